//! A summary of how a table is read.

use std::fmt;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::Serialize;

use super::cells::Cells;
use super::table::Body;
use super::time::spacing;
use super::{Column, ColumnKind, Role, Storage, Table};
use crate::text::TextTable;
use crate::{Notice, Result};

/// What [`inspect`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The files behind the table.
    pub files: Vec<FileSummary>,
    /// The number of rows.
    pub rows: usize,
    /// The times of the rows, if the table has them.
    pub time: Option<TimeSummary>,
    /// The columns, from left to right.
    pub columns: Vec<ColumnSummary>,
    /// What a task that reads these files would stop to ask.
    pub questions: Vec<String>,
    /// Assumptions, skipped rows and missing values.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// One file of a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FileSummary {
    /// Its name.
    pub source: String,
    /// The rows that were kept.
    pub rows: usize,
    /// Its format.
    #[serde(flatten)]
    pub storage: Storage,
}

/// The times of a table's rows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TimeSummary {
    /// The column that they come from.
    pub column: String,
    /// The earliest.
    pub first: Timestamp,
    /// The latest.
    pub last: Timestamp,
    /// The number of different times.
    pub distinct: usize,
    /// The most common distance between them, such as `15 min`.
    pub step: Option<String>,
    /// The number of places where times are absent.
    pub gaps: usize,
}

/// One column of a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// Its name.
    pub name: String,
    /// What it holds.
    pub kind: ColumnKind,
    /// The number of rows without a value.
    pub missing: usize,
    /// The least value, as it would be written. Text is in alphabetical order.
    pub least: Option<String>,
    /// The greatest value.
    pub greatest: Option<String>,
    /// What the tasks take it for. [`HistoryFiles::inspect`](crate::history::HistoryFiles::inspect) finds this, the
    /// unit and the period.
    pub role: Option<String>,
    /// Why they take it for that.
    pub reason: Option<String>,
    /// Its unit, and what that is converted to.
    pub unit: Option<String>,
    /// How long its values last, such as `15 min`.
    pub period: Option<String>,
    /// Why a command that needs this column would refuse it.
    pub problem: Option<String>,
}

/// Reads every column of a table and says what it holds.
///
/// It fails only if the times cannot be read, since no command can do without them.
pub fn inspect(table: &Table) -> Result<Inspection> {
    table.check_roles(&[])?;
    summarise_table(table)
}

/// The same, whichever roles are mapped.
pub(crate) fn summarise_table(table: &Table) -> Result<Inspection> {
    if table.mapped(Role::TIME).is_some()
        || table.find(Role::TIME)?.is_some_and(|column| column.kind() == ColumnKind::Time)
    {
        table.times()?;
    }
    let columns = table.columns().collect::<Vec<_>>().into_par_iter().map(summarise).collect();
    Ok(Inspection {
        files: files(table),
        rows: table.len,
        time: times(table),
        columns,
        questions: Vec::new(),
        warnings: table.warnings(),
        notices: table.notices(),
    })
}

fn files(table: &Table) -> Vec<FileSummary> {
    match &table.body {
        Body::Sheet(sheet) => {
            let (source, storage) = (sheet.source.clone(), sheet.contents.storage.clone());
            vec![FileSummary { source, rows: sheet.len(), storage }]
        }
        // The last part holds the columns that the combination added.
        Body::Combined { parts, .. } => parts[..parts.len() - 1].iter().flat_map(|part| files(&part.table)).collect(),
    }
}

fn times(table: &Table) -> Option<TimeSummary> {
    let column = Column { table, index: table.time_column? };
    let grid = spacing::distinct(column.times().ok()?.into_iter().flatten());
    Some(TimeSummary {
        column: column.name().to_owned(),
        first: *grid.first()?,
        last: *grid.last()?,
        distinct: grid.len(),
        step: spacing::usual_step(&grid).map(spacing::describe),
        gaps: spacing::gaps(&grid).iter().zip(spacing::periods(&grid)).filter(|(gap, period)| *gap > period).count(),
    })
}

fn summarise(column: Column<'_>) -> ColumnSummary {
    let rows = 0..column.table.len;
    let mut summary = ColumnSummary {
        name: column.name().to_owned(),
        kind: column.kind(),
        missing: 0,
        least: None,
        greatest: None,
        role: None,
        reason: None,
        unit: None,
        period: None,
        problem: None,
    };
    let cells = match column.typed() {
        Ok(cells) => cells,
        Err(problem) => {
            let missing = rows.filter(|&row| column.is_missing(row)).count();
            return ColumnSummary { missing, problem: Some(problem.to_string()), ..summary };
        }
    };
    let present: Vec<usize> = rows
        .filter(|&row| match &cells {
            Cells::Numbers(values) => !values[row].is_nan(),
            Cells::Times(times) => times[row].is_some(),
            _ => !column.is_missing(row),
        })
        .collect();
    let order = |&&a: &&usize, &&b: &&usize| match &cells {
        Cells::Numbers(values) => values[a].total_cmp(&values[b]),
        Cells::Times(times) => times[a].cmp(&times[b]),
        _ => cells.text(a).cmp(&cells.text(b)),
    };
    summary.missing = cells.len() - present.len();
    summary.least = present.iter().min_by(order).map(|&row| cells.text(row).into_owned());
    summary.greatest = present.iter().max_by(order).map(|&row| cells.text(row).into_owned());
    summary
}

impl fmt::Display for Inspection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines: Vec<String> = self.files.iter().map(describe_file).collect();
        if self.files.len() > 1 {
            lines.push(format!("together: {} rows", self.rows));
        }
        lines.extend(self.time.as_ref().map(describe_times));
        let mut table = TextTable::new([
            "Column", "Position", "Type", "Missing", "Least", "Greatest", "Role", "Unit", "Period", "Why",
        ]);
        for (index, column) in self.columns.iter().enumerate() {
            let shown = |value: &Option<String>| match value {
                Some(text) if text.chars().count() > 24 => text.chars().take(21).chain("...".chars()).collect(),
                Some(text) => text.clone(),
                None => if column.problem.is_some() { "unreadable" } else { "" }.to_owned(),
            };
            let (position, kind) = ((index + 1).to_string(), format!("{:?}", column.kind).to_lowercase());
            table.row([
                column.name.clone(),
                position,
                kind,
                column.missing.to_string(),
                shown(&column.least),
                shown(&column.greatest),
                column.role.clone().unwrap_or_default(),
                column.unit.clone().unwrap_or_default(),
                column.period.clone().unwrap_or_default(),
                column.reason.clone().unwrap_or_default(),
            ]);
        }
        write!(out, "{}\n\n{table}", lines.join("\n"))?;
        self.questions.iter().try_for_each(|question| write!(out, "\nAnother command would stop: {question}"))
    }
}

fn describe_file(file: &FileSummary) -> String {
    let storage = &file.storage;
    let facts = [
        Some(format!("{} rows", file.rows)),
        storage.compression.map(str::to_owned),
        Some(storage.encoding.map_or(storage.format.to_owned(), |encoding| format!("{encoding} text"))),
        storage.delimiter.map(|delimiter| format!("separated by {delimiter:?}")),
        storage.sheet.as_ref().map(|sheet| format!("sheet {sheet:?}")),
        storage.header_line.map(|line| format!("header in line {line}")),
    ];
    format!("{}: {}", file.source, facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn describe_times(time: &TimeSummary) -> String {
    let spacing = time.step.as_ref().map(|step| format!(", step {step}, gaps: {}", time.gaps)).unwrap_or_default();
    format!("time from {:?}: {} to {}, {} distinct{spacing}", time.column, time.first, time.last, time.distinct)
}
