//! Scores of forecasts against outcomes. Lower is better, and an error is the outcome minus the forecast.
//!
//! See Gneiting and Raftery (2007), *Strictly proper scoring rules, prediction, and estimation*.

mod comparison;
mod ensemble;
mod scores;

pub use comparison::{DieboldMariano, diebold_mariano, serial_mean};
pub use ensemble::{EnsembleForm, ensemble_crps, ensemble_crps_rows};
pub use scores::{PointErrors, pinball, skill, winkler};
