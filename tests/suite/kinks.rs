//! Values with kinks and jumps: the solver's own value must come true when its policy is played.

use windbid::RunOptions;
use windbid::summary::StrategyScore;

use crate::support::{assert_estimates, assert_near, scenario};

const CURTAILMENT: &str = "../tests/fixtures/inputs/scenarios/curtailment";
const CUT_OUT: &str = "../tests/fixtures/inputs/scenarios/cut-out";

/// Model A's score with control variates, so that a small shortfall shows.
fn played(name: &str, changes: &[&str], audit: bool) -> StrategyScore {
    let changes = [&["evaluation.std_error=1e-9", "evaluation.paths=300000"], changes].concat();
    let mut options = RunOptions::default();
    options.audit = audit;
    scenario(name, &changes).run(&options, &()).unwrap().summary.strategies.remove(0)
}

#[track_caller]
fn assert_comes_true(score: &StrategyScore) {
    assert_estimates(score.certainty_equivalent, score.solver_value.unwrap());
}

#[test]
fn with_curtailment_over_several_dates_the_value_comes_true() {
    let near_zero = ["plant.curtailment=true", "market.price=10", "market.drift=0", "models.A.at_delivery=resolved"];
    for method in ["solver.method=lsmc", "solver.method=exact"] {
        assert_comes_true(&played("example", &[&near_zero[..], &[method]].concat(), false));
    }
    assert_comes_true(&played(CURTAILMENT, &[], false));
}

#[test]
fn with_curtailment_and_costs_the_value_comes_true() {
    assert_comes_true(&played(CURTAILMENT, &["market.half_spread=1", "solver.paths=50000"], false));
}

#[test]
fn near_a_cut_out_lsmc_loses_next_to_nothing() {
    let score = played(CUT_OUT, &[], true);
    assert_comes_true(&score);
    assert_near(score.regret.unwrap().percent.unwrap().value, 0.0, 0.02);
}

#[test]
fn with_a_largest_trade_that_binds_the_value_comes_true() {
    assert_comes_true(&played("example", &["market.max_trade=0.7", "market.half_spread=0.5"], false));
}

/// Refinement starts at 50,000 paths, and shows in the count of cells.
#[test]
fn only_a_value_with_a_kink_is_refined() {
    let is_refined = |change: &str| {
        let cells = |paths: &str| {
            let wide = ["trader.risk_on=trading", "solver.start={ price = [-20, 90], forecast = [4, 14] }"];
            let changes = [&wide[..], &[change, paths, "market.trading_hours=[0, 20]", "evaluation.paths=100"]];
            played("harsh", &changes.concat(), false).fallbacks.unwrap().cells
        };
        cells("solver.paths=50000") > cells("solver.paths=49999")
    };
    assert_eq!(["plant.curtailment=false", "plant.curtailment=true"].map(is_refined), [false, true]);
}
