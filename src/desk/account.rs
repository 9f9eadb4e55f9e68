//! What a period's trades and its imbalance come to at the real prices.

use super::known::Desk;
use super::view::PriceView;
use crate::evaluate::{Deliveries, Ledger};
use crate::market::settlement::Terms;
use crate::prices::timeline::Period;

/// One strategy's result in one period. Its figures are NaN if the period cannot be settled.
#[derive(Clone, Copy, Debug, Default)]
pub struct Account {
    /// Sales less purchases and costs, and the settlement of the imbalance.
    pub revenue_eur: f64,
    /// The revenue less the production valued at the first price.
    pub trading_result_eur: f64,
    /// The premium's part of the revenue.
    pub premium_eur: f64,
    pub trading_cost_eur: f64,
    /// What the imbalance lost against the last market price. It is negative where it earned.
    pub imbalance_cost_eur: f64,
    /// The size of the difference between the energy delivered and sold.
    pub imbalance_mwh: f64,
    /// Sales and purchases together.
    pub turnover_mwh: f64,
}

/// What one strategy has done, period after period.
#[derive(Clone, Debug, Default)]
pub struct Track {
    /// By period, then date: the position after trading.
    pub positions_mwh: Vec<f64>,
    pub accounts: Vec<Account>,
    /// The decisions in states that its policy was not learned on.
    pub outside: usize,
    /// The decisions that a limit changed.
    pub limited: usize,
}

impl Account {
    pub fn of(ledger: &Ledger, row: usize) -> Self {
        Self {
            revenue_eur: ledger.profit_eur[row],
            trading_result_eur: ledger.trading_profit_eur[row],
            premium_eur: ledger.premium_eur.get(row).copied().unwrap_or(0.0),
            trading_cost_eur: ledger.cost_eur[row],
            imbalance_cost_eur: ledger.imbalance_cost_eur(row),
            imbalance_mwh: ledger.imbalance_mwh[row],
            turnover_mwh: ledger.turnover_mwh[row],
        }
    }
}

/// The terms that a period was settled on, unless its outcome or a price is missing.
pub fn real_terms(desk: &Desk, period: &Period) -> Option<Terms> {
    let stated = desk.mandate.stated.market.terms_at(period.hour);
    period.outcome.and(period.last_quote).filter(|_| !period.premium.is_nan())?;
    match period.imbalance_costs() {
        Some(real) => {
            Some(Terms { spread: 0.0, penalty_short: real.penalty_short, penalty_long: real.penalty_long, ..stated })
        }
        None => (!desk.sources.prices.has_imbalance()).then_some(stated),
    }
}

/// What the plant could produce. A meter has the outages in it already, and a wind speed does not.
pub fn production_mwh(desk: &Desk, period: &Period) -> f64 {
    let whole_mwh = desk.problem().production.production_mwh(period.outcome.unwrap_or_default());
    if desk.problem().plant.forecasts_power() { whole_mwh } else { period.available * whole_mwh }
}

/// What became of the periods. The plant curtails on the terms that were expected, as the policies assume.
pub fn deliveries(desk: &Desk, view: &PriceView, periods: &[Period]) -> Deliveries {
    let problem = desk.problem();
    let mut real = Deliveries { impact: problem.market.settlement.imbalance_impact, ..Deliveries::default() };
    for period in periods {
        let terms = real_terms(desk, period);
        let last_price = terms.and(period.last_quote).map_or(f64::NAN, |quote| quote.price);
        let expected = || view.terms(desk, period, period.moments.len() - 1);
        real.production_mwh.push(production_mwh(desk, period));
        real.premium.extend(desk.has_contract().then_some(period.premium));
        real.first_price.push(period.path().flatten().next().map_or(f64::NAN, |quote| quote.price));
        real.last_price.push(last_price);
        real.wanted_surplus_mwh.push(if problem.plant.curtailment {
            expected().wanted_surplus_mwh(last_price + period.expected_premium)
        } else {
            f64::INFINITY
        });
        let terms = terms.unwrap_or_default();
        real.spread.push(terms.spread);
        real.penalty_short.push(terms.penalty_short);
        real.penalty_long.push(terms.penalty_long);
    }
    real
}
