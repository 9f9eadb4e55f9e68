//! The Jacobi model in a backtest.
//!
//! Its dynamics depend on the day's whole forecast, which would take a policy for each period. So the state is
//! computed from that forecast exactly, and the one policy assumes that the forecast stays level from then on.

use jiff::Timestamp;

use super::context::Context;
use super::past::Past;
use crate::Result;
use crate::calibrate::jacobi::shares::{Provider, Reading, Shares};
use crate::calibrate::jacobi::study::Study;
use crate::calibrate::jacobi::{JacobiParameters, Options};
use crate::forecast::jacobi::trading::{JacobiTrading, PowerAt};
use crate::forecast::{Batch, ForecastModel, Scale, Transition, Variable};
use crate::history::calendar::{hours_between, shifted};
use crate::prices::timeline::Period;

/// An older meter reading is not used.
const OLDEST_READING_HOURS: f64 = 24.0;
/// The table of moves has this many intervals from 0 to the capacity, and this many between the outer shocks.
const LEVEL_STEPS: usize = 32;
const SHOCK_STEPS: usize = 192;
const LARGEST_SHOCK: f64 = 6.0;

/// Fits the output against each period's last forecast, with its bias removed.
pub fn fit(context: &Context, past: &Past) -> Result<JacobiParameters> {
    let capacity_mw = context.problem().plant.capacity_mw;
    let readings = |mw: fn(&Period) -> Option<f64>| -> Vec<Reading> {
        let reading =
            |period: &Period| Some(Reading { second: period.start.as_second(), share: mw(period)? / capacity_mw });
        past.metered.iter().filter_map(reading).collect()
    };
    let history = Shares {
        observed: readings(|period| period.outcome),
        providers: vec![Provider::new("forecast", &readings(|period| Some(period.last_forecast()?.forecast.mean())))],
        curtailed_seconds: Vec::new(),
        capacity_mw: Some(capacity_mw),
    };
    let options =
        Options { correct_bias: true, zone: Some(context.options.timing.market_zone.clone()), ..Options::default() };
    let study = Study::new(&history, &options)?;
    study.parameters(study.chosen_form())
}

/// The expected output at delivery, from the latest meter reading and the forecasts that were out at the time.
pub fn expected_mw(context: &Context, parameters: &JacobiParameters, delivery: Timestamp, time: Timestamp) -> f64 {
    let (deliveries, capacity_mw) = (&context.sources.forecasts.deliveries, context.problem().plant.capacity_mw);
    let at = |start, mw| PowerAt { lead_hours: hours_between(start, delivery), mw };
    let latest_start = shifted(time, -context.sources.period_hours - context.options.metering_delay);
    let mut metered = deliveries.range(shifted(latest_start, -OLDEST_READING_HOURS)..=latest_start).rev();
    let reading = metered.find_map(|(&start, period)| Some((start, period.outcome?, period.as_of(time)?)));
    let from = reading.map_or(delivery, |(start, ..)| start);
    let path: Vec<PowerAt> = (deliveries.range(from..=delivery))
        .filter_map(|(&start, period)| Some(at(start, period.as_of(time)?.forecast.mean())))
        .collect();
    let model = JacobiTrading::new(parameters, capacity_mw, &path, 0.0);
    reading.map_or_else(|| model.variables()[0].initial, |(start, mw, _)| model.expected_mw(at(start, mw)))
}

/// The expected output, moving as it would under a level forecast of that size.
#[derive(Debug)]
pub struct AnyForecast {
    /// From 0 to the capacity.
    levels: Vec<JacobiTrading>,
    capacity_mw: f64,
}

impl AnyForecast {
    pub fn new(parameters: &JacobiParameters, capacity_mw: f64) -> Self {
        // The state is already corrected.
        let parameters = JacobiParameters { bias: None, ..*parameters };
        let level = |step: usize| {
            let forecast = PowerAt { lead_hours: 0.0, mw: capacity_mw * step as f64 / LEVEL_STEPS as f64 };
            JacobiTrading::new(&parameters, capacity_mw, &[forecast], 0.0)
        };
        Self { levels: (0..=LEVEL_STEPS).map(level).collect(), capacity_mw }
    }
}

impl ForecastModel for AnyForecast {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::new("forecast", 0.5 * self.capacity_mw, Scale::Linear)]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        let shocks = [(0..=SHOCK_STEPS)
            .map(|step| LARGEST_SHOCK * (2.0 * step as f64 / SHOCK_STEPS as f64 - 1.0))
            .collect::<Vec<f64>>()];
        let level = |model: &JacobiTrading| {
            let start = model.variables()[0].initial;
            let (mut state, mut correlations) = ([vec![start; SHOCK_STEPS + 1]], vec![0.0; SHOCK_STEPS + 1]);
            model.transition(from_lead_hours, to_lead_hours).advance(Batch::new(
                &mut state,
                &shocks,
                &mut correlations,
            ));
            Level { moves_mw: state[0].iter().map(|end| end - start).collect(), brownian_correlation: correlations[0] }
        };
        Box::new(TabulatedStep { levels: self.levels.iter().map(level).collect(), capacity_mw: self.capacity_mw })
    }
}

struct Level {
    /// By shock.
    moves_mw: Vec<f64>,
    brownian_correlation: f64,
}

struct TabulatedStep {
    levels: Vec<Level>,
    capacity_mw: f64,
}

/// The interval that a share from 0 to 1 falls in, and how far along it.
fn place(share: f64, steps: usize) -> (usize, f64) {
    let scaled = share.clamp(0.0, 1.0) * steps as f64;
    let below = (scaled as usize).min(steps - 1);
    (below, scaled - below as f64)
}

impl Transition for TabulatedStep {
    fn advance(&self, batch: Batch<'_>) {
        for ((mw, shock), correlation) in
            batch.state[0].iter_mut().zip(&batch.shocks[0]).zip(batch.brownian_correlation)
        {
            let (level, up) = place(*mw / self.capacity_mw, LEVEL_STEPS);
            let (node, along) = place(0.5 + 0.5 * shock / LARGEST_SHOCK, SHOCK_STEPS);
            let move_at =
                |level: &Level| level.moves_mw[node] + along * (level.moves_mw[node + 1] - level.moves_mw[node]);
            let (below, above) = (&self.levels[level], &self.levels[level + 1]);
            *mw += (1.0 - up) * move_at(below) + up * move_at(above);
            *correlation = (1.0 - up) * below.brownian_correlation + up * above.brownian_correlation;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Normals;

    #[test]
    fn between_its_levels_the_table_moves_like_the_model_itself() {
        let parameters =
            JacobiParameters { theta0: 1.9, alpha: 0.05, delta: 0.0, epsilon: 0.02, tracking: true, bias: None };
        let mut shocks = [vec![0.0; 1000]];
        Normals::new(1, "test", 0).fill(&mut shocks[0]);
        for mw in [17.0, 52.3, 88.8] {
            let after = |model: &dyn ForecastModel| {
                let mut state = [vec![mw; 1000]];
                model.transition(6.0, 1.0).advance(Batch::new(&mut state, &shocks, &mut [0.0; 1000]));
                state[0].clone()
            };
            let exact = after(&JacobiTrading::new(&parameters, 100.0, &[PowerAt { lead_hours: 0.0, mw }], 6.0));
            let tabulated = after(&AnyForecast::new(&parameters, 100.0));
            assert!(exact.iter().any(|end| (end - mw).abs() > 10.0));
            assert!(exact.iter().zip(tabulated).all(|(exact, tabulated)| (exact - tabulated).abs() < 0.1));
        }
    }
}
