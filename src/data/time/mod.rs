//! Columns of times: from what the cells say to UTC.

mod local;
mod order;
pub(crate) mod spacing;
pub(super) mod stamp;
mod written;
pub(super) mod zone;

use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::cells::Cells;
use super::names::{self, quoted};
use super::sheet::Sheet;
use super::{ColumnKind, PeriodEdge, Role, TableOptions};
use crate::{Error, Result};
use local::{Converted, LocalColumn, Reading};
use written::Written;

/// Reads one time, such as that of `--train-until`, in any spelling that a table may use.
///
/// Without an offset it is in the zone of `options`, or else in UTC.
pub fn parse_time(text: &str, options: &TableOptions) -> Result<Timestamp> {
    let refuse = |problem: &str| Error::input(format!("{} {problem}", quoted(text)));
    let stamp = stamp::parse(text.trim()).ok_or_else(|| refuse(written::NOT_A_TIME))?;
    let orders = if options.date_order.is_some() { options.date_order.as_slice() } else { order::customary(&stamp) };
    let mut readings: Vec<DateTime> = orders.iter().filter_map(|&order| stamp.civil(order)).collect();
    readings.dedup();
    let zone = match stamp.clock.and_then(|clock| clock.offset) {
        Some(offset) => TimeZone::fixed(offset),
        None => options.zone.as_deref().map_or(Ok(TimeZone::UTC), zone::named)?,
    };
    match readings[..] {
        [] => Err(refuse(written::NOT_A_TIME)),
        [civil] => (zone.to_ambiguous_timestamp(civil).unambiguous())
            .map_err(|_| refuse("is in an hour that the clocks skip or repeat; add its offset, as in +01:00")),
        _ => Err(refuse("can be read as more than one date; write it like 2024-01-31, or pass --date-order")),
    }
}

/// Years are limited when they are read, so this cannot overflow.
fn as_if_utc(civil: DateTime) -> Timestamp {
    Offset::UTC.to_timestamp(civil).unwrap_or_default()
}

/// Whether numbers under this name, such as `20080101`, may be times.
pub(super) fn is_time_name(name: &str) -> bool {
    const ENDINGS: &[&str] = &["date", "time", "stamp", "datum", "zeit", "utc", "epoch"];
    const WHOLE: &[&str] = &["day", "issue", "issued", "init", "ts", "hour dk"];
    let stem = names::split_unit(name).stem;
    let has_ending = names::words(name).iter().any(|word| ENDINGS.iter().any(|ending| word.ends_with(ending)));
    (has_ending && !is_duration_name(name))
        || Role::TIME.spellings().chain(WHOLE.iter().copied()).any(|spelling| names::key(spelling) == stem)
}

/// A lead time of `06:00` is no time of day, and one of 43200 seconds is no serial date.
fn is_duration_name(name: &str) -> bool {
    ["lead", "horizon", "step", "duration"].iter().any(|word| names::key(name).contains(word))
}

fn is_hour_name(name: &str) -> bool {
    const NAMES: &[&str] = &["hour", "hr", "hourofday", "hourending", "he", "stunde", "heure", "hora"];
    NAMES.contains(&names::split_unit(name).stem.as_str())
}

/// The column that says which time a row is about.
pub(super) fn main_column(sheet: &Sheet) -> Option<usize> {
    const OTHER_TIMES: &[&str] = &["issue", "publish", "creat", "updat", "init", "run", "reference", "end"];
    let mapped = sheet.options.columns.iter().find(|(role, _)| Role::TIME.is_called(role));
    if let Some(column) = mapped.and_then(|(_, wanted)| sheet.column_meant_by(wanted).ok()?) {
        return Some(column);
    }
    let taken = sheet.mapped_columns();
    let holds_times = |column: &usize| sheet.kind(*column) == ColumnKind::Time && !taken.contains(column);
    let is_other_time = |column: usize| {
        names::words(&sheet.names()[column]).iter().any(|word| OTHER_TIMES.iter().any(|start| word.starts_with(start)))
    };
    let in_utc = |&column: &usize| zone::in_header(&sheet.names()[column]) == Some(TimeZone::UTC);
    let named = Role::TIME.spellings().find_map(|spelling| {
        let found: Vec<usize> = names::called(sheet.names(), spelling)?.into_iter().filter(holds_times).collect();
        found.iter().copied().find(in_utc).or(found.first().copied())
    });
    let first = (0..sheet.names().len()).filter(holds_times).find(|&column| !is_other_time(column));
    // Energinet's forecasts have `HourUTC` first and the time of publication in `TimestampUTC`.
    first.filter(|column| in_utc(column) && sheet.names()[*column].ends_with("UTC")).or(named).or(first)
}

/// The times of a column in UTC.
pub(super) fn read_column(sheet: &Sheet, column: usize) -> Result<Vec<Option<Timestamp>>> {
    let marks_end = sheet.options.stamps == Some(PeriodEdge::End) && sheet.time_column == Some(column);
    if let Cells::Times(times) = sheet.cells(column) {
        return if marks_end { starts_of(sheet, times) } else { Ok(times.clone()) };
    }
    let written = Written::read(sheet, column)?;
    let column = written.date_column;
    let order = order::settle(sheet, column, &written.stamps)?;
    let mut readings = Vec::with_capacity(sheet.len());
    for (row, stamp) in written.stamps.iter().enumerate() {
        let reading = stamp.map(|stamp| {
            let civil = (stamp.civil(order))
                .ok_or_else(|| sheet.cell_error(column, row, "is not a date in the order that --date-order gives"))?;
            Ok(Reading { civil, offset: stamp.clock.and_then(|clock| clock.offset) })
        });
        readings.push(reading.transpose()?);
    }
    let zone = zone_of(sheet, &written, &readings)?;
    let convert = |readings: &[Option<Reading>]| LocalColumn { sheet, column, readings }.to_utc(&zone);
    let converted =
        if marks_end && !written.marks_start { convert_ends(sheet, &readings, convert)? } else { convert(&readings)? };
    converted.notes.into_iter().for_each(|note| sheet.note(note));
    Ok(converted.times)
}

/// The zone of the cells that state no offset.
fn zone_of(sheet: &Sheet, written: &Written, readings: &[Option<Reading>]) -> Result<TimeZone> {
    let zoneless = readings.iter().flatten().filter(|reading| reading.offset.is_none());
    if zoneless.clone().next().is_none() {
        return Ok(TimeZone::UTC);
    }
    let name = quoted(&sheet.names()[written.date_column]);
    let mut headers = written.clock_column.into_iter().chain([written.date_column]);
    match (headers.find_map(|column| zone::in_header(&sheet.names()[column])), &sheet.zone) {
        (Some(stated), Some(given)) if sheet.zone_is_own && stated != TimeZone::UTC => return Ok(given.clone()),
        (Some(stated), Some(given)) if stated != *given && stated != TimeZone::UTC => {
            let source = &sheet.source;
            sheet.note(format!("{name} is read in the zone that its name states; --zone {source}=ZONE overrides that"));
            return Ok(stated);
        }
        (Some(stated), _) => return Ok(stated),
        (None, Some(given)) => return Ok(given.clone()),
        (None, None) => {}
    }
    if let Some(change) = zone::clock_change(zoneless.map(|reading| as_if_utc(reading.civil)).collect()) {
        return Err(Error::input(format!(
            "{source}: {name} states no time zone, but it {} the hour from {}, as local time does; give the zone, \
             as in --zone {example} (for this file alone: --zone {source}={example})",
            if change.is_repeated { "repeats" } else { "skips" },
            change.hour.strftime("%H:%M on %Y-%m-%d"),
            source = sheet.source,
            example = change.example,
        )));
    }
    if written.stamps.iter().flatten().any(|stamp| stamp.clock.is_some()) {
        sheet.note(format!("{name} states no time zone and is read as UTC; if it is local time, pass --zone"));
    }
    Ok(TimeZone::UTC)
}

fn period_length(sheet: &Sheet, times: impl Iterator<Item = Timestamp>) -> Result<SignedDuration> {
    spacing::usual_step(&spacing::distinct(times)).ok_or_else(|| {
        Error::input(format!("{}: --stamps end needs two different times to see how long a period is", sheet.source))
    })
}

fn starts_of(sheet: &Sheet, ends: &[Option<Timestamp>]) -> Result<Vec<Option<Timestamp>>> {
    let step = period_length(sheet, ends.iter().flatten().copied())?;
    Ok(ends.iter().map(|end| end.and_then(|end| end.checked_sub(step).ok())).collect())
}

/// A period that ends at a clock change is stamped by the new clock in some files and by the old one in others.
/// The wrong reading fails or makes two periods one.
fn convert_ends(
    sheet: &Sheet,
    ends: &[Option<Reading>],
    convert: impl Fn(&[Option<Reading>]) -> Result<Converted>,
) -> Result<Converted> {
    let step = period_length(sheet, ends.iter().flatten().map(|end| as_if_utc(end.civil)))?;
    let starts: Vec<Option<Reading>> =
        ends.iter().map(|end| end.map(|end| Reading { civil: end.civil.saturating_sub(step), ..end })).collect();
    let by_new_clock = convert(ends).and_then(|ends| Ok(Converted { times: starts_of(sheet, &ends.times)?, ..ends }));
    let periods = |converted: &Converted| spacing::distinct(converted.times.iter().flatten().copied()).len();
    match (by_new_clock, convert(&starts)) {
        (Ok(by_new), Ok(by_old)) if periods(&by_new) > periods(&by_old) => Ok(by_new),
        (_, Ok(by_old)) => Ok(by_old),
        (by_new, Err(_)) => by_new,
    }
}
