//! Minima and roots without derivatives, on top of `argmin`.

use argmin::core::{CostFunction, Executor, State, TerminationReason};
use argmin::solver::brent::{BrentOpt, BrentRoot};
use argmin::solver::neldermead::NelderMead;
use serde::{Deserialize, Serialize};

/// How a numerical search ended, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Convergence {
    /// The search met its tolerance.
    Converged,
    /// The search ran out of iterations. The result is the best point that it saw.
    IterationLimit,
    /// The search found no point with a finite objective.
    Failed,
}

impl std::fmt::Display for Convergence {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "stopped at the iteration limit",
            Self::Failed => "failed",
        })
    }
}

/// The best point of a search.
#[derive(Clone, Debug)]
pub struct Minimum<Point> {
    pub point: Point,
    pub value: f64,
    pub convergence: Convergence,
}

/// The settings of [`minimize`].
#[derive(Clone, Copy, Debug)]
pub struct Search {
    /// The first step along each coordinate, so the coordinates should have like scales.
    pub step: f64,
    /// Changes of the objective below this do not matter. It is absolute: minimise a mean, not a sum.
    pub tolerance: f64,
    /// Over all restarts. An iteration takes one or two evaluations.
    pub max_iterations: u64,
}

impl Default for Search {
    fn default() -> Self {
        Self { step: 0.25, tolerance: 1e-10, max_iterations: 20_000 }
    }
}

struct OfVector<F>(F);

impl<F: Fn(&[f64]) -> f64> CostFunction for OfVector<F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(finite_or_infinity(self.0(point)))
    }
}

struct OfScalar<F>(F);

impl<F: Fn(f64) -> f64> CostFunction for OfScalar<F> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, point: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.0(*point))
    }
}

fn finite_or_infinity(value: f64) -> f64 {
    if value.is_finite() { value } else { f64::INFINITY }
}

fn convergence(value: f64, reason: Option<&TerminationReason>) -> Convergence {
    match reason {
        _ if !value.is_finite() => Convergence::Failed,
        Some(TerminationReason::SolverConverged) => Convergence::Converged,
        _ => Convergence::IterationLimit,
    }
}

/// A local minimum by the Nelder-Mead method. The objective may mark forbidden points by infinity or NaN,
/// but `start` must be allowed.
///
/// A simplex can collapse short of the minimum, so the search restarts until that gains nothing.
pub fn minimize(objective: impl Fn(&[f64]) -> f64, start: &[f64], search: Search) -> Minimum<Vec<f64>> {
    let value = finite_or_infinity(objective(start));
    let mut best = Minimum { point: start.to_vec(), value, convergence: Convergence::Failed };
    let (mut iterations_left, mut step) = (search.max_iterations, search.step);
    while best.value.is_finite() {
        let mut simplex = vec![best.point.clone(); start.len() + 1];
        for (axis, vertex) in simplex[1..].iter_mut().enumerate() {
            vertex[axis] += step;
        }
        let outcome = NelderMead::new(simplex).with_sd_tolerance(search.tolerance).and_then(|solver| {
            Executor::new(OfVector(&objective), solver).configure(|state| state.max_iters(iterations_left)).run()
        });
        let Ok(mut state) = outcome.map(|outcome| outcome.state) else {
            return Minimum { convergence: Convergence::Failed, ..best };
        };
        let gain = best.value - state.best_cost;
        best = Minimum {
            point: state.take_best_param().unwrap_or(best.point),
            value: state.best_cost,
            convergence: convergence(state.best_cost, state.get_termination_reason()),
        };
        let restarted = step != search.step;
        if best.convergence != Convergence::Converged || (restarted && gain <= 10.0 * search.tolerance) {
            break;
        }
        iterations_left = iterations_left.saturating_sub(state.iter.max(1));
        step = -0.1 * search.step.copysign(step);
    }
    best
}

/// A local minimum on `[low, high]` by Brent's method, located to about `tolerance`. It may be either end.
pub fn minimize_scalar(objective: impl Fn(f64) -> f64, low: f64, high: f64, tolerance: f64) -> Minimum<f64> {
    let objective = |x: f64| finite_or_infinity(objective(x));
    let solver = BrentOpt::new(low, high).set_tolerance(f64::EPSILON.sqrt(), tolerance);
    let Ok(outcome) = Executor::new(OfScalar(&objective), solver).configure(|state| state.max_iters(200)).run() else {
        return Minimum { point: low, value: f64::INFINITY, convergence: Convergence::Failed };
    };
    let state = outcome.state;
    let (mut point, mut value) = (state.best_param.unwrap_or(low), state.best_cost);
    // Brent's method never tries the ends themselves.
    for end in [low, high] {
        let at_end = objective(end);
        if at_end <= value {
            (point, value) = (end, at_end);
        }
    }
    Minimum { point, value, convergence: convergence(value, state.get_termination_reason()) }
}

/// A root in `[low, high]` by Brent's method, to within `tolerance`. `None` unless the ends differ in sign.
pub fn find_root(function: impl Fn(f64) -> f64, low: f64, high: f64, tolerance: f64) -> Option<f64> {
    let solver = BrentRoot::new(low, high, tolerance);
    Executor::new(OfScalar(function), solver).configure(|state| state.max_iters(500)).run().ok()?.state.param
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rosenbrock(x: &[f64]) -> f64 {
        x.windows(2).map(|pair| 100.0 * (pair[1] - pair[0] * pair[0]).powi(2) + (1.0 - pair[0]).powi(2)).sum()
    }

    #[test]
    fn finds_the_end_of_a_curved_valley() {
        for dimensions in [2, 10] {
            let minimum = minimize(rosenbrock, &vec![0.0; dimensions], Search::default());
            assert_eq!(minimum.convergence, Convergence::Converged);
            assert!(minimum.point.iter().all(|x| (x - 1.0).abs() < 1e-3), "{minimum:?}");
        }
    }

    #[test]
    fn keeps_out_of_forbidden_regions() {
        let minimum = minimize(|x| x[0] - 0.01 * x[0].ln() + x[1] * x[1], &[3.0, 1.0], Search::default());
        assert!((minimum.point[0] - 0.01).abs() < 1e-5, "{minimum:?}");
    }

    #[test]
    fn says_why_it_stopped() {
        let short = Search { max_iterations: 5, ..Search::default() };
        assert_eq!(minimize(rosenbrock, &[-1.0, 2.0], short).convergence, Convergence::IterationLimit);
        assert_eq!(minimize(|_| f64::NAN, &[0.0], short).convergence, Convergence::Failed);
        assert_eq!(minimize_scalar(|_| f64::NAN, 0.0, 1.0, 1e-8).convergence, Convergence::Failed);
    }

    #[test]
    fn finds_a_scalar_minimum_inside_or_at_an_end() {
        let inside = minimize_scalar(f64::cos, 0.0, 5.0, 1e-9);
        assert_eq!(inside.convergence, Convergence::Converged);
        assert!((inside.point - std::f64::consts::PI).abs() < 1e-7);
        assert_eq!(minimize_scalar(f64::exp, 0.0, 5.0, 1e-9).point, 0.0);
    }

    #[test]
    fn finds_a_bracketed_root() {
        assert!((find_root(|x| x * x - 2.0, 0.0, 9.0, 1e-14).unwrap() - 2f64.sqrt()).abs() < 1e-13);
        assert_eq!(find_root(|x| x, 0.0, 1.0, 1e-14), Some(0.0));
        assert_eq!(find_root(|x| x * x + 1.0, 0.0, 9.0, 1e-14), None);
    }
}
