//! A forecast model fitted on the past, and how it reads the data of a trading date.

use std::sync::Arc;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::context::Context;
use super::desk::Kind;
use super::jacobi;
use super::past::{Past, issued};
use crate::calibrate::jacobi::JacobiParameters;
use crate::calibrate::{self, Fit, FitOptions, FittedModel, ForecastState};
use crate::forecast::{FORECAST, ForecastModel, LawKind, Scale, UNCERTAINTY, VarianceUnit, place_of};
use crate::numerics::vector;
use crate::prices::timeline::Period;
use crate::scenario::model_keys;
use crate::{Error, Monitor, Result, auto};

/// A policy covers the past's range of states, and this share of it more on each side.
const MARGIN: f64 = 0.25;
/// The range leaves out the largest uncertainties beyond this share, or most states would be spent on them.
const USUAL_SHARE: f64 = 0.99;
/// Keeps the range of first uncertainties within reason where a late forecast has almost none left.
const LEAST_SHARE_LEFT: f64 = 0.05;

/// What turns the data at a trading date into a state.
#[derive(Clone)]
pub enum Belief {
    /// The forecast as it is, with the square of its spread as the uncertainty.
    Issued,
    Law(FittedModel),
    /// A law round the forecasts of `auto`.
    Auto(FittedModel),
    Jacobi(JacobiParameters),
}

/// A fitted model, ready to be solved.
#[derive(Clone)]
pub struct Learned {
    pub belief: Belief,
    pub model: Arc<dyn ForecastModel>,
    pub start_ranges: Vec<(String, [f64; 2])>,
    pub parameters: Value,
    pub warnings: Vec<String>,
}

impl Belief {
    /// `None` without a forecast. An uncertainty that is not known is NaN.
    pub fn state(&self, context: &Context, period: &Period, date: usize) -> Result<Option<ForecastState>> {
        let (Some(raw), lead_hours) = (issued(period, date), context.problem().lead_hours(date)) else {
            return Ok(None);
        };
        Ok(Some(match self {
            Self::Issued => {
                ForecastState { forecast: raw.mean(), uncertainty: raw.spread().map_or(f64::NAN, |sd| sd * sd) }
            }
            Self::Law(model) => model.state(lead_hours, raw)?,
            Self::Auto(model) => model.state(lead_hours, context.corrected(period, date).unwrap_or(raw))?,
            Self::Jacobi(parameters) => {
                let forecast = jacobi::expected_mw(context, parameters, period.start, period.moments[date].time);
                ForecastState { forecast, uncertainty: f64::NAN }
            }
        }))
    }

    pub fn law(&self) -> Option<&FittedModel> {
        if let Self::Law(model) | Self::Auto(model) = self { Some(model) } else { None }
    }

    pub fn unit(&self) -> VarianceUnit {
        self.law().map_or(VarianceUnit::Variance, |model| VarianceUnit::of(model.kind()))
    }

    /// The form in which it is kept between calls for orders.
    pub fn to_json(&self) -> Value {
        match self {
            Self::Issued => Value::Null,
            Self::Law(model) | Self::Auto(model) => model.to_toml().into(),
            Self::Jacobi(parameters) => json!(parameters),
        }
    }

    pub fn from_json(kind: &Kind, kept: &Value) -> Option<Self> {
        let model = || FittedModel::from_toml(kept.as_str()?).ok();
        match kind {
            Kind::Given(_) => Some(Self::Issued),
            Kind::Law(_) => model().map(Self::Law),
            Kind::Auto => model().map(Self::Auto),
            Kind::Jacobi => serde_json::from_value(kept.clone()).ok().map(Self::Jacobi),
        }
    }

    /// Each state of the metered periods, after its date.
    fn past_states(&self, context: &Context, past: &Past) -> Result<Vec<(usize, ForecastState)>> {
        let known = past.metered.par_iter().filter(|period| period.outcome.is_some());
        let cases = known.flat_map_iter(|period| (0..period.moments.len()).map(move |date| (period, date)));
        cases
            .filter_map(|(period, date)| {
                Some(self.state(context, period, date).transpose()?.map(|state| (date, state)))
            })
            .collect()
    }
}

pub fn learn(context: &Context, past: &Past, kind: &Kind, monitor: &dyn Monitor) -> Result<Learned> {
    match kind {
        Kind::Law(kind) => {
            let fit = calibrate::fit(&past.history(context, issued)?, *kind, &FitOptions::default(), monitor)?;
            of_law(context, past, fit, Belief::Law)
        }
        Kind::Auto => {
            let history = past.history(context, |period, date| context.corrected(period, date))?;
            // Under an exponential utility, Student's tails alone would decide the position.
            let fit = auto::fit_dynamics(&history, &[LawKind::Normal, LawKind::Nig], monitor)?;
            let mut learned = of_law(context, past, fit, Belief::Auto)?;
            learned.parameters["corrections"] = json!(context.choices(past.now));
            Ok(learned)
        }
        Kind::Jacobi => {
            let (capacity_mw, parameters) = (context.problem().plant.capacity_mw, jacobi::fit(context, past)?);
            Ok(Learned {
                belief: Belief::Jacobi(parameters),
                model: Arc::new(jacobi::AnyForecast::new(&parameters, capacity_mw)),
                start_ranges: vec![(FORECAST.to_owned(), [0.0, capacity_mw])],
                parameters: json!(parameters),
                warnings: Vec::new(),
            })
        }
        Kind::Given(model) => of_given(context, past, model),
    }
}

fn of_law(context: &Context, past: &Past, mut fit: Fit, belief: fn(FittedModel) -> Belief) -> Result<Learned> {
    let (problem, belief) = (context.problem(), belief(fit.model.clone()));
    // Each past state, taken back to the first date, so that the policy's states cover every date's.
    let share_left =
        |date: usize| fit.model.share_left(problem.lead_hours(0), problem.lead_hours(date)).max(LEAST_SHARE_LEFT);
    let shares: Vec<f64> = (0..problem.dates.len()).map(share_left).collect();
    let as_first = |(date, state): (usize, ForecastState)| (state.forecast, state.uncertainty / shares[date]);
    let (forecasts, uncertainties): (Vec<f64>, Vec<f64>) =
        belief.past_states(context, past)?.into_iter().map(as_first).unzip();
    let mean = |values: &[f64]| vector::sum(values) / values.len() as f64;
    let typical = ForecastState { forecast: mean(&forecasts), uncertainty: mean(&uncertainties) };

    let mut model = fit.model.dynamics(problem.lead_hours(0), typical)?;
    if matches!(belief, Belief::Auto(_)) {
        model = model.watched();
    }
    let mut parameters = json!(model_keys(&fit.model, typical));
    if problem.dates.len() == 1 {
        // With one date the speed plays no part.
        parameters["speed"] = 0.into();
        fit.notices.retain(|notice| notice.code != calibrate::NO_SPEED);
    }
    let start_ranges =
        vec![forecast_range(&forecasts, fit.model.kind().is_positive()), uncertainty_range(&uncertainties)];
    Ok(Learned {
        belief,
        model: Arc::new(model),
        start_ranges,
        parameters,
        warnings: crate::Notice::messages(&fit.notices),
    })
}

/// A model from the user's code is shown each forecast as issued, and its spread if it says how it measures that.
fn of_given(context: &Context, past: &Past, model: &Arc<dyn ForecastModel>) -> Result<Learned> {
    let (states, variables) = (Belief::Issued.past_states(context, past)?, model.variables());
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
        belief: Belief::Issued,
        model: model.clone(),
        start_ranges,
        parameters: json!({}),
        warnings: Vec::new(),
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
