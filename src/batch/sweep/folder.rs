//! A sweep's folder: `cases/format.json`, and `cases/HASH/` for each case.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::data::StagedFiles;
use crate::{Error, Result};

const FORMAT_VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u64,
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

    fn path_of(&self, id: &str) -> PathBuf {
        self.0.join(Self::of_case(id))
    }

    /// The names under `cases/`, in order.
    pub fn ids(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.join("cases")).into_iter().flatten().flatten();
        let mut ids: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        ids.sort();
        ids
    }

    pub fn has_record(&self, id: &str) -> bool {
        self.path_of(id).join(Record::FILE_NAME).exists()
    }

    pub fn record(&self, id: &str) -> Option<Record> {
        serde_json::from_slice(&std::fs::read(self.path_of(id).join(Record::FILE_NAME)).ok()?).ok()
    }

    pub fn is_whole(&self, id: &str, record: &Record) -> bool {
        record.is_whole_in(&self.path_of(id))
    }

    /// Removes the half-written files that a killed run left beside a case that is now finished.
    pub fn tidy(&self, id: &str) {
        StagedFiles::remove_leftovers(&self.path_of(id));
    }
}
