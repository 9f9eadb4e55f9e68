//! A model fitted on the past, with one policy for all the periods until the next refit.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use rayon::prelude::*;

use super::refit::Past;
use super::replay::Turn;
use super::{Context, jacobi};
use crate::calibrate::jacobi::JacobiParameters;
use crate::calibrate::{self, FitOptions, FittedModel, ForecastState, Record};
use crate::data::document::Document;
use crate::data::keys::Keys;
use crate::forecast::registry::{self, Setting};
use crate::forecast::{ForecastModel, LawKind};
use crate::market::Problem;
use crate::numerics::vector;
use crate::scenario::model_keys;
use crate::solver::{SolverSettings, Task};
use crate::{Decisions, Error, Monitor, Policy, Result};

/// The policy covers the past's range of states, and this share of it more on each side.
const MARGIN: f64 = 0.25;
/// Keeps the range of first uncertainties within reason where a late forecast has almost none left.
const LEAST_SHARE_LEFT: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Law(LawKind),
    Jacobi,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Law(kind) => kind.name(),
            Self::Jacobi => "jacobi",
        }
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        if name.eq_ignore_ascii_case("jacobi") {
            return Ok(Self::Jacobi);
        }
        name.parse().map(Self::Law).map_err(|cause| Error::input(format!("{cause}, or jacobi")))
    }
}

/// What turns the data at a trading date into the policy's state.
enum Belief {
    Law(FittedModel),
    Jacobi(JacobiParameters),
}

/// A fitted model, ready to be solved.
struct Fitted {
    belief: Belief,
    model: Arc<dyn ForecastModel>,
    start_ranges: Vec<(String, [f64; 2])>,
    parameters: serde_json::Value,
    warnings: Vec<String>,
}

pub struct Trader {
    belief: Belief,
    policy: Policy,
    /// For a bid at the auction when no earlier day's price is known.
    usual_price: f64,
    pub parameters: serde_json::Value,
    pub warnings: Vec<String>,
}

impl Trader {
    pub fn new(
        context: &Context,
        problem: &Problem,
        past: &Past,
        name: &str,
        kind: Kind,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let scenario = &context.desk.scenario;
        let Fitted { belief, model, mut start_ranges, parameters, warnings } = match kind {
            Kind::Law(kind) => fit_law(context, past, kind, monitor)?,
            Kind::Jacobi => fit_jacobi(context, past)?,
        };
        let prices: Vec<f64> =
            past.metered.iter().flat_map(|period| &period.moments).filter_map(|moment| moment.seen_price).collect();
        let usual_price = problem.first_price_eur_per_mwh;
        start_ranges.push(("price".to_owned(), widened(&[&prices[..], &[usual_price]].concat(), f64::NEG_INFINITY)));
        let settings = SolverSettings { start_ranges, ..scenario.solver.clone() };
        let task = Task {
            problem,
            name,
            model: model.as_ref(),
            settings: &settings,
            seed: context.options.seed,
            scenario: &parameters,
        };
        Ok(Self { belief, policy: task.solve(monitor)?, usual_price, parameters, warnings })
    }

    pub fn decide(&self, context: &Context, date: usize, turns: &[Turn]) -> Result<Decisions> {
        let problem = &context.desk.scenario.problem;
        let state = |turn: &Turn| match &self.belief {
            Belief::Law(model) => model.state(problem.lead_hours(date), turn.forecast),
            Belief::Jacobi(parameters) => {
                Ok(ForecastState { forecast: jacobi::expected_mw(context, parameters, turn), uncertainty: 0.0 })
            }
        };
        let states: Vec<ForecastState> = turns.par_iter().map(state).collect::<Result<_>>()?;
        self.policy.decide(&[
            ("hour", &vec![problem.dates[date].hour; turns.len()]),
            ("price", &turns.iter().map(|turn| turn.seen_price.unwrap_or(self.usual_price)).collect::<Vec<_>>()),
            ("forecast", &states.iter().map(|state| state.forecast).collect::<Vec<_>>()),
            ("uncertainty", &states.iter().map(|state| state.uncertainty).collect::<Vec<_>>()),
            ("held", &turns.iter().map(|turn| turn.held_mwh).collect::<Vec<_>>()),
        ])
    }
}

fn fit_law(context: &Context, past: &Past, kind: LawKind, monitor: &dyn Monitor) -> Result<Fitted> {
    let scenario = &context.desk.scenario;
    let mut fit = calibrate::fit(&past.history, kind, &FitOptions::default(), monitor)?;
    let (first_lead, records) = (scenario.problem.lead_hours(0), past.history.records());
    // Each past state, taken back to the first date, so that the policy's states cover every date's.
    let as_first = |record: &Record| {
        let state = fit.model.state(record.lead_hours, &record.forecast)?;
        let share_left = fit.model.share_left(first_lead, record.lead_hours).max(LEAST_SHARE_LEFT);
        Ok((state.forecast, state.uncertainty / share_left))
    };
    let (forecasts, uncertainties): (Vec<f64>, Vec<f64>) = records.iter().map(as_first).collect::<Result<_>>()?;
    let mean = |values: &[f64]| vector::sum(values) / values.len() as f64;

    let mut table =
        model_keys(&fit.model, ForecastState { forecast: mean(&forecasts), uncertainty: mean(&uncertainties) });
    if fit.model.speeds().is_empty() {
        // With one date the speed plays no part.
        table.insert("speed".to_owned(), 0.into());
        fit.warnings.retain(|warning| !warning.contains("`speed`"));
    }
    let parameters = serde_json::to_value(&table).map_err(|cause| Error::Failed(cause.to_string()))?;
    let trading_hours: Vec<f64> = scenario.problem.dates.iter().map(|date| date.hour).collect();
    let setting = Setting { trading_hours: &trading_hours, delivery_hour: 0.0, capacity_mw: scenario.capacity_mw() };
    let model = registry::read(&mut Keys::root(&Document::from_table(table, kind.name(), Path::new(""))), &setting)?;

    let least_forecast = if kind.is_positive() { 0.5 * vector::range(&forecasts).0 } else { f64::NEG_INFINITY };
    let deviations: Vec<f64> = uncertainties.iter().map(|uncertainty| uncertainty.sqrt()).collect();
    let start_ranges = vec![
        ("forecast".to_owned(), widened(&forecasts, least_forecast)),
        ("uncertainty".to_owned(), widened(&deviations, 0.0).map(|deviation| deviation * deviation)),
    ];
    Ok(Fitted { belief: Belief::Law(fit.model), model, start_ranges, parameters, warnings: fit.warnings })
}

fn fit_jacobi(context: &Context, past: &Past) -> Result<Fitted> {
    let (capacity_mw, parameters) = (context.desk.scenario.capacity_mw(), jacobi::fit(context, past)?);
    Ok(Fitted {
        belief: Belief::Jacobi(parameters),
        model: Arc::new(jacobi::AnyForecast::new(&parameters, capacity_mw)),
        start_ranges: vec![("forecast".to_owned(), [0.0, capacity_mw])],
        parameters: serde_json::to_value(parameters).map_err(|cause| Error::Failed(cause.to_string()))?,
        warnings: Vec::new(),
    })
}

fn widened(values: &[f64], least: f64) -> [f64; 2] {
    let (low, high) = vector::range(values);
    [(low - MARGIN * (high - low)).max(least), high + MARGIN * (high - low)]
}
