//! Refusing work that would not fit in memory.

use crate::{Error, Result};

const LIMIT_GIB: u32 = 4;
pub const LIMIT_BYTES: u64 = (LIMIT_GIB as u64) << 30;

/// Fails if `work`, such as "500 paths of 10 steps", would need too many `bytes`.
pub fn check(work: &str, bytes: f64) -> Result<()> {
    excess(bytes).map_or(Ok(()), |excess| Err(Error::input(format!("{work} {excess}"))))
}

/// What to say of work that needs these `bytes`, if they are too many.
pub fn excess(bytes: f64) -> Option<String> {
    let needed_gib = bytes / f64::from(1 << 30);
    (needed_gib >= f64::from(LIMIT_GIB))
        .then(|| format!("would need about {needed_gib:.1} GiB of memory, and the limit is {LIMIT_GIB} GiB"))
}
