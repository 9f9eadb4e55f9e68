//! `case.json`, and the check that a case's files are as they were written.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::data::{Table, TableOptions, short_hash};
use crate::{Estimate, Policy};

/// The file that a case writes last. `windbid run` accepts it as a scenario.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub version: String,
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
    /// The tables and policies beside it.
    pub files: Vec<String>,
    pub scenario: Value,
    /// A hash of the other fields and of the files. Version 0.1.0 wrote none.
    pub checksum: Option<String>,
}

impl Record {
    pub const FILE_NAME: &str = "case.json";

    pub fn is_of_this_release(&self) -> bool {
        self.version == crate::VERSION && self.checksum.is_some()
    }

    /// Not a CRC: a policy ends with its own, which would hide one policy put in the place of another.
    pub fn checksum_in(&self, folder: &Path) -> io::Result<String> {
        let mut hasher = Sha256::new();
        serde_json::to_writer(&mut hasher, &(&self.version, &self.rows, &self.warnings, &self.files, &self.scenario))?;
        for name in &self.files {
            io::copy(&mut File::open(folder.join(name))?, &mut hasher)?;
        }
        Ok(short_hash(hasher))
    }

    pub fn is_whole_in(&self, folder: &Path) -> bool {
        match &self.checksum {
            Some(written) => self.checksum_in(folder).is_ok_and(|found| found == *written),
            None => self.files.iter().all(|name| reads_whole(&folder.join(name))),
        }
    }
}

/// What can be told of a file without a checksum.
fn reads_whole(path: &Path) -> bool {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("policy") => Policy::load(path).is_ok(),
        Some("parquet") => Table::read(path, &TableOptions::default()).is_ok(),
        Some("csv") => described_rows(&path.with_extension("csv.meta.json")).is_some_and(|rows| has_rows(path, rows)),
        _ => described_rows(path).is_some(),
    }
}

fn described_rows(path: &Path) -> Option<u64> {
    serde_json::from_slice::<Value>(&fs::read(path).ok()?).ok()?["rows"].as_u64()
}

/// Whether a lookup table has its header and so many full rows of numbers.
fn has_rows(path: &Path, rows: u64) -> bool {
    let text = fs::read_to_string(path).unwrap_or_default();
    let Some((header, body)) = text.split_once('\n') else { return false };
    let columns = header.split(',').count();
    let is_number = |cell: &str| cell.is_empty() || cell.parse::<f64>().is_ok();
    header.starts_with("hour,price,")
        && body.ends_with('\n')
        && body.lines().count() as u64 == rows
        && body.lines().all(|line| line.split(',').count() == columns && line.split(',').all(is_number))
}

/// One strategy's part of `results.csv`.
#[derive(Serialize, Deserialize)]
pub struct Row {
    pub strategy: String,
    /// By column, in order. A missing figure is null.
    pub figures: serde_json::Map<String, Value>,
}

impl Row {
    pub fn add(&mut self, column: &str, figure: Option<f64>) {
        self.figures.insert(column.to_owned(), figure.into());
    }

    pub fn add_estimate(&mut self, column: &str, estimate: Option<Estimate>) {
        self.add(column, estimate.map(|estimate| estimate.value));
        self.add(&format!("{column}_std_error"), estimate.map(|estimate| estimate.std_error));
    }

    /// NaN if it is missing.
    pub fn figure(&self, column: &str) -> f64 {
        self.figures.get(column).and_then(Value::as_f64).unwrap_or(f64::NAN)
    }
}
