//! Scores on days that the fit has not seen.

use rayon::prelude::*;
use serde::Serialize;

use super::days::Day;
use crate::Estimate;
use crate::forecast::jacobi::JacobiParameters;
use crate::forecast::jacobi::marginal::Marginal;
use crate::forecast::jacobi::moments::{Course, Moments};
use crate::forecast::jacobi::path::ForecastPath;
use crate::numerics::normal;
use crate::verify::{PointErrors, pinball, pit_histogram, serial_mean};

/// The CRPS is twice the pinball loss over all levels. This many give it to about 0.1%.
const CRPS_LEVELS: usize = 50;
const PIT_BINS: usize = 20;

/// How well a model forecasts whole days from the point forecast alone, without seeing any of their output.
///
/// Sizes are in shares of the capacity. Standard errors allow for autocorrelation.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldOutScores {
    /// The continuous ranked probability score: lower is better.
    pub crps: Estimate,
    /// The share of outputs within the central 90% band.
    pub coverage_90: Estimate,
    /// The mean width of that band.
    pub width_90: f64,
    /// The errors of the model's mean.
    pub errors: PointErrors,
    /// The share of outputs in each twentieth of the forecast probability.
    pub pit_histogram: Vec<f64>,
    /// Minus the log density of one transition, which does see the output before it: lower is better.
    pub transition_log_score: Option<Estimate>,
}

/// The moments of the output at each of the rising `days`, from the `first` on.
pub fn outlook(parameters: &JacobiParameters, path: &ForecastPath, first: Moments, days: &[f64]) -> Vec<Moments> {
    let mut now = first;
    let later = days.windows(2).map(|span| {
        now = Course::new(parameters.diffusion(), &path.fine_pieces(span[0], span[1])).carry(now);
        now
    });
    std::iter::once(first).chain(later).collect()
}

struct ScoredOutput {
    crps: f64,
    pit: f64,
    width: f64,
    error: f64,
}

/// `None` with fewer than two observations.
pub fn score(
    parameters: &JacobiParameters,
    path: &ForecastPath,
    days: &[Day],
    log_scores: &[f64],
) -> Option<HeldOutScores> {
    let levels: [f64; CRPS_LEVELS] = std::array::from_fn(|index| (index as f64 + 0.5) / CRPS_LEVELS as f64);
    let (shocks, band_shock) = (levels.map(normal::quantile), normal::quantile(0.95));
    let case = |moments: Moments, outcome: f64| {
        let law = Marginal::matching(moments);
        let loss: f64 = levels.iter().zip(shocks).map(|(&level, shock)| pinball(level, law.at(shock), outcome)).sum();
        let width = law.at(band_shock) - law.at(-band_shock);
        ScoredOutput {
            crps: 2.0 * loss / CRPS_LEVELS as f64,
            pit: law.cdf(outcome),
            width,
            error: outcome - moments.mean,
        }
    };
    let cases_of = |day: &Day| {
        let times: Vec<f64> = day.observations.iter().map(|seen| seen.day).collect();
        let outlook = outlook(parameters, path, parameters.opening(path.at(times[0])), &times);
        outlook.into_iter().zip(&day.observations).map(|(moments, seen)| case(moments, seen.share)).collect::<Vec<_>>()
    };
    let cases: Vec<ScoredOutput> = days.par_iter().flat_map_iter(cases_of).collect();
    let per_day = cases.len() / days.len().max(1);
    let mean = |part: fn(&ScoredOutput) -> f64| serial_mean(&cases.iter().map(part).collect::<Vec<_>>(), per_day);
    Some(HeldOutScores {
        crps: mean(|case| case.crps)?,
        coverage_90: mean(|case| f64::from((0.05..=0.95).contains(&case.pit)))?,
        width_90: mean(|case| case.width)?.value,
        errors: PointErrors::of(cases.iter().map(|case| case.error)),
        pit_histogram: pit_histogram(cases.iter().map(|case| case.pit..=case.pit), PIT_BINS),
        transition_log_score: serial_mean(log_scores, per_day),
    })
}
