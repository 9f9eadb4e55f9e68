//! A forecast history whose true model is known.

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use super::{SimulateOptions, check_size};
use crate::data::Frame;
use crate::forecast::{LawKeys, Scale, Transition, UNCERTAINTY, VarianceUnit, place_of};
use crate::numerics::random::Normals;
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::vector;
use crate::paths::{Block, Dynamics, StateSpace};
use crate::{Error, Monitor, Result, Scenario};

/// 2020-01-01T12:00Z
const FIRST_DELIVERY: Timestamp = Timestamp::constant(1_577_880_000, 0);
/// More deliveries than a century of days come hourly, to keep their dates readable.
const MOST_DAILY_DELIVERIES: usize = 36_500;
const MOST_DELIVERIES: usize = 2_000_000;
/// The standard deviations over deliveries: of the logarithms of a positive first forecast and of the first V, and
/// of any other first forecast in units of its own error.
const LOG_FORECAST_SCATTER: f64 = 0.35;
const LOG_UNCERTAINTY_SCATTER: f64 = 0.4;
const FORECAST_SCATTER: f64 = 3.0;

/// How the provider of a synthetic history distorts the true forecast. The default is not at all.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SyntheticOptions {
    /// Added to the mean, so that calibration should find a0 = −`bias`.
    pub bias: f64,
    /// Multiplies the spread, so that calibration should find d = 1/`spread_factor`².
    pub spread_factor: f64,
    /// Write this many members, with exactly that mean and spread, in the place of `mean` and `sd`.
    pub members: Option<usize>,
}

impl Default for SyntheticOptions {
    fn default() -> Self {
        Self { bias: 0.0, spread_factor: 1.0, members: None }
    }
}

impl SyntheticOptions {
    fn check(&self, deliveries: usize) -> Result<()> {
        let complaint = match self {
            _ if deliveries > MOST_DELIVERIES => {
                format!("{deliveries} deliveries are too many; the most is {MOST_DELIVERIES}")
            }
            Self { bias, .. } if !(-1e9..=1e9).contains(bias) => {
                format!("the bias is {bias}, but must lie within ±1e9")
            }
            Self { spread_factor, .. } if !(0.0..=1e3).contains(spread_factor) => {
                format!("the spread factor is {spread_factor}, but must lie between 0 and 1000")
            }
            Self { members: Some(count @ (0 | 1 | 10_001..)), .. } => {
                format!("an ensemble has 2 to 10000 members, not {count}")
            }
            _ => return Ok(()),
        };
        Err(Error::input(complaint))
    }
}

impl Scenario {
    /// A history `delivery,lead_hours,mean,sd,observed` of `options.paths` deliveries from 2020 on.
    ///
    /// Each delivery is a path of the model, from a first state that is scattered round the scenario's own. The
    /// outcome is always resolved at delivery, since that is what calibration assumes.
    pub fn synthetic_history(
        &self,
        options: &SimulateOptions,
        provider: &SyntheticOptions,
        monitor: &dyn Monitor,
    ) -> Result<Frame> {
        let named = self.simulated_model(options)?.law()?;
        let resolve = |(kind, keys)| LawKeys { at_delivery: None, ..keys }.model(kind, self.problem.lead_hours(0));
        let resolved = named.law_keys().map(resolve).transpose()?;
        let model = resolved.as_ref().unwrap_or(named).as_ref();
        let problem = self.refined_problem(options.step_hours)?;
        let (dates, seed) = (problem.dates.len(), self.simulation_seed(options));
        check_size(options.paths, dates, 6 + provider.members.unwrap_or(0).min(10_000))?;
        provider.check(options.paths)?;
        let dynamics = Dynamics::new(&problem, model)?;
        let (space, forecast) = (&dynamics.space, dynamics.space.forecast);
        let spread_at = |date: usize| outcome_spread(model.delivery(problem.lead_hours(date)).as_ref(), space);
        let first_spreads: Vec<f64> = (0..dates).map(spread_at).collect();
        let is_positive = space.variables[forecast].scale == Scale::Log;
        let uncertainty = place_of(&space.variables, UNCERTAINTY);

        let scatter = |index: usize, block: &mut Block| {
            let (mut normals, mut shocks) =
                (Normals::new(seed, "first states", index as u64), block.state[forecast].clone());
            let lognormal = |sd: f64, shock: f64| (sd * (shock - 0.5 * sd)).exp();
            for variable in [forecast].into_iter().chain(uncertainty) {
                normals.fill(&mut shocks);
                for (value, &shock) in block.state[variable].iter_mut().zip(&shocks) {
                    *value = match variable {
                        _ if variable != forecast => *value * lognormal(LOG_UNCERTAINTY_SCATTER, shock),
                        _ if is_positive => *value * lognormal(LOG_FORECAST_SCATTER, shock),
                        _ => *value + FORECAST_SCATTER * first_spreads[0] * shock,
                    };
                }
            }
        };
        let paths = self.walk(&dynamics, options, scatter, monitor)?;

        let usual_unit = if is_positive { VarianceUnit::Logarithmic } else { VarianceUnit::Variance };
        let true_spread = |(row, &mean): (usize, &f64)| match uncertainty {
            Some(place) => space.variables[place]
                .variance_unit
                .unwrap_or(usual_unit)
                .variance(mean, paths.states[place][row])
                .sqrt(),
            None if is_positive => first_spreads[row % dates] * mean / space.variables[forecast].initial,
            None => first_spreads[row % dates],
        };
        let means = paths.states[forecast].iter().map(|mean| mean + provider.bias);
        let spreads =
            paths.states[forecast].iter().enumerate().map(true_spread).map(|spread| spread * provider.spread_factor);
        let rows = 0..options.paths * dates;
        let hours_apart = if options.paths > MOST_DAILY_DELIVERIES { 1 } else { 24 };
        let frame = Frame::new()
            .times(
                "delivery",
                rows.clone().map(|row| FIRST_DELIVERY + SignedDuration::from_hours(hours_apart * (row / dates) as i64)),
            )
            .numbers("lead_hours", rows.clone().map(|row| problem.lead_hours(row % dates)));
        let frame = match provider.members {
            None => frame.numbers("mean", means).numbers("sd", spreads),
            Some(count) => (members(means.zip(spreads), count, seed).into_iter().enumerate())
                .fold(frame, |frame, (number, column)| frame.numbers(format!("member_{}", number + 1), column)),
        };
        Ok(frame.numbers("observed", rows.map(|row| paths.outcomes[row / dates])))
    }
}

/// The standard deviation of the outcome from the first state, by quadrature.
fn outcome_spread(delivery: &dyn Transition, space: &StateSpace) -> f64 {
    let (rule, state) = (ShockRule::for_shocks(delivery.shocks(), 16, &[24, 2, 2]), space.initial());
    let outcomes = &delivery.branches(state[space.model.clone()].iter().copied(), &rule.shocks)
        [space.forecast - space.model.start];
    vector::sum_of(outcomes, &rule.weights, |outcome, weight| weight * (outcome - state[space.forecast]).powi(2)).sqrt()
}

/// One column for each member: normal draws, shifted and scaled to each row's mean and spread.
fn members(moments: impl Iterator<Item = (f64, f64)>, count: usize, seed: u64) -> Vec<Vec<f64>> {
    let (mut normals, mut draws) = (Normals::new(seed, "members", 0), vec![0.0; count]);
    let mut columns = vec![Vec::new(); count];
    for (mean, spread) in moments {
        normals.fill(&mut draws);
        let centre = vector::sum(&draws) / count as f64;
        draws.iter_mut().for_each(|draw| *draw -= centre);
        let scale = spread / (vector::dot(&draws, &draws) / (count - 1) as f64).sqrt();
        columns.iter_mut().zip(&draws).for_each(|(column, draw)| column.push(mean + scale * draw));
    }
    columns
}
