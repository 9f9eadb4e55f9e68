//! A forecast history whose true model is known.

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use super::{SimulateOptions, check_size};
use crate::data::Frame;
use crate::forecast::{Batch, Scale, Transition};
use crate::numerics::random::Normals;
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::vector;
use crate::paths::{Block, Dynamics};
use crate::{Error, Monitor, Result, Scenario, ScenarioDraft};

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
        let named = self.simulated_model(options)?;
        let settings = &self.settings["models"][&named.name];
        if settings["at_delivery"] == "truncated" {
            return self.resolved_alone(&named.name)?.synthetic_history(options, provider, monitor);
        }
        let problem = self.refined_problem(options.step_hours)?;
        let (dates, seed) = (problem.dates.len(), self.simulation_seed(options));
        check_size(options.paths, dates, 6 + provider.members.unwrap_or(0).min(10_000))?;
        provider.check(options.paths)?;
        let dynamics = Dynamics::new(&problem, named.model.as_ref())?;
        let first_state: Vec<f64> = dynamics.variables[1..].iter().map(|variable| variable.initial).collect();
        let spread_at =
            |date: usize| outcome_spread(named.model.delivery(problem.lead_hours(date)).as_ref(), &first_state);
        let first_spreads: Vec<f64> = (0..dates).map(spread_at).collect();
        let is_positive = dynamics.variables[1].scale == Scale::Log;
        let uncertainty = dynamics.variables.iter().position(|variable| variable.name == "uncertainty");

        let scatter = |index: usize, block: &mut Block| {
            let (mut normals, mut shocks) = (Normals::new(seed, "first states", index as u64), block.state[1].clone());
            let lognormal = |sd: f64, shock: f64| (sd * (shock - 0.5 * sd)).exp();
            for variable in [1].into_iter().chain(uncertainty) {
                normals.fill(&mut shocks);
                for (value, &shock) in block.state[variable].iter_mut().zip(&shocks) {
                    *value = match variable {
                        1 if is_positive => *value * lognormal(LOG_FORECAST_SCATTER, shock),
                        1 => *value + FORECAST_SCATTER * first_spreads[0] * shock,
                        _ => *value * lognormal(LOG_UNCERTAINTY_SCATTER, shock),
                    };
                }
            }
        };
        let paths = self.walk(&dynamics, options, scatter, monitor)?;

        let has_second_moment = settings["kind"] != "log-gh";
        let true_spread =
            |(row, &forecast): (usize, &f64)| match (uncertainty.map(|place| paths.states[place][row]), is_positive) {
                (Some(uncertainty), false) => uncertainty.sqrt(),
                (Some(uncertainty), true) => {
                    forecast * if has_second_moment { uncertainty.exp_m1() } else { uncertainty }.sqrt()
                }
                (None, false) => first_spreads[row % dates],
                (None, true) => first_spreads[row % dates] * forecast / first_state[0],
            };
        let means = paths.states[1].iter().map(|forecast| forecast + provider.bias);
        let spreads = paths.states[1].iter().enumerate().map(true_spread).map(|spread| spread * provider.spread_factor);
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

    /// The scenario with this model alone, and its outcome resolved at delivery.
    fn resolved_alone(&self, name: &str) -> Result<Self> {
        let mut settings = self.settings.clone();
        let mut model = settings["models"][name].take();
        model["at_delivery"] = "resolved".into();
        settings["models"] = serde_json::json!({ name: model });
        settings["evaluation"] = serde_json::json!({ "seed": settings["evaluation"]["seed"] });
        ScenarioDraft::parse(&settings.to_string())?.check()
    }
}

/// The standard deviation of the outcome from one state, by quadrature.
fn outcome_spread(delivery: &dyn Transition, state: &[f64]) -> f64 {
    let rule = ShockRule::new(16, &[24, 2, 2][..delivery.shocks() - 1]);
    let mut outcomes: Vec<Vec<f64>> = state.iter().map(|&value| vec![value; rule.weights.len()]).collect();
    delivery.advance(Batch::new(&mut outcomes, &rule.shocks, &mut vec![0.0; rule.weights.len()]));
    let squares: Vec<f64> = outcomes[0].iter().map(|outcome| (outcome - state[0]).powi(2)).collect();
    vector::dot(&squares, &rule.weights).sqrt()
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
