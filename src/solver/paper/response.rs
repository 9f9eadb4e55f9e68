//! What the published algorithm regresses: a path's exponential loss as a function of the position.

use super::{Delivery, SimulatedDate, Values};
use crate::market::price::Normal;
use crate::market::settlement::{Terms, surplus_mwh};
use crate::paths::Dynamics;

/// The logarithm of a loss, as a line in the position.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub intercept: f64,
    pub slope: f64,
}

/// The responses of all paths at one date.
pub struct Responses<'a> {
    pub dynamics: &'a Dynamics<'a>,
    pub date: usize,
    pub step: &'a SimulatedDate,
    pub delivery: &'a Delivery,
    pub later: &'a Values,
}

impl Responses<'_> {
    /// The risk aversion of the exponential. A neutral trader gets one so slight that the loss is
    /// linear in the profit to six digits.
    pub fn risk_aversion(&self) -> f64 {
        let problem = self.dynamics.problem;
        let ([low, high], settlement) = (problem.dates[0].rules.position_limits_mwh, &problem.market.settlement);
        let moves = (0..problem.dates.len()).map(|date| self.dynamics.typical_move(date));
        let price = problem.market.price.abs()
            + moves.map(|step| step.mean.abs() + step.sd).sum::<f64>()
            + Normal::like(&settlement.surprise()).sd
            + settlement.penalty_short
            + settlement.penalty_long;
        let slight = 1e-6 / ((price + 1.0) * (problem.production.full_output_mwh + low.abs() + high.abs()));
        problem.trader.risk_aversion.max(slight)
    }

    /// A path's profit is the least of so many lines in the position, and its loss the largest of their exponentials.
    pub fn lines(&self) -> usize {
        match self.dynamics.problem.is_last(self.date) {
            false => 1,
            true => 2 + usize::from(self.dynamics.problem.plant.curtailment),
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
        let (problem, space) = (self.dynamics.problem, &self.dynamics.space);
        let (expected, reference_price) = (problem.market.settlement.expected(), space.reference_price(|_| 0.0));
        for path in paths {
            let (price, production) =
                (f64::from(self.step.state[space.price][path]), f64::from(self.delivery.production_mwh[path]));
            let last_price = price + f64::from(self.step.price_move[path]);
            let terms = Terms { spread: expected.spread + f64::from(self.delivery.spread_surprise[path]), ..expected };
            let wanted =
                if problem.plant.curtailment { expected.wanted_surplus_mwh(last_price) } else { f64::INFINITY };
            // The profit has kinks only where the position is 0 or the production.
            let through = |position: f64, width: f64| {
                let profit = |position: f64| {
                    let surplus = surplus_mwh(wanted, production, position);
                    position * price + surplus * last_price - terms.charge_eur(surplus) - production * reference_price
                };
                let slope = (profit(position + width) - profit(position)) / width;
                loss(profit(position) - slope * position, slope)
            };
            let below_zero = through(-1.0, 1.0);
            lines.extend([through(production, 1.0), below_zero]);
            if count > 2 {
                lines.push(if production > 1e-9 { through(0.0, production) } else { below_zero });
            }
        }
    }
}
