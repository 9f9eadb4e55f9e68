//! A scenario that can still be changed.

use std::path::Path;
use std::sync::Arc;

use toml::Value;

use super::checked::Scenario;
use super::description::Description;
use super::models::ModelKeys;
use super::paths::Paths;
use crate::data::document::{Document, anchored};
use crate::data::key_table::Key;
use crate::data::keys::Keys;
use crate::evaluate::Strategy;
use crate::forecast::{ForecastModel, LawKind};
use crate::history::HistoryFiles;
use crate::market::Auction;
use crate::market::price::PriceModel;
use crate::market::settlement::SettlementKind;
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
    document: Document,
    own_models: Vec<(String, ModelKeys)>,
    price_model: Option<Arc<dyn PriceModel>>,
    strategies: Vec<Arc<dyn Strategy>>,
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

    /// Removes a dotted key, if it is there.
    pub fn without(mut self, key: &str) -> Self {
        let mut parts = key.split('.');
        let last = parts.next_back().unwrap_or_default();
        let table = parts.try_fold(&mut self.document.table, |table, part| table.get_mut(part)?.as_table_mut());
        table.and_then(|table| table.remove(last));
        self
    }

    pub(crate) fn set_value(mut self, key: &str, value: Value) -> Result<Self> {
        self.document.set(key, value)?;
        Ok(self)
    }

    /// Adds a model defined in code, after those of the file or in the place of an empty table of its name. Results
    /// record it only if windbid has its kind.
    pub fn with_model(mut self, name: &str, model: impl ForecastModel + 'static) -> Self {
        self.own_models.push((name.to_owned(), ModelKeys::Code(Arc::new(model))));
        self
    }

    /// Adds a model that is a table of paths in memory, as [`Self::with_model`] does. Results do not record it.
    pub fn with_paths(mut self, name: &str, paths: Paths) -> Self {
        self.own_models.push((name.to_owned(), ModelKeys::Paths(paths)));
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
        let mut files = HistoryFiles::of(&self.document)?;
        // Other faults of the market are left to the task that needs it.
        let auctions = Keys::root(&self.document).section("market", |keys| keys.optional::<Vec<Auction>>("auctions"));
        files.timing = files.timing.with_auctions(&auctions.ok().flatten().unwrap_or_default());
        Ok(files)
    }

    /// Checks every key. The error names the file, the key, its value and what is allowed.
    pub fn check(&self) -> Result<Scenario> {
        let mut keys = Keys::root(&self.document);
        if keys.has("history") && self.document.table.len() == 1 {
            let origin = &self.document.origin;
            return Err(Error::input(format!(
                "{origin} has only a [history]; it is the scenario of a backtest, and lacks a plant to run"
            )));
        }
        let mut description = self.describe()?;
        let kind = *description.market.settlement.get_or_insert(SettlementKind::Penalties);
        self.check_settlement(&description, kind)?;
        description.complete_from_paths();
        let problem = keys.locate(description.problem())?;
        for (name, model) in &mut description.models {
            let read = |keys: &mut Keys| keys.section(name, |keys| ModelKeys::read_built(keys, &problem));
            match model {
                ModelKeys::Unread(_) => *model = keys.section("models", read)?,
                // A backtest takes a loosely spelled kind, as its flag does. A scenario does not.
                ModelKeys::Law(..) => drop(keys.section("models", read)?),
                _ => {}
            }
        }
        self.locate(description.check_with(&|model, cause| self.locate_in_model(model, cause)))
    }

    /// What it states. Each key is known and of the right type, but may be missing or out of range.
    pub(crate) fn describe(&self) -> Result<Description> {
        let mut keys = Keys::root(&self.document);
        if keys.has("grid") || keys.has("cases") {
            return Err(Error::input(format!(
                "{} is a sweep, not a scenario; run it with `windbid sweep`",
                self.document.origin
            )));
        }
        keys.allow(&["version", "market", "plant", "trader", "models", "solver", "evaluation", "history"])?;
        keys.check_version(1)?;
        let (mut models, mut own_models) = (Vec::new(), self.own_models.clone());
        let mut read_models = |keys: &mut Keys| {
            for name in keys.names() {
                let is_empty = keys.raw(name).and_then(Value::as_table).is_some_and(|table| table.is_empty());
                models.push(match own_models.iter().position(|(own, _)| own == name && is_empty) {
                    Some(place) => own_models.remove(place),
                    None => (name.to_owned(), keys.section(name, |keys| ModelKeys::read(keys, &models))?),
                });
            }
            Ok([&models[..], &own_models].concat())
        };
        Ok(Description {
            plant: Key::read(&mut keys, "plant")?,
            trader: Key::read(&mut keys, "trader")?,
            market: Key::read(&mut keys, "market")?,
            models: keys.section("models", &mut read_models)?,
            solver: Key::read(&mut keys, "solver")?,
            evaluation: Key::read(&mut keys, "evaluation")?,
            price_model: self.price_model.clone(),
            strategies: self.strategies.clone(),
        })
    }

    /// Refuses the keys of another kind of settlement.
    pub(crate) fn check_settlement(&self, description: &Description, kind: SettlementKind) -> Result<()> {
        let (foreign, owner) = description.market.foreign_keys(kind);
        let complaint = format!("applies only with settlement = \"{owner}\"; remove it or set it to 0");
        foreign.first().map_or(Ok(()), |key| Err(Keys::root(&self.document).error(&format!("market.{key}"), complaint)))
    }

    /// Gives the refusal of a setting the file and the line of its key.
    pub(crate) fn locate<T>(&self, checked: Result<T>) -> Result<T> {
        Keys::root(&self.document).locate(checked)
    }

    /// The same for a key of a model's table.
    pub(crate) fn locate_in_model(&self, model: &str, cause: Error) -> Error {
        let Error::Setting { name, complaint } = cause else { return cause };
        Keys::root(&self.document).error(&format!("models.{model}.{name}"), complaint)
    }

    /// The scenario that a policy or a sweep stored. Messages call it `origin`.
    pub(crate) fn of_record(record: &serde_json::Value, origin: &str) -> Result<Self> {
        Document::parse(&record.to_string(), origin, Path::new("")).map(Self::new)
    }
}

impl Scenario {
    /// Whether a policy's record agrees with its problem and its model of that name. Parts from code cannot be compared.
    pub(crate) fn is_behind(&self, policy: &crate::Policy) -> bool {
        let essence = |scenario: &Self| {
            let Description { market, plant, trader, mut models, .. } = scenario.whole_description();
            models.retain(|(name, _)| name == policy.model());
            Description { market, plant, trader, models, ..Description::default() }.record()
        };
        let stored = ScenarioDraft::of_record(&policy.header.provenance.scenario, "").and_then(|draft| draft.check());
        stored.map_or(true, |stored| essence(&stored) == essence(self))
    }

    /// Reads and checks a scenario file. To change it first, use [`ScenarioDraft`].
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        ScenarioDraft::load(path)?.check()
    }

    /// Checks a scenario given as text.
    pub fn parse(text: &str) -> Result<Self> {
        ScenarioDraft::parse(text)?.check()
    }
}
