//! The whole task: fit the kinds, compare them on a later period, and keep one.

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Fit, FitOptions, ForecastScores, History, Rival, ScoreOptions, SpeedEstimator, Verification, fit, score};
use crate::forecast::LawKind;
use crate::setting::Setting;
use crate::{Convergence, Error, Estimate, Monitor, Notice, Result, notice};

const DEFAULT_REPLICATES: usize = 200;
/// Above this many forecasts the bootstrap would take most of the time, and must be asked for.
const MOST_FORECASTS_FOR_DEFAULT_BOOTSTRAP: usize = 20_000;

/// The settings of [`calibrate`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CalibrateOptions {
    /// The kinds to compare, of which the best is kept. The default, none, means all that suit the history.
    pub kinds: Vec<LawKind>,
    /// Fit on the deliveries before this time, and score on the rest. By default the kinds are compared on the last
    /// quarter after a fit on the other three, and the one that is kept is fitted again on everything.
    pub train_until: Option<Timestamp>,
    /// What the speed is estimated from.
    pub speed_from: SpeedEstimator,
    /// The number of bootstrap replicates. The default is 200 for up to 20,000 forecasts, and 0 above that.
    pub bootstrap: Option<usize>,
    /// The seed of the bootstrap.
    pub seed: u64,
}

/// The result of [`calibrate`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The fit of the kind that was kept.
    #[serde(flatten)]
    pub fit: Fit,
    /// The kinds by their score on the later period, best first. It is empty if there was no such period.
    ///
    /// The score is the log score, which tells tails apart. Where a calm makes that infinite for some kind, it is the
    /// CRPS.
    pub ranking: Vec<RankedKind>,
    /// All scores of the raw forecast and of each kind on the later period, in the order of the ranking.
    pub verification: Option<Verification>,
    /// Everything that the user should know, the fit's warnings included.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// One kind's place in the comparison.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct RankedKind {
    /// The kind.
    pub kind: LawKind,
    /// Its mean CRPS on the later period.
    pub crps: Estimate,
    /// Its mean log score there.
    pub log_score: Option<f64>,
    /// How its fit on the earlier period ended.
    pub convergence: Convergence,
}

/// Fits a model to a history, and checks it on deliveries that the fit has not seen.
pub fn calibrate(history: &History, options: &CalibrateOptions, monitor: &dyn Monitor) -> Result<Calibration> {
    let mut notices = Vec::new();
    let kinds = candidates(history, options, &mut notices);
    let split = split_time(history, options.train_until)?;
    let (earlier, later) = (history.before(split), history.since(split));
    let mut fit_options = FitOptions { speed_from: options.speed_from, seed: options.seed, ..FitOptions::default() };

    let (ranking, verification) = match compare(&earlier, &later, &kinds, &fit_options, &mut notices, monitor) {
        Ok((ranking, verification)) => (ranking, Some(verification)),
        Err(Error::Input(cause)) if kinds.len() == 1 => {
            notices.push(notice!(
                "fit.unchecked",
                "the fit could not be checked on the deliveries from {split} on: {cause}"
            ));
            (Vec::new(), None)
        }
        Err(Error::Input(cause)) => {
            return Err(Error::input(format!(
                "the kinds cannot be compared with a split at {split}, so choose one with {}: {cause}",
                Setting("models")
            )));
        }
        Err(other) => return Err(other),
    };

    let training = if options.train_until.is_some() { &earlier } else { history };
    let is_small = training.records().len() <= MOST_FORECASTS_FOR_DEFAULT_BOOTSTRAP;
    fit_options.bootstrap = options.bootstrap.unwrap_or(if is_small { DEFAULT_REPLICATES } else { 0 });
    let fit = fit(training, ranking.first().map_or(kinds[0], |best| best.kind), &fit_options, monitor)?;
    notices.extend(fit.notices.iter().chain(verification.iter().flat_map(|scores| &scores.notices)).cloned());
    Ok(Calibration { fit, ranking, verification, warnings: Notice::messages(&notices), notices })
}

/// The positive kinds give a calm no probability, so where calms are common they must be asked for.
fn candidates(history: &History, options: &CalibrateOptions, notices: &mut Vec<Notice>) -> Vec<LawKind> {
    const MOST_CALM_SHARE: f64 = 0.05;
    let mut kinds = LawKind::ALL.to_vec();
    let outcomes = || history.records().iter().filter_map(|record| record.observed);
    let (calm, count) = (outcomes().filter(|&outcome| outcome <= 0.0).count(), outcomes().count());
    if !options.kinds.is_empty() {
        kinds.retain(|kind| options.kinds.contains(kind));
    } else if calm as f64 > MOST_CALM_SHARE * count as f64 {
        notices.push(notice!(
            "fit.too_many_calms",
            "the ranking leaves out the positive kinds: {calm} of {count} outcomes are 0 or less"
        ));
        kinds.retain(|kind| !kind.is_positive());
    }
    kinds
}

/// Where the period that is scored begins.
pub(crate) fn split_time(history: &History, train_until: Option<Timestamp>) -> Result<Timestamp> {
    let known: Vec<Timestamp> =
        history.records().iter().filter(|record| record.observed.is_some()).map(|record| record.delivery).collect();
    match (known.first(), train_until) {
        (None, _) => Err(Error::input("nothing can be fitted: no forecast has an outcome")),
        (Some(&first), Some(time)) if time <= first => {
            Err(Error::input(format!("nothing can be fitted before {time}: the first outcome is that of {first}")))
        }
        _ => Ok(train_until.unwrap_or(known[known.len() * 3 / 4])),
    }
}

/// A kind that does not suit the history is left out, with a warning.
fn compare(
    earlier: &History,
    later: &History,
    kinds: &[LawKind],
    options: &FitOptions,
    notices: &mut Vec<Notice>,
    monitor: &dyn Monitor,
) -> Result<(Vec<RankedKind>, Verification)> {
    let (mut fits, mut unsuited) = (Vec::new(), Vec::new());
    for (kind, result) in kinds.par_iter().map(|&kind| (kind, fit(earlier, kind, options, monitor))).collect::<Vec<_>>()
    {
        match result {
            Ok(fit) => fits.push(fit),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(cause) => unsuited.push((kind.name(), cause)),
        }
    }
    let names: Vec<&str> = unsuited.iter().map(|&(name, _)| name).collect();
    match unsuited.into_iter().next() {
        Some((_, cause)) if fits.is_empty() => return Err(cause),
        Some((_, cause)) => {
            notices.push(notice!("fit.kind_left_out", "the ranking leaves out {}: {cause}", names.join(", ")))
        }
        None => {}
    }

    let rivals: Vec<(&str, Rival)> = fits.iter().map(|fit| (fit.kind.name(), Rival::Fitted(&fit.model))).collect();
    let mut verification = score(later, &rivals, &ScoreOptions { coverages: vec![0.9], reference: None }, monitor)?;
    let rank = |(fit, scores): (&Fit, &ForecastScores)| {
        let (crps, log_score) = (scores.overall.crps, scores.overall.log_score);
        RankedKind { kind: fit.kind, crps, log_score, convergence: fit.convergence }
    };
    let mut ranking: Vec<RankedKind> = fits.iter().zip(&verification.forecasts[1..]).map(rank).collect();
    let has_calm = later.records().iter().any(|record| record.observed.is_some_and(|outcome| outcome <= 0.0));
    let by_crps = has_calm && fits.iter().any(|fit| fit.kind.is_positive());
    let deciding = |own: &RankedKind| own.log_score.filter(|_| !by_crps).unwrap_or(own.crps.value);
    ranking.sort_by(|a, b| deciding(a).total_cmp(&deciding(b)));
    verification.forecasts.sort_by_key(|own| ranking.iter().position(|ranked| ranked.kind.name() == own.name));
    Ok((ranking, verification))
}
