//! What a lower risk costs: the world model's policy over a ladder of risk aversions.

use super::summary::FrontierPoint;
use crate::evaluate::{Measure, Strategy};
use crate::{Monitor, Notice, Result, Scenario, notice};

/// The ladder ends, with a warning, at the first risk aversion that cannot be solved.
pub fn climb(scenario: &Scenario, notices: &mut Vec<Notice>, monitor: &dyn Monitor) -> Result<Vec<FrontierPoint>> {
    let (aversions, mut policies) = (scenario.problem.aversion_ladder(), Vec::new());
    for &risk_aversion in &aversions {
        let mut problem = scenario.problem.clone();
        problem.trader.risk_aversion = risk_aversion;
        match scenario.solve_for(&scenario.models[scenario.world], &problem, scenario.evaluation.seed, monitor) {
            Ok(policy) => policies.push(policy),
            Err(cause) if cause.is_input() && !policies.is_empty() => {
                notices.push(notice!("run.frontier_cut_short", "the frontier ends early: {cause}"));
                break;
            }
            Err(cause) => return Err(cause),
        }
    }
    let scores =
        scenario.score(&policies.iter().map(|policy| policy as &dyn Strategy).collect::<Vec<_>>(), monitor)?.scores;
    let point = |(index, risk_aversion)| FrontierPoint {
        risk_aversion,
        profit: scores.level(Measure::Profit, index),
        risk: scores.risk_eur(index),
    };
    Ok((0..policies.len()).zip(aversions).map(point).collect())
}
