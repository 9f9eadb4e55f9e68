//! Dense linear algebra: plain loops by default, the system's LAPACK under the feature `lapack`.
//!
//! A backend supplies two factorisations and the rest is built on them here, so one set of tests serves both.
//! Symmetric matrices are read from their lower triangle. A matrix with NaN or an infinity gives `None`.

#[cfg_attr(not(feature = "lapack"), path = "plain_backend.rs")]
#[cfg_attr(feature = "lapack", path = "lapack_backend.rs")]
mod backend;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

/// A direction that holds less than this share of the largest variance counts as collinear.
const COLLINEAR: f64 = 1e-12;

fn is_finite(matrix: ArrayView2<f64>) -> bool {
    matrix.iter().all(|x| x.is_finite())
}

/// The factor L of a positive definite matrix A = LLᵀ.
#[derive(Clone, Debug)]
pub struct Cholesky {
    lower: Array2<f64>,
}

impl Cholesky {
    /// `None` unless `matrix` is positive definite by more than rounding error.
    pub fn new(matrix: ArrayView2<f64>) -> Option<Self> {
        if matrix.is_empty() {
            return Some(Self { lower: matrix.to_owned() });
        }
        let lower = is_finite(matrix).then(|| backend::cholesky_lower(matrix))??;
        let rounding = 8.0 * matrix.nrows() as f64 * f64::EPSILON;
        let is_clear = lower.diag().iter().zip(matrix.diag()).all(|(pivot, entry)| pivot * pivot > rounding * entry);
        is_clear.then_some(Self { lower })
    }

    /// L, with zeros above the diagonal.
    pub fn lower(&self) -> ArrayView2<'_, f64> {
        self.lower.view()
    }

    /// L⁻¹b, whose squared length is bᵀA⁻¹b.
    pub fn whiten(&self, b: ArrayView1<f64>) -> Array1<f64> {
        let mut x = b.to_owned();
        for (i, row) in self.lower.rows().into_iter().enumerate() {
            x[i] = (x[i] - row.slice(s![..i]).dot(&x.slice(s![..i]))) / row[i];
        }
        x
    }

    /// A⁻¹b.
    pub fn solve(&self, b: ArrayView1<f64>) -> Array1<f64> {
        let mut x = self.whiten(b);
        for (i, row) in self.lower.rows().into_iter().enumerate().rev() {
            x[i] /= row[i];
            let solved = x[i];
            x.slice_mut(s![..i]).scaled_add(-solved, &row.slice(s![..i]));
        }
        x
    }

    /// ln |A|.
    pub fn log_determinant(&self) -> f64 {
        2.0 * self.lower.diag().iter().map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// A⁻¹.
    pub fn inverse(&self) -> Array2<f64> {
        let mut inverse = Array2::eye(self.lower.nrows());
        for mut row in inverse.rows_mut() {
            let solved = self.solve(row.view());
            row.assign(&solved);
        }
        inverse
    }
}

/// The eigenvalues and eigenvectors of a symmetric matrix.
#[derive(Clone, Debug)]
pub struct SymmetricEigen {
    /// In rising order.
    pub values: Array1<f64>,
    /// One unit vector a column, in the order of the values, with its largest entry positive.
    pub vectors: Array2<f64>,
}

impl SymmetricEigen {
    pub fn new(matrix: ArrayView2<f64>) -> Option<Self> {
        if matrix.is_empty() {
            return Some(Self { values: Array1::zeros(0), vectors: matrix.to_owned() });
        }
        let mut eigen = is_finite(matrix).then(|| backend::symmetric_eigen(matrix))??;
        // The backends choose their signs differently.
        for mut vector in eigen.vectors.columns_mut() {
            let largest = vector.fold(0.0, |largest: f64, &x| if x.abs() > largest.abs() { x } else { largest });
            vector *= largest.signum();
        }
        Some(eigen)
    }
}

/// Minimises |design·β − response|, whatever the units of the columns.
///
/// Collinear columns share their coefficient, and a column of zeros gets 0.
pub fn least_squares(design: ArrayView2<f64>, response: ArrayView1<f64>) -> Option<Array1<f64>> {
    let inverse = PseudoInverse::new(design.t().dot(&design).view())?;
    let fit = |target: ArrayView1<f64>| inverse.solve(design.t().dot(&target).view());
    let rough = fit(response);
    // Fitting the residual again wins back the digits that forming XᵀX lost.
    let coefficients = fit((&response - &design.dot(&rough)).view()) + rough;
    coefficients.iter().all(|x| x.is_finite()).then_some(coefficients)
}

/// Solves normal equations XᵀX·β = Xᵀy, leaving out the directions in which X is collinear.
#[derive(Clone, Debug)]
pub struct PseudoInverse {
    /// B, with one column for each direction kept, such that the inverse is BBᵀ.
    root: Array2<f64>,
}

impl PseudoInverse {
    /// `gram` is XᵀX or any other positive semidefinite matrix.
    pub fn new(gram: ArrayView2<f64>) -> Option<Self> {
        let scale = gram.diag().mapv(|x| if x > 0.0 { x.sqrt().recip() } else { 0.0 }).insert_axis(Axis(1));
        let eigen = SymmetricEigen::new((&gram * &scale * scale.t()).view())?;
        let floor = COLLINEAR * eigen.values.last().map_or(0.0, |largest| largest.max(0.0));
        let dropped = eigen.values.iter().take_while(|&&value| value <= floor).count();
        let spreads = eigen.values.slice(s![dropped..]).mapv(f64::sqrt);
        Some(Self { root: &eigen.vectors.slice(s![.., dropped..]) / &spreads * &scale })
    }

    /// Directions of β, one a column, that X maps to orthonormal vectors.
    pub fn root(&self) -> ArrayView2<'_, f64> {
        self.root.view()
    }

    /// β, given Xᵀy.
    pub fn solve(&self, moments: ArrayView1<f64>) -> Array1<f64> {
        self.root.dot(&self.root.t().dot(&moments))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    fn assert_close<'a>(actual: impl IntoIterator<Item = &'a f64>, expected: &[f64], tolerance: f64) {
        let actual: Vec<f64> = actual.into_iter().copied().collect();
        assert_eq!(actual.len(), expected.len());
        assert!(actual.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance), "{actual:?} against {expected:?}");
    }

    #[test]
    fn cholesky_reads_the_lower_triangle_and_matches_a_worked_example() {
        let factor = Cholesky::new(array![[4.0, 0.0, 0.0], [2.0, 10.0, 0.0], [-2.0, 5.0, 6.0]].view()).unwrap();
        assert_close(factor.lower(), &[2.0, 0.0, 0.0, 1.0, 3.0, 0.0, -1.0, 2.0, 1.0], 1e-14);
        assert_close(&[factor.log_determinant()], &[36f64.ln()], 1e-14);
        assert_close(&factor.solve(array![2.0, 37.0, 26.0].view()), &[1.0, 2.0, 3.0], 1e-13);
        assert_close(&factor.whiten(array![2.0, 4.0, 2.0].view()), &[1.0, 1.0, 1.0], 1e-14);
    }

    #[test]
    fn the_inverse_of_an_autoregressive_correlation_is_tridiagonal() {
        let matrix = Array2::from_shape_fn((90, 90), |(i, j)| 0.5f64.powi(i.abs_diff(j) as i32));
        let inverse = Cholesky::new(matrix.view()).unwrap().inverse() * 0.75;
        assert_close(inverse.slice(s![40, 38..43]), &[0.0, -0.5, 1.25, -0.5, 0.0], 1e-13);
    }

    #[test]
    fn cholesky_refuses_what_is_not_positive_definite() {
        for off_diagonal in [0.3, 0.4, f64::NAN] {
            assert!(Cholesky::new(array![[0.1, off_diagonal], [off_diagonal, 0.9]].view()).is_none());
        }
    }

    #[test]
    fn eigenvalues_of_the_second_difference_have_their_closed_form() {
        let matrix = Array2::from_shape_fn((40, 40), |(i, j)| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
        let eigen = SymmetricEigen::new(matrix.view()).unwrap();
        let exact: Vec<f64> =
            (1..=40).map(|k| 2.0 - 2.0 * (f64::from(k) * std::f64::consts::PI / 41.0).cos()).collect();
        assert_close(&eigen.values, &exact, 1e-13);
        assert_close(&(&eigen.vectors * &eigen.values).dot(&eigen.vectors.t()), matrix.as_slice().unwrap(), 1e-13);
        assert!(eigen.vectors.column(0).iter().all(|&x| x > 0.0));
    }

    #[test]
    fn eigenvectors_rebuild_badly_scaled_and_singular_matrices() {
        let steps = Array2::from_shape_fn((12, 12), |(i, j)| ((7 * i + j * j) as f64).sin() * 10f64.powi(i as i32 - 6));
        let narrow = steps.slice(s![.., ..3]);
        for matrix in [steps.dot(&steps.t()), -narrow.dot(&narrow.t()), Array2::ones((5, 5)), Array2::zeros((3, 3))] {
            let SymmetricEigen { values, vectors } = SymmetricEigen::new(matrix.view()).unwrap();
            let entries: Vec<f64> = matrix.iter().copied().collect();
            let rounding = 1e-14 * values.fold(1.0, |largest: f64, x| largest.max(x.abs()));
            assert_close(&(&vectors * &values).dot(&vectors.t()), &entries, rounding);
            assert_close(&vectors.t().dot(&vectors), Array2::eye(values.len()).as_slice().unwrap(), 1e-14);
        }
    }

    #[test]
    fn least_squares_recovers_a_badly_scaled_polynomial() {
        let design = Array2::from_shape_fn((50, 5), |(row, power)| (100.0 * row as f64).powi(power as i32));
        let exact = array![1.0, 1e-3, -1e-6, 1e-9, 1e-13];
        let fit = least_squares(design.view(), design.dot(&exact).view()).unwrap();
        assert_close(&(fit / exact), &[1.0; 5], 1e-10);
    }

    #[test]
    fn collinear_columns_share_their_coefficient() {
        let design = array![[1.0, 0.0, 0.0, 0.0], [1.0, 1.0, 1.0, 0.0], [1.0, 2.0, 2.0, 0.0]];
        let fit = least_squares(design.view(), array![0.0, 3.0, 3.0].view()).unwrap();
        assert_close(&fit, &[0.5, 0.75, 0.75, 0.0], 1e-13);
    }

    #[test]
    fn degenerate_designs_do_not_panic() {
        assert_eq!(least_squares(Array2::zeros((0, 2)).view(), Array1::zeros(0).view()).unwrap(), array![0.0, 0.0]);
        assert_eq!(least_squares(Array2::zeros((2, 0)).view(), Array1::zeros(2).view()).unwrap().len(), 0);
        assert!(least_squares(array![[f64::NAN]].view(), array![1.0].view()).is_none());
        assert!(least_squares(array![[1.0]].view(), array![f64::NAN].view()).is_none());
    }
}
