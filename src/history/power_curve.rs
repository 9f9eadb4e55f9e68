//! A power curve in a table.

use std::path::Path;

use super::header::Subject;
use super::tokens::Tokens;
use super::units::{Quantity, Unit};
use super::vocabulary::{plain_output, words};
use crate::Result;
use crate::data::{Column, ColumnKind, Table, TableOptions};

/// The Betz limit: no power coefficient is higher.
const MOST_COEFFICIENT: f64 = 0.6;

pub struct Points {
    /// Rising, in m/s.
    pub speeds: Vec<f64>,
    pub powers: Vec<f64>,
    /// The last speed, if the table shows the output to stop there.
    pub cut_out: Option<f64>,
}

/// `chosen` has the user's columns of the speed and the power.
pub fn read_points(path: &Path, chosen: [Option<&str>; 2]) -> Result<Points> {
    let table = Table::read(path, &TableOptions::default())?;
    let is_coefficient = |column: &Column| Tokens::of(column.name()).says(&words().coefficient);
    let numeric: Vec<Column> = table.columns().filter(|column| column.kind() != ColumnKind::Empty).collect();
    let column = |place: usize, subject: Subject, bare: &str| {
        let is_named = |column: &&Column| {
            !is_coefficient(column)
                && (Subject::of(column.name()) == Some(subject) || Tokens::of(column.name()).0 == [bare])
        };
        let named: Vec<Column> = numeric.iter().filter(is_named).copied().collect();
        let plain = if place == 0 { super::Role::Speed.find(&table).ok().flatten() } else { plain_output(&table) };
        match (chosen[place], plain.filter(|own| !is_coefficient(own)), &named[..]) {
            (Some(name), ..) => table.column(name),
            (None, Some(only), _) | (None, None, &[only]) => Ok(only),
            (None, None, []) if numeric.len() == 2 && is_coefficient(&numeric[place]) => Err(table.error(format!(
                "{:?} is a coefficient, and not power; give the turbine's power at each speed",
                numeric[place].name()
            ))),
            (None, None, []) if numeric.len() == 2 => Ok(numeric[place]),
            _ => Err(table.error(format!(
                "needs one column of wind speed and one of power among {}; name them with the keys speed_column and \
                 power_column",
                table.listed_columns()
            ))),
        }
    };
    let (speeds, powers) = (column(0, Subject::Wind, "wind")?, column(1, Subject::Output, "p")?);
    let unit = Unit::of(speeds.name()).filter(|unit| unit.quantity == Quantity::Speed);
    let in_m_per_s = |speed: f64| unit.as_ref().map_or(speed, |unit| unit.scaled(speed));
    let mut points: Vec<(f64, f64)> =
        speeds.complete_numbers()?.into_iter().map(in_m_per_s).zip(powers.complete_numbers()?).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.dedup();
    let most = points.iter().map(|point| point.1).fold(0.0, f64::max);
    let fades = points.iter().rfind(|point| point.1 > 0.0).is_some_and(|last| last.1 < most / 3.0);
    if fades && most <= MOST_COEFFICIENT && chosen[1].is_none() && Unit::of(powers.name()).is_none() {
        let problem =
            "falls with the wind as a power coefficient does; if it is power, name it with the key power_column";
        return Err(table.error(format!("{:?} {problem}", powers.name())));
    }
    let mut cut_out = None;
    // A jump is often written as two points at one speed. Output is 0 outside the curve anyway.
    if let [.., (speed, power), (last, other)] = points[..]
        && speed == last
        && power.min(other) <= 0.0
    {
        points.truncate(points.len() - 2);
        points.push((speed, power.max(other)));
        cut_out = Some(speed);
    }
    for place in 1..points.len() {
        if points[place].0 == points[place - 1].0 && points[place].1.min(points[place - 1].1) <= 0.0 {
            points[place].0 += 1e-6;
        }
    }
    let (speeds, powers) = points.into_iter().unzip();
    Ok(Points { speeds, powers, cut_out })
}
