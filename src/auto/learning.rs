//! One walk through a whole history, for each site or for their total.

use jiff::Timestamp;
use rayon::prelude::*;
use serde::Serialize;

use super::evidence::Evidence;
use super::model::{Learned, SiteModel};
use super::read::{self, Records};
use super::series::{Curves, OutputSeries};
use super::walk::{Choice, View};
use crate::history::calendar::shifted;
use crate::{Monitor, Notice, Result, notice};

/// What was chosen for one site and lead.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeadChoice {
    /// It is empty if the history has only one.
    pub site: String,
    /// Hours from the forecast to delivery.
    pub lead_hours: f64,
    /// The choice.
    #[serde(flatten)]
    pub choice: Choice,
}

pub struct Plan<'a> {
    /// Longest first.
    pub leads_hours: &'a [f64],
    pub total: bool,
    pub from_wind: bool,
    /// When the model and its choices are noted. The walk goes on to the end.
    pub until: Timestamp,
}

pub struct Learning {
    pub learned: Learned,
    pub choices: Vec<LeadChoice>,
    pub records: Records,
    pub notices: Vec<Notice>,
}

pub fn learn(evidence: &Evidence, plan: &Plan, monitor: &dyn Monitor) -> Result<Learning> {
    let Plan { leads_hours, until, .. } = *plan;
    let curves: Vec<Curves> = evidence.sites.par_iter().map(|site| Curves::learn(site, evidence)).collect();
    let series = evidence.sites.iter().zip(&curves).map(|(site, curves)| OutputSeries::new(site, curves, evidence));
    let series: Vec<OutputSeries> = series.collect();
    let total = (plan.total && series.len() > 1).then(|| OutputSeries::total(&series)).transpose()?;
    let site_model = |series: &OutputSeries, curves: Option<&Curves>| SiteModel {
        name: series.name.clone(),
        bounds: series.bounds(shifted(until, -evidence.known_after_hours).as_second()),
        curve: curves.and_then(|curves| curves.as_of(until)).cloned(),
        rules: Vec::new(),
    };
    let mut learned = Learned {
        step_hours: evidence.step_hours,
        known_after_hours: evidence.known_after_hours,
        leads_hours: leads_hours.to_vec(),
        from_wind: plan.from_wind,
        sites: series.iter().zip(&curves).map(|(series, curves)| site_model(series, Some(curves))).collect(),
        total: total.as_ref().map(|total| site_model(total, None)),
    };

    let targets = total.as_ref().map_or(&series[..], std::slice::from_ref);
    let (mut records, mut choices, mut notices) = (Records::default(), Vec::new(), Vec::new());
    for (own, model) in targets.iter().zip(learned.targets_mut()) {
        let queries = read::queries(own, leads_hours, targets.len())?;
        let walk = View::new(own, &series).walk(&queries, until, monitor)?;
        let of_site = if own.name.is_empty() { String::new() } else { format!(" of {}", own.name) };
        for (date, &lead_hours) in leads_hours.iter().enumerate() {
            match walk.choice(date, until) {
                Some(choice) => choices.push(LeadChoice { site: own.name.to_string(), lead_hours, choice }),
                None => notices.push(notice!(
                    "fit.lead_without_outcomes",
                    "no forecast{of_site} at {lead_hours} h has an outcome to learn from"
                )),
            }
        }
        if let (Some(capacity), None) = (model.bounds.capacity, model.bounds.ceiling()) {
            let highest = model.bounds.highest;
            notices.push(
                notice!(
                    "data.above_capacity",
                    "the outcomes{of_site} reach {highest}, so the capacity of {capacity} is no bound"
                )
                .about(&*own.name),
            );
        }
        records.add(own, leads_hours, &queries, walk.answers);
        model.rules = walk.rules;
    }

    Ok(Learning { learned, choices, records, notices: Notice::joined(notices) })
}
