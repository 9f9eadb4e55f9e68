//! The main job: solve each model of a scenario, and score the policies.

mod audit;
mod certify;
mod frontier;
#[doc(hidden)]
pub mod internals;
mod lineup;
mod portfolio;
mod repeats;
mod report;
mod sample;
pub mod summary;

use std::time::Instant;

use rayon::prelude::*;
use serde::Deserialize;

use crate::evaluate::{Evaluation, Strategy};
use crate::setting::Setting;
use crate::{Error, Method, Monitor, Notice, Policy, Result, Scenario};
use audit::Yardsticks;
use summary::{Summary, Timings};

/// Models that need more memory than this together are solved one at a time.
const SIDE_BY_SIDE_BYTES: f64 = 2e8;

/// What [`Scenario::run`] does beyond solving and scoring.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RunOptions {
    /// Measure each strategy's regret against the `exact` method, and split the gaps by cause.
    pub audit: bool,
    /// Learn again on this many other seeds, to measure the noise of learning. At most 1000.
    pub repeats: usize,
    /// Solve the world model for a ladder of risk aversions too, to show what a lower risk costs.
    pub frontier: bool,
    /// Bound what any strategy can reach in the world model, and score with control variates.
    pub certify: bool,
}

/// The outcome of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// The scores.
    pub summary: Summary,
    /// One for each model, in the scenario's order.
    pub policies: Vec<Policy>,
    pub(crate) scenario: Scenario,
    /// Each strategy's profit on the first few thousand test paths.
    pub(crate) sample_profits_eur: Vec<Vec<f64>>,
}

impl Scenario {
    /// Solves each model, and scores the policies and two plain benchmarks on fresh paths of the world model.
    pub fn run(&self, options: &RunOptions, monitor: &dyn Monitor) -> Result<Run> {
        Setting("repeats").check_range(Some(options.repeats), 0, repeats::MOST)?;
        if options.certify && self.problem.is_mean_variance() {
            return Err(Error::input(format!(
                "{} does not support trader.objective = \"mean-variance\", since its bound is one on the utility; use \
                 {} to measure a policy against the method \"exact\"",
                Setting("certify"),
                Setting("audit")
            )));
        }
        for (name, _) in
            [("audit", options.audit), ("certify", options.certify)].iter().filter(|(_, is_asked)| *is_asked)
        {
            self.models[self.world].law().map_err(|cause| cause.within(Setting(name).to_string()))?;
        }
        let started = Instant::now();
        let solve = || self.solve_all(self.evaluation.seed, monitor);
        // An audit that cannot be done should say so before the other methods have run.
        let exact = (self.solver.method == Method::Exact).then(solve).transpose()?;
        let yardsticks = options.audit.then(|| Yardsticks::solve(self, exact.as_deref(), monitor)).transpose()?;
        let policies = exact.map_or_else(solve, Ok)?;
        let solve_seconds = started.elapsed().as_secs_f64();

        let lineup = self.lineup(&policies);
        let extra = yardsticks.iter().flat_map(Yardsticks::policies).map(|policy| policy as &dyn Strategy);
        let mut scoring = self.clone();
        scoring.evaluation.is_controlled |= options.certify;
        let mut evaluation =
            scoring.score(&lineup.strategies.iter().copied().chain(extra).collect::<Vec<_>>(), monitor)?;
        let mut summary = Summary::new(self, &lineup, &evaluation.scores)?;
        if let Some(yardsticks) = &yardsticks {
            yardsticks.report(self, &evaluation.scores, &mut summary);
        }
        if options.certify {
            certify::add_bound(self, &policies[self.world], &mut summary, monitor)?;
        }
        scoring.evaluation = scoring.evaluation.repeating(&evaluation.scores);
        summary.portfolio = portfolio::study(&scoring, &policies[self.world], monitor)?;
        if options.repeats > 0 {
            repeats::add_learning_noise(&scoring, options.repeats, &mut summary, monitor)?;
        }
        if options.frontier {
            summary.frontier = frontier::climb(&scoring, &mut summary.notices, monitor)?;
        }
        summary.warnings = Notice::messages(&summary.notices);
        summary.timings = Timings { solve_seconds, total_seconds: started.elapsed().as_secs_f64() };
        evaluation.sample_profits_eur.truncate(lineup.strategies.len());
        Ok(Run { summary, policies, scenario: self.clone(), sample_profits_eur: evaluation.sample_profits_eur })
    }

    /// Scores given policies, its own strategies and the benchmarks in this scenario's world.
    ///
    /// The policies may come from other scenarios with the same trading hours. Their positions are held to
    /// this scenario's limits.
    pub fn evaluate(&self, policies: &[&Policy], monitor: &dyn Monitor) -> Result<Summary> {
        let started = Instant::now();
        policies.iter().try_for_each(|policy| policy.check_dates(&self.problem))?;
        let lineup = self.lineup(policies.iter().copied());
        let mut summary = Summary::new(self, &lineup, &self.score(&lineup.strategies, monitor)?.scores)?;
        summary.timings.total_seconds = started.elapsed().as_secs_f64();
        Ok(summary)
    }

    pub(crate) fn solve_all(&self, seed: u64, monitor: &dyn Monitor) -> Result<Vec<Policy>> {
        let solve = |named| self.solve_for(named, &self.problem, seed, monitor);
        // `paper` has serial parts, which another model's work can fill.
        if self.solver.method == Method::Paper && self.bytes_needed() < SIDE_BY_SIDE_BYTES {
            return self.models.par_iter().map(solve).collect::<Vec<_>>().into_iter().collect();
        }
        self.models.iter().map(solve).collect()
    }

    pub(crate) fn score(&self, strategies: &[&dyn Strategy], monitor: &dyn Monitor) -> Result<Evaluation> {
        self.test_world(self.evaluation.paths)?.score(strategies, self.evaluation, monitor)
    }
}
