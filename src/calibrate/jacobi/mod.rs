//! Fitting the Jacobi model to a point forecast and the metered output, and simulating from the fit.
//!
//! The model is that of Caballero, Kebaier, Scavino and Tempone (2020), *Stochastic wind power forecasting*.

mod curtailment;
mod days;
mod estimation;
mod held_out;
mod intervals;
mod likelihood;
mod notices;
mod outcome;
mod report;
pub(crate) mod shares;
mod simulate;
mod stored;
pub(crate) mod study;
#[cfg(test)]
mod tests;

use jiff::Timestamp;
use serde::Deserialize;

pub use held_out::HeldOutScores;
pub use intervals::Intervals;
pub use likelihood::Likelihood;
pub use outcome::{Calibration, Candidate, DataCounts, Rates};
pub use simulate::{Band, Simulation, SimulationOptions, simulate};
pub use stored::FittedJacobi;

use crate::data::Table;
pub use crate::forecast::jacobi::{BiasCorrection, JacobiParameters};
use crate::history::Role;
use crate::history::outputs::Outputs;
use crate::{Monitor, Notice, Result, notice};
use shares::{CAPACITY, Shares};

/// The settings of [`calibrate`].
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The capacity in MW. Without it, the table needs a capacity column or must hold shares.
    pub capacity: Option<f64>,
    /// The columns of the forecasts to compare. The model is fitted to the first. By default they are found by name.
    pub providers: Vec<String>,
    /// Fit on the times before this one, and score on the rest. By default the last quarter of the
    /// days is scored, and the model is then fitted to all of them.
    pub train_until: Option<Timestamp>,
    /// The zone in which days begin. The default is UTC.
    pub zone: Option<String>,
    /// The likelihood to maximise. The default is Beta; the other one is reported as a check.
    pub likelihood: Likelihood,
    /// Whether the fitted model tracks the slope of the forecast, as it does by default. Both forms are compared.
    pub tracking: bool,
    /// Whether to correct the forecast's bias by a line that is fitted on the training days.
    pub correct_bias: bool,
    /// Whether to keep the days that look curtailed.
    pub keep_curtailed: bool,
    /// Fit transitions of about this length, instead of those from row to row.
    pub step_minutes: Option<f64>,
    /// How far the forecast is kept from the bounds, as a share of the capacity. By default it is estimated.
    pub epsilon: Option<f64>,
    /// The number of bootstrap replicates. The default is 400, and 0 gives no intervals.
    pub bootstrap: usize,
    /// The seed of the bootstrap.
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            capacity: None,
            providers: Vec::new(),
            train_until: None,
            zone: None,
            likelihood: Likelihood::Beta,
            tracking: true,
            correct_bias: false,
            keep_curtailed: false,
            step_minutes: None,
            epsilon: None,
            bootstrap: 400,
            seed: 1,
        }
    }
}

/// Fits the model to a table of `time,forecast,observed`, and compares its forms and the forecasts' providers.
pub fn calibrate(table: &Table, options: &Options, monitor: &dyn Monitor) -> Result<Calibration> {
    let (outputs, mut notices) = (Outputs::new(table)?, Vec::new());
    outputs.column(Role::Observed).ok_or_else(|| Role::Observed.missing(table))?;
    let history = Shares::read(table, outputs, options.capacity, &options.providers, &mut notices)?;
    if !history.observed.is_empty() && history.observed.iter().all(|reading| reading.share < 0.2) {
        notices.push(notice!(
            "setting.capacity_too_large",
            "the output never reaches a fifth of the capacity; check {CAPACITY} and the unit"
        ));
    }
    let mut calibration = study::Study::new(&history, options)?.calibrate(monitor)?;
    calibration.notices.splice(0..0, table.notices().into_iter().chain(notices));
    calibration.warnings = Notice::messages(&calibration.notices);
    Ok(calibration)
}
