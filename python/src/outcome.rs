//! Results on their way out.

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};
use serde::Serialize;
use windbid::data::{Frame, Values};
use windbid::{Error, Result};

use crate::call::ComputationError;
use crate::page::Page;
use crate::tables::NO_TIME;

/// What a task hands to Python: a summary as JSON, tables, the text of a file that a scenario can use, and a report.
#[derive(IntoPyObject)]
pub struct Outcome {
    summary: String,
    tables: Vec<(&'static str, Columns)>,
    toml: String,
    /// The result in words.
    text: String,
    page: Option<Page>,
}

impl Outcome {
    pub fn new(summary: &impl Serialize) -> Result<Self> {
        Ok(Self {
            summary: to_json(summary)?,
            tables: Vec::new(),
            toml: String::new(),
            text: String::new(),
            page: None,
        })
    }

    pub fn table(mut self, name: &'static str, frame: Frame) -> Self {
        self.tables.push((name, Columns(frame)));
        self
    }

    pub fn toml(self, toml: String) -> Self {
        Self { toml, ..self }
    }

    pub fn text(self, text: &impl ToString) -> Self {
        Self { text: text.to_string(), ..self }
    }

    pub fn page(self, page: Page) -> Self {
        Self { page: Some(page), ..self }
    }
}

pub fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|cause| Error::Failed(cause.to_string()))
}

/// Becomes a dict from each name to a list of texts, or to a NumPy type and an array's memory.
pub struct Columns(pub Frame);

pub fn pack<'py>(py: Python<'py>, words: impl ExactSizeIterator<Item = [u8; 8]>) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, 8 * words.len(), |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(words).for_each(|(target, word)| *target = word);
        Ok(())
    })
}

impl<'py> IntoPyObject<'py> for Columns {
    type Target = PyDict;
    type Output = Bound<'py, PyDict>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let columns = PyDict::new(py);
        for (name, values) in self.0.columns() {
            match values {
                Values::Text(texts) => columns.set_item(name, texts),
                Values::Numbers(all) => {
                    columns.set_item(name, ("float64", pack(py, all.iter().map(|x| x.to_ne_bytes()))?))
                }
                Values::Integers(all) => {
                    columns.set_item(name, ("int64", pack(py, all.iter().map(|n| n.to_ne_bytes()))?))
                }
                Values::Times(times) => {
                    let words =
                        times.iter().map(|time| time.map_or(NO_TIME, |time| time.as_microsecond()).to_ne_bytes());
                    columns.set_item(name, ("datetime64[us]", pack(py, words)?))
                }
                _ => Err(ComputationError::new_err(format!("the column {name} has a type that Python cannot take"))),
            }?;
        }
        Ok(columns)
    }
}
