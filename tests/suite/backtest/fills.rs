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
    let names = ["delivery", "trade_time", "volume (MW)", "status"].into_iter().enumerate();
    let log = names.fold(Frame::new(), |log, (place, name)| log.text(name, cells(place)));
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
