//! The parameters that are moments of the history. Their sums are kept by day, so that days can be resampled.

use super::moments::Moments;
use super::timeline::{Period, Quote};
use crate::history::calendar::hours_between;

/// Fewer cases than this identify nothing.
pub const FEWEST_CASES: f64 = 20.0;

/// The sums over some periods.
#[derive(Clone)]
pub struct Tally {
    first_price: Moments,
    /// The imbalance price less the last price, and 1 where there are two imbalance prices.
    pub spread: Moments,
    /// That spread, and the outcome less the last forecast in MWh.
    spread_and_error: Moments,
    /// What a shortfall and a surplus lose against the last price.
    penalties: Moments,
    /// By date: the price's move, and the hours that it took.
    pub moves: Vec<Moments>,
    /// By date: how often the price was new.
    new_prices: Vec<f64>,
    /// By the date of a new forecast: the price's move since the one before, and the revision.
    revisions: Vec<Moments>,
}

const NO_INTRADAY: &str = "it needs prices of one delivery at two times or more, such as day-ahead and intraday";
const NO_IMBALANCE: &str = "it needs imbalance prices";
const NO_ERRORS: &str = "it needs imbalance prices, forecasts and outcomes of the same periods";
const NO_COSTS: &str = "prices alone do not show what your trades cost";

pub struct Parameter {
    pub key: &'static str,
    /// NaN if there is nothing to go on.
    value: fn(&Tally) -> f64,
    pub lacking: &'static str,
}

pub const PARAMETERS: [Parameter; 13] = [
    Parameter { key: "price", value: |all| enough(&all.first_price).mean_x(), lacking: "there are too few prices" },
    Parameter { key: "drift", value: |all| drift(&all.moves_at(0..all.moves.len())), lacking: NO_INTRADAY },
    Parameter { key: "volatility", value: |all| volatility(&all.moves_at(0..all.moves.len())), lacking: NO_INTRADAY },
    Parameter {
        key: "wind_correlation",
        value: Tally::wind_correlation,
        lacking: "it needs intraday prices, and two forecasts or more of one delivery",
    },
    Parameter { key: "imbalance_spread_mean", value: |all| enough(&all.spread).mean_x(), lacking: NO_IMBALANCE },
    Parameter { key: "imbalance_spread_sd", value: |all| enough(&all.spread).sd_x(), lacking: NO_IMBALANCE },
    Parameter {
        key: "imbalance_correlation",
        value: |all| enough(&all.spread_and_error).correlation(),
        lacking: NO_ERRORS,
    },
    Parameter { key: "imbalance_impact", value: |all| -enough(&all.spread_and_error).slope_on_y(), lacking: NO_ERRORS },
    Parameter { key: "penalty_short", value: |all| enough(&all.penalties).mean_x(), lacking: NO_IMBALANCE },
    Parameter { key: "penalty_long", value: |all| enough(&all.penalties).mean_y(), lacking: NO_IMBALANCE },
    Parameter { key: "half_spread", value: |_| f64::NAN, lacking: NO_COSTS },
    Parameter { key: "fee", value: |_| f64::NAN, lacking: NO_COSTS },
    Parameter { key: "impact", value: |_| f64::NAN, lacking: NO_COSTS },
];

/// The sums, or else empty ones, whose every statistic is NaN.
fn enough(moments: &Moments) -> Moments {
    if moments.count >= FEWEST_CASES { *moments } else { Moments::default() }
}

fn drift(moves: &Moments) -> f64 {
    moves.x / moves.y
}

fn volatility(moves: &Moments) -> f64 {
    let drift = drift(moves);
    ((moves.xx - 2.0 * drift * moves.xy + drift * drift * moves.yy) / moves.y).abs().sqrt()
}

impl Tally {
    pub fn empty(dates: usize) -> Self {
        let none = Moments::default();
        let (moves, revisions, new_prices) = (vec![none; dates], vec![none; dates], vec![0.0; dates]);
        Self { first_price: none, spread: none, spread_and_error: none, penalties: none, moves, new_prices, revisions }
    }

    pub fn of(periods: &[&Period], dates: usize) -> Self {
        let mut tally = Self::empty(dates);
        periods.iter().for_each(|period| tally.add(period));
        tally
    }

    fn add(&mut self, period: &Period) {
        let quotes: Vec<Option<Quote>> = period.path().collect();
        if let Some(first) = quotes.iter().flatten().next() {
            self.first_price.add(first.price, 0.0);
        }
        for (date, pair) in quotes.windows(2).enumerate() {
            if let [Some(from), Some(to)] = *pair {
                self.moves[date].add(to.price - from.price, hours_between(from.time, to.time));
                self.new_prices[date] += f64::from(to.time > from.time);
            }
        }
        let mut known =
            period.moments.iter().enumerate().filter_map(|(date, at)| Some((date, at.fill?, at.forecast.as_ref()?)));
        if let Some((_, mut old_quote, mut old_issue)) = known.next() {
            for (date, quote, issue) in known {
                if issue.time > old_issue.time && quote.time > old_quote.time {
                    self.revisions[date]
                        .add(quote.price - old_quote.price, issue.forecast.mean() - old_issue.forecast.mean());
                    (old_quote, old_issue) = (quote, issue);
                }
            }
        }
        let Some((prices, costs)) = period.imbalance.zip(period.imbalance_costs()) else { return };
        self.spread.add(costs.spread, f64::from(prices.short > prices.long));
        self.penalties.add(costs.penalty_short, costs.penalty_long);
        if let Some((outcome, issue)) = period.outcome.zip(period.last_forecast()) {
            self.spread_and_error.add(costs.spread, (outcome - issue.forecast.mean()) * period.length_hours);
        }
    }

    pub fn merged(mut self, other: &Self) -> Self {
        self.first_price.merge(&other.first_price);
        self.spread.merge(&other.spread);
        self.spread_and_error.merge(&other.spread_and_error);
        self.penalties.merge(&other.penalties);
        for date in 0..self.moves.len() {
            self.moves[date].merge(&other.moves[date]);
            self.new_prices[date] += other.new_prices[date];
            self.revisions[date].merge(&other.revisions[date]);
        }
        self
    }

    /// The moves from these dates together, if enough of them end in a new price.
    fn moves_at(&self, dates: std::ops::Range<usize>) -> Moments {
        let mut moves = Moments::default();
        if self.new_prices[dates.clone()].iter().sum::<f64>() >= FEWEST_CASES {
            self.moves[dates].iter().for_each(|at_date| moves.merge(at_date));
        }
        moves
    }

    /// By step, how many revisions of the forecast came at its end.
    pub fn revisions_by_step(&self) -> Vec<f64> {
        self.revisions.iter().skip(1).map(|pairs| enough(pairs).count).chain([0.0]).collect()
    }

    /// Each date has its own scales, so correlations are averaged and not sums.
    fn wind_correlation(&self) -> f64 {
        let known = self
            .revisions
            .iter()
            .map(|pairs| (pairs.count, enough(pairs).correlation()))
            .filter(|(_, value)| !value.is_nan());
        let (count, total) =
            known.fold((0.0, 0.0), |(count, total), (weight, value)| (count + weight, total + weight * value));
        total / count
    }

    /// The [`PARAMETERS`], then each date's drift and volatility.
    pub fn values(&self) -> Vec<f64> {
        let by_date = (0..self.moves.len())
            .map(|date| self.moves_at(date..date + 1))
            .flat_map(|moves| [drift(&moves), volatility(&moves)]);
        PARAMETERS.iter().map(|parameter| (parameter.value)(self)).chain(by_date).collect()
    }
}
