//! The user's own positions.

use jiff::Timestamp;

use super::{Desk, Track};
use crate::data::Table;
use crate::evaluate::{Known, Strategy};
use crate::history::stamped::Timed;
use crate::history::trades::{Holdings, TradeLog};
use crate::prices::timeline::Period;
use crate::setting::Setting;
use crate::{Notice, Result, notice};

pub struct OwnStrategy {
    name: String,
    /// Whether its rows say when each position was decided.
    pub is_timed: bool,
    holdings: Holdings,
}

impl OwnStrategy {
    /// One strategy, or one for each value of a `strategy` column.
    pub fn read(table: &Table, desk: &Desk, notices: &mut Vec<Notice>) -> Result<Vec<Self>> {
        let periods = desk.period_grid();
        let log = TradeLog::read(table, periods)?;
        if let Some(hours) = log.shown_hours {
            let (found, wanted) = (60.0 * hours, 60.0 * periods.hours);
            return Err(table.error(format!(
     "the positions are {found} minutes apart, but the delivery periods last {wanted}; if that is meant, add a \
      column `end` or `duration`")));
        }
        if log.strategies().is_empty() {
            return Err(table.error("no row has both a time and a position"));
        }
        notices.extend(table.notices().into_iter().chain(log.doubts(Timestamp::MIN)));
        let own = |name: Option<&str>| Self {
            name: name.map_or("own".to_owned(), |name| format!("own_{name}")),
            is_timed: log.is_timed,
            holdings: log.of(name),
        };
        Ok(log.strategies().into_iter().map(own).collect())
    }

    pub fn covers(&self, delivery: Timestamp) -> bool {
        self.holdings.covers(delivery)
    }

    /// Pays fills at their own prices. What those lost against the market's on the trading dates is the trading cost.
    pub fn reprice(&self, periods: &[Period], track: &mut Track) {
        let positions = track.positions_mwh.chunks(periods[0].moments.len());
        for ((period, positions), account) in periods.iter().zip(positions).zip(&mut track.accounts) {
            let is_whole = |total: Timed| (total.value - positions[positions.len() - 1]).abs() < 1e-6;
            let Some(cash) =
                self.holdings.cash(period.start).filter(|_| self.holdings.held(period.start).is_some_and(is_whole))
            else {
                continue;
            };
            let trades =
                positions.iter().zip([&0.0].into_iter().chain(positions)).map(|(after, before)| after - before);
            let at_market = trades.zip(&period.moments).map(|(mwh, at)| mwh * at.fill.map_or(0.0, |fill| fill.price));
            let more_cost_eur = at_market.sum::<f64>() - cash - account.trading_cost_eur;
            account.trading_cost_eur += more_cost_eur;
            account.revenue_eur -= more_cost_eur;
            account.trading_result_eur -= more_cost_eur;
        }
    }

    pub fn has_prices(&self, periods: &[Period]) -> bool {
        periods.iter().any(|period| self.holdings.cash(period.start).is_some())
    }

    /// A warning if some positions were decided too late to be traded.
    pub fn lateness(&self, periods: &[Period]) -> Option<Notice> {
        let is_late = |period: &&Period| {
            let last_date = period.moments.iter().rfind(|moment| moment.is_open()).map(|moment| moment.time);
            self.holdings.cash(period.start).is_none()
                && self.holdings.held(period.start).map(|position| position.time) > last_date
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

    /// The latest position that was decided by each row's time. Fills with their own prices need no later date to trade on.
    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        for (row, (delivery, &time)) in known.delivery.iter().zip(known.time).enumerate() {
            let takes_all = known.date + 1 == known.problem.dates.len() && self.holdings.cash(*delivery).is_some();
            let latest = self.holdings.as_of(*delivery, if takes_all { Timestamp::MAX } else { time });
            positions_mwh[row] = latest.map_or(known.held_mwh[row], |position| position.value);
        }
        Ok(())
    }
}
