//! Histories of forecasts, outcomes and prices, as every task reads them from tables.

pub(crate) mod calendar;
pub(crate) mod forecasts;
pub(crate) mod header;
mod layout;
mod leads;
mod outcomes;
pub(crate) mod power_curve;
mod price_columns;
pub(crate) mod prices;
pub(crate) mod raw;
mod read;
mod records;
mod roles;
pub(crate) mod signal;
pub(crate) mod stamped;
mod timing;
mod values;

pub use leads::LeadRule;
pub use price_columns::ROLES;
pub use raw::RawForecast;
pub use read::{HistoryCounts, HistoryOptions, HistoryReading, read_history};
pub use records::{History, Record};
pub use timing::Timing;
