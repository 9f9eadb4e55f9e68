//! The market that a refit believes in: the scenario's, with what it leaves out fitted on the past.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::belief::widened;
use super::context::Context;
use super::past::Past;
use crate::market::price::{Brownian, Normal, PRICE_KEYS, PriceModel, Step};
use crate::market::settlement::{PENALTY_KEYS, SPREAD_KEYS, Terms};
use crate::market::{ByDate, Problem, Settlement};
use crate::numerics::vector;
use crate::paths::{Input, PRICE};
use crate::prices::expected::{Expectations, shrunk};
use crate::prices::timeline::{Period, PricedDays};
use crate::prices::{MarketFit, SettlementKind, fit};
use crate::setting::Setting;
use crate::{Error, Estimate, Monitor, Result};

/// The standard errors of a refit only decide how far its means are shrunk.
const MARKET_REPLICATES: usize = 200;
/// A bid curve has a point at each of so many steps through the past's auction prices.
const BID_STEPS: usize = 24;

/// What a trader expects of the prices of each period. It is quick to work out from the past.
pub struct Outlook {
    expectations: Expectations,
    is_single_price: bool,
    /// For a bid at the auction when no earlier day's price is known.
    pub usual_price: f64,
    /// The prices of a bid curve, rising. They are empty if a bid is a quantity.
    pub bid_prices: Vec<f64>,
}

impl Outlook {
    pub fn new(context: &Context, past: &Past) -> Self {
        let (desk, settled) = (&context.desk, past.settled.iter().collect::<Vec<_>>());
        let history = PricedDays::new(&settled, &desk.schedule);
        let is_decided =
            desk.is_given("settlement") || PENALTY_KEYS.iter().chain(&SPREAD_KEYS).any(|key| desk.is_given(key.key()));
        let mut first_prices: Vec<f64> =
            past.settled.iter().filter_map(|period| Some(period.path().flatten().next()?.price)).collect();
        let usual_price = vector::sum(&first_prices) / first_prices.len().max(1) as f64;
        first_prices.sort_by(f64::total_cmp);
        let mut bid_prices = Vec::new();
        if context.options.bid_curve && desk.schedule.has_auction && !first_prices.is_empty() {
            let steps = (0..=BID_STEPS).map(|step| first_prices[step * (first_prices.len() - 1) / BID_STEPS]);
            // Curtailment turns the bid round near a price of 0.
            bid_prices.extend(steps.chain([-10.0, -2.0, 0.0, 2.0, 10.0]).map(|price| (100.0 * price).round() / 100.0));
            bid_prices.sort_by(f64::total_cmp);
            bid_prices.dedup();
        }
        Self {
            is_single_price: if is_decided {
                desk.outline.is_single_price
            } else {
                history.settlement() != Some(SettlementKind::Penalties)
            },
            expectations: Expectations::validated(&history),
            usual_price,
            bid_prices,
        }
    }

    /// From what is known on one of a period's dates.
    pub fn terms(&self, context: &Context, period: &Period, date: usize) -> Terms {
        let (desk, fitted) = (&context.desk, self.expectations.at(period, date));
        let stated = desk.outline.by_hour.apply(desk.problem().market.settlement.expected(), period.hour);
        let choose = |keys: [&str; 2], stated: f64, fitted: f64| {
            if keys.iter().any(|key| desk.is_given(key)) { stated } else { fitted }
        };
        match self.is_single_price {
            true => Terms {
                spread: choose(["imbalance_spread_mean", "imbalance_spread_by_hour"], stated.spread, fitted.spread),
                ..stated
            },
            false => Terms {
                penalty_short: choose(
                    ["penalty_short", "penalty_short_by_hour"],
                    stated.penalty_short,
                    fitted.penalty_short,
                ),
                penalty_long: choose(
                    ["penalty_long", "penalty_long_by_hour"],
                    stated.penalty_long,
                    fitted.penalty_long,
                ),
                ..stated
            },
        }
    }
}

/// A problem to solve, and the ranges of its market's states.
#[derive(Clone)]
pub struct Believed {
    pub problem: Problem,
    /// It replaces the problem's price model. It is absent if that is the user's own.
    brownian: Option<Brownian>,
    /// Above this risk aversion, the problem is [rescaled](Self::to_solve).
    calm_aversion: f64,
    pub start_ranges: Vec<(String, [f64; 2])>,
    pub warnings: Vec<String>,
}

impl Believed {
    pub fn fit(context: &Context, past: &Past, outlook: &Outlook, monitor: &dyn Monitor) -> Result<Self> {
        let (desk, settled) = (&context.desk, past.settled.iter().collect::<Vec<_>>());
        let market = fit::fit(&settled, &desk.schedule, MARKET_REPLICATES, context.options.seed, monitor)?;
        if market.settlement.is_none()
            && !desk.is_given(if outlook.is_single_price { "imbalance_spread_sd" } else { "penalty_short" })
        {
            let later = Setting("train_until");
            return Err(Error::input(format!("too few imbalance prices were known by then; choose a later {later}")));
        }
        let mut problem = context.problem().clone();
        let brownian = desk.outline.brownian.clone().map(|stated| price_law(context, &market, stated));
        problem.market.price = outlook.usual_price;

        let dates = |period: &'_ Period| {
            (0..period.moments.len()).map(|date| outlook.terms(context, period, date)).collect::<Vec<_>>()
        };
        let terms: Vec<Terms> = past.settled.iter().flat_map(dates).collect();
        let ranges = Input::OF_SETTLEMENT.map(|input| input.range_over(&terms));
        let middles = ranges.each_ref().map(|(_, [low, high])| 0.5 * (low + high));
        problem.market.settlement = settlement(context, &market, outlook, middles);
        let prices = past.metered.iter().flat_map(|period| &period.moments).filter_map(|moment| moment.seen_price);
        let prices = widened(&prices.chain([outlook.usual_price]).collect::<Vec<_>>(), f64::NEG_INFINITY);
        let start_ranges = ranges.into_iter().chain([(PRICE.to_owned(), prices)]).collect();
        Ok(Self { problem, brownian, calm_aversion: f64::INFINITY, start_ranges, warnings: market.warnings })
    }

    /// The same market for a trader with this risk aversion.
    pub fn averse(&self, risk_aversion: f64) -> Self {
        let mut believed = self.clone();
        believed.problem.trader.risk_aversion = risk_aversion;
        believed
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

fn price_law(context: &Context, market: &MarketFit, mut law: Brownian) -> Brownian {
    let (desk, value) = (&context.desk, |estimate: Option<Estimate>| estimate.map_or(0.0, |estimate| estimate.value));
    // Fitted jumps on top of a stated volatility would count twice.
    let has_stated_size = ["volatility", "jump_rate", "jump_mean", "jump_sd"].iter().any(|key| desk.is_given(key));
    for key in PRICE_KEYS.iter().filter(|key| !desk.is_given(key.key())) {
        let fitted = market.steps.iter().enumerate().map(|(date, step)| {
            // The prices of a step may be further apart or closer than its dates are on the models' clock.
            let stretch = step.hours / context.problem().step_hours(date);
            match key.key() {
                "drift" => clear(step.drift) * stretch,
                "wind_correlation" => clear(market.parameters.get("wind_correlation").copied()),
                "volatility" => value(step.volatility) * stretch.sqrt(),
                _ if has_stated_size => 0.0,
                "jump_rate" => value(step.jump_rate) * stretch,
                "jump_mean" => value(step.jump_mean),
                _ => value(step.jump_sd),
            }
        });
        *(key.field)(&mut law) = fitted.collect::<Vec<_>>().into();
    }
    law
}

/// `expected` has the usual value of each of [`Input::OF_SETTLEMENT`].
fn settlement(context: &Context, market: &MarketFit, outlook: &Outlook, expected: [f64; 3]) -> Settlement {
    let ([spread, penalty_short, penalty_long], desk) = (expected, &context.desk);
    let mut settlement = Settlement { penalty_short, penalty_long, ..context.problem().market.settlement };
    for key in SPREAD_KEYS.iter().filter(|key| outlook.is_single_price && !desk.is_given(key.key())) {
        *(key.field)(&mut settlement) = match key.key() {
            "imbalance_correlation" => clear(market.parameters.get(key.key()).copied()),
            name if name.starts_with("imbalance_spike") && desk.is_given("imbalance_spread_sd") => 0.0,
            name => market.value(name),
        };
    }
    settlement.with_expected_spread(spread)
}
