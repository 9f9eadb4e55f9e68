//! The moment equations, solved piece by piece.
//!
//! With k = αθ₀, the mean m, the variance v and the third central moment w of the output obey
//!
//! ```text
//! (m − p)′ = −θ(m − p)    (less ṗ without tracking)
//! v′ = −2(θ + k)v + 2k·m(1 − m)
//! w′ = −3(θ + 2k)w + 6k(1 − 2m)v
//! ```
//!
//! These are the equations of the error's raw moments, centred so that nothing cancels.

use super::diffusion::Diffusion;
use super::path::Piece;
use crate::numerics::vector;

/// The mean stays this far from the bounds, whatever the rounding.
const LEAST_ROOM: f64 = 1e-9;

/// Solves y′ = −rate·y + source over one piece, for a source that is straight. It is stable at any rate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Relaxation {
    pub decay: f64,
    start_weight: f64,
    end_weight: f64,
}

impl Relaxation {
    #[inline(always)]
    pub fn new(rate: f64, days: f64) -> Self {
        let z = rate * days;
        let (excess, inverse) = (vector::exp_m1(-z), 1.0 / z);
        let is_small = z.abs() < 1e-5;
        let whole = if is_small { 1.0 - 0.5 * z } else { -excess * inverse };
        let late = if is_small { 0.5 - z * (1.0 / 6.0) } else { (1.0 - whole) * inverse };
        Self { decay: 1.0 + excess, start_weight: days * (whole - late), end_weight: days * late }
    }

    #[inline(always)]
    pub fn apply(self, value: f64, start_source: f64, end_source: f64) -> f64 {
        self.decay * value + self.start_weight * start_source + self.end_weight * end_source
    }
}

/// What one piece does to a mean and a variance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flow {
    /// The share of a change in the starting value that is left at the end.
    pub decay: f64,
    offset: f64,
    variance: Relaxation,
}

impl Flow {
    #[inline(always)]
    pub fn new(diffusion: Diffusion, piece: Piece) -> Self {
        let theta = diffusion.reversion(piece);
        Self::with_rates(diffusion, piece, theta, diffusion.lag(piece), 2.0 * (theta + diffusion.noise))
    }

    /// The normal approximation in Lamperti's coordinate z, carried back to the output's own.
    ///
    /// There mean′ = g(mean) and var′ = 2·∂g/∂z·var + 1. With x the output at that mean and u = var·(dx/dz)²,
    /// these become x′ = drift(x) − k(1 − 2x)/2 and u′ = −2(θ − k)u + 2k·x(1 − x), which are linear.
    #[inline(always)]
    pub fn lamperti(diffusion: Diffusion, piece: Piece) -> Self {
        let rate = diffusion.reversion(piece) - diffusion.noise;
        let push = diffusion.lag(piece) - 0.5 * diffusion.noise * (1.0 - piece.start - piece.end());
        Self::with_rates(diffusion, piece, rate, push, 2.0 * rate)
    }

    #[inline(always)]
    fn with_rates(diffusion: Diffusion, piece: Piece, rate: f64, push: f64, variance_rate: f64) -> Self {
        let (error, mut variance) = (Relaxation::new(rate, piece.days), Relaxation::new(variance_rate, piece.days));
        variance.start_weight *= 2.0 * diffusion.noise;
        variance.end_weight *= 2.0 * diffusion.noise;
        Self { decay: error.decay, offset: piece.end() + error.apply(-piece.start, push, push), variance }
    }

    /// The mean and the variance at the end of the piece.
    #[inline(always)]
    pub fn apply(self, mean: f64, variance: f64) -> (f64, f64) {
        let next = vector::clamp(self.offset + self.decay * mean, LEAST_ROOM, 1.0 - LEAST_ROOM);
        (next, self.variance.apply(variance, mean * (1.0 - mean), next * (1.0 - next)))
    }
}

/// The first three moments of the output, as a share of the capacity.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
    pub third: f64,
}

impl Moments {
    pub fn certain(share: f64) -> Self {
        Self { mean: share, variance: 0.0, third: 0.0 }
    }
}

/// What a run of pieces does to [`Moments`].
pub struct Course {
    noise: f64,
    flows: Vec<(Flow, Relaxation)>,
}

impl Course {
    pub fn new(diffusion: Diffusion, pieces: &[Piece]) -> Self {
        let third =
            |piece: Piece| Relaxation::new(3.0 * diffusion.reversion(piece) + 6.0 * diffusion.noise, piece.days);
        let flows = pieces.iter().map(|&piece| (Flow::new(diffusion, piece), third(piece))).collect();
        Self { noise: diffusion.noise, flows }
    }

    pub fn carry(&self, start: Moments) -> Moments {
        let skewing = |mean: f64, variance: f64| 6.0 * self.noise * (1.0 - 2.0 * mean) * variance;
        self.flows.iter().fold(start, |now, (flow, third)| {
            let (mean, variance) = flow.apply(now.mean, now.variance);
            let third = third.apply(now.third, skewing(now.mean, now.variance), skewing(mean, variance));
            Moments { mean, variance, third }
        })
    }

    /// exp(−∫θ): the share of today's error that is left at the end.
    pub fn decay(&self) -> f64 {
        self.flows.iter().map(|(flow, _)| flow.decay).product()
    }
}
