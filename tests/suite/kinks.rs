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

/// Here a thousandth of the chance of a cut-out is worth 14 EUR.
#[test]
fn near_a_cut_out_the_value_is_what_a_long_simulation_gives() {
    let calm = ["market.price=45", "market.jump_rate=0", "plant.curtailment=false", "market.trading_hours=[21, 23]"];
    let value = played("stormy", &[&calm[..], &["evaluation.paths=100"]].concat(), false).solver_value.unwrap();
    // A plain score of such a policy on 60 million paths gave −72.1 ± 0.4.
    assert_near(value, -72.1, 4.0 * 0.4);
}

/// Such a step is taken in two parts.
#[test]
fn with_curtailment_jumps_and_costs_the_value_comes_true() {
    let calm = ["models.A.forecast=9", "market.trading_hours=[18, 21, 23]", "market.wind_correlation=-0.3"];
    for objective in ["trader.objective=utility", "trader.objective=mean-variance"] {
        let changes = [&calm[..], &[objective, "market.initial_position=50", "solver.paths=50000"]].concat();
        assert_comes_true(&played("stormy", &changes, false));
    }
}

/// It shows in the count of cells.
#[test]
fn only_a_value_with_a_kink_is_refined() {
    let cells = |change: &str| {
        let changes = [change, "market.price=5", "market.trading_hours=[0, 20]", "evaluation.paths=100"];
        played("harsh", &changes, false).fallbacks.unwrap().cells
    };
    assert!(cells("plant.curtailment=true") > cells("plant.curtailment=false"));
}
