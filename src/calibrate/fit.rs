//! The three steps of Tankov and Tinsi's calibration, and their bootstrap.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::likelihood::{Errors, LeadEstimate, fit_line, largest_shape, shared_shape};
use super::sample::{FEWEST_CASES, LeadCases, ObservedForecast, Sample};
use super::speed::{LeadStates, fit_speed};
use super::{Coefficients, FittedModel, History, SpeedEstimator, SpeedFit};
use crate::forecast::LawKind;
use crate::monitor::checkpoint;
use crate::numerics::bootstrap::Bootstrap;
use crate::{Convergence, Error, Interval, Monitor, Notice, Result, notice};

/// The code of the notice that the history has only one lead.
pub(crate) const NO_SPEED: &str = "fit.no_speed";

/// How close to the best summed log likelihood a search must expect to be before its last step.
const TOLERANCE: f64 = 1e-6;
/// A replicate lies about 1.5 from the full fit on this scale, and the last step closes most of what is left.
const REPLICATE_TOLERANCE: f64 = 0.05;

/// The settings of [`fit`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FitOptions {
    /// What the speed is estimated from.
    pub speed_from: SpeedEstimator,
    /// The number of bootstrap replicates. With the default 0 there are no intervals.
    pub bootstrap: usize,
    /// The seed of the bootstrap.
    pub seed: u64,
    /// Whether m is the forecast's mean as it is, for forecasts that have been corrected already.
    #[serde(skip)]
    pub(crate) keeps_mean: bool,
}

/// A fitted model with the evidence for it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The model itself.
    #[serde(skip)]
    pub model: FittedModel,
    /// Its kind.
    pub kind: LawKind,
    /// b, shared by all leads.
    pub shape: f64,
    /// The 95% bootstrap interval of b.
    pub shape_interval: Option<Interval>,
    /// ρ between neighbouring leads, longest lead first.
    pub speed: Vec<f64>,
    /// The worst ending of any of the searches.
    pub convergence: Convergence,
    /// Step 1, longest lead first.
    pub leads: Vec<LeadFit>,
    /// Step 3, in the order of `speed`.
    pub speed_steps: Vec<SpeedFit>,
    /// How many bootstrap replicates converged, and make the intervals.
    pub bootstrap_replicates: usize,
    /// Where the history and the model disagree, and what was left out.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// The same, each with its code.
    #[serde(skip)]
    pub notices: Vec<Notice>,
    /// The summed log score of the cases that it was fitted to. For a positive kind it is that of their logarithms.
    #[serde(skip)]
    pub(crate) log_score_sum: f64,
}

/// Step 1 at one lead.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeadFit {
    /// The correction.
    #[serde(flatten)]
    pub coefficients: Coefficients,
    /// The b of this lead alone.
    pub shape: f64,
    /// How many forecasts with an outcome it rests on.
    pub forecasts: usize,
    /// How its search ended.
    pub convergence: Convergence,
    /// The bootstrap's results.
    pub intervals: Option<LeadIntervals>,
}

/// The 95% bootstrap intervals of step 1.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are those of LeadFit")]
pub struct LeadIntervals {
    pub a0: Interval,
    pub a1: Interval,
    pub c: Interval,
    pub d: Interval,
    pub shape: Interval,
}

/// All parameters, from the history or from one replicate of it.
struct Parameters {
    leads: Vec<LeadEstimate>,
    shape: f64,
    speeds: Vec<SpeedFit>,
    convergence: Convergence,
    log_score_sum: f64,
}

struct Problem<'a> {
    sample: &'a Sample,
    kind: LawKind,
    floor: Option<f64>,
    speed_from: SpeedEstimator,
    keeps_mean: bool,
}

/// Fits a model of one kind to the whole of `history`. Use [`History::before`] to keep the future out.
pub fn fit(history: &History, kind: LawKind, options: &FitOptions, monitor: &dyn Monitor) -> Result<Fit> {
    if options.speed_from == SpeedEstimator::LogForecast && !kind.is_positive() {
        return Err(Error::input(format!("the log-forecast estimator needs log-nig, log-gh or lognormal, not {kind}")));
    }
    checkpoint(monitor, &format!("fitting {kind}"), 0, 1)?;
    let sample = Sample::new(history)?;
    let floor = kind.is_positive().then(|| lowest_forecast(&sample, kind)).transpose()?;
    let problem =
        Problem { sample: &sample, kind, floor, speed_from: options.speed_from, keeps_mean: options.keeps_mean };
    let best = problem.solve(|_| 1.0, None);
    if best.convergence == Convergence::Failed {
        return Err(Error::Failed(format!("the {kind} likelihood of this history is not finite; try another kind")));
    }
    let replicates = problem.replicates(&best, options, monitor)?;
    let interval = |value: &dyn Fn(&Parameters) -> f64| Interval::percentile(replicates.iter().map(value), 0.95);
    let lead_intervals = |index: usize| {
        let of = |value: fn(&Coefficients) -> f64| interval(&|replicate| value(&replicate.leads[index].coefficients));
        let shape = interval(&|replicate| replicate.leads[index].shape)?;
        Some(LeadIntervals { a0: of(|x| x.a0)?, a1: of(|x| x.a1)?, c: of(|x| x.c)?, d: of(|x| x.d)?, shape })
    };
    let lead_fit = |(index, &LeadEstimate { coefficients, shape, convergence }): (usize, &LeadEstimate)| {
        let forecasts = sample.leads[index].cases.len();
        LeadFit { coefficients, shape, forecasts, convergence, intervals: lead_intervals(index) }
    };
    let speed_step = |(index, &step): (usize, &SpeedFit)| SpeedFit {
        interval: interval(&|replicate| replicate.speeds[index].speed),
        ..step
    };

    let mut notices = problem.notices(&best);
    if replicates.len() < options.bootstrap {
        let lost = options.bootstrap - replicates.len();
        notices.push(notice!(
            "fit.replicates_lost",
            "{lost} of {} bootstrap replicates did not converge and are left out",
            options.bootstrap
        ));
    }
    let speed: Vec<f64> = best.speeds.iter().map(|step| step.speed).collect();
    let leads = best.leads.iter().map(|lead| lead.coefficients).collect();
    Ok(Fit {
        model: FittedModel { kind, shape: best.shape, floor, leads, speeds: speed.clone() },
        kind,
        shape: best.shape,
        shape_interval: interval(&|replicate| replicate.shape).filter(|_| kind.has_shape()),
        speed,
        convergence: best.convergence,
        leads: best.leads.iter().enumerate().map(lead_fit).collect(),
        speed_steps: best.speeds.iter().enumerate().map(speed_step).collect(),
        bootstrap_replicates: replicates.len(),
        warnings: Notice::messages(&notices),
        notices,
        log_score_sum: best.log_score_sum,
    })
}

/// The floor under m for a positive kind, 1% of the mean size of the outcomes, if they suit such a kind at all.
/// Meters read a little below zero when turbines stand still, so that alone does not rule it out.
fn lowest_forecast(sample: &Sample, kind: LawKind) -> Result<f64> {
    let count = sample.cases().count();
    let size = sample.cases().map(|case| case.observed.abs()).sum::<f64>() / count as f64;
    let negative = sample.cases().filter(|case| case.observed < -0.05 * size).count();
    let too_calm = |lead: &LeadCases| lead.cases.iter().filter(|case| case.observed > 0.0).count() < FEWEST_CASES;
    if negative * 100 > count || sample.leads.iter().any(too_calm) {
        let not_positive = sample.cases().filter(|case| case.observed <= 0.0).count();
        return Err(Error::input(format!(
            "{kind} is for positive quantities, but {not_positive} of {count} outcomes are 0 or less; use nig, student \
             or normal"
        )));
    }
    Ok(0.01 * size)
}

impl Problem<'_> {
    /// The three steps, with each case counted `weight` times.
    fn solve(&self, weight: impl Fn(&ObservedForecast) -> f64 + Sync, near: Option<&Parameters>) -> Parameters {
        let Self { sample, kind, floor, speed_from, keeps_mean } = *self;
        let tolerance = if near.is_some() { REPLICATE_TOLERANCE } else { TOLERANCE };
        let first_step = |(index, lead): (usize, &LeadCases)| {
            let line = fit_line(lead.lead_hours, &lead.cases, &weight);
            let line = if keeps_mean { Coefficients { a0: 0.0, a1: 1.0, ..line } } else { line };
            let errors = Errors::new(kind, floor, line, &lead.cases, &weight);
            let estimate = errors.maximise(near.map(|near| &near.leads[index]), tolerance);
            (errors, estimate)
        };
        let fitted: Vec<(Errors, LeadEstimate)> = sample.leads.par_iter().enumerate().map(first_step).collect();
        let (shape, convergence) = shared_shape(&fitted, tolerance);
        let log_score =
            |(errors, lead): &(Errors, LeadEstimate)| errors.cost(lead.coefficients.c, lead.coefficients.d, shape);
        let log_score_sum = fitted.iter().map(log_score).sum();

        let leads: Vec<LeadEstimate> = fitted.into_iter().map(|(_, estimate)| estimate).collect();
        let states_at = |(lead, estimate): (&LeadCases, &LeadEstimate)| {
            let state = |case: &ObservedForecast| {
                (weight(case), estimate.coefficients.state(kind, floor, case.mean, case.spread))
            };
            LeadStates { lead_hours: lead.lead_hours, states: lead.cases.iter().map(state).collect() }
        };
        let states: Vec<LeadStates> = sample.leads.iter().zip(&leads).map(states_at).collect();
        let steps = states.windows(2).zip(&sample.pairs);
        let speeds =
            steps.map(|(ends, pairs)| fit_speed(kind, shape, [&ends[0], &ends[1]], pairs, speed_from)).collect();
        let convergence = leads.iter().map(|lead| lead.convergence).fold(convergence, Convergence::max);
        Parameters { leads, shape, speeds, convergence, log_score_sum }
    }

    /// Refits on runs of delivery times, each with all its sites and leads.
    fn replicates(&self, best: &Parameters, options: &FitOptions, monitor: &dyn Monitor) -> Result<Vec<Parameters>> {
        let times = self.sample.times;
        // Errors stay alike for as long as forecasts overlap, and for a day at least.
        let alike_hours = self.sample.leads[0].lead_hours.max(24.0);
        let block = (times as f64 * alike_hours / self.sample.span_hours).max((times as f64).cbrt()).round() as usize;
        let bootstrap = Bootstrap::of_blocks(times, block.min(times / 10), options.bootstrap, options.seed);
        let mut replicates = bootstrap.run(monitor, |drawn| {
            let mut counts = vec![0.0; times];
            drawn.iter().for_each(|&time| counts[time] += 1.0);
            self.solve(|case| counts[case.time], Some(best))
        })?;
        replicates.retain(|replicate| replicate.convergence == Convergence::Converged);
        Ok(replicates)
    }

    fn notices(&self, best: &Parameters) -> Vec<Notice> {
        let Self { sample, kind, .. } = *self;
        let mut notices = sample.notices.clone();
        if best.convergence != Convergence::Converged {
            notices.push(notice!(
                "fit.not_converged",
                "the search for the {kind} parameters {}; do not rely on them",
                best.convergence
            ));
        }
        if best.leads.iter().any(|lead| lead.shape > 0.999 * largest_shape(kind)) {
            let limit = largest_shape(kind);
            notices.push(notice!(
                "fit.shape_at_limit",
                "the shape reached its limit of {limit}: the tails are heavier than {kind} allows"
            ));
        }
        if let Some(floor) = self.floor {
            let calm = sample.cases().filter(|case| case.observed <= 0.0).count();
            let raised = |(lead, estimate): (&LeadCases, &LeadEstimate)| {
                lead.cases.iter().filter(|case| estimate.coefficients.forecast(case.mean, None) < floor).count()
            };
            let raised: usize = sample.leads.iter().zip(&best.leads).map(raised).sum();
            notices.extend((calm > 0).then(|| {
                notice!(
                    "fit.calm_outcomes",
                    "{calm} forecasts have a calm outcome (0 or less): they shape the mean, but not the {kind} \
                     likelihood"
                )
            }));
            notices.extend((raised > 0).then(|| {
                notice!("fit.raised_to_floor", "{raised} corrected forecasts were raised to the floor of {floor:.3e}")
            }));
        }
        if best.speeds.is_empty() {
            notices.push(notice!(
                NO_SPEED,
                "one lead says nothing about the speed, so a scenario must give its own `speed`"
            ));
        }
        notices.extend(best.speeds.iter().flat_map(|step| step.notices(self.speed_from)));
        Notice::joined(notices)
    }
}
