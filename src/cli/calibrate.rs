//! `windbid calibrate`

use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;
use windbid::calibrate::{CalibrateOptions, Calibration, HistoryReading, SpeedEstimator, calibrate, read_history};
use windbid::{Error, Result};

use super::calibrate_auto::AutoArguments;
use super::calibrate_jacobi::JacobiArguments;
use super::console::Console;
use super::history_options::{HistoryArguments, one_table, time};
use super::out_path::{fit_file, on_disk, save_model};

/// Fit a forecast model to a history of forecasts and outcomes
///
/// The plain layout is delivery,lead_hours,mean,sd,observed. Members, quantiles, point forecasts, wind as u and v, one
/// set of columns for each lead, and outcomes in a file of their own are recognised too. The roles for --column are
/// delivery, issue, lead, site, forecast, sd, u, v, member, members, level, speed, direction, observed, observed-u and
/// observed-v.
#[derive(Args)]
#[command(after_help = "Example:\n  windbid simulate --history 1000 --out history.csv\n  \
                        windbid calibrate history.csv --model log-nig --out fitted.toml")]
pub struct Arguments {
    /// The forecasts and their outcomes
    #[arg(required_unless_present = "scenario", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Take the files and their reading options from this scenario's [history]
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    /// student, nig, log-gh, log-nig, lognormal or normal, of which the best is kept [default: all]; or auto or jacobi
    /// alone
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    model: Vec<String>,
    /// Write the fitted model, for a scenario's `fitted` key
    #[arg(long, value_name = "FILE.toml", value_parser = on_disk())]
    out: Option<PathBuf>,
    /// Fit before this time and score from it on [default: score on the last quarter, then fit on everything]
    #[arg(long, value_name = "TIME")]
    train_until: Option<String>,
    /// Estimate the speed from: uncertainty, revisions or log-forecast [default: uncertainty]
    #[arg(long, value_name = "WHAT")]
    speed_from: Option<SpeedEstimator>,
    /// Replicates for the 95% intervals; 0 for none [default: 200 up to 20,000 forecasts, else 0; jacobi: 400]
    #[arg(long, value_name = "N")]
    bootstrap: Option<usize>,
    /// Seed of the bootstrap
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    auto: AutoArguments,
    #[command(flatten)]
    jacobi: JacobiArguments,
    #[command(flatten)]
    history: HistoryArguments,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    calibration: &'a Calibration,
    history: &'a HistoryReading,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let out = arguments.out.as_deref().map(|out| fit_file(out, "fitted.toml")).transpose()?;
    let asks_for = |kind: &str| arguments.model.iter().any(|name| name.eq_ignore_ascii_case(kind));
    if asks_for("auto") {
        auto(arguments, out.as_deref(), console)
    } else if arguments.auto.any_given() {
        Err(Error::input("--metering-delay, --total, --from-wind and --forecasts need --model auto"))
    } else if asks_for("jacobi") {
        jacobi(arguments, out.as_deref(), console)
    } else if arguments.jacobi.any_given() {
        Err(Error::input(
            "--capacity, --provider, --report and the others under that heading in --help need --model jacobi; for the \
             report of another model, use `windbid score --out`",
        ))
    } else {
        predictive_law(arguments, out.as_deref(), console)
    }
}

/// Calibrates the model that makes its own choices.
fn auto(arguments: &Arguments, out: Option<&Path>, console: &Console) -> Result<()> {
    let Arguments { model, speed_from, bootstrap, jacobi, history, .. } = arguments;
    if model.len() > 1 || speed_from.is_some() || bootstrap.is_some() || jacobi.any_given_but_capacity() {
        return Err(Error::input(
            "--model auto makes its own choices: it takes no other model, --speed-from, --bootstrap or option of \
             jacobi but --capacity",
        ));
    }
    let files = history.forecasts(arguments.scenario.as_deref(), &arguments.files)?;
    let mut options = arguments.auto.options(&files.forecasts)?;
    options.capacity = jacobi.options().capacity;
    options.train_until = time(arguments.train_until.as_deref(), &files)?;
    arguments.auto.run(&files.read_forecasts()?, &files.options()?, &options, out, console)
}

/// Calibrates the diffusion of the output around a point forecast.
fn jacobi(arguments: &Arguments, out: Option<&Path>, console: &Console) -> Result<()> {
    let Arguments { model, speed_from, history, .. } = arguments;
    if model.len() > 1 || speed_from.is_some() {
        return Err(Error::input("--model jacobi takes no other model and no --speed-from"));
    }
    let (files, mut options) =
        (history.forecasts(arguments.scenario.as_deref(), &arguments.files)?, arguments.jacobi.options());
    options.train_until = time(arguments.train_until.as_deref(), &files)?;
    options.zone.clone_from(&files.reading.zone);
    options.bootstrap = arguments.bootstrap.unwrap_or(options.bootstrap);
    options.seed = arguments.seed;
    arguments.jacobi.run(&one_table(&files)?, &options, out, console)
}

/// Calibrates the models whose state is a forecast and its uncertainty.
fn predictive_law(arguments: &Arguments, out: Option<&Path>, console: &Console) -> Result<()> {
    let files = arguments.history.forecasts(arguments.scenario.as_deref(), &arguments.files)?;
    let mut options = CalibrateOptions::default();
    options.kinds = arguments.model.iter().map(|name| name.parse()).collect::<Result<_>>()?;
    options.train_until = time(arguments.train_until.as_deref(), &files)?;
    options.speed_from = arguments.speed_from.unwrap_or_default();
    options.bootstrap = arguments.bootstrap;
    options.seed = arguments.seed;

    let reading = read_history(&files.read_forecasts()?, &files.options()?)?;
    console.warn_of(&reading.warnings);
    let mut calibration = calibrate(&reading.history, &options, console)?;
    console.warn_of(&calibration.warnings);
    calibration.notices.splice(0..0, reading.notices.clone());
    calibration.warnings = windbid::Notice::messages(&calibration.notices);
    let saved = save_model(&calibration.fit.model.to_toml(), out, None)?;
    let document = Document { calibration: &calibration, history: &reading };
    console.result(&document, || format!("{calibration}\n{reading}\n{saved}"))
}
