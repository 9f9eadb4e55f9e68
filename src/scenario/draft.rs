//! A scenario that can still be changed.

use std::path::Path;
use std::sync::Arc;

use toml::Value;

use super::checked::{NamedModel, Scenario};
use super::{fitted, market, models, numerics};
use crate::data::document::{Document, anchored};
use crate::data::keys::Keys;
use crate::evaluate::Strategy;
use crate::forecast::{ForecastModel, LawKind};
use crate::history::HistoryFiles;
use crate::market::price::PriceModel;
use crate::solver::Method;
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
    pub(super) own_models: Vec<NamedModel>,
    pub(super) price_model: Option<Arc<dyn PriceModel>>,
    pub(super) strategies: Vec<Arc<dyn Strategy>>,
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
        Self { document, own_models: Vec::new(), price_model: None, strategies: Vec::new() }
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

    /// Replaces the Brownian price by a model defined in code. `[market]` must then have none of the Brownian keys.
    pub fn with_price_model(self, model: impl PriceModel + 'static) -> Self {
        Self { price_model: Some(Arc::new(model)), ..self }
    }

    /// Adds a strategy defined in code, to be scored beside the policies and the benchmarks.
    pub fn with_strategy(mut self, strategy: impl Strategy + 'static) -> Self {
        self.strategies.push(Arc::new(strategy));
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
        let (mut keys, mut warnings) = (self.root_keys()?, Vec::new());
        if keys.has("history") && self.document.table.len() == 1 {
            let origin = &self.document.origin;
            return Err(Error::input(format!(
                "{origin} has only a [history]; it is the scenario of a backtest, and lacks a plant to run"
            )));
        }
        let tables = market::read(&mut keys, self.price_model.as_ref(), None)?;
        let written = keys.section("models", |keys| models::read(keys, &tables.problem, &mut warnings))?;
        let mut models = written.into_iter().chain(self.own_models.iter().cloned());
        let scenario = models.try_fold(Scenario::without_models(tables.problem), Scenario::with_named);
        let scenario = scenario.and_then(|scenario| match scenario.models.is_empty() {
            true => Err(Scenario::wrong_model_count()),
            false => self.strategies.iter().cloned().try_fold(scenario, Scenario::with_shared_strategy),
        });
        let scenario = keys.locate(scenario)?;

        let variables = scenario.start_variables()?;
        let mut solver = keys.section("solver", |keys| numerics::read_solver(keys, Some(&variables), &mut warnings))?;
        for range in tables.by_hour.ranges(scenario.problem.market.settlement.expected()) {
            if solver.method != Method::Paper && solver.start.iter().all(|(name, _)| *name != range.0) {
                solver.start.push(range);
            }
        }
        let mut scenario = keys.locate(scenario.with_solver(solver))?;
        let (world, evaluation) =
            keys.section("evaluation", |keys| numerics::read_evaluation(keys, &scenario.models()))?;
        let settings = serde_json::to_value(keys.into_resolved()).map_err(|cause| Error::Failed(cause.to_string()))?;
        let notes = fitted::corrections(&self.document, &settings);
        warnings.append(&mut scenario.warnings);
        Ok(Scenario { world, evaluation, by_hour: tables.by_hour, settings, warnings, notes, ..scenario })
    }

    pub(super) fn root_keys(&self) -> Result<Keys<'_>> {
        let mut keys = Keys::root(&self.document);
        if keys.has("grid") || keys.has("cases") {
            return Err(Error::input(format!(
                "{} is a sweep, not a scenario; run it with `windbid sweep`",
                self.document.origin
            )));
        }
        keys.allow(&["version", "market", "plant", "trader", "models", "solver", "evaluation", "history"])?;
        keys.check_version(1)?;
        Ok(keys)
    }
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
}
