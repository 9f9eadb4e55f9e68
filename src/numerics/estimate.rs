//! A sampled figure with its uncertainty.

use serde::{Deserialize, Serialize};

/// A Monte Carlo figure and its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The figure.
    pub value: f64,
    /// Its standard error, in the same unit.
    pub std_error: f64,
}

impl Estimate {
    pub(crate) fn new(value: f64, std_error: f64) -> Self {
        Self { value, std_error }
    }

    /// The mean of two or more independent samples.
    pub(crate) fn mean_of(samples: &[f64]) -> Self {
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let squares = samples.iter().map(|x| (x - mean).powi(2)).sum::<f64>();
        Self::new(mean, (squares / (count - 1.0) / count).sqrt())
    }

    /// Whether 0 lies within two standard errors.
    pub(crate) fn is_near_zero(&self) -> bool {
        self.value.abs() <= 2.0 * self.std_error
    }

    /// The lower and upper end of the 95% interval, by the normal approximation.
    pub fn interval_95(self) -> (f64, f64) {
        let half_width = 1.959_963_984_540_054 * self.std_error;
        (self.value - half_width, self.value + half_width)
    }
}

/// How many standard errors a 95% interval reaches, when they were estimated with these degrees of freedom.
pub fn student_95(degrees_of_freedom: usize) -> f64 {
    use statrs::distribution::{ContinuousCDF, StudentsT};
    StudentsT::new(0.0, 1.0, degrees_of_freedom as f64).map_or(f64::INFINITY, |law| law.inverse_cdf(0.975))
}
