//! The past delivery periods as paths, for the model `paths` to learn from.

use jiff::Timestamp;
use rand::seq::SliceRandom;

use super::decide::Round;
use super::states::States;
use crate::data::keys::suggest;
use crate::evaluate::{Ends, MAX_COLUMNS, PathSet};
use crate::forecast::{FORECAST, UNCERTAINTY};
use crate::market::{Problem, RiskOn};
use crate::numerics::random;
use crate::paths::{Input, PRICE};
use crate::{Error, Result};

const FEWEST_PERIODS: usize = 48;
/// Neighbouring periods are alike, so fits are checked on whole weeks. Fewer weeks could confirm nothing, and whole
/// days stand in for them.
const FEWEST_WEEKS: i64 = 16;
const DAY_SECONDS: i64 = 24 * 3600;

/// The settled periods of a round, each as a strategy would have seen it. `state` names what is seen besides the price.
pub fn of_past(round: Round, states: &States, problem: &Problem, state: Option<&[String]>) -> Result<PathSet> {
    let (periods, real) = (round.periods, round.deliveries());
    let is_open =
        |row: usize, date: usize| periods[row].moments[date].is_open() && states.by_period[row][date].is_some();
    let mut rows: Vec<usize> = (0..periods.len()).filter(|&row| real.last_price[row].is_finite()).collect();
    let counts: Vec<usize> =
        (0..problem.dates.len()).map(|date| rows.iter().filter(|&&row| is_open(row, date)).count()).collect();
    let usual: Vec<usize> =
        (0..counts.len()).filter(|&date| counts.iter().all(|&count| 2 * counts[date] >= count)).collect();
    // A date that the market's clock skips for some hours of the day is no reason to lose those hours.
    let is_known = |row: usize, date: usize| {
        is_open(row, date) || !periods[row].moments[date].is_offered && states.by_period[row][date].is_some()
    };
    rows.retain(|&row| usual.iter().all(|&date| is_known(row, date)));
    if rows.len() < FEWEST_PERIODS {
        let count = rows.len();
        return Err(Error::input(format!(
            "{count} whole periods had been settled by then, and paths needs {FEWEST_PERIODS}"
        )));
    }
    let [first, last] = [rows[0], rows[rows.len() - 1]].map(|row| periods[row].start);
    rows.shuffle(&mut random::stream(round.desk.options.seed, "order", 0));

    let signals: Vec<&str> = round.desk.sources.signals.names().collect();
    let mut names = [&[PRICE, FORECAST, UNCERTAINTY], &signals[..]].concat();
    let seen = chosen(&names, state)?;
    names = seen.iter().map(|&place| names[place]).collect();
    let needs_first_price = problem.trader.risk_on == RiskOn::Trading;
    names.extend(needs_first_price.then_some(Input::FirstPrice.name()));

    let by_row = |value: &dyn Fn(usize) -> Option<f64>| {
        rows.iter().map(|&row| value(row).unwrap_or(f64::NAN)).collect::<Vec<_>>()
    };
    let on_date = |date: usize| {
        // A date that was seldom open learns the rule of its neighbour.
        let date = *usual.iter().find(|&&own| own >= date).unwrap_or(&usual[usual.len() - 1]);
        let moment = |row: usize| &periods[row].moments[date];
        let latest_fill = |row: usize| periods[row].moments[..=date].iter().rev().find_map(|own| Some(own.fill?.price));
        let skipped = |row: usize| latest_fill(row).filter(|_| !moment(row).is_offered);
        let price = |row: usize| moment(row).seen_price.or(skipped(row)).or(Some(round.view.usual_price));
        // The paths are raised by the real premium at the end, and a strategy sees the expected one.
        let raised = |row: usize, value: f64| {
            Some(value + round.desk.premium(&periods[row], date, price(row)?) - periods[row].premium)
        };
        let column = |&place: &usize| match place {
            0 => by_row(&|row| raised(row, price(row)?)),
            1 => by_row(&|row| Some(states.by_period[row][date]?.forecast)),
            2 => by_row(&|row| Some(states.by_period[row][date]?.uncertainty)),
            _ => by_row(&|row| moment(row).signals[place - 3]),
        };
        let first_prices = needs_first_price
            .then(|| by_row(&|row| raised(row, round.first_price(&periods[row], date).or(price(row))?)));
        (seen.iter().map(column).chain(first_prices).collect(), by_row(&|row| latest_fill(row).or(price(row))))
    };
    let (columns, fills) = (0..problem.dates.len()).map(on_date).unzip();
    let imbalance_price = |row: usize| real.last_price[row] + real.spread[row];
    let ends = Ends {
        final_price: by_row(&|row| Some(real.last_price[row])),
        production_mwh: by_row(&|row| Some(real.production_mwh[row])),
        imbalance_prices: Some([
            by_row(&|row| Some(imbalance_price(row) + real.penalty_short[row])),
            by_row(&|row| Some(imbalance_price(row) - real.penalty_long[row])),
        ]),
    };
    let days = |time: Timestamp| (time.as_second() - first.as_second()) / DAY_SECONDS;
    let days_each = if days(last) >= 7 * FEWEST_WEEKS { 7 } else { 1 };
    let groups = rows.iter().map(|&row| (days(periods[row].start) / days_each) as usize).collect();
    let mut paths = PathSet { fills, groups, ..PathSet::new(problem, &names, columns, ends)? };
    paths.ends.wanted_surplus_mwh = by_row(&|row| Some(real.wanted_surplus_mwh[row]));
    paths.ends.premium = rows.iter().filter_map(|&row| real.premium.get(row).copied()).collect();
    Ok(paths)
}

/// The places of the price and of the stated names, or else of all.
fn chosen(names: &[&str], state: Option<&[String]>) -> Result<Vec<usize>> {
    if let Some(name) = state.into_iter().flatten().find(|name| !names.contains(&name.as_str())) {
        return Err(Error::input(format!(
            "the state of paths has the unknown `{name}`. {}",
            suggest(name, &names[1..])
        )));
    }
    let is_seen =
        |&place: &usize| place == 0 || state.is_none_or(|state| state.iter().any(|name| name == names[place]));
    let places: Vec<usize> = (0..names.len()).filter(is_seen).collect();
    if places.len() >= MAX_COLUMNS {
        return Err(Error::input(format!("paths takes {} signals at most; name some under `state`", MAX_COLUMNS - 4)));
    }
    Ok(places)
}
