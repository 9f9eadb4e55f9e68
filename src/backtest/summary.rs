//! What a backtest reports.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::desk::BacktestOptions;
use crate::{Interval, Notice};

/// The scores of a backtest. It displays as text. Figures per MWh are per MWh that the plant could produce.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BacktestSummary {
    /// The version of windbid.
    pub version: &'static str,
    /// Which columns were taken for what, one line each.
    pub layout: Vec<String>,
    /// What the scores rest on, such as a day-ahead price that stands in for intraday prices.
    pub assumptions: Vec<String>,
    /// The start of the first period that is scored.
    pub first_delivery: Timestamp,
    /// The start of the last.
    pub last_delivery: Timestamp,
    /// How many periods are scored.
    pub periods: usize,
    /// On how many days they are.
    pub days: usize,
    /// The length of the bootstrap's runs of days.
    pub block_days: usize,
    /// What the plant could produce in them.
    pub production_mwh: f64,
    /// Whether trading starts in the day-ahead auction.
    pub auction: bool,
    /// The hours before delivery of the intraday dates.
    pub leads_hours: Vec<f64>,
    /// How often each strategy could trade.
    pub decisions: usize,
    /// How often the day-ahead price stood in for an intraday price.
    pub stand_in_prices: usize,
    /// The models, the user's own strategies, then the benchmarks. In JSON they are found by name.
    #[serde(serialize_with = "by_name")]
    pub strategies: Vec<StrategyScores>,
    /// Each model and own strategy against every strategy after it.
    pub gaps: Vec<Gap>,
    /// Where the result of `auto` comes from, if it traded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auto: Option<AutoStudy>,
    /// Each model at rising risk aversions, if the frontier was asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub frontier: Vec<FrontierPoint>,
    /// What each of several providers adds: a model that trades on the blend of all, against the same without that one.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub providers: BTreeMap<String, Gap>,
    /// The currency of the prices. Fields whose names end in `_eur` are in it.
    pub currency: &'static str,
    /// In the order of time.
    pub refits: Vec<Refit>,
    /// The settings of this backtest.
    pub options: BacktestOptions,
    /// What was left out, and what to be careful about.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// What a strategy is in a backtest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// The policy of a forecast model.
    Model,
    /// The user's own function or positions.
    Own,
    /// The benchmark that sells the first forecast.
    SellOnce,
    /// The one that trades to each new forecast.
    FollowForecast,
    /// The one that removes the forecast's past bias first.
    FollowCorrected,
    /// The one that sells once, at the quantile that earned most in the past.
    BestQuantile,
    /// The one that sells the actual production. Risks are measured against it.
    PerfectForesight,
}

impl Role {
    /// With their names, in the order of a summary.
    pub(super) const BENCHMARKS: [(&str, Self); 5] = [
        ("sell_once", Self::SellOnce),
        ("follow_forecast", Self::FollowForecast),
        ("follow_corrected", Self::FollowCorrected),
        ("best_quantile", Self::BestQuantile),
        ("perfect_foresight", Self::PerfectForesight),
    ];

    pub(super) fn is_benchmark(self) -> bool {
        !matches!(self, Self::Model | Self::Own)
    }
}

fn by_name<S: Serializer>(strategies: &[StrategyScores], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(strategies.iter().map(|scores| (&scores.name, scores)))
}

/// A figure of the history, and how it varies when runs of days are resampled.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// As it came out.
    pub value: f64,
    /// Absent if there are too few days.
    pub std_error: Option<f64>,
    /// The central 95% of the replicates.
    pub interval: Option<Interval>,
}

/// How one strategy did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StrategyScores {
    /// Its name.
    #[serde(skip)]
    pub name: String,
    /// What it is.
    pub role: Role,
    /// All its revenue, after costs and settlement.
    pub revenue_eur: Figure,
    /// That revenue in EUR/MWh.
    pub revenue_per_mwh: Figure,
    /// The part of its revenue that the plant's contract paid.
    pub premium_eur: Figure,
    /// That part in EUR/MWh.
    pub premium_per_mwh: Figure,
    /// What its imbalances lost against the last market price, in EUR/MWh. It is negative if they earned.
    pub imbalance_cost_per_mwh: Figure,
    /// Half spreads, fees and impact, in EUR/MWh.
    pub trading_cost_per_mwh: Figure,
    /// The sizes of its imbalances, as a share of the production.
    pub imbalance_share: Figure,
    /// Its sales and purchases together, as a share of the production.
    pub turnover_share: Figure,
    /// The standard deviation over the periods of its revenue less that of perfect foresight.
    pub risk_eur: Figure,
    /// The same over whole days, in which the periods' risks add up.
    pub day_risk_eur: Figure,
    /// The mean of that difference in its worst 5% of the periods. Higher is better.
    pub expected_shortfall_eur: Figure,
    /// The largest fall of its cumulative revenue less that of perfect foresight.
    pub drawdown_eur: Figure,
    /// How many of its decisions were in states that its policy was not learned on.
    pub decisions_outside_range: usize,
    /// The production valued at the day-ahead price, less the revenue without any premium, for each MWh. It is what a
    /// buyer of the plant's power charges for. A period without a day-ahead price is valued at its first price.
    pub balancing_cost_per_mwh: Figure,
    /// The same for each month of the market's calendar, as in `2024-01`. Months without production are left out.
    pub balancing_cost_by_month: BTreeMap<String, f64>,
    /// Where its revenue came from.
    pub totals_eur: Totals,
    /// The mean over its worst 5% of the days, rounded up, of the revenue less that of perfect foresight.
    pub day_shortfall_eur: Figure,
    /// Its five worst days by that measure, the worst first.
    pub worst_days: Vec<BadDay>,
}

/// The parts of a revenue, which add up to it.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// Sales less purchases in the auctions.
    pub auctions: f64,
    /// The same in continuous trading.
    pub continuous: f64,
    /// What surpluses earned, less what shortfalls cost.
    pub imbalance: f64,
    /// Half spreads, fees and impact, as a negative amount.
    pub costs: f64,
    /// What the plant's contract paid.
    pub premium: f64,
}

/// One day of one strategy.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct BadDay {
    /// In the market's zone.
    pub day: jiff::civil::Date,
    /// Its revenue less that of perfect foresight.
    pub excess_eur: f64,
}

/// A paired difference: `strategy` less `against`, on the same days.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// The first strategy's name.
    pub strategy: String,
    /// The second's.
    pub against: String,
    /// In EUR/MWh.
    pub revenue_per_mwh: Figure,
    /// In [`StrategyScores::risk_eur`].
    pub risk_eur: Figure,
}

/// The gain of `auto` over `follow_forecast` as three parts that add up, and the worth of its moving uncertainty.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AutoStudy {
    /// Following its own forecast, against following the issued one.
    pub better_forecast: Gap,
    /// The strategy, against itself with no drift, no expected spread and equal penalties.
    pub view_on_prices: Gap,
    /// That strategy without a view, against following its own forecast.
    pub optimisation: Gap,
    /// The strategy, against itself with an uncertainty that shrinks on a fixed schedule: model A against model B.
    pub moving_uncertainty: Gap,
}

/// One model at one risk aversion.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FrontierPoint {
    /// The model's name.
    pub strategy: String,
    /// Per unit of the currency.
    pub risk_aversion: f64,
    /// As in [`StrategyScores`].
    pub revenue_per_mwh: Figure,
    /// As in [`StrategyScores`].
    pub risk_eur: Figure,
    /// As in [`StrategyScores`].
    pub expected_shortfall_eur: Figure,
    /// This point against following the forecast, on the same days.
    pub gap: Gap,
}

/// What one refit learned.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Refit {
    /// It used only what was known by then.
    pub time: Timestamp,
    /// The first period that it traded.
    pub first_delivery: Timestamp,
    /// How many periods its past had.
    pub past_periods: usize,
    /// The level that `best_quantile` bids.
    pub quantile_level: f64,
    /// The market that the policies were solved in, by the keys of a scenario.
    pub market: serde_json::Value,
    /// Each model's parameters.
    pub models: BTreeMap<String, serde_json::Value>,
}
