//! A history from a table of times, forecasts and outputs.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::shares::{Provider, Reading, Shares};
use crate::data::{self, Column, ColumnKind, Table};
use crate::forecast::jacobi::trading::METER_TOLERANCE;
use crate::history::meter::{capacities_mw, describe};
use crate::history::series::{self, Series, Span, spans};
use crate::history::{Purpose, Role, Surveyed, Unused};
use crate::setting::Setting;
use crate::text::format;
use crate::{Error, Notice, Result, notice};

/// The column that tells stacked files apart.
const FILE: data::Role = data::Role::new("file", &[]);
const CAPACITY: Setting = Setting("capacity");

/// More readings than this far outside the bounds mean a wrong capacity or unit, not a faulty meter.
const MOST_WILD_SHARE: f64 = 0.01;
const MOST_PROVIDERS: usize = 32;

/// Turns a table's columns into readings in shares of the capacity.
pub struct Reader<'a> {
    table: &'a Table,
    found: Surveyed<'a>,
    /// The rows that have a time, in its order.
    rows: Vec<usize>,
    /// By row. None if the columns hold shares.
    capacities_mw: Option<Vec<f64>>,
    /// One of the periods of the output, once that is read.
    metered: Option<Span>,
    pub notices: Vec<Notice>,
}

impl<'a> Reader<'a> {
    pub fn new(table: &'a Table, capacity_mw: Option<f64>) -> Result<Self> {
        let found = Surveyed::one(table, Purpose::Output, None)?;
        let times = &found.meter.times;
        let mut rows = table.keep_rows("without a time", |row| times[row].is_some());
        rows.sort_by_key(|&row| times[row]);
        let capacities_mw = match capacity_mw {
            Some(mw) if mw > 0.0 && mw.is_finite() => Some(vec![mw; table.row_count()]),
            Some(mw) => {
                return Err(Error::input(format!("{} is not allowed: it must be above 0 MW", CAPACITY.with(mw))));
            }
            None => found.roles.get(Role::Capacity).map(capacities).transpose()?,
        };
        Ok(Self { table, found, rows, capacities_mw, metered: None, notices: Vec::new() })
    }

    pub fn has_capacity_column(table: &Table) -> Result<bool> {
        Ok(Role::Capacity.find(table)?.is_some())
    }

    /// The latest capacity.
    pub fn capacity_mw(&self) -> Option<f64> {
        let by_row = self.capacities_mw.as_ref()?;
        self.rows.iter().rev().map(|&row| by_row[row]).find(|mw| !mw.is_nan())
    }

    /// The column of the output, if the table has one.
    pub fn observed_column(&self) -> Option<Column<'a>> {
        self.found.observed()
    }

    /// The output, without readings far outside the bounds.
    pub fn observed(&mut self, column: Column) -> Result<Vec<Reading>> {
        let series = self.series(column, &self.spans(column)?, &self.rows)?;
        self.metered = series.spans().get(series.spans().len() / 2).copied();
        let mut readings: Vec<_> =
            series.spans().iter().map(|span| Reading { second: span.start, share: span.value }).collect();
        let wild = self.count_wild(column, &readings)?;
        if wild > 0 {
            readings.retain(|reading| !is_wild(reading));
            let tolerance = format::percent(METER_TOLERANCE, 0);
            self.notices.push(notice!(
                "data.output_out_of_bounds",
                "{wild} outputs lie more than {tolerance} of the capacity outside its bounds and are left out"
            ));
        }
        Ok(readings)
    }

    /// The forecasts in the `named` columns, or else in those that look like forecasts.
    pub fn providers(&mut self, named: &[String]) -> Result<Vec<Provider>> {
        let mut columns = named.iter().map(|name| self.table.column(name)).collect::<Result<Vec<_>>>()?;
        if named.is_empty() || Role::Forecast.mapped(self.table).is_some() {
            columns.splice(0..0, self.found.points.iter().copied());
        }
        if columns.is_empty() {
            return Err(Role::Forecast.missing(self.table));
        }
        self.found.points.clone_from(&columns);
        self.found.wind = Default::default();
        Unused::note(self.table, &self.found.roles());
        let (groups, mut providers) = (self.groups()?, Vec::<Provider>::new());
        if columns.len() * groups.len() > MOST_PROVIDERS {
            return Err(self.table.error(format!(
                "has more than {MOST_PROVIDERS} forecasts to compare; pick some with {} or {}",
                Setting("providers"),
                Setting("filters")
            )));
        }
        for &column in &columns {
            let spans = self.spans(column)?;
            for (label, rows) in &groups {
                let name = match label {
                    Some(label) if columns.len() == 1 => label.clone(),
                    Some(label) => format!("{} [{label}]", column.name()),
                    None => column.name().to_owned(),
                };
                let readings = self.forecast(&self.series(column, &spans, rows)?);
                if readings.is_empty() {
                    return Err(self.table.error(format!("the forecast {name:?} has no values")));
                }
                let wild = self.count_wild(column, &readings)?;
                self.notices.extend((wild > 0).then(|| {
                    notice!(
                        "data.forecast_out_of_bounds",
                        "{wild} values of {name:?} lie far outside the bounds and are clipped"
                    )
                }));
                if providers.iter().all(|known| known.name != name) {
                    providers.push(Provider::new(&name, &readings));
                }
            }
        }
        Ok(providers)
    }

    pub fn history(&mut self, providers: &[String]) -> Result<Shares> {
        let observed = self.observed(self.observed_column().ok_or_else(|| Role::Observed.missing(self.table))?)?;
        if !observed.is_empty() && observed.iter().all(|reading| reading.share < 0.2) {
            self.notices.push(notice!(
                "setting.capacity_too_large",
                "the output never reaches a fifth of the capacity; check {CAPACITY} and the unit"
            ));
        }
        let (providers, curtailed_seconds) = (self.providers(providers)?, self.curtailed_seconds()?);
        Ok(Shares { observed, providers, curtailed_seconds, capacity_mw: self.capacity_mw() })
    }

    fn second(&self, row: usize) -> i64 {
        self.found.meter.times[row].map_or(0, Timestamp::as_second)
    }

    /// The rows of each provider, in the table's order. Stacked files are providers if most of their times repeat.
    fn groups(&self) -> Result<Vec<(Option<String>, Vec<usize>)>> {
        let repeats = self
            .rows
            .windows(2)
            .filter(|pair| self.found.meter.times[pair[0]] == self.found.meter.times[pair[1]])
            .count();
        let by_file = if 4 * repeats > self.rows.len() { self.table.find(FILE)? } else { None };
        let Some(labels) = self.found.roles.get(Role::Provider).or(by_file) else {
            return Ok(vec![(None, self.rows.clone())]);
        };
        let mut by_label: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        self.rows.iter().for_each(|&row| by_label.entry(labels.text(row).into_owned()).or_default().push(row));
        let mut groups: Vec<_> = by_label.into_iter().map(|(label, rows)| (Some(label), rows)).collect();
        groups.sort_by_cached_key(|(_, rows)| rows.iter().min().copied());
        Ok(groups)
    }

    /// By row, the share of the capacity and its period.
    fn spans(&self, column: Column) -> Result<Vec<Option<Span>>> {
        let meter = &self.found.meter;
        let mut shares = meter.values(&column, &column)?;
        shares.iter_mut().zip(self.capacities_mw.iter().flatten()).for_each(|(value, mw)| *value /= mw);
        let (hours, mut by_row) = (meter.periods(&column, |row| !shares[row].is_nan())?, vec![None; shares.len()]);
        spans(0, &meter.times, &hours, &shares).for_each(|span| by_row[span.origin.1] = Some(span));
        Ok(by_row)
    }

    fn series(&self, column: Column, spans: &[Option<Span>], rows: &[usize]) -> Result<Series> {
        let mut clash = None;
        let own = rows.iter().filter_map(|&row| spans[row]).collect();
        let series = Series::new(own, |first, second| _ = clash.get_or_insert((first.origin.1, second.origin.1)))
            .without_overlaps();
        match clash {
            Some((_, row)) if self.found.roles.stamps.are_timed() => Err(column.error(
                row,
                format!("differs from another value for the same time; choose a lead with {}", Setting("at_leads")),
            )),
            Some((first, second)) => Err(series::clash(column, first, second, "value")),
            None => Ok(series),
        }
    }

    /// A forecast that is finer than the output is averaged over its periods.
    fn forecast(&self, series: &Series) -> Vec<Reading> {
        let reading =
            |span: &Span| match self.metered.filter(|metered| 0 < span.seconds && span.seconds < metered.seconds) {
                None => Some(Reading { second: span.start, share: span.value }),
                Some(Span { start, seconds, .. }) if (span.start - start) % seconds == 0 => {
                    Some(Reading { second: span.start, share: series.over(span.start, seconds)? })
                }
                Some(_) => None,
            };
        let readings: Vec<Reading> = series.spans().iter().filter_map(reading).collect();
        if let Some(metered) = self.metered.filter(|_| readings.len() < series.spans().len()) {
            self.table.note(notice!(
                "history.forecasts_averaged",
                "forecasts are averaged over the output's period of {}",
                describe(metered.seconds as f64 / 3600.0)
            ));
        }
        readings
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
            Some(mw) => format!("which does not fit a capacity of {mw} MW; check {CAPACITY} and the unit"),
            None => format!("so it is not a share of the capacity; give the capacity in MW with {CAPACITY}"),
        };
        Err(self.table.error(format!(
            "{:?} runs from {} to {}, {problem}",
            column.name(),
            extreme(f64::min),
            extreme(f64::max)
        )))
    }

    fn curtailed_seconds(&self) -> Result<Vec<i64>> {
        let Some(column) = self.found.roles.get(Role::Curtailed) else { return Ok(Vec::new()) };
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
    let values = capacities_mw(&column)?;
    match values.iter().position(|&mw| mw <= 0.0) {
        Some(row) => Err(column.error(row, "is not a capacity: it must be above 0")),
        None => Ok(values),
    }
}
