//! Histories of prices, lined up with the forecasts that were known at each time, and the market that they imply.
//!
//! [`fit_market`] estimates the keys of a scenario's `[market]`. The [backtest](crate::backtest) reads its data and
//! refits its market in the same way.

pub(crate) mod calendar;
mod columns;
mod expected;
pub(crate) mod fit;
pub(crate) mod forecasts;
pub(crate) mod moments;
pub(crate) mod read;
mod report;
pub(crate) mod signal;
pub(crate) mod stamped;
mod tally;
pub(crate) mod timeline;

use serde::{Deserialize, Serialize};

pub use columns::ROLES;
pub use fit::{MarketFit, SettlementKind, StepFit};

use crate::calibrate::LeadRule;
use crate::data::Table;
use crate::{Monitor, Result};
use calendar::Calendar;
use forecasts::Forecasts;
use read::Prices;
use signal::Signals;
use timeline::{Execution, Schedule, Sources};

/// When forecasts and prices became known, where their tables do not say.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Timing {
    /// `TEXT=HOURS`: the forecasts with TEXT in their column's or file's name came out so long before delivery.
    pub lead: Vec<String>,
    /// `TEXT=HH:MM`: they came out at this time of the day before delivery, in the market's zone.
    pub issued: Vec<String>,
    /// The hours before delivery at which the intraday market is visited. By default they follow from the data.
    pub at_leads: Vec<f64>,
    /// The hours before delivery of intraday prices that state no time of their own.
    pub intraday_lead: Option<f64>,
    /// The hours before delivery at which a signal was known, if its table does not say.
    pub signal_lead: Option<f64>,
    /// The hours from a decision until its intraday trade is done, at the price of that later time. The default is 0.
    pub fill_delay: f64,
    /// The hours before delivery at which trading ends. The default is 0.
    pub gate_closure: f64,
    /// When the day-ahead auction closes, by default `12:00`. Its prices are known an hour later.
    pub auction: String,
    /// The zone of the market's days and clock times, by default `Europe/Brussels`.
    pub market_zone: String,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            lead: Vec::new(),
            issued: Vec::new(),
            at_leads: Vec::new(),
            intraday_lead: None,
            signal_lead: None,
            fill_delay: 0.0,
            gate_closure: 0.0,
            auction: "12:00".to_owned(),
            market_zone: "Europe/Brussels".to_owned(),
        }
    }
}

impl Timing {
    fn lead_rules(&self) -> Result<Vec<LeadRule>> {
        self.lead.iter().map(|rule| rule.parse()).collect()
    }
}

/// The settings of [`fit_market`].
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MarketOptions {
    /// When the data became known.
    pub timing: Timing,
    /// The number of bootstrap replicates behind the standard errors. The default is 1000.
    pub bootstrap: usize,
    /// The seed of the bootstrap.
    pub seed: u64,
}

impl Default for MarketOptions {
    fn default() -> Self {
        Self { timing: Timing::default(), bootstrap: 1000, seed: 1 }
    }
}

/// Fits the market to tables of day-ahead, intraday and imbalance prices: see `docs/market-fit.md`.
///
/// `forecasts` may be empty. With forecasts and outcomes, the correlations with the wind are estimated too.
pub fn fit_market(
    prices: &[Table],
    forecasts: &[Table],
    options: &MarketOptions,
    monitor: &dyn Monitor,
) -> Result<MarketFit> {
    moments::check_replicates(options.bootstrap)?;
    let timing = &options.timing;
    let (calendar, execution, mut warnings) = (Calendar::new(timing)?, Execution::new(timing)?, Vec::new());
    let (prices, signals) =
        (Prices::read(prices, timing, &mut warnings)?, Signals::read(prices, timing, &mut warnings)?);
    let forecasts = match forecasts {
        [] => Forecasts::default(),
        tables => Forecasts::read(tables, timing, &calendar, &mut warnings)?,
    };
    let (deliveries, period_hours) = prices.deliveries();
    let mut leads_hours = timeline::checked_leads(&timing.at_leads)?.unwrap_or_else(|| prices.usual_leads());
    leads_hours.retain(|&lead| execution.allows(lead));
    if leads_hours.is_empty() {
        // The last date picks the forecast whose error is set against the imbalance price.
        leads_hours.extend(forecasts.history.leads().into_iter().rfind(|&lead| execution.allows(lead)));
    }
    let schedule = Schedule { has_auction: prices.has_day_ahead(), leads_hours };
    let sources = Sources { calendar, forecasts, prices, signals, execution, period_hours };
    let periods = sources.periods(&deliveries, &schedule, 0)?;
    let mut fit = fit::fit(&periods.iter().collect::<Vec<_>>(), &schedule, options.bootstrap, options.seed, monitor)?;
    fit.layout = sources.layout();
    fit.warnings.splice(0..0, warnings);
    Ok(fit)
}
