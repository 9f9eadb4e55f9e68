//! Scores of corrected forecasts and of their densities after the training period, in the unit of the table.

use ndarray::{Array2, ArrayView2, s};
use serde::Serialize;

use super::Tuning;
use crate::data::Timestamp;
use crate::numerics::statistics::{mean, present};
use crate::spacetime::density::{Prediction, QUANTILES, Verdict};
use crate::spacetime::grid::SiteGrid;
use crate::spacetime::{CorrectionModel, Density};
use crate::verify::{DieboldMariano, PointErrors, diebold_mariano, pinball, pit_histogram, serial_mean, winkler};
use crate::{Estimate, Notice};

const PERIODS: usize = 5;
const CLASSES: usize = 20;

/// What [`correct`](super::correct) found. Figures are NaN if no observation was scored.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CorrectionSummary {
    /// The model whose forecasts are the corrected ones.
    pub model: CorrectionModel,
    /// How many steps ahead it forecasts.
    pub lead_steps: usize,
    /// The root mean squared error of the base forecast, pooled over the sites.
    pub rmse_base: f64,
    /// The same of the corrected forecast.
    pub rmse_corrected: f64,
    /// The number of steps for training.
    pub burn_in: usize,
    /// The first step after them.
    pub scored_from: Timestamp,
    /// The number of observations scored.
    pub cases: usize,
    /// The names of the sites.
    pub sites: Vec<String>,
    /// The base forecast, and then each model.
    pub models: Vec<ModelScore>,
    /// Each density asked for.
    pub densities: Vec<DensityScore>,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// The errors of one point forecast.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ModelScore {
    /// `base`, or the name of a model.
    pub name: String,
    /// The settings of a recursive model.
    pub tuning: Option<Tuning>,
    /// Pooled over the sites.
    #[serde(flatten)]
    pub errors: PointErrors,
    /// In the order of the sites.
    pub rmse_by_site: Vec<f64>,
    /// In five successive periods of equal length.
    pub rmse_by_period: Vec<f64>,
    /// The test of its squared errors against those of the base forecast.
    pub against_base: Option<DieboldMariano>,
    /// The same against `ar`: do the neighbours help?
    pub against_ar: Option<DieboldMariano>,
    /// The same against `var`: does the weather help?
    pub against_var: Option<DieboldMariano>,
}

/// The scores of one predictive density, pooled over the sites.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DensityScore {
    /// Its kind.
    pub name: Density,
    /// The mean continuous ranked probability score.
    pub crps: Option<Estimate>,
    /// The test of its CRPS against that of the first density.
    pub against_first: Option<DieboldMariano>,
    /// The mean pinball loss of the quantiles at 0.05, 0.10, …, 0.95.
    pub pinball: f64,
    /// The mean Winkler score of the central 90% interval.
    pub winkler_90: f64,
    /// The share of outcomes between the levels 0.05 and 0.95. One on a point mass counts in proportion.
    pub coverage_90: f64,
    /// The mean distance between the quartiles.
    pub sharpness: f64,
    /// The share of outcomes in each twentieth of their forecast law.
    pub pit_histogram: Vec<f64>,
    /// In 20 equally filled classes of the corrected forecast, the lowest first.
    pub crps_by_forecast: Vec<f64>,
    /// In five successive periods.
    pub crps_by_period: Vec<f64>,
}

/// One loss for each time with any: sites are not independent cases, so tests take their sum. It is scaled so that
/// the mean over times is the mean over all cases.
fn by_time(losses: ArrayView2<f64>) -> Vec<f64> {
    let rows = losses.outer_iter().filter(|row| row.iter().any(|loss| !loss.is_nan()));
    let sums: Vec<f64> = rows.map(|row| present(row.iter().copied()).sum()).collect();
    let scale = sums.len() as f64 / present(losses.iter().copied()).count() as f64;
    sums.into_iter().map(|sum| sum * scale).collect()
}

fn means_of_parts(values: &[f64], parts: usize) -> Vec<f64> {
    let part = |part: usize| &values[part * values.len() / parts..(part + 1) * values.len() / parts];
    (0..parts).map(|number| mean(part(number).iter().copied())).collect()
}

/// Scores forecasts one after another, each against those before it.
pub struct Scorer<'a> {
    history: &'a SiteGrid,
    lead: usize,
    /// The base forecast has no model.
    squares: Vec<(Option<CorrectionModel>, Vec<f64>)>,
    first_crps: Option<Vec<f64>>,
}

impl<'a> Scorer<'a> {
    pub fn new(history: &'a SiteGrid, lead: usize) -> Self {
        Self { history, lead, squares: Vec::new(), first_crps: None }
    }

    /// `forecast` covers all rows of the history.
    pub fn model(
        &mut self,
        model: Option<CorrectionModel>,
        tuning: Option<Tuning>,
        forecast: ArrayView2<f64>,
    ) -> ModelScore {
        let history = self.history;
        let capacities: ndarray::Array1<f64> = history.sites.iter().map(|site| site.capacity).collect();
        let errors = ((&history.observed - &forecast) * capacities).slice_move(s![history.training.., ..]);
        let squares = by_time(errors.mapv(|error| error * error).view());
        let against = |reference: Option<CorrectionModel>| {
            let (_, theirs) = self.squares.iter().find(|(own, _)| *own == reference)?;
            diebold_mariano(&squares, theirs, self.lead - 1)
        };
        let score = ModelScore {
            name: model.map_or("base".to_owned(), |model| model.to_string()),
            tuning,
            errors: PointErrors::of(present(errors.iter().copied())),
            rmse_by_site: errors.columns().into_iter().map(|own| PointErrors::of(present(own.to_vec())).rmse).collect(),
            rmse_by_period: means_of_parts(&squares, PERIODS).into_iter().map(f64::sqrt).collect(),
            against_base: against(None),
            against_ar: against(Some(CorrectionModel::Ar)),
            against_var: against(Some(CorrectionModel::Var)),
        };
        self.squares.push((model, squares));
        score
    }

    /// `predictions` start at the end of the training period, and `corrected` at the first row.
    pub fn density(
        &mut self,
        name: Density,
        predictions: &Array2<Option<Prediction>>,
        corrected: ArrayView2<f64>,
    ) -> DensityScore {
        let history = self.history;
        let mut losses = Array2::from_elem(predictions.dim(), f64::NAN);
        let (mut cases, mut ranks) = (Vec::new(), Vec::new());
        for ((row, site), prediction) in predictions.indexed_iter() {
            let Some(Prediction { quantiles, verdict: Some(Verdict { crps, rank }) }) = prediction else { continue };
            let (at, capacity) = ([history.training + row, site], history.sites[site].capacity);
            losses[[row, site]] = crps * capacity;
            cases.push(ScoredDensity {
                quantiles,
                outcome: history.observed[at],
                forecast: corrected[at],
                crps: *crps,
                capacity,
            });
            ranks.push(rank.below..=rank.up_to.max(rank.below));
        }
        let mut pit_histogram = pit_histogram(ranks.into_iter(), CLASSES);
        pit_histogram.resize(CLASSES, f64::NAN);
        cases.sort_by(|a, b| a.forecast.total_cmp(&b.forecast));
        let average = |score: fn(&ScoredDensity) -> f64| mean(cases.iter().map(|case| score(case) * case.capacity));
        let series = by_time(losses.view());
        let score = DensityScore {
            name,
            crps: serial_mean(&series, self.lead - 1),
            against_first: self.first_crps.as_ref().and_then(|first| diebold_mariano(&series, first, self.lead - 1)),
            pinball: average(|case| {
                mean((0..QUANTILES).map(|i| pinball((i + 1) as f64 / 20.0, case.quantiles[i], case.outcome)))
            }),
            winkler_90: average(|case| winkler(0.9, case.quantiles[0], case.quantiles[QUANTILES - 1], case.outcome)),
            coverage_90: pit_histogram[1..CLASSES - 1].iter().sum(),
            sharpness: average(|case| case.quantiles[14] - case.quantiles[4]),
            pit_histogram,
            crps_by_forecast: means_of_parts(
                &cases.iter().map(|case| case.crps * case.capacity).collect::<Vec<_>>(),
                CLASSES,
            ),
            crps_by_period: means_of_parts(&series, PERIODS),
        };
        self.first_crps.get_or_insert(series);
        score
    }
}

struct ScoredDensity<'a> {
    quantiles: &'a [f64; QUANTILES],
    outcome: f64,
    forecast: f64,
    crps: f64,
    capacity: f64,
}
