//! What a price model must offer. The solvers and the simulation know nothing else about it.

use std::fmt::Debug;

use crate::Result;
use crate::numerics::vector;

/// The law of the price's move over each step, as a mixture of normal laws.
///
/// The solvers integrate each part in closed form, and the exponential utility stays finite, which it does not under
/// Student's tails. `examples/own_price_model.rs` defines a model.
pub trait PriceModel: Debug + Send + Sync {
    /// Adds the parts of the move's law to `parts`, which comes in empty. Their weights add up to 1.
    fn law(&self, step: &Step, parts: &mut Vec<Normal>);

    /// Hands `each` the law from every row of `prices` and `forecasts`, in order. They replace those of the step.
    ///
    /// A model that works on whole columns overrides this, and [`Self::prefers_bulk`].
    fn laws(&self, step: &Step, prices: &[f64], forecasts: &[f64], each: &mut dyn FnMut(usize, &[Normal])) {
        let mut parts = Vec::new();
        for (row, (&price, &forecast)) in prices.iter().zip(forecasts).enumerate() {
            parts.clear();
            self.law(&Step { price, forecast, ..*step }, &mut parts);
            each(row, &parts);
        }
    }

    /// Whether each call has a high fixed cost, so that it should be asked for very many [laws](Self::laws) at once.
    fn prefers_bulk(&self) -> bool {
        false
    }

    /// Whether the law depends on the step's price or forecast. A model that says no is much faster.
    fn reads_state(&self) -> bool {
        true
    }

    /// Refuses settings that make no sense for a market with so many trading dates.
    fn check(&self, _dates: usize) -> Result<()> {
        Ok(())
    }

    /// Itself, if it is the model that a scenario's keys describe.
    #[doc(hidden)]
    fn brownian(&self) -> Option<&super::Brownian> {
        None
    }
}

/// A step from one trading date to the next, or to delivery.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The trading date that it starts from, counted from 0.
    pub date: usize,
    /// The hours from its start to delivery.
    pub lead_hours: f64,
    /// Its length.
    pub hours: f64,
    /// The price at its start, in EUR/MWh.
    pub price: f64,
    /// The forecast at its start.
    pub forecast: f64,
    /// A solver would do with so many parts. A model with more may give a close stand-in, to save time.
    pub enough_parts: usize,
}

/// One part of a mixture.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Normal {
    /// Its probability.
    pub weight: f64,
    /// Its mean, in EUR/MWh.
    pub mean: f64,
    /// Its standard deviation.
    pub sd: f64,
    /// Its correlation with the Brownian motion that drives the forecast.
    pub wind_correlation: f64,
}

impl Normal {
    /// A part that is independent of the wind.
    pub fn new(weight: f64, mean: f64, sd: f64) -> Self {
        Self { weight, mean, sd, wind_correlation: 0.0 }
    }

    /// The same part with this correlation.
    #[must_use]
    pub fn with_wind_correlation(self, wind_correlation: f64) -> Self {
        Self { wind_correlation, ..self }
    }

    /// A part that moves by `wind_sd` with the wind's shock, and has `own_variance` besides.
    pub(crate) fn of_sources(weight: f64, mean: f64, wind_sd: f64, own_variance: f64) -> Self {
        let sd = (wind_sd * wind_sd + own_variance).sqrt();
        Self { weight, mean, sd, wind_correlation: if sd > 0.0 { wind_sd / sd } else { 0.0 } }
    }

    /// How far it moves with one deviation of the wind's shock.
    pub(crate) fn wind_sd(&self) -> f64 {
        self.sd * self.wind_correlation
    }

    /// Whether all parts move alike with the wind, as they do where only jumps tell them apart.
    pub(crate) fn share_their_wind(parts: &[Self]) -> bool {
        parts.iter().all(|part| (part.wind_sd() - parts[0].wind_sd()).abs() <= 1e-9 * part.sd)
    }

    /// The part that a uniform `share` falls in. A faulty model may give none, and its price is then not a number.
    pub(crate) fn pick(parts: &[Self], mut share: f64) -> Self {
        let is_reached = |part: &&Self| {
            share -= part.weight;
            share < 0.0
        };
        parts.iter().find(is_reached).or(parts.last()).copied().unwrap_or(Self::new(1.0, f64::NAN, 0.0))
    }

    /// The normal law with the moments of a whole mixture.
    pub(crate) fn like(parts: &[Self]) -> Self {
        if let [only] = parts {
            return *only;
        }
        let expect = |value: &dyn Fn(&Self) -> f64| parts.iter().map(|part| part.weight * value(part)).sum::<f64>();
        let (mean, wind_sd) = (expect(&|part| part.mean), expect(&Self::wind_sd));
        let variance = expect(&|part| part.sd.powi(2) + (part.mean - mean).powi(2));
        Self::of_sources(1.0, mean, wind_sd, (variance - wind_sd * wind_sd).max(0.0))
    }

    /// The mean and the variance of a whole mixture, as [`Self::given`] has them for one part.
    #[inline(always)]
    pub(crate) fn all_given(parts: &[Self], shock: f64, brownian_correlation: f64) -> (f64, f64) {
        let laws = || parts.iter().map(|part| (part.weight, part.given(shock, brownian_correlation)));
        let whole: f64 = laws().map(|(weight, (mean, _))| weight * mean).sum();
        (whole, laws().map(|(weight, (mean, variance))| weight * (variance + (mean - whole).powi(2))).sum())
    }

    /// The mean and the variance once the forecast's `shock` is known, which has `brownian_correlation` with the
    /// Brownian motion behind it.
    #[inline(always)]
    pub(crate) fn given(&self, shock: f64, brownian_correlation: f64) -> (f64, f64) {
        let correlation = self.wind_correlation * brownian_correlation;
        (
            self.mean + self.sd * correlation * shock,
            self.sd * self.sd * vector::max(1.0 - correlation * correlation, 0.0),
        )
    }

    /// The value for that shock and a standard normal one of its own.
    #[inline(always)]
    pub(crate) fn draw(&self, shock: f64, brownian_correlation: f64, own_shock: f64) -> f64 {
        let (mean, variance) = self.given(shock, brownian_correlation);
        mean + variance.sqrt() * own_shock
    }
}
