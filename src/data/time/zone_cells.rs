//! Zones and offsets as cells spell them, in a column or above the table.

use jiff::tz::{Offset, TimeZone};

use super::words::OFFSETS;
use super::{stamp, zone};
use crate::data::{names, number};

/// The abbreviations of winter and summer time, the offset of winter in hours, and a zone that keeps them.
pub const SEASONS: [(&str, &str, i8, &str); 8] = [
    ("cet", "cest", 1, "Europe/Brussels"),
    ("mez", "mesz", 1, "Europe/Brussels"),
    ("eet", "eest", 2, "Europe/Helsinki"),
    ("wet", "west", 0, "Europe/Lisbon"),
    ("est", "edt", -5, "America/New_York"),
    ("cst", "cdt", -6, "America/Chicago"),
    ("mst", "mdt", -7, "America/Denver"),
    ("pst", "pdt", -8, "America/Los_Angeles"),
];

pub fn is_offset_name(name: &str) -> bool {
    let key = names::key(name);
    key.contains("offset") && ["utc", "gmt"].iter().any(|word| key.contains(word))
}

pub fn is_zone_name(name: &str) -> bool {
    const STARTS: &[&str] = &["timezone", "zeitzone", "tijdzone", "tidszone", "fuseau", "zonahoraria"];
    let key = names::key(name);
    is_offset_name(name)
        || STARTS.iter().any(|start| key.starts_with(start))
        || ["tz", "tzname", "tzoffset", "zone", "offset"].contains(&key.as_str())
}

/// The zone in a cell under this name. An abbreviation is one fixed offset.
pub fn in_cell(name: &str, text: &str) -> Option<TimeZone> {
    let lower = text.to_lowercase();
    let by_season = SEASONS.iter().find_map(|&(winter, summer, hours, _)| {
        (lower == winter || lower == summer).then_some(hours + i8::from(lower == summer))
    });
    // A column `zone` more often holds a bidding zone, such as WEST.
    let hours =
        by_season.or(OFFSETS.iter().find(|(_, names)| names.contains(&lower.as_str())).map(|(hours, _)| *hours));
    if let Some(hours) = hours {
        let is_area = names::key(name) == "zone" && ["west", "est", "z"].contains(&lower.as_str());
        return Offset::from_hours(hours).ok().filter(|_| !is_area).map(TimeZone::fixed);
    }
    if let Some(count) = number::parse_either(text) {
        let key = names::key(name);
        let compact = compact_offset(text).filter(|_| key != "offset" && !key.contains("sec"));
        let seconds = match count.abs() {
            _ if compact.is_some() || !is_offset_name(name) => compact?,
            _ if key.contains("sec") => count,
            size if key.contains("min") || (size > 14.0 && size <= 840.0) => 60.0 * count,
            size if size <= 14.0 => 3600.0 * count,
            _ => count,
        };
        let is_offset = seconds.abs() <= 14.0 * 3600.0 && seconds % 900.0 == 0.0;
        return Offset::from_seconds(seconds as i32).ok().filter(|_| is_offset).map(TimeZone::fixed);
    }
    let is_spelled_out =
        text.contains('/') || text.starts_with(['+', '-']) || lower.starts_with("utc") || lower.starts_with("gmt");
    let is_one_word = !text.contains(' ') || text.len() <= "UTC +01:00".len();
    match lower.as_str() {
        "gmt/bst" => TimeZone::get("Europe/London").ok(),
        // Unlike `CET/CEST`, `DE/DK` is no zone.
        _ if lower.split('/').any(|part| part == "dk") => None,
        _ => (is_spelled_out && is_one_word).then(|| zone::named(&text.replace(' ', "")).ok())?,
    }
}

/// The seconds of an offset such as `+0100`, which also reads as a number.
fn compact_offset(text: &str) -> Option<f64> {
    let (offset, _) = stamp::leading_offset(text).filter(|(_, rest)| text.len() == 5 && rest.is_empty())?;
    Some(offset.seconds().into())
}

/// The different zones that the lines above a table state, as `Time zone: UTC` or as a small table of their own.
pub fn above_table(lines: &[&[String]]) -> Vec<TimeZone> {
    // Above a table, `CET` describes a region, as it does in a column's name. `EST` may or may not.
    let stated = |name: &str, text: &str| match SEASONS
        .iter()
        .find(|(winter, summer, ..)| [winter, summer].iter().any(|short| short.eq_ignore_ascii_case(text)))
    {
        Some((.., region)) => TimeZone::get(region).ok().filter(|_| region.starts_with("Europe")),
        None => in_cell(name, text),
    };
    let mut found: Vec<(bool, TimeZone)> = Vec::new();
    for (line, cells) in lines.iter().enumerate() {
        for (column, cell) in cells.iter().enumerate() {
            let cell = cell.trim_start_matches(['#', ' ']);
            let (name, value) = cell.split_once([':', '=']).map_or((cell, ""), |(name, value)| (name, value.trim()));
            let values: Vec<&str> = match cells.get(column + 1) {
                _ if !is_zone_name(name) => Vec::new(),
                _ if !value.is_empty() => vec![value],
                Some(beside) if stated(name, beside).is_some() => vec![beside],
                _ => lines[line + 1..].iter().map_while(|below| Some(below.get(column)?.as_str())).collect(),
            };
            // An offset says more than the name of a zone: Open-Meteo keeps one offset through a clock change.
            let rank = is_offset_name(name);
            found.extend(values.into_iter().map_while(|value| Some((rank, stated(name, value)?))));
            let lower = cell.to_lowercase();
            let is_remark =
                ["times ", "timestamps ", "zeiten ", "zeitangaben "].iter().any(|word| lower.contains(word));
            let last_word = cell.trim_end_matches(['.', ')']).rsplit([' ', '(']).next().unwrap_or_default();
            let is_plain = is_remark && !["local", "lokal", "not ", "nicht"].iter().any(|word| lower.contains(word));
            found.extend(is_plain.then(|| stated("", last_word)).flatten().map(|zone| (false, zone)));
        }
    }
    let has_offsets = found.iter().any(|(is_offset, _)| *is_offset);
    found.retain(|(is_offset, _)| *is_offset == has_offsets);
    // Of a zone and its abbreviation, the zone comes first.
    found.truncate(if has_offsets { usize::MAX } else { 1 });
    found.dedup();
    found.into_iter().map(|(_, zone)| zone).collect()
}
