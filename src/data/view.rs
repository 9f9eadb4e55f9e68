//! What the files behind a table say about it, and views of some of its rows and columns.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::combine::added_part;
use super::sheet::{Contents, Sheet};
use super::table::{Body, Link, Part, Placement};
use super::time::{self, spacing};
use super::{AppendedOrder, Column, Frame, PeriodEdge, Table, TableOptions, names};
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
        // Only a plain date needs another column, and other times need not be read to see that.
        let completes_dates = |(sheet, column): (&Sheet, usize)| {
            let first = sheet.time_column.and_then(|dates| sheet.cells(dates).present().next());
            first.is_some_and(|text| !text.contains(':') || text.contains("00:00"))
                && sheet.parts_of_times().clock_column == Some(column)
        };
        time::is_calendar_name(self.name()) || self.sources().into_iter().any(completes_dates)
    }

    /// Whether it merely numbers the rows, as the index of a data frame does.
    pub fn counts_rows(&self) -> bool {
        const NAMES: &[&str] = &["", "column", "unnamed", "index", "id", "row", "record", "no", "nr", "n", "x"];
        let is_named =
            NAMES.contains(&names::key(self.name()).trim_end_matches(|letter: char| letter.is_ascii_digit()));
        let offset = |row: usize| Some(self.rough_number(row)? - row as f64);
        is_named
            && self.table.len > 1
            && self.table.sampled_rows().all(|row| offset(row).is_some() && offset(row) == offset(0))
    }

    /// Whether the user gave it a role.
    pub fn is_chosen(&self) -> bool {
        self.table.choices().any(|wanted| names::meant_by(&self.table.names, wanted) == [self.index])
    }

    /// Whether its file's times were the ends of their periods.
    pub fn had_end_stamps(&self) -> bool {
        self.sources().iter().any(|(sheet, _)| sheet.parts_of_times().were_ends)
    }

    /// In a table that was joined by time, the hours that each value lasted in its own file, or 0.
    pub fn hours_before_join(&self) -> Result<Option<Vec<f64>>> {
        self.table.is_joined().then(|| self.gather(&row_hours, 0.0, |&hours| hours == 0.0)).transpose()
    }
}

impl Table {
    pub(super) fn first_sheet(&self) -> &Sheet {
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

    /// The lines above and below the table, if it is one file.
    pub(crate) fn titles(&self) -> &[String] {
        if self.is_joined() { &[] } else { &self.first_sheet().contents.titles }
    }

    /// What the user gave as the columns of all roles.
    pub(crate) fn choices(&self) -> impl Iterator<Item = &str> {
        self.mapping.values().map(String::as_str)
    }

    /// Whether a column has all of this name, and not just a part.
    pub(crate) fn has_whole_name(&self, name: &str) -> bool {
        names::called(&self.names, name).is_some()
    }

    /// Forgets the user's column for a role.
    pub(crate) fn drop_choice(&mut self, role: &str) {
        self.mapping.remove(role);
    }

    /// Some of the rows with the `kept` columns, and `added` ones that were worked out from the others.
    ///
    /// It keeps the table's warnings, titles and line numbers.
    pub(crate) fn rebuilt(&self, rows: &[usize], kept: &[Column<'_>], added: Frame) -> Result<Self> {
        let own = self.first_sheet();
        let mut contents = Contents { storage: own.contents.storage.clone(), ..Contents::default() };
        for column in kept {
            contents.names.push(column.name().to_owned());
            contents.columns.push(column.typed()?.select(rows));
        }
        contents.names.extend(added.names);
        contents.columns.extend(added.columns);
        contents.lines = rows.iter().map(|&row| self.line_number(row)).collect();
        contents.titles = self.titles().to_vec();
        self.visit_notes(&mut |_, note| contents.notes.extend((!contents.notes.contains(&note)).then_some(note)));
        // The times are the starts of their periods by now.
        let (missing, stamps) = (own.options.missing.clone(), Some(PeriodEdge::Start));
        let options = TableOptions { columns: self.named_choices(), missing, stamps, ..TableOptions::default() };
        Sheet::new(&self.source, contents, &options).map(Self::of_sheet)
    }

    /// The user's columns by their whole names, which outlast a change of positions.
    fn named_choices(&self) -> BTreeMap<String, String> {
        let mut mapping = self.mapping.clone();
        for wanted in mapping.values_mut() {
            if let [column] = names::meant_by(&self.names, wanted)[..] {
                wanted.clone_from(&self.names[column]);
            }
        }
        mapping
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
        let mapping = self.named_choices();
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
