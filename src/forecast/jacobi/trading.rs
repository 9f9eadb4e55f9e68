//! The diffusion as a model to trade on.
//!
//! The trader sees the output X. The state variable is what that says about delivery, E[X_T | X], in MW.
//! It is affine in X, so it holds the same information, and it is a martingale like every other forecast.

use super::diffusion::Diffusion;
use super::moments::{Course, Moments, Relaxation};
use super::parameters::JacobiParameters;
use super::path::{ForecastPath, Knot, Piece};
use super::step::JacobiStep;
use crate::data::keys::Allowed;
use crate::forecast::dynamics::{Batch, ForecastModel, Transition};
use crate::forecast::variable::{Scale, Variable};
use crate::{Error, Result};

/// How far a meter may read outside the bounds, as a share of the capacity.
pub const METER_TOLERANCE: f64 = 0.1;

/// A value in MW, some hours before delivery.
#[derive(Clone, Copy, Debug)]
pub struct PowerAt {
    pub lead_hours: f64,
    pub mw: f64,
}

/// The output as a bounded diffusion round a point forecast, after Caballero, Kebaier, Scavino and Tempone.
///
/// Its variable `forecast` is the expected output at delivery in MW, given the output seen so far.
#[derive(Debug)]
pub struct JacobiTrading {
    diffusion: Diffusion,
    path: ForecastPath,
    capacity_mw: f64,
    initial_mw: f64,
}

/// The expected outcome in MW, as a function of the output's share at some lead.
#[derive(Clone, Copy)]
struct ExpectedOutput {
    when_empty: f64,
    gain: f64,
}

/// Time runs in days, and is 0 at delivery.
fn day_of(lead_hours: f64) -> f64 {
    -lead_hours / 24.0
}

impl JacobiTrading {
    /// A model round a forecast of one or more pairs of a lead in hours and MW, longest lead first.
    ///
    /// The first lead is that of the first trading hour, when the output is on the forecast.
    pub fn around(parameters: &JacobiParameters, capacity_mw: f64, forecast: &[(f64, f64)]) -> Result<Self> {
        parameters.check()?;
        Allowed::between(1e-6, 1e7).check("capacity_mw", capacity_mw)?;
        let is_sound = |&(lead, mw): &(f64, f64)| (0.0..=1e6).contains(&lead) && (0.0..=capacity_mw).contains(&mw);
        if forecast.is_empty() || !forecast.iter().all(is_sound) || !forecast.is_sorted_by(|a, b| a.0 > b.0) {
            return Err(Error::not_allowed("forecast", "falling leads, each with MW from 0 to the capacity"));
        }
        let points: Vec<PowerAt> = forecast.iter().map(|&(lead_hours, mw)| PowerAt { lead_hours, mw }).collect();
        Ok(Self::new(parameters, capacity_mw, &points, forecast[0].0))
    }

    /// From one or more points of the raw `forecast`, earliest first. The error is 0 at `first_lead_hours`.
    pub(crate) fn new(
        parameters: &JacobiParameters,
        capacity_mw: f64,
        forecast: &[PowerAt],
        first_lead_hours: f64,
    ) -> Self {
        let knot = |point: &PowerAt| Knot { day: day_of(point.lead_hours), share: point.mw / capacity_mw };
        let path = parameters.path(&forecast.iter().map(knot).collect::<Vec<_>>());
        let on_forecast = PowerAt { lead_hours: first_lead_hours, mw: capacity_mw * path.at(day_of(first_lead_hours)) };
        Self { diffusion: parameters.diffusion(), path, capacity_mw, initial_mw: 0.0 }.having_seen(on_forecast)
    }

    /// Starts from the last observation of the output instead.
    pub(crate) fn having_seen(self, seen: PowerAt) -> Self {
        Self { initial_mw: self.expected_mw(seen), ..self }
    }

    /// The state variable once this output has been seen: the expected output at delivery.
    pub(crate) fn expected_mw(&self, seen: PowerAt) -> f64 {
        let outlook = self.outlook(seen.lead_hours);
        outlook.when_empty + outlook.gain * (seen.mw / self.capacity_mw).clamp(0.0, 1.0)
    }

    fn outlook(&self, lead_hours: f64) -> ExpectedOutput {
        let course = Course::new(self.diffusion, &self.path.fine_pieces(day_of(lead_hours), 0.0));
        let when_empty = self.capacity_mw * course.carry(Moments::certain(0.0)).mean;
        ExpectedOutput { when_empty, gain: self.capacity_mw * course.decay() }
    }

    /// Early noise has partly faded by the end of a step, so the step's move and ΔW are not fully correlated.
    fn brownian_correlation(&self, pieces: &[Piece]) -> f64 {
        let (mut covariance, mut variance, mut days) = (0.0, 0.0, 0.0);
        for &piece in pieces {
            let (theta, share) = (self.diffusion.reversion(piece), (piece.start + piece.end()) / 2.0);
            let noise = share * (1.0 - share);
            covariance = Relaxation::new(theta, piece.days).apply(covariance, noise.sqrt(), noise.sqrt());
            variance = Relaxation::new(2.0 * theta, piece.days).apply(variance, noise, noise);
            days += piece.days;
        }
        (covariance / (variance * days).sqrt()).min(1.0)
    }
}

impl ForecastModel for JacobiTrading {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::new("forecast", self.initial_mw, Scale::Linear)]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        let pieces = self.path.fine_pieces(day_of(from_lead_hours), day_of(to_lead_hours));
        Box::new(TradingStep {
            step: (!pieces.is_empty()).then(|| JacobiStep::new(self.diffusion, &pieces)),
            before: self.outlook(from_lead_hours),
            after: self.outlook(to_lead_hours),
            brownian_correlation: self.brownian_correlation(&pieces),
        })
    }
}

struct TradingStep {
    /// None if no time passes.
    step: Option<JacobiStep>,
    before: ExpectedOutput,
    after: ExpectedOutput,
    brownian_correlation: f64,
}

impl Transition for TradingStep {
    fn advance(&self, batch: Batch<'_>) {
        let Some(step) = &self.step else { return };
        let (values, per_mw) = (&mut batch.state[0], 1.0 / self.before.gain.max(1e-100));
        values.iter_mut().for_each(|value| *value = (*value - self.before.when_empty) * per_mw);
        step.advance(values, &batch.shocks[0]);
        values.iter_mut().for_each(|value| *value = self.after.when_empty + self.after.gain * *value);
        batch.brownian_correlation.fill(self.brownian_correlation);
    }
}
