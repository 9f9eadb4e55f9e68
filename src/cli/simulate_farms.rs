//! `windbid simulate-farms`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::spacetime::{FarmOptions, simulate_farms};

use super::console::Console;
use super::out_path::table_file;

/// Make up farms to try `correct` and `scenarios` on
#[derive(Args)]
#[command(after_help = "Example:\n  windbid simulate-farms --sites 15 --out farms.csv")]
pub struct Arguments {
    /// Write the table as .csv, .csv.gz, .tsv, .parquet or .json [default: print CSV]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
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
    let out = table_file(arguments.out.as_deref())?;
    let mut options = FarmOptions::default();
    (options.sites, options.hours, options.seed) = (arguments.sites, arguments.hours, arguments.seed);
    let farms = simulate_farms(&options, console)?;
    let Some(out) = out else { return console.table(&farms.frame) };
    farms.frame.write(out)?;
    console.result(&farms, || {
        format!(
            "The made-up forecasts have an error (RMSE) of {:.4}. An hour ahead, the best correction leaves {:.4}.\n\
             Wrote {} rows to {}",
            farms.rmse_base,
            farms.rmse_ideal,
            farms.frame.row_count(),
            out.display()
        )
    })
}
