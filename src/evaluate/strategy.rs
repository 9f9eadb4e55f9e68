//! What can be scored: anything that turns what is known into positions.

use jiff::Timestamp;

use crate::Result;
use crate::forecast::{FORECAST, Variable, place_of};
use crate::market::Problem;
use crate::paths::PRICE;

/// A rule for trading. Policies, lookup tables and the benchmarks are strategies, and `examples/own_strategy.rs`
/// defines another.
///
/// The same strategy can be scored on simulated paths and in a backtest. It is handed only what is known at its time.
pub trait Strategy: Send + Sync {
    /// Its name in summaries.
    fn name(&self) -> &str;

    /// Writes the total that it wants to have sold after this date, for each row of `known`.
    ///
    /// The ledger holds the positions to the market's limits and charges the costs. Rows come in any order, from any
    /// thread, and more than once, so an answer should depend on its row alone.
    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()>;

    /// Whether it ignores the position held, and is much faster when asked about very many rows at once.
    #[doc(hidden)]
    fn prefers_bulk(&self) -> bool {
        false
    }
}

impl std::fmt::Debug for dyn Strategy + '_ {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Strategy").field(&self.name()).finish()
    }
}

/// What is known at one trading date. A row is a simulated path, or a delivery period of a history.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Known<'a> {
    /// The trading date, counted from 0.
    pub date: usize,
    /// The hours from it to delivery.
    pub lead_hours: f64,
    /// The latest price, in EUR/MWh. Before an auction it is that of the day before.
    pub price: &'a [f64],
    /// The latest forecast, in MW or as a wind speed.
    pub forecast: &'a [f64],
    /// The price at the row's first trading date.
    pub first_price: &'a [f64],
    /// The forecast then.
    pub first_forecast: &'a [f64],
    /// The total sold so far.
    pub held_mwh: &'a [f64],
    /// When each delivery starts. A simulation has no times, and leaves this empty.
    pub delivery: &'a [Timestamp],
    /// When each decision is made. A simulation leaves this empty too.
    pub time: &'a [Timestamp],
    pub(crate) problem: &'a Problem,
    pub(crate) variables: &'a [Variable],
    state: &'a [Vec<f64>],
    /// The centre of the balance band. It is empty if there is none, or if a strategy is left to judge it.
    pub(crate) expected_mwh: &'a [f64],
    /// Whether all rows are the same.
    pub(crate) is_alike: bool,
}

/// The price and the forecast of each row at its first trading date.
#[derive(Clone, Debug, Default)]
pub(crate) struct Opening {
    pub price: Vec<f64>,
    pub forecast: Vec<f64>,
}

impl<'a> Known<'a> {
    /// `state` has a column for each of the `variables`, among which are the price and the forecast.
    pub(crate) fn new(
        problem: &'a Problem,
        date: usize,
        variables: &'a [Variable],
        state: &'a [Vec<f64>],
        opening: &'a Opening,
    ) -> Self {
        let column = |name: &str| place_of(variables, name).map_or(&[][..], |place| &state[place]);
        Self {
            date,
            lead_hours: problem.lead_hours(date),
            price: column(PRICE),
            forecast: column(FORECAST),
            first_price: &opening.price,
            first_forecast: &opening.forecast,
            held_mwh: &[],
            delivery: &[],
            time: &[],
            problem,
            variables,
            state,
            expected_mwh: &[],
            is_alike: false,
        }
    }

    pub(crate) fn holding(self, held_mwh: &'a [f64]) -> Self {
        Self { held_mwh, ..self }
    }

    /// A state variable of the world by its name, such as `uncertainty`.
    ///
    /// In a backtest that one is the square of the forecast's own spread, and NaN for a forecast that has none. There
    /// are also `expected_spread`, `penalty_short` and `penalty_long`, as the latest refit expects them.
    pub fn variable(&self, name: &str) -> Option<&'a [f64]> {
        place_of(self.variables, name).map(|place| self.state[place].as_slice())
    }

    /// The names of all variables of the world.
    pub fn variable_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }

    /// The energy that the plant gives in one period if a forecast comes true.
    pub fn production_mwh(&self, forecast: f64) -> f64 {
        self.problem.production.production_mwh(forecast)
    }
}

/// A strategy that needs no solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Benchmark {
    /// Sell the production at the first forecast, and never trade again.
    SellOnce,
    /// Trade to the production at the latest forecast, on every date.
    FollowForecast,
}

impl Benchmark {
    pub(crate) const ALL: &'static [Self] = &[Self::SellOnce, Self::FollowForecast];
}

impl Strategy for Benchmark {
    fn name(&self) -> &str {
        match self {
            Self::SellOnce => "sell_once",
            Self::FollowForecast => "follow_forecast",
        }
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        let forecast = if *self == Self::SellOnce { known.first_forecast } else { known.forecast };
        known.problem.production.produce(forecast, positions_mwh);
        Ok(())
    }
}
