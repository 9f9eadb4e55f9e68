//! Least-squares Monte Carlo on paths alone, with a local basis that grows only as far as the paths support it.

mod basis;
mod fit;
mod future;
mod holding;
mod induction;
mod rule;
mod selection;

use std::sync::Arc;

pub use induction::last_expected_mwh;
pub use rule::Learned;

use super::policy::{Policy, Provenance};
use super::settings::Method;
use super::task::{Solution, Task};
use crate::evaluate::PathSet;
use crate::market::Problem;
use crate::paths::{Dynamics, Sampling, Starts};
use crate::{Monitor, Result};

/// Learns on simulated paths of a model with a law.
pub(super) fn solve(task: &Task, dynamics: &Dynamics, starts: Starts, monitor: &dyn Monitor) -> Result<Solution> {
    let sampling = Sampling { starts, ..Sampling::plain(task.seed, "learn") };
    let paths = PathSet::simulate(dynamics, &sampling, task.settings.paths, monitor)?;
    induction::solve(dynamics.problem, &paths, &|date| task.checkpoint(monitor, date))
}

/// Learns a policy from given paths, which must come in random order. `scenario` is stored with it as a record.
pub fn learn(
    name: &str,
    problem: &Problem,
    paths: &PathSet,
    scenario: &serde_json::Value,
    monitor: &dyn Monitor,
) -> Result<Policy> {
    let (paths, solved) = (&paths.with_premium_in_price(), &problem.with_premium_in_price());
    let solution = induction::solve(solved, paths, &|date| super::task::checkpoint(name, problem, monitor, date))?;
    let provenance = Provenance::new(name, Method::Pathwise, scenario, &solution, solution.value_eur)?;
    let rules = solution.rules.into_iter().map(Arc::new).collect();
    let mut policy = Policy::of_rules(provenance, problem, paths.variables.clone(), paths.mean_states(), rules);
    policy.header.set_premium(problem);
    Ok(policy)
}

pub fn bytes_needed(paths: usize, problem: &Problem, dimension: usize) -> f64 {
    let dates = problem.dates.len() as f64;
    let plans = if problem.has_frictions() { 13.0 * dates } else { 0.0 };
    let fits = (fit::MOST_TERMS + 20) as f64 + plans;
    8.0 * (paths as f64 * (dates * (dimension + 1) as f64 + 24.0) + induction::quiet_rows(paths) as f64 * fits)
}
