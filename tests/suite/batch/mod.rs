//! Lookup tables and sweeps.

mod faults;
mod sweep;
mod table;

use std::path::Path;

use tempfile::TempDir;
use windbid::data::{Table, TableOptions};

use crate::support::repository_file;

/// A folder with `sweep.toml`, whose `base.toml` is the example at a small size.
fn folder_with_sweep(rest_of_sweep: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let example = std::fs::read_to_string(repository_file("scenarios/example.toml")).unwrap();
    let base = format!("{example}\n[solver]\npaths = 20000\n[evaluation]\npaths = 2000\n");
    std::fs::write(folder.path().join("base.toml"), base).unwrap();
    write_sweep(folder.path(), rest_of_sweep);
    folder
}

fn write_sweep(folder: &Path, rest_of_sweep: &str) {
    std::fs::write(folder.join("sweep.toml"), format!("scenario = \"base.toml\"\n{rest_of_sweep}\n")).unwrap();
}

fn numbers(file: &Path, column: &str) -> Vec<f64> {
    Table::read(file, &TableOptions::default()).unwrap().numbers(column).unwrap()
}

fn texts(file: &Path, column: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_path(file).unwrap();
    let place = reader.headers().unwrap().iter().position(|name| name == column).unwrap();
    reader.records().map(|record| record.unwrap()[place].to_owned()).collect()
}

fn results(out: &Path) -> String {
    std::fs::read_to_string(out.join("results.csv")).unwrap()
}
