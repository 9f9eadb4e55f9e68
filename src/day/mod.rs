//! A delivery day in one run: a policy and a first trade for each period.

mod report;
mod rows;

use std::path::PathBuf;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::data::{Frame, StagedFiles, Table};
use crate::history::Timing;
use crate::history::calendar::Calendar;
use crate::monitor::{Quiet, checkpoint};
use crate::solver::Task;
use crate::solver::policy::Neighbour;
use crate::{Error, Monitor, Notice, Policy, Result, Scenario, ScenarioDraft};
use rows::Rows;

/// Up to so many periods are solved one by one, which is then no slower.
const FEW_PERIODS: usize = 3;
/// Periods that are solved one by one are taken so many at a time, which bounds the memory.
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
    /// The zone of the hours in the market's lists by hour. The default is `Europe/Brussels`.
    pub market_zone: Option<String>,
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
    /// The same, each with its code.
    pub notices: Vec<Notice>,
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
    /// What each delivered MWh earns besides, by the plant's contract.
    pub premium: f64,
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
            .numbers("premium", column(|period| period.premium))
    }
}

/// Solves the scenario for each row of a table with `time`, `forecast` and `price`, and optionally
/// `uncertainty` or `spread`, `initial_position`, `premium`, and `expected_spread` or the two penalties.
///
/// The periods share one solve of the later dates, where the model allows it, and each has its own first date.
/// Every row is checked before any is solved. The files appear together, once all periods are solved.
pub fn solve_day(
    scenario: &ScenarioDraft,
    periods: &Table,
    options: &DayOptions,
    monitor: &dyn Monitor,
) -> Result<Day> {
    scenario.check()?.solve_day(periods, options, monitor)
}

impl Scenario {
    /// [`solve_day`] for a checked scenario.
    pub fn solve_day(&self, periods: &Table, options: &DayOptions, monitor: &dyn Monitor) -> Result<Day> {
        solve(self, periods, options, monitor)
    }
}

fn solve(whole: &Scenario, periods: &Table, options: &DayOptions, monitor: &dyn Monitor) -> Result<Day> {
    let model = whole.named_model(options.model.as_deref().unwrap_or(whole.world()))?.name.clone();
    // Each row has its own price, and so its own premium.
    let mut notices: Vec<Notice> =
        whole.notices.iter().filter(|own| own.code != "setting.premium_unsure").cloned().collect();
    let mut timing = Timing::default();
    timing.market_zone = options.market_zone.clone().unwrap_or(timing.market_zone);
    let rows = Rows::read(periods, whole, (&model, &Calendar::new(&timing)?), &mut notices)?;
    let scenarios: Vec<Scenario> = rows.order.iter().map(|&row| rows.scenario(row)).collect::<Result<_>>()?;
    notices.splice(0..0, periods.notices());
    let task = |scenario| Scenario::named_model(scenario, &model).and_then(|named| scenario.task(named));
    let tasks: Vec<Task> = scenarios.iter().map(task).collect::<Result<_>>()?;

    let (mut files, mut plans, mut doubts, mut shared) = (StagedFiles::default(), Vec::new(), Vec::new(), None);
    let mut keep = |policy: Policy, shares: bool| {
        let plan = rows.plan(rows.order[plans.len()], &policy, whole.problem.lead_hours(0));
        if let Some(folder) = &options.out {
            let mut bytes = Vec::new();
            policy.write_beside(shared.as_ref(), &mut bytes).map_err(|cause| Error::write(folder, cause))?;
            shared = shared.take().or_else(|| shares.then(|| Neighbour::new(&plan.policy, &bytes)));
            files.add(&folder.join(&plan.policy), |out| out.write_all(&bytes))?;
        }
        // The first period with a warning stands for all.
        if doubts.is_empty() {
            doubts.extend(
                policy
                    .notices()
                    .into_iter()
                    .map(|doubt| doubt.after(format_args!("for {} and perhaps later periods, ", plan.time))),
            );
        }
        plans.push(plan);
        Ok::<(), Error>(())
    };
    // A range of first states is a promise that each period's own policy has to keep.
    let may_share = tasks.len() > FEW_PERIODS && tasks[0].settings.start.is_empty();
    match may_share.then(|| Task::solve_together(&tasks, monitor)).transpose()?.flatten() {
        Some(policies) => policies.into_iter().try_for_each(|policy| keep(policy, true))?,
        None => {
            for (index, group) in tasks.chunks(PERIODS_AT_ONCE).enumerate() {
                checkpoint(monitor, "solving the periods", index * PERIODS_AT_ONCE, tasks.len())?;
                let solved: Vec<Result<Policy>> = group.par_iter().map(|task| task.solve(&Quiet(monitor))).collect();
                solved.into_iter().try_for_each(|policy| keep(policy?, false))?;
            }
        }
    }
    let notices = Notice::joined(notices.into_iter().chain(doubts));
    let day = Day { model, periods: plans, warnings: Notice::messages(&notices), notices };
    if let Some(folder) = &options.out {
        day.to_frame().stage(&mut files, &folder.join("trades.csv"))?;
    }
    files.commit().map(|()| day)
}
