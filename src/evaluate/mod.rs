//! Scoring strategies on fresh paths that they all share, streamed in blocks.

mod moments;
mod play;
mod scores;
mod strategy;
mod tail;

use rayon::prelude::*;

pub use play::{Ledger, Player};
pub use scores::{Measure, Scores};
pub use strategy::{Benchmark, Strategy};

use crate::market::Problem;
use crate::monitor::checkpoint;
use crate::paths::{Dynamics, Sampling};
use crate::{Monitor, Result};

const BLOCK_PATHS: usize = 2048;
/// The first blocks are played twice: first to find where the profits' tail lies.
const PILOT_BLOCKS: usize = 4;
/// Blocks are added up in fixed groups, so the result does not depend on the threads.
const GROUP_BLOCKS: usize = 8;
const ROUND_GROUPS: usize = 128;

#[derive(Clone, Copy, Debug)]
pub struct EvaluationSettings {
    pub paths: usize,
    pub seed: u64,
}

/// The scores of all strategies, and the profits of each on the first few thousand paths.
pub struct Evaluation {
    pub scores: Scores,
    pub sample_profits_eur: Vec<Vec<f64>>,
}

/// Plays the strategies in `world`. The paths depend on the world and the settings alone.
pub fn evaluate(
    world: &Dynamics,
    strategies: &[Strategy],
    settings: EvaluationSettings,
    monitor: &dyn Monitor,
) -> Result<Evaluation> {
    let play = |index: usize, paths: usize| {
        let mut player = Player::new(world, strategies, &Sampling::plain(settings.seed, "score"), index, paths);
        (0..world.problem.dates.len()).for_each(|date| player.trade_and_step(date));
        player.settle()
    };
    evaluate_blocks(world.problem, settings.paths, &play, monitor)
}

/// Scores the ledgers that `play` returns, given the number of a block and how many paths it has.
pub fn evaluate_blocks(
    problem: &Problem,
    paths: usize,
    play: &(dyn Fn(usize, usize) -> Vec<Ledger> + Sync),
    monitor: &dyn Monitor,
) -> Result<Evaluation> {
    let blocks = paths.div_ceil(BLOCK_PATHS);
    let play = |index: usize| play(index, BLOCK_PATHS.min(paths - index * BLOCK_PATHS));
    let pilot: Vec<Vec<Ledger>> = (0..blocks.min(PILOT_BLOCKS)).into_par_iter().map(play).collect();
    let profits_of =
        |strategy: usize| pilot.iter().flat_map(|ledgers| &ledgers[strategy].profit_eur).copied().collect();
    let sample_profits_eur: Vec<Vec<f64>> = (0..pilot[0].len()).map(profits_of).collect();

    let empty = Scores::empty(problem, &sample_profits_eur);
    let score_group = |group: usize| {
        let mut scores = empty.clone();
        (group * GROUP_BLOCKS..blocks.min((group + 1) * GROUP_BLOCKS)).for_each(|index| scores.add_block(&play(index)));
        scores
    };
    let (groups, mut scores) = (blocks.div_ceil(GROUP_BLOCKS), empty.clone());
    for first in (0..groups).step_by(ROUND_GROUPS) {
        let finished = std::sync::atomic::AtomicUsize::new(first);
        let watched = |group: usize| {
            checkpoint(monitor, "scoring", finished.fetch_add(1, std::sync::atomic::Ordering::Relaxed), groups)?;
            Ok(score_group(group))
        };
        let round: Vec<Scores> =
            (first..groups.min(first + ROUND_GROUPS)).into_par_iter().map(watched).collect::<Result<_>>()?;
        round.iter().for_each(|group| scores.merge(group));
    }
    Ok(Evaluation { scores, sample_profits_eur })
}
