//! The files of a history with their reading options, as a scenario's `[history]` section holds them.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::{Map, Value};

use super::price_columns::MARKETS;
use super::vocabulary::{Content, Role};
use super::{HistoryOptions, Outage, Timing};
use crate::data::document::Document;
use crate::data::{Table, TableOptions, names, source_of};
use crate::setting::Setting;
use crate::{Error, Result, notice};

const PATHS: [&str; 4] = ["forecasts", "prices", "positions", "availability"];

/// The files of a history, and how to read them. [`ScenarioDraft::history`](crate::ScenarioDraft::history) gives those
/// of a scenario.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct HistoryFiles {
    /// The forecasts and their outcomes.
    pub forecasts: Vec<PathBuf>,
    /// The prices. A file may be in both lists.
    pub prices: Vec<PathBuf>,
    /// The user's own positions.
    pub positions: Option<PathBuf>,
    /// The plant's outages.
    pub availability: Option<PathBuf>,
    /// When the data became known.
    #[serde(flatten)]
    pub timing: Timing,
    /// How all the files are read. A column that is chosen for no file in particular goes to those with its role.
    #[serde(flatten)]
    pub reading: TableOptions,
}

/// The tables of [`HistoryFiles`].
#[derive(Debug)]
#[non_exhaustive]
pub struct HistoryTables {
    /// The forecasts and their outcomes.
    pub forecasts: Vec<Table>,
    /// The prices.
    pub prices: Vec<Table>,
    /// The user's own positions.
    pub positions: Option<Table>,
}

/// The fields of a struct, as JSON.
fn keys(value: impl Serialize) -> Map<String, Value> {
    if let Ok(Value::Object(keys)) = serde_json::to_value(value) { keys } else { Map::new() }
}

/// Lets a file give one value for a list, a number for a text, and the names of the flags.
fn tidied(key: &str, value: Value) -> (String, Value) {
    let text = |value: Value| if value.is_number() { value.to_string().into() } else { value };
    let list = |value: Value| if let Value::Array(values) = value { values } else { vec![value] };
    let texts = |value: Value| list(value).into_iter().map(text).collect();
    let each = |value: Value, tidy: &dyn Fn(&str, Value) -> (String, Value)| match value {
        Value::Object(entries) => entries.into_iter().map(|(key, value)| tidy(&key, value)).collect(),
        other => other,
    };
    let key = match key {
        "column" | "unit" => format!("{key}s"),
        "where" => "filters".to_owned(),
        _ => key.replace('-', "_"),
    };
    let value = match &*key {
        "forecasts" | "prices" | "lead" | "issued" => texts(value),
        "at_leads" => list(value).into(),
        "missing" => list(value).into_iter().filter(|code| code != "none").collect(),
        "sheet" => text(value),
        "columns" => each(value, &|role, name| (role.to_owned(), text(name))),
        "filters" => each(value, &|column, kept| (column.to_owned(), texts(kept))),
        "files" => each(value, &|file, own| (file.to_owned(), each(own, &tidied))),
        _ => value,
    };
    (key, value)
}

/// Lays `over` on `under`, key by key. A null changes nothing.
fn merge(under: &mut Value, over: Value) {
    match (under, over) {
        (_, Value::Null) => {}
        (Value::Object(under), Value::Object(over)) => {
            over.into_iter().for_each(|(key, value)| merge(under.entry(key).or_insert(Value::Null), value));
        }
        (under, over) => *under = over,
    }
}

/// Without the keys that have their default.
fn pruned(mut own: Map<String, Value>, usual: &Map<String, Value>) -> Map<String, Value> {
    own.retain(|key, value| usual.get(key) != Some(value));
    if let Some(Value::Object(files)) = own.get_mut("files") {
        files.values_mut().for_each(|file| *file = pruned(keys(&*file), usual).into());
    }
    own
}

impl HistoryFiles {
    /// The section `[history]` of a scenario, which may be absent.
    pub(crate) fn of(document: &Document) -> Result<Self> {
        let mut files = Self::default();
        let Some(section) = document.table.get("history") else { return Ok(files) };
        let refuse = |key: &str, problem: String| Error::input(format!("{}: {key} {problem}", document.locate(key)));
        let section = section.as_table().ok_or_else(|| refuse("history", "must be a section of keys".to_owned()))?;
        let (mut timing, mut reading) = (keys(&files.timing), keys(&files.reading));
        for (written, value) in keys(section) {
            let (place, (key, value)) = (format!("history.{written}"), tidied(&written, value));
            let invalid = |cause: serde_json::Error| refuse(&place, format!("is not allowed: {cause}"));
            let located = |path: PathBuf| document.folder.join(path);
            let paths =
                |value| serde_json::from_value::<Vec<PathBuf>>(value).map(|own| own.into_iter().map(located).collect());
            match &*key {
                "forecasts" => files.forecasts = paths(value).map_err(invalid)?,
                "prices" => files.prices = paths(value).map_err(invalid)?,
                "positions" => files.positions = Some(located(serde_json::from_value(value).map_err(invalid)?)),
                "availability" => files.availability = Some(located(serde_json::from_value(value).map_err(invalid)?)),
                _ if timing.contains_key(&key) => {
                    timing.insert(key, value);
                    files.timing = serde_json::from_value(timing.clone().into()).map_err(invalid)?;
                }
                _ if reading.contains_key(&key) => {
                    reading.insert(key, value);
                    files.reading = serde_json::from_value(reading.clone().into()).map_err(invalid)?;
                }
                _ => {
                    let known: Vec<&str> =
                        PATHS.into_iter().chain(timing.keys().chain(reading.keys()).map(String::as_str)).collect();
                    let hint = names::hint(known.iter().copied(), &key);
                    return Err(refuse(&place, format!("is unknown{hint}; the keys are {}", known.join(", "))));
                }
            }
        }
        files
            .reading
            .check_files(&files.paths())
            .map_err(|cause| refuse("history.files", format!("is not allowed: {cause}")))?;
        Ok(files)
    }

    /// The section as TOML, without the keys that have their default.
    pub fn to_toml(&self) -> String {
        let section = Map::from_iter([("history".to_owned(), pruned(keys(self), &keys(Self::default())).into())]);
        toml::to_string(&section).unwrap_or_default()
    }

    /// Lets the reading options that are set in `closer` win.
    pub fn override_reading(&mut self, closer: &TableOptions) -> Result<()> {
        let mut reading = Value::from(keys(&self.reading));
        merge(&mut reading, keys(closer).into());
        self.reading = serde_json::from_value(reading).map_err(|cause| Error::input(cause.to_string()))?;
        Ok(())
    }

    /// Each file once.
    pub fn paths(&self) -> Vec<&PathBuf> {
        let mut seen = std::collections::HashSet::new();
        self.forecasts.iter().chain(&self.prices).chain(&self.positions).filter(|path| seen.insert(*path)).collect()
    }

    /// The options for [`read_history`](crate::calibrate::read_history).
    pub fn options(&self) -> Result<HistoryOptions> {
        let Timing { issued, at_leads, market_zone, .. } = self.timing.clone();
        Ok(HistoryOptions {
            lead: self.timing.lead_rules()?,
            at_leads,
            issued,
            market_zone: Some(market_zone),
            keeps_leads: false,
        })
    }

    /// Reads the forecasts and outcomes. The other files are opened only if an option may be meant for them.
    pub fn read_forecasts(&self) -> Result<Vec<Table>> {
        let mut own = self.clone();
        if self.reading.filters.is_empty() && self.reading.units.is_empty() {
            own.prices.retain(|path| self.forecasts.contains(path));
            own.positions = None;
        }
        own.read_as(Content::Forecasts, !self.prices.is_empty()).map(|mut tables| take(&mut tables, &self.forecasts))
    }

    /// Reads all files together, so that a filter needs to fit only some.
    pub fn read(&self) -> Result<HistoryTables> {
        let mut tables = self.read_as(Content::Forecasts, true)?;
        let forecasts = take(&mut tables, &self.forecasts);
        if self.is_shared() {
            tables = self.read_as(Content::Prices, true)?;
        }
        let prices = take(&mut tables, &self.prices);
        match take(&mut tables, self.positions.as_slice()).pop() {
            None if self.positions.is_some() => Err(Error::input(format!(
                "{} needs a file of its own, in which {} leaves some rows",
                Setting("positions"),
                Setting("filters")
            ))),
            positions => Ok(HistoryTables { forecasts, prices, positions }),
        }
    }

    /// Reads the outages, with the zone and the other options that are not about columns. A filter on `site` applies.
    pub fn read_outages(&self) -> Result<Vec<Outage>> {
        let Some(path) = &self.availability else { return Ok(Vec::new()) };
        let mut reading = self.reading.clone();
        let sites =
            reading.filters.iter().find(|(column, _)| names::key(column) == "site").map(|(_, kept)| kept.clone());
        (reading.columns, reading.filters, reading.units, reading.files, reading.sheet) = Default::default();
        reading.allows_no_rows = true;
        let mut outages = Outage::read(&Table::combine(Table::read_each(&[path], &reading)?)?)?;
        outages
            .retain(|outage| outage.site.as_ref().zip(sites.as_ref()).is_none_or(|(site, kept)| kept.contains(site)));
        Ok(outages)
    }

    /// Whether some file holds both forecasts and prices.
    fn is_shared(&self) -> bool {
        self.prices.iter().any(|path| self.forecasts.contains(path))
    }

    /// Reads all files, and gives each the chosen columns whose roles belong to its content. A file with both forecasts
    /// and prices counts as `first`. Without `sorts_roles`, every choice goes to the forecasts.
    fn read_as(&self, first: Content, sorts_roles: bool) -> Result<Vec<Table>> {
        let usual = if self.forecasts.is_empty() { Content::Prices } else { Content::Forecasts };
        let content_of = |role: &str| match Content::of_role(role) {
            content @ (Content::Prices | Content::Positions) if sorts_roles => content,
            _ => usual,
        };
        let mut options = self.reading.clone();
        let columns = std::mem::take(&mut options.columns);
        for own in options.files.values_mut().filter(|_| self.is_shared()) {
            own.columns.retain(|role, _| role == "time" || content_of(role) == first);
        }
        let groups = [
            (Content::Forecasts, &self.forecasts[..]),
            (Content::Prices, &self.prices),
            (Content::Positions, self.positions.as_slice()),
        ];
        for path in self.paths() {
            if path.extension().is_some_and(|extension| extension == "toml") {
                let (path, setting) = (path.display(), Setting("scenario"));
                return Err(Error::input(format!(
                    "{path} is not a table; if it is a scenario, give it with {setting}"
                )));
            }
            let holds = groups.iter().filter(|(_, paths)| paths.contains(path)).map(|(content, _)| *content);
            let content = holds.min_by_key(|&content| content != first);
            // A choice for this file alone wins, by whatever part of its path it is given.
            let source = source_of(path);
            let chosen = options.only_for(&source).columns;
            let mut meant = columns.clone();
            meant.retain(|role, _| Some(content_of(role)) == content && !chosen.contains_key(role));
            let own = options.files.entry(source).or_default();
            own.columns.extend(meant);
            own.allows_no_rows = content == Some(Content::Positions);
        }
        let mut tables = Table::read_each(&self.paths(), &options)?;
        self.prefer_whole_names(&mut tables);
        Ok(tables)
    }

    /// A choice of values for no file in particular means the columns with that whole name, if there are any.
    pub(super) fn prefer_whole_names(&self, tables: &mut [Table]) {
        let is_of_values =
            |role: &Role| [Role::Observed, Role::Forecast, Role::Sd].contains(role) || MARKETS.contains(role);
        for (spelling, wanted) in &self.reading.columns {
            let Some(role) = Role::spelled(spelling).filter(is_of_values) else { continue };
            if !tables.iter().any(|table| role.mapped(table).is_some() && table.has_whole_name(wanted)) {
                continue;
            }
            for table in tables.iter_mut().filter(|table| !table.has_whole_name(wanted)) {
                let is_own = self.reading.only_for(table.source()).columns.contains_key(spelling);
                if let Some(name) = role.chosen(table).filter(|_| !is_own).map(|column| column.name()) {
                    let option = Setting("columns").with(format!("{spelling}={wanted}"));
                    let problem = format!("is not taken to mean {name:?}, since another file has that whole name");
                    table.note(notice!("file.choice_elsewhere", "{option} {problem}"));
                    table.drop_choice(spelling);
                }
            }
        }
    }
}

/// Removes the tables that were read from these paths.
fn take(tables: &mut Vec<Table>, paths: &[PathBuf]) -> Vec<Table> {
    let is_listed = |table: &mut Table| paths.iter().any(|path| Path::new(table.source()).starts_with(source_of(path)));
    tables.extract_if(.., is_listed).collect()
}
