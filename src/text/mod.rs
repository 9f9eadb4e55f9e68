//! Numbers and tables as people read them.

pub mod format;
mod table;

pub use table::TextTable;
