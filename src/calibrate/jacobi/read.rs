//! A history from a table of times, forecasts and outputs.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::history::{History, Provider, Reading};
use crate::data::{Column, ColumnKind, Role, Table};
use crate::forecast::jacobi::trading::METER_TOLERANCE;
use crate::history::header::{Evidence, Meaning, Part, meanings};
use crate::text::format;
use crate::{Error, Result};

const FORECAST: Role = Role::new("forecast", &[]);
const OBSERVED: Role = Role::new("observed", &[]);
/// The names that the output may have when no column says that it was measured.
const OUTPUT: Role = Role::new("observed", &["production", "output", "generation", "power"]);
const CAPACITY: Role = Role::new("capacity", &["monitored capacity", "installed capacity"]);
const CURTAILED: Role = Role::new("curtailed", &["curtailment"]);
const PROVIDER: Role = Role::new("provider", &["vendor"]);
/// The column that tells stacked files apart.
const FILE: Role = Role::new("file", &[]);

/// More readings than this far outside the bounds mean a wrong capacity or unit, not a faulty meter.
const MOST_WILD_SHARE: f64 = 0.01;
const MOST_PROVIDERS: usize = 32;

/// Turns a table's columns into readings in shares of the capacity.
pub struct Reader<'a> {
    table: &'a Table,
    times: Vec<Option<Timestamp>>,
    /// The rows that have a time, in its order.
    rows: Vec<usize>,
    /// By row. None if the columns hold shares.
    capacities_mw: Option<Vec<f64>>,
    pub warnings: Vec<String>,
}

/// The factor that turns a column into MW.
fn mw_per_unit(column: Column) -> f64 {
    match column.unit().as_deref() {
        Some("w") => 1e-6,
        Some("kw") => 1e-3,
        Some("gw") => 1e3,
        _ => 1.0,
    }
}

/// The columns of numbers whose names give them this part.
fn columns_for(table: &Table, part: Part) -> Vec<Column<'_>> {
    let columns: Vec<Column> = table.columns().filter(|column| column.kind() == ColumnKind::Number).collect();
    let meanings = meanings(&columns.iter().map(Column::name).collect::<Vec<_>>());
    let fits =
        |meaning: &Option<Meaning>| meaning.is_some_and(|meaning| meaning.part == part && meaning.axis.is_none());
    columns.into_iter().zip(meanings).filter(|(_, meaning)| fits(meaning)).map(|(column, _)| column).collect()
}

impl<'a> Reader<'a> {
    pub fn new(table: &'a Table, capacity_mw: Option<f64>) -> Result<Self> {
        table.check_roles(&[FORECAST, OBSERVED, CAPACITY, CURTAILED, PROVIDER])?;
        let times = table.times()?;
        let mut rows = table.keep_rows("without a time", |row| times[row].is_some());
        rows.sort_by_key(|&row| times[row]);
        let capacities_mw = match capacity_mw {
            Some(mw) if mw > 0.0 && mw.is_finite() => Some(vec![mw; table.row_count()]),
            Some(mw) => return Err(Error::input(format!("capacity = {mw} is not allowed: it must be above 0 MW"))),
            None => table.find(CAPACITY)?.map(capacities).transpose()?,
        };
        Ok(Self { table, times, rows, capacities_mw, warnings: Vec::new() })
    }

    pub fn has_capacity_column(table: &Table) -> Result<bool> {
        Ok(table.find(CAPACITY)?.is_some())
    }

    /// The latest capacity.
    pub fn capacity_mw(&self) -> Option<f64> {
        let by_row = self.capacities_mw.as_ref()?;
        self.rows.iter().rev().map(|&row| by_row[row]).find(|mw| !mw.is_nan())
    }

    /// The column of the output, if the table has one.
    pub fn observed_column(&self) -> Result<Option<Column<'a>>> {
        match (self.table.find(OBSERVED)?, &columns_for(self.table, Part::Outcome)[..]) {
            (Some(column), _) | (None, &[column]) => Ok(Some(column)),
            (None, []) => self.table.find(OUTPUT),
            (None, [first, second, ..]) => Err(self.table.error(format!(
                "{:?} and {:?} could each be the output; choose one with --column observed=NAME",
                first.name(),
                second.name()
            ))),
        }
    }

    /// The output, without readings far outside the bounds.
    pub fn observed(&mut self, column: Column) -> Result<Vec<Reading>> {
        let mut readings = self.readings(column, &column.numbers()?, &self.rows)?;
        let wild = self.count_wild(column, &readings)?;
        if wild > 0 {
            readings.retain(|reading| !is_wild(reading));
            let tolerance = format::percent(METER_TOLERANCE, 0);
            self.warnings.push(format!(
                "{wild} outputs lie more than {tolerance} of the capacity outside its bounds and are left out"
            ));
        }
        Ok(readings)
    }

    /// The forecasts in the `named` columns, or else in those that look like forecasts.
    pub fn providers(&mut self, named: &[String]) -> Result<Vec<Provider>> {
        let mut columns = named.iter().map(|name| self.table.column(name)).collect::<Result<Vec<_>>>()?;
        if named.is_empty() || self.table.mapped(FORECAST).is_some() {
            columns.splice(0..0, self.table.find(FORECAST)?);
        }
        for part in [Part::Centre(Evidence::SaysForecast), Part::Centre(Evidence::SaysMean), Part::Quantile(0.5)] {
            if columns.is_empty() {
                columns = columns_for(self.table, part);
            }
        }
        if columns.is_empty() {
            columns.push(self.table.require(FORECAST)?);
        }
        let (groups, mut providers) = (self.groups()?, Vec::<Provider>::new());
        if columns.len() * groups.len() > MOST_PROVIDERS {
            return Err(self.table.error(format!(
                "has more than {MOST_PROVIDERS} forecasts to compare; pick some with --provider or --where"
            )));
        }
        for &column in &columns {
            let values = column.numbers()?;
            for (label, rows) in &groups {
                let name = match label {
                    Some(label) if columns.len() == 1 => label.clone(),
                    Some(label) => format!("{} [{label}]", column.name()),
                    None => column.name().to_owned(),
                };
                let readings = self.readings(column, &values, rows)?;
                if readings.is_empty() {
                    return Err(self.table.error(format!("the forecast {name:?} has no values")));
                }
                let wild = self.count_wild(column, &readings)?;
                self.warnings.extend(
                    (wild > 0).then(|| format!("{wild} values of {name:?} lie far outside the bounds and are clipped")),
                );
                if providers.iter().all(|known| known.name != name) {
                    providers.push(Provider::new(&name, &readings));
                }
            }
        }
        Ok(providers)
    }

    pub fn history(&mut self, providers: &[String]) -> Result<History> {
        let observed = self.observed(self.observed_column()?.map_or_else(|| self.table.require(OBSERVED), Ok)?)?;
        if !observed.is_empty() && observed.iter().all(|reading| reading.share < 0.2) {
            self.warnings
                .push("the output never reaches a fifth of the capacity; check --capacity and the unit".to_owned());
        }
        let (providers, curtailed_seconds) = (self.providers(providers)?, self.curtailed_seconds()?);
        Ok(History { observed, providers, curtailed_seconds, capacity_mw: self.capacity_mw() })
    }

    fn second(&self, row: usize) -> i64 {
        self.times[row].map_or(0, Timestamp::as_second)
    }

    /// The rows of each provider, in the table's order. Stacked files are providers if most of their times repeat.
    fn groups(&self) -> Result<Vec<(Option<String>, Vec<usize>)>> {
        let repeats = self.rows.windows(2).filter(|pair| self.times[pair[0]] == self.times[pair[1]]).count();
        let by_file = if 4 * repeats > self.rows.len() { self.table.find(FILE)? } else { None };
        let Some(labels) = self.table.find(PROVIDER)?.or(by_file) else { return Ok(vec![(None, self.rows.clone())]) };
        let mut by_label: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        self.rows.iter().for_each(|&row| by_label.entry(labels.text(row).into_owned()).or_default().push(row));
        let mut groups: Vec<_> = by_label.into_iter().map(|(label, rows)| (Some(label), rows)).collect();
        groups.sort_by_cached_key(|(_, rows)| rows.iter().min().copied());
        Ok(groups)
    }

    fn readings(&self, column: Column, values: &[f64], rows: &[usize]) -> Result<Vec<Reading>> {
        let (mut readings, factor) = (Vec::<Reading>::with_capacity(rows.len()), mw_per_unit(column));
        for &row in rows {
            let share = self.capacities_mw.as_ref().map_or(values[row], |by_row| values[row] * factor / by_row[row]);
            let reading = Reading { second: self.second(row), share };
            match readings.last() {
                _ if share.is_nan() => {}
                Some(last) if *last == reading => {}
                Some(last) if last.second == reading.second => {
                    let problem =
                        "differs from another value for the same time; keep one series with --where COLUMN=VALUE";
                    return Err(column.error(row, problem));
                }
                _ => readings.push(reading),
            }
        }
        Ok(readings)
    }

    fn count_wild(&self, column: Column, readings: &[Reading]) -> Result<usize> {
        let wild = readings.iter().filter(|reading| is_wild(reading)).count();
        if wild as f64 <= MOST_WILD_SHARE * readings.len() as f64 {
            return Ok(wild);
        }
        let extreme = |pick: fn(f64, f64) -> f64| {
            let share = readings.iter().map(|reading| reading.share).fold(f64::NAN, pick);
            format::significant(share * self.capacity_mw().unwrap_or(1.0), 3)
        };
        let problem = match self.capacity_mw() {
            Some(mw) => format!("which does not fit a capacity of {mw} MW; check --capacity and the unit"),
            None => "so it is not a share of the capacity; give the capacity in MW with --capacity".to_owned(),
        };
        Err(self.table.error(format!(
            "{:?} runs from {} to {}, {problem}",
            column.name(),
            extreme(f64::min),
            extreme(f64::max)
        )))
    }

    fn curtailed_seconds(&self) -> Result<Vec<i64>> {
        let Some(column) = self.table.find(CURTAILED)? else { return Ok(Vec::new()) };
        let amounts = (column.kind() == ColumnKind::Number).then(|| column.numbers()).transpose()?;
        let mut seconds = Vec::new();
        for &row in self.rows.iter().filter(|&&row| !column.is_missing(row)) {
            let is_curtailed = match (&amounts, column.text(row).to_lowercase().as_str()) {
                (Some(amounts), _) => amounts[row] != 0.0,
                (None, "true" | "yes" | "y" | "1") => true,
                (None, "false" | "no" | "n" | "0") => false,
                _ => return Err(column.error(row, "is not a number, true or false")),
            };
            seconds.extend(is_curtailed.then(|| self.second(row)));
        }
        Ok(seconds)
    }
}

fn is_wild(reading: &Reading) -> bool {
    !(-METER_TOLERANCE..=1.0 + METER_TOLERANCE).contains(&reading.share)
}

fn capacities(column: Column) -> Result<Vec<f64>> {
    let (mut values, factor) = (column.numbers()?, mw_per_unit(column));
    values.iter_mut().for_each(|value| *value *= factor);
    match values.iter().position(|&mw| mw <= 0.0) {
        Some(row) => Err(column.error(row, "is not a capacity: it must be above 0")),
        None => Ok(values),
    }
}
