//! One of the market's auctions.

use jiff::civil::Time;

use crate::data::names;
use crate::{Error, Result};

const KEY: &str = "market.auctions";
const MOST_AUCTIONS: usize = 24;
const MOST_DAYS_BEFORE: u32 = 1;

/// An entry of `[[market.auctions]]`. Its times are in the market's zone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Auction {
    /// Also the name of its column of prices. `day_ahead` is the day-ahead auction.
    pub name: String,
    /// When its bids are due.
    pub closes: Time,
    /// 1 if that is on the day before delivery, which is the default, and 0 on the day itself.
    pub days_before: u32,
    /// It covers the deliveries from this time until midnight. The default is the whole day.
    pub first_delivery: Time,
    /// From its close until its prices are out. The default is 60 for the day-ahead auction, and otherwise 20.
    pub results_minutes: f64,
}

fn hours(time: Time) -> f64 {
    time.duration_since(Time::midnight()).as_secs_f64() / 3600.0
}

impl Auction {
    /// An auction on the day before delivery, for the whole day.
    pub fn new(name: &str, closes: Time) -> Self {
        let own =
            Self { name: name.to_owned(), closes, days_before: 1, first_delivery: Time::MIN, results_minutes: 20.0 };
        if own.is_day_ahead() { Self { results_minutes: 60.0, ..own } } else { own }
    }

    pub(crate) fn is_day_ahead(&self) -> bool {
        names::key(&self.name) == "dayahead"
    }

    /// From the start of the delivery day, on a day of 24 hours.
    pub(crate) fn closing_hour(&self) -> f64 {
        hours(self.closes) - 24.0 * f64::from(self.days_before)
    }

    /// Over the deliveries that it covers.
    pub(crate) fn mean_lead_hours(&self) -> f64 {
        0.5 * (hours(self.first_delivery) + 24.0) - self.closing_hour()
    }

    fn results_hour(&self) -> f64 {
        self.closing_hour() + self.results_minutes / 60.0
    }

    fn fault(&self) -> Option<String> {
        let (closes, first) = (self.closes.strftime("%H:%M"), self.first_delivery.strftime("%H:%M"));
        Some(match () {
            () if ["", "continuous", "premium"].contains(&&*names::key(&self.name)) => "needs another name".to_owned(),
            () if self.days_before > MOST_DAYS_BEFORE => "needs days_before = 0 or 1".to_owned(),
            () if !(0.0..=1440.0).contains(&self.results_minutes) => "needs results_minutes from 0 to 1440".to_owned(),
            () if self.is_day_ahead() && (self.days_before, self.first_delivery) != (1, Time::MIN) => {
                "must close on the day before, and cover the whole day".to_owned()
            }
            () if self.results_hour() > hours(self.first_delivery)
                || self.closing_hour() >= hours(self.first_delivery) =>
            {
                format!(
                    "closes at {closes}, so its results come after its first delivery at {first}; check its \
                     days_before and first_delivery"
                )
            }
            () => return None,
        })
    }

    /// Each must be sound, and have its results out before the next one closes.
    pub(crate) fn check_all(auctions: &[Self]) -> Result<()> {
        let refuse = |name: &str, fault: String| Err(Error::setting(KEY, format!("has {name:?}, which {fault}")));
        if auctions.len() > MOST_AUCTIONS {
            return Err(Error::setting(KEY, format!("may list {MOST_AUCTIONS} auctions at most")));
        }
        for (place, own) in auctions.iter().enumerate() {
            if let Some(fault) = own.fault() {
                return refuse(&own.name, fault);
            }
            for (_, other) in auctions.iter().enumerate().filter(|&(other, _)| other != place) {
                if names::key(&other.name) == names::key(&own.name) {
                    return refuse(&own.name, "is listed twice".to_owned());
                }
                let (from, closes) = (other.closing_hour(), own.closing_hour());
                if !own.is_day_ahead() && from == closes || from < closes && closes < other.results_hour() {
                    let advice = if other.is_day_ahead() { "; if it is that auction, give it that name" } else { "" };
                    return refuse(&own.name, format!("closes before the results of {:?} are out{advice}", other.name));
                }
            }
        }
        Ok(())
    }
}
