//! What a forecast model must offer. The solvers know nothing else about it.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use super::law::LawKind;
use super::stated::LawKeys;
use super::variable::Variable;

/// The most state variables that a model may have, not counting the price.
pub(crate) const MAX_VARIABLES: usize = 6;
/// The most shocks that a transition may use.
pub(crate) const MAX_SHOCKS: usize = 8;

/// How a forecast moves as delivery nears. Leads are hours before delivery.
///
/// A model is a map from standard normal shocks to next states. Simulation feeds it random shocks and
/// quadrature feeds it nodes, so one implementation serves every solver. `examples/custom_model.rs`
/// defines one.
pub trait ForecastModel: Any + Debug + Send + Sync {
    /// One to six state variables. One is named `forecast`: the point forecast of the outcome.
    fn variables(&self) -> Vec<Variable>;

    /// Prepares the step from one lead to a shorter one.
    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition>;

    /// Prepares the step from a lead to the outcome, which it leaves in the variable `forecast`.
    ///
    /// By default the outcome is the forecast at lead 0.
    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.transition(lead_hours, 0.0)
    }

    /// The same model with uncertainty that shrinks on a fixed schedule, if its own moves at random.
    ///
    /// The audit uses it to price the worth of watching the uncertainty. Without it, the audit holds all variables but
    /// the forecast at their expected values.
    fn with_scheduled_uncertainty(&self) -> Option<Arc<dyn ForecastModel>> {
        None
    }

    /// Its kind and its keys, if it is a model of Tankov and Tinsi.
    #[doc(hidden)]
    fn law_keys(&self) -> Option<(LawKind, LawKeys)> {
        None
    }
}

/// One step of a [`ForecastModel`], with its constants worked out.
pub trait Transition: Send + Sync {
    /// How many independent shocks the step takes, from one to eight.
    ///
    /// Shock 0 moves the forecast and correlates with the price. List the rest by importance.
    fn shocks(&self) -> usize {
        1
    }

    /// Moves every path of the batch, each as a continuous function of its own state and shocks.
    fn advance(&self, batch: Batch<'_>);

    /// Whether each call of [`Self::advance`] has a high fixed cost, so that batches should be very large.
    fn prefers_bulk(&self) -> bool {
        false
    }
}

impl dyn Transition + '_ {
    /// Where one state goes under each row of `shocks`, as a column for each variable.
    pub(crate) fn branches(&self, state: impl Iterator<Item = f64>, shocks: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut next: Vec<Vec<f64>> = state.map(|value| vec![value; shocks[0].len()]).collect();
        self.advance(Batch::new(&mut next, shocks, &mut vec![0.0; shocks[0].len()]));
        next
    }
}

/// Paths that take a step together. All columns are equally long.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// One column for each state variable, to be overwritten.
    pub state: &'a mut [Vec<f64>],
    /// One column of standard normal values for each shock.
    pub shocks: &'a [Vec<f64>],
    /// The correlation of shock 0 with the step's increment of the Brownian motion that drives the
    /// forecast. It starts at 1. Lower it where the two differ, as when part of the outcome is
    /// revealed only at delivery.
    pub brownian_correlation: &'a mut [f64],
}

impl<'a> Batch<'a> {
    /// A batch over the caller's buffers. It sets `brownian_correlation` to 1.
    pub fn new(state: &'a mut [Vec<f64>], shocks: &'a [Vec<f64>], brownian_correlation: &'a mut [f64]) -> Self {
        brownian_correlation.fill(1.0);
        Self { state, shocks, brownian_correlation }
    }
}
