//! What a forecast model must offer. The solvers know nothing else about it.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The most state variables that a model may have, not counting the price.
pub(crate) const MAX_VARIABLES: usize = 3;
/// The most shocks that a transition may use.
pub(crate) const MAX_SHOCKS: usize = 4;

/// How a forecast moves as delivery nears. Leads are hours before delivery.
///
/// A model is a map from standard normal shocks to next states. Simulation feeds it random shocks and
/// quadrature feeds it nodes, so one implementation serves every solver. `examples/custom_model.rs`
/// defines one.
pub trait ForecastModel: Any + Debug + Send + Sync {
    /// One to three state variables. The first is named `forecast`: the point forecast of the outcome.
    fn variables(&self) -> Vec<Variable>;

    /// Prepares the step from one lead to a shorter one.
    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition>;

    /// Prepares the step from a lead to the outcome, which it leaves in the first state variable.
    ///
    /// By default the outcome is the forecast at lead 0.
    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.transition(lead_hours, 0.0)
    }

    /// The same model with uncertainty that shrinks on a fixed schedule, if its own moves at random.
    ///
    /// The audit uses it to price the worth of watching the uncertainty.
    fn with_scheduled_uncertainty(&self) -> Option<Arc<dyn ForecastModel>> {
        None
    }
}

/// One step of a [`ForecastModel`], with its constants worked out.
pub trait Transition: Send + Sync {
    /// How many independent shocks the step takes, from one to four.
    ///
    /// Shock 0 moves the forecast and correlates with the price. List the rest by importance.
    fn shocks(&self) -> usize {
        1
    }

    /// Moves every path of the batch, each as a continuous function of its own state and shocks.
    fn advance(&self, batch: Batch<'_>);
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

/// A state variable of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// Its column name in tables. Two models mean the same thing by the same name.
    pub name: String,
    /// Its value at the first trading hour.
    pub initial: f64,
    /// The scale on which values and positions are smooth in it.
    pub scale: Scale,
}

impl Variable {
    /// Describes a state variable.
    pub fn new(name: &str, initial: f64, scale: Scale) -> Self {
        Self { name: name.to_owned(), initial, scale }
    }
}

/// The scale on which the solvers fit and interpolate along a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scale {
    /// For a variable of either sign.
    Linear,
    /// For a positive variable that moves in proportion to its size.
    Log,
    /// For a variance, which may reach 0.
    SquareRoot,
}

impl Scale {
    /// Keeps a forecast that has collapsed to 0 at a finite coordinate.
    const SMALLEST: f64 = 1e-12;

    #[inline(always)]
    pub(crate) fn coordinate(self, value: f64) -> f64 {
        use crate::numerics::vector::{ln, max};
        match self {
            Self::Linear => value,
            Self::Log => ln(max(value, Self::SMALLEST)),
            Self::SquareRoot => max(value, 0.0).sqrt(),
        }
    }

    pub(crate) fn value(self, coordinate: f64) -> f64 {
        match self {
            Self::Linear => coordinate,
            Self::Log => coordinate.exp(),
            Self::SquareRoot => coordinate * coordinate,
        }
    }
}
