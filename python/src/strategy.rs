//! A strategy that is a Python function.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use windbid::data::Frame;
use windbid::{Known, Result, Strategy};

use crate::call::Caller;
use crate::outcome::Columns;
use crate::tables::unpack;

/// Names, each with a function from a date, its lead and columns to the memory of one position for each row.
pub type Functions = Vec<(String, Py<PyAny>)>;

pub struct Function {
    name: String,
    function: Arc<Py<PyAny>>,
}

pub fn strategies(functions: Functions) -> impl Iterator<Item = Function> {
    functions.into_iter().map(|(name, function)| Function { name, function: function.into() })
}

fn frame_of(known: &Known) -> Frame {
    let always = [
        ("price", known.price),
        ("forecast", known.forecast),
        ("first_price", known.first_price),
        ("first_forecast", known.first_forecast),
        ("held_mwh", known.held_mwh),
    ];
    let variables = known.variable_names().filter_map(|name| Some((format!("state.{name}"), known.variable(name)?)));
    let frame = (always.into_iter().map(|(name, values)| (name.to_owned(), values)).chain(variables))
        .fold(Frame::new(), |frame, (name, values)| frame.numbers(name, values.iter().copied()))
        .numbers("forecast_mwh", known.forecast.iter().map(|&forecast| known.production_mwh(forecast)));
    match known.delivery {
        [] => frame,
        starts => frame.times("delivery", starts.iter().copied()).times("time", known.time.iter().copied()),
    }
}

impl Strategy for Function {
    fn name(&self) -> &str {
        &self.name
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        if positions_mwh.is_empty() {
            return Ok(());
        }
        let (function, arguments) = (self.function.clone(), (known.date, known.lead_hours, Columns(frame_of(known))));
        let bytes =
            Caller::current()?.ask(move |py| Ok(function.bind(py).call1(arguments)?.extract::<PyBackedBytes>()?))?;
        positions_mwh.iter_mut().zip(unpack(&bytes, f64::from_ne_bytes)).for_each(|(target, wish)| *target = wish);
        Ok(())
    }
}
