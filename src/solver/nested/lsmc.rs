//! `lsmc`: simulated states, and local least squares between them.

use std::ops::Range;

use super::refinement::Fitted;
use super::scheme::{Frame, Misfit, Part, Quadrature, Scheme, States, Targets};
use crate::market::{Problem, RiskOn};
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::{random, vector};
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
/// A date gets more states while its misfit, as a share of its value, is above this over the learning paths.
const TOLERANCE_PATHS: f64 = 10.0;
/// With a held position, a date starts with as few states as these, down to an eighth of its share.
const FEWEST_STATES: usize = 250;
/// With so many dates, each step is small.
const MANY_DATES: usize = 12;
/// Refinement stops short of this much memory.
const REFINED_BYTES: f64 = 1e9;

struct Regression<'a> {
    dynamics: &'a Dynamics<'a>,
    /// By date, then variable, then state.
    states: Vec<Vec<Vec<f64>>>,
    position_nodes: usize,
    seed: u64,
    /// How many of those states a date starts with, and how many it may end with.
    counts: [usize; 2],
    tolerance: f64,
    /// A trading result lies near 0, since it leaves out the production at the first price. This stands for that.
    unseen_worth_eur: f64,
    is_strained: bool,
    /// Whether the value changes little and smoothly over each step of the forecast, which then needs fewer nodes.
    has_small_steps: bool,
}

fn state_count(settings: &SolverSettings, problem: &Problem) -> usize {
    // With a held position, each state branches at every rung as well.
    (settings.paths / PATHS_PER_STATE / if problem.has_frictions() { 2 } else { 1 }).max(2)
}

pub(in crate::solver) fn solve(frame: &Frame, monitor: &dyn Monitor) -> Result<Solution> {
    let (task, dynamics) = (frame.task, frame.dynamics);
    let dispersion = DISPERSION + STRAINED_DISPERSION * frame.strain();
    let sampling = Sampling { dispersion, starts: frame.starts, ..Sampling::plain(task.seed, "learn") };
    let count = state_count(task.settings, dynamics.problem);
    let states = dynamics.walk(&sampling, count).states;
    // The misfit is a mean, which would hide a poor fit for one of many first states.
    let has_one_start = states[0].iter().all(|column| column.iter().all(|&value| value == column[0]));
    let may_start_small = has_one_start && dynamics.problem.has_frictions() && frame.strain() == 0.0;
    let halvings = if may_start_small { (count / FEWEST_STATES).clamp(1, 8).ilog2() } else { 0 };
    let growth = most_growth(frame, &states[states.len() - 1][dynamics.space.forecast]);
    let (problem, forecast) = (dynamics.problem, dynamics.space.initial()[dynamics.space.forecast]);
    let worth_eur = problem.market.price.abs() * problem.production.anchor_mwh(forecast);
    let scheme = Regression {
        dynamics,
        states,
        position_nodes: position_nodes(task.settings),
        seed: task.seed,
        counts: [count >> halvings, count * growth],
        tolerance: TOLERANCE_PATHS / task.settings.paths as f64,
        unseen_worth_eur: if problem.trader.risk_on == RiskOn::Trading { worth_eur } else { 0.0 },
        is_strained: frame.strain() > 0.0,
        has_small_steps: may_start_small && growth == 1 && dynamics.problem.dates.len() >= MANY_DATES,
    };
    super::solve(frame, &scheme, monitor)
}

/// Only a kink or a jump repays refinement. A smooth value misfits a little everywhere, and more states barely help.
fn most_growth(frame: &Frame, last_forecasts: &[f64]) -> usize {
    let (settings, space, problem) = (frame.task.settings, &frame.dynamics.space, frame.dynamics.problem);
    let is_cut_out = |&forecast: &f64| problem.production.between_jumps(forecast) < forecast;
    if !(problem.plant.curtailment || last_forecasts.iter().any(is_cut_out)) {
        return 1;
    }
    let affordable = REFINED_BYTES / bytes_needed(settings, problem, space.variables.len());
    // A policy with inputs serves a backtest or a day, which cannot wait as long. A finer ladder makes states dearer.
    (if space.has_inputs() || super::held::fineness(problem) > 1 { 4 } else { 16 }).min(affordable as usize).max(1)
}

fn position_nodes(settings: &SolverSettings) -> usize {
    (16 + settings.paths / 25_000).min(24)
}

pub fn bytes_needed(settings: &SolverSettings, problem: &Problem, dimension: usize) -> f64 {
    let outputs = super::held::most_outputs(problem, position_nodes(settings));
    let per_state = problem.dates.len() * (dimension + 2 + outputs) + 10 * outputs + 16;
    8.0 * state_count(settings, problem) as f64 * per_state as f64
}

impl Regression<'_> {
    /// Some of the simulated states. In the middle of a step they have the next forecast, and the price that goes with it.
    fn simulated(&self, date: usize, part: Part, rows: Range<usize>) -> States {
        let of_date =
            |date: usize| Vec::from_iter(self.states[date].iter().map(|column| column[rows.clone()].to_vec()));
        let mut columns = of_date(date + usize::from(part == Part::Price));
        if part == Part::Price {
            let (price, wind_sd) = (self.dynamics.space.price, self.dynamics.typical_move(date).wind_sd());
            columns[price] = of_date(date).swap_remove(price);
            let mut shocks = vec![0.0; rows.len()];
            random::Normals::new(self.seed, &format!("between {date}"), rows.start as u64).fill(&mut shocks);
            vector::add_scaled(&mut columns[price], DISPERSION * wind_sd, &shocks);
        }
        States { columns, prices_per_forecast: 1 }
    }

    fn points(&self, States { columns, .. }: &States) -> Vec<Point> {
        let point = |state: usize| point_of(&self.dynamics.space.variables, |index| columns[index][state]);
        (0..columns[0].len()).map(point).collect()
    }
}

impl Scheme for Regression<'_> {
    fn states(&self, date: usize) -> States {
        self.simulated(date, Part::Whole, 0..self.counts[0])
    }

    /// Curtailment cuts the price's move into many pieces.
    fn states_between(&self, date: usize) -> Option<States> {
        let problem = self.dynamics.problem;
        let has_pieces = problem.plant.curtailment && problem.has_frictions() && !problem.is_last(date);
        (has_pieces && !self.is_strained && self.dynamics.is_move_separable(date))
            .then(|| self.simulated(date, Part::Price, 0..self.counts[0]))
    }

    fn quadrature(&self, date: usize) -> Quadrature {
        let (problem, shocks) = (self.dynamics.problem, self.dynamics.transitions[date].shocks());
        let (run, mixing): (usize, &[usize]) = match (problem.is_last(date), shocks) {
            (true, 1) => (96, &[]),
            (true, 2) => (32, &[9]),
            (true, _) => (32, &[4, 2, 2]),
            (false, 1) if self.has_small_steps => (16, &[]),
            (false, 3) if self.has_small_steps => (6, &[3, 2]),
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
        (date, part): (usize, Part),
        states: &States,
        rule: &Rule,
        misfits: &dyn Fn() -> Vec<Misfit>,
    ) -> Option<States> {
        let (Rule::Position { surface: Surface::Local(fit), .. }
        | Rule::MarginalValue { surface: Surface::Local(fit), .. }) = rule
        else {
            return None;
        };
        let (count, simulated) = (states.columns[0].len(), self.states[date][0].len());
        if 2 * count > self.counts[1] || states.is_lone() {
            return None;
        }
        let (variables, points, misfits) = (&self.dynamics.space.variables, &self.points(states), &misfits());
        let fitted = Fitted { variables, states, points, fit, misfits, stride: count.div_ceil(simulated) };
        (fitted.misfit_share(self.unseen_worth_eur) > self.tolerance).then(|| match 2 * count <= simulated {
            true => self.simulated(date, part, count..2 * count),
            false => fitted.neighbours(self.seed, date),
        })
    }

    fn position_nodes(&self) -> usize {
        self.position_nodes
    }
}
