//! Mean scores over a set of cases.

use serde::Serialize;

use super::case::CaseScores;
use crate::Estimate;
use crate::numerics::statistics::mean_if_any;
use crate::verify::{
    DieboldMariano, PointErrors, diebold_mariano, pinball, pit_histogram, serial_mean, skill, winkler,
};

const PIT_BINS: usize = 20;

/// The mean scores of one forecast, at one lead or over all. A score is absent or empty where the form of the forecast
/// does not define it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The lead, or `None` for all leads together.
    pub lead_hours: Option<f64>,
    /// How many forecasts were scored.
    pub cases: usize,
    /// Bias, MAE and RMSE of the point forecast.
    #[serde(flatten)]
    pub errors: PointErrors,
    /// The CRPS, with a standard error that allows for autocorrelation.
    pub crps: Estimate,
    /// The fair CRPS of an ensemble.
    pub fair_crps: Option<f64>,
    /// Minus the log density, over the cases to which all forecasts with a density give a finite one.
    pub log_score: Option<f64>,
    /// The share of the reference's CRPS that this forecast saves.
    pub skill: Option<f64>,
    /// The test of its CRPS against the reference's.
    pub diebold_mariano: Option<DieboldMariano>,
    /// The pinball loss at the median and at the ends of the intervals.
    pub quantiles: Vec<QuantileScores>,
    /// The central intervals.
    pub intervals: Vec<IntervalScores>,
    /// The share of outcomes in each twentieth of the forecast's probability. Its running sum is the reliability curve.
    pub pit_histogram: Vec<f64>,
    /// The share of outcomes at each rank among the members, over the ensembles that miss none.
    pub rank_histogram: Vec<f64>,
}

/// The scores of one forecast quantile.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct QuantileScores {
    /// Its level, between 0 and 1.
    pub level: f64,
    /// The mean pinball loss.
    pub pinball: f64,
    /// The share of outcomes at or below it.
    pub share_below: f64,
}

/// The scores of one central interval.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct IntervalScores {
    /// The share of outcomes that it should hold.
    pub nominal: f64,
    /// The share that it held.
    pub coverage: f64,
    /// Its mean width.
    pub width: f64,
    /// The mean Winkler score.
    pub winkler: f64,
}

/// The levels of the quantiles that are scored: the lower ends from the outside in, the median, the upper ends.
pub fn quantile_levels(rising_coverages: &[f64]) -> Vec<f64> {
    // Rounding makes the ends of 0.8 exactly 0.1 and 0.9.
    let end = |coverage: f64| (5e11 * (1.0 + coverage)).round() / 1e12;
    let lower = rising_coverages.iter().rev().map(|&coverage| end(-coverage));
    lower.chain([0.5]).chain(rising_coverages.iter().map(|&coverage| end(coverage))).collect()
}

/// The cases to sum up, in order of time.
pub struct Selection<'a> {
    pub lead_hours: Option<f64>,
    pub indices: Vec<usize>,
    /// See [`serial_mean`].
    pub overlap: usize,
    pub outcomes: &'a [f64],
    pub rising_coverages: &'a [f64],
}

impl Selection<'_> {
    pub fn summarise(&self, own: &[CaseScores], reference: Option<&[CaseScores]>) -> Scores {
        let cases = || self.indices.iter().map(|&index| &own[index]);
        let crps_of = |all: &[CaseScores]| self.indices.iter().map(|&index| all[index].crps).collect::<Vec<f64>>();
        let (crps, reference_crps) = (crps_of(own), reference.map(crps_of));
        let members = cases().filter_map(|case| Some(case.ensemble?.members)).max();
        let complete = cases().filter(|case| case.ensemble.map(|ensemble| ensemble.members) == members);
        let levels = quantile_levels(self.rising_coverages).into_iter().enumerate();
        Scores {
            lead_hours: self.lead_hours,
            cases: crps.len(),
            errors: PointErrors::of(cases().map(|case| case.error)),
            crps: serial_mean(&crps, self.overlap).unwrap_or(Estimate::new(crps[0], f64::NAN)),
            fair_crps: mean_if_any(cases().filter_map(|case| Some(case.ensemble?.fair_crps))),
            log_score: mean_if_any(cases().filter_map(|case| case.log_score)),
            skill: reference_crps.as_ref().map(|other| skill(crps.iter().sum(), other.iter().sum())),
            diebold_mariano: reference_crps.and_then(|other| diebold_mariano(&crps, &other, self.overlap)),
            quantiles: levels.filter_map(|(place, level)| self.quantile_scores(own, place, level)).collect(),
            intervals: (0..self.rising_coverages.len()).filter_map(|place| self.interval_scores(own, place)).collect(),
            pit_histogram: pit_histogram(cases().filter_map(|case| case.pit.clone()), PIT_BINS),
            rank_histogram: members
                .map_or(Vec::new(), |members| pit_histogram(complete.filter_map(|case| case.pit.clone()), members + 1)),
        }
    }

    /// The mean of a function of a case's quantiles and outcome, over the cases that have quantiles.
    fn mean_over_quantiles(&self, own: &[CaseScores], value: impl Fn(&[f64], f64) -> f64) -> Option<f64> {
        let with_quantiles = self.indices.iter().filter(|&&index| !own[index].quantiles.is_empty());
        mean_if_any(with_quantiles.map(|&index| value(&own[index].quantiles, self.outcomes[index])))
    }

    fn quantile_scores(&self, own: &[CaseScores], place: usize, level: f64) -> Option<QuantileScores> {
        Some(QuantileScores {
            level,
            pinball: self.mean_over_quantiles(own, |quantiles, outcome| pinball(level, quantiles[place], outcome))?,
            share_below: self.mean_over_quantiles(own, |quantiles, outcome| f64::from(outcome <= quantiles[place]))?,
        })
    }

    fn interval_scores(&self, own: &[CaseScores], place: usize) -> Option<IntervalScores> {
        let (nominal, median) = (self.rising_coverages[place], self.rising_coverages.len());
        let over_ends = |value: &dyn Fn(f64, f64, f64) -> f64| {
            self.mean_over_quantiles(own, |quantiles, outcome| {
                value(quantiles[median - 1 - place], quantiles[median + 1 + place], outcome)
            })
        };
        Some(IntervalScores {
            nominal,
            coverage: over_ends(&|lower, upper, outcome| f64::from((lower..=upper).contains(&outcome)))?,
            width: over_ends(&|lower, upper, _| upper - lower)?,
            winkler: over_ends(&|lower, upper, outcome| winkler(nominal, lower, upper, outcome))?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interval_ends_are_round_levels() {
        assert_eq!(quantile_levels(&[0.8, 0.9]), [0.05, 0.1, 0.5, 0.9, 0.95]);
    }
}
