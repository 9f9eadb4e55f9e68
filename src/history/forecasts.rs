//! Issued forecasts and outcomes by site and delivery: what could be known at any time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Time;

use super::align::{Entry, Outcomes};
use super::blend::{MOST_PROVIDERS, blend};
use super::calendar::{Calendar, period_hours};
use super::leads::Rule;
use super::read::{Gathered, gather, history_of};
use super::series::seconds;
use super::{History, RawForecast, Record, Timing, Unit, Unused};
use crate::data::Table;
use crate::setting::Setting;
use crate::text::finding::listed;
use crate::{Error, Notice, Result, notice};

#[derive(Clone, Debug)]
pub struct Issue {
    pub time: Timestamp,
    pub forecast: RawForecast,
    /// As in a [`Record`].
    pub wind_speed: Option<f64>,
    pub wind_direction: Option<f64>,
    /// What a learned power curve makes of the wind.
    pub by_curve: Option<f64>,
    /// What a screening has taken off its mean.
    pub bounded_by: f64,
}

impl Issue {
    pub fn new(time: Timestamp, forecast: RawForecast) -> Self {
        Self { time, forecast, wind_speed: None, wind_direction: None, by_curve: None, bounded_by: 0.0 }
    }

    pub fn mean_as_issued(&self) -> f64 {
        self.forecast.mean() + self.bounded_by
    }
}

/// The forecasts of one period, and its outcome.
#[derive(Clone, Debug, Default)]
pub struct Delivery {
    /// Oldest first.
    pub issues: Vec<Issue>,
    pub outcome: Option<f64>,
}

impl Delivery {
    /// The forecasts that were out by `time`, oldest first.
    pub fn issued_by(&self, time: Timestamp) -> &[Issue] {
        &self.issues[..self.issues.partition_point(|issue| issue.time <= time)]
    }

    /// The latest of them.
    pub fn as_of(&self, time: Timestamp) -> Option<&Issue> {
        self.issued_by(time).last()
    }
}

pub type Deliveries = BTreeMap<Timestamp, Delivery>;
pub type Sites = BTreeMap<Arc<str>, Deliveries>;

/// Sorts records into their sites and deliveries. Each comes with the time of its issue.
pub fn by_site<'a>(records: impl Iterator<Item = (&'a Record, Timestamp)>) -> Sites {
    let mut sites = Sites::new();
    for (record, time) in records {
        let Record { wind_speed, wind_direction, .. } = *record;
        let delivery = sites.entry(record.site.clone()).or_default().entry(record.delivery).or_default();
        delivery.issues.push(Issue { wind_speed, wind_direction, ..Issue::new(time, record.forecast.clone()) });
        delivery.outcome = delivery.outcome.or(record.observed);
    }
    for Delivery { issues, .. } in sites.values_mut().flat_map(BTreeMap::values_mut) {
        issues.sort_by_key(|issue| issue.time);
        issues.dedup_by(|a, b| a.time == b.time && a.forecast == b.forecast);
    }
    sites
}

/// The sum over the deliveries that all sites have. It has a new forecast whenever one site has, once all have one.
pub fn total(sites: &[&Deliveries]) -> Result<Deliveries> {
    let mut total = Deliveries::new();
    for &start in sites.iter().take(1).flat_map(|first| first.keys()) {
        let Some(parts) = sites.iter().map(|site| site.get(&start)).collect::<Option<Vec<_>>>() else { continue };
        let times: BTreeSet<Timestamp> = parts.iter().flat_map(|part| &part.issues).map(|issue| issue.time).collect();
        let complete = |time| parts.iter().map(|part| part.as_of(time)).collect::<Option<Vec<&Issue>>>();
        let issues = times.into_iter().filter_map(complete).map(|latest| sum(&latest)).collect::<Result<_>>()?;
        total.insert(start, Delivery { issues, outcome: parts.iter().map(|part| part.outcome).sum() });
    }
    Ok(total)
}

/// Of one or more sites' forecasts. The first site's wind direction stands for all.
fn sum(parts: &[&Issue]) -> Result<Issue> {
    Ok(Issue {
        time: parts.iter().map(|part| part.time).fold(parts[0].time, Timestamp::max),
        forecast: RawForecast::total(parts.iter().map(|part| &part.forecast))?,
        wind_speed: None,
        wind_direction: parts[0].wind_direction,
        by_curve: parts.iter().map(|part| part.by_curve).sum(),
        bounded_by: parts.iter().map(|part| part.bounded_by).sum(),
    })
}

#[derive(Default)]
pub struct Forecasts {
    /// Of the one site, or of the total of several.
    pub deliveries: Deliveries,
    /// Each site's own, if there are several.
    pub sites: Sites,
    /// What each provider says of each site, if there are several. The deliveries then hold their blend.
    pub providers: BTreeMap<Arc<str>, Sites>,
    /// As it was read, or as the first provider has it. A forecast that comes out at a time of day has its shortest lead here.
    pub history: History,
    pub layout: Vec<String>,
    pub unused: Unused,
    /// The columns of forecasts and outcomes whose names state a unit.
    pub columns: Vec<(String, Unit)>,
    pub daily: Vec<DailyIssue>,
    /// The start and the end of each time that is marked as curtailed.
    pub curtailed: Vec<[Timestamp; 2]>,
    pub(super) outcomes: Outcomes,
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
        let Gathered { reading, entries, unused, columns, outcomes, curtailed } =
            gather(tables, &rules, Some(least_hours))?;
        notices.extend(reading.notices);
        let mut by_provider: BTreeMap<Arc<str>, Vec<Entry>> = BTreeMap::new();
        entries.into_iter().for_each(|entry| by_provider.entry(entry.provider.clone()).or_default().push(entry));
        if by_provider.len() > MOST_PROVIDERS {
            let (count, pick) = (by_provider.len(), Setting("filters").with("COLUMN=VALUE"));
            return Err(Error::input(format!(
                "there are {count} providers, and the most is {MOST_PROVIDERS}; pick with {pick}"
            )));
        }
        let (mut providers, mut histories) = (BTreeMap::new(), Vec::new());
        for (name, entries) in by_provider {
            let timed = entries.iter().map(|Entry { record, clock, .. }| {
                (record, clock.map_or_else(|| record.issue_time(), |clock| calendar.day_before(record.delivery, clock)))
            });
            providers.insert(name, by_site(timed));
            histories.push(history_of(tables, entries)?);
        }
        let mut sites = if providers.len() > 1 {
            let names = listed(&Vec::from_iter(providers.keys().map(|name| format!("{name:?}"))));
            notices.push(notice!("history.providers_blended", "the forecasts of the providers {names} are blended"));
            let names: BTreeSet<&Arc<str>> = providers.values().flat_map(Sites::keys).collect();
            names.into_iter().map(|site| (site.clone(), blend(&of_site(&providers, site), &|_| None, 0.0))).collect()
        } else {
            providers.pop_first().unwrap_or_default().1
        };
        let deliveries =
            if sites.len() > 1 { noted_total(&sites, notices)? } else { sites.pop_first().unwrap_or_default().1 };
        let daily =
            rules.iter().filter_map(|rule| Some(DailyIssue { clock: rule.clock?, lead_hours: rule.hours })).collect();
        Ok(Self {
            deliveries,
            sites,
            providers,
            history: histories.swap_remove(0),
            layout: reading.layout,
            unused,
            columns,
            daily,
            curtailed,
            outcomes,
        })
    }

    /// Blends the providers again, by weights that are learned from the outcomes that are `credible`.
    pub fn learn_blend(&mut self, known_after_hours: f64, credible: impl Fn(f64) -> bool) {
        let names: BTreeSet<&Arc<str>> = self.providers.values().flat_map(Sites::keys).collect();
        let is_one = self.sites.is_empty();
        let each: Vec<(&str, &mut Deliveries)> = match is_one {
            true => names.first().map(|name| (&***name, &mut self.deliveries)).into_iter().collect(),
            false => self.sites.iter_mut().map(|(name, own)| (&**name, own)).collect(),
        };
        for (site, own) in each.into_iter().filter(|_| !names.is_empty()) {
            let outcome = |start| own.get(&start)?.outcome.filter(|&value| credible(value));
            let mut blended = blend(&of_site(&self.providers, site), &outcome, known_after_hours);
            own.iter_mut().for_each(|(start, own)| own.issues = blended.remove(start).unwrap_or_default().issues);
        }
    }

    /// Where only some sites have a forecast of a delivery by `time`: their total, and the names of the others.
    pub fn of_some_sites(&self, start: Timestamp, time: Timestamp) -> Option<(Issue, Vec<&str>)> {
        let (mut present, mut absent) = (Vec::new(), Vec::new());
        for (name, site) in &self.sites {
            match site.get(&start).and_then(|delivery| delivery.as_of(time)) {
                Some(issue) => present.push(issue),
                None => absent.push(&**name),
            }
        }
        (!present.is_empty() && !absent.is_empty()).then(|| Some((sum(&present).ok()?, absent)))?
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

fn of_site<'a>(providers: &'a BTreeMap<Arc<str>, Sites>, site: &str) -> Vec<&'a Deliveries> {
    providers.values().filter_map(|sites| sites.get(site)).collect()
}

fn noted_total(sites: &Sites, notices: &mut Vec<Notice>) -> Result<Deliveries> {
    let total = total(&Vec::from_iter(sites.values()))?;
    let starts: BTreeSet<&Timestamp> = sites.values().flat_map(BTreeMap::keys).collect();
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
