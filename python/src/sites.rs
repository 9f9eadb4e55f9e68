//! Several farms: correction and joint scenarios.

use std::path::PathBuf;

use pyo3::prelude::*;
use windbid::spacetime::{self, CorrectionState, JointModel, ScenarioReport};

use crate::call::{options, watched};
use crate::outcome::Outcome;
use crate::page::Page;
use crate::tables::Input;

#[pyfunction]
pub fn correct(
    py: Python<'_>,
    input: &Input,
    state: Option<PathBuf>,
    json: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let correction = match state {
            Some(path) => CorrectionState::load(&path)?.carry_on(&input.combined()?, monitor)?,
            None => spacetime::correct(&input.combined()?, &input.options(json)?, monitor)?,
        };
        out.map(|folder| correction.save(folder)).transpose()?;
        Ok(Outcome::new(&correction.summary)?
            .table("forecasts", correction.forecasts())
            .table("correlations", correction.correlations())
            .table("coefficients", correction.coefficients())
            .page(Page::saved("report.html", move |folder| correction.save(folder))))
    })
}

#[pyfunction]
pub fn joint_scenarios(
    py: Python<'_>,
    input: &Input,
    fitted: Option<PathBuf>,
    fitting: &str,
    drawing: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let (table, drawing) = (input.combined()?, input.options(drawing)?);
        let (scenarios, fit) = match fitted {
            Some(path) => (JointModel::load(&path)?.scenarios(&table, &drawing, monitor)?, None),
            None => {
                let (fit, scenarios) = spacetime::fit_and_draw(&table, &input.options(fitting)?, &drawing, monitor)?;
                (scenarios, Some(fit))
            }
        };
        let report = ScenarioReport::new(fit.as_ref(), &scenarios);
        out.map(|folder| report.save(folder)).transpose()?;
        let outcome = Outcome::new(&report)?.table("frame", scenarios.frame());
        Ok(outcome
            .page(Page::saved("report.html", move |folder| ScenarioReport::new(fit.as_ref(), &scenarios).save(folder))))
    })
}

#[pyfunction]
pub fn simulate_farms(py: Python<'_>, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let farms = spacetime::simulate_farms(&options(json)?, monitor)?;
        Ok(Outcome::new(&farms)?.table("frame", farms.frame))
    })
}
