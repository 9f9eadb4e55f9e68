//! What a period's trades and its imbalance come to at the real prices.

use super::believed::Outlook;
use super::context::Context;
use crate::evaluate::{Deliveries, Ledger};
use crate::market::settlement::Terms;
use crate::prices::timeline::Period;

/// One strategy's result in one period. Its figures are NaN if the period cannot be settled.
#[derive(Clone, Copy, Debug, Default)]
pub struct Account {
    /// Sales less purchases and costs, and the settlement of the imbalance.
    pub revenue_eur: f64,
    pub trading_cost_eur: f64,
    /// What the imbalance lost against the last market price. It is negative where it earned.
    pub imbalance_cost_eur: f64,
    /// The size of the difference between the energy delivered and sold.
    pub imbalance_mwh: f64,
    /// Sales and purchases together.
    pub turnover_mwh: f64,
}

impl Account {
    pub fn of(ledger: &Ledger, row: usize) -> Self {
        Self {
            revenue_eur: ledger.profit_eur[row],
            trading_cost_eur: ledger.cost_eur[row],
            imbalance_cost_eur: ledger.imbalance_cost_eur(row),
            imbalance_mwh: ledger.imbalance_mwh[row],
            turnover_mwh: ledger.turnover_mwh[row],
        }
    }
}

/// The terms that a period was settled on, unless its outcome or a price is missing.
pub fn real_terms(context: &Context, period: &Period) -> Option<Terms> {
    let desk = &context.desk;
    let stated = desk.outline.by_hour.apply(desk.problem().market.settlement.expected(), period.hour);
    period.outcome.and(period.last_quote)?;
    match period.imbalance_costs() {
        Some(real) => {
            Some(Terms { spread: 0.0, penalty_short: real.penalty_short, penalty_long: real.penalty_long, ..stated })
        }
        None => (!context.sources.prices.has_imbalance()).then_some(stated),
    }
}

/// What became of the periods. The plant curtails on the terms that were expected, as the policies assume.
pub fn deliveries(context: &Context, outlook: &Outlook, periods: &[Period]) -> Deliveries {
    let problem = context.problem();
    let mut real = Deliveries { impact: problem.market.settlement.imbalance_impact, ..Deliveries::default() };
    for period in periods {
        let terms = real_terms(context, period);
        let last_price = terms.and(period.last_quote).map_or(f64::NAN, |quote| quote.price);
        let expected = || outlook.terms(context, period, period.moments.len() - 1);
        real.production_mwh.push(problem.production.production_mwh(period.outcome.unwrap_or_default()));
        real.first_price.push(period.path().flatten().next().map_or(f64::NAN, |quote| quote.price));
        real.last_price.push(last_price);
        real.wanted_surplus_mwh.push(if problem.plant.curtailment {
            expected().wanted_surplus_mwh(last_price)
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
