//! The strategy `auto`.

use super::timing::with_another_future;
use super::*;

#[test]
fn its_parts_add_up_and_it_runs_beside_nig() {
    let summary = Case::new(16).run().summary;
    assert_eq!([&summary.strategies[0].name, &summary.strategies[1].name], ["nig", "auto"]);
    let gain = summary.gaps.iter().find(|gap| gap.strategy == "auto" && gap.against == "follow_forecast").unwrap();
    let study = summary.auto.unwrap();
    let parts =
        [study.better_forecast, study.view_on_prices, study.optimisation].map(|part| part.revenue_per_mwh.value);
    assert!(
        (parts.iter().sum::<f64>() - gain.revenue_per_mwh.value).abs() < 1e-9 && parts.iter().all(|&part| part != 0.0)
    );
    assert!(summary.refits[0].models["auto"]["risk_aversion"].as_f64().unwrap() > 0.0);
}

/// A single price that a signal foretells, known three hours ahead, and trades that are filled an hour late.
pub fn with_signal_and_delay(days: usize) -> Case {
    let mut case = Case::new(days);
    let (last, rows) = (numbers(&case.prices, "intraday_1h"), 0..24 * days);
    let signal: Vec<f64> = rows.clone().map(|row| (row * row * 7919 % 201) as f64 / 10.0 - 10.0).collect();
    let imbalance = rows.map(|row| last[row] + signal[row] + (row * row * row % 61) as f64 - 30.0).collect::<Vec<_>>();
    case = case.without_prices(&["imbalance_long", "imbalance_short"]);
    case.prices = case.prices.numbers("imbalance", imbalance).numbers("signal", signal);
    let timing = &mut case.options.timing;
    (timing.signal_lead, timing.fill_delay, timing.at_leads) = (Some(3.0), 1.0, vec![5.0, 2.0]);
    (case.options.models, case.options.refit_days) = (vec!["auto".into()], 2);
    case
}

#[test]
fn changing_all_data_after_a_time_changes_none_of_its_earlier_choices() {
    let case = with_signal_and_delay(14);
    let original = case.run();
    assert!(original.summary.refits[1].market["inputs"]["expected_spread"].is_array());
    let refit = original.summary.refits[1].time;
    for now in [refit, refit + hours(19.0)] {
        let mut other = with_another_future(&case, now);
        let (deliveries, signal) = (times(&case.prices, "delivery"), numbers(&case.prices, "signal"));
        other.prices = changed(&other.prices, &[], |name, row, value| match name {
            "signal" if deliveries[row] - hours(3.0) > now => -signal[row],
            "signal" => signal[row],
            _ => value,
        });
        let other = other.run();
        let pairs = decisions(&original, "auto").into_iter().zip(decisions(&other, "auto"));
        let (earlier, later): (Vec<_>, Vec<_>) = pairs.partition(|(decision, _)| decision.decided <= now);
        assert!(
            earlier.iter().all(|(before, after)| before == after)
                && later.iter().any(|(before, after)| before != after)
        );
        assert_eq!(original.summary.refits[1].models, other.summary.refits[1].models);
    }
}
