//! Intraday bidding strategies for wind power.

pub mod calibrate;
pub mod data;
mod error;
pub mod forecast;
mod monitor;
mod numerics;
pub mod report;
pub mod verify;

pub use error::{Error, Result};
pub use monitor::Monitor;
pub use numerics::bootstrap::Interval;
pub use numerics::estimate::Estimate;
pub use numerics::minimize::Convergence;

/// The version of this crate, as written into summaries and stored files.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
