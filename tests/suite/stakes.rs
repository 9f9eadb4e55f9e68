//! Each solver's value against what its policy earns, up to the highest risk aversions.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use windbid::RunOptions;

use crate::support::{assert_near, scenario, summary};

const FREE_FARM: [&str; 6] = [
    "market.trading_hours=[0, 8, 16, 22]",
    "market.half_spread=0",
    "market.fee=0",
    "market.impact=0",
    "market.speculation=true",
    "solver.resolution=0.7",
];

#[test]
fn both_methods_hold_at_the_published_risk_aversion_on_a_large_farm() {
    let [lsmc, exact] = ["solver.method=lsmc", "solver.method=exact"].map(|method| {
        summary("farm", &[&FREE_FARM[..], &["trader.risk_aversion=0.01", method]].concat()).strategies.remove(0)
    });
    assert_near(lsmc.first_position, exact.first_position, 0.1);
    for score in [lsmc, exact] {
        let earned = score.certainty_equivalent;
        assert_near(score.solver_value.unwrap(), earned.value, 4.0 * earned.std_error);
    }
}

#[test]
fn beyond_that_the_refusal_names_a_risk_aversion_that_works() {
    for method in ["solver.method=lsmc", "solver.method=exact"] {
        let at = |aversion: &str| {
            let changes =
                [method, "solver.paths=100000", "solver.resolution=0.5", &format!("trader.risk_aversion={aversion}")];
            scenario("farm", &[&FREE_FARM[..], &changes].concat()).solve("A", &())
        };
        let message = at("0.1").unwrap_err().to_string();
        let advised = message.split("Lower it to ").nth(1).unwrap().split(' ').next().unwrap();
        assert!(message.contains("trader.risk_aversion = 0.1") && advised.parse::<f64>().unwrap() >= 0.01, "{message}");
        assert!((0.0..20.0).contains(&at(advised).unwrap().first_position()));
    }
}

#[test]
fn the_published_algorithm_warns_that_its_policy_loses() {
    let warnings = summary("paper", &["evaluation.paths=1000"]).warnings;
    assert!(warnings.iter().any(|warning| warning.contains("do not trade on A")), "{warnings:?}");
}

fn realistic_scenarios() -> impl Strategy<Value = Vec<String>> {
    let plant = (0.0..1.0f64, 0.25..0.75, any::<bool>(), prop::sample::select(vec!["nig", "log-nig"]));
    let market = (10.0..120.0, 1.0..5.0, any::<bool>(), prop::sample::select(vec![0.0, 1.0]));
    let trader = (-4.0..-1.3f64, prop::sample::select(vec!["revenue", "trading"]));
    (plant, market, trader).prop_map(|((size, share, curtails, kind), (price, volatility, is_single, cost), (power, risk_on))| {
        let capacity = 2000f64.powf(size);
        let (uncertainty, shape) = if kind == "nig" { ((0.12 * capacity).powi(2), 0.05 * capacity) } else { (0.05, 0.1) };
        let settlement = match is_single {
            true => "settlement = 'single-price', imbalance_spread_sd = 30, imbalance_spread_mean = 2",
            false => "penalty_short = 25, penalty_long = 10",
        };
        let forecast = share * capacity;
        vec![
            format!(
                "market={{ price = {price}, volatility = {volatility}, wind_correlation = -0.2, half_spread = {cost}, \
                 trading_hours = [0, 12, 22], delivery_hour = 24, speculation = false, {settlement} }}"
            ),
            format!("plant={{ capacity_mw = {capacity}, curtailment = {curtails}, curve = {{ kind = 'identity' }} }}"),
            format!("trader={{ risk_aversion = {}, risk_on = '{risk_on}' }}", 10f64.powf(power) / capacity),
            format!(
                "models={{ A = {{ kind = '{kind}', forecast = {forecast}, uncertainty = {uncertainty}, speed = 0.2, \
                 shape = {shape} }} }}"
            ),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 16, failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn a_solvers_value_is_what_its_policy_earns(changes in realistic_scenarios()) {
        for method in ["solver.method=lsmc", "solver.method=exact"] {
            let sizes = [method, "solver.paths=60000", "solver.resolution=0.5", "evaluation.paths=30000"];
            let scenario = scenario("example", &changes.iter().map(String::as_str).chain(sizes).collect::<Vec<_>>());
            let summary = scenario.run(&RunOptions::default(), &()).unwrap().summary;
            let (score, gain) = (&summary.strategies[0], summary.gap("A", "follow_forecast").unwrap().certainty_equivalent.absolute);
            // Four standard errors of a plain mean on these paths.
            let noise = 4.0 * score.certainty_equivalent.std_error.max(score.risk.value / 30000f64.sqrt());
            prop_assert!((score.solver_value.unwrap() - score.certainty_equivalent.value).abs() < noise, "{method}: {score:?}");
            prop_assert!(gain.value > -4.0 * gain.std_error, "{method}: {gain:?}");
        }
    }
}
