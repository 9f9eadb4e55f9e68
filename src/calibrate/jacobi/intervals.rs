//! Bootstrap intervals over whole days.
//!
//! A replicate's log-likelihood is a sum of the days' own. Those are computed once, on the nodes of a lattice
//! that the searches come near, so that hundreds of replicates cost about as much as one fit.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use serde::Serialize;

use super::estimation::{Opening, Sample, coordinates, diffusion_at, most_likely_delta};
use super::likelihood::Likelihood;
use crate::forecast::jacobi::Diffusion;
use crate::numerics::bootstrap::Bootstrap;
use crate::numerics::cubic::Stencil;
use crate::numerics::minimize::{Search, minimize};
use crate::{Interval, Monitor, Result};

/// Of ln θ₀ and ln αθ₀. Interpolating on it moves an estimate by a small part of its standard error.
const LATTICE_SPACING: f64 = 0.1;

/// 95% percentile intervals. A bias correction is held fixed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Intervals {
    /// Of θ₀, per day.
    pub theta0: Interval,
    /// Of α.
    pub alpha: Interval,
    /// Of αθ₀, per day.
    pub alpha_theta0: Interval,
    /// Of δ, in days.
    pub delta: Interval,
}

type Node = [i32; 2];

pub struct Lattice<'a> {
    sample: &'a Sample,
    likelihood: Likelihood,
    /// The estimate from all days.
    origin: Diffusion,
    by_day: Mutex<HashMap<Node, Arc<OnceLock<Vec<f64>>>>>,
}

impl<'a> Lattice<'a> {
    pub fn new(sample: &'a Sample, likelihood: Likelihood, origin: Diffusion) -> Self {
        Self { sample, likelihood, origin, by_day: Mutex::default() }
    }

    fn log_likelihood(&self, node: Node, drawn: &[usize]) -> f64 {
        let cell = Arc::clone(self.by_day.lock().unwrap_or_else(PoisonError::into_inner).entry(node).or_default());
        let by_day = cell.get_or_init(|| {
            let [theta0, noise] = node.map(|steps| (f64::from(steps) * LATTICE_SPACING).exp());
            let diffusion = Diffusion { theta0, noise, ..self.origin };
            self.sample.days.iter().map(|day| day.log_likelihood(diffusion, self.likelihood)).collect()
        });
        drawn.iter().map(|&day| by_day[day]).sum()
    }

    /// The estimate from the days that were `drawn`.
    pub fn maximise(&self, drawn: &[usize]) -> Diffusion {
        let known = std::cell::RefCell::new(HashMap::new());
        let at_node = |node| *known.borrow_mut().entry(node).or_insert_with(|| self.log_likelihood(node, drawn));
        let objective = |point: &[f64]| {
            let places = coordinates(diffusion_at(point, self.origin.tracking)).map(|log| log / LATTICE_SPACING);
            let first = places.map(|place| place.floor() as i32 - 1);
            let [across, along] = places.map(|place| Stencil::at(1.0 + place - place.floor(), 4));
            let row = |i: i32| along.apply(&[0, 1, 2, 3].map(|j| at_node([first[0] + i, first[1] + j])));
            -across.apply(&[0, 1, 2, 3].map(row))
        };
        let search = Search { step: LATTICE_SPACING, tolerance: 1e-5, max_iterations: 500 };
        diffusion_at(&minimize(objective, &coordinates(self.origin), search).point, self.origin.tracking)
    }

    /// `None` with fewer than two replicates.
    pub fn intervals(&self, replicates: usize, seed: u64, monitor: &dyn Monitor) -> Result<Option<Intervals>> {
        let estimates = Bootstrap::of_groups(self.sample.days.len(), replicates, seed).run(monitor, |drawn| {
            let openings: Vec<Opening> = drawn.iter().filter_map(|&day| self.sample.openings[day]).collect();
            let diffusion = self.maximise(drawn);
            let Diffusion { theta0, noise, .. } = diffusion;
            [theta0, noise / theta0, noise, most_likely_delta(diffusion, &openings)]
        })?;
        let interval = |part: usize| Interval::percentile(estimates.iter().map(|estimate| estimate[part]), 0.95);
        let [Some(theta0), Some(alpha), Some(alpha_theta0), Some(delta)] = [0, 1, 2, 3].map(interval) else {
            return Ok(None);
        };
        Ok(Some(Intervals { theta0, alpha, alpha_theta0, delta }))
    }
}
