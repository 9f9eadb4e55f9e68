//! The screening of the forecasts and the meter readings.

use std::sync::Arc;

use jiff::Timestamp;

use super::gauge::{Gauge, bounded, distance};
use crate::Result;
use crate::desk::screening::{Fault, Screening, Suspect};
use crate::history::RawForecast;
use crate::history::calendar::shifted;
use crate::history::forecasts::{Deliveries, Forecasts, Issue, total};
use crate::market::Plant;

/// A value is unlikely if it is further off than this many times the distance that one in a hundred exceeds.
const RARE_DISTANCES: f64 = 3.0;
/// A value that is less than this share of the capacity off moves no order by much, and is never unlikely.
const HARMLESS_SHARE: f64 = 0.05;
/// A plant at rest draws a little power, but never this share of its capacity.
const MOST_DRAWN: f64 = 0.1;
/// It stands for the capacity where the forecasts are of wind speed, in m/s.
const STORM_SPEED: f64 = 25.0;
/// The meter is stuck if the past gives its run of equal readings less than this probability.
const STUCK_PROBABILITY: f64 = 1e-5;
/// Within this share of the capacity, a forecast has not moved and a reading is at a bound.
const NEAR_SHARE: f64 = 0.02;
/// How long `auto` leans on a reading.
const READING_HOURS: f64 = 6.0;

/// The screening of one site, or of a total.
struct Screen<'a> {
    plant: &'a Plant,
    site: Arc<str>,
    period_hours: f64,
    metering_delay: f64,
    found: &'a mut Screening,
}

/// How often something has been so.
#[derive(Default)]
struct Frequency {
    times: f64,
    chances: f64,
}

impl Frequency {
    fn add(&mut self, is_so: bool) {
        (self.times, self.chances) = (self.times + f64::from(is_so), self.chances + 1.0);
    }

    /// By Laplace's rule, so never 0.
    fn probability(&self) -> f64 {
        (self.times + 1.0) / (self.chances + 2.0)
    }
}

/// Where a series is hardly ever 0, that is more likely a missing value than a calm.
fn is_odd_zero(value: f64, zeros: &Frequency) -> bool {
    value == 0.0 && zeros.probability() < 0.01
}

impl Screening {
    /// Screens each site, and totals them anew.
    pub fn screen_plant(&mut self, forecasts: &mut Forecasts, plant: &Plant, metering_delay: f64) -> Result<()> {
        let period_hours = plant.period_hours();
        let mut screen = Screen { plant, site: Arc::default(), period_hours, metering_delay, found: self };
        // Each provider's false forecasts are kept out of the blend. The readings are screened once, below.
        for (provider, sites) in &mut forecasts.providers {
            for (site, deliveries) in sites {
                screen.site = if site.is_empty() { provider.clone() } else { format!("{provider}, {site}").into() };
                screen.drop_impossible(deliveries);
                screen.bound_forecasts(deliveries);
            }
        }
        screen.found.suspects.retain(|suspect| suspect.fault != Fault::ImpossibleReading && !suspect.fault.is_usual());
        forecasts.learn_blend(period_hours + metering_delay, |value| !screen.is_impossible(value));
        screen.site = Arc::default();
        if forecasts.sites.is_empty() {
            screen.all(&mut forecasts.deliveries);
            return Ok(());
        }
        for (name, deliveries) in &mut forecasts.sites {
            screen.site = name.clone();
            screen.all(deliveries);
        }
        forecasts.deliveries = total(&Vec::from_iter(forecasts.sites.values()))?;
        screen.site = Arc::default();
        screen.drop_impossible(&mut forecasts.deliveries);
        Ok(())
    }
}

impl Screen<'_> {
    fn all(&mut self, deliveries: &mut Deliveries) {
        self.drop_impossible(deliveries);
        self.bound_forecasts(deliveries);
        self.drop_stuck_readings(deliveries);
        self.bound_readings(deliveries);
    }

    fn size(&self) -> f64 {
        if self.plant.forecasts_power() { self.plant.capacity_mw } else { STORM_SPEED }
    }

    fn is_impossible(&self, value: f64) -> bool {
        value < -MOST_DRAWN * self.size() || self.plant.is_exceeded_by(value)
    }

    fn harmless(&self) -> f64 {
        HARMLESS_SHARE * self.size()
    }

    /// The limit for a value that repeats a doubted one, or is a 0 where those are rare.
    fn lowered(&self, limit: f64, is_repeated: bool, is_odd_zero: bool) -> f64 {
        match (is_repeated, is_odd_zero) {
            (true, _) => self.harmless(),
            (_, true) => (limit / RARE_DISTANCES).max(self.harmless()),
            _ => limit,
        }
    }

    /// Without enough past, only the impossible is refused.
    fn limit(&self, rare_distance: Option<f64>) -> f64 {
        rare_distance.map_or(f64::INFINITY, |rare| (RARE_DISTANCES * rare).max(self.harmless()))
    }

    fn metered_at(&self, delivery: Timestamp) -> Timestamp {
        shifted(delivery, self.period_hours + self.metering_delay)
    }

    fn latest_reading(&self, deliveries: &Deliveries, time: Timestamp) -> Option<f64> {
        deliveries.range(..=shifted(time, -self.period_hours - self.metering_delay)).next_back()?.1.outcome
    }

    fn note(&mut self, fault: Fault, delivery: Timestamp, [known, until]: [Timestamp; 2], value: f64, off: f64) {
        self.found.suspects.push(Suspect { fault, site: self.site.clone(), delivery, known, until, value, off });
    }

    fn note_reading(&mut self, fault: Fault, delivery: Timestamp, value: f64, off: f64) {
        let hours = if fault.is_usual() { 2.0 * self.period_hours } else { READING_HOURS };
        let known = self.metered_at(delivery);
        self.note(fault, delivery, [known, shifted(known, hours)], value, off);
    }

    /// The forecast before a dropped one stays in force.
    fn drop_impossible(&mut self, deliveries: &mut Deliveries) {
        for (&start, delivery) in deliveries {
            for (rank, issue) in delivery.issues.iter().enumerate() {
                let value = issue.forecast.mean();
                if self.is_impossible(value) {
                    self.note(Fault::ImpossibleForecast, start, in_force(&delivery.issues, rank, start), value, value);
                }
            }
            delivery.issues.retain(|issue| !self.is_impossible(issue.forecast.mean()));
            if let Some(value) = delivery.outcome.take_if(|value| self.is_impossible(*value)) {
                self.note_reading(Fault::ImpossibleReading, start, value, value);
            }
        }
    }

    /// Holds each forecast, in the order of issue, against its period's forecast before and those of the neighbours.
    fn bound_forecasts(&mut self, deliveries: &mut Deliveries) {
        let ranked = deliveries.iter().flat_map(|(&start, own)| {
            own.issues.iter().enumerate().map(move |(rank, issue)| (issue.time, start, rank))
        });
        let mut order: Vec<(Timestamp, Timestamp, usize)> = ranked.collect();
        order.sort_unstable();
        let [mut steps, mut peaks, mut spreads] = [(); 3].map(|()| Gauge::of_rare_distances());
        // The unlikely value just before, and what it was held against.
        let (mut zeros, mut doubted) = (Frequency::default(), None::<(f64, Option<f64>)>);
        for (time, start, rank) in order {
            let beside = |hours| Some(deliveries.get(&shifted(start, hours))?.as_of(time)?.forecast.mean());
            let (issues, right) = (&deliveries[&start].issues, beside(self.period_hours));
            let (mut forecast, span) = (issues[rank].forecast.clone(), in_force(issues, rank, start));
            let (value, earlier) = (forecast.mean(), issues[..rank].last().map(|issue| issue.forecast.mean()));
            // A run of one unlikely value does not vouch for itself. The meter can, as in an announced outage.
            let is_metered =
                || self.latest_reading(deliveries, time).is_some_and(|mw| (mw - value).abs() <= self.harmless());
            let repeated = doubted.take().filter(|&(before, _)| before == value && !is_metered());
            let left = repeated.map_or(beside(-self.period_hours), |(_, left)| earlier.or(left));

            // The next period is not screened yet. It can clear a lone peak, but no step: both may be false.
            let step = distance(value, &[earlier, left]).map(|off| (off, self.limit(steps.pass(time, off))));
            let peak = distance(value, &[earlier, left, right]).filter(|_| left.and(right).is_some());
            let peak = peak.map(|off| (off, self.limit(peaks.pass(time, off))));
            let is_odd = is_odd_zero(value, &zeros) && !is_metered();
            let is_far = |&(off, limit): &(f64, f64)| off.abs() > self.lowered(limit, repeated.is_some(), is_odd);
            let (far, middle) =
                (step.filter(is_far).or(peak.filter(is_far)), left.zip(right).map(|(a, b)| 0.5 * (a + b)));
            match (far, middle.or(earlier).or(left).map(|near| value - near)) {
                (Some((off, limit)), _) => {
                    self.note(Fault::UnlikelyForecast, start, span, value, off);
                    (forecast, doubted) = (forecast.moved_to(bounded(value, off, limit)), Some((value, left)));
                }
                (None, Some(off)) if off.abs() > self.harmless() => {
                    self.note(Fault::LargeForecast, start, span, value, off);
                }
                (None, _) => {}
            }
            if far.is_none() {
                zeros.add(value == 0.0);
            }
            if let Some(spread) = forecast.spread() {
                let limit = self.limit(spreads.pass(time, spread)).min(self.size());
                if spread > limit {
                    self.note(Fault::UnlikelySpread, start, span, spread, spread - 0.5 * limit);
                    forecast = RawForecast::with_spread(forecast.mean(), 0.5 * limit).unwrap_or(forecast);
                }
            }
            let issue = &mut deliveries.entry(start).or_default().issues[rank];
            (issue.bounded_by, issue.forecast) = (value - forecast.mean(), forecast);
        }
    }

    /// A plant rests at 0 and at its top, so only a run between the two counts, and only once the forecast has moved.
    fn drop_stuck_readings(&mut self, deliveries: &mut Deliveries) {
        let (near, mut repeats, mut highest) = (NEAR_SHARE * self.size(), Frequency::default(), 0.0f64);
        // The run's value, the forecast at its start, the probability of its repeats, and whether it is stuck.
        let (mut held, mut first_forecast, mut probability, mut is_stuck) = (f64::NAN, None, 1.0, false);
        for (&start, delivery) in deliveries {
            let Some(value) = delivery.outcome else { continue };
            let forecast = delivery.as_of(self.metered_at(start)).map(|issue| issue.forecast.mean());
            let is_inside = near < value && value < highest - near;
            if value == held {
                probability *= repeats.probability();
            } else {
                (first_forecast, probability, is_stuck) = (forecast, 1.0, false);
            }
            let has_moved = forecast.zip(first_forecast).is_none_or(|(now, first)| (now - first).abs() > near);
            is_stuck |= is_inside && has_moved && probability < STUCK_PROBABILITY;
            if is_stuck {
                delivery.outcome = None;
                self.note_reading(Fault::StuckReading, start, value, value - forecast.unwrap_or(value));
            } else if is_inside {
                repeats.add(value == held);
            }
            (held, highest) = (value, highest.max(value));
        }
    }

    /// Holds each reading against its forecast, both as it is and with the error of the reading before.
    fn bound_readings(&mut self, deliveries: &mut Deliveries) {
        let (mut steps, mut zeros) = (Gauge::of_rare_distances(), Frequency::default());
        let (mut error_before, mut doubted) = (0.0, None);
        for (&start, delivery) in deliveries {
            let known = self.metered_at(start);
            let forecast = delivery.as_of(known).map(|issue| issue.forecast.mean());
            let Some((value, forecast)) = delivery.outcome.zip(forecast) else { continue };
            let (error, change) = (value - forecast, value - forecast - error_before);
            let off = distance(error, &[Some(0.0), Some(error_before)]).unwrap_or(0.0);
            let limit = self.limit(steps.pass(known, off));
            // A meter that has fallen silent stays in doubt until it speaks again, through any calm.
            let is_silent = |mw: f64| mw.abs() <= NEAR_SHARE * self.size();
            doubted = doubted.filter(|&before| is_silent(before) && is_silent(value) || before == value);
            let (is_repeated, is_odd) = (doubted.is_some(), is_odd_zero(value, &zeros));
            doubted = doubted.filter(|_| is_silent(value));
            let is_doubted = is_repeated || is_odd;
            let mut kept = value;
            if off.abs() > limit || (is_doubted && error.abs() > self.lowered(limit, is_repeated, is_odd)) {
                self.note_reading(Fault::UnlikelyReading, start, value, if is_doubted { error } else { off });
                (kept, doubted) = (bounded(value, off, limit), Some(value));
                *self.found.withheld.entry(start).or_default() += value - kept;
            } else {
                zeros.add(value == 0.0);
                if change.abs() > self.harmless() {
                    self.note_reading(Fault::LargeReading, start, value, change);
                }
            }
            (delivery.outcome, error_before) = (Some(kept), kept - forecast);
        }
    }
}

/// From when a forecast came out until the next one did, or else until delivery.
fn in_force(issues: &[Issue], rank: usize, delivery: Timestamp) -> [Timestamp; 2] {
    [issues[rank].time, issues.get(rank + 1).map_or(delivery, |next| next.time)]
}
