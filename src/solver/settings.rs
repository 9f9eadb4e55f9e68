//! How a problem is to be solved, and what the solver had to give up.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{nested, paper};
use crate::market::Problem;

/// A way to solve the trading problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Least-squares Monte Carlo with the noise integrated out. The default.
    Lsmc,
    /// Quadrature on a grid of states: the yardstick.
    Exact,
    /// The algorithm as Tankov and Tinsi published it.
    Paper,
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Lsmc => "lsmc",
            Self::Exact => "exact",
            Self::Paper => "paper",
        })
    }
}

#[derive(Clone, Debug)]
pub struct SolverSettings {
    pub method: Method,
    /// Learning paths, for `paper` and `lsmc`.
    pub paths: usize,
    /// Slices along each state variable, for `paper`.
    pub cells: usize,
    /// The size of the grid of positions, for `paper`.
    pub positions: usize,
    /// Scales the nodes along every axis, for `exact`.
    pub resolution: f64,
    /// Ranges of first states that the policy should cover, by the variable's name.
    pub start_ranges: Vec<(String, [f64; 2])>,
}

impl SolverSettings {
    /// Roughly the memory needed for a model, whose `dimension` counts the price.
    pub fn bytes_needed(&self, problem: &Problem, dimension: usize) -> f64 {
        match self.method {
            Method::Paper => paper::bytes_needed(self, problem, dimension),
            Method::Lsmc => nested::lsmc::bytes_needed(self, problem, dimension),
            Method::Exact => nested::exact::bytes_needed(self, problem, dimension),
        }
    }
}

/// How often a cell's regression fell back to a smaller basis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fallbacks {
    /// All cells that were fitted, over all dates.
    pub cells: u64,
    /// Cells with too few paths for the full basis.
    pub too_few_paths: u64,
    /// Cells in which a state variable was constant, or a function of the others.
    pub constant_variable: u64,
    /// Paths whose fitted exponential loss was not positive, and that took their cell's mean instead.
    pub negative_values: u64,
}

impl Fallbacks {
    /// The record of one cell that was allowed `usable` of `features` features and kept `rank`.
    pub(crate) fn of_cell(features: usize, usable: usize, rank: usize) -> Self {
        Self {
            cells: 1,
            too_few_paths: u64::from(usable < features),
            constant_variable: u64::from(rank < usable),
            negative_values: 0,
        }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.cells += other.cells;
        self.too_few_paths += other.too_few_paths;
        self.constant_variable += other.constant_variable;
        self.negative_values += other.negative_values;
    }
}
