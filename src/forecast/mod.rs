//! Forecast models: their predictive laws, and how they move as delivery nears.

pub(crate) mod law;

pub use law::{Law, LawKind};
