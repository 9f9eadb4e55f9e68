//! A model fitted on the past, with one policy for all the periods until the next refit.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::decide::Round;
use super::forecaster::{self, Forecaster};
use super::known::Desk;
use super::market::FittedMarket;
use super::models::{Kind, Model};
use super::past::Past;
use super::paths;
use super::states::States;
use super::view::PriceView;
use crate::evaluate::{EvaluationSettings, PathSet};
use crate::forecast::place_of;
use crate::market::RiskOn;
use crate::monitor::Quiet;
use crate::paths::PRICE;
use crate::scenario::{Description, EvaluationKeys, ModelKeys, SolverKeys};
use crate::solver::{SolverSettings, Task, pathwise};
use crate::{Error, Method, Monitor, Notice, Policy, Result};

/// The paths for the trading risk, which needs few states, and as many again for each input of the policy.
const TRADING_RISK_PATHS: usize = 24_000;

pub struct Trader {
    pub model: Model,
    pub lesson: Lesson,
    /// That of its own refit, which may be older than that of the others.
    pub view: Arc<PriceView>,
    pub policy: Policy,
    /// Absent if the policy was found in a folder.
    pub(super) setup: Option<Setup>,
}

/// What a refit learned besides the policy.
#[derive(Serialize, Deserialize)]
pub struct Lesson {
    pub time: Timestamp,
    pub forecaster: Forecaster,
    pub risk_aversion: f64,
    /// For reports, by the keys of a scenario.
    pub model: Value,
    pub market: Value,
    pub notices: Vec<Notice>,
}

/// All that a policy is solved from.
#[derive(Clone)]
pub struct Setup {
    name: String,
    model: ModelKeys,
    /// The market, with this trader's attitude to risk.
    market: FittedMarket,
    settings: SolverSettings,
    seed: u64,
    /// The past periods, if they take the place of the model and of the market's laws.
    paths: Option<Arc<PathSet>>,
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
    pub(super) fn new(
        desk: &Desk,
        past: &Past,
        (view, market): (&Arc<PriceView>, &FittedMarket),
        model @ Model { name, kind }: &Model,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let monitor = &Quiet(monitor);
        let mut learned = forecaster::learn(desk, past, kind, monitor)?;
        let mut setup = Setup {
            name: name.clone(),
            model: learned.keys.clone(),
            market: market.clone(),
            settings: SolverSettings { start: learned.start_ranges.clone(), ..desk.mandate.stated.solver.settings() },
            seed: desk.options.seed,
            paths: None,
        };
        let attitude = desk.mandate.trader(kind, market.usual_aversion);
        setup.market.problem.trader = attitude;
        let is_nested = setup.settings.method != Method::Pathwise;
        if attitude.risk_on == RiskOn::Trading && is_nested && desk.mandate.stated.solver.paths.is_none() {
            let of_market = SolverSettings { start: market.start_ranges.clone(), ..setup.settings.clone() };
            setup.settings.paths = TRADING_RISK_PATHS * (1 + of_market.inputs(&setup.market.problem).len());
        }
        if let Kind::Paths(state) = kind {
            let (round, states) =
                (Round { desk, view, periods: past.settled }, States::new(desk, &learned.forecaster, past.settled)?);
            let paths = paths::of_past(round, &states, &setup.market.problem, state.as_deref())?;
            let state: Vec<&str> = paths.variables[1..].iter().map(|variable| variable.name.as_str()).collect();
            (learned.parameters, learned.notices) =
                (json!({ "kind": "paths", "state": state, "periods": paths.len() }), Vec::new());
            setup.paths = Some(paths.into());
        }
        let policy = setup.solve(&setup.market, monitor)?;
        learned.parameters["risk_aversion"] = json!(attitude.risk_aversion);
        let of_market = market.notices.iter().map(|notice| notice.clone().after("in the last fit of the market, "));
        let own = learned.notices.into_iter().chain(policy.notices());
        let own = own.map(|notice| notice.after(format_args!("in the last fit of {name}, ")).about(name));
        let lesson = Lesson {
            time: past.now,
            forecaster: learned.forecaster,
            risk_aversion: attitude.risk_aversion,
            model: learned.parameters,
            market: market.describe(),
            notices: of_market.chain(own).collect(),
        };
        Ok(Self { model: model.clone(), lesson, view: view.clone(), policy, setup: Some(setup) })
    }

    pub fn was_kept(&self) -> bool {
        self.setup.is_none()
    }

    pub fn vary(&self, variant: Variant, monitor: &dyn Monitor) -> Result<Policy> {
        let setup = self.setup.as_ref().ok_or_else(|| Error::input("a kept policy cannot be varied"))?;
        match variant {
            Variant::RiskAversion(aversion) => setup.solve(&setup.market.averse(aversion), monitor),
            Variant::Neutral => setup.solve(&setup.market.without_view(), monitor),
            Variant::Scheduled => {
                let (keys, model) = setup.model.model(&setup.market.problem, &mut Vec::new())?;
                let model = model.with_scheduled_uncertainty().map_or(keys, ModelKeys::Code);
                Setup { model, ..setup.clone() }.solve(&setup.market, monitor)
            }
        }
    }
}

impl Setup {
    fn solve(&self, market: &FittedMarket, monitor: &dyn Monitor) -> Result<Policy> {
        if let Some(paths) = &self.paths {
            return pathwise::learn(
                &self.name,
                &market.problem,
                paths,
                &Description::of(&market.problem, None).record(),
                monitor,
            );
        }
        let (Self { name, seed, .. }, problem) = (self, &market.problem);
        let (keys, model) = self.model.model(problem, &mut Vec::new())?;
        let (mut start, variables) = (self.settings.start.clone(), model.variables());
        start.retain(|(name, _)| place_of(&variables, name).is_some());
        start.extend(market.start_ranges.iter().filter(|(name, [low, high])| name == PRICE || low < high).cloned());
        let settings = &SolverSettings { start, ..self.settings.clone() };
        let description = Description {
            models: vec![(name.clone(), keys)],
            solver: SolverKeys::of(settings),
            evaluation: EvaluationKeys::of(EvaluationSettings { seed: *seed, ..EvaluationSettings::default() }, name),
            ..Description::of(problem, None)
        };
        Task { problem, name, model: model.as_ref(), settings, seed: *seed, scenario: &description.record() }
            .solve(monitor)
    }
}
