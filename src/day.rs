//! A delivery day in one run: a policy and a first trade for each period.

use std::path::PathBuf;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use toml::Value;

use crate::calibrate::uncertainty_of_spread;
use crate::data::{Column, Frame, Role, StagedFiles, Table};
use crate::forecast::LawKind;
use crate::monitor::{Quiet, checkpoint};
use crate::prices::calendar::{hours_between, shifted};
use crate::{Error, Monitor, Policy, Result, Scenario, ScenarioDraft};

const FORECAST: Role = Role::new("forecast", &["mean", "point forecast", "wind forecast", "p50", "q50", "wind speed"]);
const PRICE: Role = Role::new("price", &["day ahead price", "day ahead", "spot price", "da price", "intraday price"]);
const UNCERTAINTY: Role = Role::new("uncertainty", &[]);
const SPREAD: Role = Role::new("spread", &["sd", "std", "forecast sd", "standard deviation"]);
const HELD: Role = Role::new("initial_position", &["held", "position", "day ahead position", "sold"]);
/// So many periods are solved side by side, which bounds the memory.
const PERIODS_AT_ONCE: usize = 4;

/// The settings of [`solve_day`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DayOptions {
    /// The scenario's model to solve. The default is its world model.
    pub model: Option<String>,
    /// The folder for `trades.csv` and the policies. Without it, nothing is written.
    pub out: Option<PathBuf>,
}

/// The first trades of a day.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Day {
    /// The model that was solved.
    pub model: String,
    /// In the order of time.
    pub periods: Vec<PeriodPlan>,
    /// What was assumed or left out.
    pub warnings: Vec<String>,
}

/// One delivery period. Positions and trades are MWh sold.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PeriodPlan {
    /// When delivery starts.
    pub time: Timestamp,
    /// When the scenario's first trading hour is for this period.
    pub first_trade_time: Timestamp,
    /// The forecast, as given.
    pub forecast: f64,
    /// The price, as given.
    pub price: f64,
    /// The position before the first trade.
    pub initial_position: f64,
    /// What to sell now. A purchase is negative.
    pub first_trade: f64,
    /// The position after it.
    pub first_position: f64,
    /// The solver's own certainty equivalent, in EUR.
    pub solver_value: f64,
    /// The name of the policy's file in the folder.
    pub policy: String,
}

impl Day {
    /// The periods as a table.
    pub fn to_frame(&self) -> Frame {
        let column = |value: fn(&PeriodPlan) -> f64| self.periods.iter().map(value);
        Frame::new()
            .times("time", self.periods.iter().map(|period| period.time))
            .times("first_trade_time", self.periods.iter().map(|period| period.first_trade_time))
            .numbers("forecast", column(|period| period.forecast))
            .numbers("price", column(|period| period.price))
            .numbers("initial_position", column(|period| period.initial_position))
            .numbers("first_trade", column(|period| period.first_trade))
            .numbers("first_position", column(|period| period.first_position))
            .numbers("solver_value", column(|period| period.solver_value))
            .text("policy", self.periods.iter().map(|period| &period.policy))
    }
}

/// Solves the scenario once for each row of a table with `time`, `forecast` and `price`, and optionally
/// `uncertainty` or `spread`, and `initial_position`.
///
/// Every row is checked before any is solved. The files appear together, once all periods are solved.
pub fn solve_day(
    scenario: &ScenarioDraft,
    periods: &Table,
    options: &DayOptions,
    monitor: &dyn Monitor,
) -> Result<Day> {
    let whole = scenario.check()?;
    let model = whole.named_model(options.model.as_deref().unwrap_or(whole.world()))?.name.clone();
    let mut warnings = whole.warnings.clone();
    let rows = Rows::read(periods, scenario, &whole, &model, &mut warnings)?;
    rows.order.iter().try_for_each(|&row| rows.scenario(row).map(drop))?;
    warnings.splice(0..0, periods.warnings());

    let (mut files, mut plans) = (StagedFiles::default(), Vec::new());
    for group in rows.order.chunks(PERIODS_AT_ONCE) {
        checkpoint(monitor, "solving the periods", plans.len(), rows.order.len())?;
        let solve = |&row: &usize| rows.scenario(row)?.solve(&model, &Quiet(monitor));
        for (&row, policy) in group.iter().zip(group.par_iter().map(solve).collect::<Vec<_>>()) {
            let policy = policy?;
            let plan = rows.plan(row, &policy, whole.problem.lead_hours(0));
            if let Some(folder) = &options.out {
                files.add(&folder.join(&plan.policy), |out| policy.write(out))?;
            }
            plans.push(plan);
        }
    }
    let day = Day { model, periods: plans, warnings };
    if let Some(folder) = &options.out {
        day.to_frame().stage(&mut files, &folder.join("trades.csv"))?;
    }
    files.commit().map(|()| day)
}

/// The table's rows as changes to a scenario.
struct Rows<'a> {
    table: &'a Table,
    draft: &'a ScenarioDraft,
    model: &'a str,
    times: Vec<Timestamp>,
    /// The rows by time.
    order: Vec<usize>,
    forecasts: Vec<f64>,
    prices: Vec<f64>,
    held_mwh: Option<Vec<f64>>,
    /// The model's key that says how uncertain the forecast is, and its values.
    uncertainty: Option<(&'static str, Vec<f64>)>,
}

impl<'a> Rows<'a> {
    fn read(
        table: &'a Table,
        draft: &'a ScenarioDraft,
        whole: &Scenario,
        model: &'a str,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        table.check_roles(&[FORECAST, PRICE, UNCERTAINTY, SPREAD, HELD])?;
        let time_column = table.require(Role::TIME)?;
        let present = |(row, time): (usize, Option<Timestamp>)| {
            time.ok_or_else(|| time_column.error(row, "is missing, but every period needs a time"))
        };
        let times: Vec<Timestamp> = time_column.times()?.into_iter().enumerate().map(present).collect::<Result<_>>()?;
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by_key(|&row| times[row]);
        check_spacing(time_column, &times, &order, whole.period_hours(), warnings)?;

        let forecast_column = table.require(FORECAST)?;
        let forecasts = forecast_column.complete_numbers()?;
        if let Some(row) = forecasts.iter().position(|&forecast| whole.is_beyond_plant(forecast)) {
            return Err(
                forecast_column.error(row, format!("is far above the plant's capacity of {} MW", whole.capacity_mw()))
            );
        }
        let held_mwh =
            table.find(HELD)?.map(|column| energy_mwh(column, column.complete_numbers()?, whole.period_hours()));

        let own_keys = draft.document.table.get("models").and_then(|models| models.get(model)?.as_table());
        let own_keys = own_keys.ok_or_else(|| {
            Error::input(format!("model {model} is defined in code, so a table cannot set its forecast"))
        })?;
        let kind = whole.settings["models"][model]["kind"].as_str().and_then(|kind| kind.parse().ok());
        let uncertainty = read_uncertainty(table, kind, own_keys, &forecasts, warnings)?;
        let prices = table.require(PRICE)?.complete_numbers()?;
        Ok(Self { table, draft, model, times, order, forecasts, prices, held_mwh: held_mwh.transpose()?, uncertainty })
    }

    fn scenario(&self, row: usize) -> Result<Scenario> {
        let mut draft = self.draft.clone().set_value("market.price", self.prices[row].into())?;
        if let Some(held) = &self.held_mwh {
            draft = draft.set_value("market.initial_position", held[row].into())?;
        }
        // Not by a dotted key, since a model's name may hold a dot.
        if let Some(keys) =
            draft.document.table.get_mut("models").and_then(|models| models.get_mut(self.model)?.as_table_mut())
        {
            // These describe the scenario's own forecast, and not the row's.
            keys.retain(|key, _| {
                !["quantiles", "members"].contains(&key)
                    && (self.uncertainty.is_none() || !["spread", "uncertainty"].contains(&key))
            });
            keys.insert("forecast".to_owned(), self.forecasts[row].into());
            keys.extend(self.uncertainty.iter().map(|(key, values)| ((*key).to_owned(), Value::from(values[row]))));
        }
        draft
            .check()
            .map_err(|cause| Error::input(format!("{}: this period does not fit {cause}", self.table.place(row))))
    }

    fn plan(&self, row: usize, policy: &Policy, first_lead_hours: f64) -> PeriodPlan {
        let (time, initial_position, first_position) =
            (self.times[row], policy.header.initial_position_mwh, policy.first_position());
        PeriodPlan {
            time,
            first_trade_time: shifted(time, -first_lead_hours),
            forecast: self.forecasts[row],
            price: self.prices[row],
            initial_position,
            first_trade: first_position - initial_position,
            first_position,
            solver_value: policy.solver_value(),
            // In UTC, so that the hour that the clocks repeat has names of its own.
            policy: format!("{}.policy", time.strftime("%Y%m%dT%H%MZ")),
        }
    }
}

/// A column of positions as energy. Its name may say that it holds power.
pub(crate) fn energy_mwh(column: Column, mut values: Vec<f64>, period_hours: f64) -> Result<Vec<f64>> {
    let factor = match column.unit().as_deref() {
        Some("mw") => period_hours,
        Some(unit @ ("w" | "kw" | "gw" | "kwh" | "gwh")) => {
            return Err(Error::input(format!("the column {:?} is in {unit}, and must be in MWh or MW", column.name())));
        }
        _ => 1.0,
    };
    values.iter_mut().for_each(|value| *value *= factor);
    Ok(values)
}

/// Periods must follow each other at the plant's own length. A gap of whole periods is only reported.
fn check_spacing(
    column: Column,
    times: &[Timestamp],
    order: &[usize],
    period_hours: f64,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let steps = || order.windows(2).map(|pair| (pair[1], hours_between(times[pair[0]], times[pair[1]]) / period_hours));
    let is_whole = |periods: f64| (periods - periods.round()).abs() < 1e-6;
    let has_neighbours = steps().any(|(_, periods)| (periods - 1.0).abs() < 1e-6);
    match steps().find(|&(_, periods)| periods == 0.0 || !is_whole(periods) || !has_neighbours) {
        Some((row, 0.0)) => Err(column.error(row, "is the time of another row too; if the clocks change then, give --zone")),
        Some((row, periods)) => Err(column.error(
            row,
            format!(
                "is {} minutes after the period before it, but plant.delivery_minutes is {}; change it in the scenario, or with --set",
                (periods * period_hours * 6000.0).round() / 100.0,
                (period_hours * 6000.0).round() / 100.0
            ),
        )),
        None => {
            let gaps = steps().filter(|&(_, periods)| periods > 1.5);
            let missing: f64 = gaps.clone().map(|(_, periods)| periods.round() - 1.0).sum();
            warnings.extend(gaps.take(1).map(|(row, _)| format!("periods without a row: {missing}, the first before {}", times[row])));
            Ok(())
        }
    }
}

/// A fitted model corrects a spread itself. For any other, the spread is the outcome's standard deviation.
fn read_uncertainty(
    table: &Table,
    kind: Option<LawKind>,
    model: &toml::Table,
    forecasts: &[f64],
    warnings: &mut Vec<String>,
) -> Result<Option<(&'static str, Vec<f64>)>> {
    let (column, is_spread) = match (table.find(UNCERTAINTY)?, table.find(SPREAD)?) {
        (Some(_), Some(_)) => return Err(table.error("has both an uncertainty and a spread; keep one of them")),
        (None, None) => return Ok(None),
        (Some(column), None) => (column, false),
        (None, Some(column)) => (column, true),
    };
    let values = column.complete_numbers()?;
    if let Some(row) = values.iter().position(|&value| value < 0.0) {
        return Err(column.error(row, "is negative"));
    }

    Ok(match kind.filter(|kind| kind.has_shape()) {
        Some(_) if model.contains_key("fitted") => Some((if is_spread { "spread" } else { "uncertainty" }, values)),
        Some(kind) if is_spread => {
            let uncertainty = |(&forecast, spread): (&f64, f64)| uncertainty_of_spread(kind, forecast, spread);
            Some(("uncertainty", forecasts.iter().zip(values).map(uncertainty).collect()))
        }
        Some(_) => Some(("uncertainty", values)),
        None => {
            warnings.push(format!(
                "the model has no uncertainty of its own, so the column {:?} is not used",
                column.name()
            ));
            None
        }
    })
}
