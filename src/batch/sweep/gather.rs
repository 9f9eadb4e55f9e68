//! From the finished cases to `results.csv` and `cases.csv`.

use std::collections::HashMap;

use toml::Value;

use super::SweepReport;
use super::cases::{self, Cases};
use super::folder::Folder;
use super::record::Record;
use crate::data::document::number;
use crate::data::{Frame, StagedFiles};
use crate::monitor::checkpoint;
use crate::{Error, Monitor, Result};

/// The scores of all finished cases: a row for each case and strategy, in the order of the cases.
#[derive(Default)]
pub struct Scores {
    pub case_indices: Vec<usize>,
    pub strategies: Vec<String>,
    columns: Vec<(String, Vec<f64>)>,
}

impl Scores {
    fn add(&mut self, index: usize, record: &Record) {
        for row in &record.rows {
            if self.columns.is_empty() {
                // The first row is a policy's, which has every column.
                self.columns = row.figures.keys().map(|name| (name.clone(), Vec::new())).collect();
            }
            self.columns.iter_mut().for_each(|(name, values)| values.push(row.figure(name)));
            self.case_indices.push(index);
            self.strategies.push(row.strategy.clone());
        }
    }

    pub fn column(&self, wanted: &str) -> Option<&[f64]> {
        self.columns.iter().find(|(name, _)| name == wanted).map(|(_, values)| values.as_slice())
    }
}

/// One row of `cases.csv`.
#[derive(Default)]
struct Entry {
    /// The value of each key that any case changes.
    values: Vec<Option<Value>>,
    folder: String,
    warnings: String,
    error: String,
}

/// Writes the sweep's tables and plots, and adds the tables and the cases' warnings to the report.
pub fn write(
    cases: &Cases,
    ids: &HashMap<usize, String>,
    folder: &Folder,
    report: &mut SweepReport,
    monitor: &dyn Monitor,
) -> Result<()> {
    let (keys, mut scores, mut entries) = (cases.keys(), Scores::default(), Vec::new());
    let mut failures = report.failed.iter().peekable();
    for index in 0..cases.count() {
        checkpoint(monitor, "gathering", index, cases.count())?;
        if let Some(failure) = failures.next_if(|failure| failure.case == index + 1) {
            let values = values_of(cases, index, &keys, &serde_json::Value::Null);
            entries.push(Entry { values, error: failure.error.clone(), ..Entry::default() });
            continue;
        }
        let id = &ids[&index];
        let record = folder.record(id).ok_or_else(|| {
            Error::Failed(format!("case {} or its files changed while the sweep ran; run it again", index + 1))
        })?;
        folder.tidy(id);
        scores.add(index, &record);
        let values = values_of(cases, index, &keys, &record.scenario);
        entries.push(Entry {
            values,
            folder: Folder::of_case(id),
            warnings: record.warnings.join("; "),
            error: String::new(),
        });
    }
    if let Some(first) = entries.iter().position(|entry| !entry.warnings.is_empty()) {
        let count = entries.iter().filter(|entry| !entry.warnings.is_empty()).count();
        let (all, number, warning) = (entries.len(), first + 1, &entries[first].warnings);
        let message = format!("{count} of {all} cases have warnings, which cases.csv lists. Case {number}: {warning}");
        report.warnings.push(message.clone());
        report.notices.push(crate::Notice::new("sweep.case_warnings", message));
    }

    report.finding = Some(super::report::finding(cases, &scores));
    let page = super::report::page(cases, &scores, report);
    let index = identify(cases, &entries, &(0..entries.len()).collect::<Vec<_>>())
        .text("folder", entries.iter().map(|entry| &entry.folder))
        .text("warnings", entries.iter().map(|entry| &entry.warnings))
        .text("error", entries.iter().map(|entry| &entry.error));
    let results = identify(cases, &entries, &scores.case_indices).text("strategy", &scores.strategies);
    let results = scores.columns.into_iter().fold(results, |frame, (name, values)| frame.numbers(name, values));

    let (root, mut files) = (folder.root(), StagedFiles::default());
    page.stage(&mut files, &root.join("report.html"))?;
    page.stage_charts(&mut files, &root.join("plots"))?;
    index.stage(&mut files, &root.join("cases.csv"))?;
    results.stage(&mut files, &root.join("results.csv"))?;
    (report.results, report.index) = (Some(results), Some(index));
    files.commit()
}

/// A case's own values, and the scenario's for the keys that only other cases change.
fn values_of(cases: &Cases, index: usize, keys: &[&str], scenario: &serde_json::Value) -> Vec<Option<Value>> {
    let value = |key: &&str| match cases.changes(index).find(|(changed, _)| changed == key) {
        Some((_, value)) => Some(value.clone()),
        None => Value::try_from(key.split('.').try_fold(scenario, |table, part| table.get(part))?).ok(),
    };
    keys.iter().map(value).collect()
}

/// The columns that say which case each row belongs to.
fn identify(cases: &Cases, entries: &[Entry], rows: &[usize]) -> Frame {
    let mut frame = Frame::new().integers("case", rows.iter().map(|&index| index as i64 + 1));
    if cases.listed.iter().any(|entry| entry.name.is_some()) {
        frame = frame.text("name", rows.iter().map(|&index| cases.entry(index).name.as_deref().unwrap_or_default()));
    }
    for (place, key) in cases.keys().into_iter().enumerate() {
        let values = || rows.iter().map(|&index| entries[index].values[place].as_ref());
        frame = if let Some(whole) = values().map(|value| value?.as_integer()).collect::<Option<Vec<_>>>() {
            frame.integers(key, whole)
        } else if values().flatten().all(|value| number(value).is_some()) {
            frame.numbers(key, values().map(|value| value.and_then(number).unwrap_or(f64::NAN)))
        } else {
            frame.text(key, values().map(|value| value.map(cases::plain).unwrap_or_default()))
        };
    }
    frame
}
