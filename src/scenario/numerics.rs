//! The `[solver]` and `[evaluation]` tables.

use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::evaluate::EvaluationSettings;
use crate::forecast::Variable;
use crate::setting::Setting;
use crate::solver::{Method, SolverSettings};

/// `variables` are those that may have a range of first states. Without them, ranges are passed over.
pub fn read_solver(
    keys: &mut Keys,
    variables: Option<&[Variable]>,
    warnings: &mut Vec<String>,
) -> Result<SolverSettings> {
    keys.allow(&["method", "paths", "cells", "positions", "resolution", "start"])?;
    let methods = [("lsmc", Method::Lsmc), ("exact", Method::Exact), ("paper", Method::Paper)];
    let mut settings = SolverSettings::default();
    settings.method = keys.choice("method", &methods, Some("lsmc"))?;
    settings.paths = keys.count("paths", SolverSettings::PATHS, Some(settings.paths as u64))? as usize;
    settings.cells = keys.count("cells", SolverSettings::CELLS, Some(settings.cells as u64))? as usize;
    settings.positions = keys.count("positions", SolverSettings::POSITIONS, Some(settings.positions as u64))? as usize;
    settings.resolution = keys.number("resolution", Allowed::FINITE, Some(settings.resolution))?;
    if let Some(variables) = variables.filter(|_| keys.has("start")) {
        settings.start = keys.section("start", |keys| read_start(keys, variables))?;
    }
    if settings.method == Method::Lsmc && settings.paths < 20_000 {
        warnings.push(format!(
            "solver.paths = {} is few for lsmc, whose default is 200000; check the regret with {}",
            settings.paths,
            Setting("audit")
        ));
    }
    Ok(settings)
}

fn read_start(keys: &mut Keys, variables: &[Variable]) -> Result<Vec<(String, [f64; 2])>> {
    let mut known: Vec<&str> = variables.iter().map(|variable| variable.name.as_str()).collect();
    known.sort_unstable();
    known.dedup();
    keys.allow(&known)?;
    keys.names().map(|name| Ok((name.to_owned(), keys.interval(name, Allowed::FINITE, None)?))).collect()
}

/// The index of the world model, and the settings.
pub fn read_evaluation(keys: &mut Keys, models: &[&str]) -> Result<(usize, EvaluationSettings)> {
    keys.allow(&["world", "paths", "seed", "std_error"])?;
    let names: Vec<(&str, usize)> = models.iter().copied().zip(0..).collect();
    let (world, mut settings) = (keys.choice("world", &names, Some(models[0]))?, EvaluationSettings::default());
    if keys.has("std_error") {
        settings.std_error = Some(keys.number("std_error", EvaluationSettings::STD_ERROR, None)?);
        settings.paths = EvaluationSettings::USUAL_CAP;
    }
    settings.paths = keys.count("paths", EvaluationSettings::PATHS, Some(settings.paths as u64))? as usize;
    settings.seed = keys.count("seed", 0..=i64::MAX as u64, Some(settings.seed))?;
    Ok((world, settings))
}
