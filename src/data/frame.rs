//! Columns in memory: what commands write, and what other programs hand in.

use jiff::Timestamp;
use rayon::prelude::*;

use super::cells::Cells;
use super::names::quoted;
use super::{Column, ColumnKind, Table, number};
use crate::{Error, Result};

/// Named columns of equal length. It serializes as a list of records.
///
/// ```
/// let frame = windbid::data::Frame::new().text("site", ["A", "=B"]).numbers("power_mw", [1.5, f64::NAN]);
/// let mut csv = Vec::new();
/// frame.write_csv(&mut csv)?;
/// assert_eq!(csv, b"site,power_mw\nA,1.5\n'=B,\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Frame {
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Cells>,
    pub(super) metadata: Vec<(String, String)>,
}

impl Frame {
    /// A frame without columns.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, name: impl Into<String>, cells: Cells) -> Self {
        self.names.push(name.into());
        self.columns.push(cells);
        self
    }

    /// Frees a name for a new column: one that has it becomes `given_NAME`.
    pub fn make_room_for(mut self, name: &str) -> Self {
        if let Some(index) = self.names.iter().position(|own| own == name) {
            self = self.make_room_for(&format!("given_{name}"));
            self.names[index].insert_str(0, "given_");
        }
        self
    }

    /// Adds a column of numbers, in which NaN is a missing value.
    pub fn numbers(self, name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(name, Cells::Numbers(values.into_iter().collect()))
    }

    /// Adds a column of whole numbers.
    pub fn integers(self, name: impl Into<String>, values: impl IntoIterator<Item = i64>) -> Self {
        self.with(name, Cells::Integers(values.into_iter().collect()))
    }

    /// Adds a column of text.
    pub fn text(self, name: impl Into<String>, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.with(name, Cells::Text(values.into_iter().collect()))
    }

    /// Adds a column of times, given as `Timestamp` or `Option<Timestamp>`.
    pub fn times(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<Option<Timestamp>>>,
    ) -> Self {
        self.with(name, Cells::Times(values.into_iter().map(Into::into).collect()))
    }

    /// Adds an entry to the key-value metadata of a Parquet file. The other formats have no place for it.
    pub fn metadata(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.metadata.push((key.into(), value.into()));
        self
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.columns.first().map_or(0, Cells::len)
    }

    /// Each column's name and values, from left to right.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, Values<'_>)> {
        self.names.iter().zip(&self.columns).map(|(name, cells)| {
            let values = match cells {
                Cells::Numbers(values) => Values::Numbers(values),
                Cells::Integers(values) => Values::Integers(values),
                Cells::Times(times) => Values::Times(times),
                Cells::Text(texts) => Values::Text(texts.iter().collect()),
            };
            (name.as_str(), values)
        })
    }

    pub(super) fn checked_row_count(&self) -> Result<usize> {
        let rows = self.row_count();
        match self.columns.iter().position(|cells| cells.len() != rows) {
            None => Ok(rows),
            Some(odd) => Err(Error::input(format!(
                "the column {} has {} values, but {} has {rows}",
                quoted(&self.names[odd]),
                self.columns[odd].len(),
                quoted(&self.names[0])
            ))),
        }
    }
}

/// The values of a column of a [`Frame`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Values<'a> {
    /// Numbers, with NaN where one is missing.
    Numbers(&'a [f64]),
    /// Whole numbers.
    Integers(&'a [i64]),
    /// Times in UTC.
    Times(&'a [Option<Timestamp>]),
    /// Text.
    Text(Vec<&'a str>),
}

impl Column<'_> {
    fn texts(&self) -> Cells {
        Cells::Text((0..self.table.row_count()).map(|row| self.text(row)).collect())
    }

    /// Whether the numbers are labels such as `02014`, which would lose their zeros.
    fn is_padded(&self) -> bool {
        let is_padded =
            |text: &str| text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit());
        (0..self.table.row_count().min(1000)).any(|row| is_padded(&self.text(row)))
    }

    /// The values, in the type that the column has.
    pub(super) fn typed(&self) -> Result<Cells> {
        Ok(match self.kind() {
            _ if self.table.time_column == Some(self.index) => Cells::Times(self.times()?),
            ColumnKind::Time => Cells::Times(self.times()?),
            ColumnKind::Number if self.is_padded() => self.texts(),
            ColumnKind::Number | ColumnKind::Empty => Cells::Numbers(self.numbers()?),
            ColumnKind::Text => self.texts(),
        })
    }
}

impl Table {
    /// The clean table: numbers as numbers, times in UTC. Fails on a cell that does not fit its column.
    pub fn to_frame(&self) -> Result<Frame> {
        let typed: Vec<_> = self.columns().collect::<Vec<_>>().par_iter().map(Column::typed).collect();
        self.columns().zip(typed).try_fold(Frame::new(), |frame, (column, cells)| Ok(frame.with(column.name(), cells?)))
    }

    /// The cells as they were written, to be printed again beside new columns.
    ///
    /// Only decimal commas, thousands marks and the like are rewritten, so that the output has one convention.
    pub fn to_text_frame(&self) -> Frame {
        self.columns().fold(Frame::new(), |frame, column| {
            let is_plain = |row: usize, value: f64| {
                let text = column.text(row);
                number::is_missing(&text) || text.parse() == Ok(value)
            };
            let values = (column.kind() == ColumnKind::Number).then(|| column.numbers_unreported().ok()).flatten();
            let rewritten =
                values.filter(|values| !values.iter().enumerate().all(|(row, &value)| is_plain(row, value)));
            frame.with(column.name(), rewritten.map_or_else(|| column.texts(), Cells::Numbers))
        })
    }
}
