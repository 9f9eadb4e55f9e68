//! The models' answers for some states of a stage, from one call of each model.

use super::scheme::Part;
use super::stage::Stage;
use crate::forecast::Batch;
use crate::market::price::Normal;

#[derive(Default)]
pub(super) struct Stepped {
    /// By variable, then state.
    pub from: Vec<Vec<f64>>,
    /// State after state, and within that by node: the forecast model's variables after the step, and so on.
    pub next: Vec<Vec<f64>>,
    pub brownian_correlation: Vec<f64>,
    shocks: Vec<Vec<f64>>,
    /// The price's, by state.
    pub laws: Vec<Vec<Normal>>,
}

impl Stepped {
    /// Steps these rows of the stage's states to every node of its quadrature.
    pub fn take(&mut self, stage: &Stage, rows: impl ExactSizeIterator<Item = usize> + Clone, needs_laws: bool) {
        let (space, rule) = (&stage.dynamics.space, &stage.quadrature.rule);
        let (states, nodes) = (rows.len(), rule.weights.len());
        if self.brownian_correlation.len() != states * nodes {
            self.from = vec![vec![0.0; states]; space.variables.len()];
            self.next = vec![vec![0.0; states * nodes]; space.model.len()];
            self.brownian_correlation = vec![0.0; states * nodes];
            self.shocks = rule.shocks.iter().map(|column| column.repeat(states)).collect();
        }
        for (own, all) in self.from.iter_mut().zip(&stage.states.columns) {
            own.iter_mut().zip(rows.clone()).for_each(|(value, row)| *value = all[row]);
        }
        for (next, from) in self.next.iter_mut().zip(&self.from[space.model.clone()]) {
            next.chunks_mut(nodes).zip(from).for_each(|(branches, &now)| branches.fill(now));
        }
        if stage.part != Part::Price {
            let batch = Batch::new(&mut self.next, &self.shocks, &mut self.brownian_correlation);
            stage.dynamics.transitions[stage.date].advance(batch);
        }
        if needs_laws {
            let count = if stage.dynamics.problem.market.price_model.reads_state() { states } else { 1 };
            self.laws = stage.laws(&self.from[space.price][..count], &self.from[space.forecast][..count]);
        }
    }
}
