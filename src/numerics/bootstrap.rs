//! Seeded bootstrap of data that are dependent within groups or over time.

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::random::stream;
use crate::monitor::checkpoint;
use crate::{Error, Monitor, Result};

const MOST_REPLICATES: usize = 1_000_000;

/// The two ends of a confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Interval {
    pub(crate) fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// The central interval that holds the share `level` of the replicates. It needs two that are not NaN.
    pub(crate) fn percentile(replicates: impl IntoIterator<Item = f64>, level: f64) -> Option<Self> {
        let mut sorted: Vec<f64> = replicates.into_iter().filter(|value| !value.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        let end = |sign: f64| sorted_quantile(&sorted, 0.5 + sign * level / 2.0);
        (sorted.len() >= 2).then(|| Self::new(end(-1.0), end(1.0)))
    }

    /// Whether `value` lies between the ends, or on one.
    pub fn contains(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// The quantile of one or more sorted values, interpolated between neighbours.
pub fn sorted_quantile(sorted: &[f64], probability: f64) -> f64 {
    let rank = probability * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    if below == above { below } else { below + rank.fract() * (above - below) }
}

/// How to resample `units` things, such as rows or whole days.
#[derive(Clone, Copy, Debug)]
pub struct Bootstrap {
    units: usize,
    block_length: usize,
    replicates: usize,
    seed: u64,
}

impl Bootstrap {
    /// Draws independent groups with replacement.
    pub fn of_groups(groups: usize, replicates: usize, seed: u64) -> Self {
        Self { units: groups, block_length: 1, replicates, seed }
    }

    /// Draws runs of `block_length` neighbours from a series. Runs wrap round, so that the ends count in full.
    pub fn of_blocks(length: usize, block_length: usize, replicates: usize, seed: u64) -> Self {
        Self { units: length, block_length: block_length.clamp(1, length.max(1)), replicates, seed }
    }

    /// The `statistic` of each replicate, in a fixed order. It is given the indices drawn, as many as there are units.
    pub fn run<T: Send>(&self, monitor: &dyn Monitor, statistic: impl Fn(&[usize]) -> T + Sync) -> Result<Vec<T>> {
        if self.replicates > MOST_REPLICATES {
            return Err(Error::input(format!(
                "bootstrap = {} is too many replicates; the most is {MOST_REPLICATES}",
                self.replicates
            )));
        }
        let done = AtomicUsize::new(0);
        let replicate = |number: usize| {
            let value = statistic(&self.draw(number));
            checkpoint(monitor, "bootstrap", done.fetch_add(1, Ordering::Relaxed) + 1, self.replicates)?;
            Ok(value)
        };
        (0..self.replicates).into_par_iter().map(replicate).collect()
    }

    fn draw(&self, replicate: usize) -> Vec<usize> {
        let mut source = stream(self.seed, "bootstrap", replicate as u64);
        let mut indices = Vec::with_capacity(self.units + self.block_length);
        while indices.len() < self.units {
            let start = source.random_range(0..self.units as u64) as usize;
            indices.extend((start..self.units).chain(0..start).take(self.block_length));
        }
        indices.truncate(self.units);
        indices
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Estimate;
    use crate::numerics::random::normals;

    fn half_width_of_mean(bootstrap: Bootstrap, values: &[f64]) -> f64 {
        let mean = |drawn: &[usize]| drawn.iter().map(|&index| values[index]).sum::<f64>() / drawn.len() as f64;
        let interval = Interval::percentile(bootstrap.run(&(), mean).unwrap(), 0.95).unwrap();
        (interval.high - interval.low) / 2.0
    }

    #[test]
    fn blocks_see_the_dependence_that_single_draws_miss() {
        let independent = normals(1, "test", 0, 2000);
        let expected = 1.96 * Estimate::mean_of(&independent).std_error;
        let repeated: Vec<f64> = independent.iter().flat_map(|&value| [value; 4]).collect();
        let ratio = |bootstrap| half_width_of_mean(bootstrap, &repeated) / expected;
        // The width from 1,000 replicates has a standard error of 3%, and blocks of 40 add 6%.
        assert!((ratio(Bootstrap::of_groups(8000, 1000, 1)) - 0.5).abs() < 0.05);
        assert!((ratio(Bootstrap::of_blocks(8000, 40, 1000, 1)) - 1.0).abs() < 0.2);
    }

    #[test]
    fn replicates_do_not_depend_on_the_threads() {
        let run = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| Bootstrap::of_blocks(10, 3, 50, 7).run(&(), <[usize]>::to_vec).unwrap())
        };
        assert_eq!(run(1), run(3));
        assert!(run(1).iter().all(|drawn| drawn.len() == 10 && drawn[1] == (drawn[0] + 1) % 10));
    }

    #[test]
    fn percentiles_interpolate_and_skip_failed_replicates() {
        let replicates = [4.0, f64::NAN, 0.0, 2.0];
        assert_eq!(Interval::percentile(replicates, 0.5), Some(Interval::new(1.0, 3.0)));
        assert_eq!(Interval::percentile([1.0], 0.5), None);
    }
}
