//! `windbid inspect`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::data::Frame;
use windbid::history::HistoryFiles;

use super::console::Console;
use super::market_data::MarketDataArguments;

/// Show how files are read, and write them as one clean table
#[derive(Args)]
#[command(
    after_help = "Example:\n  windbid inspect wind.csv prices.csv --zone prices.csv=Europe/Berlin --out both.parquet"
)]
pub struct Arguments {
    /// CSV, xlsx or Parquet files, or - for standard input; several are stacked or joined by time
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the clean table as .csv, .csv.gz, .tsv, .parquet or .json, or with - as CSV in place of the summary
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print a scenario's [history] section with these files and options, in place of the summary
    #[arg(long, conflicts_with = "out")]
    section: bool,
    #[command(flatten)]
    data: MarketDataArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    arguments.out.as_deref().map_or(Ok(()), Frame::check_path)?;
    let mut files = arguments.data.over(HistoryFiles::default(), &arguments.files, &[])?;
    if arguments.section {
        files.sort_by_content()?.iter().for_each(|warning| console.warn(warning));
        return console.result(&files, || files.to_toml());
    }
    let (table, inspection) = files.inspect()?;
    inspection.warnings.iter().for_each(|warning| console.warn(warning));
    match arguments.out {
        Some(path) if path.as_os_str() == "-" => return console.table(&table.to_frame()?),
        Some(path) => table.to_frame()?.write(&path)?,
        None => inspection
            .columns
            .iter()
            .filter_map(|column| column.problem.as_ref())
            .for_each(|problem| console.warn(problem)),
    }
    console.result(&inspection, || inspection.to_string())
}
