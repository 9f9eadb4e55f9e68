//! What to trade now, period by period.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::lateness::{lateness, some_periods};
use crate::calibrate::ForecastState;
use crate::data::Table;
use crate::desk::{BacktestOptions, Bidder, Desk, Forecaster, Model, Refit, Round, Source, States};
use crate::evaluate::Ledger;
use crate::forecast::Law;
use crate::history::calendar::hours_between;
use crate::history::series::seconds;
use crate::history::trades::{Holdings, TradeLog};
use crate::numerics::multilinear::Bracket;
use crate::prices::timeline::Period;
use crate::setting::Setting;
use crate::{Error, Monitor, Notice, Result, Scenario, ScenarioDraft, Strategy, notice};

/// The band round the expected output lies between these quantiles.
const BAND: [f64; 2] = [0.1, 0.9];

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
    /// One for each period whose trading date has come, in the order of delivery.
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

/// One delivery period. Positions and trades are MWh sold.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Order {
    /// When delivery starts.
    pub delivery: Timestamp,
    /// The period's latest trading date.
    pub decided: Timestamp,
    /// The total to have sold.
    pub position: f64,
    /// What to sell now. A purchase is negative.
    pub trade: f64,
    /// The price that the decision saw.
    pub price: Option<f64>,
    /// The energy at the strategy's forecast.
    pub expected: Option<f64>,
    /// The 10% quantile of the energy, where the model has a law for it.
    pub low: Option<f64>,
    /// The 90% quantile.
    pub high: Option<f64>,
    /// Why nothing is traded, if nothing is.
    pub reason: Option<&'static str>,
    /// For a bid curve, pairs of a price and a position. `position` is then the curve at the price seen.
    pub curve: Vec<(f64, f64)>,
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
    let desk = &Desk::new(source, forecasts, prices, &options.backtest, notices)?;
    let chosen = choose(desk)?;
    let name = match chosen {
        Chosen::Model(model) => &model.name,
        Chosen::Own(strategy) => strategy.name(),
    };
    let traded = positions.map(|table| TradeLog::read(table, desk.period_grid())?.so_far(table, name)).transpose()?;
    notices.extend(positions.into_iter().flat_map(Table::notices));
    let periods = due(desk, now)?;
    if traded.is_none() && periods.iter().any(|period| date_at(period, now) > Some(0)) {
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
                decide(round, (bidder, &lesson.forecaster), traded.as_ref(), now, notices)?
            }
            Chosen::Own(strategy) => {
                let plain = States::new(desk, &refit.plain_law(None, notices, monitor)?.fit, periods)?;
                let (states, round) =
                    (States::issued(desk, periods, Some(&plain))?, Round { desk, view: &refit.view, periods });
                refits.push(refit.past.now);
                decide(round, (Bidder::plain(strategy, &states), &Forecaster::Issued), traded.as_ref(), now, notices)?
            }
        });
    }
    let decided: BTreeMap<_, _> = orders.iter().map(|order| (order.delivery, order.decided)).collect();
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

/// The latest of a period's dates that has come.
pub(super) fn date_at(period: &Period, now: Timestamp) -> Option<usize> {
    let come = period.moments.iter().enumerate().filter(|(_, moment)| moment.time <= now);
    come.max_by_key(|(_, moment)| moment.time).map(|(date, _)| date)
}

/// The periods that can still be traded and whose first date has come, whether the files know of them or not.
fn due(desk: &Desk, now: Timestamp) -> Result<Vec<Period>> {
    let sources = &desk.sources;
    let step = seconds(sources.period_hours);
    let known = desk.periods[0].start.as_second();
    let first = known + (now.as_second() - known).div_euclid(step) * step;
    // A day-ahead auction covers up to 49 hours from its closing.
    let horizon = seconds(desk.problem().lead_hours(0).max(49.0));
    let starts = (first..=first + horizon + step)
        .step_by(step as usize)
        .filter_map(|second| Timestamp::from_second(second).ok());
    let is_open = |start: &Timestamp| *start > now && sources.execution.allows(hours_between(now, *start));
    let mut periods: Vec<Period> = starts.filter(is_open).map(|start| desk.to_trade(start)).collect();
    periods.retain(|period| date_at(period, now).is_some());
    if periods.last().is_some_and(|last| last.start < desk.first_delivery) {
        return Err(Error::input(format!(
            "at {now} the history is still too short: trading starts with the delivery at {}; add history, or choose \
             an earlier {}",
            desk.first_delivery,
            Setting("train_until")
        )));
    }
    periods.retain(|period| period.start >= desk.first_delivery);
    if !periods.is_empty()
        && periods.iter().all(|period| period.moments.iter().all(|at| at.time > now || at.forecast.is_none()))
    {
        let last = sources.forecasts.deliveries.keys().next_back().copied().unwrap_or_default();
        return Err(Error::input(format!(
            "no period that is due at {now} has a forecast, and the last forecast is for {last}; update the files, or \
             give the time with {}",
            Setting("now")
        )));
    }
    Ok(periods)
}

fn decide(
    round: Round,
    (bidder, forecaster): (Bidder, &Forecaster),
    traded: Option<&Holdings>,
    now: Timestamp,
    notices: &mut Vec<Notice>,
) -> Result<Vec<Order>> {
    let (desk, states, mut outside) = (round.desk, bidder.states, Vec::new());
    let order = |(row, period): (usize, &Period)| -> Result<Order> {
        let date = date_at(period, now).unwrap_or_default();
        let (moment, state) = (&period.moments[date], states.by_period[row][date]);
        let latest = traded.and_then(|traded| traded.held(period.start));
        let held_mwh = latest.map_or(0.0, |position| position.value);
        let [expected, low, high] = state.map_or([None; 3], |state| output_mwh(desk, forecaster, state));
        let (delivery, decided, price) = (period.start, moment.time, moment.seen_price);
        let mut order = Order {
            delivery,
            decided,
            position: held_mwh,
            trade: 0.0,
            price,
            expected,
            low,
            high,
            reason: None,
            curve: Vec::new(),
        };
        let is_auction = desk.mandate.schedule.lead_hours(date).is_none();
        order.reason = match () {
            () if latest.is_some_and(|position| position.time >= decided) => Some("this date is already traded"),
            () if is_auction && now >= desk.sources.calendar.published(delivery) => Some("the auction is over"),
            () if state.is_none() => Some("there is no forecast"),
            () if !is_auction && moment.quote.is_none() => Some("there is no price"),
            () => None,
        };
        if order.reason.is_some() {
            return Ok(order);
        }
        let mut wishes = round.ask(bidder, date, &[row], &[held_mwh])?;
        let (bids_mwh, mut ledger) = (&mut wishes.bids_mwh[0], Ledger::default());
        let points = bids_mwh.len();
        ledger.open(held_mwh, 0.0, points);
        round.trade(bidder, date, &vec![row; points], bids_mwh, &vec![0.0; points], &mut ledger)?;
        order.position = ledger.position_mwh[0];
        if points > 1 {
            let prices = &round.view.bid_prices;
            order.position = Bracket::around(prices, price.unwrap_or(round.view.usual_price))
                .blend(|point| ledger.position_mwh[point]);
            order.curve = prices.iter().copied().zip(ledger.position_mwh).collect();
        }
        order.trade = order.position - held_mwh;
        outside.extend(wishes.outside[0].then_some(delivery));
        let [lowest, highest] = desk.problem().dates[date].rules.position_limits_mwh;
        order.reason = (order.trade == 0.0 && points == 1).then_some(match () {
            () if held_mwh <= lowest || held_mwh >= highest => "the position is at its limit",
            () if bidder.policy.is_none() => "the strategy keeps its position",
            () => "a trade would not be worth its cost",
        });
        Ok(order)
    };
    let orders = round.periods.iter().enumerate().map(order).collect::<Result<_>>()?;
    let finding = "the state is outside the range that the policy was learned on";
    notices.extend(some_periods(&outside, ("orders.outside_range", finding)));
    Ok(orders)
}

/// The energy at the forecast, and at the two ends of its band.
fn output_mwh(desk: &Desk, forecaster: &Forecaster, state: ForecastState) -> [Option<f64>; 3] {
    let law = forecaster
        .law()
        .and_then(|model| Law::new(model.kind(), state.forecast, state.uncertainty, model.shape()).ok());
    let [low, high] = BAND.map(|level| law.as_ref().map(|law| law.quantile(level)));
    [Some(state.forecast), low, high].map(|outcome| Some(desk.problem().production.anchor_mwh(outcome?)))
}
