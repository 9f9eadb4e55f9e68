//! What a position brings on each path, once the later dates have traded by their rules.
//!
//! Cash is marked to the market: a position gains as the price falls, and the delivery is valued at the last price.

use std::ops::Range;

use super::basis::tamed;
use super::fit::BLOCK;
use super::rule::Plan;
use crate::evaluate::{Deliveries, PathSet};
use crate::market::settlement::{Terms, surplus_mwh};
use crate::market::trading::TradingRules;
use crate::market::{Problem, RiskOn};
use crate::numerics::vector::{self, vectorised};

/// The price's move after a date.
pub struct Step {
    pub moves: Vec<f64>,
    /// The moves less their drift. After the last date they end at the imbalance price.
    pub surprises: Vec<f64>,
    /// The expected production, which a position hedges.
    pub expected_mwh: Vec<f64>,
}

/// The dates from one on, with the rules of all but that one.
pub struct Future {
    /// The paths' ends, with wild values tamed.
    ends: Deliveries,
    /// The price at which the production is taken off the profit.
    reference_prices: Vec<f64>,
    /// The last date first.
    later: Vec<(TradingRules, Plan, Step)>,
    /// Where the position held does not matter, the later dates come down to their cash and its luck.
    settled: Option<[Vec<f64>; 2]>,
}

impl Future {
    /// For the first `rows` of the paths, whose last prices are replaced.
    pub fn new(problem: &Problem, paths: &PathSet, first_price: &[f64], last_price: Vec<f64>) -> Self {
        let (real, rows) = (&paths.ends, last_price.len());
        let tame = |values: &[f64]| tamed(values[..rows].to_vec(), &paths.groups);
        let ends = Deliveries {
            production_mwh: tame(&real.production_mwh),
            last_price,
            wanted_surplus_mwh: real.wanted_surplus_mwh[..rows].to_vec(),
            spread: tame(&real.spread),
            penalty_short: tame(&real.penalty_short),
            penalty_long: tame(&real.penalty_long),
            impact: real.impact,
            ..Deliveries::default()
        };
        let is_trading = problem.trader.risk_on == RiskOn::Trading;
        let reference_prices = if is_trading { first_price.to_vec() } else { vec![0.0; rows] };
        Self { ends, reference_prices, later: Vec::new(), settled: None }
    }

    pub fn production_mwh(&self) -> &[f64] {
        &self.ends.production_mwh
    }

    pub fn reference_prices(&self) -> &[f64] {
        &self.reference_prices
    }

    /// Makes the date that was just learned a later one.
    pub fn step_back(&mut self, rules: TradingRules, plan: Plan, step: Step, needs_held: bool) {
        self.later.push((rules, plan, step));
        if !needs_held {
            let [cash, luck] = self.before_trade(&vec![0.0; self.reference_prices.len()]);
            self.settled = Some([cash, luck]);
            self.later.clear();
        }
    }

    /// The cash and the luck of every path, from these positions before the trade of the earliest date learned.
    pub fn before_trade(&self, held_mwh: &[f64]) -> [Vec<f64>; 2] {
        by_blocks(held_mwh, |rows, held, cash, luck| play_later(self, rows, held, cash, luck))
    }

    /// The cash and the luck of every path, from holding these positions through `step`.
    pub fn after_trade(&self, step: &Step, positions_mwh: &[f64]) -> [Vec<f64>; 2] {
        by_blocks(positions_mwh, |rows, positions, cash, luck| self.play(step, rows, positions, cash, luck))
    }

    /// [`Self::after_trade`] for a block of rows. The *luck* is what the unsold energy won from the price's surprises.
    /// Its mean is 0, whatever the positions are.
    pub fn play(&self, step: &Step, rows: Range<usize>, positions_mwh: &[f64], cash: &mut [f64], luck: &mut [f64]) {
        cash.fill(0.0);
        luck.fill(0.0);
        hold(step, rows.clone(), positions_mwh, cash, luck);
        play_later(self, rows, positions_mwh, cash, luck);
    }
}

fn by_blocks(
    positions_mwh: &[f64],
    play: impl Fn(Range<usize>, &[f64], &mut [f64], &mut [f64]) + Sync,
) -> [Vec<f64>; 2] {
    use rayon::prelude::*;
    let (mut cash, mut luck) = (vec![0.0; positions_mwh.len()], vec![0.0; positions_mwh.len()]);
    let parts = positions_mwh.par_chunks(BLOCK).zip(cash.par_chunks_mut(BLOCK)).zip(luck.par_chunks_mut(BLOCK));
    parts.enumerate().for_each(|(block, ((positions, cash), luck))| {
        play(block * BLOCK..block * BLOCK + positions.len(), positions, cash, luck);
    });
    [cash, luck]
}

vectorised! {
    fn hold(step: &Step, rows: Range<usize>, positions_mwh: &[f64], cash: &mut [f64], luck: &mut [f64]) {
        for ((cash, position), change) in cash.iter_mut().zip(positions_mwh).zip(&step.moves[rows.clone()]) {
            *cash -= position * change;
        }
        let exposures = step.expected_mwh[rows.clone()].iter().zip(positions_mwh);
        for ((luck, (expected, position)), surprise) in luck.iter_mut().zip(exposures).zip(&step.surprises[rows]) {
            *luck += (expected - position) * surprise;
        }
    }
}

vectorised! {
    fn play_later(future: &Future, rows: Range<usize>, held_mwh: &[f64], cash: &mut [f64], luck: &mut [f64]) {
        let count = rows.len();
        let (mut held, mut positions) = (&mut [0.0; BLOCK][..count], &mut [0.0; BLOCK][..count]);
        held.copy_from_slice(held_mwh);
        for (rules, plan, step) in future.later.iter().rev() {
            let rules = *rules;
            plan.trade(&rules, rows.clone(), held, positions);
            for ((cash, position), held) in cash.iter_mut().zip(&*positions).zip(&*held) {
                *cash -= rules.cost_eur(position - held);
            }
            hold(step, rows.clone(), positions, cash, luck);
            std::mem::swap(&mut held, &mut positions);
        }
        if let Some([later_cash, later_luck]) = &future.settled {
            vector::add_scaled(cash, 1.0, &later_cash[rows.clone()]);
            return vector::add_scaled(luck, 1.0, &later_luck[rows]);
        }
        let (ends, cash, surpluses) = (&future.ends, &mut cash[..count], &mut positions[..count]);
        let [production, wanted, last_price, spread, short, long, reference] = [
            &ends.production_mwh,
            &ends.wanted_surplus_mwh,
            &ends.last_price,
            &ends.spread,
            &ends.penalty_short,
            &ends.penalty_long,
            &future.reference_prices,
        ]
        .map(|column| &column[rows.start..][..count]);
        let (held, impact) = (&held[..count], ends.impact);
        for row in 0..count {
            surpluses[row] = surplus_mwh(wanted[row], production[row], held[row]);
            cash[row] += (held[row] + surpluses[row]) * last_price[row] - production[row] * reference[row];
        }
        for row in 0..count {
            let terms = Terms { spread: spread[row], penalty_short: short[row], penalty_long: long[row], impact };
            cash[row] -= terms.charge_eur(surpluses[row]);
        }
    }
}
