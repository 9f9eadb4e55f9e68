//! `portfolio`: the total of several farms as a forecast model, derived from their joint model.
//!
//! The forecast run is issued at the first trading hour. From then on, each farm's production at each lead is
//! observed when its time has come, and the forecast is the total's mean given all that has been observed.

mod curve;
mod model;
mod outlook;
mod paths;

use std::any::Any;
use std::sync::Arc;

use super::JointModel;
use super::copula::gaussian::Copula;
use super::density::law::PowerLaw;
use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::forecast::registry::Setting;
use crate::forecast::{ForecastModel, Transition, Variable};
use crate::numerics::normal;
use curve::LatentCurve;
use model::ProductionModel;
use outlook::Outlook;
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
    outlook: Outlook,
    total: ProductionModel,
    /// Whether a run also tries the farms apart and as if independent.
    pub compare: bool,
}

impl Portfolio {
    fn new(copula: Copula, farms: Farms, schedule: Schedule, compare: bool) -> Result<Self> {
        let outlook = Outlook::new(&copula, &farms, &schedule);
        Ok(Self { total: outlook.total_model(&farms, &schedule)?, copula, farms, schedule, outlook, compare })
    }

    /// The portfolio that `model` is, if it is one.
    pub fn behind(model: &dyn ForecastModel) -> Option<&Self> {
        (model as &dyn Any).downcast_ref()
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

pub fn read(keys: &mut Keys, setting: &Setting) -> Result<Arc<dyn ForecastModel>> {
    keys.allow(&["kind", "joint", "joint_json", "forecasts", "capacities", "compare"])?;

    let joint = read_joint_model(keys)?;
    let schedule = read_schedule(keys, setting, &joint)?;
    let (sites, marginals) = (&joint.fitted.layout.sites, &joint.fitted.marginals);
    let forecasts = by_site(keys, "forecasts", &joint, Allowed::between(0.0, 1.0), |_| None)?;
    let capacities =
        by_site(keys, "capacities", &joint, Allowed::between(0.0, 1e12), |site| Some(sites[site].capacity))?;
    let whole: f64 = capacities.iter().sum();
    if whole <= 0.0 {
        return Err(keys.error("capacities", "must give some farm a capacity above 0"));
    }
    let curve = |(site, &forecast): (usize, &f64)| {
        let law = marginals.law(site, schedule.delivery_lead - 1, forecast);
        LatentCurve::new(|latent| law.quantile(normal::cdf(latent)))
    };
    let farms = Farms {
        curves: forecasts.iter().enumerate().map(curve).collect(),
        shares: capacities.iter().map(|capacity| capacity / whole).collect(),
        capacity_mw: setting.capacity_mw,
    };
    Ok(Arc::new(Portfolio::new(joint.copula, farms, schedule, keys.flag("compare", true)?)?))
}

/// The file's content is recorded as `joint_json`, so that a summary can be run again without it.
fn read_joint_model(keys: &mut Keys) -> Result<JointModel> {
    let (key, model) = match keys.has("joint_json") && !keys.has("joint") {
        true => ("joint_json", JointModel::from_json(&keys.text("joint_json", None)?, "the text")),
        false => ("joint", JointModel::load(&keys.path("joint")?)),
    };
    let model =
        model.map_err(|cause| keys.error(key, format!("must be the joint.json of `windbid scenarios`: {cause}")))?;
    keys.record("joint_json", model.to_json().trim_end());
    Ok(model)
}

fn read_schedule(keys: &Keys, setting: &Setting, joint: &JointModel) -> Result<Schedule> {
    let (step_hours, leads) = (joint.fitted.layout.step_seconds as f64 / 3600.0, joint.leads());
    let steps_to = |hour: f64| (hour - setting.trading_hours[0]) / step_hours;
    let steps = steps_to(setting.delivery_hour);
    if (steps - steps.round()).abs() > 1e-6 || !(1..=leads).contains(&(steps.round() as usize)) {
        let hours = steps * step_hours;
        return Err(keys.error(
            "joint",
            format!("has {leads} leads of {step_hours} h, and delivery must be at one of them, but it is {hours} h after the first trading hour"),
        ));
    }
    let delivery_lead = steps.round() as usize;
    Ok(Schedule {
        lead_hours: setting.trading_hours.iter().map(|hour| setting.delivery_hour - hour).collect(),
        known_leads: setting
            .trading_hours
            .iter()
            .map(|&hour| ((steps_to(hour) + 1e-6) as usize).min(delivery_lead - 1))
            .collect(),
        delivery_lead,
    })
}

/// One number for all sites, or a table with a number for each site's name. A table must name them all.
fn by_site(
    keys: &mut Keys,
    key: &str,
    joint: &JointModel,
    allowed: Allowed,
    default: impl Fn(usize) -> Option<f64>,
) -> Result<Vec<f64>> {
    let names = joint.sites();
    if keys.raw(key).map_or(default(0).is_none(), |value| !value.is_table()) {
        return Ok(vec![keys.number(key, allowed, None)?; names.len()]);
    }
    let is_given = keys.has(key);
    keys.section(key, |keys| {
        keys.allow(&names.iter().map(String::as_str).collect::<Vec<_>>())?;
        names
            .iter()
            .enumerate()
            .map(|(site, name)| keys.number(name, allowed, default(site).filter(|_| !is_given)))
            .collect()
    })
}
