//! The choice of a position at one state, once each branch's price move is integrated out.

use crate::numerics::utility;
use crate::numerics::vector::{self, vectorised};

/// On each branch, the certainty equivalent of a position φ is
///
/// `level + (hedge − φ)·move_mean − aversion/2·move_variance·(hedge − φ)² − penalty(φ)`.
#[derive(Default)]
pub struct Payoffs {
    pub aversion: f64,
    pub weight: Vec<f64>,
    pub level: Vec<f64>,
    /// The position that the price cannot hurt. At the last date it is the production.
    pub hedge: Vec<f64>,
    pub move_mean: Vec<f64>,
    pub move_variance: Vec<f64>,
    pub penalties: Option<Penalties>,
    scratch: [Vec<f64>; 3],
}

/// The imbalance penalty of each branch, in the terms of `Settlement::effective_terms`.
#[derive(Default)]
pub struct Penalties {
    pub short: f64,
    pub long: f64,
    pub surplus: Vec<f64>,
    /// A branch stands for productions within this distance of its own. That makes the objective smooth.
    pub half_width: Vec<f64>,
    /// Productions that may have a probability of their own, where the objective keeps a kink.
    pub atoms: [f64; 3],
    /// The standard deviation of the production.
    pub spread_mwh: f64,
}

/// The certainty equivalent of a position, with its first two derivatives.
#[derive(Clone, Copy, Debug)]
pub struct Objective {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

pub struct Optimum {
    pub position_mwh: f64,
    pub value_eur: f64,
}

/// Positions closer than this share of the full output count as one.
pub const RESOLUTION: f64 = 1e-11;

impl Payoffs {
    pub fn resize(&mut self, branches: usize) {
        let columns =
            [&mut self.weight, &mut self.level, &mut self.hedge, &mut self.move_mean, &mut self.move_variance];
        columns.into_iter().chain(&mut self.scratch).for_each(|column| column.resize(branches, 0.0));
    }

    pub fn objective(&mut self, position_mwh: f64) -> Objective {
        objective(self, position_mwh)
    }

    /// Maximises the objective, which is concave, by Newton's method inside a shrinking bracket.
    ///
    /// Where no position is better than another, the answer is `start_mwh`.
    pub fn optimum(&mut self, start_mwh: f64, [lowest, highest]: [f64; 2], full_output_mwh: f64) -> Optimum {
        let gap = RESOLUTION * full_output_mwh;
        let (atoms, tolerance) = match &self.penalties {
            Some(penalties) => (penalties.atoms, 1e-3 * penalties.spread_mwh + 0.1 * gap),
            None => ([f64::NAN; 3], 1e-5 * full_output_mwh),
        };
        // Newton's method cannot see a kink, so it is made to stop on both sides of each.
        let stops = atoms.map(|atom| [atom - gap, atom + gap]);
        let on_atom = |position: f64| atoms.into_iter().find(|atom| (position - atom).abs() < 1.5 * gap);
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        let start_mwh = vector::clamp(start_mwh, lowest, highest);
        let mut position = on_atom(start_mwh).map_or(start_mwh, |atom| atom + gap);
        for iteration in 0..200 {
            let Objective { value, slope, curvature } = self.objective(position);
            if slope.abs() < 1e-10 {
                break;
            }
            *(if slope > 0.0 { &mut low } else { &mut high }) = position;
            let mut next = position + slope / vector::max(-curvature, 1e-300);
            if (high - low).is_finite() && (next <= low || next >= high || iteration > 8 && iteration % 2 == 1) {
                next = 0.5 * (low + high);
            }
            next = vector::clamp(next, lowest.min(position), highest.max(position));
            let is_crossed = |stop: &&f64| (**stop - position) * (next - **stop) > 0.0;
            let nearer = |a: &&f64, b: &&f64| (*a - position).abs().total_cmp(&(*b - position).abs());
            match stops.as_flattened().iter().filter(is_crossed).min_by(nearer) {
                _ if high - low < 2.5 * gap => break,
                Some(&stop) => position = stop,
                None if (next - position).abs() > tolerance => position = next,
                None if on_atom(next).is_some() || !(lowest..=highest).contains(&next) => break,
                None => return Optimum { position_mwh: next, value_eur: value + 0.5 * slope * (next - position) },
            }
        }
        let position_mwh = vector::clamp(on_atom(position).unwrap_or(position), lowest, highest);
        Optimum { position_mwh, value_eur: self.objective(position_mwh).value }
    }
}

vectorised! {
    fn objective(payoffs: &mut Payoffs, position: f64) -> Objective {
        let (count, aversion) = (payoffs.weight.len(), payoffs.aversion);
        let [values, slopes, curvatures] = &mut payoffs.scratch;
        let (values, slopes, curvatures) = (&mut values[..count], &mut slopes[..count], &mut curvatures[..count]);
        let (level, hedge) = (&payoffs.level[..count], &payoffs.hedge[..count]);
        let (mean, variance) = (&payoffs.move_mean[..count], &payoffs.move_variance[..count]);
        for k in 0..count {
            let (exposure, risk) = (hedge[k] - position, aversion * variance[k]);
            values[k] = level[k] + exposure * (mean[k] - 0.5 * risk * exposure);
            slopes[k] = risk * exposure - mean[k];
            curvatures[k] = -risk;
        }
        if let Some(penalties) = &payoffs.penalties {
            let (surplus, half_width) = (&penalties.surplus[..count], &penalties.half_width[..count]);
            let (bought, is_bought) = if position < 0.0 { (-position, 1.0) } else { (0.0, 0.0) };
            for k in 0..count {
                let (shortage, kink, per_width) =
                    (position - hedge[k], penalties.short + surplus[k], 0.5 / half_width[k]);
                let short_share = vector::clamp(0.5 + shortage * per_width, 0.0, 1.0);
                let edge = vector::min(short_share, 1.0 - short_share);
                // Averaging over the width adds a variance that the nodes already have; the twelfth takes it out.
                let rounding = if edge > 0.0 { half_width[k] * (edge * edge - 1.0 / 12.0) } else { 0.0 };
                let below_zero = penalties.long - surplus[k];
                values[k] -=
                    kink * (vector::max(shortage, 0.0) + rounding) - surplus[k] * shortage + below_zero * bought;
                slopes[k] -= kink * short_share - surplus[k] - below_zero * is_bought;
                curvatures[k] -= if edge > 0.0 { kink * per_width } else { 0.0 };
            }
        }
        let worst = vector::range(values).0;
        let weight = &payoffs.weight[..count];
        // The columns are reused for the terms of the sums.
        let (losses, mut excess) = (values, [0.0; 64]);
        let mut mean_excess = 0.0;
        for (losses, weight) in losses.chunks_mut(64).zip(weight.chunks(64)) {
            for ((loss, excess), weight) in losses.iter_mut().zip(&mut excess).zip(weight) {
                let exponent = aversion * (worst - *loss);
                (*loss, *excess) = (weight * vector::exp(exponent), weight * vector::exp_m1(exponent));
            }
            mean_excess += vector::sum(&excess[..losses.len()]);
        }
        let mean_loss = vector::sum(losses);
        let slope = vector::dot(losses, slopes) / mean_loss;
        for k in 0..count {
            curvatures[k] -= aversion * (slopes[k] - slope) * (slopes[k] - slope);
        }
        Objective {
            value: utility::certainty_equivalent(worst, mean_loss, mean_excess, aversion),
            slope,
            curvature: vector::dot(losses, curvatures) / mean_loss,
        }
    }
}
