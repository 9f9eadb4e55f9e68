//! A portfolio's table under `[models]`.

use super::curve::LatentCurve;
use super::{Farms, Portfolio, Schedule};
use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::forecast::Surroundings;
use crate::numerics::normal;
use crate::spacetime::JointModel;
use crate::spacetime::density::law::PowerLaw;

pub fn read(keys: &mut Keys, setting: &Surroundings) -> Result<Portfolio> {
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
    Portfolio::new(joint.copula, farms, schedule, keys.flag("compare", true)?)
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

fn read_schedule(keys: &Keys, setting: &Surroundings, joint: &JointModel) -> Result<Schedule> {
    let (step_hours, leads) = (joint.fitted.layout.step_seconds as f64 / 3600.0, joint.leads());
    let first_lead_hours = joint.fitted.layout.first_lead_seconds.map_or(step_hours, |seconds| seconds as f64 / 3600.0);
    let steps_to = |hour: f64| 1.0 + (hour - setting.trading_hours[0] - first_lead_hours) / step_hours;
    let steps = steps_to(setting.delivery_hour);
    if (steps - steps.round()).abs() > 1e-6 || !(1..=leads).contains(&(steps.round() as usize)) {
        let hours = setting.delivery_hour - setting.trading_hours[0];
        return Err(keys.error(
            "joint",
            format!(
                "has {leads} leads of {step_hours} h from {first_lead_hours} h on, and delivery must be at one of \
                 them, but it is {hours} h after the first trading hour"
            ),
        ));
    }
    let delivery_lead = steps.round() as usize;
    let lead_hours = setting.trading_hours.iter().map(|hour| setting.delivery_hour - hour).collect();
    let known_by = |&hour: &f64| ((steps_to(hour) + 1e-6) as usize).min(delivery_lead - 1);
    let known_leads = [0].into_iter().chain(setting.trading_hours[1..].iter().map(known_by)).collect();
    Ok(Schedule { lead_hours, known_leads, delivery_lead })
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
        let of_site = |site: usize| keys.number(&names[site], allowed, default(site).filter(|_| !is_given));
        (0..names.len()).map(of_site).collect()
    })
}
