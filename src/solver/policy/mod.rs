//! A solved strategy: the position to take at each trading hour, in any state.

mod decide;
mod edge;
mod file;
pub mod ladder;
mod outlook;
mod premium;
mod rule;

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use decide::Decisions;
pub(crate) use file::Neighbour;
pub use outlook::ValuesAhead;
pub use rule::{DateRule, HeldValue, Query, Rule, ValueOfHolding};

use super::settings::{Fallbacks, Method};
use crate::evaluate::{Known, Strategy};
use crate::forecast::{FORECAST, Variable, place_of};
use crate::market::curve::Production;
use crate::market::trading::TradingRules;
use crate::market::{Objective, Problem};
use crate::paths::{Dynamics, Input, PRICE};
use crate::{Notice, Result, notice};

/// The position to take at each trading hour, as a function of the state. It stands without its scenario.
#[derive(Clone)]
pub struct Policy {
    pub(crate) header: Header,
    /// One for each date. The periods of a day share the later ones.
    rules: Vec<Arc<DateRule>>,
}

/// All of a policy but its fitted numbers. A policy file holds it as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    pub provenance: Provenance,
    /// What it must be told: the price, the model's own variables and any inputs.
    pub variables: Vec<Variable>,
    /// Further variables of its rules, which for this policy always have their expected values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fixed_variables: Vec<Variable>,
    /// Whether its rules take the price less the first price.
    #[serde(default)]
    pub is_relative: bool,
    #[serde(default)]
    pub objective: Objective,
    /// Whether a state beyond the learned ranges is moved to their edge. Older files go on deciding as they did.
    #[serde(default)]
    pub reads_at_edge: bool,
    /// Unless it is relative, its rules take prices that include this premium.
    #[serde(default)]
    pub premium: f64,
    /// Whether it may be told another one.
    #[serde(default)]
    pub takes_premium: bool,
    pub dates: Vec<PolicyDate>,
    pub plant: Production,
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
    /// Why it should not be traded on, if it should not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<String>,
    /// What else a desk had learned when it solved it, if it keeps that for its later calls.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refit: Option<serde_json::Value>,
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

impl std::fmt::Debug for Policy {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Policy").field("model", &self.model()).field("method", &self.method()).finish_non_exhaustive()
    }
}

impl Policy {
    /// The policy of `problem`, from rules that were solved in `dynamics`. It asks for the first `shown` variables.
    pub(super) fn new(
        provenance: Provenance,
        problem: &Problem,
        dynamics: &Dynamics,
        shown: usize,
        rules: Vec<Arc<DateRule>>,
    ) -> Self {
        let (price, first_price) = (dynamics.space.price, problem.market.price + problem.premium());
        let level = first_price - dynamics.problem.market.price;
        let is_relative = provenance.method != Method::Paper && problem.ignores_price_level();
        let variables = dynamics.space.variables.clone();
        let mut policy = Self::of_rules(provenance, problem, variables, dynamics.expected_states(), rules);
        let header = &mut policy.header;
        for date in &mut header.dates {
            date.expected_state[price] += level;
            date.learned_ranges[price] = date.learned_ranges[price].map(|end| end + level);
        }
        header.fixed_variables = header.variables.split_off(shown);
        header.is_relative = is_relative;
        header.set_premium(problem);
        header.variables[price].initial = problem.market.price;
        policy
    }

    /// The policy of rules that take these variables as they are.
    pub(super) fn of_rules(
        provenance: Provenance,
        problem: &Problem,
        variables: Vec<Variable>,
        expected_states: Vec<Vec<f64>>,
        rules: Vec<Arc<DateRule>>,
    ) -> Self {
        let dates = (problem.dates.iter().zip(expected_states).zip(&rules))
            .map(|((date, expected_state), solved)| {
                let learned_ranges = solved.learned_ranges.clone();
                PolicyDate { hour: date.hour, rules: date.rules, learned_ranges, expected_state }
            })
            .collect();
        let header = Header {
            is_relative: false,
            objective: problem.trader.objective,
            // The cells of `paper` and the terms of `pathwise` see to that themselves.
            reads_at_edge: matches!(provenance.method, Method::Lsmc | Method::Exact),
            premium: 0.0,
            takes_premium: false,
            provenance,
            fixed_variables: Vec::new(),
            variables,
            dates,
            plant: problem.production.clone(),
            initial_position_mwh: problem.market.initial_position,
        };
        Self { header, rules }
    }

    /// The name of the model that it was solved in.
    pub fn model(&self) -> &str {
        &self.header.provenance.model
    }

    /// The method that solved it.
    pub fn method(&self) -> Method {
        self.header.provenance.method
    }

    /// What it maximises.
    pub fn objective(&self) -> Objective {
        self.header.objective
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
        self.positions_at(0, &state, &[self.header.initial_position_mwh], &mut position);
        self.header.dates[0].rules.in_lots(position[0], self.header.initial_position_mwh)
    }

    /// What should be known before trading on it.
    pub(crate) fn notices(&self) -> Vec<Notice> {
        let (name, Provenance { fallbacks, doubt, .. }) = (self.model(), &self.header.provenance);
        let Fallbacks { cells, too_few_paths, curvature_clamps, newton_caps, .. } = *fallbacks;
        let starved = (too_few_paths * 10 > cells).then(|| {
            notice!(
                "solver.too_few_paths",
                "{too_few_paths} of the {cells} cells of {name} had too few paths and fell back to a smaller basis; \
                 raise solver.paths"
            )
        });
        let strained = (curvature_clamps > 1000 || newton_caps > 0).then(|| {
            notice!(
                "solver.strained",
                "in solving {name}, the curvature was clamped {curvature_clamps} times and Newton's method ran out of \
                 steps {newton_caps} times, so its value is less sure; a lower trader.risk_aversion avoids that"
            )
        });
        let doubt = doubt.as_ref().map(|doubt| Notice::new("solver.doubtful_policy", doubt));
        [doubt, starved, strained].into_iter().flatten().map(|notice| notice.about(name)).collect()
    }

    /// Whether the position held changes its decisions.
    pub(crate) fn needs_held(&self) -> bool {
        self.rules.iter().any(|date| match &date.rule {
            Rule::Learned(rule) => rule.needs_held,
            rule => matches!(rule, Rule::MarginalValue { .. }),
        })
    }

    /// Whether one of its variables may change its decisions or its values at a date.
    pub(crate) fn minds(&self, date: usize, variable: usize) -> bool {
        let (variables, Rule::Learned(rule)) = (&self.header.variables, &self.rules[date].rule) else { return true };
        let is_basic = |own: &Variable| [PRICE, FORECAST, Input::FirstPrice.name()].contains(&own.name.as_str());
        variables.get(variable).is_none_or(is_basic) || rule.has_term_in(variable, variables.len())
    }

    /// The positions at one date for columns of its variables. `held_mwh` is read only if it is needed.
    pub(crate) fn positions_at(&self, date: usize, state: &[&[f64]], held_mwh: &[f64], positions_mwh: &mut [f64]) {
        self.positions_in_band(date, state, [held_mwh, &[]], positions_mwh);
    }

    /// The same, with the centres of the balance band if they are known.
    fn positions_in_band(
        &self,
        date: usize,
        state: &[&[f64]],
        [held_mwh, expected_mwh]: [&[f64]; 2],
        positions_mwh: &mut [f64],
    ) {
        let inside = self.at_edge(date, state);
        let forecast = state[place_of(&self.header.variables, FORECAST).unwrap_or_default()];
        self.ask(date, &inside.iter().map(AsRef::as_ref).collect::<Vec<_>>(), held_mwh, |query| {
            self.rules[date].positions(&Query { forecast, expected_mwh, ..*query }, positions_mwh);
        });
    }

    /// The no-trade band: it sells while it holds less than the first, and buys back while it holds more than the
    /// second. An impact or a `max_trade` only slows the way there.
    pub(crate) fn band_at(&self, date: usize, state: &[&[f64]]) -> [Vec<f64>; 2] {
        let mut unhurried = self.clone();
        let rules = &mut unhurried.header.dates[date].rules;
        (rules.impact_eur_per_mwh2, rules.max_trade_mwh) = (0.0, None);
        // A rule that was learned from paths has the impact built in, and reaches the edge step by step.
        let steps = if matches!(self.rules[date].rule, Rule::Learned(_)) { 64 } else { 1 };
        self.header.dates[date].rules.position_limits_mwh.map(|limit| {
            let mut edge_mwh = vec![limit; state[0].len()];
            (0..steps).for_each(|_| unhurried.positions_at(date, state, &edge_mwh.clone(), &mut edge_mwh));
            edge_mwh
        })
    }

    /// The solver's certainty equivalent of the profit from one date on, before that date's trade.
    pub(crate) fn values_at(&self, date: usize, state: &[&[f64]], held_mwh: &[f64], values_eur: &mut [f64]) {
        self.ask(date, state, held_mwh, |query| self.rules[date].values(query, values_eur));
    }

    /// Puts columns of its variables in the terms of its rules.
    fn ask(&self, date: usize, state: &[&[f64]], held_mwh: &[f64], ask: impl FnOnce(&Query)) {
        let Header { variables, fixed_variables, is_relative, dates, plant, .. } = &self.header;
        let mut columns: Vec<Cow<[f64]>> = state.iter().map(|&column| column.into()).collect();
        if let Some(price) = place_of(variables, PRICE).filter(|_| *is_relative) {
            columns[price].to_mut().iter_mut().for_each(|value| *value -= variables[price].initial);
        }
        let fixed = &dates[date].expected_state[variables.len()..];
        columns.extend(fixed.iter().map(|&value| vec![value; state[0].len()].into()));
        let variables: Cow<[Variable]> =
            if fixed.is_empty() { variables.into() } else { [&variables[..], fixed_variables].concat().into() };
        if self.header.premium != 0.0 {
            self.raise_prices(&variables, &mut columns, |_| self.header.premium);
        }
        let state: Vec<&[f64]> = columns.iter().map(AsRef::as_ref).collect();
        let (forecast, rules) = (state[place_of(&variables, FORECAST).unwrap_or_default()], &dates[date].rules);
        ask(&Query {
            variables: &variables,
            state: &state,
            forecast,
            held_mwh,
            expected_mwh: &[],
            rules,
            production: plant,
        });
    }

    /// For a policy that ignores the price's level: the prices that lie as far from its own first price.
    fn at_own_level(&self, prices: &[f64], first_prices: &[f64]) -> Vec<f64> {
        let own = place_of(&self.header.variables, PRICE).map_or(0.0, |price| self.header.variables[price].initial);
        prices.iter().zip(first_prices).map(|(price, first)| own + (price - first)).collect()
    }

    /// The first `rows` of what is known, as a column for each of its variables and in its own units.
    pub(crate) fn read<'a>(&self, known: &Known<'a>, rows: usize) -> Vec<Cow<'a, [f64]>> {
        let column = |(variable, &expected): (&Variable, &f64)| -> Cow<[f64]> {
            let Some(values) = known.variable(&variable.name).map(|values| &values[..rows]) else {
                let is_first_price = variable.name == Input::FirstPrice.name();
                return if is_first_price { known.first_price[..rows].into() } else { vec![expected; rows].into() };
            };
            if !known.time.is_empty() && values.iter().any(|value| value.is_nan()) {
                // A history may lack the spread of some forecasts.
                let stand_in = |(&value, own): (&f64, f64)| if value.is_nan() { expected } else { own };
                return values
                    .iter()
                    .zip(self.in_own_terms(known, variable, values).iter().copied())
                    .map(stand_in)
                    .collect();
            }
            self.in_own_terms(known, variable, values)
        };
        let mut columns: Vec<_> =
            self.header.variables.iter().zip(&self.header.dates[known.date].expected_state).map(column).collect();
        self.at_own_premium(known, &mut columns);
        columns
    }

    fn in_own_terms<'a>(&self, known: &Known, variable: &Variable, values: &'a [f64]) -> Cow<'a, [f64]> {
        let unit = place_of(known.variables, &variable.name).and_then(|place| known.variables[place].variance_unit);
        match variable.variance_unit.zip(unit) {
            Some((own, other)) if own != other => {
                values.iter().zip(known.forecast).map(|(&value, &mean)| own.convert(other, mean, value)).collect()
            }
            _ if self.header.is_relative && variable.name == PRICE => {
                self.at_own_level(values, known.first_price).into()
            }
            _ => values.into(),
        }
    }

    /// Refuses to trade on other dates than its own.
    pub(crate) fn check_dates(&self, problem: &Problem) -> Result<()> {
        let (own, hours) = (self.trading_hours(), &problem.market.trading_hours);
        if own != *hours {
            let name = self.model();
            return Err(crate::Error::input(format!(
                "policy {name} trades at hours {own:?}, and the scenario at {hours:?}"
            )));
        }
        Ok(())
    }
}

impl Strategy for Policy {
    fn name(&self) -> &str {
        self.model()
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        if known.problem.dates.len() != self.rules.len() {
            return self.check_dates(known.problem);
        }
        let rows = if known.is_alike { positions_mwh.len().min(1) } else { positions_mwh.len() };
        let columns = self.read(known, rows);
        let state: Vec<&[f64]> = columns.iter().map(AsRef::as_ref).collect();
        self.positions_in_band(known.date, &state, [known.held_mwh, known.expected_mwh], &mut positions_mwh[..rows]);
        if let ([first], rest) = positions_mwh.split_at_mut(rows) {
            rest.fill(*first);
        }
        Ok(())
    }

    /// The tables of the published algorithm can be far larger than the cache.
    fn prefers_bulk(&self) -> bool {
        let is_large = |date: &Arc<DateRule>| matches!(&date.rule, Rule::LeastLoss(fits) if fits.cells.len() > 100);
        // Deciding in bulk holds every date's states at once.
        (2..=32).contains(&self.rules.len()) && self.rules[1..].iter().all(is_large)
    }
}
