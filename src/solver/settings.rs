//! How a problem is to be solved, and what the solver had to give up.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::data::keys::Allowed;
use crate::forecast::VarianceUnit;
use crate::market::Problem;
use crate::market::contract::PREMIUM;
use crate::{Error, Result};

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
    /// Least-squares Monte Carlo on paths alone. It needs no law, so it also solves a table of paths.
    Pathwise,
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Lsmc => "lsmc",
            Self::Exact => "exact",
            Self::Paper => "paper",
            Self::Pathwise => "pathwise",
        })
    }
}

/// How a problem is solved: the `[solver]` table of a scenario.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SolverSettings {
    /// The default is `Lsmc`.
    pub method: Method,
    /// Learning paths, for all methods but `exact`. The default is 200,000.
    pub paths: usize,
    /// Slices along each state variable, for `paper`. The default is 15.
    pub cells: usize,
    /// The size of the grid of positions, for `paper`. The default is 201.
    pub positions: usize,
    /// Scales the nodes along every axis, for `exact`, from 0.5 to 4. The default is 1.
    pub resolution: f64,
    /// Ranges of first states that a policy should cover, by the variable's name. By default it knows one state.
    ///
    /// A range of `expected_spread`, `penalty_short` or `penalty_long` makes that an input of the policy. One of
    /// `premium` lets it serve periods with those premiums.
    pub start: Vec<(String, [f64; 2])>,
    /// The unit of a range of `uncertainty`, if it is not each model's own.
    pub(crate) start_unit: Option<VarianceUnit>,
}

impl Default for SolverSettings {
    fn default() -> Self {
        Self {
            method: Method::Lsmc,
            paths: 200_000,
            cells: 15,
            positions: 201,
            resolution: 1.0,
            start: Vec::new(),
            start_unit: None,
        }
    }
}

impl SolverSettings {
    pub(crate) const PATHS: RangeInclusive<u64> = 1..=1_000_000_000_000;
    pub(crate) const CELLS: RangeInclusive<u64> = 1..=10_000;
    pub(crate) const POSITIONS: RangeInclusive<u64> = 2..=100_000;

    pub(crate) fn check(&self, problem: &Problem) -> Result<()> {
        Allowed::counts(Self::PATHS).check("solver.paths", self.paths as f64)?;
        Allowed::counts(Self::CELLS).check("solver.cells", self.cells as f64)?;
        Allowed::counts(Self::POSITIONS).check("solver.positions", self.positions as f64)?;
        Allowed::between(0.5, 4.0).check("solver.resolution", self.resolution)?;
        let market = &problem.market;
        if market.price_model.reads_state() && self.start.iter().any(|(name, _)| name == PREMIUM) {
            let complaint = "cannot have a range of premium, since the price model depends on the state";
            return Err(Error::setting("solver.start", complaint));
        }
        let unsupported = match self.method {
            Method::Paper if problem.is_mean_variance() => "trader.objective = \"mean-variance\"",
            Method::Paper if problem.has_frictions() => "half_spread, fee, impact or max_trade",
            Method::Paper if market.balance_band.is_some() => "balance_band",
            Method::Paper if market.settlement.imbalance_impact > 0.0 => "imbalance_impact",
            Method::Paper if !self.start.is_empty() => {
                let complaint = "needs method \"lsmc\" or \"exact\": \"paper\" starts from one state";
                return Err(Error::setting("solver.start", complaint));
            }
            _ => return Ok(()),
        };
        Err(Error::setting("solver.method", format!("does not support {unsupported}; use \"lsmc\" or \"exact\"")))
    }
}

/// How often the solver fell back to something simpler.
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
    /// Branches on which the value bent too sharply in the price to be integrated, and was taken to bend less.
    #[serde(default)]
    pub curvature_clamps: u64,
    /// States at which Newton's method ran out of steps before it found the best position.
    #[serde(default)]
    pub newton_caps: u64,
}

impl Fallbacks {
    /// The record of one cell that was allowed `usable` of `features` features and kept `rank`.
    pub(crate) fn of_cell(features: usize, usable: usize, rank: usize) -> Self {
        Self {
            cells: 1,
            too_few_paths: u64::from(usable < features),
            constant_variable: u64::from(rank < usable),
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.cells += other.cells;
        self.too_few_paths += other.too_few_paths;
        self.constant_variable += other.constant_variable;
        self.negative_values += other.negative_values;
        self.curvature_clamps += other.curvature_clamps;
        self.newton_caps += other.newton_caps;
    }
}
