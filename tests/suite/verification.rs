//! `windbid score`

use serde_json::Value;
use windbid::calibrate::{FitOptions, Rival, ScoreOptions, fit, score};
use windbid::forecast::LawKind;

use crate::calibration::history;
use crate::support::{json, refusal};

fn assert_near(value: &Value, expected: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() < 1e-12, "{value} is not {expected}");
}

#[test]
fn a_small_ensemble_scores_as_by_hand() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("own.csv"), "time,lead,m1,m2,m3,obs\n2024-01-20,6,1,2,3,2.5\n2024-01-21,6,2,4,6,0\n")
        .unwrap();
    std::fs::write(folder.join("R&D.csv"), "time,lead,forecast,obs\n2024-01-20,6,4.5,2.5\n2024-01-21,6,6,0\n").unwrap();
    let arguments = ["score", "own.csv", "--against", "R&D.csv", "--reference", "R&D", "--coverage", "0.5"];
    let result = json(folder, &[&arguments[..], &["--out", "report"]].concat());

    let (own, crps) = (&result["forecasts"][0]["leads"][0], (2.5 / 3.0 - 4.0 / 9.0 + 4.0 - 8.0 / 9.0) / 2.0);
    assert_near(&own["bias"], -1.75);
    assert_near(&own["mae"], 2.25);
    assert_near(&own["rmse"], 8.125f64.sqrt());
    assert_near(&own["crps"]["value"], crps);
    assert_near(&own["fair_crps"], (2.5 / 3.0 - 4.0 / 6.0 + 4.0 - 8.0 / 6.0) / 2.0);
    assert_near(&own["skill"], 1.0 - crps / 4.0);
    assert_near(&own["diebold_mariano"]["difference"]["value"], crps - 4.0);
    assert_near(&own["quantiles"][0]["pinball"], (0.25 * 1.5 + 0.75 * 2.0) / 2.0);
    assert_eq!(
        own["intervals"][0],
        serde_json::json!({ "nominal": 0.5, "coverage": 0.5, "width": 3.0, "winkler": 7.0 })
    );
    assert_eq!(own["rank_histogram"], serde_json::json!([0.5, 0.0, 0.5, 0.0]));

    let page = std::fs::read_to_string(folder.join("report/report.html")).unwrap();
    assert!(
        ["Rank histogram at 6 h", "PIT histogram", "Reliability at", "R&amp;D"].iter().all(|part| page.contains(part))
    );
    assert!(!page.contains("R&D"));

    for (option, value, expected) in [
        ("--coverage", "90", "such as 0.9"),
        ("--reference", "mine", "raw, climatology"),
        ("--from", "2030-01-01", "nothing to score"),
        ("--fitted", "own.csv", "own.csv"),
    ] {
        assert!(refusal(folder, &["score", "own.csv", option, value]).contains(expected), "{option}");
    }
}

#[test]
fn a_calibrated_forecast_is_reliable_and_beats_the_raw_one() {
    let model =
        fit(&history(LawKind::Nig, 2.0, 0.7, 20_000, 1), LawKind::Nig, &FitOptions::default(), &()).unwrap().model;
    let later = history(LawKind::Nig, 2.0, 0.7, 3000, 2);
    let verification = score(&later, &[("nig", Rival::Fitted(&model))], &ScoreOptions::default(), &()).unwrap();
    let is_near =
        |share: f64, expected: f64| (share - expected).abs() < 4.5 * (expected * (1.0 - expected) / 3000.0).sqrt();
    for (raw, own) in verification.forecasts[0].leads.iter().zip(&verification.forecasts[1].leads) {
        assert!(own.pit_histogram.iter().all(|&share| is_near(share, 0.05)) && !is_near(raw.pit_histogram[0], 0.05));
        assert!(own.intervals.iter().all(|interval| is_near(interval.coverage, interval.nominal)));
        assert!(own.quantiles.iter().all(|quantile| is_near(quantile.share_below, quantile.level)));
        assert!(own.diebold_mariano.unwrap().statistic < -4.0 && own.log_score < raw.log_score);
    }
}
