//! Lengths of time as programs and people write them.

use super::words::is_duration_name;

pub const NOT_A_DURATION: &str = "is not a duration like the rest of its column; write it like 6h or 0 days 06:00:00";

/// A bare `m` is left out, since `100m` is more often a height.
const SECONDS_BY_UNIT: [(f64, &[&str]); 7] = [
    (86_400.0, &["d", "day", "days"]),
    (3600.0, &["h", "hr", "hrs", "hour", "hours"]),
    (60.0, &["min", "mins", "minute", "minutes"]),
    (1.0, &["s", "sec", "secs", "second", "seconds"]),
    (1e-3, &["ms", "milliseconds"]),
    (1e-6, &["us", "microseconds"]),
    (1e-9, &["ns", "nanoseconds"]),
];

/// The hours of `0 days 06:00:00`, `1 day, 6:00:00`, `PT6H`, `6h`, `1h 30min` or `36:00`.
pub fn hours(text: &str) -> Option<f64> {
    let (sign, unsigned) = signed(text);
    if let Some(iso) = unsigned.strip_prefix(['P', 'p']) {
        let (days, time) = iso.split_once(['T', 't']).unwrap_or((iso, ""));
        let seconds = sum(days, false)?.0 + sum(time, true)?.0;
        return iso.ends_with(['D', 'H', 'M', 'S', 'd', 'h', 'm', 's']).then_some(sign * seconds / 3600.0);
    }
    let seconds = match sum_before_clock(unsigned, false)? {
        _ if unsigned == "0" => 0.0,
        (seconds, "") if !unsigned.is_empty() => sign * seconds,
        // Python writes an hour less than nothing as `-1 days +23:00:00`.
        (seconds, clock) if clock.len() < unsigned.len() => {
            let (clock_sign, clock) = signed(clock);
            sign * seconds + clock_sign * clock_seconds(clock)?
        }
        (_, clock) => sign * clock_seconds(clock)?,
    };
    Some(seconds / 3600.0).filter(|hours| hours.is_finite())
}

/// The hours in a unit such as `days` or `s`.
pub fn unit_hours(unit: &str) -> Option<f64> {
    let is_named = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(unit));
    SECONDS_BY_UNIT.iter().find(|(_, names)| is_named(names)).map(|(seconds, _)| seconds / 3600.0)
}

fn signed(text: &str) -> (f64, &str) {
    text.strip_prefix('-').map_or((1.0, text.strip_prefix('+').unwrap_or(text)), |rest| (-1.0, rest))
}

fn sum(text: &str, has_minutes: bool) -> Option<(f64, &str)> {
    sum_before_clock(text, has_minutes).filter(|(seconds, rest)| rest.is_empty() && seconds.is_finite())
}

/// The seconds of the leading pairs of a number and a unit, and what follows them.
fn sum_before_clock(mut text: &str, mut has_minutes: bool) -> Option<(f64, &str)> {
    let mut seconds = 0.0;
    loop {
        let after_number = text.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
        let (count, after_number) = (&text[..text.len() - after_number.len()], after_number.trim_start());
        let rest = after_number.trim_start_matches(|letter: char| letter.is_ascii_alphabetic());
        let unit = &after_number[..after_number.len() - rest.len()];
        if unit.is_empty() {
            return Some((seconds, text));
        }
        let unit = if has_minutes && unit.eq_ignore_ascii_case("m") { "min" } else { unit };
        let is_named = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(unit));
        seconds += count.parse::<f64>().ok()? * SECONDS_BY_UNIT.iter().find(|(_, names)| is_named(names))?.0;
        has_minutes = true;
        text = rest.trim_start_matches(',').trim_start();
    }
}

fn clock_seconds(clock: &str) -> Option<f64> {
    let is_plain = |field: &&str| field.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let fields: Vec<f64> =
        clock.split(':').map(|field| Some(field).filter(is_plain)?.parse().ok()).collect::<Option<_>>()?;
    ((2..=3).contains(&fields.len()) && fields[1..].iter().all(|&sixtieths| sixtieths < 60.0))
        .then(|| fields.iter().zip([3600.0, 60.0, 1.0]).map(|(count, seconds)| count * seconds).sum())
}

/// Whether a cell shows that it is a duration. `06:00` needs a name such as `lead`, or it is a time of day.
pub fn is_one(name: &str, text: &str) -> bool {
    let has_unit = text.bytes().any(|byte| byte.is_ascii_alphabetic());
    hours(text).is_some() && (has_unit || (text != "0" && is_duration_name(name)))
}

/// Whether durations are values. Others, such as the `PT15M` of a column `resolution`, are kept as labels.
pub fn is_quantity(name: &str, text: &str) -> bool {
    is_duration_name(name) || text.contains("day")
}

/// A typed duration as text, so that it is read as one in any file is.
pub fn written(nanoseconds: i128) -> String {
    const DAY: i128 = 86_400_000_000_000;
    let (days, rest) = (nanoseconds.div_euclid(DAY), nanoseconds.rem_euclid(DAY) as i64);
    let (minutes, seconds) = (rest / 60_000_000_000, (rest % 60_000_000_000) as f64 / 1e9);
    format!("{days} days {:02}:{:02}:{:0>2}", minutes / 60, minutes % 60, seconds.to_string())
}
