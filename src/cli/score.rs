//! `windbid score`

use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;
use windbid::Result;
use windbid::auto::{Contender, StoredModel, read_for_scoring};
use windbid::calibrate::{HistoryReading, Rival, ScoreOptions, Verification, read_history, score, score_joint};
use windbid::data::write_file;
use windbid::history::HistoryFiles;

use super::console::Console;
use super::history_options::{HistoryArguments, time};
use super::out_path::{on_disk, output_file, written};

/// Verify forecasts against their outcomes, by lead
///
/// It reads the same histories as `calibrate`.
#[derive(Args)]
#[command(
    after_help = "Example:\n  windbid score history.csv --fitted fitted.toml --from 2022-01-01 --out scores.html"
)]
pub struct Arguments {
    /// The forecasts and their outcomes
    #[arg(required_unless_present = "scenario", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Take the files and their reading options from this scenario's [history]
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    /// Also score the forecasts as calibrated by this model; may be repeated
    #[arg(long, value_name = "FILE.toml")]
    fitted: Vec<PathBuf>,
    /// Also score another provider's history, read with the same options; may be repeated
    #[arg(long, value_name = "FILE")]
    against: Vec<PathBuf>,
    /// Score only the deliveries from this time on, such as the end of a model's training
    #[arg(long, visible_alias = "train-until", value_name = "TIME")]
    from: Option<String>,
    /// Score only the deliveries before this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Nominal coverages of the central intervals [default: 0.5,0.8,0.9]
    #[arg(long, value_name = "SHARE", value_delimiter = ',')]
    coverage: Vec<f64>,
    /// What skill refers to: raw, climatology or a file's name [default: raw; climatology if raw is alone]
    #[arg(long, value_name = "NAME")]
    reference: Option<String>,
    /// Score scenarios jointly (energy, variogram, Dawid-Sebastiani, log): rows with the same value in this column
    /// make one case
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["fitted", "from", "until", "coverage", "reference", "lead", "issued", "at_leads", "scenario"])]
    joint: Option<String>,
    /// Write the HTML report; a folder gets report.html
    #[arg(long, value_name = "FILE.html", value_parser = on_disk())]
    out: Option<PathBuf>,
    #[command(flatten)]
    history: HistoryArguments,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    verification: &'a Verification,
    history: &'a HistoryReading,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let out = arguments.out.as_deref().map(|out| output_file(out, "report.html")).transpose()?;
    if let Some(column) = &arguments.joint {
        return run_joint(arguments, column, out.as_deref(), console);
    }
    let files_with = |paths: &[PathBuf]| arguments.history.forecasts(arguments.scenario.as_deref(), paths);
    let read = |files: &HistoryFiles| read_history(&files.read_forecasts()?, &files.options()?);
    let files = files_with(&arguments.files)?;
    let (from, until) = (time(arguments.from.as_deref(), &files)?, time(arguments.until.as_deref(), &files)?);
    let mut options = ScoreOptions::default();
    options.reference.clone_from(&arguments.reference);
    if !arguments.coverage.is_empty() {
        options.coverages.clone_from(&arguments.coverage);
    }

    let models = arguments.fitted.iter().map(StoredModel::load).collect::<Result<_>>()?;
    let (mut reading, models) = read_for_scoring(&files.read_forecasts()?, &files.options()?, models, console)?;
    if let Some(time) = from {
        reading.history = reading.history.since(time);
    }
    if let Some(time) = until {
        reading.history = reading.history.before(time);
    }
    let read_other = |path| read(&files_with(std::slice::from_ref(path))?);
    let others: Vec<HistoryReading> = arguments.against.iter().map(read_other).collect::<Result<_>>()?;
    let names = rival_names(&[&arguments.fitted[..], &arguments.against].concat());
    let rivals = models.iter().map(Contender::rival).chain(others.iter().map(|other| Rival::Raw(&other.history)));
    let rivals: Vec<(&str, Rival)> = names.iter().map(String::as_str).zip(rivals).collect();

    let mut verification = score(&reading.history, &rivals, &options, console)?;
    verification.notices.splice(0..0, [&reading].into_iter().chain(&others).flat_map(|read| read.notices.clone()));
    verification.warnings = windbid::Notice::messages(&verification.notices);
    console.warn_of(&verification.warnings);
    out.as_ref().map(|path| write_file(path, verification.to_html().as_bytes())).transpose()?;
    let document = Document { verification: &verification, history: &reading };
    console.result(&document, || format!("{verification}\n{reading}\n{}", written([out.as_deref()])))
}

fn run_joint(arguments: &Arguments, column: &str, out: Option<&Path>, console: &Console) -> Result<()> {
    let sources = [&arguments.files[..]].into_iter().chain(arguments.against.chunks(1));
    let tables: Vec<_> = sources.map(|paths| arguments.history.tables.read(paths)).collect::<Result<_>>()?;
    let verification = score_joint(&tables, column, console)?;
    console.warn_of(&verification.warnings);
    out.map(|path| write_file(path, verification.to_html().as_bytes())).transpose()?;
    console.result(&verification, || verification.to_string())
}

/// Each file's stem, or its whole path where the stem would be ambiguous.
fn rival_names(paths: &[PathBuf]) -> Vec<String> {
    let stem = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let name = |path: &PathBuf| {
        let is_taken = ["raw", "climatology"].contains(&&*stem(path))
            || paths.iter().filter(|other| stem(other) == stem(path)).count() > 1;
        if is_taken { path.display().to_string() } else { stem(path) }
    };
    paths.iter().map(name).collect()
}
