//! The market that a refit believes in: the scenario's, with what it leaves out fitted on the past.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::aversion;
use super::forecaster::widened;
use super::known::Desk;
use super::past::Past;
use super::view::PriceView;
use crate::market::price::{Brownian, PRICE_KEYS};
use crate::market::settlement::{PENALTY_KEYS, SPREAD_KEYS, Terms};
use crate::market::{ByDate, Problem, Settlement};
use crate::numerics::vector;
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
    /// The risk aversion, if none is stated and the past shows a risk.
    pub usual_aversion: Option<f64>,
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
        if let Some(stated) = problem.market.price_model.brownian() {
            problem.market.price_model = Arc::new(price_law(desk, &market, stated));
        }
        problem.market.price = view.usual_price;

        let dates = |period: &'_ Period| {
            (0..period.moments.len()).map(|date| view.terms(desk, period, date)).collect::<Vec<_>>()
        };
        let terms: Vec<Terms> = past.settled.iter().flat_map(dates).collect();
        let ranges = Input::OF_SETTLEMENT.map(|input| input.range_over(&terms));
        let middles = ranges.each_ref().map(|(_, [low, high])| 0.5 * (low + high));
        problem.market.settlement = settlement(desk, &market, view, middles);
        // A policy reads a premium as a higher price.
        let seen = |period: &'_ Period| {
            let price =
                |date: usize| period.moments[date].seen_price.map(|price| (price, desk.premium(period, date, price)));
            Vec::from_iter((0..period.moments.len()).filter_map(price))
        };
        let (mut prices, premiums): (Vec<f64>, Vec<f64>) = past.metered.iter().flat_map(seen).unzip();
        vector::add_scaled(&mut prices, 1.0, &premiums);
        problem.market.price += vector::sum(&premiums) / premiums.len().max(1) as f64;
        prices.push(problem.market.price);
        let prices = widened(&prices, f64::NEG_INFINITY);
        let start_ranges = ranges.into_iter().chain([(PRICE.to_owned(), prices)]).collect();
        let is_stated = mandate.stated.trader.risk_aversion.is_some();
        let usual_aversion = if is_stated { None } else { aversion::usual(desk, past, view)? };
        Ok(Self { problem, usual_aversion, start_ranges, notices: market.notices })
    }

    /// The same market for a trader with this risk aversion.
    pub fn averse(&self, risk_aversion: f64) -> Self {
        let mut market = self.clone();
        market.problem.trader.risk_aversion = risk_aversion;
        market
    }

    /// The same market for a trader who expects no price to rise or fall, and an imbalance to cost the same either way.
    pub fn without_view(&self) -> Self {
        let mut neutral = self.clone();
        if let Some(law) = self.problem.market.price_model.brownian() {
            neutral.problem.market.price_model = Arc::new(Brownian { drift: 0.0.into(), ..law.clone() });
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
        if let Some(mut law) = self.problem.market.price_model.brownian().cloned() {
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
