//! One date when trading is free, so that the position held does not matter.

use super::branches::{Branches, Parabola};
use super::delivery::Delivery;
use super::induction::{Decision, Fit, Later};
use super::mean_variance::FreeStep;
use super::payoffs::{Appraisal, Optimum, Payoffs};
use super::scheme::{Misfit, Targets};
use super::stage::{Stage, count};
use crate::numerics::vector;
use crate::solver::policy::Rule;
use crate::solver::surface::Surface;

pub(super) struct FreeTrading;

#[derive(Clone, Copy, Default)]
pub(super) struct Best {
    position_mwh: f64,
    value_eur: f64,
    mean_eur: f64,
    nearby: Appraisal,
    expected_mwh: f64,
}

impl Decision for FreeTrading {
    type Choice = Best;
    type Value = Surface;

    fn choose(&self, stage: &Stage, later: Option<&Later<Surface>>) -> Vec<Best> {
        let problem = stage.dynamics.problem;
        let limits = |expected_mwh: f64| problem.dates[stage.date].rules.around(expected_mwh).position_limits_mwh;
        let found = |Optimum { position_mwh, value_eur, mean_eur, nearby, is_capped }, expected_mwh: f64| {
            count(&stage.newton_caps, is_capped.into());
            Best { position_mwh, value_eur, mean_eur, nearby, expected_mwh }
        };
        let best = |payoffs: &mut Payoffs, start_mwh: f64, expected_mwh: f64| {
            found(payoffs.optimum(start_mwh, limits(expected_mwh), problem.production.full_output_mwh), expected_mwh)
        };
        match later {
            None => Branches::for_each(stage, |delivery: &mut Delivery, branches, prices, chosen: &mut [Best]| {
                delivery.prepare(stage, branches);
                let mut start_mwh = delivery.expected_mwh;
                for (&price, chosen) in prices.iter().zip(chosen) {
                    delivery.set_price(stage, branches, price);
                    *chosen = best(&mut delivery.payoffs, start_mwh, delivery.expected_mwh);
                    start_mwh = chosen.position_mwh;
                }
            }),
            Some(Later { value, mean: Some(mean) }) => {
                Branches::for_each(stage, |step: &mut FreeStep, branches, prices, chosen: &mut [Best]| {
                    let anchor_mwh = branches.anchor_mwh;
                    step.integrate(branches, prices, [value, mean]);
                    for (index, chosen) in chosen.iter_mut().enumerate() {
                        *chosen =
                            found(step.optimum(index, stage.aversion, anchor_mwh, limits(anchor_mwh)), anchor_mwh);
                    }
                })
            }
            Some(Later { value, mean: None }) => {
                Branches::for_each(stage, |step: &mut Step, branches, prices, chosen: &mut [Best]| {
                    step.read_later(value, branches, prices);
                    for (index, chosen) in chosen.iter_mut().enumerate() {
                        step.set_price(stage, branches, index);
                        *chosen = best(&mut step.payoffs, branches.anchor_mwh, branches.anchor_mwh);
                    }
                })
            }
        }
    }

    fn rule(&self, _: &Stage, chosen: &[Best], fit: &mut Fit) -> Rule {
        let positions = Targets::single(chosen.iter().map(|best| best.position_mwh));
        let bounds_mwh = vector::range(&positions.values).into();
        let surface = fit(Targets { bounds: Some(bounds_mwh), ..positions });
        let value = fit(Targets::single(chosen.iter().map(|best| best.value_eur)));
        Rule::Position { surface, bounds_mwh, value }
    }

    fn later(&self, stage: &Stage, chosen: &[Best], rule: &Rule, fit: &mut Fit) -> Later<Surface> {
        let mut fit_to = |amount: fn(&Best) -> f64| fit(Targets::single(chosen.iter().map(amount)));
        let value = if let Rule::Position { value, .. } = rule { value.clone() } else { fit_to(|best| best.value_eur) };
        Later { value, mean: stage.needs_mean().then(|| fit_to(|best| best.mean_eur)) }
    }

    fn misfit(&self, stage: &Stage, chosen: &[Best], rule: &Rule) -> Vec<Misfit> {
        let Rule::Position { surface, bounds_mwh: [low, high], value } = rule else { return Vec::new() };
        let settlement = &stage.dynamics.problem.market.settlement;
        let misfit = |((best, fitted), fitted_value_eur): ((&Best, f64), f64)| {
            let error = (vector::clamp(fitted, *low, *high) - best.position_mwh).abs();
            // However sharp the penalties make the optimum, a MWh off it costs no more than they do.
            let bend =
                vector::min(-0.5 * best.nearby.curvature * error, settlement.penalty_short + settlement.penalty_long);
            Misfit { loss_eur: error * (best.nearby.slope.abs() + bend), value_eur: best.value_eur, fitted_value_eur }
        };
        chosen.iter().zip(stage.at_states(surface)).zip(stage.at_states(value)).map(misfit).collect()
    }

    fn lone_value(&self, _: &Stage, chosen: &Best, _: f64) -> f64 {
        chosen.value_eur
    }

    fn expected_mwh(chosen: &Best) -> f64 {
        chosen.expected_mwh
    }
}

/// The branches from one forecast state to the next trading date.
#[derive(Default)]
struct Step {
    /// The next value: by node, then as [`Branches::probe_prices`].
    later_values: Vec<f64>,
    probed: Vec<f64>,
    scratch: Vec<f64>,
    payoffs: Payoffs,
}

impl Step {
    fn read_later(&mut self, later: &Surface, branches: &Branches, prices: &[f64]) {
        let per_node = prices.len() * branches.moves.probes(0).len() * 3;
        self.later_values.resize(branches.nodes() * per_node, 0.0);
        for (node, values) in self.later_values.chunks_mut(per_node).enumerate() {
            branches.probe_prices(node, prices, &mut self.probed);
            later.along_prices(branches.point(node), &self.probed, values, &mut self.scratch);
        }
    }

    fn set_price(&mut self, stage: &Stage, branches: &Branches, price_index: usize) {
        let (payoffs, bounds, mut clamps) = (&mut self.payoffs, branches.slope_bounds(), 0);
        payoffs.resize(branches.weight.len());
        payoffs.aversion = stage.aversion;
        payoffs.weight.copy_from_slice(&branches.weight);
        payoffs.gain.copy_from_slice(&branches.move_mean);
        for piece in 0..branches.moves.pieces(0).len() {
            let probe = branches.moves.probe_of(piece);
            let (first, inverse_distance) =
                (price_index * branches.moves.probes(0).len() + probe, 1.0 / branches.probe_distance(probe));
            let triples = self.later_values.as_chunks::<3>().0[first..].iter().step_by(self.probed.len() / 3);
            for (node, &values) in triples.enumerate() {
                let branch = piece * branches.nodes() + node;
                let value = Parabola::through(values, inverse_distance, bounds, branches.off_centre(piece, node));
                let integrated = value.integrate(branches.move_variance[branch], stage.aversion);
                payoffs.level[branch] = integrated.level - value.slope * branches.move_mean[branch];
                (payoffs.hedge[branch], payoffs.risk[branch]) = (value.slope, stage.aversion * integrated.variance);
                clamps += u64::from(integrated.is_clamped);
            }
        }
        count(&stage.curvature_clamps, clamps);
    }
}
