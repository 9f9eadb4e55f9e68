//! Holding strategies against the exact solutions.

use super::summary::{Audit, Difference, GapSplit, Optimum, Summary};
use crate::evaluate::{Measure, Scores};
use crate::solver::{SolverSettings, Task};
use crate::{Method, Monitor, Policy, Result, Scenario};

const MEASURE: Measure = Measure::CertaintyEquivalent;

/// The exact policies that an audit scores beside the strategies.
pub struct Yardsticks {
    /// One for each model.
    exact: Vec<Policy>,
    /// For the world model with scheduled uncertainty, if there is such a model and a gap to split.
    scheduled: Option<Policy>,
}

impl Yardsticks {
    /// `policies` are those of the run, if they are exact already.
    pub fn solve(scenario: &Scenario, policies: Option<&[Policy]>, monitor: &dyn Monitor) -> Result<Self> {
        let settings = SolverSettings { method: Method::Exact, ..scenario.solver.clone() };
        scenario.check_memory(&settings).map_err(|cause| cause.within("the audit cannot be done"))?;
        let task = |index: usize| Task { settings: &settings, ..scenario.task(&scenario.models[index]) };
        let scheduled =
            scenario.models[scenario.world].model.with_scheduled_uncertainty().filter(|_| scenario.models.len() > 1);
        Ok(Self {
            exact: match policies {
                Some(policies) => policies.to_vec(),
                None => (0..scenario.models.len()).map(|index| task(index).solve(monitor)).collect::<Result<_>>()?,
            },
            scheduled: scheduled
                .map(|model| Task { model: model.as_ref(), ..task(scenario.world) }.solve(monitor))
                .transpose()?,
        })
    }

    /// In the order in which they follow the summary's strategies in the scores.
    pub fn policies(&self) -> impl Iterator<Item = &Policy> {
        self.exact.iter().chain(&self.scheduled)
    }

    pub fn report(&self, scenario: &Scenario, scores: &Scores, summary: &mut Summary) {
        let (models, world, first_exact) = (self.exact.len(), scenario.world, summary.strategies.len());
        let exact = |model: usize| first_exact + model;
        for (index, strategy) in summary.strategies.iter_mut().enumerate() {
            let yardstick = exact(if index < models { index } else { world });
            let is_learned = strategy.method.is_some_and(|method| method != Method::Exact);
            strategy.regret = Some(Difference::new(scores, MEASURE, [yardstick, index, yardstick], is_learned));
        }
        let optimum = |(model, policy): (usize, &Policy)| Optimum {
            model: policy.model().to_owned(),
            solver_value: policy.solver_value(),
            solver_error: policy.header.provenance.solver_error_eur.unwrap_or_default(),
            certainty_equivalent: scores.level(MEASURE, exact(model)),
        };
        let scheduled = exact(if self.scheduled.is_some() { models } else { world });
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
            optima: self.exact.iter().enumerate().map(optimum).collect(),
            splits: (0..models).filter(|&other| other != world).map(split).collect(),
        });
    }
}
