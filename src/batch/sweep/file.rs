//! The sweep file.

use std::path::Path;

use toml::{Table, Value};

use super::cases::{Cases, GridKey, Listed};
use super::job::Outputs;
use super::{Sweep, TableFormat};
use crate::batch::LookupOptions;
use crate::data::document::Document;
use crate::data::keys::{Allowed, Keys};
use crate::paths::Input;
use crate::{Error, Result, ScenarioDraft};

/// The results are gathered in memory, at a few hundred bytes a row.
const MAX_CASES: usize = 200_000;

impl Sweep {
    /// Reads a sweep file and its base scenario. The cases are checked when they are run.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(&Document::load(path.as_ref())?)
    }

    /// Reads TOML or JSON text. Paths in it are relative to the working folder.
    pub fn parse(text: &str) -> Result<Self> {
        // Wrapped, JSON that holds its base as `scenario` is not taken for the summary of a run.
        let is_json = text.trim_start().starts_with('{');
        let text = if is_json { format!("{{\"scenario\": {text}}}") } else { text.to_owned() };
        Self::read(&Document::parse(&text, "sweep", Path::new(""))?)
    }

    fn read(document: &Document) -> Result<Self> {
        let mut keys = Keys::root(document);
        if keys.has("market") && !["scenario", "grid", "cases"].iter().any(|key| keys.has(key)) {
            let origin = &document.origin;
            return Err(Error::input(format!("{origin} is a scenario, not a sweep; run it with `windbid run`")));
        }
        keys.allow(&["version", "scenario", "grid", "cases", "tables", "policies", "table"])?;
        keys.check_version(1)?;
        let listed = if keys.has("cases") { keys.sections("cases", read_listed)? } else { vec![Listed::default()] };
        let is_base_needed = keys.has("scenario") || listed.iter().any(|entry| entry.scenario.is_none());
        let base = is_base_needed.then(|| read_base(&mut keys, document)).transpose()?;
        let grid = keys.section("grid", read_grid)?;

        let count = listed.len() as f64 * grid.iter().map(|key| key.values.len() as f64).product::<f64>();
        if count > MAX_CASES as f64 {
            return Err(keys.error("grid", format!("makes {count} cases, and a sweep may have {MAX_CASES}: split it")));
        }
        let mut listed_keys = listed.iter().flat_map(|entry| &entry.changes).map(|(key, _)| key);
        if let Some(key) = listed_keys.find(|key| grid.iter().any(|varied| varied.key == **key)) {
            return Err(Error::input(format!("{}: {key} is set both by a case and by the grid", document.origin)));
        }
        let cases = Cases { base, overrides: Vec::new(), listed, grid, folder: document.folder.clone() };
        Ok(Self { origin: document.origin.clone(), cases, outputs: read_outputs(&mut keys)? })
    }
}

fn read_base(keys: &mut Keys, document: &Document) -> Result<ScenarioDraft> {
    match keys.raw("scenario") {
        Some(Value::Table(table)) => {
            Ok(ScenarioDraft::new(Document::from_table(table.clone(), &document.origin, &document.folder)))
        }
        Some(Value::String(_)) => ScenarioDraft::load(keys.path("scenario")?),
        _ => Err(keys.error("scenario", "must name the base scenario's file, or be a table that holds that scenario")),
    }
}

fn read_listed(keys: &mut Keys) -> Result<Listed> {
    let changes = keys.names().filter(|name| !["name", "scenario"].contains(name));
    Ok(Listed {
        changes: changes.filter_map(|name| Some(leaves(name, keys.raw(name)?))).flatten().collect(),
        name: keys.has("name").then(|| keys.text("name", None)).transpose()?,
        scenario: keys.has("scenario").then(|| keys.path("scenario")).transpose()?,
    })
}

fn read_grid(keys: &mut Keys) -> Result<Vec<GridKey>> {
    let mut grid: Vec<GridKey> = Vec::new();
    for (key, value) in keys.names().filter_map(|name| Some(leaves(name, keys.raw(name)?))).flatten() {
        match value {
            _ if grid.iter().any(|earlier| earlier.key == key) => return Err(keys.error(&key, "is given twice")),
            Value::Array(values) if !values.is_empty() => grid.push(GridKey { key, values }),
            _ => return Err(keys.error(&key, "is not allowed: it must be a list of one or more values")),
        }
    }
    Ok(grid)
}

/// The dotted keys under `name`. TOML makes tables of a dotted key without quotes; one in quotes is kept whole.
fn leaves(name: &str, value: &Value) -> Vec<(String, Value)> {
    let inner = |table: &Table| {
        let leaves = table.iter().flat_map(|(key, value)| leaves(key, value));
        leaves.map(|(key, value)| (format!("{name}.{key}"), value)).collect()
    };
    value.as_table().filter(|_| !name.contains('.')).map_or_else(|| vec![(name.to_owned(), value.clone())], inner)
}

fn read_outputs(keys: &mut Keys) -> Result<Outputs> {
    let tables =
        match keys.raw("tables") {
            None => keys.has("table").then_some(TableFormat::Csv),
            Some(Value::Boolean(wanted)) => wanted.then_some(TableFormat::Csv),
            Some(value) => Some((value.as_str().and_then(|format| format.parse().ok())).ok_or_else(|| {
                keys.error("tables", "is not allowed: it must be true, false, \"csv\" or \"parquet\"")
            })?),
        };
    Ok(Outputs { tables, table: keys.section("table", read_table)?, policies: keys.flag("policies", false)? })
}

fn read_table(keys: &mut Keys) -> Result<LookupOptions> {
    keys.allow(&["rows", "axes", "bands"])?;
    let rows = keys.has("rows").then(|| keys.count("rows", 1..=100_000_000, None)).transpose()?;
    let axes = keys.section("axes", |keys| {
        keys.allow(
            &[&["hour", "price", "forecast", "uncertainty", "held"][..], &Input::ALL.map(Input::name)].concat(),
        )?;
        keys.names().map(|name| Ok((name.to_owned(), keys.numbers(name, Allowed::within(1e15), None)?))).collect()
    })?;
    let bands = keys.flag("bands", false)?;
    Ok(LookupOptions { axes, bands, rows: rows.map(|rows| rows as usize), ..LookupOptions::default() })
}
