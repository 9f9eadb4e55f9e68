//! The payoffs of the last trade, which is settled against the production.

use super::Stage;
use super::branches::Branches;
use super::payoffs::{Payoffs, Penalties, RESOLUTION};
use crate::numerics::{shock_rule, utility, vector};

/// The branches from one forecast state to delivery, which serve all its prices.
#[derive(Default)]
pub struct Delivery {
    weights: Vec<f64>,
    production_mwh: Vec<f64>,
    half_width_mwh: Vec<f64>,
    /// The imbalance price less today's price.
    move_mean: Vec<f64>,
    move_variance: Vec<f64>,
    /// Differently shifted nodes for that move, which the branches take in turn.
    price_rules: Vec<Vec<(f64, f64)>>,
    pub expected_mwh: f64,
    pub payoffs: Payoffs,
}

impl Delivery {
    pub(super) fn prepare(&mut self, stage: &Stage, branches: &Branches) {
        let (problem, rule) = (stage.dynamics.problem, &stage.quadrature.rule);
        let count = rule.weights.len();
        self.production_mwh.resize(count, 0.0);
        problem.plant.produce(&branches.next[0], &mut self.production_mwh);
        self.weights.clone_from(&rule.weights);
        for jump in problem.plant.curve.jumps() {
            let runs = self.weights.chunks_mut(rule.run_length).zip(branches.next[0].chunks(rule.run_length));
            runs.for_each(|(weights, outcomes)| split_at_jump(jump, outcomes, weights));
        }

        // The nearer neighbour sets the width, so that it is nil on a plateau and small at a cut-out.
        let narrowest = 0.01 * RESOLUTION * problem.plant.full_output_mwh;
        self.half_width_mwh.clear();
        self.half_width_mwh.resize(count, narrowest);
        for (widths, run) in
            self.half_width_mwh.chunks_mut(rule.run_length).zip(self.production_mwh.chunks(rule.run_length))
        {
            for (width, near) in widths[1..].iter_mut().zip(run.windows(3)) {
                let (before, after) = ((near[1] - near[0]).abs(), (near[2] - near[1]).abs());
                *width += vector::min(0.25 * (before + after), 0.6 * vector::min(before, after));
            }
        }

        let spread = problem.settlement.spread;
        let (shared, own) = (
            spread.sd_eur_per_mwh * spread.correlation,
            spread.sd_eur_per_mwh.powi(2) * (1.0 - spread.correlation.powi(2)),
        );
        self.move_mean.clear();
        self.move_mean.extend(
            branches
                .move_mean
                .iter()
                .zip(&rule.shocks[0])
                .map(|(mean, shock)| mean + spread.mean_eur_per_mwh + shared * shock),
        );
        self.move_variance.clear();
        self.move_variance.extend(branches.move_variance.iter().map(|variance| variance + own));
        if problem.settlement.curtailment && self.price_rules.is_empty() {
            self.price_rules = (0..13)
                .map(|index| shock_rule::even_nodes(stage.quadrature.price_nodes, shock_rule::stagger(index)))
                .collect();
        }

        let (least, most) = vector::range(&self.production_mwh);
        self.expected_mwh = vector::dot(&self.weights, &self.production_mwh);
        let variance: f64 = rule
            .weights
            .iter()
            .zip(&self.production_mwh)
            .map(|(weight, production)| weight * (production - self.expected_mwh).powi(2))
            .sum();
        self.payoffs.aversion = utility::positive_aversion(problem.risk_aversion_per_eur);
        let penalties = self.payoffs.penalties.get_or_insert_with(Penalties::default);
        (penalties.short, penalties.long) =
            (problem.settlement.penalty_short_eur_per_mwh, problem.settlement.penalty_long_eur_per_mwh);
        (penalties.atoms, penalties.spread_mwh) = ([0.0, least, most], variance.sqrt());
    }

    /// Sets the payoffs for today's price.
    pub(super) fn set_price(&mut self, stage: &Stage, price: f64) {
        let (settlement, weights) = (&stage.dynamics.problem.settlement, &self.weights);
        let may_curtail = settlement.curtailment && {
            let lowest = price + vector::range(&self.move_mean).0 - 4.0 * vector::range(&self.move_variance).1.sqrt();
            lowest < settlement.penalty_long_eur_per_mwh
        };
        let count = weights.len() * if may_curtail { stage.quadrature.price_nodes } else { 1 };
        self.payoffs.resize(count);
        let Payoffs { weight, level, hedge, move_mean, move_variance, penalties: Some(penalties), .. } =
            &mut self.payoffs
        else {
            return;
        };
        penalties.surplus.resize(count, 0.0);
        penalties.half_width.resize(count, 0.0);
        if may_curtail {
            let narrowest = vector::range(&self.half_width_mwh).0;
            let mut k = 0;
            for (branch, nodes) in self.price_rules.iter().cycle().take(weights.len()).enumerate() {
                let deviation = self.move_variance[branch].sqrt();
                for (shock, share) in nodes {
                    move_mean[k] = self.move_mean[branch] + deviation * shock;
                    let terms = settlement.effective_terms(self.production_mwh[branch], price + move_mean[k]);
                    (weight[k], hedge[k], penalties.surplus[k]) =
                        (weights[branch] * share, terms.production_mwh, terms.surplus_penalty);
                    penalties.half_width[k] =
                        if terms.production_mwh > 0.0 { self.half_width_mwh[branch] } else { narrowest };
                    k += 1;
                }
            }
            move_variance.fill(0.0);
        } else {
            weight.copy_from_slice(weights);
            hedge.copy_from_slice(&self.production_mwh);
            move_mean.copy_from_slice(&self.move_mean);
            move_variance.copy_from_slice(&self.move_variance);
            penalties.surplus.fill(penalties.long);
            penalties.half_width.copy_from_slice(&self.half_width_mwh);
        }
        level.iter_mut().zip(hedge).for_each(|(level, production)| *level = *production * price);
    }
}

/// Two nodes stand for the outcomes up to their midpoint. Where a jump lies between them, this moves that
/// border to the jump, which makes the error second order in the spacing.
fn split_at_jump(jump: f64, outcomes: &[f64], weights: &mut [f64]) {
    let above = outcomes.partition_point(|&outcome| outcome <= jump);
    if above > 0 && above < outcomes.len() && outcomes[above] > outcomes[above - 1] {
        let share = ((jump - outcomes[above - 1]) / (outcomes[above] - outcomes[above - 1])).clamp(0.0, 1.0);
        let moved = (share - 0.5) * (weights[above - 1] * weights[above]).sqrt();
        let moved = vector::clamp(moved, -0.9 * weights[above - 1], 0.9 * weights[above]);
        weights[above - 1] += moved;
        weights[above] -= moved;
    }
}
