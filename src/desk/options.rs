//! What a caller can say about a backtest.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::history::Outage;
use crate::prices::Timing;
use crate::prices::moments::check_replicates;
use crate::setting::Setting;

/// The settings of [`backtest`](crate::backtest::backtest).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BacktestOptions {
    /// The kinds of model to trade on, or names of the scenario's models and strategies. By default all of its
    /// models, or else `nig` and `auto` for forecasts of power, and `log-nig` for those of wind speed.
    pub models: Vec<String>,
    /// The plant's capacity in MW, in place of the scenario's.
    pub capacity: Option<f64>,
    /// Half the intraday spread in EUR/MWh, in place of the scenario's. If neither gives one it is 2.
    pub half_spread: Option<f64>,
    /// When the data became known.
    pub timing: Timing,
    /// Whether to stay out of the day-ahead auction.
    pub no_auction: bool,
    /// The first delivery to trade. By default, the first with about a week of priced history before it.
    pub train_until: Option<Timestamp>,
    /// The days from one refit to the next. The default is 7.
    pub refit_days: u32,
    /// The days of history that a refit uses. By default, all of the past.
    pub window_days: Option<u32>,
    /// The hours from the end of a period until its output is known. The default is 0.25.
    pub metering_delay: f64,
    /// The hours from the end of a period until its imbalance price is known. The default is 24.
    pub settlement_delay: f64,
    /// The number of bootstrap replicates. The default is 1000.
    pub bootstrap: usize,
    /// The seed of the solver and of the bootstrap.
    pub seed: u64,
    /// Whether an auction bid is a rising curve of quantity against price, and not a quantity.
    pub bid_curve: bool,
    /// Whether to trade each model at a ladder of risk aversions too.
    pub frontier: bool,
    /// The times in which only a part of the plant is available.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub availability: Vec<Outage>,
}

impl Default for BacktestOptions {
    fn default() -> Self {
        Self {
            models: Vec::new(),
            capacity: None,
            half_spread: None,
            timing: Timing::default(),
            no_auction: false,
            train_until: None,
            refit_days: 7,
            window_days: None,
            metering_delay: 0.25,
            settlement_delay: 24.0,
            bootstrap: 1000,
            seed: 1,
            bid_curve: false,
            frontier: false,
            availability: Vec::new(),
        }
    }
}

impl BacktestOptions {
    pub(super) fn check(&self) -> Result<()> {
        Setting("refit_days").check_range(Some(self.refit_days), 1, 100_000)?;
        Setting("window_days").check_range(self.window_days, 5, 100_000)?;
        Setting("metering_delay").check_range(Some(self.metering_delay), 0.0, 1e5)?;
        Setting("settlement_delay").check_range(Some(self.settlement_delay), 0.0, 1e5)?;
        check_replicates(self.bootstrap)
    }
}
