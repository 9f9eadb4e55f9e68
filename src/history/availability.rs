//! When the plant could not give all that the wind allowed: outages, and periods that are marked as curtailed.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::meter::capacities_mw;
use super::units::without_unit;
use crate::data::{Column, ColumnKind, Table, names};
use crate::{Error, Result};

/// A time in which only a part of the plant is available: a row of `--availability`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Outage {
    /// When it starts.
    pub from: Timestamp,
    /// When it ends. Without an end it lasts until further notice.
    pub to: Option<Timestamp>,
    /// The power that is left, in MW.
    pub available: f64,
    /// The site, if it is not about the whole plant.
    pub site: Option<String>,
    /// That site's capacity in MW. By default it is the most that the site had given or been forecast.
    pub capacity: Option<f64>,
    /// When it became known. It then replaces older rows where they overlap. By default it was always known.
    pub issue_time: Option<Timestamp>,
}

impl Outage {
    /// One of the whole plant, which was always known.
    pub fn new(from: Timestamp, to: Timestamp, available_mw: f64) -> Self {
        Self { from, to: Some(to), available: available_mw, site: None, capacity: None, issue_time: None }
    }

    /// Reads a table with the columns `from`, `to` and `available`, and optionally `site`, `capacity` and `issue_time`.
    pub fn read(table: &Table) -> Result<Vec<Self>> {
        let find = |known: &[&str]| {
            let is_called = |column: &Column, name: &str| names::key(&without_unit(column.name())) == name;
            known.iter().find_map(|name| table.columns().find(|column| is_called(column, name)))
        };
        let (Some(from), Some(to), Some(available)) = (
            find(&["from", "start", "starttime", "begin"]),
            find(&["to", "end", "endtime", "until"]),
            find(&["available", "availablecapacity", "availablepower"]),
        ) else {
            let found = table.listed_columns();
            return Err(table.error(format!("needs the columns from, to and available (in MW), and has {found}")));
        };
        if table.row_count() == 0 {
            return Ok(Vec::new());
        }
        let times = |column: Option<Column>| match column.filter(|column| column.kind() != ColumnKind::Empty) {
            Some(column) => column.times(),
            None => Ok(vec![None; table.row_count()]),
        };
        let (starts, ends) = (from.times()?, times(Some(to))?);
        let issues = times(find(&["issuetime", "issued", "published", "publicationtime"]))?;
        let megawatts = |column: Column| {
            if column.name().contains('%') {
                return Err(table.error(format!("{:?} must be in MW, not in percent", column.name())));
            }
            let scale = super::Unit::of(column.name()).map_or(1.0, |unit| unit.scaled(1.0));
            Ok(Vec::from_iter(column.numbers()?.into_iter().map(|value| scale * value)))
        };
        let (powers, sites) = (megawatts(available)?, find(&["site", "farm"]));
        let capacities = find(&["capacity", "installedcapacity"]).map(|column| capacities_mw(&column)).transpose()?;
        let outage = |row: usize| {
            Ok(Self {
                from: starts[row].ok_or_else(|| from.error(row, "is missing, but an outage needs a start"))?,
                to: ends[row],
                available: Some(powers[row])
                    .filter(|power| !power.is_nan())
                    .ok_or_else(|| available.error(row, "is missing; write the MW that are left"))?,
                site: sites.map(|sites| sites.text(row).into_owned()).filter(|name| !name.is_empty()),
                capacity: capacities.as_ref().map(|all| all[row]).filter(|capacity| !capacity.is_nan()),
                issue_time: issues[row],
            })
        };
        let outages: Vec<Self> = (0..table.row_count()).map(outage).collect::<Result<_>>()?;
        Self::check_all(&outages, |row| table.place(row)).map(|()| outages)
    }

    pub(crate) fn end(&self) -> Timestamp {
        self.to.unwrap_or(Timestamp::MAX)
    }

    /// `place` names a row.
    pub(crate) fn check_all(outages: &[Self], place: impl Fn(usize) -> String) -> Result<()> {
        let refuse = |row: usize, fault: String| Err(Error::input(format!("{}: the outage {fault}", place(row))));
        let mut order: Vec<usize> = (0..outages.len()).collect();
        order.sort_by_key(|&row| (&outages[row].site, outages[row].issue_time, outages[row].from));
        for (row, own) in outages.iter().enumerate() {
            if own.end() <= own.from {
                return refuse(row, format!("ends at {}, which is not after its start at {}", own.end(), own.from));
            } else if !(0.0..=own.capacity.unwrap_or(f64::MAX)).contains(&own.available) {
                return refuse(row, format!("leaves {} MW, which is not from 0 to the capacity", own.available));
            }
        }
        for pair in order.windows(2) {
            let (first, second) = (&outages[pair[0]], &outages[pair[1]]);
            let is_rival = (&first.site, first.issue_time) == (&second.site, second.issue_time) && first != second;
            if is_rival && second.from < first.end() {
                let other = place(pair[0]);
                let advice = "join them, or give each an issue_time so that the later one counts";
                return refuse(pair[1], format!("from {} overlaps that of {other}; {advice}", second.from));
            }
        }
        Ok(())
    }
}

/// Those of the rows that a column `curtailed` marks, by true or by any amount but 0.
pub fn curtailed_rows(column: &Column, rows: impl Iterator<Item = usize>) -> Result<Vec<usize>> {
    let amounts = (column.kind() == ColumnKind::Number).then(|| column.numbers()).transpose()?;
    let marked = |row: usize| match (&amounts, column.text(row).to_lowercase().as_str()) {
        (Some(amounts), _) => Ok((amounts[row] != 0.0).then_some(row)),
        (None, "true" | "yes" | "y" | "1") => Ok(Some(row)),
        (None, "false" | "no" | "n" | "0") => Ok(None),
        _ => Err(column.error(row, "is not a number, true or false")),
    };
    rows.filter(|&row| !column.is_missing(row)).filter_map(|row| marked(row).transpose()).collect()
}
