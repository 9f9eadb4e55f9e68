//! Strategies trading along one block of paths. Each decides before the step that it is exposed to is drawn.

use super::Strategy;
use super::bulk::Bulk;
use crate::market::settlement::Settlement;
use crate::market::trading::TradingRules;
use crate::numerics::vector::vectorised;
use crate::paths::{Block, Dynamics, Sampling};

/// One strategy's account on each path.
#[derive(Clone, Default)]
pub struct Ledger {
    pub position_mwh: Vec<f64>,
    /// Sales and trading gains, before costs and penalties.
    pub gross_profit_eur: Vec<f64>,
    pub profit_eur: Vec<f64>,
    /// The size of the difference between the energy sold and delivered.
    pub imbalance_mwh: Vec<f64>,
    /// How many decisions ended at a position limit.
    pub at_limit: u64,
}

impl Ledger {
    /// Opens an account on each of so many paths, in the memory of earlier ones.
    pub fn open(&mut self, position_mwh: f64, paths: usize) {
        let totals = [&mut self.gross_profit_eur, &mut self.profit_eur, &mut self.imbalance_mwh];
        for (column, value) in totals.into_iter().zip([0.0; 3]).chain([(&mut self.position_mwh, position_mwh)]) {
            column.clear();
            column.resize(paths, value);
        }
        self.at_limit = 0;
    }
}

pub struct Player<'a> {
    world: &'a Dynamics<'a>,
    strategies: &'a [Strategy<'a>],
    pub block: Block,
    pub ledgers: Vec<Ledger>,
    wanted_mwh: Vec<f64>,
}

impl<'a> Player<'a> {
    pub fn new(
        world: &'a Dynamics,
        strategies: &'a [Strategy],
        sampling: &Sampling,
        index: usize,
        paths: usize,
    ) -> Self {
        let (block, ledgers) = (world.start(sampling, index, 0), vec![Ledger::default(); strategies.len()]);
        let mut player = Self { world, strategies, block, ledgers, wanted_mwh: Vec::new() };
        player.restart(sampling, index, paths);
        player
    }

    /// Moves on to another block, in the same memory.
    pub fn restart(&mut self, sampling: &Sampling, index: usize, paths: usize) {
        self.world.restart(&mut self.block, sampling, index, paths);
        self.wanted_mwh.resize(paths, 0.0);
        self.ledgers.iter_mut().for_each(|ledger| ledger.open(self.world.problem.initial_position_mwh, paths));
    }

    pub fn trade_and_step(&mut self, date: usize) {
        self.trade_then(date, &Bulk::default(), 0, |world, block| world.step(date, block));
    }

    /// See [`Dynamics::follow`].
    pub fn trade_and_follow(&mut self, date: usize, wind: &[f64], forecast: &[f64]) {
        self.trade_then(date, &Bulk::default(), 0, |world, block| world.follow(date, block, wind, forecast));
    }

    fn trade_then(&mut self, date: usize, bulk: &Bulk, first_path: usize, step: impl FnOnce(&Dynamics, &mut Block)) {
        for (index, (strategy, ledger)) in self.strategies.iter().zip(&mut self.ledgers).enumerate() {
            let wanted = bulk.positions(index, date, first_path).unwrap_or_else(|| {
                strategy.wanted(self.world, date, &self.block.state, &ledger.position_mwh, &mut self.wanted_mwh);
                &self.wanted_mwh
            });
            trade(self.world.problem.dates[date].rules, wanted, ledger);
        }
        step(self.world, &mut self.block);
        self.ledgers.iter_mut().for_each(|ledger| mark_to_market(&self.block.price_move, ledger));
    }

    /// Trades on every date and settles. In `bulk`, this block starts at `first_path`.
    pub(super) fn play(&mut self, bulk: &Bulk, first_path: usize) -> &[Ledger] {
        for date in 0..self.world.problem.dates.len() {
            self.trade_then(date, bulk, first_path, |world, block| world.step(date, block));
        }
        self.settle()
    }

    pub fn settle(&mut self) -> &[Ledger] {
        self.ledgers.iter_mut().for_each(|ledger| settle(self.world.problem.settlement, &self.block, ledger));
        &self.ledgers
    }
}

vectorised! {
    /// Until settlement, the profit column holds only the costs.
    fn trade(rules: TradingRules, wanted_mwh: &[f64], ledger: &mut Ledger) {
        let ([low, high], mut at_limit) = (rules.position_limits_mwh, 0);
        for ((held, profit), &wanted) in ledger.position_mwh.iter_mut().zip(&mut ledger.profit_eur).zip(wanted_mwh) {
            let position = rules.nearest_allowed(wanted, *held);
            *profit -= rules.cost_eur(position - *held);
            *held = position;
            at_limit += u64::from(position <= low) | u64::from(position >= high);
        }
        ledger.at_limit += at_limit;
    }
}

vectorised! {
    fn mark_to_market(price_move: &[f64], ledger: &mut Ledger) {
        for ((gross, position), change) in ledger.gross_profit_eur.iter_mut().zip(&ledger.position_mwh).zip(price_move)
        {
            *gross -= position * change;
        }
    }
}

vectorised! {
    fn settle(settlement: Settlement, block: &Block, ledger: &mut Ledger) {
        let paths = ledger.position_mwh.len();
        let (price, spread, production) =
            (&block.state[0][..paths], &block.imbalance_spread[..paths], &block.production_mwh[..paths]);
        let (gross, profit, imbalance) = (
            &mut ledger.gross_profit_eur[..paths],
            &mut ledger.profit_eur[..paths],
            &mut ledger.imbalance_mwh[..paths],
        );
        for (path, &position) in ledger.position_mwh.iter().enumerate() {
            let delivered = settlement.delivered_mwh(production[path], position, price[path] + spread[path]);
            let surplus = delivered - position;
            gross[path] += delivered * price[path];
            profit[path] += gross[path] + surplus * spread[path] - settlement.penalty_eur(surplus);
            imbalance[path] = surplus.abs();
        }
    }
}
