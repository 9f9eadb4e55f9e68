//! One date when trading costs something or is limited, so that the position held is a state variable.
//!
//! Values and their slopes in the position are kept on a [`Ladder`]. The slopes come from the envelope
//! theorem and not from differences, so they are as accurate as the values.

use rayon::prelude::*;

use super::branches::Branches;
use super::delivery::Delivery;
use super::induction::{Decision, Fit, Later};
use super::mean_variance::HeldStep;
use super::scheme::{Frame, Misfit, Part, Scheme, Targets};
use super::stage::Stage;
use super::utility_step::UtilityStep;
use super::worth::{Curve, Worth};
use crate::market::Problem;
use crate::market::price::Normal;
use crate::market::trading::TradingRules;
use crate::numerics::vector;
use crate::solver::policy::ladder::{Ladder, Rungs};
use crate::solver::policy::{HeldValue, Rule, ValueOfHolding};
use crate::solver::stakes::Surprise;

pub(super) struct WithHeldPosition {
    /// One for each date.
    ladders: Vec<Ladder>,
    /// A lone first state can afford more rungs, and its trade is the one that is made now.
    opening: Ladder,
    /// No later trade bends the value after the last one, so it may need fewer rungs than that date's ladder has.
    delivery: Option<Ladder>,
}

/// The rungs on each side of the anchor: up to 0 or the full output, and outside those by this share of the ladder.
fn rung_counts(nodes: usize, outside_share: f64) -> [usize; 2] {
    let outer = 2 + (0.9 * outside_share * nodes as f64) as usize;
    // Both sides together fill whole vectors.
    [(2 * nodes / 3 + outer).next_multiple_of(vector::LANES / 2) - outer, outer]
}

/// A largest trade carries the sharp bend at the production to wherever one or more such trades start.
pub(super) fn fineness(problem: &Problem) -> usize {
    if problem.dates.iter().any(|date| date.rules.max_trade_mwh.is_some()) { 3 } else { 1 }
}

/// The most values that a state keeps, for a scheme with so many [`Scheme::position_nodes`].
pub(super) fn most_outputs(problem: &Problem, nodes: usize) -> usize {
    let curves = if problem.is_mean_variance() { 2 } else { 1 };
    if problem.has_frictions() {
        2 * curves * rung_counts(fineness(problem) * nodes, 1.0).iter().sum::<usize>()
    } else {
        1
    }
}

impl WithHeldPosition {
    pub fn new(frame: &Frame, scheme: &dyn Scheme) -> Self {
        let (problem, beyond) = (frame.dynamics.problem, beyond_mwh(frame));
        let full_output = problem.production.full_output_mwh;
        // The value bends over the width of the production's remaining uncertainty.
        let ladder = |surprise: &Surprise, fineness: usize| {
            let counts = rung_counts(fineness * scheme.position_nodes(), beyond / (beyond + full_output));
            Ladder::pinned(counts, full_output, surprise.mean_mwh.max(0.005 * full_output), beyond)
        };
        let (fineness, surprises) = (fineness(problem), &frame.surprises);
        let ladders = surprises.iter().map(|surprise| ladder(surprise, fineness)).collect();
        let delivery = (fineness > 1 && surprises.len() > 1).then(|| ladder(&surprises[surprises.len() - 1], 1));
        Self { ladders, opening: ladder(&surprises[0], 3 * fineness), delivery }
    }

    fn ladder(&self, stage: &Stage) -> &Ladder {
        match stage.part {
            Part::Price => &self.ladders[stage.date + 1],
            _ if stage.date == 0 && stage.states.is_lone() => &self.opening,
            _ => &self.ladders[stage.date],
        }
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
                    let rungs = self.delivery.as_ref().unwrap_or(ladder).at(anchor_mwh, &mut worth.rungs_mwh);
                    let found: Vec<_> = rungs.0.iter().map(|&position| delivery.payoffs.appraise(position)).collect();
                    worth.value = Curve::of(found.iter().map(|at_rung| (at_rung.value, at_rung.slope)));
                    if stage.needs_mean() {
                        worth.mean = Curve::of(found.iter().map(|at_rung| (at_rung.mean, at_rung.mean_slope)));
                    }
                    (worth.anchor_mwh, worth.expected_mwh) = (anchor_mwh, expected_mwh);
                    if self.delivery.is_some() {
                        *worth = worth.on(ladder);
                    }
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
                Branches::for_each(stage, |step: &mut UtilityStep, branches, prices, chosen: &mut [Worth]| {
                    step.worths(branches, prices, later, [ladder, &self.ladders[stage.date + 1]], chosen);
                })
            }
        }
    }

    fn rule(&self, stage: &Stage, after: &[Worth], fit: &mut Fit) -> Rule {
        let ladder = self.ladder(stage).clone();
        let surface = fit(Targets::rows(after.iter().map(|worth| &worth.value.slopes), ladder.len())).shortened();
        let value = if stage.states.is_lone() {
            ValueOfHolding::BeforeTrade(fit_before_trade(stage, after, Worth::before_trade, fit))
        } else {
            ValueOfHolding::Level(fit(Targets::single(after.iter().map(|worth| worth.after_trade(worth.anchor_mwh)))))
        };
        Rule::MarginalValue { surface, ladder, value: Box::new(value) }
    }

    fn later(&self, stage: &Stage, after: &[Worth], _: &Rule, fit: &mut Fit) -> Later<HeldValue> {
        if stage.part == Part::Price {
            let mut of = |curve: fn(&Worth) -> &Curve| held_value(&Vec::from_iter(after.iter().map(curve)), fit);
            return Later {
                value: of(|worth| &worth.value),
                mean: stage.needs_mean().then(|| of(|worth| &worth.mean)),
            };
        }
        let value = fit_before_trade(stage, after, Worth::before_trade, fit);
        Later { value, mean: stage.needs_mean().then(|| fit_before_trade(stage, after, Worth::mean_before_trade, fit)) }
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

fn held_value(curves: &[&Curve], fit: &mut Fit) -> HeldValue {
    let rungs = curves[0].values.len();
    HeldValue {
        values: fit(Targets::rows(curves.iter().map(|curve| &curve.values), rungs)),
        slopes: fit(Targets::rows(curves.iter().map(|curve| &curve.slopes), rungs)),
    }
}

/// Fits an amount before the trade, with each rung as the position held.
fn fit_before_trade(
    stage: &Stage,
    after: &[Worth],
    amount: fn(&Worth, &TradingRules, f64) -> (f64, f64),
    fit: &mut Fit,
) -> HeldValue {
    let rules = &stage.dynamics.problem.dates[stage.date].rules;
    let [low, high] = rules.position_limits_mwh;
    // Rungs outside the limits only serve interpolation, so they get no forced trade and no kink.
    let widened = |held: f64| TradingRules { position_limits_mwh: [low.min(held), high.max(held)], ..*rules };
    let curve = |after: &Worth| Curve::of(after.rungs_mwh.iter().map(|&held| amount(after, &widened(held), held)));
    let before: Vec<Curve> = after.par_iter().map(curve).collect();
    held_value(&Vec::from_iter(&before), fit)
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
