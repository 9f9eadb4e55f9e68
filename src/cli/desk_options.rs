//! The arguments that `backtest` and `orders` share.

use std::path::PathBuf;

use clap::Args;
use windbid::backtest::BacktestOptions;
use windbid::data::parse_time;
use windbid::history::HistoryFiles;
use windbid::{Error, Result, ScenarioDraft};

use super::market_data::MarketDataArguments;
use super::scenario_options::ScenarioArguments;

/// Add to a command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
pub struct DeskArguments {
    /// The forecasts and their outcomes
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Day-ahead, intraday and imbalance prices [default: in the same files]
    #[arg(long, value_name = "FILE", num_args = 1..)]
    prices: Vec<PathBuf>,
    /// The plant's outages: from, to and available in MW, optionally with site and issue_time
    #[arg(long, value_name = "FILE")]
    availability: Option<PathBuf>,
    /// The plant's capacity, unless the scenario gives it
    #[arg(long, value_name = "MW")]
    capacity: Option<f64>,
    /// auto, student, nig, log-gh, log-nig, lognormal, normal, jacobi or paths [default: the scenario's, or nig and auto]
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    model: Vec<String>,
    /// Half the gap between bid and ask in intraday trades, in EUR/MWh [default: the scenario's, or 2]
    #[arg(long, value_name = "EUR")]
    half_spread: Option<f64>,
    /// The plant, costs, limits and risk aversion; what its [market] leaves out is fitted
    #[arg(long, value_name = "FILE.toml")]
    pub scenario: Option<PathBuf>,
    #[command(flatten)]
    changes: ScenarioArguments,
    /// Stay out of the day-ahead auction
    #[arg(long)]
    no_auction: bool,
    /// Bid a rising curve of quantity against price in the auction, not a quantity
    #[arg(long)]
    bid_curve: bool,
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
    #[command(flatten)]
    data: MarketDataArguments,
}

/// What the arguments and the scenario say together.
pub struct Desk {
    pub scenario: ScenarioDraft,
    pub files: HistoryFiles,
    pub options: BacktestOptions,
}

impl DeskArguments {
    pub fn desk(&self, positions: Option<PathBuf>) -> Result<Desk> {
        let scenario = self.scenario.as_ref().map_or_else(|| ScenarioDraft::parse(""), ScenarioDraft::load)?;
        let scenario = self.changes.apply(scenario)?;
        let mut files = self.data.over(scenario.history()?, &self.files, &self.prices)?;
        files.positions = positions.or(files.positions);
        files.availability = self.availability.clone().or(files.availability);
        if files.prices.is_empty() {
            files.prices.clone_from(&files.forecasts);
        } else if files.forecasts.is_empty() {
            return Err(Error::input("there are prices, but no FILE of forecasts"));
        }
        let mut options = BacktestOptions::default();
        (options.models, options.availability) = (self.model.clone(), files.read_outages()?);
        (options.capacity, options.half_spread) = (self.capacity, self.half_spread);
        (options.timing, options.no_auction, options.bid_curve) =
            (files.timing.clone(), self.no_auction, self.bid_curve);
        options.train_until = self.train_until.as_deref().map(|text| parse_time(text, &files.reading)).transpose()?;
        (options.refit_days, options.window_days) = (self.refit_days, self.window_days);
        (options.metering_delay, options.settlement_delay) = (self.metering_delay, self.settlement_delay);
        (options.bootstrap, options.seed) = (self.bootstrap, self.seed);
        Ok(Desk { scenario, files, options })
    }
}
