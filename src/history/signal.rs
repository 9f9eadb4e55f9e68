//! Signals: any numbers that the user has in time, and that may foretell the imbalance price.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::Timing;
use super::calendar::{hours_between, period_hours};
use super::candidates::is_numeric;
use super::stamped::{Stamp, Stamps, Timed, as_of, lead_hours};
use super::tokens::Tokens;
use super::vocabulary::Role;
use crate::data::{Column, Table, names};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

const LARGEST_SIGNAL: f64 = 1e15;
const OTHER_VARIABLES: [&str; 7] =
    ["price", "premium", "forecast", "uncertainty", "expected_spread", "penalty_short", "penalty_long"];

/// One signal of a table, and the columns that say when it was known.
struct Columns<'a> {
    signal: Column<'a>,
    /// Columns of one name are one signal, at several leads or in several files.
    name: String,
    /// The lead in a name such as `signal_2h`.
    named_lead: Option<f64>,
    known: Option<Column<'a>>,
    lead: Option<Column<'a>>,
}

/// The columns that the user lists, or else those that are called signals.
fn signal_columns(table: &Table) -> Vec<Column<'_>> {
    let is_signal = |column: &Column| {
        let mut name = Tokens::of(column.name());
        name.take_lead();
        name.says(Role::Signal.words()) && !name.says(Role::Lead.words()) && is_numeric(column)
    };
    let listed = |list: &str| list.split(',').filter_map(|name| table.column(name).ok()).collect();
    match (Role::Signal.chosen(table), Role::Signal.mapped(table)) {
        (Some(only), _) => vec![only],
        (None, Some(list)) => listed(list),
        (None, None) => table.columns().filter(is_signal).collect(),
    }
}

impl<'a> Columns<'a> {
    fn of(table: &'a Table) -> Result<Vec<Self>> {
        let with_times = |signal: Column<'a>| {
            let mut name = Tokens::of(signal.name());
            let named_lead = name.clone().take_lead().filter(|_| name.says(Role::Signal.words()));
            if named_lead.is_some() {
                name.take_lead();
            }
            // `signal2_time` belongs to `signal2` alone.
            let own = |endings: &[&str]| {
                let is_own = |column: &Column| {
                    endings.iter().any(|ending| names::key(column.name()) == name.0.concat() + ending)
                };
                table.columns().find(is_own)
            };
            let (known, lead) = match (own(&["time", "known"]), own(&["lead", "leadhours", "leadminutes"])) {
                own @ ((Some(_), _) | (_, Some(_))) if name.0 != ["signal"] => own,
                _ => (Role::SignalTime.find(table)?, Role::SignalLead.find(table)?),
            };
            let name = if named_lead.is_some() { name.0.join("_") } else { signal.name().to_owned() };
            // A strategy sees it beside the variables of its model.
            let name = if OTHER_VARIABLES.contains(&&*name) { format!("signal_{name}") } else { name };
            Ok(Self { signal, name, named_lead, known, lead })
        };
        signal_columns(table).into_iter().map(with_times).collect()
    }

    /// For each row, its delivery and when its signal was known.
    fn stamps(&self, table: &Table, timing: &Timing) -> Result<Vec<Option<Stamp>>> {
        let stamps = Stamps::of(table)?;
        match (self.known, self.lead, self.named_lead.or(timing.signal_lead)) {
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

struct Signal {
    name: String,
    /// By delivery, oldest first.
    values: BTreeMap<Timestamp, Vec<Timed>>,
    period_hours: Option<f64>,
}

#[derive(Default)]
pub struct Signals {
    /// In the order of their names.
    all: Vec<Signal>,
    pub layout: Vec<String>,
}

impl Signals {
    /// Reads the signals in any of the tables of prices.
    pub fn read(tables: &[Table], timing: &Timing, notices: &mut Vec<Notice>) -> Result<Self> {
        Setting("signal_lead").check_range(timing.signal_lead, 0.0, 1e4)?;
        let mut signals = Self::default();
        let listed = tables
            .iter()
            .filter(|table| Role::Signal.chosen(table).is_none())
            .filter_map(|table| Role::Signal.mapped(table));
        for list in listed.filter(|list| tables.iter().all(|table| table.column(list).is_err())) {
            for name in list.split(',') {
                tables.iter().map(|table| table.column(name)).reduce(Result::or).transpose()?;
            }
        }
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
        signals.all.sort_by(|a, b| a.name.cmp(&b.name));
        for Signal { name, values, period_hours: hours } in &mut signals.all {
            for (delivery, values) in values.iter_mut() {
                values.sort_by_key(|value| value.time);
                if let Some(pair) =
                    values.windows(2).find(|pair| pair[0].time == pair[1].time && pair[0].value != pair[1].value)
                {
                    return Err(Error::input(format!(
                        "the signal for {delivery} is both {} and {} at {}; different signals need different names than {name:?}",
                        pair[0].value, pair[1].value, pair[0].time
                    )));
                }
            }
            *hours = period_hours(&values.keys().copied().collect::<Vec<_>>());
        }
        Ok(signals)
    }

    fn add(&mut self, table: &Table, columns: &Columns, timing: &Timing, notices: &mut Vec<Notice>) -> Result<()> {
        let (source, signal) = (table.source(), columns.signal);
        let (values, stamps) = (signal.numbers_without_codes()?, columns.stamps(table, timing)?);
        if let Some(row) = values.iter().position(|value| value.abs() > LARGEST_SIGNAL) {
            return Err(signal.error(row, format!("is not allowed: a signal lies within ±{LARGEST_SIGNAL:e}")));
        }
        let has_own_times = columns.known.is_some() || columns.lead.is_some() || Stamps::of(table)?.are_timed();
        if timing.signal_lead.is_some() && (has_own_times || columns.named_lead.is_some()) {
            notices.push(notice!(
                "file.signal_lead_unused",
                "{source} says when its signal was known, so {} is not used",
                Setting("signal_lead")
            ));
        }
        let place = self
            .all
            .iter()
            .position(|own| names::key(&own.name) == names::key(&columns.name))
            .unwrap_or(self.all.len());
        if place == self.all.len() {
            self.all.push(Signal { name: columns.name.clone(), values: BTreeMap::new(), period_hours: None });
        }
        let mut untimed = 0;
        for (stamp, value) in stamps.into_iter().zip(values).filter(|(_, value)| !value.is_nan()) {
            match stamp {
                Some(stamp) => {
                    self.all[place].values.entry(stamp.delivery).or_default().push(Timed { time: stamp.made, value })
                }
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

    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.all.iter().map(|signal| &*signal.name)
    }

    /// For each of the [names](Self::names), the latest value by `time` for the period in which a delivery starts.
    pub fn as_of(&self, start: Timestamp, time: Timestamp) -> Vec<Option<f64>> {
        let latest = |signal: &Signal| {
            let (&own, values) = signal.values.range(..=start).next_back()?;
            let covers = own == start || signal.period_hours.is_some_and(|hours| hours_between(own, start) < hours);
            as_of(values, time).filter(|_| covers).map(|known| known.value)
        };
        self.all.iter().map(latest).collect()
    }
}
