//! The payoffs of the last trade, which is settled against the production.

use super::branches::Branches;
use super::payoffs::{Payoffs, RESOLUTION, Settled};
use super::stage::Stage;
use crate::forecast::Scale;
use crate::market::price::Normal;
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::{normal, vector};

/// A price this many deviations from its mean is taken not to be reached.
const OUT_OF_REACH: f64 = 6.0;

/// The branches from one forecast state to delivery, which serve all its prices.
#[derive(Default)]
pub struct Delivery {
    /// For each node, the outcome that it counts as. Nodes on a plateau of the power curve may share one.
    outcome_of: Vec<usize>,
    node_weights: Vec<f64>,
    /// For each piece of the price's move, its mean and variance at each outcome.
    moves: Vec<Vec<(f64, f64)>>,
    /// These three have an entry for each outcome.
    weights: Vec<f64>,
    production_mwh: Vec<f64>,
    half_width_mwh: Vec<f64>,
    /// The law of the spread less its expected value.
    surprise: Vec<SpreadPart>,
    /// Whether the payoffs are those of a price at which the plant never curtails.
    delivers_all: bool,
    pub expected_mwh: f64,
    pub payoffs: Payoffs,
}

/// One part of the spread's law.
struct SpreadPart {
    weight: f64,
    /// Its mean and variance at each node.
    by_node: Vec<(f64, f64)>,
    by_outcome: Vec<(f64, f64)>,
}

impl SpreadPart {
    /// Mean and variance need only the moments, so one part then stands for all.
    fn all(stage: &Stage) -> Vec<Self> {
        let (problem, shocks) = (stage.dynamics.problem, stage.quadrature.rule.shocks[0].iter());
        let law = problem.market.settlement.surprise();
        if problem.is_mean_variance() {
            return vec![Self {
                weight: 1.0,
                by_node: shocks.map(|&shock| Normal::all_given(&law, shock, 1.0)).collect(),
                by_outcome: Vec::new(),
            }];
        }
        let by_node = |part: &Normal| shocks.clone().map(|&shock| part.given(shock, 1.0)).collect();
        law.iter().map(|part| Self { weight: part.weight, by_node: by_node(part), by_outcome: Vec::new() }).collect()
    }
}

/// The price's move on one branch, or on the part of it in which the plant acts alike.
#[derive(Clone, Copy)]
struct Stretch {
    share: f64,
    mean: f64,
    variance: f64,
}

impl Delivery {
    pub(super) fn prepare(&mut self, stage: &Stage, branches: &Branches) {
        let (problem, rule, outcomes) = (stage.dynamics.problem, &stage.quadrature.rule, branches.forecasts());
        self.production_mwh.resize(outcomes.len(), 0.0);
        problem.production.produce(outcomes, &mut self.production_mwh);
        self.weights.clone_from(&rule.weights);
        let scale = stage.dynamics.space.variables[stage.dynamics.space.forecast].scale;
        for jump in problem.production.curve.jumps() {
            split_at_jump(jump, outcomes, scale, rule, &mut self.weights);
        }

        // The nearer neighbour sets the width, so that it is nil on a plateau and small at a cut-out.
        self.half_width_mwh.clear();
        self.half_width_mwh.resize(outcomes.len(), narrowest_mwh(stage));
        for (widths, run) in
            self.half_width_mwh.chunks_mut(rule.run_length).zip(self.production_mwh.chunks(rule.run_length))
        {
            for (width, near) in widths[1..].iter_mut().zip(run.windows(3)) {
                let (before, after) = ((near[1] - near[0]).abs(), (near[2] - near[1]).abs());
                *width += vector::min(0.25 * (before + after), 0.6 * vector::min(before, after));
            }
        }

        if self.surprise.is_empty() {
            self.surprise = SpreadPart::all(stage);
        }
        self.merge_plateaus(stage, branches);
        let (least, most) = vector::range(&self.production_mwh);
        let expected = vector::dot(&self.weights, &self.production_mwh);
        let variance =
            vector::sum_of(&self.weights, &self.production_mwh, |weight, mwh| weight * (mwh - expected).powi(2));
        (self.expected_mwh, self.delivers_all, self.payoffs.aversion) =
            (branches.centre_mwh.unwrap_or(expected), false, stage.aversion);
        self.payoffs.objective = problem.trader.objective;
        let settled = self.payoffs.settled.get_or_insert_with(Settled::default);
        (settled.terms, settled.atoms, settled.spread_mwh) =
            (branches.expected_terms(), [0.0, least, most], variance.sqrt());
    }

    /// Nodes with no output, and those with the full output, each become one outcome with their moments of the prices.
    /// That repays its cost where the outcomes serve many positions or prices, unless prices go closely with the wind.
    fn merge_plateaus(&mut self, stage: &Stage, branches: &Branches) {
        let (problem, nodes) = (stage.dynamics.problem, branches.nodes());
        let correlations = branches.moves.pieces(0).iter().map(|piece| piece.wind_correlation);
        let is_loose =
            correlations.chain([problem.market.settlement.imbalance_correlation]).all(|own| own.abs() <= 0.5);
        let merges = is_loose && (problem.has_frictions() || problem.plant.curtailment);
        let (plateaus, mut shared, mut count) = ([0.0, problem.production.full_output_mwh], [None; 2], 0);
        self.node_weights.clone_from(&self.weights);
        self.outcome_of.clear();
        for node in (0..nodes).filter(|_| merges) {
            let (mwh, width) = (self.production_mwh[node], self.half_width_mwh[node]);
            let plateau = plateaus.iter().position(|&level| level == mwh && width <= narrowest_mwh(stage));
            let outcome = plateau.map_or(count, |plateau| *shared[plateau].get_or_insert(count));
            if outcome == count {
                (self.weights[count], self.production_mwh[count], self.half_width_mwh[count]) = (0.0, mwh, width);
                count += 1;
            }
            self.weights[outcome] += self.node_weights[node];
            self.outcome_of.push(outcome);
        }
        for column in
            [&mut self.weights, &mut self.production_mwh, &mut self.half_width_mwh].into_iter().filter(|_| merges)
        {
            column.truncate(count);
        }
        let merge = |by_node: &mut dyn Iterator<Item = (f64, f64)>, merged: &mut Vec<(f64, f64)>| {
            merged.clear();
            merged.resize(count, (0.0, 0.0));
            for ((mean, variance), (&outcome, weight)) in by_node.zip(self.outcome_of.iter().zip(&self.node_weights)) {
                merged[outcome].0 += weight * mean;
                merged[outcome].1 += weight * (variance + mean * mean);
            }
            for ((mean, square), weight) in merged.iter_mut().zip(&self.weights) {
                *mean /= weight;
                *square = vector::max(*square / weight - *mean * *mean, 0.0);
            }
        };
        self.moves.resize(branches.moves.pieces(0).len(), Vec::new());
        for (own, (means, variances)) in
            self.moves.iter_mut().zip(branches.move_mean.chunks(nodes).zip(branches.move_variance.chunks(nodes)))
        {
            let mut by_node = means.iter().copied().zip(variances.iter().copied());
            if merges { merge(&mut by_node, own) } else { _ = own.splice(.., by_node) }
        }
        for SpreadPart { by_node, by_outcome, .. } in &mut self.surprise {
            if merges { merge(&mut by_node.iter().copied(), by_outcome) } else { by_outcome.clone_from(by_node) }
        }
    }

    /// Sets the payoffs for today's price.
    pub(super) fn set_price(&mut self, stage: &Stage, branches: &Branches, price: f64) {
        let [highest_cut, _] = branches.expected_terms().curtailment_prices();
        let may_curtail = stage.dynamics.problem.plant.curtailment && {
            let deepest =
                vector::range(&branches.move_mean).0 - OUT_OF_REACH * vector::range(&branches.move_variance).1.sqrt();
            // With an impact, a large surplus is curtailed at a higher price.
            let margin = 2.0 * branches.expected_terms().impact * self.reach_mwh(stage);
            price + deepest < highest_cut + margin
        };
        if may_curtail {
            self.set_curtailed(stage, branches, price);
        } else if !self.delivers_all {
            self.set_whole(stage, branches);
        }
        self.delivers_all = !may_curtail;
        let Payoffs { level, hedge, settled, .. } = &mut self.payoffs;
        let margin = price - branches.reference_price();
        level.iter_mut().zip(hedge).for_each(|(level, production)| *level = *production * margin);
        settled.iter_mut().for_each(|settled| settled.price = price);
    }

    /// The largest surplus that the limits allow.
    fn reach_mwh(&self, stage: &Stage) -> f64 {
        vector::range(&self.production_mwh).1 - stage.dynamics.problem.dates[stage.date].rules.position_limits_mwh[0]
    }

    /// A branch for each part of the spread, each piece of the move and each outcome.
    fn set_whole(&mut self, stage: &Stage, branches: &Branches) {
        let Payoffs { weight, hedge, gain, variance, settled: Some(settled), .. } = self.payoffs.cleared() else {
            return;
        };
        for part in &self.surprise {
            for (piece, moves) in branches.moves.pieces(0).iter().zip(&self.moves) {
                weight.extend(self.weights.iter().map(|outcome| part.weight * piece.weight * outcome));
                hedge.extend_from_slice(&self.production_mwh);
                gain.extend(moves.iter().zip(&part.by_outcome).map(|(of_move, own)| of_move.0 + own.0));
                variance.extend(moves.iter().zip(&part.by_outcome).map(|(of_move, own)| of_move.1 + own.1));
                settled.half_width.extend_from_slice(&self.half_width_mwh);
            }
        }
        self.charge_for_risk(stage);
    }

    /// The same, with each move cut at the prices where the plant changes its mind.
    fn set_curtailed(&mut self, stage: &Stage, branches: &Branches, price: f64) {
        let Payoffs { weight, hedge, gain, variance: variances, settled: Some(settled), .. } = self.payoffs.cleared()
        else {
            return;
        };
        let terms = settled.terms;
        let [upper, lower] = terms.curtailment_prices().map(|cut| cut - price);
        let pieces = branches.moves.pieces(0).iter().zip(&self.moves);
        for (piece, (outcome, &(mean, variance))) in
            pieces.flat_map(|(piece, moves)| std::iter::repeat(piece).zip(moves.iter().enumerate()))
        {
            for stretch in stretches(mean, variance, [lower, upper]).into_iter().filter(|stretch| stretch.share > 1e-12)
            {
                let wanted = terms.wanted_surplus_mwh(price + stretch.mean);
                for part in &self.surprise {
                    let (surprise, own_variance) = part.by_outcome[outcome];
                    weight.push(part.weight * piece.weight * stretch.share * self.weights[outcome]);
                    hedge.push(self.production_mwh[outcome]);
                    gain.push(stretch.mean + surprise);
                    variances.push(stretch.variance + own_variance);
                    settled.half_width.push(self.half_width_mwh[outcome]);
                    settled.wanted_surplus.push(wanted);
                }
            }
        }
        self.charge_for_risk(stage);
    }

    /// Under the utility each normal branch pays for its own variance.
    fn charge_for_risk(&mut self, stage: &Stage) {
        self.payoffs.resize(self.payoffs.weight.len());
        if !stage.dynamics.problem.is_mean_variance() {
            let Payoffs { risk, variance, .. } = &mut self.payoffs;
            risk.iter_mut().zip(variance).for_each(|(risk, variance)| *risk = stage.aversion * *variance);
        }
    }
}

fn narrowest_mwh(stage: &Stage) -> f64 {
    0.01 * RESOLUTION * stage.dynamics.problem.production.full_output_mwh
}

/// A normal law below, between and above two cuts, each with the moments of its truncated law.
fn stretches(mean: f64, variance: f64, cuts: [f64; 2]) -> [Stretch; 3] {
    let sd = variance.sqrt().max(1e-12);
    // At each border: the mass below it, the density, and the score times the density.
    let border = |cut: f64| match (cut - mean) / sd {
        score if score < -OUT_OF_REACH => [0.0; 3],
        score if score > OUT_OF_REACH => [1.0, 0.0, 0.0],
        score => {
            let density = normal::pdf(score);
            [normal::cdf(score), density, score * density]
        }
    };
    let lower = border(cuts[0]);
    let borders = [[0.0; 3], lower, if cuts[1] > cuts[0] { border(cuts[1]) } else { lower }, [1.0, 0.0, 0.0]];
    [0, 1, 2].map(|index| {
        let [share, first, second] = [0, 1, 2].map(|moment| borders[index + 1][moment] - borders[index][moment]);
        let shift = -first / share;
        Stretch { share, mean: mean + sd * shift, variance: variance * (1.0 - second / share - shift * shift).max(0.0) }
    })
}

/// Where a jump lies between two nodes, this moves weight between them so that each side has its true probability.
fn split_at_jump(jump: f64, outcomes: &[f64], scale: Scale, rule: &ShockRule, weights: &mut [f64]) {
    for (run, own) in outcomes.chunks(rule.run_length).enumerate() {
        let passed = own.partition_point(|&outcome| outcome <= jump);
        if passed > 0 && passed < own.len() && own[passed] > own[passed - 1] {
            let [below, border, above] = [own[passed - 1], jump, own[passed]].map(|value| scale.coordinate(value));
            let node = run * rule.run_length + passed;
            let moved = rule.weight_missing_beyond(node, vector::clamp((border - below) / (above - below), 0.0, 1.0));
            let moved = vector::clamp(moved, -0.9 * weights[node], 0.9 * weights[node - 1]);
            weights[node - 1] -= moved;
            weights[node] += moved;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stretches_of_a_normal_law_add_up_to_it() {
        let parts = stretches(1.0, 4.0, [-2.0, 1.0]);
        let expect = |value: fn(&Stretch) -> f64| parts.iter().map(|part| part.share * value(part)).sum::<f64>();
        assert!((expect(|part| part.mean) - 1.0).abs() < 1e-12);
        assert!((expect(|part| part.variance + part.mean * part.mean) - 5.0).abs() < 1e-12);
        // The upper half is a half-normal law.
        assert!((parts[2].mean - 1.0 - 2.0 * std::f64::consts::FRAC_2_PI.sqrt()).abs() < 1e-12);
    }
}
