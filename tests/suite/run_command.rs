//! `run`, `decide` and `reproduce` on the command line.

use std::fs;

use serde_json::Value;
use tempfile::tempdir;

use crate::support::{json, refusal, repository_file, stdout, windbid};

const SMALL: [&str; 8] = [
    "--set",
    "solver.paths=30000",
    "--set",
    "solver.cells=5",
    "--set",
    "evaluation.paths=40000",
    "--set",
    "solver.resolution=0.5",
];

fn run<'a>(arguments: &[&'a str]) -> Vec<&'a str> {
    [&["run"], &SMALL[..], arguments].concat()
}

fn without_timings(mut summary: Value) -> Value {
    summary.as_object_mut().unwrap().remove("timings").unwrap();
    summary
}

#[test]
fn threads_change_no_bit() {
    let folder = tempdir().unwrap();
    for change in ["solver.method=paper", "solver.method=lsmc", "solver.method=exact", "market.half_spread=0.5"] {
        let outputs = ["1", "2", "7"].map(|threads| {
            let summary = json(folder.path(), &run(&["--set", change, "--threads", threads, "--out", "o"]));
            (without_timings(summary), fs::read(folder.path().join("o/A.policy")).unwrap())
        });
        assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2], "{change}");
    }
}

#[test]
fn a_summary_runs_again_without_its_files() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join("site")).unwrap();
    fs::write(folder.path().join("site/curve.csv"), "Wind Speed [m/s];Power [kW]\n12;2000\n3;-4,5\n4;100\n").unwrap();
    let text = fs::read_to_string(repository_file("scenarios/example.toml")).unwrap();
    fs::write(
        folder.path().join("site/s.toml"),
        text.replace(r#""ramp", cut_in = 3.3, rated = 25.0"#, r#""table", file = "curve.csv""#),
    )
    .unwrap();
    let first = json(folder.path(), &run(&["site/s.toml", "--out", "first"]));
    assert!(
        (first["strategies"]["sell_once"]["first_position"].as_f64().unwrap() - (0.05 + 0.95 * 1.38 / 8.0)).abs()
            < 1e-12
    );
    fs::remove_dir_all(folder.path().join("site")).unwrap();
    assert_eq!(without_timings(json(folder.path(), &["run", "first/summary.json"])), without_timings(first));
}

#[test]
fn bad_scenarios_are_refused_by_key() {
    let folder = tempdir().unwrap();
    let cases = [
        ("market.drfit=1", "Did you mean `drift`"),
        ("market.volatility=-1", "market.volatility = -1 is not allowed"),
        ("market.price=nan", "market.price = nan"),
        ("market.price=high", "must be a number"),
        ("market.drift=[1, 2]", "a list of 4"),
        ("market.trading_hours=[0, 6, 6]", "market.trading_hours"),
        ("market.trading_hours=[]", "market.trading_hours"),
        ("market.delivery_hour=18", "must be after"),
        ("market.position_limits=[1, -1]", "the lower one first"),
        ("market.wind_correlation=1.5", "from -1 to 1"),
        ("market.imbalance_spread_sd=3", "single-price"),
        ("plant.curve.rated=3", "above cut_in"),
        ("plant.curve={ kind = 'table', file = 'none.csv' }", "none.csv"),
        ("models.A.kind=lognig", "Did you mean `log-nig`"),
        ("models.A.shape=1.5", "models.A.shape"),
        ("models.A.speed=[0.1, 0.2]", "lead_hours"),
        ("models.B.forecast=0", "models.B.forecast"),
        ("models={}", "models must hold"),
        ("models.sell_once={ kind = 'normal', forecast = 1, volatility = 1 }", "benchmark"),
        ("evaluation.world=C", "Choose from: A, B"),
        ("evaluation.seed=-1", "evaluation.seed"),
        ("solver.paths=1e11", "GiB"),
        ("solver.start={ wind = [1, 2] }", "solver.start.wind"),
        ("version=2", "newer windbid"),
        ("drift", "KEY=VALUE"),
    ];
    for (change, expected) in cases {
        let message = refusal(folder.path(), &["run", "--set", change]);
        assert!(message.contains(expected), "{change}: {message}");
    }
    assert!(
        refusal(folder.path(), &["run", "--set", "solver.method=paper", "--set", "market.impact=1"])
            .contains("does not support")
    );
    let text = fs::read_to_string(repository_file("scenarios/example.toml")).unwrap();
    fs::write(folder.path().join("s.toml"), text.replace("volatility = 6.0", "volatilty = 6.0")).unwrap();
    assert!(refusal(folder.path(), &["run", "s.toml"]).contains("s.toml, line 7: market.volatilty"));
    assert!(!folder.path().join("windbid-out").exists());
}

#[test]
fn a_failed_run_leaves_earlier_output_whole() {
    let folder = tempdir().unwrap();
    stdout(folder.path(), &run(&["--out", "o"]));
    let contents = || ["A.policy", "report.html"].map(|name| fs::read(folder.path().join("o").join(name)).unwrap());
    let before = contents();
    fs::remove_file(folder.path().join("o/summary.json")).unwrap();
    fs::create_dir(folder.path().join("o/summary.json")).unwrap();
    assert_eq!(windbid(folder.path(), &run(&["--out", "o", "--set", "market.drift=0"])).status.code(), Some(1));
    assert!(contents() == before);
    assert_eq!(fs::read_dir(folder.path().join("o")).unwrap().count(), 5);
}

#[test]
fn names_stay_text() {
    let folder = tempdir().unwrap();
    let text = fs::read_to_string(repository_file("scenarios/example.toml")).unwrap();
    fs::write(
        folder.path().join("s.toml"),
        text.replace("models.A", "models.'<script>'").replace("models.B", "models.'../x'"),
    )
    .unwrap();
    assert!(json(folder.path(), &run(&["s.toml", "--out", "a/o"]))["strategies"]["../x"].is_object());
    let page = fs::read_to_string(folder.path().join("a/o/report.html")).unwrap();
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
    assert_eq!(fs::read_dir(folder.path().join("a")).unwrap().count(), 1);
    assert_eq!(fs::read_dir(folder.path().join("a/o")).unwrap().count(), 5);
}

#[test]
fn decide_adds_the_position_and_flags_extrapolation() {
    let folder = tempdir().unwrap();
    let first = json(folder.path(), &run(&["--out", "o"]))["strategies"]["A"]["first_position"].clone();
    fs::write(
        folder.path().join("states.csv"),
        "id,Hour,price,forecast,uncertainty\n007,0,40,5.38,0.032\nb,12,45,50,0.02\n",
    )
    .unwrap();
    let printed = stdout(folder.path(), &["decide", "o/A.policy", "states.csv"]);
    assert!(
        printed.starts_with(&format!("id,Hour,price,forecast,uncertainty,position\n007,0,40,5.38,0.032,{first}\n")),
        "{printed}"
    );
    let rows = json(folder.path(), &["decide", "o/A.policy", "states.csv", "--flag-outside"]);
    assert_eq!([&rows[0]["outside_range"], &rows[1]["outside_range"]], [0, 1]);

    for (table, expected) in [
        ("hour,price,forecast\n6,40,5\n", "uncertainty"),
        ("hour,price,forecast,uncertainty\n6,40,5,0.03\n7,40,5,0.03\n", "line 3: hour 7"),
        ("hour,price,forecast,uncertainty\n6,40,5,-0.03\n", "uncertainty = -0.03"),
        ("hour,price,forecast,uncertainty\n6,40,5,0.03\n6,NA,5,0.03\n", "price is missing"),
    ] {
        fs::write(folder.path().join("states.csv"), table).unwrap();
        let message = refusal(folder.path(), &["decide", "o/A.policy", "states.csv"]);
        assert!(message.contains(expected), "{message}");
    }
    assert!(refusal(folder.path(), &["decide", "o/summary.json", "states.csv"]).contains("not a windbid policy"));
}

#[test]
fn the_first_trade_allows_for_what_is_held() {
    let folder = tempdir().unwrap();
    let summary =
        json(folder.path(), &run(&["--set", "market.initial_position=0.75", "--seed", "7", "--paths", "500"]));
    let [position, trade] =
        ["first_position", "first_trade"].map(|key| summary["strategies"]["B"][key].as_f64().unwrap());
    assert_eq!(trade, position - 0.75);
    assert_eq!((&summary["seed"], &summary["paths"]), (&7.into(), &500.into()));
}

#[test]
fn a_forecast_in_another_unit_is_doubted() {
    let folder = tempdir().unwrap();
    let doubts = |changes: &[&str]| {
        let warnings = json(folder.path(), &run(changes))["warnings"].to_string();
        ["check its unit", "check its unit (likewise for B)"].map(|words| warnings.matches(words).count())
    };
    assert_eq!(doubts(&[]), [0, 0]);
    assert_eq!(doubts(&["--set", "models.A.forecast=80"]), [1, 0]);
    assert_eq!(doubts(&["--set", "plant.curve={ kind = 'identity' }"]), [1, 1]);
}

#[test]
fn decide_corrects_raw_forecasts_as_the_fit_says() {
    let folder = tempdir().unwrap();
    let fitted = crate::support::repository_file("tests/fixtures/fitted-v1.toml");
    let model = format!("models.A={{ fitted = '{fitted}', forecast = 6, spread = 1 }}");
    let output = windbid(folder.path(), &run(&["--set", &model]));
    assert!(String::from_utf8(output.stderr).unwrap().contains("A starts from the corrected forecast 5.900"));
    // At 12 hours m = 0.25 + 0.95·7, and V = ln(1 + (0.3 + 1.4·0.5²)/m²).
    let uncertainty = (0.65f64 / 6.9f64.powi(2)).ln_1p();
    fs::write(folder.path().join("raw.csv"), "hour,price,forecast,spread\n12,44,7,0.5\n").unwrap();
    fs::write(folder.path().join("state.csv"), format!("hour,price,forecast,uncertainty\n12,44,6.9,{uncertainty}\n"))
        .unwrap();
    let position = |arguments: &[&str]| {
        json(folder.path(), &[&["decide", "windbid-out/A.policy"], arguments].concat())[0]["position"].as_f64().unwrap()
    };
    assert!((position(&["raw.csv", "--fitted", &fitted]) - position(&["state.csv"])).abs() < 1e-9);
    assert!(refusal(folder.path(), &["decide", "windbid-out/A.policy", "raw.csv"]).contains("--fitted"));
    assert!(
        refusal(folder.path(), &["decide", "windbid-out/B.policy", "raw.csv", "--fitted", &fitted])
            .contains("not solved from")
    );
    assert!(
        refusal(folder.path(), &["decide", "windbid-out/A.policy", "state.csv", "--fitted", &fitted])
            .contains("raw spread")
    );
    fs::write(folder.path().join("other.toml"), fs::read_to_string(&fitted).unwrap().replace("0.16", "0.2")).unwrap();
    let is_doubted = |fit: &str| {
        let output = windbid(folder.path(), &["decide", "windbid-out/A.policy", "raw.csv", "--fitted", fit]);
        String::from_utf8(output.stderr).unwrap().contains("belong together")
    };
    assert!(is_doubted("other.toml") && !is_doubted(&fitted));
    let unused = windbid(folder.path(), &["decide", "windbid-out/B.policy", "state.csv"]);
    assert!(String::from_utf8(unused.stderr).unwrap().contains("is not used"));
}

#[test]
fn decide_takes_a_policys_other_inputs_beside_raw_forecasts() {
    let (folder, fitted) = (tempdir().unwrap(), repository_file("tests/fixtures/fitted-v1.toml"));
    let model = format!("models={{ A = {{ fitted = '{fitted}', forecast = 6, spread = 1 }} }}");
    let changes = [&model, "solver.start.penalty_short=[5, 30]", "trader.risk_on=trading"];
    stdout(folder.path(), &run(&changes.map(|change| ["--set", change]).concat()));
    let position = |columns: &str, values: &str, more: &[&str]| {
        let table = format!("hour,price,penalty_short,first_price,forecast,{columns}\n12,44,25,55,{values}\n");
        fs::write(folder.path().join("states.csv"), table).unwrap();
        let arguments = [&["decide", "windbid-out/A.policy", "states.csv"], more].concat();
        json(folder.path(), &arguments)[0]["position"].as_f64().unwrap()
    };
    let corrected = position("uncertainty", &format!("6.9,{}", (0.65f64 / 6.9f64.powi(2)).ln_1p()), &[]);
    assert!((position("spread", "7,0.5", &["--fitted", &fitted]) - corrected).abs() < 1e-9);
}

#[test]
fn reproduce_finds_the_gap_only_with_the_published_algorithm() {
    let folder = tempdir().unwrap();
    let found = json(folder.path(), &["reproduce", "--quick", "--seeds", "2", "--out", "r"]);
    for row in found["study"].as_array().unwrap().iter().chain(found["placebo"].as_array().unwrap()) {
        let gap = row["certainty_equivalent_gap"]["value"].as_f64().unwrap();
        assert!(if row["method"] == "paper" { gap < -0.5 } else { gap.abs() < 0.02 }, "{row}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("r/study.csv")).unwrap().lines().count(), 1 + 18);
    assert!(folder.path().join("r/plots/gap-by-paths.svg").exists());
    crate::released::assert_outputs_are_kept("reproduce", &found, folder.path());
}
