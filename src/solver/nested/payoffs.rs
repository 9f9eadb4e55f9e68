//! The choice of a position at one state, once each branch's price move is integrated out.

use crate::market::Objective;
use crate::market::settlement::{Terms, surplus_mwh};
use crate::numerics::utility;
use crate::numerics::vector::{self, vectorised};

const MOST_NEWTON_STEPS: usize = 200;
/// A slope below this, in EUR/MWh, is rounding.
pub const FLAT_SLOPE: f64 = 1e-10;

/// On each branch, a position φ leaves the exposure e = hedge − φ, and has the certainty equivalent
///
/// `level + e·gain − risk/2·e²`, less the charge for the imbalance e at the last date.
#[derive(Default)]
pub struct Payoffs {
    pub objective: Objective,
    pub aversion: f64,
    pub weight: Vec<f64>,
    pub level: Vec<f64>,
    /// The position that the price cannot hurt. At the last date it is the production.
    pub hedge: Vec<f64>,
    /// The mean of the price's move, and at the last date of the spread's surprise.
    pub gain: Vec<f64>,
    /// Their variance, times the aversion. It is 0 under mean and variance, where a branch's value is its mean.
    pub risk: Vec<f64>,
    /// At the last date, their variance itself.
    pub variance: Vec<f64>,
    pub settled: Option<Settled>,
    scratch: Columns,
}

/// Each branch's certainty equivalent, with its first two derivatives in the position.
#[derive(Default)]
struct Columns {
    values: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// At the last date: the surplus, which is what the price's move acts on.
    surpluses: Vec<f64>,
}

/// What the last date adds.
#[derive(Default)]
pub struct Settled {
    pub terms: Terms,
    /// Today's price, which is lost on energy that is not delivered.
    pub price: f64,
    /// For each branch, the surplus that the plant aims at. It is empty if the plant delivers all.
    pub wanted_surplus: Vec<f64>,
    /// A branch stands for productions within this distance of its own. That makes the objective smooth.
    pub half_width: Vec<f64>,
    /// Productions that may have a probability of their own, where the objective keeps a kink.
    pub atoms: [f64; 3],
    /// The standard deviation of the production.
    pub spread_mwh: f64,
}

/// The certainty equivalent of a position, with its first two derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Appraisal {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
    /// Under mean and variance: the expected result, and its slope.
    pub mean: f64,
    pub mean_slope: f64,
}

pub struct Optimum {
    pub position_mwh: f64,
    pub value_eur: f64,
    /// See [`Appraisal::mean`].
    pub mean_eur: f64,
    /// The objective at the last position tried, which is next to the best.
    pub nearby: Appraisal,
    /// Whether the search ran out of steps.
    pub is_capped: bool,
}

/// Positions closer than this share of the full output count as one.
pub const RESOLUTION: f64 = 1e-11;

impl Payoffs {
    pub fn resize(&mut self, branches: usize) {
        let Columns { values, slopes, curvatures, surpluses } = &mut self.scratch;
        let columns = [&mut self.weight, &mut self.level, &mut self.hedge, &mut self.gain, &mut self.risk];
        columns
            .into_iter()
            .chain([values, slopes, curvatures, surpluses])
            .for_each(|column| column.resize(branches, 0.0));
    }

    /// The same without any branch.
    pub fn cleared(&mut self) -> &mut Self {
        let settled =
            self.settled.iter_mut().flat_map(|settled| [&mut settled.wanted_surplus, &mut settled.half_width]);
        [&mut self.weight, &mut self.hedge, &mut self.gain, &mut self.variance]
            .into_iter()
            .chain(settled)
            .for_each(Vec::clear);
        self
    }

    pub fn appraise(&mut self, position_mwh: f64) -> Appraisal {
        match &self.settled {
            None => before_delivery(self, position_mwh),
            Some(settled) if settled.wanted_surplus.is_empty() => at_delivery::<false>(self, position_mwh),
            Some(_) => at_delivery::<true>(self, position_mwh),
        }
        match self.objective {
            Objective::Utility => average(&mut self.scratch, &self.weight, self.aversion),
            Objective::MeanVariance => mean_less_variance(self, position_mwh),
        }
    }

    /// Climbs to a maximum by Newton's method inside a shrinking bracket. The utility is concave, and has no other.
    ///
    /// Where no position is better than another, the answer is `start_mwh`.
    pub fn optimum(&mut self, start_mwh: f64, [lowest, highest]: [f64; 2], full_output_mwh: f64) -> Optimum {
        let gap = RESOLUTION * full_output_mwh;
        let (atoms, tolerance) = match &self.settled {
            Some(settled) => (settled.atoms, 1e-3 * settled.spread_mwh + 0.1 * gap),
            None => ([f64::NAN; 3], 1e-5 * full_output_mwh),
        };
        // Newton's method cannot see a kink, so it is made to stop on both sides of each.
        let stops = atoms.map(|atom| [atom - gap, atom + gap]);
        let on_atom = |position: f64| atoms.into_iter().find(|atom| (position - atom).abs() < 1.5 * gap);
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        let start_mwh = vector::clamp(start_mwh, lowest, highest);
        let mut position = on_atom(start_mwh).map_or(start_mwh, |atom| atom + gap);
        let (mut is_capped, mut nearby) = (false, Appraisal::default());
        for iteration in 0..MOST_NEWTON_STEPS {
            is_capped = iteration + 1 == MOST_NEWTON_STEPS;
            nearby = self.appraise(position);
            let Appraisal { value, slope, curvature, mean, mean_slope } = nearby;
            if slope.abs() < FLAT_SLOPE {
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
                None => {
                    return Optimum {
                        position_mwh: next,
                        value_eur: value + 0.5 * slope * (next - position),
                        mean_eur: mean + mean_slope * (next - position),
                        nearby,
                        is_capped,
                    };
                }
            }
        }
        let position_mwh = vector::clamp(on_atom(position).unwrap_or(position), lowest, highest);
        let Appraisal { value: value_eur, mean: mean_eur, .. } = self.appraise(position_mwh);
        Optimum { position_mwh, value_eur, mean_eur, nearby, is_capped }
    }
}

vectorised! {
    fn before_delivery(payoffs: &mut Payoffs, position: f64) {
        let (count, Columns { values, slopes, curvatures, .. }) = (payoffs.weight.len(), &mut payoffs.scratch);
        let (values, slopes, curvatures) = (&mut values[..count], &mut slopes[..count], &mut curvatures[..count]);
        let (level, hedge) = (&payoffs.level[..count], &payoffs.hedge[..count]);
        let (gain, risk) = (&payoffs.gain[..count], &payoffs.risk[..count]);
        for k in 0..count {
            let exposure = hedge[k] - position;
            values[k] = level[k] + exposure * (gain[k] - 0.5 * risk[k] * exposure);
            slopes[k] = risk[k] * exposure - gain[k];
            curvatures[k] = -risk[k];
        }
    }
}

vectorised! {
    fn at_delivery<const CURTAILS: bool>(payoffs: &mut Payoffs, position: f64) {
        let (count, Columns { values, slopes, curvatures, .. }) = (payoffs.weight.len(), &mut payoffs.scratch);
        let Some(Settled { terms, price, wanted_surplus, half_width, .. }) = &payoffs.settled else { return };
        let (values, slopes, curvatures) = (&mut values[..count], &mut slopes[..count], &mut curvatures[..count]);
        let (level, production, half_width) = (&payoffs.level[..count], &payoffs.hedge[..count], &half_width[..count]);
        let (gain, risk, terms, price) = (&payoffs.gain[..count], &payoffs.risk[..count], *terms, *price);
        let wanted_surplus = if CURTAILS { &wanted_surplus[..count] } else { gain };
        for k in 0..count {
            let (most, wanted) = (production[k] - position, if CURTAILS { wanted_surplus[k] } else { f64::INFINITY });
            let surplus = if CURTAILS { surplus_mwh(wanted, production[k], position) } else { most };
            let marginal_gain = gain[k] - risk[k] * surplus - terms.marginal_charge(surplus);
            values[k] = level[k] + surplus * (gain[k] - 0.5 * risk[k] * surplus) - terms.charge_eur(surplus);
            (slopes[k], curvatures[k]) = (-marginal_gain, -risk[k] - 2.0 * terms.impact);
            if CURTAILS {
                // Where the plant meets its aim, a further sale is delivered and earns today's price.
                let meets_aim = (surplus == wanted) & (surplus < most);
                values[k] -= price * (most - surplus);
                slopes[k] = if meets_aim { price } else { slopes[k] };
                curvatures[k] = if meets_aim { 0.0 } else { curvatures[k] };
            }
        }
        for k in 0..count {
            let (shortage, wanted) = (position - production[k], if CURTAILS { wanted_surplus[k] } else { 1.0 });
            // How much the slope falls as the position passes the production.
            let surplus_loss = if wanted > 0.0 { terms.penalty_long } else { price + gain[k] + terms.spread };
            let kink = if wanted < 0.0 { 0.0 } else { terms.penalty_short + surplus_loss };
            let per_width = 0.5 / half_width[k];
            let short_share = vector::clamp(0.5 + shortage * per_width, 0.0, 1.0);
            let edge = vector::min(short_share, 1.0 - short_share);
            let kink = if edge > 0.0 { kink } else { 0.0 };
            // Averaging over the width adds a variance that the nodes already have; the twelfth takes it out.
            values[k] -= kink * half_width[k] * (edge * edge - 1.0 / 12.0);
            slopes[k] -= kink * (short_share - if shortage >= 0.0 { 1.0 } else { 0.0 });
            curvatures[k] -= kink * per_width;
        }
    }
}

vectorised! {
    /// The certainty equivalent over the branches.
    fn average(columns: &mut Columns, weight: &[f64], aversion: f64) -> Appraisal {
        let (count, Columns { values, slopes, curvatures, .. }) = (weight.len(), columns);
        let (values, slopes, curvatures) = (&mut values[..count], &mut slopes[..count], &mut curvatures[..count]);
        let worst = vector::range(values).0;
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
        Appraisal {
            value: utility::certainty_equivalent(worst, mean_loss, mean_excess, aversion),
            slope,
            curvature: vector::dot(losses, curvatures) / mean_loss,
            ..Appraisal::default()
        }
    }
}

vectorised! {
    /// The mean less the charge for the variance, within the branches of the last date and between them.
    fn mean_less_variance(payoffs: &mut Payoffs, position: f64) -> Appraisal {
        let (count, Columns { values, slopes, curvatures, surpluses }) = (payoffs.weight.len(), &mut payoffs.scratch);
        let (means, slopes, curvatures) = (&values[..count], &slopes[..count], &mut curvatures[..count]);
        let (weight, production, variance) = (&payoffs.weight[..count], &payoffs.hedge[..count], &payoffs.variance[..count]);
        let (mean, mean_slope, aversion) = (vector::dot(weight, means), vector::dot(weight, slopes), payoffs.aversion);
        let wanted = payoffs.settled.as_ref().map_or(&[][..], |settled| &settled.wanted_surplus);
        let surpluses = &mut surpluses[..count];
        surpluses.iter_mut().zip(production).for_each(|(surplus, production)| *surplus = production - position);
        for ((surplus, &wanted), &production) in surpluses.iter_mut().zip(wanted).zip(production) {
            *surplus = surplus_mwh(wanted, production, position);
        }
        // Each branch's share of the variance, and half its derivatives.
        let (mut terms, mut sums) = ([[0.0; 64]; 3], [0.0; 3]);
        for first in (0..count).step_by(64) {
            let end = count.min(first + 64);
            for (place, k) in (first..end).enumerate() {
                let (gap, slope_gap, surplus) = (means[k] - mean, slopes[k] - mean_slope, surpluses[k]);
                // A plant that meets its aim has the same surplus at any position.
                let moving = if (surplus == production[k] - position) | (surplus == -position) { variance[k] } else { 0.0 };
                terms[0][place % 64] = gap * gap + variance[k] * surplus * surplus;
                terms[1][place % 64] = gap * slope_gap - moving * surplus;
                terms[2][place % 64] = slope_gap * slope_gap + gap * curvatures[k] + moving;
            }
            for (sum, terms) in sums.iter_mut().zip(&terms) {
                *sum += vector::dot(&weight[first..end], &terms[..end - first]);
            }
        }
        Appraisal {
            value: mean - 0.5 * aversion * sums[0],
            slope: mean_slope - aversion * sums[1],
            curvature: vector::dot(weight, curvatures) - aversion * sums[2],
            mean,
            mean_slope,
        }
    }
}
