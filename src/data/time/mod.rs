//! Columns of times: from what the cells say to UTC.

mod counting;
pub(super) mod duration;
mod ends;
mod local;
mod numbered;
mod order;
pub(crate) mod spacing;
pub(super) mod stamp;
mod stated;
mod words;
mod written;
pub(super) mod zone;
pub(super) mod zone_cells;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

use super::cells::Cells;
use super::names::{self, quoted};
use super::sheet::{Sheet, TimeParts};
use super::{ColumnKind, Role, TableOptions};
use crate::setting::Setting;
use crate::{Error, Result};
use ends::Ends;
use local::{LocalColumn, Reading};
pub(super) use numbered::{date_from_parts, has_lettered_hours, is_calendar_name, is_period_label};
use order::DATE_ORDER;
use words::is_end_name;
pub(super) use words::{is_issue_name, is_time_name};
use written::Written;
pub(super) use written::parse_cells;

const STAMPS: Setting = Setting("stamps");

/// Reads one time, such as the end of the training data, in any spelling that a table may use.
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
        _ => Err(refuse(&format!("can be read as more than one date; write it like 2024-01-31, or pass {DATE_ORDER}"))),
    }
}

/// Years are limited when they are read, so this cannot overflow.
fn as_if_utc(civil: DateTime) -> Timestamp {
    Offset::UTC.to_timestamp(civil).unwrap_or_default()
}

/// The column that says which time a row is about.
pub(super) fn main_column(sheet: &Sheet) -> Option<usize> {
    let mapped = sheet.options.columns.iter().find(|(role, _)| Role::TIME.is_called(role) || *role == "delivery");
    if let Some(column) = mapped.and_then(|(_, wanted)| sheet.column_meant_by(wanted).ok()?) {
        return Some(column);
    }
    let taken = sheet.mapped_columns();
    let is_free_time = |column: &usize| sheet.kind(*column) == ColumnKind::Time && !taken.contains(column);
    // A folder's key such as `date=2024-01-31` is coarser than the times inside its files.
    let own_columns = sheet.names().len() - sheet.contents.key_columns;
    let has_own_times = (0..own_columns).any(|column| is_free_time(&column));
    let holds_times = |column: &usize| is_free_time(column) && (*column < own_columns || !has_own_times);
    let is_end = |&column: &usize| is_end_name(&sheet.names()[column]);
    let in_utc = |&column: &usize| zone::in_header(&sheet.names()[column]) == Some(TimeZone::UTC);
    let named = Role::TIME.spellings().find_map(|spelling| {
        let found: Vec<usize> = names::called(sheet.names(), spelling)?.into_iter().filter(holds_times).collect();
        found.into_iter().min_by_key(|column| (is_end(column), !in_utc(column)))
    });
    let first = (0..sheet.names().len()).filter(holds_times).filter(|&column| !is_issue_name(&sheet.names()[column]));
    let first = first.min_by_key(is_end);
    // Energinet's forecasts have `HourUTC` first and the time of publication in `TimestampUTC`.
    first
        .filter(|column| in_utc(column) && !is_end(column) && sheet.names()[*column].ends_with("UTC"))
        .or(named)
        .or(first)
}

/// The times of a column in UTC.
pub(super) fn read_column(sheet: &Sheet, column: usize) -> Result<Vec<Option<Timestamp>>> {
    let is_main = sheet.time_column == Some(column);
    if let Cells::Times(times) = sheet.cells(column)
        && !(is_main && are_daily(times) && written::may_be_dates(sheet, column))
    {
        return match Ends::of(sheet, column, [column].into_iter()) {
            Some(ends) => {
                sheet.time_parts.get_or_init(|| TimeParts { clock_column: None, were_ends: true });
                ends.starts_of(times)
            }
            None => Ok(times.clone()),
        };
    }
    let mut written = Written::read(sheet, column)?;
    let order = order::settle(sheet, written.date_column, &written.stamps, written.numbering.is_some())?;
    let stated = stated::Zones::of(sheet, &written);
    let is_numbered = written.numbering.is_some();
    if let Some(numbering) = written.numbering.take() {
        numbering.complete(sheet, &mut written, order, stated.zone.as_ref())?;
    }
    let has_clocks = written.stamps.iter().flatten().any(|stamp| stamp.clock.is_some());
    let shown = || (!written.marks_start && !is_numbered).then(|| Ends::shown_by(sheet, column, &written.stamps))?;
    let named = Ends::of(sheet, column, written.columns().filter(|_| has_clocks));
    let ends = named.filter(|_| !written.marks_start).or_else(shown);
    if is_main {
        sheet.time_parts.get_or_init(|| TimeParts { clock_column: written.clock_column, were_ends: ends.is_some() });
    }
    if ends.is_some() {
        written.close_days();
    }

    let (asked, column) = (column, written.date_column);
    let mut readings = Vec::with_capacity(sheet.len());
    for (row, stamp) in written.stamps.iter().enumerate() {
        let reading = stamp.map(|stamp| {
            let civil = stamp.civil(order).ok_or_else(|| {
                sheet.cell_error(column, row, format!("is not a date in the order that {DATE_ORDER} gives"))
            })?;
            let (offset, pass) = stamp.clock.map_or((None, None), |clock| (clock.offset, clock.pass));
            Ok(Reading { civil, offset, pass })
        });
        readings.push(reading.transpose()?);
    }
    let zone = stated.settle(sheet, column, &mut readings, has_clocks)?;
    let convert = |readings: &[Option<Reading>]| LocalColumn { sheet, column, readings }.to_utc(&zone);
    let converted = match ends {
        Some(ends) => ends.convert(&readings, convert)?,
        None => convert(&readings)?,
    };
    converted.notes.into_iter().for_each(|note| sheet.note(note));
    sheet.note_placed_by_order(asked, converted.placed_by_order);
    Ok(converted.times)
}

/// Whether all times are within an hour of one time of day.
fn are_daily(times: &[Option<Timestamp>]) -> bool {
    let mut seconds = times.iter().flatten().map(|time| time.as_second());
    seconds
        .next()
        .is_some_and(|first| seconds.all(|other| [0, 3600, 82_800].contains(&(other - first).rem_euclid(86_400))))
}
