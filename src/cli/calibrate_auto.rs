//! `windbid calibrate --model auto`

use std::path::{Path, PathBuf};

use clap::Args;
use windbid::Result;
use windbid::auto::{AutoOptions, calibrate};
use windbid::calibrate::HistoryOptions;
use windbid::data::{Frame, Table};

use super::console::Console;
use super::out_path::{keep_inputs, on_disk, save_model};

/// The options that only this model has.
#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "With --model auto (also --capacity, for each site)")]
pub struct AutoArguments {
    /// Hours from the end of a period until its outcome is known [default: 0.25]
    #[arg(long, value_name = "HOURS", allow_negative_numbers = true)]
    metering_delay: Option<f64>,
    /// Forecast the sum of the sites, and not each of them
    #[arg(long)]
    total: bool,
    /// The forecasts are wind speeds, whatever their column's name: learn a power curve for them
    #[arg(long)]
    from_wind: bool,
    /// Write the corrected forecasts, each from what was known at its time, as .csv, .parquet or another table
    #[arg(long, value_name = "FILE", value_parser = on_disk())]
    forecasts: Option<PathBuf>,
}

impl AutoArguments {
    pub fn any_given(&self) -> bool {
        *self != Self::default()
    }

    /// Also refuses a table of forecasts that cannot be written, or would replace one of `inputs`.
    pub fn options(&self, inputs: &[PathBuf]) -> Result<AutoOptions> {
        if let Some(path) = &self.forecasts {
            Frame::check_path(path)?;
            keep_inputs(inputs, Path::new(""), &[&path.to_string_lossy()]).map_err(|_| {
                windbid::Error::input(format!("--forecasts would replace the input {}", path.display()))
            })?;
        }
        let mut options = AutoOptions::default();
        options.metering_delay = self.metering_delay.unwrap_or(options.metering_delay);
        (options.total, options.from_wind) = (self.total, self.from_wind);
        Ok(options)
    }

    pub fn run(
        &self,
        tables: &[Table],
        layout: &HistoryOptions,
        options: &AutoOptions,
        out: Option<&Path>,
        console: &Console,
    ) -> Result<()> {
        let calibration = calibrate(tables, layout, options, console)?;
        console.warn_of(&calibration.warnings);
        self.forecasts.as_deref().map(|path| calibration.forecasts()?.write(path)).transpose()?;
        let saved = save_model(&calibration.model.to_toml(), out, self.forecasts.as_deref())?;
        console.result(&calibration, || format!("{calibration}\n{}\n{saved}", calibration.history))
    }
}
