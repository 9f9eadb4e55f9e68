//! Maximum likelihood for one forecast and one form of the model.

use rayon::prelude::*;

use super::days::Day;
use super::likelihood::{DaySample, Likelihood, Move, beta_log_density};
use crate::Convergence;
use crate::forecast::jacobi::moments::Flow;
use crate::forecast::jacobi::parameters::DEFAULT_EPSILON;
use crate::forecast::jacobi::path::{ForecastPath, Piece};
use crate::forecast::jacobi::{Diffusion, LONGEST_DELTA_DAYS, MOST_ALPHA, MOST_THETA0};
use crate::numerics::minimize::{Search, minimize, minimize_scalar};

const LEAST_NOISE: f64 = 1e-7;
const SHORTEST_DELTA_DAYS: f64 = 1e-5;

/// The days of a fit, seen against one forecast.
pub struct Sample {
    pub days: Vec<DaySample>,
    pub openings: Vec<Option<Opening>>,
}

/// A day's first observation, unless it is at a bound.
#[derive(Clone, Copy)]
pub struct Opening {
    forecast: f64,
    error: f64,
}

pub struct Maximum {
    pub diffusion: Diffusion,
    pub log_likelihood: f64,
    pub convergence: Convergence,
}

/// The searches run over ln θ₀ and ln αθ₀, in which the likelihood has almost no cross term.
pub fn coordinates(diffusion: Diffusion) -> [f64; 2] {
    [diffusion.theta0.ln(), diffusion.noise.ln()]
}

/// The allowed parameters nearest to a point of the search.
pub fn diffusion_at(point: &[f64], tracking: bool) -> Diffusion {
    let noise = point[1].exp().clamp(LEAST_NOISE, MOST_ALPHA * MOST_THETA0);
    Diffusion { theta0: point[0].exp().clamp(noise / MOST_ALPHA, MOST_THETA0), noise, tracking }
}

impl Sample {
    pub fn new(days: &[Day], path: &ForecastPath) -> Self {
        let opening = |day: &Day| {
            let first = day.observations.first().filter(|first| first.is_inside())?;
            Some(Opening { forecast: path.at(first.day), error: first.share - path.at(first.day) })
        };
        Self {
            days: days.par_iter().map(|day| DaySample::new(day, path)).collect(),
            openings: days.iter().map(opening).collect(),
        }
    }

    fn total(&self, term: impl Fn(&Move) -> f64) -> f64 {
        self.days.iter().flat_map(|day| &day.moves).map(term).sum()
    }

    /// θ₀ by least squares on the increments of the error, and αθ₀ from the quadratic variation of the output.
    pub fn start_values(&self, tracking: bool) -> Diffusion {
        let error = |step: &Move| step.from - step.from_forecast;
        let theta0 = self.total(|step| error(step) * (error(step) - (step.to - step.to_forecast)))
            / self.total(|step| step.days * error(step).powi(2));
        let noise = self.total(|step| (step.to - step.from).powi(2))
            / self.total(|step| 2.0 * step.days * step.from * (1.0 - step.from));
        // The likelihood is flat in θ₀ near its lower limit, so a search must not begin there.
        diffusion_at(&[theta0.max(2.0 * noise / MOST_ALPHA).ln(), noise.ln()], tracking)
    }

    pub fn log_likelihood(&self, diffusion: Diffusion, likelihood: Likelihood) -> f64 {
        let by_day = self.days.par_iter().with_min_len(8).map(|day| day.log_likelihood(diffusion, likelihood));
        by_day.collect::<Vec<f64>>().iter().sum()
    }

    pub fn maximise(&self, start: Diffusion, likelihood: Likelihood) -> Maximum {
        let count = self.total(|_| 1.0);
        let objective = |point: &[f64]| -self.log_likelihood(diffusion_at(point, start.tracking), likelihood) / count;
        let best =
            minimize(objective, &coordinates(start), Search { tolerance: 1e-9, max_iterations: 1000, step: 0.25 });
        let diffusion = diffusion_at(&best.point, start.tracking);
        Maximum { diffusion, log_likelihood: -best.value * count, convergence: best.convergence }
    }
}

/// The best of a few values of ε at the start values, or the default if the data do not clearly prefer another.
///
/// Where the forecast spends time near a bound, a wrong ε distorts θ₀ several times over.
pub fn most_likely_epsilon(sample_at: impl Fn(f64) -> Sample, tracking: bool, likelihood: Likelihood) -> f64 {
    const CLEAR_GAIN: f64 = 2.0;
    let usual = sample_at(DEFAULT_EPSILON);
    let diffusion = usual.start_values(tracking);
    let mut best = (DEFAULT_EPSILON, usual.log_likelihood(diffusion, likelihood));
    for epsilon in [0.01, 0.005, 0.002, 0.03, 0.05] {
        let log_likelihood = sample_at(epsilon).log_likelihood(diffusion, likelihood);
        if log_likelihood > best.1 + CLEAR_GAIN {
            best = (epsilon, log_likelihood);
        }
    }
    best.0
}

/// The δ under which the days' first errors are most likely, if they grew from 0 while the forecast stood still.
pub fn most_likely_delta(diffusion: Diffusion, openings: &[Opening]) -> f64 {
    let objective = |log_days: f64| {
        let log_density = |opening: &Opening| {
            let wait = Piece::new(log_days.exp(), opening.forecast, opening.forecast);
            beta_log_density(opening.error, 0.0, Flow::new(diffusion, wait).apply(opening.forecast, 0.0).1)
        };
        -openings.iter().map(log_density).sum::<f64>()
    };
    if openings.iter().all(|opening| opening.error.abs() < 1e-9) {
        return 0.0;
    }
    // Past a few 1/θ the likelihood is level, which would mislead a search over the whole range.
    let (lowest, highest) = (SHORTEST_DELTA_DAYS.ln(), LONGEST_DELTA_DAYS.ln());
    let grid = (0..14).map(|node| highest - f64::from(node)).map(|node| (node, objective(node)));
    let centre = grid.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(highest, |(node, _)| node);
    if centre == highest && objective(highest) <= objective(highest - 0.01) {
        return LONGEST_DELTA_DAYS;
    }
    let best = minimize_scalar(objective, (centre - 1.0).max(lowest), (centre + 1.0).min(highest), 1e-4);
    best.point.exp().min(LONGEST_DELTA_DAYS)
}
