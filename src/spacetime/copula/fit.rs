//! Maximum likelihood for the sparse precision matrix.

use ndarray::{Array1, ArrayView2};

use super::CopulaKind;
use super::precision::{Pattern, PrecisionParameters, TERMS};
use crate::monitor::checkpoint;
use crate::numerics::minimize::Convergence;
use crate::numerics::{bfgs, vector};
use crate::{Monitor, Result};

/// The free parameters of a kind of copula, all 0 at independence.
fn parameters_at(kind: CopulaKind, free: &[f64], leads: usize) -> PrecisionParameters {
    let at = |index: usize| free.get(index).copied().unwrap_or(0.0);
    // Growth enters as its power over all leads, which gives the free parameters like scales.
    let (time, first, growth, last) = (at(0), at(1).exp(), (at(2) / leads as f64).exp(), (at(2) + at(3)).exp());
    let [west, north] = match kind {
        CopulaKind::Separable => [[time * at(4), at(4), time * at(4)]; 2],
        _ => [[at(4), at(5), at(6)], [at(7), at(8), at(9)]],
    };
    PrecisionParameters { first, growth, last, time, west, north }
}

/// The negative log-likelihood per entry, doubled, with the overall variance profiled out.
struct Likelihood<'a> {
    kind: CopulaKind,
    pattern: &'a Pattern,
    /// For each class of entry, the mean over the vectors of its part in xᵀPx, per unit of its value.
    moments: Vec<f64>,
}

impl Likelihood<'_> {
    fn class_values(&self, free: &[f64]) -> Vec<f64> {
        parameters_at(self.kind, free, self.pattern.leads).class_values(self.pattern.leads)
    }

    /// The value and its gradient. `None` where the matrix is not positive definite.
    fn at(&self, free: &Array1<f64>) -> Option<(f64, Array1<f64>)> {
        let (values, rows) = (self.class_values(&free.to_vec()), &self.pattern.rows);
        let factor = self.pattern.matrix(&values).cholesky()?;
        let (distance, size, inverse) =
            (vector::dot(&values, &self.moments), rows.len() as f64, factor.inverse_in_band());
        let expected = class_sums(self.pattern, |i, j| inverse.get(rows[i], rows[j]));
        let slopes: Vec<f64> =
            self.moments.iter().zip(expected).map(|(seen, due)| seen / distance - due / size).collect();
        // Only the cheap and smooth map from parameters to entries is differenced.
        let shifted = |axis: usize, step: f64| {
            let mut point = free.to_vec();
            point[axis] += step;
            vector::dot(&slopes, &self.class_values(&point))
        };
        let gradient = Array1::from_shape_fn(free.len(), |axis| (shifted(axis, 1e-5) - shifted(axis, -1e-5)) / 2e-5);
        Some((distance.ln() - factor.log_determinant() / size, gradient))
    }
}

/// Sums a symmetric function of two entries over each class of link, mirrors included.
fn class_sums(pattern: &Pattern, of_pair: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; pattern.leads * TERMS];
    for link in &pattern.links {
        let [i, j] = link.ends;
        sums[link.class] += if i == j { 1.0 } else { 2.0 } * of_pair(i, j);
    }
    sums
}

pub struct Fit {
    pub parameters: PrecisionParameters,
    pub convergence: Convergence,
}

/// Fits a kind of sparse copula to complete latent vectors, one a row.
///
/// The optimum lies close to the edge of the positive definite matrices, where a search without derivatives needs
/// thousands of factorisations. BFGS with backtracking needs about a hundred.
pub fn fit(kind: CopulaKind, pattern: &Pattern, latent: ArrayView2<f64>, monitor: &dyn Monitor) -> Result<Fit> {
    let by_entry = latent.t().as_standard_layout().into_owned();
    let moments = class_sums(pattern, |i, j| by_entry.row(i).dot(&by_entry.row(j)) / latent.nrows() as f64);
    let likelihood = Likelihood { kind, pattern, moments };
    let progress = |step: usize, most: usize| checkpoint(monitor, "fitting the copula", step, most);
    let (free, convergence) =
        bfgs::minimize(|free| likelihood.at(free), Array1::zeros(kind.parameter_count(0)), progress)?;
    Ok(Fit { parameters: parameters_at(kind, &free.to_vec(), pattern.leads), convergence })
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, Axis};

    use super::*;
    use crate::numerics::banded::BATCH;
    use crate::numerics::random::Normals;
    use crate::spacetime::copula::neighbours::grid;

    /// Fits `kind` to 9,600 unscaled draws from `truth` on a grid of 2 by 3 sites.
    fn assert_recovered(kind: CopulaKind, truth: PrecisionParameters) {
        let pattern = Pattern::new(&grid(2, 3), 12);
        let factor = pattern.matrix(&truth.class_values(12)).cholesky().unwrap();
        let mut latent = Array2::zeros((300 * BATCH, 72));
        for (batch, mut vectors) in latent.axis_chunks_iter_mut(Axis(0), BATCH).enumerate() {
            let mut draws = vec![[0.0; BATCH]; 72];
            Normals::new(1, "test", batch as u64).fill(draws.as_flattened_mut());
            factor.colour(&mut draws);
            vectors.indexed_iter_mut().for_each(|((lane, entry), x)| *x = 1.7 * draws[pattern.rows[entry]][lane]);
        }
        let Fit { parameters, convergence } = fit(kind, &pattern, latent.view(), &()).unwrap();
        assert_eq!(convergence, Convergence::Converged);
        let links = |p: PrecisionParameters| [p.growth, p.time].into_iter().chain(p.west).chain(p.north);
        // A link is estimated from some 300,000 pairs and an end's precision from 57,600 values.
        assert!(links(parameters).zip(links(truth)).all(|(a, b)| (a - b).abs() < 0.007), "{parameters:?}");
        assert!((parameters.first - truth.first).abs() < 0.02 && (parameters.last - truth.last).abs() < 0.02);
    }

    #[test]
    fn each_kind_recovers_its_parameters() {
        let (west, north) = ([0.03, -0.15, 0.06], [0.03, -0.1, 0.04]);
        let full = PrecisionParameters { first: 0.7, growth: 1.02, last: 0.8, time: -0.4, west, north };
        assert_recovered(CopulaKind::Full, full);
        let tied = [0.06, -0.15, 0.06];
        assert_recovered(CopulaKind::Separable, PrecisionParameters { west: tied, north: tied, ..full });
        assert_recovered(CopulaKind::TimeOnly, PrecisionParameters { time: -0.49, ..PrecisionParameters::INDEPENDENT });
    }
}
