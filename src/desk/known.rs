//! The desk's data, lined up by what was known on each trading date.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use jiff::Timestamp;

use super::mandate::Mandate;
use super::options::BacktestOptions;
use super::outages::Outages;
use super::plan::{self, Refits};
use super::premium::Contract;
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
use crate::market::{Auction, Problem, Settlement};
use crate::prices::schedule::Execution;
use crate::prices::timeline::{Period, Sources};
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

/// The market is fitted on all prices, also those of periods without a forecast.
fn all_starts(Sources { forecasts, prices, period_hours, .. }: &Sources) -> Vec<Timestamp> {
    let (first, step) = (forecasts.deliveries.keys().next(), seconds(*period_hours));
    let is_on_grid = |start: &Timestamp| first.is_some_and(|first| (start.as_second() - first.as_second()) % step == 0);
    let forecast = forecasts.sites.values().chain([&forecasts.deliveries]).flat_map(|site| site.keys().copied());
    Vec::from_iter(BTreeSet::from_iter(prices.deliveries().0.into_iter().filter(is_on_grid).chain(forecast)))
}

pub struct Desk<'a> {
    pub options: &'a BacktestOptions,
    pub sources: Sources,
    pub mandate: Mandate,
    /// Every delivery that has a forecast or a price, in the order of time, with its screened values.
    pub periods: Vec<Period>,
    pub screening: Screening,
    pub outages: Outages,
    pub first_delivery: Timestamp,
    /// The forecasts of `auto`: an answer for each date of each period.
    corrected: OnceLock<Walk>,
}

impl<'a> Desk<'a> {
    /// Reads, screens and lines up the data. With a time `now`, no date sees what came out later. The blend leaves out
    /// the provider `without`.
    pub fn new(
        source: Source,
        (forecast_tables, prices): (&[Table], &[Table]),
        options: &'a BacktestOptions,
        (now, without): (Option<Timestamp>, Option<&str>),
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        options.check()?;
        let blank = ScenarioDraft::parse("")?;
        let origin = if let Source::Draft(Some(draft)) = source { draft } else { &blank };
        let (stated, timing) = (source.describe(&blank, options)?, &options.timing);
        let MarketKeys { auctions, continuous_opens, .. } = &stated.market;
        let auctions = auctions.as_deref().unwrap_or_default();
        origin.locate(Auction::check_all(auctions))?;
        let calendar = origin.locate(Calendar::new(timing)?.with_clock(timing, auctions, *continuous_opens))?;
        let mut forecasts = Forecasts::read(forecast_tables, timing, &calendar, notices)?;
        forecasts.providers.retain(|name, _| Some(&**name) != without);
        let (execution, signals) = (Execution::new(timing)?, Signals::read(prices, timing, notices)?);
        let prices = Prices::read(prices, &timing.clone().with_auctions(auctions), notices)?;
        let mut found_hours = period_hours(&Vec::from_iter(forecasts.deliveries.keys().copied()));
        if let Some((hours, minutes)) = found_hours.zip(stated.plant.delivery_minutes)
            && forecasts.split(
                hours,
                minutes / 60.0,
                options.capacity.or(stated.plant.capacity_mw).unwrap_or(0.0),
                notices,
            )?
        {
            found_hours = Some(minutes / 60.0);
        }
        let mut mandate = Mandate::new((stated, origin), options, found_hours, prices.has_imbalance(), notices)?;
        mandate.check_units(&forecasts, notices)?;
        mandate.check_sizes(&forecasts, notices)?;
        let plant = &mandate.problem.plant;
        let (mut outages, mut screening) =
            (Outages::new(&options.availability, &forecasts, plant)?, Screening::default());
        if plant.forecasts_power() {
            outages.withhold_outcomes(&mut forecasts, options.metering_delay);
        }
        screening.screen_plant(&mut forecasts, plant, options.metering_delay)?;
        let (period_hours, now) = (plant.period_hours(), now.unwrap_or(Timestamp::MAX));
        let sources = Sources { calendar, forecasts, prices, signals, execution, period_hours, now };
        Contract::of(&mandate.plant, &sources).map_or(Ok(()), |contract| contract.check(&mandate.problem))?;

        let first_delivery = plan::first_delivery(&sources, options)?;
        mandate.adopt(plan::schedule(&sources, &mandate, first_delivery, options, notices)?)?;
        let mut periods = sources.periods(&all_starts(&sources), &mandate.schedule, BYTES_PER_POSITION)?;
        screening.screen_prices(&mut periods, period_hours + options.settlement_delay);
        let corrected = OnceLock::new();
        let desk =
            Self { options, sources, mandate, periods: Vec::new(), screening, outages, first_delivery, corrected };
        Ok(Self { periods: periods.into_iter().map(|period| desk.with_plant(period)).collect(), ..desk })
    }

    /// Adds what is known of the plant's availability and premium.
    fn with_plant(&self, mut period: Period) -> Period {
        period.moments.iter_mut().for_each(|moment| moment.available = self.outages.share(period.start, moment.time));
        period.available = self.outages.share(period.start, Timestamp::MAX);
        self.contract().into_iter().for_each(|contract| contract.add_to(&mut period));
        period
    }

    fn contract(&self) -> Option<Contract<'_>> {
        Contract::of(&self.mandate.plant, &self.sources)
    }

    pub fn has_contract(&self) -> bool {
        self.contract().is_some()
    }

    pub fn premium_notices(&self, periods: &[Period]) -> Vec<Notice> {
        self.contract().map_or(Vec::new(), |contract| contract.notices(periods))
    }

    /// The premium that is expected on a date. Until the day-ahead price is out, `price` stands for it.
    pub fn premium(&self, period: &Period, date: usize, price: f64) -> f64 {
        let assumed = || self.contract().map_or(0.0, |contract| contract.at_price(period.start, price));
        period.moments[date].premium.unwrap_or_else(assumed)
    }

    /// A period with its screened values, if the files know of it.
    pub fn screened(&self, start: Timestamp) -> Option<&Period> {
        Some(&self.periods[self.periods.binary_search_by_key(&start, |period| period.start).ok()?])
    }

    /// A period to be traded. Where some sites have no forecast, the others are bid, but nothing learns from that.
    pub fn to_trade(&self, start: Timestamp) -> Period {
        let unknown = || self.with_plant(self.sources.period(start, &self.mandate.schedule));
        let mut period = self.screened(start).cloned().unwrap_or_else(unknown);
        for moment in &mut period.moments {
            if moment.forecast.is_none() {
                let of_some = self.sources.forecasts.of_some_sites(start, self.sources.as_of(moment.time));
                moment.forecast = of_some.map(|(total, _)| total);
            }
            // Today's orders answer an outage at once, and not on the next date.
            if self.sources.now != Timestamp::MAX {
                moment.available = self.outages.share(start, self.sources.now);
            }
        }
        period
    }

    /// The same with the outcome and the prices that it is paid by, however unlikely they are.
    pub fn to_settle(&self, start: Timestamp) -> Period {
        let (mut period, real) = (self.to_trade(start), self.sources.period(start, &self.mandate.schedule));
        period.moments.iter_mut().zip(&real.moments).for_each(|(own, real)| own.fill = real.fill);
        let outcome = period.outcome.map(|screened| self.screening.real_outcome(start, screened));
        let outcome = outcome.or_else(|| self.outages.withheld.get(&start).copied());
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
                time: self.sources.as_of(moment.time),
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
