//! `windbid scenarios`

use std::path::PathBuf;

use clap::Args;
use windbid::data::{Table, TableOptions, parse_time};
use windbid::spacetime::{
    CopulaKind, DrawOptions, JointModel, JointOptions, ScenarioReport, fit_and_draw, read_neighbours,
};
use windbid::{Error, Result};

use super::console::Console;
use super::history_options::HistoryArguments;
use super::out_path::{keep_inputs, on_disk, report_line};
use super::site_options::SiteArguments;

/// Draw joint paths of several farms' output; these are no scenario files
///
/// The files are as for `correct`. They are cut into forecast runs of --leads steps, unless they have a column
/// lead_hours. The first three quarters are for fitting and the rest for scoring the copulas. Scenarios are drawn for
/// the last run, given what has been observed of it.
#[derive(Args)]
#[command(after_help = "Example:
  windbid simulate-farms --out farms.csv
  windbid scenarios farms.csv --out joint
  windbid scenarios today.csv --fitted joint/joint.json --paths 10000 --out today")]
pub struct Arguments {
    /// One file for all sites, or one for each
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Folder for the scenarios, the fitted model and the report
    #[arg(long, value_name = "DIR", value_parser = on_disk())]
    out: Option<PathBuf>,
    /// Draw from the joint.json of an earlier run instead of fitting
    #[arg(long, value_name = "FILE", conflicts_with_all = ["model", "leads", "issue_every", "neighbours", "SiteArguments"])]
    fitted: Option<PathBuf>,
    /// The copula: independent, time-only, separable, full or sample
    #[arg(long, visible_alias = "copula", default_value = "full")]
    model: CopulaKind,
    /// Steps in a forecast run [default: a day's]
    #[arg(long, value_name = "STEPS")]
    leads: Option<usize>,
    /// Steps from the start of one run to that of the next [default: --leads]
    #[arg(long, value_name = "STEPS")]
    issue_every: Option<usize>,
    /// Table with the columns site, west and north [default: from the correlations]
    #[arg(long, value_name = "FILE")]
    neighbours: Option<PathBuf>,
    /// Number of scenarios
    #[arg(long, value_name = "N", default_value_t = 1000)]
    paths: usize,
    /// Draw the run whose first lead is at this time
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Use the observations of the first N leads only
    #[arg(long, value_name = "N")]
    known_leads: Option<usize>,
    /// Seed of the random draws
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    history: SiteArguments,
    #[command(flatten)]
    reading: HistoryArguments,
}

impl Arguments {
    fn fit_options(&self) -> Result<JointOptions> {
        let mut options = JointOptions::default();
        options.history = self.history.options(&self.reading.tables.options()?)?;
        (options.copula, options.leads, options.issue_every, options.seed) =
            (self.model, self.leads, self.issue_every, self.seed);
        if let Some(path) = &self.neighbours {
            options.neighbours = read_neighbours(&Table::read(path, &TableOptions::default())?)?;
        }
        Ok(options)
    }

    fn draw_options(&self) -> Result<DrawOptions> {
        let mut options = DrawOptions::default();
        if let Some(text) = &self.from {
            options.from = Some(
                parse_time(text, &self.reading.tables.options()?)
                    .map_err(|cause| Error::input(format!("--from: {cause}")))?,
            );
        }
        (options.paths, options.known_leads, options.seed) = (self.paths, self.known_leads, self.seed);
        Ok(options)
    }
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let (fit_options, draw_options) = (arguments.fit_options()?, arguments.draw_options()?);
    if let Some(folder) = &arguments.out {
        keep_inputs(&arguments.files, folder, &["scenarios.csv"])?;
    }
    let table = arguments.reading.table(&arguments.files)?;
    let (scenarios, fit) = match &arguments.fitted {
        Some(path) => (JointModel::load(path)?.scenarios(&table, &draw_options, console)?, None),
        None => {
            let (fit, scenarios) = fit_and_draw(&table, &fit_options, &draw_options, console)?;
            (scenarios, Some(fit))
        }
    };
    let report = ScenarioReport::new(fit.as_ref(), &scenarios);
    console.warn_of(&report.warnings());
    arguments.out.as_ref().map(|folder| report.save(folder)).transpose()?;
    let ending = report_line(arguments.out.as_deref());
    console.result(&report, || format!("{report}{ending}"))
}
