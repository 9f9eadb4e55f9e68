//! Calibration of publishers' files, unedited.

use serde_json::Value;

use crate::support::{json, real_data, repository_file};

fn calibrate(files: &[&str], options: &str) -> Value {
    let files: Vec<String> = files.iter().map(|file| real_data(file)).collect();
    let arguments: Vec<&str> =
        ["calibrate"].into_iter().chain(files.iter().map(String::as_str)).chain(options.split(' ')).collect();
    let result = json(tempfile::tempdir().unwrap().path(), &arguments);
    assert_eq!(result["convergence"], "converged");
    result
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn leads(result: &Value) -> Vec<f64> {
    result["leads"].as_array().unwrap().iter().map(|lead| number(&lead["lead_hours"])).collect()
}

#[test]
#[ignore = "needs the real data"]
fn hannover_matches_an_independent_fit() {
    let result = calibrate(&["ecmwf-t2m-hannover/station.csv"], "--model nig,normal --train-until 2018-01-01");
    let forecasts = result["verification"]["forecasts"].as_array().unwrap();
    assert_eq!(forecasts.iter().map(|own| &own["name"]).collect::<Vec<_>>(), ["raw", "nig", "normal"]);
    for (place, coefficients, [nig_log, normal_log, raw_crps, normal_crps]) in [
        (4, [-0.0707, 0.9948, 1.032, 1.595, 0.966], [1.6666, 1.7207, 0.8098, 0.7429]),
        (2, [-0.0211, 0.9958, 1.050, 1.114, 0.996], [1.9119, 2.0083, 0.9849, 0.9546]),
        (0, [0.0360, 0.9932, 0.997, 1.124, 0.965], [2.2340, 2.2591, 1.3337, 1.3171]),
    ] {
        for (key, expected) in ["a0", "a1", "c", "d", "shape"].into_iter().zip(coefficients) {
            assert!((number(&result["leads"][place][key]) / expected - 1.0).abs() < 0.01, "{key} at place {place}");
        }
        let [raw, nig, normal] = [0, 1, 2].map(|forecast| &forecasts[forecast]["leads"][place]);
        assert!((number(&nig["log_score"]) - nig_log).abs() < 0.002, "{nig}");
        assert!((number(&normal["log_score"]) - normal_log).abs() < 0.002, "{normal}");
        assert!((number(&raw["crps"]["value"]) - raw_crps).abs() < 2e-4);
        assert!((number(&normal["crps"]["value"]) - normal_crps).abs() < 2e-4);
    }
    // This holds over all leads together. At 72 and 120 hours alone, the normal fit is ahead by under 0.1%.
    assert!(number(&result["ranking"][0]["crps"]["value"]) <= number(&result["ranking"][1]["crps"]["value"]));
}

#[test]
#[ignore = "needs the real data"]
fn magdeburg_members() {
    let files = ["ecmwf-t2m-magdeburg/Magdeburg.csv", "ecmwf-t2m-magdeburg/Magdeburg48.csv"];
    let result = calibrate(&files, "--lead 24,48 --model nig");
    assert_eq!((leads(&result), number(&result["history"]["counts"]["dropped"])), (vec![48.0, 24.0], 2.0));
    assert!(number(&result["verification"]["forecasts"][1]["overall"]["diebold_mariano"]["statistic"]) < -3.0);
}

#[test]
#[ignore = "needs the real data"]
fn belgian_quantiles_in_elias_export() {
    let options = "--where Offshore/onshore=Offshore --zone Europe/Brussels --lead recent=1,6PM=18,11AM=25,week=156";
    let result = calibrate(&["be-wind-2018-01/elia_wind_2018-01.csv"], options);
    assert_eq!(
        (leads(&result), number(&result["history"]["counts"]["deliveries"])),
        (vec![156.0, 25.0, 18.0, 1.0], 2208.0)
    );
}

#[test]
#[ignore = "needs the real data"]
fn british_points() {
    let files = [4, 12, 24, 48].map(|hours| format!("gb-wind-2025-2026/wind-{hours}h.csv"));
    let result = calibrate(&files.each_ref().map(String::as_str), "--at-leads 4,12,24,48 --model student");
    assert_eq!(leads(&result), [48.0, 24.0, 12.0, 4.0]);
    assert_eq!((number(&result["leads"][0]["forecasts"]), number(&result["leads"][0]["d"])), (887.0, 0.0));
    for step in result["speed_steps"].as_array().unwrap() {
        assert!((number(&step["speed"]) / number(&step["from_revisions"]) - 1.0).abs() < 0.2, "{step}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_belgian_offshore_history_leads_to_a_policy_in_two_commands() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::copy(repository_file("scenarios/belgian-offshore/scenario.toml"), folder.join("scenario.toml")).unwrap();
    let [forecasts, outcomes] =
        ["forecasts", "measurements"].map(|name| real_data(&format!("be-offshore-2023/{name}.csv")));
    json(
        folder,
        &["calibrate", &forecasts, &outcomes, "--lead", "s1=18,s2=25,s3=156", "--model", "nig", "--out", "fitted.toml"],
    );
    let summary = json(folder, &["run", "scenario.toml", "--out", "out"]);
    // These forecasts run 130 to 160 MW too high.
    assert!((100.0..200.0).contains(&(1200.0 - number(&summary["scenario"]["models"]["offshore"]["forecast"]))));
    assert!(folder.join("out/offshore.policy").is_file());
}

/// The measurements are dated, and were taken at 12:00 UTC. That is midnight at an offset of -12:00.
#[test]
#[ignore = "needs the real data"]
fn berlins_wind_ensemble_is_too_low_and_too_narrow() {
    let files = ["icon-eps-wind-berlin/ensemble.csv", "icon-eps-wind-berlin/observed.csv"];
    let result = calibrate(
        &files,
        "--column lead=fcst_hour --zone observed.csv=-12:00 --at-leads 12,36,60,84,108 --model nig --bootstrap 0",
    );
    assert_eq!(leads(&result), [108.0, 84.0, 60.0, 36.0, 12.0]);
    for lead in result["leads"].as_array().unwrap() {
        let [a0, a1, c, d, spread] = ["a0", "a1", "c", "d", "typical_spread"].map(|key| number(&lead[key]));
        assert!(
            lead["forecasts"] == 58 && a0 + a1 * 13.0 > 14.0 && c + d * spread.powi(2) > 1.3 * spread.powi(2),
            "{lead}"
        );
    }
    let coverage =
        |place: usize| number(&result["verification"]["forecasts"][place]["overall"]["intervals"][0]["coverage"]);
    assert!(coverage(0) < 0.75 && coverage(1) > 0.8);
}
