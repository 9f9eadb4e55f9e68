//! Newton's method with finite differences, for smooth objectives of a few well-scaled variables.
//!
//! Near a minimum it needs a tenth of the evaluations of a simplex search, which is what makes a bootstrap of
//! likelihood fits affordable.

use ndarray::{Array1, Array2};

use super::linalg::SymmetricEigen;
use super::minimize::{Convergence, Minimum};

const DIFFERENCE: f64 = 1e-4;
/// A smaller curvature cannot be told from the rounding of second differences.
const FLAT: f64 = 1e-5;
const LONGEST_STEP: f64 = 0.5;
const MAX_ITERATIONS: usize = 200;

/// A local minimum near `start`. It stops after a step that promised to gain less than `tolerance`.
pub fn minimize_smooth(objective: impl Fn(&[f64]) -> f64, start: &[f64], tolerance: f64) -> Minimum<Vec<f64>> {
    let mut best = Minimum { point: start.to_vec(), value: objective(start), convergence: Convergence::Failed };
    for _ in 0..MAX_ITERATIONS {
        let Some(Proposal { step, promise }) = propose(&objective, &best) else { return best };
        let trials = (0..30).map(|halvings| {
            let point: Vec<f64> =
                best.point.iter().zip(&step).map(|(x, step)| x + step * 0.5f64.powi(halvings)).collect();
            Minimum { value: objective(&point), point, convergence: Convergence::Failed }
        });
        let better =
            trials.take(if promise < tolerance { 1 } else { usize::MAX }).find(|trial| trial.value < best.value);
        // If no step along a descent direction gains anything, only rounding error is left.
        let finished = promise < tolerance || better.is_none();
        best = better.unwrap_or(best);
        if finished {
            return Minimum { convergence: Convergence::Converged, ..best };
        }
    }
    Minimum { convergence: Convergence::IterationLimit, ..best }
}

struct Proposal {
    step: Array1<f64>,
    /// The gain, were the objective quadratic.
    promise: f64,
}

/// `None` where the objective is not finite.
fn propose(objective: impl Fn(&[f64]) -> f64, at: &Minimum<Vec<f64>>) -> Option<Proposal> {
    let size = at.point.len();
    let change = |axes: &[usize], by: f64| {
        let mut point = at.point.clone();
        axes.iter().for_each(|&axis| point[axis] += by);
        objective(&point) - at.value
    };
    let up: Array1<f64> = (0..size).map(|axis| change(&[axis], DIFFERENCE)).collect();
    let down: Array1<f64> = (0..size).map(|axis| change(&[axis], -DIFFERENCE)).collect();
    let gradient = (&up - &down) / (2.0 * DIFFERENCE);
    let mut hessian = Array2::from_diag(&(&up + &down));
    for (row, column) in (0..size).flat_map(|row| (0..row).map(move |column| (row, column))) {
        hessian[[row, column]] = change(&[row, column], DIFFERENCE) - up[row] - up[column];
        hessian[[column, row]] = hessian[[row, column]];
    }
    let eigen = SymmetricEigen::new((hessian / (DIFFERENCE * DIFFERENCE)).view())?;

    let mut proposal = Proposal { step: Array1::zeros(size), promise: 0.0 };
    for (&curvature, direction) in eigen.values.iter().zip(eigen.vectors.columns()) {
        let slope = gradient.dot(&direction);
        // On a saddle the slope vanishes, so a direction that curves down gets a bold step.
        let shortest = if curvature < -FLAT { 0.1 } else { 0.0 };
        let length = (slope.abs() / curvature.abs().max(FLAT)).clamp(shortest, LONGEST_STEP);
        proposal.step.scaled_add(-length.copysign(slope), &direction);
        proposal.promise += length * (slope.abs() - 0.5 * curvature * length);
    }
    Some(proposal)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_curved_valley() {
        let minimum =
            minimize_smooth(|x| 10.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2), &[-1.2, 1.0], 1e-12);
        assert_eq!(minimum.convergence, Convergence::Converged);
        assert!(minimum.point.iter().all(|x| (x - 1.0).abs() < 1e-5), "{minimum:?}");
    }

    #[test]
    fn leaves_a_saddle_and_ignores_a_flat_direction() {
        let minimum = minimize_smooth(|x| (x[0] * x[0] - 1.0).powi(2) + x[1] * x[1], &[0.0, 0.0, 7.0], 1e-12);
        assert!((minimum.point[0].abs() - 1.0).abs() < 1e-6 && (minimum.point[2] - 7.0).abs() < 0.01, "{minimum:?}");
    }

    #[test]
    fn says_why_it_stopped() {
        assert_eq!(minimize_smooth(|x| x[0], &[0.0], 1e-12).convergence, Convergence::IterationLimit);
        assert_eq!(minimize_smooth(|x| x[0].ln(), &[0.0], 1e-12).convergence, Convergence::Failed);
    }
}
