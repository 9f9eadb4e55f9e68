//! Forecasts by the time at which they came out.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Time;

use super::calendar::{Calendar, period_hours, shifted};
use super::leads::Rule;
use super::read::{Gathered, gather, history_of};
use super::series::seconds;
use super::{History, RawForecast, Timing, Unused};
use crate::data::Table;
use crate::setting::Setting;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Issue {
    pub time: Timestamp,
    pub forecast: RawForecast,
    /// As in a [`Record`](super::Record).
    pub wind_speed: Option<f64>,
    pub wind_direction: Option<f64>,
}

/// The forecasts of one period, and its outcome.
#[derive(Default)]
pub struct Delivery {
    /// Oldest first.
    pub issues: Vec<Issue>,
    pub outcome: Option<f64>,
}

impl Delivery {
    /// The latest forecast that was out by `time`.
    pub fn as_of(&self, time: Timestamp) -> Option<&Issue> {
        self.issues[..self.issues.partition_point(|issue| issue.time <= time)].last()
    }
}

#[derive(Default)]
pub struct Forecasts {
    pub deliveries: BTreeMap<Timestamp, Delivery>,
    /// As it was read. A forecast that comes out at a time of day has its shortest lead here.
    pub history: History,
    pub layout: Vec<String>,
    pub unused: Unused,
    pub daily: Vec<DailyIssue>,
}

/// A forecast for all of tomorrow. The reader labels it with its lead at midnight.
pub struct DailyIssue {
    pub clock: Time,
    pub lead_hours: f64,
}

impl Forecasts {
    /// All deliveries get one period: the longest that the forecasts or the outcomes have.
    pub fn read(tables: &[Table], timing: &Timing, calendar: &Calendar, warnings: &mut Vec<String>) -> Result<Self> {
        Self::read_at(tables, timing, calendar, 0.0, warnings)
    }

    /// The same, with periods of at least `least_hours`.
    pub fn read_at(
        tables: &[Table],
        timing: &Timing,
        calendar: &Calendar,
        least_hours: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let rules = Rule::all(&timing.lead_rules()?, &timing.issued)?;
        let Gathered { reading, entries, unused } = gather(tables, &rules, Some(least_hours))?;
        warnings.extend(reading.warnings);
        let site = &entries[0].record.site;
        if let Some(other) = entries.iter().find(|entry| entry.record.site != *site) {
            return Err(Error::input(format!(
                "the forecasts are for several sites, such as {site:?} and {:?}; pick one with {}",
                other.record.site,
                Setting("filters").with("COLUMN=VALUE")
            )));
        }
        let mut deliveries: BTreeMap<Timestamp, Delivery> = BTreeMap::new();
        for (record, clock) in entries.iter().map(|entry| (&entry.record, entry.clock)) {
            let by_lead = || shifted(record.delivery, -record.lead_hours);
            let time = clock.map_or_else(by_lead, |clock| calendar.day_before(record.delivery, clock));
            let delivery = deliveries.entry(record.delivery).or_default();
            let (wind_speed, wind_direction) = (record.wind_speed, record.wind_direction);
            delivery.issues.push(Issue { time, forecast: record.forecast.clone(), wind_speed, wind_direction });
            delivery.outcome = delivery.outcome.or(record.observed);
        }
        for Delivery { issues, .. } in deliveries.values_mut() {
            issues.sort_by_key(|issue| issue.time);
            issues.dedup_by(|a, b| a.time == b.time && a.forecast == b.forecast);
        }
        let daily =
            rules.iter().filter_map(|rule| Some(DailyIssue { clock: rule.clock?, lead_hours: rule.hours })).collect();
        Ok(Self { deliveries, history: history_of(tables, entries)?, layout: reading.layout, unused, daily })
    }

    /// Turns the periods of some prices into those of the forecasts, if these are longer.
    pub fn lengthen(&self, starts: &mut Vec<Timestamp>, hours: &mut f64) {
        let own: Vec<Timestamp> = self.deliveries.keys().copied().collect();
        if let Some(longer) = period_hours(&own).filter(|longer| longer > hours) {
            starts.retain(|start| (start.as_second() - own[0].as_second()) % seconds(longer) == 0);
            *hours = longer;
        }
    }
}
