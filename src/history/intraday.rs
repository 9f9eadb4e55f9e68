//! Intraday prices by product. Products of different lengths are kept apart.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use super::calendar::{hours_between, shifted};

use super::stamped::{Stamps, Timed, as_of, time_unit};
use super::tokens::{Tokens, number};
use super::vocabulary::Role;
use crate::Result;
use crate::data::{Column, ColumnKind};

const HOUR: i64 = 3600;

#[derive(Default)]
struct Product {
    /// Oldest first.
    quotes: Vec<Timed>,
    /// The number of the series that each of them came from, until they are sorted.
    series: Vec<usize>,
    /// Whether its prices have leads, and no times of their own.
    is_by_lead: bool,
}

/// The latest price of a period.
#[derive(Clone, Copy)]
pub struct Traded {
    pub time: Timestamp,
    pub price: f64,
    /// What a trader could see of it. Where it is a mean of parts at one lead, the later parts are still to come.
    pub seen_price: f64,
}

/// By the start and the length of the product in seconds. An unknown length is 0.
#[derive(Default)]
pub struct Intraday(BTreeMap<(i64, i64), Product>);

impl Intraday {
    pub fn add(&mut self, start: Timestamp, seconds: i64, quote: Timed, is_by_lead: bool, series: usize) {
        let product = self.0.entry((start.as_second(), seconds)).or_default();
        product.quotes.push(quote);
        product.series.push(series);
        product.is_by_lead = is_by_lead;
    }

    /// Sorts the trades. Those of one instant count as their mean, so that the order of rows does not matter.
    ///
    /// If two series differ at one instant, it gives their numbers and the product's start.
    pub fn finish(&mut self) -> std::result::Result<(), ([usize; 2], i64)> {
        let mean = |ties: &[Timed]| Timed {
            value: ties.iter().map(|tie| tie.value).sum::<f64>() / ties.len() as f64,
            ..ties[0]
        };
        for (&(start, _), Product { quotes, series, .. }) in &mut self.0 {
            let series = std::mem::take(series);
            if series.iter().any(|&own| own != series[0]) {
                let mut first_by_time = HashMap::new();
                for (quote, &own) in quotes.iter().zip(&series) {
                    let (other, value) = *first_by_time.entry(quote.time).or_insert((own, quote.value));
                    if other != own && value != quote.value {
                        return Err(([other, own], start));
                    }
                }
            }
            quotes.sort_by(|a, b| a.time.cmp(&b.time).then(a.value.total_cmp(&b.value)));
            *quotes = quotes.chunk_by(|a, b| a.time == b.time).map(mean).collect();
        }
        Ok(())
    }

    /// Each product's start and length in seconds.
    pub fn periods(&self) -> impl Iterator<Item = (i64, i64)> {
        self.0.keys().copied()
    }

    /// Each product's start in seconds, with its prices.
    pub fn products(&self) -> impl Iterator<Item = (i64, &[Timed])> {
        self.0.iter().map(|(&(start, _), product)| (start, &product.quotes[..]))
    }

    /// The latest price by `time` of the period's own product, or else of the hour around it, or else the mean of its
    /// parts.
    pub fn price(&self, start: i64, seconds: i64, time: Timestamp) -> Option<Traded> {
        let (end, longest) = (start + seconds, seconds.max(HOUR));
        let covers = |&(&(own, length), _): &(&(i64, i64), &Product)| {
            length <= longest && (own + length >= end || (own, length) == (start, 0))
        };
        let near = self.0.range((start - HOUR, 0)..=(start, longest));
        if let Some((_, product)) = near.filter(covers).min_by_key(|((_, length), _)| (*length == 0, *length)) {
            let Timed { time, value } = as_of(&product.quotes, time)?;
            return Some(Traded { time, price: value, seen_price: value });
        }
        let (mut second, mut mean) = (start, Traded { time: Timestamp::MIN, price: 0.0, seen_price: 0.0 });
        let mut seen = None;
        while second < end {
            let (&(_, length), part) = self.0.range((second, 1)..=(second, end - second)).next_back()?;
            // Each part is filled at its own lead. Until it has a price, the part before stands in for it.
            let delay = if part.is_by_lead { (second - start) as f64 / 3600.0 } else { 0.0 };
            let (quote, share) = (as_of(&part.quotes, shifted(time, delay))?, length as f64 / seconds as f64);
            seen = as_of(&part.quotes, time).or(seen);
            mean.time = mean.time.max(shifted(quote.time, -delay));
            mean.price += quote.value * share;
            mean.seen_price += seen?.value * share;
            second += length;
        }
        (second > start).then_some(mean)
    }
}

/// The hours of a product called `XBID_Quarter_Hour_Power`, `QH` or `30 min`.
fn named_hours(text: &str) -> Option<f64> {
    let mut name = Tokens::as_written(text);
    let lengths: [(&[&str], f64); 3] =
        [(&["quarter", "quarterly", "qh", "q"], 0.25), (&["half", "hh"], 0.5), (&["hour", "hourly", "ph"], 1.0)];
    let named = lengths.into_iter().find(|(words, _)| name.says(words)).map(|(_, hours)| hours);
    named.or_else(|| name.says(&["min", "mins", "minutes"]).then(|| name.take_lead())?)
}

/// The hours between the two times of day in `13:00 - 13:15`.
fn interval_hours(text: &str) -> Option<f64> {
    let minutes = |part: &str| {
        let (before, after) = part.split_once(':')?;
        let hour = before.rsplit(|letter: char| !letter.is_ascii_digit()).next()?;
        Some(60.0 * number(hour)? + number(after.get(..2)?)?)
    };
    let (start, end) = text.split_once(" - ")?;
    Some((minutes(end)? - minutes(start)?).rem_euclid(720.0) / 60.0)
}

/// The columns with the ends of the products and with their lengths.
pub fn product_columns<'a>(stamps: &Stamps<'a>) -> [Option<Column<'a>>; 2] {
    let table = stamps.main.table();
    let is_end = |own: &Column| own.kind() == ColumnKind::Time && !stamps.has(own) && Role::End.is_said_by(own);
    let length = Role::Length.find_among(table, false, |own| own.kind() != ColumnKind::Time).ok().flatten();
    [Role::End.chosen(table).or_else(|| table.columns().find(is_end)), length]
}

/// The length in hours that each row states for its product, or NaN. `None` if the table has no such column.
pub fn stated_hours(stamps: &Stamps) -> Result<Option<Vec<f64>>> {
    let (starts, main, [end, length]) = (stamps.times()?, stamps.main, product_columns(stamps));
    let rows = 0..starts.len();
    let hours: Vec<Option<f64>> = match (end.and_then(|end| end.times().ok()), length) {
        (Some(ends), _) => starts.iter().zip(ends).map(|(&start, end)| Some(hours_between(start?, end?))).collect(),
        (None, Some(column)) if column.kind() == ColumnKind::Number => {
            let unit = time_unit(&column);
            let in_hours = |length: f64| length * unit.unwrap_or(if length < 5.0 { 1.0 } else { 1.0 / 60.0 });
            let is_code =
                Tokens::of(column.name()).has_only(&["product", "contract", "type"]) && !column.holds_durations();
            column.numbers()?.into_iter().map(|length| (!is_code).then(|| in_hours(length))).collect()
        }
        (None, Some(column)) => {
            let mut known = HashMap::new();
            rows.map(|row| *known.entry(column.text(row)).or_insert_with_key(|text| named_hours(text))).collect()
        }
        (None, None) if main.text(0).contains(" - ") => rows.map(|row| interval_hours(&main.text(row))).collect(),
        (None, None) => return Ok(None),
    };
    // To five minutes, since a period may be written to end at 13:59.
    let rounded = |hours: Option<f64>| {
        hours.map(|hours| (12.0 * hours).round() / 12.0).filter(|&hours| hours > 0.0 && hours <= 25.0)
    };
    Ok(Some(hours.into_iter().map(|hours| rounded(hours).unwrap_or(f64::NAN)).collect()))
}
