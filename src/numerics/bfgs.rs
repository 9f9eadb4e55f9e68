//! The BFGS method with backtracking, for objectives that exist on part of the space only.

use ndarray::{Array1, Array2, Axis};

use super::minimize::Convergence;
use crate::Result;

const MOST_STEPS: usize = 300;

/// A local minimum from a starting `point`. The objective gives its value and gradient, or `None` where it does not
/// exist, which the line searches of `argmin` cannot step back from.
pub fn minimize(
    objective: impl Fn(&Array1<f64>) -> Option<(f64, Array1<f64>)>,
    mut point: Array1<f64>,
    progress: impl Fn(usize, usize) -> Result<()>,
) -> Result<(Array1<f64>, Convergence)> {
    let Some((mut value, mut gradient)) = objective(&point) else { return Ok((point, Convergence::Failed)) };
    let mut inverse_hessian = Array2::<f64>::eye(point.len());
    for iteration in 0..MOST_STEPS {
        progress(iteration, MOST_STEPS)?;
        let direction = -inverse_hessian.dot(&gradient);
        let slope = direction.dot(&gradient);
        if slope > -1e-11 {
            return Ok((point, Convergence::Converged));
        }
        let accepted = (0..40).map(|halvings| 0.5f64.powi(halvings)).find_map(|length| {
            let step = &direction * length;
            let (next, next_gradient) = objective(&(&point + &step))?;
            (next <= value + 0.1 * length * slope).then_some((step, next, next_gradient))
        });
        let Some((step, next, next_gradient)) = accepted else { break };
        let turn = &next_gradient - &gradient;
        let curvature = step.dot(&turn);
        if curvature > 0.0 {
            let outer = |a: &Array1<f64>, b: &Array1<f64>| &a.view().insert_axis(Axis(1)) * b / curvature;
            let projection = Array2::eye(point.len()) - outer(&step, &turn);
            inverse_hessian = projection.dot(&inverse_hessian).dot(&projection.t()) + outer(&step, &step);
        }
        (point, value, gradient) = (point + step, next, next_gradient);
    }
    Ok((point, Convergence::IterationLimit))
}
