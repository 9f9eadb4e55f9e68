//! The stamps of a column, completed by the column that holds their time of day.

use jiff::SignedDuration;
use jiff::tz::Offset;

use super::numbered::{Numbering, compact_clocks};
use super::stamp::{self, Clock, Day, Stamp};
use super::words::{is_date_name, is_duration_name, is_end_name};
use crate::data::names::quoted;
use crate::data::sheet::Sheet;
use crate::data::{ColumnKind, DateOrder, number};
use crate::{Error, Result, notice};

pub const NOT_A_TIME: &str = "is not a date or time; write it like 2024-01-31 13:45";

const DAY: SignedDuration = SignedDuration::from_hours(24);

pub struct Written {
    pub stamps: Vec<Option<Stamp>>,
    pub date_column: usize,
    /// The column with the time of day, or with the number of the period.
    pub clock_column: Option<usize>,
    /// The numbered periods, which become times once the order of the dates and the zone are known.
    pub numbering: Option<Numbering>,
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
            numbering: None,
            marks_start: holds_intervals(sheet, date_column),
        };
        written.undo_false_offsets();
        // Spreadsheets and data frames write a plain date with a time of midnight.
        let is_date =
            |stamp: &Stamp| stamp.clock.is_none_or(|clock| clock.since_midnight.is_zero() && clock.offset.is_none());
        let are_plain = written.stamps.iter().flatten().all(is_date);
        let mut dates = None;
        if !are_plain {
            if !is_main || !may_be_dates(sheet, date_column) {
                return Ok(written);
            }
            let name = &sheet.names()[date_column];
            let (says_date, are_shared) = (is_date_name(name), Numbering::share_stamps(sheet, &written.stamps));
            dates = zoned_dates(&written.stamps).filter(|_| says_date || are_shared);
            if dates.is_none() && says_date && are_shared {
                let problem = "has times of day that do not show where its settlement periods start; write plain dates";
                return Err(Error::input(format!("{}: {} {problem}", sheet.source, quoted(name))));
            } else if dates.is_none() {
                return Ok(written);
            }
        }

        let mut partners: Vec<usize> =
            [column, column + 1].into_iter().chain((0..sheet.names().len()).filter(|_| is_main)).collect();
        partners.retain(|&other| other < sheet.names().len() && holds_clocks(sheet, other));
        let is_end = |&other: &usize| is_main && other != column && is_end_name(&sheet.names()[other]);
        if let Some(partner) = partners.into_iter().min_by_key(is_end) {
            if dates.iter().flatten().flatten().any(|date| date.clock.is_some_and(|clock| clock.offset.is_some())) {
                let name = quoted(&sheet.names()[partner]);
                sheet.note(notice!(
                    "file.clock_column_unused",
                    "{name} is not read as a time of day, since the offset of its date may not hold all day"
                ));
                return Ok(written);
            }
            written.marks_start = holds_intervals(sheet, partner);
            written.add_clocks(partner, parse_cells(sheet, partner, "is not a time of day", stamp::parse_clock)?);
        } else if is_main
            && are_plain
            && let Some((partner, clocks)) = compact_clocks(sheet, &written.stamps)
        {
            written.add_clocks(partner, clocks);
        } else if is_main && let Some(numbering) = Numbering::find(sheet, &written.stamps, are_plain)? {
            written.stamps = dates.unwrap_or(written.stamps);
            written.clock_column = Some(numbering.column);
            written.numbering = Some(numbering);
        }
        Ok(written)
    }

    /// The columns whose names describe the times, the more telling one first.
    pub fn columns(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.clock_column.into_iter().chain([self.date_column])
    }

    /// The last period of a day may end at `00:00` of that same date.
    pub fn close_days(&mut self) {
        let late_day = |stamp: Option<Stamp>| {
            let is_late = |clock: Clock| clock.since_midnight >= SignedDuration::from_hours(23);
            stamp.filter(|stamp| stamp.clock.is_some_and(is_late)).map(|stamp| stamp.day)
        };
        let mut start = 0;
        while let Some(&stamp) = self.stamps.get(start) {
            let end = start + self.stamps[start..].iter().take_while(|&&other| other == stamp).count();
            let beside =
                [start.checked_sub(1).and_then(|row| self.stamps[row]), self.stamps.get(end).copied().flatten()];
            if let Some(Stamp { day, clock: Some(clock) }) = stamp
                && clock.since_midnight.is_zero()
                && beside.map(late_day).contains(&Some(day))
            {
                self.stamps[start..end].fill(Some(Stamp { day, clock: Some(Clock { since_midnight: DAY, ..clock }) }));
            }
            start = end;
        }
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

    pub fn add_clocks(&mut self, column: usize, clocks: Vec<Option<Clock>>) {
        self.clock_column = Some(column);
        for (stamp, clock) in self.stamps.iter_mut().zip(clocks) {
            *stamp = stamp.zip(clock).map(|(stamp, clock)| Stamp { clock: Some(clock), ..stamp });
        }
    }
}

/// Whether times with an offset may stand for whole days, which another column divides.
pub fn may_be_dates(sheet: &Sheet, column: usize) -> bool {
    let has_clocks = || (0..sheet.names().len()).any(|other| holds_clocks(sheet, other));
    Numbering::is_british(sheet)
        || (is_date_name(&sheet.names()[column]) && (Numbering::is_named(sheet) || has_clocks()))
}

/// The days of stamps that are all a midnight: of UTC, of their own offset, or of a zone but written in another.
///
/// Each keeps the offset of its midnight, unless all are in UTC, which is how a database writes a plain date.
fn zoned_dates(stamps: &[Option<Stamp>]) -> Option<Vec<Option<Stamp>>> {
    let midnight = |stamp: Stamp| {
        let clock = stamp.clock.filter(|clock| clock.since_midnight.as_secs() % 900 == 0)?;
        let offset = clock.offset?;
        if clock.since_midnight.is_zero() {
            return Some((stamp.day, offset));
        }
        let Day::Known(_) = stamp.day else { return None };
        let civil = Offset::UTC.to_datetime(offset.to_timestamp(stamp.civil(DateOrder::YearFirst)?).ok()?);
        // Midnight comes up to 13 hours before that of UTC, in New Zealand's summer.
        let date = civil.checked_add(SignedDuration::from_hours(13)).ok()?.date();
        Some((Day::Known(date), Offset::try_from(jiff::civil::DateTime::from(date).duration_since(civil)).ok()?))
    };
    let days: Vec<(Day, Offset)> = stamps.iter().flatten().map(|&stamp| midnight(stamp)).collect::<Option<_>>()?;
    let seconds = || days.iter().map(|(_, offset)| offset.seconds());
    let (least, most) = (seconds().min()?, seconds().max()?);
    let repeats_a_day = days.windows(2).any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1);
    let dated = |(day, offset)| {
        let offset = Some(offset).filter(|_| (least, most) != (0, 0));
        Stamp { day, clock: Some(Clock { offset, ..Clock::at(SignedDuration::ZERO) }) }
    };
    (most - least <= 3600 && !repeats_a_day).then(|| stamps.iter().map(|&stamp| midnight(stamp?).map(dated)).collect())
}

fn holds_clocks(sheet: &Sheet, column: usize) -> bool {
    !is_duration_name(&sheet.names()[column])
        && sheet.kind(column) == ColumnKind::Text
        && sheet.cells(column).present().next().is_some_and(|text| stamp::parse_clock(&text).is_some())
}

fn holds_intervals(sheet: &Sheet, column: usize) -> bool {
    sheet.cells(column).present().next().is_some_and(|text| stamp::is_interval(&text))
}

pub fn parse_cells<T: Copy>(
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
