//! The models whose only state is the forecast.

use super::clock::ByLead;
use super::dynamics::{ForecastModel, Transition};
use super::law::LawKind;
use super::link::{GaussianStep, Link};
use super::stated::LawKeys;
use super::variable::Variable;
use crate::data::keys::Allowed;
use crate::{Error, Result};

/// A forecast m of known volatility σ: dm = σ dW for the kind `Normal`, and dm = mσ dW for `Lognormal`, which is
/// model B of Tankov and Tinsi.
#[derive(Clone, Debug, PartialEq)]
pub struct FixedUncertainty {
    link: Link,
    forecast: f64,
    volatility: ByLead,
    delivery_variance: f64,
}

impl FixedUncertainty {
    /// A model with this forecast at the first trading hour, and this volatility per √hour.
    pub fn new(kind: LawKind, forecast: f64, volatility: impl Into<ByLead>) -> Result<Self> {
        if kind.has_shape() {
            return Err(Error::not_allowed("kind", "normal or lognormal"));
        }
        let link = Link::of(kind);
        link.check_forecast(forecast)?;
        let volatility = volatility.into().checked("volatility", Allowed::between(0.0, link.largest_deviation()))?;
        Ok(Self { link, forecast, volatility, delivery_variance: 0.0 })
    }

    /// Adds a variance that no forecast anticipates. The default is 0.
    pub fn with_delivery_variance(self, delivery_variance: f64) -> Result<Self> {
        Allowed::between(0.0, self.link.largest_deviation().powi(2)).check("delivery_variance", delivery_variance)?;
        Ok(Self { delivery_variance, ..self })
    }

    fn step(&self, from_lead_hours: f64, to_lead_hours: f64, extra_variance: f64) -> Box<dyn Transition> {
        let span = self.volatility.span(from_lead_hours, to_lead_hours, 0.0);
        let variance = span.variance + extra_variance;
        Box::new(GaussianStep { link: self.link, variance, brownian_correlation: span.brownian_correlation(variance) })
    }
}

impl ForecastModel for FixedUncertainty {
    fn variables(&self) -> Vec<Variable> {
        vec![self.link.variable(self.forecast)]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        self.step(from_lead_hours, to_lead_hours, 0.0)
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.step(lead_hours, 0.0, self.delivery_variance)
    }

    fn law_keys(&self) -> Option<(LawKind, LawKeys)> {
        let keys = LawKeys {
            forecast: Some(self.forecast),
            volatility: Some(self.volatility.clone()),
            delivery_variance: Some(self.delivery_variance),
            ..LawKeys::default()
        };
        Some((if self.link == Link::Additive { LawKind::Normal } else { LawKind::Lognormal }, keys))
    }
}
