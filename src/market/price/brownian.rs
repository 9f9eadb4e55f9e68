//! The arithmetic Brownian price, with Merton's normal jumps.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::model::{Normal, PriceModel, Step};
use crate::Result;
use crate::data::keys::Allowed;
use crate::market::by_date::ByDate;
use crate::numerics::linalg::SymmetricEigen;

/// Counts of jumps that are less likely than this are left out.
const NEGLIGIBLE_WEIGHT: f64 = 1e-13;
/// A step with more jumps than this is close to normal, and gets few parts that have its first moments.
const MANY_JUMPS: f64 = 50.0;

/// dS = μ dt + σ dB, plus jumps of a normal size that arrive at a steady rate. Prices are in EUR/MWh.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Brownian {
    /// The mean of the whole move, jumps included, per hour. The default is 0.
    pub drift: ByDate,
    /// σ, per √hour.
    pub volatility: ByDate,
    /// The correlation of dB with the Brownian motion that drives the forecast. The default is 0.
    pub wind_correlation: ByDate,
    /// The mean number of jumps an hour. The default is 0.
    pub jump_rate: ByDate,
    /// The mean of a jump. The default is 0.
    pub jump_mean: ByDate,
    /// Its standard deviation. The default is 0.
    pub jump_sd: ByDate,
}

/// A field of [`Brownian`] by its key in a scenario.
pub(crate) struct PriceKey {
    name: &'static str,
    allowed: Allowed,
    pub field: fn(&mut Brownian) -> &mut ByDate,
}

impl PriceKey {
    /// The key within `[market]`.
    pub fn key(&self) -> &'static str {
        &self.name["market.".len()..]
    }
}

pub(crate) const PRICE_KEYS: [PriceKey; 6] = [
    PriceKey { name: "market.drift", allowed: Allowed::PRICE, field: |law| &mut law.drift },
    PriceKey { name: "market.volatility", allowed: Allowed::DEVIATION, field: |law| &mut law.volatility },
    PriceKey { name: "market.wind_correlation", allowed: Allowed::CORRELATION, field: |law| &mut law.wind_correlation },
    PriceKey { name: "market.jump_rate", allowed: Allowed::between(0.0, 1e3), field: |law| &mut law.jump_rate },
    PriceKey { name: "market.jump_mean", allowed: Allowed::PRICE, field: |law| &mut law.jump_mean },
    PriceKey { name: "market.jump_sd", allowed: Allowed::DEVIATION, field: |law| &mut law.jump_sd },
];

impl Brownian {
    /// A price with this volatility, and no drift or jumps.
    pub fn new(volatility: impl Into<ByDate>) -> Self {
        Self { volatility: volatility.into(), ..Self::default() }
    }
}

impl PriceModel for Brownian {
    fn law(&self, &Step { date, hours, enough_parts, .. }: &Step, parts: &mut Vec<Normal>) {
        let (mean, sd) = (self.drift.at(date) * hours, self.volatility.at(date) * hours.sqrt());
        let (jumps, jump_mean, jump_sd) =
            (self.jump_rate.at(date) * hours, self.jump_mean.at(date), self.jump_sd.at(date));
        let correlation = self.wind_correlation.at(date);
        if jumps == 0.0 || (jump_mean, jump_sd) == (0.0, 0.0) {
            return parts.push(Normal::new(1.0, mean, sd).with_wind_correlation(correlation));
        }
        let own_variance = sd * sd * (1.0 - correlation * correlation);
        parts.extend(jump_counts(jumps, enough_parts).into_iter().map(|(count, weight)| {
            let mean = mean + (count - jumps) * jump_mean;
            Normal::of_sources(weight, mean, sd * correlation, own_variance + count * jump_sd * jump_sd)
        }));
    }

    fn reads_state(&self) -> bool {
        false
    }

    fn brownian(&self) -> Option<&Self> {
        Some(self)
    }

    fn check(&self, dates: usize) -> Result<()> {
        let mut law = self.clone();
        PRICE_KEYS.iter().try_for_each(|key| (key.field)(&mut law).check(key.name, key.allowed, dates))
    }
}

/// The Poisson law, as counts with their weights, or Gauss's rule for it where that would take too many.
fn jump_counts(mean: f64, most: usize) -> Vec<(f64, f64)> {
    if mean > MANY_JUMPS {
        return gauss_charlier(mean, most.min(12));
    }
    let counts = std::iter::successors(Some((0.0, (-mean).exp())), |&(count, weight): &(f64, f64)| {
        Some((count + 1.0, weight * mean / (count + 1.0)))
    });
    let counts: Vec<_> = counts.take_while(|&(count, weight)| count < mean || weight > NEGLIGIBLE_WEIGHT).collect();
    if counts.len() <= most { counts } else { gauss_charlier(mean, most) }
}

/// Broken counts that have the first 2·`nodes` − 1 moments of the Poisson law (Golub and Welsch).
fn gauss_charlier(mean: f64, nodes: usize) -> Vec<(f64, f64)> {
    let recurrence = Array2::from_shape_fn((nodes, nodes), |(row, column)| match row.abs_diff(column) {
        0 => row as f64 + mean,
        1 => (row.max(column) as f64 * mean).sqrt(),
        _ => 0.0,
    });
    SymmetricEigen::new(recurrence.view()).map_or(vec![(mean, 1.0)], |eigen| {
        eigen.values.iter().zip(eigen.vectors.row(0)).map(|(count, first)| (count.max(0.0), first * first)).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_parts_and_all_parts_have_the_moment_generating_function_of_the_jumps() {
        for (mean, most) in [(0.02, 3), (0.6, 4), (6.0, 4), (6.0, usize::MAX), (80.0, usize::MAX)] {
            let found: f64 = jump_counts(mean, most).iter().map(|(count, weight)| weight * (0.05 * count).exp()).sum();
            assert!((found.ln() - mean * 0.05f64.exp_m1()).abs() < 1e-9, "{mean} jumps in {most} parts");
        }
    }
}
