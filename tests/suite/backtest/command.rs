//! The command, its files and its refusals.

use std::fs;

use super::*;
use crate::support::{json, refusal, stdout};

const QUICK: [&str; 4] = ["--set", "solver.paths=20000", "--bootstrap", "100"];

fn folder_with(case: &Case) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    case.forecasts.write(&folder.path().join("forecasts.csv")).unwrap();
    case.prices.write(&folder.path().join("prices.csv")).unwrap();
    folder
}

#[test]
fn without_files_it_runs_on_a_history_that_it_leaves_as_an_example() {
    let folder = tempfile::tempdir().unwrap();
    let settings = [&QUICK[..], &["--refit-days", "30"]].concat();
    let text = stdout(folder.path(), &[&["backtest", "--out", "a", "--threads", "1"], &settings[..]].concat());
    assert!(text.starts_with("Strategy nig earned") && text.contains("nig - best_quantile"), "{text}");
    let files = ["backtest", "a/history/forecasts.csv", "--prices", "a/history/prices.csv", "--capacity", "100"];
    let again = json(folder.path(), &[&files[..], &settings, &["--out", "b", "--threads", "3"]].concat());
    assert!(again["strategies"]["nig"]["revenue_per_mwh"]["std_error"].as_f64().unwrap() > 0.0);
    for name in ["summary.json", "report.html", "positions.csv", "periods.csv", "plots/cumulative.svg"] {
        let [first, second] = ["a", "b"].map(|out| fs::read(folder.path().join(out).join(name)).unwrap());
        assert!(first == second, "{name} depends on the threads");
    }
}

#[test]
fn one_file_may_hold_everything_under_any_names() {
    let case = Case::new(12);
    let folder = folder_with(&case);
    let by_row = |name: &str| numbers(&case.prices, name).into_iter().flat_map(|price| [price; 3]);
    let all = case
        .forecasts
        .clone()
        .numbers("auction result", by_row("day_ahead"))
        .numbers("cash", by_row("imbalance_short"));
    all.write(&folder.path().join("all.csv")).unwrap();
    let roles = ["--column", "day-ahead=auction result", "--column", "imbalance=cash", "--column", "observed=observed"];
    let summary = json(folder.path(), &[&["backtest", "all.csv", "--capacity", "100"], &roles[..], &QUICK].concat());
    let expected = case.run().summary.strategies.pop().unwrap().revenue_eur.value;
    assert_eq!(summary["strategies"]["perfect_foresight"]["revenue_eur"]["value"], expected);
}

#[test]
fn bad_input_is_refused_with_its_cause_and_nothing_is_written() {
    let folder = folder_with(&Case::new(12));
    fs::write(folder.path().join("positions.csv"), "time,position\n2024-01-12T10:00Z,5\n2024-01-12T10:15Z,5\n")
        .unwrap();
    for (arguments, expected) in [
        ("", "capacity is missing"),
        ("--capacity 10", "far above the capacity of 10 MW"),
        ("--capacity 100 --model nigg", "or jacobi"),
        ("--capacity 100 --model nig,nig", "two strategies"),
        ("--capacity 100 --refit-days 0", "--refit-days 0"),
        ("--capacity 100 --auction noon", "not a time of day"),
        ("--capacity 100 --market-zone Brussel", "--market-zone"),
        ("--capacity 100 --train-until 2024-01-02", "later --train-until"),
        ("--capacity 100 --train-until 2025-01-02", "earlier --train-until"),
        ("--capacity 100 --no-auction --at-leads 48", "no time to trade"),
        ("--capacity 100 --set plant.delivery_minutes=15", "60 minutes apart"),
        ("--capacity 100 --set market.half_sprad=1", "half_spread"),
        ("--capacity 100 --column imbalance-long=short --column imbalance-short=long", "swapped"),
        ("--capacity 100 --positions positions.csv", "15 minutes apart"),
        ("--capacity 100 --positions positions.csv --out .", "would replace positions.csv"),
    ] {
        let line = format!("backtest forecasts.csv --prices prices.csv {arguments}");
        let message = refusal(folder.path(), &line.split_whitespace().collect::<Vec<_>>());
        assert!(message.contains(expected), "{arguments}: {message}");
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 3);

    let without_settlement = Case::new(12).without_prices(&["imbalance_long", "imbalance_short"]);
    assert!(without_settlement.try_run().unwrap_err().to_string().contains("no imbalance price"));
}
