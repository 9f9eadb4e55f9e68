//! What is delivered, and what is paid for the imbalance. The solvers, the scoring and the backtest all settle here.

use serde::{Deserialize, Serialize};

use super::price::Normal;
use crate::Result;
use crate::data::keys::Allowed;
use crate::numerics::vector;

/// How imbalances are priced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SettlementKind {
    /// A surplus and a shortfall have the same price.
    SinglePrice,
    /// A shortfall costs more than a surplus earns.
    Penalties,
    /// One price in most periods and two in some, as in the Netherlands: a random spread, with penalties on top.
    Mixed,
}

/// How the difference between the energy delivered and sold is priced. Prices are in EUR/MWh.
///
/// That imbalance changes hands at the last market price plus a random spread, and pays a penalty on top. A market
/// with two imbalance prices has penalties, and one with a single price has a spread. Every field defaults to 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settlement {
    /// On energy sold and not delivered.
    pub penalty_short: f64,
    /// On energy delivered and not sold.
    pub penalty_long: f64,
    /// The mean of the spread, outside spikes.
    pub imbalance_spread_mean: f64,
    /// Its standard deviation.
    pub imbalance_spread_sd: f64,
    /// Its correlation with the shock that takes the last forecast to the outcome.
    pub imbalance_correlation: f64,
    /// The share of the periods in which the spread is a spike instead.
    pub imbalance_spike_share: f64,
    /// The mean of a spike.
    pub imbalance_spike_mean: f64,
    /// Its standard deviation.
    pub imbalance_spike_sd: f64,
    /// An imbalance of d MWh costs a further `imbalance_impact`·d², as when it moves its own price.
    pub imbalance_impact: f64,
}

/// A field of [`Settlement`] by its key in a scenario.
pub(crate) struct SettlementKey {
    pub name: &'static str,
    allowed: Allowed,
    pub field: fn(&mut Settlement) -> &mut f64,
}

macro_rules! keys {
    ($($field:ident: $allowed:expr),* $(,)?) => {
        [$(SettlementKey {
            name: concat!("market.", stringify!($field)),
            allowed: $allowed,
            field: |settlement| &mut settlement.$field,
        }),*]
    };
}

pub(crate) const PENALTY_KEYS: [SettlementKey; 2] = keys![penalty_short: Allowed::COST, penalty_long: Allowed::COST];
pub(crate) const SPREAD_KEYS: [SettlementKey; 6] = keys![
    imbalance_spread_mean: Allowed::PRICE,
    imbalance_spread_sd: Allowed::DEVIATION,
    imbalance_correlation: Allowed::CORRELATION,
    imbalance_spike_share: Allowed::between(0.0, 1.0),
    imbalance_spike_mean: Allowed::PRICE,
    imbalance_spike_sd: Allowed::DEVIATION,
];

impl SettlementKey {
    /// The key within `[market]`.
    pub fn key(&self) -> &'static str {
        &self.name["market.".len()..]
    }
}

impl Settlement {
    /// Two imbalance prices, so far above and below the last market price.
    pub fn penalties(short: f64, long: f64) -> Self {
        Self { penalty_short: short, penalty_long: long, ..Self::default() }
    }

    /// One imbalance price, with this standard deviation round the last market price.
    pub fn single_price(spread_sd: f64) -> Self {
        Self { imbalance_spread_sd: spread_sd, ..Self::default() }
    }

    pub(crate) fn check(mut self) -> Result<()> {
        Allowed::COST.check("market.imbalance_impact", self.imbalance_impact)?;
        PENALTY_KEYS.iter().chain(&SPREAD_KEYS).try_for_each(|key| key.allowed.check(key.name, *(key.field)(&mut self)))
    }

    /// The terms that are expected before delivery.
    pub(crate) fn expected(&self) -> Terms {
        let spike_excess = self.imbalance_spike_mean - self.imbalance_spread_mean;
        Terms {
            spread: self.imbalance_spread_mean + self.imbalance_spike_share * spike_excess,
            penalty_short: self.penalty_short,
            penalty_long: self.penalty_long,
            impact: self.imbalance_impact,
        }
    }

    /// The same with the whole law of the spread shifted to this mean.
    pub(crate) fn with_expected_spread(mut self, spread: f64) -> Self {
        let shift = spread - self.expected().spread;
        self.imbalance_spread_mean += shift;
        self.imbalance_spike_mean += if self.imbalance_spike_share > 0.0 { shift } else { 0.0 };
        self
    }

    /// The law of the spread less its expected value.
    pub(crate) fn surprise(&self) -> Vec<Normal> {
        let (expected, share) = (self.expected().spread, self.imbalance_spike_share);
        let ordinary = Normal::new(1.0 - share, self.imbalance_spread_mean - expected, self.imbalance_spread_sd)
            .with_wind_correlation(self.imbalance_correlation);
        let spike = Normal::new(share, self.imbalance_spike_mean - expected, self.imbalance_spike_sd);
        [ordinary, spike].into_iter().filter(|part| part.weight > 0.0).collect()
    }
}

/// The terms of one period's settlement, as expected or as they came out. Prices are in EUR/MWh.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    /// The imbalance price less the last market price.
    pub spread: f64,
    pub penalty_short: f64,
    pub penalty_long: f64,
    /// In EUR/MWh².
    pub impact: f64,
}

impl Terms {
    /// The penalty on each MWh of surplus. A shortfall is a negative surplus.
    #[inline(always)]
    fn marginal_penalty(&self, surplus_mwh: f64) -> f64 {
        if surplus_mwh > 0.0 { self.penalty_long } else { -self.penalty_short }
    }

    /// What a surplus loses against the last market price.
    #[inline(always)]
    pub fn charge_eur(&self, surplus_mwh: f64) -> f64 {
        surplus_mwh * (self.marginal_penalty(surplus_mwh) - self.spread + self.impact * surplus_mwh)
    }

    /// The derivative of [`Self::charge_eur`].
    #[inline(always)]
    pub fn marginal_charge(&self, surplus_mwh: f64) -> f64 {
        self.marginal_penalty(surplus_mwh) - self.spread + 2.0 * self.impact * surplus_mwh
    }

    /// The last market prices below which a surplus, and then any delivery, is expected to lose money.
    pub fn curtailment_prices(&self) -> [f64; 2] {
        [self.penalty_long - self.spread, -self.penalty_short - self.spread]
    }

    /// The surplus that a plant aims at if it may curtail. It knows the last market price and the expected terms, and
    /// not the imbalance price. Without an impact the aim is 0 or infinite.
    #[inline(always)]
    pub fn wanted_surplus_mwh(&self, last_price: f64) -> f64 {
        let [for_surplus, for_delivery] = self.curtailment_prices();
        let margin = last_price - vector::clamp(last_price, for_delivery, for_surplus);
        match margin == 0.0 {
            true if last_price >= for_surplus && self.impact == 0.0 => f64::INFINITY,
            true => 0.0,
            false => margin / (2.0 * self.impact),
        }
    }
}

/// The energy delivered less that sold. A plant that may not curtail has an infinite `wanted_mwh`.
#[inline(always)]
pub(crate) fn surplus_mwh(wanted_mwh: f64, production_mwh: f64, position_mwh: f64) -> f64 {
    vector::clamp(wanted_mwh, -position_mwh, production_mwh - position_mwh)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curtailment_delivers_what_is_expected_to_pay_best() {
        for (spread, impact) in [(0.0, 0.0), (7.0, 0.0), (-3.0, 10.0)] {
            let terms = Terms { spread, penalty_short: 12.0, penalty_long: 5.0, impact };
            for price in [-30.0, -8.0, 2.0, 12.0, 40.0] {
                for position in [-0.5, 0.0, 0.3, 1.0, 1.4] {
                    let payoff = |surplus: f64| surplus * price - terms.charge_eur(surplus);
                    let best =
                        (0..=100).map(|step| payoff(f64::from(step) / 100.0 - position)).fold(f64::MIN, f64::max);
                    let chosen = surplus_mwh(terms.wanted_surplus_mwh(price), 1.0, position);
                    assert!((payoff(chosen) - best).abs() < 1e-9, "{terms:?} at {price} with {position}");
                }
            }
        }
    }
}
