//! One table of point forecasts of output, with the outcomes, wind and capacities beside them.
//!
//! The Jacobi model takes its rows by provider, and the space-time models take them by site.

mod providers;
mod sites;

pub use sites::{Key, Readings, SiteRows};

use super::meter::{capacities_mw, describe};
use super::{Purpose, Role, Surveyed, Unused};
use crate::data::{Column, Table};
use crate::{Result, notice};

pub struct Outputs<'a> {
    table: &'a Table,
    found: Surveyed<'a>,
}

impl<'a> Outputs<'a> {
    pub fn new(table: &'a Table) -> Result<Self> {
        Ok(Self { table, found: Surveyed::one(table, Purpose::Output, None)? })
    }

    /// The column that has a role, which is that of the first forecast, the outcome, or a label such as the capacity.
    pub fn column(&self, role: Role) -> Option<Column<'a>> {
        match role {
            Role::Forecast => self.found.points.first().copied(),
            Role::Observed => self.found.observed(),
            _ => self.found.roles.get(role),
        }
    }

    /// By row, with NaN where a cell is missing. Values that nothing in this role can have are refused.
    pub fn values(&self, role: Role, column: &Column) -> Result<Vec<f64>> {
        let meter = &self.found.meter;
        let (values, low, high) = match role {
            Role::Direction => (column.numbers_without_codes()?, -720.0, 720.0),
            Role::Capacity if meter.keeps_output_unit => (column.numbers_without_codes()?, 0.0, 1e12),
            Role::Capacity => (capacities_mw(column)?, 0.0, 1e12),
            Role::Speed => (meter.values(column, column)?, 0.0, 200.0),
            Role::U | Role::V => (meter.values(column, column)?, -200.0, 200.0),
            _ => (meter.values(column, column)?, -1e12, 1e12),
        };
        match values.iter().position(|&value| value < low || value > high) {
            Some(row) => Err(column.error(row, format!("is not from {low} to {high}; leave a missing value empty"))),
            None => Ok(values),
        }
    }

    fn note_unused(&self) {
        Unused::note(self.table, &self.found.roles());
    }

    fn note_averaged(&self, what: &str, seconds: i64) {
        let period = describe(seconds as f64 / 3600.0);
        self.table.note(notice!("history.forecasts_averaged", "{what} are averaged over the period of {period}"));
    }
}
