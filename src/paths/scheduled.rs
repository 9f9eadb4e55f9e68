//! A model's twin for a trader who watches the forecast alone.

use std::sync::Arc;

use super::Dynamics;
use crate::Result;
use crate::forecast::{Batch, FORECAST, ForecastModel, Transition, Variable, place_of};
use crate::market::Problem;

/// A model whose further variables are at their expected values on each trading date.
#[derive(Debug)]
pub struct Scheduled {
    model: Arc<dyn ForecastModel>,
    /// The place of the forecast among the model's variables.
    forecast: usize,
    /// For each trading date: its lead, and the expected value of each variable.
    schedule: Vec<(f64, Vec<f64>)>,
}

struct Step {
    whole: Box<dyn Transition>,
    forecast: usize,
    expected: Vec<f64>,
}

impl Scheduled {
    /// The model's own twin if it offers one. It is `None` where there is nothing to watch besides the forecast.
    pub fn twin(problem: &Problem, model: &Arc<dyn ForecastModel>) -> Result<Option<Arc<dyn ForecastModel>>> {
        let (own, variables) = (model.with_scheduled_uncertainty(), model.variables());
        if own.is_some() || variables.len() == 1 || model.law_keys().is_some() {
            return Ok(own);
        }
        let dynamics = Dynamics::new(problem, model.as_ref())?;
        let on_date =
            |(date, state): (usize, Vec<f64>)| (problem.lead_hours(date), state[dynamics.space.model.clone()].to_vec());
        let schedule = dynamics.expected_states().into_iter().enumerate().map(on_date).collect();
        let forecast = place_of(&variables, FORECAST).unwrap_or_default();
        Ok(Some(Arc::new(Self { model: model.clone(), forecast, schedule })))
    }

    fn step(&self, lead_hours: f64, whole: Box<dyn Transition>) -> Box<dyn Transition> {
        let date = self.schedule.partition_point(|(own, _)| *own >= lead_hours).saturating_sub(1);
        Box::new(Step { whole, forecast: self.forecast, expected: self.schedule[date].1.clone() })
    }
}

impl ForecastModel for Scheduled {
    fn variables(&self) -> Vec<Variable> {
        vec![self.model.variables().swap_remove(self.forecast)]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        self.step(from_lead_hours, self.model.transition(from_lead_hours, to_lead_hours))
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.step(lead_hours, self.model.delivery(lead_hours))
    }
}

impl Transition for Step {
    fn shocks(&self) -> usize {
        self.whole.shocks()
    }

    fn prefers_bulk(&self) -> bool {
        self.whole.prefers_bulk()
    }

    fn advance(&self, batch: Batch<'_>) {
        let mut state: Vec<Vec<f64>> = self.expected.iter().map(|&value| vec![value; batch.state[0].len()]).collect();
        std::mem::swap(&mut state[self.forecast], &mut batch.state[0]);
        self.whole.advance(Batch::new(&mut state, batch.shocks, batch.brownian_correlation));
        std::mem::swap(&mut state[self.forecast], &mut batch.state[0]);
    }
}
