//! Today's orders: the backtest's own step, taken on the files as they stand.

mod due;
mod lateness;
mod order;
mod report;
mod step;

pub use order::Order;
pub use step::{OrderOptions, Orders, orders};
