//! The backward induction itself.

use rayon::prelude::*;

use super::scheme::{Frame, Misfit, Part, Period, Scheme, States, Targets};
use super::stage::Stage;
use crate::solver::policy::{DateRule, Rule};
use crate::solver::settings::Fallbacks;
use crate::solver::surface::Surface;
use crate::solver::surface::grid::GridFit;
use crate::solver::task::Solution;
use crate::{Monitor, Result};

/// Fills in between the states of one date.
pub(super) type Fit<'a> = dyn FnMut(Targets) -> Surface + 'a;

/// What a date needs to know of the next, as functions of the state.
pub(super) struct Later<V> {
    /// The certainty equivalent from that date on.
    pub value: V,
    /// The expected result, which only a trader of mean and variance needs.
    pub mean: Option<V>,
}

/// The decision at one date, with or without the held position as a state variable.
pub(super) trait Decision: Sync {
    /// What is found at one state.
    type Choice;
    /// An amount of money as a function of the state.
    type Value: Sync;

    /// Integrates over the step from each state.
    fn choose(&self, stage: &Stage, later: Option<&Later<Self::Value>>) -> Vec<Self::Choice>;

    /// The date's policy.
    fn rule(&self, stage: &Stage, chosen: &[Self::Choice], fit: &mut Fit) -> Rule;

    /// What the date before needs to know about it.
    fn later(&self, stage: &Stage, chosen: &[Self::Choice], rule: &Rule, fit: &mut Fit) -> Later<Self::Value>;

    /// How well that policy does at each state.
    fn misfit(&self, stage: &Stage, chosen: &[Self::Choice], rule: &Rule) -> Vec<Misfit>;

    /// The value of a stage's only state, for a trader who holds this position.
    fn lone_value(&self, stage: &Stage, chosen: &Self::Choice, held_mwh: f64) -> f64;

    /// The expected production at a state of the last date.
    fn expected_mwh(chosen: &Self::Choice) -> f64;
}

/// The backward induction at one date.
struct Solver<'a, D> {
    frame: &'a Frame<'a>,
    scheme: &'a dyn Scheme,
    decision: &'a D,
}

/// What was found at one date.
struct Solved<'a, D: Decision> {
    rule: DateRule,
    value: Later<D::Value>,
    stage: Stage<'a>,
    chosen: Vec<D::Choice>,
    fallbacks: Fallbacks,
}

impl<'a, D: Decision> Solver<'a, D> {
    fn solve(
        &self,
        date: usize,
        states: States,
        later: Option<&Later<D::Value>>,
        next: Option<&DateRule>,
    ) -> Solved<'a, D> {
        let Some(between) = self.scheme.states_between(date).filter(|_| !states.is_lone()) else {
            return self.solve_part((date, Part::Whole), states, later, next);
        };
        let Solved { value, fallbacks, .. } = self.solve_part((date, Part::Price), between, later, next);
        let mut solved = self.solve_part((date, Part::Forecast), states, Some(&value), next);
        solved.fallbacks.add(fallbacks);
        solved
    }

    /// Chooses at the states and fits between them, again and again while the scheme asks for more states.
    fn solve_part(
        &self,
        (date, part): (usize, Part),
        states: States,
        later: Option<&Later<D::Value>>,
        next: Option<&DateRule>,
    ) -> Solved<'a, D> {
        let Self { frame, scheme, decision } = *self;
        let mut stage = Stage::new(frame, (date, part), states, scheme, next.map_or(&[], |next| &next.learned_ranges));
        let mut chosen = decision.choose(&stage, later);
        loop {
            let mut fallbacks = stage.fallbacks();
            let mut fit = |targets: Targets| match stage.states.is_lone() {
                true => Surface::Grid(GridFit::constant(stage.states.columns.len(), targets.values)),
                false => scheme.fit(date, &stage.states, targets, &mut fallbacks),
            };
            let rule = decision.rule(&stage, &chosen, &mut fit);
            let misfits = || decision.misfit(&stage, &chosen, &rule);
            let Some(more) = scheme.more_states((date, part), &stage.states, &rule, &misfits) else {
                let value = decision.later(&stage, &chosen, &rule, &mut fit);
                let band = frame.dynamics.problem.dates[date].rules.balance_band_mwh;
                let expected_mwh = band.map(|_| fit(Targets::single(chosen.iter().map(D::expected_mwh))));
                let rule = DateRule { rule, learned_ranges: stage.states.ranges(), expected_mwh };
                return Solved { rule, value, stage, chosen, fallbacks };
            };
            let earlier = std::mem::replace(&mut stage.states, more);
            chosen = interleave(chosen, decision.choose(&stage, later));
            for (column, earlier) in stage.states.columns.iter_mut().zip(earlier.columns) {
                *column = interleave(earlier, std::mem::take(column));
            }
        }
    }
}

/// Taken in turns, so that the simulated states stay at even distances among all.
fn interleave<T>(first: Vec<T>, second: Vec<T>) -> Vec<T> {
    first.into_iter().zip(second).flat_map(<[T; 2]>::from).collect()
}

pub(super) fn step_back<D: Decision>(
    frame: &Frame,
    scheme: &dyn Scheme,
    decision: &D,
    monitor: &dyn Monitor,
) -> Result<Solution> {
    let solver = Solver { frame, scheme, decision };
    let (mut rules, mut fallbacks, mut later) = (Vec::<DateRule>::new(), Fallbacks::default(), None);
    for date in (1..frame.dynamics.problem.dates.len()).rev() {
        frame.task.checkpoint(monitor, date)?;
        let solved = solver.solve(date, scheme.states(date), later.as_ref(), rules.last());
        fallbacks.add(solved.fallbacks);
        rules.push(solved.rule);
        later = Some(solved.value);
    }

    // A period's own first state is solved alone, so that no fit blurs its position or its value.
    frame.task.checkpoint(monitor, 0)?;
    let open = |period: &Period| {
        let solved = solver.solve(0, States::lone(period.state), later.as_ref(), rules.last());
        let value_eur = decision.lone_value(&solved.stage, &solved.chosen[0], period.held_mwh);
        ((solved.rule, value_eur), solved.fallbacks)
    };
    let openings = frame.periods.par_iter().map(|period| open(period).0).collect();
    let (state, held_mwh) = (frame.dynamics.space.initial(), frame.dynamics.problem.market.initial_position);
    let ((mut first, value_eur), counted) = open(&Period { state: &state, held_mwh });
    fallbacks.add(counted);
    let states = scheme.states(0);
    if frame.periods.is_empty() && states.ranges().iter().any(|[low, high]| low < high) {
        let solved = solver.solve(0, states, later.as_ref(), rules.last());
        fallbacks.add(solved.fallbacks);
        first = solved.rule;
    }
    rules.push(first);
    rules.reverse();
    Ok(Solution { rules, value_eur, error_eur: None, fallbacks, openings })
}
