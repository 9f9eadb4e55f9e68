//! Refusing tables that would not fit in memory.

use crate::numerics::memory;
use crate::{Error, Result};

/// Refuses a table of this much text and this many cells if it would not fit.
///
/// Text is held twice while it is split into columns; a cell costs its offset and its value.
pub(super) fn check(source: &str, text_bytes: f64, cells: f64) -> Result<()> {
    memory::excess(2.0 * text_bytes + 16.0 * cells)
        .map_or(Ok(()), |excess| Err(Error::input(format!("{source}: the table {excess}; keep fewer rows or columns"))))
}
