//! A task as one typed value. TOML, flags, Python and Rust only build it.

use std::sync::Arc;

use toml::{Table, Value};

use super::market::{MarketKeys, TraderKeys};
use super::models::ModelKeys;
use super::plant::PlantKeys;
use super::settings::{EvaluationKeys, SolverKeys};
use crate::data::key_table::Key;
use crate::evaluate::Strategy;
use crate::market::Problem;
use crate::market::price::PriceModel;
use crate::market::settlement::SettlementKind;
use crate::{Method, Result};

/// Each parameter is stated or `None`. A scenario gives the latter its default, and a desk fits it on the past.
#[derive(Clone, Debug, Default)]
pub struct Description {
    pub market: MarketKeys,
    pub plant: PlantKeys,
    pub trader: TraderKeys,
    pub models: Vec<(String, ModelKeys)>,
    pub solver: SolverKeys,
    pub evaluation: EvaluationKeys,
    /// A price model from code.
    pub price_model: Option<Arc<dyn PriceModel>>,
    /// The user's own, which are scored beside the policies.
    pub strategies: Vec<Arc<dyn Strategy>>,
}

impl Description {
    /// With every key of the problem stated.
    pub fn of(problem: &Problem, settlement: Option<SettlementKind>) -> Self {
        Self {
            market: MarketKeys::of(&problem.market, problem.production.full_output_mwh, settlement),
            plant: PlantKeys::of(&problem.plant),
            trader: TraderKeys::of(problem.trader),
            price_model: Some(problem.market.price_model.clone()).filter(|model| model.brownian().is_none()),
            ..Self::default()
        }
    }

    /// Takes what it leaves out of the market from its first table of paths. If all models are such, it needs no law.
    pub(super) fn complete_from_paths(&mut self) {
        let Some(paths) = self.models.iter().find_map(|(_, keys)| keys.paths()) else { return };
        let mut found = paths.market_keys(&self.market);
        if self.has_only_paths() {
            found.volatility = self.price_model.is_none().then(|| 0.0.into());
            self.solver.method.get_or_insert(Method::Pathwise);
        }
        self.market = self.market.clone().or(found);
    }

    pub(super) fn has_only_paths(&self) -> bool {
        self.models.iter().all(|(_, keys)| keys.paths().is_some())
    }

    pub fn problem(&self) -> Result<Problem> {
        let (plant, trader) = (self.plant.plant()?, self.trader.trader()?);
        Problem::new(self.market.market(self.price_model.as_ref())?, plant, trader)
    }

    /// The form in which results store it: the keys of a scenario file that refers to no other file. It lacks what
    /// only the user's code can say.
    pub fn record(&self) -> serde_json::Value {
        let models = self.models.iter().filter_map(|(name, keys)| Some((name.clone(), keys.to_table()?.into())));
        let tables = [
            ("version", Value::from(1)),
            ("plant", self.plant.write()),
            ("trader", self.trader.write()),
            ("market", self.market.write()),
            ("models", models.collect::<Table>().into()),
            ("solver", self.solver.write()),
            ("evaluation", self.evaluation.write()),
        ];
        tables.into_iter().map(|(name, table)| (name, serde_json::json!(table))).collect()
    }
}
