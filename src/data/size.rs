//! Refusing tables that would not fit in memory.

use crate::{Error, Result};

const GIB: f64 = (1u64 << 30) as f64;
const LIMIT_GIB: f64 = 4.0;

/// Refuses a table of this much text and this many cells if it would not fit.
///
/// Text is held twice while it is split into columns; a cell costs its offset and its value.
pub(super) fn check(source: &str, text_bytes: f64, cells: f64) -> Result<()> {
    let needed_gib = (2.0 * text_bytes + 16.0 * cells) / GIB;
    if needed_gib < LIMIT_GIB {
        return Ok(());
    }
    Err(Error::input(format!(
        "{source}: the table would need about {needed_gib:.1} GiB of memory, and the limit is {LIMIT_GIB} GiB; \
         keep fewer rows or columns"
    )))
}
