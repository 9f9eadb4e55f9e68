//! The `[solver]` and `[evaluation]` tables.

use toml::Value;

use crate::data::key_table::{Key, key_choice, key_table};
use crate::data::keys::{Allowed, Keys};
use crate::evaluate::EvaluationSettings;
use crate::setting::Setting;
use crate::solver::{Method, SolverSettings};
use crate::{Notice, Result, notice};

/// Ranges of first states, by the variable's name.
type Ranges = Vec<(String, [f64; 2])>;

key_choice!(Method { "lsmc" => Lsmc, "exact" => Exact, "paper" => Paper, "pathwise" => Pathwise });

key_table! { SolverKeys { method: Method, paths: u64, cells: u64, positions: u64, resolution: f64, start: Ranges } }

key_table! { EvaluationKeys { world: String, std_error: f64, paths: u64, seed: u64 } }

impl Key for Ranges {
    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        keys.section(key, |keys| keys.names().map(|name| Ok((name.to_owned(), Key::read(keys, name)?))).collect())
    }

    fn write(&self) -> Value {
        Value::Table(self.iter().map(|(name, range)| (name.clone(), range.write())).collect())
    }
}

impl SolverKeys {
    pub fn of(settings: &SolverSettings) -> Self {
        Self {
            method: Some(settings.method),
            paths: Some(settings.paths as u64),
            cells: Some(settings.cells as u64),
            positions: Some(settings.positions as u64),
            resolution: Some(settings.resolution),
            start: Some(settings.start.clone()).filter(|start| !start.is_empty()),
        }
    }

    pub fn settings(&self) -> SolverSettings {
        let (usual, count) = (SolverSettings::default(), |count: Option<u64>| count.map(|count| count as usize));
        SolverSettings {
            method: self.method.unwrap_or(usual.method),
            paths: count(self.paths).unwrap_or(usual.paths),
            cells: count(self.cells).unwrap_or(usual.cells),
            positions: count(self.positions).unwrap_or(usual.positions),
            resolution: self.resolution.unwrap_or(usual.resolution),
            start: self.start.clone().unwrap_or_default(),
            ..usual
        }
    }

    pub fn notice(&self) -> Option<Notice> {
        let (SolverSettings { method, paths, .. }, audit) = (self.settings(), Setting("audit"));
        (method == Method::Lsmc && paths < 20_000).then(|| {
            notice!(
                "setting.few_paths",
                "solver.paths = {paths} is few for lsmc, whose default is 200000; check the regret with {audit}"
            )
        })
    }
}

impl EvaluationKeys {
    pub fn of(settings: EvaluationSettings, world: &str) -> Self {
        let EvaluationSettings { paths, seed, std_error, .. } = settings;
        Self { world: Some(world.to_owned()), std_error, paths: Some(paths as u64), seed: Some(seed) }
    }

    pub fn settings(&self) -> Result<EvaluationSettings> {
        let usual = EvaluationSettings::default();
        let usual_paths = if self.std_error.is_some() { EvaluationSettings::USUAL_CAP } else { usual.paths };
        let paths = self.paths.map_or(usual_paths, |paths| paths as usize);
        self.std_error.map(|aim| EvaluationSettings::STD_ERROR.check("evaluation.std_error", aim)).transpose()?;
        Allowed::counts(EvaluationSettings::PATHS).check("evaluation.paths", paths as f64)?;
        Ok(EvaluationSettings { paths, seed: self.seed.unwrap_or(usual.seed), std_error: self.std_error, ..usual })
    }
}
