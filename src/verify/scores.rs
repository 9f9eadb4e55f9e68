//! Scores of point forecasts, quantiles and intervals.

use std::ops::RangeInclusive;

use serde::Serialize;

/// The size of the errors of a point forecast.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PointErrors {
    /// The mean of outcome minus forecast: negative when the forecast runs high.
    pub bias: f64,
    /// The mean absolute error.
    pub mae: f64,
    /// The root of the mean squared error.
    pub rmse: f64,
}

impl PointErrors {
    /// Sums up errors, each an outcome minus its forecast. Without any, all three figures are NaN.
    pub(crate) fn of(errors: impl IntoIterator<Item = f64>) -> Self {
        let (mut count, mut signed, mut absolute, mut squared) = (0.0, 0.0, 0.0, 0.0);
        for error in errors {
            count += 1.0;
            signed += error;
            absolute += error.abs();
            squared += error * error;
        }
        Self { bias: signed / count, mae: absolute / count, rmse: (squared / count).sqrt() }
    }
}

/// The pinball loss of a forecast `quantile` at a `level` between 0 and 1.
pub fn pinball(level: f64, quantile: f64, outcome: f64) -> f64 {
    let error = outcome - quantile;
    error * if error < 0.0 { level - 1.0 } else { level }
}

/// The Winkler score of a central interval with a nominal `coverage` between 0 and 1: its width, plus a
/// penalty for the distance of an outcome outside it.
pub fn winkler(coverage: f64, lower: f64, upper: f64, outcome: f64) -> f64 {
    (upper - lower) + 2.0 / (1.0 - coverage) * (outcome - outcome.max(lower).min(upper)).abs()
}

/// The share of a reference's mean score that a forecast saves: 1 is perfect and 0 is no better.
pub fn skill(score: f64, reference_score: f64) -> f64 {
    1.0 - score / reference_score
}

/// The shares of equal bins on [0, 1]. Each range counts once, spread evenly over its length (Czado, Gneiting and
/// Held 2009), so that ties need no random numbers.
pub fn pit_histogram(ranges: impl Iterator<Item = RangeInclusive<f64>>, bins: usize) -> Vec<f64> {
    let (mut shares, mut count) = (vec![0.0; bins], 0.0);
    for range in ranges {
        let (low, high) = (range.start() * bins as f64, range.end() * bins as f64);
        let (first, last) = ((low as usize).min(bins - 1), (high as usize).min(bins - 1));
        for (bin, share) in shares.iter_mut().enumerate().take(last + 1).skip(first) {
            *share +=
                if first == last { 1.0 } else { (high.min(bin as f64 + 1.0) - low.max(bin as f64)) / (high - low) };
        }
        count += 1.0;
    }
    if count > 0.0 { shares.into_iter().map(|share| share / count).collect() } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal;

    #[test]
    fn point_errors_by_hand() {
        assert_eq!(PointErrors::of([1.0, -7.0]), PointErrors { bias: -3.0, mae: 4.0, rmse: 5.0 });
        assert_eq!(skill(3.0, 4.0), 0.25);
    }

    #[test]
    fn a_range_is_shared_among_its_bins() {
        assert_eq!(pit_histogram([0.125..=0.625, 1.0..=1.0].into_iter(), 4), [0.125, 0.25, 0.125, 0.5]);
    }

    #[test]
    fn twice_the_integrated_pinball_loss_is_the_crps() {
        let levels = (0..10_000).map(|step| (f64::from(step) + 0.5) / 1e4);
        let crps: f64 = levels.map(|level| 2e-4 * pinball(level, normal::quantile(level), 0.0)).sum();
        assert!((crps - 0.233_695).abs() < 1e-6);
    }

    #[test]
    fn the_winkler_score_is_two_pinball_losses() {
        for outcome in [-3.0, 0.5, 7.0] {
            let losses = pinball(0.05, -1.0, outcome) + pinball(0.95, 2.0, outcome);
            assert!((winkler(0.9, -1.0, 2.0, outcome) - 20.0 * losses).abs() < 1e-12);
        }
    }

    #[test]
    fn the_winkler_score_prefers_the_true_interval_to_a_gamed_one() {
        // Tastu (2013), paper F: outcomes have the density 12(x − ½)² on [0, 1].
        let expected = |lower: f64, upper: f64| -> f64 {
            let grid = (0..10_000).map(|step| (f64::from(step) + 0.5) / 1e4);
            grid.map(|x| 12e-4 * (x - 0.5).powi(2) * winkler(0.9, lower, upper, x)).sum()
        };
        assert!((expected(0.01726, 0.98274) - 0.983).abs() < 5e-4);
        assert!((0.9 * expected(0.0, 1.0) + 0.1 * expected(0.5, 0.5) - 1.65).abs() < 1e-6);
    }
}
