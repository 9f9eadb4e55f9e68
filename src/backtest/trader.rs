//! A model fitted on the past, with one policy for all the periods until the next refit.

use std::sync::Arc;

use serde_json::json;

use super::aversion::Rehearsal;
use super::belief::{self, Learned};
use super::believed::{Believed, Outlook};
use super::context::Context;
use super::desk::Kind;
use super::past::Past;
use crate::forecast::ForecastModel;
use crate::solver::{SolverSettings, Task};
use crate::{Monitor, Policy, Result};

/// The paths of `auto`, and as many again for each input of its policy. They are few, since it solves several times
/// at each refit and the trading risk needs few states.
const AUTO_PATHS: usize = 24_000;

pub struct Trader {
    pub name: String,
    pub learned: Learned,
    pub policy: Policy,
    setup: Setup,
}

/// All that a policy is solved from.
#[derive(Clone)]
struct Setup {
    name: String,
    model: Arc<dyn ForecastModel>,
    /// The market, with this trader's attitude to risk.
    believed: Believed,
    settings: SolverSettings,
    seed: u64,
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
        let mut learned = belief::learn(context, past, kind, monitor)?;
        let mut setup = Setup {
            name: name.clone(),
            model: learned.model.clone(),
            believed: believed.clone(),
            settings: SolverSettings { start: learned.start_ranges.clone(), ..context.desk.outline.solver.clone() },
            seed: context.options.seed,
        };
        setup.believed.problem.trader.risk_on = context.desk.risk_on(kind);
        let policy = match kind {
            Kind::Auto => setup.solve_auto(context, past, outlook, &mut learned, monitor)?,
            _ => setup.solve(&setup.believed, monitor)?,
        };
        learned.warnings.extend(crate::Notice::messages(&policy.notices()));
        Ok(Self { name: name.clone(), learned, policy, setup })
    }

    pub fn vary(&self, variant: Variant, monitor: &dyn Monitor) -> Result<Policy> {
        let setup @ Setup { model, believed, .. } = &self.setup;
        match variant {
            Variant::RiskAversion(aversion) => setup.solve(&believed.averse(aversion), monitor),
            Variant::Neutral => setup.solve(&believed.without_view(), monitor),
            Variant::Scheduled => {
                let model = model.with_scheduled_uncertainty().unwrap_or_else(|| model.clone());
                Setup { model, ..setup.clone() }.solve(believed, monitor)
            }
        }
    }
}

impl Setup {
    fn solve(&self, believed: &Believed, monitor: &dyn Monitor) -> Result<Policy> {
        let Self { name, model, settings, seed, .. } = self;
        let start = [&settings.start[..], &believed.start_ranges].concat();
        let (problem, settings) = (&believed.to_solve(), &SolverSettings { start, ..settings.clone() });
        Task { problem, name, model: model.as_ref(), settings, seed: *seed, scenario: &json!({}) }.solve(monitor)
    }

    /// `auto` first chooses its paths, its tails and its risk aversion, unless the scenario states them.
    fn solve_auto(
        &mut self,
        context: &Context,
        past: &Past,
        outlook: &Outlook,
        learned: &mut Learned,
        monitor: &dyn Monitor,
    ) -> Result<Policy> {
        let is_given = |key| context.desk.is_given(key);
        if !is_given("paths") {
            let market = SolverSettings { start: self.believed.start_ranges.clone(), ..self.settings.clone() };
            self.settings.paths = AUTO_PATHS * (1 + market.inputs(&self.believed.problem).len());
        }
        let rehearse = || Rehearsal::new(context, past, outlook, &learned.belief);
        let has_stated_tails = is_given("jump_rate") || is_given("imbalance_spike_share");
        let rehearsal = (!has_stated_tails || !is_given("risk_aversion")).then(rehearse).transpose()?;
        if let Some(rehearsal) = rehearsal.as_ref().filter(|_| !has_stated_tails) {
            self.believed.take_normal_tails(rehearsal.calm_aversion());
        }
        let solve = |aversion: f64| self.solve(&self.believed.averse(aversion), monitor);
        let (aversion, policy) = match rehearsal.filter(|_| !is_given("risk_aversion")) {
            Some(rehearsal) => rehearsal.choose(solve)?,
            None => (self.believed.problem.trader.risk_aversion, self.solve(&self.believed, monitor)?),
        };
        self.believed = self.believed.averse(aversion);
        learned.parameters["risk_aversion"] = json!(aversion);
        Ok(policy)
    }
}
