//! Scores of joint forecasts given as scenarios: one scenario a row, one variable a column.

use std::f64::consts::TAU;

use ndarray::{ArrayView1, ArrayView2, Axis};

use crate::numerics::linalg::Cholesky;
use crate::numerics::vector::{self, vectorised};
use crate::{Error, Result};

/// Each scenario is compared with at most this many others, so the cost grows in step with their number.
const MOST_PARTNERS: usize = 32;

fn check(scenarios: ArrayView2<f64>, outcome: &[f64]) -> Result<()> {
    if scenarios.is_empty() || scenarios.ncols() != outcome.len() {
        let (rows, columns, values) = (scenarios.nrows(), scenarios.ncols(), outcome.len());
        return Err(Error::input(format!(
            "{rows} scenarios of {columns} values cannot be scored on an outcome of {values}"
        )));
    }
    if scenarios.iter().chain(outcome).all(|value| value.is_finite()) {
        Ok(())
    } else {
        Err(Error::input("scenarios and outcomes must be finite: leave out the variables that are missing"))
    }
}

/// The energy score E‖X − y‖ − ½E‖X − X′‖, without bias if the scenarios are independent draws.
///
/// Up to 65 scenarios, all distinct pairs stand for (X, X′). Beyond that each scenario is paired with 32 others at
/// evenly spread distances in the list.
pub fn energy_score(scenarios: ArrayView2<f64>, outcome: &[f64]) -> Result<f64> {
    check(scenarios, outcome)?;
    Ok(energy(&scenarios.iter().copied().collect::<Vec<_>>(), outcome))
}

#[inline(always)]
fn distance(first: &[f64], second: &[f64]) -> f64 {
    vector::sum_of(first, second, |a, b| (a - b) * (a - b)).sqrt()
}

vectorised! {
    fn energy(scenarios: &[f64], outcome: &[f64]) -> f64 {
        let rows: Vec<&[f64]> = scenarios.chunks(outcome.len()).collect();
        let (count, farthest) = (rows.len(), rows.len() / 2);
        let mut to_outcome = 0.0;
        for row in &rows {
            to_outcome += distance(row, outcome);
        }
        let (partners, mut between, mut pairs) = (farthest.min(MOST_PARTNERS), 0.0, 0);
        for partner in 0..partners {
            let shift = (2 * partner + 1) * farthest / (2 * partners) + 1;
            // Half way round the list, each pair would come up twice.
            for first in 0..if 2 * shift == count { farthest } else { count } {
                between += distance(rows[first], rows[(first + shift) % count]);
                pairs += 1;
            }
        }
        to_outcome / count as f64 - 0.5 * between / f64::from(pairs.max(1))
    }
}

/// The variogram score of order ½, summed over ordered pairs of variables with equal weights (Scheuerer and
/// Hamill 2015). It tells correlations apart better than the energy score does.
pub fn variogram_score(scenarios: ArrayView2<f64>, outcome: &[f64]) -> Result<f64> {
    check(scenarios, outcome)?;
    Ok(variogram(&scenarios.t().iter().copied().collect::<Vec<_>>(), outcome))
}

vectorised! {
    fn variogram(by_variable: &[f64], outcome: &[f64]) -> f64 {
        let count = by_variable.len() / outcome.len();
        let mut score = 0.0;
        for (i, first) in by_variable.chunks(count).enumerate() {
            for (second, other) in by_variable.chunks(count).zip(&outcome[..i]) {
                let expected = vector::sum_of(first, second, |a, b| (a - b).abs().sqrt()) / count as f64;
                score += 2.0 * ((outcome[i] - other).abs().sqrt() - expected).powi(2);
            }
        }
        score
    }
}

/// The score ln|Σ| + (y − μ)ᵀΣ⁻¹(y − μ) of Dawid and Sebastiani (1999), from the scenarios' mean and covariance.
///
/// `None` if that covariance is singular, as it is without more scenarios than variables.
pub fn dawid_sebastiani_score(scenarios: ArrayView2<f64>, outcome: &[f64]) -> Result<Option<f64>> {
    check(scenarios, outcome)?;
    let count = scenarios.nrows() as f64;
    let is_constant = |column: ArrayView1<f64>| column.iter().all(|&value| value == column[0]);
    if scenarios.nrows() <= outcome.len() || scenarios.columns().into_iter().any(is_constant) {
        return Ok(None);
    }
    let mean = scenarios.sum_axis(Axis(0)) / count;
    let centred = &scenarios - &mean;
    Ok(Cholesky::new((centred.t().dot(&centred) / (count - 1.0)).view()).map(|factor| {
        let whitened = factor.whiten((&ArrayView1::from(outcome) - &mean).view());
        factor.log_determinant() + whitened.dot(&whitened)
    }))
}

/// The log score of the normal law that has this Dawid-Sebastiani score on so many variables.
pub(crate) fn normal_log_score(dawid_sebastiani: f64, variables: usize) -> f64 {
    0.5 * (dawid_sebastiani + variables as f64 * TAU.ln())
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;
    use crate::Estimate;
    use crate::numerics::random::Normals;
    use crate::verify::{EnsembleForm, ensemble_crps};

    fn draws(normals: &mut Normals, rows: usize, columns: usize) -> Array2<f64> {
        let mut draws = Array2::zeros((rows, columns));
        normals.fill(draws.as_slice_mut().unwrap());
        draws
    }

    #[test]
    fn in_one_dimension_the_energy_score_is_the_crps() {
        for count in [1, 2, 7, 64, 65] {
            let members = draws(&mut Normals::new(1, "test", 0), count, 1);
            let crps = ensemble_crps(members.as_slice().unwrap(), 0.3, EnsembleForm::Fair);
            assert!((energy_score(members.view(), &[0.3]).unwrap() - crps).abs() < 1e-12);
        }
    }

    /// The expected energy score of independent standard normals, when in truth all `n` are one and the same.
    fn score_of_independence(n: f64) -> f64 {
        let (mut term, mut hypergeometric) = (1.0, 0.0);
        for k in (0..(60.0 * n) as u32).map(f64::from) {
            hypergeometric += term;
            term *= ((n + 1.0) / 2.0 + k) * (0.5 + k) / ((n / 2.0 + k) * (k + 1.0)) * n / (n + 1.0);
        }
        let gamma_ratio = (libm::lgamma((n + 1.0) / 2.0) - libm::lgamma(n / 2.0)).exp();
        gamma_ratio * ((2.0 / (n + 1.0)).sqrt() * hypergeometric - 1.0)
    }

    #[test]
    fn ignoring_perfect_dependence_costs_under_15_percent_of_the_energy_score() {
        let true_score = |n: f64| (n / std::f64::consts::PI).sqrt();
        for (n, percent) in [(2.0, 7.372), (10.0, 13.359), (100.0, 14.616), (20_000.0, 14.75)] {
            assert!(
                (100.0 * (score_of_independence(n) / true_score(n) - 1.0) - percent).abs()
                    < if n > 100.0 { 0.006 } else { 6e-4 }
            );
        }
        let mut normals = Normals::new(1, "test", 0);
        for n in [2, 10, 100] {
            let (mut gaps, mut truths) = (Vec::new(), Vec::new());
            for &level in &draws(&mut normals, 4000, 1) {
                let independent = draws(&mut normals, 10, n);
                let dependent = Array2::from_shape_fn((10, n), |(row, _)| independent[[row, 0]]);
                let [wrong, right] = [independent, dependent].map(|x| energy_score(x.view(), &vec![level; n]).unwrap());
                gaps.push(wrong - right);
                truths.push(right);
            }
            let n = n as f64;
            for (samples, exact) in [(gaps, score_of_independence(n) - true_score(n)), (truths, true_score(n))] {
                let mean = Estimate::mean_of(&samples);
                assert!((mean.value - exact).abs() < 4.0 * mean.std_error);
            }
        }
    }

    #[test]
    fn the_order_of_many_scenarios_hardly_matters() {
        let mut members = draws(&mut Normals::new(1, "test", 0), 1000, 1);
        members.as_slice_mut().unwrap().sort_by(f64::total_cmp);
        let crps = ensemble_crps(members.as_slice().unwrap(), 0.0, EnsembleForm::Fair);
        assert!((energy_score(members.view(), &[0.0]).unwrap() - crps).abs() < 2e-3);
    }

    #[test]
    fn variogram_and_dawid_sebastiani_scores_by_hand() {
        let scenarios = array![[0.0, 1.0], [0.0, 9.0]];
        assert_eq!(variogram_score(scenarios.view(), &[1.0, 26.0]).unwrap(), 18.0);
        assert_eq!(dawid_sebastiani_score(scenarios.view(), &[0.0, 0.0]).unwrap(), None);
        // The covariance is [[1, 0.5], [0.5, 1]].
        let score =
            dawid_sebastiani_score(array![[1.0, 1.0], [0.0, -1.0], [-1.0, 0.0]].view(), &[1.0, -1.0]).unwrap().unwrap();
        assert!((score - (0.75f64.ln() + 4.0)).abs() < 1e-12);
        assert!((normal_log_score(0.0, 1) + crate::numerics::normal::pdf(0.0).ln()).abs() < 1e-15);
    }

    #[test]
    fn wrong_shapes_and_missing_values_are_refused() {
        assert!(energy_score(array![[1.0, 2.0]].view(), &[1.0]).is_err());
        assert!(variogram_score(array![[1.0, f64::NAN]].view(), &[1.0, 2.0]).is_err());
    }
}
