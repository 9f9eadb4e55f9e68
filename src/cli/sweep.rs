//! `windbid sweep`

use std::path::PathBuf;

use clap::Args;
use windbid::batch::{Shard, Sweep, SweepOptions, SweepReport, TableFormat};
use windbid::{Error, Result};

use super::console::Console;
use super::out_path::on_disk;
use super::scenario_options::ScenarioArguments;

/// Solve and score many scenarios; run it again to resume
#[derive(Args)]
#[command(after_help = "A sweep file names a base and a grid:\n  scenario = \"base.toml\"\n  [grid]\n  \
                        \"market.drift\" = [-0.5, 0.0, 0.5]\n\n\
                        Example:\n  windbid sweep drift.toml --tables --out drift")]
pub struct Arguments {
    /// The sweep file
    sweep: PathBuf,
    /// Folder for results.csv, the plots and the finished cases
    #[arg(long, value_name = "DIR", default_value = "windbid-out/sweep", value_parser = on_disk())]
    out: PathBuf,
    /// Run only every N-th case, from case I on (0/N is N/N); a last run without it gathers the results
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Keep a lookup table of each policy, as CSV, or with --tables=parquet
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, require_equals = true, default_missing_value = "csv")]
    tables: Option<TableFormat>,
    /// Keep each policy
    #[arg(long)]
    policies: bool,
    #[command(flatten)]
    changes: ScenarioArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let sweep = arguments.changes.apply_with(Sweep::load(&arguments.sweep)?, Sweep::set)?;
    let mut options = SweepOptions::default();
    (options.shard, options.tables, options.policies) = (arguments.shard, arguments.tables, arguments.policies);
    let report = sweep.run(&arguments.out, &options, console)?;
    console.warn_of(&report.warnings);
    console.warn_of(&report.failure_warnings());
    // A failed case outranks a closed pipe, which would count as success.
    let printed = console.result(&report, || describe(&report, &arguments));
    let listed = if arguments.shard.is_none() { "; cases.csv lists them" } else { "" };
    let message = format!("{} of {} cases failed{listed}", report.failed.len(), report.cases);
    match &report.failed[..] {
        [] => printed,
        failed if failed.iter().all(|failure| failure.bad_input) => Err(Error::Input(message)),
        _ => Err(Error::Failed(message)),
    }
}

fn describe(report: &SweepReport, arguments: &Arguments) -> String {
    match arguments.shard {
        Some(shard) => {
            format!("{report}\nThis was shard {shard}. When all are done, run it without --shard to gather them.")
        }
        None => {
            format!("{report}\nResults: {} (report.html is beside it)", arguments.out.join("results.csv").display())
        }
    }
}
