//! What was known about a delivery period at each time when it could be traded.

use jiff::Timestamp;
use jiff::civil::Date;

use super::schedule::{Execution, Schedule, Venue};
use crate::history::auction::Auction;
use crate::history::calendar::{Calendar, shifted};
use crate::history::forecasts::{Forecasts, Issue};
use crate::history::prices::{ImbalancePrices, Prices};
use crate::history::signal::Signals;
use crate::numerics::memory;
use crate::setting::Setting;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Auction,
    /// The latest auction's price, for want of an intraday one.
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
    /// Whether the market's clock lets this period trade on this date. If not, it has no prices.
    pub is_offered: bool,
    /// When the price of its trade is known.
    pub filled: Timestamp,
    pub forecast: Option<Issue>,
    /// The latest price at the time of the decision.
    pub quote: Option<Quote>,
    /// The price at which the trade is done, after the fill delay. There is one exactly if there is a `quote`.
    pub fill: Option<Quote>,
    /// The latest value of each of [`Signals::names`] at the time of the decision.
    pub signals: Vec<Option<f64>>,
    /// The price that a trader can see. At the day-ahead auction it is that of the day before.
    pub seen_price: Option<f64>,
    /// The share of the plant that is known to be available.
    pub available: f64,
    /// What each delivered MWh is known to earn besides its price, once the day-ahead price is out.
    pub premium: Option<f64>,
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
    /// The share of the plant that was available.
    pub available: f64,
    /// What each delivered MWh earned besides its price. It is NaN if that rests on a price that is missing.
    pub premium: f64,
    /// The same as it was known at delivery, when a run of negative prices may not have shown its end.
    pub expected_premium: f64,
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
    /// Nothing that came out later is seen, even on a later date. In a history it is the end of time.
    pub now: Timestamp,
}

impl Sources {
    /// Until when the data are known on a date.
    pub fn as_of(&self, time: Timestamp) -> Timestamp {
        time.min(self.now)
    }

    /// Which columns were taken for what.
    pub fn layout(&self) -> Vec<String> {
        let unused = self.forecasts.unused.with(&self.prices.unused).lines();
        [&self.forecasts.layout[..], &self.prices.layout, &self.signals.layout, &unused].concat()
    }

    /// Lines up the data. The caller will need `extra_bytes` for each date of each period.
    pub fn periods(&self, starts: &[Timestamp], schedule: &Schedule, extra_bytes: usize) -> Result<Vec<Period>> {
        self.execution.check(&schedule.leads_hours(), |lead| format!("a trade {lead} hours before delivery"))?;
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

    /// When each date is, and whether the period can be traded on it.
    ///
    /// All periods take their dates in one order. So a continuous date is skipped where it would come before the
    /// results of an earlier auction, or after the close of a later one.
    fn clock(&self, start: Timestamp, schedule: &Schedule) -> Vec<(Timestamp, bool)> {
        let (calendar, gate) = (&self.calendar, shifted(start, -self.execution.gate_closure_hours));
        let closing = |auction: &Auction| {
            Some(calendar.closing(auction, start)).filter(|&time| time <= gate && calendar.covers(auction, start))
        };
        let opens = calendar.continuous_opens.map(|clock| calendar.day_before(start, clock));
        let date = |(date, venue): (usize, &Venue)| match venue {
            Venue::Auction(auction) => match closing(auction) {
                Some(time) => (time, true),
                None if auction.is_day_ahead() => (calendar.auction(start), false),
                None => (shifted(start, -auction.mean_lead_hours()), false),
            },
            Venue::Continuous { lead_hours } => {
                let time = shifted(start, -lead_hours);
                let is_in_order = |(other, venue): (usize, &Venue)| match venue.auction().map(|own| (own, closing(own)))
                {
                    Some((own, Some(closes))) if own.is_day_ahead() => closes < time,
                    Some((own, Some(_))) if other < date => calendar.results(own, start) <= time,
                    Some((_, Some(closes))) => time < closes,
                    _ => true,
                };
                (time, opens.is_none_or(|opens| opens <= time) && schedule.venues.iter().enumerate().all(is_in_order))
            }
        };
        schedule.venues.iter().enumerate().map(date).collect()
    }

    fn cleared(&self, auction: &Auction, start: Timestamp, origin: Origin) -> Option<Quote> {
        let price = match auction.is_day_ahead() {
            true => self.prices.day_ahead(start, self.period_hours),
            false => self.prices.named(&auction.name, start, self.period_hours),
        };
        let price = price.filter(|_| self.calendar.covers(auction, start))?;
        Some(Quote { price, time: self.calendar.closing(auction, start), origin })
    }

    /// The plant is whole in it, and has no premium.
    pub fn period(&self, start: Timestamp, schedule: &Schedule) -> Period {
        let (delivery, calendar) = (self.forecasts.deliveries.get(&start), &self.calendar);
        let stand_in = |own: &Auction| Some((self.cleared(own, start, Origin::StandIn)?, calendar.results(own, start)));
        let stand_ins: Vec<_> = calendar.auctions.iter().chain([&calendar.day_ahead]).filter_map(stand_in).collect();
        let latest_auction = |time: Timestamp| {
            stand_ins.iter().filter(|(_, out)| *out <= time).map(|(quote, _)| *quote).max_by_key(|quote| quote.time)
        };
        // With an auction first, the dates must keep their order.
        let first = schedule.has_day_ahead().then(|| calendar.auction(start));
        let traded_at =
            |time| self.prices.intraday(start, self.period_hours, time).filter(|own| Some(own.time) > first);
        let quote_at = |time: Timestamp| {
            let traded =
                traded_at(time).map(|trade| Quote { price: trade.price, time: trade.time, origin: Origin::Intraday });
            traded.or_else(|| latest_auction(time))
        };
        let seen_at =
            |time| traded_at(time).map(|trade| trade.seen_price).or_else(|| Some(latest_auction(time)?.price));
        let gate = shifted(start, -self.execution.gate_closure_hours);
        let moment = |(venue, (time, is_offered)): (&Venue, (Timestamp, bool))| {
            let known = self.as_of(time);
            let (quote, fill, filled, seen_price) = match venue {
                Venue::Auction(auction) => {
                    let quote = self.cleared(auction, start, Origin::Auction);
                    let is_first = auction.closing_hour() <= calendar.day_ahead.closing_hour();
                    let own = if is_first { latest_auction(known).map(|quote| quote.price) } else { seen_at(known) };
                    let seen_price = own.or_else(|| self.price_of_an_earlier_day(start, known));
                    (quote, quote, calendar.results(auction, start), seen_price)
                }
                Venue::Continuous { lead_hours } => {
                    let (quote, filled) =
                        (quote_at(time), shifted(start, self.execution.fill_delay_hours - lead_hours));
                    (quote, quote.and(quote_at(filled.min(gate)).or(quote)), filled, seen_at(known))
                }
            };
            Moment {
                time,
                is_offered,
                filled,
                forecast: delivery.and_then(|delivery| delivery.as_of(known)).cloned(),
                quote: quote.filter(|_| is_offered),
                fill: fill.filter(|_| is_offered),
                signals: self.signals.as_of(start, known),
                seen_price: seen_price.filter(|_| is_offered),
                available: 1.0,
                premium: Some(0.0),
            }
        };
        Period {
            start,
            day: self.calendar.day(start),
            hour: self.calendar.hour(start),
            length_hours: self.period_hours,
            moments: schedule.venues.iter().zip(self.clock(start, schedule)).map(moment).collect(),
            last_quote: quote_at(gate).or_else(|| latest_auction(Timestamp::MAX)),
            last_signals: self.signals.as_of(start, gate),
            outcome: delivery.and_then(|delivery| delivery.outcome),
            imbalance: self.prices.imbalance(start, self.period_hours),
            available: 1.0,
            premium: 0.0,
            expected_premium: 0.0,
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
