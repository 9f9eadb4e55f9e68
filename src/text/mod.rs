//! Numbers, tables, findings and warnings as people read them.

pub mod finding;
pub mod format;
mod table;

pub use table::TextTable;
