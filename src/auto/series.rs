//! A site's forecasts in the unit of its output, and the questions that can be asked of them at a given time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, Issue, Site, Wind};
use crate::history::RawForecast;
use crate::history::series::seconds;
use crate::spacetime::PowerCurve;

pub const HOUR: i64 = 3600;
/// Meters read a little outside the bounds. Beyond this share of the range, a bound is taken not to hold.
const SLACK: f64 = 0.05;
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

/// An issue as a forecast of output.
#[derive(Clone, Debug)]
pub struct Issued {
    pub time: i64,
    pub forecast: RawForecast,
    /// What the power curve makes of its wind.
    pub by_curve: Option<f64>,
    pub direction_degrees: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Period {
    pub start: i64,
    pub issues: Vec<Issued>,
    pub outcome: Option<f64>,
}

impl Period {
    /// The issues that were out by `time`, oldest first.
    pub fn issued_by(&self, time: i64) -> &[Issued] {
        &self.issues[..self.issues.partition_point(|issue| issue.time <= time)]
    }

    /// The forecast that stood at `vintage`, or else the first one that came out by `now`.
    pub fn forecast_of(&self, vintage: i64, now: i64) -> Option<f64> {
        let first = || self.issues.first().filter(|issue| issue.time <= now);
        Some(self.issued_by(vintage).last().or_else(first)?.forecast.mean())
    }
}

#[derive(Clone, Debug)]
pub struct Series {
    pub name: Arc<str>,
    pub periods: Vec<Period>,
    pub step: i64,
    pub known_after: i64,
    /// After each number of periods, from none to all.
    bounds: Vec<Bounds>,
}

/// A site's power curves, each with the time from which it could be known.
#[derive(Default)]
pub struct Curves(Vec<(i64, PowerCurve)>);

impl Curves {
    /// Fits anew whenever the cases have grown by a twentieth, on the last wind forecast before each outcome.
    pub fn learn(site: &Site, evidence: &Evidence) -> Self {
        let (mut cases, mut curves, mut due) = (Vec::new(), Vec::new(), FEWEST_FOR_CURVE);
        let most = ((CURVE_MEMORY_HOURS / evidence.step_hours) as usize).max(FEWEST_FOR_CURVE);
        for delivery in &site.deliveries {
            let known = delivery.start.as_second() + seconds(evidence.known_after_hours);
            let in_time = delivery.issues.iter().rev().filter(|issue| issue.time.as_second() <= known);
            let case = in_time.filter_map(|issue| issue.wind).next().zip(delivery.outcome);
            cases.extend(case.map(|(wind, outcome)| [wind.speed, outcome]));
            if cases.len() == due {
                curves.push((known, PowerCurve::fit(cases[due.saturating_sub(most)..].to_vec())));
                due += due.min(most) / 20;
            }
        }
        Self(curves)
    }

    pub fn fixed(curve: Option<PowerCurve>) -> Self {
        Self(curve.map(|curve| (i64::MIN, curve)).into_iter().collect())
    }

    pub fn as_of(&self, time: i64) -> Option<&PowerCurve> {
        self.0[..self.0.partition_point(|(known, _)| *known <= time)].last().map(|(_, curve)| curve)
    }
}

fn through_curve(wind: Wind, curve: &PowerCurve) -> Option<RawForecast> {
    let power = |offset: f64| curve.power(wind.speed + offset);
    let with_spread = |spread: f64| RawForecast::with_spread(power(0.0), 0.5 * (power(spread) - power(-spread)).abs());
    wind.spread.map_or_else(|| RawForecast::point(power(0.0)), with_spread).ok()
}

impl Series {
    fn of_periods(name: Arc<str>, capacity: Option<f64>, periods: Vec<Period>, step: i64, known_after: i64) -> Self {
        let series = Self { name, periods, step, known_after, bounds: Vec::new() };
        series.starting_from(Bounds { capacity, ..Bounds::default() })
    }

    /// With these bounds before its first period.
    pub fn starting_from(self, first: Bounds) -> Self {
        let mut bounds = vec![first];
        for (index, period) in self.periods.iter().enumerate() {
            bounds.push(bounds[index].including(period.outcome.unwrap_or(0.0)));
        }
        Self { bounds, ..self }
    }

    /// Wind goes through the curve that was known when its forecast came out.
    pub fn new(site: &Site, curves: &Curves, evidence: &Evidence) -> Self {
        let issued = |issue: &Issue| {
            let time = issue.time.as_second();
            let through_curve = issue.wind.and_then(|wind| through_curve(wind, curves.as_of(time)?));
            let by_curve = through_curve.as_ref().map(RawForecast::mean);
            let forecast = issue.forecast.clone().or(through_curve)?;
            let direction_degrees = issue.wind.and_then(|wind| wind.direction_degrees);
            Some(Issued { time, forecast, by_curve, direction_degrees })
        };
        let periods = site.deliveries.iter().map(|delivery| Period {
            start: delivery.start.as_second(),
            issues: delivery.issues.iter().filter_map(issued).collect(),
            outcome: delivery.outcome,
        });
        let (step, known_after) = (seconds(evidence.step_hours).max(1), seconds(evidence.known_after_hours));
        Self::of_periods(site.name.clone(), site.capacity, periods.collect(), step, known_after)
    }

    /// The sum of one or more sites. It has a forecast or an outcome where every site has one.
    pub fn total(sites: &[Self]) -> Self {
        let period = |start: i64| {
            let parts: Vec<&Period> = sites.iter().map(|site| site.at(start)).collect::<Option<_>>()?;
            let mut times: Vec<i64> = parts.iter().flat_map(|part| &part.issues).map(|issue| issue.time).collect();
            times.sort_unstable();
            times.dedup();
            let issued = |time: i64| {
                let latest: Vec<&Issued> =
                    parts.iter().map(|part| part.issued_by(time).last()).collect::<Option<_>>()?;
                let forecast = RawForecast::total(latest.iter().map(|issue| &issue.forecast)).ok()?;
                let by_curve = latest.iter().map(|issue| issue.by_curve).sum();
                Some(Issued { time, forecast, by_curve, direction_degrees: latest[0].direction_degrees })
            };
            let outcome = parts.iter().map(|part| part.outcome).sum();
            Some(Period { start, issues: times.into_iter().filter_map(issued).collect(), outcome })
        };
        let periods = sites[0].periods.iter().filter_map(|first| period(first.start)).collect();
        let capacity = sites.iter().map(|site| site.bounds[0].capacity).sum();
        Self::of_periods("total".into(), capacity, periods, sites[0].step, sites[0].known_after)
    }

    /// How many periods start before `time`.
    pub fn count_before(&self, time: i64) -> usize {
        self.periods.partition_point(|period| period.start < time)
    }

    pub fn at(&self, start: i64) -> Option<&Period> {
        self.periods.get(self.count_before(start)).filter(|period| period.start == start)
    }

    /// The latest start of a period whose outcome is known at `now`, and may inform the forecast of `delivery`.
    pub fn last_metered(&self, delivery: i64, now: i64) -> i64 {
        (now - self.known_after).min(delivery - 1)
    }

    /// As the periods up to the one that starts at `last_start` show them.
    pub fn bounds(&self, last_start: i64) -> Bounds {
        self.bounds[self.count_before(last_start + 1)]
    }
}
