//! Today's orders against the backtest's own positions.

use std::fs;

use windbid::backtest::{OrderOptions, Orders, orders};

use super::*;
use crate::support::{refusal, stdout};

/// The frame with every time moved.
fn moved(frame: &Frame, by: SignedDuration) -> Frame {
    frame.columns().fold(Frame::new(), |new, (name, values)| match values {
        Values::Numbers(values) => new.numbers(name, values.to_vec()),
        _ => new.times(name, times(frame, name).into_iter().map(|time| time + by)),
    })
}

/// A history whose trading starts two days before the clocks go forward.
pub fn spring(model: &str) -> Case {
    later(model, 78.0)
}

/// The same where they go back.
pub fn autumn(model: &str) -> Case {
    later(model, 288.0)
}

fn later(model: &str, days: f64) -> Case {
    let (mut case, by) = (Case::new(16), hours(days * 24.0));
    (case.forecasts, case.prices) = (moved(&case.forecasts, by), moved(&case.prices, by));
    (case.options.models, case.options.refit_days) = (vec![model.into()], 3);
    case
}

/// A time of day in Brussels, so many days before a delivery.
pub fn local(delivery: Timestamp, days_before: i32, hour: i8, minute: i8) -> Timestamp {
    let day = delivery.in_tz("Europe/Brussels").unwrap().date() - jiff::Span::new().days(days_before);
    day.at(hour, minute, 0, 0).in_tz("Europe/Brussels").unwrap().timestamp()
}

/// Without all that was not known by `now`.
pub fn cut(case: &Case, now: Timestamp) -> Case {
    let known = |time: Timestamp, value: f64| if time > now { f64::NAN } else { value };
    let (deliveries, leads) = (times(&case.forecasts, "delivery"), numbers(&case.forecasts, "lead_hours"));
    let forecasts = changed(&case.forecasts, &[], |name, row, value| match name {
        "lead_hours" => value,
        "observed" => known(deliveries[row] + hours(1.25), value),
        _ => known(deliveries[row] - hours(leads[row]), value),
    });
    let deliveries = times(&case.prices, "delivery");
    let prices = changed(&case.prices, &[], |name, row, value| match name {
        "day_ahead" => known(local(deliveries[row], 1, 13, 0), value),
        "ida2" => known(local(deliveries[row], 1, 22, 20), value),
        "ida3" => known(local(deliveries[row], 0, 10, 20), value),
        "intraday_6h" => known(deliveries[row] - hours(6.0), value),
        "intraday_1h" => known(deliveries[row] - hours(1.0), value),
        _ => known(deliveries[row] + hours(25.0), value),
    });
    Case { forecasts, prices, ..case.clone() }
}

pub fn orders_at(
    case: &Case,
    now: Timestamp,
    traded: Option<&Frame>,
    out: Option<&std::path::Path>,
) -> windbid::Result<Orders> {
    let mut options = OrderOptions::default();
    (options.backtest, options.now, options.out) = (case.options.clone(), Some(now), out.map(Into::into));
    orders(
        Some(&case.scenario),
        &[table(&case.forecasts)],
        &[table(&case.prices)],
        traded.map(table).as_ref(),
        &options,
        &(),
    )
}

#[test]
fn on_files_cut_at_a_moment_they_are_the_backtests_positions() {
    for model in ["nig", "auto"] {
        let (case, folder) = (spring(model), tempfile::tempdir().unwrap());
        let result = case.run();
        let (taken, refit) = (decisions(&result, model), result.summary.refits[1].time);
        let change: Timestamp = "2024-03-31T01:00Z".parse().unwrap();
        // An auction of 23 hours, the hours round the change, an auction that is a refit, and the evening after it.
        for now in [change - hours(14.0), change - hours(1.0), change + hours(1.0), refit, refit + hours(9.0)] {
            let found = orders_at(&cut(&case, now), now, Some(&result.positions_frame()), Some(folder.path())).unwrap();
            let due: Vec<&Decision> = taken.iter().filter(|decision| decision.decided == now).collect();
            assert!(due.len() >= 2, "{now}");
            for decision in &due {
                let order = found.orders.iter().find(|order| order.delivery == decision.delivery).unwrap();
                assert_eq!(order.position, decision.position, "{model} at {now} for {}", order.delivery);
            }
            // Only an auction that is still to close has anything left to trade.
            assert!(found.orders.iter().all(|order| order.decided > now || order.trade == 0.0), "{now}");
        }
        // Each refit was made once.
        assert_eq!(folder.path().join("fits").read_dir().unwrap().count(), 2);
    }
}

#[test]
fn fits_are_kept_until_the_past_changes_or_their_file_is_damaged() {
    let (mut case, folder, now) =
        (spring("normal"), tempfile::tempdir().unwrap(), "2024-03-30T11:00Z".parse().unwrap());
    let call = |case: &Case| orders_at(&cut(case, now), now, None, Some(folder.path())).unwrap();
    let positions = |found: &Orders| found.orders.iter().map(|order| order.position).collect::<Vec<_>>();
    let at_once =
        std::thread::scope(|scope| [(); 2].map(|()| scope.spawn(|| call(&case))).map(|call| call.join().unwrap()));
    let again = call(&case);
    assert!(again.reused == again.refits.len() && at_once.iter().all(|found| positions(found) == positions(&again)));

    let file = folder.path().join("fits").read_dir().unwrap().next().unwrap().unwrap().path();
    fs::write(&file, &fs::read(&file).unwrap()[..500]).unwrap();
    let mended = call(&case);
    assert!(mended.reused == 0 && positions(&mended) == positions(&again));

    case.forecasts = changed(
        &case.forecasts,
        &[],
        |name, row, value| if name == "observed" && row < 3 { 0.5 * value } else { value },
    );
    assert_eq!(call(&case).reused, 0);
}

#[test]
fn late_or_missing_data_are_named() {
    let (case, now) = (spring("normal"), "2024-03-30T15:00Z".parse::<Timestamp>().unwrap());
    let fresh = orders_at(&cut(&case, now), now, None, None).unwrap().warnings.join("\n");
    assert!(!fresh.contains("is older") && !fresh.contains("is late"), "{fresh}");
    let warnings = orders_at(&cut(&case, now - hours(3.0)), now, None, None).unwrap().warnings.join("\n");
    for finding in ["latest forecast is older", "latest price is older", "the meter is late"] {
        assert!(warnings.contains(finding), "{warnings}");
    }
    let refusal = orders_at(&case, now + hours(2000.0), None, None).unwrap_err().to_string();
    assert!(refusal.contains("no period that is due"), "{refusal}");
}

#[test]
fn the_command_prints_a_table_that_can_be_added_to_the_positions() {
    let (case, folder) = (spring("normal"), tempfile::tempdir().unwrap());
    case.forecasts.write(&folder.path().join("f.csv")).unwrap();
    case.prices.write(&folder.path().join("p.csv")).unwrap();
    let line =
        "orders f.csv --prices p.csv --capacity 100 --model normal --set solver.paths=20000 --out o --bid-curve --now";
    let at = |rest: &str| stdout(folder.path(), &format!("{line} {rest}").split(' ').collect::<Vec<_>>());
    let first = at("2024-03-30T11:00Z");
    assert!(first.starts_with("delivery,decided,strategy,price,position,trade,"), "{first}");
    assert!(fs::read_to_string(folder.path().join("o/bid-curves.csv")).unwrap().lines().count() > 23 * 10);
    assert!(fs::read_to_string(folder.path().join("o/orders.html")).unwrap().contains("Bid curves"));
    fs::write(folder.path().join("traded.csv"), first.lines().next().unwrap()).unwrap();
    assert_eq!(at("2024-03-30T11:00Z --positions traded.csv"), first);
    fs::write(folder.path().join("traded.csv"), &first).unwrap();
    let again = at("2024-03-30T11:05Z --positions traded.csv");
    assert_eq!(again.matches("already traded").count(), again.lines().count() - 1, "{again}");
    assert!(
        refusal(folder.path(), &["orders", "f.csv", "--prices", "p.csv", "--capacity", "100", "--model", "nig,normal"])
            .contains("one model")
    );
}
