//! A forecast model fitted on the past, and how it reads the data of a trading date.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::jacobi;
use super::known::Desk;
use super::models::Kind;
use super::past::{Past, issued};
use crate::calibrate::jacobi::JacobiParameters;
use crate::calibrate::{self, Fit, FitOptions, FittedModel, ForecastState};
use crate::forecast::jacobi::keys::{Course, JacobiKeys};
use crate::forecast::{FORECAST, ForecastModel, LawKeys, LawKind, Scale, UNCERTAINTY, VarianceUnit, place_of};
use crate::numerics::vector;
use crate::prices::timeline::Period;
use crate::scenario::ModelKeys;
use crate::{Error, Monitor, Notice, Result, auto};

/// A policy covers the past's range of states, and this share of it more on each side.
const MARGIN: f64 = 0.25;
/// The range leaves out the largest uncertainties beyond this share, or most states would be spent on them.
const USUAL_SHARE: f64 = 0.99;
/// Keeps the range of first uncertainties within reason where a late forecast has almost none left.
const LEAST_SHARE_LEFT: f64 = 0.05;

/// What turns the data at a trading date into a state.
#[derive(Clone, Serialize, Deserialize)]
pub enum Forecaster {
    /// The forecast as it is, with the square of its spread as the uncertainty.
    Issued,
    Law(#[serde(with = "as_toml")] FittedModel),
    /// A law round the forecasts of `auto`.
    Auto(#[serde(with = "as_toml")] FittedModel),
    Jacobi(JacobiParameters),
}

/// A fit is kept as the text of its file.
mod as_toml {
    use serde::{Deserialize, Deserializer, Serializer, de};

    use crate::calibrate::FittedModel;

    pub fn serialize<S: Serializer>(model: &FittedModel, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&model.to_toml())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<FittedModel, D::Error> {
        FittedModel::from_toml(&String::deserialize(input)?).map_err(de::Error::custom)
    }
}

/// A fitted model, ready to be solved.
#[derive(Clone)]
pub struct Learned {
    pub forecaster: Forecaster,
    pub keys: ModelKeys,
    pub start_ranges: Vec<(String, [f64; 2])>,
    pub parameters: Value,
    pub notices: Vec<Notice>,
}

impl Forecaster {
    /// `None` without a forecast. An uncertainty that is not known is NaN.
    pub fn state(&self, desk: &Desk, period: &Period, date: usize) -> Result<Option<ForecastState>> {
        let (Some(raw), lead_hours) = (issued(period, date), desk.problem().lead_hours(date)) else {
            return Ok(None);
        };
        Ok(Some(match self {
            Self::Issued => {
                ForecastState { forecast: raw.mean(), uncertainty: raw.spread().map_or(f64::NAN, |sd| sd * sd) }
            }
            Self::Law(model) => model.state(lead_hours, raw)?,
            Self::Auto(model) => model.state(lead_hours, desk.corrected(period, date).unwrap_or(raw))?,
            Self::Jacobi(parameters) => {
                let forecast =
                    jacobi::expected_mw(desk, parameters, period.start, desk.sources.as_of(period.moments[date].time));
                ForecastState { forecast: forecast.unwrap_or(raw.mean()), uncertainty: f64::NAN }
            }
        }))
    }

    pub fn law(&self) -> Option<&FittedModel> {
        if let Self::Law(model) | Self::Auto(model) = self { Some(model) } else { None }
    }

    pub fn unit(&self) -> VarianceUnit {
        self.law().map_or(VarianceUnit::Variance, |model| VarianceUnit::of(model.kind()))
    }

    /// Each state of the metered periods, after its date.
    fn past_states(&self, desk: &Desk, past: &Past) -> Result<Vec<(usize, ForecastState)>> {
        let known = past.metered.par_iter().filter(|period| period.outcome.is_some());
        let cases = known.flat_map_iter(|period| (0..period.moments.len()).map(move |date| (period, date)));
        cases
            .filter_map(|(period, date)| Some(self.state(desk, period, date).transpose()?.map(|state| (date, state))))
            .collect()
    }
}

pub fn learn(desk: &Desk, past: &Past, kind: &Kind, monitor: &dyn Monitor) -> Result<Learned> {
    match kind {
        Kind::Law(kind, stated) => {
            let fit = calibrate::fit(&past.history(desk, issued)?, *kind, &FitOptions::default(), monitor)?;
            of_law(desk, past, (fit, stated), Forecaster::Law)
        }
        Kind::Auto(stated) => {
            let history = past.history(desk, |period, date| desk.corrected(period, date))?;
            // Under a stated exponential utility, Student's tails alone would decide the position.
            let fit = auto::fit_dynamics(&history, &[LawKind::Normal, LawKind::Nig], monitor)?;
            let mut learned = of_law(desk, past, (fit, stated), Forecaster::Auto)?;
            learned.parameters["corrections"] = json!(desk.choices(past.now));
            Ok(learned)
        }
        Kind::Jacobi(stated) => {
            let keys = stated.clone().or(JacobiKeys::of(&jacobi::fit(desk, past)?));
            let (capacity_mw, parameters) = (desk.problem().plant.capacity_mw, keys.parameters()?);
            Ok(Learned {
                forecaster: Forecaster::Jacobi(parameters),
                keys: ModelKeys::Jacobi(JacobiKeys { forecast: Some(Course::Any), ..keys }, None),
                start_ranges: vec![(FORECAST.to_owned(), [0.0, capacity_mw])],
                parameters: json!(parameters),
                notices: Vec::new(),
            })
        }
        Kind::Paths(_) => learn(desk, past, &Kind::Auto(LawKeys::default()), monitor),
        Kind::Given(model) => of_given(desk, past, model),
    }
}

fn of_law(
    desk: &Desk,
    past: &Past,
    (mut fit, stated): (Fit, &LawKeys),
    forecaster: fn(FittedModel) -> Forecaster,
) -> Result<Learned> {
    let (problem, forecaster) = (desk.problem(), forecaster(fit.model.clone()));
    // Each past state, taken back to the first date, so that the policy's states cover every date's.
    let share_left =
        |date: usize| fit.model.share_left(problem.lead_hours(0), problem.lead_hours(date)).max(LEAST_SHARE_LEFT);
    let shares: Vec<f64> = (0..problem.dates.len()).map(share_left).collect();
    let as_first = |(date, state): (usize, ForecastState)| (state.forecast, state.uncertainty / shares[date]);
    let (forecasts, uncertainties): (Vec<f64>, Vec<f64>) =
        forecaster.past_states(desk, past)?.into_iter().map(as_first).unzip();
    let mean = |values: &[f64]| vector::sum(values) / values.len() as f64;
    let typical = ForecastState { forecast: mean(&forecasts), uncertainty: mean(&uncertainties) };

    let watch_uncertainty = matches!(forecaster, Forecaster::Auto(_)).then_some(true);
    let keys = stated.clone().or(LawKeys { watch_uncertainty, ..fit.model.law_keys(typical) });
    let keys = ModelKeys::Code(keys.model(keys.solved_as(fit.model.kind()), problem.lead_hours(0))?);
    if problem.dates.len() == 1 || stated.speed.is_some() {
        // The fit's speed plays no part then.
        fit.notices.retain(|notice| notice.code != calibrate::NO_SPEED);
    }
    let start_ranges =
        vec![forecast_range(&forecasts, fit.model.kind().is_positive()), uncertainty_range(&uncertainties)];
    Ok(Learned { forecaster, parameters: json!(keys.to_table()), keys, start_ranges, notices: fit.notices })
}

/// A model from the user's code is shown each forecast as issued, and its spread if it says how it measures that.
fn of_given(desk: &Desk, past: &Past, model: &Arc<dyn ForecastModel>) -> Result<Learned> {
    let (states, variables) = (Forecaster::Issued.past_states(desk, past)?, model.variables());
    let variable = |name: &str| place_of(&variables, name).map(|place| &variables[place]);
    let forecasts: Vec<f64> = states.iter().map(|(_, state)| state.forecast).collect();
    if forecasts.is_empty() {
        return Err(Error::input("no period with a forecast had been metered by then"));
    }
    let mut start_ranges =
        vec![forecast_range(&forecasts, variable(FORECAST).is_some_and(|own| own.scale != Scale::Linear))];
    if let Some(unit) = variable(UNCERTAINTY).and_then(|own| own.variance_unit) {
        let known = states.iter().map(|(_, state)| state).filter(|state| !state.uncertainty.is_nan());
        let own: Vec<f64> =
            known.map(|state| unit.convert(VarianceUnit::Variance, state.forecast, state.uncertainty)).collect();
        start_ranges.extend((!own.is_empty()).then(|| uncertainty_range(&own)));
    }
    Ok(Learned {
        forecaster: Forecaster::Issued,
        keys: ModelKeys::Code(model.clone()),
        start_ranges,
        parameters: json!({}),
        notices: Vec::new(),
    })
}

fn forecast_range(forecasts: &[f64], is_positive: bool) -> (String, [f64; 2]) {
    let least = if is_positive { (0.5 * vector::range(forecasts).0).max(1e-6) } else { f64::NEG_INFINITY };
    (FORECAST.to_owned(), widened(forecasts, least))
}

fn uncertainty_range(uncertainties: &[f64]) -> (String, [f64; 2]) {
    let mut deviations: Vec<f64> = uncertainties.iter().map(|uncertainty| uncertainty.sqrt()).collect();
    deviations.sort_by(f64::total_cmp);
    deviations.truncate((USUAL_SHARE * deviations.len() as f64).ceil() as usize);
    (UNCERTAINTY.to_owned(), widened(&deviations, 0.0).map(|deviation| deviation * deviation))
}

pub fn widened(values: &[f64], least: f64) -> [f64; 2] {
    let (low, high) = vector::range(values);
    [(low - MARGIN * (high - low)).max(least), high + MARGIN * (high - low)]
}
