//! Past forecasts with their outcomes.

use std::cmp::Ordering;
use std::sync::Arc;

use jiff::Timestamp;

use super::RawForecast;
use super::calendar::shifted;

use super::raw::checked;
use super::vocabulary::Role;
use crate::numerics::bootstrap::sorted_quantile;
use crate::setting::Setting;
use crate::{Error, Result};

/// Fewer forecasts than this make no lead of their own.
const FEWEST_CASES: usize = 20;

/// One forecast of one delivery.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The time that is forecast.
    pub delivery: Timestamp,
    /// The place that is forecast, where a history pools several. Otherwise it is empty.
    pub site: Arc<str>,
    /// Hours from the forecast's issue to delivery.
    pub lead_hours: f64,
    /// The forecast.
    pub forecast: RawForecast,
    /// The outcome, if it is known.
    pub observed: Option<f64>,
    /// The forecast wind speed in m/s that came with a forecast of power.
    pub wind_speed: Option<f64>,
    /// Where that wind comes from, in degrees clockwise from north.
    pub wind_direction: Option<f64>,
}

impl Record {
    /// A record without a site.
    pub fn new(delivery: Timestamp, lead_hours: f64, forecast: RawForecast, observed: Option<f64>) -> Self {
        Self { delivery, site: Arc::default(), lead_hours, forecast, observed, wind_speed: None, wind_direction: None }
    }

    pub(crate) fn issue_time(&self) -> Timestamp {
        shifted(self.delivery, -self.lead_hours)
    }

    /// The error for two different forecasts of one delivery and lead.
    pub(super) fn clash(&self) -> Error {
        Error::input(format!(
            "{} has different rows for the lead of {} h; pick one series with {}, or give each file its own {}. \
             If the rows are of different farms, name their column with {}; a backtest blends different vendors with {}",
            self.delivery,
            self.lead_hours,
            Setting("filters").with("COLUMN=VALUE"),
            Setting("lead"),
            Role::Site.option(),
            Role::Provider.option()
        ))
    }

    /// The order of a history: by delivery, then by site, then longest lead first.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        let by_delivery = self.delivery.cmp(&other.delivery).then_with(|| self.site.cmp(&other.site));
        by_delivery.then(other.lead_hours.total_cmp(&self.lead_hours))
    }

    pub(crate) fn same_delivery(&self, other: &Self) -> bool {
        self.delivery == other.delivery && self.site == other.site
    }
}

/// Past forecasts, at most one for each delivery, site and lead. [`read_history`](super::read_history) makes one from
/// tables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    records: Vec<Record>,
}

impl History {
    /// Takes records in any order. Exact repeats count once; other repeats are refused.
    pub fn new(mut records: Vec<Record>) -> Result<Self> {
        for record in &mut records {
            record.observed.map(|observed| checked("outcome", observed)).transpose()?;
            if checked("lead", record.lead_hours)? < 0.0 {
                let Record { delivery, lead_hours, .. } = record;
                return Err(Error::input(format!("the forecast of {delivery} has a negative lead of {lead_hours} h")));
            }
            record.lead_hours = record.lead_hours.abs();
        }
        records.sort_by(Record::order);
        records.dedup();
        match records.windows(2).find(|pair| pair[0].order(&pair[1]).is_eq()) {
            Some(pair) => Err(pair[0].clash()),
            None => Ok(Self { records }),
        }
    }

    /// The records by delivery, then by site, then longest lead first.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// The different leads in hours, longest first.
    pub fn leads(&self) -> Vec<f64> {
        let mut leads: Vec<f64> = self.records.iter().map(|record| record.lead_hours).collect();
        leads.sort_unstable_by(|a, b| b.total_cmp(a));
        leads.dedup();
        leads
    }

    /// The deliveries before `time`.
    pub fn before(&self, time: Timestamp) -> Self {
        Self { records: self.records[..self.count_before(time)].to_vec() }
    }

    /// The deliveries from `time` on.
    pub fn since(&self, time: Timestamp) -> Self {
        Self { records: self.records[self.count_before(time)..].to_vec() }
    }

    pub(crate) fn count_before(&self, time: Timestamp) -> usize {
        self.records.partition_point(|record| record.delivery < time)
    }

    pub(crate) fn span_hours(&self) -> f64 {
        let ends = self.records.first().zip(self.records.last());
        ends.map_or(0.0, |(first, last)| last.delivery.duration_since(first.delivery).as_secs_f64() / 3600.0)
    }

    /// The history on the given leads only. At each of them a delivery keeps the latest forecast that was at least
    /// that old, unless that one already serves a longer lead. So no forecast counts as earlier than it was.
    pub fn at_leads(mut self, leads_hours: &[f64]) -> Result<Self> {
        if let Some(lead) = leads_hours.iter().find(|lead| !(0.0..f64::INFINITY).contains(*lead)) {
            return Err(Error::input(format!("the lead {lead} must be a number of hours, 0 or more")));
        }
        self.records.retain_mut(|record| {
            let served = leads_hours.iter().copied().filter(|&lead| lead <= record.lead_hours).reduce(f64::max);
            served.map(|lead| record.lead_hours = lead.abs()).is_some()
        });
        self.records.reverse();
        self.records.dedup_by(|older, later| older.order(later).is_eq());
        self.records.reverse();
        Ok(self)
    }

    /// Leads for [`History::at_leads`], if each delivery has only a few of the many leads, as when forecasts are issued
    /// at fixed times of day. They are about the least lead of the deliveries' last forecasts, of the last but one...
    pub(crate) fn natural_leads(&self) -> Option<Vec<f64>> {
        let mut by_rank: Vec<Vec<f64>> = Vec::new();
        for forecasts in self.records.chunk_by(Record::same_delivery) {
            by_rank.resize(by_rank.len().max(forecasts.len()), Vec::new());
            by_rank.iter_mut().zip(forecasts.iter().rev()).for_each(|(leads, record)| leads.push(record.lead_hours));
        }
        by_rank.retain(|leads| leads.len() >= FEWEST_CASES);
        let different = self.leads().len();
        if by_rank.is_empty() || different <= 6 || different <= 2 * by_rank.len() {
            return None;
        }
        let least = |mut leads: Vec<f64>| {
            leads.sort_unstable_by(f64::total_cmp);
            (4.0 * sorted_quantile(&leads, 0.02)).floor() / 4.0
        };
        let mut leads: Vec<f64> = by_rank.into_iter().map(least).collect();
        leads.dedup();
        Some(leads)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hour(number: i64) -> Timestamp {
        Timestamp::from_second(3600 * number).unwrap()
    }

    /// A record whose forecast is its own true lead.
    fn record(delivery_hour: i64, lead_hours: f64) -> Record {
        Record::new(hour(delivery_hour), lead_hours, RawForecast::point(lead_hours).unwrap(), Some(1.0))
    }

    #[test]
    fn repeats_count_once_and_contradictions_are_refused() {
        let history = History::new(vec![record(2, 6.0), record(1, 6.0), record(1, 12.0), record(2, 6.0)]).unwrap();
        assert_eq!(history.records(), [record(1, 12.0), record(1, 6.0), record(2, 6.0)]);
        assert_eq!((history.before(hour(2)).records().len(), history.since(hour(2)).records().len()), (2, 1));

        let other = Record { observed: Some(2.0), ..record(1, 6.0) };
        assert!(History::new(vec![record(1, 6.0), other.clone()]).unwrap_err().to_string().contains("filters"));
        assert!(History::new(vec![record(1, 6.0), Record { site: "north".into(), ..other }]).is_ok());
        assert!(History::new(vec![record(1, -6.0)]).is_err());
    }

    #[test]
    fn a_lead_takes_the_latest_forecast_that_is_old_enough() {
        let history = History::new([2.0, 5.0, 11.0, 30.0, 26.0].map(|lead| record(1, lead)).to_vec()).unwrap();
        let grouped = history.at_leads(&[4.0, 12.0, 24.0]).unwrap();
        let kept: Vec<_> = grouped.records().iter().map(|record| (record.lead_hours, record.forecast.mean())).collect();
        assert_eq!(kept, [(24.0, 26.0), (4.0, 5.0)]);
    }

    #[test]
    fn forecasts_issued_twice_a_day_fall_into_groups_twelve_hours_apart() {
        let issues = (0..40).map(|issue| 12 * issue);
        let records = issues.flat_map(|issue| (1..=48).map(move |lead| record(issue + lead, lead as f64)));
        assert_eq!(History::new(records.collect()).unwrap().natural_leads().unwrap(), [1.0, 13.0, 25.0, 37.0]);

        let regular = (0..40).flat_map(|delivery| (1..=48).map(move |lead| record(delivery, f64::from(lead))));
        assert_eq!(History::new(regular.collect()).unwrap().natural_leads(), None);
    }
}
