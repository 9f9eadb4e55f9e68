//! What a trader expects of each period's prices.

use super::known::Desk;
use super::past::Past;
use crate::market::exchange::PriceGrid;
use crate::market::settlement::{SettlementKind, Terms};
use crate::numerics::vector;
use crate::prices::expected::Expectations;
use crate::prices::outliers::Bounded;
use crate::prices::timeline::Period;

/// A bid curve has a point at each of so many steps through the past's auction prices.
const BID_STEPS: usize = 24;

/// It is quick to work out from the past.
pub struct PriceView {
    expectations: Expectations,
    /// A mixed market counts as one too.
    pub(super) is_single_price: bool,
    /// The penalty on either side of a mixed market, and otherwise 0.
    half_gap: f64,
    /// For a bid at the auction when no earlier day's price is known.
    pub usual_price: f64,
    /// The prices of a bid curve, rising. They are empty if a bid is a quantity.
    pub bid_prices: Vec<f64>,
}

impl PriceView {
    pub fn new(desk: &Desk, past: &Past) -> Self {
        let (mandate, bounded) = (&desk.mandate, Bounded::new(past.settled, &desk.mandate.schedule));
        let history = bounded.days();
        let settlement = mandate.stated.market.stated_settlement().or_else(|| history.settlement());
        let mut first_prices: Vec<f64> =
            history.periods().filter_map(|(_, period)| Some(period.path().flatten().next()?.price)).collect();
        let usual_price = vector::sum(&first_prices) / first_prices.len().max(1) as f64;
        first_prices.sort_by(f64::total_cmp);
        let mut bid_prices = Vec::new();
        if desk.options.bid_curve && mandate.schedule.auctions().next().is_some() && !first_prices.is_empty() {
            let steps = (0..=BID_STEPS).map(|step| first_prices[step * (first_prices.len() - 1) / BID_STEPS]);
            // Curtailment turns the bid round where the price and the premium add up to 0.
            let (grid, premium) = (PriceGrid::of(&mandate.problem.market), mandate.plant.premium);
            let turns = [-10.0, -2.0, 0.0, 2.0, 10.0].into_iter().flat_map(|price| [price, price - premium]);
            bid_prices.extend(steps.chain(turns).map(|price| grid.nearest(price)));
            bid_prices.sort_by(f64::total_cmp);
            bid_prices.dedup();
        }
        Self {
            is_single_price: settlement != Some(SettlementKind::Penalties),
            half_gap: if settlement == Some(SettlementKind::Mixed) { history.half_gap().value.max(0.0) } else { 0.0 },
            expectations: Expectations::validated(&history),
            usual_price,
            bid_prices,
        }
    }

    /// From what is known on one of a period's dates.
    pub fn terms(&self, desk: &Desk, period: &Period, date: usize) -> Terms {
        let (keys, fitted) = (&desk.mandate.stated.market, self.expectations.at(period, date));
        let mut terms = keys.terms_at(period.hour);
        let fit = |term: &mut f64, mean: Option<f64>, by_hour: &Option<Vec<f64>>, fitted: f64| {
            if mean.is_none() && by_hour.is_none() {
                *term = fitted;
            }
        };
        if self.is_single_price {
            fit(&mut terms.spread, keys.imbalance_spread_mean, &keys.imbalance_spread_by_hour, fitted.spread);
        }
        let [short, long] =
            if self.is_single_price { [self.half_gap; 2] } else { [fitted.penalty_short, fitted.penalty_long] };
        fit(&mut terms.penalty_short, keys.penalty_short, &keys.penalty_short_by_hour, short);
        fit(&mut terms.penalty_long, keys.penalty_long, &keys.penalty_long_by_hour, long);
        terms
    }
}
