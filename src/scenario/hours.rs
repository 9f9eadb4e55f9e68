//! Expected terms of settlement that depend on the hour of day.

use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::market::settlement::Terms;
use crate::paths::Input;

const HOURS: usize = 24;
/// In the order of [`Input::OF_SETTLEMENT`].
pub const KEYS: [&str; 3] = ["imbalance_spread_by_hour", "penalty_short_by_hour", "penalty_long_by_hour"];

/// For each of [`KEYS`] that is given, the offsets from the overall mean.
#[derive(Clone, Debug, Default)]
pub struct ByHour([Option<Vec<f64>>; 3]);

impl ByHour {
    pub fn read(keys: &mut Keys) -> Result<Self> {
        let mut by_hour = Self::default();
        for (offsets, key) in by_hour.0.iter_mut().zip(KEYS) {
            *offsets = keys.has(key).then(|| keys.numbers(key, Allowed::PRICE, None)).transpose()?;
            if offsets.as_ref().is_some_and(|offsets| offsets.len() != HOURS) {
                return Err(
                    keys.error(key, format!("is not allowed: it must list {HOURS} offsets, from the hour 0 on"))
                );
            }
        }
        Ok(by_hour)
    }

    /// The terms at an hour of day. A penalty stops at 0.
    pub fn apply(&self, terms: Terms, hour: usize) -> Terms {
        let [spread, short, long] =
            self.0.each_ref().map(|offsets| offsets.as_ref().map_or(0.0, |offsets| offsets[hour]));
        Terms {
            spread: terms.spread + spread,
            penalty_short: (terms.penalty_short + short).max(0.0),
            penalty_long: (terms.penalty_long + long).max(0.0),
            ..terms
        }
    }

    /// The range of each input over the day, where it varies.
    pub fn ranges(&self, terms: Terms) -> impl Iterator<Item = (String, [f64; 2])> {
        let day: Vec<Terms> = (0..HOURS).map(|hour| self.apply(terms, hour)).collect();
        Input::OF_SETTLEMENT.map(|input| input.range_over(&day)).into_iter().filter(|(_, [low, high])| low < high)
    }
}
