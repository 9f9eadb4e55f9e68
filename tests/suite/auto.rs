//! The forecast model `auto` in the commands, and its file.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::{TempDir, tempdir};
use windbid::auto::StoredModel;
use windbid::calibrate::RawForecast;

use crate::support::{assert_near, json, real_data, refusal, repository_file, stdout, words};

const VERSION_1: &str = include_str!("../fixtures/auto-v1.toml");
const CALIBRATE: &str = "calibrate farms.csv --model auto --capacity 100 --at-leads 12,1";

/// Two farms for 60 days. Their forecasts come a day ahead, and their errors change slowly.
fn farms() -> TempDir {
    let mut text = "delivery,site,lead_hours,forecast,observed\n".to_owned();
    for (hour, (site, phase)) in (0..1440).flat_map(|hour| [(hour, ("north", 0.0)), (hour, ("south", 2.0))]) {
        let (time, t) = (windbid::data::Timestamp::from_second(3600 * hour).unwrap(), hour as f64);
        let forecast = 50.0 + 20.0 * (t / 13.0 + phase).sin();
        let error = 6.0 * (t / 9.0 + phase).sin() + 4.0 * (t / 5.3).cos() + (t * t + phase).sin();
        text += &format!("{time},{site},24,{forecast:.3},{:.3}\n", forecast + error);
    }
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("farms.csv"), text).unwrap();
    folder
}

fn rmse(verification: &Value, forecast: usize, lead: usize) -> f64 {
    verification["forecasts"][forecast]["leads"][lead]["rmse"].as_f64().unwrap()
}

fn run(folder: &Path, line: &str) -> Value {
    json(folder, &words(line))
}

#[test]
fn a_stored_model_goes_on_learning_and_needs_no_earlier_history() {
    let folder = farms();
    let history = fs::read_to_string(folder.path().join("farms.csv")).unwrap();
    let later: Vec<&str> = history.lines().filter(|&row| row >= "1970-02-12").collect();
    fs::write(folder.path().join("later.csv"), later.join("\n")).unwrap();
    for (extra, sites, cases) in [("", &["north", "south"][..], 2 * 408), (" --total", &["total"], 408)] {
        let fit = run(folder.path(), &format!("{CALIBRATE} --train-until 1970-02-13 --out auto.toml{extra}"));
        let chosen = fit["choices"].as_array().unwrap().iter().step_by(2).map(|own| own["site"].as_str().unwrap());
        assert!(chosen.eq(sites.iter().copied()) && fit["kind"] == "auto");
        let (learning, stored) =
            (&fit["verification"], run(folder.path(), "score farms.csv --fitted auto.toml --from 1970-02-13"));
        assert_eq!(
            (rmse(&stored, 0, 1), &stored["forecasts"][1]["leads"][1]["cases"]),
            (rmse(learning, 0, 1), &cases.into())
        );
        assert!(rmse(learning, 1, 1) < 0.4 * rmse(learning, 0, 1));
        assert_eq!(rmse(&stored, 1, 1), rmse(learning, 1, 1));
        let alone = run(folder.path(), "score later.csv --fitted auto.toml --from 1970-02-13");
        assert_near(rmse(&alone, 1, 1) / rmse(learning, 1, 1), 1.0, 0.15);
    }
}

#[test]
fn a_model_kept_at_a_time_owes_nothing_to_later_outcomes() {
    let folder = farms();
    let fit = || {
        stdout(folder.path(), &words(&format!("{CALIBRATE} --train-until 1970-01-20 --out auto.toml")));
        fs::read_to_string(folder.path().join("auto.toml")).unwrap()
    };
    let (before, history) = (fit(), fs::read_to_string(folder.path().join("farms.csv")).unwrap());
    // The last hour of the 19th is metered a quarter of an hour too late.
    let changed = |row: &str| match ("1970-01-19T23".."2").contains(&row) {
        true => format!("{},333\n", row.rsplit_once(',').unwrap().0),
        false => format!("{row}\n"),
    };
    fs::write(folder.path().join("farms.csv"), history.lines().map(changed).collect::<String>()).unwrap();
    assert_eq!(fit(), before);
}

#[test]
fn a_scenario_starts_from_the_forecast_that_the_meter_corrects() {
    let folder = farms();
    let text = stdout(folder.path(), &words(&format!("{CALIBRATE} --out auto.toml --forecasts corrected.csv")));
    assert!(text.contains("Model auto chose") && text.contains("Wrote corrected.csv"), "{text}");
    let corrected = run(folder.path(), "score corrected.csv --from 1970-02-13");
    assert!(rmse(&corrected, 0, 1) < 2.0);

    let line = |keys: &str| {
        format!(
            "run --set solver.paths=20000 --set evaluation.paths=1000 --set models={{A={{fitted='auto.toml',forecast=50{keys}}}}}"
        )
    };
    let started = &run(folder.path(), &line(",site='north',metered_error=3"))["scenario"]["models"]["A"];
    let Ok(StoredModel::Auto(model)) = StoredModel::load(folder.path().join("auto.toml")) else { panic!() };
    let state = |lead, error| model.state(Some("north"), lead, &RawForecast::point(50.0).unwrap(), error).unwrap();
    assert_eq!(started["forecast"], state(24.0, 3.0).forecast);
    assert_near(state(1.0, 3.0).forecast - state(1.0, -3.0).forecast, 6.0, 2.0);
    assert!(refusal(folder.path(), &words(&line(""))).contains("the sites north, south"));
}

#[test]
fn wind_is_recognised_alone_or_beside_a_forecast_of_power_and_its_direction_counts() {
    let folder = tempdir().unwrap();
    for (header, power) in [("", ""), (",forecast_mw", ",50")] {
        let mut text = format!("delivery,lead_hours,wind_speed,wind_direction,observed_mw{header}\n");
        for hour in 0..1500 {
            let time = windbid::data::Timestamp::from_second(3600 * hour).unwrap();
            let (speed, degrees) = (5.0 + 6.0 * (hour as f64 * 0.618_034).fract(), (hour * hour * 7 % 359) as f64);
            let output = speed * speed + 8.0 * degrees.to_radians().sin();
            text += &format!("{time},24,{speed:.3},{degrees},{output:.3}{power}\n");
        }
        fs::write(folder.path().join("wind.csv"), text).unwrap();
        let fit = run(folder.path(), "calibrate wind.csv --model auto --capacity 200");
        let scores = &fit["verification"];
        assert!(!fit["warnings"].to_string().contains("units"), "{}", fit["warnings"]);
        // The best curve in the speed alone leaves 8/√2.
        assert!(rmse(scores, 1, 0) < 2.5 && rmse(scores, 0, 0) > 5.0, "{header}: {}", rmse(scores, 1, 0));
    }
}

#[test]
fn bad_settings_are_refused_by_name() {
    let folder = farms();
    for (options, cause) in [
        ("--model auto --capacity 0", "--capacity 0"),
        ("--model auto --metering-delay -2", "--metering-delay -2"),
        ("--model auto --at-leads 30", "no forecast was out [30.0] hours before"),
        ("--model auto --forecasts farms.csv", "would replace"),
        ("--model auto,nig", "no other model"),
        ("--model nig --total", "need --model auto"),
    ] {
        let message = refusal(folder.path(), &words(&format!("calibrate farms.csv {options}")));
        assert!(message.contains(cause), "{message}");
    }
    let [auto, law] = ["auto", "fitted"].map(|name| repository_file(&format!("tests/fixtures/{name}-v1.toml")));
    let message = refusal(folder.path(), &["score", "farms.csv", "--fitted", &auto, "--fitted", &law]);
    assert!(message.contains("score each alone"), "{message}");
}

#[test]
fn a_version_1_file_opens_and_is_written_back_unchanged() {
    let Ok(StoredModel::Auto(model)) = StoredModel::from_toml(VERSION_1) else { panic!() };
    assert_eq!(model.to_toml(), VERSION_1);
    let state = model.state(None, 1.0, &RawForecast::point(50.0).unwrap(), 3.0).unwrap();
    assert_near(state.forecast, 51.050_365, 1e-6);
    assert_near(state.uncertainty, 96.676, 1e-3);
}

#[test]
fn a_damaged_file_is_refused() {
    let text = VERSION_1.trim_end();
    assert!((0..text.len()).step_by(41).all(|cut| StoredModel::from_toml(&text[..text.len() - 1 - cut]).is_err()));
    for (from, to, cause) in [
        ("version = 1", "version = 2", "version 2"),
        ("step_hours = 1.0", "step_hours = 0.0", "`step_hours`"),
        ("capacity = 200.0", "capacity = nan", "`capacity`"),
        ("coefficients = [", "coefficients = [1.0, ", "a coefficient for each input"),
        ("leads_hours = [", "leads_hours = [0.5, ", "longest first"),
        ("speeds = [", "speeds = [0.0, ", "`curve`"),
        ("trust", "thrust", "unknown field `thrust`"),
    ] {
        let message = StoredModel::from_toml(&text.replacen(from, to, 1)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

fn rows(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.lines().skip(1).map(|line| line.split(',').collect())
}

/// The trees are gradient-boosted, on the latest run's wind, its neighbouring hours and the last two readings.
#[test]
#[ignore = "needs the real data"]
fn real_data_of_gefcom_2012_are_forecast_better_than_by_boosted_trees() {
    let read = |name: &str| fs::read_to_string(real_data(&format!("gefcom2012-wind/{name}.csv"))).unwrap();
    let time = |stamp: &str| format!("{}-{}-{}T{}:00Z", &stamp[..4], &stamp[4..6], &stamp[6..8], &stamp[8..]);
    let (mut wind, mut output) =
        ("issue_time,lead_hours,site,wind_speed,wind_direction\n".to_owned(), "delivery,site,observed\n".to_owned());
    let measured = read("train");
    for farm in 1..=7 {
        output.extend(rows(&measured).map(|row| format!("{},{farm},{}\n", time(row[0]), row[farm])));
        let runs = read(&format!("windforecasts_wf{farm}"));
        wind.extend(rows(&runs).map(|row| format!("{},{},{farm},{},{}\n", time(row[0]), row[1], row[4], row[5])));
    }
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("wind.csv"), wind).unwrap();
    fs::write(folder.path().join("output.csv"), output).unwrap();
    let options = "--capacity 1 --at-leads 1,6,24 --metering-delay -1 --forecasts corrected.csv";
    stdout(folder.path(), &words(&format!("calibrate wind.csv output.csv --model auto {options}")));

    let corrected = fs::read_to_string(folder.path().join("corrected.csv")).unwrap();
    let mut squares: HashMap<(&str, &str), Vec<f64>> = HashMap::new();
    for row in rows(&corrected).filter(|row| row[0] >= "2010-04-01") {
        let error = row[row.len() - 1].parse::<f64>().map(|outcome| outcome - row[3].parse::<f64>().unwrap());
        squares.entry((row[1], row[2])).or_default().extend(error.map(|error| error * error));
    }
    for (lead, trees, trees_at_farm_1) in [("1", 0.0802, 0.0707), ("6", 0.1443, 0.1334), ("24", 0.1668, 0.1538)] {
        let farms = ["1", "2", "3", "4", "5", "6", "7"].map(|farm| &squares[&(farm, lead)]);
        let rmse = farms.map(|squares| (squares.iter().sum::<f64>() / squares.len() as f64).sqrt());
        let mean = rmse.iter().sum::<f64>() / 7.0;
        println!("{lead} h: {mean:.4} over the farms, {:.4} at farm 1", rmse[0]);
        assert!(mean < trees && rmse[0] < trees_at_farm_1);
    }
}
