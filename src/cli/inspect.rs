//! `windbid inspect`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::data::{self, ColumnKind, FileSummary, Frame, Inspection, Role, TimeSummary};
use windbid::report::TextTable;

use super::console::Console;
use super::table_options::TableArguments;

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
    #[command(flatten)]
    tables: TableArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    arguments.out.as_deref().map_or(Ok(()), Frame::check_path)?;
    let table = arguments.tables.read(&arguments.files)?;
    table.check_roles(&[])?;
    // Other columns may never be needed, but no command can do without the times.
    if table.mapped(Role::TIME).is_some()
        || table.find(Role::TIME)?.is_some_and(|column| column.kind() == ColumnKind::Time)
    {
        table.times()?;
    }
    let inspection = data::inspect(&table);
    inspection.warnings.iter().for_each(|warning| console.warn(warning));
    match arguments.out {
        Some(path) if path.as_os_str() == "-" => {
            let frame = table.to_frame()?;
            return if console.wants_json() {
                console.result(&frame, String::new)
            } else {
                console.stream(|out| frame.write_csv(out))
            };
        }
        Some(path) => table.to_frame()?.write(&path)?,
        None => inspection
            .columns
            .iter()
            .filter_map(|column| column.problem.as_ref())
            .for_each(|problem| console.warn(problem)),
    }
    console.result(&inspection, || describe(&inspection))
}

fn describe(inspection: &Inspection) -> String {
    let mut lines: Vec<String> = inspection.files.iter().map(describe_file).collect();
    if inspection.files.len() > 1 {
        lines.push(format!("together: {} rows", inspection.rows));
    }
    lines.extend(inspection.time.as_ref().map(describe_times));
    let mut table = TextTable::new(["column", "position", "type", "missing", "least", "greatest"]);
    for (index, column) in inspection.columns.iter().enumerate() {
        let shown = |value: &Option<String>| match value {
            Some(text) if text.chars().count() > 24 => text.chars().take(21).chain("...".chars()).collect(),
            Some(text) => text.clone(),
            None => if column.problem.is_some() { "unreadable" } else { "" }.to_owned(),
        };
        let (position, kind) = ((index + 1).to_string(), format!("{:?}", column.kind).to_lowercase());
        table.row([
            column.name.clone(),
            position,
            kind,
            column.missing.to_string(),
            shown(&column.least),
            shown(&column.greatest),
        ]);
    }
    format!("{}\n\n{table}", lines.join("\n"))
}

fn describe_file(file: &FileSummary) -> String {
    let storage = &file.storage;
    let facts = [
        Some(format!("{} rows", file.rows)),
        storage.compression.map(str::to_owned),
        Some(storage.encoding.map_or(storage.format.to_owned(), |encoding| format!("{encoding} text"))),
        storage.delimiter.map(|delimiter| format!("separated by {delimiter:?}")),
        storage.sheet.as_ref().map(|sheet| format!("sheet {sheet:?}")),
        storage.header_line.map(|line| format!("header in line {line}")),
    ];
    format!("{}: {}", file.source, facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn describe_times(time: &TimeSummary) -> String {
    let spacing = time.step.as_ref().map(|step| format!(", step {step}, gaps: {}", time.gaps)).unwrap_or_default();
    format!("time from {:?}: {} to {}, {} distinct{spacing}", time.column, time.first, time.last, time.distinct)
}
