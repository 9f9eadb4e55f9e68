//! Means and covariances of several columns, merged block by block without loss of digits.

use crate::Estimate;
use crate::numerics::vector::{self, vectorised};

#[derive(Clone, Debug)]
pub struct Moments {
    pub count: f64,
    pub means: Vec<f64>,
    /// Sums of products of deviations, as a square matrix.
    products: Vec<f64>,
}

impl Moments {
    pub fn empty(columns: usize) -> Self {
        Self { count: 0.0, means: vec![0.0; columns], products: vec![0.0; columns * columns] }
    }

    pub fn of(columns: &[&[f64]]) -> Self {
        of(columns)
    }

    /// Chan's update.
    pub fn merge(&mut self, other: &Self) {
        let (size, total) = (self.means.len(), self.count + other.count);
        let gaps: Vec<f64> = self.means.iter().zip(&other.means).map(|(own, other)| other - own).collect();
        for (index, product) in self.products.iter_mut().enumerate() {
            *product +=
                other.products[index] + self.count * other.count / total * gaps[index / size] * gaps[index % size];
        }
        vector::add_scaled(&mut self.means, other.count / total, &gaps);
        self.count = total;
    }

    /// Replaces one column x by `factor`·x + `offset`.
    pub fn rescale(&mut self, column: usize, factor: f64, offset: f64) {
        let size = self.means.len();
        self.means[column] = factor * self.means[column] + offset;
        for other in 0..size {
            self.products[column * size + other] *= factor;
            self.products[other * size + column] *= factor;
        }
    }

    /// The standard error of a weighted sum of the means.
    pub fn std_error(&self, weights: &[(usize, f64)]) -> f64 {
        let row = |&(i, a): &(usize, f64)| {
            weights.iter().map(|&(j, b)| a * b * self.products[i * self.means.len() + j]).sum::<f64>()
        };
        (weights.iter().map(row).sum::<f64>().max(0.0) / (self.count * (self.count - 1.0))).sqrt()
    }
}

/// The mean and the standard deviation of one column, from the powers of its distances to a value near them.
#[derive(Clone, Debug)]
pub struct Spread {
    centre: f64,
    /// The sums of the powers 0 to 4.
    sums: [f64; 5],
}

impl Spread {
    pub fn around(centre: f64) -> Self {
        Self { centre, sums: [0.0; 5] }
    }

    pub fn add(&mut self, values: &[f64]) {
        vector::add_scaled(&mut self.sums, 1.0, &power_sums(values, self.centre));
    }

    pub fn merge(&mut self, other: &Self) {
        vector::add_scaled(&mut self.sums, 1.0, &other.sums);
    }

    /// The mean's distance from the centre, the variance and the fourth central moment.
    fn central(&self) -> [f64; 3] {
        let [_, m1, m2, m3, m4] = self.sums.map(|sum| sum / self.sums[0]);
        [m1, (m2 - m1 * m1).max(0.0), m4 - 4.0 * m1 * m3 + 6.0 * m1 * m1 * m2 - 3.0 * m1.powi(4)]
    }

    pub fn mean(&self) -> Estimate {
        let [offset, variance, _] = self.central();
        Estimate::new(self.centre + offset, (variance / (self.sums[0] - 1.0)).sqrt())
    }

    pub fn sd(&self) -> Estimate {
        let [_, variance, fourth] = self.central();
        let squared_error = (fourth - variance * variance) / (4.0 * variance * self.sums[0]);
        Estimate::new(variance.sqrt(), if variance > 0.0 { squared_error.max(0.0).sqrt() } else { 0.0 })
    }
}

vectorised! {
    fn power_sums(values: &[f64], centre: f64) -> [f64; 5] {
        let first = vector::sum_of(values, values, |value, _| value - centre);
        let second = vector::sum_of(values, values, |a, b| (a - centre) * (b - centre));
        let third = vector::sum_of(values, values, |a, b| (a - centre) * (a - centre) * (b - centre));
        let fourth = vector::sum_of(values, values, |a, b| ((a - centre) * (b - centre)).powi(2));
        [values.len() as f64, first, second, third, fourth]
    }
}

vectorised! {
    fn of(columns: &[&[f64]]) -> Moments {
        let (size, rows) = (columns.len(), columns[0].len());
        let mut moments = Moments { count: rows as f64, ..Moments::empty(size) };
        let mut deviations = vec![0.0; size * rows];
        for ((column, mean), deviations) in
            columns.iter().zip(&mut moments.means).zip(deviations.chunks_exact_mut(rows))
        {
            *mean = vector::sum(column) / rows as f64;
            deviations.iter_mut().zip(*column).for_each(|(deviation, value)| *deviation = value - *mean);
        }
        for (i, first) in deviations.chunks_exact(rows).enumerate() {
            for (j, second) in deviations.chunks_exact(rows).enumerate().take(i + 1) {
                let product = vector::dot(first, second);
                (moments.products[i * size + j], moments.products[j * size + i]) = (product, product);
            }
        }
        moments
    }
}
