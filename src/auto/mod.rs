//! The forecast model `auto`: one forecast from all that is known at each trading date.
//!
//! Issued forecasts, forecast wind and the latest readings of a site and its neighbours go in. The mean, the variance
//! and the quantiles of the output come out, with the dynamics of (m, V). `docs/auto.md` describes the method.
//!
//! [`calibrate`] learns an [`AutoModel`] from a history, and [`read_for_scoring`] applies a stored one to another.

mod calibration;
mod contest;
mod dynamics;
mod evidence;
mod inputs;
mod learning;
mod mean;
mod model;
mod read;
mod report;
mod series;
mod spread;
mod stored;
#[cfg(test)]
mod tests;
mod walk;

pub use calibration::{AutoCalibration, AutoOptions, calibrate};
pub(crate) use dynamics::fit_dynamics;
pub(crate) use evidence::{Evidence, Query};
pub use inputs::InputSet;
pub use learning::LeadChoice;
pub use mean::Candidate;
pub use model::{AutoModel, Contender, StoredModel, read_for_scoring};
pub use spread::QuantileSource;
pub use walk::Choice;
pub(crate) use walk::{Walk, walk};
