//! Sums that are kept by day, so that whole days can be resampled.

use crate::numerics::bootstrap::Bootstrap;
use crate::setting::Setting;
use crate::{Estimate, Result};

/// The sums behind the means, variances and covariance of pairs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: f64,
    pub x: f64,
    pub y: f64,
    pub xx: f64,
    pub xy: f64,
    pub yy: f64,
}

impl Moments {
    pub fn add(&mut self, x: f64, y: f64) {
        self.merge(&Self { count: 1.0, x, y, xx: x * x, xy: x * y, yy: y * y });
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.x += other.x;
        self.y += other.y;
        self.xx += other.xx;
        self.xy += other.xy;
        self.yy += other.yy;
    }

    pub fn mean_x(&self) -> f64 {
        self.x / self.count
    }

    pub fn mean_y(&self) -> f64 {
        self.y / self.count
    }

    pub fn sd_x(&self) -> f64 {
        (self.scatter(self.x, self.xx) / (self.count - 1.0)).sqrt()
    }

    pub fn sd_y(&self) -> f64 {
        (self.scatter(self.y, self.yy) / (self.count - 1.0)).sqrt()
    }

    /// NaN if either is constant.
    pub fn correlation(&self) -> f64 {
        let scale = (self.scatter(self.x, self.xx) * self.scatter(self.y, self.yy)).sqrt();
        if scale > 0.0 { ((self.xy - self.x * self.y / self.count) / scale).clamp(-1.0, 1.0) } else { f64::NAN }
    }

    /// How much x rises with y. NaN if y is constant.
    pub fn slope_on_y(&self) -> f64 {
        let scatter = self.scatter(self.y, self.yy);
        if scatter > 0.0 { (self.xy - self.x * self.y / self.count) / scatter } else { f64::NAN }
    }

    /// The sum of squares about the mean, without what is only rounding.
    fn scatter(&self, sum: f64, squares: f64) -> f64 {
        let scatter = squares - sum * sum / self.count;
        if scatter <= 1e-12 * squares { 0.0 } else { scatter }
    }
}

pub fn check_replicates(replicates: usize) -> Result<()> {
    Setting("bootstrap").check_range(Some(replicates), 20, 100_000)
}

/// The days in a run of the bootstrap. Weather and prices persist, so runs grow with the cube root of the history.
pub fn block_days(days: usize) -> usize {
    (days as f64).cbrt().round() as usize
}

pub fn day_blocks(days: usize, replicates: usize, seed: u64) -> Bootstrap {
    Bootstrap::of_blocks(days, block_days(days), replicates, seed)
}

/// The standard deviation of the replicates that are not NaN.
pub fn standard_error(replicates: impl Iterator<Item = f64>) -> f64 {
    let (mut moments, mut first) = (Moments::default(), None);
    replicates.filter(|value| !value.is_nan()).for_each(|value| moments.add(value - *first.get_or_insert(value), 0.0));
    moments.sd_x()
}

/// The variance of a sum of daily errors that add up to 0. It is what [`day_blocks`] estimates, without the draws.
pub fn sum_variance(daily: &[f64]) -> f64 {
    let (days, run) = (daily.len(), block_days(daily.len()));
    let term = |lag: usize| {
        let weight = if lag == 0 { 1.0 } else { 2.0 * (1.0 - lag as f64 / run as f64) };
        weight * daily.iter().zip(&daily[lag..]).map(|(a, b)| a * b).sum::<f64>()
    };
    (0..run).map(term).sum::<f64>().max(0.0) * days as f64 / (days - run).max(1) as f64
}

/// The ratio of two sums, from terms of a day's number, a numerator and a denominator.
pub fn ratio(days: usize, terms: impl Iterator<Item = (usize, f64, f64)>) -> Estimate {
    let mut daily = vec![Moments::default(); days];
    terms.for_each(|(day, above, below)| daily[day].add(above, below));
    daily.retain(|day| day.count > 0.0);
    let (above, below) = daily.iter().fold((0.0, 0.0), |(above, below), day| (above + day.x, below + day.y));
    let errors: Vec<f64> = daily.iter().map(|day| (day.x - above / below * day.y) / below).collect();
    // One day cannot tell its own noise, so all of it may be noise.
    Estimate::new(above / below, if daily.len() > 1 { sum_variance(&errors).sqrt() } else { (above / below).abs() })
}
