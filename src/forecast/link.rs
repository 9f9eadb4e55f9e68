//! How a shock of known variance moves the forecast, keeping it a martingale.

use super::dynamics::{Batch, Transition};
use super::law::LawKind;
use super::variable::{FORECAST, Scale, Variable};
use crate::Result;
use crate::data::keys::Allowed;
use crate::numerics::vector::{self, vectorised};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// m + √G·Z
    Additive,
    /// m·exp(√G·Z − G/2)
    Proportional,
}

impl Link {
    pub fn of(kind: LawKind) -> Self {
        if kind.is_positive() { Self::Proportional } else { Self::Additive }
    }

    pub fn check_forecast(self, forecast: f64) -> Result<()> {
        let allowed = if self == Self::Additive { Allowed::within(1e9) } else { Allowed::positive_up_to(1e9) };
        allowed.check(FORECAST, forecast)
    }

    pub fn variable(self, forecast: f64) -> Variable {
        Variable::new(FORECAST, forecast, if self == Self::Additive { Scale::Linear } else { Scale::Log })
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
