//! Finding columns by name, however the name is spelled.

use crate::{Error, Result};

/// What a column is used for, and the names under which it is found.
///
/// Letter case, spacing, punctuation and units such as `[m/s]` or `_MW` are ignored.
#[derive(Clone, Copy, Debug)]
pub struct Role<'a> {
    pub(super) name: &'a str,
    aliases: &'a [&'a str],
}

impl<'a> Role<'a> {
    /// The time that a row is about. Failing these names, the first column of times is taken.
    pub const TIME: Role<'static> = Role::new(
        "time",
        &[
            "valid time",
            "valid datetime",
            "delivery time",
            "delivery start",
            "target time",
            "time",
            "delivery",
            "valid",
            "datetime",
            "timestamp",
            "start time",
            "start date",
            "start",
            "period start",
            "mtu",
            "hour utc",
            "date",
            "datum",
            "zeit",
            "zeitstempel",
            "tid",
            "tijd",
            "aika",
            "czas",
            "ds",
        ],
    );

    /// A forecast's uncertainty, as the state variable of a model.
    pub const UNCERTAINTY: Role<'static> = Role::new("uncertainty", &[]);

    /// A forecast's standard deviation.
    pub const SPREAD: Role<'static> = Role::new("spread", &["sd", "std", "forecast sd", "standard deviation"]);

    /// A role that `--column NAME=...` maps. It is found under `name`, or else under the first alias that is there.
    /// The aliases may give the name a later place.
    pub const fn new(name: &'a str, aliases: &'a [&'a str]) -> Self {
        Self { name, aliases }
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        key(self.name) == key(name)
    }

    pub(super) fn spellings(&self) -> impl Iterator<Item = &'a str> {
        let name = Some(self.name).filter(|name| !self.aliases.contains(name));
        name.into_iter().chain(self.aliases.iter().copied())
    }
}

const UNIT_WORDS: &[&str] = &[
    "w", "kw", "mw", "gw", "kwh", "mwh", "gwh", "eur", "euro", "gbp", "usd", "dkk", "nok", "sek", "chf", "pln", "mps",
    "ms", "kmh", "knots", "kn", "kts", "mph", "deg", "degrees", "degc", "pct", "percent", "pu", "utc", "gmt", "cet",
    "cest",
];

/// The lower-case words of a name, split at punctuation and at humps: `SpotPriceEUR` has three.
pub(crate) fn words(name: &str) -> Vec<String> {
    let name = name.replace("kW", "KW").replace("Wh", "WH");
    let mut words: Vec<String> = Vec::new();
    let mut previous = ' ';
    for letter in name.chars() {
        if letter.is_alphanumeric() {
            let hump = letter.is_uppercase() && (previous.is_lowercase() || previous.is_numeric());
            match words.last_mut() {
                Some(word) if previous.is_alphanumeric() && !hump => word.extend(letter.to_lowercase()),
                _ => words.push(letter.to_lowercase().collect()),
            }
        }
        previous = letter;
    }
    words
}

/// A name reduced to its lower-case letters and digits.
pub(crate) fn key(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A column name taken apart.
pub(super) struct NameParts {
    /// The [`key`] of what precedes the unit.
    pub stem: String,
    pub unit: Option<String>,
}

pub(super) fn split_unit(name: &str) -> NameParts {
    let (front, bracketed) = match name.split_once(['[', '(']) {
        Some((front, rest)) if !key(front).is_empty() => (front, rest.split([']', ')']).next()),
        _ => (name, None),
    };
    let mut words = words(front);
    let mut length = words.len();
    loop {
        length -= match &words[..length] {
            [_, .., m, s] if m == "m" && s == "s" => 2,
            [_, .., last] if UNIT_WORDS.contains(&last.as_str()) || (last == "per" && length < words.len()) => 1,
            _ => break,
        };
    }
    let mut suffix = words.split_off(length);
    suffix.retain(|word| word != "per");
    let unit = bracketed.map(|unit| unit.trim().to_lowercase()).or((!suffix.is_empty()).then(|| suffix.join("/")));
    NameParts { stem: words.concat(), unit }
}

/// Whether a cell could stand in a row of units below the header.
pub(super) fn is_unit(cell: &str) -> bool {
    const SHORT: &[&str] = &["h", "m", "s", "c", "k", "min", "hours", "unit", "units", "kg", "hpa", "text"];
    let known = |word: &String| UNIT_WORDS.contains(&word.as_str()) || SHORT.contains(&word.as_str());
    cell.starts_with(['[', '(', '°']) || key(cell).contains("yyyy") || words(cell).iter().all(known)
}

fn positions(names: &[String], matches: impl Fn(&str) -> bool) -> Option<Vec<usize>> {
    let found: Vec<usize> = (0..names.len()).filter(|&index| matches(&names[index])).collect();
    (!found.is_empty()).then_some(found)
}

/// The columns that are called `wanted`, under the strictest comparison that finds any.
pub(super) fn called(names: &[String], wanted: &str) -> Option<Vec<usize>> {
    let wanted_key = key(wanted);
    let exact = positions(names, |name| name == wanted);
    if wanted_key.is_empty() {
        return exact;
    }
    exact
        .or_else(|| positions(names, |name| key(name) == wanted_key))
        .or_else(|| positions(names, |name| split_unit(name).stem == wanted_key))
}

/// The columns that a user may mean by a name, a position from 1, or a part of a name.
pub(super) fn meant_by(names: &[String], wanted: &str) -> Vec<usize> {
    let wanted = wanted.trim();
    let (wanted_key, wanted_words) = (key(wanted), words(wanted));
    let position = wanted.trim_start_matches('#').parse::<usize>().ok();
    positions(names, |name| name == wanted)
        .or_else(|| position.filter(|place| (1..=names.len()).contains(place)).map(|place| vec![place - 1]))
        .or_else(|| called(names, wanted))
        .or_else(|| {
            (position.is_none() && !wanted_key.is_empty()).then_some(())?;
            positions(names, |name| words(name).windows(wanted_words.len()).any(|run| run == wanted_words))
                .or_else(|| positions(names, |name| key(name).contains(&wanted_key)))
        })
        .unwrap_or_default()
}

/// The one column that a user means, if any. `source` names the table in the refusal of several.
pub(super) fn only_meant_by(source: &str, names: &[String], wanted: &str) -> Result<Option<usize>> {
    match &meant_by(names, wanted)[..] {
        several @ [_, _, ..] => Err(Error::input(format!(
            "{source}: {} may mean any of the columns {}; give more of the name, or the position",
            quoted(wanted),
            listed(several.iter().map(|&column| &names[column]))
        ))),
        one_or_none => Ok(one_or_none.first().copied()),
    }
}

/// The name that is most like `wanted`, if any is close.
pub(super) fn nearest<'a>(names: impl IntoIterator<Item = &'a str>, wanted: &str) -> Option<&'a str> {
    let wanted = key(wanted);
    let likeness = |name: &str| {
        let score = strsim::normalized_damerau_levenshtein(&split_unit(name).stem, &wanted);
        if wanted.len() > 2 && key(name).contains(&wanted) { score.max(0.6) + 0.1 * score } else { score }
    };
    let scored = names.into_iter().filter(|name| name.len() < 200).map(|name| (likeness(name), name));
    scored.filter(|(score, _)| *score > 0.6).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, name)| name)
}

/// ` (did you mean NAME?)` if one of the names is close to `wanted`, and otherwise nothing.
pub(crate) fn hint<'a>(names: impl IntoIterator<Item = &'a str>, wanted: &str) -> String {
    nearest(names, wanted).map(|name| format!(" (did you mean {name}?)")).unwrap_or_default()
}

/// A user's text, shortened and with control characters escaped, for a message.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(70) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of some names, for a message.
pub(crate) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(24).map(|name| quoted(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// One or two files by name, or the first and how many more.
pub(super) fn files(sources: &[&str]) -> String {
    match sources {
        [first, _, _, ..] => format!("{first} and {} more files", sources.len() - 1),
        few => few.join(" and "),
    }
}

/// The choice that prints as `name`, whatever the letter case and punctuation.
pub(crate) fn by_name<T: Copy + std::fmt::Display>(noun: &str, name: &str, choices: &[T]) -> Result<T> {
    choices.iter().copied().find(|choice| key(&choice.to_string()) == key(name)).ok_or_else(|| {
        let names: Vec<String> = choices.iter().map(T::to_string).collect();
        let hint = hint(names.iter().map(String::as_str), name);
        Error::input(format!("{name:?} is not a {noun}{hint}; choose from {}", names.join(", ")))
    })
}

/// Prints an enum as serde writes it, and parses it with [`by_name`].
macro_rules! named_choices {
    ($kind:ty, $noun:literal, $choices:expr) => {
        impl std::fmt::Display for $kind {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                serde::Serialize::serialize(self, out)
            }
        }

        impl std::str::FromStr for $kind {
            type Err = $crate::Error;

            /// Ignores letter case, hyphens and underscores.
            fn from_str(name: &str) -> $crate::Result<Self> {
                $crate::data::names::by_name($noun, name, $choices)
            }
        }
    };
}
pub(crate) use named_choices;
