//! Scenarios and policies.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use windbid::{Result, ScenarioDraft};

use crate::call::{exception, options, watched};
use crate::models::Model;
use crate::outcome::{Columns, Outcome, pack};
use crate::page::Page;
use crate::strategy::{Functions, strategies};
use crate::tables::unpack;

/// A scenario as Python names it: a file, or else a text, or else the built-in one, then changes to its keys, and the
/// models that are objects, each with its name.
#[derive(FromPyObject)]
pub struct Source(Option<PathBuf>, Option<String>, Vec<(String, String)>, Vec<(String, Py<Model>)>);

impl Source {
    pub fn draft(&self) -> Result<ScenarioDraft> {
        let draft = match self {
            Self(Some(path), ..) => ScenarioDraft::load(path)?,
            Self(None, Some(text), ..) => ScenarioDraft::parse(text)?,
            Self(None, None, ..) => ScenarioDraft::example(),
        };
        let draft = self.2.iter().try_fold(draft, |draft, (key, value)| draft.set(key, value))?;
        self.3.iter().try_fold(draft, |draft, (name, model)| model.get().add_to(draft, name))
    }
}

#[pyclass(frozen, module = "windbid._native")]
pub struct Scenario {
    checked: windbid::Scenario,
    /// Before defaults were filled in, so that they follow later changes.
    #[pyo3(get)]
    written: String,
}

impl Scenario {
    fn with(&self, functions: Functions) -> Result<windbid::Scenario> {
        strategies(functions).try_fold(self.checked.clone(), windbid::Scenario::with_strategy)
    }
}

#[pymethods]
impl Scenario {
    #[new]
    fn new(py: Python<'_>, source: Source) -> PyResult<Self> {
        watched(py, |_| source.draft().and_then(|draft| Ok(Self { checked: draft.check()?, written: draft.to_json() })))
    }

    fn models(&self) -> Vec<&str> {
        self.checked.models()
    }

    fn world(&self) -> &str {
        self.checked.world()
    }

    fn to_toml(&self) -> String {
        self.checked.to_toml()
    }

    fn solve(&self, py: Python<'_>, model: &str) -> PyResult<Policy> {
        watched(py, |monitor| self.checked.solve(model, monitor).map(Policy))
    }

    fn run(
        &self,
        py: Python<'_>,
        functions: Functions,
        json: &str,
        out: Option<PathBuf>,
    ) -> PyResult<(Outcome, Vec<Policy>)> {
        watched(py, |monitor| {
            let run = self.with(functions)?.run(&options(json)?, monitor)?;
            out.map(|folder| run.save(folder)).transpose()?;
            let policies = run.policies.iter().cloned().map(Policy).collect();
            Ok((Outcome::new(&run.summary)?.page(Page::saved("report.html", move |folder| run.save(folder))), policies))
        })
    }

    fn evaluate(&self, py: Python<'_>, policies: Vec<Py<Policy>>, functions: Functions) -> PyResult<Outcome> {
        let policies: Vec<_> = policies.iter().map(|policy| &policy.get().0).collect();
        watched(py, |monitor| {
            let summary = self.with(functions)?.evaluate(&policies, monitor)?;
            Ok(Outcome::new(&summary)?.text(&summary))
        })
    }

    fn simulate(&self, py: Python<'_>, json: &str) -> PyResult<Columns> {
        watched(py, |monitor| self.checked.simulate(&options(json)?, monitor).map(Columns))
    }

    fn synthetic_history(&self, py: Python<'_>, json: &str, provider: &str) -> PyResult<Columns> {
        watched(py, |monitor| {
            self.checked.synthetic_history(&options(json)?, &options(provider)?, monitor).map(Columns)
        })
    }
}

#[pyclass(frozen, module = "windbid._native")]
pub struct Policy(windbid::Policy);

#[pymethods]
impl Policy {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        py.detach(|| windbid::Policy::from_bytes(bytes)).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| windbid::Policy::load(path)).map(Self).map_err(exception)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(exception)
    }

    fn to_bytes(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| self.0.to_bytes())
    }

    fn model(&self) -> &str {
        self.0.model()
    }

    fn method(&self) -> String {
        self.0.method().to_string()
    }

    fn inputs(&self) -> Vec<&str> {
        self.0.inputs()
    }

    fn trading_hours(&self) -> Vec<f64> {
        self.0.trading_hours()
    }

    fn solver_value(&self) -> f64 {
        self.0.solver_value()
    }

    fn first_position(&self) -> f64 {
        self.0.first_position()
    }

    /// The positions, and a byte for each that says whether its state is outside the learned range.
    fn decide<'py>(
        &self,
        py: Python<'py>,
        columns: Vec<(String, Bound<'py, PyBytes>)>,
    ) -> PyResult<(Bound<'py, PyByteArray>, Bound<'py, PyByteArray>)> {
        let values: Vec<Vec<f64>> =
            columns.iter().map(|(_, bytes)| unpack(bytes.as_bytes(), f64::from_ne_bytes).collect()).collect();
        let columns: Vec<(&str, &[f64])> =
            columns.iter().zip(&values).map(|((name, _), values)| (&**name, &**values)).collect();
        let decisions = py.detach(|| self.0.decide(&columns)).map_err(exception)?;
        let outside: Vec<u8> = decisions.outside.into_iter().map(u8::from).collect();
        Ok((
            pack(py, decisions.positions.iter().map(|position| position.to_ne_bytes()))?,
            PyByteArray::new(py, &outside),
        ))
    }

    /// A model that is an object is not stored in the policy, and comes with its `scenario`.
    fn table(
        &self,
        py: Python<'_>,
        scenario: Option<Py<Scenario>>,
        json: &str,
        out: Option<PathBuf>,
    ) -> PyResult<Outcome> {
        watched(py, |monitor| {
            let table = match &scenario {
                Some(scenario) => scenario.get().checked.table(&self.0, &options(json)?, monitor)?,
                None => self.0.table(&options(json)?, monitor)?,
            };
            out.map(|path| table.save(path)).transpose()?;
            Ok(Outcome::new(&table.summary)?.table("frame", table.frame))
        })
    }
}
