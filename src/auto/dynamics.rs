//! How the corrected forecasts and their uncertainty move from one trading date to the next.

use rayon::prelude::*;

use crate::calibrate::{Fit, FitOptions, History, Record, fit};
use crate::forecast::LawKind;
use crate::history::calendar::hours_between;
use crate::monitor::checkpoint;
use crate::numerics::statistics::order_statistic;
use crate::{Monitor, Result};

/// The positive kinds are left out: they give a calm no probability, and are skewed the wrong way near the capacity.
pub const KINDS: [LawKind; 3] = [LawKind::Normal, LawKind::Nig, LawKind::Student];
/// Neighbouring periods say much the same, and a few parameters need no more deliveries than this.
const MOST_DELIVERIES: usize = 2000;
/// The first spreads are guesses, so this much of the start is left out, but at most a tenth of the deliveries.
const WARM_UP_HOURS: f64 = 14.0 * 24.0;
/// No error counts for more than so many times the size that one in a hundred exceeds.
const LARGEST_ERROR: f64 = 3.0;

/// Fits (m, V) to corrected forecasts, whose mean is kept as it is. The kind is the one with the best likelihood,
/// after Schwarz's penalty for a shape.
pub fn fit_dynamics(corrected: &History, kinds: &[LawKind], monitor: &dyn Monitor) -> Result<Fit> {
    let known: Vec<&Record> = corrected.records().iter().filter(|record| record.observed.is_some()).collect();
    let deliveries: Vec<&[&Record]> = known.chunk_by(|a, b| a.delivery == b.delivery && a.site == b.site).collect();
    let is_early = |records: &&&[&Record]| hours_between(known[0].delivery, records[0].delivery) < WARM_UP_HOURS;
    let deliveries = &deliveries[deliveries.iter().take_while(is_early).count().min(deliveries.len() / 10)..];
    // Steps of the golden ratio favour no hour of the day and no site, as a fixed stride could.
    let share = MOST_DELIVERIES as f64 / deliveries.len() as f64;
    let kept = deliveries.iter().enumerate().filter(|(rank, _)| (*rank as f64 * 0.618_033_988_749_895).fract() < share);
    let mut sample: Vec<Record> = kept.flat_map(|(_, records)| records.iter().copied().cloned()).collect();
    let errors = sample.iter().filter_map(|record| Some((record.observed? - record.forecast.mean()).abs()));
    if let Some(rare) = order_statistic(errors, 0.99).filter(|&rare| rare > 0.0) {
        for Record { observed, forecast, .. } in &mut sample {
            let (mean, most) = (forecast.mean(), LARGEST_ERROR * rare);
            *observed = observed.map(|outcome| outcome.clamp(mean - most, mean + most));
        }
    }
    let sample = History::new(sample)?;

    let options = FitOptions { keeps_mean: true, ..FitOptions::default() };
    let mut fits: Vec<Result<Fit>> = kinds.par_iter().map(|&kind| fit(&sample, kind, &options, monitor)).collect();
    let penalty = 0.5 * (sample.records().len() as f64).ln();
    let cost = |fit: &Result<Fit>| {
        fit.as_ref().map_or(f64::INFINITY, |fit| fit.log_score_sum + f64::from(fit.kind.has_shape()) * penalty)
    };
    checkpoint(monitor, "fitting the dynamics", 1, 1)?;
    let best = (0..fits.len()).min_by(|&a, &b| cost(&fits[a]).total_cmp(&cost(&fits[b]))).unwrap_or(0);
    fits.swap_remove(best)
}
