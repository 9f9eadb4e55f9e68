//! Scores of forecasts against outcomes. Lower is better, and an error is the outcome minus the forecast.
//!
//! See Gneiting and Raftery (2007), *Strictly proper scoring rules, prediction, and estimation*.

mod comparison;
mod ensemble;
mod multivariate;
mod scores;

pub use comparison::{DieboldMariano, diebold_mariano};
pub(crate) use comparison::{serial_mean, verdict};
pub use ensemble::{EnsembleForm, ensemble_crps, ensemble_crps_rows};
pub(crate) use multivariate::{dawid_sebastiani_score, energy_score, normal_log_score, variogram_score};
pub use scores::{PointErrors, pinball, winkler};
pub(crate) use scores::{pit_histogram, skill};
