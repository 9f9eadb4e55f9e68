//! The stages of a run, one at a time, for this crate's own benchmarks. Not part of the interface.

use crate::numerics::vector::{self, vectorised};
use crate::paths::Dynamics;
use crate::solver::Fallbacks;
use crate::solver::paper::fits::PositionGrid;
use crate::solver::paper::moments::{self, Scaling, Start};
use crate::solver::paper::partition::{Members, Partition};
use crate::solver::paper::response::{Line, Responses};
use crate::solver::paper::{LearningPaths, Values, regression};
use crate::{Result, Scenario};

/// The published algorithm on the first model of a scenario, at its last date.
pub struct PaperStages<'a> {
    scenario: &'a Scenario,
    dynamics: Dynamics<'a>,
    paths: LearningPaths,
    cells: (Partition, Members),
}

impl<'a> PaperStages<'a> {
    /// Simulates and partitions once, so that each stage has its input.
    pub fn new(scenario: &'a Scenario) -> Result<Self> {
        let paths = LearningPaths::simulate(&scenario.world_dynamics()?, scenario.solver.paths, 1);
        let cells = Partition::build(&paths.steps[paths.steps.len() - 1].state, scenario.solver.cells);
        Ok(Self { scenario, dynamics: scenario.world_dynamics()?, paths, cells })
    }

    /// Simulates the learning paths.
    pub fn simulate(&self) -> Result<impl Sized> {
        Ok(LearningPaths::simulate(&self.scenario.world_dynamics()?, self.scenario.solver.paths, 1))
    }

    /// Cuts the states into cells.
    pub fn partition(&self) -> impl Sized {
        Partition::build(&self.paths.steps[self.paths.steps.len() - 1].state, self.scenario.solver.cells)
    }

    /// Fits all cells.
    pub fn regress(&self) -> impl Sized {
        let (problem, date) = (&self.scenario.problem, self.paths.steps.len() - 1);
        let responses = Responses {
            dynamics: &self.dynamics,
            date,
            step: &self.paths.steps[date],
            delivery: &self.paths.delivery,
            later: &Values::default(),
        };
        let grid = PositionGrid {
            limits_mwh: problem.dates[date].rules.position_limits_mwh,
            count: self.scenario.solver.positions,
        };
        regression::regress(self.cells.0.clone(), &self.cells.1, &responses, grid, &mut Fallbacks::default())
    }
}

/// Sums the losses of paths with these slopes at 208 positions, by the vector kernel or by plain loops.
pub fn loss_sums(slopes: &[f64], in_vectors: bool) -> Vec<f64> {
    let lines: Vec<Line> = slopes.iter().map(|&slope| Line { intercept: 0.0, slope }).collect();
    let (features, mut sums) = ([&vec![1.0; slopes.len()], slopes, slopes, slopes].concat(), vec![0.0; 4 * 208]);
    let grid = PositionGrid { limits_mwh: [-5.0, 5.0], count: 208 };
    if in_vectors {
        moments::accumulate::<3>(&lines, &features, grid, &Scaling { shift: 0.0, finite: 0..208 }, &mut sums);
    } else {
        moments::accumulate_plainly(
            &lines,
            &features,
            slopes.len(),
            Start { position: -5.0, spacing: grid.spacing(), shift: 0.0 },
            &mut sums,
        );
    }
    sums
}

vectorised! {
    /// The exponential of each value, by the vector kernel.
    pub fn exponentials(values: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(values).for_each(|(out, &value)| *out = vector::exp(value));
    }
}

/// Standard normal draws, by the vector kernel.
pub fn normals(out: &mut [f64]) {
    crate::numerics::random::Normals::new(1, "benchmark", 0).fill(out);
}
