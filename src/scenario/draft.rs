//! A scenario that can still be changed.

use std::path::Path;
use std::sync::Arc;

use toml::Value;

use super::{NamedModel, Scenario, fitted, market, models, numerics};
use crate::data::document::{Document, anchored};
use crate::data::keys::Keys;
use crate::forecast::{ForecastModel, LawKind};
use crate::history::HistoryFiles;
use crate::{Error, Result};

/// A scenario as written, not yet checked.
///
/// ```
/// let scenario = windbid::ScenarioDraft::example().set("market.drift", "0.25")?.check()?;
/// assert_eq!(scenario.models(), ["A", "B"]);
/// # Ok::<(), windbid::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ScenarioDraft {
    pub(crate) document: Document,
    own_models: Vec<NamedModel>,
}

impl ScenarioDraft {
    /// Reads a scenario file, or the scenario inside a `summary.json`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Document::load(path.as_ref()).map(Self::new)
    }

    /// Reads TOML or JSON text. Paths in it are relative to the working folder.
    pub fn parse(text: &str) -> Result<Self> {
        Document::parse(text, "scenario", Path::new("")).map(Self::new)
    }

    /// The built-in scenario: the experiment of Tankov and Tinsi with a rising price, for the default solver.
    pub fn example() -> Self {
        let text = include_str!("../../scenarios/example.toml");
        Self::new(
            Document::parse(text, "built-in scenario", Path::new("")).expect("the built-in scenario is valid TOML"),
        )
    }

    /// The built-in scenario with a typical model of this kind as its only one, named A.
    pub fn example_of(kind: LawKind) -> Result<Self> {
        let parameters = match kind {
            LawKind::Student | LawKind::Nig => "uncertainty = 1.0, speed = 0.16, shape = 0.5",
            LawKind::LogGh => "uncertainty = 0.032, speed = 0.16, shape = 0.5",
            LawKind::LogNig => "uncertainty = 0.032, speed = 0.16, shape = 0.035",
            LawKind::Lognormal => "volatility = 0.025, delivery_variance = 0.017",
            LawKind::Normal => "volatility = 0.14, delivery_variance = 0.53",
        };
        Self::example().set("models", &format!("{{ A = {{ kind = '{kind}', forecast = 5.38, {parameters} }} }}"))
    }

    pub(crate) fn new(document: Document) -> Self {
        Self { document, own_models: Vec::new() }
    }

    /// Sets a dotted key to a TOML value, such as `0.5` or `[0, 12]`. Anything else is taken as text.
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        let parsed = value.trim().parse().ok().filter(|parsed: &Value| !parsed.is_datetime());
        self.set_value(key, parsed.unwrap_or_else(|| value.trim().into()))
    }

    pub(crate) fn set_value(mut self, key: &str, value: Value) -> Result<Self> {
        self.document.set(key, value)?;
        Ok(self)
    }

    /// Adds a model defined in code, after those of the file. Summaries cannot record its parameters.
    pub fn with_model(mut self, name: &str, model: impl ForecastModel + 'static) -> Self {
        self.own_models.push(NamedModel { name: name.to_owned(), model: Arc::new(model) });
        self
    }

    /// The keys as written and changed, with absolute paths, for [`ScenarioDraft::parse`]. No default is filled in.
    pub fn to_json(&self) -> String {
        let table = anchored("", &self.document.table.clone().into(), &self.document.folder);
        serde_json::to_string(&table).unwrap_or_default()
    }

    /// The files and reading options of its `[history]` section, which solving does not need.
    pub fn history(&self) -> Result<HistoryFiles> {
        HistoryFiles::of(&self.document)
    }

    /// Checks every key. The error names the file, the key, its value and what is allowed.
    pub fn check(&self) -> Result<Scenario> {
        let mut keys = Keys::root(&self.document);
        if keys.has("grid") || keys.has("cases") {
            return Err(Error::input(format!(
                "{} is a sweep, not a scenario; run it with `windbid sweep`",
                self.document.origin
            )));
        }
        keys.allow(&["version", "market", "plant", "trader", "models", "solver", "evaluation", "history"])?;
        keys.check_version(1)?;
        let mut warnings = Vec::new();
        let (problem, capacity_mw) = market::read(&mut keys)?;
        let models = models::read(&mut keys, &problem, capacity_mw, &self.own_models, &mut warnings)?;
        let solver = keys.section("solver", |keys| numerics::read_solver(keys, &problem, &models, &mut warnings))?;
        let (world, evaluation) = keys.section("evaluation", |keys| numerics::read_evaluation(keys, &models))?;
        let settings = serde_json::to_value(keys.into_resolved()).map_err(|cause| Error::Failed(cause.to_string()))?;
        let notes = fitted::corrections(&self.document, &settings);
        let mut scenario = Scenario { problem, models, world, solver, evaluation, settings, warnings, notes };
        scenario.warnings.extend(scenario.doubtful_forecasts());
        Ok(scenario)
    }
}
