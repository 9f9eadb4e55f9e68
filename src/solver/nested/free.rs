//! One date when trading is free, so that the position held does not matter.

use super::branches::{Branches, Parabola};
use super::delivery::Delivery;
use super::payoffs::{Optimum, Payoffs};
use super::{Decision, Scheme, Solved, Stage, unzip_rows};
use crate::numerics::{utility, vector};
use crate::solver::Fallbacks;
use crate::solver::policy::Rule;
use crate::solver::surface::Surface;

pub(super) struct FreeTrading;

impl Decision for FreeTrading {
    type Value = Surface;

    fn choose(&self, stage: &Stage, later: Option<&Surface>) -> Vec<f64> {
        best_positions(stage, later)
    }

    fn fit(&self, stage: &Stage, chosen: &[f64], scheme: &dyn Scheme, fallbacks: &mut Fallbacks) -> Solved<Surface> {
        let [positions, values] = unzip_rows(chosen, 1);
        let bounds = vector::range(&positions).into();
        let surface = scheme.fit(stage.date, positions, 1, Some(bounds), fallbacks);
        let value = scheme.fit(stage.date, values, 1, None, fallbacks);
        Solved { rule: Rule::Position { surface, bounds_mwh: bounds, value: value.clone() }, value }
    }

    fn first_value(&self, _: &Stage, chosen: &[f64]) -> f64 {
        chosen[1]
    }
}

/// The best position at each state, and its value.
fn best_positions(stage: &Stage, later: Option<&Surface>) -> Vec<f64> {
    let problem = stage.dynamics.problem;
    let (limits, full_output) = (problem.dates[stage.date].rules.position_limits_mwh, problem.plant.full_output_mwh);
    let keep = |optimum: Optimum, out: &mut [f64]| out.copy_from_slice(&[optimum.position_mwh, optimum.value_eur]);
    match later {
        None => stage.for_each_forecast(2, |delivery: &mut Delivery, branches, prices, out| {
            delivery.prepare(stage, branches);
            let mut start = delivery.expected_mwh;
            for (&price, out) in prices.iter().zip(out.chunks_mut(2)) {
                delivery.set_price(stage, price);
                keep(delivery.payoffs.optimum(start, limits, full_output), out);
                start = out[0];
            }
        }),
        Some(later) => stage.for_each_forecast(2, |step: &mut Step, branches, prices, out| {
            step.read_later(later, branches, prices);
            for (index, out) in out.chunks_mut(2).enumerate() {
                step.set_price(stage, branches, index);
                keep(step.payoffs.optimum(branches.anchor_mwh, limits, full_output), out);
            }
        }),
    }
}

/// The branches from one forecast state to the next trading date.
#[derive(Default)]
struct Step {
    /// The next value: by branch, then today's price, then probe.
    later_values: Vec<f64>,
    probes: Vec<f64>,
    scratch: Vec<f64>,
    payoffs: Payoffs,
}

impl Step {
    fn read_later(&mut self, later: &Surface, branches: &Branches, prices: &[f64]) {
        self.later_values.resize(branches.move_mean.len() * prices.len() * 3, 0.0);
        for (branch, values) in self.later_values.chunks_mut(prices.len() * 3).enumerate() {
            branches.probe_prices(branch, prices, &mut self.probes);
            later.along_prices(branches.point(branch), &self.probes, values, &mut self.scratch);
        }
    }

    fn set_price(&mut self, stage: &Stage, branches: &Branches, price_index: usize) {
        let (payoffs, weights) = (&mut self.payoffs, &stage.quadrature.rule.weights);
        payoffs.resize(weights.len());
        payoffs.aversion = utility::positive_aversion(stage.dynamics.problem.risk_aversion_per_eur);
        payoffs.weight.copy_from_slice(weights);
        payoffs.move_mean.copy_from_slice(&branches.move_mean);
        let inverse_distance = 1.0 / branches.probe_distance();
        let probed = self.later_values.as_chunks::<3>().0.iter().skip(price_index).step_by(self.probes.len() / 3);
        for (branch, &values) in probed.enumerate() {
            let value = Parabola::through(values, inverse_distance);
            let (level, variance) = value.integrate(branches.move_variance[branch], payoffs.aversion);
            payoffs.level[branch] = level - value.slope * branches.move_mean[branch];
            (payoffs.hedge[branch], payoffs.move_variance[branch]) = (value.slope, variance);
        }
    }
}
