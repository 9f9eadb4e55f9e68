//! Backward induction with the one-step expectation integrated at every state. `lsmc` and `exact` share
//! it, and differ in where they put the states and how they fill in between them.

mod branches;
mod delivery;
pub mod exact;
mod free;
mod held;
pub mod lsmc;
mod payoffs;

use rayon::prelude::*;

use super::policy::{DateRule, Rule};
use super::surface::Surface;
use super::{Fallbacks, Solution, Task};
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::vector;
use crate::paths::Dynamics;
use crate::{Monitor, Result};
use branches::Branches;

/// What tells the two methods apart.
trait Scheme: Sync {
    fn states(&self, date: usize) -> States;
    /// The nodes for the step after `date`.
    fn quadrature(&self, date: usize) -> Quadrature;
    /// Fills in between [`Scheme::states`], from `outputs` targets at each. A single output may be known
    /// to keep within `bounds`.
    fn fit(
        &self,
        date: usize,
        targets: Vec<f64>,
        outputs: usize,
        bounds: Option<[f64; 2]>,
        fallbacks: &mut Fallbacks,
    ) -> Surface;
    /// The nodes on each side of a grid of held positions.
    fn position_nodes(&self) -> usize;
}

/// The states at which one date is solved.
struct States {
    /// The price, then the model's variables.
    columns: Vec<Vec<f64>>,
    /// So many states in a row differ in the price alone, and share their branches.
    prices_per_forecast: usize,
}

struct Quadrature {
    rule: ShockRule,
    /// Nodes for the last price, where curtailment keeps it from being integrated in closed form.
    price_nodes: usize,
}

/// One date, ready to be solved at any state.
struct Stage<'a> {
    dynamics: &'a Dynamics<'a>,
    date: usize,
    quadrature: Quadrature,
    /// For each node, the part of the price's own shock that is not integrated in closed form, if any is.
    price_shocks: Vec<f64>,
    states: States,
}

/// A date's policy, and what the date before needs to know about it.
struct Solved<Value> {
    rule: Rule,
    value: Value,
}

fn solve(task: &Task, dynamics: &Dynamics, scheme: &dyn Scheme, monitor: &dyn Monitor) -> Result<Solution> {
    if task.problem.has_frictions() {
        step_back(task, dynamics, scheme, &held::WithHeldPosition::new(dynamics, scheme, task.seed), monitor)
    } else {
        step_back(task, dynamics, scheme, &free::FreeTrading, monitor)
    }
}

/// The decision at one date, with or without the held position as a state variable.
trait Decision {
    /// The certainty equivalent from a date on, as a function of the state.
    type Value;

    /// Integrates over the step from each state. The answer has a row for each: its best position and value, or the
    /// worth of every position where the one held matters.
    fn choose(&self, stage: &Stage, later: Option<&Self::Value>) -> Vec<f64>;

    /// Fills in between the states.
    fn fit(&self, stage: &Stage, chosen: &[f64], scheme: &dyn Scheme, fallbacks: &mut Fallbacks)
    -> Solved<Self::Value>;

    /// The value of the first state, with the position that the problem starts from.
    fn first_value(&self, stage: &Stage, chosen: &[f64]) -> f64;
}

fn step_back<D: Decision>(
    task: &Task,
    dynamics: &Dynamics,
    scheme: &dyn Scheme,
    decision: &D,
    monitor: &dyn Monitor,
) -> Result<Solution> {
    let (mut rules, mut fallbacks, mut later, mut value_eur) = (Vec::new(), Fallbacks::default(), None, f64::NAN);
    for date in (0..task.problem.dates.len()).rev() {
        task.checkpoint(monitor, date)?;
        let stage = Stage::new(dynamics, date, scheme.states(date), scheme);
        let chosen = decision.choose(&stage, later.as_ref());
        let Solved { rule, value } = decision.fit(&stage, &chosen, scheme, &mut fallbacks);
        if date == 0 {
            value_eur = value_at_start(&stage, &chosen, later.as_ref(), scheme, decision);
        }
        rules.push(DateRule { rule, learned_ranges: stage.states.ranges() });
        later = Some(value);
    }
    rules.reverse();
    Ok(Solution { rules, value_eur, error_eur: None, fallbacks })
}

/// Where the first date has a range of states, the scenario's own is solved once more, so that no fit blurs its value.
fn value_at_start<D: Decision>(
    first: &Stage,
    chosen: &[f64],
    later: Option<&D::Value>,
    scheme: &dyn Scheme,
    decision: &D,
) -> f64 {
    if first.states.is_lone() {
        return decision.first_value(first, chosen);
    }
    let start = Stage::new(first.dynamics, 0, States::start(first.dynamics), scheme);
    decision.first_value(&start, &decision.choose(&start, later))
}

impl States {
    fn start(dynamics: &Dynamics) -> Self {
        Self {
            columns: dynamics.variables.iter().map(|variable| vec![variable.initial]).collect(),
            prices_per_forecast: 1,
        }
    }

    fn is_lone(&self) -> bool {
        self.columns[0].len() == 1
    }

    fn ranges(&self) -> Vec<[f64; 2]> {
        self.columns.iter().map(|column| vector::range(column).into()).collect()
    }
}

impl<'a> Stage<'a> {
    fn new(dynamics: &'a Dynamics<'a>, date: usize, states: States, scheme: &dyn Scheme) -> Self {
        // A lone state can afford many more nodes, and no neighbour averages out its error.
        let mut quadrature =
            if states.is_lone() { exact::lone_state_quadrature(dynamics, date) } else { scheme.quadrature(date) };
        let mut price_shocks = Vec::new();
        // Curtailment bends the value too sharply in the price for one parabola.
        if dynamics.problem.settlement.curtailment && !dynamics.problem.is_last(date) {
            (quadrature.rule, price_shocks) = quadrature.rule.crossed(3);
        }
        Self { dynamics, date, quadrature, price_shocks, states }
    }

    /// Calls `solve` for each forecast state, with its branches, its prices and `outputs` slots for each price.
    fn for_each_forecast<Scratch: Default>(
        &self,
        outputs: usize,
        solve: impl Fn(&mut Scratch, &Branches, &[f64], &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let (columns, shared) = (&self.states.columns, self.states.prices_per_forecast);
        let mut targets = vec![0.0; columns[0].len() * outputs];
        (targets.par_chunks_mut(shared * outputs).zip(columns[0].par_chunks(shared)).enumerate()).for_each_init(
            || (Scratch::default(), Branches::new(self)),
            |(scratch, branches), (index, (targets, prices))| {
                branches.grow(columns[1..].iter().map(|column| column[index * shared]));
                solve(scratch, branches, prices, targets);
            },
        );
        targets
    }
}

/// Splits rows of `parts` equal parts into one table for each part.
fn unzip_rows<const PARTS: usize>(rows: &[f64], part_length: usize) -> [Vec<f64>; PARTS] {
    std::array::from_fn(|part| rows.chunks(part_length).skip(part).step_by(PARTS).flatten().copied().collect())
}
