//! A delivery day in one run: a policy and a first trade for each period.

mod report;
mod rows;

use std::path::PathBuf;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::data::{Frame, StagedFiles, Table};
use crate::monitor::{Quiet, checkpoint};
use crate::{Monitor, Result, ScenarioDraft};
use rows::Rows;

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
