//! One date when trading costs something or is limited, so that the position held is a state variable.
//!
//! Values and their slopes in the position are kept on a [`Ladder`]. The slopes come from the envelope
//! theorem and not from differences, so they are as accurate as the values.

use rayon::prelude::*;

use super::branches::{Branches, Parabola};
use super::delivery::Delivery;
use super::induction::{Decision, Fit, Later};
use super::mean_variance::HeldStep;
use super::scheme::{Frame, Misfit, Scheme, Targets};
use super::stage::{Stage, count};
use super::worth::{Curve, Worth};
use crate::market::Problem;
use crate::market::price::Normal;
use crate::market::trading::TradingRules;
use crate::numerics::utility;
use crate::numerics::vector::{self, vectorised};
use crate::solver::policy::ladder::{Ladder, Place, Rungs};
use crate::solver::policy::{HeldValue, Rule, ValueOfHolding};
use crate::solver::stakes::Surprise;

pub(super) struct WithHeldPosition {
    /// One for each date.
    ladders: Vec<Ladder>,
    /// A lone first state can afford more rungs, and its trade is the one that is made now.
    opening: Ladder,
}

/// The rungs on each side of the anchor: up to 0 or the full output, and outside those by this share of the ladder.
fn rung_counts(problem: &Problem, nodes: usize, outside_share: f64) -> [usize; 2] {
    // A largest trade carries the sharp bend at the production to wherever one or more such trades start.
    let nodes = if problem.dates.iter().any(|date| date.rules.max_trade_mwh.is_some()) { 3 * nodes } else { nodes };
    let outer = 2 + (0.9 * outside_share * nodes as f64) as usize;
    // Both sides together fill whole vectors.
    [(2 * nodes / 3 + outer).next_multiple_of(vector::LANES / 2) - outer, outer]
}

/// The most values that a state keeps, for a scheme with so many [`Scheme::position_nodes`].
pub(super) fn most_outputs(problem: &Problem, nodes: usize) -> usize {
    let curves = if problem.is_mean_variance() { 2 } else { 1 };
    if problem.has_frictions() { 2 * curves * rung_counts(problem, nodes, 1.0).iter().sum::<usize>() } else { 1 }
}

impl WithHeldPosition {
    pub fn new(frame: &Frame, scheme: &dyn Scheme) -> Self {
        let (problem, beyond) = (frame.dynamics.problem, beyond_mwh(frame));
        let full_output = problem.production.full_output_mwh;
        // The value bends over the width of the production's remaining uncertainty.
        let ladder = |surprise: &Surprise, fineness: usize| {
            let counts = rung_counts(problem, fineness * scheme.position_nodes(), beyond / (beyond + full_output));
            Ladder::pinned(counts, full_output, surprise.mean_mwh.max(0.005 * full_output), beyond)
        };
        let ladders = frame.surprises.iter().map(|surprise| ladder(surprise, 1)).collect();
        Self { ladders, opening: ladder(&frame.surprises[0], 3) }
    }

    fn ladder(&self, stage: &Stage) -> &Ladder {
        if stage.date == 0 && stage.states.is_lone() { &self.opening } else { &self.ladders[stage.date] }
    }
}

impl Decision for WithHeldPosition {
    /// The worth just after the trade.
    type Choice = Worth;
    type Value = HeldValue;

    fn choose(&self, stage: &Stage, later: Option<&Later<HeldValue>>) -> Vec<Worth> {
        let ladder = self.ladder(stage);
        match later {
            None => Branches::for_each(stage, |delivery: &mut Delivery, branches, prices, chosen: &mut [Worth]| {
                delivery.prepare(stage, branches);
                let (anchor_mwh, expected_mwh) = (branches.anchor_mwh, delivery.expected_mwh);
                for (&price, worth) in prices.iter().zip(chosen) {
                    delivery.set_price(stage, branches, price);
                    let rungs = ladder.at(anchor_mwh, &mut worth.rungs_mwh);
                    let found: Vec<_> = rungs.0.iter().map(|&position| delivery.payoffs.appraise(position)).collect();
                    worth.value = Curve::of(found.iter().map(|at_rung| (at_rung.value, at_rung.slope)));
                    if stage.needs_mean() {
                        worth.mean = Curve::of(found.iter().map(|at_rung| (at_rung.mean, at_rung.mean_slope)));
                    }
                    (worth.anchor_mwh, worth.expected_mwh) = (anchor_mwh, expected_mwh);
                }
            }),
            Some(Later { value, mean: Some(mean) }) => Branches::for_each(
                stage,
                |(step, positions): &mut (HeldStep, Vec<f64>), branches, prices, chosen: &mut [Worth]| {
                    let (rungs, next_ladder) =
                        (ladder.at(branches.anchor_mwh, positions), &self.ladders[stage.date + 1]);
                    let worths = step.worths(branches, [prices, rungs.0], [value, mean], next_ladder);
                    chosen.iter_mut().zip(worths).for_each(|(chosen, worth)| *chosen = worth);
                },
            ),
            Some(Later { value: later, mean: None }) => {
                Branches::for_each(stage, |step: &mut Step, branches, prices, chosen: &mut [Worth]| {
                    let (anchor_mwh, column) = (branches.anchor_mwh, vec![0.0; ladder.len()]);
                    ladder.at(anchor_mwh, &mut step.positions);
                    follow_branches(step, stage, branches, prices, later, &self.ladders[stage.date + 1]);
                    let per_price = step.values.len() / prices.len();
                    for ((values, slopes), worth) in
                        step.values.chunks(per_price).zip(step.slopes.chunks(per_price)).zip(chosen)
                    {
                        *worth = Worth {
                            rungs_mwh: step.positions.clone(),
                            value: Curve { values: column.clone(), slopes: column.clone() },
                            mean: Curve::default(),
                            anchor_mwh,
                            expected_mwh: anchor_mwh,
                        };
                        average_branches(values, slopes, &branches.weight, stage.aversion, &mut worth.value);
                    }
                })
            }
        }
    }

    fn fit(&self, stage: &Stage, after: &[Worth], fit: &mut Fit) -> (Rule, Later<HeldValue>) {
        let (rules, ladder) = (&stage.dynamics.problem.dates[stage.date].rules, self.ladder(stage));
        let ([low, high], rungs) = (rules.position_limits_mwh, ladder.len());
        // Rungs outside the limits only serve interpolation, so they get no forced trade and no kink.
        let widened = |held: f64| TradingRules { position_limits_mwh: [low.min(held), high.max(held)], ..*rules };
        let mut fit_before_trade = |amount: fn(&Worth, &TradingRules, f64) -> (f64, f64)| {
            let curve =
                |after: &Worth| Curve::of(after.rungs_mwh.iter().map(|&held| amount(after, &widened(held), held)));
            let before: Vec<Curve> = after.par_iter().map(curve).collect();
            HeldValue {
                values: fit(Targets::rows(before.iter().map(|curve| &curve.values), rungs)),
                slopes: fit(Targets::rows(before.iter().map(|curve| &curve.slopes), rungs)),
            }
        };
        let value = fit_before_trade(Worth::before_trade);
        let mean = stage.needs_mean().then(|| fit_before_trade(Worth::mean_before_trade));
        let surface = fit(Targets::rows(after.iter().map(|worth| &worth.value.slopes), rungs)).shortened();
        let kept = if stage.states.is_lone() {
            ValueOfHolding::BeforeTrade(value.clone())
        } else {
            ValueOfHolding::Level(fit(Targets::single(after.iter().map(|worth| worth.after_trade(worth.anchor_mwh)))))
        };
        (Rule::MarginalValue { surface, ladder: ladder.clone(), value: Box::new(kept) }, Later { value, mean })
    }

    fn lone_value(&self, stage: &Stage, after: &Worth, held_mwh: f64) -> f64 {
        after.before_trade(&stage.dynamics.problem.dates[stage.date].rules, held_mwh).0
    }

    fn misfit(&self, stage: &Stage, after: &[Worth], rule: &Rule) -> Vec<Misfit> {
        let Rule::MarginalValue { surface, value, .. } = rule else { return Vec::new() };
        let ValueOfHolding::Level(level) = value.as_ref() else { return Vec::new() };
        let (fitted, rules) = (stage.at_states(surface), &stage.dynamics.problem.dates[stage.date].rules);
        let misfit = |((worth, fitted), fitted_value_eur): ((&Worth, &[f64]), f64)| {
            let (rules, rungs) = (rules.around(worth.expected_mwh), Rungs(&worth.rungs_mwh));
            let reached = |held: f64, marginals: &[f64]| {
                let position = rules.nearest_allowed(rungs.best_position(held, &rules, marginals), held);
                worth.after_trade(position) - rules.cost_eur(position - held)
            };
            // Positions that a trader is likely to hold: below the anchor, at it and above it.
            let holdings = [3, 4, 5].map(|eighths| rungs.0[rungs.0.len() * eighths / 8]);
            let losses = holdings.map(|held| (reached(held, &worth.value.slopes) - reached(held, fitted)).abs());
            Misfit {
                loss_eur: vector::sum(&losses) / 3.0,
                value_eur: worth.after_trade(worth.anchor_mwh),
                fitted_value_eur,
            }
        };
        after.par_iter().zip(fitted.par_chunks(surface.outputs())).zip(stage.at_states(level)).map(misfit).collect()
    }

    fn expected_mwh(chosen: &Worth) -> f64 {
        chosen.expected_mwh
    }
}

/// How far below 0 or above the full output a position may usefully lie.
fn beyond_mwh(frame: &Frame) -> f64 {
    let (dynamics, problem) = (frame.dynamics, frame.dynamics.problem);
    let ([low, high], full_output) = (problem.dates[0].rules.position_limits_mwh, problem.production.full_output_mwh);
    let bet = |law: Normal| {
        if law.mean == 0.0 { 0.0 } else { law.mean.abs() / (problem.trader.risk_aversion * law.sd * law.sd) }
    };
    let settlement = &problem.market.settlement;
    let on_spread = bet(Normal { mean: settlement.expected().spread, ..Normal::like(&settlement.surprise()) });
    let largest_bet = (0..problem.dates.len()).map(|date| bet(dynamics.typical_move(date))).fold(on_spread, f64::max);
    // The size of a bet that depends on the state is not known beforehand.
    let is_open = dynamics.space.has_inputs() || problem.market.price_model.reads_state();
    let allowed = (-low).max(high - full_output).max(0.0);
    let beyond = if is_open { allowed } else { (1.5 * largest_bet).max(0.25 * full_output).min(allowed) };
    let starts = frame.periods.iter().map(|period| period.held_mwh).chain([problem.market.initial_position]);
    starts.fold(beyond, |beyond, start| beyond.max(-start).max(start - full_output))
}

/// The branches from one forecast state to the next trading date.
#[derive(Default)]
struct Step {
    positions: Vec<f64>,
    next_rungs: Vec<f64>,
    /// For each of today's prices and each branch: the value at each position, and its slope.
    values: Vec<f64>,
    slopes: Vec<f64>,
    places: Vec<Place>,
    probed: Vec<f64>,
    /// The next values and slopes at each probed price: first on the next ladder, then at today's positions.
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
        let (rungs, nodes, probes) = (step.positions.len(), branches.nodes(), branches.moves.probes(0).len());
        let (aversion, bounds, mut clamps) = (stage.aversion, branches.slope_bounds(), 0);
        for table in [&mut step.values, &mut step.slopes] {
            table.resize(prices.len() * branches.weight.len() * rungs, 0.0);
        }
        for (tables, rungs) in [(&mut step.on_ladder, next_ladder.len()), (&mut step.at_positions, rungs)] {
            tables.iter_mut().for_each(|table| table.resize(prices.len() * probes * 3 * rungs, 0.0));
        }
        let ([values, slopes], [held_values, held_slopes]) = (&mut step.on_ladder, &mut step.at_positions);
        for node in 0..nodes {
            let point = branches.point(node);
            branches.probe_prices(node, prices, &mut step.probed);
            later.values.along_prices(point, &step.probed, values, &mut step.scratch);
            later.slopes.along_prices(point, &step.probed, slopes, &mut step.scratch);
            next_ladder.at(branches.next_anchor_mwh(node), &mut step.next_rungs).place_all(&step.positions, &mut step.places);
            let on_ladder = values.chunks_exact(next_ladder.len()).zip(slopes.chunks_exact(next_ladder.len()));
            for ((values, slopes), (held_values, held_slopes)) in
                on_ladder.zip(held_values.chunks_exact_mut(rungs).zip(held_slopes.chunks_exact_mut(rungs)))
            {
                for ((place, value), slope) in step.places.iter().zip(held_values).zip(held_slopes) {
                    (*value, *slope) = (place.value(values, slopes), place.slope(slopes));
                }
            }
            for piece in 0..branches.moves.pieces(0).len() {
                let (branch, probe) = (piece * nodes + node, branches.moves.probe_of(piece));
                let (mean, variance) = (branches.move_mean[branch], branches.move_variance[branch]);
                let (inverse_distance, off_centre) = (1.0 / branches.probe_distance(probe), branches.off_centre(piece, node));
                for price in 0..prices.len() {
                    let (row, first) = ((price * branches.weight.len() + branch) * rungs, 3 * (price * probes + probe));
                    let (out_values, out_slopes) = (&mut step.values[row..][..rungs], &mut step.slopes[row..][..rungs]);
                    let positions = &step.positions[..rungs];
                    let [v0, v1, v2] = [0, 1, 2].map(|side| &held_values[(first + side) * rungs..][..rungs]);
                    let [s0, s1, s2] = [0, 1, 2].map(|side| &held_slopes[(first + side) * rungs..][..rungs]);
                    for j in 0..rungs {
                        let value = Parabola::through([v0[j], v1[j], v2[j]], inverse_distance, bounds, off_centre);
                        let slope = Parabola::through([s0[j], s1[j], s2[j]], inverse_distance, Parabola::ANY_SLOPE, off_centre);
                        let (integrated, exposure) = (value.integrate(variance, aversion), value.slope - positions[j]);
                        // Under the trader's tilted law the price's own move has this mean.
                        let tilt = -aversion * integrated.variance * exposure;
                        out_values[j] = integrated.level - positions[j] * mean + 0.5 * tilt * exposure;
                        out_slopes[j] =
                            slope.level + slope.slope * tilt + 0.5 * slope.curvature * integrated.variance - mean - tilt;
                        clamps += u64::from(integrated.is_clamped);
                    }
                }
            }
        }
        count(&stage.curvature_clamps, clamps);
    }
}

vectorised! {
    /// The certainty equivalent over the branches at each position, and its slope.
    fn average_branches(values: &[f64], branch_slopes: &[f64], weights: &[f64], aversion: f64, out: &mut Curve) {
        let rungs = out.values.len();
        let (worst, slopes) = (&mut out.values[..rungs], &mut out.slopes[..rungs]);
        worst.fill(f64::INFINITY);
        for row in values.chunks_exact(rungs) {
            worst.iter_mut().zip(row).for_each(|(worst, &value)| *worst = vector::min(*worst, value));
        }
        let (mut loss, mut excess) = (vec![0.0; rungs], vec![0.0; rungs]);
        for ((row_values, row_slopes), weight) in values.chunks_exact(rungs).zip(branch_slopes.chunks_exact(rungs)).zip(weights) {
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
