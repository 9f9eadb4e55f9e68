//! Numbers, tables, findings and warnings as people read them.

pub mod finding;
pub mod format;
mod table;
pub mod warnings;

pub use table::TextTable;
