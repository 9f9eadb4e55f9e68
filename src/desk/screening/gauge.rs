//! How far a value may lie from those around it, as the past of its series shows.

use std::collections::VecDeque;

use jiff::Timestamp;

use crate::numerics::statistics::order_statistic;

const DAY: i64 = 86_400;
const MEMORY_DAYS: i64 = 60;
/// Fewer values say nothing about the tail, and so many are kept however old they are.
const FEWEST_VALUES: usize = 96;
const FEWEST_KEPT: usize = 500;

/// A quantile of the latest sizes. It is renewed once a day, from the days before.
pub struct Gauge {
    share: f64,
    /// Each after its day.
    sizes: VecDeque<(i64, f64)>,
    known: Option<(i64, f64)>,
}

impl Gauge {
    pub fn new(share: f64) -> Self {
        Self { share, sizes: VecDeque::new(), known: None }
    }

    /// The distance that one value in a hundred exceeds.
    pub fn of_rare_distances() -> Self {
        Self::new(0.99)
    }

    /// Adds a size, and gives the quantile of the earlier ones. Times must not fall.
    pub fn pass(&mut self, time: Timestamp, size: f64) -> Option<f64> {
        let today = time.as_second().div_euclid(DAY);
        if self.sizes.len() >= FEWEST_VALUES && self.known.is_none_or(|(day, _)| day < today) {
            let old = self.sizes.partition_point(|&(day, _)| day < today - MEMORY_DAYS);
            self.sizes.drain(..old.min(self.sizes.len().saturating_sub(FEWEST_KEPT)));
            // Never the largest, which may be false.
            let share = self.share.min(1.0 - 1.5 / self.sizes.len() as f64);
            self.known = order_statistic(self.sizes.iter().map(|&(_, size)| size), share).map(|size| (today, size));
        }
        self.sizes.push_back((today, size.abs()));
        self.known.map(|(_, size)| size)
    }
}

/// How far a value lies above all the known references, or below them if it is negative. `None` without any.
pub fn distance(value: f64, references: &[Option<f64>]) -> Option<f64> {
    let known = || references.iter().flatten().copied();
    Some(value - value.clamp(known().reduce(f64::min)?, known().reduce(f64::max)?))
}

/// What an unlikely value counts as: one that is at most half the limit off. The next value may go on from there, so a
/// real change is followed step by step, and a return to the old level is not unlikely in its turn.
pub fn bounded(value: f64, distance: f64, limit: f64) -> f64 {
    value - distance + distance.clamp(-0.5 * limit, 0.5 * limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gauge_ignores_one_outlier_and_follows_a_lasting_change_within_two_days() {
        let (mut gauge, at) = (Gauge::of_rare_distances(), |hour: i64| Timestamp::from_second(3600 * hour).unwrap());
        let size = |hour: i64| if hour == 5 { 1e6 } else { (hour % 10) as f64 * if hour < 1200 { 1.0 } else { 5.0 } };
        let seen: Vec<Option<f64>> = (0..1250).map(|hour| gauge.pass(at(hour), size(hour))).collect();
        assert_eq!([seen[95], seen[96], seen[1223]], [None, Some(9.0), Some(9.0)]);
        assert_eq!(seen[1248], Some(35.0));
    }
}
