//! The scores against sums that are made here from the raw tables.

use windbid::backtest::StrategyScores;

use super::*;

fn scores<'a>(result: &'a Backtest, name: &str) -> &'a StrategyScores {
    result.summary.strategies.iter().find(|scores| scores.name == name).unwrap()
}

fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-9 * expected.abs().max(1.0), "{found} is not {expected}");
}

#[test]
fn every_score_of_following_the_forecast_adds_up() {
    let case = Case::new(16).with("market.half_spread", "1.5").with("market.fee", "0.1").with("market.impact", "0.02");
    let result = case.run();
    let (means, observed) = (numbers(&case.forecasts, "mean"), numbers(&case.forecasts, "observed"));
    let price = |name: &str, row: usize| numbers(&case.prices, name)[row];
    let (mut energy, mut revenue, mut costs, mut imbalance_cost, mut imbalance, mut turnover) =
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0);
    let (mut excess, mut peak, mut drawdown, mut excesses) = (0.0, 0.0f64, 0.0f64, Vec::new());
    for row in 16 * 24 - result.summary.periods..16 * 24 {
        let (sold, produced) = (&means[3 * row..][..3], observed[3 * row]);
        let trades = [sold[0], sold[1] - sold[0], sold[2] - sold[1]];
        let cost =
            0.1 * trades[0] + trades[1..].iter().map(|trade| 1.6 * trade.abs() + 0.02 * trade * trade).sum::<f64>();
        let sales = trades[0] * price("day_ahead", row)
            + trades[1] * price("intraday_6h", row)
            + trades[2] * price("intraday_1h", row);
        let surplus = produced - sold[2];
        let settled_at = price(if surplus > 0.0 { "imbalance_long" } else { "imbalance_short" }, row);
        let earned = sales - cost + surplus * settled_at;
        (energy, revenue, costs) = (energy + produced, revenue + earned, costs + cost);
        imbalance_cost += surplus * (price("intraday_1h", row) - settled_at);
        imbalance += surplus.abs();
        turnover += trades.iter().map(|trade| trade.abs()).sum::<f64>();
        excesses.push(earned - produced * (price("day_ahead", row) - 0.1));
        excess += excesses[excesses.len() - 1];
        peak = peak.max(excess);
        drawdown = drawdown.max(peak - excess);
    }
    let count = excesses.len() as f64;
    let risk = (excesses.iter().map(|value| (value - excess / count).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();

    let found = scores(&result, "follow_forecast");
    assert_close(result.summary.production_mwh, energy);
    assert_close(found.revenue_per_mwh.value, revenue / energy);
    assert_close(found.trading_cost_per_mwh.value, costs / energy);
    assert_close(found.imbalance_cost_per_mwh.value, imbalance_cost / energy);
    assert_close(found.imbalance_share.value, imbalance / energy);
    assert_close(found.turnover_share.value, turnover / energy);
    assert_close(found.drawdown_eur.value, drawdown);
    assert_close(found.risk_eur.value, risk);
    assert_close(scores(&result, "perfect_foresight").revenue_eur.value, revenue - excess);
    assert!(found.revenue_per_mwh.interval.unwrap().contains(revenue / energy));
}

#[test]
fn where_a_shortfall_costs_three_times_a_surplus_the_policies_sell_less_and_earn_more() {
    // The newsvendor's level is 5 / (5 + 15), and at one price nothing else can be gained.
    let case = Case::new(60).without_prices(&["intraday_6h", "intraday_1h", "imbalance_long", "imbalance_short"]);
    let mut case =
        case.with("market.penalty_short", "15").with("market.penalty_long", "5").with("market.half_spread", "0.2");
    (case.options.models, case.options.refit_days) = (vec!["nig".into(), "normal".into()], 25);
    let summary = case.run().summary;
    assert!([0.2, 0.3].contains(&summary.refits[1].quantile_level));
    for gap in summary.gaps.iter().filter(|gap| gap.against != "normal") {
        let ends = gap.revenue_per_mwh.interval.unwrap();
        assert!(if gap.against == "perfect_foresight" { ends.high < 0.0 } else { ends.low > 0.0 }, "{gap:?}");
    }
}

#[test]
fn a_backtests_own_positions_score_the_same_when_read_back() {
    let mut case = Case::new(12);
    case.positions = Some(case.run().positions_frame());
    let result = case.run();
    for name in ["nig", "best_quantile"] {
        assert_eq!(scores(&result, name).revenue_eur.value, scores(&result, &format!("own_{name}")).revenue_eur.value);
    }
}

#[test]
fn untimed_positions_are_sold_once_and_only_their_periods_are_scored() {
    let mut case = Case::new(12);
    let (deliveries, first) = (times(&case.prices, "delivery"), 11 * 24);
    let bids = numbers(&case.forecasts, "mean").into_iter().step_by(3).skip(first);
    case.positions = Some(Frame::new().times("time", deliveries[first..].to_vec()).numbers("position", bids));
    let result = case.run();
    assert_eq!(result.summary.periods, 24);
    assert_close(scores(&result, "own").revenue_eur.value, scores(&result, "sell_once").revenue_eur.value);
    assert!(scores(&result, "own").revenue_eur.interval.is_none());
    assert!(result.summary.warnings.iter().any(|warning| warning.contains("24 of 48 periods lack a position")));
}

#[test]
fn curtailment_goes_by_the_market_price_and_not_by_the_imbalance_price() {
    let mut case = Case::new(12).without_prices(&["intraday_6h", "intraday_1h"]).with("plant.curtailment", "true");
    let last = 12 * 24 - 1;
    case.prices = changed(&case.prices, &[], |name, row, value| match (name == "day_ahead", last - row) {
        (true, 0) | (false, 1) => -50.0,
        (false, 0) | (true, 1) => 50.0,
        _ => value,
    });
    let result = case.run();
    let (frame, strategies) = (result.periods_frame(), result.summary.strategies.len());
    let place = result.summary.strategies.iter().position(|scores| scores.name == "sell_once").unwrap();
    let imbalances: Vec<f64> = numbers(&frame, "imbalance_mwh").into_iter().skip(place).step_by(strategies).collect();
    let (means, observed) = (numbers(&case.forecasts, "mean"), numbers(&case.forecasts, "observed"));
    assert_close(imbalances[47], means[3 * last]);
    assert_close(imbalances[46], (means[3 * last - 3] - observed[3 * last - 3]).abs());
}

#[test]
fn states_beyond_the_learned_range_are_counted() {
    // The risk of the whole revenue depends on the price's level.
    let mut case = Case::new(12).with("trader.risk_aversion", "1e-4");
    let usual = scores(&case.run(), "nig").decisions_outside_range;
    case.prices = changed(&case.prices, &[], |_, row, value| if row >= 11 * 24 { value + 5000.0 } else { value });
    // The last day's auction still sees the price of the day before.
    assert!((48..=48 + usual).contains(&scores(&case.run(), "nig").decisions_outside_range) && usual < 24);
}

#[test]
fn wind_speeds_are_not_traded_as_power() {
    let case = Case::new(12);
    let named = |names: [&str; 2]| {
        let (old, frame) = (["mean", "observed"], changed(&case.forecasts, &["mean", "sd", "observed"], |_, _, x| x));
        let speeds = |name| numbers(&case.forecasts, name).into_iter().map(|mw| 2.0 + mw / 10.0);
        let forecasts = (0..2).fold(frame, |frame, place| frame.numbers(names[place], speeds(old[place])));
        Case { forecasts, ..case.clone() }
    };
    for names in [["mean [m/s]", "observed"], ["mean", "observed [m/s]"], ["mean [m/s]", "observed [MW]"]] {
        let message = named(names).try_run().unwrap_err().to_string();
        assert!(message.contains("is in m/s") && message.contains("plant.curve"), "{message}");
    }
    let power = named(["mean [MW]", "observed"]).with("plant.curve", "{ kind = 'ramp', cut_in = 2, rated = 12 }");
    assert!(power.run().summary.warnings.iter().any(|warning| warning.contains("is in MW, but goes through")));

    let mut beside = named(["mean [MW]", "observed"]);
    beside.forecasts = beside.forecasts.numbers("wind_speed [m/s]", vec![8.0; case.forecasts.row_count()]);
    beside.options.models = vec!["normal".into()];
    assert!(beside.run().summary.layout.iter().any(|line| line.contains("in the forecast wind \"wind_speed")));
}

#[test]
fn forecasts_of_wind_speed_go_through_the_scenarios_curve() {
    let mut case = Case::new(12).with("plant.curve", "{ kind = 'ramp', cut_in = 2, rated = 12 }");
    let power = case.forecasts.clone();
    case.forecasts = changed(&power, &[], |name, _, value| match name {
        "lead_hours" => value,
        "sd" => value / 10.0,
        _ => 2.0 + value / 10.0,
    });
    let (by_speed, by_power) = (case.run(), Case::new(12).run());
    assert_eq!(by_speed.summary.strategies[0].name, "log-nig");
    assert_close(
        scores(&by_speed, "follow_forecast").revenue_eur.value,
        scores(&by_power, "follow_forecast").revenue_eur.value,
    );
}

#[test]
fn the_books_of_selling_once_follow_from_the_files() {
    let mut case = Case::new(40).with("plant.premium", "7").with("market.fee", "0.1");
    (case.options.models, case.options.refit_days) = (vec!["normal".into()], 100);
    let result = case.run();
    let [means, observed] = ["mean", "observed"].map(|name| numbers(&case.forecasts, name));
    let [day_ahead, long, short] =
        ["day_ahead", "imbalance_long", "imbalance_short"].map(|name| numbers(&case.prices, name));
    let sum = |rows: std::ops::Range<usize>, part: &dyn Fn(usize, f64, f64) -> f64| {
        rows.map(|row| part(row, means[3 * row], observed[3 * row])).sum::<f64>()
    };
    let imbalance = |row: usize, sold: f64, made: f64| (made - sold) * if made > sold { long[row] } else { short[row] };
    let balancing =
        |row: usize, sold: f64, made: f64| (made - sold) * day_ahead[row] + 0.1 * sold - imbalance(row, sold, made);
    let (own, all, february) = (scores(&result, "sell_once"), 240..960, 744..960);
    assert_close(own.totals_eur.auctions, sum(all.clone(), &|row, sold, _| sold * day_ahead[row]));
    assert_close(own.totals_eur.imbalance, sum(all.clone(), &imbalance));
    assert_close(own.totals_eur.costs, sum(all.clone(), &|_, sold, _| -0.1 * sold));
    assert_close(own.balancing_cost_per_mwh.value, sum(all.clone(), &balancing) / sum(all, &|_, _, made| made));
    assert_close(
        own.balancing_cost_by_month["2024-02"],
        sum(february.clone(), &balancing) / sum(february, &|_, _, made| made),
    );
    let excess = |day: usize| sum(24 * day..24 * day + 24, &|row, sold, made| 0.1 * made - balancing(row, sold, made));
    let mut days: Vec<f64> = (10..40).map(excess).collect();
    days.sort_by(f64::total_cmp);
    assert_close(own.worst_days[0].excess_eur, days[0]);
    assert_close(own.day_shortfall_eur.value, 0.5 * (days[0] + days[1]));
}
