//! False and unlikely values, in the history of a made-up fleet of 100 MW.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use windbid::Notice;
use windbid::backtest::Orders;

use super::orders::orders_at;
use super::*;
use crate::support::{windbid, words};

const HOURS: usize = 24 * 24;
/// The one refit comes before this hour.
const FIRST_TRADED: usize = 18 * 24;
/// At a quarter past this hour, orders are due for the three hours after it, and the hour before it is metered.
const NOW: usize = 20 * 24 + 9;
const OLD: usize = 12 * 24 + 11;

fn hour(number: usize) -> Timestamp {
    "2024-01-01T00:00Z".parse::<Timestamp>().unwrap() + hours(number as f64)
}

fn now() -> Timestamp {
    hour(NOW) + hours(0.25)
}

/// An autoregression with this standard deviation.
pub fn wander(seed: u64, persistence: f64, deviation: f64) -> Vec<f64> {
    let (mut source, mut value) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0.0);
    let next = |_| {
        let shock: f64 = source.sample(StandardNormal);
        value = persistence * value + deviation * (1.0 - persistence * persistence).sqrt() * shock;
        value
    };
    (0..HOURS).map(next).collect()
}

/// A row for each hour. Its forecast comes out at 18:00 the day before.
fn farm(seed: u64, share: f64) -> Frame {
    let level = |hour: usize| 42.0 + 22.0 * (TAU * hour as f64 / 97.0).sin() + 8.0 * (TAU * hour as f64 / 41.0).sin();
    let errors = wander(seed, 0.9, 2.5);
    Frame::new()
        .times("delivery", (0..HOURS).map(hour))
        .times("issue_time", (0..HOURS).map(|row| hour(row / 24 * 24) - hours(6.0)))
        .numbers("forecast", (0..HOURS).map(|row| share * level(row)))
        .numbers("observed", (0..HOURS).map(|row| share * (level(row) + errors[row])))
}

pub fn fleet() -> Case {
    let (mut case, mut price) = (Case::new(1).with("solver.paths", "6000"), vec![45.0; HOURS]);
    case.prices = Frame::new().times("delivery", (0..HOURS).map(hour));
    let moves =
        [("day_ahead", 0.9, 10.0), ("intraday_3h", 0.5, 4.0), ("intraday_1h", 0.5, 3.0), ("imbalance", 0.2, 20.0)];
    for (seed, (name, persistence, deviation)) in (10..).zip(moves) {
        price.iter_mut().zip(wander(seed, persistence, deviation)).for_each(|(price, change)| *price += change);
        case.prices = case.prices.numbers(name, price.clone());
    }
    let options = &mut case.options;
    (options.models, options.half_spread, options.no_auction) = (vec!["auto".into()], Some(0.5), true);
    (options.train_until, options.refit_days) = (Some(hour(FIRST_TRADED)), 100);
    options.timing.at_leads = vec![2.75, 0.75];
    Case { forecasts: farm(1, 1.0), ..case }
}

/// With `change` applied to some rows of a column.
fn spoilt(column: &str, rows: Range<usize>, change: impl Fn(f64) -> f64) -> Case {
    let edit =
        |name: &str, row: usize, value| if name == column && rows.contains(&row) { change(value) } else { value };
    let case = fleet();
    Case { forecasts: changed(&case.forecasts, &[], edit), prices: changed(&case.prices, &[], edit), ..case }
}

fn orders_of(case: &Case, kept: &Path) -> Orders {
    orders_at(case, now(), None, Some(kept)).unwrap()
}

/// The largest change of a position, in MWh.
fn moved(orders: &Orders, clean: &Orders) -> f64 {
    assert_eq!((orders.orders.len(), clean.orders.len()), (3, 3));
    orders
        .orders
        .iter()
        .zip(&clean.orders)
        .map(|(own, other)| (own.position - other.position).abs())
        .fold(0.0, f64::max)
}

#[track_caller]
fn message<'a>(notices: &'a [Notice], code: &str) -> &'a str {
    &notices.iter().find(|notice| notice.code == code).unwrap_or_else(|| panic!("no {code} in {notices:?}")).message
}

#[test]
fn false_latest_values_are_named_and_their_pull_on_the_orders_is_bounded() {
    let kept = tempfile::tempdir().unwrap();
    let clean = orders_of(&fleet(), kept.path());
    assert!(!clean.notices.iter().any(Notice::is_about_data), "{:?}", clean.notices);
    let stuck = numbers(&fleet().forecasts, "observed")[NOW - 24];
    for (column, rows, value, code) in [
        ("observed", NOW - 1..NOW, 29_600.0, "data.false_reading"),
        ("observed", NOW - 1..NOW, -50.0, "data.false_reading"),
        ("observed", NOW - 24..NOW, stuck, "data.stuck_meter"),
        ("observed", NOW - 1..NOW, 2.0, "data.unlikely_reading"),
        ("observed", NOW - 3..NOW, 0.0, "data.unlikely_reading"),
        ("forecast", NOW + 2..NOW + 3, 5.0, "data.unlikely_forecast"),
        ("forecast", NOW + 1..NOW + 15, 0.0, "data.unlikely_forecast"),
        ("intraday_1h", NOW + 1..NOW + 2, 1000.0, "data.unlikely_price"),
        ("intraday_3h", NOW + 3..NOW + 4, -9998.0, "data.unlikely_price"),
    ] {
        let found = orders_of(&spoilt(column, rows.clone(), |_| value), kept.path());
        message(&found.notices, code);
        // A run of zeros may be an outage, so it pulls further than one value can.
        let most = if value == 0.0 { 20.0 } else { 10.0 };
        assert!(moved(&found, &clean) < most, "{column} = {value} in {rows:?}: {}", moved(&found, &clean));
    }
}

#[test]
fn the_warning_says_how_far_off_a_reading_is() {
    let (case, kept) = (spoilt("observed", NOW - 1..NOW, |_| 0.0), tempfile::tempdir().unwrap());
    let forecast = numbers(&case.forecasts, "forecast")[NOW - 1];
    let expected = format!("0 for {}, which is {forecast:.1} below", hour(NOW - 1));
    let notices = orders_of(&case, kept.path()).notices;
    assert!(message(&notices, "data.unlikely_reading").contains(&expected), "{notices:?}");
    // A day later it is no reason to stop, and before it was metered nobody knows of it.
    for time in [now() + hours(24.0), now() - hours(1.0)] {
        let notices = orders_at(&case, time, None, Some(kept.path())).unwrap().notices;
        assert!(!notices.iter().any(Notice::is_about_data), "{notices:?}");
    }
}

static CLEAN: LazyLock<Backtest> = LazyLock::new(|| fleet().run());

#[test]
fn one_false_value_in_the_past_changes_the_risk_by_under_15_percent() {
    assert!(!CLEAN.summary.notices.iter().any(Notice::is_about_data), "{:?}", CLEAN.summary.notices);
    for (column, value, code) in [
        ("observed", 1000.0, "data.false_reading"),
        ("observed", 105.0, "data.unlikely_reading"),
        ("imbalance", 9998.0, "data.unlikely_price"),
        ("intraday_1h", 9998.0, "data.unlikely_price"),
    ] {
        let result = spoilt(column, OLD..OLD + 1, |_| value).run();
        assert!(message(&result.summary.notices, code).contains(&hour(OLD).to_string()));
        let [own, clean] = [&result, &CLEAN].map(|result| result.summary.strategies[0].risk_eur.value);
        assert!((own / clean - 1.0).abs() < 0.15, "{column} = {value}: {own} against {clean}");
        let pairs = decisions(&result, "auto").into_iter().zip(decisions(&CLEAN, "auto"));
        let most = pairs.map(|(own, clean)| (own.position - clean.position).abs()).fold(0.0, f64::max);
        assert!(most < 3.0, "{column} = {value}: {most}");
    }
}

#[test]
fn a_meter_that_has_long_been_near_0_stays_in_doubt() {
    let (case, kept) = (spoilt("observed", NOW - 30..NOW, |mw| mw / 1000.0), tempfile::tempdir().unwrap());
    message(&orders_of(&case, kept.path()).notices, "data.unlikely_reading");
}

#[test]
fn an_unlikely_value_is_settled_as_it_is() {
    // In the last hour, after which nothing is decided.
    let (last, clean) = (HOURS - 1, fleet());
    let mut case = spoilt("observed", last..HOURS, |_| 1.0);
    case.prices = spoilt("imbalance", last..HOURS, |_| 5000.0).prices;
    let (result, position) = (case.run(), decisions(&CLEAN, "auto").last().unwrap().position);
    let before = (numbers(&clean.forecasts, "observed")[last] - position) * numbers(&clean.prices, "imbalance")[last];
    let [own, clean] = [&result, &CLEAN].map(|result| result.summary.strategies[0].revenue_eur.value);
    assert!((own - clean - ((1.0 - position) * 5000.0 - before)).abs() < 1e-6, "{own} against {clean}");
    assert!(message(&result.summary.notices, "score.one_period_rules").contains(&hour(last).to_string()));
    assert!(CLEAN.summary.notices.iter().all(|notice| notice.code != "score.one_period_rules"));
}

#[test]
fn the_screening_of_a_value_does_not_depend_on_later_ones() {
    let mut case = spoilt("observed", NOW - 2..NOW, |_| 3.0);
    case.prices = spoilt("intraday_1h", NOW + 1..NOW + 2, |_| 800.0).prices;
    let wild = |name: &str, row: usize, value: f64| {
        let first_unknown = match name {
            "observed" | "imbalance" => NOW,
            "intraday_1h" => NOW + 2,
            "intraday_3h" => NOW + 4,
            _ => 21 * 24,
        };
        if row < first_unknown { value } else { (row * row % 97) as f64 }
    };
    let other = Case {
        forecasts: changed(&case.forecasts, &[], wild),
        prices: changed(&case.prices, &[], wild),
        ..case.clone()
    };
    let kept = tempfile::tempdir().unwrap();
    let [own, other] = [&case, &other].map(|case| orders_of(case, kept.path()));
    assert_eq!((moved(&own, &other), &own.notices), (0.0, &other.notices));
    assert_eq!(own.notices.iter().filter(|notice| notice.is_about_data()).count(), 2);
}

#[test]
fn a_farm_without_a_forecast_is_named_and_the_others_are_bid() {
    let folder = tempfile::tempdir().unwrap();
    fleet().prices.write(&folder.path().join("p.csv")).unwrap();
    let mut text = "site,delivery,issue_time,forecast,observed\n".to_owned();
    let farms = [("north", 0.5), ("south", 0.3), ("west", 0.2)];
    for (seed, (name, share)) in (1..).zip(farms) {
        let mut csv = Vec::new();
        farm(seed, share).write_csv(&mut csv).unwrap();
        let rows = if name == "west" { NOW + 2 } else { HOURS };
        text.extend(String::from_utf8(csv).unwrap().lines().skip(1).take(rows).map(|row| format!("{name},{row}\n")));
    }
    std::fs::write(folder.path().join("f.csv"), text).unwrap();
    let output = windbid(folder.path(), &words(&format!("{} --json", command())));
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let forecasts = numbers(&fleet().forecasts, "forecast");
    for (place, share) in [1.0, 0.8, 0.8].into_iter().enumerate() {
        let position = found["orders"][place]["position"].as_f64().unwrap();
        assert!((position - share * forecasts[NOW + 1 + place]).abs() < 5.0, "{found}");
    }
    let is_named =
        |notice: &serde_json::Value| notice["code"] == "data.site_without_forecast" && notice["subject"] == "west";
    assert!(found["notices"].as_array().unwrap().iter().any(is_named), "{found}");
}

fn command() -> String {
    format!(
        "orders f.csv --prices p.csv --capacity 100 --half-spread 0.5 --no-auction --at-leads 2.75,0.75 --refit-days 100 \
         --set solver.paths=6000 --out o --train-until {} --now {}",
        hour(FIRST_TRADED),
        now()
    )
}

#[test]
fn strict_orders_are_withheld_after_a_warning_about_the_data() {
    let folder = tempfile::tempdir().unwrap();
    let call = |case: Case, flags: &str| {
        case.forecasts.write(&folder.path().join("f.csv")).unwrap();
        case.prices.write(&folder.path().join("p.csv")).unwrap();
        let output = windbid(folder.path(), &words(&format!("{} {flags}", command())));
        (output.status.code(), String::from_utf8(output.stdout).unwrap(), folder.path().join("o/orders.csv").exists())
    };
    let in_kw = || spoilt("observed", NOW - 1..NOW, |mw| 1000.0 * mw);
    assert_eq!(call(in_kw(), "--strict"), (Some(3), String::new(), false));
    let (code, json, is_written) = call(in_kw(), "--strict --json");
    assert!(code == Some(3) && !is_written && json.contains("data.false_reading") && json.contains("\"orders\": []"));
    let (code, table, is_written) = call(fleet(), "--strict");
    assert_eq!((code, table.lines().count(), is_written), (Some(0), 4, true));
}

#[test]
fn whatever_one_value_is_changed_to_no_order_moves_by_a_tenth_of_the_capacity_without_a_warning() {
    let (kept, mut source) = (tempfile::tempdir().unwrap(), Xoshiro256PlusPlus::seed_from_u64(1));
    let clean = orders_of(&fleet(), kept.path());
    let columns =
        ["observed", "forecast", "observed", "forecast", "day_ahead", "intraday_3h", "intraday_1h", "imbalance"];
    let (mut silent, mut warned) = (0, 0);
    for trial in 0..96 {
        let column = columns[trial % columns.len()];
        // The latest values pull most. An old one costs a new fit.
        let row = match (trial < 8, column) {
            (true, _) => source.random_range(0..FIRST_TRADED),
            (false, "observed") => source.random_range(NOW - 3..NOW),
            (false, _) => source.random_range(NOW - 1..NOW + 5),
        };
        let change = source.random_range(-1.0..1.0) * [8.0, 25.0, 100.0, 1e5][source.random_range(0..4)];
        let found = orders_of(&spoilt(column, row..row + 1, |value| value + change), kept.path());
        if found.notices.iter().all(|notice| clean.notices.iter().any(|known| known.code == notice.code)) {
            assert!(moved(&found, &clean) <= 10.0, "{column} {change:+} in row {row}: {}", moved(&found, &clean));
            silent += usize::from(moved(&found, &clean) > 0.0);
        } else {
            warned += 1;
        }
    }
    assert!(silent >= 10 && warned >= 10, "{silent} moved an order in silence, and {warned} were warned of");
}
