//! The models of Tankov and Tinsi whose state is the forecast m and its uncertainty V.
//!
//! Over a step, V gives off a random variance, and m takes a Gaussian shock of that variance.

use std::sync::Arc;

use super::clock::{Clock, Span};
use super::link::{self, GaussianStep, Link};
use super::registry::Setting;
use super::{Batch, ForecastModel, Scale, Transition, Variable, geometric, square_root};
use crate::Result;
use crate::data::keys::{Allowed, Keys};

/// Below this shape, the noise of V is lost in rounding.
const NEGLIGIBLE_SHAPE: f64 = 1e-7;
/// Paths are stepped in chunks that fit on the stack.
pub const CHUNK: usize = 256;

/// The law of V.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Process {
    /// Noise b√V: V can reach 0, and stays there.
    SquareRoot,
    /// Noise bV: V is lognormal.
    Geometric,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum AtDelivery {
    /// What is left of V is realised at delivery, independently of the price.
    Resolved,
    /// The last forecast is the outcome.
    Truncated,
}

#[derive(Clone, Debug)]
pub struct MovingUncertainty {
    link: Link,
    process: Process,
    forecast: Variable,
    uncertainty: f64,
    first_lead_hours: f64,
    clock: Clock,
    shape: f64,
    at_delivery: AtDelivery,
}

impl MovingUncertainty {
    pub fn read(keys: &mut Keys, setting: &Setting, link: Link, process: Process) -> Result<Self> {
        keys.allow(&["kind", "forecast", "uncertainty", "speed", "shape", "at_delivery"])?;
        let largest_shape = match (link, process) {
            // From √2 on, the outcome has no second moment for V to stand for.
            (Link::Proportional, Process::SquareRoot) => 1.414,
            // Here the shape has the forecast's unit.
            (Link::Additive, Process::SquareRoot) => 1e6,
            (_, Process::Geometric) => 10.0,
        };
        let readings = [("resolved", AtDelivery::Resolved), ("truncated", AtDelivery::Truncated)];
        Ok(Self {
            link,
            process,
            forecast: link.read_forecast(keys)?,
            uncertainty: keys.number("uncertainty", Allowed::between(0.0, link.largest_deviation().powi(2)), None)?,
            first_lead_hours: setting.delivery_hour - setting.trading_hours[0],
            clock: Clock::read(keys, "speed", Allowed::between(0.0, 10.0))?,
            shape: keys.number("shape", Allowed::between(0.0, largest_shape), None)?,
            at_delivery: keys.choice("at_delivery", &readings, Some("resolved"))?,
        })
    }

    /// The rate κ at which V decays on the model's clock.
    fn decay(&self) -> f64 {
        match (self.link, self.process) {
            (Link::Proportional, Process::SquareRoot) => 1.0 + 0.5 * self.shape * self.shape,
            _ => 1.0,
        }
    }

    fn is_scheduled(&self) -> bool {
        self.shape < NEGLIGIBLE_SHAPE
    }

    /// The step of a V without noise, which gives off `share` of what it holds at the step's start.
    fn scheduled_step(&self, from_lead_hours: f64, span: Span, share: f64) -> Box<dyn Transition> {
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
        let uncertainty = Variable::new("uncertainty", self.uncertainty, Scale::SquareRoot);
        [self.forecast.clone()].into_iter().chain((!self.is_scheduled()).then_some(uncertainty)).collect()
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        let span = self.clock.span(from_lead_hours, to_lead_hours, self.decay());
        match self.process {
            _ if self.is_scheduled() || span.time < 1e-30 => self.scheduled_step(from_lead_hours, span, span.variance),
            Process::SquareRoot => self.mixture(square_root::Step::new(self.shape, self.decay(), span)),
            Process::Geometric => self.mixture(geometric::Step::new(self.shape, span)),
        }
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        let span = |decay: f64| self.clock.span(lead_hours, 0.0, decay);
        match self.process {
            _ if self.at_delivery == AtDelivery::Truncated => self.transition(lead_hours, 0.0),
            _ if self.is_scheduled() => self.scheduled_step(lead_hours, span(1.0), 1.0),
            Process::SquareRoot => {
                self.mixture(square_root::Remainder::new(self.shape, self.decay(), span(self.decay())))
            }
            Process::Geometric => self.mixture(geometric::Remainder::new(self.shape, span)),
        }
    }

    fn with_scheduled_uncertainty(&self) -> Option<Arc<dyn ForecastModel>> {
        (!self.is_scheduled()).then(|| Arc::new(Self { shape: 0.0, ..self.clone() }) as _)
    }
}

/// At most [`CHUNK`] paths of V.
pub struct VarianceChunk<'a> {
    pub uncertainty: &'a mut [f64],
    /// The step's shocks. A step with one shock gets it twice.
    pub shocks: [&'a [f64]; 2],
    /// The variance given off, to be filled in.
    pub spent: &'a mut [f64],
    pub brownian_correlation: &'a mut [f64],
}

/// A step of V alone.
pub trait VarianceStep: Send + Sync {
    fn shocks(&self) -> usize;
    fn advance(&self, chunk: VarianceChunk<'_>);
}

struct MixtureStep {
    link: Link,
    variance: Box<dyn VarianceStep>,
}

impl Transition for MixtureStep {
    fn shocks(&self) -> usize {
        1 + self.variance.shocks()
    }

    fn advance(&self, batch: Batch<'_>) {
        let paths = batch.brownian_correlation.len();
        let mut spent = [0.0; CHUNK];
        for start in (0..paths).step_by(CHUNK) {
            let part = start..paths.min(start + CHUNK);
            let spent = &mut spent[..part.len()];
            self.variance.advance(VarianceChunk {
                uncertainty: &mut batch.state[1][part.clone()],
                shocks: [1, self.variance.shocks()].map(|shock| &batch.shocks[shock][part.clone()]),
                spent,
                brownian_correlation: &mut batch.brownian_correlation[part.clone()],
            });
            link::shift_each(self.link, &mut batch.state[0][part.clone()], spent, &batch.shocks[0][part]);
        }
    }
}
