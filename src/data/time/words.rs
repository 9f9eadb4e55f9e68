//! The words that stand in dates, and in the names of columns of times.

use crate::data::{Role, names};

pub const MONTHS: [&[&str]; 12] = [
    &["january", "januar", "januari", "janvier", "enero", "gennaio"],
    &["february", "februar", "februari", "février", "febrero", "febbraio"],
    &["march", "märz", "mrz", "maart", "marts", "mars", "marzo"],
    &["april", "avril", "abril", "aprile"],
    &["may", "mai", "mei", "maj", "mayo", "maggio"],
    &["june", "juni", "juin", "junio", "giugno"],
    &["july", "juli", "juillet", "julio", "luglio"],
    &["august", "augustus", "août", "agosto"],
    &["september", "septembre", "septiembre", "settembre"],
    &["october", "oktober", "octobre", "octubre", "ottobre"],
    &["november", "novembre", "noviembre"],
    &["december", "dezember", "décembre", "diciembre", "dicembre"],
];
pub const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Abbreviations that name one offset, in hours.
pub const OFFSETS: [(i8, &[&str]); 4] = [
    (0, &["z", "utc", "gmt", "wet"]),
    (1, &["cet", "mez", "bst", "west"]),
    (2, &["cest", "mesz", "eet"]),
    (3, &["eest"]),
];

/// Whether numbers under this name, such as `20080101`, may be times.
pub fn is_time_name(name: &str) -> bool {
    const ENDINGS: &[&str] = &["date", "time", "stamp", "datum", "zeit", "utc", "epoch"];
    const WHOLE: &[&str] = &["day", "issue", "issued", "init", "ts", "hour dk", "fecha", "delivery day"];
    let stem = names::split_unit(name).stem;
    let has_ending = names::words(name).iter().any(|word| ENDINGS.iter().any(|ending| word.ends_with(ending)));
    (has_ending && !is_duration_name(name))
        || Role::TIME.spellings().chain(WHOLE.iter().copied()).any(|spelling| names::key(spelling) == stem)
}

/// Whether a name speaks of when a row was made, and not of what it is about.
pub fn is_issue_name(name: &str) -> bool {
    const STARTS: &[&str] = &["issue", "publish", "creat", "updat", "init", "run", "ref", "cutoff"];
    names::words(name).iter().any(|word| STARTS.iter().any(|start| word.starts_with(start)))
}

/// A lead time of `06:00` is no time of day, and one of 43200 seconds is no serial date.
pub fn is_duration_name(name: &str) -> bool {
    ["lead", "horizon", "step", "duration"].iter().any(|word| names::key(name).contains(word))
}

/// Whether a name says that its column holds days rather than times.
pub fn is_date_name(name: &str) -> bool {
    let key = names::key(name);
    !key.contains("time") && ["date", "day", "datum", "fecha", "data"].iter().any(|word| key.contains(word))
}

/// Whether a name says that its times are the ends of their periods: `period_end`, `HourEnding`, `Datum bis`.
pub fn is_end_name(name: &str) -> bool {
    const ENDS: &[&str] = &["end", "ending", "ended", "ende", "bis", "until", "hasta", "eind", "slut"];
    const JOINED: &[&str] = &["time", "date", "datetime", "hour", "period", "interval", "zeit"];
    let is_end = |word: &String| {
        ENDS.iter().any(|end| {
            word.strip_prefix(end)
                .or(word.strip_suffix(end))
                .is_some_and(|rest| rest.is_empty() || JOINED.contains(&rest))
        })
    };
    let words = names::words(name);
    let has_start = words.iter().any(|word| ["start", "begin", "from", "von"].contains(&word.as_str()));
    let has_to = words.iter().any(|word| word == "to")
        && !words.iter().any(|word| ["converted", "rounded"].contains(&word.as_str()));
    // `FIN` alone is Finland.
    let has_fin = matches!(&words[..], [first, .., last] if last == "fin" && ["fecha", "hora", "date", "heure"].contains(&first.as_str()));
    !has_start
        && (has_fin || words.iter().any(is_end) || (has_to && words.len() <= 3) || names::split_unit(name).stem == "he")
}
