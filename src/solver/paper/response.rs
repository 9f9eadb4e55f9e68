//! What the published algorithm regresses: a path's exponential loss as a function of the position.

use super::{Delivery, Step, Values};
use crate::market::Problem;

/// A path's profit from one date on is the least of at most three lines in the position.
pub const MAX_LINES: usize = 3;

/// The logarithm of a loss, as a line in the position.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub intercept: f64,
    pub slope: f64,
}

/// The responses of all paths at one date.
pub struct Responses<'a> {
    pub problem: &'a Problem,
    pub date: usize,
    pub step: &'a Step,
    pub delivery: &'a Delivery,
    pub later: &'a Values,
}

impl Responses<'_> {
    /// The risk aversion of the exponential. A neutral trader gets one so slight that the loss is
    /// linear in the profit to six digits.
    pub fn risk_aversion(&self) -> f64 {
        let problem = self.problem;
        let [low, high] = problem.dates[0].rules.position_limits_mwh;
        let moves: f64 =
            problem.dates.iter().map(|date| date.move_mean_eur_per_mwh.abs() + date.move_sd_eur_per_mwh).sum();
        let settlement = &problem.settlement;
        let price = problem.first_price_eur_per_mwh.abs()
            + moves
            + settlement.spread.sd_eur_per_mwh
            + settlement.penalty_short_eur_per_mwh
            + settlement.penalty_long_eur_per_mwh;
        problem
            .risk_aversion_per_eur
            .max(1e-6 / ((price + 1.0) * (problem.plant.full_output_mwh + low.abs() + high.abs())))
    }

    /// How many lines each path has. Its loss is the largest of their exponentials.
    pub fn lines(&self) -> usize {
        match self.problem.is_last(self.date) {
            false => 1,
            true => 2 + usize::from(self.problem.settlement.curtailment),
        }
    }

    /// Appends the lines of the given paths, path after path.
    pub fn gather(&self, paths: &[u32], lines: &mut Vec<Line>) {
        let (aversion, count) = (self.risk_aversion(), self.lines());
        let loss = |profit: f64, per_mwh: f64| Line { intercept: -aversion * profit, slope: -aversion * per_mwh };
        let paths = paths.iter().map(|&path| path as usize);
        if count == 1 {
            return lines.extend(paths.map(|path| loss(self.later.0[path], -f64::from(self.step.price_move[path]))));
        }
        let settlement = &self.problem.settlement;
        let (short, long) = (settlement.penalty_short_eur_per_mwh, settlement.penalty_long_eur_per_mwh);
        for path in paths {
            let change = f64::from(self.step.price_move[path]) + f64::from(self.delivery.imbalance_spread[path]);
            let price = f64::from(self.step.state[0][path]) + change;
            let terms = settlement.effective_terms(f64::from(self.delivery.production_mwh[path]), price);
            let surplus_revenue = terms.production_mwh * (price - terms.surplus_penalty);
            let all: [Line; MAX_LINES] = [
                loss(terms.production_mwh * (price + short), -change - short),
                loss(surplus_revenue, -change + terms.surplus_penalty),
                loss(surplus_revenue, -change + long),
            ];
            lines.extend_from_slice(&all[..count]);
        }
    }
}
