//! The market that a refit believes in: the scenario's, with what it leaves out fitted on the past.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::forecaster::widened;
use super::known::Desk;
use super::past::Past;
use super::view::PriceView;
use crate::market::price::{Brownian, Normal, PRICE_KEYS, PriceModel, Step};
use crate::market::settlement::{PENALTY_KEYS, SPREAD_KEYS, Terms};
use crate::market::{ByDate, Problem, Settlement};
use crate::paths::{Input, PRICE};
use crate::prices::expected::shrunk;
use crate::prices::timeline::Period;
use crate::prices::{MarketFit, MarketOptions, StepFit, fit};
use crate::scenario::MarketKeys;
use crate::setting::Setting;
use crate::{Error, Estimate, Monitor, Notice, Result};

/// The standard errors of a refit only decide how far its means are shrunk.
const MARKET_REPLICATES: usize = 200;

/// A problem to solve, and the ranges of its market's states.
#[derive(Clone)]
pub struct FittedMarket {
    pub problem: Problem,
    /// It replaces the problem's price model. It is absent if that is the user's own.
    brownian: Option<Brownian>,
    /// Above this risk aversion, the problem is [rescaled](Self::to_solve).
    calm_aversion: f64,
    pub start_ranges: Vec<(String, [f64; 2])>,
    pub notices: Vec<Notice>,
}

impl FittedMarket {
    pub fn fit(desk: &Desk, past: &Past, view: &PriceView, monitor: &dyn Monitor) -> Result<Self> {
        let (mandate, timing) = (&desk.mandate, desk.options.timing.clone());
        let options = MarketOptions { timing, bootstrap: MARKET_REPLICATES, seed: desk.options.seed };
        let market = fit::fit(past.settled, &mandate.schedule, &options, monitor)?.widened_as_of_late();
        let stated = &mandate.stated.market;
        if market.settlement.is_none()
            && if view.is_single_price { stated.imbalance_spread_sd } else { stated.penalty_short }.is_none()
        {
            let later = Setting("train_until");
            return Err(Error::input(format!("too few imbalance prices were known by then; choose a later {later}")));
        }
        let mut problem = desk.problem().clone();
        let brownian = problem.market.price_model.brownian().map(|stated| price_law(desk, &market, stated));
        problem.market.price = view.usual_price;

        let dates = |period: &'_ Period| {
            (0..period.moments.len()).map(|date| view.terms(desk, period, date)).collect::<Vec<_>>()
        };
        let terms: Vec<Terms> = past.settled.iter().flat_map(dates).collect();
        let ranges = Input::OF_SETTLEMENT.map(|input| input.range_over(&terms));
        let middles = ranges.each_ref().map(|(_, [low, high])| 0.5 * (low + high));
        problem.market.settlement = settlement(desk, &market, view, middles);
        let prices = past.metered.iter().flat_map(|period| &period.moments).filter_map(|moment| moment.seen_price);
        let prices = widened(&prices.chain([view.usual_price]).collect::<Vec<_>>(), f64::NEG_INFINITY);
        let start_ranges = ranges.into_iter().chain([(PRICE.to_owned(), prices)]).collect();
        Ok(Self { problem, brownian, calm_aversion: f64::INFINITY, start_ranges, notices: market.notices })
    }

    /// The same market for a trader with this risk aversion.
    pub fn averse(&self, risk_aversion: f64) -> Self {
        let mut market = self.clone();
        market.problem.trader.risk_aversion = risk_aversion;
        market
    }

    /// Makes the prices normal, with the same means, variances and links to the wind, for a trader who minds the
    /// variance. An exponential utility would guard against the rarest spike instead, by selling half the capacity
    /// in any wind.
    pub fn take_normal_tails(&mut self, calm_aversion: f64) {
        self.calm_aversion = calm_aversion;
        if let Some(law) = &mut self.brownian {
            let hourly = |date: usize| {
                let mut parts = Vec::new();
                law.law(&Step { hours: 1.0, ..self.problem.step(date, 0.0, 0.0) }, &mut parts);
                Normal::like(&parts)
            };
            let moves: Vec<Normal> = (0..self.problem.dates.len()).map(hourly).collect();
            let by_date = |part: fn(&Normal) -> f64| moves.iter().map(part).collect::<Vec<_>>().into();
            (law.volatility, law.wind_correlation) = (by_date(|law| law.sd), by_date(|law| law.wind_correlation));
            law.jump_rate = 0.0.into();
        }
        let settlement = &mut self.problem.market.settlement;
        let surprise = Normal::like(&settlement.surprise());
        *settlement = Settlement {
            imbalance_spread_mean: settlement.expected().spread,
            imbalance_spread_sd: surprise.sd,
            imbalance_correlation: surprise.wind_correlation,
            imbalance_spike_share: 0.0,
            ..*settlement
        };
    }

    /// Under a single price, a risk aversion k times the calm one is divided by k², and the prices' deviations are
    /// multiplied by k. That keeps the charge for their variance and their covariance with the wind, while rare
    /// events weigh no more than at the calm one.
    pub fn to_solve(&self) -> Problem {
        let mut problem = self.problem.clone();
        let Some(mut law) = self.brownian.clone() else { return problem };
        let factor = problem.trader.risk_aversion / self.calm_aversion;
        let applies = factor > 1.0 && problem.ignores_price_level();
        let settlement = &mut problem.market.settlement;
        if applies && settlement.imbalance_spread_sd > 0.0 {
            let dates = 0..problem.dates.len();
            let times = |by_date: &ByDate, factor: f64| {
                dates.clone().map(|date| factor * by_date.at(date)).collect::<Vec<_>>().into()
            };
            law.volatility = times(&law.volatility, factor);
            law.wind_correlation = times(&law.wind_correlation, 1.0 / factor);
            settlement.imbalance_spread_sd *= factor;
            settlement.imbalance_correlation /= factor;
            problem.trader.risk_aversion /= factor * factor;
        }
        problem.market.price_model = Arc::new(law);
        problem
    }

    /// The same market for a trader who expects no price to rise or fall, and an imbalance to cost the same either way.
    pub fn without_view(&self) -> Self {
        let mut neutral = self.clone();
        if let Some(law) = &mut neutral.brownian {
            law.drift = 0.0.into();
        }
        let settlement = &mut neutral.problem.market.settlement;
        let penalty = 0.5 * (settlement.penalty_short + settlement.penalty_long);
        *settlement =
            Settlement { penalty_short: penalty, penalty_long: penalty, ..settlement.with_expected_spread(0.0) };
        neutral.start_ranges.retain(|(name, _)| name == PRICE);
        neutral
    }

    /// By the keys of a scenario.
    pub fn describe(&self) -> Value {
        let (mut keys, mut settlement) = (Map::new(), self.problem.market.settlement);
        if let Some(mut law) = self.brownian.clone() {
            keys.extend(PRICE_KEYS.iter().map(|key| (key.key().to_owned(), json!((key.field)(&mut law)))));
            keys["wind_correlation"] = law.wind_correlation.at(0).into();
        }
        keys.extend(
            SPREAD_KEYS
                .iter()
                .chain(&PENALTY_KEYS)
                .map(|key| (key.key().to_owned(), json!((key.field)(&mut settlement)))),
        );
        let varying = self.start_ranges.iter().filter(|(name, [low, high])| name != PRICE && low < high);
        keys.insert("inputs".to_owned(), varying.map(|(name, range)| (name.clone(), json!(range))).collect());
        keys.into()
    }
}

/// A mean within two standard errors of 0 is taken as 0, since the policy would otherwise bet on noise.
fn clear(estimate: Option<Estimate>) -> f64 {
    estimate.filter(|estimate| !estimate.is_near_zero()).map_or(0.0, shrunk)
}

/// `on_dates` has the stated keys, on the desk's dates.
fn price_law(desk: &Desk, market: &MarketFit, on_dates: &Brownian) -> Brownian {
    let (stated, value) =
        (&desk.mandate.stated.market, |estimate: Option<Estimate>| estimate.map_or(0.0, |own| own.value));
    let part = |is_stated: bool, own: &ByDate, fitted: &dyn Fn(&StepFit, f64) -> f64| -> ByDate {
        // The prices of a step may be further apart or closer than its dates are on the models' clock.
        let at = |(date, step): (usize, &StepFit)| match is_stated {
            true => own.at(date),
            false => fitted(step, step.hours / desk.problem().step_hours(date)),
        };
        market.steps.iter().enumerate().map(at).collect::<Vec<_>>().into()
    };
    // Fitted jumps on top of a stated volatility would count twice.
    let has_size =
        [&stated.volatility, &stated.jump_rate, &stated.jump_mean, &stated.jump_sd].iter().any(|key| key.is_some());
    let correlation = clear(market.wind_correlation());
    Brownian {
        drift: part(stated.drift.is_some(), &on_dates.drift, &|step, stretch| clear(step.drift) * stretch),
        volatility: part(stated.volatility.is_some(), &on_dates.volatility, &|step, stretch| {
            value(step.volatility) * stretch.sqrt()
        }),
        wind_correlation: part(stated.wind_correlation.is_some(), &on_dates.wind_correlation, &|_, _| correlation),
        jump_rate: part(has_size, &on_dates.jump_rate, &|step, stretch| value(step.jump_rate) * stretch),
        jump_mean: part(has_size, &on_dates.jump_mean, &|step, _| value(step.jump_mean)),
        jump_sd: part(has_size, &on_dates.jump_sd, &|step, _| value(step.jump_sd)),
    }
}

/// `expected` has the usual value of each of [`Input::OF_SETTLEMENT`].
fn settlement(desk: &Desk, market: &MarketFit, view: &PriceView, expected: [f64; 3]) -> Settlement {
    let ([spread, penalty_short, penalty_long], stated) = (expected, desk.mandate.stated.market.clone());
    let mut fitted = Settlement::default();
    if view.is_single_price {
        fitted = Settlement { imbalance_correlation: clear(market.imbalance_correlation()), ..market.single_price() };
    }
    if stated.imbalance_spread_sd.is_some() {
        // Fitted spikes on top of it would count twice.
        (fitted.imbalance_spike_share, fitted.imbalance_spike_mean, fitted.imbalance_spike_sd) = (0.0, 0.0, 0.0);
    }
    let terms = stated.or(MarketKeys::of_settlement(fitted, None)).terms();
    Settlement { penalty_short, penalty_long, ..terms }.with_expected_spread(spread)
}
