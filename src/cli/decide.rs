//! `windbid decide`

use std::path::PathBuf;

use clap::Args;
use windbid::calibrate::FittedModel;
use windbid::{Policy, Result};

use super::console::Console;
use super::out_path::table_file;
use super::table_options::TableArguments;

/// Print a table of states again, with the position that a policy takes in each
#[derive(Args)]
#[command(
    after_help = "Example:\n  printf 'hour,price,forecast\\n6,42,5.5\\n' | windbid decide windbid-out/B.policy -"
)]
pub struct Arguments {
    /// A policy file written by `run`
    policy: PathBuf,
    /// Columns hour, price and forecast, with uncertainty and held where the policy needs them; - is standard input
    states: PathBuf,
    /// Take the forecast and its standard deviation as a provider issues them, and correct them by this fitted model
    /// first
    #[arg(long, value_name = "FILE.toml")]
    fitted: Option<PathBuf>,
    /// Add a column outside_range: 1 where the state lies outside the learned range
    #[arg(long)]
    flag_outside: bool,
    /// Write the table as .csv, .csv.gz, .tsv, .parquet or .json [default: print CSV]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    tables: TableArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let out = table_file(arguments.out.as_deref())?;
    let policy = Policy::load(&arguments.policy)?;
    let states = arguments.tables.read(&[&arguments.states])?;
    let decisions = match &arguments.fitted {
        Some(path) => policy.decide_raw_table(&states, &FittedModel::load(path)?)?,
        None => policy.decide_table(&states)?,
    };
    console.warn_of(&states.warnings());
    for notice in &decisions.notices {
        let advice = if notice.code == "policy.outside_range" { ", and --flag-outside marks them" } else { "" };
        console.warn(&format!("{}{advice}", notice.message));
    }
    // Printed CSV repeats the cells as they were typed; the other formats need their types.
    let is_printed = out.is_none() && !console.wants_json();
    let given = if is_printed { states.to_text_frame() } else { states.to_frame()? };
    let mut frame = given.make_room_for("position").numbers("position", decisions.positions);
    if arguments.flag_outside {
        frame = frame
            .make_room_for("outside_range")
            .integers("outside_range", decisions.outside.into_iter().map(i64::from));
    }
    match out {
        Some(path) => {
            frame.write(path)?;
            let document = serde_json::json!({ "rows": frame.row_count(), "out": path.to_string_lossy() });
            console.result(&document, || format!("Wrote {} rows to {}", frame.row_count(), path.display()))
        }
        None => console.table(&frame),
    }
}
