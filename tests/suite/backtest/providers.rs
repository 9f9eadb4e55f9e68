//! Several vendors' forecasts of one plant.

use super::false_data::{fleet, wander};
use super::*;

/// The fleet's forecasts, with an error of this vendor's own.
fn vendor(seed: u64, deviation: f64, bias: f64) -> Frame {
    let (frame, errors) = (fleet().forecasts, wander(seed, 0.8, deviation));
    let observed = numbers(&frame, "observed");
    changed(
        &frame,
        &[],
        |name, row, mw| if name == "forecast" { (observed[row] + errors[row] + bias).max(0.1) } else { mw },
    )
}

fn traded(files: &[(&str, &Frame)]) -> Backtest {
    let mut case = fleet();
    // A prompt meter would let `auto` take out most of any vendor's error.
    (case.options.metering_delay, case.options.train_until) = (12.0, "2024-01-11T00:00Z".parse().ok());
    let read = |(name, frame): &(&str, &Frame)| Table::from_frame(name, (*frame).clone(), &TableOptions::default());
    let files = Vec::from_iter(files.iter().map(|file| read(file).unwrap()));
    backtest(Some(&case.scenario), &files, &[table(&case.prices)], None, &case.options, &()).unwrap()
}

#[test]
fn the_blend_beats_the_better_vendor_and_a_copy_or_a_noisy_one_adds_nothing() {
    let (good, fair, noisy) = (vendor(21, 3.0, 2.0), vendor(22, 4.0, 0.0), vendor(23, 15.0, 0.0));
    let all = traded(&[("good", &good), ("fair", &fair), ("copy", &fair), ("noisy", &noisy)]);
    let risk = |result: &Backtest| result.summary.strategies[0].risk_eur.value;
    // Independent errors of 3 and 4 blend to one of 2.4.
    assert!(risk(&all) < 0.95 * risk(&traded(&[("good", &good)])));
    let added = |name: &str| all.summary.providers[name].risk_eur;
    assert!(added("good").interval.unwrap().high < 0.0, "{:?}", added("good"));
    for name in ["copy", "noisy"] {
        assert!(added(name).value.abs() < 3.0 * added(name).std_error.unwrap(), "{name}: {:?}", added(name));
    }
}

#[test]
fn a_column_tells_vendors_apart_as_files_do_and_no_weight_sees_the_future() {
    let (first, second) = (vendor(21, 3.0, 0.0), vendor(22, 4.0, 0.0));
    let rows = numbers(&first, "forecast").len();
    let stacked = |spoil: &dyn Fn(usize, f64) -> f64| {
        let both = |name: &str| [&first, &second].map(|frame| numbers(frame, name)).concat();
        Frame::new()
            .times("delivery", times(&first, "delivery").repeat(2))
            .times("issue_time", times(&first, "issue_time").repeat(2))
            .text("provider", (0..2 * rows).map(|row| ["a", "b"][row / rows]))
            .numbers("forecast", both("forecast"))
            .numbers("observed", both("observed").into_iter().enumerate().map(|(row, mw)| spoil(row % rows, mw)))
    };
    let by_file = decisions(&traded(&[("a", &first), ("b", &second)]), "auto");
    assert_eq!(by_file, decisions(&traded(&[("both", &stacked(&|_, mw| mw))]), "auto"));

    let (from, spoilt) = (rows - 60, stacked(&|row, mw| if row >= rows - 60 { 0.9 * mw } else { mw }));
    let known = times(&first, "delivery")[from] + hours(13.0);
    let pairs = Vec::from_iter(by_file.into_iter().zip(decisions(&traded(&[("both", &spoilt)]), "auto")));
    assert!(pairs.iter().all(|(own, other)| own == other || own.decided >= known));
    assert!(pairs.iter().any(|(own, other)| own != other));
}

#[test]
fn files_that_may_be_of_two_vendors_and_a_vendor_that_falls_silent_are_named() {
    let (case, first) = (fleet(), vendor(21, 3.0, 0.0));
    let (deliveries, issues) = (times(&first, "delivery"), times(&first, "issue_time"));
    let second = Frame::new()
        .times("delivery", deliveries.iter().copied().take(18 * 24))
        .times("issue_time", issues.iter().take(18 * 24).map(|&time| time + hours(1.0)))
        .numbers("forecast", numbers(&vendor(22, 4.0, 0.0), "forecast").into_iter().take(18 * 24));
    let codes = |columns: &[(&str, &str)]| {
        let (mut reading, mut options) = (TableOptions::default(), windbid::backtest::OrderOptions::default());
        reading.columns.extend(columns.iter().map(|&(role, name)| (role.into(), name.into())));
        (options.backtest, options.now) = (case.options.clone(), Some(deliveries[22 * 24] + hours(0.25)));
        let files =
            [("a", &first), ("b", &second)].map(|(name, own)| Table::from_frame(name, own.clone(), &reading).unwrap());
        let found =
            windbid::backtest::orders(Some(&case.scenario), &files, &[table(&case.prices)], None, &options, &());
        let notices = found.unwrap().notices;
        ["history.files_joined", "orders.silent_provider"].map(|code| notices.iter().any(|own| own.code == code))
    };
    assert_eq!([codes(&[]), codes(&[("provider", "file")])], [[true, false], [false, true]]);
}
