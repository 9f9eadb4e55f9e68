//! The `[market]`, `[plant]` and `[trader]` tables, as a problem.

use std::sync::Arc;

use super::hours::{self, ByHour};
use super::plant;
use crate::Result;
use crate::data::document::number;
use crate::data::keys::{Allowed, Keys};
use crate::market::price::{Brownian, PRICE_KEYS, PriceModel};
use crate::market::settlement::{PENALTY_KEYS, SPREAD_KEYS, SettlementKey};
use crate::market::{Market, Plant, Problem, RiskOn, Settlement, Trader};

const ANY: Allowed = Allowed::FINITE;
const OTHER_KEYS: [&str; 13] = [
    "price",
    "trading_hours",
    "delivery_hour",
    "position_limits",
    "speculation",
    "initial_position",
    "half_spread",
    "fee",
    "impact",
    "max_trade",
    "settlement",
    "imbalance_impact",
    "balance_band",
];

/// What a backtest knows without its scenario. With these, no key is required.
pub struct Usual {
    /// These three win over the scenario's.
    pub capacity_mw: Option<f64>,
    pub half_spread: Option<f64>,
    pub leads_hours: Option<Vec<f64>>,
    /// These three stand in for keys that it lacks.
    pub delivery_minutes: f64,
    pub default_half_spread: f64,
    /// For a full output of 1 MWh.
    pub risk_aversion: f64,
}

/// What the three tables say.
pub struct Tables {
    pub problem: Problem,
    /// Absent if the price model was given in code.
    pub brownian: Option<Brownian>,
    pub by_hour: ByHour,
    pub is_single_price: bool,
}

pub fn read(keys: &mut Keys, own_price: Option<&Arc<dyn PriceModel>>, usual: Option<&Usual>) -> Result<Tables> {
    let plant = keys
        .section("plant", |keys| plant::read(keys, usual.map(|usual| (usual.capacity_mw, usual.delivery_minutes))))?;
    let full_output_mwh = keys.locate(plant.production())?.full_output_mwh;
    let trader =
        keys.section("trader", |keys| read_trader(keys, usual.map(|usual| usual.risk_aversion / full_output_mwh)))?;
    let (market, brownian, by_hour, is_single_price) = keys.section("market", |keys| {
        let settlement_keys = PENALTY_KEYS.iter().chain(&SPREAD_KEYS).map(SettlementKey::key);
        let known = PRICE_KEYS.iter().map(|key| key.key()).chain(OTHER_KEYS).chain(settlement_keys).chain(hours::KEYS);
        keys.allow(&known.collect::<Vec<_>>())?;
        let (mut market, brownian) = read_prices(keys, own_price, usual)?;
        read_rules(keys, &mut market, &plant, usual)?;
        let is_single_price = read_settlement(keys, &mut market.settlement, usual.is_some())?;
        Ok((market, brownian, ByHour::read(keys)?, is_single_price))
    })?;
    Ok(Tables { problem: keys.locate(Problem::new(market, plant, trader))?, brownian, by_hour, is_single_price })
}

fn read_trader(keys: &mut Keys, usual_aversion: Option<f64>) -> Result<Trader> {
    keys.allow(&["risk_aversion", "risk_on"])?;
    let mut trader = Trader::new(keys.number("risk_aversion", ANY, usual_aversion)?);
    if keys.has("risk_on") {
        trader.risk_on = keys.choice("risk_on", &[("revenue", RiskOn::Revenue), ("trading", RiskOn::Trading)], None)?;
    }
    Ok(trader)
}

/// A key that later releases added is recorded only if it is given, so that older scenarios keep their record.
fn optional(keys: &mut Keys, key: &str) -> Result<Option<f64>> {
    keys.has(key).then(|| keys.number(key, ANY, None)).transpose()
}

fn read_prices(
    keys: &mut Keys,
    own: Option<&Arc<dyn PriceModel>>,
    usual: Option<&Usual>,
) -> Result<(Market, Option<Brownian>)> {
    let (hours, delivery_hour) = match usual.map(|usual| &usual.leads_hours) {
        Some(Some(leads)) => (leads.iter().map(|lead| -lead).collect(), 0.0),
        // The dates will follow from the data, and this one says what they all cost.
        Some(None) if !keys.has("trading_hours") => (vec![-1.0], 0.0),
        _ => (keys.numbers("trading_hours", ANY, None)?, keys.number("delivery_hour", ANY, None)?),
    };
    let (to_be_fitted, mut brownian) = (usual.map(|_| 0.0), Brownian::default());
    let mut market = Market::new(keys.number("price", ANY, to_be_fitted)?, brownian.clone(), &hours, delivery_hour);
    if let Some(own) = own {
        market.price_model = own.clone();
        return match PRICE_KEYS.iter().find(|key| keys.has(key.key())) {
            Some(key) => Err(keys.error(key.key(), "contradicts the price model that is given in code; remove it")),
            None => Ok((market, None)),
        };
    }
    for key in &PRICE_KEYS {
        let default = match key.key() {
            "volatility" => to_be_fitted,
            "drift" | "wind_correlation" => Some(0.0),
            name if keys.has(name) => None,
            _ => continue,
        };
        *(key.field)(&mut brownian) = keys.by_date(key.key(), hours.len(), default)?.into();
    }
    market.price_model = Arc::new(brownian.clone());
    Ok((market, Some(brownian)))
}

fn read_rules(keys: &mut Keys, market: &mut Market, plant: &Plant, usual: Option<&Usual>) -> Result<()> {
    let dates = market.trading_hours.len();
    market.speculation = keys.flag("speculation", usual.is_none() || keys.has("position_limits"))?;
    let default_limits = market.stated_limits_mwh(plant.capacity_mw * plant.delivery_minutes / 60.0);
    market.position_limits = Some(keys.interval("position_limits", ANY, Some(default_limits))?);
    market.half_spread = match usual.and_then(|usual| usual.half_spread) {
        Some(half_spread) => half_spread.into(),
        None => keys.by_date("half_spread", dates, Some(usual.map_or(0.0, |usual| usual.default_half_spread)))?.into(),
    };
    market.fee = keys.by_date("fee", dates, Some(0.0))?.into();
    market.impact = keys.by_date("impact", dates, Some(0.0))?.into();
    if keys.has("max_trade") {
        market.max_trade = keys.by_date("max_trade", dates, None)?.into();
    }
    market.initial_position = keys.number("initial_position", ANY, Some(0.0))?;
    market.balance_band = optional(keys, "balance_band")?;
    Ok(())
}

/// Returns whether the market has a single price.
fn read_settlement(keys: &mut Keys, settlement: &mut Settlement, is_partial: bool) -> Result<bool> {
    let has_penalty = PENALTY_KEYS.iter().any(|key| keys.has(key.key()));
    let default = if is_partial && !has_penalty { "single-price" } else { "penalties" };
    let is_single = keys.choice("settlement", &[("penalties", false), ("single-price", true)], Some(default))?;
    let (own, foreign, foreign_hours, owner) = match is_single {
        true => (&SPREAD_KEYS[..], &PENALTY_KEYS[..], &hours::KEYS[1..], "penalties"),
        false => (&PENALTY_KEYS[..], &SPREAD_KEYS[..], &hours::KEYS[..1], "single-price"),
    };
    // A 0 is let through, so that a change of keys can turn a file from one settlement to the other.
    let is_set = |key: &&str| keys.raw(key).is_some_and(|value| number(value) != Some(0.0));
    if let Some(key) = foreign.iter().map(SettlementKey::key).chain(foreign_hours.iter().copied()).find(is_set) {
        return Err(keys.error(key, format!("applies only with settlement = \"{owner}\"; remove it or set it to 0")));
    }
    for key in own {
        let default = match key.key() {
            "imbalance_spread_mean" | "imbalance_correlation" => Some(0.0),
            name if name.starts_with("imbalance_spike") && !keys.has(name) => continue,
            // One penalty without the other is a slip, in a backtest too.
            _ => (is_partial && (is_single || !has_penalty)).then_some(0.0),
        };
        *(key.field)(settlement) = keys.number(key.key(), ANY, default)?;
    }
    settlement.imbalance_impact = optional(keys, "imbalance_impact")?.unwrap_or_default();
    Ok(is_single)
}
