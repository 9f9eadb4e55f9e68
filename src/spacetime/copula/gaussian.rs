//! A Gaussian copula given by a banded precision matrix: its draws, conditional laws and density.
//!
//! Latent vectors are in site-major order, with NaN for an entry that is not known.

use std::borrow::Cow;
use std::f64::consts::TAU;

use ndarray::ArrayView2;

use crate::numerics::banded::{BATCH, Banded, BandedCholesky};
use crate::numerics::linalg::Cholesky;
use crate::numerics::random::Normals;
use crate::numerics::vector;

/// Jointly normal variables of mean 0 and variance 1.
#[derive(Clone, Debug)]
pub struct Copula {
    /// The row of the precision matrix that holds each entry of a latent vector.
    rows: Vec<usize>,
    precision: Banded,
    factor: BandedCholesky,
}

impl Copula {
    /// Rescales `precision` to unit variances. `None` unless it is positive definite.
    pub fn new(rows: Vec<usize>, mut precision: Banded) -> Option<Self> {
        let covariance = precision.clone().cholesky()?.inverse_in_band();
        precision.update(|i, j, entry| entry * (covariance.get(i, i) * covariance.get(j, j)).sqrt());
        Some(Self { rows, factor: precision.clone().cholesky()?, precision })
    }

    /// Independent groups of entries, one after another, each with its own covariance matrix.
    pub fn of_blocks(blocks: &[ArrayView2<f64>]) -> Option<Self> {
        let inverses: Vec<_> =
            blocks.iter().map(|&block| Some(Cholesky::new(block)?.inverse())).collect::<Option<_>>()?;
        let size = blocks.first()?.nrows();
        let mut precision = Banded::zeros(size * blocks.len(), size - 1);
        precision.update(|i, j, _| if i / size == j / size { inverses[i / size][[i % size, j % size]] } else { 0.0 });
        Self::new((0..precision.size()).collect(), precision)
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    fn to_rows<T: Copy + Default>(&self, by_entry: impl Iterator<Item = T>) -> Vec<T> {
        let mut by_row = vec![T::default(); self.size()];
        self.rows.iter().zip(by_entry).for_each(|(&row, value)| by_row[row] = value);
        by_row
    }

    fn to_entries(&self, by_row: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|&row| by_row[row]).collect()
    }

    /// The law of the other entries, given those of `latent` that are not NaN.
    pub fn given(&self, latent: &[f64]) -> Conditional<'_> {
        let known = self.to_rows(latent.iter().map(|value| !value.is_nan()));
        let values = self.to_rows(latent.iter().map(|&value| if value.is_nan() { 0.0 } else { value }));
        if !known.contains(&true) {
            return Conditional { copula: self, known, mean: values, factor: Cow::Borrowed(&self.factor) };
        }
        // With the known rows and columns replaced by those of the identity, the band keeps its shape.
        let mut rest = self.precision.clone();
        rest.update(|i, j, entry| if known[i] || known[j] { f64::from(i == j) } else { entry });
        let factor = rest.cholesky().expect("a principal part of a positive definite matrix is positive definite");
        let pulls = self.precision.times(&values);
        let mean =
            factor.solve((0..self.size()).map(|row| if known[row] { values[row] } else { -pulls[row] }).collect());
        Conditional { copula: self, known, mean, factor: Cow::Owned(factor) }
    }

    /// Minus the log density of the entries that are not NaN.
    pub fn log_score(&self, latent: &[f64]) -> f64 {
        let known = latent.iter().filter(|value| !value.is_nan()).count();
        // The density of the known part is the joint density over that of the rest, at any value of the rest.
        let (filled, log_determinant_of_rest) = if known == self.size() {
            (self.to_rows(latent.iter().copied()), 0.0)
        } else {
            let rest = self.given(latent);
            (rest.mean, rest.factor.log_determinant())
        };
        let distance = vector::dot(&filled, &self.precision.times(&filled));
        0.5 * (known as f64 * TAU.ln() - self.factor.log_determinant() + log_determinant_of_rest + distance)
    }
}

/// A copula with some entries fixed.
pub struct Conditional<'a> {
    copula: &'a Copula,
    known: Vec<bool>,
    mean: Vec<f64>,
    factor: Cow<'a, BandedCholesky>,
}

/// How one unknown entry depends on the others.
pub struct Dependence {
    /// Its conditional covariance with each entry.
    pub covariances: Vec<f64>,
    /// The weight of each known entry in its conditional mean.
    pub weights: Vec<f64>,
}

impl Conditional<'_> {
    /// [`BATCH`] latent vectors side by side: one array for each entry.
    pub fn draw(&self, normals: &mut Normals) -> Vec<[f64; BATCH]> {
        let mut draws = vec![[0.0; BATCH]; self.mean.len()];
        normals.fill(draws.as_flattened_mut());
        self.factor.colour(&mut draws);
        let entry = |&row: &usize| {
            if self.known[row] { [self.mean[row]; BATCH] } else { draws[row].map(|draw| self.mean[row] + draw) }
        };
        self.copula.rows.iter().map(entry).collect()
    }

    /// `entry` must be unknown. The result does not depend on the values of the known entries.
    pub fn dependence(&self, entry: usize) -> Dependence {
        let mut unit = vec![0.0; self.mean.len()];
        unit[self.copula.rows[entry]] = 1.0;
        let covariances = self.factor.solve(unit);
        let pulls = self.copula.precision.times(&covariances);
        let weights: Vec<f64> = pulls.iter().zip(&self.known).map(|(pull, &known)| -pull * f64::from(known)).collect();
        Dependence { covariances: self.copula.to_entries(&covariances), weights: self.copula.to_entries(&weights) }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::Estimate;

    const NAN: f64 = f64::NAN;

    /// Correlation 0.8 to the power of the distance, stored in reverse order.
    fn chain() -> Copula {
        let mut precision = Banded::zeros(4, 1);
        precision.update(|i, j, _| if i == j { [1.0, 1.64, 1.64, 1.0][i] } else { -0.8 });
        Copula::new(vec![3, 2, 1, 0], precision).unwrap()
    }

    #[test]
    fn conditional_draws_have_the_moments_of_a_bridge() {
        let copula = chain();
        let (law, mut normals) = (copula.given(&[1.0, NAN, -0.5, NAN]), Normals::new(1, "test", 0));
        let batches: Vec<_> = (0..1000).map(|_| law.draw(&mut normals)).collect();
        assert!(batches.iter().all(|batch| batch[0] == [1.0; BATCH] && batch[2] == [-0.5; BATCH]));
        for (entry, mean, variance) in [(1, 0.8 * 0.5 / 1.64, 0.36 / 1.64), (3, -0.4, 0.36)] {
            for (power, exact) in [(1, 0.0), (2, variance)] {
                let moments: Vec<f64> = batches.iter().flat_map(|x| x[entry].map(|x| (x - mean).powi(power))).collect();
                let moment = Estimate::mean_of(&moments);
                assert!((moment.value - exact).abs() < 4.0 * moment.std_error);
            }
            assert!((law.dependence(entry).covariances[entry] - variance).abs() < 1e-12);
        }
        let weights = law.dependence(3).weights;
        assert!(weights.iter().zip([0.0, 0.0, 0.8, 0.0]).all(|(found, exact)| (found - exact).abs() < 1e-12));
    }

    #[test]
    fn the_log_score_of_a_part_is_that_of_its_own_law() {
        let pair = Array2::from_shape_fn((2, 2), |(i, j)| if i == j { 1.0 } else { 0.64 });
        let exact = TAU.ln() + 0.5 * (1.0f64 - 0.4096).ln() + 0.5 * (1.0 + 0.64 + 0.25) / (1.0 - 0.4096);
        assert!((chain().log_score(&[1.0, NAN, -0.5, NAN]) - exact).abs() < 1e-12);
        let two_pairs = Copula::of_blocks(&[pair.view(), pair.view()]).unwrap();
        assert!((two_pairs.log_score(&[1.0, -0.5, -0.5, 1.0]) - 2.0 * exact).abs() < 1e-12);
    }
}
