//! The values of a table's columns in MW, m/s and money for each MWh, and the periods that they last.

use std::borrow::Cow;

use jiff::{SignedDuration, Timestamp};

use super::candidates::says_price;
use super::codes::without_codes;
use super::header::Subject;
use super::series::seconds;
use super::shape::Repair;
use super::tokens::{Tokens, number};
use super::units::{Quantity, Unit};
use super::vocabulary::Role;
use crate::data::{Column, ColumnKind, Table, spacing};
use crate::setting::Setting;
use crate::{Error, Result, notice};

/// Fewer times than this do not show that a column with blanks has a longer period than its rows.
const FEWEST_STEADY_TIMES: usize = 13;

/// `15 min` or `1 h`.
pub fn describe(hours: f64) -> String {
    spacing::describe(SignedDuration::from_secs(seconds(hours)))
}

/// The option that states a column's unit, for a message.
pub fn unit_option(column: &Column, unit: &str) -> String {
    let entry = format!("{}={unit}", column.name());
    Setting("units").with(if entry.contains([' ', '(', '[']) { format!("{entry:?}") } else { entry })
}

/// The hours that each row lasts among those of its site, and how many different times that rests on.
fn spaced(times: &[Option<Timestamp>], sites: &[usize], rows: impl Iterator<Item = usize>) -> (Vec<f64>, usize) {
    let site = |row: usize| sites.get(row).copied().unwrap_or(0);
    let mut keys: Vec<_> = rows.filter_map(|row| Some((site(row), times[row]?, row))).collect();
    keys.sort();
    let (mut hours, mut most) = (vec![0.0; times.len()], 0);
    for own in keys.chunk_by(|a, b| a.0 == b.0) {
        let alike = || own.chunk_by(|a, b| a.1 == b.1);
        let grid: Vec<Timestamp> = alike().map(|keys| keys[0].1).collect();
        for (keys, period) in alike().zip(spacing::periods(&grid)) {
            keys.iter().for_each(|key| hours[key.2] = period.as_secs_f64() / 3600.0);
        }
        most = most.max(grid.len());
    }
    (hours, most)
}

/// The one unit in a column of units or currencies, if the table has such a column.
fn unit_in(table: &Table, role: Role) -> Result<Option<Unit>> {
    let Some(column) = role.find_among(table, false, |column| column.kind() == ColumnKind::Text)? else {
        return Ok(None);
    };
    let mut rows = (0..table.row_count()).filter(|&row| !column.is_missing(row));
    // A currency need not be a known one.
    let parse = |text: &str| {
        Unit::parse(text).or_else(|| Unit::parse(&format!("{text}/MWh")).filter(|_| role == Role::Currency))
    };
    let Some((first, unit)) = rows.next().and_then(|row| Some((column.text(row), parse(&column.text(row))?))) else {
        return Ok(None);
    };
    match rows.find(|&row| column.text(row) != first && parse(&column.text(row)).as_ref() != Some(&unit)) {
        Some(row) => {
            let option = Setting("filters").with(format!("{}={first}", column.name()));
            Err(column.error(row, format!("is another {role} than {first:?} above it; keep one of them with {option}")))
        }
        None => Ok(Some(unit)),
    }
}

/// The one unit that the lines around a table state, of prices or else of output or wind.
fn unit_in_titles(table: &Table, of_prices: bool) -> Option<Unit> {
    let stated = |title: &String| {
        let words = Tokens::of(title);
        // A capacity in a title has a unit too.
        let is_general = words
            .says(&["in", "en", "i", "unit", "units", "einheit", "enhet", "enhed", "unité", "unidad"])
            && !words.says(&["capacity", "installed", "rated", "nennleistung"])
            && !words.0.windows(2).any(|pair| number(&pair[0]).is_some() && Unit::parse(&pair[1]).is_some());
        Unit::of(title).filter(|unit| (unit.quantity == Quantity::Price) == of_prices && (of_prices || is_general))
    };
    let mut units: Vec<Unit> = table.titles().iter().filter_map(stated).collect();
    units.dedup();
    let lacks_unit =
        |own: Column| own.kind() == ColumnKind::Number && !own.is_part_of_time() && Unit::of(own.name()).is_none();
    if units.is_empty() || !table.columns().any(lacks_unit) {
        return None;
    }
    let (labels, option) =
        (Vec::from_iter(units.iter().map(|unit| &*unit.label)).join(" and "), Setting("units").with("NAME=UNIT"));
    table.note(match units.len() {
        1 => {
            notice!(
                "file.unit_in_title",
                "columns without a unit are read in {labels}, as the lines around the table say"
            )
        }
        _ => notice!(
            "file.title_units_unused",
            "the lines around the table speak of {labels}; state the unit with {option}"
        ),
    });
    units.pop().filter(|_| units.is_empty())
}

pub fn is_percent(column: &Column) -> bool {
    let says_percent = |unit: String| unit.starts_with('%') || unit == "pct" || unit.starts_with("percent");
    column.unit().is_some_and(says_percent) && Unit::of(column.name()).is_none()
}

pub struct Meter {
    /// The start of each row's period.
    pub times: Vec<Option<Timestamp>>,
    /// The number of each row's site. It is empty for one site.
    pub sites: Vec<usize>,
    /// How long each row lasts, as the times show.
    pub row_hours: Vec<f64>,
    /// Rows that are further apart are samples, and have no period.
    longest_hours: f64,
    /// The period of an energy where the times show none.
    pub assumed_hours: Option<f64>,
    /// Whether power and energy stay in the unit that they all share.
    pub keeps_output_unit: bool,
    /// The place of the column of outcomes, and what its run shows.
    pub repair: Option<(usize, Repair)>,
    /// What each row's values in percent are shares of.
    pub capacities_mw: Option<Vec<f64>>,
    /// The unit of the columns whose names state none.
    usual: Option<Unit>,
    currency: Option<Unit>,
    is_of_prices: bool,
}

impl Meter {
    pub fn new(table: &Table, times: Vec<Option<Timestamp>>, sites: Vec<usize>) -> Result<Self> {
        Self::of(table, times, sites, false)
    }

    fn of(table: &Table, times: Vec<Option<Timestamp>>, sites: Vec<usize>, is_of_prices: bool) -> Result<Self> {
        Ok(Self {
            row_hours: spaced(&times, &sites, 0..times.len()).0,
            times,
            sites,
            longest_hours: 1.0,
            assumed_hours: None,
            keeps_output_unit: false,
            repair: None,
            capacities_mw: None,
            usual: unit_in(table, Role::Unit)?.or_else(|| unit_in_titles(table, is_of_prices)),
            currency: None,
            is_of_prices,
        })
    }

    /// For a table of prices, whose rows last until the next however far that is.
    pub fn of_prices(table: &Table, times: Vec<Option<Timestamp>>) -> Result<Self> {
        let (meter, currency) = (Self::of(table, times, Vec::new(), true)?, unit_in(table, Role::Currency)?);
        Ok(Self { longest_hours: f64::INFINITY, currency, ..meter })
    }

    /// For a table whose rows all have this period.
    pub fn of_period(table: &Table, hours: f64) -> Result<Self> {
        let meter = Self::new(table, vec![Some(Timestamp::UNIX_EPOCH); table.row_count()], Vec::new())?;
        Ok(Self { assumed_hours: Some(hours), ..meter })
    }

    /// The unit that the name of a column states, or else that of its table.
    pub fn unit(&self, column: &Column) -> Option<Unit> {
        let fits = |unit: &Unit| {
            self.is_of_prices
                || Subject::of(column.name()).is_none_or(|own| (own == Subject::Output) == unit.is_output())
        };
        let usual = self.usual.clone().filter(|unit| self.is_of_prices == (unit.quantity == Quantity::Price));
        let unit = Unit::of(column.name()).or(usual.filter(fits)).or(self.currency.clone());
        let mut unit = unit.filter(|unit| !self.is_of_prices || unit.quantity == Quantity::Price)?;
        if let Some(currency) = self.currency.as_ref().filter(|_| unit.currencies.len() != 1) {
            unit.currencies = currency.currencies;
        }
        Some(unit)
    }

    /// The hours that each value of a column lasts, or 0 for a sample.
    pub fn periods(&self, column: &Column, has_value: impl Fn(usize) -> bool) -> Result<Cow<'_, [f64]>> {
        if let Some(hours) = self.unit(column).and_then(|unit| unit.hours) {
            return Ok(vec![hours; self.times.len()].into());
        }
        let (mut hours, rows) = (Cow::from(&self.row_hours[..]), 0..self.times.len());
        if let Some(own) = column.hours_before_join()? {
            hours = own.into_iter().zip(&*hours).map(|(own, &joined)| if own > 0.0 { own } else { joined }).collect();
        }
        // An hourly column among quarter hours may be blank in three rows of four.
        if rows.clone().filter(|&row| !has_value(row)).count() * 10 > rows.len() {
            let (own, count) = spaced(&self.times, &self.sites, rows.filter(|&row| has_value(row)));
            let longer =
                |(own, &row): (f64, &f64)| if own <= 1.0 && count >= FEWEST_STEADY_TIMES { own.max(row) } else { row };
            hours = own.into_iter().zip(&*hours).map(longer).collect();
        }
        if hours.iter().any(|&own| own > self.longest_hours) {
            hours.to_mut().iter_mut().filter(|own| **own > self.longest_hours).for_each(|own| *own = 0.0);
        }
        Ok(hours)
    }

    /// NaN where a value is missing. A column that states no unit has that of `like`.
    pub fn values(&self, column: &Column, like: &Column) -> Result<Vec<f64>> {
        self.converted(column, like, self.repaired(column)?)
    }

    /// The values in the column's own unit.
    fn repaired(&self, column: &Column) -> Result<Vec<f64>> {
        let repair = self.repair.filter(|(index, _)| *index == column.index()).unwrap_or_default().1;
        Ok(repair.apply(self, column, without_codes(column, false)?))
    }

    /// The same for a column that needs a value in every row.
    pub fn complete(&self, column: &Column, like: &Column) -> Result<Vec<f64>> {
        column.complete_numbers()?;
        let values = without_codes(column, says_price(column))?;
        match values.iter().position(|value| value.is_nan()) {
            Some(row) => Err(column.error(row, "marks a missing value, but every row needs a number here")),
            None => self.converted(column, like, values),
        }
    }

    /// Brings values to the standard unit, and says so.
    pub fn converted(&self, column: &Column, like: &Column, values: Vec<f64>) -> Result<Vec<f64>> {
        let column = if Unit::of(column.name()).is_some() || is_percent(column) { column } else { like };
        if let Some(capacities) = self.capacities_mw.as_ref().filter(|_| is_percent(column)) {
            column
                .table()
                .note(notice!("file.unit_converted", "values in percent of the capacity are converted to MW"));
            return Ok(values.iter().zip(capacities).map(|(percent, mw)| percent * mw / 100.0).collect());
        }
        let is_kept = |unit: &Unit| unit.is_standard() || (self.keeps_output_unit && unit.is_output());
        let Some(unit) = self.unit(column).filter(|unit| !is_kept(unit)) else { return Ok(values) };
        let (values, per) = self.in_standard(column, &unit, values)?;
        column.table().note(notice!(
            "file.unit_converted",
            "values in {}{per} are converted to {}",
            unit.label,
            unit.standard()
        ));
        Ok(values)
    }

    fn in_standard(&self, column: &Column, unit: &Unit, mut values: Vec<f64>) -> Result<(Vec<f64>, String)> {
        values.iter_mut().for_each(|value| *value = unit.scaled(*value));
        if unit.quantity != Quantity::Energy {
            return Ok((values, String::new()));
        }
        let (periods, mut lengths) = (self.periods(column, |row| !values[row].is_nan())?, Vec::new());
        for row in (0..values.len()).filter(|&row| self.times[row].is_some()) {
            let hours = unit.hours.or(Some(periods[row]).filter(|&hours| hours > 0.0)).or(self.assumed_hours);
            match hours {
                _ if values[row].is_nan() => {}
                Some(hours) => {
                    values[row] /= hours;
                    lengths.extend((lengths.len() < 4 && !lengths.contains(&hours)).then_some(hours));
                }
                None => {
                    let option = unit_option(column, &format!("{}/15min", unit.label));
                    let problem = "is an energy, but the times do not show how long its period is";
                    return Err(column.error(row, format!("{problem}; state that, as in {option}")));
                }
            }
        }
        Ok((values, format!(" per {}", lengths.into_iter().map(describe).collect::<Vec<_>>().join(" or "))))
    }
}

pub fn size(values: &[f64]) -> f64 {
    let present = || values.iter().filter(|value| !value.is_nan());
    present().map(|value| value.abs()).sum::<f64>() / present().count() as f64
}

/// Makes the forecasts and outcomes of several tables comparable. `columns` has one of each, after its meter's place.
///
/// Beside a column that is converted, one without a unit is either in the same unit or in the standard one. Their
/// sizes must show which.
pub fn reconcile(meters: &mut [&mut Meter], columns: &[(usize, Column)]) -> Result<()> {
    for (_, column) in columns.iter().filter(|(meter, own)| is_percent(own) && meters[*meter].capacities_mw.is_none()) {
        column.table().note(notice!(
            "file.percent_unconverted",
            "{:?} is in percent, which is not converted to MW; add a column capacity, or give one as in {}",
            column.name(),
            unit_option(column, "% of 42 MW")
        ));
    }
    let units: Vec<Option<Unit>> = columns.iter().map(|(meter, column)| meters[*meter].unit(column)).collect();
    let stated =
        || columns.iter().zip(&units).filter_map(|(&(meter, column), unit)| Some((meter, column, unit.as_ref()?)));
    let Some((_, first, first_unit)) = stated().next() else { return Ok(()) };
    if let Some((_, other, unit)) = stated().find(|(.., unit)| unit.standard() != first_unit.standard()) {
        let (ours, theirs) =
            (format!("{:?} is in {}", other.name(), unit.label), format!("{:?} in {}", first.name(), first_unit.label));
        other
            .table()
            .note(notice!("file.units_differ", "{ours} and {theirs}, so their difference is no forecast error"));
    }
    // Energies that are only compared with each other need no period.
    if stated().all(|(.., unit)| unit == first_unit) {
        meters.iter_mut().for_each(|meter| _ = meter.assumed_hours.get_or_insert(1.0));
    }
    let Some((meter, converted, unit)) = stated().find(|(.., unit)| !unit.is_standard()) else { return Ok(()) };
    let standard = |meter: &Meter, column: &Column, values| {
        meter.in_standard(column, unit, values).map(|(values, _)| size(&values))
    };
    let mut wanted = None;
    for (own, column) in columns {
        let is_other =
            Subject::of(column.name()).is_some_and(|subject| (subject == Subject::Output) != unit.is_output());
        if is_other || is_percent(column) || meters[*own].unit(column).is_some() {
            continue;
        }
        let wanted = match wanted {
            Some(wanted) => wanted,
            None => *wanted.insert(standard(meters[meter], &converted, meters[meter].repaired(&converted)?)?),
        };
        let values = meters[*own].repaired(column)?;
        let (as_is, shared) = (size(&values), standard(meters[*own], column, values)?);
        let tolerance = ((as_is / shared).ln().abs() / 3.0).min(5f64.ln());
        let fits = |size: f64| (size / wanted).ln().abs() <= tolerance;
        let doubt = format!("{:?} states no unit, and {:?} is in {}", column.name(), converted.name(), unit.label);
        if as_is == shared || as_is.is_nan() {
            continue;
        }
        if fits(shared) {
            column.table().note(notice!("file.unit_inferred", "{doubt}; their sizes show that both are"));
            meters[*own].usual = Some(unit.clone());
        } else if !fits(as_is) && unit.is_output() {
            let option = unit_option(column, "UNIT");
            return Err(Error::input(format!("{}: {doubt}; give its unit with {option}", column.table().source())));
        }
    }
    Ok(())
}

/// The values of a column of positions in MWh. Its name may say that they are power.
pub fn energy_mwh(column: &Column, mut values: Vec<f64>, period_hours: f64) -> Vec<f64> {
    if let Some(unit) = Unit::of(column.name()).filter(|unit| unit.is_output() && unit.label != "MWh") {
        let hours = if unit.quantity == Quantity::Power { period_hours } else { 1.0 };
        values.iter_mut().for_each(|value| *value = unit.scaled(*value) * hours);
        column.table().note(notice!(
            "file.unit_converted",
            "{:?} is converted from {} to MWh",
            column.name(),
            unit.label
        ));
    }
    values
}

/// The values of a column of capacities in MW.
pub fn capacities_mw(column: &Column) -> Result<Vec<f64>> {
    let unit = Unit::of(column.name()).filter(|unit| unit.quantity == Quantity::Power);
    Ok(column
        .numbers_without_codes()?
        .into_iter()
        .map(|value| unit.as_ref().map_or(value, |unit| unit.scaled(value)))
        .collect())
}
