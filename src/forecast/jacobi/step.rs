//! One step of the diffusion, of any length, as a smooth map from the output and a normal shock.
//!
//! The next output follows the [`Marginal`] with the exact first three moments, so it cannot leave the bounds.
//! Its parameters are solved at a few starting outputs and interpolated by Chebyshev polynomials.

use std::f64::consts::PI;

use super::diffusion::Diffusion;
use super::marginal::{Marginal, log_odds, rough_spread};
use super::moments::{Course, Moments};
use super::path::Piece;
use crate::numerics::vector::{self, vectorised};

const NODES: usize = 28;
/// Terms smaller than this are dropped. They are in units of the step's standard deviation, at most.
const NEGLIGIBLE: f64 = 1e-6;
const BLOCK: usize = 64;

pub struct JacobiStep {
    /// The moments of the next output from a start at 0 and at 1.
    from_empty: Moments,
    from_full: Moments,
    /// The variance is quadratic in the start x. This is its coefficient of x(1 − x).
    variance_bulge: f64,
    /// The log-odds of the mean, less the middle and times the scale, run from −1 to 1.
    middle: f64,
    scale: f64,
    /// The Chebyshev coefficients of the centre, the spread and the bend, each freed of its leading behaviour.
    terms: Vec<[f64; 3]>,
}

/// The size that the spread of a [`Marginal`] has, and its square the shift of the centre.
#[inline(always)]
fn units(mean: f64, variance: f64) -> (f64, f64) {
    let spread = rough_spread(mean, variance);
    (spread, spread / (1.0 + spread * spread).sqrt())
}

impl JacobiStep {
    pub fn new(diffusion: Diffusion, pieces: &[Piece]) -> Self {
        let course = Course::new(diffusion, pieces);
        let from = |share: f64| course.carry(Moments::certain(share));
        let (from_empty, from_full) = (from(0.0), from(1.0));
        let variance_bulge = 4.0 * from(0.5).variance - 2.0 * (from_empty.variance + from_full.variance);
        let (low, high) = (log_odds(from_empty.mean), log_odds(from_full.mean));
        let (middle, half_range) = ((low + high) / 2.0, (high - low) / 2.0);
        let is_forgotten = half_range < 1e-9;

        let mut terms = vec![[0.0; 3]; NODES];
        for node in 0..NODES {
            let place = (PI * (node as f64 + 0.5) / NODES as f64).cos();
            let mean = 1.0 / (1.0 + (-middle - half_range * place).exp());
            let start = (mean - from_empty.mean) / (from_full.mean - from_empty.mean);
            let moments = from(if is_forgotten { 0.5 } else { start });
            let (law, (spread, limited)) = (Marginal::matching(moments), units(moments.mean, moments.variance));
            let freed =
                [(law.centre - log_odds(moments.mean)) / spread.powi(2), law.spread / spread, law.bend / limited];
            let (mut previous, mut chebyshev) = (place, 1.0);
            for (degree, term) in terms.iter_mut().enumerate() {
                vector::add_scaled(term, chebyshev * if degree == 0 { 1.0 } else { 2.0 } / NODES as f64, &freed);
                (previous, chebyshev) = (chebyshev, 2.0 * place * chebyshev - previous);
            }
        }
        let last = terms.iter().rposition(|term| term.iter().any(|part| part.abs() > NEGLIGIBLE));
        terms.truncate(last.unwrap_or(0) + 1);
        let scale = if is_forgotten { 0.0 } else { 1.0 / half_range };
        Self { from_empty, from_full, variance_bulge, middle, scale, terms }
    }

    /// Moves each share one step on. Shares outside [0, 1] start from the nearer bound.
    pub fn advance(&self, shares: &mut [f64], shocks: &[f64]) {
        advance(self, shares, shocks);
    }
}

vectorised! {
    fn advance(step: &JacobiStep, shares: &mut [f64], shocks: &[f64]) {
        let (empty, full) = (step.from_empty, step.from_full);
        for (shares, shocks) in shares.chunks_mut(BLOCK).zip(shocks.chunks(BLOCK)) {
            let count = shares.len().min(shocks.len()).min(BLOCK);
            let [mut odds, mut places, mut spreads, mut limited] = [[0.0; BLOCK]; 4];
            for k in 0..count {
                let x = vector::clamp(shares[k], 0.0, 1.0);
                let mean = empty.mean + x * (full.mean - empty.mean);
                let variance = (1.0 - x) * (empty.variance + x * step.variance_bulge) + x * full.variance;
                odds[k] = log_odds(mean);
                places[k] = (odds[k] - step.middle) * step.scale;
                (spreads[k], limited[k]) = units(mean, variance);
            }
            let [mut centre, mut spread, mut bend, mut chebyshev] = [[0.0; BLOCK]; 4];
            chebyshev.fill(1.0);
            let mut previous = places;
            for term in &step.terms {
                for k in 0..count {
                    centre[k] += term[0] * chebyshev[k];
                    spread[k] += term[1] * chebyshev[k];
                    bend[k] += term[2] * chebyshev[k];
                    (previous[k], chebyshev[k]) = (chebyshev[k], 2.0 * places[k] * chebyshev[k] - previous[k]);
                }
            }
            for k in 0..count {
                let centre = odds[k] + centre[k] * spreads[k] * spreads[k];
                shares[k] =
                    Marginal { centre, spread: spread[k] * spreads[k], bend: bend[k] * limited[k] }.at(shocks[k]);
            }
        }
    }
}
