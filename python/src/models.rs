//! Models that are Python objects: of the forecast, of the price, or a table of paths.
//!
//! The library's traits cannot fail. After an exception a model gives a harmless answer, and the call then stops at its
//! next checkpoint and raises that exception.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use windbid::forecast::{Batch, ForecastModel, Transition, Variable};
use windbid::market::price::{Normal, PriceModel, Step};
use windbid::{Paths, Result, ScenarioDraft};

use crate::call::{Caller, exception, options, watched};
use crate::tables::{Input, unpack};

/// What a price model takes the place of, under `[market]`.
const PRICE_KEYS: [&str; 7] =
    ["price_model", "drift", "volatility", "wind_correlation", "jump_rate", "jump_mean", "jump_sd"];

/// From a lead, the step's hours and the memory of some columns to the memory of others.
#[derive(Clone, Debug)]
struct Function(Arc<Py<PyAny>>);

impl Function {
    fn call<'a>(&self, lead_hours: f64, hours: f64, columns: impl Iterator<Item = &'a [f64]>) -> Option<PyBackedBytes> {
        let (function, mut memory) = (self.0.clone(), Vec::new());
        columns.for_each(|column| memory.extend(column.iter().map(|value| value.to_ne_bytes())));
        let question = move |py: Python<'_>| {
            Ok(function.bind(py).call1((lead_hours, hours, PyByteArray::new(py, memory.as_flattened())))?.extract()?)
        };
        Caller::current().and_then(|caller| caller.ask(question)).ok()
    }
}

/// Its functions take the variables and the shocks, and give the variables and perhaps the Brownian correlation.
#[derive(Clone, Debug)]
struct Forecast {
    variables: Vec<Variable>,
    shocks: usize,
    step: Function,
    deliver: Function,
}

struct ForecastStep {
    function: Function,
    shocks: usize,
    lead_hours: f64,
    hours: f64,
}

impl ForecastModel for Forecast {
    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn transition(&self, lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        let hours = lead_hours - to_lead_hours;
        Box::new(ForecastStep { function: self.step.clone(), shocks: self.shocks, lead_hours, hours })
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        Box::new(ForecastStep { function: self.deliver.clone(), shocks: self.shocks, lead_hours, hours: lead_hours })
    }
}

impl Transition for ForecastStep {
    fn shocks(&self) -> usize {
        self.shocks
    }

    fn prefers_bulk(&self) -> bool {
        true
    }

    fn advance(&self, batch: Batch<'_>) {
        let (rows, given) =
            (batch.brownian_correlation.len(), batch.state.iter().chain(batch.shocks).map(Vec::as_slice));
        let Some(answer) = (rows > 0).then(|| self.function.call(self.lead_hours, self.hours, given)).flatten() else {
            return;
        };
        let columns = batch.state.iter_mut().map(Vec::as_mut_slice).chain([batch.brownian_correlation]);
        for (column, memory) in columns.zip(answer.chunks(8 * rows)) {
            column.iter_mut().zip(unpack(memory, f64::from_ne_bytes)).for_each(|(value, next)| *value = next);
        }
    }
}

/// Its function takes prices and forecasts. For each part it gives the weights, means, deviations and correlations.
#[derive(Clone, Debug)]
struct Price {
    law: Function,
    reads_state: bool,
}

impl PriceModel for Price {
    fn law(&self, step: &Step, parts: &mut Vec<Normal>) {
        self.laws(step, &[step.price], &[step.forecast], &mut |_, law| parts.extend(law));
    }

    fn laws(&self, step: &Step, prices: &[f64], forecasts: &[f64], each: &mut dyn FnMut(usize, &[Normal])) {
        let (rows, mut parts) = (prices.len(), Vec::new());
        let Some(answer) = self.law.call(step.lead_hours, step.hours, [prices, forecasts].into_iter()) else {
            return (0..rows).for_each(|row| each(row, &[Normal::new(1.0, 0.0, 1.0)]));
        };
        for row in 0..rows {
            parts.clear();
            parts.extend(answer.as_chunks().0.chunks_exact(4 * rows).map(|columns| {
                let [weight, mean, sd, correlation] =
                    [0, 1, 2, 3].map(|own| f64::from_ne_bytes(columns[own * rows + row]));
                Normal::new(weight, mean, sd).with_wind_correlation(correlation)
            }));
            each(row, &parts);
        }
    }

    fn prefers_bulk(&self) -> bool {
        true
    }

    fn reads_state(&self) -> bool {
        self.reads_state
    }
}

enum Kind {
    Forecast(Forecast),
    Price(Price),
    Paths(Paths),
}

#[pyclass(frozen, module = "windbid._native")]
pub struct Model(Kind);

#[pymethods]
impl Model {
    #[staticmethod]
    fn of_forecast(variables: &str, shocks: usize, step: Py<PyAny>, deliver: Py<PyAny>) -> PyResult<Self> {
        let [step, deliver] = [step, deliver].map(|function| Function(function.into()));
        Ok(Self(Kind::Forecast(Forecast { variables: options(variables).map_err(exception)?, shocks, step, deliver })))
    }

    #[staticmethod]
    fn of_price(law: Py<PyAny>, reads_state: bool) -> Self {
        Self(Kind::Price(Price { law: Function(law.into()), reads_state }))
    }

    #[staticmethod]
    fn of_paths(py: Python<'_>, table: &Input, state: Option<Vec<String>>, kept_back: f64) -> PyResult<Self> {
        let paths =
            watched(py, |_| Paths::new(&windbid::data::Table::combine(table.each()?)?))?.keeping_back(kept_back);
        Ok(Self(Kind::Paths(state.iter().fold(paths, |paths, state| paths.with_state(state)))))
    }
}

impl Model {
    pub fn add_to(&self, draft: ScenarioDraft, name: &str) -> Result<ScenarioDraft> {
        Ok(match &self.0 {
            Kind::Forecast(model) => draft.with_model(name, model.clone()),
            Kind::Paths(paths) => draft.with_paths(name, paths.clone()),
            Kind::Price(model) => PRICE_KEYS
                .iter()
                .fold(draft, |draft, key| draft.without(&format!("market.{key}")))
                .with_price_model(model.clone()),
        })
    }
}
