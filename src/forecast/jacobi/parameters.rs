//! The model's parameters, as a fit gives them and a scenario names them.

use serde::{Deserialize, Serialize};

use super::diffusion::{Diffusion, LONGEST_DELTA_DAYS, MOST_ALPHA, MOST_THETA0};
use super::moments::{Course, Moments};
use super::path::{ForecastPath, Knot, Piece};
use crate::Result;
use crate::data::keys::Allowed;

pub const DEFAULT_EPSILON: f64 = 0.02;
pub const LEAST_EPSILON: f64 = 1e-4;
pub const MOST_EPSILON: f64 = 0.25;

/// Everything that turns a point forecast into a law for the output.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JacobiParameters {
    /// θ₀, per day: the least rate at which an error fades.
    pub theta0: f64,
    /// α: the noise, relative to θ₀.
    pub alpha: f64,
    /// δ, in days: how long before a day's first observation the error was 0.
    pub delta: f64,
    /// ε: the forecast is kept this share of the capacity away from the bounds.
    pub epsilon: f64,
    /// Whether the drift follows the slope of the forecast.
    pub tracking: bool,
    /// The correction that is applied to the forecast first.
    pub bias: Option<BiasCorrection>,
}

/// Replaces a forecast p by intercept + slope·p, in shares of the capacity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BiasCorrection {
    /// The corrected forecast where the raw one is 0.
    pub intercept: f64,
    /// Its rise for each unit of the raw one.
    pub slope: f64,
}

/// The path that the model reverts to: the raw forecast, corrected and then clipped.
pub fn target_path(raw: &[Knot], bias: Option<BiasCorrection>, epsilon: f64) -> ForecastPath {
    let correct = |share: f64| bias.map_or(share, |bias| bias.intercept + bias.slope * share);
    ForecastPath::new(raw.iter().map(|knot| Knot { share: correct(knot.share), ..*knot }), epsilon)
}

impl JacobiParameters {
    /// Parameters with derivative tracking, δ = 0, ε = 0.02 and no correction.
    pub fn new(theta0: f64, alpha: f64) -> Self {
        Self { theta0, alpha, delta: 0.0, epsilon: DEFAULT_EPSILON, tracking: true, bias: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        Allowed::between(1e-7, MOST_THETA0).check("theta0", self.theta0)?;
        // With tracking, θ grows with α and keeps the output off the bounds.
        Allowed::between(1e-12, if self.tracking { 100.0 } else { MOST_ALPHA }).check("alpha", self.alpha)?;
        Allowed::between(0.0, LONGEST_DELTA_DAYS).check("delta", self.delta)?;
        Allowed::between(LEAST_EPSILON, MOST_EPSILON).check("epsilon", self.epsilon)?;
        self.bias.iter().try_for_each(|bias| {
            Allowed::within(1e6).check("bias.intercept", bias.intercept)?;
            Allowed::within(1e6).check("bias.slope", bias.slope)
        })
    }

    pub(crate) fn diffusion(&self) -> Diffusion {
        Diffusion { theta0: self.theta0, noise: self.alpha * self.theta0, tracking: self.tracking }
    }

    pub(crate) fn path(&self, raw: &[Knot]) -> ForecastPath {
        target_path(raw, self.bias, self.epsilon)
    }

    /// The moments of an output that nobody has seen yet, where the forecast is `share`.
    pub(crate) fn opening(&self, share: f64) -> Moments {
        const PIECES: usize = 32;
        if self.delta == 0.0 {
            return Moments::certain(share);
        }
        let wait = [Piece::new(self.delta / PIECES as f64, share, share); PIECES];
        Course::new(self.diffusion(), &wait).carry(Moments::certain(share))
    }
}
