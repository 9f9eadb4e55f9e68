//! `portfolio`: the total of several farms as a forecast model, derived from their joint model.
//!
//! The forecast run is issued at the first trading hour. From then on, each farm's production at each lead is
//! observed when its time has come, and the forecast is the total's mean given all that has been observed.

mod curve;
mod keys;
mod model;
mod outlook;
mod paths;

use super::copula::gaussian::Copula;
use crate::Result;
use crate::forecast::{ForecastModel, Transition, Variable};
use curve::LatentCurve;
pub use keys::read;
use model::ProductionModel;
use outlook::FarmForecasts;
pub use paths::{Exposure, JointPaths, News};

/// The farms at delivery.
#[derive(Clone, Debug)]
pub struct Farms {
    /// Each one's share of its own capacity, from its latent value.
    curves: Vec<LatentCurve>,
    /// Each one's share of the whole capacity.
    pub shares: Vec<f64>,
    capacity_mw: f64,
}

impl Farms {
    /// The share of the whole capacity, from that of each farm.
    fn total(&self, own_share: impl Fn(usize) -> f64) -> f64 {
        self.shares.iter().enumerate().map(|(farm, share)| share * own_share(farm)).sum()
    }
}

/// The trading dates among the leads of the joint model.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// For each date, the hours to delivery and the number of leads observed. The first has observed none.
    lead_hours: Vec<f64>,
    known_leads: Vec<usize>,
    /// Counted from 1.
    delivery_lead: usize,
}

#[derive(Debug)]
pub struct Portfolio {
    copula: Copula,
    pub farms: Farms,
    schedule: Schedule,
    outlook: FarmForecasts,
    total: ProductionModel,
    /// Whether a run also tries the farms apart and as if independent.
    pub compare: bool,
}

impl Portfolio {
    fn new(copula: Copula, farms: Farms, schedule: Schedule, compare: bool) -> Result<Self> {
        let outlook = FarmForecasts::new(&copula, &farms, &schedule);
        Ok(Self { total: outlook.total_model(&farms, &schedule)?, copula, farms, schedule, outlook, compare })
    }

    /// One farm, scaled up to the whole capacity.
    pub fn farm_model(&self, farm: usize) -> impl ForecastModel + use<> {
        self.outlook.farm_model(farm, &self.farms, &self.schedule)
    }
}

impl ForecastModel for Portfolio {
    fn variables(&self) -> Vec<Variable> {
        self.total.variables()
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        self.total.transition(from_lead_hours, to_lead_hours)
    }
}
