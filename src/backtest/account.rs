//! What a period's trades and its imbalance come to at the real prices.

use super::own::OwnStrategy;
use super::{Context, Settled};
use crate::market::Problem;
use crate::market::settlement::Settlement;
use crate::prices::timeline::Period;
use crate::{Error, Result};

/// One strategy's result in one period.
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

/// How one period was settled.
pub struct Terms {
    production_mwh: f64,
    last_price: f64,
    /// The rules on which the plant decides whether to curtail, since it cannot yet know the imbalance price.
    expected: Settlement,
    /// Two imbalance prices are their middle, with half their gap as the penalty either way.
    imbalance_price: f64,
    actual: Settlement,
}

impl Terms {
    /// None if the outcome or a price is missing.
    pub fn of(context: &Context, period: &Period) -> Option<Self> {
        let (problem, last_price) = (&context.desk.scenario.problem, period.last_quote?.price);
        let (imbalance_price, actual) = match period.imbalance {
            Some(prices) => {
                let penalty = 0.5 * (prices.short - prices.long);
                (
                    prices.long + penalty,
                    Settlement {
                        penalty_short_eur_per_mwh: penalty,
                        penalty_long_eur_per_mwh: penalty,
                        ..Settlement::default()
                    },
                )
            }
            None if context.sources.prices.has_imbalance() => return None,
            None => (last_price, problem.settlement),
        };
        let production_mwh = problem.plant.production_mwh(period.outcome?);
        Some(Self { production_mwh, last_price, expected: problem.settlement, imbalance_price, actual })
    }

    /// The account of a position's delivery alone.
    pub fn settle(&self, position_mwh: f64) -> Account {
        let surplus_mwh =
            self.expected.delivered_mwh(self.production_mwh, position_mwh, self.last_price) - position_mwh;
        let revenue_eur = surplus_mwh * self.imbalance_price - self.actual.penalty_eur(surplus_mwh);
        Account {
            revenue_eur,
            imbalance_cost_eur: surplus_mwh * self.last_price - revenue_eur,
            imbalance_mwh: surplus_mwh.abs(),
            ..Account::default()
        }
    }
}

/// What a trader would sell who knew the outcome.
pub fn worth_delivering_mwh(problem: &Problem, period: &Period) -> Option<f64> {
    let is_curtailed = problem.settlement.curtailment && period.last_quote?.price < 0.0;
    Some(if is_curtailed { 0.0 } else { problem.plant.production_mwh(period.outcome?) })
}

fn account(problem: &Problem, period: &Period, terms: &Terms, positions_mwh: &[f64]) -> Account {
    let (mut account, mut held_mwh) = (terms.settle(positions_mwh[positions_mwh.len() - 1]), 0.0);
    for ((moment, date), &position_mwh) in period.moments.iter().zip(&problem.dates).zip(positions_mwh) {
        let trade_mwh = position_mwh - std::mem::replace(&mut held_mwh, position_mwh);
        let cost_eur = date.rules.cost_eur(trade_mwh);
        account.revenue_eur += moment.fill.map_or(0.0, |quote| trade_mwh * quote.price) - cost_eur;
        account.trading_cost_eur += cost_eur;
        account.turnover_mwh += trade_mwh.abs();
    }
    account
}

/// Settles the periods on which all strategies can be compared.
pub fn settle_all(
    context: &Context,
    periods: &[Period],
    positions_mwh: &[Vec<f64>],
    own: &[OwnStrategy],
    warnings: &mut Vec<String>,
) -> Result<Vec<Settled>> {
    let problem = &context.desk.scenario.problem;
    let (dates, mut settled, mut unknown) = (problem.dates.len(), Vec::new(), 0);
    for (index, period) in periods.iter().enumerate() {
        match Terms::of(context, period) {
            None => unknown += 1,
            Some(terms) if own.iter().all(|own| own.covers(period.start)) => {
                let accounts = positions_mwh
                    .iter()
                    .map(|positions| account(problem, period, &terms, &positions[index * dates..][..dates]));
                settled.push(Settled {
                    period: index,
                    production_mwh: terms.production_mwh,
                    accounts: accounts.collect(),
                });
            }
            Some(_) => {}
        }
    }
    let reasons = [
        (unknown, "lack an outcome or an imbalance price"),
        (periods.len() - settled.len() - unknown, "lack a position of your own"),
    ];
    let left_out = reasons.into_iter().filter(|&(count, _)| count > 0);
    let left_out: Vec<String> = left_out
        .map(|(count, reason)| format!("{count} of {} periods {reason}, and are not scored", periods.len()))
        .collect();
    if settled.is_empty() {
        return Err(Error::input(format!(
            "from {} on there is nothing to score: {}",
            periods[0].start,
            left_out.join("; ")
        )));
    }
    if settled.iter().all(|period| period.production_mwh == 0.0) {
        return Err(Error::input(format!(
            "the plant produces nothing from {} on, so there is no revenue per MWh",
            periods[0].start
        )));
    }
    warnings.extend(left_out);
    warnings.extend(own.iter().filter_map(|own| own.lateness(periods)));
    Ok(settled)
}
