//! Numbers that stand for a missing value, such as -999.

use super::raw::LARGEST_VALUE;
use crate::data::Column;
use crate::setting::Setting;
use crate::{Result, notice};

const CODES: &[f64] = &[
    999.0,
    999.9,
    999.99,
    9999.0,
    9999.9,
    9999.99,
    99999.0,
    99999.9,
    999_999.0,
    9_999_999.0,
    32767.0,
    32768.0,
    65535.0,
];
/// Only as negative numbers, and never in prices.
const NEGATIVE_CODES: &[f64] = &[-99.0, -99.9, -99.99, -777.0, -888.0, -6999.0, -7777.0, -7999.0, -8888.0];
/// A code lies this many times further out than any other value.
const DISTANCE: f64 = 3.0;
/// Fewer other values than this do not show how high a column can be.
const FEWEST_OTHERS: usize = 10;
const MISSING: Setting = Setting("missing");

/// The numbers of a column, with NaN for the user's codes, or else for the usual ones if they stand out.
///
/// Markets have caps such as 9999, so in prices the user must decide.
pub fn without_codes(column: &Column, is_price: bool) -> Result<Vec<f64>> {
    let mut values = column.numbers_without_codes()?;
    if !column.has_given_codes() {
        let codes = usual_codes(column, &values, is_price)?;
        values.iter_mut().filter(|value| codes.contains(value)).for_each(|value| *value = f64::NAN);
        if !is_price {
            note_stray(column, &values);
        }
    }
    match values.iter().position(|value| value.abs() > LARGEST_VALUE / 10.0).filter(|_| !is_price) {
        Some(row) => Err(column.error(row, "is too large to be a forecast or an outcome; leave missing values empty")),
        None => Ok(values),
    }
}

fn usual_codes(column: &Column, values: &[f64], is_price: bool) -> Result<Vec<f64>> {
    let is_code = |value: &f64| {
        let is_netcdf_fill = (9.969e36..9.97e36).contains(value) || *value == 1e20;
        value.abs() >= 99.0
            && (CODES.contains(&value.abs()) || is_netcdf_fill || (!is_price && NEGATIVE_CODES.contains(value)))
    };
    let mut found: Vec<f64> = values.iter().copied().filter(is_code).collect();
    if found.is_empty() {
        return Ok(found);
    }
    found.sort_by(f64::total_cmp);
    let others = || values.iter().copied().filter(|value| !value.is_nan() && !is_code(value));
    let (lowest, highest) = (others().fold(0.0, f64::min), others().fold(0.0, f64::max));
    let mut codes = Vec::new();
    for run in found.chunk_by(|a, b| a == b) {
        let code = run[0];
        let stands_out = code < DISTANCE * lowest || (code > DISTANCE * highest && others().count() >= FEWEST_OTHERS);
        let (drop, keep) = (MISSING.with(code), MISSING.with("none"));
        if stands_out && is_price {
            let row = values.iter().position(|&value| value == code).unwrap_or(0);
            return Err(column.error(row, format!("may mark a missing price; give {drop} if it does, or else {keep}")));
        } else if stands_out {
            column.table().note(notice!("file.missing_code", "{code} is read as a missing value; {keep} keeps it"));
            codes.push(code);
        } else if run.len() >= 3 && 200 * run.len() > values.len() {
            let (name, count) = (column.name(), run.len());
            column.table().note(notice!(
                "file.likely_missing_code",
                "{name:?} is {code} in {count} rows; if that marks a missing value, give {drop}"
            ));
        }
    }
    Ok(codes)
}

/// Warns of one negative value that lies far below all others, as a logger's own code would.
fn note_stray(column: &Column, values: &[f64]) {
    let lowest = values.iter().copied().fold(0.0, f64::min);
    let others = || values.iter().filter(|&&value| value > lowest);
    if lowest < 0.0 && others().all(|value| DISTANCE * value.abs() < -lowest) && others().count() >= FEWEST_OTHERS {
        let (name, option) = (column.name(), MISSING.with(lowest));
        column.table().note(notice!(
            "file.likely_missing_code",
            "{lowest} lies far below the rest of {name:?}; if it marks a missing value, give {option}"
        ));
    }
}
