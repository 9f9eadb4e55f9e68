//! What was known about a delivery period at each time when it could be traded.

use jiff::Timestamp;
use jiff::civil::Date;

use super::calendar::{Calendar, shifted};
use super::forecasts::{Forecasts, Issue};
use super::read::{ImbalancePrices, Prices};
use crate::numerics::memory;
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
            "--at-leads {lead} is not allowed: a trade is 0.01 to 10000 hours before delivery"
        )));
    }
    let mut leads = leads_hours.to_vec();
    leads.sort_by(|a, b| b.total_cmp(a));
    leads.dedup();
    Ok((!leads.is_empty()).then_some(leads))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Auction,
    /// The day-ahead price, for want of an intraday one.
    StandIn,
    Intraday,
}

/// The price at which a trade is done.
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
    pub quote: Option<Quote>,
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
    /// One for each date of the schedule.
    pub moments: Vec<Moment>,
    /// The latest price when delivery starts.
    pub last_quote: Option<Quote>,
    pub outcome: Option<f64>,
    pub imbalance: Option<ImbalancePrices>,
}

impl Period {
    /// The forecast on which the last trade rests.
    pub fn last_forecast(&self) -> Option<&Issue> {
        self.moments.last()?.forecast.as_ref()
    }
}

/// All the data.
pub struct Sources {
    pub calendar: Calendar,
    pub forecasts: Forecasts,
    pub prices: Prices,
    pub period_hours: f64,
}

impl Sources {
    /// Which columns were taken for what.
    pub fn layout(&self) -> Vec<String> {
        [&self.forecasts.layout[..], &self.prices.layout].concat()
    }

    /// Lines up the data. The caller will need `extra_bytes` for each date of each period.
    pub fn periods(&self, starts: &[Timestamp], schedule: &Schedule, extra_bytes: usize) -> Result<Vec<Period>> {
        let (count, dates) = (starts.len(), schedule.dates());
        let bytes = count as f64 * (dates + 1) as f64 * (size_of::<Moment>() + extra_bytes) as f64;
        if let Some(excess) = memory::excess(bytes) {
            return Err(Error::input(format!(
                "{count} periods with {dates} trading dates {excess}; use a shorter history, or fewer dates with \
                 --at-leads"
            )));
        }
        Ok(starts.iter().map(|&start| self.period(start, schedule)).collect())
    }

    fn period(&self, start: Timestamp, schedule: &Schedule) -> Period {
        let (delivery, auction) = (self.forecasts.deliveries.get(&start), self.calendar.auction(start));
        let (day_ahead, published) = (self.prices.day_ahead(start, self.period_hours), self.calendar.published(start));
        let day_ahead = |origin| day_ahead.map(|price| Quote { price, time: auction, origin });
        // With an auction first, the dates must keep their order.
        let is_early = |time: Timestamp| schedule.has_auction && time <= auction;
        let quote_at = |time: Timestamp| {
            let traded = self.prices.intraday(start, time).filter(|trade| !is_early(trade.time));
            let traded = traded.map(|trade| Quote { price: trade.value, time: trade.time, origin: Origin::Intraday });
            traded.or_else(|| day_ahead(Origin::StandIn).filter(|_| published <= time))
        };
        let moment = |date: usize| {
            let (time, quote, seen_price) = match schedule.lead_hours(date) {
                None => (auction, day_ahead(Origin::Auction), self.price_of_an_earlier_day(start, auction)),
                Some(lead) => {
                    let time = shifted(start, -lead);
                    let quote = quote_at(time);
                    (time, quote, quote.map(|quote| quote.price))
                }
            };
            Moment { time, forecast: delivery.and_then(|delivery| delivery.as_of(time)).cloned(), quote, seen_price }
        };
        Period {
            start,
            day: self.calendar.day(start),
            moments: (0..schedule.dates()).map(moment).collect(),
            last_quote: quote_at(start).or(day_ahead(Origin::StandIn)),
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
