//! `windbid backtest`

use std::path::PathBuf;

use clap::Args;
use windbid::backtest::{BacktestOptions, backtest, synthetic_history};
use windbid::data::parse_time;
use windbid::history::HistoryFiles;
use windbid::{Error, Result, ScenarioDraft};

use super::console::Console;
use super::market_data::MarketDataArguments;
use super::out_path::{keep_inputs, on_disk};
use super::scenario_options::ScenarioArguments;

const SYNTHETIC_DAYS: usize = 60;

/// Replay strategies on history: fit on the past, trade on each forecast, settle at the real prices
///
/// Forecasts and outcomes are read as by `calibrate`, and prices as by `fit-market`; --column takes the roles of both.
/// Without files it runs on a synthetic history, which it writes to DIR/history as an example of the formats.
#[derive(Args)]
#[command(after_help = "Example:\n  windbid backtest --out example\n  \
                        windbid backtest example/history/forecasts.csv --prices example/history/prices.csv \\\n    \
                        --capacity 100 --model nig,jacobi")]
pub struct Arguments {
    /// The forecasts and their outcomes
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Day-ahead, intraday and imbalance prices [default: in the same files]
    #[arg(long, value_name = "FILE", num_args = 1..)]
    prices: Vec<PathBuf>,
    /// The plant's capacity, unless the scenario gives it
    #[arg(long, value_name = "MW")]
    capacity: Option<f64>,
    /// student, nig, log-gh, log-nig, lognormal, normal or jacobi; each is traded [default: the scenario's, or nig]
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    model: Vec<String>,
    /// Half the intraday spread, in EUR/MWh [default: the scenario's, or 2]
    #[arg(long, value_name = "EUR")]
    half_spread: Option<f64>,
    /// The plant, costs, limits and risk aversion; what its [market] leaves out is fitted
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    changes: ScenarioArguments,
    /// Score your own positions too: delivery and position, optionally with decided or lead_hours, and strategy
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// Stay out of the day-ahead auction
    #[arg(long)]
    no_auction: bool,
    /// The first delivery to trade [default: after about ten days]
    #[arg(long, value_name = "TIME")]
    train_until: Option<String>,
    /// Days from one refit to the next
    #[arg(long, value_name = "DAYS", default_value_t = BacktestOptions::default().refit_days)]
    refit_days: u32,
    /// Fit on so many days only [default: all of the past]
    #[arg(long, value_name = "DAYS")]
    window_days: Option<u32>,
    /// Hours from the end of a period until its output is known
    #[arg(long, value_name = "HOURS", default_value_t = BacktestOptions::default().metering_delay)]
    metering_delay: f64,
    /// Hours from the end of a period until its imbalance price is known
    #[arg(long, value_name = "HOURS", default_value_t = BacktestOptions::default().settlement_delay)]
    settlement_delay: f64,
    /// Replicates for the 95% intervals
    #[arg(long, value_name = "N", default_value_t = BacktestOptions::default().bootstrap)]
    bootstrap: usize,
    /// Seed of the solver, the bootstrap and the synthetic history
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Folder for summary.json, report.html, positions.csv and periods.csv
    #[arg(long, value_name = "DIR", default_value = "windbid-out/backtest", value_parser = on_disk())]
    out: PathBuf,
    #[command(flatten)]
    data: MarketDataArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let scenario = arguments.scenario.as_ref().map_or_else(|| ScenarioDraft::parse(""), ScenarioDraft::load)?;
    let scenario = arguments.changes.apply(scenario)?;
    let mut paths = arguments.data.over(scenario.history()?, &arguments.files, &arguments.prices)?;
    paths.positions = arguments.positions.clone().or(paths.positions);
    if paths.prices.is_empty() {
        paths.prices.clone_from(&paths.forecasts);
    } else if paths.forecasts.is_empty() {
        return Err(Error::input("there are prices, but no FILE of forecasts"));
    }
    let mut options = options(&arguments, &paths)?;
    let mut introduction = String::new();
    if paths.forecasts.is_empty() {
        let (history, folder) = (synthetic_history(SYNTHETIC_DAYS, options.seed)?, arguments.out.join("history"));
        (paths.forecasts, paths.prices) = (vec![folder.join("forecasts.csv")], vec![folder.join("prices.csv")]);
        history.forecasts.write(&paths.forecasts[0])?;
        history.prices.write(&paths.prices[0])?;
        options.capacity = options.capacity.or(Some(history.capacity_mw));
        introduction = format!(
            "No files were given, so this is a made-up {} MW farm in a made-up market.\n\n",
            history.capacity_mw
        );
    }
    let inputs = paths.paths();
    keep_inputs(inputs, &arguments.out, &["positions.csv", "periods.csv"])?;

    let tables = paths.read()?;
    let result =
        backtest(Some(&scenario), &tables.forecasts, &tables.prices, tables.positions.as_ref(), &options, console)?;
    result.save(&arguments.out)?;
    result.summary.warnings.iter().for_each(|warning| console.warn(warning));
    console.result(&result.summary, || {
        let report = arguments.out.join("report.html");
        format!(
            "{introduction}{}\nReport: {} (summary.json, positions.csv and periods.csv are beside it)",
            result.summary,
            report.display()
        )
    })
}

fn options(arguments: &Arguments, paths: &HistoryFiles) -> Result<BacktestOptions> {
    let mut options = BacktestOptions::default();
    options.models.clone_from(&arguments.model);
    (options.capacity, options.half_spread) = (arguments.capacity, arguments.half_spread);
    (options.timing, options.no_auction) = (paths.timing.clone(), arguments.no_auction);
    options.train_until = arguments.train_until.as_deref().map(|text| parse_time(text, &paths.reading)).transpose()?;
    (options.refit_days, options.window_days) = (arguments.refit_days, arguments.window_days);
    (options.metering_delay, options.settlement_delay) = (arguments.metering_delay, arguments.settlement_delay);
    (options.bootstrap, options.seed) = (arguments.bootstrap, arguments.seed);
    Ok(options)
}
