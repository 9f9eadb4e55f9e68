//! Round values to label an axis with.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

use crate::text::format;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

/// A value and its label.
pub type Tick = (f64, String);

/// Whether a range is wider than rounding error.
pub fn is_resolved(low: f64, high: f64) -> bool {
    high - low > (1e-11 * low.abs().max(high.abs())).max(1e-290)
}

fn round_values(low: f64, high: f64, most: usize) -> Vec<f64> {
    if !is_resolved(low, high) {
        return Vec::new();
    }
    // Plotters' tolerances are absolute, so it is given a range of about 1.
    let unit = 10f64.powf((high - low).log10().floor());
    RangedCoordf64::from(low / unit..high / unit + 1e-9).key_points(most).iter().map(|value| value * unit).collect()
}

pub fn linear(low: f64, high: f64, most: usize) -> Vec<Tick> {
    let values = round_values(low, high, most);
    let step = values.get(1).map_or((high - low) / 10.0, |second| second - values[0]);
    let (size, last_place) = (low.abs().max(high.abs()), (step.log10() + 1e-3).floor());
    let label = |value: f64| match value {
        _ if value.abs() < 1e-3 * step => "0".to_owned(),
        _ if (1e-4..1e9).contains(&size) => format::fixed(value, -last_place as usize),
        _ => format!("{value:.*e}", (size.log10().floor() - last_place) as usize),
    };
    values.into_iter().map(|value| (value, label(value))).collect()
}

/// `low` and `high` are decimal logarithms.
pub fn logarithmic(low: f64, high: f64, most: usize) -> Vec<Tick> {
    if high.floor() <= low.ceil() {
        return linear(10f64.powf(low), 10f64.powf(high), most);
    }
    let powers = round_values(low, high, most).into_iter().filter(|power| (power - power.round()).abs() < 1e-6);
    powers.map(|power| 10f64.powf(power.round())).map(|value| (value, format::significant(value, 1))).collect()
}

pub fn categories(names: &[String], most: usize) -> Vec<Tick> {
    (0..).map(f64::from).zip(names.iter().cloned()).step_by(names.len().div_ceil(most).max(1)).collect()
}

/// `seconds` since 1970 in UTC, as `pattern` says.
pub fn date(seconds: f64, pattern: &str) -> Option<String> {
    Some(Timestamp::from_second(seconds as i64).ok()?.strftime(pattern).to_string())
}

/// Plotters' own times would need a second library of dates.
pub fn time(low: f64, high: f64, most: usize) -> Vec<Tick> {
    let least_step = (high - low) / most as f64;
    let hours = [1.0 / 12.0, 0.25, 0.5, 1.0, 2.0, 3.0, 6.0, 12.0, 24.0, 48.0, 96.0, 168.0, 336.0];
    if let Some(step) = hours.map(|count| (count * HOUR).round()).into_iter().find(|&step| step >= least_step) {
        let values = (0..=most).map(|count| ((low / step).ceil() + count as f64) * step);
        let label = |value: f64| date(value, if value % DAY == 0.0 { "%-d %b" } else { "%H:%M" });
        return values.filter_map(|value| Some((value, label(value)?))).collect();
    }
    let least_months = least_step / (30.0 * DAY);
    let months = [1.0, 2.0, 3.0, 6.0].into_iter().find(|&months| months >= least_months);
    let months = months.unwrap_or(12.0 * (least_months / 12.0).ceil());
    let first = (low / (30.437 * DAY) / months).floor();
    let tick = |count: usize| {
        let month = (first + count as f64) * months;
        let day = Date::new((1970.0 + month / 12.0) as i16, month.rem_euclid(12.0) as i8 + 1, 1).ok()?;
        let value = Offset::UTC.to_timestamp(day.at(0, 0, 0, 0)).ok()?.as_second() as f64;
        Some((value, date(value, if day.month() == 1 { "%Y" } else { "%b" })?))
    };
    (0..=most + 1).filter_map(tick).collect()
}
