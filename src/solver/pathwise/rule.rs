//! What `pathwise` learns for one date, and the trades that follow from it.

use std::borrow::Cow;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::basis::Expansion;
use crate::forecast::{FORECAST, Variable, place_of};
use crate::market::curve::Production;
use crate::market::trading::TradingRules;
use crate::numerics::vector::{self, vectorised};
use crate::paths::{Input, PRICE};
use crate::solver::policy::Query;
use crate::solver::policy::ladder::Rungs;

/// The direction from the best position to the edge at which one sells, and to that at which one buys.
pub const SIDES: [f64; 2] = [-1.0, 1.0];
/// How many [`Inputs`] there are besides the state.
const DERIVED_INPUTS: usize = 5;

/// Each expansion may read the [`Inputs`] that come before its own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    /// The price at which the production is taken off the profit, unless the state has a first price.
    pub reference_price: f64,
    pub contrasts: Vec<Contrast>,
    /// The expected move of the price, in EUR/MWh. At the last date it ends at the imbalance price.
    pub drift: Expansion,
    /// The expected production less that at the forecast.
    pub correction: Expansion,
    /// The logarithm of the mean surprise in the production.
    pub log_surprise: Expansion,
    /// The best position to hold, less the expected production.
    pub position: Expansion,
    /// The value of holding it, less the expected production at the margin.
    pub value: Expansion,
    /// Outward from that position, on each of the [`SIDES`].
    pub edges: [Vec<Edge>; 2],
    /// Whether the position held matters.
    pub needs_held: bool,
}

/// One state variable less what another explains of it. A second forecast of the price or of the wind tells little by
/// itself, and much by how it differs from the first.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Contrast {
    pub of: usize,
    pub against: usize,
    pub slope: f64,
}

/// The position at which a trade of some size ends. Trades of no size end at the edges of the no-trade band.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Edge {
    pub trade_mwh: f64,
    /// The way there from the edge before.
    pub step: Expansion,
}

/// The state and its contrasts, then what is worked out from it: the production at the forecast, the margin of the price
/// over the reference, the drift, the expected production and the mean surprise.
pub struct Inputs<'a> {
    columns: Vec<Cow<'a, [f64]>>,
    dimension: usize,
}

impl<'a> Inputs<'a> {
    /// Those that need no fit. A rule that does not see the forecast starts from a production of 0.
    pub fn new(rule: &Learned, variables: &[Variable], state: &[&'a [f64]], production: &Production) -> Self {
        let column = |name: &str| place_of(variables, name).map(|place| state[place]);
        let mut at_forecast = vec![0.0; state[0].len()];
        column(FORECAST).into_iter().for_each(|forecasts| production.produce(forecasts, &mut at_forecast));
        let mut margins = column(PRICE).unwrap_or_default().to_vec();
        match column(Input::FirstPrice.name()) {
            Some(first_prices) => vector::add_scaled(&mut margins, -1.0, first_prices),
            None => margins.iter_mut().for_each(|margin| *margin -= rule.reference_price),
        }
        let contrasts = rule.contrasts.iter().map(|contrast| {
            let mut values = state[contrast.of].to_vec();
            vector::add_scaled(&mut values, -contrast.slope, state[contrast.against]);
            values
        });
        let derived = contrasts.chain([at_forecast, margins]).map(Cow::from);
        let columns = state.iter().map(|&column| column.into()).chain(derived).collect();
        Self { columns, dimension: state.len() + rule.contrasts.len() }
    }

    pub fn columns(&self) -> Vec<&[f64]> {
        self.columns.iter().map(AsRef::as_ref).collect()
    }

    /// An expansion at the first `rows`.
    pub fn read(&self, expansion: &Expansion, rows: usize) -> Vec<f64> {
        expansion.at(&self.columns(), rows)
    }

    pub fn add_drift(&mut self, drift: &Expansion, rows: usize) {
        self.columns.push(self.read(drift, rows).into());
    }

    pub fn add_expected(&mut self, correction: &Expansion, production: &Production, rows: usize) {
        let mut expected = self.at_forecast_mwh()[..rows].to_vec();
        correction.add_to(&mut expected, &self.columns(), 0);
        expected.iter_mut().for_each(|mwh| *mwh = vector::clamp(*mwh, 0.0, production.full_output_mwh));
        self.columns.push(expected.into());
    }

    pub fn add_surprise(&mut self, log_surprise: &Expansion, rows: usize) {
        let mut surprises = self.read(log_surprise, rows);
        exponentiate(&mut surprises);
        self.columns.push(surprises.into());
    }

    pub fn at_forecast_mwh(&self) -> &[f64] {
        &self.columns[self.dimension]
    }

    pub fn place_of_margins(&self) -> usize {
        self.dimension + 1
    }

    fn margins(&self) -> &[f64] {
        &self.columns[self.place_of_margins()]
    }

    pub fn drift(&self) -> &[f64] {
        &self.columns[self.dimension + 2]
    }

    pub fn expected_mwh(&self) -> &[f64] {
        &self.columns[self.dimension + 3]
    }

    pub fn surprise_mwh(&self) -> &[f64] {
        &self.columns[self.dimension + 4]
    }

    /// The positions that lie an expansion away from `from_mwh`.
    pub fn moved(&self, from_mwh: &[f64], by: &Expansion) -> Vec<f64> {
        let mut positions = from_mwh.to_vec();
        by.add_to(&mut positions, &self.columns(), 0);
        positions
    }

    /// The positions of an edge on one of the [`SIDES`]. It never lies inside the edge before it.
    pub fn edge(&self, inner_mwh: &[f64], step: &Expansion, side: f64) -> Vec<f64> {
        let mut positions = self.read(step, inner_mwh.len());
        positions
            .iter_mut()
            .zip(inner_mwh)
            .for_each(|(way, inner)| *way = inner + side * vector::max(side * *way, 0.0));
        positions
    }
}

vectorised! {
    fn exponentiate(values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = vector::exp(*value));
    }
}

/// A rule worked out for some rows, which can then trade from any position.
pub struct Plan {
    best_mwh: Vec<f64>,
    expected_mwh: Vec<f64>,
    bends: Vec<Bend>,
}

/// Where the trade, as a function of the position held, changes its slope.
struct Bend {
    side: f64,
    held_mwh: Vec<f64>,
    change: Vec<f64>,
}

impl Plan {
    /// The positions of these rows after trading from `held_mwh`.
    pub fn trade(&self, rules: &TradingRules, rows: Range<usize>, held_mwh: &[f64], positions_mwh: &mut [f64]) {
        trade(self, *rules, rows, held_mwh, positions_mwh);
    }
}

vectorised! {
    fn trade(plan: &Plan, rules: TradingRules, rows: Range<usize>, held_mwh: &[f64], positions_mwh: &mut [f64]) {
        positions_mwh.copy_from_slice(if plan.bends.is_empty() { &plan.best_mwh[rows.clone()] } else { held_mwh });
        for bend in &plan.bends {
            let (side, bends) = (bend.side, bend.held_mwh[rows.clone()].iter().zip(&bend.change[rows.clone()]));
            for ((position, held), (start, change)) in positions_mwh.iter_mut().zip(held_mwh).zip(bends) {
                *position -= side * change * vector::max(side * (held - start), 0.0);
            }
        }
        for ((position, &held), &expected) in positions_mwh.iter_mut().zip(held_mwh).zip(&plan.expected_mwh[rows]) {
            *position = rules.around(expected).nearest_allowed(*position, held);
        }
    }
}

impl Learned {
    pub fn inputs<'a>(&self, variables: &[Variable], state: &[&'a [f64]], production: &Production) -> Inputs<'a> {
        let (mut inputs, rows) = (Inputs::new(self, variables, state, production), state[0].len());
        inputs.add_drift(&self.drift, rows);
        inputs.add_expected(&self.correction, production, rows);
        inputs.add_surprise(&self.log_surprise, rows);
        inputs
    }

    /// For each side, the size of each trade and the positions at which it ends.
    fn edges_mwh(&self, inputs: &Inputs, best_mwh: &[f64]) -> [Vec<(f64, Vec<f64>)>; 2] {
        [0, 1].map(|side| {
            let mut found: Vec<(f64, Vec<f64>)> = Vec::new();
            for edge in &self.edges[side] {
                let inner = found.last().map_or(best_mwh, |inner| &inner.1);
                found.push((edge.trade_mwh, inputs.edge(inner, &edge.step, SIDES[side])));
            }
            found
        })
    }

    /// The trade is linear in the position held from one edge to the next, and goes on so beyond the last.
    pub fn plan(&self, inputs: &Inputs) -> Plan {
        let (best_mwh, mut bends) = (inputs.moved(inputs.expected_mwh(), &self.position), Vec::new());
        for (edges, side) in self.edges_mwh(inputs, &best_mwh).iter().zip(SIDES) {
            if let [(_, only)] = &edges[..] {
                bends.push(Bend { side, held_mwh: only.clone(), change: vec![1.0; only.len()] });
            }
            let mut rates = vec![0.0; best_mwh.len()];
            for ((trade, inner), (next_trade, outer)) in edges.iter().zip(edges.iter().skip(1)) {
                let change = |((rate, inner), outer): ((&mut f64, &f64), &f64)| {
                    let next_rate = (next_trade - trade) / (next_trade - trade + side * (outer - inner));
                    next_rate - std::mem::replace(rate, next_rate)
                };
                let held_mwh = inner.iter().map(|position| position + side * trade).collect();
                bends.push(Bend {
                    side,
                    held_mwh,
                    change: rates.iter_mut().zip(inner).zip(outer).map(change).collect(),
                });
            }
        }
        Plan { best_mwh, expected_mwh: inputs.expected_mwh().to_vec(), bends }
    }

    pub fn positions(&self, query: &Query, positions_mwh: &mut [f64]) {
        let (plan, rows) =
            (self.plan(&self.inputs(query.variables, query.state, query.production)), 0..positions_mwh.len());
        let held_mwh = if self.needs_held { &query.held_mwh[rows.clone()] } else { &plan.best_mwh };
        plan.trade(query.rules, rows, held_mwh, positions_mwh);
    }

    /// Away from the best position, the value falls by the marginal costs that the edges were fitted to.
    pub fn values(&self, query: &Query, values_eur: &mut [f64]) {
        let (inputs, rules) = (self.inputs(query.variables, query.state, query.production), query.rules);
        let at_margin = inputs.expected_mwh().iter().zip(inputs.margins()).map(|(mwh, margin)| mwh * margin);
        values_eur.iter_mut().zip(at_margin).for_each(|(value, at_margin)| *value = at_margin);
        self.value.add_to(values_eur, &inputs.columns(), 0);
        if self.edges[0].is_empty() {
            return;
        }
        let best_mwh = inputs.moved(inputs.expected_mwh(), &self.position);
        let [selling, buying] = self.edges_mwh(&inputs, &best_mwh);
        let centre = (0.0, best_mwh.clone());
        let rungs: Vec<&(f64, Vec<f64>)> = selling.iter().rev().chain([&centre]).chain(&buying).collect();
        let marginals: Vec<f64> = (selling.iter().rev().map(|edge| rules.marginal_cost(edge.0)))
            .chain([0.0])
            .chain(buying.iter().map(|edge| rules.marginal_cost(-edge.0)))
            .collect();
        // Rungs must rise strictly.
        let gap_mwh = 1e-9 * query.production.full_output_mwh;
        let (mut positions, mut after) = (Vec::new(), vec![0.0; rungs.len()]);
        for (row, value) in values_eur.iter_mut().enumerate() {
            positions.clear();
            positions.extend(rungs.iter().zip(0..).map(|(rung, place)| rung.1[row] + f64::from(place) * gap_mwh));
            let best_mwh = vector::clamp(best_mwh[row], rules.position_limits_mwh[0], rules.position_limits_mwh[1]);
            Rungs(&positions).integrate(&marginals, *value, best_mwh, &mut after);
            *value = Rungs(&positions).before_trade([&after, &marginals], rules, query.held_mwh[row]).0;
        }
    }

    /// Whether any term reads one of so many state variables, by itself or in a contrast.
    pub fn has_term_in(&self, variable: usize, dimension: usize) -> bool {
        let fits = [&self.drift, &self.correction, &self.log_surprise, &self.position, &self.value].into_iter();
        let terms = fits.chain(self.edges.iter().flatten().map(|edge| &edge.step)).flat_map(|fit| &fit.terms);
        let contrast = |input: usize| self.contrasts.get(input.checked_sub(dimension)?);
        terms.flatten().any(|factor| contrast(factor.input).map_or(factor.input, |own| own.of) == variable)
    }

    /// Whether a stored rule can be evaluated on so many state variables.
    pub fn is_whole(&self, dimension: usize) -> bool {
        let all = dimension + self.contrasts.len() + DERIVED_INPUTS;
        let edges = self.edges.iter().flatten().map(|edge| &edge.step);
        [&self.drift, &self.correction, &self.log_surprise].iter().zip(all - 3..).all(|(fit, own)| fit.is_whole(own))
            && edges.chain([&self.position, &self.value]).all(|fit| fit.is_whole(all))
            && self.contrasts.iter().all(|contrast| contrast.of.max(contrast.against) < dimension)
            && (self.needs_held || self.edges.iter().all(Vec::is_empty))
            && self.edges.iter().all(|edges| edges.is_sorted_by(|a, b| a.trade_mwh < b.trade_mwh))
    }
}
