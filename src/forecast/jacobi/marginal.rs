//! A law on (0, 1) with three given moments, as a rising function of one normal shock.
//!
//! The log-odds of the output are centre + spread·(1 − e^(−bend·z))/bend. That covers both ends of the
//! diffusion's range: the nearly normal law of a short step, and the Beta law that it settles into.

use std::sync::LazyLock;

use super::moments::Moments;
use crate::numerics::normal;
use crate::numerics::vector::{self, vectorised};

const NODES: usize = 40;
const NODE_SPACING: f64 = 0.3;
/// The largest log-odds, at which an output still differs from 1 in floating point.
const MOST_LOG_ODDS: f64 = 35.0;

#[derive(Clone, Copy, Debug)]
pub struct Marginal {
    pub centre: f64,
    pub spread: f64,
    pub bend: f64,
}

#[inline(always)]
pub fn log_odds(share: f64) -> f64 {
    vector::ln(share / (1.0 - share))
}

/// About the standard deviation of the log-odds.
#[inline(always)]
pub fn rough_spread(mean: f64, variance: f64) -> f64 {
    variance.sqrt() / (mean * (1.0 - mean))
}

#[inline(always)]
fn bent(shock: f64, bend: f64) -> f64 {
    let bend = if bend.abs() < 1e-100 { 1e-100 } else { bend };
    -vector::exp_m1(-bend * shock) / bend
}

#[inline(always)]
fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + vector::exp(-vector::clamp(log_odds, -MOST_LOG_ODDS, MOST_LOG_ODDS)))
}

impl Marginal {
    /// Solves for the three parameters by Newton's method, with steps cut to a safe size.
    pub fn matching(moments: Moments) -> Self {
        let Moments { mean, variance, .. } = moments;
        let spread = rough_spread(mean, variance).powi(2).ln_1p().sqrt();
        let mut law = Self { centre: log_odds(mean) - (0.5 - mean) * spread * spread, spread, bend: 0.0 };
        let (mut best, mut least_misfit) = (law, f64::INFINITY);
        for _ in 0..if variance > 1e-22 { 60 } else { 0 } {
            let [misfit, by_centre, by_spread, by_bend] = linearise(law, moments);
            let size = misfit.iter().map(|part| part.abs()).sum::<f64>();
            if size < least_misfit {
                (best, least_misfit) = (law, size);
            }
            let whole = determinant(by_centre, by_spread, by_bend);
            let shift = determinant(misfit, by_spread, by_bend) / whole;
            let stretch = determinant(by_centre, misfit, by_bend) / whole;
            let turn = determinant(by_centre, by_spread, misfit) / whole;
            if size < 1e-9 || !(shift + stretch + turn).is_finite() {
                break;
            }
            let cut = 1.0 / (2.0 * shift.abs()).max(3.0 * stretch.abs()).max(6.0 * turn.abs()).max(1.0);
            law.centre -= cut * shift * law.spread;
            law.spread *= (-cut * stretch).exp();
            law.bend = (law.bend - cut * turn).clamp(-3.0, 3.0);
        }
        best
    }

    /// The output at a standard normal shock: the quantile at that shock's probability.
    #[inline(always)]
    pub fn at(self, shock: f64) -> f64 {
        logistic(self.centre + self.spread * bent(shock, self.bend))
    }

    /// The probability of an output up to `share`.
    pub fn cdf(self, share: f64) -> f64 {
        let bent = ((share / (1.0 - share)).ln() - self.centre) / self.spread;
        let shock = if self.bend == 0.0 { bent } else { -(-self.bend * bent).max(-1.0).ln_1p() / self.bend };
        normal::cdf(shock)
    }
}

fn determinant(a: [f64; 3], b: [f64; 3], c: [f64; 3]) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0]) + a[2] * (b[0] * c[1] - b[1] * c[0])
}

#[inline(always)]
fn node(index: usize) -> f64 {
    (index as f64 - (NODES - 1) as f64 / 2.0) * NODE_SPACING
}

vectorised! {
    /// The misfit of the three standardised moments, then its derivatives by centre/spread, ln(spread) and bend.
    fn linearise(law: Marginal, target: Moments) -> [[f64; 3]; 4] {
        static WEIGHTS: LazyLock<[f64; NODES]> = LazyLock::new(|| {
            let densities: [f64; NODES] = std::array::from_fn(|index| normal::pdf(node(index)));
            densities.map(|density| density / vector::sum(&densities))
        });
        let (weights, per_deviation) = (&*WEIGHTS, 1.0 / target.variance.sqrt());
        let [mut scores, mut squares, mut by_centre, mut by_spread, mut by_bend] = [[0.0; NODES]; 5];
        for index in 0..NODES {
            let (shock, curved) = (node(index), bent(node(index), law.bend));
            let share = logistic(law.centre + law.spread * curved);
            let exact_turning = (shock * (1.0 - law.bend * curved) - curved) / law.bend;
            scores[index] = (share - target.mean) * per_deviation;
            squares[index] = scores[index] * scores[index];
            by_centre[index] = weights[index] * share * (1.0 - share) * law.spread * per_deviation;
            by_spread[index] = by_centre[index] * curved;
            by_bend[index] =
                by_centre[index] * if law.bend.abs() < 1e-6 { -0.5 * shock * shock } else { exact_turning };
        }
        let slopes = |by: &[f64]| [vector::sum(by), 2.0 * vector::dot(by, &scores), 3.0 * vector::dot(by, &squares)];
        let cubes: [f64; NODES] = std::array::from_fn(|index| scores[index] * squares[index]);
        let misfit = [
            vector::dot(weights, &scores),
            vector::dot(weights, &squares) - 1.0,
            vector::dot(weights, &cubes) - target.third * per_deviation.powi(3),
        ];
        [misfit, slopes(&by_centre), slopes(&by_spread), slopes(&by_bend)]
    }
}
