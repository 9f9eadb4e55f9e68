//! Strategies replayed on history: fitted on the past only, traded on each forecast as it came out, and settled at
//! the real prices. `docs/backtest.md` describes the method.
//!
//! ```
//! use windbid::backtest::{BacktestOptions, backtest, synthetic_history};
//! use windbid::data::{Table, TableOptions};
//!
//! let history = synthetic_history(20, 1)?;
//! let forecasts = Table::from_frame("forecasts", history.forecasts, &TableOptions::default())?;
//! let prices = Table::from_frame("prices", history.prices, &TableOptions::default())?;
//! let mut options = BacktestOptions::default();
//! options.capacity = Some(history.capacity_mw);
//! let result = backtest(None, &[forecasts], &[prices], None, &options, &())?;
//! assert_eq!(result.summary.strategies[0].name, "nig");
//! # Ok::<(), windbid::Error>(())
//! ```

mod account;
mod assumptions;
mod desk;
mod jacobi;
mod own;
mod plan;
mod refit;
mod replay;
mod report;
mod scores;
mod summary;
mod synthetic;
mod trader;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use summary::{BacktestSummary, Figure, Gap, Refit, StrategyScores};
pub use synthetic::{SyntheticHistory, synthetic_history};

use crate::data::Table;
use crate::monitor::checkpoint;
use crate::prices::Timing;
use crate::prices::calendar::{Calendar, period_hours};
use crate::prices::forecasts::Forecasts;
use crate::prices::moments::check_replicates;
use crate::prices::read::Prices;
use crate::prices::signal::Signals;
use crate::prices::timeline::{Execution, Period, Sources};
use crate::setting::Setting;
use crate::{Error, Monitor, Result, ScenarioDraft};
use account::Account;
use desk::Desk;
use own::OwnStrategy;
use refit::{BENCHMARKS, Refitted};

/// What a strategy's positions and their table take for one date of one period.
const BYTES_PER_POSITION: usize = 100;

/// The settings of [`backtest`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BacktestOptions {
    /// The kinds of model to fit and trade on. By default those of the scenario, or else `nig` for forecasts of
    /// power and `log-nig` for forecasts of wind speed.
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
        }
    }
}

impl BacktestOptions {
    fn check(&self) -> Result<()> {
        Setting("refit_days").check_range(Some(self.refit_days), 1, 100_000)?;
        Setting("window_days").check_range(self.window_days, 5, 100_000)?;
        Setting("metering_delay").check_range(Some(self.metering_delay), 0.0, 1e5)?;
        Setting("settlement_delay").check_range(Some(self.settlement_delay), 0.0, 1e5)?;
        check_replicates(self.bootstrap)
    }
}

/// The outcome of a backtest. [`Backtest::save`] writes it out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Backtest {
    /// The scores, and what they rest on.
    pub summary: BacktestSummary,
    /// The periods that were traded.
    periods: Vec<Period>,
    /// By strategy, then period, then date: the position after trading.
    positions_mwh: Vec<Vec<f64>>,
    /// The periods that are scored.
    settled: Vec<Settled>,
}

/// One period's result.
#[derive(Clone, Debug)]
struct Settled {
    /// Its place among the periods that were traded.
    pub period: usize,
    pub production_mwh: f64,
    /// One for each strategy.
    pub accounts: Vec<Account>,
}

/// All that every step of a backtest works from.
struct Context<'a> {
    options: &'a BacktestOptions,
    sources: Sources,
    desk: Desk,
}

/// Walks forward through a history of forecasts, outcomes and prices.
///
/// The `scenario` may be partial or absent. It gives the plant, the costs, the limits and the risk aversion, and
/// what its `[market]` leaves out is fitted on the past. `positions` holds strategies of the user's own.
pub fn backtest(
    scenario: Option<&ScenarioDraft>,
    forecasts: &[Table],
    prices: &[Table],
    positions: Option<&Table>,
    options: &BacktestOptions,
    monitor: &dyn Monitor,
) -> Result<Backtest> {
    options.check()?;
    let (calendar, mut warnings) = (Calendar::new(&options.timing)?, Vec::new());
    let mut forecasts = Forecasts::read(forecasts, &options.timing, &calendar, &mut warnings)?;
    let (execution, signals) =
        (Execution::new(&options.timing)?, Signals::read(prices, &options.timing, &mut warnings)?);
    let prices = Prices::read(prices, &options.timing, &mut warnings)?;
    let starts: Vec<Timestamp> = forecasts.deliveries.keys().copied().collect();
    let mut desk = Desk::new(scenario, options, period_hours(&starts), prices.has_imbalance(), &mut warnings)?;
    desk.drop_false_forecasts(&mut forecasts, &mut warnings)?;
    let sources =
        Sources { calendar, forecasts, prices, signals, execution, period_hours: desk.scenario.period_hours() };
    let own =
        positions.map_or(Ok(Vec::new()), |table| OwnStrategy::read(table, sources.period_hours, &mut warnings))?;

    let first_delivery = plan::first_delivery(&sources, options)?;
    desk.adopt(plan::schedule(&sources, &desk, first_delivery, options, &mut warnings)?)?;
    let names = desk.strategy_names(&own)?;
    let all = sources.periods(&starts, &desk.schedule, names.len() * BYTES_PER_POSITION)?;
    let context = Context { options, sources, desk };
    let periods = plan::traded(&all, first_delivery, &mut warnings)?;

    let blocks = plan::blocks(&periods, options.refit_days);
    let mut record = replay::Record::new(names.len());
    let (mut refits, mut latest) = (Vec::new(), None);
    for (index, block) in blocks.iter().enumerate() {
        checkpoint(monitor, "walking forward", index, blocks.len())?;
        match Refitted::new(&context, &all, block, monitor) {
            Ok(refitted) => {
                refits.push(refitted.description.clone());
                latest = Some(refitted);
            }
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(cause) if latest.is_some() => warnings.push(format!("{cause}; the fit before it stays in use")),
            Err(cause) => return Err(cause),
        }
        latest.iter().try_for_each(|refitted| record.trade(&context, refitted, &own, block))?;
    }
    warnings.extend(latest.into_iter().flat_map(|refitted| refitted.warnings));

    let settled = account::settle_all(&context, &periods, &record.positions_mwh, &own, &mut warnings)?;
    let mut summary = scores::summarise(&context, &periods, &settled, &names, monitor)?;
    record.report(&mut summary, &own, &mut warnings);
    summary.assumptions = assumptions::list(&context, &periods, &own);
    summary.warnings.splice(0..0, warnings);
    summary.refits = refits;
    Ok(Backtest { summary, periods, positions_mwh: record.positions_mwh, settled })
}
