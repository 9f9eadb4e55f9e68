//! `windbid table`

use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::Value;
use windbid::batch::{LookupOptions, LookupTable};
use windbid::data::Values;
use windbid::{Policy, Scenario, ScenarioDraft};

use super::{folder_with_sweep, numbers};
use crate::support::{json, refusal, stdout, windbid};

const HARSH: &str = "market.drift=0 models.A.at_delivery=resolved models.A.forecast=9 models.B.forecast=9 \
    models.A.uncertainty=0.06 models.A.shape=0.3 plant.curve.rated=14 market.penalty_short=40 market.penalty_long=5 \
    trader.risk_aversion=0.02 models.B.volatility=0.0391918359";

/// The example with changes, written `KEY=VALUE KEY=VALUE`.
fn scenario(changes: &str) -> Scenario {
    let changes = changes.split_whitespace().map(|change| change.split_once('=').unwrap());
    let draft = ScenarioDraft::example().set("evaluation.paths", "50000").unwrap();
    changes.fold(draft, |draft, (key, value)| draft.set(key, value).unwrap()).check().unwrap()
}

fn table_on(policy: &Policy, axes: &[(&str, &[f64])]) -> LookupTable {
    let mut options = LookupOptions::default();
    options.axes = axes.iter().map(|(name, nodes)| (name.to_string(), nodes.to_vec())).collect();
    policy.table(&options, &()).unwrap()
}

fn column<'a>(table: &'a LookupTable, wanted: &str) -> &'a [f64] {
    match table.frame.columns().find(|(name, _)| *name == wanted) {
        Some((_, Values::Numbers(values))) => values,
        _ => panic!("no column {wanted}"),
    }
}

#[test]
fn the_default_table_loses_under_a_twentieth_of_a_percent() {
    let resolved = ["market.drift=0 models.A.at_delivery=resolved", "models.A.at_delivery=resolved"];
    for changes in ["market.drift=0", "", "market.drift=-0.5", resolved[0], resolved[1], HARSH] {
        for model in ["A", "B"] {
            let table = table_on(&scenario(changes).solve(model, &()).unwrap(), &[]);
            let loss = table.summary.interpolation_loss.percent.unwrap();
            assert!(loss.interval_95().1 < 0.05, "{model} with {changes}: {loss:?}");
            assert!(table.summary.rows <= 4 * 3000);
        }
    }
}

#[test]
fn a_table_of_one_node_loses_what_ignoring_the_forecast_costs() {
    let scenario = scenario("market.drift=0 market.wind_correlation=0 trader.risk_aversion=0 evaluation.world=B");
    let policy = scenario.solve("B", &()).unwrap();
    let table = table_on(&policy, &[("price", &[40.0]), ("forecast", &[5.38])]);
    // Without drift or risk aversion only the last position matters, and that is the median production.
    let summary = scenario.evaluate(&[&policy], &()).unwrap();
    let expected = summary.gap("B", "sell_once").unwrap().certainty_equivalent.absolute;
    let loss = table.summary.interpolation_loss.absolute;
    assert!(
        (loss.value - expected.value).abs() < 4.0 * expected.std_error.hypot(loss.std_error),
        "{loss:?} {expected:?}"
    );
    assert!(table.summary.warnings.iter().any(|warning| warning.contains("loses")));
}

#[test]
fn values_match_the_closed_form_of_a_certain_production() {
    let certain = "models.B.volatility=0 market.penalty_short=0 market.penalty_long=0 evaluation.paths=100";
    let production = (5.38 - 3.3) / (25.0 - 3.3);
    // The published method's values carry the noise of its regressions.
    for (method, tolerance) in [("lsmc", 1e-3), ("exact", 1e-3), ("paper solver.cells=2", 0.3)] {
        let solved = scenario(&format!("{certain} solver.method={method}")).solve("B", &()).unwrap();
        let policy = Policy::from_bytes(&solved.to_bytes()).unwrap();
        let table = table_on(&policy, &[("hour", &[6.0, 18.0]), ("price", &[35.0, 50.0]), ("forecast", &[5.38])]);
        for ((hour, price), value) in
            column(&table, "hour").iter().zip(column(&table, "price")).zip(column(&table, "value"))
        {
            let expected = production * price + 0.5 * 0.5 * (24.0 - hour) / (2.0 * 0.01 * 36.0);
            assert!((value - expected).abs() < tolerance, "{method} at {hour}, {price}: {value} against {expected}");
        }
        assert!((column(&table_on(&policy, &[("hour", &[0.0])]), "value")[0] - policy.solver_value()).abs() < 1e-6);
    }
}

#[test]
fn held_is_an_axis_where_trading_costs_something() {
    let costly = "models.B.volatility=0 market.drift=0 trader.risk_aversion=0 market.impact=20 \
        market.penalty_short=1000 market.penalty_long=1000 evaluation.world=B evaluation.paths=100 solver.paths=20000";
    let policy = Policy::from_bytes(&scenario(costly).solve("B", &()).unwrap().to_bytes()).unwrap();
    let table = table_on(&policy, &[("hour", &[12.0]), ("price", &[40.0]), ("held", &[0.0, 0.05, 0.2])]);
    let production = (5.38 - 3.3) / (25.0 - 3.3);
    assert_eq!(table.summary.rows, 3);
    for (row, held) in column(&table, "held").iter().enumerate() {
        // What is left to sell is split evenly over the two dates that remain.
        assert!((column(&table, "position")[row] - 0.5 * (held + production)).abs() < 1e-3);
        assert!((column(&table, "value")[row] - (40.0 * production - 10.0 * (production - held).powi(2))).abs() < 1e-3);
    }
}

#[test]
fn the_command_prints_plain_csv_that_decide_agrees_with_and_files_carry_their_description() {
    let folder = folder_with_sweep("");
    let here = folder.path();
    stdout(here, &["run", "base.toml", "--out", "."]);
    let printed = stdout(here, &["table", "A.policy"]);
    assert!(printed.starts_with("hour,price,forecast,uncertainty,position,value\n0,40,5.38,0.032,"));

    let mut document = json(here, &["table", "A.policy", "--out", "A.csv"]);
    document.as_object_mut().unwrap().remove("out");
    assert_eq!(std::fs::read_to_string(here.join("A.csv")).unwrap(), printed);
    let side_file: Value = serde_json::from_slice(&std::fs::read(here.join("A.csv.meta.json")).unwrap()).unwrap();
    assert_eq!(side_file, document);
    assert_eq!((&document["scenario"]["market"]["drift"], &document["units"]["value"]), (&0.5.into(), &"EUR".into()));

    let decided = windbid(here, &["decide", "A.policy", "A.csv", "--out", "again.csv"]);
    assert_eq!(String::from_utf8_lossy(&decided.stderr), "", "the default grid lies inside the learned range");
    let positions = numbers(&here.join("A.csv"), "position");
    assert_eq!(numbers(&here.join("again.csv"), "position"), positions);

    stdout(here, &["table", "A.policy", "--out", "A.parquet"]);
    assert_eq!(numbers(&here.join("A.parquet"), "position"), positions);
    let reader = SerializedFileReader::new(std::fs::File::open(here.join("A.parquet")).unwrap()).unwrap();
    let entry = &reader.metadata().file_metadata().key_value_metadata().unwrap()[0];
    assert_eq!(serde_json::from_str::<Value>(entry.value.as_ref().unwrap()).unwrap(), document);

    let own = json(here, &["table", "B.policy", "--axis", "price=0.1:0.5:5", "--axis", "forecast=6,5,6"]);
    assert_eq!(
        (&own["rows"], &own["table"][4]["price"], &own["table"][4]["forecast"]),
        (&40.into(), &0.3.into(), &5.0.into())
    );
    assert!(own["warnings"][0].as_str().unwrap().contains("price leaves the range"));

    for (option, value, cause) in [
        ("--axis", "prize=1,2", "Did you mean `price`"),
        ("--axis", "held=0,1", "not an axis"),
        ("--axis", "hour=7", "not one of the trading hours"),
        ("--axis", "forecast=-1,2", "from 0"),
        ("--axis", "price=nan", "NaN"),
        ("--axis", "price=5:1:3", "LOW below HIGH"),
        ("--rows", "1000000000", "GiB"),
        ("--paths", "1", "from 100"),
        ("--out", "A.policy", ".parquet"),
    ] {
        let message = refusal(here, &["table", "A.policy", option, value]);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_table_of_bands_loses_little_under_costs_an_impact_and_a_largest_trade() {
    let mut options = LookupOptions::default();
    (options.bands, options.rows) = (true, Some(5000));
    let cases = [("", 2), ("market.impact=0.3", 4), ("market.impact=0.3 market.max_trade=0.4", 5)];
    for (changes, outputs) in cases {
        let policy = scenario(&format!("{HARSH} market.half_spread=0.5 {changes}")).solve("A", &()).unwrap();
        let table = policy.table(&options, &()).unwrap();
        assert_eq!(table.frame.columns().count(), 4 + outputs);
        assert!(column(&table, "sell_up_to").iter().zip(column(&table, "buy_back_to")).all(|(low, high)| low <= high));
        let loss = table.summary.interpolation_loss.percent.unwrap();
        assert!(loss.value < 0.05 + 4.0 * loss.std_error, "{changes}: {loss:?}");
    }
}
