//! Many scenarios in one resumable run.
//!
//! Each case is stored under a hash of its content, so resuming, sharding and changing a sweep are all
//! the same thing: solve what the folder lacks, then gather.

mod cases;
mod corrections;
mod file;
mod folder;
mod gather;
mod job;
mod options;
mod record;
mod report;
mod survey;
mod workers;

use std::path::Path;

use serde::Serialize;

use crate::data::{Frame, check_writable};
use crate::{Error, Monitor, Notice, Result};
use cases::Cases;
use folder::Folder;
pub use job::Job;
use job::Outputs;
pub use options::{Shard, SweepOptions, TableFormat};
use survey::Survey;
use workers::Unsolved;

/// A base scenario, and a grid or a list of changes to it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Sweep {
    /// The sweep file, for messages.
    origin: String,
    cases: Cases,
    outputs: Outputs,
}

/// What one run of a sweep, or of one shard, did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepReport {
    /// The number of cases in the sweep or the shard.
    pub cases: usize,
    /// How many were solved now.
    pub solved: usize,
    /// How many were in the folder already, or equal another.
    pub reused: usize,
    /// The rest, in order.
    pub failed: Vec<FailedCase>,
    /// What should be known before trusting the figures.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
    /// The contents of `results.csv`. A shard has none.
    #[serde(skip)]
    pub results: Option<Frame>,
    /// The contents of `cases.csv`. A shard has none.
    #[serde(skip)]
    pub index: Option<Frame>,
    /// A shard has none.
    #[serde(skip)]
    finding: Option<String>,
}

/// A case without a result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FailedCase {
    /// Its number, from 1.
    pub case: usize,
    /// Its name and the keys that it changes.
    pub label: String,
    /// Why it failed.
    pub error: String,
    /// Whether its scenario is to blame.
    pub bad_input: bool,
}

/// The work that a sweep has left, for a scheduler to hand out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepPlan {
    /// The cases that the folder lacks. Those whose scenario is refused are left out.
    pub jobs: Vec<Job>,
    /// Why cases that the folder holds are among them.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

impl Sweep {
    /// Changes a key of the base scenario, as [`ScenarioDraft::set`](crate::ScenarioDraft::set) does.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self> {
        if self.cases.keys().contains(&key) {
            return Err(Error::input(format!("{key} cannot be set: {} varies it", self.origin)));
        }
        self.cases.overrides.push((key.to_owned(), value.to_owned()));
        Ok(self)
    }

    /// Solves the cases that `folder` lacks. Unless it runs one shard, it then writes `results.csv`,
    /// `cases.csv`, `report.html` and `plots/`.
    ///
    /// A bad case is listed in the report, and the rest go on. A file that cannot be written ends the run.
    pub fn run(&self, folder: impl AsRef<Path>, options: &SweepOptions, monitor: &dyn Monitor) -> Result<SweepReport> {
        let (outputs, folder) = (self.outputs.with(options), self.open(folder.as_ref())?);
        let survey = Survey::of(self, &folder, &outputs, options.shard, monitor)?;
        let (notices, Survey { cases, ids, unsolved, mut failed, .. }) = (survey.notices(), survey);
        let solve = |case: &Unsolved, monitor: &dyn Monitor| {
            Job::new(&self.cases.scenario(case.index)?, &outputs).solve(folder.root(), monitor).map(drop)
        };
        let failures = workers::solve_all(&unsolved, solve, monitor)?;
        let solved = unsolved.len() - failures.len();
        for (case, error) in failures {
            failed.extend([case.index].iter().chain(&case.twins).map(|&index| self.failure(index, &error)));
        }
        failed.sort_by_key(|failure| failure.case);
        let reused = cases - solved - failed.len();
        let mut report = SweepReport {
            cases,
            solved,
            reused,
            failed,
            warnings: Notice::messages(&notices),
            notices,
            results: None,
            index: None,
            finding: None,
        };
        if options.shard.is_none() {
            gather::write(&self.cases, &ids, &folder, &mut report, monitor)?;
        }
        Ok(report)
    }

    /// The work that [`Sweep::run`] would do. Once the jobs' files are in `folder`, `run` gathers them.
    pub fn plan(&self, folder: impl AsRef<Path>, options: &SweepOptions, monitor: &dyn Monitor) -> Result<SweepPlan> {
        let outputs = self.outputs.with(options);
        let survey = Survey::of(self, &self.open(folder.as_ref())?, &outputs, options.shard, monitor)?;
        let jobs = survey.unsolved.iter().map(|case| Ok(Job::new(&self.cases.scenario(case.index)?, &outputs)));
        let notices = survey.notices();
        Ok(SweepPlan { jobs: jobs.collect::<Result<_>>()?, warnings: Notice::messages(&notices), notices })
    }

    /// The jobs of [`Sweep::plan`].
    pub fn jobs(&self, folder: impl AsRef<Path>, options: &SweepOptions, monitor: &dyn Monitor) -> Result<Vec<Job>> {
        self.plan(folder, options, monitor).map(|plan| plan.jobs)
    }

    /// Refuses a sweep without one good case, such as one with a misspelt key, before the folder is touched.
    fn open(&self, folder: &Path) -> Result<Folder> {
        if let Err(error) = self.cases.scenario(0)
            && (1..self.cases.count()).all(|index| self.cases.scenario(index).is_err())
        {
            let label = self.cases.label(0);
            return Err(Error::input(format!("{}: no case is valid. In the first ({label}): {error}", self.origin)));
        }
        check_writable(folder)?;
        Folder::open(folder)
    }

    fn failure(&self, index: usize, error: &Error) -> FailedCase {
        FailedCase {
            case: index + 1,
            label: self.cases.label(index),
            error: error.to_string(),
            bad_input: error.is_input(),
        }
    }
}
