//! The stored files of version 1, put to their whole use. Their own tests check the figures that they give.

use std::fs;

use serde_json::Value;
use windbid::Scenario;

use crate::support::{copy_folder, json, repository_file, words};

/// Whether each key of `stored` has its value in `read`.
fn is_within(stored: &Value, read: &Value) -> bool {
    match (stored, read) {
        (Value::Object(stored), _) => stored.iter().all(|(key, value)| is_within(value, &read[key])),
        (Value::Array(stored), Value::Array(read)) => {
            stored.len() == read.len() && stored.iter().zip(read).all(|(stored, read)| is_within(stored, read))
        }
        (Value::Number(stored), Value::Number(read)) => stored.as_f64() == read.as_f64(),
        _ => stored == read,
    }
}

#[test]
fn every_key_of_a_stored_scenario_keeps_its_value() {
    for name in ["scenario-v1.toml", "summary-v1.json", "sweep-v1/case.json"] {
        let path = repository_file(&format!("tests/fixtures/{name}"));
        let text = fs::read_to_string(&path).unwrap();
        let stored = match serde_json::from_str::<Value>(&text) {
            Ok(document) => document["scenario"].clone(),
            Err(_) => toml::from_str(&text).unwrap(),
        };
        let read: Value = toml::from_str(&Scenario::load(&path).unwrap().to_toml()).unwrap();
        assert!(stored["market"].is_object() && is_within(&stored, &read), "{name} became {read}");
    }
}

#[test]
fn a_stored_policy_gives_its_values_and_its_scenario() {
    let folder = tempfile::tempdir().unwrap();
    copy_folder("tests/fixtures/policy-v1", folder.path());
    for name in ["paper", "lsmc", "exact", "lsmc-costs", "exact-costs"] {
        let table = json(folder.path(), &words(&format!("table {name}.policy --rows 30 --paths 200 --out t.csv")));
        assert_eq!(table["method"], name.trim_end_matches("-costs"));
        assert!(table["interpolation_loss"]["certainty_equivalent"]["value"].is_f64(), "{name}");
    }
}

#[test]
fn a_finished_sweep_is_gathered_to_the_same_tables() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    copy_folder("tests/fixtures/sweep-v1/finished", here);
    let tables = || ["out/results.csv", "out/cases.csv"].map(|name| fs::read_to_string(here.join(name)).unwrap());
    let released = tables();
    fs::remove_file(here.join("out/results.csv")).unwrap();
    let report = json(here, &words("sweep sweep.toml --out out"));
    assert_eq!((&report["solved"], &report["reused"]), (&0.into(), &2.into()));
    assert_eq!(tables(), released);
}
