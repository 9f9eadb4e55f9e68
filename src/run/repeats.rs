//! The noise of learning, which the test paths' standard error leaves out.

use rand::Rng;

use super::summary::{Difference, Summary};
use crate::numerics::estimate::student_95;
use crate::numerics::random;
use crate::{Estimate, Monitor, Result, Scenario};

pub const MOST: usize = 1000;

/// Learns again on other seeds, scores on the same test paths, and adds the standard deviations to `summary`.
pub fn add_learning_noise(
    scenario: &Scenario,
    repeats: usize,
    summary: &mut Summary,
    monitor: &dyn Monitor,
) -> Result<()> {
    let mut runs = vec![summary.clone()];
    for repeat in 0..repeats {
        let policies = scenario
            .solve_all(random::stream(scenario.evaluation.seed, "repeat", repeat as u64).next_u64(), monitor)?;
        let lineup = scenario.lineup(&policies);
        runs.push(Summary::new(scenario, &lineup, &scenario.score(&lineup.strategies, monitor)?.scores)?);
    }
    let sd_of = |figure: &dyn Fn(&Summary) -> Estimate| {
        let values: Vec<f64> = runs.iter().map(|run| figure(run).value - figure(&runs[0]).value).collect();
        Estimate::mean_of(&values).std_error * (values.len() as f64).sqrt()
    };
    // A deviation from few seeds is itself uncertain, hence Student's quantile.
    let reach = student_95(repeats);
    let judge = |difference: &mut Difference, learning_sd: f64| {
        let Estimate { value, .. } = difference.absolute;
        let noise = (difference.absolute.interval_95().1 - value).hypot(reach * learning_sd);
        (difference.learning_sd, difference.significant) = (Some(learning_sd), Some(value.abs() > noise));
    };
    for (index, strategy) in summary.strategies.iter_mut().enumerate().filter(|(_, strategy)| strategy.method.is_some())
    {
        let learning_sd = sd_of(&|run| run.strategies[index].certainty_equivalent);
        strategy.learning_sd = Some(learning_sd);
        strategy.regret.iter_mut().for_each(|regret| judge(regret, learning_sd));
    }
    for (index, gap) in summary.gaps.iter_mut().enumerate() {
        judge(&mut gap.gross_profit, sd_of(&|run| run.gaps[index].gross_profit.absolute));
        judge(&mut gap.profit, sd_of(&|run| run.gaps[index].profit.absolute));
        judge(&mut gap.certainty_equivalent, sd_of(&|run| run.gaps[index].certainty_equivalent.absolute));
    }
    summary.repeats = repeats;
    Ok(())
}
