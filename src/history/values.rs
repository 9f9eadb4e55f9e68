//! From the cells of a table to raw forecasts.

use rayon::prelude::*;

use super::RawForecast;
use super::layout::{Form, Source};
use super::raw::LARGEST_VALUE;
use super::roles::Roles;
use crate::data::{Column, Table};
use crate::{Error, Result};

/// A forecast as it was read, with its blemishes.
#[derive(Clone)]
pub struct Reading {
    pub forecast: RawForecast,
    pub missing_members: usize,
    pub crossed: bool,
}

impl Reading {
    fn plain(forecast: RawForecast) -> Self {
        Self { forecast, missing_members: 0, crossed: false }
    }

    /// `None` if all members are missing.
    fn of_members(members: &[f64]) -> Option<Result<Self>> {
        let missing_members = members.iter().filter(|member| member.is_nan()).count();
        (missing_members < members.len())
            .then(|| Ok(Self { missing_members, ..Self::plain(RawForecast::from_members(members)?) }))
    }

    /// From levels that rise. `None` unless what is not missing has a centre.
    fn of_quantiles(mut quantiles: Vec<(f64, f64)>, point: Option<f64>) -> Option<Result<Self>> {
        quantiles.retain(|(_, value)| !value.is_nan());
        let has_centre =
            quantiles.first().zip(quantiles.last()).is_some_and(|(low, high)| low.0 <= 0.5 && 0.5 <= high.0);
        let crossed = !quantiles.is_sorted_by_key(|&(_, value)| value);
        (has_centre || point.is_some())
            .then(|| Ok(Self { crossed, ..Self::plain(RawForecast::from_quantiles(&quantiles, point)?) }))
    }
}

fn checked_numbers(column: &Column) -> Result<Vec<f64>> {
    let values = column.numbers()?;
    match values.iter().position(|value| value.abs() > LARGEST_VALUE / 10.0) {
        Some(row) => Err(column.error(row, "is too large to be a forecast or an outcome; leave missing values empty")),
        None => Ok(values),
    }
}

impl Source<'_> {
    /// NaN where a value is missing.
    pub fn values(&self) -> Result<Vec<f64>> {
        match self {
            Self::Scalar(column) => checked_numbers(column),
            Self::Vector([u, v]) => Ok(checked_numbers(u)?
                .into_iter()
                .zip(checked_numbers(v)?)
                .map(|(u, v)| (u * u + v * v).sqrt())
                .collect()),
        }
    }

    /// The spread of `mean`, from spreads or variances that `to_variance` turns into variances. For components it is
    /// the spread along the mean wind.
    fn spreads(&self, mean: &Source, to_variance: fn(f64) -> f64) -> Result<Vec<f64>> {
        let variances = |column: &Column| {
            let values = checked_numbers(column)?;
            match values.iter().position(|&value| value < 0.0) {
                Some(row) => Err(column.error(row, "is negative, which a spread cannot be")),
                None => Ok(values.into_iter().map(to_variance).collect::<Vec<f64>>()),
            }
        };
        let mut total = variances(&self.columns()[0])?;
        if let Self::Vector([_, of_v]) = self {
            let (u, v) = (mean.columns()[0].numbers()?, mean.columns()[mean.columns().len() - 1].numbers()?);
            for ((total, of_v), (u, v)) in total.iter_mut().zip(variances(of_v)?).zip(u.into_iter().zip(v)) {
                let share_of_v = if u == 0.0 && v == 0.0 { 0.5 } else { v * v / (u * u + v * v) };
                *total += share_of_v * (of_v - *total);
            }
        }
        Ok(total.into_iter().map(f64::sqrt).collect())
    }
}

/// Keeps the first error in order, whichever thread met it.
fn in_order<T: Send>(results: impl IndexedParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}

fn each_row(table: &Table, read: impl Fn(usize) -> Option<Result<Reading>> + Sync) -> Result<Vec<Option<Reading>>> {
    let placed =
        |row: usize| read(row).transpose().map_err(|cause| Error::input(format!("{}: {cause}", table.place(row))));
    in_order((0..table.row_count()).into_par_iter().map(placed))
}

fn present(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

impl Form<'_> {
    /// The forecast in each row that has one.
    pub fn read(&self, table: &Table) -> Result<Vec<Option<Reading>>> {
        let (mean, spreads) = match self {
            Self::Members(members) => {
                let columns = in_order(members.par_iter().map(Source::values))?;
                return each_row(table, |row| {
                    Reading::of_members(&columns.iter().map(|column| column[row]).collect::<Vec<_>>())
                });
            }
            Self::Quantiles { levels, quantiles, point } => {
                let columns = in_order(quantiles.par_iter().map(Source::values))?;
                let points = point.as_ref().map(Source::values).transpose()?;
                return each_row(table, |row| {
                    let quantiles = levels.iter().zip(&columns).map(|(&level, column)| (level, column[row])).collect();
                    Reading::of_quantiles(quantiles, points.as_ref().and_then(|points| present(points[row])))
                });
            }
            Self::Moments { mean, spread } => {
                (mean, spread.map(|spread| spread.spreads(mean, |spread| spread * spread)))
            }
            Self::MeanAndVariance { mean, variance } => (mean, Some(variance.spreads(mean, |variance| variance))),
        };
        let (means, spreads) = (mean.values()?, spreads.transpose()?);
        each_row(table, |row| {
            let (mean, spread) = (present(means[row])?, spreads.as_ref().and_then(|spreads| present(spreads[row])));
            Some(
                spread
                    .map_or_else(|| RawForecast::point(mean), |spread| RawForecast::with_spread(mean, spread))
                    .map(Reading::plain),
            )
        })
    }
}

/// Gathers forecasts that take one row for each member or level into the first of their `rows`, which `order` puts
/// side by side.
pub fn gather_rows(
    roles: &Roles,
    readings: &mut [Option<Reading>],
    mut rows: Vec<usize>,
    order: impl Fn(usize, usize) -> std::cmp::Ordering,
) -> Result<()> {
    let Some(label) = roles.member.or(roles.level) else { return Ok(()) };
    let levels = if roles.member.is_none() { Some(label.complete_numbers()?) } else { None };
    let whole = if levels.iter().flatten().any(|&level| level > 1.0) { 100.0 } else { 1.0 };
    rows.sort_by(|&a, &b| order(a, b).then_with(|| label.text(a).cmp(&label.text(b))));
    let groups: Vec<&[usize]> = rows.chunk_by(|&a, &b| order(a, b).is_eq()).collect();
    let size = groups.iter().map(|group| group.len()).max().unwrap_or(0);
    for group in groups {
        if let Some(pair) = group.windows(2).find(|pair| label.text(pair[0]) == label.text(pair[1])) {
            return Err(label
                .error(pair[1], "occurs twice for one delivery and lead; pick one series with --where COLUMN=VALUE"));
        }
        let mut values: Vec<f64> =
            group.iter().map(|&row| readings[row].take().map_or(f64::NAN, |own| own.forecast.mean())).collect();
        let reading = if let Some(levels) = &levels {
            let mut quantiles: Vec<(f64, f64)> = group.iter().map(|&row| levels[row] / whole).zip(values).collect();
            quantiles.sort_by(|a, b| a.0.total_cmp(&b.0));
            Reading::of_quantiles(quantiles, None)
        } else {
            values.resize(size, f64::NAN);
            Reading::of_members(&values)
        };
        let placed = |cause: Error| Error::input(format!("{}: {cause}", roles.table.place(group[0])));
        readings[group[0]] = reading.transpose().map_err(placed)?;
    }
    Ok(())
}
