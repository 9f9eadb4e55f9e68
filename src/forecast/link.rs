//! How a shock of known variance moves the forecast, keeping it a martingale.

use super::{Batch, Scale, Transition, Variable};
use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::numerics::vector::{self, vectorised};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// m + √G·Z
    Additive,
    /// m·exp(√G·Z − G/2)
    Proportional,
}

impl Link {
    pub fn read_forecast(self, keys: &mut Keys) -> Result<Variable> {
        let (allowed, scale) = match self {
            Self::Additive => (Allowed::within(1e9), Scale::Linear),
            Self::Proportional => (Allowed::positive_up_to(1e9), Scale::Log),
        };
        Ok(Variable::new("forecast", keys.number("forecast", allowed, None)?, scale))
    }

    /// The largest standard deviation that makes sense: in the forecast's unit, or relative.
    pub fn largest_deviation(self) -> f64 {
        match self {
            Self::Additive => 1e6,
            Self::Proportional => 5.0,
        }
    }

    #[inline(always)]
    pub fn apply(self, forecast: f64, deviation: f64, shock: f64) -> f64 {
        match self {
            Self::Additive => forecast + deviation * shock,
            Self::Proportional => forecast * vector::exp(deviation * (shock - 0.5 * deviation)),
        }
    }
}

/// A step whose variance is the same on every path.
pub struct GaussianStep {
    pub link: Link,
    pub variance: f64,
    pub brownian_correlation: f64,
}

impl Transition for GaussianStep {
    fn advance(&self, batch: Batch<'_>) {
        shift_all(self.link, &mut batch.state[0], self.variance.sqrt(), &batch.shocks[0]);
        batch.brownian_correlation.fill(self.brownian_correlation);
    }
}

vectorised! {
    fn shift_all(link: Link, forecasts: &mut [f64], deviation: f64, shocks: &[f64]) {
        for (forecast, &shock) in forecasts.iter_mut().zip(shocks) {
            *forecast = link.apply(*forecast, deviation, shock);
        }
    }
}

vectorised! {
    pub fn shift_each(link: Link, forecasts: &mut [f64], variances: &[f64], shocks: &[f64]) {
        for ((forecast, variance), &shock) in forecasts.iter_mut().zip(variances).zip(shocks) {
            *forecast = link.apply(*forecast, variance.sqrt(), shock);
        }
    }
}
