//! Holding strategies against the exact solutions.

use super::summary::{Audit, Difference, GapSplit, Optimum, Summary};
use crate::evaluate::{Measure, Scores};
use crate::paths::Scheduled;
use crate::solver::{SolverSettings, Task};
use crate::{Method, Monitor, Policy, Result, Scenario};

const MEASURE: Measure = Measure::CertaintyEquivalent;

/// The exact policies that an audit scores beside the strategies.
pub struct Yardsticks {
    /// For each model that has a law: its place among the models, and its policy.
    exact: Vec<(usize, Policy)>,
    /// For the world model with scheduled uncertainty, if its own moves and there is a gap to split.
    scheduled: Option<Policy>,
}

impl Yardsticks {
    /// `policies` are those of the run, if they are exact already. The world must have a law.
    pub fn solve(scenario: &Scenario, policies: Option<&[Policy]>, monitor: &dyn Monitor) -> Result<Self> {
        let settings = SolverSettings { method: Method::Exact, ..scenario.solver.clone() };
        scenario.check_memory(&settings).map_err(|cause| cause.within("the audit cannot be done"))?;
        let task =
            |index: usize| scenario.task(&scenario.models[index]).map(|task| Task { settings: &settings, ..task });
        let solve = |index: usize| match policies {
            Some(policies) => Ok((index, policies[index].clone())),
            None => Ok((index, task(index)?.solve(monitor)?)),
        };
        let with_law = (0..scenario.models.len()).filter(|&index| scenario.models[index].law.is_some());
        let exact: Vec<(usize, Policy)> = with_law.map(solve).collect::<Result<_>>()?;
        let twin =
            Scheduled::twin(&scenario.problem, scenario.models[scenario.world].law()?)?.filter(|_| exact.len() > 1);
        let scheduled = twin.map(|model| Task { model: model.as_ref(), ..task(scenario.world)? }.solve(monitor));
        Ok(Self { exact, scheduled: scheduled.transpose()? })
    }

    /// In the order in which they follow the summary's strategies in the scores.
    pub fn policies(&self) -> impl Iterator<Item = &Policy> {
        self.exact.iter().map(|(_, policy)| policy).chain(&self.scheduled)
    }

    pub fn report(&self, scenario: &Scenario, scores: &Scores, summary: &mut Summary) {
        let (world, first_exact) = (scenario.world, summary.strategies.len());
        let place = |model: usize| self.exact.iter().position(|(own, _)| *own == model);
        // A strategy without a law of its own is held against the world's.
        let exact = |model: usize| first_exact + place(model).or(place(world)).unwrap_or_default();
        for (index, strategy) in summary.strategies.iter_mut().enumerate() {
            let is_learned = strategy.method.is_some_and(|method| method != Method::Exact);
            strategy.regret = Some(Difference::new(scores, MEASURE, [exact(index), index, exact(index)], is_learned));
        }
        let optimum = |(model, policy): &(usize, Policy)| Optimum {
            model: policy.model().to_owned(),
            solver_value: policy.solver_value(),
            solver_error: policy.header.provenance.solver_error_eur.unwrap_or_default(),
            certainty_equivalent: scores.level(MEASURE, exact(*model)),
        };
        let scheduled = if self.scheduled.is_some() { first_exact + self.exact.len() } else { exact(world) };
        let split = |other: usize| GapSplit {
            strategy: scenario.world().to_owned(),
            against: scenario.models[other].name.clone(),
            total: scores.gap(MEASURE, world, other),
            numerical_error: scores
                .contrast(MEASURE, &[(world, 1.0), (exact(world), -1.0), (other, -1.0), (exact(other), 1.0)]),
            variance_schedule: scores.gap(MEASURE, scheduled, exact(other)),
            stochastic_uncertainty: scores.gap(MEASURE, exact(world), scheduled),
        };
        summary.audit = Some(Audit {
            optima: self.exact.iter().map(optimum).collect(),
            splits: self.exact.iter().map(|(model, _)| *model).filter(|&other| other != world).map(split).collect(),
        });
    }
}
