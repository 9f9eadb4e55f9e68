//! From a history of forecasts to a fitted model, and the verification of both.
//!
//! [`read_history`] finds a [`History`] in tables. [`fit`] estimates one kind of model from it by the three steps of
//! Tankov and Tinsi (arXiv:2106.16047, section 3), and [`calibrate`] also compares the kinds on a later period.
//! A [`FittedModel`] turns a new [`RawForecast`] into a state or a predictive law. [`score`] verifies forecasts.
//!
//! ```
//! use windbid::calibrate::{FittedModel, RawForecast};
//!
//! # let text = include_str!("../../tests/fixtures/fitted-v1.toml");
//! let model = FittedModel::from_toml(text)?;
//! let today = RawForecast::from_quantiles(&[(0.1, 4.0), (0.5, 5.0), (0.9, 6.5)], None)?;
//! let law = model.law(18.0, &today)?;
//! assert!(law.quantile(0.1) < 4.0, "this model widens the provider's band");
//! # Ok::<(), windbid::Error>(())
//! ```

mod fit;
pub mod jacobi;
mod likelihood;
mod model;
mod ranking;
mod report;
mod sample;
mod score;
mod speed;
pub(crate) mod stored;

pub use crate::history::{
    History, HistoryCounts, HistoryOptions, HistoryReading, LeadRule, RawForecast, Record, read_history,
};
pub(crate) use fit::NO_SPEED;
pub use fit::{Fit, FitOptions, LeadFit, LeadIntervals, fit};
pub(crate) use model::uncertainty_of_spread;
pub use model::{Coefficients, FittedModel, ForecastState};
pub(crate) use ranking::split_time;
pub use ranking::{CalibrateOptions, Calibration, RankedKind, calibrate};
pub(crate) use report::fit_finding;
pub use score::joint::{JointScore, JointScores, JointVerification, score_joint};
pub(crate) use score::report::accuracy_and_intervals;
pub use score::{
    ClassScore, ForecastScores, IntervalScores, QuantileScores, Rival, ScoreOptions, Scores, Verification, score,
};
pub use speed::{SpeedEstimator, SpeedFit};
