//! Where one forecast state can go in one step: a branch for each node of the quadrature.

use super::Stage;
use crate::forecast::Batch;
use crate::solver::surface::{Point, point_of};

pub struct Branches<'a> {
    stage: &'a Stage<'a>,
    /// The production at the forecast that the branches start from.
    pub anchor_mwh: f64,
    /// The model's variables after the step. At the last date the first is the outcome.
    pub next: Vec<Vec<f64>>,
    /// On a branch the price's move is normal, with this mean and variance.
    pub move_mean: Vec<f64>,
    pub move_variance: Vec<f64>,
}

impl<'a> Branches<'a> {
    pub(super) fn new(stage: &'a Stage<'a>) -> Self {
        let column = vec![0.0; stage.quadrature.rule.weights.len()];
        let next = vec![column.clone(); stage.dynamics.variables.len() - 1];
        Self { stage, anchor_mwh: 0.0, next, move_mean: column.clone(), move_variance: column }
    }

    pub fn grow(&mut self, forecast_state: impl Iterator<Item = f64>) {
        let (problem, shocks) = (self.stage.dynamics.problem, &self.stage.quadrature.rule.shocks);
        self.next.iter_mut().zip(forecast_state).for_each(|(column, value)| column.fill(value));
        self.anchor_mwh = problem.plant.anchor_mwh(self.next[0][0]);
        self.stage.dynamics.transitions[self.stage.date].advance(Batch::new(
            &mut self.next,
            shocks,
            &mut self.move_variance,
        ));
        let date = &problem.dates[self.stage.date];
        for ((mean, variance), shock) in self.move_mean.iter_mut().zip(&mut self.move_variance).zip(&shocks[0]) {
            let correlation = problem.wind_correlation * *variance;
            *mean = date.move_mean_eur_per_mwh + date.move_sd_eur_per_mwh * correlation * shock;
            *variance = date.move_sd_eur_per_mwh.powi(2) * (1.0 - correlation * correlation).max(0.0);
        }
        for ((mean, variance), shock) in
            self.move_mean.iter_mut().zip(&mut self.move_variance).zip(&self.stage.price_shocks)
        {
            *variance *= 0.5;
            *mean += variance.sqrt() * shock;
        }
    }

    /// The next forecast state on a branch. Its price is left at 0.
    pub fn point(&self, branch: usize) -> Point {
        point_of(&self.stage.dynamics.variables, |index| if index == 0 { 0.0 } else { self.next[index - 1][branch] })
    }

    /// The distance between the three prices at which the next value is read. At √3 deviations, the
    /// parabola through them has the mean of Gauss-Hermite quadrature.
    pub fn probe_distance(&self) -> f64 {
        let variance_share: f64 = if self.stage.price_shocks.is_empty() { 1.0 } else { 0.5 };
        ((3.0 * variance_share).sqrt() * self.stage.dynamics.problem.dates[self.stage.date].move_sd_eur_per_mwh)
            .max(1e-3)
    }

    /// Those three prices on a branch, for each of today's prices.
    pub fn probe_prices(&self, branch: usize, prices: &[f64], probes: &mut Vec<f64>) {
        let (shift, distance) = (self.move_mean[branch], self.probe_distance());
        probes.clear();
        for price in prices {
            probes.extend_from_slice(&[price + shift - distance, price + shift, price + shift + distance]);
        }
    }
}

/// A function of the price near a branch's mean price.
#[derive(Clone, Copy)]
pub struct Parabola {
    pub level: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl Parabola {
    #[inline(always)]
    pub fn through([below, level, above]: [f64; 3], inverse_distance: f64) -> Self {
        let curvature = (above - 2.0 * level + below) * inverse_distance * inverse_distance;
        Self { level, slope: 0.5 * (above - below) * inverse_distance, curvature }
    }

    /// Integrates a normal price move of the given variance out of this value, less a position φ times the move.
    ///
    /// The certainty equivalent is `level − aversion/2 · variance · (slope − φ)²`, with the level and the
    /// variance returned.
    #[inline(always)]
    pub fn integrate(self, variance: f64, aversion: f64) -> (f64, f64) {
        // At −1 the integral of a parabola diverges; the true value flattens out long before.
        let bend = crate::numerics::vector::max(aversion * self.curvature * variance, -0.75);
        // ln(1 + bend)/bend, by its Padé approximant.
        let damping = (6.0 + bend) / (6.0 + 4.0 * bend);
        (self.level + 0.5 * self.curvature * variance * damping, variance / (1.0 + bend))
    }
}
