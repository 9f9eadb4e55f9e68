//! Round values to label an axis with. Every loop here has a fixed bound, whatever the range.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use crate::text::format;

const MOST_TICKS: i32 = 40;
const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

pub struct Tick {
    pub value: f64,
    pub label: String,
}

/// The step of 1, 2 or 5 times a power of ten that is nearest to `rough`.
fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|&step| rough <= 1.5 * step * power).unwrap_or(10.0)
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step - 1e-9).ceil();
    (0..MOST_TICKS).map(move |k| (first + f64::from(k)) * step).take_while(move |&value| value <= high + 1e-9 * step)
}

pub fn linear(low: f64, high: f64, wanted: f64) -> Vec<Tick> {
    let step = round_step((high - low) / wanted);
    let (size, last_place) = (low.abs().max(high.abs()), (step.log10() + 1e-9).floor());
    let label = |value: f64| match value {
        0.0 => "0".to_owned(),
        _ if (1e-4..1e9).contains(&size) => format::fixed(value, -last_place as usize),
        _ => format!("{value:.*e}", (size.log10().floor() - last_place) as usize),
    };
    multiples(low, high, step).map(|value| Tick { value, label: label(value) }).collect()
}

/// `low` and `high` are decimal logarithms.
pub fn logarithmic(low: f64, high: f64, wanted: f64) -> Vec<Tick> {
    let decades = high - low;
    if decades < 1.0 {
        return linear(10f64.powf(low), 10f64.powf(high), wanted);
    }
    let leading_digits: &[f64] = if 3.0 * decades <= 1.5 * wanted { &[1.0, 2.0, 5.0] } else { &[1.0] };
    multiples(low.floor(), high, round_step(decades / wanted).max(1.0))
        .flat_map(|exponent| leading_digits.iter().map(move |digit| digit * 10f64.powf(exponent)))
        .map(|value| {
            let plain = (1e-4..1e7).contains(&value);
            Tick { value, label: if plain { format::significant(value, 1) } else { format!("{value:.0e}") } }
        })
        .collect()
}

pub fn categories(names: &[String], most: f64) -> Vec<Tick> {
    let stride = (names.len() as f64 / most).ceil().max(1.0) as usize;
    names.iter().enumerate().step_by(stride).map(|(at, name)| Tick { value: at as f64, label: name.clone() }).collect()
}

fn utc(seconds: f64) -> Option<DateTime> {
    Timestamp::from_second(seconds as i64).ok().map(|time| Offset::UTC.to_datetime(time))
}

/// A label has a second line, with the date or the year, wherever that changes.
pub fn time(low: f64, high: f64, wanted: f64) -> Vec<Tick> {
    let (Some(start), Some(_)) = (utc(low), utc(high)) else { return linear(low, high, wanted) };
    let rough = (high - low) / wanted;
    let minutes = [1.0, 2.0, 5.0, 10.0, 15.0, 30.0].map(|count| count * 60.0);
    let hours = [1.0, 2.0, 3.0, 6.0, 12.0].map(|count| count * HOUR);
    let days = [1.0, 2.0, 4.0, 7.0, 14.0].map(|count| count * DAY);
    let (values, fine, coarse) = match minutes.into_iter().chain(hours).chain(days).find(|&step| 1.2 * step >= rough) {
        Some(step) if step < DAY => (multiples(low, high, step).collect(), "%H:%M", "%-d %b %Y"),
        Some(step) => (multiples(low, high, step).collect(), "%-d %b", "%Y"),
        None => match [1, 2, 3, 6].into_iter().find(|&months| f64::from(months) * 36.0 * DAY >= rough) {
            Some(months) => (month_starts(start.year(), months), "%b", "%Y"),
            None => (month_starts(start.year(), 12 * round_step(rough / (365.0 * DAY)).max(1.0) as i32), "%Y", ""),
        },
    };
    let mut context = String::new();
    let tick = |value: f64| {
        let time = utc(value)?;
        let (mut label, now) = (time.strftime(fine).to_string(), time.strftime(coarse).to_string());
        if now != context {
            label = format!("{label}\n{now}");
            context = now;
        }
        Some(Tick { value, label })
    };
    values.into_iter().filter(|value| (low..=high).contains(value)).filter_map(tick).collect()
}

/// The starts of every `stride`-th month from the beginning of `year`.
fn month_starts(year: i16, stride: i32) -> Vec<f64> {
    let start = |month: i32| {
        let date = Date::new(i16::try_from(i32::from(year) + month / 12).ok()?, (month % 12) as i8 + 1, 1).ok()?;
        Some(Offset::UTC.to_timestamp(date.at(0, 0, 0, 0)).ok()?.as_second() as f64)
    };
    (0..MOST_TICKS).map_while(|k| start(k * stride)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(ticks: Vec<Tick>) -> Vec<String> {
        ticks.into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn numbers_are_round() {
        assert_eq!(labels(linear(-0.21, 0.61, 4.0)), ["-0.2", "0", "0.2", "0.4", "0.6"]);
        assert_eq!(labels(linear(1e20, 2e20, 2.0)), ["1.0e20", "1.5e20", "2.0e20"]);
        assert_eq!(labels(logarithmic(-2.0, 3.1, 5.0)), ["0.01", "0.1", "1", "10", "100", "1,000"]);
    }

    #[test]
    fn times_name_the_date_where_it_changes() {
        let new_year = 1_672_531_200.0;
        let hours = labels(time(new_year - 13.0 * HOUR, new_year + 7.0 * HOUR, 4.0));
        assert_eq!(hours, ["12:00\n31 Dec 2022", "18:00", "00:00\n1 Jan 2023", "06:00"]);
        let months = labels(time(new_year - 100.0 * DAY, new_year + 200.0 * DAY, 3.0));
        assert_eq!(months, ["Oct\n2022", "Jan\n2023", "Apr", "Jul"]);
    }
}
