//! The `[market]` and `[trader]` tables.

use super::plant::{self, PlantSettings};
use crate::Result;
use crate::data::document::number;
use crate::data::keys::{Allowed, Keys};
use crate::market::settlement::{ImbalanceSpread, Settlement};
use crate::market::trading::TradingRules;
use crate::market::{Problem, TradingDate};

const MAX_DATES: usize = 10_000;
const PRICE: Allowed = Allowed::within(1e6);
const COST: Allowed = Allowed::between(0.0, 1e9);
const HOUR: Allowed = Allowed::within(1e5);
const POSITION: Allowed = Allowed::within(1e9);
const CORRELATION: Allowed = Allowed::within(1.0);

const PENALTY_KEYS: [&str; 2] = ["penalty_short", "penalty_long"];
const SPREAD_KEYS: [&str; 3] = ["imbalance_spread_mean", "imbalance_spread_sd", "imbalance_correlation"];
const OTHER_KEYS: [&str; 14] = [
    "price",
    "drift",
    "volatility",
    "wind_correlation",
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
];

/// The problem, and the plant's capacity in MW.
pub fn read(keys: &mut Keys) -> Result<(Problem, f64)> {
    let plant = keys.section("plant", plant::read)?;
    let risk_aversion = keys.section("trader", |keys| {
        keys.allow(&["risk_aversion"])?;
        keys.number("risk_aversion", Allowed::between(0.0, 1e6), None)
    })?;
    let capacity_mw = plant.capacity_mw;
    Ok((keys.section("market", |keys| read_market(keys, plant, risk_aversion))?, capacity_mw))
}

fn read_market(keys: &mut Keys, plant: PlantSettings, risk_aversion_per_eur: f64) -> Result<Problem> {
    keys.allow(&[&OTHER_KEYS[..], &PENALTY_KEYS, &SPREAD_KEYS].concat())?;
    let hours = read_hours(keys)?;
    let count = hours.len() - 1;
    let first_price_eur_per_mwh = keys.number("price", PRICE, None)?;
    let drift = keys.by_date("drift", PRICE, count, Some(0.0))?;
    let volatility = keys.by_date("volatility", Allowed::between(0.0, 1e6), count, None)?;
    let wind_correlation = keys.number("wind_correlation", CORRELATION, Some(0.0))?;
    let rules = read_rules(keys, count, plant.plant.full_output_mwh)?;
    let initial_position_mwh = keys.number("initial_position", POSITION, Some(0.0))?;
    let [low, high] = rules[0].position_limits_mwh;
    if !(low..=high).contains(&rules[0].nearest_allowed(initial_position_mwh, initial_position_mwh)) {
        return Err(keys.error(
            "initial_position",
            format!("is more than one max_trade outside the position limits [{low}, {high}]"),
        ));
    }
    let date = |index: usize| {
        let duration = hours[index + 1] - hours[index];
        TradingDate {
            hour: hours[index],
            move_mean_eur_per_mwh: drift[index] * duration,
            move_sd_eur_per_mwh: volatility[index] * duration.sqrt(),
            rules: rules[index],
        }
    };
    Ok(Problem {
        first_price_eur_per_mwh,
        wind_correlation,
        dates: (0..count).map(date).collect(),
        delivery_hour: hours[count],
        initial_position_mwh,
        settlement: Settlement { curtailment: plant.curtailment, ..read_settlement(keys)? },
        plant: plant.plant,
        risk_aversion_per_eur,
    })
}

/// The trading hours, then the delivery hour.
fn read_hours(keys: &mut Keys) -> Result<Vec<f64>> {
    let mut hours = keys.numbers("trading_hours", HOUR, None)?;
    if !(1..=MAX_DATES).contains(&hours.len()) || !hours.is_sorted_by(|earlier, later| later - earlier >= 1e-6) {
        return Err(keys.error(
            "trading_hours",
            format!("is not allowed: it must list 1 to {MAX_DATES} hours, each later than the one before"),
        ));
    }
    let (last, delivery) = (hours[hours.len() - 1], keys.number("delivery_hour", HOUR, None)?);
    if delivery - last < 1e-6 {
        return Err(keys.error(
            "delivery_hour",
            format!("is not allowed: it must be after the last of the trading_hours, {last}"),
        ));
    }
    hours.push(delivery);
    Ok(hours)
}

fn read_rules(keys: &mut Keys, dates: usize, full_output_mwh: f64) -> Result<Vec<TradingRules>> {
    let speculation = keys.flag("speculation", true)?;
    let default = if speculation { [-full_output_mwh, 2.0 * full_output_mwh] } else { [0.0, full_output_mwh] };
    let [mut low, mut high] = keys.interval("position_limits", POSITION, Some(default))?;
    if !speculation {
        (low, high) = (low.max(0.0), high.min(full_output_mwh));
        if low > high {
            return Err(keys.error(
                "position_limits",
                format!("contradicts speculation = false, which allows 0 to {full_output_mwh} MWh"),
            ));
        }
    }
    let half_spread = keys.by_date("half_spread", COST, dates, Some(0.0))?;
    let fee = keys.by_date("fee", COST, dates, Some(0.0))?;
    let impact = keys.by_date("impact", COST, dates, Some(0.0))?;
    let max_trade = keys.has("max_trade").then(|| keys.by_date("max_trade", COST, dates, None)).transpose()?;
    let rules = |date: usize| TradingRules {
        position_limits_mwh: [low, high],
        max_trade_mwh: max_trade.as_ref().map(|limits| limits[date]),
        linear_cost_eur_per_mwh: half_spread[date] + fee[date],
        impact_eur_per_mwh2: impact[date],
    };
    Ok((0..dates).map(rules).collect())
}

fn read_settlement(keys: &mut Keys) -> Result<Settlement> {
    let is_single = keys.choice("settlement", &[("penalties", false), ("single-price", true)], Some("penalties"))?;
    let (foreign, owner) =
        if is_single { (&PENALTY_KEYS[..], "penalties") } else { (&SPREAD_KEYS[..], "single-price") };
    // A 0 is let through, so that `--set` can turn a file from one settlement to the other.
    let is_set = |key: &&&str| keys.raw(key).is_some_and(|value| number(value) != Some(0.0));
    if let Some(key) = foreign.iter().find(is_set) {
        return Err(keys.error(key, format!("applies only with settlement = \"{owner}\"; remove it or set it to 0")));
    }
    let mut settlement = Settlement::default();
    if is_single {
        settlement.spread = ImbalanceSpread {
            mean_eur_per_mwh: keys.number("imbalance_spread_mean", PRICE, Some(0.0))?,
            sd_eur_per_mwh: keys.number("imbalance_spread_sd", Allowed::between(0.0, 1e6), None)?,
            correlation: keys.number("imbalance_correlation", CORRELATION, Some(0.0))?,
        };
    } else {
        settlement.penalty_short_eur_per_mwh = keys.number("penalty_short", COST, None)?;
        settlement.penalty_long_eur_per_mwh = keys.number("penalty_long", COST, None)?;
    }
    Ok(settlement)
}
