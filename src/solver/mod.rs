//! Backward induction: from a problem and a forecast model to a policy.

/// Calls a function that is generic over the number of state variables.
macro_rules! with_dimension {
    ($dimension:expr, $function:ident($($argument:expr),* $(,)?)) => {
        match $dimension {
            2 => $function::<2>($($argument),*),
            3 => $function::<3>($($argument),*),
            _ => $function::<4>($($argument),*),
        }
    };
}

mod nested;
mod normal_equations;
pub mod paper;
pub mod policy;
mod settings;
mod stored;
mod surface;

pub use policy::{Decisions, Policy};
pub use settings::{Fallbacks, Method, SolverSettings};

use crate::forecast::ForecastModel;
use crate::market::Problem;
use crate::paths::Dynamics;
use crate::{Error, Monitor, Result};
use policy::{DateRule, Provenance};

/// What a method hands back.
struct Solution {
    /// One for each trading date.
    rules: Vec<DateRule>,
    /// The method's own certainty equivalent at the first date.
    value_eur: f64,
    /// Its estimate of the error in that value, if it has one.
    error_eur: Option<f64>,
    fallbacks: Fallbacks,
}

/// One model to be solved.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub problem: &'a Problem,
    pub name: &'a str,
    pub model: &'a dyn ForecastModel,
    pub settings: &'a SolverSettings,
    pub seed: u64,
    /// The settings to store with the policy.
    pub scenario: &'a serde_json::Value,
}

impl Task<'_> {
    pub fn solve(&self, monitor: &dyn Monitor) -> Result<Policy> {
        let dynamics = Dynamics::new(self.problem, self.model)?;
        let solution = match self.settings.method {
            Method::Paper => paper::solve(self, &dynamics, monitor),
            Method::Lsmc => nested::lsmc::solve(self, &dynamics, monitor),
            Method::Exact => nested::exact::solve(self, &dynamics, monitor),
        }?;
        if !solution.value_eur.is_finite() {
            return Err(Error::Failed(format!(
                "model {} has no finite value: its states or profits overflow",
                self.name
            )));
        }
        let provenance = Provenance {
            version: crate::VERSION.to_owned(),
            model: self.name.to_owned(),
            method: self.settings.method,
            solver_value_eur: solution.value_eur,
            solver_error_eur: solution.error_eur,
            fallbacks: solution.fallbacks,
            scenario: self.scenario.clone(),
        };
        Ok(Policy::new(provenance, &dynamics, solution.rules))
    }

    /// Reports that the dates after `date` are solved.
    fn checkpoint(&self, monitor: &dyn Monitor, date: usize) -> Result<()> {
        let dates = self.problem.dates.len();
        crate::monitor::checkpoint(monitor, &format!("solving {}", self.name), dates - 1 - date, dates)
    }
}
