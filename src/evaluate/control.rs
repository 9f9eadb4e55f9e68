//! How much of a strategy's luck is taken off its results. It is regressed on paths of its own, which keeps the
//! estimates unbiased.

use super::ledger::Ledger;
use crate::numerics::utility::{self, utility_of};
use crate::numerics::vector::{self, vectorised};

/// Where fewer paths than this carry the pilot's exponential weights, a regression on them means nothing.
const FEW_PATHS: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Control {
    pub gross_profit: f64,
    pub profit: f64,
    /// For utilities that are measured from `centre_eur`.
    utility: f64,
    centre_eur: f64,
}

impl Control {
    pub fn fit(pilot: &Ledger, judged: &[f64], aversion: f64) -> Self {
        let centre_eur = certainty_equivalent(judged, aversion);
        let [results, luck] = [(judged, centre_eur), (&pilot.luck.judged_eur[..], 0.0)].map(|(amounts, centre)| {
            amounts.iter().map(|amount| utility_of(amount - centre, aversion)).collect::<Vec<_>>()
        });
        // The weights of the luck have mean 1, so their sum shows whether the pilot has seen the paths that matter.
        let weights: Vec<f64> = luck.iter().map(|luck| 1.0 - aversion * luck).collect();
        let (sum, squares) = (vector::sum(&weights), vector::dot(&weights, &weights));
        let is_seen = sum * sum > FEW_PATHS * squares && sum > 0.5 * weights.len() as f64;
        Self {
            gross_profit: slope(&pilot.gross_profit_eur, &pilot.luck.gross_profit_eur),
            profit: slope(&pilot.profit_eur, &pilot.luck.profit_eur),
            utility: if is_seen { slope(&results, &luck) } else { 0.0 },
            centre_eur,
        }
    }

    /// Takes the luck off utilities that are measured from `origin_eur`.
    pub fn quieten(&self, utilities: &mut [f64], origin_eur: f64, luck_eur: &[f64], aversion: f64) {
        if self.utility != 0.0 {
            add_utilities(
                utilities,
                -self.utility * (aversion * (origin_eur - self.centre_eur)).exp(),
                luck_eur,
                aversion,
            );
        }
    }
}

vectorised! {
    fn add_utilities(sums: &mut [f64], factor: f64, amounts_eur: &[f64], aversion: f64) {
        for (sum, &amount) in sums.iter_mut().zip(amounts_eur) {
            *sum += factor * utility_of(amount, aversion);
        }
    }
}

fn certainty_equivalent(results: &[f64], aversion: f64) -> f64 {
    let worst = vector::range(results).0;
    let mean = |term: fn(f64) -> f64| {
        results.iter().map(|result| term(aversion * (worst - result))).sum::<f64>() / results.len() as f64
    };
    utility::certainty_equivalent(worst, mean(f64::exp), mean(f64::exp_m1), aversion)
}

/// It is 0 where the luck is no more than rounding.
fn slope(results: &[f64], luck: &[f64]) -> f64 {
    let [mean_result, mean_luck] = [results, luck].map(|column| vector::sum(column) / column.len() as f64);
    let covariance = vector::sum_of(results, luck, |result, luck| (result - mean_result) * (luck - mean_luck));
    let variance = vector::sum_of(luck, luck, |luck, _| (luck - mean_luck).powi(2));
    Some(covariance / variance).filter(|slope| slope.abs() < 100.0).unwrap_or(0.0)
}
