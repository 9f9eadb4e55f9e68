//! `windbid simulate FITTED.toml --around FORECAST.csv`

use std::path::{Path, PathBuf};

use clap::Args;
use windbid::Result;
use windbid::calibrate::jacobi::{FittedJacobi, SimulationOptions, simulate};
use windbid::data::{parse_time, write_file};

use super::console::Console;
use super::out_path::written;
use super::table_options::TableArguments;

/// Add to the command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
#[command(next_help_heading = "Around a point forecast, with a fitted jacobi model in place of the scenario")]
pub struct AroundArguments {
    /// A table of time,forecast, and the observed output to draw over the bands if there is any
    #[arg(long, value_name = "FILE", requires = "scenario", conflicts_with_all = ["model", "history", "changes"])]
    around: Vec<PathBuf>,
    /// The first time [default: the forecast's first]
    #[arg(long, value_name = "TIME", requires = "around")]
    from: Option<String>,
    /// The last time [default: the forecast's last]
    #[arg(long, value_name = "TIME", requires = "around")]
    until: Option<String>,
    /// The output at the first time [default: unknown]
    #[arg(long, value_name = "MW", requires = "around", allow_negative_numbers = true)]
    start: Option<f64>,
    /// The capacity [default: the file's column, or else that of the fit]
    #[arg(long, value_name = "MW", requires = "around")]
    capacity: Option<f64>,
    #[command(flatten)]
    tables: TableArguments,
}

/// What this mode takes from the command's own options.
pub struct Request<'a> {
    pub fitted: &'a Path,
    pub paths: usize,
    pub seed: Option<u64>,
    pub step_hours: Option<f64>,
    pub out: Option<&'a Path>,
    pub chart: Option<&'a Path>,
}

impl AroundArguments {
    pub fn is_given(&self) -> bool {
        !self.around.is_empty()
    }

    pub fn run(
        &self,
        Request { fitted, paths, seed, step_hours, out, chart }: Request,
        console: &Console,
    ) -> Result<()> {
        let time =
            |text: &Option<String>| text.as_ref().map(|text| parse_time(text, &self.tables.options()?)).transpose();
        let mut options = SimulationOptions::default();
        (options.from, options.until) = (time(&self.from)?, time(&self.until)?);
        (options.start, options.capacity) = (self.start, self.capacity);
        (options.paths, options.seed) = (paths, seed.unwrap_or(options.seed));

        options.step_hours = step_hours;

        let simulation = simulate(&FittedJacobi::load(fitted)?, &self.tables.read(&self.around)?, &options, console)?;
        console.warn_of(&simulation.warnings);
        chart.map(|path| write_file(path, simulation.to_html().as_bytes())).transpose()?;
        out.map(|path| simulation.to_frame().write(path)).transpose()?;
        if out.or(chart).is_none() && !console.wants_json() {
            return console.table(&simulation.to_frame());
        }
        console.result(&simulation, || format!("{simulation}\n{}", written([out, chart])))
    }
}
