//! Writing frames as CSV, Parquet and JSON.

mod file_name;
#[cfg(feature = "parquet")]
mod parquet;
mod text;

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::Frame;
use super::atomic::StagedFiles;
use crate::{Error, Result};
pub use file_name::{safe_file_name, short_hash};

#[derive(Clone, Copy)]
enum Format {
    Csv,
    Tsv,
    #[cfg(feature = "parquet")]
    Parquet,
    Json,
}

fn is_gzipped(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        let inner = if is_gzipped(path) { path.with_extension("") } else { path.to_owned() };
        match inner.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            None | Some("csv" | "txt") => Ok(Self::Csv),
            Some("tsv") => Ok(Self::Tsv),
            #[cfg(feature = "parquet")]
            Some("parquet" | "pq") => Ok(Self::Parquet),
            #[cfg(not(feature = "parquet"))]
            Some("parquet" | "pq") => Err(Error::without_feature(path.display(), "parquet")),
            Some("json") => Ok(Self::Json),
            // In `run.2024.gz` the middle part is no format.
            Some(other) if is_gzipped(path) && !["xlsx", "xls"].contains(&other) => Ok(Self::Csv),
            Some(_) => Err(Error::input(format!(
                "cannot write a table as {}: end the name in .csv, .csv.gz, .tsv, .parquet or .json",
                path.display()
            ))),
        }
    }
}

impl Frame {
    /// Refuses a path that [`write`](Self::write) has no format for. Call it before long work.
    pub fn check_path(path: &Path) -> Result<()> {
        Format::of(path).map(drop)
    }

    /// Whether the format of `path` has a place for [`metadata`](Self::metadata).
    pub(crate) fn keeps_metadata(path: &Path) -> bool {
        !matches!(Format::of(path), Ok(Format::Csv | Format::Tsv | Format::Json) | Err(_))
    }

    /// Writes `.csv`, `.tsv`, `.parquet` or `.json`, by the extension, under a temporary name first. A further `.gz`
    /// compresses it.
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut files = StagedFiles::default();
        self.stage(&mut files, path)?;
        files.commit()
    }

    /// Writes the frame as one of several files that appear together.
    pub(crate) fn stage(&self, files: &mut StagedFiles, path: &Path) -> Result<()> {
        let format = Format::of(path)?;
        self.checked_row_count()?;
        let write = |out: &mut (dyn Write + Send)| match format {
            Format::Csv => self.write_csv(out),
            Format::Tsv => text::write_delimited(self, b'\t', out),
            #[cfg(feature = "parquet")]
            Format::Parquet => parquet::write(self, out).map_err(std::io::Error::other),
            Format::Json => {
                serde_json::to_writer(&mut *out, self)?;
                writeln!(out)
            }
        };
        files.add(path, |out| {
            if !is_gzipped(path) {
                return write(out);
            }
            let mut packed = GzEncoder::new(out, Compression::fast());
            write(&mut packed)?;
            packed.try_finish()
        })
    }

    /// Writes CSV. Numbers read back exactly, and text that a spreadsheet would run gets a leading `'`.
    pub fn write_csv(&self, out: &mut dyn Write) -> std::io::Result<()> {
        text::write_delimited(self, b',', out)
    }

    /// The names, numbered where they repeat, for formats that look columns up by name.
    fn distinct_names(&self) -> Vec<String> {
        let mut taken = HashSet::new();
        let distinct = |name: &String| {
            let mut candidates = [name.clone()].into_iter().chain((2..).map(|count| format!("{name}_{count}")));
            candidates.find(|candidate| taken.insert(candidate.clone())).unwrap_or_default()
        };
        self.names.iter().map(distinct).collect()
    }
}
