//! Scoring strategies on fresh paths that they all share, streamed in blocks.

mod bulk;
mod ledger;
mod moments;
mod play;
mod scores;
mod strategy;
mod tail;

use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

pub use ledger::{Deliveries, Ledger};
pub use play::Player;
pub use scores::{Measure, Scores};
pub(crate) use strategy::Opening;
pub use strategy::{Benchmark, Known, Strategy};

use crate::market::Problem;
use crate::monitor::checkpoint;
use crate::paths::{Dynamics, Sampling};
use crate::{Monitor, Result};
use bulk::{BlockSize, Bulk};

const BLOCK_PATHS: usize = 512;
/// The first blocks are played twice: first to find where the profits' tail lies.
const PILOT_BLOCKS: usize = 16;
/// Blocks are added up in fixed groups, so the result does not depend on the threads.
const GROUP_BLOCKS: usize = 32;
const BULK_BLOCKS: usize = 128;
const ROUND_GROUPS: usize = 64;

/// How strategies are scored: the `[evaluation]` table of a scenario.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct EvaluationSettings {
    /// The number of test paths, from 100 to 10¹⁰. The default is a million.
    pub paths: usize,
    /// Learning and scoring take separate streams from it. The default is 1.
    pub seed: u64,
}

impl Default for EvaluationSettings {
    fn default() -> Self {
        Self { paths: 1_000_000, seed: 1 }
    }
}

impl EvaluationSettings {
    pub(crate) const PATHS: RangeInclusive<u64> = 100..=10_000_000_000;
}

/// The scores of all strategies, and the profits of each on the first few thousand paths.
pub struct Evaluation {
    pub scores: Scores,
    pub sample_profits_eur: Vec<Vec<f64>>,
}

/// Plays the strategies in `world`. The paths depend on the world and the settings alone.
pub fn evaluate(
    world: &Dynamics,
    strategies: &[&dyn Strategy],
    settings: EvaluationSettings,
    monitor: &dyn Monitor,
) -> Result<Evaluation> {
    let sampling = Sampling::plain(settings.seed, "score");
    // Their buffers are large, so each thread takes one over from an earlier group.
    let spare_bulks = Mutex::new(Vec::new());
    let play = |blocks: &[BlockSize], record: &mut dyn FnMut(&[Ledger])| {
        let mut bulk: Bulk = spare_bulks.lock().ok().and_then(|mut spare| spare.pop()).unwrap_or_default();
        bulk.decide(world, strategies, &sampling, blocks)?;
        let mut player = Player::new(world, strategies, &sampling, 0, 0);
        for (place, block) in blocks.iter().enumerate() {
            player.restart(&sampling, block.index, block.paths);
            record(player.play(&bulk, place * BLOCK_PATHS)?);
        }
        if let Ok(mut spare) = spare_bulks.lock() {
            spare.push(bulk);
        }
        Ok(())
    };
    let group_blocks =
        if strategies.iter().any(|strategy| strategy.prefers_bulk()) { BULK_BLOCKS } else { GROUP_BLOCKS };
    evaluate_groups(world.problem, settings.paths, group_blocks, &play, monitor)
}

/// Scores the ledgers that `play` returns, given the number of a block and how many paths it has.
pub fn evaluate_blocks(
    problem: &Problem,
    paths: usize,
    play: &(dyn Fn(usize, usize) -> Result<Vec<Ledger>> + Sync),
    monitor: &dyn Monitor,
) -> Result<Evaluation> {
    let play = |blocks: &[BlockSize], record: &mut dyn FnMut(&[Ledger])| {
        blocks.iter().try_for_each(|block| play(block.index, block.paths).map(|ledgers| record(&ledgers)))
    };
    evaluate_groups(problem, paths, GROUP_BLOCKS, &play, monitor)
}

/// Plays blocks in order, and hands over the ledgers of each.
type PlayGroup<'a> = dyn Fn(&[BlockSize], &mut dyn FnMut(&[Ledger])) -> Result<()> + Sync + 'a;

fn evaluate_groups(
    problem: &Problem,
    paths: usize,
    group_blocks: usize,
    play: &PlayGroup,
    monitor: &dyn Monitor,
) -> Result<Evaluation> {
    let blocks = paths.div_ceil(BLOCK_PATHS);
    let sizes = |first: usize, count: usize| -> Vec<BlockSize> {
        (first..blocks.min(first + count))
            .map(|index| BlockSize { index, paths: BLOCK_PATHS.min(paths - index * BLOCK_PATHS) })
            .collect()
    };
    let mut pilot: Vec<Ledger> = Vec::new();
    play(&sizes(0, PILOT_BLOCKS), &mut |ledgers| {
        pilot.resize(ledgers.len(), Ledger::default());
        for (sample, ledger) in pilot.iter_mut().zip(ledgers) {
            sample.profit_eur.extend_from_slice(&ledger.profit_eur);
            sample.trading_profit_eur.extend_from_slice(&ledger.trading_profit_eur);
        }
    })?;

    let empty = Scores::empty(problem, &pilot);
    let (groups, started, mut scores) = (blocks.div_ceil(group_blocks), AtomicUsize::new(0), empty.clone());
    let score_group = |group: usize| {
        checkpoint(monitor, "scoring", started.fetch_add(1, Ordering::Relaxed), groups)?;
        let mut scores = empty.clone();
        play(&sizes(group * group_blocks, group_blocks), &mut |ledgers| scores.add_block(ledgers))?;
        Ok(scores)
    };
    for first in (0..groups).step_by(ROUND_GROUPS) {
        let round = (first..groups.min(first + ROUND_GROUPS)).into_par_iter().with_max_len(1).map(score_group);
        round.collect::<Result<Vec<Scores>>>()?.iter().for_each(|group| scores.merge(group));
    }
    Ok(Evaluation { scores, sample_profits_eur: pilot.into_iter().map(|sample| sample.profit_eur).collect() })
}
