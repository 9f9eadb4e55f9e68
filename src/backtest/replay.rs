//! Trading a block of periods date by date. A strategy is shown only what was known at the time.

use jiff::Timestamp;

use super::own::OwnStrategy;
use super::refit::Refitted;
use super::{BENCHMARKS, BacktestSummary, Context, account};
use crate::Result;
use crate::calibrate::RawForecast;
use crate::market::Problem;
use crate::prices::timeline::{Moment, Period};

/// The share of decisions outside a policy's range from which there is a warning.
const MANY_OUTSIDE: f64 = 0.05;

/// One decision to be made.
pub struct Turn<'a> {
    pub delivery: Timestamp,
    pub time: Timestamp,
    pub forecast: &'a RawForecast,
    pub seen_price: Option<f64>,
    pub held_mwh: f64,
    /// The period's first open date, and the forecast then.
    first_date: usize,
    first_forecast: &'a RawForecast,
    /// The period's place in its block.
    index: usize,
}

/// The position that a benchmark wants on a date.
type Rule<'a> = &'a dyn Fn(usize, &Turn) -> Result<f64>;

/// What all strategies have done so far.
pub struct Record {
    /// By strategy, then period, then date: the position after trading.
    pub positions_mwh: Vec<Vec<f64>>,
    decisions: usize,
    /// By strategy: the decisions in states that its policy was not learned on.
    outside: Vec<usize>,
    /// By strategy: the decisions that a limit changed.
    limited: Vec<usize>,
}

impl Record {
    pub fn new(strategies: usize) -> Self {
        Self {
            positions_mwh: vec![Vec::new(); strategies],
            decisions: 0,
            outside: vec![0; strategies],
            limited: vec![0; strategies],
        }
    }

    /// Lets every strategy trade a block, in the order of their names.
    pub fn trade(
        &mut self,
        context: &Context,
        refitted: &Refitted,
        own: &[OwnStrategy],
        block: &[Period],
    ) -> Result<()> {
        let problem = &context.desk.scenario.problem;
        self.decisions += block.iter().flat_map(|period| &period.moments).filter(|moment| moment.is_open()).count();
        for (strategy, trader) in refitted.traders.iter().enumerate() {
            let mut outside = 0;
            self.play(strategy, problem, block, |date, turns| {
                let decisions = trader.decide(context, date, turns)?;
                outside += decisions.outside.iter().filter(|&&outside| outside).count();
                Ok(decisions.positions)
            })?;
            self.outside[strategy] += outside;
        }
        for (strategy, own) in (refitted.traders.len()..).zip(own) {
            self.play(strategy, problem, block, |_, turns| {
                Ok(turns
                    .iter()
                    .map(|turn| own.position_mwh(turn.delivery, turn.time).unwrap_or(turn.held_mwh))
                    .collect())
            })?;
        }
        let benchmarks: [Rule; BENCHMARKS.len()] = [
            &|_, turn| Ok(problem.plant.production_mwh(turn.first_forecast.mean())),
            &|_, turn| Ok(problem.plant.production_mwh(turn.forecast.mean())),
            &|date, turn| refitted.plain_bid_mwh(problem, date, turn.forecast, 0.0),
            &|_, turn| refitted.plain_bid_mwh(problem, turn.first_date, turn.first_forecast, refitted.best_score),
            // The one strategy that looks beyond its turn.
            &|_, turn| Ok(account::worth_delivering_mwh(problem, &block[turn.index]).unwrap_or(turn.held_mwh)),
        ];
        for (strategy, wanted) in (refitted.traders.len() + own.len()..).zip(benchmarks) {
            self.play(strategy, problem, block, |date, turns| turns.iter().map(|turn| wanted(date, turn)).collect())?;
        }
        Ok(())
    }

    fn play(
        &mut self,
        strategy: usize,
        problem: &Problem,
        block: &[Period],
        mut wanted: impl FnMut(usize, &[Turn]) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let dates = problem.dates.len();
        let (mut held_mwh, mut positions_mwh) = (vec![0.0; block.len()], vec![0.0; block.len() * dates]);
        for (date, trading) in problem.dates.iter().enumerate() {
            let turns: Vec<Turn> = block
                .iter()
                .enumerate()
                .filter_map(|(index, period)| turn(period, date, index, held_mwh[index]))
                .collect();
            for (turn, wanted_mwh) in turns.iter().zip(wanted(date, &turns)?) {
                held_mwh[turn.index] = trading.rules.nearest_allowed(wanted_mwh, turn.held_mwh);
                self.limited[strategy] +=
                    usize::from((held_mwh[turn.index] - wanted_mwh).abs() > 1e-9 * problem.plant.full_output_mwh);
            }
            positions_mwh.chunks_mut(dates).zip(&held_mwh).for_each(|(positions, &held)| positions[date] = held);
        }
        self.positions_mwh[strategy].extend(positions_mwh);
        Ok(())
    }

    /// Adds its counts to a summary.
    pub fn report(&self, summary: &mut BacktestSummary, own: &[OwnStrategy], warnings: &mut Vec<String>) {
        summary.decisions = self.decisions;
        for ((scores, &outside), &limited) in summary.strategies.iter_mut().zip(&self.outside).zip(&self.limited) {
            let (name, decisions) = (&scores.name, self.decisions);
            scores.decisions_outside_range = outside;
            if outside as f64 > MANY_OUTSIDE * decisions as f64 {
                warnings.push(format!(
                    "{outside} of the {decisions} decisions of {name} were in states that its policy was not learned on"
                ));
            }
            if limited > 0 && own.iter().any(|own| own.name == *name) {
                warnings.push(format!(
                    "{limited} positions of {name} were held to the limits; market.position_limits and \
                     market.max_trade set those"
                ));
            }
        }
    }
}

fn turn(period: &Period, date: usize, index: usize, held_mwh: f64) -> Option<Turn<'_>> {
    let moment = Some(&period.moments[date]).filter(|moment| moment.is_open())?;
    let first_date = period.moments.iter().position(Moment::is_open)?;
    Some(Turn {
        delivery: period.start,
        time: moment.time,
        forecast: &moment.forecast.as_ref()?.forecast,
        seen_price: moment.seen_price,
        held_mwh,
        first_date,
        first_forecast: &period.moments[first_date].forecast.as_ref()?.forecast,
        index,
    })
}
