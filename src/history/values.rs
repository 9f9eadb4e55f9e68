//! From the cells of a table to raw forecasts.

use rayon::prelude::*;

use super::RawForecast;
use super::codes::without_codes;
use super::layout::{Form, Source, Wind};
use super::meter::Meter;
use super::roles::Roles;
use super::vocabulary::Role;
use crate::data::{Column, Table};
use crate::error::in_order;
use crate::setting::Setting;
use crate::{Result, notice};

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

impl Source<'_> {
    /// NaN where a value is missing. Columns that state no unit have that of `like`.
    pub fn values(&self, meter: &Meter, like: &Column) -> Result<Vec<f64>> {
        match self {
            Self::Scalar(column) => meter.values(column, like),
            Self::Vector([u, v]) => {
                let components = meter.values(u, like)?.into_iter().zip(meter.values(v, like)?);
                Ok(components.map(|(u, v)| (u * u + v * v).sqrt()).collect())
            }
        }
    }

    /// The spread of `mean`, from values that `to_spread` turns into spreads. For components it is the spread along
    /// the mean wind.
    fn spreads(&self, meter: &Meter, like: &Column, mean: &Source, to_spread: fn(f64) -> f64) -> Result<Vec<f64>> {
        let spreads = |column: &Column| {
            let values = without_codes(column, false)?;
            match values.iter().position(|&value| value < 0.0) {
                Some(row) => Err(column.error(row, "is negative, which a spread cannot be")),
                None => meter.converted(column, like, values.into_iter().map(to_spread).collect()),
            }
        };
        let mut along = spreads(&self.columns()[0])?;
        if let Self::Vector([_, of_v]) = self {
            let (u, v) = (mean.columns()[0].numbers()?, mean.columns()[mean.columns().len() - 1].numbers()?);
            for ((along, of_v), (u, v)) in along.iter_mut().zip(spreads(of_v)?).zip(u.into_iter().zip(v)) {
                let share_of_v = if u == 0.0 && v == 0.0 { 0.5 } else { v * v / (u * u + v * v) };
                *along = (along.powi(2) + share_of_v * (of_v.powi(2) - along.powi(2))).sqrt();
            }
        }
        Ok(along)
    }
}

impl Wind<'_> {
    /// The speeds in m/s and the directions in degrees, each if there is a column for it.
    pub fn read(&self, values: impl Fn(Role, &Column) -> Result<Vec<f64>>) -> Result<[Option<Vec<f64>>; 2]> {
        let mut speed = self.speed.map(|column| values(Role::Speed, &column)).transpose()?;
        let mut direction = self.direction.map(|column| values(Role::Direction, &column)).transpose()?;
        for values in [&mut speed, &mut direction] {
            values.take_if(|values| values.iter().all(|value| value.is_nan()));
        }
        if let Some([u, v]) = self.components.filter(|_| speed.is_none() || direction.is_none()) {
            let (east, north) = (values(Role::U, &u)?, values(Role::V, &v)?);
            let vectors = || east.iter().zip(&north);
            direction.get_or_insert_with(|| vectors().map(|(u, v)| (-u).atan2(-v).to_degrees()).collect());
            speed.get_or_insert_with(|| vectors().map(|(u, v)| u.hypot(*v)).collect());
        }
        Ok([speed, direction])
    }
}

/// Whether the levels are chances of being exceeded, as in a yield study's P90: then quantiles fall in nearly every
/// row. `ends` has each row's values at its lowest and its highest level.
fn are_exceeded(table: &Table, ends: impl Iterator<Item = (f64, f64)>) -> bool {
    let (falls, rises) = ends
        .fold((0, 0), |(falls, rises), (low, high)| (falls + usize::from(low > high), rises + usize::from(low < high)));
    if falls > 9 * rises {
        table.note(notice!(
            "file.exceedance_levels",
            "the quantiles fall as their level rises, so P90 is read as the value that is exceeded 90% of the time"
        ));
    }
    falls > 9 * rises
}

/// Turns chances of being exceeded into rising levels.
fn turn_over(quantiles: &mut [(f64, f64)]) {
    quantiles.reverse();
    quantiles.iter_mut().for_each(|(level, _)| *level = ((1.0 - *level) * 1e9).round() / 1e9);
}

fn each_row(table: &Table, read: impl Fn(usize) -> Option<Result<Reading>> + Sync) -> Result<Vec<Option<Reading>>> {
    let placed = |row: usize| read(row).transpose().map_err(|cause| cause.within(table.place(row)));
    in_order((0..table.row_count()).into_par_iter().map(placed))
}

pub fn present(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

impl Form<'_> {
    /// The forecast in each row that has one.
    pub fn read(&self, meter: &Meter) -> Result<Vec<Option<Reading>>> {
        let like = &self.main();
        let (table, values) = (like.table(), |source: &Source| source.values(meter, like));
        let (mean, spreads) = match self {
            Self::Members(members) => {
                let columns = in_order(members.par_iter().map(values))?;
                return each_row(table, |row| {
                    Reading::of_members(&columns.iter().map(|column| column[row]).collect::<Vec<_>>())
                });
            }
            Self::Quantiles { levels, quantiles, point } => {
                let columns = in_order(quantiles.par_iter().map(values))?;
                let points = point.as_ref().map(values).transpose()?;
                let ends = columns[0].iter().copied().zip(columns[columns.len() - 1].iter().copied());
                let are_exceeded = are_exceeded(table, ends);
                return each_row(table, |row| {
                    let mut quantiles: Vec<_> =
                        levels.iter().zip(&columns).map(|(&level, column)| (level, column[row])).collect();
                    if are_exceeded {
                        turn_over(&mut quantiles);
                    }
                    Reading::of_quantiles(quantiles, points.as_ref().and_then(|points| present(points[row])))
                });
            }
            Self::Moments { mean, spread } => (mean, spread.map(|own| own.spreads(meter, like, mean, |spread| spread))),
            Self::MeanAndVariance { mean, variance } => (mean, Some(variance.spreads(meter, like, mean, f64::sqrt))),
        };
        let (means, spreads) = (values(mean)?, spreads.transpose()?);
        each_row(table, |row| {
            let (mean, spread) = (present(means[row])?, spreads.as_ref().and_then(|spreads| present(spreads[row])));
            Some(RawForecast::of_moments(mean, spread).map(Reading::plain))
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
    let Some(label) = roles.get(Role::Member).or(roles.get(Role::Level)) else { return Ok(()) };
    let levels = if roles.get(Role::Member).is_none() { Some(label.complete_numbers()?) } else { None };
    let whole = if levels.iter().flatten().any(|&level| level > 1.0) { 100.0 } else { 1.0 };
    let by_label = |a: usize, b: usize| match &levels {
        Some(levels) => levels[a].total_cmp(&levels[b]),
        None => label.text(a).cmp(&label.text(b)),
    };
    rows.sort_by(|&a, &b| order(a, b).then_with(|| by_label(a, b)));
    let groups: Vec<&[usize]> = rows.chunk_by(|&a, &b| order(a, b).is_eq()).collect();
    let size = groups.iter().map(|group| group.len()).max().unwrap_or(0);
    let values: Vec<f64> =
        readings.iter_mut().map(|own| own.take().map_or(f64::NAN, |own| own.forecast.mean())).collect();
    let ends = groups.iter().map(|group| (values[group[0]], values[group[group.len() - 1]]));
    let are_exceeded = levels.is_some() && are_exceeded(roles.table, ends);
    for group in groups {
        if let Some(pair) = group.windows(2).find(|pair| by_label(pair[0], pair[1]).is_eq()) {
            let option = Setting("filters").with("COLUMN=VALUE");
            return Err(
                label.error(pair[1], format!("occurs twice for one delivery and lead; pick one series with {option}"))
            );
        }
        let reading = if let Some(levels) = &levels {
            let mut quantiles: Vec<(f64, f64)> = group.iter().map(|&row| (levels[row] / whole, values[row])).collect();
            if are_exceeded {
                turn_over(&mut quantiles);
            }
            Reading::of_quantiles(quantiles, None)
        } else {
            let padded = group.iter().map(|&row| values[row]).chain(std::iter::repeat(f64::NAN));
            Reading::of_members(&padded.take(size).collect::<Vec<_>>())
        };
        readings[group[0]] = reading.transpose().map_err(|cause| cause.within(roles.table.place(group[0])))?;
    }
    Ok(())
}
