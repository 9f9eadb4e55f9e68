//! `windbid correct`

use std::path::PathBuf;
use std::str::FromStr;

use clap::Args;
use windbid::spacetime::{CorrectionModel, CorrectionOptions, CorrectionState, Density, correct};
use windbid::{Error, Result};

use super::console::Console;
use super::history_options::HistoryArguments;
use super::out_path::{keep_inputs, on_disk, report_line};
use super::site_options::SiteArguments;

/// Correct the forecasts of several sites by each other's latest errors
///
/// The files have the columns time, site, observed, and either forecast or forecast wind. Wind is direction (degrees,
/// where it comes from) and speed, or u and v. Settings that are not given are chosen on the training period: the
/// first half of the steps, but no more than 5,000.
#[derive(Args)]
#[command(after_help = "Example:
  windbid simulate-farms --out farms.csv
  windbid correct farms.csv --density qr --out corrected
  windbid correct today.csv --state corrected/state.json --out corrected")]
pub struct Arguments {
    /// One file for all sites, or one for each
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Folder for the corrected forecasts, correlations, coefficients, report and state
    #[arg(long, value_name = "DIR", value_parser = on_disk())]
    out: Option<PathBuf>,
    /// Carry on from the state.json of an earlier run, with its settings
    #[arg(long, value_name = "FILE", conflicts_with_all = [
        "model", "compare", "density", "lead_steps", "lags", "forgetting", "bandwidth", "bootstrap", "seed", "SiteArguments",
    ])]
    state: Option<PathBuf>,
    /// ar, var, cp-var, logit-cp, arx, tarx or cp-tarx [default: cp-var with directions, else var]
    #[arg(long)]
    model: Option<CorrectionModel>,
    /// More models to score beside it, or all
    #[arg(long, value_name = "MODEL,...", value_delimiter = ',')]
    compare: Vec<String>,
    /// Predictive densities to score, or all: qr, qr-base, truncated, cn-SCALE or gln-SCALE, where SCALE is
    /// smoothing, garch, cp-arch or markov. An ending -x adds a neighbour's error. The first gives the quantiles
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    density: Vec<String>,
    /// How many steps ahead to forecast
    #[arg(long, value_name = "STEPS", default_value_t = 1)]
    lead_steps: usize,
    /// Past errors of each site in a recursive model
    #[arg(long, value_name = "N")]
    lags: Option<usize>,
    /// Share of the past's weight kept at each step, such as 0.999
    #[arg(long, value_name = "SHARE")]
    forgetting: Option<f64>,
    /// Width of the kernel over wind directions
    #[arg(long, value_name = "DEGREES")]
    bandwidth: Option<f64>,
    /// Refits for 95% bands on the coefficients of arx, tarx or cp-tarx, such as 200
    #[arg(long, value_name = "N", default_value_t = 0)]
    bootstrap: usize,
    /// Seed of the bootstrap and of the truncated normal density
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    history: SiteArguments,
    #[command(flatten)]
    reading: HistoryArguments,
}

/// The choices that are named, where `all` stands for every one.
fn chosen<T: FromStr<Err = Error> + Clone>(names: &[String], all: &[T]) -> Result<Vec<T>> {
    let expand = |name: &String| if name == "all" { Ok(all.to_vec()) } else { Ok(vec![name.parse()?]) };
    Ok(names.iter().map(expand).collect::<Result<Vec<_>>>()?.concat())
}

impl Arguments {
    fn options(&self) -> Result<CorrectionOptions> {
        let mut options = CorrectionOptions::default();
        options.history = self.history.options(&self.reading.tables.options()?)?;
        options.model = self.model;
        options.compare = chosen(&self.compare, CorrectionModel::ALL)?;
        options.densities = chosen(&self.density, &Density::all())?;
        (options.lead_steps, options.lags, options.forgetting) = (self.lead_steps, self.lags, self.forgetting);
        (options.bandwidth_degrees, options.bootstrap, options.seed) = (self.bandwidth, self.bootstrap, self.seed);
        Ok(options)
    }
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let options = arguments.options()?;
    let state = arguments.state.as_deref().map(CorrectionState::load).transpose()?;
    if let Some(folder) = &arguments.out {
        keep_inputs(&arguments.files, folder, &["corrected.csv", "correlations.csv", "coefficients.csv"])?;
    }
    let table = arguments.reading.table(&arguments.files)?;
    let correction = match state {
        Some(state) => state.carry_on(&table, console)?,
        None => correct(&table, &options, console)?,
    };
    console.warn_of(&correction.summary.warnings);
    if let Some(folder) = &arguments.out {
        correction.save(folder)?;
    }
    let ending = report_line(arguments.out.as_deref());
    console.result(&correction.summary, || correction.summary.to_string() + &ending)
}
