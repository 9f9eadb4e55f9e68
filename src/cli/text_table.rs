//! The table style, which the library owns.

pub use windbid::report::TextTable;
