//! What the model is told, with the time at which each piece became known.

use std::sync::Arc;

use jiff::Timestamp;

use crate::history::RawForecast;

/// Forecast wind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wind {
    pub speed: f64,
    /// The standard deviation of the speed.
    pub spread: Option<f64>,
    pub direction_degrees: Option<f64>,
}

/// A forecast of output, of wind, or of both.
#[derive(Clone, Debug)]
pub struct Issue {
    /// When it came out.
    pub time: Timestamp,
    pub forecast: Option<RawForecast>,
    pub wind: Option<Wind>,
}

#[derive(Clone, Debug)]
pub struct Delivery {
    pub start: Timestamp,
    /// Oldest first.
    pub issues: Vec<Issue>,
    pub outcome: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Site {
    pub name: Arc<str>,
    /// In the unit of the outcomes.
    pub capacity: Option<f64>,
    /// By rising start.
    pub deliveries: Vec<Delivery>,
}

/// The forecasts and outcomes of one or more sites.
#[derive(Clone, Debug)]
pub struct Evidence {
    pub sites: Vec<Site>,
    /// From one delivery to the next.
    pub step_hours: f64,
    /// From a delivery's start until its outcome is known: the period's length and the metering delay.
    pub known_after_hours: f64,
}

/// Whose output is forecast. The other sites are its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Site(usize),
    Total,
}

/// A request for the forecast of one delivery, from what is known at `time`.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub delivery: Timestamp,
    /// The index of the trading date. The queries of one date share a regression.
    pub date: usize,
    pub time: Timestamp,
}
