//! Naming a scenario on the command line, and changing its keys.

use std::path::Path;

use clap::Args;
use windbid::{Error, Result, ScenarioDraft};

#[derive(Args)]
pub struct ScenarioArguments {
    /// Change a key of the scenario, such as market.drift=0.5; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    changes: Vec<String>,
}

impl ScenarioArguments {
    /// The scenario at `path`, or else the built-in one, with the changes made.
    pub fn draft(&self, path: Option<&Path>) -> Result<ScenarioDraft> {
        self.apply(path.map_or_else(|| Ok(ScenarioDraft::example()), ScenarioDraft::load)?)
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    pub fn apply(&self, draft: ScenarioDraft) -> Result<ScenarioDraft> {
        self.apply_with(draft, ScenarioDraft::set)
    }

    /// Makes each change with `set`.
    pub fn apply_with<T>(&self, target: T, set: fn(T, &str, &str) -> Result<T>) -> Result<T> {
        self.changes.iter().try_fold(target, |target, change| match change.split_once('=') {
            Some((key, value)) => set(target, key, value),
            None => Err(Error::input(format!("--set {change}: write KEY=VALUE, such as market.drift=0.5"))),
        })
    }
}
