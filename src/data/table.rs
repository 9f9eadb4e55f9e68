//! A table that was read from one file or from several.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use rayon::prelude::*;

use super::names::{self, listed, quoted};
use super::sheet::Sheet;
use super::{Column, Role};
use crate::error::in_order;
use crate::setting::Setting;
use crate::text::format::counted;
use crate::{Error, Notice, Result, notice};

/// Rows and named columns. Cells are turned into values only when a column is asked for.
///
/// ```
/// use windbid::data::{Table, TableOptions};
///
/// let file = "Time (CET/CEST);Price [€/MWh]\n30.10.2022 02:00;1.100,25\n30.10.2022 02:00;-0,15\n";
/// let table = Table::from_bytes("prices.csv", file.into(), &TableOptions::default())?;
/// assert_eq!(table.numbers("price")?, [1100.25, -0.15]);
/// assert_eq!(table.times()?[1], "2022-10-30T01:00Z".parse().ok());
/// # Ok::<(), windbid::Error>(())
/// ```
pub struct Table {
    pub(super) source: String,
    pub(super) names: Vec<String>,
    pub(super) len: usize,
    pub(super) time_column: Option<usize>,
    /// The user's column for each role.
    pub(super) mapping: BTreeMap<String, String>,
    pub(super) body: Body,
    pub(super) notes: Mutex<Vec<Notice>>,
}

pub(super) enum Body {
    Sheet(Box<Sheet>),
    /// A view of other tables, so that each cell keeps the conventions and the line of its own file.
    Combined {
        parts: Vec<Part>,
        links_by_column: Vec<Vec<Link>>,
    },
}

pub(super) struct Part {
    pub table: Table,
    pub placement: Placement,
}

/// Where the rows of a part appear in the combined table.
pub(super) enum Placement {
    /// All in order, from this row on.
    From(usize),
    /// The row of the part, if any, for each combined row.
    Picked(Vec<Option<usize>>),
}

/// A column of a part.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub part: usize,
    pub column: usize,
}

impl Part {
    pub fn own_row(&self, row: usize) -> Option<usize> {
        match &self.placement {
            Placement::From(start) => row.checked_sub(*start).filter(|&own| own < self.table.len),
            Placement::Picked(rows) => rows[row],
        }
    }
}

impl Table {
    pub(super) fn of_sheet(sheet: Sheet) -> Self {
        Self {
            source: sheet.source.clone(),
            names: sheet.names().to_vec(),
            len: sheet.len(),
            time_column: sheet.time_column,
            mapping: sheet.options.columns.clone(),
            body: Body::Sheet(Box::new(sheet)),
            notes: Mutex::default(),
        }
    }

    /// The file or files, as messages name them.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The number of rows, which is at least 1 unless the table holds positions.
    pub fn row_count(&self) -> usize {
        self.len
    }

    /// A few hundred rows from all over the table, for a quick look at its values.
    pub(crate) fn sampled_rows(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        // Runs of rows, since a fixed stride could meet the same hour or label each time.
        const RUNS: usize = 8;
        const RUN: usize = 37;
        let (stride, len) = (self.len.div_ceil(RUNS).max(RUN), self.len);
        (0..len).step_by(stride).flat_map(move |start| start..len.min(start + RUN))
    }

    /// All columns, from left to right.
    pub(crate) fn columns(&self) -> impl ExactSizeIterator<Item = Column<'_>> {
        (0..self.names.len()).map(|index| Column { table: self, index })
    }

    /// The column that a user means by a name, an unambiguous part of a name, or a position from 1.
    pub(crate) fn column(&self, wanted: &str) -> Result<Column<'_>> {
        let index = names::only_meant_by(&self.source, &self.names, wanted)?.ok_or_else(|| {
            let nearest = names::nearest(self.names.iter().map(String::as_str), wanted);
            let hint = nearest.map(|name| format!(" (did you mean {}?)", quoted(name))).unwrap_or_default();
            self.error(format!("no column {}{hint}; the columns are {}", quoted(wanted), listed(&self.names)))
        })?;
        Ok(Column { table: self, index })
    }

    /// What the user gave as the column of this role.
    pub(crate) fn mapped(&self, role: Role<'_>) -> Option<&str> {
        self.mapping.iter().find(|(name, _)| role.is_called(name)).map(|(_, name)| name.as_str())
    }

    /// The column of a role, if there is one. Fails if several fit equally, or if the mapped one is absent.
    pub(crate) fn find(&self, role: Role<'_>) -> Result<Option<Column<'_>>> {
        let is_time = role.name == Role::TIME.name;
        if let Some(wanted) = self.mapped(role) {
            return self.column(wanted).map(Some);
        }
        if let Some(index) = self.time_column.filter(|_| is_time) {
            return Ok(Some(Column { table: self, index }));
        }
        let mut free = self.names.clone();
        for wanted in self.mapping.values() {
            if let [taken] = names::meant_by(&self.names, wanted)[..] {
                free[taken].clear();
            }
        }
        match role.spellings().find_map(|spelling| names::called(&free, spelling)).as_deref() {
            None => Ok(None),
            Some(&[index]) => Ok(Some(Column { table: self, index })),
            Some(several) => Err(self.error(format!(
                "the columns {} could each be the {role}; choose one with {} or {role}=POSITION",
                listed(several.iter().map(|&index| &self.names[index])),
                Setting("columns").with(format!("{}=NAME", role.name)),
                role = role.name
            ))),
        }
    }

    /// The column of a role. The error lists the columns and says how to map one.
    pub(crate) fn require(&self, role: Role<'_>) -> Result<Column<'_>> {
        self.find(role)?.ok_or_else(|| {
            let nearest = role.spellings().find_map(|name| names::nearest(self.names.iter().map(String::as_str), name));
            self.error(format!(
                "no {role} column among {}; name it with {}{}",
                listed(&self.names),
                Setting("columns").with(format!("{}=NAME", role.name)),
                nearest.map(|name| format!(" (perhaps {})", quoted(name))).unwrap_or_default(),
                role = role.name
            ))
        })
    }

    /// Refuses a chosen column for anything but these roles and the time, which would otherwise be ignored.
    pub(crate) fn check_roles(&self, roles: &[Role<'_>]) -> Result<()> {
        let mut known: Vec<&str> = roles.iter().map(|role| role.name).collect();
        if !known.contains(&Role::TIME.name) {
            known.push(Role::TIME.name);
        }
        let is_known = |given: &str| known.iter().any(|name| names::key(name) == names::key(given));
        let Some(unknown) = self.mapping.keys().find(|given| !is_known(given)) else { return Ok(()) };
        let (option, hint) = (Setting("columns"), names::hint(known.iter().copied(), unknown));
        Err(Error::input(format!("{option}: no role {}{hint}; the roles are {}", quoted(unknown), known.join(", "))))
    }

    /// The first few names of its columns, for a message.
    pub(crate) fn listed_columns(&self) -> String {
        listed(&self.names)
    }

    /// The time of each row in UTC.
    pub fn times(&self) -> Result<Vec<Option<Timestamp>>> {
        self.require(Role::TIME)?.times()
    }

    /// The numbers of a column, with NaN where one is missing. It is found by its name, an unambiguous part of that, or
    /// its position from 1.
    pub fn numbers(&self, column: &str) -> Result<Vec<f64>> {
        self.column(column)?.numbers()
    }

    /// [`Column::numbers`] for many columns, in parallel.
    pub(crate) fn numbers_of(&self, columns: &[Column<'_>]) -> Result<Vec<Vec<f64>>> {
        in_order(columns.par_iter().map(Column::numbers))
    }

    /// The rows that pass `keep`. The others are reported as "dropped 3 rows `reason`, the first at line 7".
    pub(crate) fn keep_rows(&self, reason: &str, mut keep: impl FnMut(usize) -> bool) -> Vec<usize> {
        let (kept, dropped): (Vec<usize>, Vec<usize>) = (0..self.len).partition(|&row| keep(row));
        if let Some(&first) = dropped.first() {
            let place = match &self.body {
                Body::Sheet(sheet) => sheet.line(first),
                Body::Combined { .. } => self.place(first),
            };
            self.note(notice!(
                "file.rows_dropped",
                "dropped {} {reason}, the first at {place}",
                counted(dropped.len(), "row")
            ));
        }
        kept
    }

    /// The file and line of a row, such as `prices.csv, line 7`.
    pub fn place(&self, row: usize) -> String {
        match &self.body {
            Body::Sheet(sheet) => format!("{}, {}", sheet.source, sheet.line(row)),
            Body::Combined { parts, .. } => (parts.iter())
                .find_map(|part| Some(part.table.place(part.own_row(row)?)))
                .unwrap_or_else(|| self.source.clone()),
        }
    }

    /// An input error that begins with the name of the file.
    pub(crate) fn error(&self, problem: impl Display) -> Error {
        Error::input(format!("{}: {problem}{}", self.source, self.first_sheet().causes()))
    }

    pub(crate) fn note(&self, note: Notice) {
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    /// All that the user should know: assumptions, dropped rows and missing values.
    ///
    /// Only the columns read so far are covered, so call this last.
    pub fn warnings(&self) -> Vec<String> {
        Notice::messages(&self.notices())
    }

    /// The [warnings](Self::warnings), each with its code.
    pub fn notices(&self) -> Vec<Notice> {
        // A folder of files tends to give the same note for each.
        let mut sources_by_note: Vec<(Notice, Vec<&str>)> = Vec::new();
        self.visit_notes(&mut |source, note| match sources_by_note.iter_mut().find(|(known, _)| *known == note) {
            Some((_, sources)) => sources.push(source),
            None => sources_by_note.push((note, vec![source])),
        });
        sources_by_note.into_iter().map(|(note, sources)| note.after(names::files(&sources) + ": ")).collect()
    }

    pub(super) fn visit_notes<'a>(&'a self, visit: &mut dyn FnMut(&'a str, Notice)) {
        match &self.body {
            Body::Sheet(sheet) => sheet.notes().into_iter().for_each(|note| visit(&self.source, note)),
            Body::Combined { parts, .. } => parts.iter().for_each(|part| part.table.visit_notes(visit)),
        }
        let notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        notes.iter().for_each(|note| visit(&self.source, note.clone()));
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Table({}, {} of {})", self.source, counted(self.len, "row"), listed(&self.names))
    }
}
