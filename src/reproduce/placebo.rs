//! A model that knows nothing more than another, but has one more state variable to overfit.

use std::sync::Arc;

use crate::forecast::{Batch, ForecastModel, Scale, Transition, Variable};

/// A model with a last state variable of pure noise, drawn afresh at every date.
#[derive(Debug)]
pub struct Placebo(pub Arc<dyn ForecastModel>);

struct WithNoise(Box<dyn Transition>);

impl ForecastModel for Placebo {
    fn variables(&self) -> Vec<Variable> {
        [self.0.variables(), vec![Variable::new("noise", 0.0, Scale::Linear)]].concat()
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        Box::new(WithNoise(self.0.transition(from_lead_hours, to_lead_hours)))
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        Box::new(WithNoise(self.0.delivery(lead_hours)))
    }
}

impl Transition for WithNoise {
    fn shocks(&self) -> usize {
        self.0.shocks() + 1
    }

    fn advance(&self, batch: Batch<'_>) {
        let (state, noise) = batch.state.split_at_mut(batch.state.len() - 1);
        let (shocks, noise_shocks) = batch.shocks.split_at(self.0.shocks());
        noise[0].copy_from_slice(&noise_shocks[0]);
        self.0.advance(Batch::new(state, shocks, batch.brownian_correlation));
    }
}
