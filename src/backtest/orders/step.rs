//! What to trade now, period by period.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::due::{due, turn};
use super::lateness::lateness;
use super::order::{Order, decide};
use crate::data::Table;
use crate::desk::{BacktestOptions, Bidder, Desk, Forecaster, Model, Refit, Round, Source, States};
use crate::history::trades::TradeLog;
use crate::prices::timeline::Period;
use crate::setting::Setting;
use crate::{Error, Monitor, Notice, Result, Scenario, ScenarioDraft, Strategy, notice};

/// The settings of [`orders`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OrderOptions {
    /// The settings of the backtest whose step is taken.
    pub backtest: BacktestOptions,
    /// The time of the decision. The default is the system's clock.
    pub now: Option<Timestamp>,
    /// The folder that keeps the fits and the policies between calls. Without it, they are made anew.
    pub out: Option<PathBuf>,
    /// Whether a warning [about the data](Notice::is_about_data) fails the call with [`Error::Doubtful`].
    pub strict: bool,
}

/// What to trade now. [`Orders::save`] writes it out with a page.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Orders {
    /// The time of the decision.
    pub now: Timestamp,
    /// The strategy that trades.
    pub strategy: String,
    /// The currency of the prices.
    pub currency: &'static str,
    /// One for each period whose trading date has come or whose auction is open, in the order of delivery.
    pub orders: Vec<Order>,
    /// The times of the refits that they rest on.
    pub refits: Vec<Timestamp>,
    /// How many of those were found in the folder.
    pub reused: usize,
    /// Which columns were taken for what, one line each.
    pub layout: Vec<String>,
    /// What is late or missing, and what to be careful about.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// The trades that [`backtest`](crate::backtest::backtest) would make now, with the same arguments.
///
/// One model or strategy trades: the one that the options name, or else the scenario's only model, or else its only
/// strategy, or else `auto`. `positions` has what was traded so far.
pub fn orders(
    scenario: Option<&ScenarioDraft>,
    forecasts: &[Table],
    prices: &[Table],
    positions: Option<&Table>,
    own: &OrderOptions,
    monitor: &dyn Monitor,
) -> Result<Orders> {
    step(Source::Draft(scenario), (forecasts, prices, positions), own, monitor)
}

impl Scenario {
    /// The trades that [`Scenario::backtest`] would make now. See [`orders`].
    pub fn orders(
        &self,
        forecasts: &[Table],
        prices: &[Table],
        positions: Option<&Table>,
        options: &OrderOptions,
        monitor: &dyn Monitor,
    ) -> Result<Orders> {
        step(Source::Checked(self), (forecasts, prices, positions), options, monitor)
    }
}

#[derive(Clone, Copy)]
enum Chosen<'a> {
    Model(&'a Model),
    Own(&'a dyn Strategy),
}

fn choose<'a>(desk: &'a Desk) -> Result<Chosen<'a>> {
    let (mandate, own) = (&desk.mandate, Vec::from_iter(desk.strategies()));
    let chosen = match (&desk.options.models[..], &mandate.models[..], &own[..]) {
        // The named model comes first.
        ([name], models, _) => {
            own.iter().find(|own| own.name() == name).map(|&own| Chosen::Own(own)).or(models.first().map(Chosen::Model))
        }
        ([], _, [only]) if mandate.has_default_models => Some(Chosen::Own(*only)),
        ([], [.., last], []) if mandate.has_default_models => Some(Chosen::Model(last)),
        ([], [only], _) if !mandate.has_default_models => Some(Chosen::Model(only)),
        _ => None,
    };
    let flag = Setting("models").with("KIND");
    chosen.ok_or_else(|| Error::input(format!("orders come from one model or strategy; choose it with {flag}")))
}

fn step(
    source: Source,
    (forecasts, prices, positions): (&[Table], &[Table], Option<&Table>),
    options: &OrderOptions,
    monitor: &dyn Monitor,
) -> Result<Orders> {
    let (now, mut found) = (options.now.unwrap_or_else(Timestamp::now), Vec::new());
    let notices = &mut found;
    let desk = &Desk::new(source, (forecasts, prices), &options.backtest, (Some(now), None), notices)?;
    let chosen = choose(desk)?;
    let name = match chosen {
        Chosen::Model(model) => &model.name,
        Chosen::Own(strategy) => strategy.name(),
    };
    let mut traded = None;
    if let Some(table) = positions {
        let log = TradeLog::read(table, desk.period_grid())?;
        traded = Some(log.so_far(table, name, now)?);
        notices.extend(table.notices().into_iter().chain(log.doubts(now)));
    }
    let periods = due(desk)?;
    notices.extend(desk.premium_notices(&periods));
    let has_traded =
        |period: &Period| period.moments[..turn(desk, period).unwrap_or(0)].iter().any(|own| own.is_offered);
    if traded.is_none() && periods.iter().any(has_traded) {
        let flag = Setting("positions");
        notices.push(notice!("orders.no_positions", "nothing counts as sold so far; give your trades with {flag}"));
    }

    let (mut orders, mut refits, mut reused) = (Vec::new(), Vec::new(), 0);
    for block in desk.refits().blocks(&periods) {
        let (refit, periods) = (Refit::new(desk, block.number), block.periods);
        orders.extend(match chosen {
            Chosen::Model(model) => {
                let trader = refit.trader(model, None, options.out.as_deref(), notices, monitor)?.fit;
                let (lesson, round) = (&trader.lesson, Round { desk, view: &trader.view, periods });
                refits.push(lesson.time);
                reused += usize::from(trader.was_kept());
                notices.extend(lesson.notices.clone());
                let states = States::new(desk, &lesson.forecaster, periods)?;
                let bidder = Bidder::learned(&trader.policy, &states);
                decide(round, (bidder, &lesson.forecaster), traded.as_ref(), notices)?
            }
            Chosen::Own(strategy) => {
                let plain = States::new(desk, &refit.plain_law(None, notices, monitor)?.fit, periods)?;
                let (states, round) =
                    (States::issued(desk, periods, Some(&plain))?, Round { desk, view: &refit.view, periods });
                refits.push(refit.past.now);
                decide(round, (Bidder::plain(strategy, &states), &Forecaster::Issued), traded.as_ref(), notices)?
            }
        });
    }
    let decided: BTreeMap<_, _> = orders.iter().map(|order| (order.delivery, order.decided.min(now))).collect();
    notices.extend(desk.screening.notices_at(now, &decided));
    notices.extend(desk.sites_left_out(decided.into_iter()));
    let notices = Notice::joined(found.into_iter().chain(lateness(desk, &periods, &orders, now)));
    if options.strict && notices.iter().any(Notice::is_about_data) {
        return Err(Error::Doubtful { notices });
    }
    let (strategy, currency, layout) = (name.to_owned(), desk.sources.prices.currency, desk.sources.layout());
    Ok(Orders {
        now,
        strategy,
        currency,
        orders,
        refits,
        reused,
        layout,
        warnings: Notice::messages(&notices),
        notices,
    })
}
