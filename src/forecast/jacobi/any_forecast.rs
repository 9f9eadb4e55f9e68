//! The Jacobi model for any period, on the assumption that its forecast stays level.

use super::parameters::JacobiParameters;
use super::trading::{JacobiTrading, PowerAt};
use crate::forecast::{Batch, ForecastModel, Scale, Transition, Variable};

/// The table of moves has this many intervals from 0 to the capacity, and this many between the outer shocks.
const LEVEL_STEPS: usize = 32;
const SHOCK_STEPS: usize = 192;
const LARGEST_SHOCK: f64 = 6.0;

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
