//! Times that mark the end of their period, moved back to its start.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use super::local::{Converted, Reading};
use super::stamp::{self, Stamp};
use super::words::{is_duration_name, is_end_name, is_issue_name};
use super::{STAMPS, as_if_utc, spacing};
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::data::{ColumnKind, PeriodEdge};
use crate::{Error, Result, notice};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
const DAY: SignedDuration = SignedDuration::from_hours(24);

pub struct Ends<'a> {
    sheet: &'a Sheet,
    /// The name that shows the times to be ends, unless the user said so or the times themselves do.
    name: Option<&'a str>,
}

/// Whether the days run from one step after midnight up to 24:00, which may be written as the 00:00 of the same date.
fn fill_days_to_their_ends(stamps: &[Option<Stamp>]) -> bool {
    let (mut clocks, mut previous) = (BTreeSet::new(), None);
    for Stamp { day, clock } in stamps.iter().flatten() {
        let Some(clock) = clock.map(|clock| clock.since_midnight) else { return false };
        let closes = previous.is_some_and(|(own, before)| own == day && before >= 23 * HOUR);
        let clock = if clock.is_zero() && closes { DAY } else { clock };
        if clock.is_zero() {
            return false;
        }
        previous = Some((day, clock));
        clocks.insert(clock);
    }
    clocks.len() >= 24 && clocks.last() == Some(&DAY)
}

/// The column of intervals such as `00:00 - 00:15` whose ends the stamps are.
fn column_of_intervals(sheet: &Sheet, stamps: &[Option<Stamp>]) -> Option<usize> {
    let ends_at_stamp = |column: usize, row: usize| {
        let [start, end] = stamp::interval_clocks(&sheet.cells(column).text(row))?;
        let length = (end - start).as_secs().rem_euclid(DAY.as_secs());
        // Quarter hours show their ends even in another zone.
        let cycle = if length < HOUR.as_secs() { HOUR } else { DAY };
        Some(
            length > 0 && length <= 3600 && (stamps[row]?.clock?.since_midnight - end).as_secs() % cycle.as_secs() == 0,
        )
    };
    let rows = stamps.len().min(24);
    let may_hold = |&column: &usize| matches!(sheet.kind(column), ColumnKind::Text | ColumnKind::Time);
    (0..sheet.names().len()).filter(may_hold).find(|&column| {
        rows > 1 && 4 * (0..rows).filter(|&row| ends_at_stamp(column, row) == Some(true)).count() > 3 * rows
    })
}

/// Whether a plain series covers whole days from one step after midnight, as ends would.
fn spans_days_by_ends(sheet: &Sheet, stamps: &[Option<Stamp>]) -> Option<()> {
    let clock = |row: usize| Some((*stamps.get(row)?)?.clock?.since_midnight);
    let (first, last) = (clock(0)?, clock(stamps.len() - 1)?);
    let is_forecast_run = |name: &String| is_duration_name(name) || is_issue_name(name);
    let fits = last.is_zero() && !first.is_zero() && first <= HOUR && clock(1)? == 2 * first && stamps.len() >= 24;
    (fits && !sheet.names().iter().any(is_forecast_run)).then_some(())
}

impl<'a> Ends<'a> {
    /// Whether the main times are ends, as the user or the name of one of the `named` columns says.
    pub fn of(sheet: &'a Sheet, column: usize, named: impl Iterator<Item = usize>) -> Option<Self> {
        let name = match sheet.options.stamps {
            _ if sheet.time_column != Some(column) => return None,
            Some(PeriodEdge::Start) => return None,
            Some(PeriodEdge::End) => None,
            None => Some(named.map(|column| sheet.names()[column].as_str()).find(|name| is_end_name(name))?),
        };
        Some(Self { sheet, name })
    }

    /// Whether the main times show by themselves that they are ends.
    pub fn shown_by(sheet: &'a Sheet, column: usize, stamps: &[Option<Stamp>]) -> Option<Self> {
        if sheet.time_column != Some(column) || sheet.options.stamps.is_some() {
            return None;
        }
        let evidence = match column_of_intervals(sheet, stamps) {
            Some(intervals) => {
                format!("the times are the ends of the intervals in {}", quoted(&sheet.names()[intervals]))
            }
            None if fill_days_to_their_ends(stamps) => "each day runs up to 24:00 and has no 00:00".to_owned(),
            None => {
                spans_days_by_ends(sheet, stamps)?;
                sheet.note(notice!(
                    "file.likely_period_ends",
                    "the times run from one step after midnight to a midnight; if they end their periods, pass {}",
                    STAMPS.with("end")
                ));
                return None;
            }
        };
        let option = STAMPS.with("start");
        sheet.note(notice!(
            "file.period_ends",
            "{evidence}, so each time is moved to the start of its period; {option} keeps it"
        ));
        Some(Self { sheet, name: None })
    }

    /// The length of the period that ends at each of these times.
    fn lengths(&self, ends: impl Iterator<Item = Timestamp>) -> Result<impl Fn(Timestamp) -> SignedDuration> {
        let ends = spacing::distinct(ends);
        let step = spacing::usual_step(&ends);
        let says_hour = |name: &str| names::key(name).contains("hour") || names::split_unit(name).stem == "he";
        let lengths = match self.name {
            Some(name) if says_hour(name) && step.is_none_or(|step| step > HOUR) => vec![HOUR; ends.len()],
            // Rows that are far apart may be samples of short periods.
            Some(name) if step.is_none_or(|step| step > HOUR) => {
                return Err(Error::input(format!(
                    "{}: {} names the end of a period, but its times do not show how long a period is; pass {} if \
                     each lasts from one time to the next, or {} to take the times as they are",
                    self.sheet.source,
                    quoted(name),
                    STAMPS.with("end"),
                    STAMPS.with("start")
                )));
            }
            None if step.is_none() => {
                let (source, option) = (&self.sheet.source, STAMPS.with("end"));
                let problem = "needs two different times to see how long a period is";
                return Err(Error::input(format!("{source}: {option} {problem}")));
            }
            _ => spacing::periods_before(&ends),
        };
        if let Some(name) = self.name {
            let (name, option) = (quoted(name), STAMPS.with("start"));
            self.sheet.note(notice!(
                "file.period_ends",
                "{name} is read as the end of each period and moved to its start; {option} keeps it"
            ));
        }
        Ok(move |end| lengths[ends.partition_point(|&other| other < end)])
    }

    pub fn starts_of(&self, ends: &[Option<Timestamp>]) -> Result<Vec<Option<Timestamp>>> {
        let length = self.lengths(ends.iter().flatten().copied())?;
        Ok(ends.iter().map(|end| end.and_then(|end| end.checked_sub(length(end)).ok())).collect())
    }

    /// A period that ends at a clock change is stamped by the new clock in some files and by the old one in others.
    /// The wrong reading fails or makes two periods one.
    pub fn convert(
        &self,
        ends: &[Option<Reading>],
        convert: impl Fn(&[Option<Reading>]) -> Result<Converted>,
    ) -> Result<Converted> {
        let length = self.lengths(ends.iter().flatten().map(|end| as_if_utc(end.civil)))?;
        let start = |end: Reading| Reading { civil: end.civil.saturating_sub(length(as_if_utc(end.civil))), ..end };
        let starts: Vec<Option<Reading>> = ends.iter().map(|end| end.map(start)).collect();
        let by_new_clock = convert(ends).and_then(|ends| Ok(Converted { times: self.starts_of(&ends.times)?, ..ends }));
        let periods = |converted: &Converted| spacing::distinct(converted.times.iter().flatten().copied()).len();
        match (by_new_clock, convert(&starts)) {
            (Ok(by_new), Ok(by_old)) if periods(&by_new) > periods(&by_old) => Ok(by_new),
            (_, Ok(by_old)) => Ok(by_old),
            (by_new, Err(_)) => by_new,
        }
    }
}
