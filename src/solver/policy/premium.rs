//! One policy for any premium. Only its sum with the price matters, so another premium is read as another price.

use std::borrow::Cow;

use super::{Header, Policy};
use crate::evaluate::Known;
use crate::forecast::{Variable, place_of};
use crate::market::Problem;
use crate::market::contract::PREMIUM;
use crate::paths::{Input, PRICE};

fn is_price(variable: &Variable) -> bool {
    variable.name == PRICE || variable.name == Input::FirstPrice.name()
}

impl Header {
    /// Notes the premium that its rules were solved with. Its prices are then stated without it.
    pub(crate) fn set_premium(&mut self, problem: &Problem) {
        self.premium = problem.premium();
        self.takes_premium = !self.is_relative
            && !problem.market.price_model.reads_state()
            && place_of(&self.variables, PREMIUM).is_none();
        let variables = self.variables.iter_mut().chain(&mut self.fixed_variables).enumerate();
        for (place, variable) in variables.filter(|(_, variable)| is_price(variable)) {
            variable.initial -= self.premium;
            for date in &mut self.dates {
                date.expected_state[place] -= self.premium;
                date.learned_ranges[place] = date.learned_ranges[place].map(|end| end - self.premium);
            }
        }
    }
}

impl Policy {
    /// Adds an amount for each row to the columns that are prices, unless their level does not matter.
    pub(super) fn raise_prices(&self, variables: &[Variable], columns: &mut [Cow<[f64]>], by: impl Fn(usize) -> f64) {
        for (_, column) in variables.iter().zip(columns).filter(|(own, _)| is_price(own) && !self.header.is_relative) {
            column.to_mut().iter_mut().enumerate().for_each(|(row, price)| *price += by(row));
        }
    }

    /// Turns columns of its variables into those that are as good under its own premium.
    pub(super) fn at_own_premium(&self, known: &Known, columns: &mut [Cow<[f64]>]) {
        let (Header { variables, premium: own, .. }, usual) = (&self.header, known.problem.premium());
        match known.variable(PREMIUM).filter(|_| place_of(variables, PREMIUM).is_none()) {
            Some(premiums) => self.raise_prices(variables, columns, |row| premiums[row] - own),
            None if usual != *own => self.raise_prices(variables, columns, |_| usual - own),
            None => {}
        }
    }
}
