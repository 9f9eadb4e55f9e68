//! The outcomes and each provider's forecasts, as series in shares of the capacity.

use std::collections::BTreeMap;

use super::Outputs;
use crate::Result;
use crate::data::{self, Column};
use crate::history::Role;
use crate::history::series::{self, Series, Span, spans};
use crate::setting::Setting;

/// The column that tells stacked files apart.
const FILE: data::Role = data::Role::new("file", &[]);
const MOST_PROVIDERS: usize = 32;

/// One source of point forecasts.
pub struct ProviderSeries<'a> {
    pub name: String,
    pub column: Column<'a>,
    pub spans: Vec<Span>,
}

impl<'a> Outputs<'a> {
    /// The rows that have a time, in its order.
    pub fn timed_rows(&self) -> Vec<usize> {
        let times = &self.found.meter.times;
        let mut rows = self.table.keep_rows("without a time", |row| times[row].is_some());
        rows.sort_by_key(|&row| times[row]);
        rows
    }

    /// Some rows of a column, each over its capacity. Without capacities the values stay as they are.
    pub fn series(&self, column: Column, rows: &[usize], capacities: &[f64]) -> Result<Series> {
        let meter = &self.found.meter;
        let mut shares = meter.values(&column, &column)?;
        shares.iter_mut().zip(capacities).for_each(|(value, capacity)| *value /= capacity);
        let (hours, mut by_row) = (meter.periods(&column, |row| !shares[row].is_nan())?, vec![None; shares.len()]);
        spans(0, &meter.times, &hours, &shares).for_each(|span| by_row[span.origin.1] = Some(span));
        let (own, mut clash) = (rows.iter().filter_map(|&row| by_row[row]).collect(), None);
        let series = Series::new(own, |first, second| _ = clash.get_or_insert((first.origin.1, second.origin.1)));
        match clash {
            Some((_, row)) if self.found.roles.stamps.are_timed() => Err(column.error(
                row,
                format!("differs from another value for the same time; choose a lead with {}", Setting("at_leads")),
            )),
            Some((first, second)) => Err(series::clash(column, first, second, "value")),
            None => Ok(series.without_overlaps()),
        }
    }

    /// The forecasts in the `named` columns, or else in those that look like forecasts. Those that are finer than the
    /// `metered` period are averaged over it.
    pub fn by_provider(
        &mut self,
        named: &[String],
        rows: &[usize],
        capacities: &[f64],
        metered: Option<Span>,
    ) -> Result<Vec<ProviderSeries<'a>>> {
        let mut columns = named.iter().map(|name| self.table.column(name)).collect::<Result<Vec<_>>>()?;
        if named.is_empty() || Role::Forecast.mapped(self.table).is_some() {
            columns.splice(0..0, self.found.points.iter().copied());
        }
        if columns.is_empty() {
            return Err(Role::Forecast.missing(self.table));
        }
        self.found.points.clone_from(&columns);
        self.found.wind = Default::default();
        self.note_unused();
        let (groups, mut providers) = (self.groups(rows)?, Vec::<ProviderSeries>::new());
        if columns.len() * groups.len() > MOST_PROVIDERS {
            return Err(self.table.error(format!(
                "has more than {MOST_PROVIDERS} forecasts to compare; pick some with {} or {}",
                Setting("providers"),
                Setting("filters")
            )));
        }
        for (&column, (label, rows)) in columns.iter().flat_map(|column| groups.iter().map(move |own| (column, own))) {
            let name = match label {
                Some(label) if columns.len() == 1 => label.clone(),
                Some(label) => format!("{} [{label}]", column.name()),
                None => column.name().to_owned(),
            };
            let spans = self.averaged(&self.series(column, rows, capacities)?, metered);
            if spans.is_empty() {
                return Err(self.table.error(format!("the forecast {name:?} has no values")));
            }
            if providers.iter().all(|known| known.name != name) {
                providers.push(ProviderSeries { name, column, spans });
            }
        }
        Ok(providers)
    }

    /// The rows of each provider, in the table's order. Stacked files are providers if most of their times repeat.
    fn groups(&self, rows: &[usize]) -> Result<Vec<(Option<String>, Vec<usize>)>> {
        let times = &self.found.meter.times;
        let repeats = rows.windows(2).filter(|pair| times[pair[0]] == times[pair[1]]).count();
        let by_file = if 4 * repeats > rows.len() { self.table.find(FILE)? } else { None };
        let Some(labels) = self.column(Role::Provider).or(by_file) else {
            return Ok(vec![(None, rows.to_vec())]);
        };
        let mut by_label: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        rows.iter().for_each(|&row| by_label.entry(labels.text(row).into_owned()).or_default().push(row));
        let mut groups: Vec<_> = by_label.into_iter().map(|(label, rows)| (Some(label), rows)).collect();
        groups.sort_by_cached_key(|(_, rows)| rows.iter().min().copied());
        Ok(groups)
    }

    fn averaged(&self, series: &Series, metered: Option<Span>) -> Vec<Span> {
        let Some(Span { start, seconds, .. }) = metered else { return series.spans().to_vec() };
        let whole = |span: &Span| match (1..seconds).contains(&span.seconds) {
            true if (span.start - start) % seconds != 0 => None,
            true => Some(Span { seconds, value: series.over(span.start, seconds)?, ..*span }),
            false => Some(*span),
        };
        let spans: Vec<Span> = series.spans().iter().filter_map(whole).collect();
        if spans.len() < series.spans().len() {
            self.note_averaged("forecasts", seconds);
        }
        spans
    }

    /// The times of the rows that are marked as curtailed.
    pub fn curtailed_seconds(&self, rows: &[usize]) -> Result<Vec<i64>> {
        let Some(column) = self.column(Role::Curtailed) else { return Ok(Vec::new()) };
        let marked = crate::history::availability::curtailed_rows(&column, rows.iter().copied())?;
        Ok(marked.into_iter().filter_map(|row| Some(self.found.meter.times[row]?.as_second())).collect())
    }
}
