//! A forecast model with one state: the expected production, revised as a latent normal value is revealed.

use super::Schedule;
use super::curve::LatentCurve;
use crate::forecast::{Batch, ForecastModel, Scale, Transition, Variable};

#[derive(Clone, Debug)]
struct Date {
    lead_hours: f64,
    /// The share of the latent variance that is revealed.
    resolved: f64,
    /// The forecast in MW, from the revealed part of the latent value.
    forecast: LatentCurve,
}

/// The forecast is a martingale that ends in the production itself.
#[derive(Clone, Debug)]
pub struct ProductionModel {
    /// The trading dates, and then delivery.
    dates: Vec<Date>,
}

impl ProductionModel {
    /// `share` gives production as a share of capacity, and `resolved` has a value for each trading date.
    pub fn new(share: &LatentCurve, capacity_mw: f64, schedule: &Schedule, resolved: Vec<f64>) -> Self {
        let power = LatentCurve::new(|latent| capacity_mw * share.at(latent));
        let date = |(&lead_hours, resolved): (&f64, f64)| Date {
            lead_hours,
            resolved,
            forecast: power.expected(1.0 - resolved),
        };
        Self { dates: schedule.lead_hours.iter().zip(resolved).chain([(&0.0, 1.0)]).map(date).collect() }
    }

    /// Between dates the forecast stays as it was.
    fn date_at(&self, lead_hours: f64) -> &Date {
        self.dates.iter().rfind(|date| date.lead_hours >= lead_hours).unwrap_or(&self.dates[0])
    }
}

impl ForecastModel for ProductionModel {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::new("forecast", self.dates[0].forecast.at(0.0), Scale::Linear)]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        Box::new(Revision { from: self.date_at(from_lead_hours).clone(), to: self.date_at(to_lead_hours).clone() })
    }
}

struct Revision {
    from: Date,
    to: Date,
}

impl Transition for Revision {
    fn advance(&self, batch: Batch<'_>) {
        let spread = (self.to.resolved - self.from.resolved).max(0.0).sqrt();
        for (forecast, shock) in batch.state[0].iter_mut().zip(&batch.shocks[0]) {
            *forecast = self.to.forecast.at(self.from.forecast.latent(*forecast) + spread * shock);
        }
    }
}
