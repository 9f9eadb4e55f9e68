//! Real markets: fitting prices, replaying history, today's orders, and a day's periods.

use std::path::PathBuf;

use pyo3::prelude::*;
use windbid::ScenarioDraft;
use windbid::backtest::OrderOptions;
use windbid::data::{Table, check_writable};

use crate::call::watched;
use crate::outcome::Outcome;
use crate::page::Page;
use crate::strategy::{Functions, strategies};
use crate::tables::Input;
use crate::trading::Source;

/// What a backtest and the orders both read: a scenario, forecasts, prices, positions and outages.
#[derive(FromPyObject)]
pub struct Desk(Source, Py<Input>, Py<Input>, Option<Py<Input>>, Option<Py<Input>>);

struct DeskTables {
    scenario: ScenarioDraft,
    forecasts: Vec<Table>,
    prices: Vec<Table>,
    positions: Option<Table>,
}

impl Desk {
    fn options<T: serde::de::DeserializeOwned>(&self, json: &str) -> windbid::Result<T> {
        self.1.get().options(json)
    }

    fn outages(&self) -> windbid::Result<Vec<windbid::history::Outage>> {
        self.4.as_ref().map_or(Ok(Vec::new()), |input| input.get().outages())
    }

    fn read(&self) -> windbid::Result<DeskTables> {
        let Self(scenario, forecasts, prices, positions, _) = self;
        Ok(DeskTables {
            scenario: scenario.draft()?,
            forecasts: forecasts.get().each()?,
            prices: prices.get().each()?,
            positions: positions.as_ref().map(|input| input.get().positions()).transpose()?,
        })
    }
}

#[pyfunction]
pub fn backtest(
    py: Python<'_>,
    desk: Desk,
    functions: Functions,
    json: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let mut options: windbid::backtest::BacktestOptions = desk.options(json)?;
        options.availability = desk.outages()?;
        let DeskTables { scenario, forecasts, prices, positions } = desk.read()?;
        let scenario = strategies(functions).fold(scenario, ScenarioDraft::with_strategy);
        let replay =
            windbid::backtest::backtest(Some(&scenario), &forecasts, &prices, positions.as_ref(), &options, monitor)?;
        out.map(|folder| replay.save(folder)).transpose()?;
        Ok(Outcome::new(&replay.summary)?
            .table("periods", replay.periods_frame())
            .table("positions", replay.positions_frame())
            .page(Page::saved("report.html", move |folder| replay.save(folder))))
    })
}

#[pyfunction]
pub fn orders(py: Python<'_>, desk: Desk, functions: Functions, json: &str) -> PyResult<Outcome> {
    watched(py, |monitor| {
        let mut options: OrderOptions = desk.options(json)?;
        options.backtest.availability = desk.outages()?;
        options.out.as_deref().map(check_writable).transpose()?;
        let DeskTables { scenario, forecasts, prices, positions } = desk.read()?;
        let scenario = strategies(functions).fold(scenario, ScenarioDraft::with_strategy);
        let orders =
            windbid::backtest::orders(Some(&scenario), &forecasts, &prices, positions.as_ref(), &options, monitor)?;
        options.out.map(|folder| orders.save(folder)).transpose()?;
        Ok(Outcome::new(&orders)?
            .table("frame", orders.to_frame())
            .table("curves", orders.curves_frame())
            .text(&orders.finding())
            .page(Page::saved("orders.html", move |folder| orders.save(folder))))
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
        Ok(Outcome::new(&fit)?.toml(fit.to_toml()).page(Page::drawn(move || fit.to_html())))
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
