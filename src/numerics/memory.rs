//! Refusing work that would not fit in memory.

use crate::{Error, Result};

const LIMIT_GIB: f64 = 4.0;

/// Fails if `work`, such as "500 paths of 10 steps", would need too many `bytes`.
pub fn check(work: &str, bytes: f64) -> Result<()> {
    let needed_gib = bytes / f64::from(1 << 30);
    if needed_gib < LIMIT_GIB {
        return Ok(());
    }
    Err(Error::input(format!(
        "{work} would need about {needed_gib:.1} GiB of memory, and the limit is {LIMIT_GIB} GiB"
    )))
}
