//! Scoring strategies on fresh paths that they all share, streamed in blocks.

mod bulk;
mod equivalents;
mod extremes;
mod ledger;
mod moments;
mod path_set;
mod play;
mod scores;
mod strategy;
mod surprise;
mod tail;
mod variates;
mod world;

use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

pub use ledger::{Deliveries, Ledger};
pub use path_set::{Ends, MAX_COLUMNS, PathSet};
pub use play::Player;
pub use scores::{Measure, Scores};
pub(crate) use strategy::Opening;
pub use strategy::{Benchmark, Known, Strategy};
pub use world::World;

use crate::data::keys::Allowed;
use crate::market::Problem;
use crate::monitor::checkpoint;
use crate::paths::{Dynamics, Sampling};
use crate::{Monitor, Result};
use bulk::{BlockSize, Bulk};
use variates::Variates;

const BLOCK_PATHS: usize = 512;
/// The first blocks are played twice: first to find where the profits' tail lies.
const PILOT_BLOCKS: usize = 16;
/// Blocks are added up in fixed groups, so the result does not depend on the threads.
const GROUP_BLOCKS: usize = 32;
/// At the published sizes, the states that fall in one cell then nearly fill a batch.
const BULK_BLOCKS: usize = 164;
const ROUND_GROUPS: usize = 64;
/// The control variates are weighed on so many paths.
const CONTROL_PATHS: usize = 4096;
/// A standard error is first trusted after so many blocks.
const FEWEST_BLOCKS: usize = 64;

/// How strategies are scored: the `[evaluation]` table of a scenario.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct EvaluationSettings {
    /// The number of test paths, from 100 to 10¹⁰. The default is a million. With a `std_error` it is the most.
    pub paths: usize,
    /// Learning and scoring take separate streams from it. The default is 1.
    pub seed: u64,
    /// Score with control variates, until every certainty equivalent has at most this standard error in EUR.
    pub std_error: Option<f64>,
    /// Whether control variates are used even without one.
    pub(crate) is_controlled: bool,
}

impl Default for EvaluationSettings {
    fn default() -> Self {
        Self { paths: 1_000_000, seed: 1, std_error: None, is_controlled: false }
    }
}

impl EvaluationSettings {
    pub(crate) const PATHS: RangeInclusive<u64> = 100..=10_000_000_000;
    pub(crate) const STD_ERROR: Allowed = Allowed::positive_up_to(1e12);
    /// The most paths of a scenario file that gives a standard error and no paths.
    pub(crate) const USUAL_CAP: usize = 100_000_000;

    fn has_variates(&self) -> bool {
        self.is_controlled || self.std_error.is_some()
    }

    /// The settings that meet just the paths of these scores again, in the same way.
    pub(crate) fn repeating(self, scores: &Scores) -> Self {
        Self { paths: scores.paths(), std_error: None, is_controlled: self.has_variates(), ..self }
    }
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
        let mut player = Player::new(world, strategies, &sampling, 0, 0);
        player.variates = settings.has_variates().then(Variates::default);
        if world.prefers_bulk() {
            player.restart_joined(
                &sampling,
                blocks[0].index,
                blocks.iter().map(|block| block.paths).sum(),
                BLOCK_PATHS,
            );
            return player.play(&Bulk::default(), 0).map(record);
        }
        let mut bulk: Bulk = spare_bulks.lock().ok().and_then(|mut spare| spare.pop()).unwrap_or_default();
        bulk.decide(world, strategies, &sampling, blocks)?;
        for (place, block) in blocks.iter().enumerate() {
            player.restart(&sampling, block.index, block.paths);
            record(player.play(&bulk, place)?);
        }
        if let Ok(mut spare) = spare_bulks.lock() {
            spare.push(bulk);
        }
        Ok(())
    };
    let group_blocks =
        if strategies.iter().any(|strategy| strategy.prefers_bulk()) { BULK_BLOCKS } else { GROUP_BLOCKS };
    let mut lucky = Vec::new();
    if settings.has_variates() {
        let mut player = Player::new(world, strategies, &Sampling::plain(settings.seed, "control"), 0, CONTROL_PATHS);
        player.variates = Some(Variates::default());
        lucky = player.play(&Bulk::default(), 0)?.to_vec();
    }
    evaluate_groups(world.problem, settings, group_blocks, &lucky, &play, monitor)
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
    evaluate_groups(problem, EvaluationSettings { paths, ..Default::default() }, GROUP_BLOCKS, &[], &play, monitor)
}

/// Plays blocks in order, and hands over the ledgers of each.
type PlayGroup<'a> = dyn Fn(&[BlockSize], &mut dyn FnMut(&[Ledger])) -> Result<()> + Sync + 'a;

fn evaluate_groups(
    problem: &Problem,
    EvaluationSettings { paths, std_error, .. }: EvaluationSettings,
    group_blocks: usize,
    lucky: &[Ledger],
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
            sample.integrated.result_eur.extend_from_slice(&ledger.integrated.result_eur);
        }
    })?;

    let empty = Scores::empty(problem, &pilot, lucky);
    let (groups, started, mut scores) = (blocks.div_ceil(group_blocks), AtomicUsize::new(0), empty.clone());
    let score_group = |group: usize, planned: usize| {
        checkpoint(monitor, "scoring", started.fetch_add(1, Ordering::Relaxed), planned)?;
        let mut scores = empty.clone();
        play(&sizes(group * group_blocks, group_blocks), &mut |ledgers| scores.add_block(ledgers))?;
        Ok(scores)
    };
    let (mut done, mut planned) = (0, std_error.map_or(groups, |_| groups.min(FEWEST_BLOCKS.div_ceil(group_blocks))));
    while done < planned {
        let end = planned.min(done + ROUND_GROUPS);
        let round = (done..end).into_par_iter().with_max_len(1).map(|group| score_group(group, planned));
        round.collect::<Result<Vec<Scores>>>()?.iter().for_each(|group| scores.merge(group));
        done = end;
        if let Some(aim) = std_error {
            planned = groups.min((done as f64 * (scores.largest_std_error() / aim).powi(2)).ceil() as usize);
        }
    }
    Ok(Evaluation { scores, sample_profits_eur: pilot.into_iter().map(|sample| sample.profit_eur).collect() })
}
