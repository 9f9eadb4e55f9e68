//! Asking a policy about states that a user supplies.

use std::borrow::Cow;

use super::Policy;
use crate::data::{Column, ColumnKind, Role, Table};
use crate::forecast::{Scale, place_of};
use crate::market::contract::PREMIUM;
use crate::paths::{Input, PRICE};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

/// Rows are sorted by trading hour this many at a time.
const CHUNK_ROWS: usize = 4096;
/// An hour typed with three decimals finds its trading hour.
const HOUR_TOLERANCE: f64 = 1e-3;
/// Far beyond any price or forecast, and far below what overflows when squared.
const LARGEST_INPUT: f64 = 1e15;

/// A policy's answers, one for each row asked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decisions {
    /// The total to have sold after trading, in MWh.
    pub positions: Vec<f64>,
    /// Whether the state lies outside the range that the policy was learned on, so that it was read at its edge.
    pub outside: Vec<bool>,
    /// A warning of any such states, which names the first one and its variable.
    pub notices: Vec<Notice>,
}

impl Policy {
    /// The columns that [`Policy::decide`] needs: `hour`, `price`, `forecast`, any other variable of the
    /// model, and `held` if trading has costs or limits.
    pub fn inputs(&self) -> Vec<&str> {
        let variables = self.header.variables.iter().map(|variable| variable.name.as_str());
        ["hour"].into_iter().chain(variables).chain(self.needs_held().then_some("held")).collect()
    }

    /// The position for each row of the named, equally long columns. Columns that it does not need are ignored.
    ///
    /// A policy for the trading risk may also be given `first_price`, to serve a period with another first price.
    /// Any policy that depends on the price's level may be given `premium`, to serve one with another premium.
    pub fn decide(&self, columns: &[(&str, &[f64])]) -> Result<Decisions> {
        self.decide_rows(columns, |row| format!("row {}", row + 1))
    }

    /// The position for each row of a table with the columns of [`Policy::inputs`].
    pub fn decide_table(&self, states: &Table) -> Result<Decisions> {
        let (mut names, first_price) = (self.inputs(), Input::FirstPrice.name());
        let has = |name: &str| states.columns().any(|column| column.name() == name);
        // A policy that cannot use it reads it only to say so, and must not stop at text in it.
        let is_read = |column: Column| {
            column.name() == first_price && (self.header.is_relative || column.kind() == ColumnKind::Number)
        };
        names.extend((states.columns().any(is_read) && !names.contains(&first_price)).then_some(first_price));
        names.extend((self.header.takes_premium && has(PREMIUM)).then_some(PREMIUM));
        let roles: Vec<Role> = names.iter().map(|name| Role::new(name, &[])).collect();
        states.check_roles(&[&roles[..], &[Role::UNCERTAINTY, Role::new("held", &[])]].concat())?;
        match (names.contains(&"uncertainty"), states.find(Role::UNCERTAINTY)?) {
            (false, Some(column)) => states.note(notice!(
                "file.uncertainty_unused",
                "the policy's model has no uncertainty that moves, so {:?} is not used",
                column.name()
            )),
            (true, None) if states.find(Role::SPREAD)?.is_some() => {
                let fitted = Setting("fitted").with("FILE");
                return Err(states
                    .error(format!("has a spread and no uncertainty; for a provider's raw forecasts, add {fitted}")));
            }
            _ => {}
        }
        let values = states.numbers_of(&roles.iter().map(|&role| states.require(role)).collect::<Result<Vec<_>>>()?)?;
        let columns: Vec<(&str, &[f64])> = names.into_iter().zip(values.iter().map(Vec::as_slice)).collect();
        self.decide_rows(&columns, |row| states.place(row))
    }

    /// The date of a trading hour.
    pub(crate) fn date_at(&self, hour: f64) -> Result<usize> {
        date_at(&self.trading_hours(), hour)
    }

    pub(crate) fn decide_rows(
        &self,
        columns: &[(&str, &[f64])],
        name_row: impl Fn(usize) -> String,
    ) -> Result<Decisions> {
        let mut inputs = self.checked_inputs(columns, self.inputs(), &name_row)?;
        let moved = self.moved_prices(columns, &name_row)?;
        if let Some((prices, place)) = moved.as_ref().zip(place_of(&self.header.variables, PRICE)) {
            inputs[1 + place] = prices;
        }
        let (hours, dimension) = (self.trading_hours(), self.header.variables.len());
        let mut inputs: Vec<Cow<[f64]>> = inputs.into_iter().map(Cow::from).collect();
        if self.header.takes_premium && columns.iter().any(|(name, _)| *name == PREMIUM) {
            let premiums = self.checked_inputs(columns, vec!["hour", PREMIUM], &name_row)?[1];
            self.raise_prices(&self.header.variables, &mut inputs[1..], |row| premiums[row] - self.header.premium);
        }
        let rows = inputs[0].len();
        let mut decisions = Decisions { positions: vec![0.0; rows], outside: vec![false; rows], notices: Vec::new() };
        let (mut rows_by_date, mut gathered, mut positions) =
            (vec![Vec::new(); hours.len()], vec![Vec::new(); dimension + 1], Vec::new());
        for (chunk, asked) in inputs[0].chunks(CHUNK_ROWS).enumerate() {
            for (row, &hour) in (chunk * CHUNK_ROWS..).zip(asked) {
                let date =
                    date_at(&hours, hour).map_err(|cause| Error::input(format!("{}: {cause}", name_row(row))))?;
                rows_by_date[date].push(row);
            }
            for (date, rows) in rows_by_date.iter_mut().enumerate().filter(|(_, rows)| !rows.is_empty()) {
                for (target, column) in gathered.iter_mut().zip(&inputs[1..]) {
                    target.clear();
                    target.extend(rows.iter().map(|&row| column[row]));
                }
                let state: Vec<&[f64]> = gathered[..dimension].iter().map(Vec::as_slice).collect();
                positions.resize(rows.len(), 0.0);
                self.positions_at(date, &state, &gathered[dimension], &mut positions);
                for (variable, values) in state.iter().enumerate() {
                    let learned = self.learned_range(date, variable);
                    rows.iter()
                        .zip(*values)
                        .for_each(|(&row, value)| decisions.outside[row] |= !learned.contains(value));
                }
                rows.drain(..).zip(&positions).for_each(|(row, &position)| decisions.positions[row] = position);
            }
        }
        let first_price = Input::FirstPrice.name();
        let is_unused = !self.header.is_relative && place_of(&self.header.variables, first_price).is_none();
        let own = place_of(&self.header.variables, PRICE).map(|price| self.header.variables[price].initial);
        let differs =
            |(name, values): &(&str, &[f64])| *name == first_price && values.iter().any(|&price| Some(price) != own);
        if is_unused && columns.iter().any(differs) {
            decisions.notices.push(notice!(
                "policy.first_price_unused",
                "first_price is not used; it matters only under the trading risk, where a plant that curtails needs a \
                 policy with a range of price under [solver.start]"
            ));
        }
        if let Some(first) = decisions.outside.iter().position(|&outside| outside) {
            let count = decisions.outside.iter().filter(|&&outside| outside).count();
            let beyond = self.beyond(date_at(&hours, inputs[0][first])?, |variable| inputs[1 + variable][first]);
            decisions.notices.extend(beyond.map(|beyond| {
                let notice = notice!(
                    "policy.outside_range",
                    "{count} of {rows} states lie outside the range that the policy was learned on, the first at {}, \
                     where {beyond}; [solver.start] in the scenario widens the range",
                    name_row(first)
                );
                notice.about(beyond.variable)
            }));
        }
        Ok(decisions)
    }

    /// For a policy that ignores the price's level: the prices as seen from its own first price. At the first
    /// trading hour any price is the first.
    fn moved_prices(&self, columns: &[(&str, &[f64])], name_row: impl Fn(usize) -> String) -> Result<Option<Vec<f64>>> {
        let Some(price) = place_of(&self.header.variables, PRICE).filter(|_| self.header.is_relative) else {
            return Ok(None);
        };
        let given = Some(Input::FirstPrice.name()).filter(|name| columns.iter().any(|(own, _)| own == name));
        let checked = self.checked_inputs(columns, ["hour", PRICE].into_iter().chain(given).collect(), name_row)?;
        let first_price = |row: usize| match checked.get(2) {
            _ if checked[0][row] <= self.header.dates[0].hour + HOUR_TOLERANCE => checked[1][row],
            Some(given) => given[row],
            None => self.header.variables[price].initial,
        };
        Ok(Some(self.at_own_level(checked[1], &(0..checked[0].len()).map(first_price).collect::<Vec<_>>())))
    }

    /// The columns in the order of `names`, of which `hour` is the first.
    fn checked_inputs<'a>(
        &self,
        columns: &[(&str, &'a [f64])],
        names: Vec<&str>,
        name_row: impl Fn(usize) -> String,
    ) -> Result<Vec<&'a [f64]>> {
        let mut inputs: Vec<&[f64]> = Vec::new();
        for name in &names {
            let &(_, values) = (columns.iter().find(|(given, _)| given == name)).ok_or_else(|| {
                Error::input(format!("the column `{name}` is missing; this policy needs {}", names.join(", ")))
            })?;
            if let Some(hours) = inputs.first().filter(|hours| hours.len() != values.len()) {
                return Err(Error::input(format!("`{name}` has {} rows and `hour` has {}", values.len(), hours.len())));
            }
            let is_signed =
                self.header.variables.iter().all(|variable| variable.name != *name || variable.scale == Scale::Linear);
            let least = if is_signed { -LARGEST_INPUT } else { 0.0 };
            if let Some(row) = values.iter().position(|value| !(least..=LARGEST_INPUT).contains(value)) {
                let problem = if values[row].is_nan() {
                    "is missing".to_owned()
                } else {
                    format!("= {} is not allowed", values[row])
                };
                let least = if is_signed { "-1e15" } else { "0" };
                return Err(Error::input(format!(
                    "{}: {name} {problem}: it must be a number from {least} to 1e15",
                    name_row(row)
                )));
            }
            inputs.push(values);
        }
        Ok(inputs)
    }
}

#[inline]
fn date_at(hours: &[f64], hour: f64) -> Result<usize> {
    let date = Some(nearest(hours, hour)).filter(|&date| (hours[date] - hour).abs() <= HOUR_TOLERANCE);
    date.ok_or_else(|| Error::input(format!("hour {hour} is not one of the trading hours {hours:?}")))
}

/// The index of the nearest of some rising values.
fn nearest(values: &[f64], target: f64) -> usize {
    let above = values.partition_point(|&value| value < target).min(values.len() - 1);
    above - usize::from(above > 0 && target - values[above - 1] < values[above] - target)
}
