//! What a method is given, and what it hands back.

use super::policy::DateRule;
use super::settings::{Fallbacks, SolverSettings};
use crate::forecast::ForecastModel;
use crate::market::Problem;
use crate::{Monitor, Result};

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
    /// Reports that the dates after `date` are solved.
    pub(super) fn checkpoint(&self, monitor: &dyn Monitor, date: usize) -> Result<()> {
        checkpoint(self.name, self.problem, monitor, date)
    }
}

pub(super) fn checkpoint(model: &str, problem: &Problem, monitor: &dyn Monitor, date: usize) -> Result<()> {
    let dates = problem.dates.len();
    crate::monitor::checkpoint(monitor, &format!("solving {model}"), dates - 1 - date, dates)
}

pub(super) struct Solution {
    /// One for each trading date.
    pub rules: Vec<DateRule>,
    /// The method's own certainty equivalent at the first date.
    pub value_eur: f64,
    /// Its estimate of the error in that value, if it has one.
    pub error_eur: Option<f64>,
    pub fallbacks: Fallbacks,
    /// Where several periods share the later dates: the first date of each, and its value.
    pub openings: Vec<(DateRule, f64)>,
}
