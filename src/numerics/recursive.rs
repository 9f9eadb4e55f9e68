//! Recursive least squares whose coefficients vary smoothly with one variable (Tastu 2013, paper B).
//!
//! It is the one estimator behind `auto`, AR, VAR, CP-VAR, GARCH, CP-ARCH and the error covariance.

use serde::{Deserialize, Serialize};

use crate::numerics::multilinear::Bracket;
use crate::numerics::vector::{self, vectorised};

/// The weight of a case at `distance` from a fitting point.
pub fn tricube(distance: f64, bandwidth: f64) -> f64 {
    (1.0 - (distance.abs() / bandwidth).powi(3)).max(0.0).powi(3)
}

/// The distance from `point` within which the share `share` of `values` lies.
pub fn nearest_span(values: &[f64], point: f64, share: f64) -> f64 {
    let mut distances: Vec<f64> = values.iter().map(|value| (value - point).abs()).collect();
    *distances.select_nth_unstable_by((share * (values.len() - 1) as f64) as usize, f64::total_cmp).1
}

/// Where the coefficients are fitted.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Grid {
    /// The coefficients are the same everywhere.
    Single,
    /// Evenly spaced directions, the first at 0°.
    Circle { points: usize, bandwidth_degrees: f64 },
    /// Rising points, each with its own bandwidth.
    Line { points: Vec<f64>, bandwidths: Vec<f64> },
}

impl Grid {
    /// Directions about half a bandwidth apart, so that interpolation adds little to the smoothing.
    pub fn circle(bandwidth_degrees: f64) -> Self {
        Self::Circle { points: ((720.0 / bandwidth_degrees).ceil() as usize).max(6), bandwidth_degrees }
    }

    fn len(&self) -> usize {
        match self {
            Self::Single => 1,
            Self::Circle { points, .. } => *points,
            Self::Line { points, .. } => points.len(),
        }
    }

    fn weight(&self, point: usize, condition: f64) -> f64 {
        match self {
            Self::Single => 1.0,
            Self::Circle { points, bandwidth_degrees } => {
                let turn = (condition - 360.0 * point as f64 / *points as f64).abs();
                tricube(turn.min(360.0 - turn), *bandwidth_degrees)
            }
            Self::Line { points, bandwidths } => tricube(condition - points[point], bandwidths[point]),
        }
    }

    fn place(&self, condition: f64) -> Bracket {
        match self {
            Self::Single => Bracket { below: 0, above: 0, share: 0.0 },
            Self::Circle { points, .. } => {
                let position = condition / 360.0 * *points as f64;
                let first = position as usize % points;
                Bracket { below: first, above: (first + 1) % points, share: position.fract() }
            }
            Self::Line { points, .. } => Bracket::around(points, condition),
        }
    }
}

/// The fit at one point of the grid.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct LocalFit {
    /// R⁻¹, the inverse of the weighted sum of xxᵀ.
    inverse_information: Vec<f64>,
    /// Aᵀ: for each input, its coefficient in each output.
    coefficients: Vec<f64>,
    /// The weight of all cases so far, and the part of it in which each output was missing.
    weight: f64,
    weight_missing: Vec<f64>,
}

/// Fits outputs = A(condition)·inputs, one case at a time. A direction must lie in [0, 360].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recursive {
    grid: Grid,
    forgetting: f64,
    penalty: f64,
    fits: Vec<LocalFit>,
}

impl Recursive {
    /// Starts from A = 0 and R = `penalty`·I.
    pub fn new(grid: Grid, inputs: usize, outputs: usize, forgetting: f64, penalty: f64) -> Self {
        let on_diagonal = |entry: usize| if entry.is_multiple_of(inputs + 1) { penalty.recip() } else { 0.0 };
        let fit = LocalFit {
            inverse_information: (0..inputs * inputs).map(on_diagonal).collect(),
            coefficients: vec![0.0; inputs * outputs],
            weight: 0.0,
            weight_missing: vec![0.0; outputs],
        };
        Self { fits: vec![fit; grid.len()], grid, forgetting, penalty }
    }

    fn outputs(&self) -> usize {
        self.fits[0].weight_missing.len()
    }

    /// Learns from one case. An output may be NaN for missing.
    pub fn update(&mut self, condition: f64, inputs: &[f64], outputs: &[f64]) {
        let mut scratch = vec![0.0; inputs.len() + outputs.len()];
        for (point, fit) in self.fits.iter_mut().enumerate() {
            let weight = self.grid.weight(point, condition);
            if weight > 0.0 {
                let kept = 1.0 - (1.0 - self.forgetting) * weight;
                absorb(fit, inputs, outputs, Discounting { weight, kept, penalty: self.penalty }, &mut scratch);
            }
        }
    }

    pub fn predict(&self, condition: f64, inputs: &[f64]) -> Vec<f64> {
        let Bracket { below, above, share } = self.grid.place(condition);
        let mut outputs = vec![0.0; self.outputs()];
        for (point, weight) in [(below, 1.0 - share), (above, share)].into_iter().filter(|pair| pair.1 > 0.0) {
            for (coefficients, input) in self.fits[point].coefficients.chunks(self.outputs()).zip(inputs) {
                vector::add_scaled(&mut outputs, weight * input, coefficients);
            }
        }
        outputs
    }

    /// Those of the grid's first point, input by input.
    pub fn coefficients(&self) -> &[f64] {
        &self.fits[0].coefficients
    }

    pub fn coefficient(&self, condition: f64, input: usize, output: usize) -> f64 {
        self.grid.place(condition).blend(|point| self.fits[point].coefficients[input * self.outputs() + output])
    }
}

#[derive(Clone, Copy)]
struct Discounting {
    weight: f64,
    /// The effective forgetting factor.
    kept: f64,
    penalty: f64,
}

/// M ← (M − shrink·ggᵀ)·growth, in a form that keeps M symmetric to the last bit.
#[inline(always)]
fn downdate(matrix: &mut [f64], gain: &[f64], shrink: f64, growth: f64) {
    for (row, own) in matrix.chunks_exact_mut(gain.len()).zip(gain) {
        for (entry, other) in row.iter_mut().zip(gain) {
            *entry = (*entry - own * other * shrink) * growth;
        }
    }
}

vectorised! {
    fn absorb(fit: &mut LocalFit, inputs: &[f64], outputs: &[f64], step: Discounting, scratch: &mut [f64]) {
        let Discounting { weight, kept, penalty } = step;
        let (gain, errors) = scratch.split_at_mut(inputs.len());
        gain.fill(0.0);
        errors.copy_from_slice(outputs);
        let rows = fit.inverse_information.chunks_exact(inputs.len()).zip(fit.coefficients.chunks_exact(outputs.len()));
        for ((inverse, coefficients), &input) in rows.zip(inputs) {
            vector::add_scaled(gain, input, inverse);
            vector::add_scaled(errors, -input, coefficients);
        }
        let leverage = weight * vector::dot(gain, inputs);

        // All outputs share R. One that was often missing has earned only part of it, and so learns faster.
        let per_weight = (fit.weight + 1e-9).recip();
        for (error, missing) in errors.iter_mut().zip(&mut fit.weight_missing) {
            let earned = 1.0 - *missing * per_weight;
            *missing = kept * *missing + if error.is_nan() { weight } else { 0.0 };
            *error = if error.is_nan() { 0.0 } else { *error * weight / (kept * earned + leverage) };
        }
        fit.weight = kept * fit.weight + weight;
        for (coefficients, &gain) in fit.coefficients.chunks_exact_mut(outputs.len()).zip(&*gain) {
            vector::add_scaled(coefficients, gain, errors);
        }
        downdate(&mut fit.inverse_information, gain, weight / (kept + leverage), kept.recip());

        // Forgetting wears the penalty away where inputs are collinear or silent, and R would turn singular.
        for input in 0..inputs.len() {
            let variance = fit.inverse_information[input * (inputs.len() + 1)];
            if variance * penalty > 2.0 {
                gain.copy_from_slice(&fit.inverse_information[input * inputs.len()..][..inputs.len()]);
                downdate(&mut fit.inverse_information, gain, penalty / (1.0 + penalty * variance), 1.0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::numerics::linalg::Cholesky;
    use crate::numerics::random::normal_table;

    fn fit_rows(estimator: &mut Recursive, conditions: impl Fn(usize) -> f64, x: &Array2<f64>, y: &Array2<f64>) {
        for (t, (x, y)) in x.rows().into_iter().zip(y.rows()).enumerate() {
            estimator.update(conditions(t), &x.to_vec(), &y.to_vec());
        }
    }

    #[test]
    fn without_forgetting_it_is_ridge_regression() {
        let (x, y) = (normal_table(1, 60, 4), normal_table(2, 60, 3));
        let mut estimator = Recursive::new(Grid::Single, 4, 3, 1.0, 2.5);
        fit_rows(&mut estimator, |_| 0.0, &x, &y);
        let ridge = Cholesky::new((x.t().dot(&x) + Array2::<f64>::eye(4) * 2.5).view()).unwrap().inverse();
        for ((input, output), exact) in ridge.dot(&x.t().dot(&y)).indexed_iter() {
            assert!((estimator.coefficient(0.0, input, output) - exact).abs() < 1e-13);
        }
    }

    #[test]
    fn with_kernel_and_forgetting_it_is_weighted_least_squares() {
        let (x, y, direction) = (normal_table(1, 300, 1), normal_table(2, 300, 1), |t: usize| (t * 37 % 360) as f64);
        let mut estimator = Recursive::new(Grid::circle(45.0), 1, 1, 0.9, 1.0);
        fit_rows(&mut estimator, direction, &x, &y);
        let (mut information, mut moment) = (1.0, 0.0);
        for t in 0..300 {
            let weight = tricube(direction(t).min(360.0 - direction(t)), 45.0);
            information = (1.0 - 0.1 * weight) * information + weight * x[[t, 0]].powi(2);
            moment = (1.0 - 0.1 * weight) * moment + weight * x[[t, 0]] * y[[t, 0]];
        }
        assert!((estimator.coefficient(0.0, 0, 0) - moment / information).abs() < 1e-12);
    }

    #[test]
    fn a_case_of_no_weight_changes_nothing() {
        let mut estimator = Recursive::new(Grid::circle(45.0), 1, 1, 0.9, 1.0);
        estimator.update(0.0, &[1.0], &[1.0]);
        let before = format!("{:?}", estimator.fits[0]);
        estimator.update(45.0, &[3.0], &[-8.0]);
        assert_eq!(format!("{:?}", estimator.fits[0]), before);
    }

    #[test]
    fn it_recovers_coefficients_that_turn_with_the_wind() {
        let (x, mut y, direction) = (normal_table(1, 40_000, 1), normal_table(2, 40_000, 1), |t| (t % 360) as f64);
        for t in 0..40_000 {
            y[[t, 0]] = 0.3 * y[[t, 0]] + (0.2 + 0.5 * direction(t).to_radians().cos()) * x[[t, 0]];
        }
        let mut estimator = Recursive::new(Grid::circle(45.0), 1, 1, 1.0, 1.0);
        fit_rows(&mut estimator, direction, &x, &y);
        // The tricube kernel has variance 35/243, and damps a cosine by half of that times the bandwidth squared.
        let damping = 1.0 - 0.5 * 35.0 / 243.0 * 45f64.to_radians().powi(2);
        for degrees in [0.0f64, 80.0, 180.0, 275.0, 355.0] {
            let smoothed = 0.2 + 0.5 * damping * degrees.to_radians().cos();
            assert!((estimator.coefficient(degrees, 0, 0) - smoothed).abs() < 0.02);
        }
    }

    #[test]
    fn collinear_and_silent_inputs_stay_stable_under_forgetting() {
        let (source, noise) = (normal_table(1, 20_000, 1), normal_table(2, 20_000, 1));
        let x = Array2::from_shape_fn((20_000, 3), |(t, input)| if input < 2 { source[[t, 0]] } else { 0.0 });
        let mut estimator = Recursive::new(Grid::Single, 3, 1, 0.95, 1.0);
        fit_rows(&mut estimator, |_| 0.0, &x, &(&source * 0.8 + noise * 0.01));
        assert!((estimator.predict(0.0, &[1.0, 1.0, 0.0])[0] - 0.8).abs() < 0.01);
        assert!(estimator.coefficient(0.0, 0, 0).abs() < 2.0);
    }

    #[test]
    fn an_output_that_starts_late_is_not_shrunk() {
        let x = normal_table(1, 4000, 1);
        let y = Array2::from_shape_fn((4000, 1), |(t, _)| if t < 3500 { f64::NAN } else { 0.7 * x[[t, 0]] });
        let mut estimator = Recursive::new(Grid::Single, 1, 1, 1.0, 1.0);
        fit_rows(&mut estimator, |_| 0.0, &x, &y);
        assert!((estimator.coefficient(0.0, 0, 0) - 0.7).abs() < 0.01);
    }
}
