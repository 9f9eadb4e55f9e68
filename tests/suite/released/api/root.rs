//! `windbid`

use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::batch::{LookupOptions, LookupTable};
use windbid::calibrate::FittedModel;
use windbid::data::{Frame, Table};
use windbid::forecast::{ForecastModel, LawKind};
use windbid::simulate::{Fans, SimulateOptions, SyntheticOptions};
use windbid::summary::Summary;
use windbid::{
    Convergence, Decisions, Error, Estimate, Fallbacks, Interval, Method, Monitor, Policy, Result, Run, RunOptions,
    Scenario, ScenarioDraft, VERSION,
};

use super::Plain;

pin! { Error: Debug, Display, std::error::Error, Send, Sync, Unpin;
    variants { Input { 0: String }, Failed { 0: String }, Interrupted }
    fn input(message: impl Into<String>) -> Error;
    fn write(path: &Path, source: std::io::Error) -> Error;
    fn is_input(this: &Error) -> bool;
}
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
pin! { Interval: Copy, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { low: f64, high: f64 }
    fn contains(this: Interval, value: f64) -> bool;
}
pin! { Estimate: Copy, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { value: f64, std_error: f64 }
    fn interval_95(this: Estimate) -> (f64, f64);
}
pin! { Convergence: Copy, Debug, Eq, Ord, DeserializeOwned, Display, Serialize, Plain;
    variants { Converged, IterationLimit, Failed }
}
pin! { Run: Clone, Debug, Send, Sync, Unpin;
    fields { summary: Summary, policies: Vec<Policy> }
    fn save(this: &Run, folder: impl AsRef<Path>) -> Result<()>;
}
pin! { RunOptions: Clone, Debug, Default, DeserializeOwned, Plain; fields { audit: bool, repeats: usize } }
pin! { Scenario: Clone, Debug, Send, Sync, Unpin;
    fn table(this: &Scenario, policy: &Policy, options: &LookupOptions, monitor: &dyn Monitor) -> Result<LookupTable>;
    fn run(this: &Scenario, options: &RunOptions, monitor: &dyn Monitor) -> Result<Run>;
    fn evaluate(this: &Scenario, policies: &[&Policy], monitor: &dyn Monitor) -> Result<Summary>;
    fn load(path: impl AsRef<Path>) -> Result<Scenario>;
    fn parse(text: &str) -> Result<Scenario>;
    fn models(this: &Scenario) -> Vec<&str>;
    fn world(this: &Scenario) -> &str;
    fn notes(this: &Scenario) -> &[String];
    fn to_toml(this: &Scenario) -> String;
    fn solve(this: &Scenario, model: &str, monitor: &dyn Monitor) -> Result<Policy>;
    fn fans(this: &Scenario, options: &SimulateOptions, monitor: &dyn Monitor) -> Result<Fans>;
    fn synthetic_history(this: &Scenario, options: &SimulateOptions, provider: &SyntheticOptions,
        monitor: &dyn Monitor) -> Result<Frame>;
    fn simulate(this: &Scenario, options: &SimulateOptions, monitor: &dyn Monitor) -> Result<Frame>;
}
pin! { ScenarioDraft: Clone, Debug, Send, Sync, Unpin;
    fn load(path: impl AsRef<Path>) -> Result<ScenarioDraft>;
    fn parse(text: &str) -> Result<ScenarioDraft>;
    fn example() -> ScenarioDraft;
    fn example_of(kind: LawKind) -> Result<ScenarioDraft>;
    fn set(this: ScenarioDraft, key: &str, value: &str) -> Result<ScenarioDraft>;
    fn with_model(this: ScenarioDraft, name: &str, model: impl ForecastModel + 'static) -> ScenarioDraft;
    fn to_json(this: &ScenarioDraft) -> String;
    fn check(this: &ScenarioDraft) -> Result<Scenario>;
}
pin! { Decisions: Clone, Debug, PartialEq, Plain; fields { positions: Vec<f64>, outside: Vec<bool> } }
pin! { Fallbacks: Copy, Debug, Default, Eq, DeserializeOwned, Serialize, Plain;
    fields { cells: u64, too_few_paths: u64, constant_variable: u64, negative_values: u64 }
}
pin! { Method: Copy, Debug, Eq, DeserializeOwned, Display, Serialize, Plain; variants { Lsmc, Exact, Paper } }
pin! { Policy: Clone, Debug, Plain;
    fn table(this: &Policy, options: &LookupOptions, monitor: &dyn Monitor) -> Result<LookupTable>;
    fn decide_raw_table(this: &Policy, states: &Table, fitted: &FittedModel) -> Result<Decisions>;
    fn inputs(this: &Policy) -> Vec<&str>;
    fn decide(this: &Policy, columns: &[(&str, &[f64])]) -> Result<Decisions>;
    fn decide_table(this: &Policy, states: &Table) -> Result<Decisions>;
    fn save(this: &Policy, path: impl AsRef<Path>) -> Result<()>;
    fn load(path: impl AsRef<Path>) -> Result<Policy>;
    fn to_bytes(this: &Policy) -> Vec<u8>;
    fn from_bytes(bytes: &[u8]) -> Result<Policy>;
    fn model(this: &Policy) -> &str;
    fn method(this: &Policy) -> Method;
    fn trading_hours(this: &Policy) -> Vec<f64>;
    fn solver_value(this: &Policy) -> f64;
    fn first_position(this: &Policy) -> f64;
}
const _: &str = VERSION;

fn failed_write(error: Error) -> Option<(PathBuf, std::io::Error)> {
    if let Error::Write { path, source, .. } = error { Some((path, source)) } else { None }
}

struct Silent;
impl Monitor for Silent {}
const _: [&dyn Monitor; 2] = [&Silent, &()];

struct Watchful;
impl Monitor for Watchful {
    fn progress(&self, _stage: &str, _done: u64, _total: u64) {}

    fn should_stop(&self) -> bool {
        false
    }
}
const _: fn(&dyn Monitor) -> &dyn Sync = |monitor| monitor;
