//! Tests through the public interface and the command, in one binary to keep linking quick.
//!
//! Tests on real data are `#[ignore]`d and have `real_data` in their path.

mod architecture;
mod auto;
mod backtest;
mod batch;
mod calibration;
mod calibration_real_data;
mod certify;
mod contract;
mod conventions;
mod day;
mod findings;
mod guesses;
mod histories;
mod inputs;
mod inspect;
mod jacobi;
mod kinks;
mod layouts;
mod manual;
mod market_fit;
mod market_laws;
mod market_real_data;
mod markets;
mod mean_variance;
mod no_flags;
mod own_models;
mod pathwise;
mod policies;
mod portfolios;
mod problem;
mod real_markets;
mod released;
mod rewritten;
mod run_command;
mod signals;
mod simulation;
mod solvers;
mod spikes;
mod stakes;
mod support;
mod verification;
