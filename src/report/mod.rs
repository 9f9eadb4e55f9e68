//! Results as people read them: numbers, charts and HTML pages.

mod backtest;
pub(crate) mod chart;
mod comparison;
mod correction;
mod fans;
pub mod format;
mod jacobi;
mod joint_scores;
mod market;
pub(crate) mod page;
mod parts;
mod portfolio;
mod run;
mod scenarios;
mod text_table;
pub mod verification;

pub use correction::write_correction;
pub use scenarios::{ScenarioReport, write_scenarios};
pub use text_table::TextTable;
