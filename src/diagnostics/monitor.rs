//! How long computations report progress and learn that they should stop.

use crate::{Error, Result};

/// Watches a long computation. Its methods may be called from any thread.
pub trait Monitor: Sync {
    /// Says that `done` of the `total` steps of `stage` are finished.
    fn progress(&self, _stage: &str, _done: u64, _total: u64) {}

    /// Returning true ends the computation soon, with [`Error::Interrupted`].
    fn should_stop(&self) -> bool {
        false
    }
}

/// The monitor that shows nothing and never stops anything.
impl Monitor for () {}

/// For the parts of a larger job: it passes on a request to stop, and keeps their progress to itself.
pub(crate) struct Quiet<'a>(pub &'a dyn Monitor);

impl Monitor for Quiet<'_> {
    fn should_stop(&self) -> bool {
        self.0.should_stop()
    }
}

/// Reports progress, and fails if the monitor asks to stop.
pub(crate) fn checkpoint(monitor: &dyn Monitor, stage: &str, done: usize, total: usize) -> Result<()> {
    monitor.progress(stage, done as u64, total as u64);
    if monitor.should_stop() { Err(Error::Interrupted) } else { Ok(()) }
}
