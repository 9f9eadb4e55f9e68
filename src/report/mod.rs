//! Results as people read them: numbers, charts and HTML pages.

mod backtest;
pub(crate) mod chart;
mod comparison;
mod fans;
pub mod format;
mod jacobi;
mod market;
pub(crate) mod page;
mod run;
mod text_table;
pub mod verification;

pub use text_table::TextTable;
