//! Sweeps, whole or as jobs for a cluster.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use windbid::batch::{self, Job};
use windbid::data::write_file;

use crate::call::{exception, options, watched, watched_on};
use crate::outcome::{Outcome, to_json};

#[pyclass(frozen, module = "windbid._native")]
pub struct Sweep(batch::Sweep);

#[pymethods]
impl Sweep {
    #[new]
    fn new(path: Option<PathBuf>, text: &str, changes: Vec<(String, String)>) -> PyResult<Self> {
        let sweep = path.map_or_else(|| batch::Sweep::parse(text), batch::Sweep::load);
        let changed =
            sweep.and_then(|sweep| changes.iter().try_fold(sweep, |sweep, (key, value)| sweep.set(key, value)));
        changed.map(Self).map_err(exception)
    }

    fn run(&self, py: Python<'_>, folder: PathBuf, json: &str) -> PyResult<Outcome> {
        watched(py, |monitor| {
            let report = self.0.run(folder, &options(json)?, monitor)?;
            let outcome = Outcome::new(&report)?;
            Ok(outcome
                .table("results", report.results.unwrap_or_default())
                .table("cases", report.index.unwrap_or_default()))
        })
    }

    /// The jobs, and the warnings.
    fn plan(&self, py: Python<'_>, folder: PathBuf, json: &str) -> PyResult<(Vec<String>, Vec<String>)> {
        watched(py, |monitor| {
            let plan = self.0.plan(folder, &options(json)?, monitor)?;
            Ok((plan.jobs.iter().map(to_json).collect::<windbid::Result<_>>()?, plan.warnings))
        })
    }
}

/// Takes one thread, as a scheduler expects of a task.
#[pyfunction]
pub fn solve_job(py: Python<'_>, job: &str, folder: PathBuf) -> PyResult<Vec<PathBuf>> {
    watched_on(py, 1, |monitor| options::<Job>(job)?.solve(folder, monitor))
}

/// Writes each file whole or not at all, in order.
#[pyfunction]
pub fn store_files(py: Python<'_>, files: Vec<(PathBuf, PyBackedBytes)>) -> PyResult<()> {
    py.detach(|| files.iter().try_for_each(|(path, bytes)| write_file(path, bytes))).map_err(exception)
}
