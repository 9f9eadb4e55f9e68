//! An upper bound on the certainty equivalent that any strategy can reach in the world model.
//!
//! This is information relaxation (Brown, Smith and Sun 2010; Rogers 2007), in utility. A trader sees the whole path,
//! and pays at each step the surprise in the learned value. A trader without foresight pays nothing on average, so
//! none can do better. The expectation behind each surprise is an unbiased sample mean: a poor value or a poor sample
//! loosens the bound, and cannot make it wrong.

mod foresight;
mod lattice;
mod step;

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::summary::Summary;
use crate::monitor::checkpoint;
use crate::numerics::utility::positive_aversion;
use crate::paths::Dynamics;
use crate::solver::{SolverSettings, Task};
use crate::{Estimate, Method, Monitor, Policy, Result, Scenario, notice};
use step::Walker;

/// So many steps are shared out among the paths.
const STEPS: usize = 8192;
const PATHS: [usize; 2] = [256, 2048];
/// The 95% quantile of the normal law.
const ONE_SIDED_95: f64 = 1.644_853_626_951_472;

/// Adds the bound to each strategy of `summary`. `policy` is that of the world model.
pub fn add_bound(scenario: &Scenario, policy: &Policy, summary: &mut Summary, monitor: &dyn Monitor) -> Result<()> {
    // The values of `paper` and `pathwise` are too rough to give a useful bound.
    let task = Task { settings: &SolverSettings::default(), ..scenario.task(&scenario.models[scenario.world])? };
    let stand_in =
        matches!(policy.method(), Method::Paper | Method::Pathwise).then(|| task.solve(monitor)).transpose()?;
    let Some(bound) = upper_bound(scenario, stand_in.as_ref().unwrap_or(policy), monitor)? else {
        summary.notices.push(notice!(
            "run.no_upper_bound",
            "no upper bound was found, because a few paths decide the utility; lower trader.risk_aversion"
        ));
        return Ok(());
    };
    for score in &mut summary.strategies {
        let Estimate { value, std_error } = score.certainty_equivalent;
        score.upper_bound = Some(bound);
        score.most_regret = Some((bound.value - value).max(0.0) + ONE_SIDED_95 * bound.std_error.hypot(std_error));
    }
    Ok(())
}

fn upper_bound(scenario: &Scenario, policy: &Policy, monitor: &dyn Monitor) -> Result<Option<Estimate>> {
    let problem = &*scenario.problem.with_premium_in_price();
    let world = Dynamics::new(problem, scenario.models[scenario.world].law()?.as_ref())?;
    let walker = Walker::new(&world, policy, scenario.evaluation.seed);
    let (paths, started) = ((STEPS / problem.dates.len()).clamp(PATHS[0], PATHS[1]), AtomicUsize::new(0));
    let best_utility = |path: usize| {
        checkpoint(monitor, "certifying", started.fetch_add(1, Ordering::Relaxed), paths)?;
        Ok(foresight::best_utility(problem, &walker.walk(path)?))
    };
    let mean = Estimate::mean_of(&(0..paths).into_par_iter().map(best_utility).collect::<Result<Vec<f64>>>()?);
    let aversion = positive_aversion(problem.trader.risk_aversion);
    let excess = -aversion * mean.value;
    let bound = Estimate::new(policy.solver_value() - excess.ln_1p() / aversion, mean.std_error / (1.0 + excess));
    // The delta method needs a mean loss that is clear of 0.
    Ok((bound.value.is_finite() && aversion * bound.std_error < 0.25).then_some(bound))
}
