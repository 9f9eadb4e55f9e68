//! A sweep's folder: `cases/format.json`, and `cases/HASH/` for each case.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::data::StagedFiles;
use crate::{Error, Estimate, Result};

const FORMAT_VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u64,
}

/// The file that a case writes last. `windbid run` accepts it as a scenario.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub version: String,
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
    /// The tables and policies beside it.
    pub files: Vec<String>,
    pub scenario: Value,
}

impl Record {
    pub const FILE_NAME: &str = "case.json";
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

pub struct Folder(PathBuf);

impl Folder {
    /// Creates the folder, or checks the format of one that is there.
    pub fn open(root: &Path) -> Result<Self> {
        let path = root.join("cases").join("format.json");
        match std::fs::read(&path).map(|bytes| serde_json::from_slice(&bytes)) {
            Ok(Ok(Marker { format_version: FORMAT_VERSION })) => {}
            Ok(Ok(Marker { format_version })) => {
                return Err(Error::input(format!(
                    "{} holds a sweep of format version {format_version}, and this windbid reads version \
                     {FORMAT_VERSION}: use a newer windbid, or another folder",
                    root.display()
                )));
            }
            Ok(Err(_)) => return Err(Error::unreadable(&path, "it is damaged; delete it, or use another folder")),
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                let mut files = StagedFiles::default();
                files.add_json(&path, &Marker { format_version: FORMAT_VERSION })?;
                files.commit()?;
            }
            Err(cause) => return Err(Error::write(root, cause)),
        }
        Ok(Self(root.to_owned()))
    }

    pub fn root(&self) -> &Path {
        &self.0
    }

    /// Relative to the root, and spelt alike on every system.
    pub fn of_case(id: &str) -> String {
        format!("cases/{id}")
    }

    /// The record of a case whose files are all there. Any other case is to be solved again.
    pub fn finished(&self, id: &str) -> Option<Record> {
        let folder = self.0.join(Self::of_case(id));
        let record: Record = serde_json::from_slice(&std::fs::read(folder.join(Record::FILE_NAME)).ok()?).ok()?;
        let is_there = |name: &String| folder.join(name).metadata().is_ok_and(|file| file.len() > 0);
        record.files.iter().all(is_there).then_some(record)
    }

    /// Removes the half-written files that a killed run left beside a case that is now finished.
    pub fn tidy(&self, id: &str) {
        StagedFiles::remove_leftovers(&self.0.join(Self::of_case(id)));
    }
}
