//! Control variates: the part of each strategy's result that is luck, and has mean exactly 0 in the world model.
//!
//! Two things hold in any world. Given the forecast's shocks, the price's move has a known law. And the forecast's
//! main shock is as likely as its mirror image, so half the difference between the two outcomes has mean 0. Neither
//! rests on a solver, and a poor guess at the exposure only leaves more noise.

use super::ledger::Ledger;
use super::surprise::{LastStep, Surprise, add_luck, utility_aversion};
use crate::forecast::Batch;
use crate::market::RiskOn;
use crate::market::price::Normal;
use crate::numerics::vector::{self, vectorised};
use crate::paths::{Block, Dynamics};

/// One strategy's luck on each path. The columns are empty in plain scoring.
#[derive(Clone, Debug, Default)]
pub struct Luck {
    /// These two have mean 0.
    pub gross_profit_eur: Vec<f64>,
    pub profit_eur: Vec<f64>,
    /// In the result that is scored. Its certainty equivalent under the utility is 0, and otherwise its mean.
    pub judged_eur: Vec<f64>,
    /// Under mean and variance, the sum of its steps' variances. That has the mean of its square.
    pub judged_variance: Vec<f64>,
}

impl Luck {
    pub(super) fn columns(&mut self) -> [&mut Vec<f64>; 4] {
        [&mut self.gross_profit_eur, &mut self.profit_eur, &mut self.judged_eur, &mut self.judged_variance]
    }
}

/// The regression of results on luck. It is 0 where the luck is no more than rounding.
pub(super) fn slope(results: &[f64], luck: &[f64]) -> f64 {
    let [mean_result, mean_luck] = [results, luck].map(|column| vector::sum(column) / column.len() as f64);
    let covariance = vector::sum_of(results, luck, |result, luck| (result - mean_result) * (luck - mean_luck));
    let variance = vector::sum_of(luck, luck, |luck, _| (luck - mean_luck).powi(2));
    Some(covariance / variance).filter(|slope| slope.abs() < 100.0).unwrap_or(0.0)
}

/// Watches the steps of a block, and books each strategy's luck.
#[derive(Default)]
pub(super) struct Variates {
    /// The state before the step. The model's variables then take the mirrored step.
    earlier: Vec<Vec<f64>>,
    mirrored_shocks: Vec<Vec<f64>>,
    /// The production at the new forecast, and at the mirrored one.
    production_mwh: [Vec<f64>; 2],
    price: Surprise,
    spread: Surprise,
}

impl Variates {
    pub fn before_step(&mut self, date: usize, block: &Block, ledgers: &mut [Ledger]) {
        self.earlier.clone_from(&block.state);
        for column in ledgers.iter_mut().filter(|_| date == 0).flat_map(|ledger| ledger.luck.columns()) {
            column.clear();
            column.resize(block.price_move.len(), 0.0);
        }
    }

    pub fn after_step(&mut self, world: &Dynamics, date: usize, block: &Block, ledgers: &mut [Ledger]) {
        let (problem, space, wind) = (world.problem, &world.space, &block.shocks[0]);
        let aversion = utility_aversion(problem);
        let ones = vec![1.0; wind.len()];
        if problem.market.price_model.reads_state() {
            self.price.set_by_path(world, date, &self.earlier, block);
        } else {
            self.price.set(&world.price_laws[date], wind, &block.brownian_correlation, &block.price_move);
        }
        let spread = problem.market.settlement.surprise();
        let has_spread = problem.is_last(date) && Normal::like(&spread).sd > 0.0;
        if has_spread {
            self.spread.set(&spread, wind, &ones, &block.spread_surprise);
        }

        let transition = &world.transitions[date];
        self.mirrored_shocks.clone_from(&block.shocks);
        self.mirrored_shocks[0].iter_mut().for_each(|shock| *shock = -*shock);
        let (shocks, mut scratch) = (&self.mirrored_shocks[..transition.shocks()], ones);
        transition.advance(Batch::new(&mut self.earlier[space.model.clone()], shocks, &mut scratch));
        for (production, state) in self.production_mwh.iter_mut().zip([&block.state, &self.earlier]) {
            production.resize(wind.len(), 0.0);
            problem.production.produce(&state[space.forecast], production);
        }

        let (mut typical, premium) = (world.typical_move(date), problem.premium());
        typical.mean += premium;
        let mirror = Mirror {
            production_mwh: [&self.production_mwh[0], &self.production_mwh[1]],
            price: &self.earlier[space.price],
            wind,
            typical,
            reference_price: space.reference_price(|_| problem.market.price)
                + if problem.trader.risk_on == RiskOn::Trading { premium } else { 0.0 },
            terms: if problem.is_last(date) { problem.market.settlement.expected() } else { Default::default() },
            aversion,
        };
        for Ledger { position_mwh, luck, .. } in ledgers {
            book_wind(&mirror, position_mwh, luck);
            let exposure_mwh = &mut scratch;
            exposure_mwh.copy_from_slice(&self.production_mwh[0]);
            vector::add_scaled(exposure_mwh, -1.0, position_mwh);
            add_products(&mut luck.gross_profit_eur, exposure_mwh, &self.price.values);
            add_products(&mut luck.profit_eur, exposure_mwh, &self.price.values);
            if has_spread {
                add_products(&mut luck.profit_eur, exposure_mwh, &self.spread.values);
            }
            // What the last step integrates is no longer in the result.
            if !(problem.is_last(date) && LastStep::takes_price(world)) {
                add_luck(&self.price, exposure_mwh, aversion, &mut luck.judged_eur, &mut luck.judged_variance);
            }
        }
    }
}

/// A step of the forecast beside its mirror image.
struct Mirror<'a> {
    production_mwh: [&'a [f64]; 2],
    /// Before the step.
    price: &'a [f64],
    wind: &'a [f64],
    /// The move of the price, whose mean includes the premium.
    typical: Normal,
    reference_price: f64,
    terms: crate::market::settlement::Terms,
    /// That of the utility. Mean and variance have none.
    aversion: Option<f64>,
}

vectorised! {
    /// Each amount only changes its sign when the shock is mirrored, so exp(−α·amount)/cosh(α·amount) has mean 1.
    fn book_wind(mirror: &Mirror, position_mwh: &[f64], luck: &mut Luck) {
        let (paths, &Mirror { typical, reference_price, terms, aversion, .. }) = (position_mwh.len(), mirror);
        let (real, mirrored) = (&mirror.production_mwh[0][..paths], &mirror.production_mwh[1][..paths]);
        let (price, wind, wind_sd) = (&mirror.price[..paths], &mirror.wind[..paths], typical.sd * typical.wind_correlation);
        let mut amounts = vec![0.0; paths];
        for path in 0..paths {
            let exposure_mwh = 0.5 * (real[path] + mirrored[path]) - position_mwh[path];
            amounts[path] =
                0.5 * (real[path] - mirrored[path]) * (price[path] + typical.mean) + exposure_mwh * wind_sd * wind[path];
        }
        vector::add_scaled(&mut luck.gross_profit_eur, 1.0, &amounts);
        for path in 0..paths {
            let held = position_mwh[path];
            amounts[path] -= 0.5 * (terms.charge_eur(real[path] - held) - terms.charge_eur(mirrored[path] - held));
        }
        vector::add_scaled(&mut luck.profit_eur, 1.0, &amounts);
        for path in 0..paths {
            amounts[path] -= 0.5 * (real[path] - mirrored[path]) * reference_price;
        }
        let Some(aversion) = aversion else {
            luck.judged_variance.iter_mut().zip(&amounts).for_each(|(variance, amount)| *variance += amount * amount);
            return vector::add_scaled(&mut luck.judged_eur, 1.0, &amounts);
        };
        let (judged, tolerance) = (&mut luck.judged_eur[..paths], 1.0 / aversion);
        for path in 0..paths {
            let amount = amounts[path];
            let excess = vector::exp_m1(aversion * amount.abs());
            let cosh_excess = 0.5 * excess * (excess / (1.0 + excess));
            judged[path] += amount + tolerance * cosh_excess * vector::ln_1p_ratio(cosh_excess);
        }
    }
}

vectorised! {
    fn add_products(sums: &mut [f64], first: &[f64], second: &[f64]) {
        sums.iter_mut().zip(first.iter().zip(second)).for_each(|(sum, (first, second))| *sum += first * second);
    }
}
