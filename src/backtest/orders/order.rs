//! One period's order.

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::due::turn;
use super::lateness::some_periods;
use crate::calibrate::ForecastState;
use crate::desk::{Bid, Bidder, Desk, Forecaster, Round};
use crate::forecast::Law;
use crate::history::calendar::shifted;
use crate::history::trades::Holdings;
use crate::market::exchange::PriceGrid;
use crate::market::trading::{TradingRules, without_dust};
use crate::{Notice, Result};

/// The band round the expected output lies between these quantiles.
const BAND: [f64; 2] = [0.1, 0.9];
/// What is left of a filled order counts as rounding up to half the usual lot.
const ROUNDING_MW: f64 = 0.05;
const ALREADY_TRADED: &str = "this date is already traded";

/// One delivery period. Positions and trades are MWh sold.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Order {
    /// When delivery starts.
    pub delivery: Timestamp,
    /// The trading date that it belongs to. That of an auction is its close.
    pub decided: Timestamp,
    /// The total to have sold.
    pub position: f64,
    /// What to sell now. A purchase is negative.
    pub trade: f64,
    /// The price that the decision saw.
    pub price: Option<f64>,
    /// The energy at the strategy's forecast.
    pub expected: Option<f64>,
    /// The 10% quantile of the energy, where the model has a law for it.
    pub low: Option<f64>,
    /// The 90% quantile.
    pub high: Option<f64>,
    /// Why nothing is traded, if nothing is.
    pub reason: Option<&'static str>,
    /// For a bid curve, pairs of a price and a position. `position` is then the curve at the price seen.
    pub curve: Vec<(f64, f64)>,
    /// `continuous`, or the name of an auction.
    pub venue: String,
    /// The last time at which that takes the order.
    pub closes: Timestamp,
    /// `sell` or `buy`, unless nothing is traded.
    pub side: Option<&'static str>,
    /// The size of the trade as a power.
    pub mw: f64,
    /// The worst price at which the strategy still wants the whole trade.
    pub limit_price: Option<f64>,
    /// The energy at the latest forecast as it was issued, for the whole plant.
    pub issued: Option<f64>,
    /// A policy sells while it holds less than this.
    pub sell_up_to: Option<f64>,
    /// It buys back while it holds more than this.
    pub buy_back_to: Option<f64>,
    #[serde(skip)]
    pub(super) hours: f64,
}

impl Order {
    pub(super) fn held(&self) -> f64 {
        self.position - self.trade
    }

    /// The MW to trade for a position. A purchase is negative.
    pub(super) fn power_for(&self, position_mwh: f64) -> f64 {
        without_dust((position_mwh - self.held()) / self.hours)
    }
}

pub fn decide(
    round: Round,
    (bidder, forecaster): (Bidder, &Forecaster),
    traded: Option<&Holdings>,
    notices: &mut Vec<Notice>,
) -> Result<Vec<Order>> {
    let (desk, mut orders) = (round.desk, Vec::new());
    let mut found = [
        ("orders.outside_range", "the state is outside the range that the policy was learned on"),
        ("orders.oversold", "more is sold than the plant has available"),
        ("data.impossible_position", "the position is outside its limits; check the trades' unit and sign"),
        ("orders.outage", "only a part of the plant is available, and the orders allow for that"),
    ]
    .map(|finding| (Vec::new(), finding));
    for (row, period) in round.periods.iter().enumerate() {
        let date = turn(desk, period).unwrap_or_default();
        let (moment, state, venue) =
            (&period.moments[date], bidder.states.by_period[row][date], &desk.mandate.schedule.venues[date]);
        let latest = traded.and_then(|traded| traded.held(period.start));
        let (held_mwh, production) = (latest.map_or(0.0, |position| position.value), &desk.problem().production);
        let output = state.map_or([None; 3], |state| output_mwh(desk, forecaster, state));
        let [expected, low, high] = output.map(|mwh| Some(moment.available * mwh?));
        let gate = shifted(period.start, -desk.sources.execution.gate_closure_hours);
        let mut order = Order {
            delivery: period.start,
            decided: moment.time,
            position: held_mwh,
            trade: 0.0,
            price: moment.seen_price,
            expected,
            low,
            high,
            reason: None,
            curve: Vec::new(),
            venue: venue.name().to_owned(),
            closes: venue.auction().map_or(gate, |_| moment.time),
            side: None,
            mw: 0.0,
            limit_price: None,
            issued: moment.forecast.as_ref().map(|issue| production.anchor_mwh(issue.mean_as_issued())),
            sell_up_to: None,
            buy_back_to: None,
            hours: period.length_hours,
        };
        let before = traded.and_then(|traded| traded.as_of(period.start, moment.time - SignedDuration::from_nanos(1)));
        let before_mwh = before.map_or(0.0, |position| position.value);
        let is_recorded = latest.is_some_and(|position| position.time >= moment.time);
        let is_over = desk.sources.now > order.closes;
        // A continuous date is traded once, unless the availability has changed since. A row without a trade does not count.
        let is_done = held_mwh != before_mwh
            && venue.auction().is_none()
            && moment.available == desk.outages.share(period.start, moment.time);
        order.reason = match () {
            () if is_done || is_over && is_recorded => Some(ALREADY_TRADED),
            () if is_over => Some("the auction is over"),
            () if state.is_none() => Some("there is no forecast"),
            () if venue.auction().is_none() && moment.quote.is_none() => Some("there is no price"),
            () => None,
        };
        if state.is_some() && !is_over {
            [order.sell_up_to, order.buy_back_to] =
                round.band_mwh(bidder, date, row).map_or([None; 2], |band| band.map(Some));
        }
        let is_outside =
            order.reason.is_none() && order.fill_in(round, bidder, (row, date), before_mwh, is_recorded)?;
        let is_reduced = moment.available < 1.0;
        let is_oversold = is_reduced && held_mwh > moment.available * production.full_output_mwh + 1e-9;
        let ([lowest, highest], slack_mwh) =
            (desk.problem().dates[date].rules.position_limits_mwh, ROUNDING_MW * period.length_hours);
        let is_impossible = !(lowest - slack_mwh..=highest + slack_mwh).contains(&held_mwh);
        for ((deliveries, _), holds) in found.iter_mut().zip([is_outside, is_oversold, is_impossible, is_reduced]) {
            deliveries.extend(holds.then_some(period.start));
        }
        orders.push(order);
    }
    notices.extend(found.iter().filter_map(|(deliveries, finding)| some_periods(deliveries, *finding)));
    Ok(orders)
}

impl Order {
    /// Asks the strategy, and says whether its state was outside the learned range.
    ///
    /// The decision starts from what was held before its date, so a repeated call wants the same position.
    fn fill_in(
        &mut self,
        round: Round,
        bidder: Bidder,
        (row, date): (usize, usize),
        before_mwh: f64,
        is_recorded: bool,
    ) -> Result<bool> {
        let (held_mwh, rules) = (self.position, round.desk.problem().dates[date].rules);
        let wishes = round.ask(bidder, date, &[row], &[before_mwh])?;
        let (bid, seen) = (&wishes.bids[0], self.price.unwrap_or(round.view.usual_price));
        let wanted_mwh = bid.at(seen);
        let target_mwh = round.allowed(bidder, date, row, &[wanted_mwh], before_mwh)?[0];
        let in_lots = |mwh: f64| TradingRules { max_trade_mwh: None, ..rules }.in_lots(mwh, held_mwh);
        let rounding_mwh = if rules.lot_mwh.is_some() { 0.0 } else { ROUNDING_MW * self.hours };
        let is_done = is_recorded && (held_mwh != before_mwh || matches!(bid, Bid::Quantity { .. }));
        let is_done = is_done && (in_lots(target_mwh) - held_mwh).abs() <= rounding_mwh;
        if is_done {
            self.reason = Some(ALREADY_TRADED);
            return Ok(false);
        }
        self.position = in_lots(target_mwh);
        self.trade = self.position - held_mwh;
        self.trade = if rules.lot_mwh.is_some() { without_dust(self.trade) } else { self.trade };
        if let Bid::Curve(curve) = bid {
            self.curve = curve.0.iter().map(|&(price, mwh)| (price, in_lots(mwh))).collect();
        }
        if self.trade != 0.0 {
            (self.side, self.mw) =
                (Some(if self.trade > 0.0 { "sell" } else { "buy" }), self.power_for(self.position).abs());
            self.limit_price = Some(self.worst_price(round.desk, date, bid, seen));
        } else if self.curve.is_empty() {
            let [lowest, highest] = rules.position_limits_mwh;
            self.reason = Some(match () {
                () if held_mwh <= lowest && wanted_mwh <= lowest || held_mwh >= highest => {
                    "the position is at its limit"
                }
                () if rules.lot_mwh.is_some() && wanted_mwh != held_mwh => "the trade would be less than a lot",
                () if bidder.policy.is_none() => "the strategy keeps its position",
                () => "a trade would not be worth its cost",
            });
        }
        Ok(wishes.outside[0])
    }

    /// In continuous trading, the last MWh is just worth its half spread and its impact.
    fn worst_price(&self, desk: &Desk, date: usize, bid: &Bid, seen: f64) -> f64 {
        let (market, is_sale) = (&desk.problem().market, self.trade > 0.0);
        let grid = PriceGrid::of(market);
        let margin = market.half_spread.at(date) + 2.0 * market.impact.at(date) * self.trade.abs();
        let mut curve = self.curve.iter();
        match (bid, desk.mandate.schedule.lead_hours(date), is_sale) {
            (_, Some(_), true) => grid.below(seen - margin),
            (_, Some(_), false) => grid.above(seen + margin),
            (Bid::Quantity { lowest_price, .. }, None, true) => lowest_price.max(grid.limits[0]),
            (Bid::Quantity { .. }, None, false) => grid.limits[1],
            (Bid::Curve(_), None, true) => {
                grid.below(curve.find(|point| point.1 >= self.position).map_or(seen, |point| point.0.min(seen)))
            }
            (Bid::Curve(_), None, false) => {
                grid.above(curve.rfind(|point| point.1 <= self.position).map_or(seen, |point| point.0.max(seen)))
            }
        }
    }
}

/// The energy at the forecast, and at the two ends of its band.
fn output_mwh(desk: &Desk, forecaster: &Forecaster, state: ForecastState) -> [Option<f64>; 3] {
    let law = forecaster
        .law()
        .and_then(|model| Law::new(model.kind(), state.forecast, state.uncertainty, model.shape()).ok());
    let [low, high] = BAND.map(|level| law.as_ref().map(|law| law.quantile(level)));
    [Some(state.forecast), low, high].map(|outcome| Some(desk.problem().production.anchor_mwh(outcome?)))
}
