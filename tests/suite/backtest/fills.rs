//! Logs of fills with faults in them.

use windbid::backtest::{OrderOptions, Orders, orders};
use windbid::history::Outage;

use super::orders::{autumn, orders_at};
use super::*;

const NOW: &str = "2024-10-26T23:00Z";
const SECOND_PASS: &str = "2024-10-27T01:00Z";

/// The orders after the fills in these rows of text, whose times are German.
fn after(rows: &[&str], now: &str) -> Orders {
    let cells = |place: usize| rows.iter().map(move |row| row.split(',').nth(place).unwrap());
    let names = ["delivery", "trade_time", "volume (MW)", "status", "trade_id"].into_iter().enumerate();
    let log =
        names.take(rows[0].split(',').count()).fold(Frame::new(), |log, (place, name)| log.text(name, cells(place)));
    let (case, mut reading, mut options) = (autumn("normal"), TableOptions::default(), OrderOptions::default());
    (reading.zone, options.backtest, options.now) = (Some("Europe/Berlin".into()), case.options, now.parse().ok());
    let (log, history) = (Table::from_frame("log", log, &reading).unwrap(), [&case.forecasts, &case.prices].map(table));
    orders(Some(&case.scenario), &history[..1], &history[1..], Some(&log), &options, &()).unwrap()
}

fn held(orders: &Orders, delivery: &str) -> f64 {
    let order = orders.orders.iter().find(|order| order.delivery == delivery.parse().unwrap()).unwrap();
    ((order.position - order.trade) * 1e6).round() / 1e6
}

fn doubts(orders: &Orders) -> Vec<&str> {
    orders.notices.iter().filter(|notice| notice.is_about_data()).map(|notice| &*notice.code).collect()
}

#[test]
fn a_fill_in_the_repeated_hour_is_in_doubt_until_it_has_an_offset_or_is_over() {
    let unclear = ["2024-10-27 02:00,2024-10-26 18:00,5,done", "2024-10-27 02:00,2024-10-26 19:00,7,done"];
    assert_eq!(doubts(&after(&unclear, NOW)), ["data.fill_in_repeated_hour"]);
    assert!(doubts(&after(&unclear, "2024-10-27T06:00Z")).is_empty());
    let clear = ["2024-10-27 02:00+01:00,2024-10-26 18:00,5,done", "2024-10-27 02:00+01:00,2024-10-26 19:00,7,done"];
    let clear = after(&clear, NOW);
    assert_eq!((held(&clear, SECOND_PASS), doubts(&clear).len()), (12.0, 0));
}

#[test]
fn cancelled_fills_do_not_count_and_repeated_or_impossible_ones_are_named() {
    let (fill, delivery) = ("2024-10-27 04:00,2024-10-26 18:00,5,done", "2024-10-27T03:00Z");
    let cancelled = after(&[fill, "2024-10-27 04:00,2024-10-26 18:05,9,Cancelled"], NOW);
    assert_eq!((held(&cancelled, delivery), doubts(&cancelled).len()), (5.0, 0));
    assert_eq!(doubts(&after(&[fill, fill], NOW)), ["data.fill_repeated"]);
    for volume in ["5000", "-5"] {
        let row = fill.replace(",5,", &format!(",{volume},"));
        assert_eq!(doubts(&after(&[&row], NOW)), ["data.impossible_position"]);
    }
}

#[test]
fn an_id_shows_a_repeated_fill_and_cancels_an_earlier_one() {
    let [first, second, again] = ["18:00,5,done,1", "18:01,3,done,2", "18:02,3,done,2"]
        .map(|rest| format!("2024-10-27 04:00,2024-10-26 {rest}"));
    assert_eq!(doubts(&after(&[&first, &second, &again], NOW)), ["data.fill_repeated"]);
    let cancelled = after(&[&first, &second, &again.replace("done", "CXL")], NOW);
    assert_eq!((held(&cancelled, "2024-10-27T03:00Z"), doubts(&cancelled).len()), (5.0, 0));
}

#[test]
fn a_backtest_pays_fills_at_their_own_prices_however_late_and_settles_an_hour_without_any() {
    let mut case = Case::new(12);
    let (starts, rows) = (times(&case.prices, "delivery"), [270, 270, 272]);
    let log = Frame::new()
        .times("delivery", rows.map(|row| starts[row]))
        .times("trade_time", rows.iter().zip([7.3, 0.2, 2.1]).map(|(&row, lead)| starts[row] - hours(lead)))
        .numbers("volume (MW)", [30.0, -4.0, 20.0])
        .numbers("price", [51.0, 77.0, 63.0]);
    (case.positions, case.options.models) = (Some(log), vec!["normal".into()]);
    let settled = |(row, sold): (usize, f64)| {
        let surplus = numbers(&case.forecasts, "observed")[3 * row] - sold;
        surplus * numbers(&case.prices, if surplus > 0.0 { "imbalance_long" } else { "imbalance_short" })[row]
    };
    let imbalances: f64 = [(270, 26.0), (271, 0.0), (272, 20.0)].map(settled).iter().sum();
    let found = case.run().summary.strategies[1].revenue_eur.value;
    assert!((found - (30.0 * 51.0 - 4.0 * 77.0 + 20.0 * 63.0 + imbalances)).abs() < 1e-6, "{found}");
}

#[test]
fn an_outage_that_is_called_off_reopens_a_traded_date() {
    let (mut case, date) = (autumn("normal"), NOW.parse::<Timestamp>().unwrap());
    let row = |available: f64, issued: f64| {
        let mut outage = Outage::new(date + hours(1.0), date + hours(2.0), available);
        outage.issue_time = Some(date + hours(issued));
        outage
    };
    let whole = orders_at(&case, date, None, None).unwrap().orders[0].position;
    case.options.availability = vec![row(20.0, -1.0), row(100.0, 0.1)];
    let reduced = orders_at(&case, date, None, None).unwrap();
    assert!(reduced.orders[0].position > 0.0 && reduced.orders[0].position < 0.5 * whole);
    let again = orders_at(&case, date + hours(0.2), Some(&reduced.to_frame()), None).unwrap();
    assert!((again.orders[0].position - whole).abs() < 1e-9, "{:?}", again.orders[0]);
}
