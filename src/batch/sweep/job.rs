//! One case, complete in itself, and its solution.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::folder::Folder;
use super::record::{Record, Row};
use super::{SweepOptions, TableFormat};
use crate::batch::{LookupOptions, LookupTable};
use crate::data::{StagedFiles, safe_file_name, short_hash};
use crate::summary::{StrategyScore, Summary};
use crate::{Error, Estimate, Monitor, Policy, Result, RunOptions, Scenario, ScenarioDraft};

/// What is kept of each case beside its scores.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outputs {
    pub tables: Option<TableFormat>,
    pub table: LookupOptions,
    pub policies: bool,
}

impl Outputs {
    pub fn with(&self, options: &SweepOptions) -> Self {
        Self {
            tables: options.tables.or(self.tables),
            table: self.table.clone(),
            policies: self.policies || options.policies,
        }
    }
}

/// One case of a sweep. It refers to no file, so it can be serialised and solved on another machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    version: String,
    scenario: serde_json::Value,
    outputs: Outputs,
}

impl Job {
    pub(super) fn new(scenario: &Scenario, outputs: &Outputs) -> Self {
        Self { version: crate::VERSION.to_owned(), scenario: scenario.record.clone(), outputs: outputs.clone() }
    }

    /// The job that left this record, if it had these outputs.
    pub(super) fn of_record(record: &Record, outputs: &Outputs) -> Self {
        Self { version: record.version.clone(), scenario: record.scenario.clone(), outputs: outputs.clone() }
    }

    /// A hash of everything that the case's files depend on.
    pub(super) fn id(&self) -> String {
        short_hash(Sha256::new_with_prefix(serde_json::to_vec(self).expect("a job has only text as keys")))
    }

    /// Solves the case into a sweep's folder, and returns its files, relative to that folder.
    ///
    /// To move the case to another folder, copy the files in this order: the last one marks it as finished.
    pub fn solve(&self, folder: impl AsRef<Path>, monitor: &dyn Monitor) -> Result<Vec<PathBuf>> {
        if self.version != crate::VERSION {
            let (wanted, own) = (&self.version, crate::VERSION);
            return Err(Error::input(format!("the sweep runs windbid {wanted} and this worker has {own}")));
        }
        // A fault in one case would otherwise end the sweep, and every resumed run, at that case.
        catch_unwind(AssertUnwindSafe(|| self.solve_into(folder.as_ref(), monitor))).unwrap_or_else(|_| {
            Err(Error::Failed("this is a fault in windbid; `windbid run` on the case shows more".to_owned()))
        })
    }

    fn solve_into(&self, folder: &Path, monitor: &dyn Monitor) -> Result<Vec<PathBuf>> {
        let scenario = ScenarioDraft::of_record(&self.scenario, "the case")?.check()?;
        let run = scenario.run(&RunOptions::default(), monitor)?;
        let summary = &run.summary;
        let mut rows: Vec<Row> = summary.strategies.iter().map(|score| row(summary, score)).collect();
        let (mut files, mut warnings) = (StagedFiles::default(), summary.warnings.clone());
        let place = PathBuf::from(Folder::of_case(&self.id()));
        let own_folder = folder.join(&place);
        for (policy, row) in run.policies.iter().zip(&mut rows) {
            let path = |extension: &str| own_folder.join(format!("{}.{extension}", safe_file_name(policy.model())));
            if self.outputs.policies {
                files.add(&path("policy"), |out| policy.write(out))?;
            }
            if let Some(format) = self.outputs.tables {
                let table = self.table(&scenario, policy, monitor)?;
                table.stage(&mut files, &path(if format == TableFormat::Csv { "csv" } else { "parquet" }))?;
                row.add_estimate("table_loss", Some(table.summary.interpolation_loss.absolute));
                warnings.extend(table.summary.warnings.iter().map(|warning| format!("{}: {warning}", policy.model())));
            }
        }
        let names = files.paths().filter_map(Path::file_name).map(|name| name.to_string_lossy().into_owned()).collect();
        files.commit()?;

        let Self { version, scenario, .. } = self.clone();
        let mut record = Record { version, rows, warnings, files: names, scenario, checksum: None };
        record.checksum = Some(record.checksum_in(&own_folder).map_err(|cause| Error::write(&own_folder, cause))?);
        let mut last = StagedFiles::default();
        last.add_json(&own_folder.join(Record::FILE_NAME), &record)?;
        last.commit()?;
        Ok(record.files.iter().map(String::as_str).chain([Record::FILE_NAME]).map(|name| place.join(name)).collect())
    }

    fn table(&self, scenario: &Scenario, policy: &Policy, monitor: &dyn Monitor) -> Result<LookupTable> {
        // One set of axes serves all models and cases, though their policies differ in their inputs.
        let (mut options, inputs) = (self.outputs.table.clone(), policy.inputs());
        options.axes.retain(|name, _| inputs.contains(&name.as_str()) && !(self.outputs.table.bands && name == "held"));
        scenario.table(policy, &options, monitor)
    }
}

fn row(summary: &Summary, score: &StrategyScore) -> Row {
    let mut row = Row { strategy: score.name.clone(), figures: serde_json::Map::new() };
    row.add_estimate("certainty_equivalent", Some(score.certainty_equivalent));
    row.add_estimate("profit", Some(score.profit));
    row.add_estimate("gross_profit", Some(score.gross_profit));
    row.add_estimate("gap", gap_to_world(summary, &score.name));
    row.add_estimate("imbalance_volume", Some(score.imbalance_volume));
    row.add_estimate("value_at_risk", Some(score.value_at_risk));
    row.add_estimate("expected_shortfall", Some(score.expected_shortfall));
    row.add("solver_value", score.solver_value);
    row.add("first_position", Some(score.first_position));
    row
}

/// A strategy's certainty equivalent less that of the world model's own strategy, on the same paths.
fn gap_to_world(summary: &Summary, strategy: &str) -> Option<Estimate> {
    let gap = |first: &str, second: &str| summary.gap(first, second).map(|gap| gap.certainty_equivalent.absolute);
    let reversed = || gap(&summary.world, strategy).map(|gap| Estimate::new(0.0 - gap.value, gap.std_error));
    gap(strategy, &summary.world).or_else(reversed)
}
