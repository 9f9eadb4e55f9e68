//! Brings forecasts and outcomes to the same periods: whichever is finer is averaged.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::civil::Time;

use super::meter::describe;
use super::series::{self, Series, Span, seconds, timestamp};
use super::survey::Surveyed;
use super::vocabulary::Role;
use super::{HistoryReading, RawForecast, Record};
use crate::numerics::statistics::mean_direction;
use crate::{Notice, Result, notice};

/// A longer period sets that of a whole history only if it fills this share of it. Less is a run of gaps.
const LEAST_SHARE: f64 = 0.05;

pub const OUTCOMES_AVERAGED: &str = "history.outcomes_averaged";

/// A record with what is known of its period and its issue.
pub struct Entry {
    pub record: Record,
    /// 0 for a sample.
    pub seconds: i64,
    /// The time of the day before at which it came out. Its lead is then only a label.
    pub clock: Option<Time>,
    /// It is empty unless several are told apart.
    pub provider: Arc<str>,
}

impl Entry {
    pub fn is_unnamed(&self) -> bool {
        self.provider.is_empty()
    }
}

/// The outcomes of all tables together, by site.
#[derive(Default)]
pub struct Outcomes(HashMap<Arc<str>, Series>);

impl Outcomes {
    /// Each span's origin is the place of its table.
    pub fn new(by_site: HashMap<Arc<str>, Vec<Span>>, tables: &[Surveyed], notices: &mut Vec<Notice>) -> Result<Self> {
        let (mut all, mut clashes) = (HashMap::new(), Vec::new());
        for (site, spans) in by_site {
            all.insert(
                site,
                Series::new(spans, |first, second| clashes.push((second.start, first.origin, second.origin))),
            );
        }
        clashes.sort_unstable();
        for &(second, (table, row), (other, other_row)) in &clashes {
            let Some(column) = tables[other].outcome.filter(|_| tables[other].forecasts.is_empty()) else { continue };
            let column = column.columns()[0];
            return Err(if table == other {
                series::clash(column, row, other_row, "outcome")
            } else {
                let (time, place) = (timestamp(second), tables[table].roles.table.place(row));
                column.error(other_row, format!("differs from another outcome for {time}, at {place}"))
            });
        }
        notices.extend(clashes.first().map(|&(second, ..)| {
            let (time, option) = (timestamp(second), Role::Issue.option());
            notice!(
                "history.outcomes_differ",
                "rows for {time} give different outcomes; if their time is that of issue, say so with {option}"
            )
        }));
        all.retain(|_, series| !series.spans().is_empty());
        Ok(Self(all))
    }

    fn of(&self, record: &Record) -> Option<&Series> {
        self.of_site(&record.site)
    }

    /// The outcomes of a site, or else those that name no site.
    pub fn of_site(&self, name: &str) -> Option<&Series> {
        match self.0.iter().next() {
            // Most histories have one site, which needs no hash.
            Some((site, only)) if self.0.len() == 1 && site.is_empty() => Some(only),
            _ => self.0.get(name).or_else(|| self.0.get("")),
        }
    }

    /// The outcome in which an entry's period starts.
    fn around(&self, entry: &Entry) -> Option<&Span> {
        self.of(&entry.record)?.at(entry.record.delivery.as_second(), entry.seconds)
    }
}

fn series_of(entry: &Entry) -> (&str, &str) {
    (&entry.record.site, &entry.provider)
}

/// A period's start and length in seconds.
type Period = (i64, i64);

/// The period that holds an entry and its outcome. Ten and fifteen minutes meet at thirty.
fn common_period(entry: &Entry, outcome: Option<&Span>) -> Period {
    let (start, own) = (entry.record.delivery.as_second(), entry.seconds);
    match outcome.filter(|outcome| own > 0 && outcome.seconds > own) {
        Some(outcome) if outcome.seconds % own == 0 => (outcome.start, outcome.seconds),
        Some(outcome) => {
            let both = (1..=60).map(|times| times * outcome.seconds).find(|both| both % own == 0 && *both <= 3600);
            both.map_or((start, own), |both| (start - start.rem_euclid(both), both))
        }
        None => (start, own),
    }
}

/// The longest of the periods that are not rare, with the start of one of them.
fn longest_period(periods: &[Period], least: i64) -> Period {
    let mut totals: BTreeMap<i64, (i64, f64)> = BTreeMap::new();
    for run in periods.chunk_by(|a, b| a.1 == b.1) {
        totals.entry(run[0].1).or_insert((run[0].0, 0.0)).1 += (run.len() as i64 * run[0].1) as f64;
    }
    let all: f64 = totals.values().map(|(_, total)| total).sum();
    let usual = totals.into_iter().rfind(|(_, (_, total))| *total >= LEAST_SHARE * all);
    usual.map(|(length, (start, _))| (start, length)).filter(|&(_, length)| length >= least).unwrap_or((0, least))
}

/// Gives each forecast the outcome of its period. With `least_hours`, all get one period that is at least so long.
pub fn align(
    entries: Vec<Entry>,
    outcomes: &Outcomes,
    least_hours: Option<f64>,
    reading: &mut HistoryReading,
) -> Result<Vec<Entry>> {
    let longest = outcomes.0.values().map(Series::longest).max().unwrap_or(0);
    let may_be_finer = |entry: &Entry| entry.record.observed.is_none() && entry.seconds < longest;
    let around = |entry: &Entry| may_be_finer(entry).then(|| outcomes.around(entry)).flatten();
    let mut periods: Vec<Period> = entries.iter().map(|entry| common_period(entry, around(entry))).collect();
    if let Some(least) = least_hours {
        let (origin, length) = longest_period(&periods, seconds(least));
        for period in periods.iter_mut().filter(|period| period.1 > 0 && period.1 < length && length % period.1 == 0) {
            *period = (period.0 - (period.0 - origin).rem_euclid(length), length);
        }
    }
    let (mut whole, mut parts) = (entries, Vec::new());
    if periods.iter().zip(&whole).any(|(period, entry)| period.1 > entry.seconds) {
        for (period, entry) in periods.into_iter().zip(std::mem::take(&mut whole)) {
            if period.1 > entry.seconds { parts.push((period, entry)) } else { whole.push(entry) }
        }
    }
    if let Some((period, first)) = parts.first() {
        let (own, common) = (describe(first.seconds as f64 / 3600.0), describe(period.1 as f64 / 3600.0));
        let known = "and count as known once the last of them is";
        reading.notices.push(notice!(
            "history.forecasts_averaged",
            "forecasts for {own} are averaged over the period of {common}, {known}"
        ));
    }
    parts.sort_by(|(a, first), (b, second)| {
        (a, series_of(first)).cmp(&(b, series_of(second))).then(first.record.order(&second.record))
    });
    for group in parts.chunk_by(|(a, first), (b, second)| a == b && series_of(first) == series_of(second)) {
        let merged = merge(group[0].0, &group.iter().map(|(_, entry)| entry).collect::<Vec<_>>())?;
        reading.counts.dropped += if merged.is_empty() { group.len() } else { 0 };
        whole.extend(merged);
    }

    let mut averaged = None;
    for entry in whole.iter_mut().filter(|entry| entry.record.observed.is_none()) {
        let start = entry.record.delivery.as_second();
        let Some(first) = outcomes.around(entry).filter(|first| entry.seconds > 0 || first.start == start) else {
            continue;
        };
        let over = || outcomes.of(&entry.record)?.over(start, entry.seconds);
        entry.record.observed =
            if (first.start, first.seconds) == (start, entry.seconds) { Some(first.value) } else { over() };
        averaged =
            averaged.or((0 < first.seconds && first.seconds < entry.seconds).then_some([first.seconds, entry.seconds]));
    }
    reading.notices.extend(averaged.map(|lengths| {
        let [own, common] = lengths.map(|seconds| describe(seconds as f64 / 3600.0));
        notice!(OUTCOMES_AVERAGED, "outcomes for {own} are averaged over the period of {common}")
    }));
    Ok(whole)
}

/// The forecasts of a whole period from those of its parts, which are in the order of a history.
///
/// Parts of one issue belong together. Failing that, parts of one lead do.
fn merge((start, length): Period, entries: &[&Entry]) -> Result<Vec<Entry>> {
    let differs = |pair: &&[&Entry]| {
        pair[0].record.order(&pair[1].record).is_eq() && pair[0].record.forecast != pair[1].record.forecast
    };
    if let Some(pair) = entries.windows(2).find(differs) {
        return Err(pair[0].record.clash());
    }
    let key = |entry: &&Entry| (entry.record.delivery.as_second() - start, -seconds(entry.record.lead_hours));
    let parts_after = |first: &Entry, is_one_issue: bool| {
        let (mut parts, mut offset) = (Vec::new(), 0);
        while offset < length {
            let lead = seconds(first.record.lead_hours) + if is_one_issue { offset } else { 0 };
            let part = entries[entries.binary_search_by_key(&(offset, -lead), key).ok()?];
            offset += part.seconds;
            parts.push(&part.record);
        }
        Some(parts)
    };
    let mut merged: BTreeMap<i64, Entry> = BTreeMap::new();
    for is_one_issue in [true, false] {
        for first in entries.iter().filter(|entry| key(entry).0 == 0 && (entry.clock.is_none() || !is_one_issue)) {
            let Some(parts) = parts_after(first, is_one_issue) else { continue };
            if !is_one_issue && first.clock.is_none() && parts_after(first, true).is_some() {
                continue;
            }
            // The mean is known only once its last part is.
            let last_offset = parts[parts.len() - 1].delivery.as_second() - start;
            let delay = if first.clock.is_none() && !is_one_issue { last_offset } else { 0 };
            let lead = seconds(first.record.lead_hours) - delay;
            let mean = |value: &dyn Fn(&Record) -> Option<f64>| {
                Some(parts.iter().map(|part| value(part)).sum::<Option<f64>>()? / parts.len() as f64)
            };
            let directions: Option<Vec<f64>> = parts.iter().map(|part| part.wind_direction).collect();
            let record = Record {
                lead_hours: if delay == 0 { first.record.lead_hours } else { lead as f64 / 3600.0 },
                forecast: RawForecast::mean_of(&parts.iter().map(|part| &part.forecast).collect::<Vec<_>>()),
                observed: None,
                wind_speed: mean(&|part| part.wind_speed),
                wind_direction: directions.map(mean_direction),
                ..first.record.clone()
            };
            if lead >= 0 {
                merged.entry(lead).or_insert(Entry {
                    record,
                    seconds: length,
                    provider: first.provider.clone(),
                    ..**first
                });
            }
        }
    }
    Ok(merged.into_values().collect())
}
