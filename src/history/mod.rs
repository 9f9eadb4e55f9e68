//! Histories of forecasts, outcomes and prices, as every task reads them from tables: see `docs/histories.md`.
//!
//! Columns get their roles from one list of names. Values are converted to MW, m/s and money for each MWh, and
//! brought to common periods. [`HistoryFiles`] names the files and how to read them.

mod align;
pub(crate) mod auction;
pub(crate) mod availability;
mod blend;
pub(crate) mod calendar;
mod candidates;
pub(crate) mod codes;
mod evidence;
mod files;
mod fills;
pub(crate) mod forecasts;
pub(crate) mod header;
mod inspect;
mod intraday;
mod layout;
mod leads;
pub(crate) mod meter;
pub(crate) mod outputs;
pub(crate) mod power_curve;
mod price_columns;
pub(crate) mod prices;
pub(crate) mod raw;
mod read;
mod records;
mod reshape;
mod roles;
mod select;
pub(crate) mod series;
mod shape;
pub(crate) mod signal;
mod spellings;
mod split;
pub(crate) mod stamped;
mod survey;
mod timing;
mod tokens;
pub(crate) mod trades;
mod units;
mod values;
mod vocabulary;

pub use availability::Outage;
pub use files::{HistoryFiles, HistoryTables};
pub use leads::LeadRule;
pub use price_columns::ROLES;
pub use raw::RawForecast;
pub(crate) use read::SIZES_DIFFER;
pub use read::{HistoryCounts, HistoryOptions, HistoryReading, read_history};
pub use records::{History, Record};
pub(crate) use roles::Purpose;
pub(crate) use survey::{Surveyed, Unused};
pub use timing::{PricesAre, Timing};
pub(crate) use tokens::quantile_level;
pub(crate) use units::Unit;
pub(crate) use vocabulary::Role;
