//! The lognormal uncertainty dV = −V dθ + bV dW′.

use statrs::function::gamma::ln_gamma;

use super::clock::Span;
use super::variance::{VarianceChunk, VarianceStep};
use crate::numerics::quantile_map::{self, ShockCurve};
use crate::numerics::vector;

/// One step. The next V has its exact law. Given both ends, the variance spent is lognormal with the
/// mean and variance of the integral over the Brownian bridge.
pub struct GeometricStep {
    log_drift: f64,
    log_deviation: f64,
    /// The logarithm of the mean variance spent by a unit V, by the shock of V′.
    log_mean: ShockCurve,
    /// The standard deviation of its logarithm, likewise.
    log_scatter: ShockCurve,
    brownian_correlation: f64,
}

impl GeometricStep {
    pub fn new(shape: f64, span: Span) -> Self {
        const SLICES: usize = 24;
        let noise = shape * shape * span.time;
        let (log_drift, log_deviation) = (-span.time - 0.5 * noise, noise.sqrt());
        // Past this share of a long step, V has all but died out.
        let reach = (20.0 / span.time).min(1.0);
        let shares: Vec<f64> = (0..SLICES).map(|slice| reach * (slice as f64 + 0.5) / SLICES as f64).collect();
        // The mean of V in each slice, given the end; the last factor integrates its trend over the slice.
        let levels = |shock: f64| -> Vec<f64> {
            let rise = log_drift + log_deviation * shock;
            let level = |&s: &f64| {
                let half_change = 0.5 * reach / SLICES as f64 * (rise + 0.5 * noise * (1.0 - 2.0 * s));
                let trend = if half_change.abs() > 1e-8 { half_change.sinh() / half_change } else { 1.0 };
                vector::exp(s * rise + 0.5 * noise * s * (1.0 - s)) * trend
            };
            shares.iter().map(level).collect()
        };
        let covariances: Vec<Vec<f64>> = shares
            .iter()
            .map(|&s| shares.iter().map(|&t| vector::exp_m1(noise * (s.min(t) - s * t))).collect())
            .collect();
        let log_scatter = ShockCurve::new(|shock| {
            let levels = levels(shock);
            let variance: f64 =
                covariances.iter().zip(&levels).map(|(row, level)| level * vector::dot(row, &levels)).sum();
            (variance / vector::sum(&levels).powi(2)).min(1e12).ln_1p().sqrt()
        });
        Self {
            log_drift,
            log_deviation,
            log_mean: ShockCurve::new(|shock| (vector::sum(&levels(shock)) * span.time * reach / SLICES as f64).ln()),
            log_scatter,
            // A V that wanders within the step weights the Brownian increments unevenly.
            brownian_correlation: span.brownian_correlation(span.variance) * (-noise.min(12.0) / 48.0).exp(),
        }
    }
}

impl VarianceStep for GeometricStep {
    fn shocks(&self) -> usize {
        2
    }

    fn advance(&self, chunk: VarianceChunk<'_>) {
        let [end_shocks, bridge_shocks] = chunk.shocks;
        for (path, (uncertainty, spent)) in chunk.uncertainty.iter_mut().zip(chunk.spent).enumerate() {
            let (shock, scatter) = (end_shocks[path], self.log_scatter.at(end_shocks[path]));
            *spent =
                *uncertainty * vector::exp(self.log_mean.at(shock) + scatter * (bridge_shocks[path] - 0.5 * scatter));
            *uncertainty *= vector::exp(self.log_drift + self.log_deviation * shock);
        }
        chunk.brownian_correlation.fill(self.brownian_correlation);
    }
}

/// All the variance that V has yet to give off: 2V/(b²Γ) with Γ ~ Gamma(1 + 2/b²), by Dufresne's identity.
pub struct Remainder {
    log_gamma: ShockCurve,
    factor: f64,
    brownian_correlation: f64,
}

impl Remainder {
    /// `span` gives the step to delivery for a rate of decay.
    pub fn new(shape: f64, span: impl Fn(f64) -> Span) -> Self {
        let order = 1.0 + 2.0 / (shape * shape);
        // The correlation keeps the outcome's covariance with the price. That grows with E√V, which decays
        // at half of 1 + b²/4, while the shock is scaled by the root of the whole remainder.
        let log_gamma_ratio =
            if order < 1e4 { ln_gamma(order - 0.5) - ln_gamma(order) } else { -0.5 * (order - 0.75).ln() };
        let squared_mean_root = (order - 1.0) * (2.0 * log_gamma_ratio).exp();
        Self {
            log_gamma: quantile_map::log_gamma(order),
            factor: (order - 1.0) / order,
            brownian_correlation: span(1.0 + 0.25 * shape * shape).brownian_correlation(squared_mean_root),
        }
    }
}

impl VarianceStep for Remainder {
    fn shocks(&self) -> usize {
        1
    }

    fn advance(&self, chunk: VarianceChunk<'_>) {
        for ((spent, uncertainty), &shock) in chunk.spent.iter_mut().zip(&*chunk.uncertainty).zip(chunk.shocks[0]) {
            *spent = uncertainty * self.factor * vector::exp(-self.log_gamma.at(-shock));
        }
        chunk.brownian_correlation.fill(self.brownian_correlation);
    }
}
