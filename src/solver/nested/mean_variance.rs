//! One step between two trading dates for a trader who weighs the mean against the variance.
//!
//! As in Basak and Chabakauri (2010), each date's trader takes the later trades as given. Let g be the next date's
//! expected result, and W its value. By the law of total variance, a position φ is worth
//!
//! `E[W − φ·ΔS] − α/2·Var(g − φ·ΔS)`.
//!
//! Only moments enter, so each normal piece of the price's move is read at two prices that have its mean and variance.

use super::branches::Branches;
use super::payoffs::{Appraisal, FLAT_SLOPE, Optimum};
use super::worth::{Curve, Worth};
use crate::numerics::vector::{self, vectorised};
use crate::solver::policy::HeldValue;
use crate::solver::policy::ladder::{Ladder, Place};
use crate::solver::surface::Surface;

/// The price's moves at one node of the forecast's shocks.
#[derive(Default)]
struct Draws {
    weights: Vec<f64>,
    moves: Vec<f64>,
    /// Where they lead: from each of today's prices, and within that by move.
    prices: Vec<f64>,
}

impl Draws {
    #[inline(always)]
    fn set(&mut self, branches: &Branches, node: usize, prices: &[f64]) {
        [&mut self.weights, &mut self.moves, &mut self.prices].into_iter().for_each(Vec::clear);
        for branch in (node..branches.weight.len()).step_by(branches.nodes()) {
            let (mean, sd) = (branches.move_mean[branch], branches.move_variance[branch].sqrt());
            self.weights.extend([0.5 * branches.weight[branch]; 2]);
            self.moves.extend([mean - sd, mean + sd]);
        }
        for price in prices {
            self.prices.extend(self.moves.iter().map(|change| price + change));
        }
    }
}

/// The step when trading is free. The value is then a parabola in the position.
#[derive(Default)]
pub(super) struct FreeStep {
    draws: Draws,
    /// The mean and the variance of the price's move.
    move_moments: [f64; 2],
    /// One for each of today's prices.
    sums: Vec<FreeSums>,
    read: [Vec<f64>; 2],
    scratch: Vec<f64>,
}

/// Expectations over the step. Means are measured from `origin`, which keeps the digits of their variance.
#[derive(Clone, Copy, Default)]
struct FreeSums {
    origin: f64,
    value: f64,
    mean: f64,
    mean_squared: f64,
    /// The covariance of the mean and the price's move.
    covariance: f64,
}

impl FreeStep {
    /// `later` has the next date's value and mean.
    pub fn integrate(&mut self, branches: &Branches, prices: &[f64], later: [&Surface; 2]) {
        let (drift, mut variance) = (vector::dot(&branches.weight, &branches.move_mean), 0.0);
        self.sums.clear();
        self.sums.resize(prices.len(), FreeSums::default());
        for node in 0..branches.nodes() {
            self.draws.set(branches, node, prices);
            let (Draws { weights, moves, prices }, point) = (&self.draws, branches.point(node));
            for (surface, read) in later.iter().zip(&mut self.read) {
                read.resize(prices.len(), 0.0);
                surface.along_prices(point, prices, read, &mut self.scratch);
            }
            for (draw, (weight, change)) in weights.iter().zip(moves).enumerate() {
                variance += weight * (change - drift) * (change - drift);
                for (price, sums) in self.sums.iter_mut().enumerate() {
                    let [value, mean] = [0, 1].map(|table| self.read[table][price * moves.len() + draw]);
                    if node + draw == 0 {
                        sums.origin = mean;
                    }
                    let mean = mean - sums.origin;
                    sums.value += weight * value;
                    sums.mean += weight * mean;
                    sums.mean_squared += weight * mean * mean;
                    sums.covariance += weight * mean * (change - drift);
                }
            }
        }
        self.move_moments = [drift, variance];
    }

    /// The best position at one of today's prices. Where no position is better than another, it is `start_mwh`.
    pub fn optimum(&self, price: usize, aversion: f64, start_mwh: f64, [lowest, highest]: [f64; 2]) -> Optimum {
        let (sums, [drift, variance]) = (self.sums[price], self.move_moments);
        let appraise = |position: f64| {
            let risk =
                sums.mean_squared - sums.mean * sums.mean + position * (position * variance - 2.0 * sums.covariance);
            Appraisal {
                value: sums.value - position * drift - 0.5 * aversion * risk.max(0.0),
                slope: aversion * (sums.covariance - position * variance) - drift,
                curvature: -aversion * variance,
                mean: sums.origin + sums.mean - position * drift,
                mean_slope: -drift,
            }
        };
        let Appraisal { slope, curvature, .. } = appraise(start_mwh);
        let trade = if slope.abs() < FLAT_SLOPE { 0.0 } else { slope / vector::max(-curvature, 1e-300) };
        let position_mwh = vector::clamp(start_mwh + trade, lowest, highest);
        let nearby = appraise(position_mwh);
        Optimum { position_mwh, value_eur: nearby.value, mean_eur: nearby.mean, nearby, is_capped: false }
    }
}

/// The step when the position held matters.
#[derive(Default)]
pub(super) struct HeldStep {
    draws: Draws,
    next_rungs: Vec<f64>,
    places: Vec<Place>,
    found: Vec<usize>,
    /// On the next ladder, for each price that is read: the value, its slope, the mean and its slope.
    read: [Vec<f64>; 4],
    /// The first two, summed over the moves.
    summed: [Vec<f64>; 2],
    /// For each of today's prices, and within that for each position.
    sums: Vec<HeldSums>,
    scratch: Vec<f64>,
}

/// Expectations over the step. The result is the next mean less the position times the move, and less `origin`.
#[derive(Clone, Copy, Default)]
struct HeldSums {
    origin: f64,
    value: f64,
    value_slope: f64,
    result: f64,
    slope: f64,
    result_squared: f64,
    result_by_slope: f64,
}

impl HeldStep {
    /// The worth of each position at each of today's prices. `later` has the next date's value and mean.
    pub fn worths(
        &mut self,
        branches: &Branches,
        [prices, positions]: [&[f64]; 2],
        later: [&HeldValue; 2],
        next_ladder: &Ladder,
    ) -> impl Iterator<Item = Worth> {
        integrate_held(self, branches, prices, positions, later, next_ladder);
        let (drift, aversion) = (vector::dot(&branches.weight, &branches.move_mean), branches.stage.aversion);
        let anchor_mwh = branches.anchor_mwh;
        self.sums.chunks(positions.len()).map(move |sums| {
            let value = |(sums, position): (&HeldSums, &f64)| {
                let variance = (sums.result_squared - sums.result * sums.result).max(0.0);
                let covariance = sums.result_by_slope - sums.result * sums.slope;
                (
                    sums.value - position * drift - 0.5 * aversion * variance,
                    sums.value_slope - drift - aversion * covariance,
                )
            };
            Worth {
                rungs_mwh: positions.to_vec(),
                value: Curve::of(sums.iter().zip(positions).map(value)),
                mean: Curve::of(sums.iter().map(|sums| (sums.origin + sums.result, sums.slope))),
                anchor_mwh,
                expected_mwh: anchor_mwh,
            }
        })
    }
}

vectorised! {
    fn integrate_held(
        step: &mut HeldStep,
        branches: &Branches,
        prices: &[f64],
        positions: &[f64],
        later: [&HeldValue; 2],
        next_ladder: &Ladder,
    ) {
        let (rungs, surfaces) = (next_ladder.len(), later.map(|later| [&later.values, &later.slopes]));
        step.sums.clear();
        step.sums.resize(prices.len() * positions.len(), HeldSums::default());
        for node in 0..branches.nodes() {
            step.draws.set(branches, node, prices);
            let (Draws { weights, moves, prices }, point) = (&step.draws, branches.point(node));
            for (surface, read) in surfaces.as_flattened().iter().zip(&mut step.read) {
                read.resize(prices.len() * rungs, 0.0);
                surface.along_prices(point, prices, read, &mut step.scratch);
            }
            step.places.clear();
            step.places.extend(next_ladder.at(branches.next_anchor_mwh(node), &mut step.next_rungs).places(positions, &mut step.found));
            for (price, sums) in step.sums.chunks_exact_mut(positions.len()).enumerate() {
                for summed in &mut step.summed {
                    summed.clear();
                    summed.resize(rungs, 0.0);
                }
                let [values, value_slopes] = &mut step.summed;
                for (draw, (&weight, &change)) in weights.iter().zip(moves).enumerate() {
                    let row = |table: usize| &step.read[table][(price * moves.len() + draw) * rungs..][..rungs];
                    vector::add_scaled(values, weight, row(0));
                    vector::add_scaled(value_slopes, weight, row(1));
                    let (means, slopes) = (row(2), row(3));
                    for ((sums, place), position) in sums.iter_mut().zip(&step.places).zip(positions) {
                        let (result, slope) = (place.value(means, slopes) - position * change, place.slope(slopes) - change);
                        if node + draw == 0 {
                            sums.origin = result;
                        }
                        let result = result - sums.origin;
                        sums.result += weight * result;
                        sums.slope += weight * slope;
                        sums.result_squared += weight * result * result;
                        sums.result_by_slope += weight * result * slope;
                    }
                }
                for (sums, place) in sums.iter_mut().zip(&step.places) {
                    sums.value += place.value(values, value_slopes);
                    sums.value_slope += place.slope(value_slopes);
                }
            }
        }
    }
}
