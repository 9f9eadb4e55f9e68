//! The method `pathwise` against `lsmc`, whose own regret is far smaller.

use windbid::Policy;

use crate::support::{assert_near, scenario};

const SINGLE_PRICE: &str = "market={ price = 40, volatility = 5, trading_hours = [0, 9, 20], delivery_hour = 24, \
    settlement = 'single-price', imbalance_spread_sd = 20, imbalance_spread_mean = -2, imbalance_correlation = -0.3 }";
const COSTS: [&str; 2] = ["market.half_spread=0.4", "market.impact=0.5"];

/// The policy from 10,000 paths, and its loss in percent.
fn learned(name: &str, changes: &[&str]) -> (Policy, f64) {
    let with = |more: &[&str]| scenario(name, &[changes, more].concat());
    let best = with(&["solver.paths=20000"]).solve("A", &()).unwrap();
    let policy = with(&["solver.method=pathwise", "solver.paths=10000"]).solve("A", &()).unwrap();
    let summary =
        with(&["evaluation.paths=40000", "evaluation.std_error=1e-9"]).evaluate(&[&best, &policy], &()).unwrap();
    let score = &summary.strategies[1];
    // Its value rests on a quarter as many paths, and has no control variates.
    assert_near(policy.solver_value(), score.certainty_equivalent.value, 4.0 * score.risk.value / 100.0);
    (policy, summary.gaps[0].certainty_equivalent.percent.unwrap().value)
}

#[test]
fn ten_thousand_paths_lose_little_under_any_rules() {
    let cases: [(&str, &[&str], f64); 8] = [
        ("example", &[], 1.5),
        ("harsh", &[], 0.6),
        ("harsh", &COSTS, 0.6),
        ("harsh", &[SINGLE_PRICE], 0.6),
        ("harsh", &["market.max_trade=0.25", "market.balance_band=0.04", "market.drift=-0.2"], 0.6),
        ("harsh", &["market.speculation=false", "market.drift=0.4", "trader.risk_aversion=0"], 0.6),
        ("harsh", &["plant.curtailment=true", "market.price=15"], 1.5),
        ("harsh", &["trader.objective=mean-variance", "trader.risk_aversion=0.1", "market.drift=0.3"], 1.5),
    ];
    for (name, changes, most) in cases {
        let (_, loss) = learned(name, changes);
        assert!(loss < most, "{name} with {changes:?} loses {loss}%");
    }
}

#[test]
fn its_policy_is_stored_and_tabulated_like_any_other_at_any_number_of_threads() {
    let changes = [&COSTS[..], &["solver.method=pathwise", "solver.paths=5000", "evaluation.paths=5000"]].concat();
    let solve = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scenario("harsh", &changes).solve("B", &()).unwrap())
    };
    let policy = solve(1);
    assert_eq!(policy.to_bytes(), solve(3).to_bytes());
    let loaded = Policy::from_bytes(&policy.to_bytes()).unwrap();
    let held: Vec<f64> = (0..=100).map(|step| f64::from(step) / 100.0).collect();
    let states = [("hour", &[18.0; 101][..]), ("price", &[42.0; 101]), ("forecast", &[9.0; 101]), ("held", &held)];
    let positions = loaded.decide(&states).unwrap().positions;
    assert_eq!(positions, policy.decide(&states).unwrap().positions);
    assert!(positions.is_sorted() && positions[0] > 0.0 && positions[100] < 1.0, "{positions:?}");
    let loss = loaded.table(&Default::default(), &()).unwrap().summary.interpolation_loss.percent.unwrap();
    assert!(loss.value.abs() < 0.02 + 4.0 * loss.std_error, "{loss:?}");
}
