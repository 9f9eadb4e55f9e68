//! A signal: any number that the user has in time, and that may foretell the imbalance price.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::Timing;
use super::calendar::{hours_between, period_hours};
use super::stamped::{Stamp, Stamps, Timed, as_of, lead_hours};
use super::tokens::Tokens;
use super::vocabulary::Role;
use crate::data::{Column, Table};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

const LARGEST_SIGNAL: f64 = 1e15;

/// The signal of a table, and the columns that say when it was known.
struct Columns<'a> {
    signal: Column<'a>,
    known: Option<Column<'a>>,
    lead: Option<Column<'a>>,
}

/// The lead in a name such as `signal_2h`.
fn named_lead(column: &Column) -> Option<f64> {
    let mut name = Tokens::of(column.name());
    name.take_lead().filter(|_| name.says(&["signal"]) && name.has_only(&["signal"]))
}

impl<'a> Columns<'a> {
    fn of(table: &'a Table) -> Result<Vec<Self>> {
        let mut signals = Vec::from_iter(Role::Signal.find(table)?);
        if signals.is_empty() && Role::Signal.mapped(table).is_none() {
            signals.extend(table.columns().filter(|column| named_lead(column).is_some()));
        }
        let with_times =
            |signal| Ok(Self { signal, known: Role::SignalTime.find(table)?, lead: Role::SignalLead.find(table)? });
        signals.into_iter().map(with_times).collect()
    }

    /// For each row, its delivery and when its signal was known.
    fn stamps(&self, table: &Table, timing: &Timing) -> Result<Vec<Option<Stamp>>> {
        let stamps = Stamps::of(table)?;
        match (self.known, self.lead, named_lead(&self.signal).or(timing.signal_lead)) {
            (Some(column), ..) => stamps.made_at(column.times()?),
            (None, Some(column), _) => stamps.made_at(stamps.before_delivery(lead_hours(&column)?)?),
            _ if stamps.are_timed() => stamps.rows(0.0),
            (None, None, Some(hours)) => stamps.rows(hours),
            (None, None, None) => Err(table.error(format!(
                "nothing says when the signal {:?} was known; add a column signal_time or signal_lead_hours, or give {}",
                self.signal.name(),
                Setting("signal_lead").with("HOURS")
            ))),
        }
    }
}

/// The columns that belong to a table's signal, and so hold no price.
pub(super) fn columns(table: &Table) -> Result<Vec<(Role, Column<'_>)>> {
    let all = Columns::of(table)?.into_iter();
    let all = all.flat_map(|own| {
        [(Role::Signal, Some(own.signal)), (Role::SignalTime, own.known), (Role::SignalLead, own.lead)]
    });
    Ok(all.filter_map(|(role, column)| Some((role, column?))).collect())
}

#[derive(Default)]
pub struct Signals {
    /// By delivery, oldest first.
    values: BTreeMap<Timestamp, Vec<Timed>>,
    period_hours: Option<f64>,
    pub layout: Vec<String>,
}

impl Signals {
    /// Reads the signal in any of the tables of prices.
    pub fn read(tables: &[Table], timing: &Timing, notices: &mut Vec<Notice>) -> Result<Self> {
        Setting("signal_lead").check_range(timing.signal_lead, 0.0, 1e4)?;
        let mut signals = Self::default();
        for table in tables {
            for columns in Columns::of(table)? {
                signals.add(table, &columns, timing, notices)?;
            }
        }
        if timing.signal_lead.is_some() && signals.layout.is_empty() {
            return Err(Error::input(format!(
                "{} is given, but no table of prices has a signal; name it with {}",
                Setting("signal_lead"),
                Setting("columns").with("signal=NAME")
            )));
        }
        for (delivery, values) in &mut signals.values {
            values.sort_by_key(|value| value.time);
            if let Some(pair) =
                values.windows(2).find(|pair| pair[0].time == pair[1].time && pair[0].value != pair[1].value)
            {
                return Err(Error::input(format!(
                    "the signal for {delivery} is both {} and {} at {}",
                    pair[0].value, pair[1].value, pair[0].time
                )));
            }
        }
        signals.period_hours = period_hours(&signals.values.keys().copied().collect::<Vec<_>>());
        Ok(signals)
    }

    fn add(&mut self, table: &Table, columns: &Columns, timing: &Timing, notices: &mut Vec<Notice>) -> Result<()> {
        let (source, signal) = (table.source(), columns.signal);
        let (values, stamps) = (signal.numbers_without_codes()?, columns.stamps(table, timing)?);
        if let Some(row) = values.iter().position(|value| value.abs() > LARGEST_SIGNAL) {
            return Err(signal.error(row, format!("is not allowed: a signal lies within ±{LARGEST_SIGNAL:e}")));
        }
        let has_own_times = columns.known.is_some() || columns.lead.is_some() || Stamps::of(table)?.are_timed();
        if timing.signal_lead.is_some() && (has_own_times || named_lead(&signal).is_some()) {
            notices.push(notice!(
                "file.signal_lead_unused",
                "{source} says when its signal was known, so {} is not used",
                Setting("signal_lead")
            ));
        }
        let mut untimed = 0;
        for (stamp, value) in stamps.into_iter().zip(values).filter(|(_, value)| !value.is_nan()) {
            match stamp {
                Some(stamp) => self.values.entry(stamp.delivery).or_default().push(Timed { time: stamp.made, value }),
                None => untimed += 1,
            }
        }
        notices.extend(
            (untimed > 0)
                .then(|| notice!("file.rows_dropped", "{source}: {untimed} signals have no time, and are left out")),
        );
        self.layout.push(format!("{source}: the signal is {:?}", signal.name()));
        Ok(())
    }

    /// The latest value by `time` for the period in which a delivery starts.
    pub fn as_of(&self, start: Timestamp, time: Timestamp) -> Option<f64> {
        let (&own, values) = self.values.range(..=start).next_back()?;
        let covers = own == start || self.period_hours.is_some_and(|hours| hours_between(own, start) < hours);
        as_of(values, time).filter(|_| covers).map(|known| known.value)
    }
}
