//! What tells `lsmc` and `exact` apart, and what they both start from.

use crate::numerics::shock_rule::ShockRule;
use crate::numerics::vector;
use crate::paths::{Dynamics, Starts};
use crate::solver::policy::Rule;
use crate::solver::settings::Fallbacks;
use crate::solver::stakes::{Surprise, tilt_per_aversion};
use crate::solver::surface::Surface;
use crate::solver::task::Task;

/// Up to this [tilt](tilt_per_aversion), one parabola follows the value over a whole move of the price.
const CALM_TILT: f64 = 1.5;
const STRAINED_TILT: f64 = 4.0;

/// One solve.
pub struct Frame<'a> {
    pub task: &'a Task<'a>,
    pub dynamics: &'a Dynamics<'a>,
    pub starts: Starts<'a>,
    /// The periods that share the later dates, if several do.
    pub periods: &'a [Period<'a>],
    /// One for each date.
    pub surprises: Vec<Surprise>,
}

/// Where one delivery period starts.
pub struct Period<'a> {
    pub state: &'a [f64],
    pub held_mwh: f64,
}

impl Frame<'_> {
    /// From 0 to 1: how much rare states decide the value. It is 0 at any usual risk aversion, and under mean and
    /// variance at all.
    pub fn strain(&self) -> f64 {
        if self.dynamics.problem.is_mean_variance() {
            return 0.0;
        }
        let tilt = self.dynamics.problem.trader.risk_aversion * tilt_per_aversion(self.dynamics, &self.surprises);
        ((tilt - CALM_TILT) / (STRAINED_TILT - CALM_TILT)).clamp(0.0, 1.0)
    }
}

/// How much of a step a stage integrates. Taken apart, the price's pieces and the forecast's nodes add up where they
/// would multiply.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    /// The forecast's step, and what the price moves with it.
    Forecast,
    /// The rest of the price's move, from states that have the next forecast already. No trade comes before it.
    Price,
}

pub(super) trait Scheme: Sync {
    fn states(&self, date: usize) -> States;
    /// The states in the middle of the step after `date`, if that is worth taking in two [parts](Part).
    fn states_between(&self, _date: usize) -> Option<States> {
        None
    }
    /// The nodes for the step after `date`.
    fn quadrature(&self, date: usize) -> Quadrature;
    /// Fills in between the states of a date.
    fn fit(&self, date: usize, states: &States, targets: Targets, fallbacks: &mut Fallbacks) -> Surface;
    /// As many states again, placed where `rule` fits badly, if that is worth their cost.
    fn more_states(
        &self,
        _step: (usize, Part),
        _states: &States,
        _rule: &Rule,
        _misfit: &dyn Fn() -> Vec<Misfit>,
    ) -> Option<States> {
        None
    }
    /// About how many rungs a ladder of held positions has on each side.
    fn position_nodes(&self) -> usize;
}

/// How well a fitted rule does at one of the states that it was fitted to.
pub(super) struct Misfit {
    /// What its trade loses against the best one.
    pub loss_eur: f64,
    pub value_eur: f64,
    pub fitted_value_eur: f64,
}

/// What is to be fitted at the states of one date.
pub(super) struct Targets {
    /// So many for each state, state after state.
    pub values: Vec<f64>,
    pub outputs: usize,
    /// A single output may be known to keep within these.
    pub bounds: Option<[f64; 2]>,
}

impl Targets {
    pub fn single(values: impl Iterator<Item = f64>) -> Self {
        Self { values: values.collect(), outputs: 1, bounds: None }
    }

    pub fn rows<'a>(rows: impl Iterator<Item = &'a Vec<f64>>, outputs: usize) -> Self {
        Self { values: rows.flatten().copied().collect(), outputs, bounds: None }
    }
}

/// The states at which one date is solved.
pub(super) struct States {
    /// One for each variable.
    pub columns: Vec<Vec<f64>>,
    /// So many states in a row differ in the price alone, and share their branches.
    pub prices_per_forecast: usize,
}

impl States {
    pub fn lone(state: &[f64]) -> Self {
        Self { columns: state.iter().map(|&value| vec![value]).collect(), prices_per_forecast: 1 }
    }

    pub fn is_lone(&self) -> bool {
        self.columns[0].len() == 1
    }

    pub fn ranges(&self) -> Vec<[f64; 2]> {
        self.columns.iter().map(|column| vector::range(column).into()).collect()
    }
}

pub(super) struct Quadrature {
    /// For the forecast's shocks.
    pub rule: ShockRule,
    /// A price model is asked for no more parts than these.
    pub price_parts: usize,
    /// Where the value bends sharply in the price, each part is cut into at most so many narrower ones.
    pub price_pieces: usize,
}

impl Quadrature {
    /// The nodes of `exact`, scaled by `resolution`.
    pub fn fine(dynamics: &Dynamics, date: usize, resolution: f64) -> Self {
        let (problem, shocks) = (dynamics.problem, dynamics.transitions[date].shocks());
        let scaled = |nodes: usize, least: usize| ((nodes as f64 * resolution).round() as usize).max(least);
        let is_costly = problem.has_frictions() || problem.plant.curtailment;
        let (run, mixing): (usize, &[usize]) = match (problem.is_last(date), shocks, is_costly) {
            (true, 1, _) => (256, &[]),
            (true, 2, false) => (80, &[20]),
            (true, 2, true) => (48, &[14]),
            (true, _, false) => (64, &[9, 3, 2]),
            (true, _, true) => (48, &[7, 2, 2]),
            (false, 1, _) => (48, &[]),
            (false, 2, _) => (20, &[9]),
            (false, _, false) => (14, &[16, 2, 2]),
            (false, _, true) => (12, &[5, 2, 2]),
        };
        let mixing: Vec<usize> = mixing.iter().map(|&nodes| scaled(nodes, 2)).collect();
        Self {
            rule: ShockRule::for_shocks(shocks, scaled(run, 7), &mixing),
            price_parts: scaled(4, 3),
            price_pieces: scaled(if problem.has_frictions() { 5 } else { 11 }, 3),
        }
    }
}
