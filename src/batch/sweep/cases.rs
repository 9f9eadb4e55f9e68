//! The cases of a sweep. Each is built from its index when it is needed.

use std::path::PathBuf;

use toml::Value;

use crate::data::document::anchored;
use crate::{Error, Result, Scenario, ScenarioDraft};

/// A dotted key of the scenario, and the values that it takes.
#[derive(Clone, Debug)]
pub struct GridKey {
    pub key: String,
    pub values: Vec<Value>,
}

/// One entry of the list of cases.
#[derive(Clone, Debug, Default)]
pub struct Listed {
    pub name: Option<String>,
    /// A scenario file that takes the place of the base.
    pub scenario: Option<PathBuf>,
    pub changes: Vec<(String, Value)>,
}

/// Each listed case at each point of the grid. The grid's last key varies fastest.
#[derive(Clone, Debug)]
pub struct Cases {
    pub base: Option<ScenarioDraft>,
    /// Keys and values as they were typed, which change the base.
    pub overrides: Vec<(String, String)>,
    /// A sweep without a list has one entry that changes nothing.
    pub listed: Vec<Listed>,
    pub grid: Vec<GridKey>,
    /// Where the relative paths among the changes start.
    pub folder: PathBuf,
}

impl Cases {
    pub fn count(&self) -> usize {
        self.listed.len() * self.stride(0)
    }

    /// The number of combinations of the grid's keys from this one on.
    pub fn stride(&self, first_key: usize) -> usize {
        self.grid[first_key..].iter().map(|key| key.values.len()).product()
    }

    pub fn entry(&self, index: usize) -> &Listed {
        &self.listed[index / self.stride(0)]
    }

    /// Every key that some case changes.
    pub fn keys(&self) -> Vec<&str> {
        let listed = self.listed.iter().flat_map(|entry| &entry.changes).map(|(key, _)| key.as_str());
        let mut keys = Vec::new();
        for key in listed.chain(self.grid.iter().map(|grid| grid.key.as_str())) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        keys
    }

    pub fn changes(&self, index: usize) -> impl Iterator<Item = (&str, &Value)> {
        let on_grid = self.grid.iter().enumerate().map(move |(place, GridKey { key, values })| {
            (key.as_str(), &values[index / self.stride(place + 1) % values.len()])
        });
        self.entry(index).changes.iter().map(|(key, value)| (key.as_str(), value)).chain(on_grid)
    }

    pub fn label(&self, index: usize) -> String {
        let changes = self.changes(index).map(|(key, value)| format!("{key} = {value}"));
        let parts: Vec<String> = self.entry(index).name.iter().cloned().chain(changes).collect();
        if parts.is_empty() { "the base".to_owned() } else { parts.join(", ") }
    }

    pub fn scenario(&self, index: usize) -> Result<Scenario> {
        let draft = match &self.entry(index).scenario {
            Some(path) => ScenarioDraft::load(path)?,
            None => {
                self.base.clone().ok_or_else(|| Error::input("neither the case nor the sweep names a `scenario`"))?
            }
        };
        let draft = self.overrides.iter().try_fold(draft, |draft, (key, value)| draft.set(key, value))?;
        // The base scenario may lie in another folder than the sweep file.
        let change = |draft: ScenarioDraft, (key, value)| draft.set_value(key, anchored(key, value, &self.folder));
        self.changes(index).try_fold(draft, change)?.check()
    }
}

/// A value as a cell or a label shows it: text without its quotes.
pub fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
