//! The trader's objective as the goal of a fit of positions.
//!
//! Both objectives are the mean of V + u(cash − V), where V is the level that the state explains. Taking V out lets
//! rich and poor paths count alike. Taking the luck off leaves the mean as it is, and removes most of the noise: the
//! positions then bet on the fitted drift alone, and not on the sample's own price moves.

use std::ops::Range;

use super::fit::{BLOCK, Goal};
use super::future::{Future, Step};
use crate::market::{Objective, Trader};
use crate::numerics::utility::{positive_aversion, utility_of};
use crate::numerics::vector::{self, vectorised};

/// The utility of a surprise in the cash. Its slope is 1 at 0.
#[derive(Clone, Copy)]
pub struct Taste {
    aversion: f64,
    is_quadratic: bool,
    /// Beyond this loss the slope rises no further, so that no single path rules a fit.
    knee_eur: f64,
    most_slope: f64,
}

impl Taste {
    pub fn new(trader: Trader, paths: usize) -> Self {
        let (aversion, most_slope) = (positive_aversion(trader.risk_aversion), 1.0 + (paths as f64).sqrt());
        let is_quadratic = trader.objective == Objective::MeanVariance;
        let knee_eur = if is_quadratic { most_slope - 1.0 } else { most_slope.ln() } / aversion;
        Self { aversion, is_quadratic, knee_eur, most_slope }
    }

    #[inline(always)]
    pub fn utility(self, surprise_eur: f64) -> f64 {
        let within = vector::max(surprise_eur, -self.knee_eur);
        let curved = match self.is_quadratic {
            true => within * (1.0 - 0.5 * self.aversion * within),
            false => utility_of(within, self.aversion),
        };
        curved + self.most_slope * (surprise_eur - within)
    }

    /// Shifts the levels alike, until the utility's mean slope is 1.
    pub fn centre(self, levels_eur: &mut [f64], cash_eur: &[f64]) {
        let mut shift_eur = 0.0;
        for _ in 0..if self.is_quadratic { 0 } else { 3 } {
            shift_eur -= mean_excess_slope(self, cash_eur, levels_eur, shift_eur).max(-0.99).ln_1p() / self.aversion;
        }
        levels_eur.iter_mut().for_each(|level| *level += shift_eur);
    }
}

vectorised! {
    fn mean_excess_slope(taste: Taste, cash_eur: &[f64], levels_eur: &[f64], shift_eur: f64) -> f64 {
        let (mut excesses, mut total) = ([0.0; BLOCK], 0.0);
        for (cash, levels) in cash_eur.chunks(BLOCK).zip(levels_eur.chunks(BLOCK)) {
            for ((excess, cash), level) in excesses.iter_mut().zip(cash).zip(levels) {
                *excess = vector::exp_m1(taste.aversion * vector::min(level + shift_eur - cash, taste.knee_eur));
            }
            total += vector::sum(&excesses[..cash.len()]);
        }
        total / cash_eur.len() as f64
    }
}

/// The worth of holding a position that lies the fitted value away from a start.
pub struct Holding<'a> {
    pub future: &'a Future,
    pub step: &'a Step,
    pub taste: Taste,
    pub start_mwh: &'a [f64],
    /// What each MWh sold beyond the start costs.
    pub marginal_cost: f64,
    pub levels_eur: &'a [f64],
    /// Slopes are taken over this distance either way, which smooths the kinks of penalties and costs.
    pub reach_mwh: &'a [f64],
    /// Limits are applied after the fit. Beyond them, a slight curvature keeps the best position finite.
    pub limits_mwh: [f64; 2],
    pub curvature_beyond: f64,
    pub tolerance_eur: f64,
}

impl Goal for Holding<'_> {
    fn assess(&self, rows: Range<usize>, fitted: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        assess(self, rows, fitted, slopes, curvatures)
    }

    fn tolerance(&self) -> f64 {
        self.tolerance_eur
    }
}

vectorised! {
    fn assess(goal: &Holding, rows: Range<usize>, fitted: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        let (count, [low, high], taste) = (rows.len(), goal.limits_mwh, goal.taste);
        let (marginal_cost, curvature_beyond) = (goal.marginal_cost, goal.curvature_beyond);
        let [start, levels, reach] = [goal.start_mwh, goal.levels_eur, goal.reach_mwh].map(|all| &all[rows.start..][..count]);
        let (positions, luck, fitted) = (&mut [0.0; BLOCK][..count], &mut [0.0; BLOCK][..count], &fitted[..count]);
        let mut worths = [[0.0; BLOCK]; 3];
        for (worth, side) in worths.iter_mut().zip([-1.0, 0.0, 1.0]) {
            let worth = &mut worth[..count];
            for row in 0..count {
                positions[row] = start[row] + fitted[row] + side * reach[row];
            }
            goal.future.play(goal.step, rows.clone(), positions, worth, luck);
            for row in 0..count {
                worth[row] -= levels[row] + marginal_cost * (positions[row] - start[row]);
                let beyond = positions[row] - vector::clamp(positions[row], low, high);
                luck[row] += 0.5 * curvature_beyond * beyond * beyond;
            }
            for (worth, luck) in worth.iter_mut().zip(&*luck) {
                *worth = taste.utility(*worth) - luck;
            }
        }
        let [below, here, above] = worths.each_ref().map(|worth| &worth[..count]);
        let (slopes, curvatures) = (&mut slopes[..count], &mut curvatures[..count]);
        for row in 0..count {
            let inverse = reach[row].recip();
            slopes[row] = 0.5 * (above[row] - below[row]) * inverse;
            curvatures[row] = vector::max((2.0 * here[row] - below[row] - above[row]) * inverse * inverse, curvature_beyond);
        }
        (vector::sum(below) + 4.0 * vector::sum(here) + vector::sum(above)) / 6.0
    }
}
