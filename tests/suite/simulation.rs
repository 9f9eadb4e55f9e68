//! Simulated paths against the predictive laws, and `windbid simulate`.

use windbid::data::{Frame, Values};
use windbid::forecast::{Law, LawKind};
use windbid::simulate::SimulateOptions;
use windbid::{Scenario, ScenarioDraft};

use crate::support::{json, refusal, stdout};

/// The built-in scenario with this model as A, resolved at delivery. It trades 24, 18, 12 and 6 hours ahead.
pub fn with_model(kind: LawKind, uncertainty: f64, shape: f64) -> ScenarioDraft {
    let parameters = match kind.has_shape() {
        true => format!("uncertainty = {uncertainty}, shape = {shape}, speed = 0.16"),
        false => format!("volatility = {}, delivery_variance = {}", (uncertainty / 48.0).sqrt(), uncertainty / 2.0),
    };
    ScenarioDraft::example().set("models.A", &format!("{{ kind = '{kind}', forecast = 9.0, {parameters} }}")).unwrap()
}

pub fn options(paths: usize) -> SimulateOptions {
    let mut options = SimulateOptions::default();
    options.paths = paths;
    options
}

fn column<'a>(table: &'a Frame, wanted: &str) -> Option<&'a [f64]> {
    let Values::Numbers(values) = table.columns().find(|(name, _)| *name == wanted)?.1 else { return None };
    Some(values)
}

/// The mean of samples over its standard error.
fn standard_score(samples: impl Iterator<Item = f64>) -> f64 {
    let (total, squares) = samples.fold((0.0, 0.0), |(total, squares), x| (total + x, squares + x * x));
    total / squares.sqrt().max(f64::MIN_POSITIVE)
}

/// The Kolmogorov-Smirnov statistic against the uniform law, which exceeds 2.3 once in 20,000 samples.
fn distance_from_uniform(mut levels: Vec<f64>) -> f64 {
    levels.sort_by(f64::total_cmp);
    let count = levels.len() as f64;
    levels.iter().enumerate().map(|(rank, level)| (level - (rank as f64 + 0.5) / count).abs()).fold(0.0, f64::max)
        * count.sqrt()
}

const PATHS: usize = 30_000;

/// Kind, V and b. With b = 0.3, half the log-nig paths reach V = 0.
const MODELS: [(LawKind, f64, f64); 11] = [
    (LawKind::Normal, 2.0, 0.0),
    (LawKind::Lognormal, 0.06, 0.0),
    (LawKind::Student, 2.0, 0.3),
    (LawKind::Student, 2.0, 1.2),
    (LawKind::Nig, 2.0, 0.3),
    (LawKind::Nig, 2.0, 1.5),
    (LawKind::LogGh, 0.06, 0.3),
    (LawKind::LogGh, 0.06, 1.0),
    (LawKind::LogNig, 0.06, 0.0),
    (LawKind::LogNig, 0.032, 0.035),
    (LawKind::LogNig, 0.06, 0.3),
];

#[test]
fn outcomes_follow_the_predictive_law_after_any_steps_and_the_forecast_is_a_martingale() {
    let mut failures = Vec::new();
    for (kind, uncertainty, shape) in MODELS {
        for hours in ["[0]", "[0, 23.9]", "[0, 6, 12, 18]", "[0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22]"] {
            let scenario =
                with_model(kind, uncertainty, shape).set("market.trading_hours", hours).unwrap().check().unwrap();
            let table = scenario.simulate(&options(PATHS), &()).unwrap();
            let (forecasts, outcomes) = (column(&table, "forecast").unwrap(), column(&table, "outcome").unwrap());
            let dates = table.row_count() / PATHS;
            let mut check = |what: &str, value: f64, limit: f64| {
                failures.extend(
                    (value.is_nan() || value.abs() > limit)
                        .then(|| format!("{kind}, b = {shape}, {hours}: {what} {value:.2}")),
                );
            };

            let first = Law::new(kind, 9.0, uncertainty, shape).unwrap();
            check(
                "first law",
                distance_from_uniform(outcomes.iter().step_by(dates).map(|&y| first.cdf(y)).collect()),
                2.3,
            );
            if let Some(uncertainties) = column(&table, "uncertainty").filter(|_| dates == 4) {
                let rows = (dates - 1..table.row_count()).step_by(dates).filter(|&row| uncertainties[row] > 0.0);
                let level =
                    |row: usize| Law::new(kind, forecasts[row], uncertainties[row], shape).unwrap().cdf(outcomes[row]);
                check("last law", distance_from_uniform(rows.map(level).collect()), 2.3);
            }

            // A revision has mean 0, also given whether the forecast has so far risen or fallen.
            let revision = |row: usize| if (row + 1).is_multiple_of(dates) { outcomes[row] } else { forecasts[row + 1] } - forecasts[row];
            let rows = || 0..table.row_count();
            check("mean revision", standard_score(rows().map(revision)), 4.0);
            check("momentum", standard_score(rows().map(|row| revision(row) * (forecasts[row] - 9.0).signum())), 4.0);
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn fans_are_the_quantiles_of_the_predictive_law_along_the_paths_of_the_table() {
    let scenario: Scenario = with_model(LawKind::Nig, 2.0, 0.5).check().unwrap();
    let (table, fans) = (scenario.simulate(&options(5000), &()).unwrap(), scenario.fans(&options(5000), &()).unwrap());
    let (forecasts, uncertainties) = (column(&table, "forecast").unwrap(), column(&table, "uncertainty").unwrap());
    assert_eq!(fans.paths[1].forecasts, forecasts[4..8]);
    for (row, quantiles) in fans.paths.iter().flat_map(|path| &path.quantiles).enumerate() {
        let law = Law::new(LawKind::Nig, forecasts[row], uncertainties[row], 0.5).unwrap();
        for (level, &quantile) in [0.05, 0.25, 0.75, 0.95].into_iter().zip(quantiles) {
            assert!((law.cdf(quantile) - level).abs() < 4.0 * f64::sqrt(level * (1.0 - level) / 2e4));
        }
    }
}

#[test]
fn finer_steps_keep_the_law_of_the_price() {
    let mut options = options(20_000);
    options.step_hours = Some(4.0);
    let table = ScenarioDraft::example().check().unwrap().simulate(&options, &()).unwrap();
    assert_eq!(column(&table, "hour").unwrap()[..9], [0.0, 3.0, 6.0, 9.0, 12.0, 15.0, 18.0, 21.0, 0.0]);
    let law = Law::new(LawKind::Normal, 40.0 + 0.5 * 24.0, 36.0 * 24.0, 0.0).unwrap();
    assert!(
        distance_from_uniform(
            column(&table, "final_price").unwrap().iter().step_by(8).map(|&price| law.cdf(price)).collect()
        ) < 2.3
    );
}

#[test]
fn the_command_prints_or_writes_the_same_paths_at_any_thread_count() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let printed = stdout(folder, &["simulate", "--paths", "5000", "--threads", "1"]);
    assert!(
        printed.starts_with("path,hour,lead_hours,price,forecast,uncertainty,outcome,final_price,production_mwh\n1,0")
    );
    let written =
        json(folder, &["simulate", "--paths", "5000", "--threads", "3", "--out", "paths.csv", "--chart", "fans.html"]);
    assert_eq!(written["rows"], 20_000);
    assert_eq!(std::fs::read_to_string(folder.join("paths.csv")).unwrap(), printed);
    assert_eq!(std::fs::read_to_string(folder.join("fans.html")).unwrap().matches("<figure").count(), 5);
    assert_ne!(stdout(folder, &["simulate", "--paths", "5000", "--seed", "2"]), printed);
}

#[test]
fn every_kind_has_a_synthetic_history_without_a_scenario() {
    let folder = tempfile::tempdir().unwrap();
    for kind in LawKind::ALL {
        let history = stdout(folder.path(), &["simulate", "--model", kind.name(), "--history", "3"]);
        assert!(history.starts_with("delivery,lead_hours,mean,sd,observed\n2020-01-01T12:00"), "{history}");
        assert_eq!(history.lines().count(), 13);
    }
}

#[test]
fn a_long_history_can_be_read_again() {
    let folder = tempfile::tempdir().unwrap();
    stdout(
        folder.path(),
        &["simulate", "--history", "110000", "--set", "market.trading_hours=[0]", "--out", "long.csv"],
    );
    assert!(stdout(folder.path(), &["inspect", "long.csv"]).contains("2032-"));
}

#[test]
fn impossible_requests_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, expected) in [
        ("--paths 0", "at least 1"),
        ("--paths 1000000000", "GiB"),
        ("--step 0", "must be at least"),
        ("--step nan", "must be at least"),
        ("--model C", "it has A, B"),
        ("--history 10 --members 1", "2 to 10000"),
        ("--history 10 --spread-factor nan", "spread factor"),
        ("--chart paths.csv", "must end in .html"),
    ] {
        let message = refusal(folder.path(), &[&["simulate"], &arguments.split(' ').collect::<Vec<_>>()[..]].concat());
        assert!(message.contains(expected), "{arguments}: {message}");
    }
}
