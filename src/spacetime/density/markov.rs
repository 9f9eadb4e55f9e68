//! A regression that switches between two hidden states (Hamilton 1989), fitted by the EM algorithm.

use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::numerics::linalg::least_squares;
use crate::numerics::vector;

/// A constant, the site's last squared error, and a neighbour's.
pub type Terms = [f64; 3];

/// Calm spells have errors of exactly 0, on which a state's variance would collapse. Responses have mean 1.
const LEAST_VARIANCE: f64 = 1e-4;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Regime {
    coefficients: Terms,
    variance: f64,
    /// The probability of being in the same state one step later.
    persistence: f64,
}

/// The fitted model, with the filter that tracks its state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MarkovSwitching {
    regimes: [Regime; 2],
    /// The probability of each state at the last step seen.
    filtered: [f64; 2],
}

impl MarkovSwitching {
    /// Maximises the likelihood of a series, in which NaN marks a missing response.
    pub fn fit(terms: &[Terms], responses: &[f64]) -> Self {
        let regime = |mean: f64, variance| Regime { coefficients: [mean, 0.0, 0.0], variance, persistence: 0.8 };
        let mut model = Self { regimes: [regime(0.3, 0.2), regime(3.0, 10.0)], filtered: [0.5; 2] };
        let mut previous = f64::NEG_INFINITY;
        for _ in 0..200 {
            let log_likelihood = model.improve(terms, responses);
            if log_likelihood - previous < 1e-6 * responses.len() as f64 {
                break;
            }
            previous = log_likelihood;
        }
        model
    }

    fn advance(&self, states: [f64; 2]) -> [f64; 2] {
        let first = states[0] * self.regimes[0].persistence + states[1] * (1.0 - self.regimes[1].persistence);
        [first, 1.0 - first]
    }

    /// Moves the filter one step, and returns the log density of the response, up to a constant.
    pub fn observe(&mut self, terms: &Terms, response: f64) -> f64 {
        self.filtered = self.advance(self.filtered);
        if response.is_nan() {
            return 0.0;
        }
        let logs = self.regimes.each_ref().map(|regime| {
            -0.5 * ((response - vector::dot(&regime.coefficients, terms)).powi(2) / regime.variance
                + regime.variance.ln())
        });
        let largest = logs[0].max(logs[1]);
        let joint = [0, 1].map(|state| self.filtered[state] * (logs[state] - largest).exp());
        self.filtered = joint.map(|part| part / (joint[0] + joint[1]));
        largest + (joint[0] + joint[1]).ln()
    }

    /// The expected response `steps` after the last one seen.
    pub fn predict(&self, terms: &Terms, steps: usize) -> f64 {
        let states = (0..steps).fold(self.filtered, |states, _| self.advance(states));
        self.regimes.iter().zip(states).map(|(regime, share)| share * vector::dot(&regime.coefficients, terms)).sum()
    }

    /// One step of EM, which leaves the filter at the stationary law. Returns the likelihood before the step.
    fn improve(&mut self, terms: &[Terms], responses: &[f64]) -> f64 {
        let mut log_likelihood = 0.0;
        let mut states = Vec::with_capacity(responses.len());
        for (terms, &response) in terms.iter().zip(responses) {
            log_likelihood += self.observe(terms, response);
            states.push(self.filtered);
        }
        // Smoothing backwards (Kim 1994) also counts the expected visits to each state, and the stays in it.
        let (mut visits, mut stays) = ([1e-9; 2], [0.0; 2]);
        for step in (1..states.len()).rev() {
            let expected = self.advance(states[step - 1]);
            let surprise = [0, 1].map(|state| states[step][state] / expected[state]);
            for (state, regime) in self.regimes.iter().enumerate() {
                let stay = states[step - 1][state] * regime.persistence * surprise[state];
                let leave = states[step - 1][state] * (1.0 - regime.persistence) * surprise[1 - state];
                states[step - 1][state] = stay + leave;
                visits[state] += stay + leave;
                stays[state] += stay;
            }
        }
        let design = Array2::from(terms.to_vec());
        for (state, regime) in self.regimes.iter_mut().enumerate() {
            regime.persistence = (stays[state] / visits[state]).clamp(1e-4, 1.0 - 1e-4);
            let root =
                |(states, response): (&[f64; 2], &f64)| if response.is_nan() { 0.0 } else { states[state].sqrt() };
            let roots: Array1<f64> = states.iter().zip(responses).map(root).collect();
            let targets: Array1<f64> = responses.iter().map(|&y| if y.is_nan() { 0.0 } else { y }).collect();
            let (design, targets) = (&design * &roots.view().insert_axis(Axis(1)), targets * &roots);
            if let Some(fit) = least_squares(design.view(), targets.view()) {
                let residuals = targets - design.dot(&fit);
                regime.coefficients = std::array::from_fn(|term| fit[term]);
                regime.variance = (residuals.dot(&residuals) / roots.dot(&roots)).max(LEAST_VARIANCE);
            }
        }
        let leaves = self.regimes.each_ref().map(|regime| 1.0 - regime.persistence);
        self.filtered = [leaves[1], leaves[0]].map(|leave| leave / (leaves[0] + leaves[1]));
        log_likelihood
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal;
    use crate::numerics::random::normal_table;

    #[test]
    fn it_recovers_two_regimes_and_forecasts_their_long_run_mix() {
        let (mut state, mut last, mut terms, mut responses) = (0, 0.0, Vec::new(), Vec::new());
        for (step, draw) in normal_table(4, 20_000, 2).rows().into_iter().enumerate() {
            state = if normal::cdf(draw[0]) < [0.95, 0.85][state] { state } else { 1 - state };
            terms.push([1.0, last, 0.0]);
            last = [0.2, 2.0][state] + [0.1, 0.4][state] * last + [0.1, 1.0][state] * draw[1];
            responses.push(if step % 97 == 0 { f64::NAN } else { last });
        }
        let model = MarkovSwitching::fit(&terms, &responses);
        for (regime, exact) in model.regimes.iter().zip([[0.2, 0.1, 0.1, 0.95], [2.0, 0.4, 1.0, 0.85]]) {
            let found = [regime.coefficients[0], regime.coefficients[1], regime.variance.sqrt(), regime.persistence];
            assert!(found.iter().zip(exact).all(|(found, exact)| (found / exact - 1.0).abs() < 0.08), "{found:?}");
        }
        assert!((model.predict(&[1.0, 0.0, 0.0], 200) - (0.75 * 0.2 + 0.25 * 2.0)).abs() < 0.06);
    }
}
