//! The predictive law of the outcome, given the forecast m and its uncertainty V.
//!
//! See Tankov and Tinsi, *Decision making with dynamic probabilistic forecasts* (arXiv:2106.16047), section 2.

mod density;
mod kind;
mod mixture;
#[cfg(test)]
mod tests;

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI};

pub(crate) use density::log_densities;
pub use kind::LawKind;
use mixture::{Component, mean_of};

use crate::numerics::minimize::find_root;
use crate::numerics::normal;
use crate::{Error, Result};

/// A smaller V counts as 0: its square would underflow.
const SMALLEST_UNCERTAINTY: f64 = 1e-100;
const LARGEST_PARAMETER: f64 = 1e50;

/// The law of an outcome.
///
/// Densities are in closed form. Probabilities, quantiles and the CRPS integrate over the variance G of
/// [`LawKind`], to about nine digits.
///
/// ```
/// use windbid::forecast::{Law, LawKind};
///
/// let wind = Law::new(LawKind::LogNig, 5.38, 0.032, 0.035)?;
/// let low = wind.quantile(0.1);
/// assert!(low < 5.38 && (wind.cdf(low) - 0.1).abs() < 1e-12);
/// assert!(wind.crps(5.0) < wind.crps(9.0));
/// # Ok::<(), windbid::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Law {
    kind: LawKind,
    forecast: f64,
    uncertainty: f64,
    shape: f64,
    /// Empty when the outcome is certain.
    components: Vec<Component>,
}

impl LawKind {
    /// The outcome's distance from the forecast: their difference, or for the positive kinds that of their
    /// logarithms.
    pub(crate) fn deviation(self, forecast: f64, outcome: f64) -> f64 {
        if self.is_positive() { (outcome.max(0.0) / forecast).ln() } else { outcome - forecast }
    }
}

impl Law {
    /// The law with mean `forecast` (m), `uncertainty` V ≥ 0 and `shape` b ≥ 0.
    ///
    /// At V = 0 the outcome is certain. At b = 0 every kind is normal or lognormal; those two kinds take no other
    /// shape. The positive kinds need m > 0.
    pub fn new(kind: LawKind, forecast: f64, uncertainty: f64, shape: f64) -> Result<Self> {
        let lowest_forecast = if kind.is_positive() { f64::MIN_POSITIVE } else { -LARGEST_PARAMETER };
        let largest_shape = if kind.has_shape() { LARGEST_PARAMETER } else { 0.0 };
        for (name, value, allowed) in [
            ("forecast", forecast, lowest_forecast..=LARGEST_PARAMETER),
            ("uncertainty", uncertainty, 0.0..=LARGEST_PARAMETER),
            ("shape", shape, 0.0..=largest_shape),
        ] {
            if !allowed.contains(&value) {
                let (low, high) = allowed.into_inner();
                return Err(Error::input(format!(
                    "the {name} of a {kind} law is {value:?}, but must lie between {low:.0e} and {high:.0e}"
                )));
            }
        }
        let mut law = Self { kind, forecast, uncertainty, shape, components: Vec::new() };
        if uncertainty >= SMALLEST_UNCERTAINTY {
            law.components = match kind {
                LawKind::Student | LawKind::LogGh => mixture::inverse_gamma(uncertainty, 2.0 / (shape * shape)),
                LawKind::Nig | LawKind::LogNig => law.inverse_gaussian_sum(1.0),
                LawKind::Normal | LawKind::Lognormal => mixture::certain(uncertainty),
            };
        }
        Ok(law)
    }

    /// The sum of `copies` independent inverse Gaussian G, which is inverse Gaussian again.
    fn inverse_gaussian_sum(&self, copies: f64) -> Vec<Component> {
        let (total, kappa) = (copies * self.uncertainty, self.kind.decay_factor(self.shape));
        mixture::inverse_gaussian(total / kappa, total * kappa / (self.shape * self.shape))
    }

    /// The mean of the outcome, m.
    pub fn mean(&self) -> f64 {
        self.forecast
    }

    /// The density at `outcome`.
    pub fn density(&self, outcome: f64) -> f64 {
        self.log_density(outcome).exp()
    }

    /// The logarithm of the density, which stays finite far out in the tails. The log score is its negative.
    pub fn log_density(&self, outcome: f64) -> f64 {
        let deviation = self.kind.deviation(self.forecast, outcome);
        if outcome.is_nan() {
            return f64::NAN;
        }
        if self.components.is_empty() || (deviation * deviation).is_infinite() {
            return if deviation == 0.0 { f64::INFINITY } else { f64::NEG_INFINITY };
        }
        let mut log_density = [0.0];
        log_densities(self.kind, self.shape, &[deviation], &[self.uncertainty], &mut log_density);
        log_density[0] - if self.kind.is_positive() { outcome.ln() } else { 0.0 }
    }

    /// The value of Z at which the component with this `spread` has this `deviation`.
    fn normal_score(&self, deviation: f64, spread: f64) -> f64 {
        deviation / spread + if self.kind.is_positive() { 0.5 * spread } else { 0.0 }
    }

    /// The probability of a lower deviation for `side` = 1, and of a higher one for `side` = −1.
    fn tail(&self, side: f64, deviation: f64) -> f64 {
        mean_of(&self.components, |spread| normal::cdf(side * self.normal_score(deviation, spread)))
    }

    /// The probability of at most `outcome`.
    pub fn cdf(&self, outcome: f64) -> f64 {
        if outcome.is_nan() {
            f64::NAN
        } else if self.components.is_empty() {
            f64::from(outcome >= self.forecast)
        } else {
            self.tail(1.0, self.kind.deviation(self.forecast, outcome)).min(1.0)
        }
    }

    /// The outcome below which lies the probability `level`. NaN unless that is between 0 and 1.
    pub fn quantile(&self, level: f64) -> f64 {
        if !(0.0..=1.0).contains(&level) {
            return f64::NAN;
        }
        let deviation = self.deviation_quantile(level);
        if self.kind.is_positive() { self.forecast * deviation.exp() } else { self.forecast + deviation }
    }

    fn deviation_quantile(&self, level: f64) -> f64 {
        let Some(likeliest) = self.components.first() else { return 0.0 };
        let (side, probability) = if level <= 0.5 { (1.0, level) } else { (-1.0, 1.0 - level) };
        let (scale, centre) = (likeliest.spread, self.normal_score(0.0, likeliest.spread));
        let guess = side * normal::quantile(probability) - centre;
        if self.components.len() == 1 || guess.is_infinite() {
            return scale * guess;
        }
        // Both axes are logarithmic in the tails, where the search would otherwise crawl.
        let excess = |u: f64| side * (self.tail(side, scale * u.sinh()).max(f64::MIN_POSITIVE) / probability).ln();
        let start = guess.asinh();
        let direction = -excess(start).signum();
        let mut reaches = (-2..10).map(|power| start + direction * 2f64.powi(power));
        let far = reaches.find(|&far| direction * excess(far) >= 0.0);
        let root = far.and_then(|far| find_root(excess, start.min(far), start.max(far), 1e-13));
        scale * root.map_or(f64::NAN, f64::sinh)
    }

    /// The continuous ranked probability score, E|X − outcome| − ½E|X − X′|, in the outcome's unit.
    pub fn crps(&self, outcome: f64) -> f64 {
        if self.components.is_empty() || !outcome.is_finite() {
            return (outcome - self.forecast).abs();
        }
        // 2Φ(z) − 1
        let central = |z: f64| libm::erf(z * FRAC_1_SQRT_2);
        let deviation = self.kind.deviation(self.forecast, outcome);
        let to_outcome = mean_of(&self.components, |spread| {
            let z = self.normal_score(deviation, spread);
            if self.kind.is_positive() {
                outcome * central(z) - self.forecast * central(z - spread)
            } else {
                deviation * central(z) + 2.0 * spread * normal::pdf(z)
            }
        });
        // Given G and G′, the distance of two draws depends on G + G′ alone.
        let half_distance = |spread: f64| {
            if self.kind.is_positive() {
                self.forecast * central(0.5 * spread)
            } else {
                0.5 * FRAC_2_PI.sqrt() * spread
            }
        };
        to_outcome
            - match self.kind {
                LawKind::Nig | LawKind::LogNig => mean_of(&self.inverse_gaussian_sum(2.0), half_distance),
                _ => mixture::mean_of_pairs(&self.components, half_distance),
            }
    }
}
