//! Reading and writing users' files.
//!
//! A [`Table`] is read from CSV, xlsx or Parquet as people save them, or built from a [`Frame`] in memory.
//! Each task finds its own columns in it. A [`Frame`] is also what is written.

mod atomic;
mod cells;
mod column;
mod combine;
mod decimal;
pub(crate) mod document;
mod frame;
mod inspect;
mod join;
pub(crate) mod key_table;
pub(crate) mod keys;
pub(crate) mod names;
mod number;
mod options;
mod read;
mod sheet;
mod size;
mod table;
#[cfg(all(test, feature = "parquet", feature = "xlsx"))]
mod tests;
mod time;
mod view;
mod write;

pub(crate) use atomic::StagedFiles;
pub use atomic::{check_writable, write_file};
pub(crate) use column::Column;
pub use column::ColumnKind;
pub use frame::{Frame, Values};
pub(crate) use inspect::summarise_table;
pub use inspect::{ColumnSummary, FileSummary, Inspection, TimeSummary, inspect};
pub use jiff::{SignedDuration, Timestamp};
pub(crate) use names::Role;
pub use options::{DateOrder, DecimalMark, PeriodEdge, TableOptions};
pub(crate) use read::{AppendedOrder, source_of};
pub use sheet::Storage;
pub use table::Table;
pub(crate) use time::duration::unit_hours;
pub use time::parse_time;
pub(crate) use time::spacing;
pub(crate) use time::spacing::usual_step;
pub(crate) use time::zone::named as named_zone;
pub(crate) use write::{safe_file_name, short_hash};
