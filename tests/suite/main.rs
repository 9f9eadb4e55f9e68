//! Tests through the public interface and the command, in one binary to keep linking quick.
//!
//! Tests on real data are `#[ignore]`d and have `real_data` in their path.

mod backtest;
mod batch;
mod calibration;
mod calibration_real_data;
mod day;
mod histories;
mod jacobi;
mod market_fit;
mod portfolios;
mod simulation;
mod manual;
mod markets;
mod policies;
mod run_command;
mod solvers;
mod support;
mod tables;
mod verification;
