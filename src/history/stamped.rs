//! Tables whose rows say both which delivery they are about and when they were made, such as trades.

use jiff::Timestamp;

use super::calendar::shifted;
use super::header::Tokens;
use crate::Result;
use crate::data::{Column, ColumnKind, Role, Table};

pub const DELIVERY: Role = Role::new("delivery", &["delivery start", "delivery time", "delivery period", "product"]);
pub const LEAD: Role = Role::new("lead", &["lead hours", "lead minutes", "lead time", "hours ahead", "hours before"]);
pub const TRADED: Role = Role::new(
    "traded",
    &[
        "trade time",
        "traded at",
        "execution time",
        "quote time",
        "decided",
        "decision time",
        "as of",
        "time",
        "timestamp",
    ],
);

/// The columns that place a table's rows in time.
pub struct Stamps<'a> {
    delivery: Column<'a>,
    traded: Option<Column<'a>>,
    lead: Option<Column<'a>>,
}

impl<'a> Stamps<'a> {
    pub fn of(table: &'a Table) -> Result<Self> {
        let is_time = |column: &Column| column.kind() == ColumnKind::Time;
        let delivery = table.find(DELIVERY)?.filter(|column| is_time(column) || table.mapped(DELIVERY).is_some());
        let delivery = delivery.map_or_else(|| table.require(Role::TIME), Ok)?;
        // With several files, a choice of the column may be meant for another one.
        let traded =
            table.find(TRADED).ok().flatten().filter(|column| is_time(column) && column.index() != delivery.index());
        Ok(Self { delivery, traded, lead: table.find(LEAD)? })
    }

    /// Whether the rows say when they were made.
    pub fn are_timed(&self) -> bool {
        self.traded.is_some() || self.lead.is_some()
    }

    pub fn has(&self, column: &Column) -> bool {
        [Some(self.delivery), self.traded, self.lead].iter().flatten().any(|own| own.index() == column.index())
    }

    /// For each row its delivery and when it was made, which is `lead_hours` earlier if the rows do not say.
    pub fn rows(&self, lead_hours: f64) -> Result<Vec<Option<Stamp>>> {
        let deliveries = self.delivery.times()?;
        let before = |delivery: &Option<Timestamp>, hours: f64| {
            delivery.filter(|_| !hours.is_nan()).map(|time| shifted(time, -hours))
        };
        let made: Vec<Option<Timestamp>> = match (self.traded, self.lead) {
            (Some(traded), _) => traded.times()?,
            (None, Some(lead)) => {
                let (unit, values) = (Tokens::of(lead.name()).time_unit().unwrap_or(1.0), lead.numbers()?);
                if let Some(row) = values.iter().position(|&value| value < 0.0) {
                    return Err(lead.error(row, "is negative, but a lead is the time that is left until delivery"));
                }
                deliveries.iter().zip(values).map(|(delivery, value)| before(delivery, value * unit)).collect()
            }
            (None, None) => deliveries.iter().map(|delivery| before(delivery, lead_hours)).collect(),
        };
        Ok(deliveries
            .into_iter()
            .zip(made)
            .map(|(delivery, made)| Some(Stamp { delivery: delivery?, made: made? }))
            .collect())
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
