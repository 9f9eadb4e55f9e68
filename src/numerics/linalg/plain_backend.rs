//! The factorisations in plain loops. The matrices are small, and a library for them took a fifth of the build time.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::SymmetricEigen;

/// Jacobi's method converges quadratically, and takes about ten sweeps.
const MOST_SWEEPS: usize = 60;

pub fn cholesky_lower(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    let mut lower = Array2::<f64>::zeros(matrix.dim());
    for i in 0..matrix.nrows() {
        for j in 0..=i {
            let rest = matrix[[i, j]] - lower.slice(s![i, ..j]).dot(&lower.slice(s![j, ..j]));
            lower[[i, j]] = if j < i { rest / lower[[j, j]] } else { (rest > 0.0).then(|| rest.sqrt())? };
        }
    }
    Some(lower)
}

/// Turns rows `p` and `q` into each other.
fn rotate_rows(matrix: &mut Array2<f64>, (p, q): (usize, usize), (sine, cosine): (f64, f64)) {
    let (first, second) = matrix.multi_slice_mut((s![p, ..], s![q, ..]));
    ndarray::Zip::from(first)
        .and(second)
        .for_each(|a, b| (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b));
}

/// The cyclic Jacobi method: each rotation removes one entry off the diagonal.
pub fn symmetric_eigen(matrix: ArrayView2<f64>) -> Option<SymmetricEigen> {
    let size = matrix.nrows();
    let mut rotated = Array2::from_shape_fn((size, size), |(i, j)| matrix[[i.max(j), i.min(j)]]);
    let mut vectors_by_row = Array2::eye(size);
    let negligible = 1e-3 * f64::EPSILON * rotated.fold(0.0, |largest: f64, x| largest.max(x.abs()));
    for _ in 0..MOST_SWEEPS {
        let mut is_diagonal = true;
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (first, second, between) = (rotated[[p, p]], rotated[[q, q]], rotated[[p, q]]);
            if between.abs() <= negligible {
                continue;
            }
            is_diagonal = false;
            let cotangent = (second - first) / (2.0 * between);
            let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
            let cosine = tangent.hypot(1.0).recip();
            rotate_rows(&mut rotated, (p, q), (tangent * cosine, cosine));
            rotate_rows(&mut vectors_by_row, (p, q), (tangent * cosine, cosine));
            (rotated[[p, p]], rotated[[q, q]]) = (first - tangent * between, second + tangent * between);
            (rotated[[p, q]], rotated[[q, p]]) = (0.0, 0.0);
            for other in 0..size {
                (rotated[[other, p]], rotated[[other, q]]) = (rotated[[p, other]], rotated[[q, other]]);
            }
        }
        if is_diagonal {
            let mut rising: Vec<usize> = (0..size).collect();
            rising.sort_by(|&a, &b| rotated[[a, a]].total_cmp(&rotated[[b, b]]));
            let values = rotated.diag().select(Axis(0), &rising);
            return Some(SymmetricEigen { values, vectors: vectors_by_row.t().select(Axis(1), &rising) });
        }
    }
    None
}
