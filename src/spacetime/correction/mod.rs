//! Correcting each site's forecast by the latest errors of all sites (Tastu 2013, papers A and B).

mod corrector;
mod correlation;
mod options;
mod regression;
mod report;
mod scores;
mod tables;
#[cfg(test)]
mod tests;
mod tuning;

use std::path::Path;

use ndarray::{Array2, Axis, concatenate, s};
use serde::{Deserialize, Serialize};

use super::density::{Corrected, DensityModel, Prediction};
use super::grid::{Layout, Purpose, Resumption, SiteGrid};
use super::stored::Format;
use crate::data::Table;
use crate::numerics::memory;
use crate::setting::Setting;
use crate::{Error, Monitor, Notice, Result, notice};
use corrector::Corrector;
use correlation::{closest_sites, standard_errors};
pub use options::{CorrectionModel, CorrectionOptions};
use regression::{Coefficient, Training};
use scores::Scorer;
pub use scores::{CorrectionSummary, DensityScore, ModelScore};
pub use tuning::Tuning;

const STATE: Format = Format { name: "windbid correction state", version: 1 };

/// Corrected forecasts with their scores.
#[non_exhaustive]
pub struct Correction {
    /// The scores.
    pub summary: CorrectionSummary,
    /// All that the model has learned up to the last observation.
    pub state: CorrectionState,
    history: SiteGrid,
    /// By row and site, as shares of capacity.
    corrected: Array2<f64>,
    /// Of the first density, from the end of the training period.
    predictions: Option<Array2<Option<Prediction>>>,
    coefficients: Vec<Coefficient>,
}

/// A model in mid-stream. Carrying it on gives the same bits as one run over the whole history.
#[derive(Clone, Debug)]
pub struct CorrectionState(State);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct State {
    layout: Layout,
    next: Resumption,
    corrector: Corrector,
    density: Option<DensityModel>,
}

/// Tunes and trains on the start of a history, and then corrects and scores the rest one step after another.
///
/// The table has `time`, `site`, `observed`, and either `forecast` or forecast wind. Wind is `direction` (degrees,
/// where it comes from) and `speed`, or the components `u` and `v`.
pub fn correct(table: &Table, options: &CorrectionOptions, monitor: &dyn Monitor) -> Result<Correction> {
    options.check()?;
    let mut history = SiteGrid::read(table, &options.history, Purpose::Correction)?;
    check_one_lead(table, &history)?;
    if history.training >= history.known {
        let last = history.time(history.known - 1);
        return Err(
            table.error(format!("training takes every step up to the last observation, at {last}; end it earlier"))
        );
    }
    if !options.densities.is_empty() {
        history.warn_of_bounds();
    }
    let chosen =
        options.model.unwrap_or(if history.has_direction { CorrectionModel::CpVar } else { CorrectionModel::Var });
    chosen.check(&history)?;
    let inputs = (history.sites.len() * options.lags.unwrap_or(1)) as f64;
    let points = options.bandwidth_degrees.map_or(24.0, |degrees| 720.0 / degrees);
    memory::check(&format!("a model with {inputs} inputs"), 200.0 * points * inputs * inputs)?;

    let closest = closest_sites(&history, options.lead_steps, history.training);
    let models = models_to_score(chosen, options, &mut history);
    let mut scorer = Scorer::new(&history, options.lead_steps);
    let mut scores = vec![scorer.model(None, None, history.forecast.view())];
    let mut kept = None;
    for model in models {
        let (mut corrector, fixed) = if model.is_recursive() {
            let tuning = tuning::choose(model, &history, options, monitor)?;
            (Corrector::recursive(model, &history, options.lead_steps, tuning), Vec::new())
        } else {
            let (errors, replicates) =
                (standard_errors(&history, history.training), if model == chosen { options.bootstrap } else { 0 });
            let training = Training {
                history: &history,
                errors,
                lead: options.lead_steps,
                replicates,
                seed: options.seed,
                monitor,
            };
            Corrector::fixed(model, &training, &closest)?
        };
        let corrected = run_corrector(&mut corrector, &history, monitor)?;
        scores.push(scorer.model(Some(model), corrector.tuning, corrected.view()));
        if model == chosen {
            kept = Some((corrector, corrected, fixed));
        }
    }
    let (corrector, corrected, fixed) = kept.expect("the chosen model is among those scored");

    let data = Corrected { history: &history, forecast: corrected.view() };
    let (mut density_scores, mut first) = (Vec::<DensityScore>::new(), None);
    for &kind in &options.densities {
        if density_scores.iter().all(|score| score.name != kind) {
            let mut model = DensityModel::new(kind, data, options.lead_steps, &closest, options.seed);
            let predictions = run_density(&mut model, data, monitor)?;
            density_scores.push(scorer.density(kind, &predictions, corrected.view()));
            first.get_or_insert((model, predictions));
        }
    }
    let (density, predictions) = first.unzip();
    let state = State { layout: history.layout(), next: resumption(&history), corrector, density };
    Ok(Correction::new(state, history, Outcome { corrected, predictions, scores, density_scores, fixed }))
}

fn check_one_lead(table: &Table, history: &SiteGrid) -> Result<()> {
    match history.leads() {
        Some(_) => Err(table.error(format!(
            "a correction takes one forecast for each time and site; choose a lead with {} or {}",
            Setting("filters").with("COLUMN=VALUE"),
            Setting("at_leads").with("HOURS")
        ))),
        None => Ok(()),
    }
}

/// The chosen model and its rivals, the simplest first.
fn models_to_score(
    chosen: CorrectionModel,
    options: &CorrectionOptions,
    history: &mut SiteGrid,
) -> Vec<CorrectionModel> {
    let mut models = vec![chosen, CorrectionModel::Ar, CorrectionModel::Var];
    models.extend(history.has_direction.then_some(CorrectionModel::CpVar));
    for &rival in &options.compare {
        match rival.check(history) {
            Ok(()) => models.push(rival),
            Err(lack) => history.notices.push(notice!("fit.kind_left_out", "left out of the comparison: {lack}")),
        }
    }
    models.sort_unstable();
    models.dedup();
    models
}

/// `history` must have an observation.
fn resumption(history: &SiteGrid) -> Resumption {
    let last = history.known - 1;
    Resumption { seconds: history.seconds(last) + history.layout().step_seconds, wind: history.regional[last] }
}

/// The state moves on with the latest observation of any site, so it cannot take a reading that comes in after that.
fn late_sites(history: &SiteGrid) -> Option<Notice> {
    let last = history.known.checked_sub(1)?;
    let is_late = |&site: &usize| history.observed[[last, site]].is_nan() && !history.forecast[[last, site]].is_nan();
    let late = (0..history.sites.len()).find(is_late)?;
    Some(notice!(
        "data.late_reading",
        "site {:?} has no observation at {}, and the state will skip it if it comes later; to use late readings, carry \
         on from an older state",
        history.sites[late].name,
        history.time(last)
    ))
}

/// Leaves the model at the last observation: a copy forecasts the steps ahead, whose outcomes a later run will bring.
fn run_corrector(corrector: &mut Corrector, history: &SiteGrid, monitor: &dyn Monitor) -> Result<Array2<f64>> {
    let mut corrected = Array2::from_elem(history.forecast.dim(), f64::NAN);
    let (known, reach) = (history.known, history.rows().min(history.known + corrector.lead));
    corrected.slice_mut(s![..known, ..]).assign(&corrector.run(history, 0..known, monitor)?);
    corrected.slice_mut(s![known..reach, ..]).assign(&corrector.clone().run(history, known..reach, monitor)?);
    Ok(corrected)
}

/// As [`run_corrector`].
fn run_density(model: &mut DensityModel, data: Corrected, monitor: &dyn Monitor) -> Result<Array2<Option<Prediction>>> {
    let past = model.run(data, 0..data.history.known, monitor)?;
    let ahead = model.clone().run(data, data.history.known..data.history.rows(), monitor)?;
    concatenate(Axis(0), &[past.view(), ahead.view()]).map_err(|cause| Error::Failed(cause.to_string()))
}

struct Outcome {
    corrected: Array2<f64>,
    predictions: Option<Array2<Option<Prediction>>>,
    scores: Vec<ModelScore>,
    density_scores: Vec<DensityScore>,
    /// The coefficients of a model that was fitted once.
    fixed: Vec<Coefficient>,
}

impl Correction {
    fn new(state: State, history: SiteGrid, outcome: Outcome) -> Self {
        let (Outcome { corrected, predictions, scores, density_scores, fixed }, corrector) =
            (outcome, &state.corrector);
        let rmse =
            |name: &str| scores.iter().find(|score| score.name == name).map_or(f64::NAN, |score| score.errors.rmse);
        let mut notices = history.notices.clone();
        if history.rows() > history.known + corrector.lead {
            let first = history.time(history.known + corrector.lead);
            notices.push(notice!(
                "run.steps_uncorrected",
                "steps from {first} on lie beyond the lead of the last observation, and are not corrected"
            ));
        }
        notices.extend(late_sites(&history));
        let errors = (&history.observed - &corrected).slice_move(s![history.training.., ..]);
        let summary = CorrectionSummary {
            model: corrector.model,
            lead_steps: corrector.lead,
            rmse_base: rmse("base"),
            rmse_corrected: rmse(&corrector.model.to_string()),
            burn_in: history.training,
            scored_from: history.time(history.training),
            cases: errors.iter().filter(|error| !error.is_nan()).count(),
            sites: history.sites.iter().map(|site| site.name.clone()).collect(),
            models: scores,
            densities: density_scores,
            warnings: Notice::messages(&notices),
            notices,
        };
        let coefficients =
            fixed.into_iter().chain(corrector.coefficients()).map(|entry| corrector.in_shares(entry)).collect();
        Self { summary, state: CorrectionState(state), history, corrected, predictions, coefficients }
    }
}

impl CorrectionState {
    /// Reads a state that was saved from [`to_json`](Self::to_json).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        STATE.load(path.as_ref()).map(Self)
    }

    /// The state in its stored form, with a version and a checksum.
    pub fn to_json(&self) -> String {
        STATE.write(&self.0)
    }

    /// Corrects the rows of `table` that follow the last observation seen, and learns from them.
    ///
    /// Earlier rows are skipped, so the table may be the whole history again.
    pub fn carry_on(&self, table: &Table, monitor: &dyn Monitor) -> Result<Correction> {
        let mut state = self.0.clone();
        let history = SiteGrid::read_later(table, &state.layout, Some(state.next))?;
        check_one_lead(table, &history)?;
        let corrector = &mut state.corrector;
        corrector.model.check(&history)?;
        let corrected = run_corrector(corrector, &history, monitor)?;
        let mut scorer = Scorer::new(&history, corrector.lead);
        let base = scorer.model(None, None, history.forecast.view());
        let scores = vec![base, scorer.model(Some(corrector.model), corrector.tuning, corrected.view())];
        let (mut predictions, mut density_scores) = (None, Vec::new());
        if let Some(model) = &mut state.density {
            let made = run_density(model, Corrected { history: &history, forecast: corrected.view() }, monitor)?;
            density_scores.push(scorer.density(model.kind, predictions.insert(made), corrected.view()));
        }
        if history.known > 0 {
            state.next = resumption(&history);
        }
        let outcome = Outcome { corrected, predictions, scores, density_scores, fixed: Vec::new() };
        Ok(Correction::new(state, history, outcome))
    }
}
