//! Jumps, spikes, the imbalance's own impact, the balance band, expected spreads and the trading risk.

use windbid::RunOptions;

use crate::solvers::{CERTAIN, CERTAIN_MWH};
use crate::support::{assert_estimates, assert_near, audited, refusal, scenario, summary};

const METHODS: [&str; 2] = ["solver.method=lsmc", "solver.method=exact"];
const QUICK: [&str; 3] = ["solver.paths=60000", "solver.resolution=0.6", "evaluation.paths=100000"];
const NO_PENALTIES: [&str; 2] = ["market.penalty_short=0", "market.penalty_long=0"];
const JUMPS: [&str; 3] = ["market.jump_rate=0.1", "market.jump_mean=-5", "market.jump_sd=20"];
const SINGLE: [&str; 4] =
    ["market.settlement=single-price", NO_PENALTIES[0], NO_PENALTIES[1], "market.imbalance_spread_sd=15"];
const SPIKES: [&str; 3] =
    ["market.imbalance_spike_share=0.05", "market.imbalance_spike_mean=40", "market.imbalance_spike_sd=60"];

/// The largest value of a concave function of an exposure, and where it lies.
fn best(value: impl Fn(f64) -> f64) -> (f64, f64) {
    let exposures = (-400_000..400_000).map(|step| f64::from(step) * 1e-5);
    exposures.map(|exposure| (value(exposure), exposure)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

#[test]
fn jumps_have_their_closed_form() {
    let (alpha, rate, mean, sd) = (0.01, 0.1, -5.0, 20.0);
    let (gain, exposure) = best(|e| {
        e * (0.5 - rate * mean)
            - alpha * e * e * 36.0 / 2.0
            - rate / alpha * (-alpha * e * mean + (alpha * e * sd).powi(2) / 2.0).exp_m1()
    });
    for method in METHODS {
        let score =
            summary("example", &[&CERTAIN[..], &NO_PENALTIES, &JUMPS, &QUICK, &[method]].concat()).strategies.remove(1);
        assert_near(score.solver_value.unwrap(), 40.0 * CERTAIN_MWH + 24.0 * gain, 1e-5);
        assert_near(score.first_position, CERTAIN_MWH - exposure, 1e-4);
        assert_estimates(score.certainty_equivalent, 40.0 * CERTAIN_MWH + 24.0 * gain);
    }
}

#[test]
fn spikes_have_their_closed_form() {
    let loss = |e: f64, mean: f64, sd: f64| (-0.01 * e * mean + (0.01 * e * sd).powi(2) / 2.0).exp();
    let (gain, exposure) = best(|e| -100.0 * (0.95 * loss(e, 0.0, 15.0) + 0.05 * loss(e, 40.0, 60.0)).ln());
    let still = ["market.drift=0", "market.volatility=0", "market.trading_hours=[0]"];
    let score = summary("example", &[&CERTAIN[..], &SINGLE, &SPIKES, &still].concat()).strategies.remove(1);
    assert_near(score.first_position, CERTAIN_MWH - exposure, 1e-4);
    assert_near(score.solver_value.unwrap(), 40.0 * CERTAIN_MWH + gain, 1e-6);
    assert_estimates(score.certainty_equivalent, 40.0 * CERTAIN_MWH + gain);
}

#[test]
fn the_imbalance_impact_has_its_closed_form() {
    let market = [
        "market.drift=0",
        "market.wind_correlation=0",
        "market.trading_hours=[0]",
        "market.imbalance_spread_mean=6",
        "market.imbalance_impact=0.5",
        "market.position_limits=[0, 100]",
        "trader.risk_aversion=0",
        "plant={ capacity_mw = 100, curve = { kind = 'identity' } }",
        "models={ N = { kind = 'normal', forecast = 50, volatility = 1 } }",
    ];
    for method in METHODS {
        let score = summary("example", &[&SINGLE[..], &market, &QUICK, &[method]].concat()).strategies.remove(0);
        let profit = 50.0 * 40.0 + 36.0 / 2.0 - 0.5 * 24.0;
        assert_near(score.first_position, 50.0 - 6.0, 1e-4);
        assert_near(score.solver_value.unwrap(), profit, 1e-4);
        assert_estimates(score.profit, profit);
    }
}

#[test]
fn with_jumps_and_spikes_lsmc_has_little_regret_and_values_come_true() {
    for costs in ["market.half_spread=0", "market.half_spread=0.5"] {
        let alone = "models={ A = { kind = 'log-nig', forecast = 9, uncertainty = 0.06, speed = 0.16, shape = 0.3 } }";
        let changes =
            [&SINGLE[..], &SPIKES, &JUMPS, &QUICK, &[costs, alone, "market.imbalance_correlation=-0.3"]].concat();
        let summary = audited("harsh", &changes);
        let score = &summary.strategies[0];
        assert!(score.regret.unwrap().percent.unwrap().value.abs() < 0.1, "{:?}", score.regret);
        assert_estimates(score.certainty_equivalent, score.solver_value.unwrap());
    }
}

#[test]
fn the_last_position_keeps_to_the_balance_band() {
    for (method, costs) in METHODS.into_iter().zip(["market.half_spread=0.3", "market.half_spread=0"]) {
        let bet = ["market.imbalance_spread_mean=20", "market.balance_band=0.02", "evaluation.world=B", method, costs];
        let run = scenario("example", &[&SINGLE[..], &QUICK, &bet].concat()).run(&RunOptions::default(), &()).unwrap();
        let state = [("hour", &[18.0][..]), ("price", &[45.0]), ("forecast", &[6.0]), ("held", &[-1.0])];
        assert_near(run.policies[1].decide(&state).unwrap().positions[0], 2.7 / 21.7 - 0.02, 2e-4);
        let score = &run.summary.strategies[1];
        assert_estimates(score.certainty_equivalent, score.solver_value.unwrap());
        // The band binds the benchmarks too, so that sell_once has to trade again.
        let [once, following] =
            ["sell_once", "follow_forecast"].map(|name| run.summary.strategy(name).unwrap().imbalance_volume.value);
        assert!(once < following + 0.02);
    }
}

#[test]
fn one_policy_serves_every_expected_spread() {
    let market = [&SINGLE[..], &QUICK, &["market.drift=0", "market.trading_hours=[0, 18]"]].concat();
    for method in METHODS {
        let wide =
            scenario("example", &[&market[..], &[method, "solver.start={ expected_spread = [-8, 8] }"]].concat());
        let own = scenario("example", &[&market[..], &[method, "market.imbalance_spread_mean=5"]].concat());
        let state = [
            ("hour", &[18.0][..]),
            ("price", &[41.0]),
            ("forecast", &[5.5]),
            ("uncertainty", &[0.02]),
            ("expected_spread", &[5.0]),
        ];
        let [wide, own] =
            [wide, own].map(|scenario| scenario.solve("A", &()).unwrap().decide(&state).unwrap().positions[0]);
        assert!(own < -0.9);
        assert_near(wide, own, 0.005);
    }
}

#[test]
fn under_the_trading_risk_the_price_level_is_of_no_account() {
    let trading = [&QUICK[..], &["trader.risk_on=trading", "market.half_spread=0.2"]].concat();
    let [low, high] =
        ["market.price=40", "market.price=900"].map(|price| summary("harsh", &[&trading[..], &[price]].concat()));
    let (low, high) = (&low.strategies[0], &high.strategies[0]);
    assert_eq!((low.first_position, low.solver_value), (high.first_position, high.solver_value));
    assert_near(low.certainty_equivalent.value, high.certainty_equivalent.value, 1e-6);
    assert_estimates(low.certainty_equivalent, low.solver_value.unwrap());
}

#[test]
fn more_aversion_to_the_trading_risk_gives_less_of_it() {
    let mut options = RunOptions::default();
    options.frontier = true;
    let changes =
        [&SINGLE[..], &SPIKES, &QUICK, &["trader.risk_on=trading", "market.half_spread=0.5", "solver.paths=20000"]]
            .concat();
    let frontier = scenario("harsh", &changes).run(&options, &()).unwrap().summary.frontier;
    let risks: Vec<f64> = frontier.iter().map(|point| point.risk.value).collect();
    assert!(risks.len() >= 6 && risks[0] > 5.0 * risks[5], "{risks:?}");
    // Past the least risk, the trader gives up a little variance to guard against the spikes.
    assert!(risks[..5].windows(2).all(|pair| pair[1] < pair[0]), "{risks:?}");
    assert!(risks[5..].iter().all(|risk| *risk < 1.2 * risks[4]), "{risks:?}");
}

#[test]
fn bad_values_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    for change in [
        "market.jump_rate=-1",
        "market.jump_sd=[1, 2]",
        "market.jump_mean=nan",
        "market.imbalance_spike_share=0.1",
        "market.imbalance_impact=-0.1",
        "market.balance_band=-2",
        "market.penalty_long_by_hour=[1, 2]",
        "trader.risk_on=weather",
    ] {
        let message = refusal(folder.path(), &["run", "--set", change]);
        assert!(message.contains(change.split('=').next().unwrap()), "{message}");
    }
    let message = refusal(folder.path(), &["run", "--set", "solver.method=paper", "--set", "market.balance_band=1"]);
    assert!(message.contains("balance_band"), "{message}");
}
