//! Power as a rising function of a standard normal value.

use crate::numerics::multilinear::Bracket;
use crate::numerics::{normal, vector};

const REACH: f64 = 7.0;
const NODES: usize = 561;
const SPACING: f64 = 2.0 * REACH / (NODES - 1) as f64;
/// The terms kept of an expansion in Hermite polynomials.
const ORDERS: usize = 32;

fn node(index: usize) -> f64 {
    index as f64 * SPACING - REACH
}

/// Tabulated, linear between its nodes and flat beyond them.
#[derive(Clone, Debug)]
pub struct LatentCurve(Vec<f64>);

impl LatentCurve {
    pub fn new(function: impl Fn(f64) -> f64) -> Self {
        // Rounding must not make it fall, or it could not be inverted.
        let rising = (0..NODES).scan(f64::MIN, |highest, index| {
            *highest = highest.max(function(node(index)));
            Some(*highest)
        });
        Self(rising.collect())
    }

    #[inline]
    pub fn at(&self, latent: f64) -> f64 {
        let place = (vector::clamp(latent, -REACH, REACH) + REACH) * (1.0 / SPACING);
        let below = (place as usize).min(NODES - 2);
        self.0[below] + (place - below as f64) * (self.0[below + 1] - self.0[below])
    }

    pub fn latent(&self, value: f64) -> f64 {
        Bracket::around(&self.0, value).blend(node)
    }

    /// The expected value once a normal error of this variance is added to the latent value.
    pub fn expected(&self, variance: f64) -> Self {
        let spread = variance.max(0.0).sqrt();
        // Offsets fall on nodes unless the spread is so small that it needs a finer step.
        let step = SPACING.min(spread / 4.0).max(f64::MIN_POSITIVE);
        let reach = (6.0 * spread / step) as i32;
        let offsets: Vec<f64> = (-reach..=reach).map(|count| f64::from(count) * step).collect();
        let weights: Vec<f64> = offsets.iter().map(|offset| normal::pdf(offset / spread.max(step))).collect();
        let total = vector::sum(&weights);
        Self::new(|latent| {
            offsets.iter().zip(&weights).map(|(offset, weight)| weight * self.at(latent + offset)).sum::<f64>() / total
        })
    }

    /// Its coefficients on the orthonormal Hermite polynomials of order 1 and up.
    ///
    /// Two curves of latent values with correlation r have the covariance Σ aₖbₖrᵏ (Mehler's formula).
    pub fn hermite(&self) -> [f64; ORDERS] {
        let mut coefficients = [0.0; ORDERS];
        let middle = self.at(0.0);
        for (index, value) in self.0.iter().enumerate() {
            let (x, mut lower, mut polynomial) = (node(index), 0.0, 1.0);
            for (order, coefficient) in (0..).map(f64::from).zip(&mut coefficients) {
                (lower, polynomial) = (polynomial, (x * polynomial - order.sqrt() * lower) / (order + 1.0).sqrt());
                *coefficient += (value - middle) * polynomial * normal::pdf(x) * SPACING;
            }
        }
        coefficients
    }
}

/// See [`LatentCurve::hermite`].
pub fn covariance(first: &[f64; ORDERS], second: &[f64; ORDERS], correlation: f64) -> f64 {
    first.iter().zip(second).rev().fold(0.0, |sum, (a, b)| (sum + a * b) * correlation)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_normal_distribution_function_has_its_known_moments() {
        let curve = LatentCurve::new(normal::cdf);
        for variance in [0.0f64, 1e-4, 0.3, 1.0] {
            let expected = curve.expected(variance);
            let interpolation_error = SPACING * SPACING / 8.0 * normal::pdf(1.0);
            assert!((expected.at(0.8) - normal::cdf(0.8 / (1.0 + variance).sqrt())).abs() < interpolation_error);
            assert!((expected.latent(expected.at(-0.37)) + 0.37).abs() < 1e-9);
        }
        let spearman = (0.6f64 / 2.0).asin() / std::f64::consts::TAU;
        assert!((covariance(&curve.hermite(), &curve.hermite(), 0.6) - spearman).abs() < 1e-8);
    }
}
