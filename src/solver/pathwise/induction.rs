//! The backward induction. Each date fits the price's drift, the production, and then the positions.

use super::basis::{Expansion, Factor, tame_range, tamed};
use super::fit::{Design, LogMean, Mean, Offer};
use super::future::{Future, Step};
use super::holding::{Holding, Taste};
use super::rule::{Contrast, Edge, Inputs, Learned, SIDES};
use crate::Result;
use crate::evaluate::PathSet;
use crate::forecast::{FORECAST, place_of};
use crate::market::trading::TradingRules;
use crate::market::{Problem, RiskOn};
use crate::numerics::vector::{self, mean};
use crate::paths::{Input, PRICE};
use crate::solver::policy::{DateRule, Rule};
use crate::solver::settings::Fallbacks;
use crate::solver::task::Solution;

/// The drift is fitted on all paths. The other fits have far less noise, and take an eighth of them, or this many.
pub const ENOUGH_PATHS: usize = 25_000;
/// See [`Design::hurdle`].
const HURDLE: f64 = 5.0;
/// The share of the mean surprise in the production over which kinks are smoothed.
const REACH: f64 = 0.15;
/// Under a market impact, edges are also fitted for trades of these shares of the largest likely one.
const TRADE_SHARES: [f64; 2] = [0.125, 1.0];

pub fn quiet_rows(paths: usize) -> usize {
    paths.min(ENOUGH_PATHS.max(paths / 8))
}

/// The paths must come in random order. `checkpoint` is told of each date before it is learned.
pub fn solve(problem: &Problem, paths: &PathSet, checkpoint: &dyn Fn(usize) -> Result<()>) -> Result<Solution> {
    let (dates, rows) = (problem.dates.len(), quiet_rows(paths.len()));
    let moves_after = |date: usize| {
        let mut moves = if date + 1 < dates { paths.prices(date + 1) } else { &paths.ends.last_price }.to_vec();
        vector::add_scaled(&mut moves, -1.0, paths.prices(date));
        tamed(moves, &paths.groups)
    };
    let moves: Vec<Vec<f64>> = (0..dates).map(moves_after).collect();
    // Prices are built up again from the tamed moves, so that a false one leaves no trace in the cash.
    let first_prices = tamed(paths.prices(0)[..rows].to_vec(), &paths.groups);
    let mut prices = first_prices.clone();
    moves.iter().for_each(|moves| vector::add_scaled(&mut prices, 1.0, moves));
    let mut future = Future::new(problem, paths, &first_prices, prices.clone());

    let mut rules = Vec::new();
    for (date, mut moves) in moves.into_iter().enumerate().rev() {
        checkpoint(date)?;
        vector::add_scaled(&mut prices, -1.0, &moves);
        let mut learner = Learner::new(problem, paths, date);
        let surprises = learner.learn_drift(&moves);
        learner.learn_production(future.production_mwh());
        moves.truncate(rows);
        moves.shrink_to_fit();
        let step = Step { moves, surprises, expected_mwh: learner.inputs.expected_mwh().to_vec() };
        learner.learn_positions(&future, &step, &prices);
        let Learner { rule, inputs, ranges, .. } = learner;
        future.step_back(problem.dates[date].rules, rule.plan(&inputs), step, rule.needs_held);
        let learned_ranges = ranges[..paths.variables.len()].to_vec();
        rules.push(DateRule { rule: Rule::Learned(Box::new(rule)), learned_ranges, expected_mwh: None });
    }
    rules.reverse();

    let [cash, luck] = future.before_trade(&vec![problem.market.initial_position; rows]);
    let (taste, mut levels) = (Taste::new(problem.trader, rows), vec![mean(&cash); rows]);
    taste.centre(&mut levels, &cash);
    let worth = cash.iter().zip(&luck).map(|(cash, luck)| levels[0] + taste.utility(cash - levels[0]) - luck);
    let value_eur = worth.sum::<f64>() / rows as f64;
    Ok(Solution { rules, value_eur, error_eur: None, fallbacks: Fallbacks::default(), openings: Vec::new() })
}

/// The production that the `learning` paths lead one to expect on the `asked` ones, at the last date.
pub fn last_expected_mwh(problem: &Problem, learning: &PathSet, asked: &PathSet) -> Vec<f64> {
    let mut learner = Learner::new(problem, learning, problem.dates.len() - 1);
    learner.inputs.add_drift(&Expansion::default(), learner.rows);
    learner.learn_production(&tamed(learning.ends.production_mwh[..learner.rows].to_vec(), &learning.groups));
    let state: Vec<&[f64]> = asked.states[learner.date].iter().map(Vec::as_slice).collect();
    learner.rule.inputs(&asked.variables, &state, &problem.production).expected_mwh().to_vec()
}

fn root_mean_square(values: &[f64]) -> f64 {
    (vector::dot(values, values) / values.len() as f64).sqrt()
}

/// Those of the further variables that move closely with the price or with the forecast.
fn contrasts(paths: &PathSet, date: usize) -> Vec<Contrast> {
    let centred = |column: &Vec<f64>| {
        let mut values = tamed(column[..column.len().min(ENOUGH_PATHS)].to_vec(), &paths.groups);
        let centre = mean(&values);
        values.iter_mut().for_each(|value| *value -= centre);
        values
    };
    let is_further =
        |place: &usize| ![PRICE, FORECAST, Input::FirstPrice.name()].contains(&&*paths.variables[*place].name);
    let firsts: Vec<usize> = [PRICE, FORECAST].iter().filter_map(|name| place_of(&paths.variables, name)).collect();
    let columns: Vec<Vec<f64>> = paths.states[date].iter().map(centred).collect();
    let contrast = |(of, against): (usize, usize)| {
        let (own, other) = (&columns[of], &columns[against]);
        let slope = vector::dot(own, other) / vector::dot(other, other);
        let explained = slope * vector::dot(own, other) / vector::dot(own, own);
        (0.5..1.0 - 1e-9).contains(&explained).then_some(Contrast { of, against, slope })
    };
    let pairs = (0..columns.len()).filter(is_further).flat_map(|of| firsts.iter().map(move |&against| (of, against)));
    pairs.filter_map(contrast).collect()
}

/// One date's rule in the making.
struct Learner<'a> {
    problem: &'a Problem,
    paths: &'a PathSet,
    date: usize,
    rows: usize,
    rule: Learned,
    inputs: Inputs<'a>,
    /// For each input so far.
    ranges: Vec<[f64; 2]>,
    /// For each of them that varies.
    factors: Vec<Vec<Factor>>,
}

impl<'a> Learner<'a> {
    fn new(problem: &'a Problem, paths: &'a PathSet, date: usize) -> Self {
        let reference_price = if problem.trader.risk_on == RiskOn::Trading { paths.prices(0)[0] } else { 0.0 };
        let state: Vec<&[f64]> = paths.states[date].iter().map(Vec::as_slice).collect();
        let (rows, contrasts) = (quiet_rows(paths.len()), contrasts(paths, date));
        let rule = Learned { reference_price, contrasts, needs_held: problem.has_frictions(), ..Learned::default() };
        let inputs = Inputs::new(&rule, &paths.variables, &state, &problem.production);
        let mut learner = Self { problem, paths, date, rows, rule, inputs, ranges: Vec::new(), factors: Vec::new() };
        learner.offer_new_inputs();
        learner
    }

    fn offer_new_inputs(&mut self) {
        // Without a first price of its own, the margin is just the price again.
        let has_first_price = place_of(&self.paths.variables, Input::FirstPrice.name()).is_some();
        let twin = (!has_first_price).then_some(self.inputs.place_of_margins());
        for (input, values) in self.inputs.columns().into_iter().enumerate().skip(self.ranges.len()) {
            let [a, b] = tame_range(values, &self.paths.groups);
            self.ranges.push([a.min(b), a.max(b)]);
            let factors = Factor::all_of(input, values, self.ranges[input]);
            self.factors.extend((!factors.is_empty() && Some(input) != twin).then_some(factors));
        }
    }

    fn design<'b>(&'b self, inputs: &'b [&'b [f64]]) -> Design<'b> {
        Design { inputs, factors: &self.factors, rows: self.rows, groups: &self.paths.groups, hurdle: HURDLE }
    }

    /// A position bets on every term of the drift, so these terms meet a higher hurdle, which grows with the paths.
    /// It returns the surprises that the drift leaves.
    fn learn_drift(&mut self, moves: &[f64]) -> Vec<f64> {
        let (paths, mut surprises) = (self.paths, moves.to_vec());
        if self.problem.is_last(self.date) {
            vector::add_scaled(&mut surprises, 1.0, &tamed(paths.ends.spread.clone(), &paths.groups));
        }
        let groups = paths.groups.iter().max().map_or(paths.len(), |last| last + 1);
        let columns = self.inputs.columns();
        let design = Design { rows: paths.len(), hurdle: HURDLE.max((groups as f64).ln()), ..self.design(&columns) };
        let goal = Mean { of: &surprises, accuracy: 1e-4 * root_mean_square(&surprises) };
        self.rule.drift = design.grow(Expansion::default(), &goal, Offer::All, 1);
        self.inputs.add_drift(&self.rule.drift, self.rows);
        self.offer_new_inputs();
        surprises.iter().zip(self.inputs.drift()).map(|(change, drift)| change - drift).collect()
    }

    fn learn_production(&mut self, production_mwh: &[f64]) {
        let (production, rows) = (&self.problem.production, self.rows);
        let errors =
            |from: &[f64]| -> Vec<f64> { production_mwh.iter().zip(from).map(|(mwh, from)| mwh - from).collect() };
        let (misses, least_mwh) = (errors(self.inputs.at_forecast_mwh()), 1e-4 * production.full_output_mwh);
        let goal = Mean { of: &misses, accuracy: least_mwh.max(0.01 * root_mean_square(&misses)) };
        self.rule.correction = self.design(&self.inputs.columns()).grow(Expansion::default(), &goal, Offer::All, 1);
        self.inputs.add_expected(&self.rule.correction, production, rows);
        self.offer_new_inputs();

        let mut sizes = errors(self.inputs.expected_mwh());
        // At no wind and at full output there may be no surprise at all.
        let floor_mwh = least_mwh + 0.03 * root_mean_square(&sizes);
        sizes.iter_mut().for_each(|size| *size = size.abs() + floor_mwh);
        let start = Expansion::constant(mean(&sizes).ln());
        self.rule.log_surprise = self.design(&self.inputs.columns()).grow(start, &LogMean(&sizes), Offer::All, 2);
        self.inputs.add_surprise(&self.rule.log_surprise, rows);
        self.offer_new_inputs();
    }

    fn learn_positions(&mut self, future: &Future, step: &Step, prices: &[f64]) {
        let (columns, expected_mwh) = (self.inputs.columns(), self.inputs.expected_mwh());
        let (rules, full_mwh) = (self.problem.dates[self.date].rules, self.problem.production.full_output_mwh);
        let margins = prices.iter().zip(future.reference_prices()).map(|(price, reference)| price - reference);
        let mut search = Search {
            design: self.design(&columns),
            inputs: &self.inputs,
            future,
            step,
            rules,
            full_mwh,
            taste: Taste::new(self.problem.trader, self.rows),
            at_margin_eur: margins.zip(expected_mwh).map(|(margin, mwh)| margin * mwh).collect(),
            reach_mwh: self.inputs.surprise_mwh().iter().map(|surprise| REACH * surprise).collect(),
            level: Expansion::constant(0.0),
        };
        let position = search.best_move(expected_mwh, 0.0);
        let best_mwh = self.inputs.moved(expected_mwh, &position);
        let value = search.value(&best_mwh);

        let bet_mwh = vector::sum_of(&best_mwh, expected_mwh, |best, expected| {
            (vector::clamp(best, rules.position_limits_mwh[0], rules.position_limits_mwh[1]) - expected).abs()
        });
        let largest_mwh = (0.5 * full_mwh).max(bet_mwh / self.rows as f64);
        let mut trades_mwh = Vec::new();
        trades_mwh.extend((rules.linear_cost_eur_per_mwh + rules.impact_eur_per_mwh2 > 0.0).then_some(0.0));
        trades_mwh
            .extend(TRADE_SHARES.iter().filter(|_| rules.impact_eur_per_mwh2 > 0.0).map(|share| share * largest_mwh));
        let edges = SIDES.map(|side| {
            let mut inner_mwh = best_mwh.clone();
            let edge = |&trade_mwh: &f64| {
                let cost = -side * rules.marginal_cost(trade_mwh);
                let step = if cost == 0.0 { Expansion::default() } else { search.best_move(&inner_mwh, cost) };
                inner_mwh = self.inputs.edge(&inner_mwh, &step, side);
                Edge { trade_mwh, step }
            };
            trades_mwh.iter().map(edge).collect()
        });
        (self.rule.position, self.rule.value, self.rule.edges) = (position, value, edges);
    }
}

/// The search for one date's positions.
struct Search<'a> {
    design: Design<'a>,
    inputs: &'a Inputs<'a>,
    future: &'a Future,
    step: &'a Step,
    rules: TradingRules,
    full_mwh: f64,
    taste: Taste,
    /// The expected production at the margin of the price over the reference.
    at_margin_eur: Vec<f64>,
    reach_mwh: Vec<f64>,
    /// The rest of the mean cash, as last fitted.
    level: Expansion,
}

impl Search<'_> {
    /// The way from a start to the position at which one more MWh sold is worth `marginal_cost`.
    ///
    /// Straight lines come first, since far from the best position the slopes would ask for the wrong bends.
    fn best_move(&mut self, start_mwh: &[f64], marginal_cost: f64) -> Expansion {
        let [low, high] = self.rules.position_limits_mwh;
        let scale = root_mean_square(&self.step.surprises).max(1.0);
        let pull = root_mean_square(self.inputs.drift()) + marginal_cost.abs() + 1e-3 * scale;
        let mut way = Expansion::default();
        for (offer, rounds) in [(Offer::Lines, 2), (Offer::All, 3)] {
            let positions_mwh = self.inputs.moved(start_mwh, &way);
            let [mut cash, luck] = self.future.after_trade(self.step, &positions_mwh);
            for ((cash, position), start) in cash.iter_mut().zip(&positions_mwh).zip(start_mwh) {
                *cash -= marginal_cost * (position - start);
            }
            let goal = Holding {
                future: self.future,
                step: self.step,
                taste: self.taste,
                start_mwh,
                marginal_cost,
                levels_eur: &self.levels(&cash, &luck, usize::from(marginal_cost == 0.0)),
                reach_mwh: &self.reach_mwh,
                limits_mwh: [low, high],
                curvature_beyond: 0.25 * pull / (high - low).clamp(self.full_mwh, 1e3 * self.full_mwh),
                tolerance_eur: 1e-6 * scale * self.full_mwh,
            };
            way = self.design.grow(way, &goal, offer, rounds);
        }
        way
    }

    /// The part of the cash that the state explains. Its fit takes further terms in so many `rounds`.
    fn levels(&mut self, cash_eur: &[f64], luck_eur: &[f64], rounds: usize) -> Vec<f64> {
        let rest = self.beyond_margin(cash_eur.iter().copied(), luck_eur);
        let goal = Mean { of: &rest, accuracy: 0.03 * deviation(cash_eur) };
        self.level = self.design.grow(std::mem::take(&mut self.level), &goal, Offer::All, rounds);
        let mut levels = self.inputs.moved(&self.at_margin_eur, &self.level);
        self.taste.centre(&mut levels, cash_eur);
        levels
    }

    /// The certainty equivalent of holding these positions, as [`Learned::value`].
    fn value(&mut self, positions_mwh: &[f64]) -> Expansion {
        let [low, high] = self.rules.position_limits_mwh;
        let allowed: Vec<f64> = positions_mwh.iter().map(|&position| vector::clamp(position, low, high)).collect();
        let [cash, luck] = self.future.after_trade(self.step, &allowed);
        let levels = self.levels(&cash, &luck, 0);
        let worths = cash.iter().zip(&levels).map(|(cash, level)| level + self.taste.utility(cash - level));
        let goal = Mean { of: &self.beyond_margin(worths, &luck), accuracy: 0.0 };
        self.design.grow(self.level.clone(), &goal, Offer::All, 0)
    }

    fn beyond_margin(&self, amounts_eur: impl Iterator<Item = f64>, luck_eur: &[f64]) -> Vec<f64> {
        amounts_eur
            .zip(luck_eur)
            .zip(&self.at_margin_eur)
            .map(|((amount, luck), known)| amount - luck - known)
            .collect()
    }
}

fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    (vector::sum_of(values, values, |value, _| (value - centre) * (value - centre)) / values.len() as f64).sqrt()
}
