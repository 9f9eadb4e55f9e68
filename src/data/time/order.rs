//! Settling whether `03/04/2023` is in March or in April.

use jiff::SignedDuration;

use super::stamp::{self, Day, Stamp};
use super::{as_if_utc, spacing};
use crate::data::ColumnKind;
use crate::data::DateOrder::{self, DayFirst, MonthFirst, YearFirst};
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::setting::Setting;
use crate::{Result, notice};

pub const DATE_ORDER: Setting = Setting("date_order");

/// The orders in use with this separator. Nobody puts the month first with points.
pub fn customary(stamp: &Stamp) -> &'static [DateOrder] {
    match stamp.day {
        Day::Known(_) | Day::Unordered { separator: b'.', .. } => &[DayFirst],
        Day::Unordered { separator: b'-', .. } => &[DayFirst, MonthFirst, YearFirst],
        Day::Unordered { .. } => &[DayFirst, MonthFirst],
    }
}

fn is_unordered(stamp: &Stamp) -> bool {
    matches!(stamp.day, Day::Unordered { .. })
}

/// The one order in which all dates of the column exist, or that the rest of the file shows.
///
/// With `fills_days`, other columns divide each date into periods.
pub fn settle(sheet: &Sheet, column: usize, stamps: &[Option<Stamp>], fills_days: bool) -> Result<DateOrder> {
    if let Some(order) = sheet.options.date_order {
        return Ok(order);
    }
    let open = || stamps.iter().enumerate().filter_map(|(row, stamp)| Some((row, stamp.filter(is_unordered)?)));
    let Some((_, first)) = open().next() else { return Ok(DayFirst) };
    let mut orders = customary(&first).to_vec();
    for (row, stamp) in open() {
        orders.retain(|&order| stamp.civil(order).is_some());
        if orders.is_empty() {
            return Err(sheet.cell_error(
                column,
                row,
                format!("is not a date in the order of the rest of its column (see {DATE_ORDER})"),
            ));
        }
    }
    let differs = |stamp: &Stamp| orders.iter().any(|&order| stamp.civil(order) != stamp.civil(orders[0]));
    let Some((doubtful_row, _)) = open().find(|(_, stamp)| differs(stamp)) else { return Ok(orders[0]) };

    let other_columns =
        (0..sheet.names().len()).filter(|&other| other != column && sheet.kind(other) == ColumnKind::Time);
    let others: Vec<Stamp> = other_columns
        .flat_map(|other| sheet.cells(other).present().filter_map(|text| stamp::parse(&text).filter(is_unordered)))
        .collect();
    if let Some(order) = only(&orders, |order| others.iter().all(|stamp| stamp.civil(order).is_some())) {
        return Ok(order);
    }
    // ENTSO-E calls its intervals market time units, and always puts the day first.
    let is_entsoe = names::words(&sheet.names()[column]).iter().any(|word| word == "mtu");
    let ends: Vec<Stamp> = sheet.cells(column).present().map_while(|text| stamp::parse_end(&text)).collect();
    if is_entsoe && !ends.is_empty() && orders.contains(&DayFirst) {
        return Ok(DayFirst);
    }
    // Hours that run on through midnight would jump by a month in the wrong order.
    let runs_on = |order| {
        let times = spacing::distinct(
            stamps.iter().flatten().chain(&ends).filter_map(|stamp| stamp.civil(order)).map(as_if_utc),
        );
        spacing::gaps(&times).iter().all(|&gap| gap < SignedDuration::from_hours(24 + i64::from(fills_days)))
    };
    if let Some(order) = only(&orders, runs_on) {
        let first_part = match order {
            DayFirst => "day",
            MonthFirst => "month",
            YearFirst => "year",
        };
        sheet.note(notice!(
            "file.date_order",
            "the dates in {} are read with the {first_part} first, since only then do they run on without a jump \
             (see {DATE_ORDER})",
            quoted(&sheet.names()[column])
        ));
        return Ok(order);
    }
    let problem = format!(
        "can be read as more than one date, and the column does not show which; pass {}, mdy or ymd",
        DATE_ORDER.with("dmy")
    );
    Err(sheet.cell_error(column, doubtful_row, problem))
}

fn only(orders: &[DateOrder], passes: impl Fn(DateOrder) -> bool) -> Option<DateOrder> {
    let mut passing = orders.iter().copied().filter(|&order| passes(order));
    passing.next().filter(|_| passing.next().is_none())
}
