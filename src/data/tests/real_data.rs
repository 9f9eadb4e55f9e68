use std::path::{Path, PathBuf};

use crate::data::{ColumnKind, SignedDuration};

use super::*;

const BERLIN: &str = r#"{"zone": "Europe/Berlin"}"#;

fn open(file: &str, json: &str) -> Table {
    Table::read(real_data(file), &options(json)).unwrap()
}

fn tables_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| if path.is_dir() { tables_under(&path) } else { vec![path] });
    files.filter(|path| path.to_string_lossy().contains(".csv")).collect()
}

/// Asserts that the rows run from `first` to `last` in equal steps, in either direction.
#[track_caller]
fn assert_regular(table: &Table, first: &str, last: &str, minutes: i64) {
    let times: Vec<Timestamp> = table.times().unwrap().into_iter().flatten().collect();
    assert_eq!((times[0], times[times.len() - 1]), (utc(first), utc(last)));
    assert!(times.windows(2).all(|pair| pair[1].duration_since(pair[0]) == SignedDuration::from_mins(minutes)));
}

fn value(table: &Table, column: &str, time: &str) -> Option<f64> {
    let rows = table.times().unwrap().into_iter().zip(table.numbers(column).unwrap());
    rows.filter(|(_, value)| !value.is_nan()).find(|(own, _)| *own == Some(utc(time))).map(|(_, value)| value)
}

#[test]
#[ignore = "needs the real data"]
fn every_file_opens_with_all_its_columns() {
    let files = tables_under(Path::new(&real_data("")));
    assert!(files.len() >= 50);
    for path in files {
        let is_smard = std::fs::read(&path)
            .unwrap()
            .windows(10)
            .take(10)
            .any(|start| start == b"Start date" || start == b"Datum;Uhrz");
        if is_smard {
            assert_refused(Table::read(&path, &options("{}")).unwrap().times(), &["`zone"]);
        }
        let table = Table::read(&path, &options(if is_smard { BERLIN } else { "{}" })).unwrap();
        // Hub heights such as "90;102" are lists, not numbers.
        if !path.ends_with("turbine_data.csv") {
            assert_eq!(table.to_frame().unwrap().row_count(), table.row_count());
        }
        assert!(!table.warnings().iter().any(|warning| warning.contains("skipped")), "{path:?}");
    }
}

/// Each export is split by hand under the convention that its publisher documents.
#[test]
#[ignore = "needs the real data"]
fn every_number_of_every_export_is_right() {
    for path in tables_under(Path::new(&real_data("raw-exports"))) {
        let text = std::fs::read_to_string(&path).unwrap();
        let name = path.to_string_lossy();
        let plain = match () {
            () if name.contains("entsoe") => text.replace("\",\"", ";").replace('"', ""),
            () if name.contains("Day-ahead") => text.replace(',', ""),
            () => text.replace('.', "").replace(',', "."),
        };
        let rows: Vec<Vec<&str>> = plain.lines().skip(1).map(|line| line.split(';').collect()).collect();
        let table = Table::read(&path, &options("{}")).unwrap();
        let columns: Vec<_> = table.columns().filter(|column| column.kind() == ColumnKind::Number).collect();
        assert!(!columns.is_empty() && rows.len() == table.row_count(), "{name}");
        for (column, values) in columns.iter().zip(table.numbers_of(&columns).unwrap()) {
            for (row, value) in rows.iter().zip(values) {
                assert_eq!(row[column.index()].parse().ok(), Some(value).filter(|value| !value.is_nan()), "{name}");
            }
        }
    }
}

#[test]
#[ignore = "needs the real data"]
fn energinet_local_time_equals_its_utc_column() {
    for folder in ["energinet-2024-03", "energinet-2024-autumn"] {
        for path in tables_under(Path::new(&real_data(&format!("raw-exports/{folder}")))) {
            let table = Table::read(&path, &options("{}")).unwrap();
            let stated = table.column("HourUTC").unwrap();
            let expected: Vec<_> = (0..table.row_count()).map(|row| Some(utc(&stated.text(row)))).collect();
            assert_eq!(table.times().unwrap(), expected);
            assert_eq!(table.column("HourDK").unwrap().times().unwrap(), expected);
        }
    }
}

#[test]
#[ignore = "needs the real data"]
fn entsoe_years_have_every_hour_once() {
    let france = open("raw-exports/entsoe/Day-ahead Prices_202201010000-202301010000.csv", "{}");
    assert_regular(&france, "2021-12-31T23:00", "2022-12-31T22:00", 60);
    let prices = ["2022-03-27T01:00", "2022-10-30T00:00", "2022-10-30T01:00"].map(|time| value(&france, "2", time));
    assert_eq!(prices, [214.02, 100.25, 100.15].map(Some));
    let denmark = open("raw-exports/entsoe/Day-ahead Prices_202401010000-202501010000.csv", "{}");
    assert_regular(&denmark, "2023-12-31T23:00", "2024-12-31T22:00", 60);
}

#[test]
#[ignore = "needs the real data"]
fn smard_exports_run_through_the_clock_changes() {
    let load = open("raw-exports/smard/realisierter_stromverbrauch_d_202210120000_202211022100.csv", BERLIN);
    assert_regular(&load, "2022-10-11T22:00", "2022-11-02T19:45", 15);
    assert_eq!(
        ["2022-10-30T00:00", "2022-10-30T01:00"].map(|time| value(&load, "Gesamt", time)),
        [9756.0, 9596.0].map(Some)
    );
    assert_regular(
        &open("raw-exports/smard/Day-ahead_prices_2023-10_Hour.csv", BERLIN),
        "2023-09-30T22:00",
        "2023-10-31T22:00",
        60,
    );
    assert_regular(&open("de-prices/imbalance.csv", BERLIN), "2022-12-31T23:00", "2024-06-30T21:45", 15);
}

#[test]
#[ignore = "needs the real data"]
fn belgian_wind_and_prices_join() {
    let files = [
        "be-offshore-2023/forecasts.csv",
        "be-offshore-2023/measurements.csv",
        "be-prices-2023/ods047.csv",
        "be-prices-2023/day_ahead.csv",
    ];
    let table =
        Table::read_all(&files.map(real_data), &options(r#"{"files": {"day_ahead": {"zone": "Europe/Brussels"}}}"#))
            .unwrap();
    assert_regular(&table, "2022-12-31T23:00", "2023-04-16T21:45", 15);
    assert_eq!(value(&table, "Belgium", "2023-01-01T00:45"), Some(-1.75));
    assert_eq!(value(&table, "b1r1", "2023-01-24T00:15"), Some(427.9));
}

fn real_data(relative: &str) -> String {
    format!("{}/{relative}", std::env::var("WINDBID_DATA").expect("set WINDBID_DATA to the real data's folder"))
}
