//! The rows by site, time and lead.

use std::collections::HashSet;

use super::Outputs;
use crate::history::series::seconds;
use crate::history::{Role, Unit};
use crate::numerics::statistics::{mean, mean_direction, present};
use crate::{Result, notice};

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

pub struct SiteRows {
    /// Only of the rows that have a time and a site.
    pub keys: Vec<Key>,
    /// In natural order: `2` comes before `10`.
    pub site_names: Vec<String>,
    pub readings: Readings<Vec<f64>>,
}

impl Outputs<'_> {
    /// It needs forecasts of the output or of the wind.
    pub fn by_site(mut self, needs_outcomes: bool, notes_unused: bool) -> Result<SiteRows> {
        let (readings, Self { table, found }) = (self.readings()?, &self);
        if needs_outcomes && found.outcome.is_none() {
            return Err(Role::Observed.missing(table));
        }
        if readings.forecast.is_none() && readings.speed.is_none() {
            return Err(Role::Forecast.missing(table));
        }
        if notes_unused {
            self.note_unused();
        }
        let (times, site) = (&found.meter.times, |row: usize| found.meter.sites.get(row).copied().unwrap_or(0));
        let mut leads = found.leads.clone().filter(|leads| leads.iter().any(|lead| !lead.is_nan()));
        // Times of issue matter only where they tell rows apart.
        let mut seen = HashSet::new();
        if leads.is_none()
            && found.roles.stamps.are_timed()
            && !(0..times.len()).all(|row| seen.insert((times[row], site(row))))
        {
            leads = found.roles.stamps.leads()?;
        }
        let lead = |row: usize| leads.as_ref().map_or(0.0, |hours| hours[row]);
        let name = |site: usize| found.site_names.get(site).map_or("site", String::as_str);
        let rows = table.keep_rows("without a time, a site or a lead", |row| {
            times[row].is_some() && !name(site(row)).is_empty() && (0.0..1e6).contains(&lead(row))
        });
        let mut numbers = vec![None; found.site_names.len().max(1)];
        rows.iter().for_each(|&row| numbers[site(row)] = Some(0));
        let mut order: Vec<usize> = (0..numbers.len()).filter(|&site| numbers[site].is_some()).collect();
        order.sort_by_cached_key(|&site| natural_key(name(site)));
        order.iter().enumerate().for_each(|(number, &site)| numbers[site] = Some(number));
        let key = |row: usize| {
            Some(Key {
                row,
                seconds: times[row]?.as_second(),
                lead_seconds: seconds(lead(row)),
                site: numbers[site(row)]?,
            })
        };
        let site_names = order.iter().map(|&site| name(site).to_owned()).collect();
        let mut rows = SiteRows { keys: rows.into_iter().filter_map(key).collect(), site_names, readings };
        rows.lengthen(&self).map(|()| rows)
    }

    fn readings(&mut self) -> Result<Readings<Vec<f64>>> {
        let (table, capacity, found) = (self.table, self.column(Role::Capacity), &mut self.found);
        if let [first, second, ..] = found.points[..] {
            let (first, second, option) = (first.name(), second.name(), Role::Forecast.option());
            return Err(table.error(format!(
                "the columns {first:?} and {second:?} could each be the forecast; choose one with {option}"
            )));
        }
        // Results and saved states are in the unit of the table, if it has just one.
        let powers = found.points.iter().copied().chain(found.observed()).map(|column| found.meter.unit(&column));
        let units: Vec<Option<Unit>> = powers.chain(capacity.and_then(|own| Unit::of(own.name())).map(Some)).collect();
        found.meter.keeps_output_unit = units.windows(2).all(|pair| pair[0] == pair[1]);
        let [speed, direction] = self.found.wind.read(|role, column| self.values(role, column))?;
        if direction.as_ref().is_some_and(|angles| angles.len() > 500 && !angles.iter().any(|angle| angle.abs() > 6.3))
        {
            table.note(notice!(
                "file.direction_unit",
                "no direction is above 6.3; they are read as degrees, not radians"
            ));
        }
        let read = |role: Role| -> Result<_> {
            let values = self.column(role).map(|column| self.values(role, &column)).transpose()?;
            Ok(values.filter(|values| values.iter().any(|value| !value.is_nan())))
        };
        let (forecast, observed) = (read(Role::Forecast)?, read(Role::Observed)?);
        Ok(Readings { forecast, observed, direction, speed, capacity: read(Role::Capacity)? })
    }
}

impl SiteRows {
    /// Where forecasts or outcomes last longer than the rows, averages the rows over that period.
    fn lengthen(&mut self, outputs: &Outputs) -> Result<()> {
        let found = &outputs.found;
        let Readings { forecast, observed, direction, speed, capacity } = &mut self.readings;
        let Some(middle) = self.keys.get(self.keys.len() / 2).map(|key| key.row) else { return Ok(()) };
        let (step, mut lengths) = (seconds(found.meter.row_hours[middle]), Vec::new());
        for (role, values) in [(Role::Forecast, &*forecast), (Role::Observed, &*observed)] {
            let Some((column, values)) = outputs.column(role).zip(values.as_ref()) else { continue };
            let hours = found.meter.periods(&column, |row| !values[row].is_nan())?;
            let present: Vec<&Key> = self.keys.iter().filter(|key| !values[key.row].is_nan()).collect();
            lengths.extend(present.get(present.len() / 2).map(|key| seconds(hours[key.row])));
        }
        let length = lengths.into_iter().max().unwrap_or(0);
        if step == 0
            || length <= step
            || length % step != 0
            || self.keys.iter().any(|key| key.lead_seconds != self.keys[0].lead_seconds)
        {
            return Ok(());
        }
        outputs.note_averaged("rows", length);
        let place = |key: &Key| (key.site, key.seconds.div_euclid(length));
        self.keys.sort_by_key(|key| (key.site, key.seconds));
        let mut keys = Vec::new();
        for parts in self.keys.chunk_by(|a, b| place(a) == place(b)) {
            // Rows that clash are left to be refused.
            if parts.windows(2).any(|pair| pair[0].seconds == pair[1].seconds) {
                keys.extend_from_slice(parts);
                continue;
            }
            let present = |values: &[f64]| present(Vec::from_iter(parts.iter().map(|key| values[key.row])));
            for values in [&mut *forecast, &mut *observed, &mut *speed, &mut *capacity].into_iter().flatten() {
                values[parts[0].row] = mean(present(values));
            }
            direction.iter_mut().for_each(|angles| angles[parts[0].row] = mean_direction(present(angles)));
            keys.push(Key { seconds: place(&parts[0]).1 * length, ..parts[0] });
        }
        self.keys = keys;
        Ok(())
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
