//! Where strategies are scored: on fresh paths of a law, or on given paths that none of them has learned from.

use std::ops::Range;

use super::strategy::{Known, Opening, Strategy};
use super::{BLOCK_PATHS, Evaluation, EvaluationSettings, Ledger, PathSet, evaluate, evaluate_blocks};
use crate::forecast::{FORECAST, place_of};
use crate::market::Problem;
use crate::paths::Dynamics;
use crate::{Monitor, Result};

pub enum World<'a> {
    Law(Dynamics<'a>),
    Given(&'a Problem, PathSet),
}

impl World<'_> {
    pub fn score(
        &self,
        strategies: &[&dyn Strategy],
        settings: EvaluationSettings,
        monitor: &dyn Monitor,
    ) -> Result<Evaluation> {
        match self {
            Self::Law(dynamics) => evaluate(dynamics, strategies, settings, monitor),
            Self::Given(problem, paths) => {
                let play = |index: usize, count: usize| {
                    paths.play(problem, strategies, index * BLOCK_PATHS..index * BLOCK_PATHS + count, |_| {})
                };
                evaluate_blocks(problem, paths.len(), &play, monitor)
            }
        }
    }
}

impl PathSet {
    /// Trades along some of the paths, and settles. `watch` sees the accounts after each date's trades.
    pub fn play(
        &self,
        problem: &Problem,
        strategies: &[&dyn Strategy],
        rows: Range<usize>,
        mut watch: impl FnMut(&[Ledger]),
    ) -> Result<Vec<Ledger>> {
        let (part, market) = (self.select(&Vec::from_iter(rows.clone())), &problem.market);
        let forecast = place_of(&part.variables, FORECAST).map_or(Vec::new(), |place| part.states[0][place].clone());
        let opening = Opening { price: part.states[0][0].clone(), forecast };
        let (mut ledgers, mut wanted_mwh) = (vec![Ledger::default(); strategies.len()], vec![0.0; part.len()]);
        ledgers.iter_mut().for_each(|ledger| ledger.open(market.initial_position, market.price, part.len()));
        for (date, state) in part.states.iter().enumerate() {
            let (known, rules) =
                (Known::new(problem, date, &part.variables, state, &opening), problem.dates[date].rules);
            let centres_mwh = rules.balance_band_mwh.and(self.band_centres_mwh.get(rows.clone())).unwrap_or_default();
            for (strategy, ledger) in strategies.iter().zip(&mut ledgers) {
                strategy.positions(&known.holding(&ledger.position_mwh), &mut wanted_mwh)?;
                ledger.trade(strategy.name(), rules, &mut wanted_mwh, centres_mwh, part.prices(date))?;
            }
            watch(&ledgers);
        }
        ledgers.iter_mut().for_each(|ledger| ledger.settle(&part.ends));
        Ok(ledgers)
    }
}
