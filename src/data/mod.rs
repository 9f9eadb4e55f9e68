//! Reading and writing users' files.
//!
//! A [`Table`] is read from CSV, xlsx or Parquet as people save them, or built from a [`Frame`] in memory.
//! Its columns are found by [`Role`] and give numbers, text or times in UTC. A [`Frame`] is also what is written.

mod atomic;
mod cells;
mod column;
mod combine;
mod decimal;
pub(crate) mod document;
mod frame;
mod inspect;
mod join;
pub(crate) mod keys;
pub(crate) mod names;
mod number;
mod options;
mod read;
mod series;
mod sheet;
mod size;
mod table;
mod time;
mod write;

pub(crate) use atomic::StagedFiles;
pub use atomic::{check_writable, write_file};
pub use column::{Column, ColumnKind};
pub use frame::{Frame, Values};
pub use inspect::{ColumnSummary, FileSummary, Inspection, TimeSummary, inspect};
pub use jiff::{SignedDuration, Timestamp};
pub use names::Role;
pub use options::{DateOrder, DecimalMark, PeriodEdge, TableOptions};
pub use series::TimeSeries;
pub use sheet::Storage;
pub use table::Table;
pub use time::parse_time;
pub(crate) use time::spacing;
pub(crate) use time::spacing::usual_step;
pub(crate) use time::zone::named as named_zone;
pub use write::safe_file_name;
