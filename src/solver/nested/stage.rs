//! One date, ready to be solved at any state.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::moves::{Fineness, Moves};
use super::scheme::{Frame, Part, Quadrature, Scheme, States};
use crate::market::price::{Normal, Step};
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::utility;
use crate::paths::Dynamics;
use crate::solver::settings::Fallbacks;
use crate::solver::surface::Surface;

/// Under strain, a move is cut into pieces that are tilted by at most so many of their deviations.
const SMOOTH_TILT: f64 = 1.5;
/// With curtailment, a piece is at most this share of the deviation of the price's later moves.
const ROUNDED_SHARE: f64 = 0.7;
/// The most pieces of a move that is integrated by itself, where no other nodes cancel their errors.
const LONE_PIECES: usize = 9;

pub(super) struct Stage<'a> {
    pub dynamics: &'a Dynamics<'a>,
    pub date: usize,
    pub part: Part,
    pub quadrature: Quadrature,
    pub states: States,
    /// The risk aversion, kept above 0.
    pub aversion: f64,
    /// Where rare states decide the value, what is read of the next date is kept within these.
    pub guard: Option<Guard>,
    fineness: Fineness,
    pub curvature_clamps: AtomicU64,
    pub newton_caps: AtomicU64,
}

/// Keeps a fit's errors in rare states from growing date after date.
pub(super) struct Guard {
    /// The next date's learned ranges.
    pub ranges: Vec<[f64; 2]>,
    /// The value's slope in the price is an expected delivery.
    pub slope_bounds: [f64; 2],
}

impl<'a> Stage<'a> {
    pub fn new(
        frame: &Frame<'a>,
        (date, part): (usize, Part),
        states: States,
        scheme: &dyn Scheme,
        later: &[[f64; 2]],
    ) -> Self {
        let (dynamics, problem) = (frame.dynamics, frame.dynamics.problem);
        // A lone state can afford many more nodes, and no neighbour averages out its error.
        let mut quadrature =
            if states.is_lone() { Quadrature::fine(dynamics, date, 2.0) } else { scheme.quadrature(date) };
        if part == Part::Price {
            quadrature.rule = ShockRule { shocks: vec![vec![0.0]], weights: vec![1.0], run_length: 1 };
            quadrature.price_pieces = LONE_PIECES;
        }
        let (aversion, is_last) = (utility::positive_aversion(problem.trader.risk_aversion), problem.is_last(date));
        let is_strained = frame.strain() > 0.0;
        let for_risk =
            if is_strained { SMOOTH_TILT / (aversion * frame.surprises[date].extreme_mwh) } else { f64::INFINITY };
        let curtails = problem.plant.curtailment;
        let cut = |smooth_over: f64, fewest_pieces: usize| {
            Fineness::new(smooth_over, [fewest_pieces, quadrature.price_pieces])
        };
        let fineness = match (is_last, curtails) {
            _ if part == Part::Forecast => cut(f64::INFINITY, 1),
            // The last step is integrated exactly, unless it is cut at the prices where the plant curtails.
            (true, false) => cut(f64::INFINITY, 1),
            (true, true) => cut(for_risk, if problem.market.settlement.imbalance_impact > 0.0 { 5 } else { 1 }),
            (false, false) => cut(for_risk, 1),
            // Curtailment puts a kink into the last date's value. Only the price's moves up to that date round it off.
            (false, true) if problem.is_last(date + 1) && !is_strained => {
                Fineness::toward_kink(quadrature.price_pieces)
            }
            // Two prices for each piece see less of the kink than a parabola does, so their errors must cancel too.
            (false, true) if problem.is_mean_variance() => {
                Fineness::toward_kink(quadrature.price_pieces.div_ceil(2).max(5))
            }
            (false, true) => {
                let later = (date + 1..problem.dates.len() - 1).map(|date| dynamics.typical_move(date).sd.powi(2));
                cut(for_risk.min(ROUNDED_SHARE * later.sum::<f64>().sqrt()), 3)
            }
        };
        let slope_bounds = match problem.market.price_model.reads_state() {
            true => [f64::NEG_INFINITY, f64::INFINITY],
            false => [0.0, problem.production.full_output_mwh],
        };
        let guard = (is_strained && !is_last).then(|| Guard { ranges: later.to_vec(), slope_bounds });
        let (curvature_clamps, newton_caps) = Default::default();
        Self { dynamics, date, part, quadrature, states, aversion, guard, fineness, curvature_clamps, newton_caps }
    }

    /// The law of the price's move from each of some states.
    pub fn laws(&self, prices: &[f64], forecasts: &[f64]) -> Vec<Vec<Normal>> {
        let (problem, mut laws) = (self.dynamics.problem, Vec::new());
        let step = Step { enough_parts: self.quadrature.price_parts, ..problem.step(self.date, 0.0, 0.0) };
        problem.market.price_model.laws(&step, prices, forecasts, &mut |_, law| laws.push(law.to_vec()));
        laws
    }

    /// Cuts one of those into the pieces that are integrated.
    pub fn moves(&self, mut law: Vec<Normal>, moves: &mut Moves) {
        let problem = self.dynamics.problem;
        if law.is_empty() {
            law.push(Normal::new(1.0, f64::NAN, 0.0));
        }
        match self.part {
            Part::Whole => {}
            Part::Forecast => law = vec![Normal::of_sources(1.0, 0.0, law[0].wind_sd(), 0.0)],
            Part::Price => law
                .iter_mut()
                .for_each(|own| *own = Normal::of_sources(own.weight, own.mean, 0.0, own.given(0.0, 1.0).1)),
        }
        // A result that is linear in the price has the same mean and variance under any law with these moments.
        let is_linear = !problem.bends_in_price() || problem.is_last(self.date) && !problem.plant.curtailment;
        if problem.is_mean_variance() && is_linear && Normal::share_their_wind(&law) {
            law = vec![Normal::like(&law)];
        }
        self.fineness.cut(&law, moves);
    }

    /// Whether an earlier date asks for this one's expected result.
    pub fn needs_mean(&self) -> bool {
        (self.date > 0 || self.part == Part::Price) && self.dynamics.problem.is_mean_variance()
    }

    /// The outputs of a surface at each of the stage's states.
    pub fn at_states(&self, surface: &Surface) -> Vec<f64> {
        let columns: Vec<&[f64]> = self.states.columns.iter().map(Vec::as_slice).collect();
        let mut outputs = vec![0.0; columns[0].len() * surface.outputs()];
        surface.evaluate(&self.dynamics.space.variables, &columns, &mut outputs);
        outputs
    }

    pub fn fallbacks(&self) -> Fallbacks {
        let [curvature_clamps, newton_caps] =
            [&self.curvature_clamps, &self.newton_caps].map(|count| count.load(Relaxed));
        Fallbacks { curvature_clamps, newton_caps, ..Fallbacks::default() }
    }
}

/// Adds to a count that threads share, and that is nearly always left alone.
pub(super) fn count(counter: &AtomicU64, events: u64) {
    if events > 0 {
        counter.fetch_add(events, Relaxed);
    }
}
