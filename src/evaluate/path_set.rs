//! Whole paths in memory, to learn from or to score on.

use std::borrow::Cow;

use rayon::prelude::*;

use super::ledger::Deliveries;
use crate::forecast::{FORECAST, Scale, Variable, place_of};
use crate::market::settlement::Terms;
use crate::market::{Problem, RiskOn};
use crate::monitor::checkpoint;
use crate::numerics::vector::{add_scaled, mean};
use crate::paths::{Dynamics, Input, PRICE, Sampling};
use crate::{Error, Monitor, Result};

const BLOCK_PATHS: usize = 4096;
/// The most state variables that are learned from given paths, with the price.
pub const MAX_COLUMNS: usize = 64;

/// Every column has a row for each path.
#[derive(Clone, Debug, Default)]
pub struct PathSet {
    /// The price first. The initial value of each is its mean at the first date.
    pub variables: Vec<Variable>,
    /// By date, then variable.
    pub states: Vec<Vec<Vec<f64>>>,
    /// By date, the prices that trades get. It is empty if they are those of the state.
    pub fills: Vec<Vec<f64>>,
    pub ends: Deliveries,
    /// Paths that are not independent share a group. Groups are numbered from 0, and without any each path is one.
    pub groups: Vec<usize>,
    /// The middle of each path's balance band, for scoring. It is empty without a band.
    pub band_centres_mwh: Vec<f64>,
}

/// How given paths end.
#[derive(Clone, Debug, Default)]
pub struct Ends {
    pub final_price: Vec<f64>,
    pub production_mwh: Vec<f64>,
    /// The price of a shortfall and that of a surplus. Without them, the problem's expected terms apply.
    pub imbalance_prices: Option<[Vec<f64>; 2]>,
}

impl Ends {
    fn columns(&self) -> impl Iterator<Item = &Vec<f64>> {
        [&self.final_price, &self.production_mwh].into_iter().chain(self.imbalance_prices.iter().flatten())
    }
}

impl PathSet {
    /// `states` has, for each trading date, a column for each of the `names`. The first of those is `price`. In any
    /// other but `forecast`, a NaN stands for the mean of its date.
    ///
    /// Where the trading risk is judged and the first price varies, that becomes the last variable.
    pub fn new(problem: &Problem, names: &[&str], mut states: Vec<Vec<Vec<f64>>>, ends: Ends) -> Result<Self> {
        let paths = ends.final_price.len();
        let is_whole = paths > 0
            && names.first() == Some(&PRICE)
            && states.len() == problem.dates.len()
            && states.iter().all(|state| state.len() == names.len());
        if !is_whole || states.iter().flatten().chain(ends.columns()).any(|column| column.len() != paths) {
            return Err(Error::input("each path needs a price and a forecast at every trading hour, and an end"));
        }
        let mut variables: Vec<Variable> = names.iter().map(|name| Variable::new(name, 0.0, Scale::Linear)).collect();
        for (column, name) in states.iter_mut().flat_map(|state| state.iter_mut().zip(names)) {
            if ![PRICE, FORECAST].contains(name) {
                fill_gaps(column);
            }
        }
        if !states.iter().flatten().chain(ends.columns()).flatten().all(|value| value.is_finite()) {
            return Err(Error::input("the paths have a price, a forecast or an end that is not a number"));
        }
        let first_price = states[0][0].clone();
        let is_needed =
            problem.trader.risk_on == RiskOn::Trading && first_price.iter().any(|&price| price != first_price[0]);
        if is_needed && place_of(&variables, Input::FirstPrice.name()).is_none() {
            variables.push(Variable::new(Input::FirstPrice.name(), 0.0, Scale::Linear));
            states.iter_mut().for_each(|state| state.push(first_price.clone()));
        }
        variables.iter_mut().zip(&states[0]).for_each(|(variable, column)| variable.initial = mean(column));

        let expected = problem.market.settlement.expected();
        let terms = |path: usize| match &ends.imbalance_prices {
            None => expected,
            Some([short, long]) => {
                let (middle, penalty) = (0.5 * (short[path] + long[path]), 0.5 * (short[path] - long[path]));
                Terms {
                    spread: middle - ends.final_price[path],
                    penalty_short: penalty,
                    penalty_long: penalty,
                    ..expected
                }
            }
        };
        let mut real = Deliveries { first_price, impact: expected.impact, ..Deliveries::default() };
        (0..paths).for_each(|path| real.push(problem, ends.final_price[path], expected, terms(path)));
        real.production_mwh = ends.production_mwh;
        real.premium = vec![problem.premium(); if problem.plant.has_contract() { paths } else { 0 }];
        Ok(Self { variables, states, ends: real, ..Self::default() })
    }

    pub fn simulate(dynamics: &Dynamics, sampling: &Sampling, paths: usize, monitor: &dyn Monitor) -> Result<Self> {
        let (problem, space) = (dynamics.problem, &dynamics.space);
        let mut states: Vec<Vec<Vec<f64>>> =
            problem.dates.iter().map(|_| space.variables.iter().map(|_| vec![0.0; paths]).collect()).collect();
        let mut ends = Deliveries { impact: problem.market.settlement.imbalance_impact, ..Deliveries::default() };
        ends.columns_mut().into_iter().for_each(|column| *column = vec![0.0; paths]);

        // Each block gets its share of every column, in the order in which it fills them.
        let blocks = paths.div_ceil(BLOCK_PATHS);
        let mut shares: Vec<Vec<&mut [f64]>> = (0..blocks).map(|_| Vec::new()).collect();
        for column in states.iter_mut().flatten().chain(ends.columns_mut()) {
            shares.iter_mut().zip(column.chunks_mut(BLOCK_PATHS)).for_each(|(share, part)| share.push(part));
        }
        shares.into_par_iter().enumerate().try_for_each(|(index, share)| {
            checkpoint(&crate::monitor::Quiet(monitor), "simulating", index, blocks)?;
            let mut block = dynamics.start(sampling, index, share[0].len());
            let (mut real, mut targets) = (Deliveries::default(), share.into_iter());
            real.first_price.clone_from(&block.state[space.price]);
            for date in 0..problem.dates.len() {
                block.state.iter().zip(&mut targets).for_each(|(column, target)| target.copy_from_slice(column));
                dynamics.step(date, &mut block);
            }
            for (path, surprise) in block.spread_surprise.iter().enumerate() {
                let expected = space.terms(|variable| block.state[variable][path]);
                let terms = Terms { spread: expected.spread + surprise, ..expected };
                real.push(problem, block.state[space.price][path], expected, terms);
            }
            real.production_mwh = block.production_mwh;
            targets.zip(real.columns_mut()).for_each(|(target, column)| target.copy_from_slice(column));
            Ok(())
        })?;
        Ok(Self { variables: space.variables.clone(), states, ends, ..Self::default() })
    }

    pub fn len(&self) -> usize {
        self.ends.last_price.len()
    }

    /// What trades get at a date.
    pub fn prices(&self, date: usize) -> &[f64] {
        self.fills.get(date).unwrap_or(&self.states[date][0])
    }

    /// By date, then variable.
    pub fn mean_states(&self) -> Vec<Vec<f64>> {
        self.states.iter().map(|state| state.iter().map(|column| mean(column)).collect()).collect()
    }

    /// The paths without a premium on which every strategy earns the same.
    pub fn with_premium_in_price(&self) -> Cow<'_, Self> {
        if self.ends.premium.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut raised = self.clone();
        let Self { variables, states, fills, ends, .. } = &mut raised;
        let premium = std::mem::take(&mut ends.premium);
        let is_price = |variable: &Variable| variable.name == PRICE || variable.name == Input::FirstPrice.name();
        let seen = states.iter_mut().flat_map(|state| state.iter_mut().zip(&*variables));
        let seen = seen.filter(|(_, variable)| is_price(variable)).map(|(column, _)| column);
        for column in seen.chain(fills).chain([&mut ends.first_price, &mut ends.last_price]) {
            add_scaled(column, 1.0, &premium);
        }
        variables.iter_mut().zip(&states[0]).for_each(|(variable, column)| variable.initial = mean(column));
        Cow::Owned(raised)
    }

    /// These of its paths, in this order.
    pub fn select(&self, paths: &[usize]) -> Self {
        let pick = |column: &Vec<f64>| -> Vec<f64> { paths.iter().map(|&path| column[path]).collect() };
        let mut ends = Deliveries { impact: self.ends.impact, ..Deliveries::default() };
        ends.columns_mut().into_iter().zip(self.ends.columns()).for_each(|(part, all)| *part = pick(all));
        ends.premium = paths.iter().filter_map(|&path| self.ends.premium.get(path).copied()).collect();
        Self {
            variables: self.variables.clone(),
            states: self.states.iter().map(|state| state.iter().map(pick).collect()).collect(),
            fills: self.fills.iter().map(pick).collect(),
            ends,
            groups: paths.iter().filter_map(|&path| self.groups.get(path).copied()).collect(),
            band_centres_mwh: Vec::new(),
        }
    }
}

macro_rules! columns {
    ($($owner:tt)*) => {
        [
            $($owner)*.production_mwh,
            $($owner)*.first_price,
            $($owner)*.last_price,
            $($owner)*.wanted_surplus_mwh,
            $($owner)*.spread,
            $($owner)*.penalty_short,
            $($owner)*.penalty_long,
        ]
    };
}

impl Deliveries {
    fn columns(&self) -> [&Vec<f64>; 7] {
        columns!(&self)
    }

    fn columns_mut(&mut self) -> [&mut Vec<f64>; 7] {
        columns!(&mut self)
    }

    /// Adds a row's prices. The plant curtails by the `expected` terms, and is settled by the `real` ones.
    fn push(&mut self, problem: &Problem, last_price: f64, expected: Terms, real: Terms) {
        let may_curtail = problem.plant.curtailment;
        self.wanted_surplus_mwh.push(if may_curtail {
            expected.wanted_surplus_mwh(last_price + problem.premium())
        } else {
            f64::INFINITY
        });
        self.last_price.push(last_price);
        self.spread.push(real.spread);
        self.penalty_short.push(real.penalty_short);
        self.penalty_long.push(real.penalty_long);
    }
}

fn fill_gaps(values: &mut [f64]) {
    if values.iter().any(|value| value.is_nan()) {
        let known: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        let stand_in = if known.is_empty() { 0.0 } else { mean(&known) };
        values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = stand_in);
    }
}
