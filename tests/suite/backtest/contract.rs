//! The plant's contract on a history.

use std::collections::BTreeMap;

use super::orders::orders_at;
use super::*;
use crate::support::real_data;

/// Each rule with its premium, its strike price and its hours of negative prices.
const RULES: [(f64, Option<f64>, Option<f64>); 5] = [
    (40.0, None, None),
    (40.0, None, Some(6.0)),
    (40.0, None, Some(0.0)),
    (0.0, Some(70.0), None),
    (-3.0, Some(70.0), Some(4.0)),
];

fn under((premium, strike, hours): (f64, Option<f64>, Option<f64>), draft: &ScenarioDraft) -> ScenarioDraft {
    let keys = [("premium", Some(premium)), ("strike_price", strike), ("negative_price_hours", hours)];
    let stated = keys.into_iter().filter_map(|(key, value)| Some((format!("plant.{key}"), value?.to_string())));
    stated.fold(draft.clone(), |draft, (key, value)| draft.set(&key, &value).unwrap())
}

/// Adds up the premium of the scored hours by a plain count, and holds the backtest to it.
fn assert_premiums(run: impl Fn(&ScenarioDraft) -> Backtest, day_ahead: &BTreeMap<Timestamp, f64>) {
    let plain = ScenarioDraft::parse("").unwrap();
    let (without, mut totals) = (run(&plain), Vec::new());
    for rule @ (premium, strike, least_hours) in RULES {
        let result = run(&under(rule, &plain));
        let frame = result.periods_frame();
        let rows = times(&frame, "delivery").into_iter().zip(numbers(&frame, "production_mwh"));
        let mut total = 0.0;
        for (start, mwh) in rows.step_by(result.summary.strategies.len()) {
            let is_negative =
                |step: i32| day_ahead.get(&(start + hours(f64::from(step)))).is_some_and(|&price| price < 0.0);
            let run_hours = (0..).take_while(|&step| is_negative(step)).count()
                + (1..).take_while(|&step| is_negative(-step)).count();
            let is_withheld = is_negative(0) && least_hours.is_some_and(|least| run_hours as f64 >= least);
            let paid = premium.max(0.0) + strike.map_or(0.0, |strike| strike - day_ahead[&start]);
            total += mwh * (premium.min(0.0) + if is_withheld { 0.0 } else { paid });
        }
        for (own, other) in result.summary.strategies.iter().zip(&without.summary.strategies) {
            assert!((own.premium_eur.value - total).abs() < 0.01, "{rule:?}: {} for {total}", own.premium_eur.value);
            // A plant that cannot stop trades as it would without it.
            let rest = own.revenue_eur.value - total - other.revenue_eur.value;
            assert!(rest.abs() < 1e-6 * total.abs(), "{rule:?}: {} is off by {rest}", own.name);
        }
        totals.push(total);
    }
    assert!(totals[0] > totals[1] && totals[1] > totals[2], "{totals:?}");
}

/// About half of its hours have negative prices.
fn cheap(days: usize) -> Case {
    let mut case = Case::new(days);
    case.prices = changed(&case.prices, &[], |_, _, price| price - 70.0);
    case.options.models = vec!["normal".into()];
    case
}

#[test]
fn the_premium_under_each_rule_equals_a_plain_count() {
    let case = cheap(16);
    let day_ahead = times(&case.prices, "delivery").into_iter().zip(numbers(&case.prices, "day_ahead")).collect();
    assert_premiums(|draft| Case { scenario: draft.clone(), ..case.clone() }.run(), &day_ahead);
}

#[test]
#[ignore = "needs the real data"]
fn so_does_that_of_the_german_market() {
    let read =
        |file: &str| Table::read(real_data(&format!("../arena/germany/{file}")), &TableOptions::default()).unwrap();
    let (forecasts, prices) = (["forecasts.csv", "output.csv"].map(read), ["prices.csv", "intraday.csv.gz"].map(read));
    let mut options = BacktestOptions::default();
    (options.capacity, options.no_auction, options.refit_days) = (Some(100.0), true, 1000);
    (options.models, options.timing.at_leads) = (vec!["normal".into()], vec![5.75, 0.75]);
    let day_ahead = prices[0].times().unwrap().into_iter().flatten().zip(prices[0].numbers("day_ahead").unwrap());
    assert_premiums(
        |draft| backtest(Some(draft), &forecasts, &prices, None, &options, &()).unwrap(),
        &day_ahead.collect(),
    );
}

#[test]
fn a_column_gives_the_premium_by_period() {
    let stated = cheap(12).with("plant.curtailment", "true").with("plant.premium", "12");
    let mut listed = cheap(12).with("plant.curtailment", "true");
    listed.prices = listed.prices.numbers("premium", vec![12.0; 12 * 24]);
    assert_eq!(decisions(&stated.run(), "normal"), decisions(&listed.run(), "normal"));
}

#[test]
fn a_premium_that_is_missing_replaced_or_under_another_name_is_not_passed_over() {
    let codes = |result: &Backtest| {
        let all = result.summary.notices.iter().map(|notice| notice.code.to_string());
        Vec::from_iter(all.filter(|code| code.contains("premium")))
    };
    let (mut gappy, mut named) = (cheap(12).with("plant.premium", "3"), cheap(12));
    gappy.prices = gappy.prices.numbers("premium", (0..12 * 24).map(|row| if row == 280 { f64::NAN } else { 12.0 }));
    assert_eq!(codes(&gappy.run()), ["data.no_premium", "history.premium_replaced"]);

    named.prices = named.prices.numbers("Subsidy (EUR/MWh)", vec![12.0; 12 * 24]);
    assert_eq!(codes(&named.run()), ["file.premium_unused"]);
    let mut reading = TableOptions::default();
    reading.columns.insert("premium".into(), "Subsidy".into());
    let prices = [Table::from_frame("prices", named.prices, &reading).unwrap()];
    let chosen =
        backtest(Some(&named.scenario), &[table(&named.forecasts)], &prices, None, &named.options, &()).unwrap();
    assert!(codes(&chosen).is_empty() && (chosen.summary.strategies[0].premium_per_mwh.value - 12.0).abs() < 1e-9);
}

#[test]
fn a_plant_that_may_stop_trades_a_premium_as_a_higher_price() {
    let paid = cheap(14).with("plant.curtailment", "true").with("plant.premium", "15");
    let mut higher = cheap(14).with("plant.curtailment", "true");
    higher.prices = changed(&higher.prices, &[], |_, _, price| price + 15.0);
    let [paid, higher] = [paid, higher].map(|case| case.run().summary.strategies);
    for (paid, higher) in paid.iter().zip(&higher) {
        let gap = paid.revenue_per_mwh.value - higher.revenue_per_mwh.value;
        assert!(gap.abs() < 1e-3, "{}: {gap}", paid.name);
    }
}

#[test]
fn a_curve_offers_nothing_below_the_price_at_which_the_plant_would_stop() {
    let mut case = cheap(14).with("plant.curtailment", "true").with("plant.premium", "15");
    case.options.bid_curve = true;
    let now = "2024-01-13T10:55Z".parse().unwrap();
    for (case, stop) in [(case.clone(), -15.0), (case.with("plant.negative_price_hours", "0"), 0.0)] {
        let orders = orders_at(&case, now, None, None).unwrap().orders;
        let curves = Vec::from_iter(orders.iter().filter(|order| !order.curve.is_empty()).map(|order| &order.curve));
        assert_eq!(curves.len(), 24);
        for curve in curves {
            let (below, above): (Vec<(f64, f64)>, Vec<_>) = curve.iter().partition(|point| point.0 < stop);
            assert!(below.iter().all(|point| point.1 == 0.0) && above[above.len() - 1].1 > 0.0, "{curve:?}");
            assert_eq!([below[below.len() - 1].0, above[0].0], [stop - 0.01, stop]);
        }
    }
}
