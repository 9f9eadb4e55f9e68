//! The few worst paths, which show whether a mean over all can be trusted.

const KEPT: usize = 200;

/// The lowest of many values.
#[derive(Clone, Debug)]
pub(super) struct Extremes {
    values: Vec<f64>,
    /// At least [`KEPT`] + 1 of the values are no higher.
    ceiling: f64,
}

impl Extremes {
    pub const NONE: Self = Self { values: Vec::new(), ceiling: f64::INFINITY };

    pub fn add(&mut self, values: &[f64]) {
        let ceiling = self.ceiling;
        self.values.extend(values.iter().filter(|&&value| value < ceiling));
        if self.values.len() > 2 * KEPT {
            self.ceiling = *self.values.select_nth_unstable_by(KEPT, f64::total_cmp).1;
            self.values.truncate(KEPT + 1);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.add(&other.values);
    }

    /// Whether the losses have a tail like a power law without a variance, so that their mean is mostly too low and
    /// its standard error too small. `loss` gives how far a value lies on the bad side of the mean of all `count`.
    ///
    /// That is so if Hill's estimate of the tail's shape is clearly above a half. Losses up to `rounding` are none.
    pub fn rule_the_mean(&self, count: f64, rounding: f64, loss: impl Fn(f64) -> f64) -> bool {
        let mut values = self.values.clone();
        values.sort_unstable_by(f64::total_cmp);
        let used = (count.sqrt() as usize).min(KEPT);
        let log_loss = |value: &f64| loss(*value).max(rounding).ln();
        let Some(threshold) = values.get(used).map(log_loss) else { return false };
        let shape = values[..used].iter().map(|value| log_loss(value) - threshold).sum::<f64>() / used as f64;
        shape > 0.5 * (1.0 + 2.0 / (used as f64).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_power_law_rules_the_mean_only_if_it_has_no_variance() {
        for (shape, rules) in [(0.0, false), (0.4, false), (0.7, true)] {
            let (mut all, mut part) = (Extremes::NONE, Extremes::NONE);
            // The quantiles of Pareto's law, shuffled.
            let values: Vec<f64> =
                (0..100_000_u32).map(|rank| -((f64::from(rank * 7919 % 100_000) + 0.5) / 1e5).powf(-shape)).collect();
            values[..60_000].chunks(512).for_each(|block| all.add(block));
            part.add(&values[60_000..]);
            all.merge(&part);
            assert_eq!(all.rule_the_mean(1e5, 1e-9, |value| -value - 1.0 / (1.0 - shape)), rules, "{shape}");
        }
    }
}
