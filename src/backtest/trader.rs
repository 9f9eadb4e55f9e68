//! A model fitted on the past, with one policy for all the periods until the next refit.

use serde_json::json;

use super::aversion::Rehearsal;
use super::belief::{self, Learned};
use super::believed::{Believed, Outlook};
use super::context::Context;
use super::desk::Kind;
use super::past::Past;
use crate::forecast::ForecastModel;
use crate::market::RiskOn;
use crate::solver::{SolverSettings, Task};
use crate::{Monitor, Policy, Result};

/// `auto` solves several times at each refit, and for the trading risk few states are enough. It takes so many paths,
/// and as many again for each input of its policy.
const AUTO_PATHS: usize = 24_000;

pub struct Trader {
    pub name: String,
    pub learned: Learned,
    /// The market, with this trader's attitude to risk.
    believed: Believed,
    settings: SolverSettings,
    seed: u64,
    pub policy: Policy,
}

/// A change to a trader, whose result is wanted beside its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variant {
    RiskAversion(f64),
    /// With no view on prices.
    Neutral,
    /// With an uncertainty that shrinks on a fixed schedule: model B.
    Scheduled,
}

impl Trader {
    pub fn new(
        context: &Context,
        past: &Past,
        (outlook, believed): (&Outlook, &Believed),
        (name, kind): &(String, Kind),
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (desk, is_auto, seed) = (&context.desk, matches!(kind, Kind::Auto), context.options.seed);
        let mut learned = belief::learn(context, past, kind, monitor)?;
        let (mut believed, mut settings) = (believed.clone(), desk.outline.solver.clone());
        settings.start.clone_from(&learned.start_ranges);
        if is_auto && !desk.is_given("risk_on") {
            believed.problem.trader.risk_on = RiskOn::Trading;
        }
        let rehearsal = is_auto.then(|| Rehearsal::new(context, past, outlook, &learned.belief)).transpose()?;
        let has_stated_tails = desk.is_given("jump_rate") || desk.is_given("imbalance_spike_share");
        if let Some(rehearsal) = rehearsal.as_ref().filter(|_| !has_stated_tails) {
            believed = believed.with_normal_tails(rehearsal.calm_aversion());
        }
        if is_auto && !desk.is_given("paths") {
            let ranges = SolverSettings { start: believed.start_ranges.clone(), ..settings.clone() };
            settings.paths = AUTO_PATHS * (1 + ranges.inputs(&believed.problem).len());
        }
        let at =
            |aversion: f64| solve(name, learned.model.as_ref(), &believed.averse(aversion), &settings, seed, monitor);
        let (aversion, policy) = match (rehearsal, believed.problem.trader.risk_aversion) {
            (Some(rehearsal), _) if !desk.is_given("risk_aversion") => rehearsal.choose(at)?,
            (_, aversion) => (aversion, at(aversion)?),
        };
        if is_auto {
            learned.parameters["risk_aversion"] = json!(aversion);
        }
        learned.warnings.extend(policy.warnings());
        Ok(Self { name: name.clone(), learned, believed: believed.averse(aversion), settings, seed, policy })
    }

    pub fn vary(&self, variant: Variant, monitor: &dyn Monitor) -> Result<Policy> {
        let (model, scheduled) = (&self.learned.model, self.learned.model.with_scheduled_uncertainty());
        let (model, believed) = match variant {
            Variant::RiskAversion(aversion) => (model, self.believed.averse(aversion)),
            Variant::Neutral => (model, self.believed.without_view()),
            Variant::Scheduled => (scheduled.as_ref().unwrap_or(model), self.believed.clone()),
        };
        solve(&self.name, model.as_ref(), &believed, &self.settings, self.seed, monitor)
    }
}

impl Believed {
    fn averse(&self, risk_aversion: f64) -> Self {
        let mut believed = self.clone();
        believed.problem.trader.risk_aversion = risk_aversion;
        believed
    }
}

fn solve(
    name: &str,
    model: &dyn ForecastModel,
    believed: &Believed,
    settings: &SolverSettings,
    seed: u64,
    monitor: &dyn Monitor,
) -> Result<Policy> {
    let settings = SolverSettings { start: [&settings.start[..], &believed.start_ranges].concat(), ..settings.clone() };
    Task { problem: &believed.to_solve(), name, model, settings: &settings, seed, scenario: &json!({}) }.solve(monitor)
}
