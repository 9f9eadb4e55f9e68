//! One strategy's account, on simulated paths or on the periods of a history.

use super::variates::Luck;
use crate::market::RiskOn;
use crate::market::settlement::{Terms, surplus_mwh};
use crate::market::trading::TradingRules;
use crate::numerics::vector::{self, vectorised};
use crate::{Error, Result};

/// Each column has a row for each path or period. The profits and the imbalance are known once it is settled.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    pub position_mwh: Vec<f64>,
    /// Sales less purchases. Settlement adds the imbalance at the last price, and the premium.
    pub gross_profit_eur: Vec<f64>,
    /// Spread, fees and impact.
    pub cost_eur: Vec<f64>,
    /// Sales and purchases together.
    pub turnover_mwh: Vec<f64>,
    pub profit_eur: Vec<f64>,
    /// The premium's part of it. The column is empty if the deliveries have no premium.
    pub premium_eur: Vec<f64>,
    /// The profit less the production valued at the first price and the premium.
    pub trading_profit_eur: Vec<f64>,
    /// The size of the difference between the energy sold and delivered.
    pub imbalance_mwh: Vec<f64>,
    /// How many decisions ended at a position limit.
    pub at_limit: u64,
    pub luck: Luck,
    pub integrated: Integrated,
}

/// The judged result of each simulated path, with its last surprises integrated out. It is empty if there are none.
#[derive(Clone, Debug, Default)]
pub struct Integrated {
    /// Under the utility its certainty equivalent over those surprises, and otherwise its mean.
    pub result_eur: Vec<f64>,
    /// Under mean and variance, its variance over them.
    pub variance: Vec<f64>,
}

/// What became of each row at delivery.
#[derive(Clone, Debug, Default)]
pub struct Deliveries {
    pub production_mwh: Vec<f64>,
    pub first_price: Vec<f64>,
    pub last_price: Vec<f64>,
    /// [`Terms::wanted_surplus_mwh`] at the last price plus the premium. It is infinite unless the plant may curtail.
    pub wanted_surplus_mwh: Vec<f64>,
    /// The [`Terms`] as they came out.
    pub spread: Vec<f64>,
    pub penalty_short: Vec<f64>,
    pub penalty_long: Vec<f64>,
    pub impact: f64,
    /// On each MWh delivered. The column may be empty if there is none.
    pub premium: Vec<f64>,
}

impl Ledger {
    /// Opens an account on each of so many rows, in the memory of earlier ones. The position was sold at `price`.
    pub fn open(&mut self, position_mwh: f64, price: f64, rows: usize) {
        let starts = [
            (&mut self.position_mwh, position_mwh),
            (&mut self.gross_profit_eur, position_mwh * price),
            (&mut self.cost_eur, 0.0),
            (&mut self.turnover_mwh, 0.0),
        ];
        for (column, value) in starts {
            column.clear();
            column.resize(rows, value);
        }
        for column in [&mut self.profit_eur, &mut self.trading_profit_eur, &mut self.imbalance_mwh] {
            column.resize(rows, 0.0);
        }
        (self.at_limit, self.integrated) = Default::default();
    }

    /// Trades as near to `wanted_mwh` as the rules allow, at `prices`. A row without a price does not trade.
    ///
    /// The balance band lies round `expected_mwh`, and does not apply if that is empty.
    pub fn trade(
        &mut self,
        strategy: &str,
        rules: TradingRules,
        wanted_mwh: &mut [f64],
        expected_mwh: &[f64],
        prices: &[f64],
    ) -> Result<()> {
        if has_nan(wanted_mwh) {
            return Err(Error::Failed(format!("{strategy} wants a position that is not a number")));
        }
        for (wanted, &expected) in wanted_mwh.iter_mut().zip(expected_mwh) {
            let [low, high] = rules.around(expected).position_limits_mwh;
            *wanted = vector::clamp(*wanted, low, high);
        }
        for row in (0..wanted_mwh.len()).take_while(|_| rules.lot_mwh.is_some()) {
            let rules = expected_mwh.get(row).map_or(rules, |&expected| rules.around(expected));
            wanted_mwh[row] = rules.in_lots(wanted_mwh[row], self.position_mwh[row]);
        }
        trade(rules, wanted_mwh, prices, self);
        Ok(())
    }

    pub fn settle(&mut self, deliveries: &Deliveries) {
        settle(deliveries, self);
    }

    /// The result whose risk the trader dislikes.
    pub fn judged_eur(&self, risk_on: RiskOn) -> &[f64] {
        match risk_on {
            RiskOn::Revenue => &self.profit_eur,
            RiskOn::Trading => &self.trading_profit_eur,
        }
    }

    /// What a certainty equivalent is taken over.
    pub(super) fn scored_eur(&self, risk_on: RiskOn) -> &[f64] {
        if self.integrated.result_eur.is_empty() { self.judged_eur(risk_on) } else { &self.integrated.result_eur }
    }

    /// What a row's imbalance lost against the last market price. It is negative where it earned.
    pub fn imbalance_cost_eur(&self, row: usize) -> f64 {
        self.gross_profit_eur[row] - self.cost_eur[row] - self.profit_eur[row]
    }

    /// Adds a share of another settled account to the figures that are scored.
    pub fn add_share(&mut self, share: f64, other: &Self) {
        vector::add_scaled(&mut self.gross_profit_eur, share, &other.gross_profit_eur);
        vector::add_scaled(&mut self.profit_eur, share, &other.profit_eur);
        vector::add_scaled(&mut self.trading_profit_eur, share, &other.trading_profit_eur);
        vector::add_scaled(&mut self.imbalance_mwh, share, &other.imbalance_mwh);
    }
}

vectorised! {
    fn has_nan(values: &[f64]) -> bool {
        values.iter().fold(false, |found, value| found | value.is_nan())
    }
}

vectorised! {
    fn trade(rules: TradingRules, wanted_mwh: &[f64], prices: &[f64], ledger: &mut Ledger) {
        let ([low, high], mut at_limit) = (rules.position_limits_mwh, 0);
        let totals = ledger.gross_profit_eur.iter_mut().zip(&mut ledger.cost_eur).zip(&mut ledger.turnover_mwh);
        let orders = ledger.position_mwh.iter_mut().zip(wanted_mwh).zip(prices);
        for (((held, &wanted), &price), ((sales, cost), turnover)) in orders.zip(totals) {
            let (position, price) = if price.is_nan() { (*held, 0.0) } else { (rules.nearest_allowed(wanted, *held), price) };
            let trade = position - *held;
            *sales += trade * price;
            *cost += rules.cost_eur(trade);
            *turnover += trade.abs();
            *held = position;
            at_limit += u64::from(position <= low) | u64::from(position >= high);
        }
        ledger.at_limit += at_limit;
    }
}

vectorised! {
    fn settle(real: &Deliveries, ledger: &mut Ledger) {
        let rows = ledger.position_mwh.len();
        let (production, wanted) = (&real.production_mwh[..rows], &real.wanted_surplus_mwh[..rows]);
        let (first_price, last_price) = (&real.first_price[..rows], &real.last_price[..rows]);
        let (spread, short, long) = (&real.spread[..rows], &real.penalty_short[..rows], &real.penalty_long[..rows]);
        let (position, cost, impact) = (&ledger.position_mwh[..rows], &ledger.cost_eur[..rows], real.impact);
        let (gross, profit) = (&mut ledger.gross_profit_eur[..rows], &mut ledger.profit_eur[..rows]);
        let (trading, imbalance) = (&mut ledger.trading_profit_eur[..rows], &mut ledger.imbalance_mwh[..rows]);
        // Several loops, since the compiler does not vectorise one with this many columns.
        for row in 0..rows {
            imbalance[row] = surplus_mwh(wanted[row], production[row], position[row]);
            gross[row] += imbalance[row] * last_price[row];
        }
        for row in 0..rows {
            let terms = Terms { spread: spread[row], penalty_short: short[row], penalty_long: long[row], impact };
            profit[row] = gross[row] - cost[row] - terms.charge_eur(imbalance[row]);
        }
        for row in 0..rows {
            trading[row] = profit[row] - production[row] * first_price[row];
        }
        ledger.premium_eur.clear();
        for (row, premium) in real.premium.iter().take(rows).enumerate() {
            let earned = premium * (position[row] + imbalance[row]);
            gross[row] += earned;
            profit[row] += earned;
            trading[row] += earned - premium * production[row];
            ledger.premium_eur.push(earned);
        }
        imbalance.iter_mut().for_each(|surplus| *surplus = surplus.abs());
    }
}
