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

#[test]
fn without_a_stated_risk_aversion_the_currency_changes_no_position() {
    let mut case = Case::new(13);
    (case.options.half_spread, case.options.models) = (Some(2.0), vec!["nig".into(), "auto".into()]);
    let mut dearer = Case { prices: changed(&case.prices, &[], |_, _, price| 40.0 * price), ..case.clone() };
    dearer.options.half_spread = Some(80.0);
    let (usual, dearer) = (case.run(), dearer.run());
    for model in ["nig", "auto"] {
        let pairs = decisions(&usual, model).into_iter().zip(decisions(&dearer, model));
        let furthest = pairs.map(|(a, b)| (a.position - b.position).abs()).fold(0.0, f64::max);
        assert!(furthest < 0.1, "{model}: {furthest} MWh");
    }
}

#[test]
fn it_keeps_its_risk_when_the_market_turns_five_times_wilder_overnight() {
    let (calm_days, mut case) = (120, with_signal_and_delay(150));
    let (last, calm) = (numbers(&case.prices, "intraday_1h"), numbers(&case.prices, "imbalance"));
    let signal = numbers(&case.prices, "signal");
    // A small steady spread tempts it to bet while the market is calm.
    case.prices = changed(&case.prices, &["signal"], |name, row, value| match name {
        "imbalance" => {
            last[row] + 1.5 + (calm[row] - last[row] - signal[row]) * if row < 24 * calm_days { 1.0 } else { 5.0 }
        }
        _ => value,
    });
    let change = times(&case.prices, "delivery")[24 * calm_days];
    (case.options.timing.signal_lead, case.options.refit_days, case.options.train_until) = (None, 7, Some(change));
    let summary = case.run().summary;
    let (study, risk_eur) = (summary.auto.unwrap(), summary.strategies[0].risk_eur.value);
    let above_following = study.view_on_prices.risk_eur.value + study.optimisation.risk_eur.value;
    assert!(risk_eur < 1.1 * (risk_eur - above_following), "{risk_eur}, which is {above_following} more");
}
