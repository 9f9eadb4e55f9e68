//! Certainty equivalents under spikes and jumps, against their integrals.

use windbid::summary::Summary;

use crate::support::{assert_estimates, scenario};

const SPIKES: [&str; 4] = [
    "market.settlement=single-price",
    "market.imbalance_spread_sd=124",
    "market.imbalance_spike_share=0.01",
    "market.imbalance_spike_sd=850",
];

/// The benchmarks on a farm of 100 MW that sells its forecast of 40 ± 12 once.
fn benchmarks(changes: &[&str]) -> Summary {
    let base = [
        "market={ price = 40, volatility = 0, trading_hours = [0], delivery_hour = 1 }",
        "plant={ capacity_mw = 100, curve = { kind = 'identity' } }",
        "trader={ risk_aversion = 1e-4, risk_on = 'trading' }",
        "models={ A = { kind = 'normal', forecast = 40, volatility = 12 } }",
        "evaluation={ paths = 200000 }",
    ];
    scenario("example", &[&base[..], changes].concat()).evaluate(&[], &()).unwrap()
}

/// The mean of a function of the surplus, by the trapezoid rule.
fn over_surplus(value: impl Fn(f64) -> f64) -> f64 {
    let nodes = (-9000..=9000).map(|node| f64::from(node) / 1000.0);
    let sum: f64 = nodes.map(|z| (-z * z / 2.0).exp() * value((12.0 * z).clamp(-40.0, 60.0))).sum();
    sum / 1000.0 / std::f64::consts::TAU.sqrt()
}

fn under_spikes(aversion: f64) -> f64 {
    let loss = |surplus: f64, sd: f64| (0.5 * (aversion * surplus * sd).powi(2)).exp();
    -over_surplus(|surplus| 0.99 * loss(surplus, 124.0) + 0.01 * loss(surplus, 850.0)).ln() / aversion
}

fn doubts(summary: &Summary) -> bool {
    summary.notices.iter().any(|notice| ["score.heavy_tail", "score.few_effective_paths"].contains(&&*notice.code))
}

#[test]
fn spikes_are_integrated_so_that_the_standard_error_is_small_and_honest() {
    let variance = over_surplus(|surplus| surplus * surplus) * (0.99 * 124.0 * 124.0 + 0.01 * 850.0 * 850.0);
    for (objective, expected) in [("utility", under_spikes(4e-5)), ("mean-variance", -2e-5 * variance)] {
        for scoring in ["evaluation.paths=200000", "evaluation={ paths = 200000, std_error = 1e-9 }"] {
            let trader = [&format!("trader.objective={objective}"), "trader.risk_aversion=4e-5", scoring];
            let summary = benchmarks(&[&SPIKES[..], &trader].concat());
            let found = summary.strategies[0].certainty_equivalent;
            assert_estimates(found, expected);
            // Drawing the spikes would give 4.
            assert!(found.std_error < 0.3 && !doubts(&summary), "{found:?} {:?}", summary.warnings);
        }
    }
}

#[test]
fn a_tail_that_still_rules_is_warned_of() {
    // A million paths still miss the largest forecast errors, which matter here.
    for (seed, paths) in (1..=4).flat_map(|seed| [10_000, 100_000, 1_000_000].map(|paths| (seed, paths))) {
        let scoring = format!("evaluation={{ paths = {paths}, seed = {seed} }}");
        let summary = benchmarks(&[&SPIKES[..], &[&scoring]].concat());
        assert!(doubts(&summary), "{scoring}");
    }
    let extreme = benchmarks(&[&SPIKES[..], &["trader.risk_aversion=1"]].concat());
    assert!(doubts(&extreme) && extreme.strategies[0].certainty_equivalent.value.is_finite());
}

#[test]
fn the_last_jumps_of_the_price_are_integrated_too() {
    let market = ["market.penalty_short=0", "market.penalty_long=0", "market.jump_rate=0.02", "market.jump_sd=200"];
    let found = benchmarks(&market).strategies[0].certainty_equivalent;
    let loss = |surplus: f64| (0.02 * (0.5 * (1e-4 * surplus * 200.0).powi(2)).exp_m1()).exp();
    assert_estimates(found, -over_surplus(loss).ln() / 1e-4);
    assert!(found.std_error < 0.05, "{found:?}");
}
