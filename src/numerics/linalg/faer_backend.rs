//! The factorisations, by faer. It is built without threads, so its results do not depend on their number.

use faer::{Mat, MatRef, Side};
use ndarray::{Array2, ArrayView2};

use super::SymmetricEigen;

fn to_faer(matrix: ArrayView2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]])
}

fn from_faer(matrix: MatRef<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at])
}

pub fn cholesky_lower(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    Some(from_faer(to_faer(matrix).llt(Side::Lower).ok()?.L()))
}

pub fn symmetric_eigen(matrix: ArrayView2<f64>) -> Option<SymmetricEigen> {
    let eigen = to_faer(matrix).self_adjoint_eigen(Side::Lower).ok()?;
    Some(SymmetricEigen { values: eigen.S().column_vector().iter().copied().collect(), vectors: from_faer(eigen.U()) })
}
