//! The columns of a history, row by row as the table has them.

use std::collections::{HashMap, HashSet};

use crate::Result;
use crate::data::{Column, ColumnKind, Role, Table, Timestamp};

pub const SITE: Role = Role::new(
    "site",
    &[
        "site id",
        "site name",
        "farm",
        "farm id",
        "wind farm",
        "zone id",
        "zone",
        "park",
        "plant",
        "station",
        "location",
        "id",
        "file",
    ],
);
const FORECAST: Role = Role::new(
    "forecast",
    &["power forecast", "forecast power", "base forecast", "base", "predicted", "prediction", "mean"],
);
const OBSERVED: Role = Role::new(
    "observed",
    &["observation", "obs", "measured", "actual", "metered", "targetvar", "production", "power", "output"],
);
const DIRECTION: Role = Role::new("direction", &["wind direction", "forecast direction", "wind dir", "dir", "wd"]);
const SPEED: Role = Role::new("speed", &["wind speed", "forecast speed", "ws", "wind"]);
const EASTWARD: Role = Role::new("u", &["u100", "u10"]);
const NORTHWARD: Role = Role::new("v", &["v100", "v10"]);
const CAPACITY: Role = Role::new("capacity", &["monitored capacity", "installed capacity"]);
const LEAD: Role = Role::new("lead", &["lead hours", "lead time", "horizon", "horizon hours"]);

/// The numeric columns. Each is `None` if the table lacks it, and has NaN where a cell is missing.
pub struct Readings<T> {
    pub forecast: Option<T>,
    pub observed: Option<T>,
    /// Where the wind comes from, in degrees clockwise from north.
    pub direction: Option<T>,
    pub speed: Option<T>,
    pub capacity: Option<T>,
}

/// The row's place in time and among the sites.
#[derive(Clone, Copy)]
pub struct Key {
    pub row: usize,
    pub seconds: i64,
    /// 0 without a column of leads.
    pub lead_seconds: i64,
    pub site: usize,
}

pub struct Columns {
    /// Only of the rows that have a time and a site.
    pub keys: Vec<Key>,
    /// In natural order: `2` comes before `10`.
    pub site_names: Vec<String>,
    pub readings: Readings<Vec<f64>>,
}

impl Columns {
    pub fn read(table: &Table, needs_observed: bool, warnings: &mut Vec<String>) -> Result<Self> {
        table.check_roles(&[SITE, FORECAST, OBSERVED, DIRECTION, SPEED, EASTWARD, NORTHWARD, CAPACITY, LEAD])?;
        let (times, sites, leads) = (seconds(table, warnings)?, table.find(SITE)?, numbers(table, LEAD)?);
        let readings = readings(table, warnings)?;
        if needs_observed {
            table.require(OBSERVED)?;
        }
        if readings.forecast.is_none() && readings.speed.is_none() {
            table.require(FORECAST)?;
        }
        let lead = |row: usize| leads.as_ref().map_or(0.0, |hours| hours[row]);
        let rows = table.keep_rows("without a time, a site or a lead", |row| {
            times[row].is_some()
                && sites.is_none_or(|sites| !sites.text(row).is_empty())
                && (0.0..1e6).contains(&lead(row))
        });
        let name = |row: usize| sites.map_or("site".into(), |sites| sites.text(row));
        let mut numbering: HashMap<_, usize> = rows.iter().map(|&row| (name(row), 0)).collect();
        let mut site_names: Vec<String> = numbering.keys().map(|name| name.to_string()).collect();
        site_names.sort_by_cached_key(|name| natural_key(name));
        for (site, name) in site_names.iter().enumerate() {
            numbering.insert(name.clone().into(), site);
        }
        let key = |row: usize| {
            Some(Key {
                row,
                seconds: times[row]?,
                lead_seconds: (3600.0 * lead(row)).round() as i64,
                site: numbering[&name(row)],
            })
        };
        Ok(Self { keys: rows.into_iter().filter_map(key).collect(), site_names, readings })
    }

    /// Leads that vary tell nothing apart where each site has one forecast for each time, as in a day-ahead file.
    pub fn ignore_needless_leads(&mut self) {
        let mut seen = HashSet::new();
        if self.keys.iter().any(|key| key.lead_seconds != self.keys[0].lead_seconds)
            && self.keys.iter().all(|key| seen.insert((key.seconds, key.site)))
        {
            self.keys.iter_mut().for_each(|key| key.lead_seconds = 0);
        }
    }
}

fn natural_key(name: &str) -> (String, usize, String) {
    (name.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_lowercase(), name.len(), name.to_owned())
}

fn numbers(table: &Table, role: Role) -> Result<Option<Vec<f64>>> {
    let values = table.find(role)?.as_ref().map(Column::numbers).transpose()?;
    Ok(values.filter(|values| values.iter().any(|value| !value.is_nan())))
}

/// Times as seconds since 1970. Small whole numbers count hours.
fn seconds(table: &Table, warnings: &mut Vec<String>) -> Result<Vec<Option<i64>>> {
    let column = table.require(Role::TIME)?;
    let counts_hours =
        |hours: &Vec<f64>| hours.iter().all(|hour| hour.is_nan() || (hour.fract() == 0.0 && hour.abs() < 1e6));
    match column.times() {
        Ok(times) => Ok(times.into_iter().map(|time| time.map(Timestamp::as_second)).collect()),
        Err(refusal) => {
            let hours = (column.kind() == ColumnKind::Number).then(|| column.numbers().ok()).flatten();
            let hours = hours.filter(counts_hours).ok_or(refusal)?;
            warnings.push(format!("{}: the times are plain numbers, and are read as hours from 1970", table.source()));
            Ok(hours.into_iter().map(|hour| (!hour.is_nan()).then_some(3600 * hour as i64)).collect())
        }
    }
}

fn readings(table: &Table, warnings: &mut Vec<String>) -> Result<Readings<Vec<f64>>> {
    let within = |role: Role, low: f64, high: f64| {
        let values = numbers(table, role)?;
        match values.iter().flatten().position(|&value| value < low || value > high) {
            Some(row) => Err(table
                .require(role)?
                .error(row, format!("is not from {low} to {high}; leave a missing value empty"))),
            None => Ok(values),
        }
    };
    let (mut direction, mut speed) = (within(DIRECTION, -720.0, 720.0)?, within(SPEED, 0.0, 200.0)?);
    if direction.as_ref().is_some_and(|angles| angles.len() > 500 && !angles.iter().any(|angle| angle.abs() > 6.3)) {
        warnings.push(format!("{}: no direction is above 6.3; they are read as degrees, not radians", table.source()));
    }
    if let (Some(east), Some(north)) = (within(EASTWARD, -200.0, 200.0)?, within(NORTHWARD, -200.0, 200.0)?) {
        let vectors = || east.iter().zip(&north);
        direction.get_or_insert_with(|| vectors().map(|(u, v)| (-u).atan2(-v).to_degrees()).collect());
        speed.get_or_insert_with(|| vectors().map(|(u, v)| u.hypot(*v)).collect());
    }
    let units =
        [FORECAST, OBSERVED, CAPACITY].map(|role| table.find(role).ok().flatten().and_then(|column| column.unit()));
    let mut stated = units.iter().flatten().filter(|unit| unit.ends_with('w'));
    if let Some(first) = stated.next()
        && let Some(other) = stated.find(|other| *other != first)
    {
        return Err(table
            .error(format!("forecast, observed and capacity must share a unit, but there are {first} and {other}")));
    }
    let (forecast, observed) = (within(FORECAST, -1e12, 1e12)?, within(OBSERVED, -1e12, 1e12)?);
    Ok(Readings { forecast, observed, direction, speed, capacity: within(CAPACITY, 0.0, 1e12)? })
}
