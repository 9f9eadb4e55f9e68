//! `windbid calibrate --model jacobi`

use std::path::{Path, PathBuf};

use clap::Args;
use windbid::Result;
use windbid::calibrate::jacobi::{Likelihood, Options, calibrate};
use windbid::data::{Table, write_file};

use super::console::Console;
use super::out_path::{on_disk, output_file, save_model};

/// The options that only this model has.
#[derive(Args, Default, PartialEq)]
#[command(
    next_help_heading = "With --model jacobi (layout time,forecast,observed; also roles capacity, curtailed, provider)"
)]
pub struct JacobiArguments {
    /// The capacity, unless the file has a column for it or holds shares
    #[arg(long, value_name = "MW")]
    capacity: Option<f64>,
    /// The column of a forecast to compare; repeat it for rivals. The model is fitted to the first
    #[arg(long, value_name = "COLUMN")]
    provider: Vec<String>,
    /// The likelihood to maximise; the other one is shown as a check [default: beta]
    #[arg(long, value_parser = ["beta", "lamperti"], ignore_case = true)]
    likelihood: Option<String>,
    /// Keep the model that does not follow the forecast's slope
    #[arg(long)]
    no_tracking: bool,
    /// Correct the forecast by a line fitted on the training days, and show the results with and without
    #[arg(long)]
    correct_bias: bool,
    /// Keep the days that look curtailed
    #[arg(long)]
    keep_curtailed: bool,
    /// Fit transitions of this length [default: from row to row]
    #[arg(long, value_name = "MINUTES")]
    step_minutes: Option<f64>,
    /// Keep the forecast this share of the capacity from the bounds [default: estimated, 0.002 to 0.05]
    #[arg(long, value_name = "SHARE")]
    epsilon: Option<f64>,
    /// Write an HTML page with the tables, the bands and the PIT histogram
    #[arg(long, value_name = "FILE.html", value_parser = on_disk())]
    report: Option<PathBuf>,
}

impl JacobiArguments {
    pub fn any_given(&self) -> bool {
        *self != Self::default()
    }

    /// The capacity serves `auto` too.
    pub fn any_given_but_capacity(&self) -> bool {
        *self != Self { capacity: self.capacity, ..Self::default() }
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.capacity = self.capacity;
        options.providers.clone_from(&self.provider);
        if self.likelihood.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("lamperti")) {
            options.likelihood = Likelihood::Lamperti;
        }
        options.tracking = !self.no_tracking;
        options.correct_bias = self.correct_bias;
        options.keep_curtailed = self.keep_curtailed;
        options.step_minutes = self.step_minutes;
        options.epsilon = self.epsilon;
        options
    }

    pub fn run(&self, table: &Table, options: &Options, out: Option<&Path>, console: &Console) -> Result<()> {
        let report = self.report.as_deref().map(|report| output_file(report, "report.html")).transpose()?;
        let calibration = calibrate(table, options, console)?;
        console.warn_of(&calibration.warnings);
        report.as_deref().map(|path| write_file(path, calibration.to_html().as_bytes())).transpose()?;
        let saved = save_model(&calibration.model.to_toml(), out, report.as_deref())?;
        console.result(&calibration, || format!("{calibration}\n{saved}"))
    }
}
