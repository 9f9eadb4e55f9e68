//! The states that a policy meets in its own model.

use super::positions_at;
use crate::paths::{Block, Dynamics, Sampling, Starts};
use crate::{Error, Policy, Result, Scenario};

const PATHS: usize = 4096;
/// A little wider than the model's own law, so that the tails get nodes too.
const DISPERSION: f64 = 1.15;

pub struct Reached<'a> {
    policy: &'a Policy,
    dynamics: Dynamics<'a>,
    block: Block,
    held_mwh: Vec<f64>,
}

impl<'a> Reached<'a> {
    pub fn start(scenario: &'a Scenario, policy: &'a Policy) -> Result<Self> {
        let named = scenario.models.iter().find(|named| named.name == policy.model());
        let named = named.filter(|_| scenario.is_behind(policy)).ok_or_else(|| {
            Error::input(format!(
                "the scenario at hand is not the one that policy {} was solved from; solve it again, or for a model \
                 defined in code, call Scenario::table",
                policy.model()
            ))
        })?;
        let dynamics =
            Dynamics::with_inputs(&scenario.problem, named.model.as_ref(), &scenario.solver.inputs(&scenario.problem))?;
        if !dynamics.space.variables.iter().map(|own| &own.name).eq(policy.header.variables.iter().map(|own| &own.name))
        {
            return Err(Error::input(format!("policy {} has other variables than its model", policy.model())));
        }
        // The seed is fixed, so that the grid depends on the policy alone.
        let ranges = scenario.task(named).start_ranges();
        let sampling =
            Sampling { dispersion: DISPERSION, starts: Starts::Ranges(&ranges), ..Sampling::plain(0, "table") };
        let block = dynamics.start(&sampling, 0, PATHS);
        Ok(Self { policy, dynamics, block, held_mwh: vec![policy.header.initial_position_mwh; PATHS] })
    }

    /// One column for each axis of the table. Call it for each date in turn.
    pub fn states_then_step(&mut self, date: usize) -> Vec<Vec<f64>> {
        let mut states = self.block.state.clone();
        if self.policy.needs_held() {
            states.push(std::mem::take(&mut self.held_mwh));
            self.held_mwh = positions_at(self.policy, date, &states);
        }
        self.dynamics.step(date, &mut self.block);
        states
    }
}
