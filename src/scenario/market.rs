//! The `[market]` and `[trader]` tables.

use std::sync::Arc;

use crate::data::key_table::{key_choice, key_table, required, unless_default};
use crate::data::keys::Allowed;
use crate::market::price::{Brownian, PriceModel};
use crate::market::settlement::{SettlementKind, Terms};
use crate::market::{Auction, ByDate, Market, Objective, RiskOn, Settlement, TimeOfDay, Trader};
use crate::paths::Input;
use crate::{Error, Result};

const HOURS: usize = 24;

key_choice!(SettlementKind { "penalties" => Penalties, "single-price" => SinglePrice, "mixed" => Mixed });
key_choice!(RiskOn { "revenue" => Revenue, "trading" => Trading });
key_choice!(Objective { "utility" => Utility, "mean-variance" => MeanVariance });

key_table! {
    MarketKeys {
        trading_hours: Vec<f64>,
        delivery_hour: f64,
        price: f64,
        drift: ByDate,
        volatility: ByDate,
        wind_correlation: ByDate,
        jump_rate: ByDate,
        jump_mean: ByDate,
        jump_sd: ByDate,
        speculation: bool,
        position_limits: [f64; 2],
        half_spread: ByDate,
        fee: ByDate,
        impact: ByDate,
        max_trade: ByDate,
        initial_position: f64,
        balance_band: f64,
        lot_mw: f64,
        tick: f64,
        price_limits: [f64; 2],
        auctions: Vec<Auction>,
        continuous_opens: TimeOfDay,
        settlement: SettlementKind,
        penalty_short: f64,
        penalty_long: f64,
        imbalance_spread_mean: f64,
        imbalance_spread_sd: f64,
        imbalance_correlation: f64,
        imbalance_spike_share: f64,
        imbalance_spike_mean: f64,
        imbalance_spike_sd: f64,
        imbalance_impact: f64,
        imbalance_spread_by_hour: Vec<f64>,
        penalty_short_by_hour: Vec<f64>,
        penalty_long_by_hour: Vec<f64>,
    }
}

key_table! { TraderKeys { risk_aversion: f64, risk_on: RiskOn, objective: Objective } }

impl TraderKeys {
    pub fn of(trader: Trader) -> Self {
        Self {
            risk_aversion: Some(trader.risk_aversion),
            risk_on: unless_default(trader.risk_on),
            objective: unless_default(trader.objective),
        }
    }

    pub fn trader(&self) -> Result<Trader> {
        let risk_aversion = required(&self.risk_aversion, "trader.risk_aversion")?;
        Ok(Trader {
            risk_aversion,
            risk_on: self.risk_on.unwrap_or_default(),
            objective: self.objective.unwrap_or_default(),
        })
    }
}

impl MarketKeys {
    pub fn of(market: &Market, full_output_mwh: f64, kind: Option<SettlementKind>) -> Self {
        let law = market.price_model.brownian().cloned();
        let part = |part: fn(Brownian) -> ByDate| law.clone().map(part);
        Self {
            trading_hours: Some(market.trading_hours.clone()),
            delivery_hour: Some(market.delivery_hour),
            price: Some(market.price),
            drift: part(|law| law.drift),
            volatility: part(|law| law.volatility),
            wind_correlation: part(|law| law.wind_correlation),
            jump_rate: part(|law| law.jump_rate).and_then(unless_default),
            jump_mean: part(|law| law.jump_mean).and_then(unless_default),
            jump_sd: part(|law| law.jump_sd).and_then(unless_default),
            speculation: Some(market.speculation),
            position_limits: Some(market.stated_limits_mwh(full_output_mwh)),
            half_spread: Some(market.half_spread.clone()),
            fee: Some(market.fee.clone()),
            impact: Some(market.impact.clone()),
            max_trade: Some(market.max_trade.clone()).filter(|most| most.values().iter().any(|most| most.is_finite())),
            initial_position: Some(market.initial_position),
            balance_band: market.balance_band,
            lot_mw: market.lot_mw,
            tick: market.tick,
            price_limits: market.price_limits,
            auctions: unless_default(market.auctions.clone()),
            continuous_opens: market.continuous_opens,
            ..Self::of_settlement(market.settlement, kind)
        }
    }

    /// Without a `kind`, the terms say which it is.
    pub fn of_settlement(terms: Settlement, kind: Option<SettlementKind>) -> Self {
        let has_spread = Settlement { penalty_short: 0.0, penalty_long: 0.0, imbalance_impact: 0.0, ..terms }
            != Settlement::default();
        let kind = kind.unwrap_or(if has_spread { SettlementKind::SinglePrice } else { SettlementKind::Penalties });
        let under = |own: SettlementKind, value: f64| {
            (kind == own || kind == SettlementKind::Mixed || value != 0.0).then_some(value)
        };
        Self {
            settlement: Some(kind),
            penalty_short: under(SettlementKind::Penalties, terms.penalty_short),
            penalty_long: under(SettlementKind::Penalties, terms.penalty_long),
            imbalance_spread_mean: under(SettlementKind::SinglePrice, terms.imbalance_spread_mean),
            imbalance_spread_sd: under(SettlementKind::SinglePrice, terms.imbalance_spread_sd),
            imbalance_correlation: under(SettlementKind::SinglePrice, terms.imbalance_correlation),
            imbalance_spike_share: unless_default(terms.imbalance_spike_share),
            imbalance_spike_mean: unless_default(terms.imbalance_spike_mean),
            imbalance_spike_sd: unless_default(terms.imbalance_spike_sd),
            imbalance_impact: unless_default(terms.imbalance_impact),
            ..Self::default()
        }
    }

    /// The market, with the defaults of what is left out. A price model from code takes the Brownian keys' place.
    pub fn market(&self, own_price: Option<&Arc<dyn PriceModel>>) -> Result<Market> {
        let trading_hours = required(&self.trading_hours, "market.trading_hours")?;
        let delivery_hour = required(&self.delivery_hour, "market.delivery_hour")?;
        let price = required(&self.price, "market.price")?;
        let price_model = match (own_price, self.price_keys().to_table().keys().next()) {
            (Some(_), Some(key)) => {
                let complaint = format!("has `{key}`, which contradicts the price model that is given in code");
                return Err(Error::setting("market", complaint));
            }
            (Some(own), None) => own.clone(),
            (None, _) => required(&self.volatility, "market.volatility").map(|_| Arc::new(self.brownian()))?,
        };
        if self.settlement.is_some_and(|kind| kind != SettlementKind::Penalties) {
            required(&self.imbalance_spread_sd, "market.imbalance_spread_sd")?;
        }
        if self.settlement != Some(SettlementKind::SinglePrice) {
            required(&self.penalty_short, "market.penalty_short")?;
            required(&self.penalty_long, "market.penalty_long")?;
        }
        for (name, offsets) in self.by_hour() {
            let is_whole = |all: &Vec<f64>| all.len() == HOURS && all.iter().all(|&own| Allowed::PRICE.contains(own));
            if !offsets.is_none_or(is_whole) {
                let complaint = format!("it must list {HOURS} offsets {}, from the hour 0 on", Allowed::PRICE);
                return Err(Error::setting(name, format!("is not allowed: {complaint}")));
            }
        }
        Ok(Market {
            price,
            price_model,
            trading_hours,
            delivery_hour,
            settlement: self.terms(),
            position_limits: self.position_limits,
            speculation: self.speculation.unwrap_or(true),
            initial_position: self.initial_position.unwrap_or_default(),
            half_spread: self.half_spread.clone().unwrap_or_default(),
            fee: self.fee.clone().unwrap_or_default(),
            impact: self.impact.clone().unwrap_or_default(),
            max_trade: self.max_trade.clone().unwrap_or(f64::INFINITY.into()),
            balance_band: self.balance_band,
            lot_mw: self.lot_mw,
            tick: self.tick,
            price_limits: self.price_limits,
            auctions: self.auctions.clone().unwrap_or_default(),
            continuous_opens: self.continuous_opens,
        })
    }

    /// The keys of the Brownian price alone.
    pub fn price_keys(&self) -> Self {
        let Self { drift, volatility, wind_correlation, jump_rate, jump_mean, jump_sd, .. } = self.clone();
        Self { drift, volatility, wind_correlation, jump_rate, jump_mean, jump_sd, ..Self::default() }
    }

    /// The keys of a single price alone.
    pub fn spread_keys(&self) -> Self {
        Self {
            imbalance_spread_mean: self.imbalance_spread_mean,
            imbalance_spread_sd: self.imbalance_spread_sd,
            imbalance_correlation: self.imbalance_correlation,
            imbalance_spike_share: self.imbalance_spike_share,
            imbalance_spike_mean: self.imbalance_spike_mean,
            imbalance_spike_sd: self.imbalance_spike_sd,
            ..Self::default()
        }
    }

    /// The keys of two imbalance prices alone.
    pub fn penalty_keys(&self) -> Self {
        Self { penalty_short: self.penalty_short, penalty_long: self.penalty_long, ..Self::default() }
    }

    /// What is left out is 0.
    pub fn brownian(&self) -> Brownian {
        let part = |part: &Option<ByDate>| part.clone().unwrap_or_default();
        Brownian {
            drift: part(&self.drift),
            volatility: part(&self.volatility),
            wind_correlation: part(&self.wind_correlation),
            jump_rate: part(&self.jump_rate),
            jump_mean: part(&self.jump_mean),
            jump_sd: part(&self.jump_sd),
        }
    }

    /// What is left out is 0.
    pub fn terms(&self) -> Settlement {
        Settlement {
            penalty_short: self.penalty_short.unwrap_or_default(),
            penalty_long: self.penalty_long.unwrap_or_default(),
            imbalance_spread_mean: self.imbalance_spread_mean.unwrap_or_default(),
            imbalance_spread_sd: self.imbalance_spread_sd.unwrap_or_default(),
            imbalance_correlation: self.imbalance_correlation.unwrap_or_default(),
            imbalance_spike_share: self.imbalance_spike_share.unwrap_or_default(),
            imbalance_spike_mean: self.imbalance_spike_mean.unwrap_or_default(),
            imbalance_spike_sd: self.imbalance_spike_sd.unwrap_or_default(),
            imbalance_impact: self.imbalance_impact.unwrap_or_default(),
        }
    }

    /// The keys that belong to the other kind of settlement, with that kind's name. A 0 is let through, so that a
    /// change of keys can turn a file from one settlement to the other.
    pub fn foreign_keys(&self, kind: SettlementKind) -> (Vec<String>, &'static str) {
        let Self { imbalance_spread_by_hour, penalty_short_by_hour, penalty_long_by_hour, .. } = self.clone();
        let (foreign, owner) = match kind {
            SettlementKind::Penalties => (Self { imbalance_spread_by_hour, ..self.spread_keys() }, "single-price"),
            SettlementKind::Mixed => return (Vec::new(), "mixed"),
            _ => (Self { penalty_short_by_hour, penalty_long_by_hour, ..self.penalty_keys() }, "penalties"),
        };
        let set = foreign.to_table().into_iter().filter(|(_, value)| value.as_float() != Some(0.0));
        (set.map(|(key, _)| key).collect(), owner)
    }

    /// In the order of [`Input::OF_SETTLEMENT`].
    fn by_hour(&self) -> [(&'static str, Option<&Vec<f64>>); 3] {
        [
            ("market.imbalance_spread_by_hour", self.imbalance_spread_by_hour.as_ref()),
            ("market.penalty_short_by_hour", self.penalty_short_by_hour.as_ref()),
            ("market.penalty_long_by_hour", self.penalty_long_by_hour.as_ref()),
        ]
    }

    /// The terms that are expected at an hour of day. A penalty stops at 0.
    pub fn terms_at(&self, hour: usize) -> Terms {
        let terms = self.terms().expected();
        let [spread, short, long] = self.by_hour().map(|(_, offsets)| offsets.map_or(0.0, |offsets| offsets[hour]));
        Terms {
            spread: terms.spread + spread,
            penalty_short: (terms.penalty_short + short).max(0.0),
            penalty_long: (terms.penalty_long + long).max(0.0),
            ..terms
        }
    }

    /// The range of each of the terms over the day, where it varies.
    pub(super) fn ranges_by_hour(&self) -> impl Iterator<Item = (String, [f64; 2])> + use<> {
        let day: Vec<Terms> = (0..HOURS).map(|hour| self.terms_at(hour)).collect();
        Input::OF_SETTLEMENT.map(|input| input.range_over(&day)).into_iter().filter(|(_, [low, high])| low < high)
    }
}
