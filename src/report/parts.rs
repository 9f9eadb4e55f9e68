//! What the reports on several farms share.

use std::path::Path;

use serde::Serialize;

use super::TextTable;
use super::format::fixed;
use crate::Result;
use crate::data::StagedFiles;
use crate::verify::DieboldMariano;

pub(super) fn table_of(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> TextTable {
    let mut table = TextTable::new(header.iter().copied());
    rows.for_each(|cells| table.row(cells));
    table
}

/// The statistic of a test, if there is one.
pub(super) fn verdict(test: Option<DieboldMariano>) -> String {
    fixed(test.map_or(f64::NAN, |test| test.statistic), 1)
}

pub(super) fn stage_summary(files: &mut StagedFiles, folder: &Path, summary: &(impl Serialize + Sync)) -> Result<()> {
    files.add(&folder.join("summary.json"), |out| {
        serde_json::to_writer_pretty(&mut *out, summary)?;
        writeln!(out)
    })
}
