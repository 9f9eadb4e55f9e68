//! One step between two trading dates under the utility, when the position held matters.
//!
//! At each node of the forecast's shocks, the price's move is integrated on the next date's own rungs. Only the result
//! is then read at today's.

use super::branches::{Branches, Parabola};
use super::stage::count;
use super::worth::{Curve, Worth};
use crate::numerics::utility;
use crate::numerics::vector::{self, vectorised};
use crate::solver::policy::HeldValue;
use crate::solver::policy::ladder::Ladder;

/// Room to work in. A pair holds values and their slopes in the position.
#[derive(Default)]
pub(super) struct UtilityStep {
    positions: Vec<f64>,
    next_rungs: Vec<f64>,
    found: Vec<usize>,
    probed: Vec<f64>,
    /// On the next ladder: at each probed price, on each piece of the move, and over all pieces.
    read: [Vec<f64>; 2],
    by_piece: [Vec<f64>; 2],
    joined: Curve,
    piece_weights: Vec<f64>,
    /// At today's positions, for each of today's prices and within that for each node.
    by_node: [Vec<f64>; 2],
    scratch: Vec<f64>,
}

impl UtilityStep {
    /// The worth of each rung at each of today's prices. The ladders are today's and the next date's.
    pub fn worths(
        &mut self,
        branches: &Branches,
        prices: &[f64],
        later: &HeldValue,
        ladders: [&Ladder; 2],
        worths: &mut [Worth],
    ) {
        let (anchor_mwh, stage) = (branches.anchor_mwh, branches.stage);
        ladders[0].at(anchor_mwh, &mut self.positions);
        follow_nodes(self, branches, prices, later, ladders[1]);
        let [values, slopes] = self.by_node.each_ref().map(|table| table.chunks(table.len() / prices.len()));
        for ((values, slopes), worth) in values.zip(slopes).zip(worths) {
            *worth =
                Worth { rungs_mwh: self.positions.clone(), anchor_mwh, expected_mwh: anchor_mwh, ..Worth::default() };
            join([values, slopes], &stage.quadrature.rule.weights, stage.aversion, &mut worth.value, &mut self.scratch);
        }
    }
}

vectorised! {
    fn follow_nodes(step: &mut UtilityStep, branches: &Branches, prices: &[f64], later: &HeldValue, next_ladder: &Ladder) {
        let (moves, nodes, rungs, positions) = (&branches.moves, branches.nodes(), next_ladder.len(), step.positions.len());
        let (probes, pieces, stage) = (moves.probes(0).len(), moves.pieces(0).len(), branches.stage);
        let (aversion, bounds, mut clamps) = (stage.aversion, branches.slope_bounds(), 0);
        // A price that stands still needs no parabola.
        let is_still = pieces == 1 && moves.pieces(0)[0].sd == 0.0 && moves.pieces(0)[0].mean == 0.0;
        step.by_node.iter_mut().for_each(|table| table.resize(prices.len() * nodes * positions, 0.0));
        step.by_piece.iter_mut().for_each(|table| table.resize(pieces * rungs, 0.0));
        for node in 0..nodes {
            if !is_still {
                branches.probe_prices(node, prices, &mut step.probed);
            }
            let (point, probed) = (branches.point(node), if is_still { prices } else { &step.probed });
            for (surface, read) in [&later.values, &later.slopes].into_iter().zip(&mut step.read) {
                read.resize(probed.len() * rungs, 0.0);
                surface.along_prices(point, probed, read, &mut step.scratch);
            }
            let next_rungs = next_ladder.at(branches.next_anchor_mwh(node), &mut step.next_rungs);
            for price in 0..prices.len() {
                for piece in (0..pieces).filter(|_| !is_still) {
                    let (branch, probe) = (piece * nodes + node, moves.probe_of(piece));
                    let (mean, variance) = (branches.move_mean[branch], branches.move_variance[branch]);
                    let (inverse_distance, off_centre) = (1.0 / branches.probe_distance(probe), branches.off_centre(piece, node));
                    let row = |table: usize, side: usize| &step.read[table][(3 * (price * probes + probe) + side) * rungs..][..rungs];
                    let (v0, v1, v2, s0, s1, s2) = (row(0, 0), row(0, 1), row(0, 2), row(1, 0), row(1, 1), row(1, 2));
                    let ([values, slopes], held) = (&mut step.by_piece, &next_rungs.0[..rungs]);
                    let (values, slopes) = (&mut values[piece * rungs..][..rungs], &mut slopes[piece * rungs..][..rungs]);
                    for j in 0..rungs {
                        let value = Parabola::through([v0[j], v1[j], v2[j]], inverse_distance, bounds, off_centre);
                        let slope = Parabola::through([s0[j], s1[j], s2[j]], inverse_distance, Parabola::ANY_SLOPE, off_centre);
                        let (integrated, exposure) = (value.integrate(variance, aversion), value.slope - held[j]);
                        // Under the trader's tilted law the price's own move has this mean.
                        let tilt = -aversion * integrated.variance * exposure;
                        values[j] = integrated.level - held[j] * mean + 0.5 * tilt * exposure;
                        slopes[j] = slope.level + slope.slope * tilt + 0.5 * slope.curvature * integrated.variance - mean - tilt;
                        clamps += u64::from(integrated.is_clamped);
                    }
                }
                let (values, slopes) = if is_still {
                    (&step.read[0][price * rungs..][..rungs], &step.read[1][price * rungs..][..rungs])
                } else if pieces == 1 {
                    (&step.by_piece[0][..], &step.by_piece[1][..])
                } else {
                    step.piece_weights.clear();
                    step.piece_weights.extend(moves.pieces(node).iter().map(|piece| piece.weight));
                    join([&step.by_piece[0], &step.by_piece[1]], &step.piece_weights, aversion, &mut step.joined, &mut step.scratch);
                    (&step.joined.values[..], &step.joined.slopes[..])
                };
                let ([at_values, at_slopes], first) = (&mut step.by_node, (price * nodes + node) * positions);
                let today = at_values[first..].iter_mut().zip(&mut at_slopes[first..]);
                for (place, (value, slope)) in next_rungs.places(&step.positions, &mut step.found).zip(today) {
                    (*value, *slope) = (place.value(values, slopes), place.slope(slopes));
                }
            }
        }
        count(&stage.curvature_clamps, clamps);
    }
}

vectorised! {
    /// The certainty equivalent at each rung over rows with these weights, and its slope.
    fn join(rows: [&[f64]; 2], weights: &[f64], aversion: f64, out: &mut Curve, sums: &mut Vec<f64>) {
        let rungs = rows[0].len() / weights.len();
        for (column, length, start) in [(&mut out.values, rungs, f64::INFINITY), (&mut out.slopes, rungs, 0.0), (&mut *sums, 2 * rungs, 0.0)] {
            column.clear();
            column.resize(length, start);
        }
        let (worst, slopes, (loss, excess)) = (&mut out.values[..rungs], &mut out.slopes[..rungs], sums.split_at_mut(rungs));
        let excess = &mut excess[..rungs];
        for row in rows[0].chunks_exact(rungs) {
            worst.iter_mut().zip(row).for_each(|(worst, &value)| *worst = vector::min(*worst, value));
        }
        for ((row_values, row_slopes), weight) in rows[0].chunks_exact(rungs).zip(rows[1].chunks_exact(rungs)).zip(weights) {
            let (row_values, row_slopes) = (&row_values[..rungs], &row_slopes[..rungs]);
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
