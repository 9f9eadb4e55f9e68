//! Intraday bidding strategies for wind power.

pub mod backtest;
pub mod batch;
pub mod calibrate;
pub mod data;
pub mod day;
mod error;
mod evaluate;
pub mod forecast;
#[doc(hidden)]
pub mod internals;
mod market;
mod monitor;
mod numerics;
mod paths;
pub mod prices;
pub mod report;
pub mod reproduce;
mod run;
mod scenario;
pub mod simulate;
mod solver;
pub mod spacetime;
pub mod verify;

pub use error::{Error, Result};
pub use monitor::Monitor;
pub use numerics::bootstrap::Interval;
pub use numerics::estimate::Estimate;
pub use numerics::minimize::Convergence;
pub use run::{Run, RunOptions, summary};
pub use scenario::{Scenario, ScenarioDraft};
pub use solver::{Decisions, Fallbacks, Method, Policy};

/// The version of this crate, as written into summaries and stored files.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
