//! The models of Tankov and Tinsi whose state is the forecast m and its uncertainty V.

use std::sync::Arc;

use super::clock::{ByLead, Span};
use super::dynamics::{ForecastModel, Transition};
use super::law::LawKind;
use super::link::{GaussianStep, Link};
use super::stated::{AtDelivery, LawKeys};
use super::variable::{Variable, VarianceUnit};
use super::variance::{MixtureStep, VarianceChunk, VarianceStep};
use super::{geometric, square_root};
use crate::Result;
use crate::data::keys::Allowed;

/// Below this shape, the noise of V is lost in rounding.
const NEGLIGIBLE_SHAPE: f64 = 1e-7;

/// The law of V.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Process {
    /// Noise b√V: V can reach 0, and stays there.
    SquareRoot,
    /// Noise bV: V is lognormal.
    Geometric,
}

/// A forecast m whose uncertainty V moves too, at the speed ρ and with the shape b.
///
/// | Kind | dm | dV |
/// | --- | --- | --- |
/// | `LogNig`, model A | m√V ρ dW | −(1 + b²/2)Vρ² dt + bρ√V dW′ |
/// | `Nig` | √V ρ dW | −Vρ² dt + bρ√V dW′ |
/// | `Student` | √V ρ dW | −Vρ² dt + bρV dW′ |
/// | `LogGh` | m√V ρ dW | −Vρ² dt + bρV dW′ |
///
/// `Normal` and `Lognormal` are `Nig` and `LogNig` with shape 0.
#[derive(Clone, Debug, PartialEq)]
pub struct MovingUncertainty {
    kind: LawKind,
    link: Link,
    process: Process,
    forecast: f64,
    uncertainty: f64,
    first_lead_hours: f64,
    clock: ByLead,
    shape: f64,
    is_truncated: bool,
    /// Whether V is a state variable even where it shrinks on schedule.
    is_watched: bool,
}

impl MovingUncertainty {
    /// A model in the state (m, V) at the first trading hour, which is `lead_hours` before delivery.
    ///
    /// Its speed and its shape start at 0, so that nothing is learned before delivery.
    pub fn new(kind: LawKind, lead_hours: f64, forecast: f64, uncertainty: f64) -> Result<Self> {
        let link = Link::of(kind);
        Allowed::positive_up_to(1e6).check("lead_hours", lead_hours)?;
        link.check_forecast(forecast)?;
        Allowed::between(0.0, link.largest_deviation().powi(2)).check("uncertainty", uncertainty)?;
        let is_geometric = matches!(kind, LawKind::Student | LawKind::LogGh);
        Ok(Self {
            kind,
            link,
            process: if is_geometric { Process::Geometric } else { Process::SquareRoot },
            forecast,
            uncertainty,
            first_lead_hours: lead_hours,
            clock: 0.0.into(),
            shape: 0.0,
            is_truncated: false,
            is_watched: false,
        })
    }

    /// Sets ρ, per √hour, from 0 to 10.
    pub fn with_speed(self, speed: impl Into<ByLead>) -> Result<Self> {
        Ok(Self { clock: speed.into().checked("speed", Allowed::between(0.0, 10.0))?, ..self })
    }

    /// Sets b. At 0, V shrinks on a fixed schedule and is no state variable.
    pub fn with_shape(self, shape: f64) -> Result<Self> {
        let largest = match (self.link, self.process) {
            _ if !self.kind.has_shape() => 0.0,
            // From √2 on, the outcome has no second moment for V to stand for.
            (Link::Proportional, Process::SquareRoot) => 1.414,
            // Here the shape has the forecast's unit.
            (Link::Additive, Process::SquareRoot) => 1e6,
            (_, Process::Geometric) => 10.0,
        };
        Allowed::between(0.0, largest).check("shape", shape).map(|()| Self { shape, ..self })
    }

    /// Takes the last forecast as the outcome. Otherwise what is left of V is realised at delivery.
    #[must_use]
    pub fn truncated(self) -> Self {
        Self { is_truncated: true, ..self }
    }

    /// Keeps V as a state variable at shape 0 too, so that one policy serves deliveries of any uncertainty.
    pub(crate) fn watched(&self) -> Self {
        Self { is_watched: true, ..self.clone() }
    }

    /// The rate κ at which V decays on the model's clock.
    fn decay(&self) -> f64 {
        self.kind.decay_factor(self.shape)
    }

    fn is_scheduled(&self) -> bool {
        self.shape < NEGLIGIBLE_SHAPE
    }

    /// The step of a V without noise, which gives off `share` of what it holds at the step's start.
    fn scheduled_step(&self, from_lead_hours: f64, span: Span, share: f64) -> Box<dyn Transition> {
        if self.is_watched {
            return self.mixture(Schedule { share, brownian_correlation: span.brownian_correlation(share) });
        }
        let left = (-self.clock.span(self.first_lead_hours, from_lead_hours, 1.0).time).exp();
        let variance = self.uncertainty * left * share;
        Box::new(GaussianStep { link: self.link, variance, brownian_correlation: span.brownian_correlation(share) })
    }

    fn mixture(&self, variance: impl VarianceStep + 'static) -> Box<dyn Transition> {
        Box::new(MixtureStep { link: self.link, variance: Box::new(variance) })
    }
}

impl ForecastModel for MovingUncertainty {
    fn variables(&self) -> Vec<Variable> {
        let uncertainty = Variable::uncertainty(self.uncertainty, VarianceUnit::of(self.kind));
        let is_state = self.is_watched || !self.is_scheduled();
        [self.link.variable(self.forecast)].into_iter().chain(is_state.then_some(uncertainty)).collect()
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        let span = self.clock.span(from_lead_hours, to_lead_hours, self.decay());
        match self.process {
            _ if self.is_scheduled() || span.time < 1e-30 => self.scheduled_step(from_lead_hours, span, span.variance),
            Process::SquareRoot => self.mixture(square_root::SquareRootStep::new(self.shape, self.decay(), span)),
            Process::Geometric => self.mixture(geometric::GeometricStep::new(self.shape, span)),
        }
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        let span = |decay: f64| self.clock.span(lead_hours, 0.0, decay);
        match self.process {
            _ if self.is_truncated => self.transition(lead_hours, 0.0),
            _ if self.is_scheduled() => self.scheduled_step(lead_hours, span(1.0), 1.0),
            Process::SquareRoot => {
                self.mixture(square_root::Remainder::new(self.shape, self.decay(), span(self.decay())))
            }
            Process::Geometric => self.mixture(geometric::Remainder::new(self.shape, span)),
        }
    }

    fn with_scheduled_uncertainty(&self) -> Option<Arc<dyn ForecastModel>> {
        (!self.is_scheduled()).then(|| Arc::new(Self { shape: 0.0, is_watched: false, ..self.clone() }) as _)
    }

    fn law_keys(&self) -> Option<(LawKind, LawKeys)> {
        let keys = LawKeys {
            forecast: Some(self.forecast),
            uncertainty: Some(self.uncertainty),
            speed: Some(self.clock.clone()),
            shape: Some(self.shape),
            at_delivery: Some(if self.is_truncated { AtDelivery::Truncated } else { AtDelivery::Resolved }),
            watch_uncertainty: self.is_watched.then_some(true),
            ..LawKeys::default()
        };
        Some((self.kind.moving(), keys))
    }
}

/// The step of a V without noise that is a state variable all the same.
struct Schedule {
    share: f64,
    brownian_correlation: f64,
}

impl VarianceStep for Schedule {
    fn shocks(&self) -> usize {
        0
    }

    fn advance(&self, chunk: VarianceChunk<'_>) {
        for (uncertainty, spent) in chunk.uncertainty.iter_mut().zip(chunk.spent) {
            *spent = self.share * *uncertainty;
            *uncertainty -= *spent;
        }
        chunk.brownian_correlation.fill(self.brownian_correlation);
    }
}
