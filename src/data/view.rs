//! What the files behind a table say about it, and views of some of its rows and columns.

use std::sync::Mutex;

use super::combine::added_part;
use super::sheet::Sheet;
use super::table::{Body, Link, Part, Placement};
use super::time::{self, spacing};
use super::{AppendedOrder, Column, Frame, Table, names};
use crate::Result;

/// The hours that each row of a file lasts, or 0.
fn row_hours(sheet: &Sheet, _: usize) -> Result<Vec<f64>> {
    let Some(column) = sheet.time_column else { return Ok(vec![0.0; sheet.len()]) };
    let times = sheet.times(column)?;
    let grid = spacing::distinct(times.iter().flatten().copied());
    let periods = spacing::periods(&grid);
    let hours = |time| periods[grid.partition_point(|other| *other < time)].as_secs_f64() / 3600.0;
    Ok(times.into_iter().map(|time| time.map_or(0.0, hours)).collect())
}

impl<'a> Column<'a> {
    pub fn table(&self) -> &'a Table {
        self.table
    }

    /// Whether it numbers hours, periods or parts of a date.
    pub fn is_part_of_time(&self) -> bool {
        time::is_calendar_name(self.name())
    }

    /// In a table that was joined by time, the hours that each value lasted in its own file, or 0.
    pub fn hours_before_join(&self) -> Result<Option<Vec<f64>>> {
        self.table.is_joined().then(|| self.gather(&row_hours, 0.0, |&hours| hours == 0.0)).transpose()
    }
}

impl Table {
    fn first_sheet(&self) -> &Sheet {
        match &self.body {
            Body::Sheet(sheet) => sheet,
            Body::Combined { parts, .. } => parts[0].table.first_sheet(),
        }
    }

    /// Whether files with different columns were joined by time.
    pub(crate) fn is_joined(&self) -> bool {
        let Body::Combined { parts, .. } = &self.body else { return false };
        parts.iter().filter(|part| matches!(part.placement, Placement::Picked(_))).count() > 1
            || parts[0].table.is_joined()
    }

    /// The rows of `orders` that stand below the table's own.
    pub(crate) fn appended_orders(&self) -> Vec<&AppendedOrder> {
        match &self.body {
            Body::Sheet(sheet) => sheet.contents.appended_orders.iter().collect(),
            Body::Combined { parts, .. } => parts.iter().flat_map(|part| part.table.appended_orders()).collect(),
        }
    }

    /// The line of a row in its file.
    pub(crate) fn line_number(&self, row: usize) -> usize {
        match &self.body {
            Body::Sheet(sheet) => sheet.contents.lines[row],
            Body::Combined { parts, .. } => {
                parts.iter().find_map(|part| Some(part.table.line_number(part.own_row(row)?))).unwrap_or(0)
            }
        }
    }

    /// The units that the user gave.
    pub(crate) fn given_units(&self) -> impl Iterator<Item = (&String, &String)> {
        self.first_sheet().options.units.iter()
    }

    /// Some of the rows, without the `hidden` columns and with the `added` ones.
    pub(crate) fn view(self, rows: Vec<usize>, hidden: &[usize], added: Frame) -> Result<Self> {
        let shown: Vec<usize> = (0..self.names.len()).filter(|column| !hidden.contains(column)).collect();
        let added = added_part(&self.source, added)?;
        let links = shown.iter().map(|&column| Link { part: 0, column });
        let links = links.chain((0..added.table.names.len()).map(|column| Link { part: 1, column }));
        let mut mapping = self.mapping.clone();
        for wanted in mapping.values_mut() {
            if let [column] = names::meant_by(&self.names, wanted)[..] {
                wanted.clone_from(&self.names[column]);
            }
        }
        Ok(Self {
            source: self.source.clone(),
            names: shown.iter().map(|&column| &self.names[column]).chain(&added.table.names).cloned().collect(),
            len: rows.len(),
            time_column: shown.iter().position(|&column| Some(column) == self.time_column),
            mapping,
            notes: Mutex::default(),
            body: Body::Combined {
                links_by_column: links.map(|link| vec![link]).collect(),
                parts: vec![
                    Part { table: self, placement: Placement::Picked(rows.into_iter().map(Some).collect()) },
                    added,
                ],
            },
        })
    }
}
