//! The market's days and the times of its day-ahead auction.

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::Timing;
use crate::data::{named_zone, usual_step};
use crate::setting::Setting;
use crate::{Error, Result};

/// From the close of the auction until its prices are out.
const CLEARING_HOURS: f64 = 1.0;

pub struct Calendar {
    zone: TimeZone,
    auction: Time,
}

impl Calendar {
    pub fn new(timing: &Timing) -> Result<Self> {
        let zone = named_zone(&timing.market_zone).map_err(|_| {
            let given = Setting("market_zone").with(&timing.market_zone);
            Error::input(format!("{given} is no time zone; write one such as UTC, Europe/Berlin or +01:00"))
        })?;
        Ok(Self { zone, auction: clock_time(Setting("auction"), &timing.auction)? })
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

    /// When bids for a delivery are due.
    pub fn auction(&self, delivery: Timestamp) -> Timestamp {
        self.day_before(delivery, self.auction)
    }

    /// When a delivery's day-ahead price is known.
    pub fn published(&self, delivery: Timestamp) -> Timestamp {
        shifted(self.auction(delivery), CLEARING_HOURS)
    }
}

/// Reads `HH:MM` or `HH`.
pub(super) fn clock_time(option: Setting, text: &str) -> Result<Time> {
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
