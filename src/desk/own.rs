//! The user's own positions.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::data::{Role, Table};
use crate::evaluate::{Known, Strategy};
use crate::history::calendar;
use crate::history::meter::energy_mwh;
use crate::history::stamped::{DELIVERY, LEAD, Stamps, TRADED, Timed, as_of};
use crate::prices::timeline::Period;
use crate::setting::Setting;
use crate::{Notice, Result, notice};

const POSITION: Role = Role::new("position", &["sold", "bid", "volume", "quantity"]);
const STRATEGY: Role = Role::new("strategy", &[]);

pub struct OwnStrategy {
    name: String,
    /// Whether its rows say when each position was decided.
    pub is_timed: bool,
    /// By delivery, oldest first.
    positions_mwh: BTreeMap<Timestamp, Vec<Timed>>,
}

impl OwnStrategy {
    /// One strategy, or one for each value of a `strategy` column.
    pub fn read(table: &Table, period_hours: f64, notices: &mut Vec<Notice>) -> Result<Vec<Self>> {
        let strategies = Self::read_rows(table, period_hours, notices)?;
        for Self { positions_mwh: positions, .. } in &strategies {
            let step_hours = calendar::period_hours(&positions.keys().copied().collect::<Vec<_>>());
            if let Some(hours) = step_hours.filter(|hours| (hours - period_hours).abs() > 1e-6) {
                let (found, wanted) = (60.0 * hours, 60.0 * period_hours);
                return Err(table.error(format!(
                    "the positions are {found} minutes apart, but the delivery periods last {wanted}"
                )));
            }
        }
        if strategies.is_empty() {
            return Err(table.error("no row has both a time and a position"));
        }
        Ok(strategies)
    }

    fn read_rows(table: &Table, period_hours: f64, notices: &mut Vec<Notice>) -> Result<Vec<Self>> {
        table.check_roles(&[POSITION, STRATEGY, DELIVERY, LEAD, TRADED])?;
        if table.row_count() == 0 {
            return table.require(POSITION).map(|_| Vec::new());
        }
        table.mapped(TRADED).map(|name| table.column(name)).transpose()?;
        let (stamps, column, labels) = (Stamps::of(table)?, table.require(POSITION)?, table.find(STRATEGY)?);
        let (rows, values) = (stamps.rows(f64::INFINITY)?, energy_mwh(&column, column.numbers()?, period_hours));
        let mut strategies: BTreeMap<String, BTreeMap<Timestamp, Vec<Timed>>> = BTreeMap::new();
        for row in table.keep_rows("without a time or a position", |row| rows[row].is_some() && !values[row].is_nan()) {
            let Some(stamp) = rows[row] else { continue };
            let name = labels.map_or("own".to_owned(), |labels| format!("own_{}", labels.text(row)));
            let positions = strategies.entry(name).or_default().entry(stamp.delivery).or_default();
            match positions.binary_search_by_key(&stamp.made, |position| position.time) {
                Err(place) => positions.insert(place, Timed { time: stamp.made, value: values[row] }),
                Ok(place) if positions[place].value == values[row] => {}
                Ok(_) => {
                    return Err(column.error(
                        row,
                        "differs from another position for the same delivery; add a column `decided`, `lead_hours` or \
                         `strategy`",
                    ));
                }
            }
        }
        notices.extend(table.notices());
        Ok(strategies
            .into_iter()
            .map(|(name, positions_mwh)| Self { name, is_timed: stamps.are_timed(), positions_mwh })
            .collect())
    }

    pub fn covers(&self, delivery: Timestamp) -> bool {
        self.positions_mwh.contains_key(&delivery)
    }

    /// The trades of one strategy so far, from a file that may have others too.
    pub fn so_far(table: &Table, strategy: &str, period_hours: f64, notices: &mut Vec<Notice>) -> Result<Self> {
        let mut all = Self::read_rows(table, period_hours, notices)?;
        let names: Vec<&str> = all.iter().map(|own| own.name.strip_prefix("own_").unwrap_or(&own.name)).collect();
        let place = match names.iter().position(|name| *name == strategy) {
            None if names.len() > 1 => {
                return Err(table.error(format!("has positions of {}, and none of {strategy}", names.join(", "))));
            }
            place => place.unwrap_or(0),
        };
        let none = || Self { name: strategy.to_owned(), is_timed: true, positions_mwh: BTreeMap::new() };
        Ok(if all.is_empty() { none() } else { all.swap_remove(place) })
    }

    /// The latest position that was decided before `time`.
    pub fn latest_before(&self, delivery: Timestamp, time: Timestamp) -> Option<Timed> {
        self.positions_mwh.get(&delivery)?.iter().rfind(|position| position.time < time).copied()
    }

    /// A warning if some positions were decided too late to be traded.
    pub fn lateness(&self, periods: &[Period]) -> Option<Notice> {
        let is_late = |period: &&Period| {
            let last_date = period.moments.iter().rfind(|moment| moment.is_open()).map(|moment| moment.time);
            self.positions_mwh.get(&period.start).and_then(|positions| positions.last()).map(|position| position.time)
                > last_date
        };
        let late = periods.iter().filter(is_late).count();
        (late > 0).then(|| {
            notice!(
                "score.late_positions",
                "in {late} periods, {} decides after the last trading date, which is too late; {} adds dates",
                self.name,
                Setting("at_leads")
            )
        })
    }
}

impl Strategy for OwnStrategy {
    fn name(&self) -> &str {
        &self.name
    }

    /// The latest position that was decided by each row's time.
    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        for (row, (delivery, &time)) in known.delivery.iter().zip(known.time).enumerate() {
            let latest = self.positions_mwh.get(delivery).and_then(|positions| as_of(positions, time));
            positions_mwh[row] = latest.map_or(known.held_mwh[row], |position| position.value);
        }
        Ok(())
    }
}
