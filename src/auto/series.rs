//! A site's forecasts in the unit of its output, and the questions that can be asked of them at a given time.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, Site};
use crate::Result;
use crate::history::RawForecast;
use crate::history::calendar::shifted;
use crate::history::forecasts::{Deliveries, Delivery, Issue, total};
use crate::history::series::seconds;
use crate::numerics::binned_curve::PowerCurve;

pub const HOUR: i64 = 3600;
/// Meters read a little outside the bounds. Beyond this share of the range, a bound is taken not to hold.
const SLACK: f64 = 0.05;
const FEWEST_FOR_RANGE: usize = 100;
const FEWEST_FOR_CURVE: usize = 30;
const CURVE_MEMORY_HOURS: f64 = 365.0 * 24.0;

/// The capacity, and the range of the outcomes so far, which always holds 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bounds {
    pub capacity: Option<f64>,
    pub lowest: f64,
    pub highest: f64,
}

impl Bounds {
    fn including(self, value: f64) -> Self {
        Self { lowest: self.lowest.min(value), highest: self.highest.max(value), ..self }
    }

    /// Whether a value would break a bound that has held, or else double the range.
    fn is_far_from(self, value: f64) -> bool {
        let with = self.including(value);
        let is_lost = |bound: fn(Self) -> Option<f64>| bound(self).is_some() && bound(with).is_none();
        is_lost(Self::ceiling) || is_lost(Self::floor) || with.size() > 2.0 * self.size()
    }

    /// Without a capacity, the forecast at hand also shows how far the values go.
    pub fn around(self, forecast: f64) -> Self {
        if self.capacity.is_some() { self } else { self.including(forecast) }
    }

    pub fn ceiling(self) -> Option<f64> {
        self.capacity.filter(|capacity| self.highest <= (1.0 + SLACK) * capacity)
    }

    fn top(self) -> f64 {
        self.ceiling().unwrap_or(self.highest)
    }

    fn floor(self) -> Option<f64> {
        (self.lowest >= -SLACK * self.top()).then_some(0.0)
    }

    pub fn size(self) -> f64 {
        (self.top() - self.floor().unwrap_or(self.lowest)).max(1e-9)
    }

    /// Where a value lies in the range, from 0 to 1.
    pub fn level(self, value: f64) -> f64 {
        (1.0 - (self.top() - value) / self.size()).clamp(0.0, 1.0)
    }

    pub fn feasible(self, value: f64) -> f64 {
        value.clamp(self.floor().unwrap_or(f64::MIN), self.ceiling().unwrap_or(f64::MAX))
    }
}

/// A site's forecasts in the unit of its output.
#[derive(Clone, Debug)]
pub struct OutputSeries {
    pub name: Arc<str>,
    pub deliveries: Deliveries,
    pub step: i64,
    pub known_after: i64,
    /// Each with the start of the period that first showed them.
    bounds: Vec<(i64, Bounds)>,
}

/// A site's power curves, each with the time from which it could be known.
#[derive(Default)]
pub struct Curves(Vec<(Timestamp, PowerCurve)>);

/// The forecast wind speed of an issue, and its standard deviation.
fn wind(site: &Site, issue: &Issue) -> Option<(f64, Option<f64>)> {
    if site.from_wind {
        Some((issue.forecast.mean(), issue.forecast.spread()))
    } else {
        Some((issue.wind_speed?, None))
    }
}

impl Curves {
    /// Fits anew whenever the cases have grown by a twentieth, on the last wind forecast before each outcome.
    pub fn learn(site: &Site, evidence: &Evidence) -> Self {
        let (mut cases, mut curves, mut due) = (Vec::new(), Vec::new(), FEWEST_FOR_CURVE);
        let most = ((CURVE_MEMORY_HOURS / evidence.step_hours) as usize).max(FEWEST_FOR_CURVE);
        for (&start, delivery) in site.deliveries.iter() {
            let known = shifted(start, evidence.known_after_hours);
            let last_wind = delivery.issued_by(known).iter().rev().find_map(|issue| wind(site, issue));
            cases.extend(last_wind.zip(delivery.outcome).map(|((speed, _), outcome)| [speed, outcome]));
            if cases.len() == due {
                curves.push((known, PowerCurve::fit(cases[due.saturating_sub(most)..].to_vec())));
                due += due.min(most) / 20;
            }
        }
        Self(curves)
    }

    pub fn fixed(curve: Option<PowerCurve>) -> Self {
        Self(curve.map(|curve| (Timestamp::MIN, curve)).into_iter().collect())
    }

    pub fn as_of(&self, time: Timestamp) -> Option<&PowerCurve> {
        self.0[..self.0.partition_point(|(known, _)| *known <= time)].last().map(|(_, curve)| curve)
    }
}

fn through_curve((speed, spread): (f64, Option<f64>), curve: &PowerCurve) -> Option<RawForecast> {
    let power = |offset: f64| curve.power(speed + offset);
    RawForecast::of_moments(power(0.0), spread.map(|spread| 0.5 * (power(spread) - power(-spread)).abs())).ok()
}

impl OutputSeries {
    /// Wind goes through the curve that was known when its forecast came out.
    pub fn new(site: &Site, curves: &Curves, evidence: &Evidence) -> Self {
        let of_output = |issue: &Issue| {
            let wind = wind(site, issue);
            let through_curve = wind.and_then(|wind| through_curve(wind, curves.as_of(issue.time)?));
            let by_curve = through_curve.as_ref().map(RawForecast::mean);
            let forecast = if site.from_wind { through_curve? } else { issue.forecast.clone() };
            Some(Issue { by_curve, wind_direction: wind.and(issue.wind_direction), ..Issue::new(issue.time, forecast) })
        };
        let deliveries = site.deliveries.iter().map(|(&start, own)| {
            (start, Delivery { issues: own.issues.iter().filter_map(of_output).collect(), outcome: own.outcome })
        });
        let (step, known_after) = (seconds(evidence.step_hours).max(1), seconds(evidence.known_after_hours));
        Self { name: site.name.clone(), deliveries: deliveries.collect(), step, known_after, bounds: Vec::new() }
            .starting_from(Bounds { capacity: site.capacity, ..Bounds::default() })
    }

    /// The sum of one or more sites.
    pub fn total(sites: &[Self]) -> Result<Self> {
        let deliveries = total(&Vec::from_iter(sites.iter().map(|site| &site.deliveries)))?;
        let capacity = sites.iter().map(|site| site.bounds[0].1.capacity).sum();
        Ok(Self { name: "total".into(), deliveries, bounds: Vec::new(), ..sites[0] }
            .starting_from(Bounds { capacity, ..Bounds::default() }))
    }

    /// With these bounds before its first period.
    pub fn starting_from(self, first: Bounds) -> Self {
        let (mut bounds, mut latest, mut was_beyond) = (vec![(i64::MIN, first)], first, false);
        let outcomes = self.deliveries.iter().filter_map(|(start, delivery)| Some((start, delivery.outcome?)));
        for (count, (start, outcome)) in outcomes.enumerate() {
            // A lone outcome far beyond the bounds may be false, and would move them for good.
            let is_beyond = latest.is_far_from(outcome) && (count >= FEWEST_FOR_RANGE || first.capacity.is_some());
            if was_beyond || !is_beyond {
                latest = latest.including(outcome);
            }
            was_beyond = is_beyond;
            bounds.push((start.as_second(), latest));
        }
        bounds.dedup_by_key(|(_, bounds)| *bounds);
        Self { bounds, ..self }
    }

    pub fn at(&self, start: i64) -> Option<&Delivery> {
        self.deliveries.get(&Timestamp::from_second(start).ok()?)
    }

    /// The periods that start by `last_start`, latest first, each with its age in seconds.
    pub fn back_from(&self, last_start: i64) -> impl Iterator<Item = (i64, &Delivery)> {
        let earlier = self.deliveries.range(..=Timestamp::from_second(last_start).unwrap_or(Timestamp::MIN));
        earlier.rev().map(move |(start, delivery)| (last_start - start.as_second(), delivery))
    }

    /// The latest start of a period whose outcome is known at `now`, and may inform the forecast of `delivery`.
    pub fn last_metered(&self, delivery: i64, now: Timestamp) -> i64 {
        (now.as_second() - self.known_after).min(delivery - 1)
    }

    /// As the periods up to the one that starts at `last_start` show them.
    pub fn bounds(&self, last_start: i64) -> Bounds {
        self.bounds[self.bounds.partition_point(|(start, _)| *start <= last_start) - 1].1
    }
}
