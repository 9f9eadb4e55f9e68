//! Everything that is learned from the past before a block of periods is traded.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::trader::Trader;
use super::{Context, Refit, account};
use crate::calibrate::{self, FitOptions, FittedModel, History, RawForecast, Record};
use crate::forecast::LawKind;
use crate::market::Problem;
use crate::market::settlement::{ImbalanceSpread, Settlement};
use crate::monitor::Quiet;
use crate::numerics::normal;
use crate::prices::calendar::shifted;
use crate::prices::timeline::{Moment, Period};
use crate::prices::{MarketFit, SettlementKind, fit};
use crate::{Error, Estimate, Monitor, Result};

/// The plain strategies, in the order of a summary. The last is the one that the others' risks are measured against.
pub const BENCHMARKS: [&str; 5] =
    ["sell_once", "follow_forecast", "follow_corrected", "best_quantile", "perfect_foresight"];
/// The standard errors of a refit only decide which means are traded on.
const MARKET_REPLICATES: usize = 200;
const QUANTILE_LEVELS: [f64; 13] = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

/// What was known at the time of a refit.
pub struct Past<'a> {
    /// The periods whose output had been metered.
    pub metered: &'a [Period],
    /// Those whose imbalance price was out as well.
    pub settled: &'a [Period],
    /// The forecasts of the metered periods, at the leads of the trading dates.
    pub history: History,
}

impl<'a> Past<'a> {
    fn at(context: &Context, all: &'a [Period], now: Timestamp) -> Result<Self> {
        let (options, problem) = (context.options, &context.desk.scenario.problem);
        let oldest = options.window_days.map_or(Timestamp::MIN, |days| shifted(now, -24.0 * f64::from(days)));
        let window = &all[all.partition_point(|period| period.start < oldest)..];
        let known_after = |delay_hours: f64| {
            let latest_start = shifted(now, -context.sources.period_hours - delay_hours);
            &window[..window.partition_point(|period| period.start <= latest_start)]
        };
        let (metered, settled) =
            (known_after(options.metering_delay), known_after(options.metering_delay.max(options.settlement_delay)));
        let records = metered.iter().filter(|period| period.outcome.is_some()).flat_map(|period| {
            period.moments.iter().enumerate().filter_map(|(date, moment)| {
                Some(Record::new(
                    period.start,
                    problem.lead_hours(date),
                    moment.forecast.as_ref()?.forecast.clone(),
                    period.outcome,
                ))
            })
        });
        Ok(Self { metered, settled, history: History::new(records.collect())? })
    }
}

pub struct Refitted {
    /// One for each model.
    pub traders: Vec<Trader>,
    /// A normal law round the forecast with its bias removed, for the benchmarks.
    plain: FittedModel,
    /// The standard normal score of the quantile that earned most in the past.
    pub best_score: f64,
    pub description: Refit,
    pub warnings: Vec<String>,
}

impl Refitted {
    /// Fits and solves at the time of the block's first decision.
    pub fn new(context: &Context, all: &[Period], block: &[Period], monitor: &dyn Monitor) -> Result<Self> {
        let now =
            block.iter().flat_map(|period| &period.moments).map(|moment| moment.time).min().unwrap_or(block[0].start);
        Self::at(context, all, now, block[0].start, &Quiet(monitor)).map_err(|cause| match cause {
            Error::Input(cause) => Error::Input(format!("the fit at {now} failed: {cause}")),
            Error::Failed(cause) => Error::Failed(format!("the fit at {now} failed: {cause}")),
            other => other,
        })
    }

    fn at(
        context: &Context,
        all: &[Period],
        now: Timestamp,
        first_delivery: Timestamp,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (desk, past) = (&context.desk, Past::at(context, all, now)?);
        let market = fit::fit(
            &past.settled.iter().collect::<Vec<_>>(),
            &desk.schedule,
            MARKET_REPLICATES,
            context.options.seed,
            monitor,
        )?;
        let problem = believed_problem(context, &market)?;
        let plain = calibrate::fit(&past.history, LawKind::Normal, &FitOptions::default(), monitor)?.model;
        let best_level = best_level(context, &plain, past.settled)?;

        let (mut traders, mut models, mut warnings) = (Vec::new(), BTreeMap::new(), Vec::new());
        for (name, kind) in &desk.models {
            let trader = Trader::new(context, &problem, &past, name, *kind, monitor)?;
            models.insert(name.clone(), trader.parameters.clone());
            warnings.extend(trader.warnings.iter().map(|warning| format!("in the last fit of {name}, {warning}")));
            traders.push(trader);
        }
        let (past_periods, market) = (past.metered.len(), describe(&problem));
        let description = Refit { time: now, first_delivery, past_periods, quantile_level: best_level, market, models };
        Ok(Self { traders, plain, best_score: normal::quantile(best_level), description, warnings })
    }

    /// The production at a forecast that is corrected, and then moved by `score` standard deviations.
    pub fn plain_bid_mwh(&self, problem: &Problem, date: usize, forecast: &RawForecast, score: f64) -> Result<f64> {
        plain_bid_mwh(&self.plain, problem, date, forecast, score)
    }
}

fn plain_bid_mwh(
    plain: &FittedModel,
    problem: &Problem,
    date: usize,
    forecast: &RawForecast,
    score: f64,
) -> Result<f64> {
    let state = plain.state(problem.lead_hours(date), forecast)?;
    Ok(problem.plant.anchor_mwh(state.forecast + score * state.uncertainty.sqrt()))
}

/// The level whose quantile would have earned most, sold at each period's first date. Ties go to the median.
fn best_level(context: &Context, plain: &FittedModel, past: &[Period]) -> Result<f64> {
    let (problem, scores) = (&context.desk.scenario.problem, QUANTILE_LEVELS.map(normal::quantile));
    let mut revenues = [0.0; QUANTILE_LEVELS.len()];
    for period in past {
        let Some(date) = period.moments.iter().position(Moment::is_open) else { continue };
        let (moment, rules) = (&period.moments[date], &problem.dates[date].rules);
        let (Some(issue), Some(quote), Some(terms)) =
            (&moment.forecast, moment.quote, account::Terms::of(context, period))
        else {
            continue;
        };
        for (revenue, score) in revenues.iter_mut().zip(scores) {
            let bid = plain_bid_mwh(plain, problem, date, &issue.forecast, score)?;
            let bid = rules.nearest_allowed(bid, bid);
            *revenue += bid * quote.price - rules.cost_eur(bid) + terms.settle(bid).revenue_eur;
        }
    }
    let median = QUANTILE_LEVELS.len() / 2;
    Ok(QUANTILE_LEVELS
        [(0..revenues.len()).fold(median, |best, level| if revenues[level] > revenues[best] { level } else { best })])
}

/// The scenario's problem, with the keys that the user left out taken from the fit.
///
/// A mean within two standard errors of 0 is taken as 0, since the policy would otherwise bet on noise.
fn believed_problem(context: &Context, market: &MarketFit) -> Result<Problem> {
    let (desk, mut problem) = (&context.desk, context.desk.scenario.problem.clone());
    let clear = |estimate: Option<Estimate>| {
        estimate.filter(|estimate| !estimate.is_near_zero()).map_or(0.0, |estimate| estimate.value)
    };
    let choose = |key: &str, given: f64, fitted: f64| if desk.is_given(key) { given } else { fitted };
    let given_or_fitted = |key: &str, given: f64| choose(key, given, market.value(key));
    problem.first_price_eur_per_mwh = market.value("price");
    problem.wind_correlation = given_or_fitted("wind_correlation", problem.wind_correlation);
    for (date, step) in problem.dates.iter_mut().zip(&market.steps) {
        let volatility = step.volatility.map_or(0.0, |estimate| estimate.value);
        date.move_mean_eur_per_mwh = choose("drift", date.move_mean_eur_per_mwh, clear(step.drift) * step.hours);
        date.move_sd_eur_per_mwh = choose("volatility", date.move_sd_eur_per_mwh, volatility * step.hours.sqrt());
    }

    let is_decided =
        ["settlement", "penalty_short", "imbalance_spread_mean", "imbalance_spread_sd", "imbalance_correlation"]
            .iter()
            .any(|key| desk.is_given(key));
    let is_single = if is_decided {
        desk.scenario.has_single_price()
    } else {
        market.settlement == Some(SettlementKind::SinglePrice)
    };
    if market.settlement.is_none() && !desk.is_given(if is_single { "imbalance_spread_sd" } else { "penalty_short" }) {
        return Err(Error::input("too few imbalance prices were known by then; choose a later --train-until"));
    }
    let given = problem.settlement;
    problem.settlement = if is_single {
        let mean = clear(market.parameters.get("imbalance_spread_mean").copied());
        let spread = ImbalanceSpread {
            mean_eur_per_mwh: choose("imbalance_spread_mean", given.spread.mean_eur_per_mwh, mean),
            sd_eur_per_mwh: given_or_fitted("imbalance_spread_sd", given.spread.sd_eur_per_mwh),
            correlation: given_or_fitted("imbalance_correlation", given.spread.correlation),
        };
        Settlement { spread, ..given }
    } else {
        Settlement {
            penalty_short_eur_per_mwh: given_or_fitted("penalty_short", given.penalty_short_eur_per_mwh),
            penalty_long_eur_per_mwh: given_or_fitted("penalty_long", given.penalty_long_eur_per_mwh),
            ..given
        }
    };
    Ok(problem)
}

/// The market that a refit's policies believe in, by the keys of a scenario.
fn describe(problem: &Problem) -> serde_json::Value {
    let hours = |date: usize| problem.step_hours(date);
    let dates = || problem.dates.iter().enumerate();
    let settlement = problem.settlement;
    serde_json::json!({
        "drift": dates().map(|(index, date)| date.move_mean_eur_per_mwh / hours(index)).collect::<Vec<_>>(),
        "volatility": dates().map(|(index, date)| date.move_sd_eur_per_mwh / hours(index).sqrt()).collect::<Vec<_>>(),
        "wind_correlation": problem.wind_correlation,
        "imbalance_spread_mean": settlement.spread.mean_eur_per_mwh,
        "imbalance_spread_sd": settlement.spread.sd_eur_per_mwh,
        "imbalance_correlation": settlement.spread.correlation,
        "penalty_short": settlement.penalty_short_eur_per_mwh,
        "penalty_long": settlement.penalty_long_eur_per_mwh,
    })
}
