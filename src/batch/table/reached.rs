//! The states that a policy meets in its own model.

use super::positions_at;
use crate::evaluate::PathSet;
use crate::paths::{Dynamics, Sampling, Starts};
use crate::{Error, Policy, Result, Scenario};

const PATHS: usize = 4096;
/// A little wider than the model's own law, so that the tails get nodes too.
const DISPERSION: f64 = 1.15;

pub struct Reached<'a> {
    policy: &'a Policy,
    /// Gives the states of each date in turn.
    states: Box<dyn FnMut(usize) -> Vec<Vec<f64>> + 'a>,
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
        let (variables, states): (_, Box<dyn FnMut(usize) -> _>) = match named.keys.paths() {
            Some(paths) => {
                let PathSet { variables, mut states, .. } = paths.learning(&scenario.problem, PATHS)?;
                (variables, Box::new(move |date| std::mem::take(&mut states[date])))
            }
            None => {
                let task = scenario.task(named)?;
                let dynamics = Dynamics::with_inputs(task.problem, task.model, &task.settings.inputs(task.problem))?;
                // The seed is fixed, so that the grid depends on the policy alone.
                let starts = Starts::Ranges(&task.start_ranges());
                let mut block = dynamics.start(
                    &Sampling { dispersion: DISPERSION, starts, ..Sampling::plain(0, "table") },
                    0,
                    PATHS,
                );
                let variables = dynamics.space.variables.clone();
                let state_then_step = move |date| {
                    let state = block.state.clone();
                    dynamics.step(date, &mut block);
                    state
                };
                (variables, Box::new(state_then_step))
            }
        };
        if !variables.iter().map(|own| &own.name).eq(policy.header.variables.iter().map(|own| &own.name)) {
            return Err(Error::input(format!("policy {} has other variables than its model", policy.model())));
        }
        Ok(Self { policy, states, held_mwh: vec![policy.header.initial_position_mwh; PATHS] })
    }

    /// One column for each axis of the table. Call it for each date in turn.
    pub fn states_then_step(&mut self, date: usize) -> Vec<Vec<f64>> {
        let mut states = (self.states)(date);
        if self.policy.needs_held() {
            self.held_mwh.truncate(states[0].len());
            states.push(std::mem::take(&mut self.held_mwh));
            self.held_mwh = positions_at(self.policy, date, &states);
        }
        states
    }
}
