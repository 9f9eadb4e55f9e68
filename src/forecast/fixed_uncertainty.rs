//! The models whose only state is the forecast.

use super::clock::Clock;
use super::link::{GaussianStep, Link};
use super::{ForecastModel, Transition, Variable};
use crate::Result;
use crate::data::keys::{Allowed, Keys};

#[derive(Debug)]
pub struct FixedUncertainty {
    link: Link,
    forecast: Variable,
    volatility: Clock,
    /// The part of the outcome's variance that no forecast anticipates.
    delivery_variance: f64,
}

impl FixedUncertainty {
    pub fn read(keys: &mut Keys, link: Link) -> Result<Self> {
        keys.allow(&["kind", "forecast", "volatility", "delivery_variance"])?;
        let largest = link.largest_deviation();
        Ok(Self {
            link,
            forecast: link.read_forecast(keys)?,
            volatility: Clock::read(keys, "volatility", Allowed::between(0.0, largest))?,
            delivery_variance: keys.number("delivery_variance", Allowed::between(0.0, largest * largest), Some(0.0))?,
        })
    }

    fn step(&self, from_lead_hours: f64, to_lead_hours: f64, extra_variance: f64) -> Box<dyn Transition> {
        let span = self.volatility.span(from_lead_hours, to_lead_hours, 0.0);
        let variance = span.variance + extra_variance;
        Box::new(GaussianStep { link: self.link, variance, brownian_correlation: span.brownian_correlation(variance) })
    }
}

impl ForecastModel for FixedUncertainty {
    fn variables(&self) -> Vec<Variable> {
        vec![self.forecast.clone()]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        self.step(from_lead_hours, to_lead_hours, 0.0)
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.step(lead_hours, 0.0, self.delivery_variance)
    }
}
