//! The Jacobi model in a backtest.
//!
//! Its dynamics depend on the day's whole forecast, which would take a policy for each period. So the state is
//! computed from that forecast exactly, and the one policy assumes that the forecast stays level from then on.

use jiff::Timestamp;

use super::known::Desk;
use super::past::Past;
use crate::Result;
use crate::calibrate::jacobi::shares::{Provider, Reading, Shares};
use crate::calibrate::jacobi::study::Study;
use crate::calibrate::jacobi::{JacobiParameters, Options};
use crate::forecast::ForecastModel;
use crate::forecast::jacobi::trading::{JacobiTrading, PowerAt};
use crate::history::calendar::{hours_between, shifted};
use crate::prices::timeline::Period;

/// An older meter reading is not used.
const OLDEST_READING_HOURS: f64 = 24.0;

/// Fits the output against each period's last forecast, with its bias removed.
pub fn fit(desk: &Desk, past: &Past) -> Result<JacobiParameters> {
    let capacity_mw = desk.problem().plant.capacity_mw;
    let readings = |mw: fn(&Period) -> Option<f64>| -> Vec<Reading> {
        let reading =
            |period: &Period| Some(Reading { second: period.start.as_second(), share: mw(period)? / capacity_mw });
        past.metered.iter().filter_map(reading).collect()
    };
    let history = Shares {
        observed: readings(|period| period.outcome),
        providers: vec![Provider::new("forecast", &readings(|period| Some(period.last_forecast()?.forecast.mean())))],
        curtailed_seconds: Vec::new(),
        capacity_mw: Some(capacity_mw),
    };
    let options =
        Options { correct_bias: true, zone: Some(desk.options.timing.market_zone.clone()), ..Options::default() };
    let study = Study::new(&history, &options)?;
    study.parameters(study.chosen_form())
}

/// The expected output at delivery, from the latest meter reading and the forecasts that were out at the time.
/// It needs a forecast from every site.
pub fn expected_mw(desk: &Desk, parameters: &JacobiParameters, delivery: Timestamp, time: Timestamp) -> Option<f64> {
    let (deliveries, capacity_mw) = (&desk.sources.forecasts.deliveries, desk.problem().plant.capacity_mw);
    deliveries.get(&delivery)?.as_of(time)?;
    let at = |start, mw| PowerAt { lead_hours: hours_between(start, delivery), mw };
    let latest_start = shifted(time, -desk.sources.period_hours - desk.options.metering_delay);
    let mut metered = deliveries.range(shifted(latest_start, -OLDEST_READING_HOURS)..=latest_start).rev();
    let reading = metered.find_map(|(&start, period)| Some((start, period.outcome?, period.as_of(time)?)));
    let from = reading.map_or(delivery, |(start, ..)| start);
    let path: Vec<PowerAt> = (deliveries.range(from..=delivery))
        .filter_map(|(&start, period)| Some(at(start, period.as_of(time)?.forecast.mean())))
        .collect();
    let model = JacobiTrading::new(parameters, capacity_mw, &path, 0.0);
    Some(reading.map_or_else(|| model.variables()[0].initial, |(start, mw, _)| model.expected_mw(at(start, mw))))
}
