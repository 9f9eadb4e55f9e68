//! Calibration of histories whose true model is known, and the way from there to a policy.

use std::path::Path;

use serde_json::Value;
use windbid::calibrate::{
    CalibrateOptions, FitOptions, FittedModel, History, HistoryOptions, RawForecast, Record, SpeedEstimator, calibrate,
    fit, read_history,
};
use windbid::data::{Table, TableOptions};
use windbid::forecast::LawKind;
use windbid::simulate::SyntheticOptions;
use windbid::{Convergence, Interval};

use crate::simulation::{options, with_model};
use crate::support::{json, refusal, repository_file, stdout};

/// A provider who runs 0.5 too high with 0.8 of the true spread: a0 = −0.5, a1 = 1, c = 0 and d = 1.5625.
pub fn history(kind: LawKind, uncertainty: f64, shape: f64, deliveries: usize, seed: u64) -> History {
    let (mut options, mut provider) = (options(deliveries), SyntheticOptions::default());
    (options.seed, provider.bias, provider.spread_factor) = (Some(seed), 0.5, 0.8);
    let frame =
        with_model(kind, uncertainty, shape).check().unwrap().synthetic_history(&options, &provider, &()).unwrap();
    let table = Table::from_frame("synthetic", frame, &TableOptions::default()).unwrap();
    read_history(&[table], &HistoryOptions::default()).unwrap().history
}

fn changed(history: &History, change: impl Fn(usize, &mut Record)) -> History {
    let mut records = history.records().to_vec();
    records.iter_mut().enumerate().for_each(|(index, record)| change(index, record));
    History::new(records).unwrap()
}

fn with_bootstrap(replicates: usize) -> FitOptions {
    let mut options = FitOptions::default();
    options.bootstrap = replicates;
    options
}

#[test]
fn each_kind_recovers_its_parameters() {
    for (kind, uncertainty, shape) in [
        (LawKind::Student, 2.0, 0.7),
        (LawKind::Nig, 2.0, 0.7),
        (LawKind::LogGh, 0.04, 0.5),
        (LawKind::LogNig, 0.06, 0.1),
        (LawKind::Lognormal, 0.06, 0.0),
        (LawKind::Normal, 2.0, 0.0),
    ] {
        // The plain kinds are fitted to a V that varies by delivery and then decays on schedule.
        let source = match kind {
            LawKind::Normal => LawKind::Nig,
            LawKind::Lognormal => LawKind::LogNig,
            other => other,
        };
        let fit =
            fit(&history(source, uncertainty, f64::max(shape, 1e-4), 8000, 1), kind, &with_bootstrap(30), &()).unwrap();
        assert_eq!(fit.convergence, Convergence::Converged);
        // A 95% interval is about four standard errors wide.
        let check = |name: &str, value: f64, interval: Interval, truth: f64, widest: f64| {
            let width = interval.high - interval.low;
            assert!((value - truth).abs() <= width && width < widest, "{kind}: {name} = {value}, {interval:?}");
        };
        if kind.has_shape() {
            check("b", fit.shape, fit.shape_interval.unwrap(), shape, 0.35 * shape);
        }
        for step in &fit.speed_steps {
            check("speed", step.speed, step.interval.unwrap(), 0.16, 0.06);
            assert!((step.from_revisions.unwrap() - 0.16).abs() < 0.01, "{kind}: {step:?}");
        }
        for lead in &fit.leads {
            let (own, intervals) = (lead.coefficients, lead.intervals.unwrap());
            check("a0", own.a0, intervals.a0, -0.5, 0.5);
            check("a1", own.a1, intervals.a1, 1.0, 0.06);
            check("d", own.d, intervals.d, 1.5625, 0.6);
        }
        assert!(fit.warnings.is_empty(), "{kind}: {:?}", fit.warnings);
    }
}

#[test]
fn uncertainty_that_reaches_zero_does_not_upset_the_fit() {
    let fit =
        fit(&history(LawKind::LogNig, 0.06, 0.3, 20_000, 1), LawKind::LogNig, &FitOptions::default(), &()).unwrap();
    assert!(fit.speed.iter().all(|speed| (speed - 0.16).abs() < 0.03), "{:?}", fit.speed);
    assert!((fit.shape - 0.3).abs() < 0.04, "{}", fit.shape);
    assert!(fit.warnings[0].contains("came true exactly"));
}

#[test]
fn bootstrap_intervals_hold_the_truth_about_as_often_as_they_claim() {
    let covers = |seed: u64| {
        let fit =
            fit(&history(LawKind::Student, 2.0, 0.7, 800, seed), LawKind::Student, &with_bootstrap(100), &()).unwrap();
        [fit.shape_interval.unwrap().contains(0.7), fit.speed_steps[1].interval.unwrap().contains(0.16)]
            .map(usize::from)
    };
    let hits = (0..40).map(covers).fold([0, 0], |hits, own| [hits[0] + own[0], hits[1] + own[1]]);
    // 38 of 40 are expected, with a standard error of 1.4.
    assert!(hits.iter().all(|&hits| hits >= 33), "{hits:?}");
}

#[test]
fn the_true_kind_ranks_first() {
    for (kind, uncertainty, shape) in [(LawKind::Student, 2.0, 1.0), (LawKind::LogNig, 0.1, 0.2)] {
        let mut options = CalibrateOptions::default();
        options.bootstrap = Some(0);
        let calibration = calibrate(&history(kind, uncertainty, shape, 8000, 1), &options, &()).unwrap();
        assert_eq!((calibration.fit.kind, calibration.ranking[0].kind), (kind, kind));
        assert_eq!(calibration.verification.unwrap().forecasts[1].name, kind.name());
    }
}

#[test]
fn a_change_of_unit_changes_only_the_units_of_the_fit() {
    let history = history(LawKind::Nig, 2.0, 0.7, 1000, 1);
    let plain = fit(&history, LawKind::Nig, &FitOptions::default(), &()).unwrap();
    for factor in [1e-4, 1e4] {
        let scaled = changed(&history, |_, record| {
            record.forecast =
                RawForecast::with_spread(factor * record.forecast.mean(), factor * record.forecast.spread().unwrap())
                    .unwrap();
            record.observed = record.observed.map(|outcome| factor * outcome);
        });
        let scaled = fit(&scaled, LawKind::Nig, &FitOptions::default(), &()).unwrap();
        assert!(
            (scaled.shape / factor / plain.shape - 1.0).abs() < 1e-5
                && (scaled.speed[0] / plain.speed[0] - 1.0).abs() < 1e-5
        );
    }
}

#[test]
fn later_outcomes_do_not_reach_the_fit() {
    let history = history(LawKind::Nig, 2.0, 0.7, 400, 1);
    let mut options = CalibrateOptions::default();
    (options.kinds, options.train_until) = (vec![LawKind::Nig], Some(history.records()[1200].delivery));
    let spoiled = changed(&history, |index, record| {
        record.observed = record.observed.map(|y| if index >= 1200 { -y } else { y })
    });
    let [honest, spoiled] = [history, spoiled].map(|history| calibrate(&history, &options, &()).unwrap());
    assert_eq!(honest.fit.model, spoiled.fit.model);
    assert!(spoiled.ranking[0].crps.value > 5.0 * honest.ranking[0].crps.value);
}

#[test]
fn what_does_not_suit_the_model_is_reported() {
    let history = history(LawKind::LogNig, 0.06, 0.1, 2000, 1);
    let warnings = |history: &History, speed_from| {
        let mut options = FitOptions::default();
        options.speed_from = speed_from;
        fit(history, LawKind::LogNig, &options, &()).unwrap().warnings.join("\n")
    };
    let calm =
        changed(&history, |index, record| record.observed = record.observed.map(|y| if index < 40 { 0.0 } else { y }));
    assert!(warnings(&calm, SpeedEstimator::Uncertainty).contains("40 forecasts have a calm outcome"));
    let backwards = changed(&history, |_, record| record.lead_hours = 30.0 - record.lead_hours);
    assert!(
        warnings(&backwards, SpeedEstimator::Uncertainty).contains("from 24 h to 18 h the uncertainty does not shrink")
    );
    let thin = changed(&history, |index, record| record.lead_hours += if index == 0 { 6.0 } else { 0.0 });
    assert!(warnings(&thin, SpeedEstimator::Revisions).contains("the lead of 30 h is left out: it has 1 forecasts"));
    let jumpy = changed(&history, |index, record| {
        let noise = if record.lead_hours == 18.0 { [-0.6, 0.6][index / 4 % 2] } else { 0.0 };
        record.forecast = RawForecast::point(record.forecast.mean() + noise).unwrap();
    });
    assert!(warnings(&jumpy, SpeedEstimator::Uncertainty).contains("disagree"));

    let frost = changed(&history, |_, record| record.observed = record.observed.map(|y| y - 9.0));
    assert!(
        fit(&frost, LawKind::LogNig, &FitOptions::default(), &())
            .unwrap_err()
            .to_string()
            .contains("positive quantities")
    );
    let exact = changed(&history, |_, record| record.observed = Some(record.forecast.mean()));
    assert!(
        fit(&exact, LawKind::Nig, &FitOptions::default(), &()).unwrap_err().to_string().contains("without any error")
    );
}

#[test]
fn the_command_recovers_the_built_in_model_at_any_thread_count() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    stdout(folder, &["simulate", "--history", "3000", "--members", "5", "--out", "history.csv"]);
    let calibrated = |threads| {
        json(
            folder,
            &[
                "calibrate",
                "history.csv",
                "--model",
                "log-nig",
                "--bootstrap",
                "20",
                "--threads",
                threads,
                "--out",
                "fit",
            ],
        )
    };
    let result = calibrated("1");
    assert_eq!(result, calibrated("3"));
    let speeds: Vec<f64> = serde_json::from_value(result["speed"].clone()).unwrap();
    assert!(speeds.len() == 3 && speeds.iter().all(|speed| (speed - 0.16).abs() < 0.03), "{speeds:?}");
    let model = FittedModel::load(folder.join("fit/fitted.toml")).unwrap();
    assert_eq!((model.speeds(), &Value::from(model.shape())), (&speeds[..], &result["shape"]));

    assert!(refusal(folder, &["calibrate", "history.csv", "--model", "gamma"]).contains("choose from student"));
    assert!(refusal(folder, &["calibrate", "history.csv", "--out", "history.csv"]).contains("must end in .toml"));
    assert!(refusal(folder, &["calibrate", "history.csv", "--train-until", "1999-01-01"]).contains("first outcome"));
}

/// The arguments that run the built-in scenario with A from the fixture, which has m = 0.5 + 0.9·mean at 24 hours.
fn run_fitted(folder: &Path, keys: &str) -> Vec<String> {
    std::fs::copy(repository_file("tests/fixtures/fitted-v1.toml"), folder.join("fit.toml")).unwrap();
    let model = format!("models={{ A = {{ fitted = 'fit.toml', {keys} }} }}");
    ["run", "--out", "out", "--set", &model, "--set", "evaluation.paths=2000"].map(String::from).to_vec()
}

#[test]
fn a_scenario_takes_a_fitted_file_and_runs_again_without_it() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let run = |keys: &str| json(folder, &run_fitted(folder, keys).iter().map(String::as_str).collect::<Vec<_>>());
    for (keys, variance) in [
        ("forecast = 5, spread = 1", 2.0),
        ("members = [4, 5, 6]", 2.0),
        ("forecast = 5", 0.5 + 1.5 * 0.64),
        ("quantiles = { p10 = 3.718448434, p90 = 6.281551566 }", 2.0),
    ] {
        let model = &run(keys)["scenario"]["models"]["A"];
        assert!((model["uncertainty"].as_f64().unwrap() - f64::ln_1p(variance / 25.0)).abs() < 1e-9, "{keys}: {model}");
        assert!((model["forecast"].as_f64().unwrap() - 5.0).abs() < 1e-9 && model["speed"][0]["value"] == 0.16);
    }
    let first = run("forecast = 5, spread = 1, shape = 0.2");
    assert_eq!(first["scenario"]["models"]["A"]["shape"], 0.2);
    std::fs::remove_file(folder.join("fit.toml")).unwrap();
    assert_eq!(json(folder, &["run", "out/summary.json", "--out", "again"])["strategies"], first["strategies"]);
}

#[test]
fn a_faulty_use_of_a_fitted_file_is_refused_by_its_key() {
    let folder = tempfile::tempdir().unwrap();
    for (keys, expected) in [
        ("spread = 1", "models.A.forecast"),
        ("forecast = 5, spred = 1", "`spread`"),
        ("forecast = 5, spread = -1", "models.A.spread = -1"),
        ("forecast = 5, kind = 'nig'", "whose kind is log-nig"),
        ("forecast = 5, members = [1, 2]", "contradicts"),
        ("quantiles = { low = 1, high = 2 }", "names no level"),
        ("quantiles = { p10 = 2, p90 = 1 }", "out of order"),
        ("forecast = 5, shape = -1", "models.A.shape = -1"),
    ] {
        let message =
            refusal(folder.path(), &run_fitted(folder.path(), keys).iter().map(String::as_str).collect::<Vec<_>>());
        assert!(message.contains(expected), "{keys}: {message}");
    }
}
