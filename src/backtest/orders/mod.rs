//! Today's orders: the backtest's own step, taken on the files as they stand.

mod lateness;
mod report;
mod step;

pub use step::{Order, OrderOptions, Orders, orders};
