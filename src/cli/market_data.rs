//! The options of the commands that read prices beside forecasts.

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::history::{HistoryFiles, PricesAre};

use super::history_options::{HistoryArguments, replace};

/// Add to a command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
#[command(next_help_heading = "When the data became known")]
pub struct MarketDataArguments {
    /// The hours before delivery of intraday prices that state no time of their own
    #[arg(long, value_name = "HOURS")]
    intraday_lead: Option<f64>,
    /// Whether intraday prices are means over windows of time, or prices at single moments [default: averages]
    #[arg(long, value_name = "KIND", value_parser = ["averages", "points"])]
    prices_are: Option<String>,
    /// The hours before delivery at which the signal was known, if its table does not say
    #[arg(long, value_name = "HOURS", allow_negative_numbers = true)]
    signal_lead: Option<f64>,
    /// An intraday trade is done at the price so long after its decision [default: 0]
    #[arg(long, value_name = "HOURS", allow_negative_numbers = true)]
    fill_delay: Option<f64>,
    /// Trading ends so long before delivery [default: 0]
    #[arg(long, value_name = "HOURS", allow_negative_numbers = true)]
    gate_closure: Option<f64>,
    /// When the day-ahead auction closes; its prices are known an hour later [default: 12:00]
    #[arg(long, value_name = "HH:MM")]
    auction: Option<String>,
    #[command(flatten)]
    history: HistoryArguments,
}

impl MarketDataArguments {
    /// The files and options of a scenario, with those of the command line in their place.
    pub fn over(&self, mut files: HistoryFiles, forecasts: &[PathBuf], prices: &[PathBuf]) -> Result<HistoryFiles> {
        replace(&mut files.prices, prices);
        let timing = &mut files.timing;
        timing.intraday_lead = self.intraday_lead.or(timing.intraday_lead);
        if let Some(kind) = &self.prices_are {
            timing.prices_are = if kind == "points" { PricesAre::Points } else { PricesAre::Averages };
        }
        timing.signal_lead = self.signal_lead.or(timing.signal_lead);
        timing.fill_delay = self.fill_delay.unwrap_or(timing.fill_delay);
        timing.gate_closure = self.gate_closure.unwrap_or(timing.gate_closure);
        if let Some(auction) = &self.auction {
            timing.auction.clone_from(auction);
        }
        self.history.over(files, forecasts)
    }
}
