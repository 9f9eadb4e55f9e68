//! Calibration and verification of forecasts.

use std::path::PathBuf;

use pyo3::prelude::*;
use serde::Deserialize;
use windbid::auto::{self, StoredModel};
use windbid::calibrate::{self as library, HistoryReading, RawForecast, Rival, jacobi, read_history};
use windbid::data::{Timestamp, write_file};
use windbid::{Error, Notice, Result};

use crate::call::{exception, options, watched};
use crate::outcome::Outcome;
use crate::page::Page;
use crate::tables::Input;

fn history(input: &Input, layout: &str) -> Result<HistoryReading> {
    read_history(&input.each()?, &options(layout)?)
}

/// A summary with how its history was read, as the commands print it.
#[derive(serde::Serialize)]
struct WithHistory<'a, T> {
    #[serde(flatten)]
    summary: &'a T,
    history: &'a HistoryReading,
}

#[pyfunction]
pub fn calibrate(py: Python<'_>, input: &Input, layout: &str, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let (options, reading) = (input.options(json)?, history(input, layout)?);
        let mut calibration = library::calibrate(&reading.history, &options, monitor)?;
        calibration.notices.splice(0..0, reading.notices.clone());
        calibration.warnings = Notice::messages(&calibration.notices);
        Ok(Outcome::new(&WithHistory { summary: &calibration, history: &reading })?
            .toml(calibration.fit.model.to_toml())
            .text(&calibration))
    })
}

#[pyfunction]
pub fn calibrate_auto(py: Python<'_>, input: &Input, layout: &str, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let calibration = auto::calibrate(&input.each()?, &options(layout)?, &input.options(json)?, monitor)?;
        Ok(Outcome::new(&calibration)?
            .table("forecasts", calibration.forecasts()?)
            .toml(calibration.model.to_toml())
            .text(&calibration))
    })
}

#[pyfunction]
pub fn calibrate_jacobi(py: Python<'_>, input: &Input, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let mut options: jacobi::Options = input.options(json)?;
        options.zone = options.zone.or(input.reading.zone.clone());
        let calibration = jacobi::calibrate(&input.combined()?, &options, monitor)?;
        Ok(Outcome::new(&calibration)?
            .toml(calibration.model.to_toml())
            .page(Page::drawn(move || calibration.to_html())))
    })
}

/// The forecast and the uncertainty that a fitted model makes of a provider's mean and spread.
#[pyfunction]
pub fn forecast_state(
    fitted: &str,
    lead_hours: f64,
    mean: f64,
    spread: Option<f64>,
    metered_error: Option<f64>,
    site: Option<&str>,
) -> PyResult<(f64, f64)> {
    let raw = spread.map_or_else(|| RawForecast::point(mean), |spread| RawForecast::with_spread(mean, spread));
    let state = raw.and_then(|raw| match StoredModel::from_toml(fitted)? {
        StoredModel::Auto(model) => model.state(site, lead_hours, &raw, metered_error.unwrap_or(0.0)),
        StoredModel::Law(model) if metered_error.is_none() && site.is_none() => model.state(lead_hours, &raw),
        _ => Err(Error::input("only an auto model takes a metered_error or a site")),
    });
    let state = state.map_err(exception)?;
    Ok((state.forecast, state.uncertainty))
}

#[derive(Deserialize)]
struct Period {
    from: Option<Timestamp>,
    until: Option<Timestamp>,
}

/// A fitted model as text, or another provider's history.
#[derive(FromPyObject)]
pub enum Contender {
    Fitted(String),
    Raw(Py<Input>),
}

#[pyfunction]
pub fn score(
    py: Python<'_>,
    input: &Input,
    layout: &str,
    period: &str,
    contenders: Vec<(String, Contender)>,
    json: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let Period { from, until } = input.options(period)?;
        let (mut models, mut others) = (Vec::new(), Vec::new());
        for (_, contender) in &contenders {
            match contender {
                Contender::Fitted(text) => models.push(StoredModel::from_toml(text)?),
                Contender::Raw(other) => others.push(history(other.get(), layout)?),
            }
        }
        let (mut reading, models) = auto::read_for_scoring(&input.each()?, &options(layout)?, models, monitor)?;
        if let Some(time) = from {
            reading.history = reading.history.since(time);
        }
        if let Some(time) = until {
            reading.history = reading.history.before(time);
        }
        let notices: Vec<Notice> =
            [&reading].into_iter().chain(&others).flat_map(|read| read.notices.clone()).collect();
        let (mut models, mut others) = (models.iter(), others.iter());
        let rivals = contenders.iter().filter_map(|(name, contender)| match contender {
            Contender::Fitted(_) => Some((name.as_str(), models.next()?.rival())),
            Contender::Raw(_) => Some((name.as_str(), Rival::Raw(&others.next()?.history))),
        });
        let rivals: Vec<_> = rivals.collect();
        let mut scores = library::score(&reading.history, &rivals, &options(json)?, monitor)?;
        scores.notices.splice(0..0, notices);
        scores.warnings = Notice::messages(&scores.notices);
        out.map(|path| write_file(&path, scores.to_html().as_bytes())).transpose()?;
        let outcome = Outcome::new(&WithHistory { summary: &scores, history: &reading })?;
        Ok(outcome.page(Page::drawn(move || scores.to_html())))
    })
}

#[pyfunction]
pub fn score_joint(py: Python<'_>, input: &Input, case_column: &str) -> PyResult<Outcome> {
    watched(py, |monitor| Outcome::new(&library::score_joint(&input.each()?, case_column, monitor)?))
}

#[pyfunction]
pub fn simulate_around(py: Python<'_>, fitted: &str, input: &Input, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let model = jacobi::FittedJacobi::from_toml(fitted)?;
        let simulation = jacobi::simulate(&model, &input.combined()?, &input.options(json)?, monitor)?;
        Ok(Outcome::new(&serde_json::json!({ "warnings": simulation.warnings, "notices": simulation.notices }))?
            .table("frame", simulation.to_frame()))
    })
}
