//! The square-root uncertainty dV = −κV dθ + b√V dW′, which is absorbed at 0.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use super::clock::Span;
use super::variance::{CHUNK, VarianceChunk, VarianceStep};
use crate::numerics::quantile_map::{inverse_gaussian, poisson_gamma};
use crate::numerics::vector::{self, vectorised};

/// Keeps ratios finite where V is 0.
const TINY: f64 = 1e-100;

/// One step. The next V has its exact law. Given both ends, the variance spent is inverse Gaussian with
/// the mean and variance of Glasserman and Kim's expansion, in the form given by Choi and Kwok.
#[derive(Clone, Copy)]
pub struct SquareRootStep {
    /// V′ = `unit`·Gamma(Poisson(V·`count_per_uncertainty`)).
    unit: f64,
    count_per_uncertainty: f64,
    /// Moments of the variance spent, for each unit of V + V′ and for each Poisson count.
    per_end: Moments,
    per_count: Moments,
    brownian_correlation: f64,
}

#[derive(Clone, Copy)]
struct Moments {
    mean: f64,
    variance: f64,
}

/// The scale of the Gamma law of V after a clock time.
fn gamma_unit(shape: f64, decay: f64, time: f64) -> f64 {
    -shape * shape * (-decay * time).exp_m1() / (2.0 * decay)
}

impl SquareRootStep {
    pub fn new(shape: f64, decay: f64, span: Span) -> Self {
        let (time, noise, a) = (span.time, shape * shape * span.time, 0.5 * decay * span.time);
        let (coth, csch2) = (1.0 / a.tanh(), a.sinh().powi(-2));
        let [end_mean, end_variance, count_mean, count_variance] = if a < 0.03 {
            // The closed forms cancel here.
            let a2 = a * a;
            [
                1.0 / 3.0 - 2.0 * a2 / 45.0,
                1.0 / 45.0 - 2.0 * a2 / 315.0,
                1.0 / 6.0 - a2 / 90.0,
                1.0 / 180.0 - a2 / 945.0,
            ]
        } else {
            [
                (coth - a * csch2) / (2.0 * a),
                (coth + a * csch2 - 2.0 * a * a * coth * csch2) / (8.0 * a.powi(3)),
                (a * coth - 1.0) / (2.0 * a * a),
                (a * coth + a * a * csch2 - 2.0) / (8.0 * a.powi(4)),
            ]
        };
        let unit = gamma_unit(shape, decay, time);
        Self {
            unit,
            count_per_uncertainty: (-decay * time).exp() / unit,
            per_end: Moments { mean: end_mean * time, variance: end_variance * noise * time * time },
            per_count: Moments { mean: count_mean * noise * time, variance: count_variance * (noise * time).powi(2) },
            brownian_correlation: span.brownian_correlation(span.variance),
        }
    }
}

impl VarianceStep for SquareRootStep {
    fn shocks(&self) -> usize {
        2
    }

    fn advance(&self, chunk: VarianceChunk<'_>) {
        let VarianceChunk { uncertainty, shocks, spent, brownian_correlation } = chunk;
        let (mut gamma, mut dispersion) = ([0.0; CHUNK], [0.0; CHUNK]);
        let (gamma, dispersion) = (&mut gamma[..spent.len()], &mut dispersion[..spent.len()]);
        draw_gamma(self.count_per_uncertainty, uncertainty, shocks[0], gamma);
        bridge(*self, uncertainty, gamma, spent, dispersion, brownian_correlation);
        scatter(spent, dispersion, shocks[1]);
    }
}

vectorised! {
    fn draw_gamma(count_per_uncertainty: f64, uncertainty: &[f64], shocks: &[f64], gamma: &mut [f64]) {
        let mut all_large = true;
        for ((gamma, uncertainty), &shock) in gamma.iter_mut().zip(uncertainty).zip(shocks) {
            let count = uncertainty * count_per_uncertainty;
            all_large &= count >= poisson_gamma::LARGE;
            *gamma = poisson_gamma::large(count, shock);
        }
        if all_large {
            return;
        }
        for ((gamma, uncertainty), &shock) in gamma.iter_mut().zip(uncertainty).zip(shocks) {
            let count = uncertainty * count_per_uncertainty;
            if count < poisson_gamma::LARGE {
                *gamma = poisson_gamma::small(count, shock);
            }
        }
    }
}

vectorised! {
    /// Moves V, and leaves the mean of the variance spent and its squared coefficient of variation.
    fn bridge(
        step: SquareRootStep,
        uncertainty: &mut [f64],
        gamma: &[f64],
        mean: &mut [f64],
        dispersion: &mut [f64],
        correlation: &mut [f64],
    ) {
        let paths = mean.len();
        let (uncertainty, gamma, dispersion, correlation) =
            (&mut uncertainty[..paths], &gamma[..paths], &mut dispersion[..paths], &mut correlation[..paths]);
        for path in 0..paths {
            let next = step.unit * gamma[path];
            // Given both ends the count is a Bessel variable with mean y·I₀(2y)/I₁(2y), here to 0.5%.
            let y2 = uncertainty[path] * step.count_per_uncertainty * gamma[path];
            let alive_count = 0.25 + (y2 + 0.1875 + 0.5625 / (1.5 + y2)).sqrt();
            let count = if gamma[path] > 0.0 { alive_count } else { 0.0 };
            let count_variance = vector::max(y2 + count * (1.0 - count), 0.0);
            let ends = uncertainty[path] + next;
            let variance = ends * step.per_end.variance
                + count * step.per_count.variance
                + vector::min(count_variance, 0.5 * count) * step.per_count.mean * step.per_count.mean;
            uncertainty[path] = next;
            mean[path] = ends * step.per_end.mean + count * step.per_count.mean;
            dispersion[path] = variance / (mean[path] * mean[path] + TINY);
            // A V that wanders within the step weights the Brownian increments unevenly.
            correlation[path] = step.brownian_correlation * (1.0 - 0.25 * vector::min(dispersion[path], 1.0));
        }
    }
}

vectorised! {
    /// Turns means into inverse Gaussian draws with the given squared coefficients of variation.
    fn scatter(means: &mut [f64], dispersions: &[f64], shocks: &[f64]) {
        let mut all_narrow = true;
        for ((mean, &dispersion), &shock) in means.iter_mut().zip(dispersions).zip(shocks) {
            let narrow = dispersion <= inverse_gaussian::NARROW;
            all_narrow &= narrow;
            // No dispersion gives a factor of 1, and leaves the wide ones for the loop below.
            *mean *= inverse_gaussian::narrow(dispersion * f64::from(u8::from(narrow)), shock);
        }
        if all_narrow {
            return;
        }
        for ((mean, &dispersion), &shock) in means.iter_mut().zip(dispersions).zip(shocks) {
            if dispersion > inverse_gaussian::NARROW {
                *mean *= inverse_gaussian::wide(dispersion, shock);
            }
        }
    }
}

/// All the variance that V has yet to give off: inverse Gaussian with mean V/κ and shape V²/b².
#[derive(Clone, Copy)]
pub struct Remainder {
    decay: f64,
    shape: f64,
    /// One over the Poisson mean of a unit V, halfway to delivery.
    halfway_scarcity: f64,
    /// What the correlation would be if V had no noise.
    brownian_correlation: f64,
}

impl Remainder {
    pub fn new(shape: f64, decay: f64, span: Span) -> Self {
        let halfway = (0.5 * span.time).min(1.0);
        Self {
            decay,
            shape,
            halfway_scarcity: gamma_unit(shape, decay, halfway) * (decay * halfway).exp(),
            brownian_correlation: span.brownian_correlation(1.0 / decay),
        }
    }
}

impl VarianceStep for Remainder {
    fn shocks(&self) -> usize {
        1
    }

    fn advance(&self, chunk: VarianceChunk<'_>) {
        let mut dispersion = [0.0; CHUNK];
        describe_remainder(*self, chunk.uncertainty, chunk.spent, &mut dispersion, chunk.brownian_correlation);
        scatter(chunk.spent, &dispersion[..chunk.spent.len()], chunk.shocks[0]);
    }
}

vectorised! {
    /// The correlation keeps the outcome's covariance with the price, which grows with E√V before
    /// delivery, while the shock is scaled by the root of the whole remainder G.
    fn describe_remainder(
        remainder: Remainder,
        uncertainty: &[f64],
        mean: &mut [f64],
        dispersion: &mut [f64],
        correlation: &mut [f64],
    ) {
        for (((&uncertainty, mean), dispersion), correlation) in
            uncertainty.iter().zip(mean).zip(dispersion).zip(correlation)
        {
            let inverse = 1.0 / (uncertainty + TINY);
            *mean = uncertainty / remainder.decay;
            *dispersion = remainder.shape * remainder.shape / remainder.decay * inverse;
            // E√V/√EV and E√G/√EG, each by a blend of its two limits that is right to 2% between them.
            let scarcity = remainder.halfway_scarcity * inverse;
            let root_of_v = 1.0 / (1.0 + scarcity * (1.0 + 1.62 * scarcity)).sqrt().sqrt();
            let (root, spread) = (dispersion.sqrt(), (FRAC_PI_2 * *dispersion).sqrt());
            let bessel_k0 = vector::ln(1.0 + spread + *dispersion * (FRAC_PI_4 + 0.338 * root / (root + 2.0)));
            let root_of_g = if spread > 1e-4 { bessel_k0 / spread } else { 1.0 };
            *correlation = vector::min(remainder.brownian_correlation * root_of_v / root_of_g, 1.0);
        }
    }
}
