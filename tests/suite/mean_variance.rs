//! The objective of mean and variance, against a closed form, a separate programme and its own scores.

use windbid::market::Objective;
use windbid::summary::StrategyScore;
use windbid::{Policy, RunOptions, Scenario};

use crate::support::{assert_estimates, assert_near, scenario};

const METHODS: [&str; 2] = ["solver.method=lsmc", "solver.method=exact"];
const PENALTIES: [&str; 2] = ["market.penalty_short=25", "market.penalty_long=10"];
const SPIKES: [&str; 5] = [
    "market.settlement=single-price",
    "market.imbalance_spread_sd=20",
    "market.imbalance_spread_mean=2",
    "market.imbalance_spike_share=0.02",
    "market.imbalance_spike_sd=200",
];

/// A farm of 100 MW whose price jumps, with a forecast of 50 that moves by 2 a √hour.
fn farm(changes: &[&[&str]]) -> Scenario {
    let base = [
        "market={ price = 40, drift = 0.2, volatility = 3, jump_rate = 0.1, jump_mean = -5, jump_sd = 20, \
         trading_hours = [0, 4, 8, 11], delivery_hour = 12 }",
        "plant={ capacity_mw = 100, curve = { kind = 'identity' } }",
        "trader={ objective = 'mean-variance', risk_aversion = 0.002, risk_on = 'trading' }",
        "models={ A = { kind = 'normal', forecast = 50, volatility = 2 } }",
        "solver={ paths = 60000, resolution = 0.6 }",
        "evaluation={ paths = 100000 }",
    ];
    scenario("example", &[&base[..], &changes.concat()].concat())
}

fn score(scenario: &Scenario) -> StrategyScore {
    scenario.run(&RunOptions::default(), &()).unwrap().summary.strategies.remove(0)
}

#[test]
fn jumps_have_their_closed_form() {
    let certain =
        ["models.A.volatility=0", "market.penalty_short=0", "market.penalty_long=0", "trader.risk_on=revenue"];
    let variance = 9.0 + 0.1 * (25.0 + 400.0);
    for method in METHODS {
        for aversion in [1e-4, 0.01, 100.0] {
            let score = score(&farm(&[&certain, &[method, &format!("trader.risk_aversion={aversion}")]]));
            let value = 50.0 * 40.0 + 12.0 * 0.2 * 0.2 / (2.0 * aversion * variance);
            assert_near(score.first_position, 50.0 - 0.2 / (aversion * variance), 1e-6);
            assert_near(score.solver_value.unwrap(), value, 1e-6);
            assert_estimates(score.certainty_equivalent, value);
        }
    }
}

/// The trapezoid rule for the standard normal law.
fn normal_nodes(count: i32) -> Vec<(f64, f64)> {
    let places = (-count..=count).map(|node| 5.0 * f64::from(node) / f64::from(count));
    let total: f64 = places.clone().map(|z| (-z * z / 2.0).exp()).sum();
    places.map(|z| (z, (-z * z / 2.0).exp() / total)).collect()
}

/// The first position and its value with trades at hours 0 and 8, by trying every pair of positions on a grid. It
/// follows the cash, and the first two moments of the whole result.
fn by_brute_force(aversion: f64, reference_price: f64, cost: impl Fn(f64) -> f64) -> (f64, f64) {
    let grid: Vec<f64> = (0..=350).map(|step| 10.0 + 0.2 * f64::from(step)).collect();
    let (last_drift, last_variance, outcomes) = (0.2 * 4.0, 4.0 * 51.5, normal_nodes(60));
    let (mut moves, mut chance) = (Vec::new(), (-0.8f64).exp());
    for jumps in (0..8).map(f64::from) {
        let (mean, sd) = (0.2 * 8.0 - 5.0 * (jumps - 0.8), (9.0 * 8.0 + 400.0 * jumps).sqrt());
        moves.extend(normal_nodes(5).iter().map(|(z, weight)| (mean + sd * z, chance * weight)));
        chance *= 0.8 / (jumps + 1.0);
    }
    let total: f64 = moves.iter().map(|(_, weight)| weight).sum();
    let firsts = &grid[75..=225];
    let mut moments = vec![[0.0; 2]; firsts.len()];
    for (news, forecast_weight) in normal_nodes(12) {
        for (change, weight) in &moves {
            let (price, weight) = (40.0 + change, weight * forecast_weight / total);
            // The mean and the variance of the result if this position were all sold at this price.
            let settle = |position: &f64| {
                let [mean, square] = outcomes.iter().fold([0.0; 2], |[mean, square], (shock, weight)| {
                    let production = 50.0 + 2.0 * 8f64.sqrt() * news + 4.0 * shock;
                    let surplus = production - position;
                    let charge = if surplus > 0.0 { 10.0 * surplus } else { -25.0 * surplus };
                    let result =
                        position * price + surplus * (price + last_drift) - charge - production * reference_price;
                    [mean + weight * result, square + weight * (result * result + surplus * surplus * last_variance)]
                });
                (mean, square - mean * mean)
            };
            let settled: Vec<(f64, f64)> = grid.iter().map(settle).collect();
            for (first, [mean, square]) in firsts.iter().zip(&mut moments) {
                let after =
                    grid.iter().zip(&settled).map(|(last, (mean, variance))| (mean - cost(last - first), variance));
                let worth = |(mean, variance): &(f64, &f64)| mean - aversion / 2.0 * **variance;
                let (later, variance) = after.max_by(|a, b| worth(a).total_cmp(&worth(b))).unwrap();
                let result = later - first * change - cost(*first);
                *mean += weight * result;
                *square += weight * (result * result + variance);
            }
        }
    }
    let values = moments.iter().map(|[mean, square]| mean - aversion / 2.0 * (square - mean * mean));
    firsts.iter().copied().zip(values).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

#[test]
fn a_separate_programme_agrees_where_trading_costs() {
    let costs = ["market.trading_hours=[0, 8]", "market.half_spread=1.5", "market.impact=0.05", "solver.resolution=1"];
    for (risk_on, reference_price) in [("trader.risk_on=trading", 40.0), ("trader.risk_on=revenue", 0.0)] {
        let (position, value) =
            by_brute_force(0.002, reference_price, |trade| 1.5 * trade.abs() + 0.05 * trade * trade);
        for method in METHODS {
            let policy = farm(&[&PENALTIES, &costs, &[risk_on, method]]).solve("A", &()).unwrap();
            // The grid's spacing, and half a percent of what costs and risk take.
            assert_near(policy.first_position(), position, 0.2);
            assert_near(policy.solver_value(), value, 0.005 * (50.0 * (40.0 - reference_price) - value));
        }
    }
}

#[test]
fn a_solvers_value_is_what_its_policy_earns() {
    let cases: [&[&[&str]]; 6] = [
        &[&PENALTIES, &["market.wind_correlation=-0.4", "trader.risk_on=revenue"]],
        &[&SPIKES, &["market.half_spread=1", "market.imbalance_correlation=-0.5", "market.imbalance_impact=0.2"]],
        &[&PENALTIES, &["market.impact=0.1", "market.fee=0.5", "market.max_trade=20", "market.balance_band=3"]],
        &[&PENALTIES, &["plant.curtailment=true", "market.price=5"]],
        &[&SPIKES, &["plant.curtailment=true", "market.price=5", "market.half_spread=1", "trader.risk_on=revenue"]],
        &[&PENALTIES, &["market.half_spread=1", "market.position_limits=[0, 45]", "trader.risk_aversion=0.05"]],
    ];
    for (case, method) in cases.iter().flat_map(|case| METHODS.map(|method| (case, method))) {
        let score = score(&farm(&[&case.concat(), &[method]]));
        let (value, earned) = (score.solver_value.unwrap(), score.certainty_equivalent);
        // The grid is coarse and says so, and the quadrature is least exact at the kink of curtailment.
        let of_kink = if case.concat().contains(&"plant.curtailment=true") { 0.01 * value.abs() } else { 0.0 };
        assert_near(earned.value, value, 4.0 * earned.std_error + score.solver_error.unwrap_or(0.0) + of_kink);
    }
}

#[test]
fn the_risk_does_not_rise_with_the_risk_aversion() {
    for (settlement, risk_on) in
        [(&PENALTIES[..], "trading"), (&SPIKES, "trading"), (&PENALTIES, "revenue"), (&SPIKES, "revenue")]
    {
        let mut least = f64::INFINITY;
        for aversion in [1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.1, 1.0, 1e6] {
            let trader = [format!("trader.risk_aversion={aversion}"), format!("trader.risk_on={risk_on}")];
            let changes = ["market.half_spread=1", "market.impact=0.02", "solver.paths=20000", &trader[0], &trader[1]];
            let risk = score(&farm(&[settlement, &changes])).risk.value;
            assert!(risk < 1.02 * least, "{risk} after {least} at {trader:?}");
            least = least.min(risk);
        }
    }
}

#[test]
fn standard_errors_match_the_scatter_over_seeds_with_and_without_control_variates() {
    let policy = farm(&[&SPIKES]).solve("A", &()).unwrap();
    let errors = ["evaluation.paths=20000", "evaluation={ paths = 20000, std_error = 1e-9 }"].map(|scoring| {
        let at_seed = |seed: u32| {
            let summary = farm(&[&SPIKES, &[scoring, &format!("evaluation.seed={seed}")]]).evaluate(&[&policy], &());
            summary.unwrap().strategies[0].certainty_equivalent
        };
        let estimates: Vec<_> = (0..50).map(at_seed).collect();
        let squares = estimates.iter().map(|found| (found.value - policy.solver_value()).powi(2)).sum::<f64>();
        let stated = estimates.iter().map(|found| found.std_error.powi(2)).sum::<f64>();
        // A deviation from 50 samples is good to a tenth.
        assert_near((squares / stated).sqrt(), 1.0, 0.35);
        stated
    });
    assert!(errors[1] < errors[0], "{errors:?}");
}

#[test]
fn a_policy_keeps_its_objective_and_what_cannot_take_it_says_so() {
    let scenario = farm(&[&PENALTIES, &["solver.paths=5000"]]);
    let stored = scenario.solve("A", &()).unwrap().to_bytes();
    assert_eq!(Policy::from_bytes(&stored).unwrap().objective(), Objective::MeanVariance);
    let older = Policy::load(crate::support::repository_file("tests/fixtures/policy-v1/lsmc.policy")).unwrap();
    assert_eq!(older.objective(), Objective::Utility);

    let (mut options, mut solver) = (RunOptions::default(), windbid::SolverSettings::default());
    (options.certify, solver.method) = (true, windbid::Method::Paper);
    for refusal in [scenario.run(&options, &()).unwrap_err(), scenario.with_solver(solver).unwrap_err()] {
        assert!(refusal.is_input() && refusal.to_string().contains("\"mean-variance\""), "{refusal}");
    }
}
