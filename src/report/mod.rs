//! Results as people read them: numbers, charts and HTML pages.

pub(crate) mod chart;
pub mod format;
pub(crate) mod page;
pub mod verification;
