//! Predictive densities around corrected forecasts (Tastu 2013, papers B to D).

mod kind;
pub(super) mod law;
mod markov;
mod pinball_fit;
pub(super) mod quantile_regression;
mod scale;
mod site;
mod truncated;

use std::ops::Range;

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use kind::Density;
use kind::Form;
use law::{PowerLaw, Rank, Sample};
use site::{SiteDensity, SiteReading};
use truncated::ErrorCovariance;

use super::grid::SiteGrid;
use crate::monitor::checkpoint;
use crate::numerics::random::stream;
use crate::numerics::recursive::Grid;
use crate::{Monitor, Result};

/// The number of quantiles kept of each density: at 0.05, 0.10, …, 0.95.
pub const QUANTILES: usize = 19;
/// Draws that stand for the truncated normal law at each time.
const DRAWS: usize = 200;
const STEPS_BETWEEN_CHECKS: usize = 240;

/// What is kept of one predictive density, as shares of capacity.
#[derive(Clone, Debug)]
pub struct Prediction {
    pub quantiles: [f64; QUANTILES],
    /// `None` until the outcome is known.
    pub verdict: Option<Verdict>,
}

#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    pub crps: f64,
    pub rank: Rank,
}

impl Prediction {
    fn of(law: &dyn PowerLaw, outcome: f64) -> Self {
        let feasible = outcome.clamp(0.0, 1.0);
        let verdict = || Verdict { crps: law.crps(feasible) + (outcome - feasible).abs(), rank: law.rank(feasible) };
        Self {
            quantiles: std::array::from_fn(|step| law.quantile((step + 1) as f64 / 20.0)),
            verdict: (!outcome.is_nan()).then(verdict),
        }
    }
}

/// A history with its corrected forecasts.
#[derive(Clone, Copy)]
pub struct Corrected<'a> {
    pub history: &'a SiteGrid,
    pub forecast: ArrayView2<'a, f64>,
}

impl Corrected<'_> {
    fn step(&self, kind: Density, row: usize, site: usize, neighbour: Option<usize>) -> SiteReading {
        let forecasts =
            if kind.form == Form::BaseQuantiles { self.history.forecast.view() } else { self.forecast.view() };
        let neighbour_error = neighbour.map(|other| self.history.error(row, other)).filter(|error| !error.is_nan());
        SiteReading {
            forecast: forecasts[[row, site]].clamp(0.0, 1.0),
            outcome: self.history.observed[[row, site]].clamp(0.0, 1.0),
            neighbour_error: neighbour_error.unwrap_or(0.0),
        }
    }
}

/// One kind of density for all sites, with all that it has learned.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DensityModel {
    pub kind: Density,
    learners: Learners,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Learners {
    BySite { sites: Vec<SiteDensity>, neighbours: Vec<Option<usize>> },
    Joint { covariance: ErrorCovariance, seed: u64 },
}

impl DensityModel {
    /// Prepares a model from the training period. `closest` lists each site's neighbours, the best first.
    pub fn new(kind: Density, data: Corrected, lead: usize, closest: &[Vec<usize>], seed: u64) -> Self {
        let history = data.history;
        if kind.form == Form::TruncatedJoint {
            let grid = if history.has_direction { Grid::circle(45.0) } else { Grid::Single };
            let covariance = ErrorCovariance::new(closest.len(), lead, grid);
            return Self { kind, learners: Learners::Joint { covariance, seed } };
        }
        let neighbours: Vec<_> =
            closest.iter().map(|list| list.first().copied().filter(|_| kind.uses_neighbour)).collect();
        let site_density = |(site, &neighbour): (usize, &Option<usize>)| {
            let training: Vec<SiteReading> =
                (0..history.training).map(|row| data.step(kind, row, site, neighbour)).collect();
            SiteDensity::new(kind, lead, history.steps_a_day(), &training)
        };
        let sites = neighbours.par_iter().enumerate().map(site_density).collect();
        Self { kind, learners: Learners::BySite { sites, neighbours } }
    }

    /// Moves through `rows`, and returns the predictions of those after the training period, by row and site.
    pub fn run(
        &mut self,
        data: Corrected,
        rows: Range<usize>,
        monitor: &dyn Monitor,
    ) -> Result<Array2<Option<Prediction>>> {
        let (history, kind) = (data.history, self.kind);
        let first = rows.start.max(history.training).min(rows.end);
        let mut predictions = Array2::from_elem((rows.end - first, history.sites.len()), None);
        for start in rows.clone().step_by(STEPS_BETWEEN_CHECKS) {
            checkpoint(monitor, &format!("density {kind}"), start, rows.end)?;
            let part = start..rows.end.min(start + STEPS_BETWEEN_CHECKS);
            let made: Vec<Placed> = match &mut self.learners {
                Learners::BySite { sites, neighbours } => (sites.par_iter_mut().zip(&*neighbours).enumerate())
                    .flat_map_iter(|(site, (density, &neighbour))| {
                        part.clone().filter_map(move |row| {
                            let step = data.step(kind, row, site, neighbour);
                            let law = (row >= first && !step.forecast.is_nan()).then(|| density.predict(step.forecast));
                            density.record(&step);
                            Some(Placed::new(history, row, site, &*law??))
                        })
                    })
                    .collect(),
                Learners::Joint { covariance, seed } => joint_predictions(covariance, *seed, data, part),
            };
            for Placed { row, site, prediction } in made {
                predictions[[row - first, site]] = Some(prediction);
            }
        }
        Ok(predictions)
    }
}

struct Placed {
    row: usize,
    site: usize,
    prediction: Prediction,
}

impl Placed {
    fn new(history: &SiteGrid, row: usize, site: usize, law: &dyn PowerLaw) -> Self {
        Self { row, site, prediction: Prediction::of(law, history.observed[[row, site]]) }
    }
}

fn joint_predictions(covariance: &mut ErrorCovariance, seed: u64, data: Corrected, rows: Range<usize>) -> Vec<Placed> {
    let history = data.history;
    let mut laws = Vec::new();
    for row in rows {
        let (forecasts, direction) = (data.forecast.row(row), history.regional[row].direction);
        if row >= history.training {
            let sites: Vec<usize> = (0..forecasts.len()).filter(|&site| !forecasts[site].is_nan()).collect();
            laws.push((row, covariance.at(direction, &sites), sites));
        }
        covariance.record(direction, history.observed.row(row).iter().zip(forecasts).map(|(seen, due)| seen - due));
    }
    let sample = |(row, covariance, sites): (usize, Array2<f64>, Vec<usize>)| {
        let location: Vec<f64> = sites.iter().map(|&site| data.forecast[[row, site]]).collect();
        // Streams are numbered by the time itself, so that a run carried on from a state draws the same.
        let mut source = stream(seed, "truncated normal", history.seconds(row) as u64);
        let Some(draws) = truncated::draw(&location, covariance.view(), DRAWS, &mut source) else { return Vec::new() };
        let marginals = sites.into_iter().zip(draws.columns());
        marginals.map(|(site, draws)| Placed::new(history, row, site, &Sample::new(draws.to_vec()))).collect()
    };
    laws.into_par_iter().flat_map_iter(sample).collect()
}
