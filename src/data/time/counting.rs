//! From the number of a period to its time of day.
//!
//! On the days of a clock change, some publishers count on from midnight (1 to 23, or 1 to 25). Others name the hour
//! by the clock, and so skip or repeat a number.

use std::collections::BTreeMap;

use jiff::SignedDuration;
use jiff::civil::Date;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::local::is_placeholder;
use super::numbered::{Label, Numbering, Unit, is_among, numbers};
use super::stamp::{Clock, Pass, Stamp};
use super::words::is_end_name;
use super::written::Written;
use super::zone;
use crate::data::DateOrder;
use crate::data::names::quoted;
use crate::data::sheet::Sheet;
use crate::{Notice, Result, notice};

const DAY_MINUTES: i64 = 24 * 60;

/// What the rows of one date show.
#[derive(Clone, Copy, Default)]
struct DayRows {
    last_number: i64,
    period_minutes: i64,
}

impl Numbering {
    /// Gives each date the time of day of its period.
    pub fn complete(
        mut self,
        sheet: &Sheet,
        written: &mut Written,
        order: DateOrder,
        zone: Option<&TimeZone>,
    ) -> Result<()> {
        let london = TimeZone::get("Europe/London").ok();
        let is_in_london = self.unit == Unit::British && !sheet.zone_is_own;
        let mut zone = if is_in_london { london.as_ref() } else { zone };
        let date = |stamp: &Option<Stamp>| Some(stamp.as_ref()?.civil(order)?.date());
        let dates: Vec<Option<Date>> = written.stamps.iter().map(date).collect();
        let own_offset = |row: usize| written.stamps[row]?.clock?.offset;
        let starts_elsewhere = |row: usize| Some(own_offset(row)? != local_day(zone?, dates[row]?)?.0);
        if let Some(row) = (0..dates.len()).find(|&row| starts_elsewhere(row) == Some(true)) {
            if is_in_london {
                let option = zone::ZONE.with(format!("{}=ZONE", sheet.source));
                let problem = "is not midnight in Britain, where settlement periods start; write plain dates";
                let problem = format!("{problem}, or give another market's zone with {option}");
                return Err(sheet.cell_error(written.date_column, row, problem));
            }
            // An offset in the cell outranks any zone.
            zone = None;
        }
        self.relabel_inserted_hour();
        let name = &sheet.names()[self.column];
        let first = self.first_number(name, &dates, zone);
        let Some(days) = self.days(name, &dates, first) else {
            sheet.note(notice!(
                "file.clock_column_unused",
                "{} is not read as a time of day, since no date has a whole day of periods to show their length",
                quoted(name)
            ));
            written.clock_column = None;
            return Ok(());
        };
        let start = |row: usize| Some((self.labels[row]?.number - first) * days.get(&dates[row]?)?.period_minutes);
        let counts_on = zone.is_some_and(|zone| self.counts_on(&days, first, zone, &dates, &start));

        let mut clocks = Vec::with_capacity(dates.len());
        let mut known_day = None;
        for (row, date) in dates.iter().enumerate() {
            let into_hour = self.minutes.as_ref().map_or(Some(0), |minutes| minutes[row]);
            let (Some(date), Some(start), Some(into_hour)) = (*date, start(row), into_hour) else {
                // A date that does not exist keeps its stamp, and is refused with the others.
                clocks.push(written.stamps[row].filter(|_| date.is_none()).map(|_| Clock::at(SignedDuration::ZERO)));
                continue;
            };
            if known_day.is_none_or(|(known, _)| known != date) {
                known_day = Some((date, zone.filter(|_| counts_on).and_then(|zone| local_day(zone, date))));
            }
            let (offset, day_minutes) =
                match (known_day.and_then(|(_, day)| day), own_offset(row).filter(|_| zone.is_none())) {
                    (Some((offset, minutes)), _) => (Some(offset), minutes),
                    (None, Some(offset)) => (Some(offset), DAY_MINUTES + 60),
                    // One minute more lets in an hour 24 after an hour 0, which is the next midnight.
                    (None, None) => (None, DAY_MINUTES + i64::from(first == 0 && !counts_on)),
                };
            let pass = self.labels[row].and_then(|label| label.pass);
            let clock = Clock { since_midnight: SignedDuration::from_mins(start + into_hour), offset, pass };
            if start >= day_minutes && !is_placeholder(sheet, row) {
                let problem = match zone {
                    Some(zone) if zone.iana_name().is_some_and(|name| name != "UTC") => format!(
                        "lies beyond the {} hours that {date} has in {}",
                        day_minutes / 60,
                        zone.iana_name().unwrap_or_default()
                    ),
                    _ => format!(
                        "makes {date} longer than 24 hours, as local time does; {}",
                        zone::advice(&sheet.source)
                    ),
                };
                return Err(sheet.cell_error(self.column, row, problem));
            }
            clocks.push((start < day_minutes).then_some(clock));
        }
        sheet.note(Notice::new("file.counted_periods", self.describe(name, first, &days, sheet.zone_is_own)));
        written.marks_start = first == 1;
        written.add_clocks(self.column, clocks);
        Ok(())
    }

    /// In California the repeated hour is called 25, and stands where it occurs.
    fn relabel_inserted_hour(&mut self) {
        let mut runs: Vec<&mut [Option<Label>]> = self.labels.chunk_by_mut(|a, b| a == b).collect();
        for at in 2..runs.len() {
            if self.unit == Unit::Hour
                && [2, 1, 0].map(|back| runs[at - back][0].map(|label| label.number)) == [2, 25, 3].map(Some)
            {
                runs[at - 1].fill(Some(Label { number: 2, pass: Some(Pass::Second), quarter: None }));
            }
        }
    }

    /// The number of the period that starts at midnight. Hours go from 0 to 23 by their start, or 1 to 24 by their end.
    fn first_number(&self, name: &str, dates: &[Option<Date>], zone: Option<&TimeZone>) -> i64 {
        let is_short_day =
            |date: &Date| zone.and_then(|zone| local_day(zone, *date)).is_some_and(|day| day.1 < DAY_MINUTES);
        let is_counted = self.unit != Unit::Hour
            || numbers(&self.labels).any(|number| number >= 24)
            || is_end_name(name)
            || is_among("deliveryhour tradinghour operatinghour oprhr hournumber ora", name)
            || self.labels.iter().flatten().any(|label| label.quarter.is_some())
            || (numbers(&self.labels).any(|number| number == 1) && dates.iter().flatten().all(is_short_day));
        i64::from(is_counted && numbers(&self.labels).all(|number| number > 0))
    }

    /// Each date's last number and length of period, if the length can be told.
    fn days(&self, name: &str, dates: &[Option<Date>], first: i64) -> Option<BTreeMap<Date, DayRows>> {
        let mut days: BTreeMap<Date, DayRows> = BTreeMap::new();
        let mut labels = self.labels.iter();
        for same in dates.chunk_by(|a, b| a == b) {
            let last = labels.by_ref().take(same.len()).flatten().map(|label| label.number).max();
            if let (Some(date), Some(last)) = (same[0], last) {
                let day = days.entry(date).or_default();
                day.last_number = day.last_number.max(last);
            }
        }
        let stated = match self.unit {
            Unit::Hour => Some(60),
            Unit::British => Some(30),
            Unit::Period => is_among("quarter quarterhour qh viertelstunde kwartier cuarto", name).then_some(15),
        };
        // Markets only ever move to shorter periods, so a later day with fewer is incomplete.
        let mut length = stated;
        for day in days.values_mut() {
            let fills_day = |minutes: &i64| ((day.last_number + 1 - first) * minutes - DAY_MINUTES).abs() <= 60;
            let shown = [60, 30, 15, 10, 5].into_iter().find(fills_day);
            let fits = |minutes: &i64| (day.last_number + 1 - first) * minutes <= DAY_MINUTES + 60;
            length = stated.or(length.filter(fits)).or(shown);
            day.period_minutes = length.unwrap_or(0);
        }
        // An incomplete day before the first whole one has that day's periods.
        let mut later = None;
        for day in days.values_mut().rev() {
            later = Some(day.period_minutes).filter(|&minutes| minutes > 0).or(later);
            day.period_minutes = later?;
        }
        Some(days)
    }

    /// Whether the numbers count on from midnight through a clock change.
    fn counts_on(
        &self,
        days: &BTreeMap<Date, DayRows>,
        first: i64,
        zone: &TimeZone,
        dates: &[Option<Date>],
        start: &impl Fn(usize) -> Option<i64>,
    ) -> bool {
        // For each day of a clock change, its length and the minute at which its last period ends.
        let changes: BTreeMap<Date, (i64, i64)> = (days.iter())
            .filter_map(|(&date, day)| {
                Some((date, (local_day(zone, date)?.1, (day.last_number + 1 - first) * day.period_minutes)))
            })
            .filter(|(_, (length, _))| *length != DAY_MINUTES)
            .collect();
        let is_in_gap = |row: usize| {
            let date = dates[row].filter(|date| changes.get(date).is_some_and(|&(length, end)| end <= length))?;
            let civil = date.at(0, 0, 0, 0).checked_add(SignedDuration::from_mins(start(row)?)).ok()?;
            Some(matches!(zone.to_ambiguous_timestamp(civil).offset(), AmbiguousOffset::Gap { .. }))
        };
        let follows_clock = self.labels.iter().flatten().any(|label| label.pass.is_some());
        self.unit == Unit::British
            || !follows_clock
                && (changes.values().any(|&(length, end)| length > DAY_MINUTES && end > DAY_MINUTES)
                    || (0..dates.len()).any(|row| is_in_gap(row) == Some(true))
                    || (self.unit == Unit::Period && changes.values().all(|&(_, end)| end != DAY_MINUTES)))
    }

    fn describe(&self, name: &str, first: i64, days: &BTreeMap<Date, DayRows>, has_own_zone: bool) -> String {
        let mut lengths: Vec<String> = days.values().map(|day| day.period_minutes.to_string()).collect();
        lengths.dedup();
        let (name, lengths) = (quoted(name), lengths.join(" and then "));
        match self.unit {
            Unit::British if !has_own_zone => {
                "settlement periods are read as the half hours since midnight in British local time".to_owned()
            }
            Unit::Hour => format!("{name} is read as the hour of each date, with hour {first} starting at 00:00"),
            _ => format!("{name} is read as periods of {lengths} minutes, with period {first} starting at 00:00"),
        }
    }
}

/// The offset at a date's midnight, and the minutes until the next.
fn local_day(zone: &TimeZone, date: Date) -> Option<(Offset, i64)> {
    let midnight = |date: Date| zone.to_ambiguous_timestamp(date.into()).compatible().ok();
    let (start, end) = (midnight(date)?, midnight(date.tomorrow().ok()?)?);
    // Where the clocks skip midnight itself, the day starts by the old offset.
    let offset = Offset::try_from(super::as_if_utc(date.into()).duration_since(start)).ok()?;
    Some((offset, end.duration_since(start).as_mins()))
}
