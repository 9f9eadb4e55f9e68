//! The market's clock and the exchange's rules, on a desk that runs by itself.

use std::collections::BTreeMap;

use windbid::backtest::Order;
use windbid::history::Outage;

use super::orders::{cut, local, orders_at, spring};
use super::*;

const LOT_MW: f64 = 0.1;
const LIMITS: [f64; 2] = [-500.0, 4000.0];
const AUCTIONS: &str =
    "[{name='ida2',closes='22:00'},{name='ida3',closes='10:00',days_before=0,first_delivery='12:00'}]";

/// Three auctions and two continuous dates, round the night in which the clocks go forward.
fn desk() -> Case {
    let mut case = spring("normal");
    let (first, later) = (numbers(&case.prices, "day_ahead"), numbers(&case.prices, "intraday_6h"));
    let between = |share: f64| first.iter().zip(&later).map(move |(first, later)| first + share * (later - first));
    case.prices = case.prices.numbers("ida2", between(0.4)).numbers("ida3", between(0.8));
    (case.options.bid_curve, case.options.timing.gate_closure) = (true, 0.5);
    case.options.timing.at_leads = vec![6.0, 1.0];
    let keys = [("lot_mw", "0.1"), ("tick", "0.01"), ("price_limits", "[-500, 4000]"), ("impact", "0.02")];
    let keys = keys.into_iter().chain([("auctions", AUCTIONS), ("continuous_opens", "'15:00'")]);
    keys.fold(case, |case, (key, value)| case.with(&format!("market.{key}"), value))
}

fn is_multiple(value: f64, step: f64) -> bool {
    (value / step - (value / step).round()).abs() < 1e-6
}

/// What an exchange would check, from its own timetable.
fn assert_is_taken(order: &Order, now: Timestamp) {
    let closes = match &*order.venue {
        "day_ahead" => local(order.delivery, 1, 12, 0),
        "ida2" => local(order.delivery, 1, 22, 0),
        "ida3" if order.delivery >= local(order.delivery, 0, 12, 0) => local(order.delivery, 0, 10, 0),
        "continuous" if now >= local(order.delivery, 1, 15, 0) => order.delivery - hours(0.5),
        _ => panic!("{order:?} has no market at {now}"),
    };
    assert!(order.closes == closes && now <= closes, "{order:?} at {now}");
    assert!(is_multiple(order.mw, LOT_MW) && order.side.is_some() == (order.mw > 0.0), "{order:?}");
    let is_price = |price: f64| is_multiple(price, 0.01) && (LIMITS[0]..=LIMITS[1]).contains(&price);
    assert!(order.side.is_none() || order.limit_price.is_some_and(is_price), "{order:?}");
    if order.venue != "continuous" {
        let (curve, held) = (&order.curve, order.position - order.trade);
        assert!((2..=200).contains(&curve.len()) && [curve[0].0, curve[curve.len() - 1].0] == LIMITS, "{order:?}");
        assert!(curve.windows(2).all(|pair| pair[0].0 < pair[1].0 && pair[0].1 <= pair[1].1), "{order:?}");
        assert!(curve.iter().all(|&(price, position)| is_price(price) && is_multiple(position - held, LOT_MW)));
    }
}

/// The MW that a curve sells at the auction's price.
fn cleared(order: &Order, price: f64) -> f64 {
    let pair = order.curve.windows(2).find(|pair| price < pair[1].0).unwrap();
    let position = pair[0].1 + (pair[1].1 - pair[0].1) * (price - pair[0].0) / (pair[1].0 - pair[0].0);
    ((position - (order.position - order.trade)) / LOT_MW).round() * LOT_MW
}

#[derive(Default)]
struct Fills(Vec<(Timestamp, Timestamp, f64)>);

impl Fills {
    fn frame(&self) -> Option<Frame> {
        (!self.0.is_empty()).then(|| {
            Frame::new()
                .times("delivery", self.0.iter().map(|fill| fill.0))
                .times("trade_time", self.0.iter().map(|fill| fill.1))
                .text("side", self.0.iter().map(|fill| if fill.2 > 0.0 { "sell" } else { "buy" }))
                .numbers("volume (MW)", self.0.iter().map(|fill| fill.2.abs()))
        })
    }

    fn held(&self, delivery: Timestamp) -> f64 {
        self.0.iter().filter(|fill| fill.0 == delivery).map(|fill| fill.2).sum()
    }
}

/// Calls `orders` every quarter of an hour on files that end at that moment, and plays the exchange. `filled` gives the
/// share of a call's continuous orders that is filled, or `None` if the call is missed.
fn play(case: &Case, [from, to]: [Timestamp; 2], filled: impl Fn(Timestamp) -> Option<f64>) -> (Fills, Vec<String>) {
    let (folder, deliveries) = (tempfile::tempdir().unwrap(), times(&case.prices, "delivery"));
    let (mut fills, mut standing, mut codes) = (Fills::default(), BTreeMap::<Timestamp, Order>::new(), Vec::new());
    for now in (0..).map(|step| from + hours(0.25 * f64::from(step))).take_while(|&now| now <= to) {
        let call =
            |fills: &Fills| orders_at(&cut(case, now), now, fills.frame().as_ref(), Some(folder.path())).unwrap();
        if let Some(share) = filled(now) {
            let found = call(&fills);
            codes.extend(found.notices.iter().map(|notice| format!("{} at {now}: {notice}", notice.code)));
            let mut has_traded = false;
            for order in found.orders.into_iter().filter(|order| order.reason.is_none()) {
                assert_is_taken(&order, now);
                assert!((order.position - order.trade - fills.held(order.delivery)).abs() < 1e-6, "{order:?}");
                if order.venue == "continuous" {
                    fills.0.push((order.delivery, now, (share * order.trade / LOT_MW).round() * LOT_MW));
                    has_traded = true;
                } else {
                    standing.insert(order.delivery, order);
                }
            }
            if has_traded && now.as_second() % (6 * 3600) == 0 {
                let again = call(&fills).orders;
                assert!(again.iter().all(|order| order.venue != "continuous" || order.trade == 0.0), "{now}");
            }
        }
        let closed: BTreeMap<_, _>;
        (closed, standing) = standing.into_iter().partition(|(_, order)| order.closes <= now);
        for (delivery, order) in closed {
            let price = numbers(&case.prices, &order.venue)[deliveries.binary_search(&delivery).unwrap()];
            fills.0.push((delivery, now, cleared(&order, price)));
        }
    }
    (fills, codes)
}

/// The last position of each delivery from the morning before the change of the clocks until `to`.
fn backtested(case: &Case, to: Timestamp) -> BTreeMap<Timestamp, f64> {
    let days = "2024-03-29T23:00Z".parse::<Timestamp>().unwrap()..=to;
    let taken = decisions(&case.run(), "normal").into_iter().filter(|own| days.contains(&own.delivery));
    taken.map(|own| (own.delivery, own.position)).collect()
}

fn three_days() -> [Timestamp; 2] {
    ["2024-03-29T10:00Z", "2024-04-01T10:00Z"].map(|time| time.parse().unwrap())
}

#[test]
fn three_days_on_a_running_clock_end_on_the_backtests_positions() {
    let (case, days) = (desk(), three_days());
    let (fills, codes) = play(&case, days, |_| Some(1.0));
    let wanted = backtested(&case, days[1]);
    assert_eq!(wanted.len(), 24 + 23 + 13);
    for (delivery, position) in wanted {
        assert!((fills.held(delivery) - position).abs() < 1e-6, "{delivery}: {} for {position}", fills.held(delivery));
    }
    let alarms =
        Vec::from_iter(codes.iter().filter(|code| code.starts_with("data.no_") || code.starts_with("data.stale")));
    assert!(alarms.is_empty(), "{alarms:?}");
}

#[test]
fn a_missed_call_a_partial_fill_and_an_outage_are_made_up_for() {
    let (mut case, days) = (desk(), three_days());
    let at = |time: &str| time.parse::<Timestamp>().unwrap();
    let mut outage = Outage::new(at("2024-03-31T15:00Z"), at("2024-03-31T18:00Z"), 5.0);
    outage.issue_time = Some(at("2024-03-31T13:10Z"));
    case.options.availability = vec![outage];
    let (missed, partial) = (at("2024-03-30T15:00Z"), at("2024-03-30T18:00Z"));
    let (fills, codes) = play(&case, days, |now| (now != missed).then_some(if now == partial { 0.5 } else { 1.0 }));
    let wanted = backtested(&case, days[1]);
    for hour in [1, 2, 3, 6] {
        let delivery = missed + hours(f64::from(hour));
        assert!((fills.held(delivery) - wanted[&delivery]).abs() < 1e-6, "{delivery}");
    }
    // What a partial fill leaves waits for the period's next date.
    assert!(fills.0.iter().any(|fill| fill.1 == partial) && fills.0.iter().all(|fill| fill.1 != partial + hours(0.25)));
    // It starts to buy back at the first call after the news, and not on the next trading date.
    assert!(fills.0.iter().any(|fill| fill.1 == at("2024-03-31T13:15Z") && fill.2 < 0.0));
    assert!(fills.held(at("2024-03-31T16:00Z")) <= 5.0 && codes.iter().any(|code| code.starts_with("orders.oversold")));
}

/// Sells as many MWh as half the price that it sees.
#[derive(Debug)]
struct Mirror;

impl windbid::Strategy for Mirror {
    fn name(&self) -> &str {
        "mirror"
    }

    fn positions(&self, known: &windbid::Known, positions_mwh: &mut [f64]) -> windbid::Result<()> {
        positions_mwh.iter_mut().zip(known.price).for_each(|(position, price)| *position = 0.5 * price);
        Ok(())
    }
}

#[test]
fn no_auctions_price_is_seen_before_its_results() {
    let mut case = desk().without_prices(&["intraday_6h"]);
    (case.scenario, case.options.bid_curve) = (case.scenario.with_strategy(Mirror), false);
    let (original, deliveries) = (decisions(&case.run(), "mirror"), times(&case.prices, "delivery"));
    let closes = local("2024-03-31T12:00Z".parse().unwrap(), 0, 10, 0);
    case.prices = changed(&case.prices, &[], |name, row, price| match name {
        "ida3" if deliveries[row] >= closes => price + 15.0,
        _ => price,
    });
    let pairs = original.iter().zip(decisions(&case.run(), "mirror"));
    let (earlier, later): (Vec<_>, Vec<_>) = pairs.partition(|(own, _)| own.decided < closes + hours(1.0 / 3.0));
    assert!(earlier.iter().all(|(a, b)| *a == b) && later.iter().any(|(a, b)| *a != b));
    // Each period takes its dates in the order of time, and the mornings have no third auction.
    assert!(original.windows(2).all(|pair| pair[0].delivery != pair[1].delivery || pair[0].decided < pair[1].decided));
    let in_ida3 = original.iter().filter(|own| own.decided == closes).map(|own| own.delivery);
    assert!(
        in_ida3
            .filter(|&delivery| delivery > closes + hours(1.0))
            .eq((2..14).map(|hour| closes + hours(f64::from(hour))))
    );
}

#[test]
fn a_row_without_a_forecast_does_not_block_its_date() {
    let (case, now) = (spring("normal"), "2024-03-30T15:00Z".parse::<Timestamp>().unwrap());
    let deliveries = times(&case.forecasts, "delivery");
    let gap = |name: &str, row: usize, value| {
        if name == "mean" && deliveries[row] == now + hours(1.0) { f64::NAN } else { value }
    };
    let early =
        orders_at(&Case { forecasts: changed(&case.forecasts, &[], gap), ..case.clone() }, now, None, None).unwrap();
    assert_eq!(early.orders[0].reason, Some("there is no forecast"));
    let later = orders_at(&case, now + hours(0.1), Some(&early.to_frame()), None).unwrap();
    assert!(
        later.orders[0].trade > 0.0 && later.orders[1..].iter().all(|order| order.decided > now || order.trade == 0.0)
    );
}

#[test]
fn quarter_hours_are_traded_on_hourly_forecasts_with_the_same_energy() {
    let case = Case::new(12).with("plant.delivery_minutes", "15");
    let (starts, observed) = (times(&case.prices, "delivery"), numbers(&case.forecasts, "observed"));
    let quarters = || 0..4 * starts.len();
    let meter = Frame::new()
        .times("delivery", quarters().map(|row| starts[0] + hours(row as f64 / 4.0)))
        .numbers("observed", quarters().map(|row| observed[row / 4 * 3] + 0.1 * (row % 4) as f64));
    assert!(case.try_run().unwrap_err().to_string().contains("meter readings of the shorter periods"));
    let (forecasts, mut options) = (changed(&case.forecasts, &["observed"], |_, _, value| value), case.options.clone());
    options.models = vec!["normal".into()];
    let tables = [table(&forecasts), table(&meter)];
    let result = backtest(Some(&case.scenario), &tables, &[table(&case.prices)], None, &options, &()).unwrap();
    let thirds = case.clone().with("plant.delivery_minutes", "20").scenario;
    assert!(backtest(Some(&thirds), &tables, &[table(&case.prices)], None, &options, &()).unwrap_err().is_input());
    let (sold, means) = (decisions(&result, "sell_once"), numbers(&case.forecasts, "mean"));
    let mut bids = BTreeMap::new();
    sold.iter().for_each(|own| _ = bids.entry(own.delivery).or_insert(own.position));
    let bids = Vec::from_iter(bids.into_values());
    assert_eq!(bids.len(), 2 * 96);
    for (quarters, hour) in bids.chunks(4).zip(10 * 24..) {
        assert!((quarters.iter().sum::<f64>() - means[3 * hour]).abs() < 1e-9);
    }
    assert!(bids.chunks(4).any(|quarters| quarters[0] != quarters[3]));
}

#[test]
fn a_clock_or_a_lot_that_cannot_be_is_refused() {
    let cases = [
        ("auctions", "[{name='late',closes='14:00',days_before=0,first_delivery='12:00'}]", "after its first delivery"),
        ("auctions", "[{name='ida9',closes='18:00'}]", "no table of prices has a column"),
        ("auctions", "[{name='ida2',closes='12:30'}]", "before the results of \"day_ahead\""),
        ("auctions", "[{name='ida2',closes='25:00'}]", "time of day"),
        ("auctions", "[{name='ida2',close='22:00'}]", "unknown key"),
        ("lot_mw", "101", "capacity of 100 MW"),
        ("price_limits", "[4000, -500]", "the lower one first"),
    ];
    for (key, value, cause) in cases {
        let error = desk().with(&format!("market.{key}"), value).try_run().unwrap_err();
        assert!(error.is_input() && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn prices_that_come_only_at_delivery_are_no_stand_in_where_they_fill_the_trade() {
    let mut case = Case::new(12);
    let last = numbers(&case.prices, "intraday_1h");
    case = case.without_prices(&["intraday_6h", "intraday_1h"]);
    case.prices = case.prices.numbers("intraday_0h", last);
    (case.options.timing.at_leads, case.options.timing.fill_delay) = (vec![1.0], 1.0);
    let summary = case.run().summary;
    assert!(summary.stand_in_prices == 0 && !summary.assumptions.join(" ").contains("stands in"));
}

#[test]
fn a_market_that_mixes_one_price_and_two_has_no_share_at_which_its_model_flips() {
    let fitted = |every: usize| {
        let mut case = Case::new(14);
        let last = numbers(&case.prices, "intraday_1h");
        case.prices = changed(&case.prices, &[], |name, row, value| {
            let (middle, half_gap) =
                (last[row] + (row * row * row % 61) as f64 - 30.0, f64::from(row % every == 0) * 20.0);
            match name {
                "imbalance_long" => middle - half_gap,
                "imbalance_short" => middle + half_gap,
                _ => value,
            }
        });
        case.options.models = vec!["normal".into()];
        let market = case.run().summary.refits.remove(0).market;
        ["penalty_short", "imbalance_spread_sd"].map(|key| market[key].as_f64().unwrap())
    };
    for every in [9, 11] {
        let [penalty, spread_sd] = fitted(every);
        assert!(
            (penalty - 20.0 / every as f64).abs() < 0.2 && (12.0..24.0).contains(&spread_sd),
            "{penalty}, {spread_sd}"
        );
    }
}
