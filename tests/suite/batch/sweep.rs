//! `windbid sweep`

use std::path::Path;

use super::{folder_with_sweep, numbers, results, texts, write_sweep};
use crate::support::{json, refusal, stdout, windbid};

const GRID: &str = "[grid]\n\"market.drift\" = [-0.5, 0, 0.5]\nevaluation.seed = [1, 2]";

/// How many cases a run solved, and how many it reused.
fn counts(folder: &Path, more: &[&str]) -> [u64; 2] {
    let report = json(folder, &[&["sweep", "sweep.toml", "--out"], more].concat());
    ["solved", "reused"].map(|key| report[key].as_u64().unwrap())
}

#[test]
fn a_case_scores_as_run_does_and_keeps_its_files() {
    let folder = folder_with_sweep(&format!("tables = true\npolicies = true\n{GRID}"));
    let (here, out) = (folder.path(), folder.path().join("out"));
    assert_eq!(counts(here, &["out"]), [6, 0]);
    let file = out.join("results.csv");
    assert!(results(&out).starts_with("case,market.drift,evaluation.seed,strategy,certainty_equivalent,"));
    assert_eq!(texts(&file, "strategy"), ["A", "B", "sell_once", "follow_forecast"].repeat(6));

    let changes = ["--set", "market.drift=0", "--set", "evaluation.seed=2"];
    let summary = json(here, &[&["run", "base.toml", "--out", "alone"], &changes[..]].concat());
    let row_of_b = 4 * 3 + 1;
    assert_eq!(summary["strategies"]["B"]["profit"]["value"], numbers(&file, "profit")[row_of_b]);
    assert_eq!(summary["gaps"][0]["certainty_equivalent"]["absolute"]["value"], -numbers(&file, "gap")[row_of_b]);

    let case = out.join(&texts(&out.join("cases.csv"), "folder")[3]);
    assert_eq!(std::fs::read(case.join("A.policy")).unwrap(), std::fs::read(here.join("alone/A.policy")).unwrap());
    assert_eq!(std::fs::read_to_string(case.join("A.csv")).unwrap(), stdout(here, &["table", "alone/A.policy"]));
    assert_eq!(json(&case, &["run", "case.json", "--out", "again"])["strategies"], summary["strategies"]);
    assert!(std::fs::read_to_string(out.join("plots/market-drift.svg")).unwrap().contains("follow_forecast"));
}

#[test]
fn shards_and_threads_leave_the_results_unchanged() {
    let folder = folder_with_sweep(GRID);
    let here = folder.path();
    counts(here, &["whole", "--threads", "1"]);
    for (out, shards) in [("from_one", ["3/3", "1/3", "2/3"]), ("from_zero", ["0/3", "1/3", "2/3"])] {
        for shard in shards {
            assert_eq!(counts(here, &[out, "--shard", shard, "--threads", "3"]), [2, 0]);
        }
        assert!(!here.join(out).join("results.csv").exists());
        assert_eq!(counts(here, &[out]), [0, 6]);
        assert_eq!(results(&here.join(out)), results(&here.join("whole")));
    }
    assert!(refusal(here, &["sweep", "sweep.toml", "--out", "x", "--shard", "4/3"]).contains("not a shard"));
}

#[test]
fn only_cases_with_new_content_are_solved() {
    let folder = folder_with_sweep("grid.market.drift = [0, 0.5]");
    let here = folder.path();
    assert_eq!(counts(here, &["out"]), [2, 0]);
    let before = numbers(&here.join("out/results.csv"), "profit");
    write_sweep(here, "grid.market.drift = [0.5, 0.1, 0.0, 0.1]");
    assert_eq!(counts(here, &["out"]), [1, 3]);
    assert_eq!(numbers(&here.join("out/results.csv"), "profit")[..4], before[4..]);

    let base = std::fs::read_to_string(here.join("base.toml")).unwrap();
    std::fs::write(here.join("base.toml"), base.replace("price = 40.0", "price = 41.0")).unwrap();
    assert_eq!(counts(here, &["out"]), [3, 1]);
    assert_eq!(counts(here, &["out", "--set", "market.price=40"]), [0, 4]);
}

#[test]
fn listed_cases_cross_the_grid_and_follow_the_files_that_they_name() {
    let folder = folder_with_sweep("");
    let here = folder.path();
    let sweep = r#"
        scenario = "../base.toml"
        tables = "parquet"
        table.axes = { hour = [6], price = [40], forecast = [5, 6], uncertainty = [0.03] }
        grid.market.drift = [0, 0.2]
        [[cases]]
        name = "=north"
        plant.capacity_mw = 2
        [[cases]]
        name = "south"
        scenario = "../base.toml"
        "plant.curve" = { kind = "table", file = "curve.csv" }
    "#;
    std::fs::create_dir(here.join("farms")).unwrap();
    std::fs::write(here.join("farms/sweep.toml"), sweep).unwrap();
    let solved_with_curve = |rated: u32| {
        std::fs::write(here.join("farms/curve.csv"), format!("speed,power\n3,0\n{rated},1\n")).unwrap();
        json(here, &["sweep", "farms/sweep.toml", "--out", "out"])["solved"].clone()
    };
    assert_eq!([solved_with_curve(12), solved_with_curve(13)], [4, 2]);
    let index = here.join("out/cases.csv");
    assert_eq!(texts(&index, "name"), ["'=north", "'=north", "south", "south"]);
    assert_eq!(numbers(&index, "plant.capacity_mw"), [2.0, 2.0, 1.0, 1.0]);
    assert_eq!(numbers(&here.join("out").join(&texts(&index, "folder")[0]).join("B.parquet"), "forecast"), [5.0, 6.0]);
}

#[test]
fn any_input_of_a_policy_may_have_an_axis() {
    let axes = "table.axes = { hour = [6], price = [40], forecast = [5], penalty_short = [8, 12] }";
    let folder = folder_with_sweep(&format!("{axes}\ncases = [{{}}, {{ solver.start.penalty_short = [5, 15] }}]"));
    assert_eq!(counts(folder.path(), &["out"]), [2, 0]);
    let out = folder.path().join("out");
    let table = out.join(&texts(&out.join("cases.csv"), "folder")[1]).join("B.csv");
    assert_eq!(numbers(&table, "penalty_short"), [8.0, 12.0]);
}

#[test]
fn a_bad_case_is_reported_and_the_rest_go_on() {
    let folder = folder_with_sweep("grid.market.volatility = [6, -1, 5]");
    let output = windbid(folder.path(), &["sweep", "sweep.toml", "--out", "out"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("case 2 (market.volatility = -1) failed"));
    assert_eq!(numbers(&folder.path().join("out/results.csv"), "case"), [[1.0; 4], [3.0; 4]].concat());
    let errors = texts(&folder.path().join("out/cases.csv"), "error");
    assert!(errors[0].is_empty() && errors[1].contains("is not allowed"));
}

#[test]
fn a_bad_sweep_file_is_refused_before_any_work() {
    let huge = format!("[grid]\nmarket.drift = {0:?}\nmarket.price = {0:?}", (0..1000).collect::<Vec<_>>());
    for (rest, cause) in [
        ("grid.market.drfit = [0, 1]", "Did you mean `drift`"),
        ("grid.market.drift = []", "one or more values"),
        ("grid.market.drift = 0.5", "line 2"),
        ("gird = {}", "Did you mean `grid`"),
        ("tables = \"xlsx\"", "\"parquet\""),
        ("table.axes.prize = [1]", "Did you mean `price`"),
        ("version = 2", "newer windbid"),
        ("grid.market.drift = [0]\n[[cases]]\nmarket.drift = 1", "both by a case and by the grid"),
        (&huge, "1000000 cases"),
    ] {
        let folder = folder_with_sweep(rest);
        let message = refusal(folder.path(), &["sweep", "sweep.toml", "--out", "out"]);
        assert!(message.contains(cause) && !folder.path().join("out").exists(), "{message}");
    }
}
