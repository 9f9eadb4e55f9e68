//! From the wall clock to UTC, through the skipped hour of spring and the repeated hour of autumn.

use std::ops::Range;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::stamp::Pass;
use super::zone::{self, ZONE};
use super::{STAMPS, as_if_utc, numbered};
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::data::{ColumnKind, number};
use crate::text::format::counted;
use crate::{Notice, Result, notice};

/// A reading of a clock.
#[derive(Clone, Copy)]
pub struct Reading {
    pub civil: DateTime,
    /// The offset, where the cell states it.
    pub offset: Option<Offset>,
    pub pass: Option<Pass>,
}

/// Times in UTC, and what the user should be told about them.
pub struct Converted {
    pub times: Vec<Option<Timestamp>>,
    pub notes: Vec<Notice>,
    /// The rows in a repeated hour whose pass nothing states but their order.
    pub placed_by_order: Vec<usize>,
}

/// Some publishers keep a row without values for an hour that does not exist.
pub fn is_placeholder(sheet: &Sheet, row: usize) -> bool {
    let is_measured = |&column: &usize| {
        sheet.kind(column) == ColumnKind::Number && !numbered::is_calendar_name(&sheet.names()[column])
    };
    let mut cells = (0..sheet.names().len()).filter(is_measured).map(|column| sheet.cells(column).text(row)).peekable();
    cells.peek().is_some() && cells.all(|text| number::is_missing(&text))
}

pub struct LocalColumn<'a> {
    pub sheet: &'a Sheet,
    pub column: usize,
    pub readings: &'a [Option<Reading>],
}

impl LocalColumn<'_> {
    pub fn to_utc(&self, zone: &TimeZone) -> Result<Converted> {
        let offset_of = |reading: Reading| match reading.offset {
            Some(offset) => AmbiguousOffset::Unambiguous { offset },
            None => zone.to_ambiguous_timestamp(reading.civil).offset(),
        };
        let mut times = vec![None; self.readings.len()];
        let (mut skipped, mut unsettled, mut placed_by_order) = (Vec::new(), Vec::new(), Vec::new());
        let mut row = 0;
        while row < times.len() {
            let mut next = row + 1;
            match self.readings[row].map(|reading| (reading.civil, offset_of(reading))) {
                None => {}
                // Some exchanges keep a row for the second pass on every day.
                Some((_, AmbiguousOffset::Unambiguous { .. })) if self.needs_fold(row) => {
                    match is_placeholder(self.sheet, row) {
                        true => skipped.push(row),
                        false => return Err(self.not_repeated(row, zone)),
                    }
                }
                Some((civil, AmbiguousOffset::Unambiguous { offset })) => times[row] = offset.to_timestamp(civil).ok(),
                Some((_, AmbiguousOffset::Gap { .. })) if is_placeholder(self.sheet, row) => skipped.push(row),
                Some((_, AmbiguousOffset::Gap { .. })) => return Err(self.nonexistent(row, zone)),
                Some((civil, fold @ AmbiguousOffset::Fold { before, after })) => {
                    let in_same_fold = |other: Reading| other.civil.date() == civil.date() && offset_of(other) == fold;
                    next += self.readings[next..].iter().take_while(|other| other.is_some_and(in_same_fold)).count();
                    let marked = self.marked_passes(&(row..next));
                    placed_by_order.extend((row..next).filter(|&row| marked.is_none() && self.pass(row).is_none()));
                    let passes = if marked.is_some() { marked } else { self.second_passes(row..next)? };
                    let is_second = passes.unwrap_or_else(|| {
                        unsettled.push(row);
                        vec![false; next - row]
                    });
                    for (row, is_second) in (row..next).zip(is_second) {
                        let offset = if is_second { after } else { before };
                        times[row] = self.civil(row).and_then(|civil| offset.to_timestamp(civil).ok());
                    }
                }
            }
            row = next;
        }
        let mut notes = Vec::new();
        if let Some(&first) = skipped.first() {
            let verb = if self.needs_fold(first) { "do not repeat" } else { "skip" };
            let (rows, line) = (counted(skipped.len(), "empty row"), self.sheet.line(first));
            notes.push(notice!(
                "file.clock_change_rows",
                "no time for {rows} in the hour that the clocks {verb}, the first at {line}"
            ));
        }
        if let Some(&first) = unsettled.first() {
            notes.push(notice!(
                "file.repeated_hour",
                "the hour that the clocks repeat appears only once in {} at {}, and is read as the first of the two",
                quoted(&self.sheet.names()[self.column]),
                self.sheet.line(first)
            ));
        }
        Ok(Converted { times, notes, placed_by_order })
    }

    fn civil(&self, row: usize) -> Option<DateTime> {
        self.readings.get(row).copied().flatten().map(|reading| reading.civil)
    }

    fn pass(&self, row: usize) -> Option<Pass> {
        self.readings[row]?.pass
    }

    fn needs_fold(&self, row: usize) -> bool {
        self.readings[row].is_some_and(|reading| reading.pass == Some(Pass::Second) && reading.offset.is_none())
    }

    fn not_repeated(&self, row: usize, zone: &TimeZone) -> crate::Error {
        let (zone, advice) = (zone.iana_name().unwrap_or("this zone"), zone::advice(&self.sheet.source));
        let problem = format!("is marked as a repeated hour, but the clocks do not repeat it in {zone}; {advice}");
        self.sheet.cell_error(self.column, row, problem)
    }

    fn nonexistent(&self, row: usize, zone: &TimeZone) -> crate::Error {
        let clock = self.civil(row).filter(|_| !self.sheet.cells(self.column).text(row).contains(':'));
        let problem = format!(
            "{}does not exist in {}, where the clocks skip that hour. If the times are the ends of their periods, pass \
             {}; if the publisher uses another clock, give that with {}",
            clock.map(|civil| civil.strftime("at %H:%M ").to_string()).unwrap_or_default(),
            zone.iana_name().unwrap_or("this zone"),
            STAMPS.with("end"),
            ZONE.with(format!("{}=ZONE", self.sheet.source))
        );
        self.sheet.cell_error(self.column, row, problem)
    }

    /// The second pass, where a letter or a column such as ERCOT's `DSTFlag` marks it.
    fn marked_passes(&self, run: &Range<usize>) -> Option<Vec<bool>> {
        // A lone `a` marks the second pass in Poland, so only `B` is proof.
        let by_letter: Vec<bool> = run.clone().map(|row| self.pass(row) == Some(Pass::Second)).collect();
        if by_letter.contains(&true) {
            return Some(by_letter);
        }
        let is_flag = |name: &String| ["dstflag", "repeatedhourflag"].contains(&names::key(name).as_str());
        let flags = self.sheet.cells(self.sheet.names().iter().position(is_flag)?);
        let is_set = |row: usize| ["Y", "true", "True"].contains(&&*flags.text(row));
        // Elsewhere such a flag means summer time, and is set on one side of the change.
        let mut beside = run.start.checked_sub(1).into_iter().chain((run.end < flags.len()).then_some(run.end));
        let by_flag: Vec<bool> = run.clone().map(is_set).collect();
        (run.start > 0 && by_flag.contains(&true) && !beside.any(is_set)).then_some(by_flag)
    }

    fn is_newest_first(&self, run: &Range<usize>) -> bool {
        let inside = self.civil(run.start);
        let (above, below) = (run.start.checked_sub(1).and_then(|row| self.civil(row)), self.civil(run.end));
        match (above.map(|above| Some(above) > inside), below.map(|below| Some(below) < inside)) {
            (Some(falls), Some(falls_on)) if falls == falls_on => falls,
            (Some(falls), None) | (None, Some(falls)) => falls,
            // At the edge of a block of rows, the nearest rows decide.
            _ => {
                let nearby = run.start.saturating_sub(500)..(run.end + 500).min(self.readings.len()) - 1;
                nearby.map(|row| self.civil(row + 1).cmp(&self.civil(row)) as i64).sum::<i64>() < 0
            }
        }
    }

    /// For consecutive rows in a repeated hour, which are in its second pass. `None` if nothing shows it.
    fn second_passes(&self, run: Range<usize>) -> Result<Option<Vec<bool>>> {
        let newest_first = self.is_newest_first(&run);
        let mut rows: Vec<usize> = run.clone().collect();
        let mut above = self.rows_of_one_stamp((0..run.start).rev(), run.start);
        let mut below = self.rows_of_one_stamp(run.end..self.readings.len(), run.start);
        if newest_first {
            rows.reverse();
            std::mem::swap(&mut above, &mut below);
        }
        above.retain(|&row| self.civil(row) < self.civil(run.start));
        below.retain(|&row| self.civil(row) > self.civil(run.start));
        let usual = if above.len() >= below.len() { &above } else { &below };

        let steps_back: Vec<usize> =
            (1..rows.len()).filter(|&at| self.civil(rows[at]) < self.civil(rows[at - 1])).collect();
        let stamps = || rows.chunk_by(|&a, &b| self.civil(a) == self.civil(b));
        let mut is_second: Vec<bool> = match steps_back[..] {
            [turn] => (0..rows.len()).map(|at| at >= turn).collect(),
            [] if stamps().any(|same| same.len() > usual.len().max(1)) => {
                stamps().flat_map(|same| self.repeats_among(same, usual)).collect()
            }
            // The rows end, or begin, inside the repeated hour.
            [] if above.is_empty() != below.is_empty() => vec![above.is_empty(); rows.len()],
            [] => return Ok(None),
            [_, again, ..] => {
                let problem = "is in the hour that the clocks repeat, and the order of the rows does not show in \
                               which pass; sort the rows by time, or give the times their offsets";
                return Err(self.sheet.cell_error(self.column, rows[again], problem));
            }
        };
        if newest_first {
            is_second.reverse();
        }
        Ok(Some(is_second))
    }

    /// The first of `rows` and those after it with the same stamp, if that is close to the stamp of `near`.
    fn rows_of_one_stamp(&self, rows: impl Iterator<Item = usize>, near: usize) -> Vec<usize> {
        let mut rows = rows.peekable();
        let (Some(stamp), Some(near)) = (rows.peek().and_then(|&row| self.civil(row)), self.civil(near)) else {
            return Vec::new();
        };
        let is_close = as_if_utc(stamp).duration_since(as_if_utc(near)).abs() <= SignedDuration::from_hours(2);
        rows.take_while(|&row| is_close && self.civil(row) == Some(stamp)).collect()
    }

    /// Which rows of one stamp are the second of their kind, given the rows of an ordinary stamp.
    fn repeats_among(&self, same: &[usize], usual: &[usize]) -> Vec<bool> {
        let sorted = |column: usize, rows: &mut dyn Iterator<Item = &usize>| {
            let mut texts: Vec<_> = rows.map(|&row| self.sheet.cells(column).text(row)).collect();
            texts.sort();
            texts
        };
        // Columns such as the site hold the same labels at every stamp.
        let labels: Vec<usize> = (0..self.sheet.names().len())
            .filter(|&column| sorted(column, &mut same.iter()) == sorted(column, &mut usual.iter().chain(usual)))
            .collect();
        let mut seen = std::collections::HashSet::new();
        let label = |row: usize| labels.iter().map(|&column| self.sheet.cells(column).text(row)).collect::<Vec<_>>();
        let repeats: Vec<bool> = same.iter().map(|&row| !seen.insert(label(row))).collect();
        if 2 * seen.len() == same.len() {
            return repeats;
        }
        let first_pass = usual.len().max(same.len().div_ceil(2));
        (0..same.len()).map(|at| at >= first_pass).collect()
    }
}
