//! One date when trading costs something or is limited, so that the position held is a state variable.
//!
//! Values and their slopes in the position are kept on a [`Ladder`]. The slopes come from the envelope
//! theorem and not from differences, so they are as accurate as the values.

use rayon::prelude::*;

use super::branches::{Branches, Parabola};
use super::delivery::Delivery;
use super::payoffs::RESOLUTION;
use super::{Decision, Scheme, Solved, Stage, unzip_rows};
use crate::market::Problem;
use crate::market::trading::TradingRules;
use crate::numerics::utility;
use crate::numerics::vector::{self, vectorised};
use crate::paths::{Dynamics, Sampling};
use crate::solver::Fallbacks;
use crate::solver::policy::ladder::{Ladder, Place};
use crate::solver::policy::{HeldValue, Rule};

pub(super) struct WithHeldPosition {
    /// One for each date.
    ladders: Vec<Ladder>,
}

impl WithHeldPosition {
    pub fn new(dynamics: &Dynamics, scheme: &dyn Scheme, seed: u64) -> Self {
        let (problem, full_output) = (dynamics.problem, dynamics.problem.plant.full_output_mwh);
        let mut block = dynamics.start(&Sampling::plain(seed, "ladder"), 0, 4096);
        let anchors_then_step = |date: usize| {
            let anchors: Vec<f64> = block.state[1].iter().map(|&forecast| problem.plant.anchor_mwh(forecast)).collect();
            dynamics.step(date, &mut block);
            anchors
        };
        let anchors: Vec<Vec<f64>> = (0..problem.dates.len()).map(anchors_then_step).collect();
        // The value bends over the width of the production's remaining uncertainty.
        let ladder = |anchors: &Vec<f64>| {
            let error =
                anchors.iter().zip(&block.production_mwh).map(|(anchor, production)| (anchor - production).abs());
            let scale = (error.sum::<f64>() / anchors.len() as f64).max(0.005 * full_output);
            Ladder::new(scheme.position_nodes(), RESOLUTION * full_output, scale, reach_mwh(problem))
        };
        Self { ladders: anchors.iter().map(ladder).collect() }
    }

    /// For each state, a row with the certainty equivalent just after the trade at each rung, then its slopes.
    fn after_trade(&self, stage: &Stage, later: Option<&HeldValue>) -> Vec<f64> {
        let (ladder, rungs) = (&self.ladders[stage.date], self.ladders[stage.date].0.len());
        match later {
            None => stage.for_each_forecast(2 * rungs, |delivery: &mut Delivery, branches, prices, out| {
                delivery.prepare(stage, branches);
                for (&price, out) in prices.iter().zip(out.chunks_mut(2 * rungs)) {
                    delivery.set_price(stage, price);
                    for (rung, offset) in ladder.0.iter().enumerate() {
                        let objective = delivery.payoffs.objective(branches.anchor_mwh + offset);
                        (out[rung], out[rungs + rung]) = (objective.value, objective.slope);
                    }
                }
            }),
            Some(later) => stage.for_each_forecast(2 * rungs, |step: &mut Step, branches, prices, out| {
                step.positions.clear();
                step.positions.extend(ladder.0.iter().map(|offset| branches.anchor_mwh + offset));
                follow_branches(step, stage, branches, prices, later, &self.ladders[stage.date + 1]);
                let aversion = utility::positive_aversion(stage.dynamics.problem.risk_aversion_per_eur);
                for (by_branch, out) in
                    step.by_branch.chunks(step.by_branch.len() / prices.len()).zip(out.chunks_mut(2 * rungs))
                {
                    average_branches(by_branch, &stage.quadrature.rule.weights, aversion, out);
                }
            }),
        }
    }
}

impl Decision for WithHeldPosition {
    type Value = HeldValue;

    fn choose(&self, stage: &Stage, later: Option<&HeldValue>) -> Vec<f64> {
        self.after_trade(stage, later)
    }

    fn fit(&self, stage: &Stage, after: &[f64], scheme: &dyn Scheme, fallbacks: &mut Fallbacks) -> Solved<HeldValue> {
        let (problem, ladder) = (stage.dynamics.problem, &self.ladders[stage.date]);
        let (rules, rungs) = (&problem.dates[stage.date].rules, ladder.0.len());
        let mut before = vec![0.0; after.len()];
        (before.par_chunks_mut(2 * rungs).zip(after.par_chunks(2 * rungs)).zip(&stage.states.columns[1])).for_each(
            |((before, after), &forecast)| {
                let anchor = problem.plant.anchor_mwh(forecast);
                for (rung, offset) in ladder.0.iter().enumerate() {
                    // Rungs outside the limits only serve interpolation, so they get no forced trade and no kink.
                    let [low, high] = rules.position_limits_mwh;
                    let rules = TradingRules {
                        position_limits_mwh: [low.min(anchor + offset), high.max(anchor + offset)],
                        ..*rules
                    };
                    (before[rung], before[rungs + rung]) = before_trade(ladder, after, &rules, anchor, *offset);
                }
            },
        );
        let ([_, marginals], [values, slopes]) = (unzip_rows(after, rungs), unzip_rows(&before, rungs));
        let mut fit = |targets: Vec<f64>| scheme.fit(stage.date, targets, rungs, None, fallbacks);
        let value = HeldValue { values: fit(values), slopes: fit(slopes) };
        Solved {
            rule: Rule::MarginalValue {
                surface: fit(marginals),
                ladder: ladder.clone(),
                value: Box::new(value.clone()),
            },
            value,
        }
    }

    fn first_value(&self, stage: &Stage, after: &[f64]) -> f64 {
        let problem = stage.dynamics.problem;
        let anchor = problem.plant.anchor_mwh(stage.states.columns[1][0]);
        before_trade(&self.ladders[0], after, &problem.dates[0].rules, anchor, problem.initial_position_mwh - anchor).0
    }
}

/// How far from the production a position may usefully lie.
fn reach_mwh(problem: &Problem) -> f64 {
    let ([low, high], full_output) = (problem.dates[0].rules.position_limits_mwh, problem.plant.full_output_mwh);
    let bet =
        |mean: f64, sd: f64| if mean == 0.0 { 0.0 } else { mean.abs() / (problem.risk_aversion_per_eur * sd * sd) };
    let spread = problem.settlement.spread;
    let bets = problem.dates.iter().map(|date| bet(date.move_mean_eur_per_mwh, date.move_sd_eur_per_mwh));
    let largest_bet = bets.fold(bet(spread.mean_eur_per_mwh, spread.sd_eur_per_mwh), f64::max);
    let allowed = (full_output - low).max(high).max(full_output);
    let start = problem.initial_position_mwh;
    (full_output + 1.5 * largest_bet).min(allowed).max(start).max(full_output - start)
}

/// The value of holding a position before the trade, and its slope.
fn before_trade(ladder: &Ladder, after: &[f64], rules: &TradingRules, anchor_mwh: f64, held_offset: f64) -> (f64, f64) {
    let (values, slopes) = after.split_at(ladder.0.len());
    let (held, wanted) =
        (anchor_mwh + held_offset, anchor_mwh + ladder.best_offset(held_offset, rules, |rung| slopes[rung]));
    let trade = rules.nearest_allowed(wanted, held) - held;
    let place = ladder.place(held_offset + trade);
    // A trade of fixed size passes a change in the holding on; any other absorbs it.
    let is_fixed = trade == 0.0 || rules.max_trade_mwh.is_some_and(|most| trade.abs() >= most * (1.0 - 1e-9));
    let marginal_cost = rules.linear_cost_eur_per_mwh * trade.signum() + 2.0 * rules.impact_eur_per_mwh2 * trade;
    let slope = if is_fixed { place.slope(slopes) } else { marginal_cost };
    (place.value(values, slopes) - rules.cost_eur(trade), slope)
}

/// The branches from one forecast state to the next trading date.
#[derive(Default)]
struct Step {
    positions: Vec<f64>,
    /// For each of today's prices and each branch: the value at each position, then its slopes.
    by_branch: Vec<f64>,
    places: Vec<Place>,
    probes: Vec<f64>,
    /// The next values and slopes by probe: first on the next ladder, then at today's positions.
    on_ladder: [Vec<f64>; 2],
    at_positions: [Vec<f64>; 2],
    scratch: Vec<f64>,
}

vectorised! {
    fn follow_branches(
        step: &mut Step,
        stage: &Stage,
        branches: &Branches,
        prices: &[f64],
        later: &HeldValue,
        next_ladder: &Ladder,
    ) {
        let (problem, rungs, count) = (stage.dynamics.problem, step.positions.len(), branches.move_mean.len());
        let (aversion, inverse_distance) = (problem.risk_aversion_per_eur, 1.0 / branches.probe_distance());
        step.by_branch.resize(prices.len() * count * 2 * rungs, 0.0);
        step.places.resize(rungs, Place::default());
        step.on_ladder
            .iter_mut()
            .chain(&mut step.at_positions)
            .for_each(|table| table.resize(3 * prices.len() * rungs, 0.0));
        let ([values, slopes], [held_values, held_slopes]) = (&mut step.on_ladder, &mut step.at_positions);
        for branch in 0..count {
            let point = branches.point(branch);
            branches.probe_prices(branch, prices, &mut step.probes);
            later.values.along_prices(point, &step.probes, values, &mut step.scratch);
            later.slopes.along_prices(point, &step.probes, slopes, &mut step.scratch);
            let (anchor, mut rung) = (problem.plant.anchor_mwh(branches.next[0][branch]), 0);
            for (place, position) in step.places.iter_mut().zip(&step.positions) {
                *place = next_ladder.place_above(rung, position - anchor);
                rung = place.rung;
            }
            let on_ladder = values.chunks_exact(rungs).zip(slopes.chunks_exact(rungs));
            for ((values, slopes), (held_values, held_slopes)) in
                on_ladder.zip(held_values.chunks_exact_mut(rungs).zip(held_slopes.chunks_exact_mut(rungs)))
            {
                for ((place, value), slope) in step.places.iter().zip(held_values).zip(held_slopes) {
                    (*value, *slope) = (place.value(values, slopes), place.slope(slopes));
                }
            }
            let (mean, variance) = (branches.move_mean[branch], branches.move_variance[branch]);
            for price in 0..prices.len() {
                let (out_values, out_slopes) =
                    step.by_branch[(price * count + branch) * 2 * rungs..].split_at_mut(rungs);
                let (out_slopes, positions) = (&mut out_slopes[..rungs], &step.positions[..rungs]);
                let [v0, v1, v2] = [0, 1, 2].map(|probe| &held_values[(3 * price + probe) * rungs..][..rungs]);
                let [s0, s1, s2] = [0, 1, 2].map(|probe| &held_slopes[(3 * price + probe) * rungs..][..rungs]);
                for j in 0..rungs {
                    let value = Parabola::through([v0[j], v1[j], v2[j]], inverse_distance);
                    let slope = Parabola::through([s0[j], s1[j], s2[j]], inverse_distance);
                    let (level, variance) = value.integrate(variance, aversion);
                    let exposure = value.slope - positions[j];
                    // Under the trader's tilted law the price's own move has this mean.
                    let tilt = -aversion * variance * exposure;
                    out_values[j] = level - positions[j] * mean + 0.5 * tilt * exposure;
                    out_slopes[j] = slope.level + slope.slope * tilt + 0.5 * slope.curvature * variance - mean - tilt;
                }
            }
        }
    }
}

vectorised! {
    /// The certainty equivalent over the branches at each position, and its slope.
    fn average_branches(by_branch: &[f64], weights: &[f64], aversion: f64, out: &mut [f64]) {
        let rungs = out.len() / 2;
        let (worst, slopes) = out.split_at_mut(rungs);
        let slopes = &mut slopes[..rungs];
        worst.fill(f64::INFINITY);
        slopes.fill(0.0);
        for row in by_branch.chunks_exact(2 * rungs) {
            worst.iter_mut().zip(row).for_each(|(worst, &value)| *worst = vector::min(*worst, value));
        }
        let (mut loss, mut excess) = (vec![0.0; rungs], vec![0.0; rungs]);
        for (row, weight) in by_branch.chunks_exact(2 * rungs).zip(weights) {
            let (row_values, row_slopes) = (&row[..rungs], &row[rungs..][..rungs]);
            for j in 0..rungs {
                let exponent = aversion * (worst[j] - row_values[j]);
                let tilted = weight * vector::exp(exponent);
                loss[j] += tilted;
                excess[j] += weight * vector::exp_m1(exponent);
                slopes[j] += tilted * row_slopes[j];
            }
        }
        for j in 0..rungs {
            worst[j] = utility::certainty_equivalent(worst[j], loss[j], excess[j], aversion);
            slopes[j] /= loss[j];
        }
    }
}
