//! The Jacobi model through the commands: simulate, calibrate, run and decide.

use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{json, refusal, repository_file, stdout, words};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn write(folder: &Path, name: &str, text: &str) {
    std::fs::write(folder.join(name), text).unwrap();
}

/// A folder with `true.toml`, and `forecast.csv`: hourly MW of a 200 MW farm in January.
fn farm() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let row = |hour: i32| {
        let mw = 100.0 + 70.0 * (f64::from(hour) / 9.0).sin();
        format!("2024-01-{:02}T{:02}:00Z,{mw}\n", 1 + hour / 24, hour % 24)
    };
    write(folder.path(), "forecast.csv", &format!("time,forecast\n{}", (0..=720).map(row).collect::<String>()));
    write(folder.path(), "true.toml", "version = 1\nkind = 'jacobi'\ntheta0 = 2\nalpha = 0.05\ncapacity_mw = 200\n");
    folder
}

/// The cells time, forecast and output of one simulated path, every 15 minutes.
fn history(folder: &Path) -> Vec<[String; 3]> {
    let csv = stdout(folder, &words("simulate true.toml --around forecast.csv --step 0.25 --paths 1"));
    assert!(csv.starts_with("time,forecast,mean,p1,p5,p25,p75,p95,p99,observed,path_1\n"));
    csv.lines().skip(1).map(|line| [0, 1, 10].map(|column| line.split(',').nth(column).unwrap().to_owned())).collect()
}

fn write_history(folder: &Path, name: &str, header: &str, mut row: impl FnMut(usize, &[String; 3]) -> String) {
    let rows = history(folder).iter().enumerate().map(|(index, cells)| row(index, cells) + "\n").collect::<String>();
    write(folder, name, &format!("{header}\n{rows}"));
}

fn fit(folder: &Path, arguments: &str) -> Value {
    json(folder, &words(&format!("calibrate --model jacobi --bootstrap 0 {arguments}")))
}

#[test]
fn a_simulated_history_is_recovered_saved_and_traded_on() {
    let farm = farm();
    let folder = farm.path();
    write_history(folder, "history.csv", "time,forecast,observed", |_, cells| cells.join(","));
    let fit = fit(folder, "history.csv --capacity 200 --out fitted.toml --report fit.html");
    let noise = number(&fit["theta0"]) * number(&fit["alpha"]);
    assert!((noise / 0.1 - 1.0).abs() < 3.0 * (2.0 / number(&fit["data"]["transitions"])).sqrt());
    assert!(std::fs::read_to_string(folder.join("fit.html")).unwrap().contains("PIT histogram"));

    let scenario = std::fs::read_to_string(repository_file("scenarios/jacobi.toml")).unwrap();
    let (market, _) = scenario.split_once("[models").unwrap();
    write(
        folder,
        "farm.toml",
        &format!("{market}[models.own]\nfitted = 'fitted.toml'\nforecast = 40\nobserved = 40\n"),
    );
    let summary = json(folder, &words("run farm.toml --set evaluation.paths=2000"));
    assert_eq!(summary["scenario"]["models"]["own"]["theta0"], fit["theta0"]);
    write(folder, "states.csv", "hour,price,forecast\n23,60,35\n23,60,45\n");
    let decided = stdout(folder, &words("decide windbid-out/own.policy states.csv"));
    for (line, forecast) in decided.lines().skip(1).zip([35.0, 45.0]) {
        // A shortfall costs three times as much as a surplus, so a little is held back.
        let position: f64 = line.rsplit(',').next().unwrap().parse().unwrap();
        assert!(position < forecast && position > forecast - 5.0, "{line}");
    }
}

#[test]
fn every_layout_of_one_history_gives_the_same_fit() {
    let farm = farm();
    let folder = farm.path();
    let scaled = |cell: &str, factor: f64| cell.parse::<f64>().unwrap() * factor;
    let mut held = String::new();
    write_history(folder, "plain.csv", "time,forecast,observed", |_, cells| cells.join(","));
    write_history(folder, "shares.csv", "time,forecast,observed", |_, [time, forecast, output]| {
        format!("{time},{},{}", scaled(forecast, 0.005), scaled(output, 0.005))
    });
    write_history(folder, "held.csv", "Time,Forecast [MW],Metered [kW],Capacity", |row, [time, forecast, output]| {
        if row % 4 == 0 {
            held.clone_from(forecast);
        }
        format!("{time},{held},{},200", scaled(output, 1000.0))
    });
    write_history(folder, "sparse.csv", "time,vendor_forecast,production", |row, [time, forecast, output]| {
        format!("{time},{},{output}", if row % 4 == 0 { forecast } else { "" })
    });
    write_history(folder, "meter.csv", "time,actual", |_, [time, _, output]| format!("{time},{output}"));
    let expected = fit(folder, "plain.csv --capacity 200");
    for arguments in ["shares.csv", "held.csv", "sparse.csv --capacity 200", "meter.csv forecast.csv --capacity 200"] {
        let found = fit(folder, arguments);
        assert!((number(&found["alpha_theta0"]) / number(&expected["alpha_theta0"]) - 1.0).abs() < 1e-4, "{arguments}");
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let farm = farm();
    write_history(farm.path(), "history.csv", "time,forecast,observed", |_, cells| cells.join(","));
    for command in [
        "calibrate history.csv --model jacobi --capacity 200 --bootstrap 40",
        "simulate true.toml --around history.csv --until 2024-01-01T06:00Z --paths 600",
    ] {
        let with = |threads: u8| json(farm.path(), &words(&format!("{command} --threads {threads}")));
        assert_eq!(with(1), with(3));
    }
}

#[test]
fn paths_start_where_they_are_told_and_fill_their_bands() {
    let command = "simulate true.toml --around forecast.csv --until 2024-01-02 --start 20 --paths 4000";
    let simulation = json(farm().path(), &words(command));
    let (paths, band) = (simulation["paths"].as_array().unwrap(), &simulation["bands"][1]);
    assert!(paths.iter().all(|path| path[0] == 20.0));
    for hour in [1, 6, 24] {
        let range = number(&band["low"][hour])..number(&band["high"][hour]);
        let inside = paths.iter().filter(|path| range.contains(&number(&path[hour]))).count() as f64 / 4000.0;
        assert!((inside - 0.9).abs() < 4.0 * (0.09f64 / 4000.0).sqrt(), "{inside} at hour {hour}");
    }
}

#[test]
fn the_regret_of_lsmc_is_within_five_parts_in_ten_thousand() {
    let (folder, scenario) = (tempfile::tempdir().unwrap(), repository_file("scenarios/jacobi.toml"));
    let summary = json(folder.path(), &["run", &scenario, "--audit", "--set", "evaluation.paths=50000"]);
    let regret = &summary["strategies"]["jacobi"]["regret"]["percent"];
    assert!(number(&regret["value"]).abs() + 3.0 * number(&regret["std_error"]) < 0.05);
}

#[test]
fn bad_input_is_refused_by_name() {
    let farm = farm();
    let folder = farm.path();
    write_history(folder, "history.csv", "time,forecast,observed", |_, cells| cells.join(","));
    write_history(folder, "stuck.csv", "time,forecast,observed", |_, [time, ..]| format!("{time},0.5,0.5"));
    std::fs::copy(repository_file("scenarios/jacobi.toml"), folder.join("farm.toml")).unwrap();
    for (command, expected) in [
        ("calibrate history.csv --model jacobi", "--capacity"),
        ("calibrate history.csv --model jacobi --capacity 100", "does not fit a capacity of 100 MW"),
        ("calibrate history.csv --model jacobi --capacity 0", "above 0"),
        ("calibrate history.csv --model jacobi --capacity 200 --epsilon 0.6", "--epsilon 0.6"),
        (
            "calibrate history.csv --model jacobi --capacity 200 --train-until 2020-01-01",
            "no output is observed before",
        ),
        ("calibrate history.csv --model nig --capacity 200", "--model jacobi"),
        ("calibrate forecast.csv --model jacobi --capacity 200", "no observed column"),
        ("calibrate history.csv --model jacobi --capacity 200 --provider nobody", "no column"),
        ("calibrate stuck.csv --model jacobi", "never changes"),
        ("simulate true.toml --around forecast.csv --paths 100000000", "GiB"),
        ("simulate true.toml --around forecast.csv --from 2025-01-01", "no span"),
        ("simulate true.toml --around forecast.csv --start 900", "--start 900"),
        ("run farm.toml --set models.jacobi.forecast=120", "from 0 to 100"),
        ("run farm.toml --set plant.curve={kind='ramp',cut_in=3,rated=25}", "identity"),
    ] {
        let message = refusal(folder, &words(command));
        assert!(message.contains(expected), "{command}: {message}");
    }
}

mod real_data {
    use super::*;
    use crate::support::real_data;

    /// Checks the held-out coverage that the manual states, raw and corrected, and that the correction helps.
    fn check(files: &[&str], options: &str, provider: &str, coverages: [f64; 2]) -> Value {
        let files: Vec<String> = files.iter().map(|file| real_data(file)).collect();
        let command = format!("calibrate --model jacobi --bootstrap 0 --correct-bias {options}");
        let arguments: Vec<&str> = words(&command).into_iter().chain(files.iter().map(String::as_str)).collect();
        let fit = json(tempfile::tempdir().unwrap().path(), &arguments);
        let [raw, corrected] = [true, false].map(|is_raw| {
            let is_wanted = |one: &&Value| {
                one["provider"] == provider && one["tracking"] == true && one["bias"].is_null() == is_raw
            };
            &fit["candidates"].as_array().unwrap().iter().find(is_wanted).unwrap()["held_out"]
        });
        assert!(number(&corrected["crps"]["value"]) < number(&raw["crps"]["value"]));
        for (scores, expected) in [raw, corrected].into_iter().zip(coverages) {
            assert!((number(&scores["coverage_90"]["value"]) - expected).abs() < 0.002, "{scores}");
        }
        assert!((number(&fit["other_likelihood"]["alpha_theta0"]) / number(&fit["alpha_theta0"]) - 1.0).abs() < 0.01);
        fit
    }

    #[test]
    #[ignore = "needs the real data"]
    fn belgium() {
        let options = "--capacity 5000 --zone Europe/Brussels --train-until 2023-01-01";
        let fit =
            check(&["be-wind-total-2022-2023/wind_q.csv.gz"], options, "day-ahead_6pm_forecast_wind", [0.821, 0.857]);
        assert_eq!(fit["data"]["curtailed_days"], serde_json::json!(["2022-04-02", "2023-03-27"]));
    }

    #[test]
    #[ignore = "needs the real data"]
    fn britain() {
        let files =
            ["gb-wind-2025-2026/wind-24h.csv", "gb-wind-2025-2026/wind-12h.csv", "gb-wind-2025-2026/wind-4h.csv"];
        let fit = check(&files, "--capacity 25000 --train-until 2026-01-01", "wind-24h", [0.859, 0.930]);
        assert_eq!((number(&fit["data"]["step_minutes"]), number(&fit["data"]["forecast_step_minutes"])), (30.0, 60.0));
    }
}
