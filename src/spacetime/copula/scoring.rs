//! Scores of a copula on forecast runs that it was not fitted on.

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::Serialize;

use super::gaussian::Copula;
use super::marginals::Marginals;
use super::scenarios::draw_batch;
use super::{CopulaKind, PrecisionParameters};
use crate::monitor::checkpoint;
use crate::numerics::banded::BATCH;
use crate::numerics::random::{Normals, stream};
use crate::spacetime::grid::SiteGrid;
use crate::verify::{DieboldMariano, EnsembleForm, diebold_mariano, energy_score, ensemble_crps, serial_mean};
use crate::{Convergence, Estimate, Monitor, Result};

const DRAWS: usize = 8 * BATCH;

/// One kind of copula: its fit, and its mean scores over the runs after the training period.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CopulaScore {
    /// Its kind.
    pub name: CopulaKind,
    /// The number of its free parameters.
    pub parameter_count: usize,
    /// Those of a sparse copula.
    pub parameters: Option<PrecisionParameters>,
    /// How the search for them ended.
    pub convergence: Convergence,
    /// Minus the log density of the latent normal values.
    pub log_score: Option<Estimate>,
    /// The energy score of power, in the unit of the table.
    pub energy_score: Option<Estimate>,
    /// The CRPS of the sum over the sites, averaged over the leads before it is scored.
    pub total_crps: Option<Estimate>,
    /// The test of the log score against that of `time-only`, which takes the sites to be independent.
    pub log_score_against_time_only: Option<DieboldMariano>,
    /// The same of the energy score.
    pub energy_score_against_time_only: Option<DieboldMariano>,
}

/// The scores of each run.
#[derive(Clone, Default)]
pub struct Series {
    log: Vec<f64>,
    energy: Vec<f64>,
    total: Vec<f64>,
}

impl CopulaScore {
    pub(super) fn with_scores(self, own: &Series, time_only: Option<&Series>) -> Self {
        Self {
            log_score: serial_mean(&own.log, 0),
            energy_score: serial_mean(&own.energy, 0),
            total_crps: serial_mean(&own.total, 0),
            log_score_against_time_only: time_only.and_then(|theirs| diebold_mariano(&own.log, &theirs.log, 0)),
            energy_score_against_time_only: time_only
                .and_then(|theirs| diebold_mariano(&own.energy, &theirs.energy, 0)),
            ..self
        }
    }

    pub(super) fn unscored(
        name: CopulaKind,
        size: usize,
        parameters: Option<PrecisionParameters>,
        convergence: Convergence,
    ) -> Self {
        Self {
            name,
            parameter_count: name.parameter_count(size),
            parameters,
            convergence,
            log_score: None,
            energy_score: None,
            total_crps: None,
            log_score_against_time_only: None,
            energy_score_against_time_only: None,
        }
    }
}

/// The runs to score on. Each has an observation.
pub struct Trial<'a> {
    pub history: &'a SiteGrid,
    pub marginals: &'a Marginals,
    pub starts: &'a [usize],
    pub seed: u64,
}

impl Trial<'_> {
    /// Each run is scored on the entries that were observed.
    pub fn score(&self, copula: &Copula, monitor: &dyn Monitor) -> Result<Series> {
        let (leads, law) = (self.marginals.leads, copula.given(&vec![f64::NAN; copula.size()]));
        let of_run = |(number, &start): (usize, &usize)| {
            checkpoint(monitor, "scoring a copula", number, self.starts.len())?;
            let run = self.marginals.run(self.history, start);
            let latent = run.latent(&mut stream(self.seed, "observed levels", start as u64));
            let seen: Vec<usize> = (0..latent.len()).filter(|&index| !latent[index].is_nan()).collect();
            let (mut normals, mut shares) =
                (Normals::new(self.seed, "copula scores", start as u64), vec![0.0; DRAWS * seen.len()]);
            shares
                .chunks_mut(BATCH * seen.len())
                .for_each(|shares| draw_batch(&law, &run, &seen, &mut normals, shares));
            let capacity = |column: usize| self.history.sites[seen[column] / leads].capacity;
            let powers =
                Array2::from_shape_fn((DRAWS, seen.len()), |(path, i)| shares[path * seen.len() + i] * capacity(i));
            let observed = |i: usize| self.history.observed[[start + seen[i] % leads, seen[i] / leads]] * capacity(i);
            let outcome: Vec<f64> = (0..seen.len()).map(observed).collect();
            let total = ensemble_crps(&powers.sum_axis(Axis(1)).to_vec(), outcome.iter().sum(), EnsembleForm::Fair);
            Ok([copula.log_score(&latent), energy_score(powers.view(), &outcome)?, total / leads as f64])
        };
        let scores: Vec<[f64; 3]> = self.starts.par_iter().enumerate().map(of_run).collect::<Result<_>>()?;
        let [log, energy, total] = [0, 1, 2].map(|part| scores.iter().map(|scores| scores[part]).collect());
        Ok(Series { log, energy, total })
    }
}
