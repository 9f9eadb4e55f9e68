//! Strategies trading along one block of paths. Each decides before the step that it is exposed to is drawn.

use super::bulk::Bulk;
use super::ledger::{Deliveries, Ledger};
use super::strategy::{Known, Opening, Strategy};
use super::surprise::LastStep;
use super::variates::Variates;
use crate::Result;
use crate::paths::{Block, Dynamics, Sampling};

pub struct Player<'a> {
    world: &'a Dynamics<'a>,
    strategies: &'a [&'a dyn Strategy],
    pub block: Block,
    pub ledgers: Vec<Ledger>,
    opening: Opening,
    wanted_mwh: Vec<f64>,
    deliveries: Deliveries,
    last_step: LastStep,
    /// If there are any, [`Self::play`] books each strategy's luck.
    pub(super) variates: Option<Variates>,
}

impl<'a> Player<'a> {
    pub fn new(
        world: &'a Dynamics,
        strategies: &'a [&'a dyn Strategy],
        sampling: &Sampling,
        index: usize,
        paths: usize,
    ) -> Self {
        let mut player = Self {
            world,
            strategies,
            block: world.start(sampling, index, 0),
            ledgers: vec![Ledger::default(); strategies.len()],
            opening: Opening::default(),
            wanted_mwh: Vec::new(),
            deliveries: Deliveries::default(),
            last_step: LastStep::default(),
            variates: None,
        };
        player.restart(sampling, index, paths);
        player
    }

    /// Moves on to another block, in the same memory. All its paths start from the world's own first state.
    pub fn restart(&mut self, sampling: &Sampling, index: usize, paths: usize) {
        self.restart_joined(sampling, index, paths, paths);
    }

    /// See [`Dynamics::restart_joined`].
    pub fn restart_joined(&mut self, sampling: &Sampling, index: usize, paths: usize, paths_each: usize) {
        let (market, space) = (&self.world.problem.market, &self.world.space);
        self.world.restart_joined(&mut self.block, sampling, index, paths, paths_each);
        self.wanted_mwh.resize(paths, 0.0);
        self.opening.price.clone_from(&self.block.state[space.price]);
        self.opening.forecast.clone_from(&self.block.state[space.forecast]);
        self.ledgers.iter_mut().for_each(|ledger| ledger.open(market.initial_position, market.price, paths));
    }

    pub fn trade_and_step(&mut self, date: usize) -> Result<()> {
        self.trade(date, &Bulk::default(), 0)?;
        self.world.step(date, &mut self.block);
        Ok(())
    }

    /// See [`Dynamics::follow`].
    pub fn trade_and_follow(&mut self, date: usize, wind: &[f64], forecast: &[f64]) -> Result<()> {
        self.trade(date, &Bulk::default(), 0)?;
        self.world.follow(date, &mut self.block, wind, forecast);
        Ok(())
    }

    fn trade(&mut self, date: usize, bulk: &Bulk, place: usize) -> Result<()> {
        let (problem, rules) = (self.world.problem, self.world.problem.dates[date].rules);
        let mut known = Known::new(problem, date, &self.world.space.variables, &self.block.state, &self.opening);
        known.is_alike = date == 0;
        let expected_mwh =
            rules.balance_band_mwh.map_or(Vec::new(), |_| self.world.expected_production_mwh(&self.block.state));
        known.expected_mwh = &expected_mwh;
        for (index, (strategy, ledger)) in self.strategies.iter().zip(&mut self.ledgers).enumerate() {
            match bulk.positions(index, date, place) {
                Some(decided) => self.wanted_mwh.copy_from_slice(&decided[..known.price.len()]),
                None => strategy.positions(&known.holding(&ledger.position_mwh), &mut self.wanted_mwh)?,
            }
            ledger.trade(strategy.name(), rules, &mut self.wanted_mwh, &expected_mwh, known.price)?;
        }
        Ok(())
    }

    /// Trades on every date and settles. In `bulk`, this block is the one at `place`.
    pub(super) fn play(&mut self, bulk: &Bulk, place: usize) -> Result<&[Ledger]> {
        for date in 0..self.world.problem.dates.len() {
            self.trade(date, bulk, place)?;
            if let Some(variates) = &mut self.variates {
                variates.before_step(date, &self.block, &mut self.ledgers);
                self.world.step(date, &mut self.block);
                variates.after_step(self.world, date, &self.block, &mut self.ledgers);
            } else if !bulk.recall(date + 1, place, &mut self.block) {
                self.world.step(date, &mut self.block);
            }
        }
        self.settle();
        self.last_step.integrate(self.world, &self.block, &self.deliveries, &mut self.ledgers);
        Ok(&self.ledgers)
    }

    pub fn settle(&mut self) -> &[Ledger] {
        let (problem, block, real) = (self.world.problem, &self.block, &mut self.deliveries);
        let (expected, paths) = (problem.market.settlement.expected(), block.production_mwh.len());
        real.production_mwh.clone_from(&block.production_mwh);
        real.first_price.clone_from(&self.opening.price);
        real.last_price.clone_from(&block.state[self.world.space.price]);
        real.spread.clear();
        real.spread.extend(block.spread_surprise.iter().map(|surprise| expected.spread + surprise));
        real.penalty_short.resize(paths, expected.penalty_short);
        real.penalty_long.resize(paths, expected.penalty_long);
        real.impact = expected.impact;
        let premium = problem.premium();
        real.premium.resize(if premium == 0.0 { 0 } else { paths }, premium);
        real.wanted_surplus_mwh.resize(paths, f64::INFINITY);
        if problem.plant.curtailment {
            for (wanted, &price) in real.wanted_surplus_mwh.iter_mut().zip(&real.last_price) {
                *wanted = expected.wanted_surplus_mwh(price + premium);
            }
        }
        self.ledgers.iter_mut().for_each(|ledger| ledger.settle(real));
        &self.ledgers
    }
}
