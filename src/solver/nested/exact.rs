//! `exact`: a grid of states, and cubic interpolation between them. No regression and no sampling noise.

use super::scheme::{Frame, Quadrature, Scheme, States, Targets};
use crate::forecast::Variable;
use crate::market::Problem;
use crate::numerics::minimize::find_root;
use crate::numerics::multilinear::grid_points;
use crate::numerics::normal;
use crate::paths::{Dynamics, Sampling};
use crate::solver::settings::{Fallbacks, SolverSettings};
use crate::solver::surface::Surface;
use crate::solver::surface::grid::{Axis, GridFit};
use crate::solver::task::Solution;
use crate::{Monitor, Result};

/// The error estimate is the change from a solution with this share of the nodes along every axis.
const COARSER: f64 = 0.6;

/// Node counts along every axis of the calculation.
#[derive(Clone, Copy)]
struct Sizes<'a> {
    problem: &'a Problem,
    resolution: f64,
    /// Whether the value is far from a parabola in the price.
    is_bent: bool,
}

/// The nodes along each kind of variable.
struct Nodes {
    price: usize,
    forecast: usize,
    /// Another of the model's own.
    other: usize,
    input: usize,
}

impl Sizes<'_> {
    fn scaled(self, nodes: usize, least: usize) -> usize {
        ((nodes as f64 * self.resolution).round() as usize).max(least)
    }

    fn nodes(self, dimension: usize) -> Nodes {
        let [price, forecast, other] = if self.problem.has_frictions() { [5, 65, 9] } else { [9, 129, 13] };
        let [price, forecast] = if self.is_bent { [5 * price, forecast / 2] } else { [price, forecast] };
        let forecast = match dimension {
            2 => 2 * forecast,
            3 => forecast,
            _ => forecast / 2,
        };
        let [price, forecast, other, input] = [price, forecast, other, 7].map(|nodes| self.scaled(nodes, 4));
        Nodes { price, forecast, other, input }
    }

    fn position_nodes(self) -> usize {
        self.scaled(36, 8)
    }
}

struct Grids<'a> {
    dynamics: &'a Dynamics<'a>,
    sizes: Sizes<'a>,
    /// By date, then variable.
    axes: Vec<Vec<Axis>>,
}

pub(in crate::solver) fn solve(frame: &Frame, monitor: &dyn Monitor) -> Result<Solution> {
    let (dynamics, resolution) = (frame.dynamics, frame.task.settings.resolution);
    // Paths only mark out the grid, about five deviations each way. Their seed is fixed, so the answer has none.
    let dispersion = 1.35 + 0.4 * frame.strain();
    let reached =
        dynamics.walk(&Sampling { dispersion, starts: frame.starts, ..Sampling::plain(0, "grid") }, 8192).states;
    let is_bent = dynamics.problem.bends_in_price() || frame.strain() > 0.0;
    let solve_at = |resolution: f64| {
        let sizes = Sizes { problem: dynamics.problem, resolution, is_bent };
        let axes_at =
            |(date, columns): (usize, &Vec<Vec<f64>>)| axes_over(dynamics, date, columns, &sizes.nodes(columns.len()));
        let axes = reached.iter().enumerate().map(axes_at).collect();
        super::solve(frame, &Grids { dynamics, sizes, axes }, monitor)
    };
    let (coarse, fine) = (solve_at(COARSER * resolution)?, solve_at(resolution)?);
    Ok(Solution { error_eur: Some((fine.value_eur - coarse.value_eur).abs()), ..fine })
}

pub fn bytes_needed(settings: &SolverSettings, problem: &Problem, dimension: usize) -> f64 {
    let sizes = Sizes { problem, resolution: settings.resolution, is_bent: problem.bends_in_price() };
    let Nodes { price, forecast, other, input } = sizes.nodes(dimension);
    let nodes: f64 = [price, forecast, other, input, input].iter().take(dimension).map(|&nodes| nodes as f64).product();
    let outputs = super::held::most_outputs(problem, sizes.position_nodes());
    8.0 * nodes * ((problem.dates.len() * 2 + 10) * outputs + dimension) as f64
}

/// With curtailment, the last position jumps at the price where a MWh is worth as much sold as kept.
fn price_of_jump(dynamics: &Dynamics, date: usize) -> f64 {
    let (law, [upper, lower]) =
        (dynamics.typical_move(date), dynamics.problem.market.settlement.expected().curtailment_prices());
    let sd = law.sd.max(1e-9);
    let option = |margin: f64| margin * normal::cdf(margin / sd) + sd * normal::pdf(margin / sd);
    // Kept, it is delivered above the upper price. Sold, it is bought back below the lower one.
    // Without penalties every price is a root, and the slight tilt picks 0.
    let gain = |price: f64| (1.0 + 1e-6) * price + option(lower - price - law.mean) - option(price + law.mean - upper);
    find_root(gain, lower.min(0.0) - 6.0 * sd, upper.max(0.0) + 6.0 * sd, 1e-6).unwrap_or(0.0)
}

fn axes_over(dynamics: &Dynamics, date: usize, columns: &[Vec<f64>], nodes: &Nodes) -> Vec<Axis> {
    let space = &dynamics.space;
    let axis = |(index, column): (usize, &Vec<f64>)| {
        let mut sorted: Vec<f64> = column.iter().map(|&value| space.variables[index].scale.coordinate(value)).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let [low, lower_quartile, median, upper_quartile, high] =
            [0, 1, 2, 3, 4].map(|quarter| sorted[(sorted.len() - 1) * quarter / 4]);
        if index == space.price && dynamics.problem.plant.curtailment && dynamics.problem.is_last(date) {
            let jump = price_of_jump(dynamics, date).clamp(low, high);
            return Axis::stretched([low, high], nodes.price, jump, 0.002 * (high - low));
        }
        if !space.model.contains(&index) {
            return Axis::even([low, high], if index == space.price { nodes.price } else { nodes.input });
        }
        // Heavy tails must not thin out the nodes where most paths are.
        Axis::stretched(
            [low, high],
            if index == space.forecast { nodes.forecast } else { nodes.other },
            median,
            (1.2 * (upper_quartile - lower_quartile)).max(0.002 * (high - low)),
        )
    };
    columns.iter().enumerate().map(axis).collect()
}

impl Scheme for Grids<'_> {
    fn states(&self, date: usize) -> States {
        let (axes, variables) = (&self.axes[date], &self.dynamics.space.variables);
        let nodes = |(axis, variable): (&Axis, &Variable)| -> Vec<f64> {
            (0..axis.nodes).map(|node| variable.scale.value(axis.node(node))).collect()
        };
        // The price must vary fastest, and so comes last.
        let mut columns = grid_points(&axes.iter().zip(variables).rev().map(nodes).collect::<Vec<_>>());
        columns.reverse();
        States { columns, prices_per_forecast: axes[0].nodes }
    }

    fn quadrature(&self, date: usize) -> Quadrature {
        Quadrature::fine(self.dynamics, date, self.sizes.resolution)
    }

    fn fit(&self, date: usize, _: &States, targets: Targets, _: &mut Fallbacks) -> Surface {
        Surface::Grid(GridFit::new(&self.axes[date], targets.outputs, targets.values))
    }

    fn position_nodes(&self) -> usize {
        self.sizes.position_nodes()
    }
}
