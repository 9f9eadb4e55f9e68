//! What the run of a series shows and its name does not: a register, a reversed sign, zeros for what is still to come,
//! revised rows, and prices that hold until the next row.

use jiff::Timestamp;

use super::codes::without_codes;
use super::meter::{Meter, size, unit_option};
use super::series::{Span, seconds};
use super::units::Quantity;
use crate::data::{Column, ColumnKind, names};
use crate::setting::Setting;
use crate::text::format::counted;
use crate::{Result, notice};

const DAY_SECONDS: i64 = 86_400;
/// No wind rises for so many steps without ever falling back.
const FEWEST_RISING_STEPS: usize = 20;
const FEWEST_NEGATIVES: usize = 12;
/// Repeated times are revisions if there is at most one for so many rows. More are several series.
const ROWS_PER_REVISION: usize = 10;
/// Prices do sit at zero on a sunny day, but not for so long.
const UNPUBLISHED_HOURS: f64 = 12.0;

/// What must be done to a meter's readings to get the output.
#[derive(Clone, Copy, Default)]
pub struct Repair {
    pub is_register: bool,
    pub is_reversed: bool,
}

/// The rows that have a time and a value, by site and time.
fn in_order(meter: &Meter, values: &[f64]) -> Vec<(usize, Timestamp, usize)> {
    let key = |row: usize| Some((meter.sites.get(row).copied().unwrap_or(0), meter.times[row]?, row));
    let mut rows: Vec<_> = (0..values.len()).filter(|&row| !values[row].is_nan()).filter_map(key).collect();
    rows.sort();
    rows
}

/// Each row with the next of its site.
fn steps(meter: &Meter, values: &[f64]) -> Vec<[usize; 2]> {
    let rows = in_order(meter, values);
    let follows = |pair: &&[(usize, Timestamp, usize)]| pair[0].0 == pair[1].0 && pair[0].1 < pair[1].1;
    rows.windows(2).filter(follows).map(|pair| [pair[0].2, pair[1].2]).collect()
}

/// The numbers of rises and of falls from one value to the next.
fn moves(pairs: impl Iterator<Item = [f64; 2]>) -> (usize, usize) {
    pairs.fold((0, 0), |(rises, falls), [from, to]| (rises + usize::from(to > from), falls + usize::from(to < from)))
}

fn sample(column: &Column) -> Vec<f64> {
    column.table().sampled_rows().filter_map(|row| column.rough_number(row)).collect()
}

/// Whether a quick look shows one direction over time.
fn may_be_steady(meter: &Meter, column: &Column) -> bool {
    let point = |row: usize| Some((meter.sites.get(row), meter.times[row]?, column.rough_number(row)?));
    let mut points: Vec<_> = column.table().sampled_rows().filter_map(point).collect();
    points.sort_by_key(|&(site, time, _)| (site, time));
    let pairs = points.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    let (rises, falls) = moves(pairs.map(|pair| [pair[0].2, pair[1].2]));
    10 * rises.min(falls) <= rises + falls
}

fn is_negative(values: &[f64]) -> bool {
    let sum = |sign: f64| values.iter().map(|value| (sign * value).max(0.0)).sum::<f64>();
    values.iter().filter(|&&value| value < 0.0).count() >= FEWEST_NEGATIVES && 20.0 * sum(1.0) < sum(-1.0)
}

impl Repair {
    /// Compares the run of the outcomes with that of a forecast, and says what it finds.
    pub fn of(meter: &Meter, outcome: &Column, (of_forecast, forecast): (&Meter, &Column)) -> Result<Self> {
        let (table, name, mut repair) = (outcome.table(), outcome.name(), Self::default());
        let is_negative_output = is_negative(&sample(outcome)) && sample(forecast).iter().sum::<f64>() > 0.0;
        if may_be_steady(meter, outcome) && !may_be_steady(of_forecast, forecast) {
            let values = without_codes(outcome, false)?;
            let steps = steps(meter, &values);
            let sign = if is_negative_output { -1.0 } else { 1.0 };
            let (rises, falls) = moves(steps.iter().map(|rows| rows.map(|row| sign * values[row])));
            // A register falls only where it is replaced or rolls over.
            if steps.len() >= FEWEST_RISING_STEPS && 3 * rises > steps.len() && 40 * falls <= rises {
                repair.is_register = meter.unit(outcome).is_none_or(|unit| unit.quantity == Quantity::Energy);
                let fate = match repair.is_register {
                    true => format!("its rise is taken for the output; {} keeps it", unit_option(outcome, "MW")),
                    false => format!("if it is one, give its unit of energy with {}", unit_option(outcome, "UNIT")),
                };
                let note = notice!("file.cumulative", "{name:?} only rises, as a cumulative reading does; {fate}");
                table.note(note.about(name));
            }
        }
        if is_negative_output {
            // An idle farm draws a little power too.
            let scaled = |meter: &Meter, column: &Column| {
                let scale = meter.unit(column).map_or(1.0, |unit| unit.scaled(1.0));
                scale * size(&sample(column))
            };
            repair.is_reversed = 20.0 * scaled(meter, outcome) > scaled(of_forecast, forecast);
            let fate = if repair.is_reversed { "so its sign is reversed" } else { "but too small to be the output" };
            let note = notice!("file.negative_output", "{name:?} is negative where the forecasts are positive, {fate}");
            table.note(note.about(name));
        }
        Ok(repair)
    }

    pub fn apply(self, meter: &Meter, column: &Column, mut values: Vec<f64>) -> Vec<f64> {
        if self.is_reversed {
            values.iter_mut().for_each(|value| *value = 0.0 - *value);
        }
        if !self.is_register {
            return values;
        }
        // A reading that was stamped with the end of its period closes that period.
        let (place, mut rises) = (usize::from(column.had_end_stamps()), vec![f64::NAN; values.len()]);
        for rows in steps(meter, &values) {
            let [from, to] = rows.map(|row| meter.times[row].map_or(0, |time| time.as_second()));
            let rise = values[rows[1]] - values[rows[0]];
            if rise >= 0.0 && to - from == seconds(meter.row_hours[rows[0]]) {
                rises[rows[place]] = rise;
            }
        }
        rises
    }
}

/// Where a few times come again with another value, keeps the rows that stand later in the file.
pub fn drop_revised(column: &Column, meter: &Meter, hours: &[f64], values: &mut [f64]) {
    let (rows, site) = (0..values.len(), |row: usize| meter.sites.get(row));
    let by_time = rows.clone().map(|row| (meter.times[row], site(row)));
    if by_time.is_sorted_by(|a, b| a < b) || rows.map(|row| (site(row), meter.times[row])).is_sorted_by(|a, b| a < b) {
        return;
    }
    let rows = in_order(meter, values);
    let repeats = || rows.windows(2).filter(|pair| pair[0].0 == pair[1].0 && pair[0].1 == pair[1].1);
    let older: Vec<usize> =
        repeats().filter(|pair| hours[pair[0].2] == hours[pair[1].2]).map(|pair| pair[0].2).collect();
    let revised = repeats()
        .filter(|pair| older.len() * ROWS_PER_REVISION <= rows.len() && values[pair[0].2] != values[pair[1].2]);
    let revised: Vec<_> = revised.filter(|pair| hours[pair[0].2] == hours[pair[1].2]).collect();
    let Some(first) = revised.first() else { return };
    let (name, count, time) = (column.name(), counted(revised.len(), "time"), first[0].1);
    column.table().note(notice!(
        "file.rows_revised",
        "{name:?} has a second value for {count}, the first being {time}; the row further down is used"
    ));
    older.into_iter().for_each(|row| values[row] = f64::NAN);
}

/// Looks for zeros at the end of a series, which a publisher puts in the place of what is still to come.
///
/// Only prices are dropped, since a farm may well stand still.
pub fn check_last_zeros(column: &Column, meter: &Meter, hours: &[f64], values: &mut [f64], is_price: bool) {
    let last = (0..values.len()).filter(|&row| !values[row].is_nan()).max_by_key(|&row| meter.times[row]);
    if column.has_given_codes() || last.is_none_or(|row| values[row] != 0.0) {
        return;
    }
    let rows: Vec<usize> = in_order(meter, values).into_iter().map(|(.., row)| row).collect();
    let mut runs: Vec<&[usize]> = rows.chunk_by(|&a, &b| values[a] == 0.0 && values[b] == 0.0).collect();
    let Some(zeros) = runs.pop().filter(|last| 2 * last.len() <= rows.len() && last.len() >= 4) else { return };
    let length: f64 = zeros.iter().map(|&row| hours[row]).sum();
    if runs.iter().any(|run| 2 * run.len() > zeros.len()) || (!is_price && length < 2.0 * UNPUBLISHED_HOURS) {
        return;
    }
    let (name, count, missing) = (column.name(), zeros.len(), Setting("missing"));
    column.table().note(if is_price && length >= UNPUBLISHED_HOURS {
        zeros.iter().for_each(|&row| values[row] = f64::NAN);
        let keep = missing.with("none");
        notice!(
            "file.missing_code",
            "{name:?} ends in {count} zeros, which are read as not yet published; {keep} keeps them"
        )
    } else {
        let drop = missing.with(0);
        notice!(
            "file.likely_missing_code",
            "{name:?} ends in {count} zeros; if they are not yet published, give {drop}"
        )
    });
}

/// Fills the gaps of a column of prices whose rows are written only where the price changes: ENTSO-E's curve type A03.
pub fn hold_until_next(column: &Column, spans: &mut Vec<Span>) {
    let table = column.table();
    spans.sort_by_key(|span| span.start);
    let gap = |pair: &[Span]| pair[1].start - pair[0].start;
    let is_gap = |pair: &&[Span]| pair[0].seconds > 0 && pair[0].seconds < gap(pair) && gap(pair) <= DAY_SECONDS + 3600;
    let gaps = spans.windows(2).filter(is_gap).count();
    if gaps == 0 {
        return;
    }
    let says = |text: &str| text.split(|letter: char| !letter.is_alphanumeric()).any(|word| word == "A03");
    let is_curve_type = |own: &Column| {
        own.kind() == ColumnKind::Text
            && own.sample().iter().any(|text| says(text))
            && (names::key(own.name()).contains("urv") || own.name().to_lowercase().contains("typ"))
    };
    let (types, name) = (table.columns().find(is_curve_type), column.name());
    if types.is_none() && !table.titles().iter().any(|title| says(title)) {
        if gaps >= 3 && spans.windows(2).all(|pair| pair[0].value != pair[1].value || gap(pair) > pair[0].seconds) {
            table.note(notice!(
                "file.likely_held_prices",
                "{name:?} has {gaps} gaps and never repeats a price; if each price holds until the next row, add a \
                 column curveType that says A03"
            ));
        }
        return;
    }
    let holds = |pair: &&[Span]| types.is_none_or(|types| says(&types.text(pair[0].origin.1)));
    let fill = |pair: &[Span]| {
        let held = pair[0];
        (held.start..pair[1].start).step_by(held.seconds as usize).skip(1).map(move |start| Span { start, ..held })
    };
    let filled: Vec<Span> =
        spans.windows(2).filter(is_gap).filter(holds).filter(|pair| pair[0].seconds >= 60).flat_map(fill).collect();
    let count = counted(filled.len(), "period");
    table.note(notice!(
        "file.prices_held",
        "under the curve type A03 a price holds until the next row, which fills {count}"
    ));
    spans.extend(filled);
}
