//! A few hundred paths with every state and position kept, to show what the strategies do.

use crate::evaluate::{Ledger, PathSet, Player, Strategy, World};
use crate::forecast::Variable;
use crate::market::price::Normal;
use crate::numerics::vector;
use crate::paths::{Dynamics, Sampling};
use crate::{Estimate, Result};

pub const PATHS: usize = 512;

pub struct Sample {
    pub variables: Vec<Variable>,
    /// By date, variable and path, before that date's trade.
    pub states: Vec<Vec<Vec<f64>>>,
    /// By variable and path. Only the price and the forecast go on to delivery.
    pub at_delivery: Vec<Vec<f64>>,
    /// By strategy, date and path, after that date's trade.
    pub positions_mwh: Vec<Vec<Vec<f64>>>,
    /// By path.
    pub production_mwh: Vec<f64>,
}

/// Each strategy's position after the first trade. Where the paths start apart, it is the mean.
pub fn first_positions_mwh(world: &World, strategies: &[&dyn Strategy]) -> Result<Vec<f64>> {
    let World::Law(dynamics) = world else {
        return Ok(Sample::play(world, strategies, 0)?
            .positions_mwh
            .iter()
            .map(|dates| vector::mean(&dates[0]))
            .collect());
    };
    let mut opening = Player::new(dynamics, strategies, &Sampling::plain(0, "opening"), 0, 1);
    opening.trade_and_step(0)?;
    Ok(opening.ledgers.iter().map(|ledger| ledger.position_mwh[0]).collect())
}

impl Sample {
    pub fn play(world: &World, strategies: &[&dyn Strategy], seed: u64) -> Result<Self> {
        let (problem, paths) = match world {
            World::Law(dynamics) => return Self::simulate(dynamics, strategies, seed),
            World::Given(problem, paths) => (problem, paths),
        };
        let mut positions_mwh = vec![Vec::new(); strategies.len()];
        paths.play(problem, strategies, 0..paths.len(), |ledgers| keep_positions(ledgers, &mut positions_mwh))?;
        let PathSet { variables, states, ends, .. } = paths.clone();
        let mut at_delivery = vec![Vec::new(); variables.len()];
        at_delivery[0] = ends.last_price;
        Ok(Self { variables, states, at_delivery, positions_mwh, production_mwh: ends.production_mwh })
    }

    fn simulate(world: &Dynamics, strategies: &[&dyn Strategy], seed: u64) -> Result<Self> {
        let mut player = Player::new(world, strategies, &Sampling::plain(seed, "report"), 0, PATHS);
        let (mut states, mut positions_mwh) = (Vec::new(), vec![Vec::new(); strategies.len()]);
        for date in 0..world.problem.dates.len() {
            states.push(player.block.state.clone());
            player.trade_and_step(date)?;
            keep_positions(&player.ledgers, &mut positions_mwh);
        }
        let mut at_delivery = vec![Vec::new(); player.block.state.len()];
        for place in [world.space.price, world.space.forecast] {
            at_delivery[place].clone_from(&player.block.state[place]);
        }
        let (variables, production_mwh) = (world.space.variables.clone(), player.block.production_mwh.clone());
        Ok(Self { variables, states, at_delivery, positions_mwh, production_mwh })
    }

    /// The first strategy's position less the second's, on each path.
    pub fn difference_mwh(&self, date: usize) -> Vec<f64> {
        let [first, second] = [0, 1].map(|strategy| &self.positions_mwh[strategy][date]);
        first.iter().zip(second).map(|(first, second)| first - second).collect()
    }

    /// What the expected moves of the price bring the first strategy beyond the second, in EUR. The step from the
    /// last price to the imbalance price is one of them.
    pub fn drift_earnings(&self, world: &Dynamics) -> Estimate {
        let (problem, mut earnings) = (world.problem, vec![0.0; PATHS]);
        for (date, state) in self.states.iter().enumerate() {
            let to_imbalance = if problem.is_last(date) { problem.market.settlement.expected().spread } else { 0.0 };
            let (sold_mwh, space) = (self.difference_mwh(date), &world.space);
            world.each_price_law(date, &state[space.price], &state[space.forecast], |path, law| {
                earnings[path] -= sold_mwh[path] * (Normal::like(law).mean + to_imbalance);
            });
        }
        Estimate::mean_of(&earnings)
    }
}

fn keep_positions(ledgers: &[Ledger], by_strategy: &mut [Vec<Vec<f64>>]) {
    by_strategy.iter_mut().zip(ledgers).for_each(|(dates, ledger)| dates.push(ledger.position_mwh.clone()));
}
