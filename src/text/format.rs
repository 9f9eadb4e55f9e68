//! Numbers for tables and text, with no more digits than they deserve.

use crate::{Estimate, Interval};

/// Stands for a number that does not exist.
const MISSING: &str = "-";
/// Sizes outside this range are written with an exponent.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-5..1e12;

/// `value` with this many decimals and marked thousands.
pub fn fixed(value: f64, decimals: usize) -> String {
    if value.is_nan() {
        return MISSING.to_owned();
    }
    if value.abs() >= 1e15 {
        return format!("{value:.3e}");
    }
    let digits = format!("{:.decimals$}", value.abs());
    let whole_digits = digits.find('.').unwrap_or(digits.len());
    let shows_sign = value < 0.0 && digits.contains(|digit| matches!(digit, '1'..='9'));
    let mut text = String::from(if shows_sign { "-" } else { "" });
    for (place, digit) in digits.chars().enumerate() {
        if place > 0 && place < whole_digits && (whole_digits - place).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A count with marked thousands.
pub fn count(value: usize) -> String {
    fixed(value as f64, 0)
}

/// `value` with at least this many significant digits. Whole numbers keep all of theirs.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        fixed(value, 0)
    } else if PLAIN_SIZES.contains(&value.abs()) {
        fixed(value, decimals_for(value, digits))
    } else {
        format!("{value:.*e}", digits.saturating_sub(1))
    }
}

/// A share as a percentage: 0.9 with one decimal is `90.0%`.
pub fn percent(share: f64, decimals: usize) -> String {
    if share.is_nan() { MISSING.to_owned() } else { format!("{}%", fixed(100.0 * share, decimals)) }
}

/// `value ± standard error`, both down to the second digit of the standard error.
pub fn estimate(estimate: Estimate) -> String {
    let Estimate { value, std_error } = estimate;
    // So small an error is that of rounding.
    let std_error = if std_error < 1e-12 * value.abs() { 0.0 } else { std_error };
    format!("{} ± {}", to_precision(value, std_error), to_precision(std_error, std_error))
}

/// `low to high`, down to the second digit of half the width.
pub fn interval(interval: Interval) -> String {
    let half_width = (interval.high - interval.low) / 2.0;
    format!("{} to {}", to_precision(interval.low, half_width), to_precision(interval.high, half_width))
}

/// `value` down to the second digit of its `uncertainty`, or to six digits if it has none.
pub fn to_precision(value: f64, uncertainty: f64) -> String {
    if uncertainty.is_finite() && uncertainty >= 1e-9 {
        fixed(value, decimals_for(uncertainty, 2))
    } else {
        significant(value, if value == uncertainty { 2 } else { 6 })
    }
}

/// What `show` makes of a value, or a dash if there is none.
pub fn or_dash<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| MISSING.to_owned(), show)
}

/// `1 row` or `2 rows`.
pub fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Breaks text into lines of at most 100 letters.
pub fn wrap(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(|letter: char| letter.is_whitespace() || letter.is_control()) {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < 100) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines.join("\n")
}

/// The decimals that show `digits` significant digits of a finite `value`, once rounded.
fn decimals_for(value: f64, digits: usize) -> usize {
    let after_first = digits.saturating_sub(1);
    let scientific = format!("{value:.after_first$e}");
    let exponent: i64 = scientific.rsplit('e').next().and_then(|text| text.parse().ok()).unwrap_or(0);
    (after_first as i64 - exponent).max(0) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_size_and_the_uncertainty() {
        assert_eq!(fixed(-12345.678, 1), "-12,345.7");
        assert_eq!(significant(0.096_512, 3), "0.0965");
        assert_eq!(to_precision(1234.5678, 0.31), "1,234.57");
        assert_eq!(estimate(Estimate::new(5900.0, 1.3e-10)), "5,900.00 ± 0");
    }

    #[test]
    fn an_estimate_shows_two_digits_of_its_error() {
        let text = |value, std_error| estimate(Estimate::new(value, std_error));
        assert_eq!(text(3456.789, 1.234), "3,456.8 ± 1.2");
        assert_eq!(text(1_234_567.8, 250.4), "1,234,568 ± 250");
        assert_eq!(text(0.123_456, 0.000_999_7), "0.1235 ± 0.0010");
        assert_eq!(text(-0.000_4, 0.2), "0.00 ± 0.20");
        assert_eq!(text(2.5, 0.0), "2.50000 ± 0");
        assert_eq!(text(2.5, 3.21e-16), "2.50000 ± 0");
        assert_eq!(text(f64::NAN, f64::NAN), "- ± -");
    }

    #[test]
    fn extreme_numbers_stay_short() {
        assert_eq!(significant(1.234e-30, 3), "1.23e-30");
        assert_eq!(significant(9.996, 3), "10.0");
        assert_eq!(fixed(-1e300, 2), "-1.000e300");
        assert_eq!(fixed(f64::NEG_INFINITY, 2), "-inf");
        assert_eq!(fixed(999.96, 1), "1,000.0");
        assert_eq!(percent(0.8951, 1), "89.5%");
        assert_eq!(interval(Interval::new(1.1412, 1.9321)), "1.14 to 1.93");
    }
}
