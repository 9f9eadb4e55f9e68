//! Linear quantile regression, solved exactly as a linear programme (Koenker and Bassett 1978).
//!
//! The simplex method takes long steps along each edge, after Barrodale and Roberts (1973). It can start from any
//! coefficients, so a refit needs few steps.

use ndarray::{Array1, Array2, ArrayView1};

use crate::numerics::linalg::PseudoInverse;
use crate::numerics::vector::{self, LANES, vectorised};

/// Far more than a fit needs. Every step lowers the loss, so stopping early would still be safe.
const MOST_STEPS: usize = 1000;

/// One design and response, ready to be fitted at any level.
pub struct PinballFit {
    columns: Vec<Vec<f64>>,
    response: Vec<f64>,
    /// One row for each independent direction of the coefficients: what a unit step adds to each fitted value,
    /// and then to each coefficient.
    edges: Vec<Vec<f64>>,
}

impl PinballFit {
    /// `None` if the design is not finite.
    pub fn new(design: Array2<f64>, mut response: Array1<f64>) -> Option<Self> {
        // Many outcomes are exactly 0. Breaking such ties keeps the simplex from circling at one vertex.
        for (case, value) in response.iter_mut().enumerate() {
            *value += 1e-10 * (case as f64).sin();
        }
        let inverse = PseudoInverse::new(design.t().dot(&design).view())?;
        let edge = |direction: ArrayView1<f64>| design.dot(&direction).iter().chain(direction).copied().collect();
        let edges = inverse.root().columns().into_iter().map(edge).collect();
        Some(Self {
            columns: design.columns().into_iter().map(|column| column.to_vec()).collect(),
            response: response.to_vec(),
            edges,
        })
    }

    /// The coefficients that minimise the pinball loss at `level`, searched from `start`.
    pub fn solve(&self, level: f64, start: &[f64]) -> Vec<f64> {
        let mut residuals = self.response.clone();
        for (column, &coefficient) in self.columns.iter().zip(start) {
            vector::add_scaled(&mut residuals, -coefficient, column);
        }
        let mut coefficients = start.to_vec();
        descend(self.edges.clone(), residuals, level, &mut coefficients);
        coefficients
    }
}

/// The nearest cases, in order, up to the one whose effect uses up the `descent`. `None` if they never do.
#[inline(always)]
fn crossings(distances: &[f64], effects: &[f64], descent: f64) -> Option<Vec<usize>> {
    // Most steps are short. The largest of a few minima is a cheap bound under which some dozens of cases lie.
    let mut minima = [f64::MAX; 2 * LANES];
    for chunk in distances.as_chunks::<{ 2 * LANES }>().0 {
        minima = std::array::from_fn(|lane| vector::min(minima[lane], chunk[lane]));
    }
    let mut bound = vector::range(&minima).1;
    while bound < f64::MAX
        && vector::sum_of(distances, effects, |distance, effect| if distance <= bound { effect.abs() } else { 0.0 })
            < descent
    {
        bound = if bound < 1e9 { (2.0 * bound).max(1e-9) } else { f64::MAX };
    }
    let mut near: Vec<(u64, usize)> = Vec::with_capacity(128);
    let within = distances.iter().enumerate().filter(|(_, distance)| **distance <= bound);
    near.extend(within.map(|(case, distance)| (distance.to_bits(), case)));
    near.sort_unstable();
    let mut left = descent;
    let last = near.iter().position(|&(_, case)| {
        left -= effects[case].abs();
        left <= 1e-12
    })?;
    Some(near[..=last].iter().map(|&(_, case)| case).collect())
}

vectorised! {
    fn descend(mut edges: Vec<Vec<f64>>, mut residuals: Vec<f64>, level: f64, coefficients: &mut [f64]) {
        let cases = residuals.len();
        // The slope of each case's loss in its residual. Cases that the fit passes through have 0.
        let mut slopes: Vec<f64> = residuals.iter().map(|&r| if r < 0.0 { level - 1.0 } else { level }).collect();
        // The case that each edge lets go of.
        let mut held: Vec<Option<usize>> = vec![None; edges.len()];
        let mut distances = vec![0.0; cases];
        for _ in 0..MOST_STEPS {
            let (mut edge, mut sign, mut descent) = (0, 0.0, 1e-9);
            for (candidate, effects) in edges.iter().enumerate() {
                let pull = vector::dot(&slopes, effects);
                let release = if pull > 0.0 { 1.0 - level } else { level };
                let gain = pull.abs() - held[candidate].map_or(0.0, |_| release);
                if gain > descent {
                    (edge, sign, descent) = (candidate, pull.signum(), gain);
                }
            }
            // Each residual that crosses zero flattens the descent; the step ends at the one that stops it.
            let Some(effects) = edges.get(edge).filter(|_| sign != 0.0) else { return };
            for (((distance, slope), residual), effect) in
                distances.iter_mut().zip(&slopes).zip(&residuals).zip(effects)
            {
                let crossing = (residual / effect).abs();
                *distance = if slope * sign * effect > 1e-13 { crossing } else { f64::INFINITY };
            }
            let Some(passed) = crossings(&distances, effects, descent) else { return };
            for &case in &passed {
                slopes[case] = if slopes[case] > 0.0 { level - 1.0 } else { level };
            }
            let entering = passed[passed.len() - 1];
            let step = residuals[entering] / effects[entering];
            vector::add_scaled(&mut residuals, -step, effects);
            vector::add_scaled(coefficients, step, &effects[cases..]);
            slopes[entering] = 0.0;
            if let Some(leaving) = held[edge].replace(entering) {
                slopes[leaving] = if sign > 0.0 { level - 1.0 } else { level };
            }
            let mut pivot = std::mem::take(&mut edges[edge]);
            let scale = pivot[entering].recip();
            pivot.iter_mut().for_each(|effect| *effect *= scale);
            for other in edges.iter_mut().filter(|other| !other.is_empty()) {
                let overlap = other[entering];
                vector::add_scaled(other, -overlap, &pivot);
            }
            edges[edge] = pivot;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::normal_table;
    use crate::verify::pinball;

    #[test]
    fn an_intercept_alone_gives_the_sample_quantile() {
        let mut sample = normal_table(1, 101, 1).column(0).to_vec();
        let fit = PinballFit::new(Array2::ones((101, 1)), sample.clone().into()).unwrap();
        sample.sort_by(f64::total_cmp);
        for (level, rank) in [(0.05, 5), (0.5, 50), (0.9, 90)] {
            assert!((fit.solve(level, &[7.0])[0] - sample[rank]).abs() < 1e-9);
        }
    }

    #[test]
    fn it_finds_the_best_of_all_lines_through_two_cases_despite_ties_and_collinear_columns() {
        for seed in 0..20 {
            let draws = normal_table(seed, 40, 2);
            let x = draws.column(0).mapv(|x| (4.0 * x).round() / 4.0);
            let y = (&x + &draws.column(1)).mapv(|y| y.max(0.0));
            let design = Array2::from_shape_fn((40, 3), |(case, column)| if column == 0 { 1.0 } else { x[case] });
            let level = 0.04 + 0.047 * seed as f64;
            let loss = |a: f64, b: f64| x.iter().zip(&y).map(|(x, &y)| pinball(level, a + b * x, y)).sum::<f64>();
            let through = |pair: usize| {
                let (i, j) = (pair / 40, pair % 40);
                let slope = (y[i] - y[j]) / (x[i] - x[j]);
                loss(y[i] - slope * x[i], slope)
            };
            let best = (0..1600).map(through).fold(f64::INFINITY, f64::min);
            let found = PinballFit::new(design, y.clone()).unwrap().solve(level, &[0.0; 3]);
            assert!((loss(found[0], found[1] + found[2]) - best).abs() < 1e-7);
        }
    }
}
