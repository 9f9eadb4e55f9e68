//! The prices' own surprises, whose law is known once the forecast's shocks are.
//!
//! No decision follows the last ones, so a certainty equivalent need not sample them. That matters for spikes and
//! jumps, where the few draws that would decide it are seldom drawn.

use super::ledger::{Deliveries, Integrated, Ledger};
use crate::market::Problem;
use crate::market::price::Normal;
use crate::market::settlement::surplus_mwh;
use crate::numerics::utility::positive_aversion;
use crate::numerics::vector::{self, vectorised};
use crate::paths::{Block, Dynamics};

/// Larger exponents are measured from their greatest, so that nothing overflows.
const LARGEST_EXPONENT: f64 = 50.0;

/// The aversion of the utility. Mean and variance have none.
pub(super) fn utility_aversion(problem: &Problem) -> Option<f64> {
    (!problem.is_mean_variance()).then(|| positive_aversion(problem.trader.risk_aversion))
}

/// Integrates over the imbalance spread, and over the price's last move if that has jumps.
#[derive(Default)]
pub(super) struct LastStep {
    price: Surprise,
    spread: Surprise,
}

impl LastStep {
    /// A plant that may curtail sees the last price before it delivers.
    pub fn takes_price(world: &Dynamics) -> bool {
        let problem = world.problem;
        world.price_laws[problem.dates.len() - 1].len() > 1 && !problem.bends_in_price()
    }

    /// Fills in [`Ledger::integrated`] for a block that has just been settled.
    pub fn integrate(&mut self, world: &Dynamics, block: &Block, real: &Deliveries, ledgers: &mut [Ledger]) {
        let (problem, wind, mut known) = (world.problem, &block.shocks[0], Vec::new());
        if Self::takes_price(world) {
            let law = &world.price_laws[problem.dates.len() - 1];
            self.price.set(law, wind, &block.brownian_correlation, &block.price_move);
            known.push(&self.price);
        }
        let spread = problem.market.settlement.surprise();
        if Normal::like(&spread).sd > 0.0 {
            self.spread.set(&spread, wind, &vec![1.0; wind.len()], &block.spread_surprise);
            known.push(&self.spread);
        }
        for ledger in ledgers.iter_mut().filter(|_| !known.is_empty()) {
            let rows = real.wanted_surplus_mwh.iter().zip(&real.production_mwh).zip(&ledger.position_mwh);
            let surplus: Vec<f64> = rows.map(|((&wanted, &made), &sold)| surplus_mwh(wanted, made, sold)).collect();
            let (mut result_eur, mut variance) = (vec![0.0; wind.len()], vec![0.0; wind.len()]);
            for surprise in &known {
                add_luck(surprise, &surplus, utility_aversion(problem), &mut result_eur, &mut variance);
            }
            let judged = ledger.judged_eur(problem.trader.risk_on);
            result_eur.iter_mut().zip(judged).for_each(|(luck, judged)| *luck = judged - *luck);
            ledger.integrated = Integrated { result_eur, variance };
        }
    }
}

/// A price less its mean given the forecast's shocks, and the law of that on each path.
#[derive(Default)]
pub(super) struct Surprise {
    pub values: Vec<f64>,
    /// For each part of the mixture: its weights, means and variances.
    parts: Vec<[Vec<f64>; 3]>,
}

impl Surprise {
    pub fn set(&mut self, law: &[Normal], wind: &[f64], correlations: &[f64], drawn: &[f64]) {
        self.parts.resize(law.len(), Default::default());
        for (part, [weights, means, variances]) in law.iter().zip(&mut self.parts) {
            [&mut *weights, &mut *means, &mut *variances].into_iter().for_each(Vec::clear);
            let given = || wind.iter().zip(correlations).map(|(&shock, &correlation)| part.given(shock, correlation));
            weights.resize(wind.len(), part.weight);
            means.extend(given().map(|(mean, _)| mean));
            variances.extend(given().map(|(_, variance)| variance));
        }
        self.centre(drawn);
    }

    pub fn set_by_path(&mut self, world: &Dynamics, date: usize, earlier: &[Vec<f64>], block: &Block) {
        let (prices, forecasts) = (&earlier[world.space.price], &earlier[world.space.forecast]);
        self.parts.clear();
        world.each_price_law(date, prices, forecasts, |path, law| {
            self.parts
                .resize_with(self.parts.len().max(law.len()), || std::array::from_fn(|_| vec![0.0; prices.len()]));
            for (part, [weights, means, variances]) in law.iter().zip(&mut self.parts) {
                weights[path] = part.weight;
                (means[path], variances[path]) = part.given(block.shocks[0][path], block.brownian_correlation[path]);
            }
        });
        self.centre(&block.price_move);
    }

    fn centre(&mut self, drawn: &[f64]) {
        let mut whole = vec![0.0; drawn.len()];
        for [weights, means, _] in &self.parts {
            whole.iter_mut().zip(weights.iter().zip(means)).for_each(|(sum, (weight, mean))| *sum += weight * mean);
        }
        self.values.clear();
        self.values.extend_from_slice(drawn);
        for column in self.parts.iter_mut().map(|[_, means, _]| means).chain([&mut self.values]) {
            vector::add_scaled(column, -1.0, &whole);
        }
    }
}

vectorised! {
    /// Adds what an exposure gained from the surprise. Under the utility it also gets the premium for the risk, which
    /// makes its certainty equivalent 0. Otherwise its variance is added to `variance`.
    pub(super) fn add_luck(
        surprise: &Surprise,
        exposure_mwh: &[f64],
        aversion: Option<f64>,
        luck_eur: &mut [f64],
        variance: &mut [f64],
    ) {
        for ((luck, exposure), value) in luck_eur.iter_mut().zip(exposure_mwh).zip(&surprise.values) {
            *luck += exposure * value;
        }
        let (paths, mut shifts) = (exposure_mwh.len(), vec![0.0; exposure_mwh.len()]);
        let (luck_eur, mut excess) = (&mut luck_eur[..paths], shifts.clone());
        let Some(aversion) = aversion else {
            for [weights, means, variances] in &surprise.parts {
                let laws = weights.iter().zip(means).zip(variances);
                for ((sum, exposure), ((weight, mean), variance)) in variance.iter_mut().zip(exposure_mwh).zip(laws) {
                    *sum += weight * exposure * exposure * (variance + mean * mean);
                }
            }
            return;
        };
        if let [[_, _, variances]] = &surprise.parts[..] {
            for ((luck, exposure), variance) in luck_eur.iter_mut().zip(exposure_mwh).zip(variances) {
                *luck += 0.5 * aversion * exposure * exposure * variance;
            }
            return;
        }
        let exponent = |exposure: f64, mean: f64, variance: f64| aversion * exposure * (0.5 * aversion * exposure * variance - mean);
        for [_, means, variances] in &surprise.parts {
            for ((shift, &exposure), (&mean, &variance)) in shifts.iter_mut().zip(exposure_mwh).zip(means.iter().zip(variances)) {
                *shift = vector::max(*shift, exponent(exposure, mean, variance) - LARGEST_EXPONENT);
            }
        }
        for [weights, means, variances] in &surprise.parts {
            let (weights, means, variances) = (&weights[..paths], &means[..paths], &variances[..paths]);
            for path in 0..paths {
                excess[path] += weights[path] * vector::exp_m1(exponent(exposure_mwh[path], means[path], variances[path]) - shifts[path]);
            }
        }
        for path in 0..paths {
            luck_eur[path] += (shifts[path] + excess[path] * vector::ln_1p_ratio(excess[path])) / aversion;
        }
    }
}
