//! What the model is told, and what it is asked.

use std::borrow::Cow;
use std::sync::Arc;

use jiff::Timestamp;

use crate::history::History;
use crate::history::forecasts::{Deliveries, Forecasts, by_site};

#[derive(Clone, Debug, Default)]
pub struct Site<'a> {
    pub name: Arc<str>,
    /// In the unit of the outcomes.
    pub capacity: Option<f64>,
    /// Whether its forecasts are of wind speed, and its outcomes of output.
    pub from_wind: bool,
    pub deliveries: Cow<'a, Deliveries>,
}

impl Site<'_> {
    pub fn all(history: &History, capacity: Option<f64>, from_wind: bool) -> Vec<Self> {
        let sites = by_site(history.records().iter().map(|record| (record, record.issue_time())));
        sites.into_iter().map(|(name, own)| Site { name, capacity, from_wind, deliveries: Cow::Owned(own) }).collect()
    }
}

/// The forecasts and outcomes of one or more sites.
#[derive(Clone, Debug)]
pub struct Evidence<'a> {
    pub sites: Vec<Site<'a>>,
    /// From one delivery to the next.
    pub step_hours: f64,
    /// From a delivery's start until its outcome is known: the period's length and the metering delay.
    pub known_after_hours: f64,
}

impl<'a> Evidence<'a> {
    /// Of one plant, which may have several sites. The capacity is that of their total.
    pub fn of_plant(forecasts: &'a Forecasts, capacity: f64, step_hours: f64, metering_delay: f64) -> Self {
        let site = |name, capacity, own| Site { name, capacity, from_wind: false, deliveries: Cow::Borrowed(own) };
        let mut sites: Vec<Site> = forecasts.sites.iter().map(|(name, own)| site(name.clone(), None, own)).collect();
        if sites.is_empty() {
            sites.push(site(Arc::default(), Some(capacity), &forecasts.deliveries));
        }
        Self { sites, step_hours, known_after_hours: step_hours + metering_delay }
    }
}

/// A request for the forecast of one delivery, from what is known at `time`.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub delivery: Timestamp,
    /// The index of the trading date. The queries of one date share a regression.
    pub date: usize,
    pub time: Timestamp,
}
