//! The table reader and writer.

mod columns;
mod combining;
mod formats;
mod layout;
mod numbers;
mod periods;
mod properties;
mod real_data;
mod times;

use crate::Result;
use crate::data::{Table, TableOptions, Timestamp};

/// Options from their JSON form.
fn options(json: &str) -> TableOptions {
    serde_json::from_str(json).unwrap()
}

fn named(source: &str, text: &str, json: &str) -> Table {
    Table::from_bytes(source, text.into(), &options(json)).unwrap()
}

fn table(text: &str) -> Table {
    named("t.csv", text, "{}")
}

/// The clean form of a table.
fn clean(table: &Table) -> String {
    let mut csv = Vec::new();
    table.to_frame().unwrap().write_csv(&mut csv).unwrap();
    String::from_utf8(csv).unwrap()
}

fn utc(text: &str) -> Timestamp {
    format!("{text}Z").parse().unwrap()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, parts: &[&str]) {
    let error = result.unwrap_err();
    assert!(error.is_input() && parts.iter().all(|part| error.to_string().contains(part)), "{error}");
}

#[track_caller]
fn assert_warns(table: &Table, part: &str) {
    assert!(table.warnings().iter().any(|warning| warning.contains(part)), "{:?}", table.warnings());
}
