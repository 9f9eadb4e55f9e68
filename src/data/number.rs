//! Numbers as people write them.

use std::fmt;

use super::DecimalMark;

const MISSING: &[&str] = &[
    "", "-", "--", "---", "–", "—", "−", ".", "..", "...", "?", "''", "na", "n/a", "n.a.", "n/e", "nan", "-nan", "nat",
    "null", "none", "missing", "<na>", "\\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?",
    "#null!", "#wert!",
];

/// Whether a trimmed cell is a way to say that there is no value.
pub(super) fn is_missing(text: &str) -> bool {
    !text.as_bytes().last().is_some_and(u8::is_ascii_digit)
        && MISSING.iter().any(|spelling| spelling.eq_ignore_ascii_case(text))
}

/// Whether a trimmed cell spells infinity, as programs do after a division by zero.
pub(super) fn is_infinite(text: &str) -> bool {
    let is_spelled = |spelling: &&str| spelling.eq_ignore_ascii_case(text.trim_start_matches(['+', '-']));
    !text.as_bytes().last().is_some_and(u8::is_ascii_digit) && ["inf", "infinity", "∞", "1.#inf"].iter().any(is_spelled)
}

/// The finite number that a trimmed cell spells under this decimal mark.
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<f64> {
    let plain = if mark == DecimalMark::Point { text.parse().ok() } else { None };
    plain.or_else(|| parse_decorated(text, mark)).filter(|value: &f64| value.is_finite())
}

/// The number under whichever mark reads it, the point first.
pub(super) fn parse_either(text: &str) -> Option<f64> {
    parse(text, DecimalMark::Point).or_else(|| parse(text, DecimalMark::Comma))
}

/// Handles other minus signs, accountants' negatives, currency signs, thousands marks and full-width digits.
fn parse_decorated(text: &str, mark: DecimalMark) -> Option<f64> {
    const MINUS: [char; 4] = ['-', '−', '–', '－'];
    let text = without_currency(text);
    let negated = (text.strip_prefix(MINUS))
        .or_else(|| text.strip_suffix(MINUS))
        .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    let unsigned = without_currency(negated.or_else(|| text.strip_prefix('+')).unwrap_or(text));
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };

    let mut plain = [0u8; 64];
    let mut length = 0;
    let mut whole = WholePart::default();
    let mut in_whole_part = true;
    for letter in unsigned.chars().map(narrow) {
        let byte = match letter {
            '0'..='9' => {
                whole.digits += usize::from(in_whole_part);
                letter as u8
            }
            'e' | 'E' if length > 0 => b'e',
            '+' | '-' | '−' if length > 0 && plain[length - 1] == b'e' => b"-+"[usize::from(letter == '+')],
            _ if letter == decimal => b'.',
            _ if in_whole_part && (letter == thousands || " \u{a0}\u{202f}\u{2009}'’".contains(letter)) => {
                if plain[0] == b'0' || !whole.start_group(letter) {
                    return None;
                }
                continue;
            }
            _ => return None,
        };
        if byte == b'e' && whole.mark.is_some() {
            return None;
        }
        in_whole_part &= byte.is_ascii_digit();
        *plain.get_mut(length)? = byte;
        length += 1;
    }
    if whole.mark.is_some() && whole.digits != 3 {
        return None;
    }
    let value: f64 = std::str::from_utf8(&plain[..length]).ok()?.parse().ok()?;
    Some(if negated.is_some() { -value } else { value })
}

fn without_currency(text: &str) -> &str {
    const SIGNS: [char; 3] = ['€', '$', '£'];
    text.strip_prefix(SIGNS).or_else(|| text.strip_suffix(SIGNS)).map_or(text, str::trim)
}

/// The ASCII twin of a full-width character.
fn narrow(letter: char) -> char {
    if ('！'..='～').contains(&letter) { char::from((u32::from(letter) - 0xFEE0) as u8) } else { letter }
}

/// The digits since the last thousands mark.
#[derive(Default)]
struct WholePart {
    digits: usize,
    mark: Option<char>,
}

impl WholePart {
    /// Whether a thousands mark may stand here.
    fn start_group(&mut self, mark: char) -> bool {
        let digits = std::mem::take(&mut self.digits);
        match self.mark.replace(mark) {
            None => (1..=3).contains(&digits),
            Some(earlier) => earlier == mark && digits == 3,
        }
    }
}

/// Displays the shortest text that reads back as the same number, and nothing for NaN.
pub(super) struct Shortest(pub f64);

impl fmt::Display for Shortest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            value if value.is_nan() => Ok(()),
            value if value == 0.0 || (1e-5..1e16).contains(&value.abs()) => write!(out, "{value}"),
            value => write!(out, "{value:e}"),
        }
    }
}
