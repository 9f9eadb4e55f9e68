//! The columns of forecasts and outcomes that say what a row is about: its times, site, and member or level.

use std::collections::{HashMap, HashSet};

use super::stamped::Stamps;
use super::vocabulary::Role;
use crate::Result;
use crate::data::{Column, ColumnKind, Table};

/// What tables are read for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// Forecasts of any quantity, in any form and at any leads.
    Laws,
    /// Point forecasts of the output, with the wind beside them.
    Output,
    /// One forecast a period, without outcomes.
    Day,
}

pub struct Roles<'a> {
    pub table: &'a Table,
    pub stamps: Stamps<'a>,
    /// The other columns that are neither forecasts nor outcomes.
    pub labels: Vec<(Role, Column<'a>)>,
}

impl<'a> Roles<'a> {
    pub fn of(table: &'a Table, purpose: Purpose) -> Result<Self> {
        let values = |column: &Column| (0..table.row_count()).map(|row| column.text(row)).collect::<HashSet<_>>().len();
        // `id` and `number` may merely count the rows, and a column `farm` may hold the farm's output.
        let is_label = |column: &Column| {
            let is_whole = |row: usize| !column.text(row).contains(['.', ',']);
            let is_vague = ["id", "number"].contains(&&*column.name().to_lowercase());
            let has_names = || column.kind() == ColumnKind::Text || (0..table.row_count()).all(is_whole);
            (!is_vague && has_names()) || values(column) * 10 <= table.row_count()
        };
        let is_output = purpose == Purpose::Output;
        let of_day = |role: Role| if purpose == Purpose::Day { role.find(table) } else { Ok(None) };
        let lenient = |role: Role| role.find(table).or_else(|error| if is_output { Err(error) } else { Ok(None) });
        let found = [
            (Role::Site, Role::Site.find_among(table, is_output, |column| is_output || is_label(column))?),
            (Role::Member, Role::Member.find_among(table, false, is_label)?),
            // A constant `level` is a height, and one that never repeats is a measurement.
            (
                Role::Level,
                Role::Level.find_among(table, false, |column| {
                    (2..=(table.row_count() / 2).max(20)).contains(&values(column))
                })?,
            ),
            (Role::Provider, lenient(Role::Provider)?),
            (Role::Capacity, lenient(Role::Capacity)?),
            (Role::Curtailed, lenient(Role::Curtailed)?),
            (Role::Price, of_day(Role::Price)?),
            (Role::InitialPosition, of_day(Role::InitialPosition)?),
            (Role::ExpectedSpread, of_day(Role::ExpectedSpread)?),
            (Role::PenaltyShort, of_day(Role::PenaltyShort)?),
            (Role::PenaltyLong, of_day(Role::PenaltyLong)?),
            (Role::Premium, of_day(Role::Premium)?),
            (Role::Uncertainty, of_day(Role::Uncertainty)?),
        ];
        let labels = found.into_iter().filter_map(|(role, column)| Some((role, column?))).collect();
        Ok(Self {
            table,
            stamps: Stamps::of_forecasts(table, purpose == Purpose::Laws, purpose != Purpose::Day)?,
            labels,
        })
    }

    pub fn get(&self, role: Role) -> Option<Column<'a>> {
        self.labels.iter().find(|(own, _)| *own == role).map(|&(_, column)| column)
    }

    pub fn has(&self, column: &Column) -> bool {
        self.stamps.has(column) || self.labels.iter().any(|(_, label)| label.index() == column.index())
    }

    /// The names of the sites, and the number of each row's. Both are empty without such a column.
    pub fn sites(&self) -> (Vec<String>, Vec<usize>) {
        let Some(column) = self.get(Role::Site) else { return Default::default() };
        let (mut names, mut numbers) = (Vec::new(), HashMap::new());
        let number = |row: usize| {
            *numbers.entry(column.text(row)).or_insert_with_key(|name| {
                names.push(name.to_string());
                names.len() - 1
            })
        };
        let of_rows = (0..self.table.row_count()).map(number).collect();
        (names, of_rows)
    }
}
