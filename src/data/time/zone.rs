//! Time zones by name, in headers, and as a column betrays them.

use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::{spacing, stamp};
use crate::data::names::{self, quoted};
use crate::setting::Setting;
use crate::{Error, Result};

pub const ZONE: Setting = Setting("zone");

/// Abbreviations as publishers use them: for the local time of a region, summer time included.
const REGIONS: [(&str, &[&str]); 5] = [
    ("Europe/Brussels", &["cet", "cest", "mez", "mesz"]),
    ("Europe/Helsinki", &["eet", "eest"]),
    ("Europe/Lisbon", &["wet"]),
    ("Europe/London", &["bst"]),
    ("Europe/Copenhagen", &["dk", "hourdk", "timedk", "timestampdk"]),
];

fn region(words: &[String]) -> Option<TimeZone> {
    let (name, _) = REGIONS.iter().find(|(_, short)| words.iter().any(|word| short.contains(&word.as_str())))?;
    TimeZone::get(name).ok()
}

/// The zone that a user names.
pub fn named(name: &str) -> Result<TimeZone> {
    let upper = name.trim().to_uppercase();
    let shift = upper.strip_prefix("UTC").or(upper.strip_prefix("GMT")).unwrap_or(&upper);
    match stamp::leading_offset(shift) {
        Some((offset, "")) => return Ok(TimeZone::fixed(offset)),
        _ if ["UTC", "GMT", "Z"].contains(&upper.as_str()) => return Ok(TimeZone::UTC),
        _ => {}
    }
    TimeZone::get(name.trim()).ok().or_else(|| region(&names::words(name))).ok_or_else(|| {
        let known: Vec<String> = jiff::tz::db().available().map(|zone| zone.to_string()).collect();
        let hint = names::hint(known.iter().map(String::as_str), name);
        Error::input(format!(
            "{ZONE}: no time zone {}{hint}; use UTC, a name like Europe/Berlin, or +01:00",
            quoted(name)
        ))
    })
}

/// The zone that a column's name states, as in `HourUTC`, `MTU (CET/CEST)` or `Time (UTC+1)`.
pub fn in_header(header: &str) -> Option<TimeZone> {
    let mut pieces = header.split(|letter: char| letter.is_whitespace() || "()[],".contains(letter));
    let words = names::words(header);
    let spelled_out = pieces.find_map(|piece| match stamp::leading_offset(piece) {
        Some((offset, "")) if piece.contains(':') => Some(TimeZone::fixed(offset)),
        _ => piece.contains('/').then(|| TimeZone::get(piece).ok())?,
    });
    let upper = header.to_uppercase().replace(' ', "");
    let says_utc =
        words.iter().any(|word| ["utc", "gmt"].iter().any(|name| word.ends_with(name) || word.starts_with(name)));
    let after_utc = upper.split_once("UTC").or(upper.split_once("GMT")).filter(|_| says_utc).map(|(_, after)| after);
    match after_utc.map(stamp::leading_offset) {
        // `CET (UTC+1)` and `GMT/BST` describe a region.
        Some(None) if !upper.contains("BST") => Some(TimeZone::UTC),
        shifted => {
            spelled_out.or_else(|| region(&words)).or(shifted.flatten().map(|(offset, _)| TimeZone::fixed(offset)))
        }
    }
}

/// The zone outside Europe that a column's name gives by its letters, as in `Time (MST)`.
///
/// Publishers differ on whether these include summer time, so one name is one offset and only a pair is a region.
pub fn abbreviated(header: &str) -> Option<TimeZone> {
    const PREVAILING: [(&str, &[&str]); 7] = [
        ("America/New_York", &["et", "ept", "est edt", "eastern time"]),
        ("America/Chicago", &["ct", "cpt", "cst cdt", "central time"]),
        ("America/Denver", &["mt", "mpt", "mst mdt", "mountain time"]),
        ("America/Los_Angeles", &["ppt", "pst pdt", "pacific time"]),
        ("Australia/Sydney", &["aet", "aest aedt"]),
        ("Australia/Darwin", &["acst"]),
        ("Pacific/Auckland", &["nzt", "nzst nzdt"]),
    ];
    const FIXED: [(i8, &[&str]); 16] = [
        (-10, &["hst"]),
        (-9, &["akst"]),
        (-8, &["pst", "akdt"]),
        (-7, &["mst", "pdt"]),
        (-6, &["cst", "mdt"]),
        (-5, &["est", "cdt"]),
        (-4, &["edt"]),
        (-3, &["brt"]),
        (2, &["sast"]),
        (3, &["msk", "trt"]),
        (8, &["awst", "sgt", "hkt"]),
        (9, &["jst", "kst"]),
        (10, &["aest"]),
        (11, &["aedt"]),
        (12, &["nzst"]),
        (13, &["nzdt"]),
    ];
    let words = names::words(header);
    // In lower case, `est` and `et` are words, unless they end the name.
    let says = |short: &&str| {
        let parts: Vec<&str> = short.split(' ').collect();
        let is_marked =
            parts.len() > 1 || header.contains(&short.to_uppercase()) || words.ends_with(&[(*short).into()]);
        words.len() > 1 && words.windows(parts.len()).any(|run| run == parts) && is_marked
    };
    let region = PREVAILING.iter().find(|(_, short)| short.iter().any(says));
    let offset = || FIXED.iter().find(|(_, short)| short.iter().any(says));
    match region {
        Some((name, _)) => TimeZone::get(name).ok(),
        None => Offset::from_hours(offset()?.0).ok().map(TimeZone::fixed),
    }
}

/// Advice that names no zone, since a file's times fit several and the wrong one would go unnoticed.
pub fn advice(source: &str) -> String {
    format!(
        "give the zone of its clock by name, such as Europe/Berlin or America/Chicago, with {} (for this file alone: {})",
        ZONE.with("ZONE"),
        ZONE.with(format!("{source}=ZONE"))
    )
}

/// A trace of a clock change in times that state no zone.
pub struct ClockChange {
    /// The hour that is skipped or repeated, as if it were UTC.
    pub hour: Timestamp,
    pub is_repeated: bool,
}

/// Looks for an hour that is absent or doubled just when the clocks of a large market change.
pub fn clock_change(mut as_if_utc: Vec<Timestamp>) -> Option<ClockChange> {
    const HOUR: SignedDuration = SignedDuration::from_hours(1);
    const ZONES: [&str; 5] =
        ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/Chicago", "Australia/Sydney"];
    as_if_utc.sort();
    let step = spacing::usual_step(&spacing::distinct(as_if_utc.iter().copied())).filter(|&step| step <= HOUR)?;
    let (first, last) = (*as_if_utc.first()?, *as_if_utc.last()?);
    let before = |time: Timestamp| as_if_utc.partition_point(|&other| other < time);
    let rows_in = |start: Timestamp, length: SignedDuration| before(start + length) - before(start);
    ZONES.into_iter().find_map(|name| {
        let zone = TimeZone::get(name).ok()?;
        let changes = zone.following(first - 24 * HOUR).take_while(|change| change.timestamp() < last + 24 * HOUR);
        changes.into_iter().find_map(|change| {
            let (old, new) = (zone.to_offset(change.timestamp() - HOUR), change.offset());
            let hour = change.timestamp() + SignedDuration::from_secs(old.min(new).seconds().into());
            // Stamps that mark the end of their period show the change one step later.
            let shows_from = |start: Timestamp| {
                let (earlier, later) = (rows_in(start - step, step), rows_in(start + HOUR, step));
                if new < old {
                    let usual = earlier.max(later);
                    usual > 0 && rows_in(start, step).min(rows_in(start + HOUR - step, step)) >= 2 * usual
                } else {
                    earlier > 0 && later > 0 && rows_in(start, HOUR) == 0
                }
            };
            let hour = [hour, hour + step].into_iter().find(|&start| shows_from(start))?;
            Some(ClockChange { hour, is_repeated: new < old })
        })
    })
}
