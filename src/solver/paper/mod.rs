//! The algorithm as Tankov and Tinsi published it: local affine regression of the exponential loss for
//! every position on a grid, on the equal-count cells of Bouchard and Warin.

pub mod fits;
pub mod moments;
pub mod partition;
pub mod regression;
pub mod response;

use rayon::prelude::*;

use super::policy::{DateRule, Rule};
use super::settings::{Fallbacks, SolverSettings};
use super::task::{Solution, Task};
use crate::market::Problem;
use crate::paths::{Dynamics, Sampling};
use crate::{Monitor, Result};
use fits::PositionGrid;
use partition::Partition;
use response::Responses;

const BLOCK_PATHS: usize = 1024;

pub(super) fn solve(task: &Task, dynamics: &Dynamics, monitor: &dyn Monitor) -> Result<Solution> {
    let (problem, settings) = (dynamics.problem, task.settings);
    let mut paths = LearningPaths::simulate(dynamics, settings.paths, task.seed);
    let mut values = Values::default();
    let (mut rules, mut fallbacks) = (Vec::new(), Fallbacks::default());
    for date in (0..problem.dates.len()).rev() {
        task.checkpoint(monitor, date)?;
        let step = paths.steps.swap_remove(date);
        let grid =
            PositionGrid { limits_mwh: problem.dates[date].rules.position_limits_mwh, count: settings.positions };
        let responses = Responses { dynamics, date, step: &step, delivery: &paths.delivery, later: &values };
        let (partition, members) = Partition::build(&step.state, if date == 0 { 1 } else { settings.cells });
        let (fits, fitted) = regression::regress(partition, &members, &responses, grid, &mut fallbacks);
        rules.push(DateRule { learned_ranges: fits.ranges(), rule: Rule::LeastLoss(fits), expected_mwh: None });
        values = fitted;
    }
    rules.reverse();
    Ok(Solution { rules, value_eur: values.0[0], error_eur: None, fallbacks, openings: Vec::new() })
}

pub(super) fn bytes_needed(settings: &SolverSettings, problem: &Problem, dimension: usize) -> f64 {
    let (dates, cells) = (problem.dates.len() as f64, (settings.cells as f64).powi(dimension as i32));
    let numbers = 4.0 * (dimension + 1) as f64;
    settings.paths as f64 * (dates * numbers + 64.0)
        + dates * (cells * 100.0 + cells.min(settings.paths as f64) * (settings.positions + 16) as f64 * numbers)
}

/// The certainty equivalent that each path's state was given at the date solved last.
#[derive(Default)]
pub struct Values(pub Vec<f64>);

/// Single precision is ample for noisy regressors, and halves the memory.
pub struct LearningPaths {
    pub steps: Vec<SimulatedDate>,
    pub delivery: Delivery,
}

pub struct SimulatedDate {
    /// The price, then the model's variables.
    pub state: Vec<Vec<f32>>,
    pub price_move: Vec<f32>,
}

pub struct Delivery {
    pub production_mwh: Vec<f32>,
    pub spread_surprise: Vec<f32>,
}

/// Rounds to single precision without overflowing.
#[inline(always)]
fn single(value: f64) -> f32 {
    crate::numerics::vector::clamp(value, -1e30, 1e30) as f32
}

impl LearningPaths {
    pub fn simulate(dynamics: &Dynamics, paths: usize, seed: u64) -> Self {
        let column = || vec![0.0; paths];
        let step = |_| SimulatedDate {
            state: dynamics.space.variables.iter().map(|_| column()).collect(),
            price_move: column(),
        };
        let mut steps: Vec<SimulatedDate> = dynamics.transitions.iter().map(step).collect();
        let mut delivery = Delivery { production_mwh: column(), spread_surprise: column() };

        // Each block gets its share of every column, in the order in which it fills them.
        let mut shares: Vec<Vec<&mut [f32]>> = (0..paths.div_ceil(BLOCK_PATHS)).map(|_| Vec::new()).collect();
        let columns = steps.iter_mut().flat_map(|step| step.state.iter_mut().chain([&mut step.price_move]));
        for column in columns.chain([&mut delivery.production_mwh, &mut delivery.spread_surprise]) {
            shares.iter_mut().zip(column.chunks_mut(BLOCK_PATHS)).for_each(|(share, part)| share.push(part));
        }
        shares.into_par_iter().enumerate().for_each(|(index, share)| {
            let mut block = dynamics.start(&Sampling::plain(seed, "learn"), index, share[0].len());
            let mut targets = share.into_iter();
            let mut keep = |values: &Vec<f64>| {
                if let Some(target) = targets.next() {
                    target.iter_mut().zip(values).for_each(|(target, &value)| *target = single(value));
                }
            };
            for date in 0..dynamics.transitions.len() {
                block.state.iter().for_each(&mut keep);
                dynamics.step(date, &mut block);
                keep(&block.price_move);
            }
            keep(&block.production_mwh);
            keep(&block.spread_surprise);
        });
        Self { steps, delivery }
    }
}
