//! What the rows of a log of fills say beside their volumes: prices, cancellations and repeats.

use std::collections::{BTreeSet, HashSet};

use super::candidates::{is_numeric, says_price};
use super::stamped::Stamps;
use super::tokens::Tokens;
use super::units::Unit;
use super::vocabulary::{Role, words};
use crate::data::{Column, Table};
use crate::{Notice, Result, notice};

/// For each MWh, if just one column has a price.
pub fn prices(table: &Table) -> Result<Option<Vec<f64>>> {
    let [column] = Vec::from_iter(table.columns().filter(is_numeric).filter(says_price))[..] else { return Ok(None) };
    let unit = Unit::of(column.name());
    Ok(Some(
        column.numbers()?.into_iter().map(|price| unit.as_ref().map_or(price, |unit| unit.scaled(price))).collect(),
    ))
}

/// Blanks the volumes of trades that are cancelled or still open. What an order has filled stays filled.
pub fn drop_void(volume: Column, values: &mut [f64]) -> Result<()> {
    let (table, is_filled) = (volume.table(), Tokens::of(volume.name()).says(&["filled"]));
    let Some(status) = Role::Status.find(table)?.filter(|_| !is_filled) else { return Ok(()) };
    let (ids, mut cancelled) = (Role::TradeId.find(table)?, HashSet::new());
    let mut is_void = vec![false; values.len()];
    // A later row may cancel a trade by its id.
    for row in (0..values.len()).rev() {
        let id = ids.map(|ids| ids.text(row)).filter(|id| !id.is_empty());
        is_void[row] =
            Tokens::of(&status.text(row)).says(&words().void) || id.as_ref().is_some_and(|id| cancelled.contains(id));
        if is_void[row] {
            values[row] = f64::NAN;
            cancelled.extend(id);
        }
    }
    let kept = table.keep_rows("of trades that are cancelled or not filled", |row| !is_void[row]);
    let kept = Vec::from_iter(BTreeSet::from_iter(kept.into_iter().map(|row| status.text(row))));
    if kept.len() > 1 {
        let (name, all) = (status.name(), kept.join(", "));
        table.note(notice!(
            "file.status_unknown",
            "rows count as filled whether their {name:?} is {all}; take out those that are not"
        ));
    }
    Ok(())
}

/// For each row, why its volume is in doubt. A log has no order, so that cannot place a repeated hour.
pub fn doubts(stamps: &Stamps, table: &Table, volumes: &[f64]) -> Result<Vec<Option<Notice>>> {
    let (by_order, ids, mut seen) = (stamps.main.placed_by_order()?, Role::TradeId.find(table)?, HashSet::new());
    let deliveries = stamps.times()?;
    let of_row = |row: usize| {
        let id = ids.filter(|ids| !ids.text(row).is_empty());
        let cells = id.map_or_else(|| table.columns().map(|own| own.text(row)).collect(), |ids| vec![ids.text(row)]);
        let is_repeated = !volumes[row].is_nan() && !seen.insert((deliveries[row], cells));
        let (code, doubt) = match () {
            () if by_order[row] => (
                "data.fill_in_repeated_hour",
                "is for an hour that the clocks repeat, and may count for the wrong one; add its offset, as in +01:00",
            ),
            () if is_repeated && (id.is_some() || stamps.are_timed()) => (
                "data.fill_repeated",
                "repeats an earlier row, and both count; if both are real, give each its own trade_id",
            ),
            () => return None,
        };
        Some(notice!(code, "the fill in {} {doubt}", table.place(row)))
    };
    Ok((0..table.row_count()).map(of_row).collect())
}
