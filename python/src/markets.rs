//! Real markets: fitting prices, replaying history, and a day's periods.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::call::watched;
use crate::outcome::Outcome;
use crate::tables::Input;
use crate::trading::Source;

#[pyfunction]
pub fn backtest(
    py: Python<'_>,
    scenario: Source,
    forecasts: &Input,
    prices: &Input,
    positions: Option<&Input>,
    json: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let (options, positions) = (forecasts.options(json)?, positions.map(Input::combined).transpose()?);
        let (scenario, forecasts, prices) = (scenario.draft()?, forecasts.each()?, prices.each()?);
        let replay =
            windbid::backtest::backtest(Some(&scenario), &forecasts, &prices, positions.as_ref(), &options, monitor)?;
        out.map(|folder| replay.save(folder)).transpose()?;
        Ok(Outcome::new(&replay.summary)?
            .table("periods", replay.periods_frame())
            .table("positions", replay.positions_frame()))
    })
}

#[pyfunction]
pub fn fit_market(
    py: Python<'_>,
    prices: &Input,
    forecasts: &Input,
    json: &str,
    report: Option<PathBuf>,
) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let fit = windbid::prices::fit_market(&prices.each()?, &forecasts.each()?, &prices.options(json)?, monitor)?;
        report.map(|path| windbid::data::write_file(&path, fit.to_html().as_bytes())).transpose()?;
        Ok(Outcome::new(&fit)?.toml(fit.to_toml()))
    })
}

#[pyfunction]
pub fn solve_day(py: Python<'_>, scenario: Source, periods: &Input, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let day = windbid::day::solve_day(&scenario.draft()?, &periods.combined()?, &periods.options(json)?, monitor)?;
        Ok(Outcome::new(&day)?.table("frame", day.to_frame()))
    })
}

#[pyfunction]
pub fn synthetic_market(py: Python<'_>, days: usize, seed: u64) -> PyResult<Outcome> {
    watched(py, |_| {
        let history = windbid::backtest::synthetic_history(days, seed)?;
        let outcome = Outcome::new(&serde_json::json!({ "capacity_mw": history.capacity_mw }))?;
        Ok(outcome.table("forecasts", history.forecasts).table("prices", history.prices))
    })
}
