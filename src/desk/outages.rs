//! How much of the plant is available in a period, by what is known at a time.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::data::keys::suggest;
use crate::history::Outage;
use crate::history::calendar::{hours_between, shifted};
use crate::history::forecasts::{Deliveries, Forecasts};
use crate::market::Plant;
use crate::{Error, Result};

/// No period is traded so long before its delivery, so what a site gave before that is known on all its dates.
const KNOWN_BEFORE_HOURS: f64 = 72.0;

#[derive(Default)]
pub struct Outages {
    /// Oldest issue first, each with the share of the whole plant that it takes away.
    all: Vec<(Outage, f64)>,
    period_hours: f64,
    /// The outcomes that say nothing about the wind, and so are kept from all that learns.
    pub withheld: BTreeMap<Timestamp, f64>,
}

fn highest_mw(site: &Deliveries, before: Timestamp) -> f64 {
    let past = site.range(..shifted(before, -KNOWN_BEFORE_HOURS)).map(|(_, delivery)| delivery);
    // One false value must not pass for the capacity, so an outcome counts only as far as it was forecast.
    past.filter_map(|own| Some(own.outcome?.min(1.1 * own.issues.last()?.forecast.mean()))).fold(0.0, f64::max)
}

impl Outages {
    pub fn new(outages: &[Outage], forecasts: &Forecasts, plant: &Plant) -> Result<Self> {
        Outage::check_all(outages, |row| format!("row {} of the availability", row + 1))?;
        let named: BTreeSet<&str> = outages.iter().filter_map(|outage| outage.site.as_deref()).collect();
        if forecasts.sites.is_empty() && named.len() > 1 {
            let names = Vec::from_iter(named).join(", ");
            return Err(Error::input(format!(
                "the availability is of the sites {names}, but the forecasts are of one plant"
            )));
        }
        let lost = |outage: &Outage| {
            let capacity_mw = match outage.site.as_deref().filter(|_| !forecasts.sites.is_empty()) {
                None if outage.available > 1.001 * plant.capacity_mw => {
                    let Outage { from, available, .. } = outage;
                    let most = plant.capacity_mw;
                    return Err(Error::input(format!(
                        "the outage from {from} leaves {available} MW of a plant of {most} MW"
                    )));
                }
                None => plant.capacity_mw,
                Some(name) => {
                    let site = forecasts.sites.get(name).ok_or_else(|| {
                        let known = Vec::from_iter(forecasts.sites.keys().map(|name| &**name));
                        Error::input(format!(
                            "the availability has the unknown site {name:?}. {}",
                            suggest(name, &known)
                        ))
                    })?;
                    outage.capacity.unwrap_or_else(|| highest_mw(site, outage.from))
                }
            };
            let site = outage.site.clone().filter(|_| !forecasts.sites.is_empty());
            Ok((Outage { site, ..outage.clone() }, (capacity_mw - outage.available).max(0.0) / plant.capacity_mw))
        };
        let mut all: Vec<(Outage, f64)> = outages.iter().map(lost).collect::<Result<_>>()?;
        all.sort_by_key(|(outage, _)| outage.issue_time);
        Ok(Self { all, period_hours: plant.period_hours(), withheld: BTreeMap::new() })
    }

    /// Takes out the readings of curtailed periods, and of those whose outage was known when the reading came.
    pub fn withhold_outcomes(&mut self, forecasts: &mut Forecasts, metering_delay: f64) {
        let mut marked = BTreeSet::new();
        for &[from, to] in &forecasts.curtailed {
            let first = shifted(from, 1.0 / 3600.0 - self.period_hours);
            marked.extend(forecasts.deliveries.range(first..to.max(first)).map(|(&start, _)| start));
        }
        for (&start, delivery) in &mut forecasts.deliveries {
            let metered = shifted(start, self.period_hours + metering_delay);
            if marked.contains(&start) || self.share(start, metered) < 1.0 {
                self.withheld.extend(delivery.outcome.take().map(|outcome| (start, outcome)));
                forecasts.sites.values_mut().filter_map(|site| site.get_mut(&start)).for_each(|own| own.outcome = None);
            }
        }
    }

    /// The mean share that is available in the period at `start`.
    pub fn share(&self, start: Timestamp, known_at: Timestamp) -> f64 {
        if self.all.is_empty() {
            return 1.0;
        }
        let end = shifted(start, self.period_hours);
        let bears = |(own, _): &&(Outage, f64)| own.from < end && start < own.end() && own.issue_time <= Some(known_at);
        let bearing: Vec<&(Outage, f64)> = self.all.iter().filter(bears).collect();
        let changes = bearing.iter().flat_map(|(own, _)| [own.from.max(start), own.end().min(end)]);
        let times = Vec::from_iter(BTreeSet::from_iter(changes));
        let lost_hours = |pair: &[Timestamp]| {
            let current = bearing.iter().filter(|(own, _)| own.from <= pair[0] && pair[0] < own.end());
            // Of each site's rows, the latest stays.
            let mut by_site: BTreeMap<_, f64> = current.map(|(own, lost)| (own.site.as_deref(), *lost)).collect();
            let of_plant = by_site.remove(&None).unwrap_or(0.0);
            of_plant.max(by_site.values().sum()).min(1.0) * hours_between(pair[0], pair[1])
        };
        (1.0 - times.windows(2).map(lost_hours).sum::<f64>() / self.period_hours).max(0.0)
    }
}
