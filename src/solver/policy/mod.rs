//! A solved strategy: the position to take at each trading hour, in any state.

mod decide;
mod file;
pub mod ladder;
mod value;

use serde::{Deserialize, Serialize};

pub use decide::Decisions;
pub use value::HeldValue;

use super::paper::fits::CellFits;
use super::surface::{Surface, point_of};
use super::{Fallbacks, Method};
use crate::forecast::Variable;
use crate::market::curve::Plant;
use crate::market::trading::TradingRules;
use crate::numerics::vector;
use crate::paths::Dynamics;
use ladder::Ladder;

/// The position to take at each trading hour, as a function of the state. It stands without its scenario.
#[derive(Clone)]
pub struct Policy {
    pub(crate) header: Header,
    /// One for each date.
    rules: Vec<Rule>,
}

/// All of a policy but its fitted numbers. A policy file holds it as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    pub provenance: Provenance,
    /// The price, then the model's own.
    pub variables: Vec<Variable>,
    pub dates: Vec<PolicyDate>,
    pub plant: Plant,
    pub initial_position_mwh: f64,
}

/// Where a policy came from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub version: String,
    pub model: String,
    pub method: Method,
    pub solver_value_eur: f64,
    pub solver_error_eur: Option<f64>,
    pub fallbacks: Fallbacks,
    pub scenario: serde_json::Value,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PolicyDate {
    pub hour: f64,
    pub rules: TradingRules,
    /// The least and the greatest value of each variable among the states that were solved.
    pub learned_ranges: Vec<[f64; 2]>,
    /// The expected value of each variable. It stands in for one that the world lacks.
    pub expected_state: Vec<f64>,
}

/// How the position and the value follow from the state at one date.
#[derive(Clone, Debug)]
pub(crate) enum Rule {
    /// The position with the least fitted loss.
    LeastLoss(CellFits),
    /// The position itself, held within the range of the best positions found.
    Position { surface: Surface, bounds_mwh: [f64; 2], value: Surface },
    /// The marginal value of the position at each rung, to be weighed against the cost of trading.
    MarginalValue { surface: Surface, ladder: Ladder, value: Box<HeldValue> },
}

/// A rule as a solver hands it over.
pub(crate) struct DateRule {
    pub rule: Rule,
    pub learned_ranges: Vec<[f64; 2]>,
}

impl std::fmt::Debug for Policy {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Policy").field("model", &self.model()).field("method", &self.method()).finish_non_exhaustive()
    }
}

impl Policy {
    pub(crate) fn new(provenance: Provenance, dynamics: &Dynamics, solved: Vec<DateRule>) -> Self {
        let problem = dynamics.problem;
        let (dates, rules) = (problem.dates.iter().zip(dynamics.expected_states()).zip(solved))
            .map(|((date, expected_state), DateRule { rule, learned_ranges })| {
                (PolicyDate { hour: date.hour, rules: date.rules, learned_ranges, expected_state }, rule)
            })
            .unzip();
        let (variables, plant) = (dynamics.variables.clone(), problem.plant.clone());
        Self {
            header: Header { provenance, variables, dates, plant, initial_position_mwh: problem.initial_position_mwh },
            rules,
        }
    }

    /// The name of the model that it was solved in.
    pub fn model(&self) -> &str {
        &self.header.provenance.model
    }

    /// The method that solved it.
    pub fn method(&self) -> Method {
        self.header.provenance.method
    }

    /// The hours at which it trades.
    pub fn trading_hours(&self) -> Vec<f64> {
        self.header.dates.iter().map(|date| date.hour).collect()
    }

    /// The solver's own certainty equivalent at the first trading hour, in EUR and in the policy's model.
    pub fn solver_value(&self) -> f64 {
        self.header.provenance.solver_value_eur
    }

    /// The position after the first trade, in MWh sold.
    pub fn first_position(&self) -> f64 {
        let state: Vec<&[f64]> =
            self.header.variables.iter().map(|variable| std::slice::from_ref(&variable.initial)).collect();
        let mut position = [0.0];
        self.positions(0, &state, &[self.header.initial_position_mwh], &mut position);
        position[0]
    }

    /// Whether each later date has over a hundred cells of the published algorithm's fits, and needs no held position.
    pub(crate) fn has_large_tables(&self) -> bool {
        let is_large = |rule: &Rule| matches!(rule, Rule::LeastLoss(fits) if fits.cells.len() > 100);
        // Deciding in bulk holds every date's states at once.
        (2..=32).contains(&self.rules.len()) && self.rules[1..].iter().all(is_large)
    }

    /// Whether the position held changes its decisions.
    pub(crate) fn needs_held(&self) -> bool {
        self.rules.iter().any(|rule| matches!(rule, Rule::MarginalValue { .. }))
    }

    /// The positions at one date for columns of its variables. `held_mwh` is read only if it is needed.
    pub(crate) fn positions(&self, date: usize, state: &[&[f64]], held_mwh: &[f64], positions_mwh: &mut [f64]) {
        let (variables, rules) = (&self.header.variables, &self.header.dates[date].rules);
        let [low, high] = match &self.rules[date] {
            Rule::LeastLoss(fits) => {
                fits.choose(state, positions_mwh);
                rules.position_limits_mwh
            }
            Rule::Position { bounds_mwh: [low, high], .. } if low == high => return positions_mwh.fill(*low),
            Rule::Position { surface, bounds_mwh, .. } => {
                surface.evaluate(variables, state, positions_mwh);
                *bounds_mwh
            }
            Rule::MarginalValue { surface, ladder, .. } => {
                for (row, (position, &held)) in positions_mwh.iter_mut().zip(held_mwh).enumerate() {
                    let held_offset = held - self.header.plant.anchor_mwh(state[1][row]);
                    let point = point_of(variables, |index| state[index][row]);
                    let best = surface.with_outputs(point, |marginal| ladder.best_offset(held_offset, rules, marginal));
                    *position = rules.nearest_allowed(held + (best - held_offset), held);
                }
                return;
            }
        };
        positions_mwh.iter_mut().for_each(|position| *position = vector::clamp(*position, low, high));
    }
}
