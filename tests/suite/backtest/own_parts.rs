//! Models, prices and strategies from code, several sites, and the rules of real markets.

use windbid::forecast::{FixedUncertainty, LawKind};

use super::*;
use crate::problem::{Reverting, Shifted};

fn revenue(result: &Backtest, name: &str) -> f64 {
    result.summary.strategies.iter().find(|scores| scores.name == name).unwrap().revenue_eur.value
}

fn with_normal(days: usize) -> Case {
    let mut case = Case::new(days);
    case.options.models = vec!["normal".into()];
    case
}

#[test]
fn parts_from_code_are_traded() {
    let mut case = with_normal(12);
    let model = FixedUncertainty::new(LawKind::Normal, 50.0, 2.0).unwrap();
    case.scenario = case.scenario.with_model("mine", model).with_strategy(Shifted(0.0));
    let result = case.run();
    let names: Vec<&str> = result.summary.strategies.iter().map(|scores| scores.name.as_str()).collect();
    assert_eq!(names[..3], ["normal", "mine", "shifted"]);
    assert_eq!(revenue(&result, "shifted"), revenue(&result, "follow_forecast"));

    case.scenario = case.scenario.with_price_model(Reverting(0.2));
    assert_ne!(decisions(&case.run(), "mine"), decisions(&result, "mine"));
}

#[test]
fn an_imbalance_pays_its_impact() {
    let (plain, charged) = (with_normal(12).run(), with_normal(12).with("market.imbalance_impact", "0.07").run());
    let place = plain.summary.strategies.iter().position(|scores| scores.name == "follow_forecast").unwrap();
    let imbalances = numbers(&plain.periods_frame(), "imbalance_mwh")
        .into_iter()
        .skip(place)
        .step_by(plain.summary.strategies.len());
    let charge: f64 = imbalances.map(|mwh| 0.07 * mwh * mwh).sum();
    assert!((revenue(&plain, "follow_forecast") - revenue(&charged, "follow_forecast") - charge).abs() < 1e-6);
}

#[test]
fn a_bid_curve_sells_nothing_at_a_price_that_a_quantity_could_not_foresee() {
    let mut case = with_normal(12).without_prices(&["intraday_6h", "intraday_1h"]).with("plant.curtailment", "true");
    let (observed, last_day) = (numbers(&case.forecasts, "mean"), 11 * 24..12 * 24);
    let windy = last_day.max_by(|&a, &b| observed[3 * a].total_cmp(&observed[3 * b])).unwrap();
    case.prices =
        changed(&case.prices, &[], |_, row, value| if row == windy || row % 50 == 7 { value - 150.0 } else { value });
    let delivery = times(&case.prices, "delivery")[windy];
    let bid = |case: &Case| {
        decisions(&case.run(), "normal").iter().find(|decision| decision.delivery == delivery).unwrap().position
    };
    let quantity = bid(&case);
    case.options.bid_curve = true;
    assert!(bid(&case) < 0.3 * quantity && quantity > 10.0, "{} against {quantity}", bid(&case));
}

fn in_two_sites(mut case: Case) -> Case {
    let (rows, parts) = (case.forecasts.row_count(), [0.25, 0.75]);
    let column = |name: &str, scales: [f64; 2]| {
        scales.map(|scale| numbers(&case.forecasts, name).into_iter().map(move |value| scale * value))
    };
    let frame = Frame::new()
        .times("delivery", times(&case.forecasts, "delivery").repeat(2))
        .text("site", ["east", "west"].into_iter().flat_map(|site| vec![site; rows]))
        .numbers("lead_hours", column("lead_hours", [1.0; 2]).into_iter().flatten());
    case.forecasts = ["mean", "sd", "observed"]
        .into_iter()
        .fold(frame, |frame, name| frame.numbers(name, column(name, parts).into_iter().flatten()));
    case
}

#[test]
fn several_sites_are_traded_as_their_total() {
    let (whole, total) = (Case::new(12).run(), in_two_sites(Case::new(12)).run());
    assert!((revenue(&total, "follow_forecast") / revenue(&whole, "follow_forecast") - 1.0).abs() < 1e-9);
    assert!((revenue(&total, "auto") / revenue(&whole, "auto") - 1.0).abs() < 0.02);
    assert!(total.summary.warnings.iter().any(|warning| warning.contains("2 sites, which are taken as their total")));
}

#[test]
fn auto_ignores_a_false_forecast_of_a_site() {
    let with_mean = |mean: f64| {
        let mut case = Case::new(12);
        // Six hours before noon on the last day.
        let is_changed = |name: &str, row: usize| name == "mean" && row == 3 * (11 * 24 + 12) + 1;
        case.forecasts = changed(&case.forecasts, &[], |name, row, old| if is_changed(name, row) { mean } else { old });
        case.options.models = vec!["auto".into()];
        decisions(&in_two_sites(case).run(), "auto")
    };
    assert_eq!(with_mean(1460.0), with_mean(f64::NAN));
}

#[test]
fn the_risk_of_days_and_the_shortfall_add_up() {
    let result = with_normal(20).run();
    let (revenues, count) = (numbers(&result.periods_frame(), "revenue_eur"), result.summary.strategies.len());
    let mut excess: Vec<f64> = revenues.chunks(count).map(|period| period[0] - period[count - 1]).collect();
    let days: Vec<f64> = excess.chunks(24).map(|day| day.iter().sum()).collect();
    let mean = days.iter().sum::<f64>() / days.len() as f64;
    let day_risk = (days.iter().map(|day| (day - mean).powi(2)).sum::<f64>() / (days.len() - 1) as f64).sqrt();
    excess.sort_by(f64::total_cmp);
    let (scores, worst) = (&result.summary.strategies[0], &excess[..excess.len() / 20]);
    assert_eq!(excess.len(), 240);
    assert!((scores.day_risk_eur.value - day_risk).abs() < 1e-6);
    assert!((scores.expected_shortfall_eur.value - worst.iter().sum::<f64>() / worst.len() as f64).abs() < 1e-6);
}
