//! Sums that are kept by day, so that whole days can be resampled.

use crate::Result;
use crate::setting::Setting;
use crate::numerics::bootstrap::Bootstrap;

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

    /// NaN if either is constant.
    pub fn correlation(&self) -> f64 {
        let scale = (self.scatter(self.x, self.xx) * self.scatter(self.y, self.yy)).sqrt();
        if scale > 0.0 { ((self.xy - self.x * self.y / self.count) / scale).clamp(-1.0, 1.0) } else { f64::NAN }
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
