//! The forecast model `auto`: one forecast from all that is known at each trading date.

#![allow(dead_code, unused_imports, reason = "the backtest and the commands are being joined to it")]

mod contest;
mod dynamics;
mod evidence;
mod inputs;
mod mean;
mod series;
mod spread;
mod walk;

pub(crate) use dynamics::fit_dynamics;
pub(crate) use evidence::{Delivery, Evidence, Issue, Query, Site, Target, Wind};
pub use inputs::InputSet;
pub use mean::Candidate;
pub use spread::QuantileSource;
pub use walk::Choice;
pub(crate) use walk::{Answer, Walk, walk};
