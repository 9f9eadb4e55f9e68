//! Nothing is used before it was known.

use super::*;

/// Changes every number that became known after `now`.
pub(super) fn with_another_future(case: &Case, now: Timestamp) -> Case {
    let other = |known: Timestamp, value: f64| if known > now { 0.7 * value + 1.0 } else { value };
    let (deliveries, leads) = (times(&case.forecasts, "delivery"), numbers(&case.forecasts, "lead_hours"));
    let forecasts = changed(&case.forecasts, &[], |name, row, value| match name {
        "lead_hours" => value,
        "observed" => other(deliveries[row] + hours(1.25), value),
        _ => other(deliveries[row] - hours(leads[row]), value),
    });
    let deliveries = times(&case.prices, "delivery");
    let prices = changed(&case.prices, &[], |name, row, value| {
        let known_after = match name {
            "day_ahead" => -11.0 - (row % 24) as f64,
            "intraday_6h" => -6.0,
            "intraday_1h" => -1.0,
            _ => 25.0,
        };
        other(deliveries[row] + hours(known_after), value)
    });
    Case { forecasts, prices, ..case.clone() }
}

#[test]
fn changing_all_data_after_a_time_changes_no_earlier_decision() {
    let mut traded = Case::new(14);
    traded.options.models = vec!["nig".into(), "jacobi".into()];
    traded.options.refit_days = 2;
    let mut stand_in = traded.clone().without_prices(&["intraday_6h", "intraday_1h"]).with("plant.curtailment", "true");
    (stand_in.options.models, stand_in.options.window_days) = (vec!["lognormal".into()], Some(8));

    for case in [traded, stand_in] {
        let original = case.run();
        // Just at a refit, which is also an auction, and at an ordinary intraday date.
        let refit = original.summary.refits[1].time;
        for now in [refit, refit + hours(19.0)] {
            let other = with_another_future(&case, now).run();
            for scores in &original.summary.strategies {
                let pairs = decisions(&original, &scores.name).into_iter().zip(decisions(&other, &scores.name));
                let (earlier, later): (Vec<_>, Vec<_>) = pairs.partition(|(decision, _)| decision.decided <= now);
                assert!(earlier.iter().any(|(decision, _)| decision.decided == now));
                let is_blind = earlier.iter().all(|(before, after)| before == after);
                assert_eq!(is_blind, scores.name != "perfect_foresight", "{} at {now}", scores.name);
                assert!(later.iter().any(|(before, after)| before != after), "{}", scores.name);
            }
        }
    }
}

/// The three forecasts of the history as columns, as grid operators publish them.
fn in_columns(case: Case, names: [&str; 3]) -> Case {
    let every_third = |name: &str, first: usize| numbers(&case.forecasts, name).into_iter().skip(first).step_by(3);
    let frame =
        Frame::new().times("time", times(&case.prices, "delivery")).numbers("observed", every_third("observed", 0));
    let forecasts = (0..3).fold(frame, |frame, index| frame.numbers(names[index], every_third("mean", index)));
    Case { forecasts, ..case }
}

#[test]
fn the_evening_forecast_is_not_bid_at_noon() {
    let names = ["forecast_morning", "forecast_evening", "forecast_latest"];
    let mut case = in_columns(Case::new(12).without_prices(&["intraday_6h", "intraday_1h"]), names);
    case.options.timing.issued = vec!["morning=11:00".into(), "evening=18:00".into()];
    let result = case.run();
    assert!(result.summary.auction && result.summary.leads_hours == [6.0]);
    let (morning, evening) = (numbers(&case.forecasts, names[0]), numbers(&case.forecasts, names[1]));
    let followed = decisions(&result, "follow_forecast");
    for (pair, row) in followed.chunks(2).zip(morning.len() - followed.len() / 2..) {
        assert_eq!(pair[0].decided, pair[0].delivery - hours(12.0 + (row % 24) as f64));
        assert!((pair[0].position - morning[row]).abs() < 1e-9 && (pair[1].position - evening[row]).abs() < 1e-9);
    }

    // Without the auction, the small hours see the evening forecast only at the later date.
    case.options.no_auction = true;
    assert_eq!(case.run().summary.leads_hours, [13.0, 6.0]);

    case.options.no_auction = false;
    case.options.timing.issued.remove(0);
    let summary = case.run().summary;
    assert!(!summary.auction && summary.stand_in_prices == summary.periods);
    let said = summary.assumptions.join(" ");
    assert!(
        said.contains("Nothing is bid") && said.contains("day-ahead price stands in for it, with 2 EUR/MWh"),
        "{said}"
    );
}

#[test]
fn a_date_before_the_auctions_result_has_no_price_to_trade_at() {
    let mut case = Case::new(12).without_prices(&["intraday_6h", "intraday_1h"]);
    case.options.timing.at_leads = vec![30.0, 15.0, 1.0];
    let result = case.run();
    assert_eq!(result.summary.leads_hours, [15.0, 1.0]);
    // The prices are out at 13:00, which is 15 hours before 04:00.
    let at_15_hours =
        decisions(&result, "nig").into_iter().filter(|decision| decision.decided == decision.delivery - hours(15.0));
    let local_hours: std::collections::BTreeSet<i64> =
        at_15_hours.map(|decision| (decision.delivery.as_second() / 3600 + 1) % 24).collect();
    // For 03:00 the auction itself is 15 hours ahead.
    assert!(local_hours.into_iter().eq(3..24));
    assert_eq!(result.summary.stand_in_prices, result.summary.days * (20 + 24));
}

#[test]
fn a_forecast_that_the_plant_could_never_meet_is_not_traded_on() {
    let mut case = Case::new(12);
    let last = case.forecasts.row_count() - 1;
    case.forecasts =
        changed(&case.forecasts, &[], |name, row, value| if name == "mean" && row == last { 140.0 } else { value });
    let result = case.run();
    let followed = decisions(&result, "follow_forecast");
    assert_eq!(followed[followed.len() - 1].position, followed[followed.len() - 2].position);
    assert!(result.summary.warnings.iter().any(|warning| warning.contains("taken for false")));
}
