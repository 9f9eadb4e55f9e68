//! A strategy that is a Python function.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use windbid::data::Frame;
use windbid::{Known, Result, Strategy};

use crate::call::{Caller, Watch};
use crate::outcome::Columns;
use crate::tables::unpack;

/// The state variables that are handed over where the world has them.
const VARIABLES: [&str; 5] = ["uncertainty", "signal", "expected_spread", "penalty_short", "penalty_long"];

/// Names, each with a function from a date, its lead and columns to the memory of one position for each row.
pub type Functions = Vec<(String, Py<PyAny>)>;

pub struct Function {
    name: String,
    function: Arc<Py<PyAny>>,
    caller: Caller,
}

pub fn strategies(functions: Functions, watch: &Watch) -> impl Iterator<Item = Function> {
    let caller = watch.caller.clone();
    functions.into_iter().map(move |(name, function)| Function {
        name,
        function: function.into(),
        caller: caller.clone(),
    })
}

fn frame_of(known: &Known) -> Frame {
    let always = [
        ("price", known.price),
        ("forecast", known.forecast),
        ("first_price", known.first_price),
        ("first_forecast", known.first_forecast),
        ("held_mwh", known.held_mwh),
    ];
    let variables = VARIABLES.into_iter().filter_map(|name| Some((name, known.variable(name)?)));
    let frame = (always.into_iter().chain(variables))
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
        let bytes = self.caller.ask(move |py| Ok(function.bind(py).call1(arguments)?.extract::<PyBackedBytes>()?))?;
        positions_mwh.iter_mut().zip(unpack(&bytes, f64::from_ne_bytes)).for_each(|(target, wish)| *target = wish);
        Ok(())
    }
}
