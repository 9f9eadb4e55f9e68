//! The scenario file, checked once and turned into typed values.

mod draft;
mod facts;
mod fitted;
mod market;
mod models;
mod numerics;
mod plant;

use std::path::Path;
use std::sync::Arc;

pub use draft::ScenarioDraft;
pub(crate) use fitted::{model_keys, scenario_kind};

use crate::data::document::Document;
use crate::evaluate::EvaluationSettings;
use crate::forecast::ForecastModel;
use crate::market::Problem;
use crate::solver::{Policy, SolverSettings, Task};
use crate::{Error, Monitor, Result};

/// A checked scenario: a market, a plant, forecast models, and how to solve and score them.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) problem: Problem,
    pub(crate) models: Vec<NamedModel>,
    /// The index of the model that strategies are scored in.
    pub(crate) world: usize,
    pub(crate) solver: SolverSettings,
    pub(crate) evaluation: EvaluationSettings,
    /// Every key with its value or default. It refers to no other file.
    pub(crate) settings: serde_json::Value,
    pub(crate) warnings: Vec<String>,
    notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct NamedModel {
    pub name: String,
    pub model: Arc<dyn ForecastModel>,
}

impl Scenario {
    /// Reads and checks a scenario file. To change it first, use [`ScenarioDraft`].
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        ScenarioDraft::load(path)?.check()
    }

    /// Checks a scenario given as text.
    pub fn parse(text: &str) -> Result<Self> {
        ScenarioDraft::parse(text)?.check()
    }

    /// Rebuilds a scenario from the settings that a policy or a sweep stored. Messages call it `origin`.
    pub(crate) fn from_settings(settings: &serde_json::Value, origin: &str) -> Result<Self> {
        ScenarioDraft::new(Document::parse(&settings.to_string(), origin, Path::new(""))?).check()
    }

    /// The names of its models.
    pub fn models(&self) -> Vec<&str> {
        self.models.iter().map(|model| model.name.as_str()).collect()
    }

    /// The name of the model that strategies are scored in.
    pub fn world(&self) -> &str {
        &self.models[self.world].name
    }

    /// What was made of its keys that the file does not show, such as the correction of a forecast by a fitted model.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Every key with its value or default, as a scenario file that refers to no other file.
    pub fn to_toml(&self) -> String {
        toml::to_string(&self.settings).unwrap_or_default()
    }

    /// Finds the policy that is best if the named model is true.
    pub fn solve(&self, model: &str, monitor: &dyn Monitor) -> Result<Policy> {
        self.task(self.named_model(model)?).solve(monitor)
    }

    pub(crate) fn named_model(&self, name: &str) -> Result<&NamedModel> {
        (self.models.iter().find(|named| named.name == name)).ok_or_else(|| {
            Error::input(format!("the scenario has no model `{name}`; it has {}", self.models().join(", ")))
        })
    }

    /// Roughly the memory that solving all models takes.
    pub(crate) fn bytes_needed(&self) -> f64 {
        numerics::bytes_needed(&self.solver, &self.problem, &self.models)
    }

    /// Refuses other solver settings than its own, if they would take too much memory.
    pub(crate) fn check_memory(&self, settings: &SolverSettings) -> Result<()> {
        let complaint = numerics::memory_complaint(settings, &self.problem, &self.models);
        complaint.map_or(Ok(()), |(key, why)| {
            Err(Error::input(format!("for method {}, solver.{key} {why}", settings.method)))
        })
    }

    pub(crate) fn task<'a>(&'a self, named: &'a NamedModel) -> Task<'a> {
        Task {
            problem: &self.problem,
            name: &named.name,
            model: named.model.as_ref(),
            settings: &self.solver,
            seed: self.evaluation.seed,
            scenario: &self.settings,
        }
    }
}
