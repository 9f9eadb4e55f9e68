//! The stamps of a column, completed by the column that holds their time of day.

use jiff::SignedDuration;
use jiff::tz::{Offset, TimeZone};

use super::stamp::{self, Clock, Stamp};
use super::{is_duration_name, is_hour_name, order};
use crate::Result;
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::data::{ColumnKind, number};

pub const NOT_A_TIME: &str = "is not a date or time; write it like 2024-01-31 13:45";

pub struct Written {
    pub stamps: Vec<Option<Stamp>>,
    pub date_column: usize,
    pub clock_column: Option<usize>,
    /// Whether the spelling itself shows that the stamps are the starts of their periods.
    pub marks_start: bool,
}

impl Written {
    pub fn read(sheet: &Sheet, column: usize) -> Result<Self> {
        let is_main = sheet.time_column == Some(column);
        let holds_dates = |&other: &usize| sheet.kind(other) == ColumnKind::Time;
        let date_beside = || (0..column).rev().chain(column + 1..sheet.names().len()).find(holds_dates);
        let date_column = if holds_clocks(sheet, column) { date_beside().unwrap_or(column) } else { column };
        let mut written = Self {
            stamps: parse_cells(sheet, date_column, NOT_A_TIME, stamp::parse)?,
            date_column,
            clock_column: None,
            marks_start: holds_intervals(sheet, date_column),
        };
        written.undo_false_offsets();
        // Spreadsheets and data frames write a plain date with a time of midnight.
        let is_date =
            |stamp: &Stamp| stamp.clock.is_none_or(|clock| clock.since_midnight.is_zero() && clock.offset.is_none());
        if !written.stamps.iter().flatten().all(is_date) {
            return Ok(written);
        }
        let mut partners = [column, column + 1].into_iter().chain((0..sheet.names().len()).filter(|_| is_main));
        let is_free = |other: &usize| is_main && !sheet.mapped_columns().contains(other);
        let named = |test: fn(&str) -> bool| sheet.names().iter().position(|name| test(name)).filter(is_free);
        if let Some(partner) = partners.find(|&other| other < sheet.names().len() && holds_clocks(sheet, other)) {
            written.marks_start = holds_intervals(sheet, partner);
            written.add_clocks(partner, parse_cells(sheet, partner, "is not a time of day", stamp::parse_clock)?);
        } else if let Some(partner) = named(|name| names::key(name) == "settlementperiod") {
            written.add_settlement_periods(sheet, partner)?;
        } else if let Some(partner) = named(is_hour_name).filter(|&other| holds_hours(sheet, other)) {
            written.add_hours(sheet, partner)?;
        }
        Ok(written)
    }

    /// `00:00-01:00` looks like an offset, but no zone has an offset that follows the time of day.
    fn undo_false_offsets(&mut self) {
        let with_offsets =
            || self.stamps.iter().flatten().filter_map(|stamp| Some((stamp.clock?, stamp.clock?.offset?)));
        let ends_interval = |(clock, offset): (Clock, Offset)| {
            (1..=3600).contains(&(-i64::from(offset.seconds()) - clock.since_midnight.as_secs()).rem_euclid(86_400))
        };
        let first_offset = with_offsets().next().map(|(_, offset)| offset);
        if with_offsets().all(ends_interval) && with_offsets().any(|(_, offset)| Some(offset) != first_offset) {
            let clocks = self.stamps.iter_mut().flatten().filter_map(|stamp| stamp.clock.as_mut());
            clocks.for_each(|clock| clock.offset = None);
            self.marks_start = true;
        }
    }

    fn add_clocks(&mut self, column: usize, clocks: Vec<Option<Clock>>) {
        self.clock_column = Some(column);
        for (stamp, clock) in self.stamps.iter_mut().zip(clocks) {
            *stamp = stamp.zip(clock).map(|(stamp, clock)| Stamp { clock: Some(clock), ..stamp });
        }
    }

    /// Hours are numbered 0 to 23 by their start, or 1 to 24 by their end.
    fn add_hours(&mut self, sheet: &Sheet, column: usize) -> Result<()> {
        let hours = parse_cells(sheet, column, "is not an hour from 0 to 24", |text| whole_number(text, 0..=24))?;
        let from_one = !hours.contains(&Some(0))
            && (hours.contains(&Some(24)) || names::key(&sheet.names()[column]).contains("ending"));
        let (name, first) = (quoted(&sheet.names()[column]), u8::from(from_one));
        sheet.note(format!("{name} is read as the hour of each date, with hour {first} starting at 00:00"));
        self.marks_start = from_one;
        let clock =
            |hour| Clock { since_midnight: SignedDuration::from_hours(hour - i64::from(from_one)), offset: None };
        self.add_clocks(column, hours.into_iter().map(|hour| hour.map(clock)).collect());
        Ok(())
    }

    /// British settlement periods count the half hours since local midnight: 46, 48 or 50 a day.
    fn add_settlement_periods(&mut self, sheet: &Sheet, column: usize) -> Result<()> {
        let periods = parse_cells(sheet, column, "is not a period from 1 to 50", |text| whole_number(text, 1..=50))?;
        let order = order::settle(sheet, self.date_column, &self.stamps)?;
        let zone = sheet.zone.clone().filter(|_| sheet.zone_is_own).or(TimeZone::get("Europe/London").ok());
        sheet.note("settlement periods are read as the half hours since midnight in British local time".to_owned());
        let clock = |(stamp, period): (&Option<Stamp>, Option<i64>)| {
            let zone = zone.as_ref()?;
            let midnight = zone.to_ambiguous_timestamp(stamp.as_ref()?.civil(order)?).compatible().ok()?;
            Some(Clock {
                since_midnight: SignedDuration::from_mins(30 * (period? - 1)),
                offset: Some(zone.to_offset(midnight)),
            })
        };
        let clocks = self.stamps.iter().zip(periods).map(clock).collect();
        self.marks_start = true;
        self.add_clocks(column, clocks);
        Ok(())
    }
}

fn whole_number(text: &str, range: std::ops::RangeInclusive<i64>) -> Option<i64> {
    let value = number::parse_either(text).filter(|value| value.fract() == 0.0)?;
    Some(value as i64).filter(|value| range.contains(value))
}

/// A day has at most 25 hours; larger numbers count something else.
fn holds_hours(sheet: &Sheet, column: usize) -> bool {
    sheet.kind(column) == ColumnKind::Number
        && sheet.cells(column).present().all(|text| whole_number(&text, 0..=25).is_some())
}

fn holds_clocks(sheet: &Sheet, column: usize) -> bool {
    !is_duration_name(&sheet.names()[column])
        && sheet.kind(column) == ColumnKind::Text
        && sheet.cells(column).present().next().is_some_and(|text| stamp::parse_clock(&text).is_some())
}

fn holds_intervals(sheet: &Sheet, column: usize) -> bool {
    sheet.cells(column).present().next().is_some_and(|text| stamp::is_interval(&text))
}

fn parse_cells<T: Copy>(
    sheet: &Sheet,
    column: usize,
    problem: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Vec<Option<T>>> {
    let mut values: Vec<Option<T>> = Vec::with_capacity(sheet.len());
    let mut previous = None;
    for row in 0..sheet.len() {
        let text = sheet.cells(column).text(row);
        // Long layouts repeat each stamp many times.
        values.push(if previous.as_ref() == Some(&text) {
            values[row - 1]
        } else if number::is_missing(&text) {
            None
        } else {
            Some(parse(&text).ok_or_else(|| sheet.cell_error(column, row, problem))?)
        });
        previous = Some(text);
    }
    Ok(values)
}
