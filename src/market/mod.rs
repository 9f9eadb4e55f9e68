//! The trading problem: the price, the plant, the costs of trading and the settlement.

pub mod curve;
pub mod settlement;
pub mod trading;

use curve::Plant;
use settlement::Settlement;
use trading::TradingRules;

/// Everything about a scenario but its forecast models and its numerical settings.
#[derive(Clone, Debug)]
pub struct Problem {
    pub first_price_eur_per_mwh: f64,
    /// The correlation of the price with the Brownian motion that drives the forecast.
    pub wind_correlation: f64,
    pub dates: Vec<TradingDate>,
    pub delivery_hour: f64,
    pub initial_position_mwh: f64,
    pub plant: Plant,
    pub settlement: Settlement,
    pub risk_aversion_per_eur: f64,
}

/// A trading time, and the price's move from it to the next one or to delivery.
#[derive(Clone, Debug)]
pub struct TradingDate {
    pub hour: f64,
    pub move_mean_eur_per_mwh: f64,
    pub move_sd_eur_per_mwh: f64,
    pub rules: TradingRules,
}

impl Problem {
    pub fn lead_hours(&self, date: usize) -> f64 {
        self.delivery_hour - self.dates[date].hour
    }

    /// The time from a date to the next one, or to delivery.
    pub fn step_hours(&self, date: usize) -> f64 {
        self.dates.get(date + 1).map_or(self.delivery_hour, |next| next.hour) - self.dates[date].hour
    }

    pub fn is_last(&self, date: usize) -> bool {
        date + 1 == self.dates.len()
    }

    /// Whether the position held matters, which makes it a state variable.
    pub fn has_frictions(&self) -> bool {
        self.dates.iter().any(|date| date.rules.has_frictions())
    }
}
