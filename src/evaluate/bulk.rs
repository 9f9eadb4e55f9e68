//! Decisions for many blocks at once.
//!
//! The tables of a `paper` policy are far larger than the cache, so it is ten times faster when asked about
//! tens of thousands of states together. Its positions do not depend on those held, so they can be worked out
//! before the blocks are played, each date's from that date's states alone.

use super::BLOCK_PATHS;
use super::strategy::{Known, Opening, Strategy};
use crate::Result;
use crate::paths::{Block, Draws, Dynamics, Sampling};

/// A block of paths by its number.
pub(super) struct BlockSize {
    pub index: usize,
    pub paths: usize,
}

/// Positions by strategy, then date, then path. A strategy that decides as it plays has no dates.
#[derive(Default)]
pub struct Bulk {
    positions_mwh: Vec<Vec<Vec<f64>>>,
    /// By date, then variable, then path.
    states: Vec<Vec<Vec<f64>>>,
    /// Where each block's random numbers stood at the last date.
    draws: Vec<Draws>,
}

impl Bulk {
    pub(super) fn decide(
        &mut self,
        world: &Dynamics,
        strategies: &[&dyn Strategy],
        sampling: &Sampling,
        blocks: &[BlockSize],
    ) -> Result<()> {
        if !strategies.iter().any(|strategy| strategy.prefers_bulk()) {
            return Ok(());
        }
        let dates = world.problem.dates.len();
        self.states.resize(dates, vec![Vec::new(); world.space.variables.len()]);
        self.states.iter_mut().flatten().for_each(Vec::clear);
        self.draws.clear();
        let mut block = world.start(sampling, 0, 0);
        for &BlockSize { index, paths } in blocks {
            world.restart(&mut block, sampling, index, paths);
            for date in 1..dates {
                world.step(date - 1, &mut block);
                self.states[date].iter_mut().zip(&block.state).for_each(|(all, part)| all.extend_from_slice(part));
            }
            self.draws.push(block.draws.clone());
        }
        self.positions_mwh.resize(strategies.len(), Vec::new());
        for (strategy, by_date) in
            strategies.iter().zip(&mut self.positions_mwh).filter(|(strategy, _)| strategy.prefers_bulk())
        {
            by_date.resize(dates, Vec::new());
            for (date, (state, positions)) in self.states.iter().zip(by_date).enumerate().skip(1) {
                positions.resize(state[0].len(), 0.0);
                let opening = Opening::default();
                strategy
                    .positions(&Known::new(world.problem, date, &world.space.variables, state, &opening), positions)?;
            }
        }
        Ok(())
    }

    /// A strategy's positions from the block at `place` on, if they were decided here.
    pub fn positions(&self, strategy: usize, date: usize, place: usize) -> Option<&[f64]> {
        let positions = self.positions_mwh.get(strategy)?.get(date)?;
        positions.get(place * BLOCK_PATHS..).filter(|positions| !positions.is_empty())
    }

    /// Moves the block at `place` to its states at `date`, if they were simulated here.
    pub fn recall(&self, date: usize, place: usize, block: &mut Block) -> bool {
        let Some(states) = self.states.get(date) else { return false };
        for (column, all) in block.state.iter_mut().zip(states) {
            let paths = column.len();
            column.copy_from_slice(&all[place * BLOCK_PATHS..][..paths]);
        }
        block.draws.clone_from(&self.draws[place]);
        true
    }
}
