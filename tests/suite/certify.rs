//! The upper bound and the control variates, against known optima and plain scoring.

use windbid::forecast::{FixedUncertainty, LawKind};
use windbid::market::price::{Normal, PriceModel, Step};
use windbid::market::{Market, Plant, Problem, Settlement, Trader};
use windbid::summary::Summary;
use windbid::{Estimate, EvaluationSettings, Known, RunOptions, Scenario, Strategy};

use crate::solvers::{CERTAIN, CERTAIN_MWH};
use crate::support::{assert_estimates, assert_near, json, refusal, scenario, stdout, summary, words};

const FEW: [&str; 2] = ["solver.paths=40000", "evaluation.paths=50000"];
const FREE: [&str; 2] = ["market.penalty_short=0", "market.penalty_long=0"];
const JUMPS: [&str; 3] = ["market.jump_rate=0.05", "market.jump_mean=-10", "market.jump_sd=20"];

fn certified(scenario: &Scenario) -> Summary {
    let mut options = RunOptions::default();
    options.certify = true;
    scenario.run(&options, &()).unwrap().summary
}

/// The bound is not clearly below an optimum that is known to `error`, and is within 0.2% of it.
#[track_caller]
fn assert_bounds(summary: &Summary, optimum: f64, error: f64) {
    let bound = summary.strategies[0].upper_bound.unwrap();
    assert!(bound.value + 4.0 * bound.std_error + error >= optimum, "{bound:?} is below {optimum}");
    assert!(bound.value <= optimum + 0.002 * optimum.abs(), "{bound:?} is far above {optimum}");
}

#[track_caller]
fn assert_agree(first: Estimate, second: Estimate) {
    assert_near(first.value, second.value, 4.0 * first.std_error.hypot(second.std_error) + 1e-9);
}

/// The optima are those of the separate programs in `solvers.rs`.
#[test]
fn the_bound_is_just_above_the_reference_values() {
    assert_bounds(&certified(&scenario("example", &FEW)), 9.9374, 0.001);
    assert_bounds(&certified(&scenario("harsh", &FEW)), 18.9773, 4.0 * 0.0016);
}

#[test]
fn the_bound_is_just_above_the_closed_form_with_jumps() {
    let rate = |exposure: f64| {
        let jumps = (0.01 * exposure * 10.0 + (0.01 * exposure * 20.0).powi(2) / 2.0).exp_m1();
        exposure * (0.5 + 0.05 * 10.0) - 0.01 * exposure * exposure * 36.0 / 2.0 - 0.05 / 0.01 * jumps
    };
    let best = (0..30_000).map(|step| rate(f64::from(step) * 1e-4)).fold(f64::MIN, f64::max);
    let summary = certified(&scenario("example", &[&CERTAIN[..], &FREE, &JUMPS, &FEW].concat()));
    assert_bounds(&summary, 40.0 * CERTAIN_MWH + 24.0 * best, 0.0);
    assert_near(summary.strategies[0].certainty_equivalent.value, 40.0 * CERTAIN_MWH + 24.0 * best, 1e-4);
}

/// Without price risk, an impact alone makes it best to sell a quarter on each of the four dates.
#[test]
fn the_bound_is_just_above_the_closed_form_with_costs() {
    let market = ["market.drift=0", "trader.risk_aversion=0", "market.half_spread=0.5", "market.impact=30"];
    let summary = certified(&scenario("example", &[&CERTAIN[..], &market, &FEW].concat()));
    assert_bounds(&summary, (40.0 - 0.5) * CERTAIN_MWH - 30.0 * CERTAIN_MWH.powi(2) / 4.0, 1e-5);
}

#[test]
fn with_costs_the_bound_is_just_above_the_exact_value() {
    let market = ["evaluation.world=B", "market.half_spread=0.5", "market.impact=0.3"];
    let exact = scenario("example", &[&market[..], &["solver.method=exact"]].concat()).solve("B", &()).unwrap();
    assert_bounds(&certified(&scenario("example", &[&market[..], &FEW].concat())), exact.solver_value(), 0.003);
}

/// Each date can add only so much to a bet that a neutral trader would make as large as possible.
#[test]
fn the_bound_keeps_to_the_largest_trade() {
    let market = ["trader.risk_aversion=0", "market.max_trade=0.3"];
    let summary = certified(&scenario("example", &[&CERTAIN[..], &FREE, &market, &FEW].concat()));
    assert_bounds(&summary, 52.0 * CERTAIN_MWH + 3.0 * 0.3 * (1.0 + 2.0 + 3.0 + 4.0), 1e-4);
}

/// It bets half of what is best.
struct Timid;

impl Strategy for Timid {
    fn name(&self) -> &str {
        "timid"
    }

    fn positions(&self, _: &Known, positions_mwh: &mut [f64]) -> windbid::Result<()> {
        positions_mwh.fill(CERTAIN_MWH - 0.5 * 0.5 / (0.01 * 36.0));
        Ok(())
    }
}

#[test]
fn the_gap_shows_the_loss_of_a_spoiled_strategy() {
    let summary = certified(&scenario("example", &[&CERTAIN[..], &FREE, &FEW].concat()).with_strategy(Timid).unwrap());
    // Half the bet loses a quarter of its worth.
    let loss = 0.25 * 0.25 * 24.0 / (2.0 * 0.01 * 36.0);
    assert_near(summary.strategy("timid").unwrap().most_regret.unwrap(), loss, 0.01);
    assert!(summary.strategies[0].most_regret.unwrap() < 0.01);
}

#[test]
fn a_poor_solver_loosens_the_bound_and_does_not_lower_it() {
    let summary = certified(&scenario("harsh", &["solver.paths=500", "evaluation.paths=50000"]));
    let bound = summary.strategies[0].upper_bound.unwrap();
    assert!(bound.value + 4.0 * bound.std_error > 18.9773 - 4.0 * 0.0016, "{bound:?}");
}

#[derive(Debug)]
struct Reverting;

impl PriceModel for Reverting {
    fn law(&self, step: &Step, parts: &mut Vec<Normal>) {
        let pull = 0.02 * (60.0 - step.price);
        parts.push(Normal::new(0.9, pull + 2.0, 5.0).with_wind_correlation(-0.4));
        parts.push(Normal::new(0.1, pull - 18.0, 10.0));
    }
}

#[test]
fn control_variates_change_no_mean() {
    let single_price = [
        "market.settlement=single-price",
        "market.imbalance_spread_sd=30",
        "market.imbalance_correlation=-0.3",
        "trader.risk_on=trading",
    ];
    let mut market = Market::new(55.0, Reverting, &[0.0, 3.0, 5.0], 6.0);
    market.settlement = Settlement::penalties(15.0, 5.0);
    let problem = Problem::new(market, Plant::new(10.0), Trader::new(0.01)).unwrap();
    let own = Scenario::new(problem, "own", FixedUncertainty::new(LawKind::Normal, 4.5, 0.6).unwrap()).unwrap();
    for scenario in [scenario("harsh", &[&JUMPS[..], &single_price, &FREE, &FEW].concat()), own] {
        let policies: Vec<_> = scenario.models().iter().map(|name| scenario.solve(name, &()).unwrap()).collect();
        let score = |paths: usize, std_error: Option<f64>| {
            let mut settings = EvaluationSettings::default();
            (settings.paths, settings.std_error) = (paths, std_error);
            let scenario = scenario.clone().with_evaluation(settings).unwrap();
            scenario.evaluate(&policies.iter().collect::<Vec<_>>(), &()).unwrap()
        };
        let (plain, quiet) = (score(400_000, None), score(100_000, Some(1e-9)));
        for (plain, quiet) in plain.strategies.iter().zip(&quiet.strategies) {
            assert_agree(plain.gross_profit, quiet.gross_profit);
            assert_agree(plain.profit, quiet.profit);
            assert_agree(plain.certainty_equivalent, quiet.certainty_equivalent);
            assert!(quiet.profit.std_error < plain.profit.std_error);
        }
        assert_agree(plain.gaps[0].certainty_equivalent.absolute, quiet.gaps[0].certainty_equivalent.absolute);
    }
}

/// B's policy is scored in A's world. The reference gives A's value to 0.001, and B's loss far more closely.
#[test]
fn intervals_cover_the_known_values_95_times_in_100() {
    let policies = ["A", "B"].map(|name| scenario("example", &[]).solve(name, &()).unwrap());
    let (seeds, mut covered) = (300, [0; 2]);
    for seed in 0..seeds {
        let changes = ["evaluation.paths=2000", "evaluation.std_error=1", &format!("evaluation.seed={seed}")];
        let summary = scenario("example", &changes).evaluate(&policies.each_ref(), &()).unwrap();
        for ((count, score), known) in covered.iter_mut().zip(&summary.strategies).zip([9.9374, 9.9374 - 0.00101]) {
            let (low, high) = score.certainty_equivalent.interval_95();
            *count += i32::from((low..high).contains(&known));
        }
    }
    for count in covered {
        assert_near(f64::from(count) / f64::from(seeds), 0.95, 3.0 * (0.95 * 0.05 / f64::from(seeds)).sqrt());
    }
}

#[test]
fn scoring_goes_on_to_the_standard_error_or_warns_at_the_cap() {
    let reached = summary("example", &["evaluation.std_error=0.001"]);
    assert!(reached.strategies.iter().all(|score| score.certainty_equivalent.std_error <= 0.001));
    assert!(reached.paths < 1_000_000 && reached.warnings.is_empty());
    assert_estimates(reached.strategies[0].certainty_equivalent, 9.9374);
    let capped = summary("example", &[&FEW[..], &["evaluation.std_error=1e-6"]].concat());
    assert!(capped.paths == 50_000 && capped.warnings[0].contains("raise evaluation.paths"));
}

#[test]
fn the_command_certifies_alike_on_any_threads() {
    let folder = tempfile::tempdir().unwrap();
    let run = "run --certify --set solver.paths=20000 --set evaluation.std_error=0.001 --threads";
    let [one, three] = [1, 3].map(|threads| json(folder.path(), &words(&format!("{run} {threads}"))));
    assert_eq!((&one["strategies"], &one["paths"]), (&three["strategies"], &three["paths"]));
    assert!(one["strategies"]["sell_once"]["upper_bound"]["std_error"].is_f64());
    let page = std::fs::read_to_string(folder.path().join("windbid-out/report.html")).unwrap();
    let text = stdout(folder.path(), &words("run --certify --paths 1000 --set market.trading_hours=[0]"));
    assert!([page, text].iter().all(|said| said.contains("Short of the best by at most")));
    assert!(refusal(folder.path(), &words("run --set evaluation.std_error=0")).contains("evaluation.std_error"));
}
