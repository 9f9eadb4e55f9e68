//! The zone of times without an offset: what the file states, or else what the user gives.

use std::collections::HashMap;

use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::as_if_utc;
use super::local::Reading;
use super::words::is_end_name;
use super::written::Written;
use super::zone::{self, ZONE};
use super::zone_cells::{SEASONS, in_cell, is_offset_name, is_zone_name};
use crate::data::ColumnKind;
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::{Error, Notice, Result, notice};

/// What is known about the zone of a column of times.
#[derive(Default)]
pub struct Zones {
    /// The zone of the whole column.
    pub zone: Option<TimeZone>,
    /// The column that states a zone for each row.
    column: Option<usize>,
    /// What to tell the user if some time needs `zone`.
    note: Option<Notice>,
}

impl Zones {
    pub fn of(sheet: &Sheet, written: &Written) -> Self {
        let name = quoted(&sheet.names()[written.date_column]);
        if let Some(zone) = written.columns().find_map(|column| zone::in_header(&sheet.names()[column])) {
            return Self::stated(sheet, zone, format!("{name} is read in the zone that its name states"));
        }
        if let Some(zone) = written.columns().find_map(|column| zone::abbreviated(&sheet.names()[column])) {
            return Self::abbreviated(sheet, zone, &name);
        }
        let first_zone = |column: usize| {
            sheet.cells(column).present().take(25).find_map(|text| in_cell(&sheet.names()[column], &text))
        };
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
            let zone = zone.filter(|_| !sheet.zone_is_own).or(sheet.zone.clone());
            return Self { zone, column: Some(column), note: None };
        }
        match &sheet.contents.zones_above[..] {
            [zone] => {
                Self::stated(sheet, zone.clone(), format!("{name} is read in the zone that is stated above the table"))
            }
            [_, _, ..] => Self::default(),
            [] => {
                let is_unread = |&column: &usize| {
                    names::key(&sheet.names()[column]).len() > "offset".len()
                        && is_zone_name(&sheet.names()[column])
                        && sheet.kind(column) != ColumnKind::Empty
                };
                let note = (0..sheet.names().len()).find(is_unread).map(|column| {
                    notice!(
                        "file.zone_column_unused",
                        "the column {} is not used, since it names no zone that is known",
                        quoted(&sheet.names()[column])
                    )
                });
                Self { zone: sheet.zone.clone(), column: None, note }
            }
        }
    }

    /// A zone that the file states. Only one that is given for this very file outranks it.
    fn stated(sheet: &Sheet, zone: TimeZone, how: String) -> Self {
        let (zone, note) = match sheet.zone.as_ref().filter(|&given| *given != zone && zone != TimeZone::UTC) {
            Some(given) if sheet.zone_is_own => (given.clone(), None),
            Some(_) => (
                zone,
                Some(notice!(
                    "file.zone_stated",
                    "{how}; {} overrides that",
                    ZONE.with(format!("{}=ZONE", sheet.source))
                )),
            ),
            None => (zone, None),
        };
        Self { zone: Some(zone), column: None, note }
    }

    /// The user's zone decides about summer time, if it has the abbreviation's offset in some season.
    fn abbreviated(sheet: &Sheet, zone: TimeZone, name: &str) -> Self {
        let seasons = [1, 7].map(|month| as_if_utc(jiff::civil::date(2020, month, 15).into()));
        let agrees = |given: &TimeZone| seasons.iter().any(|&time| given.to_offset(time) == zone.to_offset(time));
        if let Some(given) = sheet.zone.clone().filter(|given| sheet.zone_is_own || agrees(given)) {
            return Self { zone: Some(given), column: None, note: None };
        }
        let fixed = || format!("UTC{} all year", zone.to_offset(seasons[0]));
        let (read, option) = (zone.iana_name().map_or_else(fixed, str::to_owned), format!("{}=ZONE", sheet.source));
        let note =
            notice!("file.zone_stated", "{name} is read as {read}, by its name; {} overrides that", ZONE.with(option));
        Self { zone: Some(zone), column: None, note: Some(note) }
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
        self.note.into_iter().for_each(|note| sheet.note(note));
        if let Some(zone) = of_rows.or(self.zone) {
            return Ok(zone);
        }
        if sheet.contents.zones_above.len() > 1 {
            return Err(Error::input(format!(
                "{}: the lines above the table state several offsets from UTC; export the times in UTC, or one file \
                 for each offset",
                sheet.source
            )));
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
            let is_short_zone =
                |word: &str| (2..=4).contains(&word.len()) && word.ends_with('T') && word == word.to_uppercase();
            let has_letters = sheet.names()[column].split([' ', '(', ')', '[', ']']).skip(1).any(is_short_zone);
            let states =
                if has_letters { "names a time zone that is unknown or ambiguous," } else { "states no time zone" };
            sheet.note(notice!(
                "file.zone_assumed",
                "{name} {states} and is read as UTC; if it is local time, pass {ZONE}"
            ));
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
        let own = sheet.zone.clone().filter(|_| sheet.zone_is_own);
        return own.map(Some).ok_or_else(|| sheet.cell_error(column, row, problem));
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
        sheet.note(notice!(
            "file.zone_stated",
            "the times are read in the zone that the column {} states",
            quoted(name)
        ));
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
