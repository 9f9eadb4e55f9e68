//! `lsmc`: simulated states, and local least squares between them.

use super::scheme::{Frame, Quadrature, Scheme, States, Targets};
use super::stage::tune;
use crate::market::Problem;
use crate::numerics::shock_rule::ShockRule;
use crate::paths::{Dynamics, Sampling};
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
const POSITION_NODES: usize = 24;

struct Regression<'a> {
    dynamics: &'a Dynamics<'a>,
    /// By date, then variable, then state.
    states: Vec<Vec<Vec<f64>>>,
    /// From 0 to 1: how much rare states decide the value.
    strain: f64,
}

fn state_count(settings: &SolverSettings, problem: &Problem) -> usize {
    // With a held position, each state branches at every rung as well.
    (settings.paths / PATHS_PER_STATE / if problem.has_frictions() { 2 } else { 1 }).max(2)
}

pub(in crate::solver) fn solve(frame: &Frame, monitor: &dyn Monitor) -> Result<Solution> {
    let (task, dynamics) = (frame.task, frame.dynamics);
    // The more rare states decide the value, the further the states must reach, and the more it takes of them.
    let strain = (frame.tilt() - 1.0).clamp(0.0, 3.0) / 3.0;
    let dispersion = DISPERSION + tune("D", 0.5) * strain;
    let sampling = Sampling { dispersion, starts: frame.starts, ..Sampling::plain(task.seed, "learn") };
    let count = state_count(task.settings, dynamics.problem) * if strain > 0.0 { tune("N", 2.0) as usize } else { 1 };
    super::solve(frame, &Regression { dynamics, states: dynamics.walk(&sampling, count).states, strain }, monitor)
}

pub fn bytes_needed(settings: &SolverSettings, problem: &Problem, dimension: usize) -> f64 {
    let outputs = if problem.has_frictions() { 2 * POSITION_NODES } else { 1 };
    let per_state = problem.dates.len() * (dimension + 2 + outputs) + 10 * outputs + 16;
    8.0 * state_count(settings, problem) as f64 * per_state as f64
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
        let run = if self.strain > 0.0 && !problem.is_last(date) { run * tune("R", 2.0) as usize } else { run };
        let price_pieces = if problem.has_frictions() { 5 } else { tune("P", 9.0) as usize };
        Quadrature { rule: ShockRule::for_shocks(shocks, run, mixing), price_parts: 3, price_pieces }
    }

    fn fit(&self, date: usize, Targets { values, outputs, bounds }: Targets, fallbacks: &mut Fallbacks) -> Surface {
        let columns = &self.states[date];
        let points: Vec<Point> = (0..columns[0].len())
            .map(|state| point_of(&self.dynamics.space.variables, |index| columns[index][state]))
            .collect();
        let sample = Sample { dimension: columns.len(), points: &points, targets: &values, outputs };
        Surface::Local(LocalFit::new(sample, bounds, fallbacks))
    }

    fn position_nodes(&self) -> usize {
        POSITION_NODES
    }
}
