//! Symmetric band matrices. A factorisation costs size × bandwidth², and nothing dense is ever formed.

use super::vector::{self, vectorised};

/// The number of right-hand sides that [`BandedCholesky::colour`] solves side by side.
pub const BATCH: usize = 32;

/// The lower triangle of a symmetric matrix that is zero further than `bandwidth` from its diagonal.
#[derive(Clone, Debug)]
pub struct Banded {
    /// The stored length of a column: the bandwidth plus one.
    height: usize,
    /// Column after column, each from the diagonal down, padded with zeros at the end of the matrix.
    values: Vec<f64>,
}

impl Banded {
    pub fn zeros(size: usize, bandwidth: usize) -> Self {
        Self { height: bandwidth + 1, values: vec![0.0; size * (bandwidth + 1)] }
    }

    pub fn size(&self) -> usize {
        self.values.len() / self.height
    }

    fn offset(&self, i: usize, j: usize) -> usize {
        debug_assert!(i.abs_diff(j) < self.height);
        i.min(j) * self.height + i.abs_diff(j)
    }

    /// An entry inside the band.
    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.values[self.offset(i, j)]
    }

    /// Sets an entry inside the band, and so its mirror.
    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        let offset = self.offset(i, j);
        self.values[offset] = value;
    }

    /// Replaces each entry on or below the diagonal by `change(row, column, entry)`.
    pub fn update(&mut self, change: impl Fn(usize, usize, f64) -> f64) {
        let size = self.size();
        for (column, entries) in self.values.chunks_mut(self.height).enumerate() {
            for (row, entry) in (column..size).zip(entries) {
                *entry = change(row, column, *entry);
            }
        }
    }

    /// The product with a vector.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        for (j, column) in self.values.chunks(self.height).enumerate() {
            let column = &column[..self.height.min(x.len() - j)];
            product[j] += vector::dot(column, &x[j..]);
            vector::add_scaled(&mut product[j + 1..], x[j], &column[1..]);
        }
        product
    }

    /// `None` unless the matrix is positive definite.
    pub fn cholesky(mut self) -> Option<BandedCholesky> {
        factorise(&mut self.values, self.height).then_some(BandedCholesky(self))
    }
}

vectorised! {
    fn factorise(values: &mut [f64], height: usize) -> bool {
        for start in (0..values.len()).step_by(height) {
            let (column, later) = values[start..].split_at_mut(height);
            if !column[0].is_finite() || column[0] < 1e-12 {
                return false;
            }
            let scale = column[0].sqrt().recip();
            column.iter_mut().for_each(|entry| *entry *= scale);
            for (below, target) in (1..height).zip(later.chunks_exact_mut(height)) {
                if column[below] != 0.0 {
                    vector::add_scaled(target, -column[below], &column[below..]);
                }
            }
        }
        true
    }
}

/// The factor L of a positive definite band matrix A = LLᵀ.
#[derive(Clone, Debug)]
pub struct BandedCholesky(Banded);

impl BandedCholesky {
    /// ln |A|.
    pub fn log_determinant(&self) -> f64 {
        2.0 * self.0.values.iter().step_by(self.0.height).map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// A⁻¹b.
    pub fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        substitute(&self.0.values, self.0.height, &mut b);
        b
    }

    /// Solves Lᵀx = e in place, which turns independent standard normal draws into draws of covariance A⁻¹.
    pub fn colour(&self, draws: &mut [[f64; BATCH]]) {
        substitute_back(&self.0.values, self.0.height, draws);
    }

    /// The entries of A⁻¹ that lie inside the band, by the recursion of Takahashi, Fagan and Chin (1973).
    pub fn inverse_in_band(&self) -> Banded {
        let mut inverse = Banded::zeros(self.0.size(), self.0.height - 1);
        invert(&self.0.values, self.0.height, &mut inverse.values);
        inverse
    }
}

vectorised! {
    fn substitute(factor: &[f64], height: usize, x: &mut [f64]) {
        for (j, column) in factor.chunks(height).enumerate() {
            x[j] /= column[0];
            let solved = x[j];
            vector::add_scaled(&mut x[j + 1..], -solved, &column[1..]);
        }
        for (j, column) in factor.chunks(height).enumerate().rev() {
            x[j] = (x[j] - vector::dot(&column[1..height.min(x.len() - j)], &x[j + 1..])) / column[0];
        }
    }
}

vectorised! {
    fn substitute_back(factor: &[f64], height: usize, x: &mut [[f64; BATCH]]) {
        for (j, column) in factor.chunks(height).enumerate().rev() {
            let mut rest = x[j];
            for (entry, solved) in column[1..].iter().zip(&x[j + 1..]) {
                for lane in 0..BATCH {
                    rest[lane] -= entry * solved[lane];
                }
            }
            let scale = column[0].recip();
            x[j] = rest.map(|value| value * scale);
        }
    }
}

vectorised! {
    fn invert(factor: &[f64], height: usize, inverse: &mut [f64]) {
        for (j, column) in factor.chunks(height).enumerate().rev() {
            let (own, later) = inverse[j * height..].split_at_mut(height);
            for (below, known) in (1..height).zip(later.chunks_exact(height)) {
                own[below] += vector::dot(&column[below..], known);
                vector::add_scaled(&mut own[below + 1..], column[below], &known[1..]);
            }
            own.iter_mut().for_each(|entry| *entry /= -column[0]);
            own[0] = (column[0].recip() - vector::dot(&column[1..], &own[1..])) / column[0];
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::numerics::linalg::Cholesky;

    #[test]
    fn every_operation_matches_the_dense_one() {
        for (size, bandwidth) in [(1, 0), (7, 0), (30, 1), (41, 11), (12, 11), (3, 5)] {
            let entry = |i: usize, j: usize| if i == j { 9.0 } else { ((3 * i * j + i + j) as f64).sin() };
            let inside = |(i, j): (usize, usize)| i.abs_diff(j) <= bandwidth;
            let dense = Array2::from_shape_fn((size, size), |at| if inside(at) { entry(at.0, at.1) } else { 0.0 });
            let mut banded = Banded::zeros(size, bandwidth);
            banded.update(|i, j, _| entry(i, j));
            let (factor, reference) = (banded.clone().cholesky().unwrap(), Cholesky::new(dense.view()).unwrap());
            let close = |a: f64, b: f64| assert!((a - b).abs() < 1e-12, "{a} against {b} at size {size}");

            close(factor.log_determinant(), reference.log_determinant());
            let b = Array1::from_shape_fn(size, |i| (i as f64).cos());
            banded.times(&b.to_vec()).into_iter().zip(dense.dot(&b)).for_each(|(a, b)| close(a, b));
            factor.solve(b.to_vec()).into_iter().zip(reference.solve(b.view())).for_each(|(a, b)| close(a, b));
            let inverse = factor.inverse_in_band();
            for ((i, j), &exact) in reference.inverse().indexed_iter().filter(|&(at, _)| inside(at)) {
                close(inverse.get(i, j), exact);
            }
            let mut draws: Vec<[f64; BATCH]> = b.iter().map(|&value| [value; BATCH]).collect();
            factor.colour(&mut draws);
            let coloured: Array1<f64> = draws.iter().map(|lanes| lanes[5]).collect();
            reference.lower().t().dot(&coloured).into_iter().zip(b).for_each(|(a, b)| close(a, b));
        }
    }
}
