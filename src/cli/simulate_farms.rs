//! `windbid simulate-farms`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::data::Frame;
use windbid::report::format::{count, significant};
use windbid::spacetime::{FarmOptions, simulate_farms};

use super::console::Console;

/// Simulate farms whose forecast errors travel downwind, to try `correct` and `scenarios` on
#[derive(Args)]
#[command(after_help = "Example:\n  windbid simulate-farms --sites 15 --out farms.csv")]
pub struct Arguments {
    /// The table to write: .csv, .csv.gz, .tsv, .parquet or .json
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Number of farms, laid on a grid
    #[arg(long, value_name = "N", default_value_t = FarmOptions::default().sites)]
    sites: usize,
    /// Length of the history
    #[arg(long, value_name = "N", default_value_t = FarmOptions::default().hours)]
    hours: usize,
    /// Seed of the random draws
    #[arg(long, default_value_t = FarmOptions::default().seed)]
    seed: u64,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    Frame::check_path(&arguments.out)?;
    let mut options = FarmOptions::default();
    (options.sites, options.hours, options.seed) = (arguments.sites, arguments.hours, arguments.seed);
    let farms = simulate_farms(&options, console)?;
    farms.frame.write(&arguments.out)?;
    console.result(&farms, || {
        format!(
            "Wrote {} rows to {}.\nRMSE: {} for the forecast, {} an hour ahead for someone who knows the true dynamics.",
            count(farms.frame.row_count()),
            arguments.out.display(),
            significant(farms.rmse_base, 4),
            significant(farms.rmse_ideal, 4)
        )
    })
}
