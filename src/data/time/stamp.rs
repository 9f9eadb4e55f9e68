//! The spelling of one date and time, before its column has settled the order and the zone.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::words::{MONTHS, OFFSETS, WEEKDAYS};
use crate::data::{DateOrder, DecimalMark, number};

/// A date and time as written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub day: Day,
    pub clock: Option<Clock>,
}

/// A time of day, up to 24:00.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    pub since_midnight: SignedDuration,
    pub offset: Option<Offset>,
    pub pass: Option<Pass>,
}

impl Clock {
    pub fn at(since_midnight: SignedDuration) -> Self {
        Self { since_midnight, offset: None, pass: None }
    }
}

/// Which of the two passes through the repeated hour of autumn a letter marks, as in `2A:00` and `2B:00`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pass {
    First,
    Second,
}

impl Pass {
    pub fn of_letter(letter: char) -> Option<Self> {
        match letter {
            'A' | 'a' => Some(Self::First),
            'B' | 'b' => Some(Self::Second),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Day {
    Known(Date),
    /// Three numbers such as `03/04/2023`.
    Unordered {
        fields: [Digits; 3],
        separator: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digits {
    value: i64,
    count: usize,
}

impl Stamp {
    /// The reading of the wall clock, if the date exists in this order.
    pub fn civil(&self, order: DateOrder) -> Option<DateTime> {
        let date = match (self.day, order) {
            (Day::Known(date), _) => date,
            (Day::Unordered { fields: [day, month, year], .. }, DateOrder::DayFirst)
            | (Day::Unordered { fields: [month, day, year], .. }, DateOrder::MonthFirst)
            | (Day::Unordered { fields: [year, month, day], .. }, DateOrder::YearFirst) => {
                date(year, month.value, day.value)?
            }
        };
        let since_midnight = self.clock.map_or(SignedDuration::ZERO, |clock| clock.since_midnight);
        date.to_datetime(Time::midnight()).checked_add(since_midnight).ok()
    }
}

fn date(year: Digits, month: i64, day: i64) -> Option<Date> {
    let year = match (year.count, year.value) {
        (2, short) => short + if short < 70 { 2000 } else { 1900 },
        (4, full @ 1800..=2300) => full,
        _ => return None,
    };
    Date::new(year as i16, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn abbreviates(word: &str, full: &str) -> bool {
    word.len() >= 3 && full.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// The text that is still to be read.
#[derive(Clone, Copy)]
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    /// Runs `read`, and moves on only if it succeeds.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        let value = read(&mut ahead)?;
        *self = ahead;
        Some(value)
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|letter| !test(letter)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn skip(&mut self, punctuation: &str) {
        self.take_while(|letter| letter.is_whitespace() || punctuation.contains(letter));
    }

    fn one_of(&mut self, letters: &str) -> Option<char> {
        let letter = self.0.chars().next().filter(|&letter| letters.contains(letter))?;
        self.0 = &self.0[letter.len_utf8()..];
        Some(letter)
    }

    fn digits(&mut self) -> Option<Digits> {
        let text = self.take_while(|letter| letter.is_ascii_digit());
        Some(Digits { value: text.parse().ok()?, count: text.len() })
    }

    fn word(&mut self) -> &'a str {
        self.take_while(char::is_alphabetic)
    }

    fn keyword(&mut self, choices: &[&str]) -> Option<usize> {
        self.attempt(|text| {
            let word = text.word();
            choices.iter().position(|choice| choice.eq_ignore_ascii_case(word))
        })
    }

    fn month(&mut self) -> Option<i64> {
        self.skip("-./");
        let word = Some(self.word()).filter(|word| !word.is_empty())?;
        let index = MONTHS.iter().position(|names| names.iter().any(|name| abbreviates(word, name)))?;
        self.skip("-./,");
        Some(index as i64 + 1)
    }

    fn day(&mut self) -> Option<Day> {
        const ORDINALS: &[&str] = &["st", "nd", "rd", "th"];
        if let Some(month) = self.attempt(Self::month) {
            let day = self.digits()?;
            self.keyword(ORDINALS);
            self.skip("-./,");
            return date(self.digits()?, month, day.value).map(Day::Known);
        }
        let first = self.digits()?;
        if first.count == 8 {
            return compact_date(first.value).map(Day::Known);
        }
        self.keyword(ORDINALS);
        if let Some(month) = self.attempt(Self::month) {
            let last = self.digits()?;
            let (year, day) = if first.count == 4 { (first, last) } else { (last, first) };
            return date(year, month, day.value).map(Day::Known);
        }
        let separator = self.one_of("-./_ ")?;
        let mut field = |is_last: bool| {
            self.take_while(|letter| separator == '.' && letter == ' ');
            self.digits().filter(|_| is_last || self.one_of("-./_ ") == Some(separator))
        };
        let (second, third) = (field(false)?, field(true)?);
        match (first.count, second.count, third.count) {
            // Spaces also separate plain numbers, so only a date that is written in full counts.
            counts if separator == ' ' && ![(4, 2, 2), (2, 2, 4)].contains(&counts) => None,
            (4, 1..=2, 1..=2) => date(first, second.value, third.value).map(Day::Known),
            (1..=2, 1..=2, 2 | 4) => {
                Some(Day::Unordered { fields: [first, second, third], separator: separator as u8 })
            }
            _ => None,
        }
    }

    /// A further pair of digits in a time of day.
    fn sixtieths(&mut self) -> Option<i64> {
        self.attempt(|text| {
            text.one_of(":.h")?;
            text.digits().filter(|digits| digits.count == 2).map(|digits| digits.value)
        })
    }

    fn clock(&mut self) -> Option<Clock> {
        let first = self.digits()?;
        let pass =
            self.attempt(|text| text.one_of("AaBb").filter(|_| text.0.starts_with(':')).and_then(Pass::of_letter));
        let (mut hour, minute, second) = match first.count {
            1 | 2 => (first.value, self.sixtieths().unwrap_or(0), self.sixtieths()),
            3 | 4 => (first.value / 100, first.value % 100, None),
            6 => (first.value / 10_000, first.value / 100 % 100, Some(first.value % 100)),
            _ => return None,
        };
        let fraction = self.attempt(|text| {
            second.and(text.one_of(".,"))?;
            text.digits().filter(|part| part.count <= 9)
        });
        let second = second.unwrap_or(0);
        let nanoseconds = fraction.map_or(0, |part| part.value * 10i64.pow(9 - part.count as u32));
        self.skip("");
        if let Some(half) = self.keyword(&["am", "pm"]) {
            hour = (hour <= 12).then_some(hour % 12 + 12 * half as i64)?;
        }
        self.keyword(&["uhr", "h"]);
        let since_midnight = SignedDuration::new(3600 * hour + 60 * minute + second, nanoseconds as i32);
        let is_valid = minute < 60 && second < 60 && since_midnight <= SignedDuration::from_hours(24);
        is_valid.then(|| Clock { since_midnight, offset: self.offset(), pass })
    }

    fn offset(&mut self) -> Option<Offset> {
        let named = self.attempt(|text| {
            text.skip("(");
            let word = Some(text.word()).filter(|word| !word.is_empty())?;
            let (hours, _) =
                OFFSETS.iter().find(|(_, names)| names.iter().any(|name| name.eq_ignore_ascii_case(word)))?;
            Offset::from_hours(*hours).ok()
        });
        let numeric = self.attempt(|text| {
            text.skip("");
            // In `00:00-01.01.2022 01:00` the dash begins the end of an interval.
            let mut end = *text;
            if end.one_of("-").is_some() && end.day().is_some() {
                return None;
            }
            text.signed_offset()
        });
        let offset = numeric.or(named)?;
        self.skip(")");
        Some(offset)
    }

    fn signed_offset(&mut self) -> Option<Offset> {
        let sign = if self.one_of("+-−")? == '+' { 1 } else { -1 };
        let first = self.digits()?;
        let (hours, minutes) = match first.count {
            1 | 2 => (first.value, self.sixtieths().unwrap_or(0)),
            4 => (first.value / 100, first.value % 100),
            _ => return None,
        };
        (hours <= 14 && minutes < 60).then(|| Offset::from_seconds(sign * (3600 * hours + 60 * minutes) as i32).ok())?
    }

    fn stamp(&mut self) -> Option<Stamp> {
        self.attempt(|text| {
            let word = text.word();
            text.skip(",.");
            WEEKDAYS.iter().find(|name| abbreviates(word, name))
        });
        let day = self.day()?;
        let clock = self.attempt(|text| {
            text.skip(",T_:");
            text.clock()
        });
        Some(Stamp { day, clock })
    }

    /// Whether nothing is left but a zone's name in brackets or the end of an interval.
    fn is_finished(mut self) -> bool {
        self.skip("");
        if self.0.is_empty() || (self.0.starts_with('[') && self.0.ends_with(']')) {
            return true;
        }
        if self.one_of("-–—/").is_none() && self.keyword(&["to", "bis"]).is_none() {
            return false;
        }
        self.skip("");
        let (mut as_stamp, mut as_clock) = (self, self);
        (as_stamp.stamp().is_some() && as_stamp.0.is_empty()) || (as_clock.clock().is_some() && as_clock.0.is_empty())
    }
}

fn compact_date(value: i64) -> Option<Date> {
    date(Digits { value: value / 10_000, count: 4 }, value / 100 % 100, value % 100)
}

fn from_civil(civil: DateTime, offset: Option<Offset>) -> Stamp {
    let since_midnight = civil.time().duration_since(Time::midnight());
    Stamp { day: Day::Known(civil.date()), clock: Some(Clock { since_midnight, offset, pass: None }) }
}

/// A time that is one number: `2009070100`, a spreadsheet's serial day, or a Unix time.
fn from_number(text: &str) -> Option<Stamp> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let value: i64 = whole.parse().ok()?;
    let share: f64 = format!("0.{fraction}0").parse().ok()?;
    match whole.len() {
        5 if (20_000..80_000).contains(&value) => {
            // A serial that was cut to a few decimals still means a whole minute.
            let precision = 86_400.0 * 0.1f64.powi(fraction.len().min(9) as i32);
            let (seconds, nearest_minute) = (86_400.0 * share, 60.0 * (1440.0 * share).round());
            let seconds = if (seconds - nearest_minute).abs() <= precision { nearest_minute } else { seconds.round() };
            let day = jiff::civil::date(1899, 12, 30).checked_add(SignedDuration::from_hours(24 * value)).ok()?;
            let clock = Clock::at(SignedDuration::from_secs(seconds as i64));
            Some(Stamp { day: Day::Known(day), clock: (share > 0.0).then_some(clock) })
        }
        8 | 10 | 12 | 14 if share == 0.0 && (whole.starts_with("19") || whole.starts_with("20")) => {
            let (day, clock) = whole.split_at(8);
            let clock = if clock.is_empty() { None } else { Some(Cursor(clock).clock()?) };
            Some(Stamp { day: Day::Known(compact_date(day.parse().ok()?)?), clock })
        }
        digits @ (10 | 13 | 16 | 19) if whole.starts_with('1') => {
            let unit = 10i128.pow(19 - digits as u32);
            let time = Timestamp::from_nanosecond(i128::from(value) * unit + (share * unit as f64) as i128).ok()?;
            Some(from_civil(Offset::UTC.to_datetime(time), Some(Offset::UTC)))
        }
        _ => None,
    }
}

/// Reads a trimmed cell. Of an interval, it reads the start.
pub fn parse(text: &str) -> Option<Stamp> {
    from_number(text).or_else(|| {
        let mut cursor = Cursor(text);
        cursor.stamp().filter(|_| cursor.is_finished())
    })
}

/// Reads a time of day without a date, such as `13:15`, `1 PM` or `13:15-13:30`.
pub fn parse_clock(text: &str) -> Option<Clock> {
    let start = text.split(['-', '–']).next()?;
    let mut cursor = Cursor(start);
    let is_marked = start.contains(':') || start.ends_with(['M', 'm']) || start.len() < text.len();
    cursor.clock().filter(|_| is_marked && Cursor(&text[start.len() - cursor.0.len()..]).is_finished())
}

/// Reads `+01:00`, `-0500` or `+1` at the start of a text, and returns the rest too.
pub fn leading_offset(text: &str) -> Option<(Offset, &str)> {
    let mut cursor = Cursor(text);
    cursor.signed_offset().map(|offset| (offset, cursor.0))
}

/// The end of an interval whose two ends have a date.
pub fn parse_end(text: &str) -> Option<Stamp> {
    let mut cursor = Cursor(text);
    cursor.stamp()?;
    cursor.skip("-–—/");
    cursor.stamp()
}

/// The times of day at the two ends of an interval, with or without dates.
pub fn interval_clocks(text: &str) -> Option<[SignedDuration; 2]> {
    let mut cursor = Cursor(text);
    let dated = || Some([parse(text)?.clock?, parse_end(text)?.clock?]);
    let plain = || {
        let start = parse_clock(text)?;
        cursor.take_while(|letter| !"-–".contains(letter));
        cursor.skip("-–");
        Some([start, cursor.clock()?])
    };
    Some(dated().or_else(plain)?.map(|clock| clock.since_midnight))
}

/// A time of day that is written as one number, such as `100` for 01:00 or `2345`.
pub fn parse_compact_clock(text: &str) -> Option<Clock> {
    // A spreadsheet may have given it a thousands mark.
    let readings = [DecimalMark::Point, DecimalMark::Comma].into_iter().filter_map(|mark| number::parse(text, mark));
    let value =
        readings.reduce(f64::max).filter(|value| value.fract() == 0.0 && (0.0..=2400.0).contains(value))? as i64;
    (value % 100 < 60).then(|| Clock::at(SignedDuration::from_mins(value / 100 * 60 + value % 100)))
}

/// Whether a cell is an interval, whose start is known whatever the other stamps mark.
pub fn is_interval(text: &str) -> bool {
    let mut cursor = Cursor(text);
    let has_start = cursor.attempt(Cursor::stamp).is_some() || cursor.clock().is_some();
    has_start && cursor.0.trim_start().starts_with(['-', '–', '—', '/', 't', 'b'])
}
