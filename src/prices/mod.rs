//! Histories of prices, lined up with the forecasts that were known at each time, and the market that they imply.
//!
//! [`fit_market`] estimates the keys of a scenario's `[market]`. The [backtest](crate::backtest) reads its data and
//! refits its market in the same way.

pub(crate) mod expected;
pub(crate) mod fit;
mod lately;
mod mixture;
pub(crate) mod moments;
mod moves;
pub(crate) mod outliers;
mod page;
mod refine;
mod report;
pub(crate) mod schedule;
mod tails;
mod tally;
#[cfg(test)]
mod tests;
pub(crate) mod timeline;

use serde::Deserialize;

pub use crate::history::{PricesAre, ROLES, Timing};
pub use fit::{MarketFit, SettlementKind, StepFit};

use crate::data::Table;
use crate::history::calendar::Calendar;
use crate::history::forecasts::Forecasts;
use crate::history::prices::Prices;
use crate::history::signal::Signals;
use crate::{Monitor, Notice, Result, notice};
use schedule::{Execution, Schedule};
use timeline::{Period, Sources};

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
    let mut notices = Vec::new();
    let (sources, schedule, periods) = line_up(prices, forecasts, &options.timing, &mut notices)?;
    let mut fit = fit::fit(&periods, &schedule, options, monitor)?;
    if !sources.signals.layout.is_empty() && periods.iter().all(|period| !period.has_signal()) {
        notices.push(notice!(
            "fit.signal_unused",
            "the signal is never known by the gate closure of a period with a price, and is not used"
        ));
    }
    for (place, name) in sources.signals.names().enumerate() {
        fit.slopes_by_signal.extend(fit.slopes_by_place.get(&place).map(|slopes| (name.to_owned(), slopes.clone())));
    }
    (fit.layout, fit.currency) = (sources.layout(), sources.prices.currency);
    fit.notices.splice(0..0, notices);
    fit.warnings = Notice::messages(&fit.notices);
    Ok(fit)
}

/// Every period that has a price, whether it has a forecast or not.
fn line_up(
    prices: &[Table],
    forecasts: &[Table],
    timing: &Timing,
    notices: &mut Vec<Notice>,
) -> Result<(Sources, Schedule, Vec<Period>)> {
    let (calendar, execution) = (Calendar::new(timing)?, Execution::new(timing)?);
    let (prices, signals) = (Prices::read(prices, timing, notices)?, Signals::read(prices, timing, notices)?);
    let (mut deliveries, mut period_hours) = prices.deliveries();
    let forecasts = match forecasts {
        [] => Forecasts::default(),
        tables => Forecasts::read_at(tables, timing, &calendar, period_hours, notices)?,
    };
    forecasts.lengthen(&mut deliveries, &mut period_hours);
    let mut leads_hours = schedule::checked_leads(&timing.at_leads)?.unwrap_or_else(|| prices.usual_leads());
    leads_hours.retain(|&lead| execution.allows(lead));
    if leads_hours.is_empty() {
        // The last date picks the forecast whose error is set against the imbalance price.
        leads_hours.extend(forecasts.history.leads().into_iter().rfind(|&lead| execution.allows(lead)));
    }
    let schedule = Schedule::new(&calendar, prices.has_day_ahead(), &leads_hours);
    let sources = Sources { calendar, forecasts, prices, signals, execution, period_hours, now: jiff::Timestamp::MAX };
    let periods = sources.periods(&deliveries, &schedule, 0)?;
    Ok((sources, schedule, periods))
}
