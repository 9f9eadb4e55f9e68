//! A name as a list of words and numbers.

use super::units;
use super::vocabulary::{self, Role};
use crate::data::names;

/// Short words that are also looked for inside longer ones.
const SHORT_PARTS: &[&str] =
    &["day", "h", "end", "ref", "run", "kw", "mw", "gw", "kwh", "mwh", "gwh", "eur", "gbp", "dkk", "nok", "sek"];
const LEAD_MARKS: &[&str] = &["lead", "lt", "horizon", "h"];

/// The lower-case words and numbers of a name.
#[derive(Clone, Debug, PartialEq)]
pub struct Tokens(pub(super) Vec<String>);

pub(super) fn number(token: &str) -> Option<f64> {
    token.starts_with(|letter: char| letter.is_ascii_digit()).then(|| token.parse().ok())?
}

pub(super) fn hours_per(unit: &str) -> Option<f64> {
    match unit {
        "h" | "hr" | "hrs" | "hour" | "hours" => Some(1.0),
        "min" | "mins" | "minute" | "minutes" => Some(1.0 / 60.0),
        "d" | "day" | "days" => Some(24.0),
        "sec" | "seconds" => Some(1.0 / 3600.0),
        _ => None,
    }
}

/// `10` and `0.1` are both 0.1, and `025` and `975` are thousandths.
fn level(token: &str) -> Option<f64> {
    let value = number(token)?;
    let whole = match token.contains('.') {
        true if value < 1.0 => 1.0,
        false if token.len() == 3 && token != "100" => 1000.0,
        _ => 100.0,
    };
    Some(value / whole)
}

/// The known words that make up all of a word such as `imbalanceprice`. Most short ones would be found by chance.
fn unglued(word: &str) -> Option<Vec<String>> {
    if word.is_empty() {
        return Some(Vec::new());
    }
    let is_part = |part: &&str| (part.len() > 3 && vocabulary::is_known(part)) || SHORT_PARTS.contains(part);
    let (first, rest) = (1..=word.len().min(24))
        .rev()
        .find_map(|length| Some((word.get(..length).filter(is_part)?, &word[length..])))
        .filter(|_| word.len() < 60)?;
    Some([vec![first.to_owned()], unglued(rest)?].concat())
}

impl Tokens {
    /// Of a column's or a file's name, without a unit in brackets.
    pub fn of(name: &str) -> Self {
        Self::apart(&units::without_unit(name))
    }

    /// With words that are written as one taken apart.
    pub(super) fn apart(text: &str) -> Self {
        let apart = |word: String| (word.len() > 5).then(|| unglued(&word)).flatten().unwrap_or_else(|| vec![word]);
        Self(Self::as_written(text).0.into_iter().flat_map(apart).collect())
    }

    pub(super) fn as_written(name: &str) -> Self {
        let letters: Vec<char> = name.replace('%', " percent ").replace("0,", "0.").chars().collect();
        let is_digit = |place: usize| letters.get(place).is_some_and(char::is_ascii_digit);
        let is_numeric = |place: usize| {
            is_digit(place) || (letters[place] == '.' && is_digit(place.wrapping_sub(1)) && is_digit(place + 1))
        };
        let places: Vec<usize> = (0..letters.len()).collect();
        let runs = places.chunk_by(|&a, &b| is_numeric(a) == is_numeric(b)).flat_map(|run| {
            let text: String = run.iter().map(|&place| letters[place]).collect();
            if is_numeric(run[0]) { vec![text] } else { names::words(&text) }
        });
        Self(runs.collect())
    }

    pub fn contains(&self, other: &Self) -> bool {
        !other.0.is_empty() && self.0.windows(other.0.len()).any(|run| run == other.0)
    }

    /// The place after the phrase, if it starts at this place.
    pub(super) fn after(&self, place: usize, phrase: &str) -> Option<usize> {
        phrase.split(' ').try_fold(place, |place, word| (self.0.get(place)? == word).then_some(place + 1))
    }

    /// Whether it holds any of these words or phrases.
    pub fn says(&self, phrases: &[impl AsRef<str>]) -> bool {
        let starts_at =
            |place: usize, phrase: &str| phrase.starts_with(&self.0[place]) && self.after(place, phrase).is_some();
        (0..self.0.len()).any(|place| phrases.iter().any(|phrase| starts_at(place, phrase.as_ref())))
    }

    /// Whether each of its words is in one of these phrases.
    pub fn has_only(&self, phrases: &[impl AsRef<str>]) -> bool {
        self.0.iter().all(|token| phrases.iter().any(|phrase| phrase.as_ref().split(' ').any(|word| word == token)))
    }

    pub fn has_number(&self) -> bool {
        self.0.iter().any(|token| number(token).is_some())
    }

    /// The hours in the unit of time that the name states.
    pub fn time_unit(&self) -> Option<f64> {
        self.0.iter().rev().find_map(|token| hours_per(token))
    }

    /// Removes the first two neighbouring tokens that `read` can make sense of.
    fn take_pair(&mut self, read: impl Fn(&str, &str) -> Option<f64>) -> Option<f64> {
        let (place, value) =
            self.0.windows(2).enumerate().find_map(|(place, pair)| Some((place, read(&pair[0], &pair[1])?)))?;
        self.0.drain(place..place + 2);
        Some(value)
    }

    /// Removes a lead such as `24h`, `2 days`, `h24`, `day2` or `lead_24`.
    pub fn take_lead(&mut self) -> Option<f64> {
        // In `day ahead 11h` it is a time of day.
        let is_clock = |run: &[String]| run[..2] == ["day", "ahead"] && run[3] == "h" && number(&run[2]) < Some(24.0);
        if self.0.windows(4).any(|run| number(&run[2]).is_some() && is_clock(run)) {
            return None;
        }
        // In `q10_h24` and `q10_day2` the unit belongs to the number after it, unless that has one of its own.
        let has_own =
            |run: &[String]| run[0] == "day" && (hours_per(&run[2]).is_some() || ["am", "pm"].contains(&&*run[2]));
        let marks = if self.0.windows(3).any(|run| number(&run[1]).is_some() && has_own(run)) {
            &["h"][..]
        } else {
            &["h", "day"]
        };
        self.take_pair(|unit, value| marks.contains(&unit).then(|| Some(number(value)? * hours_per(unit)?))?)
            .or_else(|| self.take_pair(|value, unit| Some(number(value)? * hours_per(unit)?)))
            .or_else(|| self.take_pair(|mark, value| LEAD_MARKS.contains(&mark).then(|| number(value))?))
    }

    /// Whether nothing is left but marks of a lead and single letters.
    pub(super) fn is_bare(&self) -> bool {
        self.0.iter().all(|token| token.len() == 1 || LEAD_MARKS.contains(&&**token))
    }

    /// Removes a level that is marked as one, as in `q10`, `median` or `90%`.
    pub(super) fn take_marked_level(&mut self) -> Option<f64> {
        self.take_pair(|mark, value| Role::Level.words().iter().any(|word| word == mark).then(|| level(value))?)
            .or_else(|| self.says(&["median"]).then_some(0.5))
            .or_else(|| self.take_pair(|value, sign| (sign == "percent").then(|| Some(number(value)? / 100.0))?))
    }

    /// The same, or else a name that is only a fraction.
    pub(super) fn take_level(&mut self) -> Option<f64> {
        let bare =
            if let [only] = &self.0[..] { number(only).filter(|&value| value > 0.0 && value < 1.0) } else { None };
        bare.inspect(|_| self.0.clear()).or_else(|| self.take_marked_level())
    }

    /// The last number, its place, and the other tokens.
    pub(super) fn split_last_number(&self) -> Option<(f64, usize, Vec<String>)> {
        let place = self.0.iter().rposition(|token| number(token).is_some())?;
        let mut rest = self.0.clone();
        Some((number(&rest.remove(place))?, place, rest))
    }
}

/// The level that a name such as `p10`, `q025` or `median` stands for.
pub fn quantile_level(name: &str) -> Option<f64> {
    Tokens::of(name).take_level()
}
