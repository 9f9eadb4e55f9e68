//! Trading costs, limits, settlement and curtailment.

use crate::solvers::{CERTAIN, CERTAIN_MWH};
use crate::support::{assert_estimates, assert_near, audited, scenario, summary};

const METHODS: [&str; 2] = ["solver.method=lsmc", "solver.method=exact"];
const COARSE: [&str; 2] = ["solver.resolution=0.6", "evaluation.paths=100000"];

#[test]
fn impact_splits_a_sale_evenly() {
    let market = [
        "trader.risk_aversion=0",
        "market.drift=0",
        "market.impact=30",
        "market.penalty_short=1e6",
        "market.penalty_long=1e6",
    ];
    for method in METHODS {
        let summary = summary("example", &[&CERTAIN[..], &market, &[method, "solver.paths=30000"]].concat());
        let mean_profit = 40.0 * CERTAIN_MWH - 30.0 * CERTAIN_MWH.powi(2) / 4.0;
        for score in &summary.strategies[..2] {
            assert_near(score.first_position, CERTAIN_MWH / 4.0, 1e-6);
            assert_near(score.solver_value.unwrap(), mean_profit, 1e-5);
            assert_near(score.gross_profit.value - score.profit.value, 30.0 * CERTAIN_MWH.powi(2) / 4.0, 1e-5);
            assert_estimates(score.profit, mean_profit);
        }
    }
}

#[test]
fn a_spread_gives_a_no_trade_band() {
    // With one date, certain production and no penalty, the band is P ± spread/(ασ²T).
    let market = [
        "market.trading_hours=[0]",
        "market.drift=0",
        "market.penalty_short=0",
        "market.penalty_long=0",
        "market.half_spread=0.7",
        "market.fee=0.164",
    ];
    for method in METHODS {
        let policy = scenario("example", &[&CERTAIN[..], &market, &[method]].concat()).solve("B", &()).unwrap();
        let held = [-1.0, 0.0, 0.19, 1.0];
        let decided = policy
            .decide(&[("hour", &[0.0; 4]), ("price", &[40.0; 4]), ("forecast", &[5.38; 4]), ("held", &held)])
            .unwrap();
        assert_near(decided.positions[0], CERTAIN_MWH - 0.1, 1e-9);
        assert_eq!(decided.positions[1..3], held[1..3]);
        assert_near(decided.positions[3], CERTAIN_MWH + 0.1, 1e-9);
    }
}

#[test]
fn vanishing_costs_give_the_results_without_costs() {
    let [free, zero, slight] =
        [&[][..], &["market.half_spread=0", "market.impact=[0, 0, 0, 0]"], &["market.half_spread=1e-9"]]
            .map(|costs| summary("example", &[costs, &COARSE].concat()).strategies.remove(0));
    assert_eq!(free.certainty_equivalent, zero.certainty_equivalent);
    assert_near(slight.certainty_equivalent.value, free.certainty_equivalent.value, 0.001);
    assert_near(slight.solver_value.unwrap(), free.solver_value.unwrap(), 0.002);
}

#[test]
fn with_costs_lsmc_has_little_regret_and_values_come_true() {
    let cases: [(&str, &[&str]); 2] = [
        ("example", &["market.half_spread=[1, 0.5, 0.5, 0.2]", "market.impact=0.3", "market.initial_position=0.4"]),
        ("harsh", &["market.half_spread=0.5", "market.max_trade=0.25", "market.speculation=false"]),
    ];
    for (name, costs) in cases {
        let summary = audited(name, &[costs, &COARSE].concat());
        let optimum = &summary.audit.as_ref().unwrap().optima[0];
        assert_estimates(optimum.certainty_equivalent, optimum.solver_value);
        assert!(summary.strategies[0].regret.unwrap().percent.unwrap().value.abs() < 0.1);
    }
}

#[test]
fn drift_and_volatility_vary_by_date() {
    let market = [
        "market.drift=[0.2, 0, -0.4, 0.1]",
        "market.volatility=[4, 5, 6, 8]",
        "market.penalty_short=0",
        "market.penalty_long=0",
    ];
    let score = summary("example", &[&CERTAIN[..], &market].concat()).strategies.remove(0);
    let gain: f64 = [0.2f64 / 4.0, 0.0, 0.4 / 6.0, 0.1 / 8.0].iter().map(|sharpe| sharpe * sharpe * 6.0 / 0.02).sum();
    assert_near(score.solver_value.unwrap(), 40.0 * CERTAIN_MWH + gain, 1e-6);
    assert_estimates(score.certainty_equivalent, 40.0 * CERTAIN_MWH + gain);
}

#[test]
fn a_single_price_has_its_closed_form() {
    let market = [
        "market.settlement=single-price",
        "market.penalty_short=0",
        "market.penalty_long=0",
        "market.drift=0",
        "market.trading_hours=[0]",
        "market.imbalance_spread_mean=3",
        "market.imbalance_spread_sd=20",
        "market.imbalance_correlation=-0.4",
        "market.wind_correlation=0",
    ];
    // A surplus earns the mean spread, at the risk of the spread and of the price.
    let score = summary("example", &[&CERTAIN[..], &market].concat()).strategies.remove(1);
    assert_near(score.first_position, CERTAIN_MWH - 3.0 / (0.01 * (400.0 + 864.0)), 1e-6);
    assert_estimates(score.certainty_equivalent, 40.0 * CERTAIN_MWH + 9.0 / (0.02 * (400.0 + 864.0)));

    // Selling the forecast loses the covariance of the spread with the production.
    let summary = summary("example", &[&market[..], &["evaluation.world=B"]].concat());
    let covariance = -0.4 * 20.0 * 5.38 * 0.028_621_670_1 * 24f64.sqrt() / 21.7;
    assert_estimates(summary.strategy("sell_once").unwrap().profit, 40.0 * CERTAIN_MWH + covariance);
    assert_estimates(summary.strategies[1].certainty_equivalent, summary.strategies[1].solver_value.unwrap());
}

#[test]
fn curtailment_is_worth_a_call_on_the_price() {
    let market = [
        "plant.curtailment=true",
        "plant.delivery_minutes=15",
        "market.price=0",
        "market.drift=0",
        "trader.risk_aversion=0",
        "market.penalty_short=0",
        "market.penalty_long=0",
    ];
    let call = CERTAIN_MWH / 4.0 * 6.0 * (24.0 / std::f64::consts::TAU).sqrt();
    for method in METHODS {
        let summary = summary("example", &[&CERTAIN[..], &market, &[method]].concat());
        assert_near(summary.strategies[0].solver_value.unwrap(), call, 0.003 * call);
        assert_estimates(summary.strategy("sell_once").unwrap().profit, call);
    }
}

#[test]
fn with_penalties_the_value_of_curtailing_comes_true() {
    let market = ["plant.curtailment=true", "market.drift=0", "market.trading_hours=[18]", "evaluation.paths=400000"];
    for price in ["market.price=-15", "market.price=3", "market.price=20"] {
        let score = summary("example", &[&market[..], &[price]].concat()).strategies.remove(0);
        assert_estimates(score.certainty_equivalent, score.solver_value.unwrap());
    }
}
