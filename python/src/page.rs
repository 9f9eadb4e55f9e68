//! A result's report, which is drawn only when it is asked for.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use windbid::{Error, Result};

use crate::call::watched;

type Draw = dyn Fn(&Path) -> Result<String> + Send + Sync;

#[pyclass(frozen, module = "windbid._native")]
pub struct Page(Box<Draw>);

impl Page {
    pub fn drawn(draw: impl Fn() -> String + Send + Sync + 'static) -> Self {
        Self(Box::new(move |_| Ok(draw())))
    }

    /// For a result that writes its page only among its other files.
    pub fn saved(name: &'static str, save: impl Fn(&Path) -> Result<()> + Send + Sync + 'static) -> Self {
        Self(Box::new(move |folder| {
            save(folder)?;
            std::fs::read_to_string(folder.join(name))
                .map_err(|cause| Error::Failed(format!("cannot read {name} back: {cause}")))
        }))
    }
}

#[pymethods]
impl Page {
    /// It may leave files in the folder `scratch`.
    fn to_html(&self, py: Python<'_>, scratch: PathBuf) -> PyResult<String> {
        watched(py, |_| self.0(&scratch))
    }
}
