//! The columns that say which delivery a row is about, and when it was made: issued, traded or decided.

use std::cell::OnceCell;

use jiff::{SignedDuration, Timestamp};

use super::calendar::{hours_between, shifted};
use super::meter::unit_option;
use super::tokens::Tokens;
use super::values::present;
use super::vocabulary::Role;
use crate::data::{self, Column, ColumnKind, Table};
use crate::{Result, notice};

type Times = Vec<Option<Timestamp>>;

pub struct Stamps<'a> {
    /// Forecasts may have only a time of issue and a lead.
    pub(super) delivery: Option<Column<'a>>,
    pub(super) made: Option<Column<'a>>,
    pub(super) lead: Option<Column<'a>>,
    /// The column of the delivery, or else that of the issue.
    pub(super) main: Column<'a>,
    counts_hours: bool,
    times: OnceCell<Times>,
}

fn is_time(column: &Column) -> bool {
    column.kind() == ColumnKind::Time
}

fn is_among(column: &Column, others: &[Option<Column>]) -> bool {
    others.iter().flatten().any(|other| other.index() == column.index())
}

/// The columns of times whose names say this role.
fn saying<'a>(table: &'a Table, role: Role) -> impl Iterator<Item = Column<'a>> {
    table.columns().filter(move |column| role.mapped(table).is_none() && is_time(column) && role.is_said_by(column))
}

/// The column that the user or its own name gives as the delivery.
fn named_delivery<'a>(table: &'a Table, made: Option<Column>) -> Result<Option<Column<'a>>> {
    let chosen_time = || table.column(table.mapped(data::Role::TIME)?).ok();
    if let Some(chosen) = Role::Delivery.chosen(table).or_else(chosen_time).filter(|own| !is_among(own, &[made])) {
        return Ok(Some(chosen));
    }
    let has_clock = |column: &Column| column.text(0).contains(':');
    let main = table.columns().filter(is_time).find(|column| has_clock(column) && !is_among(column, &[made]));
    // A `delivery date` beside a full `start time` is only the day.
    let is_start = |column: &Column| {
        !Role::End.is_said_by(column) && !is_among(column, &[made]) && (has_clock(column) || main.is_none())
    };
    Ok(Role::Delivery.find_among(table, false, is_time)?.or_else(|| saying(table, Role::Delivery).find(is_start)))
}

fn lead_column(table: &Table, trusts_vague: bool) -> Result<Option<Column<'_>>> {
    let is_lead = |column: &Column| {
        let name = Tokens::of(column.name());
        name.says(Role::Lead.words())
            && !name.says(&["signal"])
            && !name.has_number()
            && column.kind() == ColumnKind::Number
    };
    Ok(Role::Lead.find_among(table, trusts_vague, |_| true)?.or_else(|| table.columns().find(is_lead)))
}

/// The hours in the unit of time that a column states.
pub(super) fn time_unit(column: &Column) -> Option<f64> {
    let name = Tokens::of(column.name());
    column.unit().or(name.0.last().cloned()).and_then(|unit| data::unit_hours(&unit)).or(name.time_unit())
}

/// The hours in a column of leads, to the second, so that 20 minutes are the same lead in every file.
pub(super) fn lead_hours(column: &Column) -> Result<Vec<f64>> {
    let (values, unit) = (column.numbers()?, time_unit(column));
    // pandas writes a duration to a workbook as a plain number of days.
    if unit.is_none() && column.is_from_workbook() {
        let advice = format!("say which with {} or {}", unit_option(column, "hours"), unit_option(column, "days"));
        if let Some(row) = values.iter().position(|value| value.fract().abs() > 0.0) {
            return Err(column.error(row, format!("may be hours, or days as workbooks count durations; {advice}")));
        }
        column.table().note(notice!(
            "file.duration_unit",
            "{:?} is read as hours, but workbooks count durations in days; {advice}",
            column.name()
        ));
    }
    Ok(values.into_iter().map(|value| (value * unit.unwrap_or(1.0) * 3600.0).round() / 3600.0).collect())
}

pub(super) fn hours_after(time: Timestamp, hours: f64) -> Option<Timestamp> {
    time.checked_add(SignedDuration::try_from_secs_f64((hours * 3600.0).round()).ok()?).ok()
}

impl<'a> Stamps<'a> {
    /// Of prices or positions.
    pub fn of(table: &'a Table) -> Result<Self> {
        let delivery = named_delivery(table, Role::Traded.chosen(table))?;
        let main = delivery.map_or_else(|| table.require(data::Role::TIME), Ok)?;
        let is_other = |column: &Column| is_time(column) && column.index() != main.index();
        let has_clock = |column: &Column| is_other(column) && column.text(0).contains(':');
        let made = Role::Traded.find(table).ok().flatten().filter(is_other);
        let made = made.or_else(|| saying(table, Role::Traded).find(has_clock));
        let lead = lead_column(table, false)?;
        Ok(Self { delivery: Some(main), made, lead, main, counts_hours: false, times: OnceCell::new() })
    }

    /// Of forecasts or outcomes. With `counts_hours`, plain numbers may stand for the times.
    pub(super) fn of_forecasts(table: &'a Table, trusts_vague: bool, counts_hours: bool) -> Result<Self> {
        let made = Role::Issue.find_among(table, false, |column| is_time(column) || column.times().is_ok())?;
        let (named, lead) = (named_delivery(table, made)?, lead_column(table, trusts_vague)?);
        let is_said = |column: &Column| !is_among(column, &[named]) && !Role::End.is_said_by(column);
        let said = saying(table, Role::Issue).find(is_said).filter(|_| made.is_none());
        let is_free = |column: &Column| !is_among(column, &[made, said]);
        let delivery = match named {
            None => table.find(data::Role::TIME).ok().flatten().filter(is_free),
            found => found,
        };
        let delivery = delivery.or_else(|| table.columns().filter(is_time).find(is_free));
        let (delivery, made) = match (delivery, lead) {
            (None, Some(_)) => (None, made.or(said)),
            _ => (delivery.or(said), made),
        };
        let main = delivery.or(made).map_or_else(|| table.require(data::Role::TIME), Ok)?;
        let mut stamps = Self { delivery, made, lead, main, counts_hours, times: OnceCell::new() };
        if made.is_none() && lead.is_none() {
            let is_other = |column: &Column| is_time(column) && column.index() != main.index();
            let vague = || Role::Issue.find_among(table, named.is_some(), is_other).ok().flatten();
            let of_forecast = || saying(table, Role::Forecast).find(is_other);
            // A weaker name needs the times to bear it out.
            if let Some(other) = said.filter(is_other).or_else(vague).or_else(of_forecast) {
                let hours = stamps.hours_until_delivery(&other)?;
                stamps.made = (2 * hours.iter().filter(|&&hours| hours > 0.0).count() > hours.len()).then_some(other);
            }
            if stamps.made.is_none() && named.is_none() {
                stamps.check_other_times()?;
            }
        }
        Ok(stamps)
    }

    /// Refuses to take the first of two unnamed times for the delivery, where the other is well after it.
    fn check_other_times(&self) -> Result<()> {
        let table = self.main.table();
        let is_explained = |column: &Column| {
            let name = Tokens::of(column.name());
            name.says(Role::End.words())
                || name.says(&["local", "lokal", "zone", "cet", "cest", "dk", "updated", "modified"])
        };
        let is_open = |column: &Column| is_time(column) && column.index() != self.main.index() && !is_explained(column);
        for other in table.columns().filter(is_open).filter(|_| !is_explained(&self.main)) {
            let hours = self.hours_until_delivery(&other)?;
            // Up to this, it may be the end of the period or the time in another zone.
            let longest = if Role::Forecast.is_said_by(&other) { 0.0 } else { 3.0 };
            let is_later = hours.iter().all(|&hours| hours <= 0.0) && hours.iter().any(|&hours| hours < -longest);
            if is_later && table.columns().any(|own| Role::Forecast.is_said_by(&own)) {
                return Err(table.error(format!(
                    "{:?} and {:?} could each be the time of delivery; say which with {}, and name a time of issue with {}",
                    self.main.name(),
                    other.name(),
                    Role::Delivery.option(),
                    Role::Issue.option()
                )));
            }
        }
        Ok(())
    }

    /// For the rows that have both times. A column that cannot be read gives none.
    fn hours_until_delivery(&self, other: &Column) -> Result<Vec<f64>> {
        let pairs = other.times().unwrap_or_default().into_iter().zip(self.times()?);
        Ok(pairs.filter_map(|(other, &delivery)| Some(hours_between(other?, delivery?))).collect())
    }

    /// Whether the rows say when they were made.
    pub fn are_timed(&self) -> bool {
        self.lead.is_some() || self.made.and(self.delivery).is_some()
    }

    pub fn has(&self, column: &Column) -> bool {
        is_among(column, &[self.delivery, self.made, self.lead])
    }

    /// The time that each row states: that of delivery, or else that of issue.
    pub(super) fn times(&self) -> Result<&Times> {
        if let Some(times) = self.times.get() {
            return Ok(times);
        }
        let (column, table) = (self.main, self.main.table());
        let is_count =
            |row: usize| column.is_missing(row) || column.text(row).parse::<f64>().is_ok_and(|count| count.abs() < 1e7);
        let times = match column.times() {
            Err(_) if self.counts_hours && (0..table.row_count()).all(is_count) => {
                table.note(notice!(
                    "file.hours_as_times",
                    "{:?} holds no dates, and is read as hours since 1970",
                    column.name()
                ));
                column.numbers()?.into_iter().map(|hours| hours_after(Timestamp::UNIX_EPOCH, hours)).collect()
            }
            times => times?,
        };
        Ok(self.times.get_or_init(|| times))
    }

    /// The leads in hours that the rows state, NaN where one is missing.
    pub fn leads(&self) -> Result<Option<Vec<f64>>> {
        match (self.lead, self.made.filter(|_| self.delivery.is_some())) {
            (Some(lead), _) => lead_hours(&lead).map(Some),
            (None, Some(made)) => {
                let lead = |(made, delivery)| (hours_between(made, delivery) * 3600.0).round() / 3600.0;
                let times = made.times()?.into_iter().zip(self.times()?);
                Ok(Some(times.map(|(made, &delivery)| made.zip(delivery).map_or(f64::NAN, lead)).collect()))
            }
            (None, None) => Ok(None),
        }
    }

    /// For each row its delivery and when it was made, which is `lead_hours` earlier if the rows do not say.
    pub fn rows(&self, lead_hours: f64) -> Result<Vec<Option<Stamp>>> {
        let made: Times = match (self.made, self.lead) {
            (Some(made), _) => made.times()?,
            (None, Some(lead)) => {
                let hours = self::lead_hours(&lead)?;
                if let Some(row) = hours.iter().position(|&hours| hours < 0.0) {
                    return Err(lead.error(row, "is negative, but a lead is the time that is left until delivery"));
                }
                self.before_delivery(hours)?
            }
            (None, None) => self.before_delivery(std::iter::repeat(lead_hours))?,
        };
        self.made_at(made)
    }

    /// For each row, the time that lies its number of `hours` before delivery.
    pub(super) fn before_delivery(&self, hours: impl IntoIterator<Item = f64>) -> Result<Times> {
        let before = |(delivery, hours): (&Option<_>, f64)| Some(shifted((*delivery)?, -present(hours)?));
        Ok(self.times()?.iter().zip(hours).map(before).collect())
    }

    pub(super) fn made_at(&self, made: Times) -> Result<Vec<Option<Stamp>>> {
        let stamp = |(&delivery, made): (&Option<_>, Option<_>)| Some(Stamp { delivery: delivery?, made: made? });
        Ok(self.times()?.iter().zip(made).map(stamp).collect())
    }
}

#[derive(Clone, Copy)]
pub struct Stamp {
    pub delivery: Timestamp,
    pub made: Timestamp,
}

/// A value and when it became known.
#[derive(Clone, Copy, Debug)]
pub struct Timed {
    pub time: Timestamp,
    pub value: f64,
}

/// The last of some values, oldest first, that was known by `time`.
pub fn as_of(values: &[Timed], time: Timestamp) -> Option<Timed> {
    values[..values.partition_point(|value| value.time <= time)].last().copied()
}
