//! The factorisations, by the system's LAPACK.

use ndarray::{Array2, ArrayView2, ShapeBuilder};
use ndarray_linalg::{CholeskyInto, EighInto, UPLO};

use super::SymmetricEigen;

/// A copy in LAPACK's own order, so that "lower" means the same on both sides of the call.
fn column_major(matrix: ArrayView2<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.dim().f(), |at| matrix[at])
}

pub fn cholesky_lower(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    Some(column_major(matrix).cholesky_into(UPLO::Lower).ok()?.as_standard_layout().into_owned())
}

pub fn symmetric_eigen(matrix: ArrayView2<f64>) -> Option<SymmetricEigen> {
    let (values, vectors) = column_major(matrix).eigh_into(UPLO::Lower).ok()?;
    Some(SymmetricEigen { values, vectors })
}
