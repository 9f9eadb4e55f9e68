//! The prices that an exchange takes, and bid curves that keep to them.

use super::trading::{Market, without_dust};

/// Those of continuous trading in Europe. They serve where none are stated.
const USUAL_PRICE_LIMITS: [f64; 2] = [-9999.0, 9999.0];
const USUAL_TICK: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct PriceGrid {
    tick: f64,
    /// Both are on the grid.
    pub limits: [f64; 2],
    has_stated_limits: bool,
}

impl PriceGrid {
    pub fn of(market: &Market) -> Self {
        let [low, high] = market.price_limits.unwrap_or(USUAL_PRICE_LIMITS);
        let (tick, has_stated_limits) = (market.tick.unwrap_or(USUAL_TICK), market.price_limits.is_some());
        let any = Self { tick, limits: [f64::MIN, f64::MAX], has_stated_limits };
        Self { limits: [any.above(low), any.below(high)], ..any }
    }

    fn at(&self, ticks: f64) -> f64 {
        without_dust(ticks * self.tick).clamp(self.limits[0], self.limits[1])
    }

    pub fn nearest(&self, price: f64) -> f64 {
        self.at((price / self.tick).round())
    }

    /// The nearest that is not higher, as far as the limits allow.
    pub fn below(&self, price: f64) -> f64 {
        self.at((price / self.tick + 1e-6).floor())
    }

    pub fn above(&self, price: f64) -> f64 {
        self.at((price / self.tick - 1e-6).ceil())
    }

    /// The lowest price from which a test holds that, once true, stays true at all higher prices.
    pub fn lowest_with(&self, holds: impl Fn(f64) -> bool) -> f64 {
        let [mut low, mut high] = self.limits.map(|limit| (limit / self.tick).round());
        if holds(self.limits[0]) {
            return self.limits[0];
        }
        while high - low > 1.0 {
            let middle = (0.5 * (low + high)).floor();
            *(if holds(self.at(middle)) { &mut high } else { &mut low }) = middle;
        }
        self.at(high)
    }

    /// A rising curve through the wishes at some rising prices on the grid. It sells nothing below `stop_price`.
    pub fn curve(&self, prices: &[f64], wishes_mwh: &[f64], stop_price: f64) -> BidCurve {
        let wished = BidCurve(prices.iter().copied().zip(rising(wishes_mwh)).collect());
        let mut prices = prices.to_vec();
        prices.extend(self.limits.into_iter().filter(|_| self.has_stated_limits));
        if stop_price > self.limits[0] {
            prices.extend([self.nearest(stop_price - self.tick), stop_price]);
        }
        prices.sort_by(f64::total_cmp);
        prices.dedup();
        let point = |price: f64| (price, if price < stop_price { wished.at(price).min(0.0) } else { wished.at(price) });
        BidCurve(prices.into_iter().map(point).collect())
    }
}

/// Pairs of a price and a position, both rising, with straight lines between them.
#[derive(Clone, Debug)]
pub struct BidCurve(pub Vec<(f64, f64)>);

impl BidCurve {
    /// Beyond its ends it is level.
    pub fn at(&self, price: f64) -> f64 {
        let next = self.0.partition_point(|&(own, _)| own <= price);
        let ((from, low), (to, high)) = (self.0[next.saturating_sub(1)], self.0[next.min(self.0.len() - 1)]);
        if from == to { low } else { low + (high - low) * (price - from) / (to - from) }
    }
}

/// The nearest rising sequence in least squares, by pooling neighbours that fall.
fn rising(values: &[f64]) -> impl Iterator<Item = f64> {
    let mut pools: Vec<(f64, usize)> = Vec::new();
    for &value in values {
        let mut pool = (value, 1);
        while let Some((mean, size)) = pools.pop_if(|(mean, _)| *mean > pool.0) {
            pool = ((mean * size as f64 + pool.0 * pool.1 as f64) / (size + pool.1) as f64, size + pool.1);
        }
        pools.push(pool);
    }
    pools.into_iter().flat_map(|(mean, size)| std::iter::repeat_n(mean, size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_rises_reaches_both_limits_and_sells_nothing_below_its_stop() {
        let grid = PriceGrid { tick: 0.1, limits: [-500.0, 4000.0], has_stated_limits: true };
        let stop = grid.lowest_with(|price| price + 40.25 >= 0.0);
        let curve = grid.curve(&[0.0, 10.0, 20.0, 30.0], &[4.0, 3.0, 2.0, 5.0], stop);
        let level = [-40.2, 0.0, 10.0, 20.0].map(|price| (price, 3.0));
        assert_eq!(curve.0, [&[(-500.0, 0.0), (-40.3, 0.0)], &level[..], &[(30.0, 5.0), (4000.0, 5.0)]].concat());
        assert_eq!([-900.0, 25.0, 9000.0].map(|price| curve.at(price)), [0.0, 4.0, 5.0]);
    }
}
