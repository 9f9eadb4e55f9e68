//! The three methods against reference values, closed forms and each other.

use windbid::{Estimate, RunOptions};

use crate::support::{assert_estimates, assert_near, audited, real_data, scenario, summary};

const RESOLVED: &str = "models.A.at_delivery=resolved";
const FEW_TESTS: &str = "evaluation.paths=100000";
/// With these the production is known from the start: (5.38 − 3.3)/21.7 MWh.
pub const CERTAIN: [&str; 3] = ["models.A.uncertainty=0", "models.B.volatility=0", FEW_TESTS];
pub const CERTAIN_MWH: f64 = 2.08 / 21.7;

/// From a separate quadrature solution, good to 0.001: the values of A and B in their own models, A's first
/// position, and the gap in world A with its standard error.
#[test]
fn exact_matches_the_reference_values_and_lsmc_has_little_regret() {
    let rows: [(&[&str], [f64; 5]); 5] = [
        (&["market.drift=0"], [3.6490, 3.6014, 0.092, 0.0, 0.00002]),
        (&[], [9.9374, 9.8963, -1.296, 0.00101, 0.00004]),
        (&["market.drift=-0.5"], [9.8757, 9.8263, 1.480, 0.00052, 0.00003]),
        (&["market.drift=0", RESOLVED], [3.4676, 3.6014, 0.092, 0.00061, 0.00004]),
        (&[RESOLVED], [9.7730, 9.8963, -1.297, 0.00824, 0.00016]),
    ];
    for (changes, [value_a, value_b, position, gap, gap_error]) in rows {
        let summary = audited("example", &[changes, &[FEW_TESTS]].concat());
        let audit = summary.audit.as_ref().unwrap();
        assert_near(audit.optima[0].solver_value, value_a, 0.002);
        assert_near(audit.optima[1].solver_value, value_b, 0.002);
        assert_estimates(audit.optima[0].certainty_equivalent, audit.optima[0].solver_value);
        assert_near(summary.strategies[0].first_position, position, 0.002);
        assert_near(audit.splits[0].total.value, gap, 4.0 * audit.splits[0].total.std_error.hypot(gap_error));
        assert!(summary.strategies[..2].iter().all(|score| score.regret.unwrap().percent.unwrap().value.abs() < 0.005));
    }
}

#[test]
fn in_the_harsh_case_watching_the_uncertainty_pays() {
    let summary = audited("harsh", &["evaluation.paths=200000"]);
    let audit = summary.audit.as_ref().unwrap();
    let agrees = |found: Estimate, reference: f64, error: f64| {
        assert_near(found.value, reference, 4.0 * found.std_error.hypot(error))
    };
    assert_near(audit.optima[1].solver_value, 19.7360, 0.002);
    // From a separate simulation with exact Poisson-Gamma steps of 45 minutes, on 12 million paths.
    assert_near(audit.optima[0].solver_value, 18.9773, 4.0 * 0.0016);
    assert_near(summary.strategies[0].first_position, 0.486, 0.002);
    let split = &audit.splits[0];
    agrees(split.total, 0.419, 0.003);
    agrees(split.stochastic_uncertainty, 0.313, 0.002);
    agrees(summary.strategy("follow_forecast").unwrap().regret.unwrap().absolute, 1.402, 0.005);
    assert_near(
        split.numerical_error.value + split.variance_schedule.value + split.stochastic_uncertainty.value,
        split.total.value,
        1e-9,
    );
    assert!(summary.strategies[0].regret.unwrap().percent.unwrap().value.abs() < 0.005);
}

#[test]
fn certain_production_has_the_closed_form() {
    for method in ["solver.method=exact", "solver.method=lsmc"] {
        let free = ["market.penalty_short=0", "market.penalty_long=0", "market.trading_hours=[0, 1, 10, 21.5]", method];
        for score in &summary("example", &[&CERTAIN[..], &free].concat()).strategies[..2] {
            assert_near(score.first_position, CERTAIN_MWH - 0.5 / (0.01 * 36.0), 1e-6);
            assert_near(score.solver_value.unwrap(), 40.0 * CERTAIN_MWH + 0.25 * 24.0 / (2.0 * 0.01 * 36.0), 1e-6);
            assert_estimates(score.certainty_equivalent, 12.16743);
        }
    }
}

#[test]
fn a_neutral_trader_bets_up_to_the_limit() {
    for method in ["lsmc", "exact", "paper"] {
        let changes = [
            "trader.risk_aversion=0",
            "market.penalty_short=0",
            "market.penalty_long=0",
            "solver.cells=3",
            &format!("solver.method={method}"),
        ];
        let summary = summary("example", &[&CERTAIN[..], &changes].concat());
        let score = &summary.strategies[1];
        assert_eq!(score.first_position, -5.0);
        assert_estimates(score.profit, 52.0 * CERTAIN_MWH + 5.0 * 12.0);
        assert_near(score.certainty_equivalent.value, score.profit.value, 1e-9);
        assert!(summary.warnings.iter().any(|warning| warning.contains("sit at a limit")));
    }
}

/// On StOpt, seeds give A −4.4 and B 9.5, and gross gaps of 3.4% to 4.9%. The bands are four times the
/// spread between seeds.
#[test]
fn the_published_algorithm_shows_the_published_gap() {
    let summary = summary("paper", &[]);
    assert_near(summary.strategies[0].certainty_equivalent.value, -4.4, 1.2);
    assert_near(summary.strategies[1].certainty_equivalent.value, 9.5, 0.3);
    assert_near(summary.gaps[0].gross_profit.percent.unwrap().value, 4.2, 2.4);
}

#[test]
fn with_enough_paths_a_cell_the_published_algorithm_finds_the_optimum() {
    let summary = audited("paper", &["solver.cells=2", "solver.resolution=0.5", FEW_TESTS]);
    assert!((0.0..0.15).contains(&summary.strategies[0].regret.unwrap().absolute.value));
}

#[test]
fn starved_and_degenerate_cells_fall_back_and_are_counted() {
    let fallbacks = |changes: &[&str]| {
        summary("paper", &[changes, &["evaluation.paths=1000"]].concat()).strategies[0].fallbacks.unwrap()
    };
    let starved = fallbacks(&["solver.paths=5000"]);
    assert_eq!(starved.too_few_paths, starved.cells);
    let still = fallbacks(&["solver.paths=20000", "market.volatility=0"]);
    assert_eq!((still.constant_variable, still.cells), (3 * 225, 3 * 225));
    let absorbed = fallbacks(&["solver.paths=50000", "solver.cells=6", "models.A.shape=0.3"]);
    assert!(absorbed.constant_variable > 0 && absorbed.constant_variable < absorbed.cells);
}

#[test]
fn large_stakes_do_not_overflow_and_draw_a_warning() {
    // With several dates, such stakes are refused.
    for method in ["lsmc", "exact", "paper"] {
        let sizes = ["solver.paths=20000", "solver.cells=4", "solver.resolution=0.5", "evaluation.paths=20000"];
        let stakes = [
            "plant.capacity_mw=5000",
            "market.position_limits=[-5000, 5000]",
            "trader.risk_aversion=10",
            "market.trading_hours=[0]",
            &format!("solver.method={method}"),
        ];
        let summary = summary("example", &[&sizes[..], &stakes].concat());
        assert!(summary.strategies.iter().all(|score| score.certainty_equivalent.value < score.profit.value));
        assert!(summary.warnings.iter().any(|warning| warning.contains("rests on a few paths")));
    }
}

#[test]
fn a_world_without_uncertainty_shows_a_policy_its_expected_value() {
    let changes =
        ["evaluation.world=B", "market.drift=0", "market.trading_hours=[0, 18]", "market.penalty_short=40", FEW_TESTS];
    let run = scenario("example", &changes).run(&RunOptions::default(), &()).unwrap();
    // Shown its mean V, A sells the 20% quantile of its own law, while B's law is the true one.
    let (decay, spread_b) = (1.0 + 0.035f64.powi(2) / 2.0, 0.028_621_670_1 * 6f64.sqrt());
    let spread_a = (0.032 * (-decay * 0.0256 * 18.0).exp() * (1.0 - (-decay * 0.0256 * 6.0).exp()) / decay).sqrt();
    let mean_miss = |spread: f64| {
        let miss = |step: i32| {
            let z = f64::from(step) / 1000.0;
            let outcome = (spread_b * z - spread_b.powi(2) / 2.0).exp();
            (outcome - (-0.841_621 * spread - spread.powi(2) / 2.0).exp()).abs() * (-z * z / 2.0).exp()
        };
        (-6000..6000).map(miss).sum::<f64>() / 1000.0 / std::f64::consts::TAU.sqrt() * 5.38 / 21.7
    };
    let ratio = run.summary.strategies[0].imbalance_volume.value / run.summary.strategies[1].imbalance_volume.value;
    assert_near(ratio, mean_miss(spread_a) / mean_miss(spread_b), 0.01);
}

#[test]
fn repeats_measure_the_noise_of_learning() {
    let mut options = RunOptions::default();
    options.repeats = 3;
    let spread = |method: &str| {
        let changes = [method, "solver.paths=20000", "solver.cells=5", "evaluation.paths=20000"];
        let summary = scenario("example", &changes).run(&options, &()).unwrap().summary;
        assert_eq!(summary.gap("B", "sell_once").unwrap().certainty_equivalent.significant, Some(true));
        summary.strategies[0].learning_sd.unwrap()
    };
    assert!(spread("solver.method=paper") > 100.0 * spread("solver.method=lsmc"));
    assert_eq!(summary("example", &[FEW_TESTS]).gap("B", "sell_once").unwrap().certainty_equivalent.significant, None);
}

#[test]
fn standard_errors_match_the_spread_over_test_seeds() {
    let policies = ["A", "B"].map(|name| scenario("harsh", &["solver.paths=30000"]).solve(name, &()).unwrap());
    let figures = |seed: u32| {
        let summary = scenario("harsh", &["evaluation.paths=10000", &format!("evaluation.seed={seed}")])
            .evaluate(&policies.each_ref(), &())
            .unwrap();
        let (score, gap) = (&summary.strategies[0], summary.gaps[0].certainty_equivalent);
        [
            score.profit,
            score.certainty_equivalent,
            score.imbalance_volume,
            score.value_at_risk,
            score.expected_shortfall,
            gap.absolute,
            gap.percent.unwrap(),
        ]
    };
    let runs: Vec<[Estimate; 7]> = (0..100).map(figures).collect();
    for figure in 0..7 {
        let mean = runs.iter().map(|run| run[figure].value).sum::<f64>() / 100.0;
        let spread = (runs.iter().map(|run| (run[figure].value - mean).powi(2)).sum::<f64>() / 99.0).sqrt();
        let claimed = runs.iter().map(|run| run[figure].std_error).sum::<f64>() / 100.0;
        // A standard deviation from 100 values has a relative error of 1/√198.
        assert_near(spread / claimed, 1.0, 4.0 / 198f64.sqrt());
    }
}

#[test]
fn a_policy_covers_its_start_ranges() {
    let wide = scenario("harsh", &["solver.start={ price = [0, 100], forecast = [5, 13] }"]).solve("A", &()).unwrap();
    let direct = scenario("harsh", &["market.price=80", "models.A.forecast=6.5"]).solve("A", &()).unwrap();
    let decided =
        wide.decide(&[("hour", &[0.0]), ("price", &[80.0]), ("forecast", &[6.5]), ("uncertainty", &[0.06])]).unwrap();
    assert_near(decided.positions[0], direct.first_position(), 0.005);
    assert_eq!(decided.outside, [false]);
    let corners =
        [("hour", &[0.0; 2]), ("price", &[0.0, 100.0]), ("forecast", &[5.0, 13.0]), ("uncertainty", &[0.06; 2])];
    assert_eq!(wide.decide(&corners.map(|(name, column)| (name, &column[..]))).unwrap().outside, [false; 2]);
}

#[test]
#[ignore = "needs the real data"]
fn real_data_power_curves_work_as_they_are() {
    // The power at 8 m/s, and the greatest, read off each file.
    let curves = [
        ("DOE_GE_1.5MW_77", 742.33 / 1512.0),
        ("IEA_Reference_15MW_240", 6481.116995 / 14997.62687),
        ("IEC_Class2_Normalized_Industry_Composite", 0.554984127 / 0.999944444),
        ("NREL_Reference_5MW_126", 1771.17 / 5000.92),
        ("VestasV47_660kW_47", (253.8 + 47.39 / 48.0) / 662.42),
        ("VestasV82_1.65MW_82", 758.0 / 1650.0),
    ];
    for (name, share) in curves {
        let curve = format!(
            "plant.curve={{ kind = 'table', file = '{}' }}",
            real_data(&format!("power-curves/nrel/{name}.csv"))
        );
        let summary = audited(
            "example",
            &[&curve, "models.A.forecast=8", "models.B.forecast=8", "solver.resolution=0.7", FEW_TESTS],
        );
        assert_near(summary.strategy("sell_once").unwrap().first_position, share, 1e-9);
        assert!(summary.strategies[0].regret.unwrap().percent.unwrap().value.abs() < 0.02);
    }
}
