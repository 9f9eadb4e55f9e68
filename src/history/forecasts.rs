//! Forecasts by the time at which they came out.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Time;

use super::calendar::{Calendar, period_hours, shifted};
use super::leads::Rule;
use super::read::{Gathered, gather, history_of};
use super::series::seconds;
use super::{History, RawForecast, Timing, Unused};
use crate::data::Table;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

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

pub type Deliveries = BTreeMap<Timestamp, Delivery>;

#[derive(Default)]
pub struct Forecasts {
    /// Of the one site, or of the total of several.
    pub deliveries: Deliveries,
    /// Each site's own, if there are several.
    pub sites: BTreeMap<Arc<str>, Deliveries>,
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
    pub fn read(tables: &[Table], timing: &Timing, calendar: &Calendar, notices: &mut Vec<Notice>) -> Result<Self> {
        Self::read_at(tables, timing, calendar, 0.0, notices)
    }

    /// The same, with periods of at least `least_hours`.
    pub fn read_at(
        tables: &[Table],
        timing: &Timing,
        calendar: &Calendar,
        least_hours: f64,
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let rules = Rule::all(&timing.lead_rules()?, &timing.issued)?;
        let Gathered { reading, entries, unused } = gather(tables, &rules, Some(least_hours))?;
        notices.extend(reading.notices);
        let mut sites: BTreeMap<Arc<str>, Deliveries> = BTreeMap::new();
        for (record, clock) in entries.iter().map(|entry| (&entry.record, entry.clock)) {
            let by_lead = || shifted(record.delivery, -record.lead_hours);
            let time = clock.map_or_else(by_lead, |clock| calendar.day_before(record.delivery, clock));
            let delivery = sites.entry(record.site.clone()).or_default().entry(record.delivery).or_default();
            let (wind_speed, wind_direction) = (record.wind_speed, record.wind_direction);
            delivery.issues.push(Issue { time, forecast: record.forecast.clone(), wind_speed, wind_direction });
            delivery.outcome = delivery.outcome.or(record.observed);
        }
        for Delivery { issues, .. } in sites.values_mut().flat_map(BTreeMap::values_mut) {
            issues.sort_by_key(|issue| issue.time);
            issues.dedup_by(|a, b| a.time == b.time && a.forecast == b.forecast);
        }
        let deliveries =
            if sites.len() > 1 { total(&sites, notices)? } else { sites.pop_first().unwrap_or_default().1 };
        let daily =
            rules.iter().filter_map(|rule| Some(DailyIssue { clock: rule.clock?, lead_hours: rule.hours })).collect();
        Ok(Self { deliveries, sites, history: history_of(tables, entries)?, layout: reading.layout, unused, daily })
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

/// The sum of the sites. It has a new forecast whenever one site has, once all have one.
fn total(sites: &BTreeMap<Arc<str>, Deliveries>, notices: &mut Vec<Notice>) -> Result<Deliveries> {
    let mut total = Deliveries::new();
    let starts: BTreeSet<Timestamp> = sites.values().flat_map(BTreeMap::keys).copied().collect();
    for &start in &starts {
        let Some(parts) = sites.values().map(|site| site.get(&start)).collect::<Option<Vec<&Delivery>>>() else {
            continue;
        };
        let mut delivery = Delivery { issues: Vec::new(), outcome: parts.iter().map(|part| part.outcome).sum() };
        for time in parts.iter().flat_map(|part| &part.issues).map(|issue| issue.time).collect::<BTreeSet<_>>() {
            let Some(latest) = parts.iter().map(|part| part.as_of(time)).collect::<Option<Vec<&Issue>>>() else {
                continue;
            };
            let forecast = RawForecast::total(latest.iter().map(|issue| &issue.forecast))?;
            delivery.issues.push(Issue { time, forecast, wind_speed: None, wind_direction: None });
        }
        total.insert(start, delivery);
    }
    let pick = Setting("filters").with("COLUMN=VALUE");
    if total.is_empty() {
        return Err(Error::input(format!(
            "the forecasts are for several sites that share no delivery; pick one with {pick}"
        )));
    }
    let (count, left_out) = (sites.len(), starts.len() - total.len());
    let left_out =
        if left_out > 0 { format!(", without the {left_out} deliveries that some lack") } else { String::new() };
    notices.push(notice!(
        "history.sites_totalled",
        "the forecasts are for {count} sites, which are taken as their total{left_out}; {pick} picks one"
    ));
    Ok(total)
}
