//! A scenario that leaves its market and its models to be fitted, as that of a backtest does.

use std::collections::BTreeSet;
use std::sync::Arc;

use toml::Value;

use super::checked::Scenario;
use super::draft::ScenarioDraft;
use super::hours::ByHour;
use super::market::{self, Usual};
use super::numerics;
use crate::Result;
use crate::data::document::Document;
use crate::evaluate::Strategy;
use crate::forecast::ForecastModel;
use crate::market::price::Brownian;
use crate::market::settlement::{PENALTY_KEYS, SPREAD_KEYS};
use crate::market::{Problem, Settlement};
use crate::solver::SolverSettings;

pub struct Outline {
    /// What is left to be fitted is 0 in it.
    pub problem: Problem,
    /// Absent if the price model was given in code. Nothing of it is fitted then.
    pub brownian: Option<Brownian>,
    pub by_hour: ByHour,
    pub is_single_price: bool,
    /// The keys of `[market]`, `[trader]` and `[solver]` that the user gave.
    pub stated: BTreeSet<String>,
    pub solver: SolverSettings,
    pub models: Vec<(String, ModelSource)>,
    pub strategies: Vec<Arc<dyn Strategy>>,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub enum ModelSource {
    /// The name of a kind to be fitted, unless the model's table lacks one.
    Kind(Option<String>),
    /// A model to be traded as it is.
    Given(Arc<dyn ForecastModel>),
}

impl ScenarioDraft {
    pub(crate) fn outline(&self, usual: &Usual) -> Result<Outline> {
        let (mut keys, table, mut warnings) = (self.root_keys()?, &self.document.table, Vec::new());
        let tables = market::read(&mut keys, self.price_model.as_ref(), Some(usual))?;
        let solver = keys.section("solver", |keys| numerics::read_solver(keys, None, &mut warnings))?;
        keys.locate(solver.check(&tables.problem))?;
        let sections = ["market", "trader", "solver"].into_iter().filter_map(|section| table.get(section)?.as_table());
        let mut stated: BTreeSet<String> = sections.flat_map(|section| section.keys().cloned()).collect();
        stated.extend(usual.leads_hours.iter().map(|_| "trading_hours".to_owned()));
        let written = table.get("models").and_then(Value::as_table).into_iter().flatten();
        let written = written.map(|(name, keys)| Ok((name.clone(), ModelSource::Kind(self.kind_of(keys)?))));
        let given =
            self.own_models.iter().map(|named| Ok((named.name.clone(), ModelSource::Given(named.model.clone()))));
        Ok(Outline {
            problem: tables.problem,
            brownian: tables.brownian,
            by_hour: tables.by_hour,
            is_single_price: tables.is_single_price,
            stated,
            solver,
            models: written.chain(given).collect::<Result<_>>()?,
            strategies: self.strategies.clone(),
            warnings,
        })
    }

    fn kind_of(&self, keys: &Value) -> Result<Option<String>> {
        let text = |key: &str| keys.get(key).and_then(Value::as_str);
        match (text("kind"), text("fitted")) {
            (Some(kind), _) => Ok(Some(kind.to_owned())),
            (None, Some(file)) => {
                let fitted = Document::load(&self.document.folder.join(file))?.table;
                Ok(Some(fitted.get("kind").and_then(Value::as_str).unwrap_or(file).to_owned()))
            }
            (None, None) => Ok(None),
        }
    }
}

impl Scenario {
    /// All of it is stated, but for a settlement that was left at its default.
    pub(crate) fn outline(&self) -> Outline {
        let settlement = Settlement { imbalance_impact: 0.0, ..self.problem.market.settlement };
        let terms = PENALTY_KEYS
            .iter()
            .chain(&SPREAD_KEYS)
            .map(|key| key.key())
            .filter(|_| settlement != Settlement::default());
        let stated = ["trading_hours", "risk_aversion", "risk_on", "paths"].into_iter().chain(terms);
        Outline {
            problem: self.problem.clone(),
            brownian: None,
            by_hour: self.by_hour.clone(),
            is_single_price: (settlement.penalty_short, settlement.penalty_long) == (0.0, 0.0),
            stated: stated.map(str::to_owned).collect(),
            solver: SolverSettings { start: Vec::new(), ..self.solver.clone() },
            models: self
                .models
                .iter()
                .map(|named| (named.name.clone(), ModelSource::Given(named.model.clone())))
                .collect(),
            strategies: self.strategies.clone(),
            warnings: Vec::new(),
        }
    }
}
