//! `lsmc`: simulated states, and local least squares between them.

use super::refinement::Fitted;
use super::scheme::{Frame, Misfit, Quadrature, Scheme, States, Targets};
use crate::market::Problem;
use crate::numerics::shock_rule::ShockRule;
use crate::paths::{Dynamics, Sampling};
use crate::solver::policy::Rule;
use crate::solver::settings::{Fallbacks, SolverSettings};
use crate::solver::surface::cell::Sample;
use crate::solver::surface::local::LocalFit;
use crate::solver::surface::{Point, Surface, point_of};
use crate::solver::task::Solution;
use crate::{Monitor, Result};

/// The learning paths are spent as states that each branch about this many ways.
const PATHS_PER_STATE: usize = 48;
/// States spread wider than the model's own, so that equally filled cells also resolve the tails.
const DISPERSION: f64 = 1.3;
/// They spread up to this much wider still where rare states decide the value.
const STRAINED_DISPERSION: f64 = 0.5;
/// Whoever asks for fewer paths wants speed, and gets a shorter ladder and no refinement.
const THOROUGH_PATHS: usize = 50_000;
/// Refinement stops short of this much memory.
const REFINED_BYTES: f64 = 1e9;

struct Regression<'a> {
    dynamics: &'a Dynamics<'a>,
    /// By date, then variable, then state.
    states: Vec<Vec<Vec<f64>>>,
    position_nodes: usize,
    seed: u64,
    /// Refinement may multiply a date's states by so much.
    most_growth: usize,
}

fn state_count(settings: &SolverSettings, problem: &Problem) -> usize {
    // With a held position, each state branches at every rung as well.
    (settings.paths / PATHS_PER_STATE / if problem.has_frictions() { 2 } else { 1 }).max(2)
}

pub(in crate::solver) fn solve(frame: &Frame, monitor: &dyn Monitor) -> Result<Solution> {
    let (task, dynamics) = (frame.task, frame.dynamics);
    let dispersion = DISPERSION + STRAINED_DISPERSION * frame.strain();
    let sampling = Sampling { dispersion, starts: frame.starts, ..Sampling::plain(task.seed, "learn") };
    let states = dynamics.walk(&sampling, state_count(task.settings, dynamics.problem)).states;
    let most_growth = most_growth(frame, &states[states.len() - 1][dynamics.space.forecast]);
    let position_nodes = position_nodes(task.settings);
    super::solve(frame, &Regression { dynamics, states, position_nodes, seed: task.seed, most_growth }, monitor)
}

/// Only a kink or a jump repays refinement. A smooth value misfits a little everywhere, and more states barely help.
fn most_growth(frame: &Frame, last_forecasts: &[f64]) -> usize {
    let (settings, space, problem) = (frame.task.settings, &frame.dynamics.space, frame.dynamics.problem);
    let is_cut_out = |&forecast: &f64| problem.production.between_jumps(forecast) < forecast;
    if settings.paths < THOROUGH_PATHS || !(problem.plant.curtailment || last_forecasts.iter().any(is_cut_out)) {
        return 1;
    }
    let affordable = REFINED_BYTES / bytes_needed(settings, problem, space.variables.len());
    // A policy with inputs serves a backtest or a day, which cannot wait as long.
    (if space.has_inputs() { 4 } else { 16 }).min(affordable as usize)
}

fn position_nodes(settings: &SolverSettings) -> usize {
    if settings.paths < THOROUGH_PATHS { 16 } else { 24 }
}

pub fn bytes_needed(settings: &SolverSettings, problem: &Problem, dimension: usize) -> f64 {
    let outputs = super::held::most_outputs(problem, position_nodes(settings));
    let per_state = problem.dates.len() * (dimension + 2 + outputs) + 10 * outputs + 16;
    8.0 * state_count(settings, problem) as f64 * per_state as f64
}

impl Regression<'_> {
    fn points(&self, States { columns, .. }: &States) -> Vec<Point> {
        let point = |state: usize| point_of(&self.dynamics.space.variables, |index| columns[index][state]);
        (0..columns[0].len()).map(point).collect()
    }
}

impl Scheme for Regression<'_> {
    fn states(&self, date: usize) -> States {
        States { columns: self.states[date].clone(), prices_per_forecast: 1 }
    }

    fn quadrature(&self, date: usize) -> Quadrature {
        let (problem, shocks) = (self.dynamics.problem, self.dynamics.transitions[date].shocks());
        let (run, mixing): (usize, &[usize]) = match (problem.is_last(date), shocks) {
            (true, 1) => (96, &[]),
            (true, 2) => (32, &[9]),
            (true, _) => (32, &[4, 2, 2]),
            (false, 1) => (24, &[]),
            (false, 2) => (12, &[4]),
            (false, _) => (8, &[3, 2, 2]),
        };
        let price_pieces = if problem.has_frictions() { 5 } else { 9 };
        Quadrature { rule: ShockRule::for_shocks(shocks, run, mixing), price_parts: 3, price_pieces }
    }

    fn fit(&self, _: usize, states: &States, targets: Targets, fallbacks: &mut Fallbacks) -> Surface {
        let (Targets { values, outputs, bounds }, points) = (targets, self.points(states));
        let sample = Sample { dimension: states.columns.len(), points: &points, targets: &values, outputs };
        Surface::Local(LocalFit::new(sample, bounds, fallbacks))
    }

    fn more_states(
        &self,
        date: usize,
        states: &States,
        rule: &Rule,
        misfits: &dyn Fn() -> Vec<Misfit>,
    ) -> Option<States> {
        let (Rule::Position { surface: Surface::Local(fit), .. }
        | Rule::MarginalValue { surface: Surface::Local(fit), .. }) = rule
        else {
            return None;
        };
        let stride = states.columns[0].len() / self.states[date][0].len();
        if 2 * stride > self.most_growth {
            return None;
        }
        let (variables, points, misfits) = (&self.dynamics.space.variables, &self.points(states), &misfits());
        let fitted = Fitted { variables, states, points, fit, misfits, stride };
        fitted.is_poor().then(|| fitted.neighbours(self.seed, date))
    }

    fn position_nodes(&self) -> usize {
        self.position_nodes
    }
}
