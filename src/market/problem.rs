//! A market, a plant and a trader, checked together.

use serde::{Deserialize, Serialize};

use super::curve::Production;
use super::plant::Plant;
use super::price::{Normal, Step};
use super::trading::{Market, TradingRules};
use crate::data::keys::Allowed;
use crate::{Error, Result};

/// What the trader maximises: the `[trader]` table of a scenario.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Trader {
    /// α, per EUR. At 0 the trader maximises the mean result.
    pub risk_aversion: f64,
    /// Which result that is. The default is the revenue.
    pub risk_on: RiskOn,
    /// How its risk is weighed. The default is the utility.
    pub objective: Objective,
}

/// The certainty equivalent that the trader maximises, for a risk aversion α.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// −ln E[exp(−α·result)]/α, as in Tankov and Tinsi. At a high α it fears the worst case.
    #[default]
    Utility,
    /// The mean less α/2 times the variance, which is finite at any α. Each trade is the best one given the later
    /// trades, as in Basak and Chabakauri (2010).
    MeanVariance,
}

/// The result whose risk the trader dislikes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RiskOn {
    /// The whole profit, as in Tankov and Tinsi. The trader then hedges the weather itself.
    #[default]
    Revenue,
    /// The profit less the production valued at the first price, which is the part that a desk answers for.
    Trading,
}

impl Trader {
    /// A trader with this aversion to the risk of the revenue.
    pub fn new(risk_aversion: f64) -> Self {
        Self { risk_aversion, risk_on: RiskOn::Revenue, objective: Objective::Utility }
    }

    pub(crate) fn check(&self) -> Result<()> {
        Allowed::between(0.0, 1e6).check("trader.risk_aversion", self.risk_aversion)
    }
}

/// All that a trader faces for one delivery period, apart from the forecast.
///
/// ```
/// use windbid::market::price::Brownian;
/// use windbid::market::{Market, Plant, Problem, Settlement, Trader};
///
/// let mut market = Market::new(60.0, Brownian::new(3.0), &[0.0, 12.0, 22.0], 24.0);
/// market.settlement = Settlement::penalties(25.0, 12.0);
/// market.half_spread = [2.0, 1.0, -0.5].into();
/// let refusal = Problem::new(market, Plant::new(100.0), Trader::new(0.0005)).unwrap_err();
/// assert!(matches!(refusal, windbid::Error::Setting { name: "market.half_spread", .. }));
/// ```
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) market: Market,
    pub(crate) plant: Plant,
    pub(crate) trader: Trader,
    pub(crate) production: Production,
    pub(crate) dates: Vec<TradingDate>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TradingDate {
    pub hour: f64,
    pub rules: TradingRules,
    /// The market's date whose price law holds. It is this one, unless a simulation has cut the steps finer.
    pub market_date: usize,
}

impl Problem {
    /// Checks every setting. The error is an [`Error::Setting`].
    pub fn new(market: Market, plant: Plant, trader: Trader) -> Result<Self> {
        let production = plant.production()?;
        trader.check()?;
        let rules = market.rules(&plant, production.full_output_mwh)?;
        let date = |(market_date, (&hour, rules))| TradingDate { hour, rules, market_date };
        let dates: Vec<TradingDate> = market.trading_hours.iter().zip(rules).enumerate().map(date).collect();
        market.price_model.check(dates.len())?;
        let problem = Self { market, plant, trader, production, dates };
        (0..problem.dates.len()).try_for_each(|date| problem.check_price_law(date))?;
        Ok(problem)
    }

    /// Its market.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// Its plant.
    pub fn plant(&self) -> &Plant {
        &self.plant
    }

    /// Its trader.
    pub fn trader(&self) -> Trader {
        self.trader
    }

    /// The same problem for a trader with this objective.
    #[must_use]
    pub fn with_objective(mut self, objective: Objective) -> Self {
        self.trader.objective = objective;
        self
    }

    pub(crate) fn is_mean_variance(&self) -> bool {
        self.trader.objective == Objective::MeanVariance
    }

    /// Guards against a faulty price model from outside the crate.
    fn check_price_law(&self, date: usize) -> Result<()> {
        let mut law = Vec::new();
        self.market.price_model.law(&self.step(date, self.market.price, 0.0), &mut law);
        let is_sound = |part: &Normal| {
            part.weight >= 0.0
                && part.sd >= 0.0
                && (part.mean + part.sd).is_finite()
                && part.wind_correlation.abs() <= 1.0
        };
        if law.iter().all(is_sound) && (law.iter().map(|part| part.weight).sum::<f64>() - 1.0).abs() < 1e-6 {
            return Ok(());
        }
        let complaint = format!(
            "gives no law at hour {}: the weights must add up to 1, and each part needs a finite mean and deviation \
             and a correlation from -1 to 1",
            self.dates[date].hour
        );
        Err(Error::setting("market.price_model", complaint))
    }

    /// The problem with each step cut into equal parts, for simulating between the trading dates.
    pub(crate) fn with_steps_of_at_most(&self, most_hours: f64) -> Self {
        let dates = self.dates.iter().enumerate().flat_map(|(index, date)| {
            let hours = self.step_hours(index);
            let parts = (hours / most_hours - 1e-9).ceil().max(1.0);
            (0..parts as u32)
                .map(move |part| TradingDate { hour: date.hour + hours * f64::from(part) / parts, ..*date })
        });
        Self { dates: dates.collect(), ..self.clone() }
    }

    pub(crate) fn step(&self, date: usize, price: f64, forecast: f64) -> Step {
        Step {
            date: self.dates[date].market_date,
            lead_hours: self.lead_hours(date),
            hours: self.step_hours(date),
            price,
            forecast,
            enough_parts: usize::MAX,
        }
    }

    pub(crate) fn lead_hours(&self, date: usize) -> f64 {
        self.market.delivery_hour - self.dates[date].hour
    }

    /// The time from a date to the next one, or to delivery.
    pub(crate) fn step_hours(&self, date: usize) -> f64 {
        self.dates.get(date + 1).map_or(self.market.delivery_hour, |next| next.hour) - self.dates[date].hour
    }

    pub(crate) fn is_last(&self, date: usize) -> bool {
        date + 1 == self.dates.len()
    }

    /// Whether the position held matters, which makes it a state variable.
    pub(crate) fn has_frictions(&self) -> bool {
        self.dates.iter().any(|date| date.rules.has_frictions())
    }

    /// The risk aversions of a frontier, rising. They are scaled to the plant's size, and have two digits.
    pub(crate) fn aversion_ladder(&self) -> [f64; 8] {
        let rung = |per_mwh: f64| format!("{:.1e}", per_mwh / self.production.full_output_mwh).parse().unwrap_or(0.0);
        [0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0].map(rung)
    }

    /// Whether the expected result may be far from a straight line in the price.
    pub(crate) fn bends_in_price(&self) -> bool {
        self.plant.curtailment || self.market.price_model.reads_state()
    }

    /// Whether only the price's moves matter, and not its level.
    pub(crate) fn ignores_price_level(&self) -> bool {
        self.trader.risk_on == RiskOn::Trading && !self.bends_in_price()
    }
}
