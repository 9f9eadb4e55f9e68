//! Corrects forecasts one step after another. A step's errors reach the model only `lead` steps later.

use std::collections::VecDeque;
use std::ops::Range;

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::correlation::sector;
use super::regression::{Coefficient, OWN_LAGS, SectorFit, Term, Training};
use super::{CorrectionModel, Tuning};
use crate::monitor::checkpoint;
use crate::numerics::recursive::{Grid, Recursive};
use crate::spacetime::density::law::Family;
use crate::spacetime::grid::SiteGrid;
use crate::spacetime::root_mean_square;
use crate::{Monitor, Result};

/// A forecast that stands in for a missing error is held to this many typical errors, lest a long gap blow it up.
const LARGEST_STAND_IN: f64 = 10.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Rule {
    /// Each site from its own errors.
    Own(Vec<Recursive>),
    /// All sites from all errors.
    Joint(Recursive),
    /// For each site, one fit or one for each sector.
    Fixed(Vec<Vec<SectorFit>>),
}

/// The sites at one step.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Moment {
    /// Standardised, with the model's own forecast in place of a missing one.
    errors: Vec<f64>,
    speeds: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Pending {
    direction: f64,
    inputs: Vec<f64>,
    missing: Vec<usize>,
    moment: Moment,
}

/// A correction model with all that it has learned.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Corrector {
    pub model: CorrectionModel,
    pub tuning: Option<Tuning>,
    pub lead: usize,
    /// The typical error of each site.
    units: Vec<f64>,
    rule: Rule,
    /// What the next forecast may know, the latest first.
    known: VecDeque<Moment>,
    pending: VecDeque<Pending>,
}

fn scale_of(model: CorrectionModel) -> Family {
    if model == CorrectionModel::LogitCp { Family::LogitNormal } else { Family::CensoredNormal }
}

fn error_on(scale: Family, history: &SiteGrid, row: usize, site: usize) -> f64 {
    scale.transform(history.observed[[row, site]]) - scale.transform(history.forecast[[row, site]])
}

impl Corrector {
    fn new(model: CorrectionModel, history: &SiteGrid, lead: usize, rule: Rule, tuning: Option<Tuning>) -> Self {
        let sites = history.sites.len();
        let unit =
            |site| root_mean_square((0..history.training).map(|row| error_on(scale_of(model), history, row, site)));
        let calm = Moment { errors: vec![0.0; sites], speeds: vec![0.0; sites] };
        let known = vec![calm; tuning.map_or(OWN_LAGS, |tuning| tuning.lags)].into();
        Self { model, tuning, lead, units: (0..sites).map(unit).collect(), rule, known, pending: VecDeque::new() }
    }

    /// A recursive model that has learned nothing yet.
    pub fn recursive(model: CorrectionModel, history: &SiteGrid, lead: usize, tuning: Tuning) -> Self {
        let sites = history.sites.len();
        let grid = tuning.bandwidth_degrees.map_or(Grid::Single, Grid::circle);
        let estimator = |sites| Recursive::new(grid, 1 + tuning.lags * sites, sites, tuning.forgetting, tuning.penalty);
        let rule = match model {
            CorrectionModel::Ar => Rule::Own(vec![estimator(1); sites]),
            _ => Rule::Joint(estimator(sites)),
        };
        Self::new(model, history, lead, rule, Some(tuning))
    }

    /// A regression fitted on the training period, and its coefficients.
    pub fn fixed(
        model: CorrectionModel,
        training: &Training,
        closest: &[Vec<usize>],
    ) -> Result<(Self, Vec<Coefficient>)> {
        let fit = |(site, neighbours): (usize, &Vec<usize>)| {
            checkpoint(training.monitor, &format!("fitting {model}"), site, closest.len())?;
            training.fit(model, site, neighbours)
        };
        let (fits, shown): (Vec<_>, Vec<_>) = closest.par_iter().enumerate().map(fit).collect::<Result<_>>()?;
        Ok((Self::new(model, training.history, training.lead, Rule::Fixed(fits), None), shown.concat()))
    }

    /// Moves through `rows`, which must follow on from the last call, and returns their corrected forecasts.
    pub fn run(&mut self, history: &SiteGrid, rows: Range<usize>, monitor: &dyn Monitor) -> Result<Array2<f64>> {
        let (scale, stage) = (scale_of(self.model), format!("correcting by {}", self.model));
        let mut corrected = Array2::zeros((rows.len(), self.units.len()));
        for (row, mut forecasts) in rows.clone().zip(corrected.rows_mut()) {
            if row % 1024 == 0 {
                checkpoint(monitor, &stage, row, rows.end)?;
            }
            let mut inputs = vec![1.0];
            self.known.iter().for_each(|moment| inputs.extend(&moment.errors));
            let mut errors = self.predict(history, row, &inputs);
            let mut missing = Vec::new();
            for (site, (error, unit)) in errors.iter_mut().zip(&self.units).enumerate() {
                let base = scale.transform(history.forecast[[row, site]]);
                forecasts[site] = history.sites[site].feasible(scale.restore(base + *error * unit));
                let seen = error_on(scale, history, row, site) / unit;
                *error = if seen.is_nan() { error.clamp(-LARGEST_STAND_IN, LARGEST_STAND_IN) } else { seen };
                missing.extend(seen.is_nan().then_some(site));
            }
            let moment = Moment { errors, speeds: history.speed.row(row).to_vec() };
            self.record(Pending { direction: history.regional[row].direction, inputs, missing, moment });
        }
        Ok(corrected)
    }

    fn predict(&self, history: &SiteGrid, row: usize, inputs: &[f64]) -> Vec<f64> {
        let sites = 0..self.units.len();
        match &self.rule {
            Rule::Joint(estimator) => estimator.predict(history.regional[row].direction, inputs),
            Rule::Own(each) => {
                sites.map(|site| each[site].predict(0.0, &own_inputs(inputs, site, each.len()))[0]).collect()
            }
            Rule::Fixed(fits) => {
                let error = |term: Term| self.known[term.age].errors[term.site];
                let speed = |term: Term| self.known[term.age].speeds[term.site];
                let fit = |site: usize| &fits[site][sector(history.direction[[row, site]]) % fits[site].len()];
                sites.map(|site| fit(site).predict(error, speed)).collect()
            }
        }
    }

    fn record(&mut self, step: Pending) {
        self.pending.push_back(step);
        if self.pending.len() >= self.lead
            && let Some(Pending { direction, inputs, missing, moment }) = self.pending.pop_front()
        {
            let mut errors = moment.errors.clone();
            missing.iter().for_each(|&site| errors[site] = f64::NAN);
            match &mut self.rule {
                Rule::Joint(estimator) if missing.len() < errors.len() => estimator.update(direction, &inputs, &errors),
                Rule::Own(each) => {
                    for (site, estimator) in each.iter_mut().enumerate().filter(|(site, _)| !errors[*site].is_nan()) {
                        estimator.update(0.0, &own_inputs(&inputs, site, errors.len()), &errors[site..=site]);
                    }
                }
                _ => {}
            }
            self.known.pop_back();
            self.known.push_front(moment);
        }
    }

    /// The present coefficients of a recursive model, at eight directions if they depend on it.
    pub fn coefficients(&self) -> Vec<Coefficient> {
        let (sites, lags) = (self.units.len(), self.known.len());
        let turns = self.tuning.is_some_and(|tuning| tuning.bandwidth_degrees.is_some());
        let directions: Vec<_> =
            if turns { (0..8).map(|eighth| Some(45.0 * f64::from(eighth))).collect() } else { vec![None] };
        let mut shown = Vec::new();
        for site in 0..sites {
            let (estimator, sources, output) = match &self.rule {
                Rule::Joint(estimator) => (estimator, 0..sites, site),
                Rule::Own(each) => (&each[site], site..site + 1, 0),
                Rule::Fixed(_) => break,
            };
            let terms = (0..lags).flat_map(|age| sources.clone().map(move |site| Some(Term { site, age })));
            for (input, term) in [None].into_iter().chain(terms).enumerate() {
                shown.extend(directions.iter().map(|&direction| {
                    let value = estimator.coefficient(direction.unwrap_or(0.0), input, output);
                    Coefficient { site, term, direction, speed: None, value, band: None }
                }));
            }
        }
        shown
    }

    /// Takes a coefficient from standardised errors to shares of capacity.
    pub fn in_shares(&self, mut coefficient: Coefficient) -> Coefficient {
        let factor = self.units[coefficient.site] / coefficient.term.map_or(1.0, |term| self.units[term.site]);
        coefficient.value *= factor;
        if let Some(band) = &mut coefficient.band {
            (band.low, band.high) = (band.low * factor, band.high * factor);
        }
        coefficient
    }
}

/// The constant and one site's errors, out of the inputs of all sites.
fn own_inputs(inputs: &[f64], site: usize, sites: usize) -> Vec<f64> {
    inputs[..1].iter().chain(inputs[1 + site..].iter().step_by(sites)).copied().collect()
}
