//! The predictive interval as it moves along a path.

use rayon::prelude::*;
use serde::Serialize;

use super::SimulateOptions;
use crate::forecast::Transition;
use crate::monitor::checkpoint;
use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::random::Normals;
use crate::paths::Dynamics;
use crate::{Monitor, Result, Scenario};

const MOST_FANS: usize = 4;
/// Draws of the outcome from each state. They put a 5% quantile within about 1.5% of a standard deviation.
const DRAWS: usize = 20_000;
const LEVELS: [f64; 4] = [0.05, 0.25, 0.75, 0.95];

/// The first few paths of a simulation, with the law of the outcome along each.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fans {
    /// The name of the model.
    pub model: String,
    /// The hours before delivery at which the paths are seen.
    pub leads_hours: Vec<f64>,
    /// Up to four paths.
    pub paths: Vec<Fan>,
}

/// One path. Each list has a value for each lead.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fan {
    /// The price in EUR/MWh.
    pub prices: Vec<f64>,
    /// The point forecast.
    pub forecasts: Vec<f64>,
    /// The outcome's quantiles at 5%, 25%, 75% and 95%, each from 20,000 draws.
    pub quantiles: Vec<[f64; 4]>,
    /// The outcome.
    pub outcome: f64,
}

impl Scenario {
    /// The fans of the first paths that [`Scenario::simulate`] gives for the same options.
    ///
    /// The quantiles come from drawing outcomes, so they serve any model, also a truncated one.
    pub fn fans(&self, options: &SimulateOptions, monitor: &dyn Monitor) -> Result<Fans> {
        let (problem, named) = (self.refined_problem(options.step_hours)?, self.simulated_model(options)?);
        let model = named.law()?.as_ref();
        let dynamics = Dynamics::new(&problem, model)?;
        let first_block = SimulateOptions { paths: options.paths.min(super::BLOCK_PATHS), ..options.clone() };
        super::check_size(first_block.paths, problem.dates.len(), dynamics.space.variables.len())?;
        let paths = self.walk(&dynamics, &first_block, |_, _| {}, monitor)?;

        let (space, dates, count) = (&dynamics.space, problem.dates.len(), options.paths.min(MOST_FANS));
        let leads_hours: Vec<f64> = (0..dates).map(|date| problem.lead_hours(date)).collect();
        let fan = |path: usize| {
            checkpoint(monitor, "drawing fans", path, count)?;
            let along = |variable: usize| paths.states[variable][path * dates..][..dates].to_vec();
            let at_date = |(date, &lead_hours): (usize, &f64)| {
                let state = paths.states[space.model.clone()].iter().map(|values| values[path * dates + date]);
                outcome_quantiles(
                    model.delivery(lead_hours).as_ref(),
                    state,
                    space.forecast - space.model.start,
                    self.simulation_seed(options),
                )
            };
            let quantiles = leads_hours.par_iter().enumerate().map(at_date).collect();
            Ok(Fan {
                prices: along(space.price),
                forecasts: along(space.forecast),
                quantiles,
                outcome: paths.outcomes[path],
            })
        };
        Ok(Fans { model: named.name.clone(), paths: (0..count).map(fan).collect::<Result<_>>()?, leads_hours })
    }
}

/// Every state gets the same shocks, so that sampling noise does not make the bands ragged.
fn outcome_quantiles(
    delivery: &dyn Transition,
    state: impl Iterator<Item = f64>,
    outcome: usize,
    seed: u64,
) -> [f64; 4] {
    let (mut shocks, mut normals) = (vec![vec![0.0; DRAWS]; delivery.shocks()], Normals::new(seed, "fan", 0));
    shocks.iter_mut().for_each(|column| normals.fill(column));
    let mut outcomes = delivery.branches(state, &shocks).swap_remove(outcome);
    outcomes.sort_unstable_by(f64::total_cmp);
    LEVELS.map(|level| sorted_quantile(&outcomes, level))
}
