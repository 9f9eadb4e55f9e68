//! Least squares in one cell: a handful of features, shared by many responses.

use crate::numerics::vector;

/// A feature that the earlier ones explain to this share of its square is left out.
const COLLINEAR: f64 = 1e-9;

/// The Cholesky factor of a normal matrix. It is too small for a library call to pay, and unlike one it
/// drops a constant or collinear feature and carries on. It has room for `MOST` features.
pub struct NormalEquations<const MOST: usize> {
    features: usize,
    lower: [[f64; MOST]; MOST],
    /// 0 for a dropped feature.
    inverse_pivots: [f64; MOST],
}

impl<const MOST: usize> NormalEquations<MOST> {
    /// `columns` holds `features` equally long columns, end to end. Only the first `usable` enter the fit.
    #[inline(always)]
    pub fn factor(columns: &[f64], features: usize, usable: usize) -> Self {
        let rows = columns.len() / features;
        let column = |index: usize| &columns[index * rows..][..rows];
        Self::of_products(features, usable, |i, j| vector::dot(column(i), column(j)))
    }

    /// From the product of each feature with itself and with each earlier one.
    #[inline(always)]
    pub fn of_products(features: usize, usable: usize, product: impl Fn(usize, usize) -> f64) -> Self {
        let mut this = Self { features, lower: [[0.0; MOST]; MOST], inverse_pivots: [0.0; MOST] };
        for i in 0..usable {
            for j in 0..=i {
                let product = product(i, j);
                let rest = product - (0..j).map(|k| this.lower[i][k] * this.lower[j][k]).sum::<f64>();
                if j < i {
                    this.lower[i][j] = rest * this.inverse_pivots[j];
                } else if rest > COLLINEAR * product {
                    this.inverse_pivots[i] = 1.0 / rest.sqrt();
                }
            }
        }
        this
    }

    /// [`Self::factor`] and [`Self::solve`] in one. It returns the rank.
    #[inline(always)]
    pub fn fit(columns: &[f64], features: usize, usable: usize, rows: &mut [f64]) -> usize {
        let equations = Self::factor(columns, features, usable);
        equations.solve(rows);
        equations.rank()
    }

    pub fn rank(&self) -> usize {
        self.inverse_pivots.iter().filter(|&&pivot| pivot > 0.0).count()
    }

    /// Turns products of features and responses, one row a feature, into coefficients. Dropped features get 0.
    #[inline(always)]
    pub fn solve(&self, rows: &mut [f64]) {
        let width = rows.len() / self.features;
        for i in 0..self.features {
            let (solved, rest) = rows.split_at_mut(i * width);
            let row = &mut rest[..width];
            for (j, earlier) in solved.chunks_exact(width).enumerate() {
                vector::add_scaled(row, -self.lower[i][j], earlier);
            }
            row.iter_mut().for_each(|value| *value *= self.inverse_pivots[i]);
        }
        for i in (0..self.features).rev() {
            let (row, solved) = rows[i * width..].split_at_mut(width);
            for (j, later) in solved.chunks_exact(width).enumerate() {
                vector::add_scaled(row, -self.lower[i + 1 + j][i], later);
            }
            row.iter_mut().for_each(|value| *value *= self.inverse_pivots[i]);
        }
    }
}
