//! What was known about a delivery period at each time when it could be traded.

use jiff::Timestamp;
use jiff::civil::Date;

use super::Timing;
use crate::history::calendar::{Calendar, shifted};
use crate::history::forecasts::{Forecasts, Issue};
use crate::history::prices::{ImbalancePrices, Prices};
use crate::history::signal::Signals;
use crate::numerics::memory;
use crate::setting::Setting;
use crate::{Error, Result};

/// When each period is traded.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub has_auction: bool,
    /// The intraday dates that follow, longest lead first.
    pub leads_hours: Vec<f64>,
}

impl Schedule {
    pub fn dates(&self) -> usize {
        usize::from(self.has_auction) + self.leads_hours.len()
    }

    /// The lead of a date. The auction has none, since it is at a time of day.
    pub fn lead_hours(&self, date: usize) -> Option<f64> {
        date.checked_sub(usize::from(self.has_auction)).map(|index| self.leads_hours[index])
    }
}

/// The user's leads, longest first, if there are any.
pub fn checked_leads(leads_hours: &[f64]) -> Result<Option<Vec<f64>>> {
    if let Some(lead) = leads_hours.iter().find(|lead| !(0.01..=1e4).contains(*lead)) {
        return Err(Error::input(format!(
            "{} is not allowed: a trade is 0.01 to 10000 hours before delivery",
            Setting("at_leads").with(lead)
        )));
    }
    let mut leads = leads_hours.to_vec();
    leads.sort_by(|a, b| b.total_cmp(a));
    leads.dedup();
    Ok((!leads.is_empty()).then_some(leads))
}

/// How long a trade takes, and when the last one can be done.
#[derive(Clone, Copy, Debug)]
pub struct Execution {
    pub fill_delay_hours: f64,
    pub gate_closure_hours: f64,
}

impl Execution {
    pub fn new(timing: &Timing) -> Result<Self> {
        Setting("fill_delay").check_range(Some(timing.fill_delay), 0.0, 24.0)?;
        Setting("gate_closure").check_range(Some(timing.gate_closure), 0.0, 24.0)?;
        let execution = Self { fill_delay_hours: timing.fill_delay, gate_closure_hours: timing.gate_closure };
        let leads_hours = checked_leads(&timing.at_leads)?.unwrap_or_default();
        execution.check(&leads_hours, |lead| Setting("at_leads").with(lead))?;
        Ok(execution)
    }

    /// Whether a decision at this lead is filled by gate closure. Times count to the second.
    pub fn allows(&self, lead_hours: f64) -> bool {
        (lead_hours - self.fill_delay_hours - self.gate_closure_hours) * 3600.0 > -0.5
    }

    /// Refuses leads that are too short. `name` says where a lead came from.
    pub fn check(&self, leads_hours: &[f64], name: impl Fn(f64) -> String) -> Result<()> {
        let Some(&lead) = leads_hours.iter().find(|&&lead| !self.allows(lead)) else { return Ok(()) };
        Err(Error::input(format!(
            "{} is too late: with {} and {}, the last decision is {} hours before delivery",
            name(lead),
            Setting("gate_closure").with(self.gate_closure_hours),
            Setting("fill_delay").with(self.fill_delay_hours),
            ((self.gate_closure_hours + self.fill_delay_hours) * 1e6).round() / 1e6
        )))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Auction,
    /// The day-ahead price, for want of an intraday one.
    StandIn,
    Intraday,
}

/// A price of the market.
#[derive(Clone, Copy, Debug)]
pub struct Quote {
    pub price: f64,
    /// When the market set it.
    pub time: Timestamp,
    pub origin: Origin,
}

/// One trading date of one period.
#[derive(Clone, Debug)]
pub struct Moment {
    pub time: Timestamp,
    pub forecast: Option<Issue>,
    /// The latest price at the time of the decision.
    pub quote: Option<Quote>,
    /// The price at which the trade is done, after the fill delay. There is one exactly if there is a `quote`.
    pub fill: Option<Quote>,
    /// The latest value of each of [`Signals::names`] at the time of the decision.
    pub signals: Vec<Option<f64>>,
    /// The price that a trader can see. At the auction it is that of the day before.
    pub seen_price: Option<f64>,
}

impl Moment {
    /// A trade needs a forecast and a price.
    pub fn is_open(&self) -> bool {
        self.forecast.is_some() && self.quote.is_some()
    }
}

#[derive(Clone, Debug)]
pub struct Period {
    pub start: Timestamp,
    pub day: Date,
    /// The hour of day in the market's zone, from 0 to 23.
    pub hour: usize,
    pub length_hours: f64,
    /// One for each date of the schedule.
    pub moments: Vec<Moment>,
    /// The latest price at gate closure.
    pub last_quote: Option<Quote>,
    /// The latest value of each signal at gate closure.
    pub last_signals: Vec<Option<f64>>,
    pub outcome: Option<f64>,
    pub imbalance: Option<ImbalancePrices>,
}

impl Period {
    /// The forecast on which the last trade rests.
    pub fn last_forecast(&self) -> Option<&Issue> {
        self.moments.last()?.forecast.as_ref()
    }

    /// Whether any signal is known by gate closure.
    pub fn has_signal(&self) -> bool {
        self.last_signals.iter().any(Option::is_some)
    }

    /// The prices at which its dates are filled, and then the last price.
    pub fn path(&self) -> impl Iterator<Item = Option<Quote>> {
        self.moments.iter().map(|moment| moment.fill).chain([self.last_quote])
    }

    /// What its imbalance came to, against the last price.
    pub fn imbalance_costs(&self) -> Option<ImbalanceCosts> {
        let (ImbalancePrices { long, short }, last) = (self.imbalance?, self.last_quote?.price);
        Some(ImbalanceCosts {
            spread: 0.5 * (long + short) - last,
            penalty_short: short - last,
            penalty_long: last - long,
        })
    }
}

/// Imbalance prices against the last price, in EUR/MWh.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ImbalanceCosts {
    /// The single price, or the middle of the two, less the last price.
    pub spread: f64,
    /// What a shortfall loses.
    pub penalty_short: f64,
    /// What a surplus loses.
    pub penalty_long: f64,
}

/// The periods that have a price, in the order of time.
pub struct PricedDays<'a> {
    pub days: Vec<Vec<&'a Period>>,
    pub dates: usize,
}

impl<'a> PricedDays<'a> {
    /// Each period, after the number of its day.
    pub fn periods(&self) -> impl Iterator<Item = (usize, &'a Period)> {
        self.days.iter().enumerate().flat_map(|(day, periods)| periods.iter().map(move |&period| (day, period)))
    }
}

/// All the data.
pub struct Sources {
    pub calendar: Calendar,
    pub forecasts: Forecasts,
    pub prices: Prices,
    pub signals: Signals,
    pub execution: Execution,
    pub period_hours: f64,
}

impl Sources {
    /// Which columns were taken for what.
    pub fn layout(&self) -> Vec<String> {
        let unused = self.forecasts.unused.with(&self.prices.unused).lines();
        [&self.forecasts.layout[..], &self.prices.layout, &self.signals.layout, &unused].concat()
    }

    /// Lines up the data. The caller will need `extra_bytes` for each date of each period.
    pub fn periods(&self, starts: &[Timestamp], schedule: &Schedule, extra_bytes: usize) -> Result<Vec<Period>> {
        self.execution.check(&schedule.leads_hours, |lead| format!("a trade {lead} hours before delivery"))?;
        let (count, dates) = (starts.len(), schedule.dates());
        let bytes = count as f64 * (dates + 1) as f64 * (size_of::<Moment>() + extra_bytes) as f64;
        if let Some(excess) = memory::excess(bytes) {
            return Err(Error::input(format!(
                "{count} periods with {dates} trading dates {excess}; use a shorter history, or fewer dates with {}",
                Setting("at_leads")
            )));
        }
        Ok(starts.iter().map(|&start| self.period(start, schedule)).collect())
    }

    pub fn period(&self, start: Timestamp, schedule: &Schedule) -> Period {
        let (delivery, auction) = (self.forecasts.deliveries.get(&start), self.calendar.auction(start));
        let (day_ahead, published) = (self.prices.day_ahead(start, self.period_hours), self.calendar.published(start));
        let day_ahead = |origin| day_ahead.map(|price| Quote { price, time: auction, origin });
        // With an auction first, the dates must keep their order.
        let is_early = |time: Timestamp| schedule.has_auction && time <= auction;
        let traded_at = |time| self.prices.intraday(start, self.period_hours, time).filter(|own| !is_early(own.time));
        let quote_at = |time: Timestamp| {
            let traded =
                traded_at(time).map(|trade| Quote { price: trade.price, time: trade.time, origin: Origin::Intraday });
            traded.or_else(|| day_ahead(Origin::StandIn).filter(|_| published <= time))
        };
        let gate = shifted(start, -self.execution.gate_closure_hours);
        let moment = |date: usize| {
            let (time, quote, fill, seen_price) = match schedule.lead_hours(date) {
                None => {
                    let quote = day_ahead(Origin::Auction).filter(|_| auction <= gate);
                    (auction, quote, quote, self.price_of_an_earlier_day(start, auction))
                }
                Some(lead) => {
                    let (time, filled) =
                        (shifted(start, -lead), shifted(start, self.execution.fill_delay_hours - lead));
                    let quote = quote_at(time);
                    let seen_price = traded_at(time).map(|trade| trade.seen_price).or(quote.map(|quote| quote.price));
                    (time, quote, quote.and(quote_at(filled.min(gate)).or(quote)), seen_price)
                }
            };
            let forecast = delivery.and_then(|delivery| delivery.as_of(time)).cloned();
            Moment { time, forecast, quote, fill, signals: self.signals.as_of(start, time), seen_price }
        };
        Period {
            start,
            day: self.calendar.day(start),
            hour: self.calendar.hour(start),
            length_hours: self.period_hours,
            moments: (0..schedule.dates()).map(moment).collect(),
            last_quote: quote_at(gate).or(day_ahead(Origin::StandIn)),
            last_signals: self.signals.as_of(start, gate),
            outcome: delivery.and_then(|delivery| delivery.outcome),
            imbalance: self.prices.imbalance(start, self.period_hours),
        }
    }

    /// On a day of 25 hours, 24 hours earlier can be the same day, whose price is not out yet.
    fn price_of_an_earlier_day(&self, start: Timestamp, time: Timestamp) -> Option<f64> {
        let mut known = [-24.0, -48.0]
            .into_iter()
            .map(|hours| shifted(start, hours))
            .filter(|&earlier| self.calendar.published(earlier) <= time);
        known.find_map(|earlier| self.prices.day_ahead(earlier, self.period_hours))
    }
}
