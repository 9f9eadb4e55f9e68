//! `windbid reproduce`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::reproduce::{ReproduceOptions, reproduce};

use super::console::Console;
use super::out_path::on_disk;

/// Run the published experiment of model A against model B, and audit its result
#[derive(Args)]
#[command(after_help = "Example:\n  windbid reproduce --out study")]
pub struct Arguments {
    /// Folder for report.html, the plots and the tables
    #[arg(long, value_name = "DIR", default_value = "windbid-out/reproduce", value_parser = on_disk())]
    out: PathBuf,
    /// Learn and score every case on this many seeds
    #[arg(long, value_name = "N", default_value_t = 5)]
    seeds: usize,
    /// Try the machinery on a twentieth of the paths; the figures are then not the paper's
    #[arg(long)]
    quick: bool,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let mut options = ReproduceOptions::default();
    (options.seeds, options.quick) = (arguments.seeds, arguments.quick);
    windbid::data::check_writable(&arguments.out)?;
    let reproduction = reproduce(&options, console)?;
    reproduction.save(&arguments.out)?;
    console.result(&reproduction, || format!("{reproduction}\nReport: {}", arguments.out.join("report.html").display()))
}
