//! A table with a row for each path and hour, turned into columns with a row for each path.

use std::collections::HashMap;

use rand::{Rng, RngExt};
use rayon::prelude::*;

use crate::data::{Column, ColumnKind, Role, Table};
use crate::error::in_order;
use crate::forecast::FORECAST;
use crate::numerics::{memory, random};
use crate::paths::{Input, PRICE};
use crate::{Notice, Result};

/// Hours that lie closer together are the same.
pub const HOUR_TOLERANCE: f64 = 1e-3;

/// Paths in the order of their lots.
pub struct PathTable {
    pub source: String,
    /// Each path's draw from 0 to 1, rising. It follows from the path's name alone, so that no seed and no change to
    /// the other paths moves a path between learning and scoring.
    pub lots: Vec<f64>,
    /// The price, the forecast, then all that may be state.
    pub names: Vec<String>,
    /// In the order of time.
    pub dates: Vec<Date>,
    /// Whether the hours are negative leads, since the table has no others.
    pub counts_to_delivery: bool,
    /// Known if the table has hours and leads.
    pub delivery_hour: Option<f64>,
    pub final_price: Vec<f64>,
    /// At least one of these two is there.
    pub production_mwh: Option<Vec<f64>>,
    pub outcome: Option<Vec<f64>>,
    /// The price of a shortfall and that of a surplus.
    pub imbalance_prices: Option<[Vec<f64>; 2]>,
    pub notices: Vec<Notice>,
}

pub struct Date {
    pub hour: f64,
    /// A column for each of the names.
    pub state: Vec<Vec<f64>>,
    /// Why one cannot trade at this hour, if some path lacks it.
    pub gap: Option<String>,
}

/// The path and the date of each row of the table.
struct Places<'a> {
    label: Column<'a>,
    paths: Vec<u32>,
    /// For each path.
    first_rows: Vec<usize>,
    lots: Vec<f64>,
}

impl PathTable {
    pub fn read(table: &Table) -> Result<Self> {
        let find = |name: &str| table.find(Role::new(name, &[]));
        let lacks = |name: &str| table.error(format!("no column {name} among {}", table.listed_columns()));
        let require = |name: &str| find(name)?.ok_or_else(|| lacks(name));
        let (label, hour, lead) = (require("path")?, find("hour")?, find("lead_hours")?);
        let clock = hour.or(lead).ok_or_else(|| lacks("hour or lead_hours"))?;
        let (final_price, production, outcome) = (require("final_price")?, find("production_mwh")?, find("outcome")?);
        production.or(outcome).ok_or_else(|| lacks("production_mwh or outcome"))?;
        let imbalance = match [find("imbalance_price")?, find("imbalance_short")?, find("imbalance_long")?] {
            [None, None, None] => None,
            [Some(single), None, None] => Some([single, single]),
            [None, Some(short), Some(long)] => Some([short, long]),
            _ => return Err(table.error("give either imbalance_price, or both imbalance_short and imbalance_long")),
        };
        let mut state = vec![require(PRICE)?, require(FORECAST)?];
        let named = [Some(label), hour, lead, Some(final_price), production, outcome].into_iter().flatten();
        let named: Vec<usize> =
            named.chain(imbalance.into_iter().flatten()).chain(state.clone()).map(|own| own.index()).collect();
        state.extend(table.columns().filter(|column| !named.contains(&column.index()) && may_be_state(column)));

        let places = Places::new(label)?;
        let sign = if hour.is_some() { 1.0 } else { -1.0 };
        let by_row: Vec<f64> = clock.complete_numbers()?.into_iter().map(|value| sign * value).collect();
        let mut hours = by_row.clone();
        hours.par_sort_unstable_by(f64::total_cmp);
        hours.dedup_by(|later, earlier| *later - *earlier <= HOUR_TOLERANCE);
        let cells = hours.len() as f64 * places.lots.len() as f64 * (state.len() + 1) as f64;
        let size = format!("{}: {} paths at {} hours", table.source(), places.lots.len(), hours.len());
        memory::check(&size, 24.0 * cells)?;
        let rows = places.rows_by_date(&by_row, &hours, clock)?;

        let by_date = |column: &Column| {
            let values = column.numbers()?;
            let pick = |rows: &Vec<Option<u32>>| {
                rows.iter().map(|row| row.map_or(f64::NAN, |row| values[row as usize])).collect()
            };
            Ok(rows.iter().map(pick).collect::<Vec<Vec<f64>>>().into_iter())
        };
        let mut columns = in_order(state.par_iter().map(by_date))?;
        let date = |(&hour, rows): (&f64, &Vec<Option<u32>>)| {
            let own: Vec<Vec<f64>> = columns.iter_mut().filter_map(Iterator::next).collect();
            let gap = [PRICE, FORECAST].iter().zip(&own).find_map(|(name, values)| {
                let path = (0..values.len())
                    .filter(|&path| values[path].is_nan())
                    .min_by_key(|&path| places.first_rows[path])?;
                let lacking = if rows[path].is_some() { name } else { "row" };
                Some(format!("path {} has no {lacking} at {} {}", places.name(path), clock.name(), sign * hour + 0.0))
            });
            Date { hour, state: own, gap }
        };
        let dates = hours.iter().zip(&rows).map(date).collect();
        let end = |column: Option<Column>| column.map(|column| places.end(column)).transpose();
        let first_lead = hour.and(lead).map(|lead| lead.numbers()).transpose()?.map(|leads| leads[0]);
        Ok(Self {
            source: table.source().to_owned(),
            names: [PRICE, FORECAST]
                .into_iter()
                .chain(state[2..].iter().map(Column::name))
                .map(str::to_owned)
                .collect(),
            dates,
            counts_to_delivery: hour.is_none(),
            delivery_hour: first_lead.map(|lead| by_row[0] + lead).filter(|hour| hour.is_finite()),
            final_price: places.end(final_price)?,
            production_mwh: end(production)?,
            outcome: end(outcome)?,
            imbalance_prices: end(imbalance.map(|both| both[0]))?
                .zip(end(imbalance.map(|both| both[1]))?)
                .map(Into::into),
            lots: places.lots,
            notices: table.notices(),
        })
    }

    /// Of all its numbers. It shows whether a file is still the one that a result came from.
    pub fn checksum(&self) -> u32 {
        let hours: Vec<f64> = self.dates.iter().map(|date| date.hour).collect();
        let ends = self.production_mwh.iter().chain(&self.outcome).chain(self.imbalance_prices.iter().flatten());
        let columns = self.dates.iter().flat_map(|date| &date.state).chain([&hours, &self.final_price]).chain(ends);
        let (mut sum, mut bytes) = (crc32fast::Hasher::new(), [[0; 8]; 1024]);
        for values in columns.flat_map(|column| column.chunks(1024)) {
            bytes.iter_mut().zip(values).for_each(|(bytes, value)| *bytes = value.to_le_bytes());
            sum.update(bytes[..values.len()].as_flattened());
        }
        sum.finalize()
    }
}

/// A number that is not a row's index, and whose name `decide` does not use for something else.
fn may_be_state(column: &Column) -> bool {
    let name = column.name();
    let is_index = name.is_empty() || name.starts_with("Unnamed:") || name.starts_with("__index_level");
    let is_reserved = ["held", "position", "value", Input::FirstPrice.name()].contains(&name);
    column.kind() == ColumnKind::Number && !is_index && !is_reserved
}

impl<'a> Places<'a> {
    fn new(label: Column<'a>) -> Result<Self> {
        let keys: Vec<u64> = match label.kind() {
            ColumnKind::Number => label.complete_numbers()?.into_iter().map(f64::to_bits).collect(),
            _ => in_order((0..label.table().row_count()).into_par_iter().map(|row| match label.is_missing(row) {
                true => Err(label.error(row, "is a missing value, but every row must name its path")),
                false => Ok(random::stream(0, &label.text(row), 0).next_u64()),
            }))?,
        };
        let (mut numbers, mut firsts, mut paths) = (HashMap::new(), Vec::new(), Vec::with_capacity(keys.len()));
        for run in keys.chunk_by(|a, b| a == b) {
            let number = *numbers.entry(run[0]).or_insert_with(|| {
                firsts.push((random::stream(run[0], "lot", 0).random::<f64>(), paths.len(), firsts.len()));
                firsts.len() as u32 - 1
            });
            paths.resize(paths.len() + run.len(), number);
        }
        firsts.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut ranks = vec![0; firsts.len()];
        firsts.iter().zip(0..).for_each(|(first, rank)| ranks[first.2] = rank);
        paths.iter_mut().for_each(|path| *path = ranks[*path as usize]);
        let (lots, first_rows) = firsts.into_iter().map(|(lot, row, _)| (lot, row)).unzip();
        Ok(Self { label, paths, first_rows, lots })
    }

    fn name(&self, path: usize) -> String {
        self.label.text(self.first_rows[path]).into_owned()
    }

    /// By date, then path.
    fn rows_by_date(&self, by_row: &[f64], hours: &[f64], clock: Column) -> Result<Vec<Vec<Option<u32>>>> {
        let mut rows = vec![vec![None; self.lots.len()]; hours.len()];
        for (row, (hour, &path)) in by_row.iter().zip(&self.paths).enumerate() {
            let date = hours.partition_point(|own| own <= hour) - 1;
            if rows[date][path as usize].replace(row as u32).is_some() {
                return Err(clock.error(row, format!("comes a second time in path {}", self.name(path as usize))));
            }
        }
        Ok(rows)
    }

    /// A figure of each path's end. Any of the path's rows may give it.
    fn end(&self, column: Column) -> Result<Vec<f64>> {
        let mut ends = vec![f64::NAN; self.lots.len()];
        let given = column.numbers()?.into_iter().zip(&self.paths).enumerate();
        for (row, (value, &path)) in given.filter(|(_, (value, _))| !value.is_nan()) {
            let earlier = std::mem::replace(&mut ends[path as usize], value);
            if (earlier - value).abs() > 1e-6 * value.abs() {
                let name = self.name(path as usize);
                return Err(column.error(row, format!("differs from the {earlier} of path {name}, which has one end")));
            }
        }
        match (0..ends.len()).filter(|&path| ends[path].is_nan()).min_by_key(|&path| self.first_rows[path]) {
            Some(path) => Err(column.table().error(format!("path {} has no {}", self.name(path), column.name()))),
            None => Ok(ends),
        }
    }
}
