//! The backward induction itself.

use rayon::prelude::*;

use super::scheme::{Frame, Period, Scheme, States, Targets};
use super::stage::Stage;
use crate::solver::policy::{DateRule, Rule};
use crate::solver::settings::Fallbacks;
use crate::solver::surface::Surface;
use crate::solver::surface::grid::GridFit;
use crate::solver::task::Solution;
use crate::{Monitor, Result};

/// Fills in between the states of one date.
pub(super) type Fit<'a> = dyn FnMut(Targets) -> Surface + 'a;

/// The decision at one date, with or without the held position as a state variable.
pub(super) trait Decision: Sync {
    /// What is found at one state.
    type Choice;
    /// The certainty equivalent from a date on, as a function of the state.
    type Value: Sync;

    /// Integrates over the step from each state.
    fn choose(&self, stage: &Stage, later: Option<&Self::Value>) -> Vec<Self::Choice>;

    /// The date's policy, and what the date before needs to know about it.
    fn fit(&self, stage: &Stage, chosen: &[Self::Choice], fit: &mut Fit) -> (Rule, Self::Value);

    /// The value of a stage's only state, for a trader who holds this position.
    fn lone_value(&self, stage: &Stage, chosen: &Self::Choice, held_mwh: f64) -> f64;

    /// The expected production at a state of the last date.
    fn expected_mwh(chosen: &Self::Choice) -> f64;
}

pub(super) fn step_back<D: Decision>(
    frame: &Frame,
    scheme: &dyn Scheme,
    decision: &D,
    monitor: &dyn Monitor,
) -> Result<Solution> {
    let (mut rules, mut fallbacks, mut later) = (Vec::<DateRule>::new(), Fallbacks::default(), None);
    let solve =
        |date: usize, states: States, later: Option<&D::Value>, after: &[DateRule], fallbacks: &mut Fallbacks| {
            let stage = Stage::new(frame, date, states, scheme, after.last().map_or(&[], |next| &next.learned_ranges));
            let chosen = decision.choose(&stage, later);
            fallbacks.add(stage.fallbacks());
            let mut fit = |targets: Targets| match stage.states.is_lone() {
                true => Surface::Grid(GridFit::constant(stage.states.columns.len(), targets.values)),
                false => scheme.fit(date, targets, fallbacks),
            };
            let (rule, value) = decision.fit(&stage, &chosen, &mut fit);
            let band = frame.dynamics.problem.dates[date].rules.balance_band_mwh;
            let expected_mwh = band.map(|_| fit(Targets::single(chosen.iter().map(D::expected_mwh))));
            (DateRule { rule, learned_ranges: stage.states.ranges(), expected_mwh }, value, stage, chosen)
        };

    for date in (1..frame.dynamics.problem.dates.len()).rev() {
        frame.task.checkpoint(monitor, date)?;
        let (rule, value, ..) = solve(date, scheme.states(date), later.as_ref(), &rules, &mut fallbacks);
        rules.push(rule);
        later = Some(value);
    }

    // A period's own first state is solved alone, so that no fit blurs its position or its value.
    frame.task.checkpoint(monitor, 0)?;
    let open = |period: &Period, fallbacks: &mut Fallbacks| {
        let (rule, _, stage, chosen) = solve(0, States::lone(period.state), later.as_ref(), &rules, fallbacks);
        (rule, decision.lone_value(&stage, &chosen[0], period.held_mwh))
    };
    let openings = frame.periods.par_iter().map(|period| open(period, &mut Fallbacks::default())).collect();
    let (state, held_mwh) = (frame.dynamics.space.initial(), frame.dynamics.problem.market.initial_position);
    let (mut first, value_eur) = open(&Period { state: &state, held_mwh }, &mut fallbacks);
    let states = scheme.states(0);
    if frame.periods.is_empty() && states.ranges().iter().any(|[low, high]| low < high) {
        first = solve(0, states, later.as_ref(), &rules, &mut fallbacks).0;
    }
    rules.push(first);
    rules.reverse();
    Ok(Solution { rules, value_eur, error_eur: None, fallbacks, openings })
}
