//! Forecasts by the time at which they came out.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Time;

use super::Timing;
use super::calendar::{Calendar, clock_time, shifted};
use super::{History, HistoryOptions, RawForecast, Record, read_history};
use crate::data::Table;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Issue {
    pub time: Timestamp,
    pub forecast: RawForecast,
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
    pub daily: Vec<DailyIssue>,
}

/// A forecast for all of tomorrow. The reader labels it with its lead at midnight.
pub struct DailyIssue {
    pub clock: Time,
    pub lead_hours: f64,
}

impl Forecasts {
    pub fn read(tables: &[Table], timing: &Timing, calendar: &Calendar, warnings: &mut Vec<String>) -> Result<Self> {
        let mut options = HistoryOptions { lead: timing.lead_rules()?, keeps_leads: true, ..HistoryOptions::default() };
        let mut daily: Vec<DailyIssue> = Vec::new();
        for rule in &timing.issued {
            let (names, clock) = rule.split_at(rule.rfind('=').map_or(0, |sign| sign + 1));
            let clock = clock_time("--issued", clock)?;
            let lead_hours = 24.0 - f64::from(clock.hour()) - f64::from(clock.minute()) / 60.0;
            if timing.lead_rules()?.iter().any(|rule| rule.hours == lead_hours) {
                return Err(Error::input(format!(
                    "--issued {rule} and a --lead of {lead_hours} h coincide at midnight; move one of them by a minute"
                )));
            }
            options.lead.push(format!("{names}{lead_hours}").parse()?);
            daily.push(DailyIssue { clock, lead_hours });
        }
        let reading = read_history(tables, &options)?;
        warnings.extend(reading.warnings);
        let records = reading.history.records();
        if let Some(other) = records.iter().find(|record| record.site != records[0].site) {
            return Err(Error::input(format!(
                "the forecasts are for several sites, such as {:?} and {:?}; pick one with --where COLUMN=VALUE",
                records[0].site, other.site
            )));
        }

        let issue_time = |record: &Record| match daily.iter().find(|issue| issue.lead_hours == record.lead_hours) {
            Some(issue) => calendar.day_before(record.delivery, issue.clock),
            None => shifted(record.delivery, -record.lead_hours),
        };
        let mut deliveries: BTreeMap<Timestamp, Delivery> = BTreeMap::new();
        for record in records {
            let delivery = deliveries.entry(record.delivery).or_default();
            delivery.issues.push(Issue { time: issue_time(record), forecast: record.forecast.clone() });
            delivery.outcome = delivery.outcome.or(record.observed);
        }
        deliveries.values_mut().for_each(|delivery| delivery.issues.sort_by_key(|issue| issue.time));
        let with_clock = |line: String| {
            daily.iter().fold(line, |line, DailyIssue { clock, lead_hours }| {
                let issued = format!("forecast of {} the day before", clock.strftime("%H:%M"));
                line.replace(&format!("forecast at {lead_hours} h"), &issued)
            })
        };
        let layout = reading.layout.into_iter().map(with_clock).collect();
        Ok(Self { deliveries, history: reading.history, layout, daily })
    }
}
