//! Where a set of paths starts, and how widely it spreads.

use rand::RngExt;

use super::space::{Input, StateSpace};
use crate::forecast::place_of;
use crate::numerics::random;

/// The first states of a set of paths.
#[derive(Clone, Copy)]
pub enum Starts<'a> {
    /// Drawn from ranges by the variable's name. Variables without one start at their initial value.
    Ranges(&'a [(String, [f64; 2])]),
    /// Drawn from these states.
    Among(&'a [Vec<f64>]),
}

#[derive(Clone, Copy)]
pub struct Sampling<'a> {
    pub seed: u64,
    pub purpose: &'a str,
    /// Scales every shock. Above 1, paths reach further than the model's own.
    pub dispersion: f64,
    pub starts: Starts<'a>,
}

impl<'a> Sampling<'a> {
    /// The model's own law.
    pub fn plain(seed: u64, purpose: &'a str) -> Self {
        Self { seed, purpose, dispersion: 1.0, starts: Starts::Ranges(&[]) }
    }

    /// Fills `state` with the first states of block number `index`.
    pub(super) fn first_states(&self, space: &StateSpace, index: usize, paths: usize, state: &mut [Vec<f64>]) {
        for (place, (column, variable)) in state.iter_mut().zip(&space.variables).enumerate() {
            column.clear();
            let ranges = match self.starts {
                Starts::Among(states) => {
                    column.extend(states.iter().cycle().take(paths).map(|state| state[place]));
                    continue;
                }
                Starts::Ranges(ranges) => ranges,
            };
            match ranges.iter().find(|(name, _)| *name == variable.name) {
                Some((name, range)) if range[0] < range[1] => {
                    let mut random = random::stream(self.seed, &format!("{} {name}", self.purpose), index as u64);
                    let [low, high] = range.map(|end| variable.scale.coordinate(end));
                    column
                        .extend((0..paths).map(|_| variable.scale.value(low + (high - low) * random.random::<f64>())));
                }
                _ => column.resize(paths, variable.initial),
            }
        }
        if let Some(first_price) = place_of(&space.variables[space.model.end..], Input::FirstPrice.name()) {
            state[space.model.end + first_price] = state[space.price].clone();
        }
    }
}
