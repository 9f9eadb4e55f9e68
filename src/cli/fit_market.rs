//! `windbid fit-market`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::data::write_file;
use windbid::prices::{MarketOptions, fit_market};

use super::console::Console;
use super::history_options::section;
use super::market_data::MarketDataArguments;
use super::out_path::{fit_file, on_disk, output_file};

/// Fit a scenario's [market] to a history of prices
///
/// Prices are found by their names. The roles for --column are day-ahead, intraday, imbalance, imbalance-long,
/// imbalance-short, traded, signal, signal-time and signal-lead, and those of `calibrate` for the forecasts.
#[derive(Args)]
#[command(after_help = "Example:\n  windbid backtest --out example\n  \
                        windbid fit-market example/history/prices.csv --forecasts example/history/forecasts.csv")]
pub struct Arguments {
    /// Day-ahead, intraday and imbalance prices, in one file or several
    #[arg(required_unless_present = "scenario", value_name = "PRICES")]
    prices: Vec<PathBuf>,
    /// Take the files and their reading options from this scenario's [history]
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    /// Forecasts and outcomes, for the correlations with the wind
    #[arg(long, value_name = "FILE", num_args = 1..)]
    forecasts: Vec<PathBuf>,
    /// Also write the [market] table to a file of its own, to be copied into a scenario; a folder gets market.toml
    /// and report.html
    #[arg(long, value_name = "FILE.toml", value_parser = on_disk())]
    out: Option<PathBuf>,
    /// Write an HTML page with the fitted tails over the data
    #[arg(long, value_name = "FILE.html", value_parser = on_disk())]
    report: Option<PathBuf>,
    /// Replicates for the standard errors
    #[arg(long, value_name = "N", default_value_t = MarketOptions::default().bootstrap)]
    bootstrap: usize,
    /// Seed of the bootstrap
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    data: MarketDataArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let out = arguments.out.as_deref().map(|out| fit_file(out, "market.toml")).transpose()?;
    let folder = arguments.out.as_deref().filter(|&given| Some(given) != out.as_deref());
    let report = arguments.report.as_deref().map(|report| output_file(report, "report.html")).transpose()?;
    let report = report.or(folder.map(|folder| folder.join("report.html")));
    let mut files =
        arguments.data.over(section(arguments.scenario.as_deref())?, &arguments.forecasts, &arguments.prices)?;
    files.positions = None;
    if files.prices.is_empty() {
        files.prices.clone_from(&files.forecasts);
    }
    let (tables, mut options) = (files.read()?, MarketOptions::default());
    (options.timing, options.bootstrap, options.seed) = (files.timing, arguments.bootstrap, arguments.seed);
    let fit = fit_market(&tables.prices, &tables.forecasts, &options, console)?;
    console.warn_of(&fit.warnings);
    out.map(|path| write_file(&path, fit.to_toml().as_bytes())).transpose()?;
    report.map(|path| write_file(&path, fit.to_html().as_bytes())).transpose()?;
    console.result(&fit, || fit.to_string())
}
