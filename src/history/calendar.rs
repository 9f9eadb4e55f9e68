//! The market's days, and the times at which its auctions close and its continuous trading opens.

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::Timing;
use super::auction::Auction;
use crate::data::{named_zone, usual_step};
use crate::setting::Setting;
use crate::{Error, Result};

pub struct Calendar {
    zone: TimeZone,
    pub day_ahead: Auction,
    /// The others, in the order of their closing.
    pub auctions: Vec<Auction>,
    /// On the day before delivery.
    pub continuous_opens: Option<Time>,
}

impl Calendar {
    pub fn new(timing: &Timing) -> Result<Self> {
        let zone = named_zone(&timing.market_zone).map_err(|_| {
            let given = Setting("market_zone").with(&timing.market_zone);
            Error::input(format!("{given} is no time zone; write one such as UTC, Europe/Berlin or +01:00"))
        })?;
        let day_ahead = Auction::new("day_ahead", clock_time(Setting("auction"), &timing.auction)?);
        Ok(Self { zone, day_ahead, auctions: Vec::new(), continuous_opens: None })
    }

    /// With a scenario's clock. A closing time that `timing` states wins over that of its day-ahead auction.
    pub fn with_clock(mut self, timing: &Timing, auctions: &[Auction], continuous_opens: Option<Time>) -> Result<Self> {
        if let Some(stated) = auctions.iter().find(|auction| auction.is_day_ahead()) {
            let is_given = timing.auction != Timing::default().auction;
            let closes = if is_given { self.day_ahead.closes } else { stated.closes };
            self.day_ahead = Auction { closes, ..stated.clone() };
        }
        self.auctions = auctions.iter().filter(|auction| !auction.is_day_ahead()).cloned().collect();
        self.auctions.sort_by(|a, b| a.closing_hour().total_cmp(&b.closing_hour()));
        if !self.auctions.is_empty() {
            Auction::check_all(&[std::slice::from_ref(&self.day_ahead), &self.auctions].concat())?;
        }
        Ok(Self { continuous_opens, ..self })
    }

    pub fn day(&self, time: Timestamp) -> Date {
        self.zone.to_datetime(time).date()
    }

    /// The hour of day, from 0 to 23.
    pub fn hour(&self, time: Timestamp) -> usize {
        self.zone.to_datetime(time).hour() as usize
    }

    /// The start of the day that `time` is in.
    pub fn midnight(&self, time: Timestamp) -> Timestamp {
        self.zone.to_timestamp(self.day(time).into()).unwrap_or(time)
    }

    /// When the clocks showed `clock` on the day before a delivery.
    pub fn day_before(&self, delivery: Timestamp, clock: Time) -> Timestamp {
        let eve = self.day(delivery).yesterday();
        eve.and_then(|eve| self.zone.to_timestamp(eve.to_datetime(clock))).unwrap_or(Timestamp::MIN)
    }

    /// When an auction's bids for a delivery's day are due.
    pub fn closing(&self, auction: &Auction, delivery: Timestamp) -> Timestamp {
        match auction.days_before {
            0 => self.zone.to_timestamp(self.day(delivery).to_datetime(auction.closes)).unwrap_or(Timestamp::MIN),
            _ => self.day_before(delivery, auction.closes),
        }
    }

    /// When its prices for that day are known.
    pub fn results(&self, auction: &Auction, delivery: Timestamp) -> Timestamp {
        shifted(self.closing(auction, delivery), auction.results_minutes / 60.0)
    }

    pub fn covers(&self, auction: &Auction, delivery: Timestamp) -> bool {
        auction.first_delivery == Time::MIN || self.zone.to_datetime(delivery).time() >= auction.first_delivery
    }

    /// When the day-ahead bids for a delivery are due.
    pub fn auction(&self, delivery: Timestamp) -> Timestamp {
        self.closing(&self.day_ahead, delivery)
    }

    /// When a delivery's day-ahead price is known.
    pub fn published(&self, delivery: Timestamp) -> Timestamp {
        self.results(&self.day_ahead, delivery)
    }
}

/// Reads `HH:MM` or `HH`.
pub fn clock_time(option: Setting, text: &str) -> Result<Time> {
    let (hour, minute) = text.trim().split_once(':').unwrap_or((text.trim(), "0"));
    let time = hour.parse().ok().zip(minute.parse().ok()).and_then(|(hour, minute)| Time::new(hour, minute, 0, 0).ok());
    time.ok_or_else(|| Error::input(format!("{option}: {text:?} is not a time of day; write it like 11:00")))
}

/// So many hours later, to the second, or else the end of time.
pub fn shifted(time: Timestamp, hours: f64) -> Timestamp {
    let end = if hours < 0.0 { Timestamp::MIN } else { Timestamp::MAX };
    time.checked_add(SignedDuration::from_secs((hours * 3600.0).round() as i64)).unwrap_or(end)
}

pub fn hours_between(earlier: Timestamp, later: Timestamp) -> f64 {
    later.duration_since(earlier).as_secs_f64() / 3600.0
}

/// The length of the periods that start at these rising times. Times over an hour apart are samples, and do not tell.
pub fn period_hours(starts: &[Timestamp]) -> Option<f64> {
    usual_step(starts).map(|step| step.as_secs_f64() / 3600.0).filter(|&hours| hours <= 1.0)
}
