//! The multivariate normal law truncated to feasible power, with a covariance that turns with the wind
//! (Tastu 2013, paper B).

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView1, ArrayView2};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::numerics::linalg::Cholesky;
use crate::numerics::normal;
use crate::numerics::recursive::{Grid, Recursive};

/// The mean products of the sites' errors, learned as a regression on a constant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ErrorCovariance {
    estimator: Recursive,
    lead: usize,
    pending: VecDeque<PastErrors>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct PastErrors {
    direction: f64,
    errors: Vec<Option<f64>>,
}

impl ErrorCovariance {
    pub fn new(sites: usize, lead: usize, grid: Grid) -> Self {
        Self {
            estimator: Recursive::new(grid, 1, sites * (sites + 1) / 2, 0.999, 1e-3),
            lead,
            pending: VecDeque::new(),
        }
    }

    /// Takes the next step's errors, NaN where missing, and learns those that the next forecast may know.
    pub fn record(&mut self, direction: f64, errors: impl Iterator<Item = f64>) {
        self.pending.push_back(PastErrors { direction, errors: errors.map(|e| (!e.is_nan()).then_some(e)).collect() });
        if self.pending.len() >= self.lead
            && let Some(PastErrors { direction, errors }) = self.pending.pop_front()
        {
            let error = |site: usize| errors[site].unwrap_or(f64::NAN);
            let products: Vec<f64> =
                (0..errors.len()).flat_map(|i| (0..=i).map(move |j| error(i) * error(j))).collect();
            self.estimator.update(direction, &[1.0], &products);
        }
    }

    /// The covariance of the given sites.
    pub fn at(&self, direction: f64, sites: &[usize]) -> Array2<f64> {
        let products = self.estimator.predict(direction, &[1.0]);
        Array2::from_shape_fn((sites.len(), sites.len()), |(i, j)| {
            let (low, high) = (sites[i].min(sites[j]), sites[i].max(sites[j]));
            products[high * (high + 1) / 2 + low]
        })
    }
}

/// Gaps and identical sites can leave the covariance short of positive definite; then correlations are shrunk.
fn repaired(covariance: ArrayView2<f64>) -> Option<Cholesky> {
    [1.0, 0.99, 0.9, 0.5, 0.0].into_iter().find_map(|kept| {
        let entry = |(i, j)| if i == j { 1.001 * covariance[[i, j]].max(1e-8) } else { kept * covariance[[i, j]] };
        Cholesky::new(Array2::from_shape_fn(covariance.dim(), entry).view())
    })
}

/// Draws of N(`location`, `covariance`) given that it lies in the unit cube, one a row.
///
/// Each is an exact draw by rejection if one of a few tries succeeds, and otherwise a Gibbs sweep from the draw
/// before. Both moves keep the law, so the mixture does.
pub fn draw(location: &[f64], covariance: ArrayView2<f64>, count: usize, source: &mut impl Rng) -> Option<Array2<f64>> {
    const TRIES: usize = 4;
    const WARM_UP: usize = 20;
    let factor = repaired(covariance)?;
    let (lower, precision) = (factor.lower(), factor.inverse());
    let mut offsets: Vec<f64> = location.iter().map(|mean| mean.clamp(0.0, 1.0) - mean).collect();
    let (mut shocks, mut trial) = (offsets.clone(), offsets.clone());
    let mut draws = Array2::zeros((count, location.len()));
    for number in 0..WARM_UP + count {
        let mut inside = |site: usize| {
            shocks[site] = source.sample(StandardNormal);
            trial[site] = lower.row(site).iter().zip(&shocks[..=site]).map(|(entry, shock)| entry * shock).sum();
            (0.0..=1.0).contains(&(location[site] + trial[site]))
        };
        if (0..TRIES).any(|_| (0..location.len()).all(&mut inside)) {
            offsets.copy_from_slice(&trial);
        } else {
            for (site, row) in precision.rows().into_iter().enumerate() {
                let (mean, spread) =
                    (offsets[site] - row.dot(&ArrayView1::from(&offsets)) / row[site], row[site].sqrt().recip());
                let [low, high] = [0.0, 1.0].map(|bound| (bound - location[site] - mean) / spread);
                offsets[site] = mean + spread * between(low, high, source.random());
            }
        }
        for (site, draw) in draws.row_mut(number.saturating_sub(WARM_UP)).iter_mut().enumerate() {
            *draw = (location[site] + offsets[site]).clamp(0.0, 1.0);
        }
    }
    Some(draws)
}

/// A quantile of the standard normal law truncated to [low, high], worked out in the tail that keeps its digits.
fn between(low: f64, high: f64, level: f64) -> f64 {
    if low + high > 0.0 {
        return -between(-high, -low, 1.0 - level);
    }
    let below = normal::cdf(low);
    match below + level * (normal::cdf(high) - below) {
        0.0 => high,
        probability => normal::quantile(probability).clamp(low, high),
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numerics::random::normal_table;
    use crate::numerics::random::stream;
    use crate::verify::serial_mean;

    #[test]
    fn draws_have_the_means_of_the_truncated_density() {
        // The first site lies mostly below zero, so that most draws come from Gibbs sweeps.
        let (location, covariance) = ([-0.1, 0.4], array![[0.01, 0.008], [0.008, 0.01]]);
        let (mut mass, mut moments) = (0.0, [0.0; 2]);
        for cell in 0..1000 * 1000 {
            let point = [cell / 1000, cell % 1000].map(|index| (f64::from(index) + 0.5) / 1000.0);
            let [a, b] = [0, 1].map(|site| (point[site] - location[site]) / 0.1);
            let density = (-(a * a - 1.6 * a * b + b * b) / 0.72).exp();
            mass += density;
            moments = [0, 1].map(|site| moments[site] + density * point[site]);
        }
        // Truncating the second site on its own would leave its mean at 0.4.
        assert!(moments[1] / mass > 0.5);
        let draws = draw(&location, covariance.view(), 20_000, &mut stream(1, "test", 0)).unwrap();
        for (site, moment) in moments.into_iter().enumerate() {
            let mean = serial_mean(&draws.column(site).to_vec(), 0).unwrap();
            assert!((mean.value - moment / mass).abs() < 4.0 * mean.std_error);
        }
    }

    #[test]
    fn identical_sites_far_outside_the_bounds_still_give_draws() {
        let draws = draw(&[-5.0, 6.0], Array2::from_elem((2, 2), 1e-4).view(), 10, &mut stream(1, "test", 0)).unwrap();
        assert!(draws.rows().into_iter().all(|draw| draw[0] < 0.01 && draw[1] > 0.99));
    }

    #[test]
    fn the_covariance_follows_the_direction() {
        let mut covariance = ErrorCovariance::new(2, 1, Grid::circle(45.0));
        for (step, draw) in normal_table(1, 8000, 2).rows().into_iter().enumerate() {
            let (direction, link) = [(90.0, 0.8), (270.0, -0.8)][step % 2];
            covariance.record(direction, [draw[0], link * draw[0] + 0.6 * draw[1]].into_iter());
        }
        for (direction, exact) in [(90.0, 0.8), (270.0, -0.8)] {
            assert!((covariance.at(direction, &[0, 1])[[0, 1]] - exact).abs() < 0.12);
        }
    }
}
