//! When the plant trades, what a trade costs and how large it may be.

use std::sync::Arc;

use jiff::civil::Time;
use serde::{Deserialize, Serialize};

use super::by_date::ByDate;
use super::plant::Plant;
use super::price::PriceModel;
use super::settlement::Settlement;
use crate::data::keys::Allowed;
use crate::history::auction::Auction;
use crate::numerics::vector;
use crate::{Error, Result};

const MAX_DATES: usize = 10_000;
const HOUR: Allowed = Allowed::within(1e5);
const POSITION: Allowed = Allowed::within(1e9);

/// The market for one delivery period: the `[market]` table of a scenario.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Market {
    /// The price at the first trading hour, in EUR/MWh.
    pub price: f64,
    /// How it moves from there.
    pub price_model: Arc<dyn PriceModel>,
    /// The hours at which the plant may trade, rising.
    pub trading_hours: Vec<f64>,
    /// When delivery starts, after the last of them.
    pub delivery_hour: f64,
    /// How the imbalance is priced. By default it is settled at the last price.
    pub settlement: Settlement,
    /// The lowest and the highest position. The default is from −1 to 2 full outputs.
    pub position_limits: Option<[f64; 2]>,
    /// Whether positions may lie outside 0 and the full output. By default they may.
    pub speculation: bool,
    /// What was sold before the first trade. It is valued at `price`, and the default is 0.
    pub initial_position: f64,
    /// Half the gap between bid and ask, in EUR for each MWh traded. The default is 0.
    pub half_spread: ByDate,
    /// In EUR for each MWh traded. The default is 0.
    pub fee: ByDate,
    /// A trade of q MWh also costs `impact`·q². The default is 0.
    pub impact: ByDate,
    /// The largest trade. The default is infinite.
    pub max_trade: ByDate,
    /// The last position lies within so many MWh of the expected production. By default it is free.
    pub balance_band: Option<f64>,
    /// Every trade is a whole number of these. By default it has any size.
    pub lot_mw: Option<f64>,
    /// The prices of orders and bid curves are whole numbers of these.
    pub tick: Option<f64>,
    /// The lowest and the highest price that the exchange takes. A bid curve has a point at each.
    pub price_limits: Option<[f64; 2]>,
    /// The auctions of a backtest and of the orders, beside or in place of the usual day-ahead auction.
    pub auctions: Vec<Auction>,
    /// When their continuous trading opens, on the day before delivery. By default it is always open.
    pub continuous_opens: Option<Time>,
}

impl Market {
    /// A market without costs, with the other settings at their defaults.
    pub fn new(price: f64, price_model: impl PriceModel + 'static, trading_hours: &[f64], delivery_hour: f64) -> Self {
        Self {
            price,
            price_model: Arc::new(price_model),
            trading_hours: trading_hours.to_vec(),
            delivery_hour,
            settlement: Settlement::default(),
            position_limits: None,
            speculation: true,
            initial_position: 0.0,
            half_spread: ByDate::default(),
            fee: ByDate::default(),
            impact: ByDate::default(),
            max_trade: f64::INFINITY.into(),
            balance_band: None,
            lot_mw: None,
            tick: None,
            price_limits: None,
            auctions: Vec::new(),
            continuous_opens: None,
        }
    }

    /// Checks all settings but the price model, and gives the rules of each date.
    pub(crate) fn rules(&self, plant: &Plant, full_output_mwh: f64) -> Result<Vec<TradingRules>> {
        self.check_hours()?;
        self.check_exchange(plant)?;
        let dates = self.trading_hours.len();
        Allowed::PRICE.check("market.price", self.price)?;
        self.settlement.check()?;
        self.half_spread.check("market.half_spread", Allowed::COST, dates)?;
        self.fee.check("market.fee", Allowed::COST, dates)?;
        self.impact.check("market.impact", Allowed::COST, dates)?;
        self.max_trade.check("market.max_trade", Allowed::between(0.0, f64::INFINITY), dates)?;
        self.balance_band.map(|band| Allowed::COST.check("market.balance_band", band)).transpose()?;
        POSITION.check("market.initial_position", self.initial_position)?;

        let limits @ [low, high] = self.limits_mwh(full_output_mwh)?;
        let at = |date: usize| TradingRules {
            position_limits_mwh: limits,
            max_trade_mwh: Some(self.max_trade.at(date)).filter(|most| most.is_finite()),
            linear_cost_eur_per_mwh: self.half_spread.at(date) + self.fee.at(date),
            impact_eur_per_mwh2: self.impact.at(date),
            balance_band_mwh: self.balance_band.filter(|_| date + 1 == dates),
            lot_mwh: self.lot_mw.map(|lot| lot * plant.period_hours()),
        };
        if !(low..=high).contains(&at(0).nearest_allowed(self.initial_position, self.initial_position)) {
            let complaint = format!("is more than one max_trade outside the position limits [{low}, {high}]");
            return Err(Error::setting("market.initial_position", complaint));
        }
        Ok((0..dates).map(at).collect())
    }

    fn check_exchange(&self, plant: &Plant) -> Result<()> {
        if self.lot_mw.is_some_and(|lot| !(1e-6..=plant.capacity_mw).contains(&lot)) {
            let allowed = format!("from 0.000001 to the plant's capacity of {} MW", plant.capacity_mw);
            return Err(Error::not_allowed("market.lot_mw", allowed));
        }
        self.tick.map(|tick| Allowed::between(1e-6, 100.0).check("market.tick", tick)).transpose()?;
        let is_sound = |[low, high]: [f64; 2]| {
            Allowed::PRICE.contains(low)
                && Allowed::PRICE.contains(high)
                && high - low >= 2.0 * self.tick.unwrap_or(0.01)
        };
        if !self.price_limits.is_none_or(is_sound) {
            let allowed =
                format!("[low, high]: two prices {}, the lower one first, two ticks apart or more", Allowed::PRICE);
            return Err(Error::not_allowed("market.price_limits", allowed));
        }
        Auction::check_all(&self.auctions)
    }

    /// Whether it has settings that need a calendar, which a simulation lacks.
    pub(crate) fn has_clock(&self) -> bool {
        !self.auctions.is_empty() || self.continuous_opens.is_some()
    }

    fn check_hours(&self) -> Result<()> {
        let hours = &self.trading_hours;
        let is_rising = hours.is_sorted_by(|earlier, later| later - earlier >= 1e-6);
        if !(1..=MAX_DATES).contains(&hours.len()) || !is_rising || !hours.iter().all(|&hour| HOUR.contains(hour)) {
            let complaint = format!(
                "is not allowed: it must list 1 to {MAX_DATES} hours, each later than the one before and {HOUR}"
            );
            return Err(Error::setting("market.trading_hours", complaint));
        }
        HOUR.check("market.delivery_hour", self.delivery_hour)?;
        let last = hours[hours.len() - 1];
        if self.delivery_hour - last < 1e-6 {
            let allowed = format!("after the last of the trading_hours, {last}");
            return Err(Error::not_allowed("market.delivery_hour", allowed));
        }
        Ok(())
    }

    /// The position limits as given, or else the default ones.
    pub(crate) fn stated_limits_mwh(&self, full_output_mwh: f64) -> [f64; 2] {
        let default = if self.speculation { [-full_output_mwh, 2.0 * full_output_mwh] } else { [0.0, full_output_mwh] };
        self.position_limits.unwrap_or(default)
    }

    fn limits_mwh(&self, full_output_mwh: f64) -> Result<[f64; 2]> {
        let [low, high] = self.stated_limits_mwh(full_output_mwh);
        if !(POSITION.contains(low) && POSITION.contains(high) && low <= high) {
            let allowed = format!("[low, high]: two numbers {POSITION}, the lower one first");
            return Err(Error::not_allowed("market.position_limits", allowed));
        }
        match self.speculation {
            true => Ok([low, high]),
            false if low <= full_output_mwh && high >= 0.0 => Ok([low.max(0.0), high.min(full_output_mwh)]),
            false => Err(Error::setting(
                "market.position_limits",
                format!("contradicts speculation = false, which allows 0 to {full_output_mwh} MWh"),
            )),
        }
    }
}

/// Sums of lots and ticks, as they would be written by hand.
pub(crate) fn without_dust(value: f64) -> f64 {
    (value * 1e9).round() / 1e9 + 0.0
}

/// The rules of one trading date.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct TradingRules {
    pub position_limits_mwh: [f64; 2],
    pub max_trade_mwh: Option<f64>,
    /// Half the spread, plus fees.
    pub linear_cost_eur_per_mwh: f64,
    pub impact_eur_per_mwh2: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub balance_band_mwh: Option<f64>,
    /// The solvers trade any size. Trades are rounded when they are booked or ordered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lot_mwh: Option<f64>,
}

impl TradingRules {
    pub fn has_frictions(&self) -> bool {
        self.max_trade_mwh.is_some() || self.linear_cost_eur_per_mwh > 0.0 || self.impact_eur_per_mwh2 > 0.0
    }

    #[inline(always)]
    pub fn cost_eur(&self, trade_mwh: f64) -> f64 {
        self.linear_cost_eur_per_mwh * trade_mwh.abs() + self.impact_eur_per_mwh2 * trade_mwh * trade_mwh
    }

    /// The cost of each further MWh of a trade that is not 0.
    #[inline(always)]
    pub fn marginal_cost(&self, trade_mwh: f64) -> f64 {
        self.linear_cost_eur_per_mwh * trade_mwh.signum() + 2.0 * self.impact_eur_per_mwh2 * trade_mwh
    }

    /// The rules with their limits narrowed to the balance band, if there is one. The limits win over the band.
    #[inline(always)]
    pub fn around(self, expected_mwh: f64) -> Self {
        let ([low, high], Some(band)) = (self.position_limits_mwh, self.balance_band_mwh) else { return self };
        let ends = [expected_mwh - band, expected_mwh + band];
        Self { position_limits_mwh: ends.map(|end| vector::clamp(end, low, high)), ..self }
    }

    /// The allowed position that is a whole number of lots away. At a limit, it stops short.
    pub fn in_lots(&self, wanted_mwh: f64, held_mwh: f64) -> f64 {
        let Some(lot) = self.lot_mwh else { return wanted_mwh };
        let lots = (self.nearest_allowed(wanted_mwh, held_mwh) - held_mwh) / lot;
        let after = |lots: f64| if lots == 0.0 { held_mwh } else { without_dust(held_mwh + lots * lot) };
        let nearest = after(lots.round());
        if (self.nearest_allowed(nearest, held_mwh) - nearest).abs() < 1e-6 * lot {
            nearest
        } else {
            after(lots.trunc())
        }
    }

    /// The allowed position nearest to `wanted`. From far outside the limits, it is the largest trade toward them.
    #[inline(always)]
    pub fn nearest_allowed(&self, wanted_mwh: f64, held_mwh: f64) -> f64 {
        let [low, high] = self.position_limits_mwh;
        let reach = self.max_trade_mwh.unwrap_or(f64::INFINITY);
        vector::clamp(vector::clamp(wanted_mwh, low, high), held_mwh - reach, held_mwh + reach)
    }
}
