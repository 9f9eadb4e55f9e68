//! What to trade now, period by period.

use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::kept::{self, Ready};
use crate::backtest::context::Context;
use crate::backtest::desk::{self, Kind};
use crate::backtest::options::BacktestOptions;
use crate::backtest::own::OwnStrategy;
use crate::backtest::past::Past;
use crate::backtest::replay::{Entrant, Scene};
use crate::calibrate::ForecastState;
use crate::data::Table;
use crate::evaluate::Ledger;
use crate::forecast::Law;
use crate::history::calendar::{hours_between, shifted};
use crate::history::series::seconds;
use crate::numerics::multilinear::Bracket;
use crate::prices::timeline::{Origin, Period};
use crate::setting::Setting;
use crate::{Error, Monitor, Result, ScenarioDraft};

/// The band round the expected output lies between these quantiles.
const BAND: [f64; 2] = [0.1, 0.9];
/// A decision that is taken later than this after its date rests on old data.
const LATE_HOURS: f64 = 0.25;
/// A forecast or a price is late if it is older than in this share of the past days at the same hour.
const USUAL_SHARE: f64 = 0.9;
const RECENT_DAYS: usize = 20;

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
/// One model trades: the one that is named, or else `auto`. `positions` has what was traded so far, in the format of
/// a backtest's positions.
pub fn orders(
    scenario: Option<&ScenarioDraft>,
    forecasts: &[Table],
    prices: &[Table],
    positions: Option<&Table>,
    own: &OrderOptions,
    monitor: &dyn Monitor,
) -> Result<Orders> {
    let (options, now, mut warnings) = (&own.backtest, own.now.unwrap_or_else(Timestamp::now), Vec::new());
    let mut context =
        Context::new(|hours| desk::outline(scenario, options, hours), forecasts, prices, options, &mut warnings)?;
    if context.desk.has_default_models && context.desk.has_auto() {
        context.desk.models.retain(|(_, kind)| matches!(kind, Kind::Auto));
    }
    let [(strategy, _)] = &context.desk.models[..] else {
        return Err(Error::input(format!(
            "orders come from one model; choose it with {}",
            Setting("models").with("KIND")
        )));
    };
    let traded = positions
        .map(|table| OwnStrategy::so_far(table, strategy, context.sources.period_hours, &mut warnings))
        .transpose()?;
    let periods = due(&context, now)?;
    if traded.is_none() && periods.iter().any(|period| date_at(period, now) > Some(0)) {
        warnings.push(format!("nothing counts as sold so far; give your trades with {}", Setting("positions")));
    }
    context.correct_forecasts(monitor)?;
    let (strategy, currency, layout) = (strategy.clone(), context.sources.prices.currency, context.sources.layout());
    let mut result =
        Orders { now, strategy, currency, orders: Vec::new(), refits: Vec::new(), reused: 0, layout, warnings };

    for block in context.refits().blocks(&periods) {
        let (ready, refit_time) = latest_fit(&context, block.number, own, &mut result.warnings, monitor)?;
        let scene = Scene { context: &context, outlook: &ready.outlook, periods: block.periods };
        result.orders.extend(decide(scene, &ready, traded.as_ref(), now, &mut result.warnings)?);
        result.refits.push(refit_time);
        result.reused += usize::from(ready.is_reused);
        result.warnings.extend(ready.warnings.iter().map(|warning| format!("in the fit at {refit_time}, {warning}")));
    }
    result.warnings.extend(lateness(&context, &periods, &result.orders, now));
    result.warnings = crate::text::warnings::once_each(&result.warnings, &[]);
    Ok(result)
}

/// The latest of a period's dates that has come.
fn date_at(period: &Period, now: Timestamp) -> Option<usize> {
    let come = period.moments.iter().enumerate().filter(|(_, moment)| moment.time <= now);
    come.max_by_key(|(_, moment)| moment.time).map(|(date, _)| date)
}

/// The periods that can still be traded and whose first date has come, whether the files know of them or not.
fn due(context: &Context, now: Timestamp) -> Result<Vec<Period>> {
    let sources = &context.sources;
    let step = seconds(sources.period_hours);
    let known = context.periods[0].start.as_second();
    let first = known + (now.as_second() - known).div_euclid(step) * step;
    // A day-ahead auction covers up to 49 hours from its closing.
    let horizon = seconds(context.problem().lead_hours(0).max(49.0));
    let starts = (first..=first + horizon + step)
        .step_by(step as usize)
        .filter_map(|second| Timestamp::from_second(second).ok());
    let is_open = |start: &Timestamp| *start > now && sources.execution.allows(hours_between(now, *start));
    let mut periods = sources.periods(&starts.filter(is_open).collect::<Vec<_>>(), &context.desk.schedule, 0)?;
    periods.retain(|period| date_at(period, now).is_some());
    if periods.last().is_some_and(|last| last.start < context.first_delivery) {
        return Err(Error::input(format!(
            "at {now} the history is still too short: trading starts with the delivery at {}; add history, or choose \
             an earlier {}",
            context.first_delivery,
            Setting("train_until")
        )));
    }
    periods.retain(|period| period.start >= context.first_delivery);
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

/// As in a backtest, the fit before stays in use where one fails.
fn latest_fit(
    context: &Context,
    block: i64,
    options: &OrderOptions,
    warnings: &mut Vec<String>,
    monitor: &dyn Monitor,
) -> Result<(Ready, Timestamp)> {
    let time = context.refits().time(block);
    match kept::fit_or_load(context, &Past::at(context, time), options.out.as_deref(), monitor) {
        Ok(ready) => Ok((ready, time)),
        Err(cause @ (Error::Input(_) | Error::Failed(_))) if block > 0 => {
            warnings.push(format!("the fit at {time} failed: {cause}; the fit before it stays in use"));
            latest_fit(context, block - 1, options, warnings, monitor)
        }
        Err(cause) => Err(cause.within(format!("the fit at {time} failed"))),
    }
}

fn decide(
    scene: Scene,
    ready: &Ready,
    traded: Option<&OwnStrategy>,
    now: Timestamp,
    warnings: &mut Vec<String>,
) -> Result<Vec<Order>> {
    let (context, view, mut outside) = (scene.context, scene.view(&ready.belief)?, Vec::new());
    let entrant = Entrant::learned(&ready.policy, &view);
    let order = |(row, period): (usize, &Period)| -> Result<Order> {
        let date = date_at(period, now).unwrap_or_default();
        let (moment, state) = (&period.moments[date], view.states[row][date]);
        let latest = traded.and_then(|traded| traded.latest_before(period.start, now));
        let held_mwh = latest.map_or(0.0, |position| position.value);
        let [expected, low, high] = state.map_or([None; 3], |state| output_mwh(context, ready, state));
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
        let is_auction = context.desk.schedule.lead_hours(date).is_none();
        order.reason = match () {
            () if latest.is_some_and(|position| position.time >= decided) => Some("this date is already traded"),
            () if is_auction && now >= context.sources.calendar.published(delivery) => Some("the auction is over"),
            () if state.is_none() => Some("there is no forecast"),
            () if !is_auction && moment.quote.is_none() => Some("there is no price"),
            () => None,
        };
        if order.reason.is_some() {
            return Ok(order);
        }
        let mut wishes = scene.ask(entrant, date, &[row], &[held_mwh])?;
        let (bids_mwh, mut ledger) = (&mut wishes.bids_mwh[0], Ledger::default());
        let points = bids_mwh.len();
        ledger.open(held_mwh, 0.0, points);
        scene.trade(entrant, date, &vec![row; points], bids_mwh, &vec![0.0; points], &mut ledger)?;
        order.position = ledger.position_mwh[0];
        if points > 1 {
            let prices = &ready.outlook.bid_prices;
            order.position = Bracket::around(prices, price.unwrap_or(ready.outlook.usual_price))
                .blend(|point| ledger.position_mwh[point]);
            order.curve = prices.iter().copied().zip(ledger.position_mwh).collect();
        }
        order.trade = order.position - held_mwh;
        outside.extend(wishes.outside[0].then_some(delivery));
        let [lowest, highest] = context.problem().dates[date].rules.position_limits_mwh;
        order.reason = (order.trade == 0.0 && points == 1).then_some(match held_mwh <= lowest || held_mwh >= highest {
            true => "the position is at its limit",
            false => "a trade would not be worth its cost",
        });
        Ok(order)
    };
    let orders = scene.periods.iter().enumerate().map(order).collect::<Result<_>>()?;
    warnings.extend(some_periods(&outside, "the state is outside the range that the policy was learned on"));
    Ok(orders)
}

/// The energy at the forecast, and at the two ends of its band.
fn output_mwh(context: &Context, ready: &Ready, state: ForecastState) -> [Option<f64>; 3] {
    let law = ready
        .belief
        .law()
        .and_then(|model| Law::new(model.kind(), state.forecast, state.uncertainty, model.shape()).ok());
    let [low, high] = BAND.map(|level| law.as_ref().map(|law| law.quantile(level)));
    [Some(state.forecast), low, high].map(|outcome| Some(context.problem().production.anchor_mwh(outcome?)))
}

fn some_periods(deliveries: &[Timestamp], finding: &str) -> Option<String> {
    let periods = crate::text::format::counted(deliveries.len(), "period");
    deliveries.first().map(|first| format!("for {periods} from {first} on, {finding}"))
}

/// A warning for each kind of data that is missing, or older than it usually is.
fn lateness(context: &Context, periods: &[Period], orders: &[Order], now: Timestamp) -> Vec<String> {
    let is_late = |period: &Period, date: usize, made: fn(&Period, usize) -> Option<Timestamp>| {
        let age = |period: &Period| {
            made(period, date).map_or(f64::INFINITY, |made| hours_between(made, period.moments[date].time))
        };
        let earlier = context.periods.iter().rev().filter(|other| other.start < now && other.hour == period.hour);
        let mut ages: Vec<f64> = earlier.take(RECENT_DAYS).map(age).collect();
        ages.sort_by(f64::total_cmp);
        // A change of the clocks moves what is issued a few times a day by an hour.
        let is_beyond = |&usual: &f64| age(period) > usual + LATE_HOURS + if usual >= 1.0 { 1.0 } else { 0.0 };
        ages.get((USUAL_SHARE * ages.len() as f64) as usize).is_some_and(is_beyond)
    };
    let forecast: fn(&Period, usize) -> _ = |period, date| Some(period.moments[date].forecast.as_ref()?.time);
    let price: fn(&Period, usize) -> _ = |period, date| Some(period.moments[date].quote?.time);
    let mut found: [(Vec<Timestamp>, &str); 5] = [
        "there is no forecast, so nothing is traded",
        "there is no price, so nothing is traded",
        "the latest forecast is older than usual",
        "the latest price is older than usual",
        "the trading date has passed, and the order rests on what was known then",
    ]
    .map(|finding| (Vec::new(), finding));
    for (period, order) in periods.iter().zip(orders) {
        let date = date_at(period, now).unwrap_or_default();
        let (moment, is_intraday) = (&period.moments[date], context.desk.schedule.lead_hours(date).is_some());
        let is_over = !is_intraday && now >= context.sources.calendar.published(period.start);
        let holds = [
            moment.forecast.is_none() && !is_over,
            is_intraday && moment.quote.is_none(),
            moment.forecast.is_some() && is_late(period, date, forecast),
            moment.quote.is_some_and(|quote| quote.origin != Origin::Auction) && is_late(period, date, price),
            order.trade != 0.0 && hours_between(order.decided, now) > LATE_HOURS,
        ];
        found
            .iter_mut()
            .zip(holds)
            .for_each(|((deliveries, _), holds)| deliveries.extend(holds.then_some(period.start)));
    }
    let due_reading = shifted(now, -context.sources.period_hours - context.options.metering_delay);
    let metered = context
        .sources
        .forecasts
        .deliveries
        .range(..=due_reading)
        .rev()
        .find(|(_, delivery)| delivery.outcome.is_some());
    let reading = metered
        .map(|(&start, _)| start)
        .filter(|&start| hours_between(start, due_reading) >= context.sources.period_hours);
    let reading = reading.map(|start| format!("the meter is late: its latest reading is of the period at {start}"));
    found.iter().filter_map(|(deliveries, finding)| some_periods(deliveries, finding)).chain(reading).collect()
}
