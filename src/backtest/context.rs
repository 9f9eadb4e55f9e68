//! All that every step of a backtest, or of today's orders, works from.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use jiff::Timestamp;

use super::desk::Desk;
use super::options::BacktestOptions;
use super::plan::{self, Refits};
use crate::auto::{self, Evidence, Query, Walk};
use crate::calibrate::RawForecast;
use crate::data::Table;
use crate::history::calendar::{Calendar, period_hours};
use crate::history::forecasts::Forecasts;
use crate::history::prices::Prices;
use crate::history::series::seconds;
use crate::history::signal::Signals;
use crate::market::Problem;
use crate::prices::timeline::{Execution, Period, Sources};
use crate::scenario::Outline;
use crate::{Monitor, Result};

/// What the strategies' positions and their table take for one date of one period.
const BYTES_PER_POSITION: usize = 1000;

pub struct Context<'a> {
    pub options: &'a BacktestOptions,
    pub sources: Sources,
    pub desk: Desk,
    /// Every delivery that has a forecast or a price, in the order of time.
    pub periods: Vec<Period>,
    pub first_delivery: Timestamp,
    /// The forecasts of `auto`: an answer for each date of each period.
    corrected: OnceLock<Walk>,
}

impl<'a> Context<'a> {
    /// Reads and lines up the data. `outline` gives the scenario, once the length of a period is known.
    pub fn new(
        outline: impl FnOnce(Option<f64>) -> Result<Outline>,
        forecast_tables: &[Table],
        prices: &[Table],
        options: &'a BacktestOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        options.check()?;
        let (timing, calendar) = (&options.timing, Calendar::new(&options.timing)?);
        let mut notices = Vec::new();
        let mut forecasts = Forecasts::read(forecast_tables, timing, &calendar, &mut notices)?;
        let (execution, signals) = (Execution::new(timing)?, Signals::read(prices, timing, &mut notices)?);
        let prices = Prices::read(prices, timing, &mut notices)?;
        warnings.extend(crate::Notice::messages(&notices));
        let starts: Vec<Timestamp> = forecasts.deliveries.keys().copied().collect();
        let found_hours = period_hours(&starts);
        let mut desk = Desk::new(outline(found_hours)?, options, found_hours, prices.has_imbalance(), warnings)?;
        desk.check_units(&forecasts, warnings)?;
        desk.drop_false_forecasts(&mut forecasts, warnings)?;
        let period_hours = desk.problem().plant.period_hours();
        let sources = Sources { calendar, forecasts, prices, signals, execution, period_hours };

        let first_delivery = plan::first_delivery(&sources, options)?;
        desk.adopt(plan::schedule(&sources, &desk, first_delivery, options, warnings)?)?;
        // The market is fitted on all prices, also those of periods without a forecast.
        let step = seconds(period_hours);
        let is_on_grid =
            |start: &Timestamp| starts.first().is_some_and(|first| (start.as_second() - first.as_second()) % step == 0);
        let priced = sources.prices.deliveries().0.into_iter().filter(is_on_grid);
        let all: BTreeSet<Timestamp> = priced.chain(starts.iter().copied()).collect();
        let periods = sources.periods(&Vec::from_iter(all), &desk.schedule, BYTES_PER_POSITION)?;
        Ok(Self { options, sources, desk, periods, first_delivery, corrected: OnceLock::new() })
    }

    /// With all that is to be fitted at 0.
    pub fn problem(&self) -> &Problem {
        self.desk.problem()
    }

    pub fn refits(&self) -> Refits<'_> {
        let (sources, schedule) = (&self.sources, &self.desk.schedule);
        Refits { sources, schedule, first_delivery: self.first_delivery, days: self.options.refit_days }
    }

    /// Runs the forecast model `auto` through the history, if a trader needs it.
    pub fn correct_forecasts(&self, monitor: &dyn Monitor) -> Result<()> {
        if !self.desk.has_auto() {
            return Ok(());
        }
        let (Sources { forecasts, period_hours, .. }, capacity) = (&self.sources, self.problem().plant.capacity_mw);
        let evidence = Evidence::of_plant(forecasts, capacity, *period_hours, self.options.metering_delay);
        let queries = self.periods.iter().flat_map(|period| {
            period.moments.iter().enumerate().map(|(date, moment)| Query {
                delivery: period.start,
                date,
                time: moment.time,
            })
        });
        let walk = auto::walk(&evidence, &queries.collect::<Vec<_>>(), monitor)?;
        self.corrected.get_or_init(|| walk);
        Ok(())
    }

    /// The forecast of `auto` on a date.
    pub fn corrected(&self, period: &Period, date: usize) -> Option<&RawForecast> {
        let index = self.periods.binary_search_by_key(&period.start, |period| period.start).ok()?;
        Some(&self.corrected.get()?.answers[index * period.moments.len() + date].as_ref()?.corrected)
    }

    /// What `auto` had chosen for each date by a time.
    pub fn choices(&self, time: Timestamp) -> Vec<Option<auto::Choice>> {
        (0..self.desk.schedule.dates()).map(|date| self.corrected.get()?.choice(date, time)).collect()
    }
}
