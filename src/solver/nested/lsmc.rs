//! `lsmc`: simulated states, and local least squares between them.

use super::{Quadrature, Scheme, States};
use crate::market::Problem;
use crate::numerics::shock_rule::ShockRule;
use crate::paths::{Dynamics, Sampling};
use crate::solver::surface::cell::Sample;
use crate::solver::surface::local::LocalFit;
use crate::solver::surface::{Point, Surface, point_of};
use crate::solver::{Fallbacks, Solution, SolverSettings, Task};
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
}

fn state_count(settings: &SolverSettings, problem: &Problem) -> usize {
    // With a held position, each state branches at every rung as well.
    (settings.paths / PATHS_PER_STATE / if problem.has_frictions() { 2 } else { 1 }).max(2)
}

pub fn solve(task: &Task, dynamics: &Dynamics, monitor: &dyn Monitor) -> Result<Solution> {
    let sampling = Sampling {
        dispersion: DISPERSION,
        start_ranges: &task.settings.start_ranges,
        ..Sampling::plain(task.seed, "learn")
    };
    let mut states = dynamics.states_by_date(&sampling, state_count(task.settings, task.problem));
    if states[0].iter().all(|column| column.iter().all(|&value| value == column[0])) {
        states[0] = States::start(dynamics).columns;
    }
    super::solve(task, dynamics, &Regression { dynamics, states }, monitor)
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
        let shocks = self.dynamics.transitions[date].shocks();
        let rule = match (self.dynamics.problem.is_last(date), shocks) {
            (true, 1) => ShockRule::new(96, &[]),
            (true, 2) => ShockRule::new(32, &[9]),
            (true, _) => ShockRule::new(32, &[4, 2, 2][..shocks - 1]),
            (false, 1) => ShockRule::new(24, &[]),
            (false, 2) => ShockRule::new(12, &[4]),
            (false, _) => ShockRule::new(8, &[3, 2, 2][..shocks - 1]),
        };
        Quadrature { rule, price_nodes: 7 }
    }

    fn fit(
        &self,
        date: usize,
        targets: Vec<f64>,
        outputs: usize,
        bounds: Option<[f64; 2]>,
        fallbacks: &mut Fallbacks,
    ) -> Surface {
        let columns = &self.states[date];
        let points: Vec<Point> = (0..columns[0].len())
            .map(|state| point_of(&self.dynamics.variables, |index| columns[index][state]))
            .collect();
        Surface::Local(LocalFit::new(
            Sample { dimension: columns.len(), points: &points, targets: &targets, outputs },
            bounds,
            fallbacks,
        ))
    }

    fn position_nodes(&self) -> usize {
        POSITION_NODES
    }
}
