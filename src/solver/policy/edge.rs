//! States beyond those that a policy was learned on. A fit says nothing there, so they are read at the edge.

use std::borrow::Cow;
use std::fmt;
use std::ops::RangeInclusive;

use super::Policy;
use crate::evaluate::Known;
use crate::numerics::vector;
use crate::text::format::significant;

/// A variable that lies outside its learned range. It displays as a clause.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beyond<'a> {
    pub variable: &'a str,
    /// How far it lies above the range, or below if negative.
    pub excess: f64,
}

impl fmt::Display for Beyond<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = if self.excess > 0.0 { "above" } else { "below" };
        write!(out, "{} is {} {side} it", self.variable, significant(self.excess.abs(), 3))
    }
}

impl Policy {
    /// The values of a variable that count as learned.
    pub(crate) fn learned_range(&self, date: usize, variable: usize) -> RangeInclusive<f64> {
        let [low, high] = self.header.dates[date].learned_ranges[variable];
        let slack = 1e-6 * low.abs().max(high.abs());
        low - slack..=high + slack
    }

    /// Columns of its variables, each held within its learned range.
    pub(super) fn at_edge<'a>(&self, date: usize, state: &[&'a [f64]]) -> Vec<Cow<'a, [f64]>> {
        let held = |(&column, &[low, high]): (&&'a [f64], &[f64; 2])| match self.header.reads_at_edge {
            true if matches!(vector::range(column), (least, most) if least < low || most > high) => {
                column.iter().map(|&value| vector::clamp(value, low, high)).collect()
            }
            _ => column.into(),
        };
        state.iter().zip(&self.header.dates[date].learned_ranges).map(held).collect()
    }

    /// The first variable of one state that is out of range.
    pub(super) fn beyond(&self, date: usize, value: impl Fn(usize) -> f64) -> Option<Beyond<'_>> {
        let variables = &self.header.variables;
        let place = (0..variables.len()).find(|&place| !self.learned_range(date, place).contains(&value(place)))?;
        let [low, high] = self.header.dates[date].learned_ranges[place];
        Some(Beyond { variable: &variables[place].name, excess: value(place) - vector::clamp(value(place), low, high) })
    }

    /// For each row, what makes the policy read it at the edge, if anything does.
    pub(crate) fn beyond_range(&self, known: &Known) -> Vec<Option<Beyond<'_>>> {
        let columns = self.read(known, known.price.len());
        (0..known.price.len()).map(|row| self.beyond(known.date, |variable| columns[variable][row])).collect()
    }

    /// For each row, whether anything does.
    pub(crate) fn extrapolates(&self, known: &Known) -> Vec<bool> {
        self.beyond_range(known).iter().map(Option::is_some).collect()
    }
}
