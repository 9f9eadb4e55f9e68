//! Paths of a scenario's model: as a table, as fans of the predictive interval, or as a synthetic history.

mod fan;
mod history;
mod report;

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use serde::Deserialize;

pub use fan::{Fan, Fans};
pub use history::SyntheticOptions;

use crate::data::Frame;
use crate::market::Problem;
use crate::monitor::checkpoint;
use crate::numerics::memory;
use crate::paths::{Block, Dynamics, Sampling};
use crate::scenario::NamedModel;
use crate::{Error, Monitor, Result, Scenario};

const BLOCK_PATHS: usize = 4096;
const MOST_DATES: f64 = 10_000.0;

/// The settings of [`Scenario::simulate`].
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The name of the model. The default is the scenario's world.
    pub model: Option<String>,
    /// How many paths. The default is 100.
    pub paths: usize,
    /// The longest step in hours. By default the paths visit the trading hours only.
    pub step_hours: Option<f64>,
    /// The default is the scenario's seed.
    pub seed: Option<u64>,
}

impl Default for SimulateOptions {
    fn default() -> Self {
        Self { model: None, paths: 100, step_hours: None, seed: None }
    }
}

/// Simulated paths, column by column.
struct Paths {
    /// By variable, the price first; within that by path, then by date.
    states: Vec<Vec<f64>>,
    outcomes: Vec<f64>,
    final_prices: Vec<f64>,
    production_mwh: Vec<f64>,
}

impl Scenario {
    /// One row for each path and hour before delivery: `path`, `hour`, `lead_hours`, `price` and the model's
    /// variables, then the path's `outcome`, `final_price` and `production_mwh`.
    ///
    /// ```
    /// let scenario = windbid::ScenarioDraft::example().check()?;
    /// let table = scenario.simulate(&Default::default(), &())?;
    /// assert_eq!(table.row_count(), 100 * 4);
    /// # Ok::<(), windbid::Error>(())
    /// ```
    pub fn simulate(&self, options: &SimulateOptions, monitor: &dyn Monitor) -> Result<Frame> {
        let problem = self.refined_problem(options.step_hours)?;
        let dynamics = Dynamics::new(&problem, self.simulated_model(options)?.law()?.as_ref())?;
        check_size(options.paths, problem.dates.len(), 6 + dynamics.space.variables.len())?;
        let paths = self.walk(&dynamics, options, |_, _| {}, monitor)?;

        let dates = problem.dates.len();
        let rows = || (0..options.paths).flat_map(|path| (0..dates).map(move |date| (path, date)));
        let mut frame = Frame::new()
            .integers("path", rows().map(|(path, _)| path as i64 + 1))
            .numbers("hour", rows().map(|(_, date)| problem.dates[date].hour))
            .numbers("lead_hours", rows().map(|(_, date)| problem.lead_hours(date)));
        for (variable, values) in dynamics.space.variables.iter().zip(paths.states) {
            frame = frame.numbers(&variable.name, values);
        }
        let ends = [
            ("outcome", paths.outcomes),
            ("final_price", paths.final_prices),
            ("production_mwh", paths.production_mwh),
        ];
        Ok(ends
            .into_iter()
            .fold(frame, |frame, (name, values)| frame.numbers(name, rows().map(|(path, _)| values[path]))))
    }

    fn simulated_model(&self, options: &SimulateOptions) -> Result<&NamedModel> {
        self.named_model(options.model.as_deref().unwrap_or(self.world()))
    }

    /// The problem with each step between trading hours cut into equal parts of at most `step_hours`.
    fn refined_problem(&self, step_hours: Option<f64>) -> Result<Problem> {
        let problem = &self.problem;
        let Some(step_hours) = step_hours else { return Ok(problem.clone()) };
        let shortest = problem.lead_hours(0) / MOST_DATES;
        if !(shortest..f64::INFINITY).contains(&step_hours) {
            return Err(Error::input(format!("the step is {step_hours} hours, but must be at least {shortest}")));
        }
        Ok(problem.with_steps_of_at_most(step_hours))
    }

    fn simulation_seed(&self, options: &SimulateOptions) -> u64 {
        options.seed.unwrap_or(self.evaluation.seed)
    }

    /// `prepare` may change the first states of each numbered block.
    fn walk(
        &self,
        dynamics: &Dynamics,
        options: &SimulateOptions,
        prepare: impl Fn(usize, &mut Block) + Sync,
        monitor: &dyn Monitor,
    ) -> Result<Paths> {
        let (dates, blocks) = (dynamics.transitions.len(), options.paths.div_ceil(BLOCK_PATHS));
        let (sampling, done) = (Sampling::plain(self.simulation_seed(options), "simulate"), AtomicUsize::new(0));
        let walk_block = |index: usize| {
            let size = BLOCK_PATHS.min(options.paths - index * BLOCK_PATHS);
            let mut block = dynamics.start(&sampling, index, size);
            prepare(index, &mut block);
            let mut states = vec![vec![0.0; size * dates]; block.state.len()];
            for date in 0..dates {
                for (kept, now) in states.iter_mut().zip(&block.state) {
                    kept[date..].iter_mut().step_by(dates).zip(now).for_each(|(kept, now)| *kept = *now);
                }
                dynamics.step(date, &mut block);
                checkpoint(monitor, "simulating", done.fetch_add(1, Ordering::Relaxed) + 1, blocks * dates)?;
            }
            let [final_prices, outcomes] = [dynamics.space.price, dynamics.space.forecast]
                .map(|variable| std::mem::take(&mut block.state[variable]));
            Ok(Paths { states, outcomes, final_prices, production_mwh: block.production_mwh })
        };
        let mut parts = (0..blocks).into_par_iter().map(walk_block).collect::<Result<Vec<Paths>>>()?.into_iter();
        let first = parts.next().ok_or_else(|| Error::input("the number of paths or deliveries must be at least 1"))?;
        Ok(parts.fold(first, |mut all, part| {
            all.states.iter_mut().zip(part.states).for_each(|(all, part)| all.extend(part));
            all.outcomes.extend(part.outcomes);
            all.final_prices.extend(part.final_prices);
            all.production_mwh.extend(part.production_mwh);
            all
        }))
    }
}

/// A value is held twice while its table is put together.
fn check_size(paths: usize, dates: usize, columns: usize) -> Result<()> {
    let bytes = 16.0 * paths as f64 * dates as f64 * columns as f64;
    memory::check(&format!("{paths} paths of {dates} rows and {columns} columns"), bytes)
}
