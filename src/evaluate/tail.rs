//! The worst 5% of the profits, in fixed memory.

use crate::Estimate;
use crate::numerics::vector::vectorised;

const SHARE: f64 = 0.05;
/// The histogram spans these quantiles of a pilot sample. The true 5% quantile lies more than nine of
/// the pilot's standard errors inside.
const WINDOW: [f64; 2] = [0.02, 0.09];
const BINS: usize = 1024;

/// A fine histogram around the quantile, and exact sums below it.
#[derive(Clone, Debug)]
pub struct Tail {
    low: f64,
    bin_width: f64,
    counts: Vec<u64>,
    /// The count, the sum and the sum of squares of the distances below `low`.
    below: [f64; 3],
    total: f64,
}

impl Tail {
    pub fn around(pilot: &[f64]) -> Self {
        let mut sample = pilot.to_vec();
        let [low, high] =
            WINDOW.map(|share| *sample.select_nth_unstable_by((share * pilot.len() as f64) as usize, f64::total_cmp).1);
        Self { low, bin_width: (high - low) / (BINS - 1) as f64, counts: vec![0; BINS], below: [0.0; 3], total: 0.0 }
    }

    pub fn add(&mut self, profits: &[f64]) {
        let (high, per_width) = (self.low + self.bin_width * BINS as f64, 1.0 / self.bin_width);
        self.total += profits.len() as f64;
        for chunk in profits.chunks(64) {
            // A mask finds the few that matter without a branch, which would be mispredicted.
            let mut kept = at_most(chunk, high);
            while kept != 0 {
                let profit = chunk[kept.trailing_zeros() as usize];
                kept &= kept - 1;
                let depth = self.low - profit;
                if depth > 0.0 {
                    self.below = [self.below[0] + 1.0, self.below[1] + depth, self.below[2] + depth * depth];
                } else {
                    self.counts[((-depth * per_width) as usize).min(BINS - 1)] += 1;
                }
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.counts.iter_mut().zip(&other.counts).for_each(|(own, other)| *own += other);
        self.below.iter_mut().zip(other.below).for_each(|(own, other)| *own += other);
        self.total += other.total;
    }

    fn quantile(&self, share: f64) -> f64 {
        let mut left = (share * self.total - self.below[0]).max(0.0);
        for (bin, count) in self.counts.iter().map(|&count| count as f64).enumerate() {
            if left < count {
                return self.low + self.bin_width * (bin as f64 + left / count);
            }
            left -= count;
        }
        self.low + self.bin_width * BINS as f64
    }

    /// The 5% quantile. Its error is half the distance between the order statistics one deviation either side.
    pub fn value_at_risk(&self) -> Estimate {
        let deviation = (SHARE * (1.0 - SHARE) / self.total).sqrt();
        Estimate::new(self.quantile(SHARE), 0.5 * (self.quantile(SHARE + deviation) - self.quantile(SHARE - deviation)))
    }

    /// The mean below that quantile q, as q − E(q − x)₊/5%, in which an error in q cancels to first order.
    pub fn expected_shortfall(&self) -> Estimate {
        let quantile = self.quantile(SHARE);
        let (reach, [count, depths, squares]) = (quantile - self.low, self.below);
        let (mut sum, mut square_sum) =
            (depths + count * reach, squares + 2.0 * reach * depths + count * reach * reach);
        for (bin, &count) in self.counts.iter().enumerate() {
            let depth = (reach - self.bin_width * (bin as f64 + 0.5)).max(0.0);
            sum += count as f64 * depth;
            square_sum += count as f64 * depth * depth;
        }
        let mean = sum / self.total;
        let variance = (square_sum / self.total - mean * mean).max(0.0);
        Estimate::new(quantile - mean / SHARE, (variance / self.total).sqrt() / SHARE)
    }
}

vectorised! {
    /// One bit for each of up to 64 values.
    fn at_most(values: &[f64], limit: f64) -> u64 {
        let mut mask = 0;
        for (index, &value) in values.iter().enumerate() {
            mask |= u64::from(value <= limit) << (index % 64);
        }
        mask
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal;
    use crate::numerics::random::Normals;

    #[test]
    fn the_histogram_agrees_with_sorting_and_with_the_normal_law() {
        let mut profits = vec![0.0; 200_000];
        Normals::new(1, "test", 0).fill(&mut profits);
        let mut tail = Tail::around(&profits[..8192]);
        tail.add(&profits);
        profits.sort_by(f64::total_cmp);
        let (quantile, shortfall) = (tail.value_at_risk(), tail.expected_shortfall());
        assert!((quantile.value - profits[10_000]).abs() < tail.bin_width);
        assert!((shortfall.value - profits[..10_000].iter().sum::<f64>() / 1e4).abs() < 1e-5);

        let z = normal::quantile(SHARE);
        assert!((shortfall.value + normal::pdf(z) / SHARE).abs() < 4.0 * shortfall.std_error);
        assert!((quantile.std_error * normal::pdf(z) / (0.0475f64 / 2e5).sqrt() - 1.0).abs() < 0.3);
    }

    #[test]
    fn a_certain_profit_is_its_own_tail() {
        let mut tail = Tail::around(&[3.0; 100]);
        tail.add(&[3.0; 500]);
        assert_eq!([tail.value_at_risk(), tail.expected_shortfall()], [Estimate::new(3.0, 0.0); 2]);
    }
}
