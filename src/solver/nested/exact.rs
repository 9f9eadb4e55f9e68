//! `exact`: a grid of states, and cubic interpolation between them. No regression and no sampling noise.

use super::{Quadrature, Scheme, States};
use crate::market::Problem;
use crate::numerics::shock_rule::ShockRule;
use crate::paths::{Dynamics, Sampling};
use crate::solver::surface::Surface;
use crate::solver::surface::grid::{Axis, GridFit};
use crate::solver::{Fallbacks, Solution, SolverSettings, Task};
use crate::{Error, Monitor, Result};

/// The price and two of the model's own.
pub const MAX_DIMENSION: usize = 3;
/// The error estimate is the change from a solution with this share of the nodes along every axis.
const COARSER: f64 = 0.6;

/// Node counts along every axis of the calculation.
#[derive(Clone, Copy)]
struct Sizes<'a> {
    problem: &'a Problem,
    resolution: f64,
}

impl Sizes<'_> {
    fn scaled(self, nodes: usize, least: usize) -> usize {
        ((nodes as f64 * self.resolution).round() as usize).max(least)
    }

    fn axes(self, dimension: usize) -> [usize; MAX_DIMENSION] {
        // The value is nearly a parabola in the price, unless curtailment bends it.
        let [price, forecast, other] = if self.problem.has_frictions() { [5, 65, 9] } else { [9, 129, 13] };
        let [price, forecast] =
            if self.problem.settlement.curtailment { [5 * price, forecast / 2] } else { [price, forecast] };
        [price, forecast * if dimension == 2 { 2 } else { 1 }, other].map(|nodes| self.scaled(nodes, 4))
    }

    fn position_nodes(self) -> usize {
        self.scaled(36, 8)
    }

    fn quadrature(self, shocks: usize, is_last: bool) -> Quadrature {
        let is_costly = self.problem.has_frictions() || self.problem.settlement.curtailment;
        let (run, mixing): (usize, &[usize]) = match (is_last, shocks, is_costly) {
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
        let mixing: Vec<usize> = mixing[..shocks - 1].iter().map(|&nodes| self.scaled(nodes, 2)).collect();
        Quadrature { rule: ShockRule::new(self.scaled(run, 7), &mixing), price_nodes: self.scaled(11, 6) }
    }
}

pub(super) fn lone_state_quadrature(dynamics: &Dynamics, date: usize) -> Quadrature {
    Sizes { problem: dynamics.problem, resolution: 2.0 }
        .quadrature(dynamics.transitions[date].shocks(), dynamics.problem.is_last(date))
}

struct Grids<'a> {
    dynamics: &'a Dynamics<'a>,
    sizes: Sizes<'a>,
    /// By date, then variable.
    axes: Vec<Vec<Axis>>,
}

pub fn solve(task: &Task, dynamics: &Dynamics, monitor: &dyn Monitor) -> Result<Solution> {
    let dimension = dynamics.variables.len();
    if dimension > MAX_DIMENSION {
        return Err(Error::input(format!(
            "model {} has {dimension} state variables with the price, and method \"exact\" takes {MAX_DIMENSION}; use \
             \"lsmc\"",
            task.name
        )));
    }
    // Paths only mark out the grid, about five deviations each way. Their seed is fixed, so the answer has none.
    let sampling =
        Sampling { dispersion: 1.35, start_ranges: &task.settings.start_ranges, ..Sampling::plain(0, "grid") };
    let reached = dynamics.states_by_date(&sampling, 8192);
    let solve_at = |resolution: f64| {
        let sizes = Sizes { problem: task.problem, resolution };
        let axes = reached.iter().map(|columns| axes_over(dynamics, columns, sizes.axes(dimension))).collect();
        super::solve(&Task { seed: 0, ..*task }, dynamics, &Grids { dynamics, sizes, axes }, monitor)
    };
    let (coarse, fine) = (solve_at(COARSER * task.settings.resolution)?, solve_at(task.settings.resolution)?);
    Ok(Solution { error_eur: Some((fine.value_eur - coarse.value_eur).abs()), ..fine })
}

pub fn bytes_needed(settings: &SolverSettings, problem: &Problem, dimension: usize) -> f64 {
    let sizes = Sizes { problem, resolution: settings.resolution };
    let nodes: f64 = sizes.axes(dimension).iter().take(dimension).map(|&nodes| nodes as f64).product();
    let outputs = if problem.has_frictions() { 2 * sizes.position_nodes() } else { 1 };
    8.0 * nodes * ((problem.dates.len() * 4 + 10) * outputs + dimension) as f64
}

fn axes_over(dynamics: &Dynamics, columns: &[Vec<f64>], nodes: [usize; MAX_DIMENSION]) -> Vec<Axis> {
    let axis = |(index, column): (usize, &Vec<f64>)| {
        let mut sorted: Vec<f64> =
            column.iter().map(|&value| dynamics.variables[index].scale.coordinate(value)).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let [low, lower_quartile, median, upper_quartile, high] =
            [0, 1, 2, 3, 4].map(|quarter| sorted[(sorted.len() - 1) * quarter / 4]);
        if index == 0 {
            return Axis::even([low, high], nodes[index]);
        }
        // Heavy tails must not thin out the nodes where most paths are.
        Axis::stretched(
            [low, high],
            nodes[index],
            median,
            (1.2 * (upper_quartile - lower_quartile)).max(0.002 * (high - low)),
        )
    };
    columns.iter().enumerate().map(axis).collect()
}

impl Scheme for Grids<'_> {
    fn states(&self, date: usize) -> States {
        let axes = &self.axes[date];
        let total: usize = axes.iter().map(|axis| axis.nodes).product();
        let column = |(index, axis): (usize, &Axis)| {
            let stride: usize = axes[..index].iter().map(|axis| axis.nodes).product();
            let nodes: Vec<f64> =
                (0..axis.nodes).map(|node| self.dynamics.variables[index].scale.value(axis.node(node))).collect();
            (0..total).map(|state| nodes[state / stride % axis.nodes]).collect()
        };
        States { columns: axes.iter().enumerate().map(column).collect(), prices_per_forecast: axes[0].nodes }
    }

    fn quadrature(&self, date: usize) -> Quadrature {
        self.sizes.quadrature(self.dynamics.transitions[date].shocks(), self.dynamics.problem.is_last(date))
    }

    fn fit(&self, date: usize, targets: Vec<f64>, outputs: usize, _: Option<[f64; 2]>, _: &mut Fallbacks) -> Surface {
        Surface::Grid(GridFit::new(&self.axes[date], outputs, targets))
    }

    fn position_nodes(&self) -> usize {
        self.sizes.position_nodes()
    }
}
