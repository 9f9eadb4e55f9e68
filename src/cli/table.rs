//! `windbid table`

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use windbid::batch::{LookupOptions, LookupSummary};
use windbid::data::Frame;
use windbid::{Error, Policy, Result};

use super::console::Console;
use super::out_path::table_file;

const MAX_NODES: usize = 1_000_000;

/// Write a policy as a lookup table, and measure what that loses
#[derive(Args)]
#[command(after_help = "Example:\n  windbid table windbid-out/A.policy --axis price=20:60:5 --out A.parquet")]
pub struct Arguments {
    /// A policy file written by `run` or `sweep`
    policy: PathBuf,
    /// Write the table as .csv, .csv.gz, .tsv, .parquet or .json, with its scenario and units [default: print CSV]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Set the nodes of hour, price, forecast, uncertainty or held, as LOW:HIGH:COUNT or as a list A,B,C; may be
    /// repeated [default: the states that the model reaches]
    #[arg(long = "axis", value_name = "NAME=NODES")]
    axes: Vec<String>,
    /// List the two ends of the no-trade band, and no axis held. Use it where trading has costs
    #[arg(long)]
    bands: bool,
    /// Refine the other axes up to this many rows an hour [default: 3000, or 30000 with held]
    #[arg(long, value_name = "N")]
    rows: Option<usize>,
    /// Test paths for the loss [default: the scenario's]
    #[arg(long, value_name = "N")]
    paths: Option<usize>,
    /// Seed of those paths [default: the scenario's]
    #[arg(long)]
    seed: Option<u64>,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    summary: &'a LookupSummary,
    #[serde(skip_serializing_if = "Option::is_none")]
    out: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    table: Option<&'a Frame>,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let mut options = LookupOptions::default();
    (options.rows, options.paths, options.seed) = (arguments.rows, arguments.paths, arguments.seed);
    options.bands = arguments.bands;
    for entry in &arguments.axes {
        let (name, nodes) = parse_axis(entry)?;
        if options.axes.insert(name.to_lowercase(), nodes).is_some() {
            return Err(Error::input(format!("--axis gives {name} twice")));
        }
    }
    let out = arguments.out.map(|out| if out.is_dir() { out.join("table.csv") } else { out });
    let out = table_file(out.as_deref())?;
    let table = Policy::load(&arguments.policy)?.table(&options, console)?;
    let summary = &table.summary;
    console.warn_of(&summary.warnings);
    summary.usage.iter().for_each(|line| console.note(line));
    match out {
        Some(path) => {
            table.save(path)?;
            let document = Document { summary, out: Some(path.display().to_string()), table: None };
            console.result(&document, || {
                format!("{}\nWrote {} rows to {}", summary.interpolation_loss, summary.rows, path.display())
            })
        }
        None if console.wants_json() => {
            console.result(&Document { summary, out: None, table: Some(&table.frame) }, String::new)
        }
        None => console.table(&table.frame).map(|()| console.note(&summary.interpolation_loss.to_string())),
    }
}

fn parse_axis(entry: &str) -> Result<(&str, Vec<f64>)> {
    let parsed = entry.split_once('=').and_then(|(name, nodes)| Some((name.trim(), parse_nodes(nodes)?)));
    parsed.ok_or_else(|| {
        Error::input(format!(
            "--axis {entry}: write NAME=LOW:HIGH:COUNT with LOW below HIGH and 2 to {MAX_NODES} nodes, or NAME=A,B,C"
        ))
    })
}

fn parse_nodes(text: &str) -> Option<Vec<f64>> {
    let number = |text: &str| text.trim().parse::<f64>().ok();
    match text.split(':').collect::<Vec<_>>()[..] {
        [list] => list.trim().trim_matches(['[', ']']).split(',').map(number).collect(),
        [low, high, count] => {
            let (low, high) = (number(low)?, number(high)?);
            let count = count.trim().parse().ok().filter(|count| (2..=MAX_NODES).contains(count) && low < high)?;
            let node = |index: usize| (low * (count - 1 - index) as f64 + high * index as f64) / (count - 1) as f64;
            // Fourteen digits drop the rounding error, so that 0.1:0.5:5 holds 0.3.
            (0..count).map(|index| number(&format!("{:.13e}", node(index)))).collect()
        }
        _ => None,
    }
}
