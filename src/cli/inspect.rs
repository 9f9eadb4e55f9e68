//! `windbid inspect`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::data::{Frame, Inspection};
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
        console.warn_of(&files.sort_by_content()?);
        return console.result(&files, || files.to_toml());
    }
    let (table, inspection) = files.inspect()?;
    console.warn_of(&inspection.warnings);
    match arguments.out {
        Some(path) if path.as_os_str() == "-" => return console.table(&table.to_frame()?),
        Some(path) => table.to_frame()?.write(&path)?,
        None => inspection
            .columns
            .iter()
            .filter_map(|column| column.problem.as_ref())
            .for_each(|problem| console.warn(problem)),
    }
    console.result(&inspection, || format!("{}\n\n{inspection}", finding(&inspection)))
}

/// What the other commands would make of the files.
fn finding(inspection: &Inspection) -> String {
    let Inspection { rows, columns, questions, time, .. } = inspection;
    let is_time = |name: &str| time.as_ref().is_some_and(|time| time.column == name);
    let with_role = columns.iter().filter(|column| column.role.is_some() || is_time(&column.name)).count();
    let unreadable = columns.iter().filter(|column| column.problem.is_some()).count();
    let obstacle = match (unreadable, questions.len()) {
        (0, 0) => String::new(),
        (0, _) => "\nAnother command would stop at a question, which is given below.".to_owned(),
        _ => format!("\n{unreadable} of the columns cannot be read."),
    };
    format!(
        "The table has {rows} rows, and a role was found for {with_role} of its {} columns.{obstacle}",
        columns.len()
    )
}
