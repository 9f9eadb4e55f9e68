//! Tables on their way in: files or columns, with the options for reading them.

use std::path::PathBuf;

use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::Value;
use windbid::data::{Frame, Table, TableOptions, Timestamp, parse_time};
use windbid::history::{HistoryFiles, HistoryOptions};
use windbid::{Error, Result};

use crate::call::{self, exception};
use crate::trading::Source;

/// NumPy's "not a time", among microseconds since 1970.
pub const NO_TIME: i64 = i64::MIN;
/// The options that hold a time.
const TIME_OPTIONS: [&str; 6] =
    ["/train_until", "/backtest/train_until", "/now", "/history/train_until", "/from", "/until"];

#[derive(FromPyObject)]
enum Column<'py> {
    /// A name, a NumPy type, and the array's memory.
    Packed(String, String, Bound<'py, pyo3::types::PyBytes>),
    Text(String, Vec<String>),
}

pub fn unpack<T>(bytes: &[u8], convert: impl Fn([u8; 8]) -> T) -> impl Iterator<Item = T> {
    bytes.as_chunks().0.iter().copied().map(convert)
}

fn frame_of(columns: Vec<Column<'_>>) -> Frame {
    let time = |bytes| Timestamp::from_microsecond(i64::from_ne_bytes(bytes)).ok();
    columns.into_iter().fold(Frame::new(), |frame, column| match column {
        Column::Text(name, texts) => frame.text(name, texts),
        Column::Packed(name, kind, bytes) => match kind.as_str() {
            "int64" => frame.integers(name, unpack(bytes.as_bytes(), i64::from_ne_bytes)),
            "float64" => frame.numbers(name, unpack(bytes.as_bytes(), f64::from_ne_bytes)),
            _ => frame.times(name, unpack(bytes.as_bytes(), time)),
        },
    })
}

/// The tables that play one part in a task. They are either all files or all in memory.
#[pyclass(frozen, module = "windbid._native")]
pub struct Input {
    paths: Vec<PathBuf>,
    frames: Vec<(String, Frame)>,
    /// A scenario's files in place of these, and which of them: `forecasts`, `prices` or `positions`.
    section: Option<(HistoryFiles, String)>,
    /// The leads that choose among the columns and rows of a combined table.
    leads: HistoryOptions,
    pub reading: TableOptions,
}

#[pymethods]
impl Input {
    #[new]
    fn new(paths: Vec<PathBuf>, frames: Vec<(String, Vec<Column<'_>>)>, reading: &str, leads: &str) -> PyResult<Self> {
        let frames = frames.into_iter().map(|(name, columns)| (name, frame_of(columns))).collect();
        let (reading, leads) = (call::options(reading).map_err(exception)?, call::options(leads).map_err(exception)?);
        Ok(Self { paths, frames, section: None, leads, reading })
    }

    /// One `part` of a scenario's `[history]`.
    #[staticmethod]
    fn of_section(scenario: Source, part: String, reading: &str, leads: &str) -> PyResult<Self> {
        let own = Self::new(Vec::new(), Vec::new(), reading, leads)?;
        let mut files = scenario.draft().and_then(|draft| draft.history()).map_err(exception)?;
        files.override_reading(&own.reading).map_err(exception)?;
        if files.prices.is_empty() && part != "forecasts" {
            files.prices.clone_from(&files.forecasts);
        }
        Ok(Self { reading: files.reading.clone(), section: Some((files, part)), ..own })
    }
}

impl Input {
    pub fn each(&self) -> Result<Vec<Table>> {
        self.each_with(&self.reading)
    }

    pub fn positions(&self) -> Result<Table> {
        let mut reading = self.reading.clone();
        reading.allows_no_rows = true;
        Table::combine(self.each_with(&reading)?)
    }

    pub fn outages(&self) -> Result<Vec<windbid::history::Outage>> {
        match &self.section {
            Some((files, _)) => files.read_outages(),
            None => windbid::history::Outage::read(&self.positions()?),
        }
    }

    fn each_with(&self, reading: &TableOptions) -> Result<Vec<Table>> {
        if let Some((files, part)) = &self.section {
            return match part.as_str() {
                "forecasts" if files.forecasts.is_empty() => Ok(Vec::new()),
                "forecasts" => files.read_forecasts(),
                "prices" => Ok(files.read()?.prices),
                _ => Ok(Vec::from_iter(files.read()?.positions)),
            };
        }
        match self.paths.is_empty() {
            true => self.frames.iter().map(|(name, frame)| Table::from_frame(name, frame.clone(), reading)).collect(),
            false => Table::read_each(&self.paths, reading),
        }
    }

    pub fn combined(&self) -> Result<Table> {
        self.leads.select(Table::combine(self.each()?)?)
    }

    /// A task's options, whose times are read as those of the tables are.
    pub fn options<T: DeserializeOwned>(&self, json: &str) -> Result<T> {
        let mut options: Value = call::options(json)?;
        for place in TIME_OPTIONS {
            if let Some(Value::String(text)) = options.pointer_mut(place) {
                let keyword = crate::keywords::spell(place.rsplit('/').next().unwrap_or(place), None);
                let named = |cause| Error::input(format!("{keyword}: {cause}"));
                *text = parse_time(text, &self.reading).map_err(named)?.to_string();
            }
        }
        call::options_of(&options)
    }
}

/// A scenario's `[history]` as JSON, with every key.
#[pyfunction]
pub fn history_section(scenario: Source) -> PyResult<String> {
    let files = scenario.draft().and_then(|draft| draft.history()).map_err(exception)?;
    serde_json::to_string(&files).map_err(|cause| exception(call::bad_options(cause)))
}
