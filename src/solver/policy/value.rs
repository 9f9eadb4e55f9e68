//! What a state is worth under a policy.

use super::{Policy, Rule};
use crate::solver::surface::{Surface, point_of};

/// The certainty equivalent before a date's trade, and its slope, at each rung as the position held.
#[derive(Clone, Debug)]
pub struct HeldValue {
    pub values: Surface,
    pub slopes: Surface,
}

impl Policy {
    /// The solver's certainty equivalent of the profit from one date on, before that date's trade.
    /// The arguments are those of [`Policy::positions`].
    pub(crate) fn values(&self, date: usize, state: &[&[f64]], held_mwh: &[f64], values_eur: &mut [f64]) {
        let variables = &self.header.variables;
        match &self.rules[date] {
            Rule::LeastLoss(fits) => fits.values(state, values_eur),
            Rule::Position { value, .. } => value.evaluate(variables, state, values_eur),
            Rule::MarginalValue { ladder, value, .. } => {
                for (row, (value_eur, held)) in values_eur.iter_mut().zip(held_mwh).enumerate() {
                    let place = ladder.place(held - self.header.plant.anchor_mwh(state[1][row]));
                    let point = point_of(variables, |index| state[index][row]);
                    let around =
                        |surface: &Surface| surface.with_outputs(point, |at| [at(place.rung), at(place.rung + 1)]);
                    *value_eur = place.between(around(&value.values), around(&value.slopes));
                }
            }
        }
    }
}
