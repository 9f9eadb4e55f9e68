//! The sentences that open a run, and its warnings and plots.

use std::fs;

use windbid::{Run, RunOptions};

use crate::support::{json, refusal, repository_file, scenario, words};

const SMALL: [&str; 2] = ["solver.paths=10000", "evaluation.paths=10000"];

fn run(name: &str, changes: &[&str], options: &RunOptions) -> Run {
    scenario(name, &[&SMALL, changes].concat()).run(options, &()).unwrap()
}

/// The first paragraph, on one line.
fn finding(run: &Run) -> String {
    run.summary.to_string().split("\n\n").next().unwrap().replace('\n', " ")
}

fn plain_finding(name: &str, changes: &[&str]) -> String {
    finding(&run(name, changes, &RunOptions::default()))
}

#[test]
fn a_gain_from_the_drift_is_called_a_bet() {
    for drift in ["market.drift=0.5", "market.drift=-0.5"] {
        let found = plain_finding("example", &[drift]);
        assert!(found.contains("more than") && found.contains("mostly a bet on the price's drift"), "{found}");
    }
    for drift in ["market.drift=0", "market.drift=0.001"] {
        let found = plain_finding("harsh", &[drift]);
        assert!(found.starts_with("After a charge for risk, strategy A earns") && !found.contains("bet"), "{found}");
    }
}

#[test]
fn a_gap_is_stated_only_if_it_is_beyond_the_noise() {
    let clear = plain_finding("harsh", &["evaluation.paths=40000"]);
    assert!(clear.contains("more than B, on this learning seed"), "{clear}");
    let unclear = plain_finding("example", &["evaluation.paths=200"]);
    assert!(unclear.contains("A cannot be told from B") && !unclear.contains("than B"), "{unclear}");
}

#[test]
fn a_certificate_says_how_far_off_the_best_can_be() {
    let mut options = RunOptions::default();
    options.certify = true;
    let run = run("example", &["market.trading_hours=[0]"], &options);
    let found = finding(&run);
    let stated = found.split("beats A by at most ").nth(1).unwrap().split(' ').next().unwrap();
    let most = run.summary.strategies[0].most_regret.unwrap();
    assert!((stated.parse::<f64>().unwrap() / most - 1.0).abs() < 0.01, "{found}");
}

#[test]
fn a_cause_that_touches_every_strategy_gives_one_warning() {
    let mut warnings = run("example", &["evaluation.std_error=1e-9"], &RunOptions::default()).summary.warnings;
    warnings.retain(|warning| warning.contains("raise evaluation.paths"));
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(warnings[0].ends_with("(likewise for B, sell_once and follow_forecast)"), "{warnings:?}");
}

#[test]
fn the_page_opens_with_the_finding_and_plots_what_differs() {
    let few_dates = ["market.trading_hours=[0, 12, 22]", "market.fee=0"];
    for (cost, has_band) in [("market.half_spread=1", true), ("market.half_spread=0", false)] {
        let (folder, run) =
            (tempfile::tempdir().unwrap(), run("farm", &[&few_dates[..], &[cost]].concat(), &RunOptions::default()));
        run.save(folder.path()).unwrap();
        let page = fs::read_to_string(folder.path().join("report.html")).unwrap();
        assert!(page.contains(&format!("</h1>\n<p class=\"finding\">{}</p>", finding(&run))));
        assert!(page.contains("Position of A less B") && !finding(&run).contains("bet"));
        assert_eq!(folder.path().join("plots/no-trade-band.svg").exists(), has_band);
    }
}

#[test]
fn a_policy_that_should_not_be_traded_on_gets_one_warning() {
    let warnings = run("paper", &["solver.paths=200000"], &RunOptions::default()).summary.warnings;
    assert_eq!(warnings.iter().filter(|warning| warning.contains(" A")).count(), 1, "{warnings:?}");
}

#[test]
fn a_file_of_the_wrong_kind_is_named_as_such() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(repository_file("scenarios/harsh.toml"), folder.path().join("harsh.toml")).unwrap();
    fs::write(folder.path().join("files.toml"), "[history]\nforecasts = ['a.csv']").unwrap();
    for (command, expected) in [
        ("sweep harsh.toml --out out", "is a scenario, not a sweep"),
        ("backtest harsh.toml", "give it with --scenario"),
        ("run files.toml", "has only a [history]"),
    ] {
        let message = refusal(folder.path(), &words(command));
        assert!(message.contains(expected), "{message}");
    }
    fs::write(folder.path().join("empty.toml"), "").unwrap();
    let quick = "backtest --scenario empty.toml --model normal --refit-days 60 --set solver.paths=2000 --bootstrap 20";
    assert!(json(folder.path(), &words(quick))["warnings"][0].as_str().unwrap().contains("made-up"));
}
