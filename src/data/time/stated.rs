//! The zone of times without an offset: what the file states, or else what the user gives.

use std::collections::HashMap;

use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::local::Reading;
use super::words::{OFFSETS, is_end_name};
use super::written::Written;
use super::zone::{self, ZONE};
use super::{as_if_utc, stamp};
use crate::data::names::{self, quoted};
use crate::data::number;
use crate::data::sheet::Sheet;
use crate::{Error, Result};

/// The abbreviations of winter and summer time, the offset of winter in hours, and a zone that keeps them.
const SEASONS: [(&str, &str, i8, &str); 8] = [
    ("cet", "cest", 1, "Europe/Brussels"),
    ("mez", "mesz", 1, "Europe/Brussels"),
    ("eet", "eest", 2, "Europe/Helsinki"),
    ("wet", "west", 0, "Europe/Lisbon"),
    ("est", "edt", -5, "America/New_York"),
    ("cst", "cdt", -6, "America/Chicago"),
    ("mst", "mdt", -7, "America/Denver"),
    ("pst", "pdt", -8, "America/Los_Angeles"),
];

fn is_offset_name(name: &str) -> bool {
    let key = names::key(name);
    key.contains("offset") && ["utc", "gmt"].iter().any(|word| key.contains(word))
}

fn is_zone_name(name: &str) -> bool {
    const STARTS: &[&str] = &["timezone", "zeitzone", "tijdzone", "tidszone", "fuseau", "zonahoraria"];
    let key = names::key(name);
    is_offset_name(name)
        || STARTS.iter().any(|start| key.starts_with(start))
        || ["tz", "tzname", "tzoffset", "zone", "offset"].contains(&key.as_str())
}

/// The zone in a cell under this name. An abbreviation is one fixed offset.
fn in_cell(name: &str, text: &str) -> Option<TimeZone> {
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
        let seconds = match count.abs() {
            _ if !is_offset_name(name) && !(text.len() == 5 && text.starts_with(['+', '-']) && key != "offset") => {
                return None;
            }
            _ if compact_offset(text).is_some() && !key.contains("sec") => compact_offset(text)?,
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
    // Alone above a table, `CET` describes a region, as it does in a column's name.
    let stated = |name: &str, text: &str| {
        let season = SEASONS[..4].iter().find(|(winter, ..)| winter.eq_ignore_ascii_case(text));
        season.map_or_else(|| in_cell(name, text), |(.., region)| TimeZone::get(region).ok())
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

/// What is known about the zone of a column of times.
#[derive(Default)]
pub struct Zones {
    /// The zone of the whole column.
    pub zone: Option<TimeZone>,
    /// The column that states a zone for each row.
    column: Option<usize>,
    /// What to tell the user if some time needs `zone`.
    note: Option<String>,
}

impl Zones {
    pub fn of(sheet: &Sheet, written: &Written) -> Result<Self> {
        let name = quoted(&sheet.names()[written.date_column]);
        if let Some(zone) = written.columns().find_map(|column| zone::in_header(&sheet.names()[column])) {
            return Ok(Self::stated(sheet, zone, format!("{name} is read in the zone that its name states")));
        }
        let first_zone = |column: usize| in_cell(&sheet.names()[column], &sheet.cells(column).present().next()?);
        let states_zones = |&column: &usize| is_zone_name(&sheet.names()[column]) && first_zone(column).is_some();
        let is_end = written.columns().any(|column| is_end_name(&sheet.names()[column]));
        let fit =
            |&column: &usize| (is_end_name(&sheet.names()[column]) != is_end, !is_offset_name(&sheet.names()[column]));
        if let Some(column) = (0..sheet.names().len()).filter(states_zones).min_by_key(fit) {
            // Numbered periods are counted by a zone's rules, which an offset does not give.
            let first = sheet.cells(column).present().next().unwrap_or_default().to_lowercase();
            let summer = |text: &str| SEASONS.iter().find(|(_, summer, ..)| summer.eq_ignore_ascii_case(text));
            let region =
                written.numbering.as_ref().and_then(|_| sheet.cells(column).present().find_map(|text| summer(&text)));
            let is_constant = || sheet.cells(column).present().all(|text| text.eq_ignore_ascii_case(&first));
            let zone = match region {
                Some((.., region)) => TimeZone::get(region).ok(),
                None => first_zone(column).filter(|_| written.numbering.is_some() && is_constant()),
            };
            return Ok(Self { zone: zone.or(sheet.zone.clone()), column: Some(column), note: None });
        }
        match &sheet.contents.zones_above[..] {
            [zone] => Ok(Self::stated(
                sheet,
                zone.clone(),
                format!("{name} is read in the zone that is stated above the table"),
            )),
            [_, _, ..] => Err(Error::input(format!(
                "{}: the lines above the table state several offsets from UTC; export the times in UTC, or one file \
                 for each offset",
                sheet.source
            ))),
            [] => Ok(Self { zone: sheet.zone.clone(), ..Self::default() }),
        }
    }

    /// A zone that the file states. Only one that is given for this very file outranks it.
    fn stated(sheet: &Sheet, zone: TimeZone, how: String) -> Self {
        let (zone, note) = match sheet.zone.as_ref().filter(|&given| *given != zone && zone != TimeZone::UTC) {
            Some(given) if sheet.zone_is_own => (given.clone(), None),
            Some(_) => (zone, Some(format!("{how}; {} overrides that", ZONE.with(format!("{}=ZONE", sheet.source))))),
            None => (zone, None),
        };
        Self { zone: Some(zone), column: None, note }
    }

    /// Gives the readings the offsets that their rows state, and returns the zone of the others.
    pub fn settle(
        self,
        sheet: &Sheet,
        column: usize,
        readings: &mut [Option<Reading>],
        has_clocks: bool,
    ) -> Result<TimeZone> {
        let of_rows = self.column.map(|zones| apply_column(sheet, zones, readings)).transpose()?.flatten();
        let zoneless = readings.iter().flatten().filter(|reading| reading.offset.is_none());
        if zoneless.clone().next().is_none() {
            return Ok(TimeZone::UTC);
        }
        if let Some(zone) = of_rows.or(self.zone) {
            self.note.into_iter().for_each(|note| sheet.note(note));
            return Ok(zone);
        }
        let name = quoted(&sheet.names()[column]);
        if let Some(change) = zone::clock_change(zoneless.map(|reading| as_if_utc(reading.civil)).collect()) {
            return Err(Error::input(format!(
                "{}: {name} states no time zone, but it {} the hour from {}, as local time does; {}",
                sheet.source,
                if change.is_repeated { "repeats" } else { "skips" },
                change.hour.strftime("%H:%M on %Y-%m-%d"),
                zone::advice(&sheet.source)
            )));
        }
        if has_clocks {
            sheet.note(format!("{name} states no time zone and is read as UTC; if it is local time, pass {ZONE}"));
        }
        Ok(TimeZone::UTC)
    }
}

/// Sets the offsets that a column of zones gives. Returns the zone of the rows that a clock change leaves open.
fn apply_column(sheet: &Sheet, column: usize, readings: &mut [Option<Reading>]) -> Result<Option<TimeZone>> {
    let (name, cells) = (&sheet.names()[column], sheet.cells(column));
    if readings.iter().flatten().all(|reading| reading.offset.is_some()) {
        return Ok(None);
    }
    if let Some(row) = winter_in_summer(sheet, column, readings) {
        let problem = format!(
            "stands beside a date in summer, so it may mean local time or winter time all year; say which with {}, \
             where ZONE is a name for local time and an offset for winter time",
            ZONE.with(format!("{}=ZONE", sheet.source))
        );
        return sheet
            .zone
            .clone()
            .filter(|_| sheet.zone_is_own)
            .map(Some)
            .ok_or_else(|| sheet.cell_error(column, row, problem));
    }
    let mut zones = HashMap::new();
    let mut open: Option<TimeZone> = None;
    for (row, reading) in readings.iter_mut().enumerate() {
        let Some(reading) = reading.as_mut().filter(|reading| reading.offset.is_none()) else { continue };
        let zone = zones.entry(cells.text(row)).or_insert_with_key(|text| in_cell(name, text)).as_ref();
        let zone =
            zone.ok_or_else(|| sheet.cell_error(column, row, "is not a time zone like the rest of its column"))?;
        let offset_in = |zone: &TimeZone| zone.to_ambiguous_timestamp(reading.civil).offset();
        match offset_in(zone) {
            AmbiguousOffset::Unambiguous { offset } => reading.offset = Some(offset),
            change if offset_in(open.get_or_insert_with(|| zone.clone())) == change => {}
            _ => {
                let problem = "is one of several zones whose clocks change in this file; give the times their offsets";
                return Err(sheet.cell_error(column, row, problem));
            }
        }
    }
    if sheet.zone.is_some() || zones.values().flatten().any(|zone| zone.iana_name().is_some_and(|name| name != "UTC")) {
        sheet.note(format!("the times are read in the zone that the column {} states", quoted(name)));
    }
    Ok(open)
}

/// A row that says `CET` in summer, in a column that never says `CEST`.
fn winter_in_summer(sheet: &Sheet, column: usize, readings: &[Option<Reading>]) -> Option<usize> {
    let cells = sheet.cells(column);
    let first = cells.present().next()?;
    let &(_, summer, hours, region) = SEASONS.iter().find(|(winter, ..)| winter.eq_ignore_ascii_case(&first))?;
    let region =
        TimeZone::get(region).ok().filter(|_| !cells.present().any(|text| text.eq_ignore_ascii_case(summer)))?;
    let in_summer = AmbiguousOffset::Unambiguous { offset: Offset::from_hours(hours + 1).ok()? };
    readings
        .iter()
        .position(|reading| reading.is_some_and(|at| region.to_ambiguous_timestamp(at.civil).offset() == in_summer))
}
