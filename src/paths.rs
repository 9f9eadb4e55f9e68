//! Joint paths of the price and the forecast, a block at a time.

use rand::RngExt;

use crate::forecast::{Batch, ForecastModel, MAX_SHOCKS, MAX_VARIABLES, Scale, Transition, Variable};
use crate::market::{Problem, TradingDate};
use crate::numerics::random::{self, Normals};
use crate::numerics::shock_rule::ShockRule;
use crate::numerics::vector::{self, vectorised};
use crate::{Error, Result};

/// The price and up to [`MAX_VARIABLES`] of the model's own.
pub const MAX_DIMENSION: usize = 1 + MAX_VARIABLES;

/// The price, then the model's own state variables.
pub fn variables(problem: &Problem, model: &dyn ForecastModel) -> Vec<Variable> {
    [vec![Variable::new("price", problem.first_price_eur_per_mwh, Scale::Linear)], model.variables()].concat()
}

/// A model with its steps between the dates of a problem prepared.
pub struct Dynamics<'a> {
    pub problem: &'a Problem,
    pub variables: Vec<Variable>,
    /// One for each trading date. The last one leads to the outcome.
    pub transitions: Vec<Box<dyn Transition>>,
}

/// Paths at one date.
pub struct Block {
    /// The price, then the model's variables. After the last step the forecast's column holds the outcome.
    pub state: Vec<Vec<f64>>,
    /// How the price moved in the latest step.
    pub price_move: Vec<f64>,
    /// Known after the last step.
    pub production_mwh: Vec<f64>,
    /// The imbalance price less the last price, known after the last step.
    pub imbalance_spread: Vec<f64>,
    shocks: Vec<Vec<f64>>,
    brownian_correlation: Vec<f64>,
    normals: Normals,
    dispersion: f64,
}

/// Where a set of paths starts and how widely it spreads.
#[derive(Clone, Copy)]
pub struct Sampling<'a> {
    pub seed: u64,
    pub purpose: &'a str,
    /// Scales every shock. Above 1, paths reach further than the model's own.
    pub dispersion: f64,
    /// Ranges of first states by the variable's name. Variables without one start at their initial value.
    pub start_ranges: &'a [(String, [f64; 2])],
}

impl<'a> Sampling<'a> {
    /// The model's own law.
    pub fn plain(seed: u64, purpose: &'a str) -> Self {
        Self { seed, purpose, dispersion: 1.0, start_ranges: &[] }
    }
}

impl<'a> Dynamics<'a> {
    pub fn new(problem: &'a Problem, model: &dyn ForecastModel) -> Result<Self> {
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
        Ok(Self { problem, variables: variables(problem, model), transitions })
    }

    /// Block number `index` of a set of paths, at the first date.
    pub fn start(&self, sampling: &Sampling, index: usize, paths: usize) -> Block {
        let mut block = Block {
            state: vec![Vec::new(); self.variables.len()],
            price_move: Vec::new(),
            production_mwh: Vec::new(),
            imbalance_spread: Vec::new(),
            shocks: vec![Vec::new(); self.transitions.iter().map(|step| step.shocks()).max().unwrap_or(1)],
            brownian_correlation: Vec::new(),
            normals: Normals::default(),
            dispersion: 1.0,
        };
        self.restart(&mut block, sampling, index, paths);
        block
    }

    /// [`Self::start`] in the memory of an earlier block.
    pub fn restart(&self, block: &mut Block, sampling: &Sampling, index: usize, paths: usize) {
        for (column, variable) in block.state.iter_mut().zip(&self.variables) {
            column.clear();
            match sampling.start_ranges.iter().find(|(name, _)| *name == variable.name) {
                Some((name, range)) if range[0] < range[1] => {
                    let mut random =
                        random::stream(sampling.seed, &format!("{} {name}", sampling.purpose), index as u64);
                    let [low, high] = range.map(|end| variable.scale.coordinate(end));
                    column
                        .extend((0..paths).map(|_| variable.scale.value(low + (high - low) * random.random::<f64>())));
                }
                _ => column.resize(paths, variable.initial),
            }
        }
        let scratch = [
            &mut block.price_move,
            &mut block.production_mwh,
            &mut block.imbalance_spread,
            &mut block.brownian_correlation,
        ];
        block.shocks.iter_mut().chain(scratch).for_each(|column| column.resize(paths, 0.0));
        (block.normals, block.dispersion) =
            (Normals::new(sampling.seed, sampling.purpose, index as u64), sampling.dispersion);
    }

    /// Takes a block from `date` to the next date, or to delivery.
    pub fn step(&self, date: usize, block: &mut Block) {
        let transition = &self.transitions[date];
        let shocks = &mut block.shocks[..transition.shocks()];
        for column in shocks.iter_mut().chain([&mut block.price_move]) {
            block.normals.fill(column);
            if block.dispersion != 1.0 {
                column.iter_mut().for_each(|shock| *shock *= block.dispersion);
            }
        }
        transition.advance(Batch::new(&mut block.state[1..], shocks, &mut block.brownian_correlation));
        self.complete_step(date, block);
    }

    /// As [`Self::step`], but the next `forecast` and its standard normal shock `wind` come from outside the model.
    pub fn follow(&self, date: usize, block: &mut Block, wind: &[f64], forecast: &[f64]) {
        block.normals.fill(&mut block.price_move);
        block.shocks[0].copy_from_slice(wind);
        block.state[1].copy_from_slice(forecast);
        block.brownian_correlation.fill(1.0);
        self.complete_step(date, block);
    }

    /// Moves the price once the forecast has moved, and delivers after the last date.
    fn complete_step(&self, date: usize, block: &mut Block) {
        let (problem, shocks, (price, forecast)) = (self.problem, &block.shocks, block.state.split_at_mut(1));
        move_price(problem, date, &shocks[0], &block.brownian_correlation, &mut block.price_move, &mut price[0]);
        if !problem.is_last(date) {
            return;
        }
        problem.plant.produce(&forecast[0], &mut block.production_mwh);
        let spread = problem.settlement.spread;
        if spread.sd_eur_per_mwh > 0.0 {
            block.normals.fill(&mut block.imbalance_spread);
        }
        let own_share = (1.0 - spread.correlation.powi(2)).sqrt();
        for (value, wind) in block.imbalance_spread.iter_mut().zip(&shocks[0]) {
            *value = spread.mean_eur_per_mwh + spread.sd_eur_per_mwh * (spread.correlation * wind + own_share * *value);
        }
    }

    /// The expected state at each trading date. Each step starts from the mean before it, which is exact
    /// where a step's expectation is linear in the state, as in all built-in models.
    pub fn expected_states(&self) -> Vec<Vec<f64>> {
        let mut state: Vec<f64> = self.variables.iter().map(|variable| variable.initial).collect();
        let state_then_step = |(transition, date): (&dyn Transition, &TradingDate)| {
            let rule = ShockRule::new(16, &[24, 2, 2][..transition.shocks() - 1]);
            let mut next: Vec<Vec<f64>> = state[1..].iter().map(|&value| vec![value; rule.weights.len()]).collect();
            transition.advance(Batch::new(&mut next, &rule.shocks, &mut vec![0.0; rule.weights.len()]));
            let means = next.iter().map(|column| vector::dot(column, &rule.weights));
            let next_state = [state[0] + date.move_mean_eur_per_mwh].into_iter().chain(means).collect();
            std::mem::replace(&mut state, next_state)
        };
        self.transitions.iter().map(Box::as_ref).zip(&self.problem.dates).map(state_then_step).collect()
    }

    /// The states of one block at every trading date: by date, then variable, then path.
    pub fn states_by_date(&self, sampling: &Sampling, paths: usize) -> Vec<Vec<Vec<f64>>> {
        let mut block = self.start(sampling, 0, paths);
        let state_then_step = |date: usize| {
            let state = block.state.clone();
            self.step(date, &mut block);
            state
        };
        (0..self.transitions.len()).map(state_then_step).collect()
    }
}

vectorised! {
    /// `moves` comes in as the price's own shocks.
    fn move_price(
        problem: &Problem,
        date: usize,
        wind: &[f64],
        brownian_correlation: &[f64],
        moves: &mut [f64],
        prices: &mut [f64],
    ) {
        let (mean, sd) = (problem.dates[date].move_mean_eur_per_mwh, problem.dates[date].move_sd_eur_per_mwh);
        for (((change, price), wind), brownian) in moves.iter_mut().zip(prices).zip(wind).zip(brownian_correlation) {
            let correlation = problem.wind_correlation * brownian;
            *change =
                mean + sd * (correlation * wind + vector::max(1.0 - correlation * correlation, 0.0).sqrt() * *change);
            *price += *change;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quantile_map::poisson_gamma;
    use crate::numerics::random::kolmogorov_statistic;
    use crate::{Estimate, Scenario, ScenarioDraft};

    const PATHS: usize = 200_000;

    fn scenario(changes: &[(&str, &str)]) -> Scenario {
        let uneven = ScenarioDraft::example().set("market.trading_hours", "[0, 1, 7, 18]").unwrap();
        changes.iter().fold(uneven, |draft, (key, value)| draft.set(key, value).unwrap()).check().unwrap()
    }

    #[track_caller]
    fn assert_mean(values: impl Iterator<Item = f64>, expected: f64) {
        let mean = Estimate::mean_of(&values.collect::<Vec<_>>());
        assert!((mean.value - expected).abs() < 4.0 * mean.std_error, "{mean:?} against {expected}");
    }

    #[test]
    fn the_square_root_uncertainty_has_its_exact_law_after_several_steps() {
        for shape in [0.035f64, 0.3] {
            let scenario = scenario(&[("models.A.shape", &shape.to_string())]);
            let world = scenario.world_dynamics().unwrap();
            let state = world.states_by_date(&Sampling::plain(1, "test"), PATHS).remove(3);
            let decay = 1.0 + shape * shape / 2.0;
            let left = (-decay * 0.0256 * 18.0).exp();
            let unit = shape * shape * (1.0 - left) / (2.0 * decay);
            let (count, alive): (f64, Vec<f64>) =
                (0.032 * left / unit, state[2].iter().copied().filter(|&v| v > 0.0).collect());
            let atom = (-count).exp();
            assert!((1.0 - alive.len() as f64 / PATHS as f64 - atom).abs() <= 4.0 * (atom / PATHS as f64).sqrt());
            assert!(
                kolmogorov_statistic(&alive, |v| (poisson_gamma::tails(count, v / unit).0 - atom) / (1.0 - atom))
                    < 1.95
            );
            assert_mean(state[1].iter().copied(), 5.38);
            // m²·exp(V), the outcome's second moment, is a martingale too.
            assert_mean(state[1].iter().zip(&state[2]).map(|(m, v)| m * m * v.exp()), 5.38 * 5.38 * 0.032f64.exp());
            assert!((world.expected_states()[3][2] / (0.032 * left) - 1.0).abs() < 0.01);
        }
    }

    #[test]
    fn the_price_has_its_moments_and_its_correlation_with_the_outcome() {
        let speed = "[{ lead_hours = 24, value = 0.1 }, { lead_hours = 3, value = 0.4 }]";
        let model = format!("{{ kind = 'nig', forecast = 5, uncertainty = 2, shape = 0, speed = {speed} }}");
        let scenario = scenario(&[("models.A", &model), ("market.wind_correlation", "-0.7")]);
        let world = scenario.world_dynamics().unwrap();
        let mut block = world.start(&Sampling::plain(1, "test"), 0, PATHS);
        (0..4).for_each(|date| world.step(date, &mut block));
        let (price, outcome) = (&block.state[0], &block.state[1]);
        assert_mean(price.iter().copied(), 52.0);
        assert_mean(price.iter().map(|price| (price - 52.0).powi(2)), 36.0 * 24.0);
        assert_mean(outcome.iter().map(|outcome| (outcome - 5.0).powi(2)), 2.0);
        // λσ∫ρ√V dt, piece by piece.
        let integral =
            2f64.sqrt() * (20.0 * (1.0 - (-0.105f64).exp()) + (-0.105f64).exp() * 5.0 * (1.0 - (-0.24f64).exp()));
        assert_mean(
            price.iter().zip(outcome).map(|(price, outcome)| (price - 52.0) * (outcome - 5.0)),
            -0.7 * 6.0 * integral,
        );
    }
}
