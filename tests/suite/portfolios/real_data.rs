//! The ten farms of GEFCom2014, fitted on 2012 and scored on 2013.

use super::*;

fn on_gefcom(command: &str, options: &[&str]) -> Value {
    let files: Vec<String> =
        (1..=10).map(|zone| support::real_data(&format!("gefcom2014-wind/Task15_W_Zone{zone}.csv"))).collect();
    let files: Vec<&str> = files.iter().map(String::as_str).collect();
    support::json(Folder::new().0.path(), &[&[command, "--train-until", "2013-01-01"], options, &files].concat())
}

#[test]
#[ignore = "needs the real data"]
fn corrections_match_independent_batch_fits() {
    let summary = on_gefcom("correct", &["--lags", "1", "--density", "cn-cp-arch,cn-smoothing"]);
    // From a binned power curve, AR(1) and a batch VAR(1), computed outside this crate.
    for (name, reference) in [("base", 0.170), ("ar", 0.1002), ("var", 0.0999)] {
        let by_site = named(&summary["models"], name)["rmse_by_site"].as_array().unwrap();
        let mean = by_site.iter().map(number).sum::<f64>() / 10.0;
        assert!((mean / reference - 1.0).abs() < 0.01, "{name}: {mean}");
    }
    let (adaptive, constant) = (&summary["densities"][0], &summary["densities"][1]);
    assert!((number(&adaptive["coverage_90"]) - 0.9).abs() < 0.03);
    assert!(number(&constant["against_first"]["statistic"]) > 2.0);
}

#[test]
#[ignore = "needs the real data"]
fn dependence_in_time_and_space_shows_in_the_log_score() {
    let fit = &on_gefcom("scenarios", &[])["fit"];
    assert_eq!((&fit["runs_fitted"], &fit["runs_scored"]), (&365.into(), &158.into()));
    let log_score = |name: &str| number(&named(&fit["copulas"], name)["log_score"]["value"]);
    assert!(log_score("time-only") < log_score("independent"));
    assert!(number(&named(&fit["copulas"], "full")["log_score_against_time_only"]["statistic"]) < -2.0);
}
