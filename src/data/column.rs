//! Typed access to one column of a table.

use std::borrow::Cow;
use std::fmt::Display;

use jiff::Timestamp;
use serde::Serialize;

use super::names::{self, quoted};
use super::sheet::Sheet;
use super::table::{Body, Placement};
use super::{Table, number};
use crate::{Error, Result};

/// What a column holds, judged from its first values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ColumnKind {
    /// Numbers.
    Number,
    /// Dates, with or without a time of day.
    Time,
    /// Anything else.
    Text,
    /// Only missing values.
    Empty,
}

/// A column of a [`Table`]. Methods that take a row panic if the table has no such row.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    pub(super) table: &'a Table,
    pub(super) index: usize,
}

/// A cell in the file that it came from.
struct Origin<'a> {
    sheet: &'a Sheet,
    column: usize,
    row: usize,
}

impl<'a> Column<'a> {
    /// The name as the file spells it.
    pub fn name(&self) -> &'a str {
        &self.table.names[self.index]
    }

    /// The position in the table, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The unit that the name states, in lower case: `kw` for `Power [kW]` and for `power_kW`.
    /// Durations are in `h`, whatever their name says.
    pub fn unit(&self) -> Option<String> {
        if self.holds_durations() { Some("h".to_owned()) } else { names::split_unit(self.name()).unit }
    }

    /// Whether the cells are durations such as `0 days 06:00:00` or `PT15M`, whose numbers are hours.
    pub fn holds_durations(&self) -> bool {
        self.sources().iter().any(|(sheet, column)| sheet.holds_durations(*column))
    }

    /// Whether any of its files is a workbook.
    pub fn is_from_workbook(&self) -> bool {
        self.sources().iter().any(|(sheet, _)| sheet.contents.storage.format == "xlsx")
    }

    /// What the column holds.
    pub fn kind(&self) -> ColumnKind {
        let mut kinds = self.sources().into_iter().map(|(sheet, column)| sheet.kind(column));
        kinds.find(|&kind| kind != ColumnKind::Empty).unwrap_or(ColumnKind::Empty)
    }

    /// Each file that has the column, with its place there.
    pub(super) fn sources(&self) -> Vec<(&'a Sheet, usize)> {
        match &self.table.body {
            Body::Sheet(sheet) => vec![(sheet, self.index)],
            Body::Combined { parts, links_by_column } => (links_by_column[self.index].iter())
                .flat_map(|link| Column { table: &parts[link.part].table, index: link.column }.sources())
                .collect(),
        }
    }

    /// One finite number a row, or NaN where it is missing. Any other cell is an error.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        self.gather(&Sheet::numbers, f64::NAN, |value| value.is_nan())
    }

    /// The same, with NaN also for the codes that the user gave for a missing value, and for infinity.
    pub fn numbers_without_codes(&self) -> Result<Vec<f64>> {
        self.gather(&Sheet::numbers_without_codes, f64::NAN, |value| value.is_nan())
    }

    /// Whether the user has said which codes mark a missing value, if only that there are none.
    pub fn has_given_codes(&self) -> bool {
        self.sources().iter().all(|(sheet, _)| sheet.options.missing.is_some())
    }

    /// The numbers of a column that the user did not ask for, and needs no warnings about.
    pub(super) fn numbers_unreported(&self) -> Result<Vec<f64>> {
        self.gather(&Sheet::numbers_unreported, f64::NAN, |value| value.is_nan())
    }

    /// One finite number a row. A missing value is an error.
    pub fn complete_numbers(&self) -> Result<Vec<f64>> {
        let values = self.numbers()?;
        match values.iter().position(|value| value.is_nan()) {
            Some(row) => Err(self.error(row, "is a missing value, but every row needs a number here")),
            None => Ok(values),
        }
    }

    /// One time in UTC a row, or `None` where it is missing. An interval gives its start.
    ///
    /// A column of dates is combined with the column that holds their time of day.
    pub fn times(&self) -> Result<Vec<Option<Timestamp>>> {
        self.gather(&Sheet::times, None, Option::is_none)
    }

    /// For each row, whether its time is in an hour that the clocks repeat, and only the rows' order says in which pass.
    pub(crate) fn placed_by_order(&self) -> Result<Vec<bool>> {
        self.gather(&Sheet::placed_by_order, false, |is_so| !is_so)
    }

    /// The text of a cell, without surrounding spaces.
    pub fn text(&self, row: usize) -> Cow<'a, str> {
        self.origin(row).map_or("".into(), |origin| origin.sheet.cells(origin.column).text(origin.row))
    }

    /// The texts in the [sampled rows](Table::sampled_rows) that are not missing.
    pub fn sample(&self) -> Vec<Cow<'a, str>> {
        self.table.sampled_rows().map(|row| self.text(row)).filter(|text| !number::is_missing(text)).collect()
    }

    /// Whether it has few different values, as labels do.
    pub fn repeats_values(&self) -> bool {
        let sample = self.sample();
        2 * sample.iter().collect::<std::collections::HashSet<_>>().len() <= sample.len()
    }

    /// A cell's number under whichever decimal mark reads it, for a quick look.
    pub fn rough_number(&self, row: usize) -> Option<f64> {
        number::parse_either(&self.text(row))
    }

    /// Whether a cell is empty or says `NA`, `-` or the like.
    pub fn is_missing(&self, row: usize) -> bool {
        number::is_missing(&self.text(row))
    }

    /// An input error such as `a.csv, line 7, column "sd": "-1" problem`, where `problem` might be "is negative".
    pub fn error(&self, row: usize, problem: impl Display) -> Error {
        match self.origin(row) {
            Some(origin) => origin.sheet.cell_error(origin.column, origin.row, problem),
            None => Error::input(format!("{}, column {}: \"\" {problem}", self.table.place(row), quoted(self.name()))),
        }
    }

    fn origin(&self, row: usize) -> Option<Origin<'a>> {
        match &self.table.body {
            Body::Sheet(sheet) => Some(Origin { sheet, column: self.index, row }),
            Body::Combined { parts, links_by_column } => (links_by_column[self.index].iter())
                .filter_map(|link| {
                    let part = &parts[link.part];
                    Column { table: &part.table, index: link.column }.origin(part.own_row(row)?)
                })
                .min_by_key(|origin| number::is_missing(&origin.sheet.cells(origin.column).text(origin.row))),
        }
    }

    /// Reads the column in each file that has it, and puts the values in their rows.
    pub(super) fn gather<T: Copy>(
        &self,
        read: &dyn Fn(&Sheet, usize) -> Result<Vec<T>>,
        missing: T,
        is_missing: fn(&T) -> bool,
    ) -> Result<Vec<T>> {
        let (parts, links) = match &self.table.body {
            Body::Sheet(sheet) => return read(sheet, self.index),
            Body::Combined { parts, links_by_column } => (parts, &links_by_column[self.index]),
        };
        let mut values = vec![missing; self.table.len];
        for link in links {
            let part = &parts[link.part];
            let own = Column { table: &part.table, index: link.column }.gather(read, missing, is_missing)?;
            match &part.placement {
                Placement::From(start) => values[*start..][..own.len()].copy_from_slice(&own),
                Placement::Picked(rows) => {
                    for (value, row) in values.iter_mut().zip(rows).filter(|(value, _)| is_missing(value)) {
                        *value = row.map_or(missing, |row| own[row]);
                    }
                }
            }
        }
        Ok(values)
    }
}
