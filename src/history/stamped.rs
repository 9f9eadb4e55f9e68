//! The columns that say which delivery a row is about, and when it was made: issued, traded or decided.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};

use jiff::{SignedDuration, Timestamp};

use super::calendar::{hours_between, shifted};
use super::meter::unit_option;
use super::series::seconds;
use super::tokens::Tokens;
use super::values::present;
use super::vocabulary::Role;
use crate::data::{self, Column, ColumnKind, Table, spacing};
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

fn has_clock(column: &Column) -> bool {
    column.table().row_count() > 0 && column.text(0).contains(':')
}

/// Whether its name shows a time to be the end of the period, the same time in another zone, or that of a later edit.
fn is_explained(column: &Column) -> bool {
    let name = Tokens::of(column.name());
    name.says(Role::End.words()) || name.says(&["local", "lokal", "zone", "cet", "cest", "dk", "updated", "modified"])
}

/// The share of some times that lie on whole five minutes, as the starts of products do.
fn share_on_grid(times: &Times) -> f64 {
    let present = || times.iter().flatten();
    present().filter(|time| time.as_second() % 300 == 0).count() as f64 / present().count() as f64
}

/// A column such as `hours_to_go` or `Vorhersagedauer [h]`, which no name gives away as the lead.
fn counts_time(column: &Column) -> bool {
    let name = Tokens::of(column.name());
    column.kind() == ColumnKind::Number
        && (column.holds_durations()
            || name.says(&["hours", "hrs", "minutes", "stunden", "ahead"])
            || column.unit().as_deref() == Some("h"))
        && !name.has_number()
        && !name.says(&["day ahead", "week ahead", "duration", "length", "resolution", "load", "operating", "sunshine"])
        && !column.is_part_of_time()
        && column.sample().iter().all(|text| !text.starts_with('-'))
        && column.repeats_values()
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
    // A vague name such as `h` needs values that could be leads.
    let is_likely = |column: &Column| {
        let is_round = |row: usize| column.rough_number(row).is_none_or(|hours| (4.0 * hours).fract() == 0.0);
        Role::Lead.is_whole_name(column.name()) || table.sampled_rows().all(is_round) || column.repeats_values()
    };
    Ok(Role::Lead.find_among(table, trusts_vague, is_likely)?.or_else(|| table.columns().find(is_lead)))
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
    /// Of prices or signals.
    pub fn of(table: &'a Table) -> Result<Self> {
        Self::of_market(table, false)
    }

    /// Of one's own positions or fills.
    pub fn of_log(table: &'a Table) -> Result<Self> {
        Self::of_market(table, true)
    }

    fn of_market(table: &'a Table, is_log: bool) -> Result<Self> {
        let delivery = named_delivery(table, Role::Traded.chosen(table))?;
        let main = delivery.map_or_else(|| table.require(data::Role::TIME), Ok)?;
        let is_other = |column: &Column| is_time(column) && column.index() != main.index();
        let made = Role::Traded.find(table).ok().flatten().filter(is_other);
        let made = made.or_else(|| saying(table, Role::Traded).find(|own| is_other(own) && has_clock(own)));
        let lead = lead_column(table, false)?;
        let stamps = Self { delivery: Some(main), made, lead, main, counts_hours: false, times: OnceCell::new() };
        if made.is_some() || lead.is_some() {
            Ok(stamps)
        } else {
            Ok(stamps.with_times_of_trades(delivery.is_some(), is_log))
        }
    }

    /// Trades are made at any moment, for products that start later and on a grid. That tells two times apart.
    ///
    /// In a log of one's own trades, any earlier time is when they were made.
    fn with_times_of_trades(self, is_delivery_named: bool, is_log: bool) -> Self {
        let table = self.main.table();
        let may_be = |own: &Column| {
            let is_of_signal = Tokens::of(own.name()).says(&["signal", "known"]) || Role::Issue.is_said_by(own);
            is_time(own)
                && own.index() != self.main.index()
                && has_clock(own)
                && !is_explained(own)
                && (is_log || !is_of_signal)
        };
        let is_irregular = |times: &Times| share_on_grid(times) < if is_log { 1.0 } else { 0.5 };
        let mut found = Vec::new();
        for other in table.columns().filter(may_be) {
            let (Ok(own), Ok(times), Ok(hours)) = (self.times(), other.times(), self.hours_until_delivery(&other))
            else {
                continue;
            };
            let share =
                |test: fn(f64) -> bool| hours.iter().filter(|&&hours| test(hours)).count() as f64 / hours.len() as f64;
            // The same time in another zone is a whole number of hours away in every row.
            let is_shifted = hours.iter().all(|&own| own == hours[0] && own.fract() == 0.0 && own <= 2.0);
            let are_trades = if is_log { !is_shifted } else { is_irregular(&times) && !own.is_sorted_by(|a, b| a < b) };
            if share(|hours| hours < 0.0) > 0.9
                && !is_delivery_named
                && (is_irregular(own) || Role::Traded.is_said_by(&self.main))
                && share_on_grid(&times) == 1.0
            {
                found.push((times.iter().flatten().min().copied(), other, self.main));
            } else if share(|hours| hours > 0.0) > 0.9 && share_on_grid(own) == 1.0 && are_trades {
                found.push((None, self.main, other));
            }
        }
        // Of a product's start and end, the start comes first.
        let Some((_, delivery, made)) = found.into_iter().min_by_key(|own| own.0) else { return self };
        let (option, name) = (Role::Delivery.option(), delivery.name());
        let note = notice!(
            "file.times_of_trades",
            "{name:?} is taken for the delivery and {:?} for the time of trading, as their values show; {option} chooses another",
            made.name()
        );
        table.note(note.about(name));
        Self { delivery: Some(delivery), made: Some(made), main: delivery, times: OnceCell::new(), ..self }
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
            if stamps.made.is_none() && trusts_vague && table.columns().any(|own| Role::Forecast.is_said_by(&own)) {
                stamps.find_unnamed_lead()?;
            }
        } else if let Some(lead) = lead.filter(|_| made.is_none() && named.is_none() && delivery.is_some())
            && stamps.are_runs(&lead)
        {
            (stamps.delivery, stamps.made) = (None, delivery);
        }
        Ok(stamps)
    }

    /// Takes a time that is well before each delivery for that of issue, or else a count of hours for the lead.
    fn find_unnamed_lead(&mut self) -> Result<()> {
        let table = self.main.table();
        let may_be = |own: &Column| is_time(own) && !self.has(own) && has_clock(own) && !is_explained(own);
        let mut earlier = Vec::new();
        for other in table.columns().filter(may_be).filter(|_| Role::Issue.mapped(table).is_none()) {
            let hours = self.hours_until_delivery(&other)?;
            let says_zone =
                [other, self.main].iter().any(|own| is_explained(own) || Tokens::of(own.name()).says(&["utc", "gmt"]));
            // One step may be the period's own start, and a steady difference that of two zones.
            let (least, most) = hours.iter().fold((f64::MAX, f64::MIN), |(a, b), &own| (a.min(own), b.max(own)));
            if least >= 0.0 && (most - least > 1.0 || most > if says_zone { 14.0 } else { 2.0 }) {
                earlier.push(other);
            }
        }
        let counts: Vec<Column> =
            table.columns().filter(|own| Role::Lead.mapped(table).is_none() && counts_time(own)).collect();
        let (role, column) = match (&earlier[..], &counts[..]) {
            (&[only], _) => (Role::Issue, *self.made.insert(only)),
            ([], &[only]) => (Role::Lead, *self.lead.insert(only)),
            _ => return Ok(()),
        };
        let (name, option) = (column.name(), role.option());
        let note = notice!(
            "file.lead_inferred",
            "{name:?} is taken for the {role}, as its values show; {option} chooses another"
        );
        table.note(note.about(name));
        Ok(())
    }

    /// Whether a plain time beside a lead is that of issue, as in a weather model's output. It says what it finds.
    fn are_runs(&self, lead: &Column) -> bool {
        const ROWS_SEEN: usize = 5000;
        let (table, name) = (self.main.table(), self.main.name());
        let (unit, first_rows) = (time_unit(lead).unwrap_or(1.0), 0..table.row_count().min(ROWS_SEEN));
        let rough = || Ok(first_rows.map(|row| unit * lead.rough_number(row).unwrap_or(f64::NAN)).collect());
        let (Ok(times), Ok(leads)) = (self.times(), if lead.holds_durations() { lead_hours(lead) } else { rough() })
        else {
            return false;
        };
        let rows = || {
            (0..leads.len().min(ROWS_SEEN)).filter_map(|row| Some((row, times[row]?, seconds(present(leads[row])?))))
        };
        let is_outcome =
            |own: &Column| Role::Observed.is_said_by(own) && !Role::Forecast.is_said_by(own) && !is_time(own);
        let (are_runs, is_open) = match Role::Observed.chosen(table).or_else(|| table.columns().find(is_outcome)) {
            // The rows of one delivery have one outcome.
            Some(outcome) => {
                let agrees = |shift: i64| {
                    let mut seen = HashMap::new();
                    let mut rows = rows().filter(|(row, ..)| !outcome.is_missing(*row));
                    rows.all(|(row, time, lead)| {
                        let delivery = time.as_second().saturating_add(shift * lead);
                        *seen.entry(delivery).or_insert_with(|| outcome.text(row)) == outcome.text(row)
                    })
                };
                (!agrees(0) && agrees(1), false)
            }
            // The steps of a run fill the hours until the next.
            None => {
                let gap = spacing::usual_step(&spacing::distinct(rows().map(|own| own.1))).map(|gap| gap.as_secs());
                let steps = Vec::from_iter(rows().map(|own| own.2).collect::<BTreeSet<_>>());
                let step =
                    steps.windows(2).map(|pair| pair[1].saturating_sub(pair[0])).min().filter(|_| steps.len() > 2);
                let are_finer = step.is_some_and(|step| gap.is_none_or(|gap| step < gap && gap > 3600));
                let is_step = Tokens::of(lead.name()).says(&["step"]);
                (are_finer && (step <= Some(3600) || is_step), are_finer || (is_step && step.is_some()))
            }
        };
        let (lead, delivery, issue) = (lead.name(), Role::Delivery.option(), Role::Issue.option());
        if are_runs {
            let note = notice!(
                "file.times_of_runs",
                "{name:?} is taken for the time of issue, with delivery {lead:?} later; {delivery} makes it the delivery"
            );
            table.note(note.about(name));
        } else if is_open {
            table.note(notice!(
                "file.likely_times_of_runs",
                "{name:?} is taken for the delivery; if it is the time of issue, give {issue}"
            ));
        }
        are_runs
    }

    /// Refuses to take the first of two unnamed times for the delivery, where the other is well after it.
    fn check_other_times(&self) -> Result<()> {
        let table = self.main.table();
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
