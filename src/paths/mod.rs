//! Joint paths of the price and the forecast, a block at a time.

mod draws;
mod sampling;
mod scheduled;
mod space;
#[cfg(test)]
mod tests;

pub use draws::Draws;
pub use sampling::{Sampling, Starts};
pub use scheduled::Scheduled;
pub use space::{Input, MAX_DIMENSION, PRICE, StateSpace};

use crate::forecast::{Batch, ForecastModel, MAX_SHOCKS, Transition};
use crate::market::Problem;
use crate::market::curve::Production;
use crate::market::price::Normal;
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::vector::{self, vectorised};
use crate::{Error, Result};

/// A model with its steps between the dates of a problem prepared.
pub struct Dynamics<'a> {
    pub problem: &'a Problem,
    pub space: StateSpace,
    /// One for each trading date. The last one leads to the outcome.
    pub transitions: Vec<Box<dyn Transition>>,
    /// For each date, the law of the price's move from the first state. Most price models have no other.
    pub price_laws: Vec<Vec<Normal>>,
}

/// Paths at one date.
pub struct Block {
    /// A column for each variable. After the last step the forecast's column holds the outcome.
    pub state: Vec<Vec<f64>>,
    /// How the price moved in the latest step.
    pub price_move: Vec<f64>,
    /// Known after the last step.
    pub production_mwh: Vec<f64>,
    /// The imbalance price less the last price and the expected spread, known after the last step.
    pub spread_surprise: Vec<f64>,
    /// The forecast's shocks in the latest step, and [`Batch::brownian_correlation`].
    pub shocks: Vec<Vec<f64>>,
    pub brownian_correlation: Vec<f64>,
    /// The forecast before the latest step, for a price model that reads it.
    earlier_forecast: Vec<f64>,
    pub draws: Draws,
    dispersion: f64,
}

impl<'a> Dynamics<'a> {
    pub fn new(problem: &'a Problem, model: &dyn ForecastModel) -> Result<Self> {
        Self::with_inputs(problem, model, &[])
    }

    pub fn with_inputs(problem: &'a Problem, model: &dyn ForecastModel, inputs: &[Input]) -> Result<Self> {
        let space = StateSpace::new(problem, model.variables(), inputs)?;
        let transition = |date: usize| match problem.is_last(date) {
            true => model.delivery(problem.lead_hours(date)),
            false => model.transition(problem.lead_hours(date), problem.lead_hours(date + 1)),
        };
        let transitions: Vec<_> = (0..problem.dates.len()).map(transition).collect();
        if let Some(step) = transitions.iter().find(|step| !(1..=MAX_SHOCKS).contains(&step.shocks())) {
            return Err(Error::input(format!(
                "a model's step takes {} shocks; it must take 1 to {MAX_SHOCKS}",
                step.shocks()
            )));
        }
        let price_law = |date: usize| {
            let (mut law, forecast) = (Vec::new(), space.variables[space.forecast].initial);
            problem.market.price_model.law(&problem.step(date, problem.market.price, forecast), &mut law);
            law
        };
        Ok(Self { problem, price_laws: (0..problem.dates.len()).map(price_law).collect(), space, transitions })
    }

    /// The law of the price's move after a date, from any state.
    pub fn price_law(&self, date: usize, price: f64, forecast: f64) -> Vec<Normal> {
        let mut law = Vec::new();
        self.problem.market.price_model.law(&self.problem.step(date, price, forecast), &mut law);
        law
    }

    /// The same from each row of these columns.
    pub fn each_price_law(
        &self,
        date: usize,
        prices: &[f64],
        forecasts: &[f64],
        mut each: impl FnMut(usize, &[Normal]),
    ) {
        self.problem.market.price_model.laws(&self.problem.step(date, 0.0, 0.0), prices, forecasts, &mut each);
    }

    /// Whether a model should be asked about very many states at once.
    pub fn prefers_bulk(&self) -> bool {
        let price = &self.problem.market.price_model;
        self.transitions.iter().any(|step| step.prefers_bulk()) || price.prefers_bulk() && price.reads_state()
    }

    /// The normal law with the moments of the price's move after a date.
    pub fn typical_move(&self, date: usize) -> Normal {
        Normal::like(&self.price_laws[date])
    }

    /// Whether the price's move is one that goes with the wind, plus one that depends on nothing.
    pub fn is_move_separable(&self, date: usize) -> bool {
        !self.problem.market.price_model.reads_state() && Normal::share_their_wind(&self.price_laws[date])
    }

    /// Block number `index` of a set of paths, at the first date.
    pub fn start(&self, sampling: &Sampling, index: usize, paths: usize) -> Block {
        let mut block = Block {
            state: vec![Vec::new(); self.space.variables.len()],
            price_move: Vec::new(),
            production_mwh: Vec::new(),
            spread_surprise: Vec::new(),
            shocks: vec![Vec::new(); self.transitions.iter().map(|step| step.shocks()).max().unwrap_or(1)],
            brownian_correlation: Vec::new(),
            earlier_forecast: Vec::new(),
            draws: Draws::default(),
            dispersion: 1.0,
        };
        self.restart(&mut block, sampling, index, paths);
        block
    }

    /// [`Self::start`] in the memory of an earlier block.
    pub fn restart(&self, block: &mut Block, sampling: &Sampling, index: usize, paths: usize) {
        self.restart_joined(block, sampling, index, paths, paths);
    }

    /// Joins the blocks of `paths_each` from number `index` on. All paths must start from the same state.
    pub fn restart_joined(
        &self,
        block: &mut Block,
        sampling: &Sampling,
        index: usize,
        paths: usize,
        paths_each: usize,
    ) {
        sampling.first_states(&self.space, index, paths, &mut block.state);
        let scratch = [
            &mut block.price_move,
            &mut block.production_mwh,
            &mut block.spread_surprise,
            &mut block.brownian_correlation,
        ];
        block.shocks.iter_mut().chain(scratch).for_each(|column| column.resize(paths, 0.0));
        block.draws.restart(sampling, index, paths, paths_each);
        block.dispersion = sampling.dispersion;
    }

    /// Takes a block from `date` to the next date, or to delivery.
    pub fn step(&self, date: usize, block: &mut Block) {
        let transition = &self.transitions[date];
        self.keep_forecast(block);
        let shocks = &mut block.shocks[..transition.shocks()];
        for column in shocks.iter_mut().chain([&mut block.price_move]) {
            block.draws.fill_normal(column);
            if block.dispersion != 1.0 {
                column.iter_mut().for_each(|shock| *shock *= block.dispersion);
            }
        }
        let own = &mut block.state[self.space.model.clone()];
        transition.advance(Batch::new(own, shocks, &mut block.brownian_correlation));
        self.complete_step(date, block);
    }

    /// As [`Self::step`], but the next `forecast` and its standard normal shock `wind` come from outside the model.
    pub fn follow(&self, date: usize, block: &mut Block, wind: &[f64], forecast: &[f64]) {
        self.keep_forecast(block);
        block.draws.fill_normal(&mut block.price_move);
        block.shocks[0].copy_from_slice(wind);
        block.state[self.space.forecast].copy_from_slice(forecast);
        block.brownian_correlation.fill(1.0);
        self.complete_step(date, block);
    }

    fn keep_forecast(&self, block: &mut Block) {
        if self.problem.market.price_model.reads_state() {
            block.earlier_forecast.clone_from(&block.state[self.space.forecast]);
        }
    }

    /// Moves the price once the forecast has moved, and delivers after the last date.
    fn complete_step(&self, date: usize, block: &mut Block) {
        let (problem, wind, prices) = (self.problem, &block.shocks[0], &mut block.state[self.space.price]);
        let (moves, correlations) = (&mut block.price_move, &mut block.brownian_correlation);
        if problem.market.price_model.reads_state() {
            self.each_price_law(date, prices, &block.earlier_forecast, |path, law| {
                moves[path] =
                    Normal::pick(law, block.draws.pick(path)).draw(wind[path], correlations[path], moves[path]);
            });
        } else {
            draw(&self.price_laws[date], wind, correlations, moves, &mut block.draws);
        }
        vector::add_scaled(prices, 1.0, moves);
        if !problem.is_last(date) {
            return;
        }
        problem.production.produce(&block.state[self.space.forecast], &mut block.production_mwh);
        let surprise = problem.market.settlement.surprise();
        if Normal::like(&surprise).sd > 0.0 {
            block.draws.fill_normal(&mut block.spread_surprise);
            draw(&surprise, wind, &vec![1.0; wind.len()], &mut block.spread_surprise, &mut block.draws);
        }
    }

    /// The expected state at each trading date. Each step starts from the mean before it, which is exact
    /// where a step's expectation is linear in the state, as in all built-in models.
    pub fn expected_states(&self) -> Vec<Vec<f64>> {
        let (mut state, space) = (self.space.initial(), &self.space);
        let state_then_step = |(date, transition): (usize, &dyn Transition)| {
            let (now, mut law) = (state.clone(), Vec::new());
            let rule = ShockRule::for_shocks(transition.shocks(), 16, &[24, 2, 2]);
            let next = transition.branches(now[space.model.clone()].iter().copied(), &rule.shocks);
            for (value, column) in state[space.model.clone()].iter_mut().zip(&next) {
                *value = vector::dot(column, &rule.weights);
            }
            self.problem
                .market
                .price_model
                .law(&self.problem.step(date, now[space.price], now[space.forecast]), &mut law);
            state[space.price] += Normal::like(&law).mean;
            now
        };
        self.transitions.iter().map(Box::as_ref).enumerate().map(state_then_step).collect()
    }

    /// The expected production of each state of the last date. It is the centre of the balance band.
    pub fn expected_production_mwh(&self, state: &[Vec<f64>]) -> Vec<f64> {
        let (delivery, space) = (self.transitions[self.transitions.len() - 1].as_ref(), &self.space);
        let (state, forecast) = (&state[space.model.clone()], space.forecast - space.model.start);
        expected_production_mwh(delivery, state, forecast, &self.problem.production)
    }

    /// One block at every trading date, and at delivery.
    pub fn walk(&self, sampling: &Sampling, paths: usize) -> Walk {
        let mut block = self.start(sampling, 0, paths);
        let state_then_step = |date: usize| {
            let state = block.state.clone();
            self.step(date, &mut block);
            state
        };
        let states = (0..self.transitions.len()).map(state_then_step).collect();
        Walk { states, production_mwh: block.production_mwh }
    }
}

/// For each row of a model's `state`, of which the column at `forecast` is the forecast.
pub fn expected_production_mwh(
    delivery: &dyn Transition,
    state: &[Vec<f64>],
    forecast: usize,
    plant: &Production,
) -> Vec<f64> {
    let (rule, mut expected) = (ShockRule::for_shocks(delivery.shocks(), 12, &[6, 2, 2]), vec![0.0; state[0].len()]);
    let (mut production, mut correlations) = (expected.clone(), expected.clone());
    let mut shocks = vec![expected.clone(); delivery.shocks()];
    let (mut next, mut outcomes_before) = (state.to_vec(), Vec::new());
    for (node, &weight) in rule.weights.iter().enumerate() {
        outcomes_before.clone_from(&next[forecast]);
        next.iter_mut().zip(state).for_each(|(next, now)| next.copy_from_slice(now));
        shocks.iter_mut().zip(&rule.shocks).for_each(|(column, nodes)| column.fill(nodes[node]));
        delivery.advance(Batch::new(&mut next, &shocks, &mut correlations));
        plant.produce(&next[forecast], &mut production);
        vector::add_scaled(&mut expected, weight, &production);
        for jump in plant.curve.jumps().filter(|_| node % rule.run_length > 0) {
            let size_mwh = plant.production_mwh(jump.next_up()) - plant.production_mwh(jump.next_down());
            for ((expected, &from), &to) in expected.iter_mut().zip(&outcomes_before).zip(&next[forecast]) {
                if (from > jump) != (to > jump) {
                    *expected +=
                        (to - from).signum() * size_mwh * rule.weight_missing_beyond(node, (jump - from) / (to - from));
                }
            }
        }
    }
    expected
}

/// Whole paths.
pub struct Walk {
    /// By date, then variable, then path.
    pub states: Vec<Vec<Vec<f64>>>,
    pub production_mwh: Vec<f64>,
}

/// Turns `values` from standard normal shocks of their own into draws of the law.
fn draw(law: &[Normal], wind: &[f64], correlations: &[f64], values: &mut [f64], draws: &mut Draws) {
    if let [only] = law {
        return draw_normal(*only, wind, correlations, values);
    }
    for (path, ((value, &wind), &correlation)) in values.iter_mut().zip(wind).zip(correlations).enumerate() {
        *value = Normal::pick(law, draws.pick(path)).draw(wind, correlation, *value);
    }
}

vectorised! {
    fn draw_normal(law: Normal, wind: &[f64], correlations: &[f64], values: &mut [f64]) {
        for ((value, &wind), &correlation) in values.iter_mut().zip(wind).zip(correlations) {
            *value = law.draw(wind, correlation, *value);
        }
    }
}
