//! A Gaussian copula over sites and leads, with a sparse precision matrix (Tastu 2013, paper E).

mod fit;
pub(super) mod gaussian;
pub(super) mod marginals;
mod model;
mod neighbours;
mod precision;
mod report;
mod scenarios;
mod scoring;

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::SiteOptions;
use super::grid::{Purpose, SiteGrid};
use crate::data::Table;
use crate::monitor::checkpoint;
use crate::numerics::memory;
use crate::numerics::random::{Normals, stream};
use crate::numerics::statistics::mean;
use crate::setting::Setting;
use crate::{Convergence, Error, Monitor, Notice, Result, notice};
use marginals::Marginals;
pub use model::{CopulaKind, JointModel};
use model::{Fitted, Structure};
use neighbours::Neighbours;
pub use neighbours::{SiteNeighbours, read_neighbours};
use precision::Pattern;
pub use precision::PrecisionParameters;
pub use report::ScenarioReport;
pub use scenarios::{DrawOptions, ScenarioSummary, Scenarios};
pub use scoring::CopulaScore;
use scoring::Trial;

const FEWEST_RUNS: usize = 5;
/// The sample correlation is the one dense matrix here, and is not tried beyond this many sites times leads.
const LARGEST_DENSE: usize = 1500;

/// The settings of [`fit_joint_model`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct JointOptions {
    /// By default the first three quarters of the steps are for training.
    pub history: SiteOptions,
    /// The copula of the model. All kinds are fitted and scored. Default `Full`.
    pub copula: CopulaKind,
    /// The number of steps in a forecast run. By default those of the table's column of leads, or else a day's.
    pub leads: Option<usize>,
    /// Without a column of leads, a run begins at the first time and after every so many steps. Default `leads`.
    pub issue_every: Option<usize>,
    /// If empty, neighbours are taken from the correlations.
    pub neighbours: Vec<SiteNeighbours>,
    /// Default 1.
    pub seed: u64,
}

impl Default for JointOptions {
    fn default() -> Self {
        let (history, copula) = Default::default();
        Self { history, copula, leads: None, issue_every: None, neighbours: Vec::new(), seed: 1 }
    }
}

/// What [`fit_joint_model`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JointSummary {
    /// The copula of the model.
    pub copula: CopulaKind,
    /// The number of steps in a forecast run.
    pub leads: usize,
    /// Each site, with its links.
    pub neighbours: Vec<SiteNeighbours>,
    /// The number of forecast runs fitted on.
    pub runs_fitted: usize,
    /// The number of later runs scored on.
    pub runs_scored: usize,
    /// The mean square of the latent values in the runs scored: 1 if the marginals are calibrated.
    pub latent_variance: f64,
    /// Each kind of copula that could be fitted.
    pub copulas: Vec<CopulaScore>,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// A joint model with its scores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JointFit {
    /// The scores.
    pub summary: JointSummary,
    /// The model, fitted on the training period.
    pub model: JointModel,
}

/// The rows at which forecast runs begin.
struct Runs {
    leads: usize,
    training: Vec<usize>,
    later: Vec<usize>,
}

impl Runs {
    fn of(history: &SiteGrid, options: &JointOptions) -> Result<Self> {
        let leads = options.leads.or(history.leads()).unwrap_or(history.steps_a_day().max(2));
        Setting("leads").check_range(Some(leads), 2, history.leads().unwrap_or(1000))?;
        Setting("issue_every").check_range(options.issue_every, 1, 100_000)?;
        if history.leads().is_some() && options.issue_every.is_some() {
            return Err(Error::input(format!(
                "{} does not apply: the column of leads says when each run was issued",
                Setting("issue_every")
            )));
        }
        let every = history.leads().or(options.issue_every).unwrap_or(leads);
        let has_cases = |&start: &usize| {
            (start..start + leads).any(|row| (0..history.sites.len()).any(|site| !history.error(row, site).is_nan()))
        };
        let before = |end: usize| (0..(end + 1).saturating_sub(leads)).step_by(every);
        let training: Vec<usize> = before(history.training).filter(has_cases).collect();
        if training.len() < FEWEST_RUNS {
            return Err(Error::input(format!(
                "the training period holds {} forecast runs of {leads} steps, and a copula needs {FEWEST_RUNS}; give a \
                 longer history or fewer {}",
                training.len(),
                Setting("leads")
            )));
        }
        // Overlapping runs that follow the training period in the table may still cover some of its times.
        let seen = history.seconds(training[training.len() - 1] + leads - 1).max(history.seconds(history.training - 1));
        let is_later = |&start: &usize| start >= history.training && history.seconds(start) > seen;
        let later = before(history.rows()).filter(is_later).step_by(leads.div_ceil(every));
        Ok(Self { leads, training, later: later.filter(has_cases).collect() })
    }
}

/// Fits marginals and every kind of copula on the training period, and scores the copulas on the runs after it.
///
/// The table is as for [`correct`](super::correct), and may have a column `lead_hours` if runs overlap.
pub fn fit_joint_model(table: &Table, options: &JointOptions, monitor: &dyn Monitor) -> Result<JointFit> {
    fit_for(table, options, None, monitor)
}

/// [`fit_joint_model`], then [`JointModel::scenarios`] on the same table. Draws that would be too large are refused
/// before the fit.
pub fn fit_and_draw(
    table: &Table,
    fitting: &JointOptions,
    drawing: &DrawOptions,
    monitor: &dyn Monitor,
) -> Result<(JointFit, Scenarios)> {
    let fit = fit_for(table, fitting, Some(drawing), monitor)?;
    let scenarios = fit.model.scenarios(table, drawing, monitor)?;
    Ok((fit, scenarios))
}

fn fit_for(
    table: &Table,
    options: &JointOptions,
    drawing: Option<&DrawOptions>,
    monitor: &dyn Monitor,
) -> Result<JointFit> {
    let mut history = SiteGrid::read(table, &options.history, Purpose::JointModel)?;
    history.warn_of_bounds();
    let Runs { leads, training, later } = Runs::of(&history, options)?;
    let (sites, mut notices) = (history.sites.len(), history.notices.clone());
    let size = sites * leads;
    let values = size as f64 * (3.0 * training.len() as f64 + 16.0 * sites as f64);
    memory::check(&format!("{} runs of {sites} sites and {leads} leads", training.len()), 8.0 * values)?;
    drawing.map_or(Ok(()), |drawing| drawing.check(leads, size))?;
    let dense_obstacle = match size {
        _ if size > LARGEST_DENSE => {
            Some(format!("it would be a dense matrix of {size} rows, and the most is {LARGEST_DENSE}"))
        }
        _ if size >= training.len() => Some(format!(
            "it needs more than {size} runs and there are {}; {} makes more",
            training.len(),
            Setting("issue_every").with(1)
        )),
        _ => None,
    };
    let no_sample = |why: &str| format!("there is no sample copula: {why}");
    if let Some(why) = dense_obstacle.as_ref().filter(|_| options.copula == CopulaKind::Sample) {
        return Err(Error::input(no_sample(why)));
    }
    let given = (!options.neighbours.is_empty())
        .then(|| neighbours::from_names(&options.neighbours, &history.sites))
        .transpose()?;

    checkpoint(monitor, "fitting the marginals", 0, 1)?;
    let marginals = Marginals::fit(&history, &training, leads)?;
    let latent_of = |starts: &[usize]| {
        let of_run = |&start: &usize| {
            marginals.run(&history, start).latent(&mut stream(options.seed, "observed levels", start as u64))
        };
        Array2::from_shape_vec((starts.len(), size), starts.par_iter().flat_map_iter(of_run).collect())
            .expect("one row a run")
    };
    let observed = latent_of(&training);
    let zero_filled = observed.mapv(|value| if value.is_nan() { 0.0 } else { value });
    let links = given.unwrap_or_else(|| neighbours::from_correlations(zero_filled.view(), leads));
    let latent = completed(observed.view(), zero_filled, &links, options.seed, monitor)?;

    let trial = Trial { history: &history, marginals: &marginals, starts: &later, seed: options.seed };
    let (mut copulas, mut time_only, mut chosen) = (Vec::new(), None, None);
    for &kind in CopulaKind::ALL {
        if let Some(why) = dense_obstacle.as_ref().filter(|_| kind == CopulaKind::Sample) {
            notices.push(Notice::new("fit.no_sample_copula", no_sample(why)));
            continue;
        }
        let (structure, score) = fit_kind(kind, latent.view(), &links, monitor)?;
        let Some(copula) = structure.copula(leads) else {
            notices.push(notice!(
                "fit.copula_singular",
                "there is no {kind} copula: its matrix is singular, as when two sites are the same"
            ));
            continue;
        };
        if score.convergence != Convergence::Converged {
            notices.push(notice!(
                "fit.not_converged",
                "the fit of the {kind} copula {}; are two sites nearly the same?",
                score.convergence
            ));
        }
        let series = trial.score(&copula, monitor)?;
        copulas.push(score.with_scores(&series, time_only.as_ref()));
        time_only = time_only.or((kind == CopulaKind::TimeOnly).then_some(series));
        chosen = chosen.or((kind == options.copula).then_some(structure));
    }
    let structure = chosen
        .ok_or_else(|| table.error(format!("the {} copula is singular; are two sites the same?", options.copula)))?;
    let summary = JointSummary {
        copula: options.copula,
        leads,
        neighbours: neighbours::to_names(&links, &history.sites),
        runs_fitted: training.len(),
        runs_scored: later.len(),
        latent_variance: mean(latent_of(&later).into_iter().filter(|value| !value.is_nan()).map(|value| value * value)),
        copulas,
        warnings: Notice::messages(&notices),
        notices,
    };
    Ok(JointFit {
        summary,
        model: JointModel::new(Fitted { kind: options.copula, layout: history.layout(), structure, marginals })?,
    })
}

fn fit_kind(
    kind: CopulaKind,
    latent: ArrayView2<f64>,
    links: &[Neighbours],
    monitor: &dyn Monitor,
) -> Result<(Structure, CopulaScore)> {
    let size = latent.ncols();
    let neighbours = match kind {
        CopulaKind::Sample => {
            return Ok((Structure::sample(latent), CopulaScore::unscored(kind, size, None, Convergence::Converged)));
        }
        CopulaKind::Independent | CopulaKind::TimeOnly => vec![Neighbours::default(); links.len()],
        CopulaKind::Separable | CopulaKind::Full => links.to_vec(),
    };
    let fit::Fit { parameters, convergence } =
        fit::fit(kind, &Pattern::new(&neighbours, size / links.len()), latent, monitor)?;
    Ok((Structure::Sparse { parameters, neighbours }, CopulaScore::unscored(kind, size, Some(parameters), convergence)))
}

/// Fills the gaps of `observed` by stochastic EM: fit, draw the gaps given the rest, and repeat.
fn completed(
    observed: ArrayView2<f64>,
    mut latent: Array2<f64>,
    links: &[Neighbours],
    seed: u64,
    monitor: &dyn Monitor,
) -> Result<Array2<f64>> {
    let missing_share = mean(observed.iter().map(|value| f64::from(value.is_nan())));
    // A round leaves about the root of the missing share of the last one's error. Stop when that is under 1%.
    let rounds =
        if missing_share > 0.0 { (2.0 * 0.01f64.ln() / missing_share.ln()).round().clamp(1.0, 12.0) as u64 } else { 0 };
    let with_gaps: Vec<usize> =
        (0..observed.nrows()).filter(|&run| observed.row(run).iter().any(|value| value.is_nan())).collect();
    for round in 0..rounds {
        let (structure, _) = fit_kind(CopulaKind::Full, latent.view(), links, monitor)?;
        let Some(copula) = structure.copula(latent.ncols() / links.len()) else { break };
        let fill = |&run: &usize| {
            checkpoint(monitor, "filling gaps", run, observed.nrows())?;
            let mut normals = Normals::new(seed, "gaps", round << 32 | run as u64);
            let draws = copula.given(&observed.row(run).to_vec()).draw(&mut normals);
            Ok(draws.iter().map(|lanes| lanes[0]).collect())
        };
        let filled: Vec<ndarray::Array1<f64>> = with_gaps.par_iter().map(fill).collect::<Result<_>>()?;
        with_gaps.iter().zip(filled).for_each(|(&run, vector)| latent.row_mut(run).assign(&vector));
    }
    Ok(latent)
}
