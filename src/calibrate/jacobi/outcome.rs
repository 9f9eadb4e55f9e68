//! What a calibration reports.

use jiff::Timestamp;
use serde::Serialize;

use super::{FittedJacobi, HeldOutScores, Intervals, JacobiParameters, Likelihood, Simulation};
use crate::forecast::jacobi::Diffusion;
use crate::{Convergence, Notice};

/// A fitted model with the evidence for it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The model, in the form that the options ask for.
    #[serde(flatten)]
    pub model: FittedJacobi,
    /// αθ₀, per day, which the data settle far better than either factor.
    pub alpha_theta0: f64,
    /// The forecast that it belongs to.
    pub provider: String,
    /// The likelihood that was maximised.
    pub likelihood: Likelihood,
    /// The worst ending of any of the searches.
    pub convergence: Convergence,
    /// The bootstrap's results.
    pub intervals: Option<Intervals>,
    /// Where the search began.
    pub start_values: Rates,
    /// The same model by the other likelihood.
    pub other_likelihood: Rates,
    /// Every form of the model on every forecast, on the same transitions, lowest AIC first.
    pub candidates: Vec<Candidate>,
    /// What was used and what was left out.
    pub data: DataCounts,
    /// Where the held-out days begin. Their scores are of fits to the times before.
    pub held_out_from: Option<Timestamp>,
    /// The model's bands on the last days, without paths.
    #[serde(skip)]
    pub last_days: Vec<Simulation>,
    /// What was assumed, and where the data and the model disagree.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// The parameters that the transitions settle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rates {
    /// θ₀, per day.
    pub theta0: f64,
    /// α.
    pub alpha: f64,
    /// αθ₀, per day.
    pub alpha_theta0: f64,
}

impl Rates {
    pub(super) fn of(Diffusion { theta0, noise, .. }: Diffusion) -> Self {
        Self { theta0, alpha: noise / theta0, alpha_theta0: noise }
    }
}

/// One form of the model, fitted to one forecast.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The name of the forecast.
    pub provider: String,
    /// Whether this is the model that the options ask for.
    pub chosen: bool,
    /// The form and its estimates.
    #[serde(flatten)]
    pub parameters: JacobiParameters,
    /// Of the training transitions, as a density of the output's share.
    pub log_likelihood: f64,
    /// Akaike's criterion: lower is better. It counts θ₀, α, an ε that the data moved, and a bias correction's two.
    pub aic: f64,
    /// The Bayesian criterion: lower is better.
    pub bic: f64,
    /// How its search ended.
    pub convergence: Convergence,
    /// Its scores, if any days were held out.
    pub held_out: Option<HeldOutScores>,
}

/// How the observations were used.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DataCounts {
    /// All observations.
    pub observations: usize,
    /// Those left out because a forecast is missing for their time.
    pub without_forecast: usize,
    /// Those at exactly 0. They are scored, but no transition to or from them is fitted.
    pub at_zero: usize,
    /// Those at exactly the capacity, which are treated alike.
    pub at_capacity: usize,
    /// Those slightly outside the bounds, which are moved onto them.
    pub outside: usize,
    /// The gaps within days, each of which splits a path.
    pub gaps: usize,
    /// The dates that are, or look, curtailed.
    pub curtailed_days: Vec<String>,
    /// The days that were fitted.
    pub training_days: usize,
    /// The days that were scored.
    pub held_out_days: usize,
    /// The transitions that were fitted.
    pub transitions: usize,
    /// Their usual length.
    pub step_minutes: f64,
    /// The usual time between the values of the fitted forecast.
    pub forecast_step_minutes: f64,
}
