//! The `[solver]` and `[evaluation]` tables.

use super::NamedModel;
use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::evaluate::EvaluationSettings;
use crate::forecast::Scale;
use crate::market::Problem;
use crate::numerics::memory;
use crate::solver::{Method, SolverSettings};

pub fn read_solver(
    keys: &mut Keys,
    problem: &Problem,
    models: &[NamedModel],
    warnings: &mut Vec<String>,
) -> Result<SolverSettings> {
    keys.allow(&["method", "paths", "cells", "positions", "resolution", "start"])?;
    let methods = [("lsmc", Method::Lsmc), ("exact", Method::Exact), ("paper", Method::Paper)];
    let has_start = keys.has("start");
    let settings = SolverSettings {
        method: keys.choice("method", &methods, Some("lsmc"))?,
        paths: keys.count("paths", 1..=1_000_000_000_000, Some(200_000))? as usize,
        cells: keys.count("cells", 1..=10_000, Some(15))? as usize,
        positions: keys.count("positions", 2..=100_000, Some(201))? as usize,
        resolution: keys.number("resolution", Allowed::between(0.5, 4.0), Some(1.0))?,
        start_ranges: if has_start {
            keys.section("start", |keys| read_start(keys, problem, models))?
        } else {
            Vec::new()
        },
    };
    if settings.method == Method::Paper && problem.has_frictions() {
        return Err(
            keys.error("method", "does not support half_spread, fee, impact or max_trade; use \"lsmc\" or \"exact\"")
        );
    }
    if settings.method == Method::Paper && !settings.start_ranges.is_empty() {
        return Err(keys.error("start", "needs method \"lsmc\" or \"exact\": \"paper\" starts from one state"));
    }
    if settings.method == Method::Lsmc && settings.paths < 20_000 {
        warnings.push(format!(
            "solver.paths = {} is few for lsmc, whose default is 200000; check the regret with --audit",
            settings.paths
        ));
    }
    match memory_complaint(&settings, problem, models) {
        Some((key, complaint)) => Err(keys.error(key, complaint)),
        None => Ok(settings),
    }
}

pub fn bytes_needed(settings: &SolverSettings, problem: &Problem, models: &[NamedModel]) -> f64 {
    models.iter().map(|named| settings.bytes_needed(problem, 1 + named.model.variables().len())).sum()
}

/// The solver's key to blame and why, if solving all models would take too much memory.
pub fn memory_complaint(
    settings: &SolverSettings,
    problem: &Problem,
    models: &[NamedModel],
) -> Option<(&'static str, String)> {
    let (key, others) = match settings.method {
        Method::Exact => ("resolution", ""),
        Method::Lsmc => ("paths", ""),
        Method::Paper => ("paths", " solver.cells, solver.positions,"),
    };
    Some((
        key,
        format!(
            "{}: lower it,{others} or the number of trading hours or models",
            memory::excess(bytes_needed(settings, problem, models))?
        ),
    ))
}

/// Ranges of first states. Each is widened to hold every model's own first state.
fn read_start(keys: &mut Keys, problem: &Problem, models: &[NamedModel]) -> Result<Vec<(String, [f64; 2])>> {
    let variables: Vec<_> =
        models.iter().flat_map(|named| crate::paths::variables(problem, named.model.as_ref())).collect();
    let mut known: Vec<&str> = variables.iter().map(|variable| variable.name.as_str()).collect();
    known.sort_unstable();
    known.dedup();
    keys.allow(&known)?;
    let names = keys.names();
    let range = |name: &str| {
        let named = || variables.iter().filter(|variable| variable.name == name);
        let allowed = match () {
            () if named().any(|variable| variable.scale == Scale::Log) => Allowed::positive_up_to(1e12),
            () if named().any(|variable| variable.scale == Scale::SquareRoot) => Allowed::between(0.0, 1e12),
            () => Allowed::within(1e12),
        };
        let widen = |[low, high]: [f64; 2], initial: f64| [low.min(initial), high.max(initial)];
        Ok((name.to_owned(), named().map(|variable| variable.initial).fold(keys.interval(name, allowed, None)?, widen)))
    };
    names.map(range).collect()
}

/// The index of the world model, and the settings.
pub fn read_evaluation(keys: &mut Keys, models: &[NamedModel]) -> Result<(usize, EvaluationSettings)> {
    keys.allow(&["world", "paths", "seed"])?;
    let names: Vec<(&str, usize)> =
        models.iter().enumerate().map(|(index, named)| (named.name.as_str(), index)).collect();
    let world = keys.choice("world", &names, Some(names[0].0))?;
    let paths = keys.count("paths", 100..=EvaluationSettings::MOST_PATHS, Some(1_000_000))? as usize;
    Ok((world, EvaluationSettings { paths, seed: keys.count("seed", 0..=i64::MAX as u64, Some(1))? }))
}
