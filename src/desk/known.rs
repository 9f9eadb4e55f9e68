//! The desk's data, lined up by what was known on each trading date.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use jiff::Timestamp;

use super::mandate::Mandate;
use super::options::BacktestOptions;
use super::plan::{self, Refits};
use super::screening::Screening;
use crate::auto::{self, Evidence, Query, Walk};
use crate::calibrate::RawForecast;
use crate::data::Table;
use crate::history::calendar::{Calendar, period_hours};
use crate::history::forecasts::Forecasts;
use crate::history::prices::Prices;
use crate::history::series::seconds;
use crate::history::signal::Signals;
use crate::history::trades::Periods;
use crate::market::settlement::SettlementKind;
use crate::market::{Problem, Settlement};
use crate::prices::timeline::{Execution, Period, Sources};
use crate::scenario::{Description, MarketKeys, ModelKeys};
use crate::text::finding::listed;
use crate::text::format::counted;
use crate::{Error, Monitor, Notice, Result, Scenario, ScenarioDraft, Strategy, notice};

/// What the strategies' positions and their table take for one date of one period.
const BYTES_PER_POSITION: usize = 1000;

/// Where a desk's description comes from.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// It may be partial or absent.
    Draft(Option<&'a ScenarioDraft>),
    /// All of it is stated, but for a settlement that was left at its default.
    Checked(&'a Scenario),
}

impl Source<'_> {
    fn describe(self, blank: &ScenarioDraft, options: &BacktestOptions) -> Result<Description> {
        let scenario = match self {
            Self::Checked(_)
                if options.capacity.or(options.half_spread).is_some() || !options.timing.at_leads.is_empty() =>
            {
                return Err(Error::input(
                    "a checked scenario has its own capacity, half_spread and leads; leave those options out",
                ));
            }
            Self::Checked(scenario) => scenario,
            Self::Draft(draft) => {
                let (draft, usual) = (draft.unwrap_or(blank), SettlementKind::SinglePrice);
                let stated = draft.describe()?;
                return draft
                    .check_settlement(&stated, stated.market.stated_settlement().unwrap_or(usual))
                    .map(|()| stated);
            }
        };
        let mut whole = scenario.whole_description();
        let trader = scenario.problem.trader;
        (whole.trader.risk_on, whole.trader.objective) = (Some(trader.risk_on), Some(trader.objective));
        whole.models = scenario
            .models
            .iter()
            .map(|own| (own.name.clone(), own.law.clone().map_or_else(|| own.keys.clone(), ModelKeys::Code)))
            .collect();
        if (Settlement { imbalance_impact: 0.0, ..whole.market.terms() }) == Settlement::default() {
            let (penalty_short, penalty_long, imbalance_spread_mean, imbalance_spread_sd, imbalance_correlation) =
                Default::default();
            whole.market = MarketKeys {
                settlement: None,
                penalty_short,
                penalty_long,
                imbalance_spread_mean,
                imbalance_spread_sd,
                imbalance_correlation,
                ..whole.market
            };
        }
        Ok(whole)
    }
}

pub struct Desk<'a> {
    pub options: &'a BacktestOptions,
    pub sources: Sources,
    pub mandate: Mandate,
    /// Every delivery that has a forecast or a price, in the order of time, with its screened values.
    pub periods: Vec<Period>,
    pub screening: Screening,
    pub first_delivery: Timestamp,
    /// The forecasts of `auto`: an answer for each date of each period.
    corrected: OnceLock<Walk>,
}

impl<'a> Desk<'a> {
    /// Reads, screens and lines up the data.
    pub fn new(
        source: Source,
        forecast_tables: &[Table],
        prices: &[Table],
        options: &'a BacktestOptions,
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        options.check()?;
        let (timing, calendar) = (&options.timing, Calendar::new(&options.timing)?);
        let mut forecasts = Forecasts::read(forecast_tables, timing, &calendar, notices)?;
        let (execution, signals) = (Execution::new(timing)?, Signals::read(prices, timing, notices)?);
        let prices = Prices::read(prices, timing, notices)?;
        let starts: Vec<Timestamp> = forecasts.deliveries.keys().copied().collect();
        let found_hours = period_hours(&starts);
        let blank = ScenarioDraft::parse("")?;
        let origin = if let Source::Draft(Some(draft)) = source { draft } else { &blank };
        let mut mandate = Mandate::new(
            (source.describe(&blank, options)?, origin),
            options,
            found_hours,
            prices.has_imbalance(),
            notices,
        )?;
        mandate.check_units(&forecasts, notices)?;
        mandate.check_sizes(&forecasts, notices)?;
        let mut screening = Screening::default();
        screening.screen_plant(&mut forecasts, &mandate.problem.plant, options.metering_delay)?;
        let period_hours = mandate.problem.plant.period_hours();
        let sources = Sources { calendar, forecasts, prices, signals, execution, period_hours };

        let first_delivery = plan::first_delivery(&sources, options)?;
        mandate.adopt(plan::schedule(&sources, &mandate, first_delivery, options, notices)?)?;
        // The market is fitted on all prices, also those of periods without a forecast.
        let step = seconds(period_hours);
        let is_on_grid =
            |start: &Timestamp| starts.first().is_some_and(|first| (start.as_second() - first.as_second()) % step == 0);
        let priced = sources.prices.deliveries().0.into_iter().filter(is_on_grid);
        let of_sites = sources.forecasts.sites.values().flat_map(|site| site.keys().copied());
        let all: BTreeSet<Timestamp> = priced.chain(starts.iter().copied()).chain(of_sites).collect();
        let mut periods = sources.periods(&Vec::from_iter(all), &mandate.schedule, BYTES_PER_POSITION)?;
        screening.screen_prices(&mut periods, period_hours + options.settlement_delay);
        Ok(Self { options, sources, mandate, periods, screening, first_delivery, corrected: OnceLock::new() })
    }

    /// A period with its screened values, if the files know of it.
    pub fn screened(&self, start: Timestamp) -> Option<&Period> {
        Some(&self.periods[self.periods.binary_search_by_key(&start, |period| period.start).ok()?])
    }

    /// A period to be traded. Where some sites have no forecast, the others are bid, but nothing learns from that.
    pub fn to_trade(&self, start: Timestamp) -> Period {
        let mut period =
            self.screened(start).cloned().unwrap_or_else(|| self.sources.period(start, &self.mandate.schedule));
        for moment in period.moments.iter_mut().filter(|moment| moment.forecast.is_none()) {
            moment.forecast = self.sources.forecasts.of_some_sites(start, moment.time).map(|(total, _)| total);
        }
        period
    }

    /// The same with the outcome and the prices that it is paid by, however unlikely they are.
    pub fn to_settle(&self, start: Timestamp) -> Period {
        let (mut period, real) = (self.to_trade(start), self.sources.period(start, &self.mandate.schedule));
        period.moments.iter_mut().zip(&real.moments).for_each(|(own, real)| own.fill = real.fill);
        let outcome = period.outcome.map(|screened| self.screening.real_outcome(start, screened));
        Period { outcome, last_quote: real.last_quote, imbalance: real.imbalance, ..period }
    }

    /// A warning of the sites that some bids leave out. Each decision is a delivery, and the time of its bid.
    pub fn sites_left_out(&self, decisions: impl Iterator<Item = (Timestamp, Timestamp)>) -> Option<Notice> {
        let (mut names, mut deliveries) = (BTreeSet::new(), BTreeSet::new());
        for (start, time) in decisions {
            if let Some((_, absent)) = self.sources.forecasts.of_some_sites(start, time) {
                names.extend(absent);
                deliveries.insert(start);
            }
        }
        let (first, periods) = (deliveries.first()?, counted(deliveries.len(), "period"));
        let all = listed(&Vec::from_iter(names.iter().map(|name| format!("{name:?}"))));
        let notice = notice!(
            "data.site_without_forecast",
            "for {periods} from {first} on, there is no forecast for {all}, so only the other sites are bid"
        );
        Some(notice.about(*names.first()?))
    }

    /// With all that is to be fitted at 0.
    pub fn problem(&self) -> &Problem {
        &self.mandate.problem
    }

    pub fn refits(&self) -> Refits<'_> {
        let (sources, schedule) = (&self.sources, &self.mandate.schedule);
        Refits { sources, schedule, first_delivery: self.first_delivery, days: self.options.refit_days }
    }

    /// The user's strategies in code.
    pub fn strategies(&self) -> impl Iterator<Item = &dyn Strategy> {
        self.mandate.stated.strategies.iter().map(AsRef::as_ref)
    }

    /// Runs the forecast model `auto` through the history, once.
    pub(super) fn correct_forecasts(&self, monitor: &dyn Monitor) -> Result<()> {
        if self.corrected.get().is_some() {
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
        (0..self.mandate.schedule.dates()).map(|date| self.corrected.get()?.choice(date, time)).collect()
    }

    /// The periods into which a log of trades is divided.
    pub fn period_grid(&self) -> Periods {
        Periods { start: self.periods[0].start, hours: self.sources.period_hours }
    }
}
