//! What was known at the time of a refit.

use jiff::Timestamp;

use super::known::Desk;
use crate::Result;
use crate::calibrate::{History, RawForecast, Record};
use crate::history::calendar::shifted;
use crate::prices::timeline::Period;

#[derive(Clone, Copy)]
pub struct Past<'a> {
    pub now: Timestamp,
    /// The periods whose output had been metered.
    pub metered: &'a [Period],
    /// Those whose imbalance price was out as well.
    pub settled: &'a [Period],
}

impl<'a> Past<'a> {
    /// Bids that are asked for before their refit is due rest on what is known so far.
    pub fn at(desk: &'a Desk, now: Timestamp) -> Self {
        let (options, all) = (desk.options, &desk.periods);
        let oldest = options.window_days.map_or(Timestamp::MIN, |days| shifted(now, -24.0 * f64::from(days)));
        let window = &all[all.partition_point(|period| period.start < oldest)..];
        let known_after = |delay_hours: f64| {
            let latest_start = shifted(desk.sources.as_of(now), -desk.sources.period_hours - delay_hours);
            &window[..window.partition_point(|period| period.start <= latest_start)]
        };
        let settlement_delay = options.metering_delay.max(options.settlement_delay);
        Self { now, metered: known_after(options.metering_delay), settled: known_after(settlement_delay) }
    }

    /// The forecasts that `read` finds for the metered periods, at the leads of the trading dates.
    pub fn history(&self, desk: &Desk, read: impl Fn(&'a Period, usize) -> Option<&'a RawForecast>) -> Result<History> {
        let (problem, mut records) = (desk.problem(), Vec::new());
        for period in self.metered.iter().filter(|period| period.outcome.is_some()) {
            let record = |date| {
                Some(Record::new(period.start, problem.lead_hours(date), read(period, date)?.clone(), period.outcome))
            };
            records.extend((0..period.moments.len()).filter_map(record));
        }
        History::new(records)
    }
}

/// The latest forecast that was out on a date.
pub fn issued(period: &Period, date: usize) -> Option<&RawForecast> {
    Some(&period.moments[date].forecast.as_ref()?.forecast)
}
