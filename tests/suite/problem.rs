//! Problems, price models and strategies that are built in Rust, and what passes between models.

use windbid::forecast::{FixedUncertainty, LawKind, MovingUncertainty};
use windbid::market::price::{Brownian, Normal, PriceModel, Step};
use windbid::market::{Market, Plant, PowerCurve, Problem, Settlement, Trader};
use windbid::{
    Error, EvaluationSettings, Known, Method, Policy, RunOptions, Scenario, ScenarioDraft, SolverSettings, Strategy,
};

use crate::support::{assert_estimates, assert_near, repository_file, scenario};

fn with_few_paths(scenario: Scenario) -> Scenario {
    let mut evaluation = EvaluationSettings::default();
    evaluation.paths = 100_000;
    scenario.with_evaluation(evaluation).unwrap()
}

fn input(name: &str, changes: &[(&str, &str)]) -> Scenario {
    let draft = ScenarioDraft::load(repository_file(&format!("tests/fixtures/inputs/scenarios/{name}.toml"))).unwrap();
    with_few_paths(changes.iter().fold(draft, |draft, (key, value)| draft.set(key, value).unwrap()).check().unwrap())
}

#[test]
fn a_typed_problem_gives_the_bits_of_its_file() {
    let mut price = Brownian::new(6.0);
    (price.drift, price.wind_correlation) = (0.5.into(), (-0.08).into());
    let (mut market, mut plant) = (Market::new(40.0, price, &[0.0, 6.0, 12.0, 18.0], 24.0), Plant::new(1.0));
    (market.settlement, market.position_limits) = (Settlement::penalties(10.0, 10.0), Some([-5.0, 5.0]));
    plant.curve = PowerCurve::Ramp { cut_in: 3.3, rated: 25.0 };
    let model = MovingUncertainty::new(LawKind::LogNig, 24.0, 5.38, 0.032).unwrap();
    let model = model.with_speed(0.16).unwrap().with_shape(0.035).unwrap().truncated();
    let typed = Scenario::new(Problem::new(market, plant, Trader::new(0.01)).unwrap(), "A", model).unwrap();
    let [typed, read] = [typed, scenario("example", &[])].map(|scenario| scenario.solve("A", &()).unwrap());
    assert_eq!((typed.solver_value(), typed.first_position()), (read.solver_value(), read.first_position()));
}

#[test]
fn a_wrong_setting_is_named() {
    let market = || Market::new(40.0, Brownian::new([1.0, 2.0]), &[0.0, 1.0], 2.0);
    let name = |market: Market, plant: Plant, trader: Trader| match Problem::new(market, plant, trader) {
        Err(Error::Setting { name, .. }) => name,
        other => panic!("{other:?}"),
    };
    assert_eq!(name(market(), Plant::new(f64::NAN), Trader::new(0.0)), "plant.capacity_mw");
    assert_eq!(name(market(), Plant::new(1.0), Trader::new(-1.0)), "trader.risk_aversion");
    let mut longer = market();
    longer.trading_hours.push(1.5);
    assert_eq!(name(longer, Plant::new(1.0), Trader::new(0.0)), "market.volatility");
    assert_eq!(
        name(Market::new(0.0, Reverting(f64::NAN), &[0.0], 1.0), Plant::new(1.0), Trader::new(0.0)),
        "market.price_model"
    );
}

/// Each step closes this share of the gap to 50.
#[derive(Debug)]
pub struct Reverting(pub f64);

impl PriceModel for Reverting {
    fn law(&self, step: &Step, parts: &mut Vec<Normal>) {
        parts.extend([-1.0, 1.0].map(|side| Normal::new(0.5, self.0 * (50.0 - step.price) + side, 3.0)));
    }
}

#[test]
fn a_price_model_of_ones_own_is_solved_and_simulated() {
    // A neutral trader with no output and limits of ±1 earns the size of each expected move. After the first step
    // the gap to 50 is 5 ± 1, with a deviation of 3.
    let mean_gap = |centre: f64| {
        let term =
            |step: i32| (centre + 0.003 * f64::from(step)).abs() * (-(f64::from(step) / 1000.0).powi(2) / 2.0).exp();
        (-8000..8000).map(term).sum::<f64>() / 1000.0 / std::f64::consts::TAU.sqrt()
    };
    let expected = 0.5 * 10.0 + 0.5 * 0.5 * (mean_gap(4.0) + mean_gap(6.0));
    for method in [Method::Lsmc, Method::Exact, Method::Paper] {
        let (mut market, mut solver) = (Market::new(40.0, Reverting(0.5), &[0.0, 1.0], 2.0), SolverSettings::default());
        (market.position_limits, solver.method, solver.resolution) = (Some([-1.0, 1.0]), method, 0.6);
        let problem = Problem::new(market, Plant::new(1.0), Trader::new(0.0)).unwrap();
        let calm = FixedUncertainty::new(LawKind::Normal, 0.0, 0.0).unwrap();
        let scenario = with_few_paths(Scenario::new(problem, "calm", calm).unwrap().with_solver(solver).unwrap());
        let score = scenario.run(&RunOptions::default(), &()).unwrap().summary.strategies.remove(0);
        assert_estimates(score.profit, expected);
        assert_near(score.solver_value.unwrap(), expected, 0.01 * expected);
    }
}

/// Follows the forecast, shifted by so many MWh.
pub struct Shifted(pub f64);

impl Strategy for Shifted {
    fn name(&self) -> &str {
        "shifted"
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> windbid::Result<()> {
        positions_mwh
            .iter_mut()
            .zip(known.forecast)
            .for_each(|(mwh, &forecast)| *mwh = known.production_mwh(forecast) + self.0);
        Ok(())
    }
}

#[test]
fn a_strategy_of_ones_own_and_a_table_are_scored_like_any_other() {
    let base = with_few_paths(scenario("harsh", &["market.half_spread=0.3", "solver.paths=20000"]));
    let policy: Policy = base.solve("B", &()).unwrap();
    let table = base.table(&policy, &Default::default(), &()).unwrap();
    let both = base.clone().with_strategy(Shifted(0.0)).unwrap().with_strategy(table).unwrap();
    let summary = both.evaluate(&[&policy], &()).unwrap();
    assert_eq!(summary.gap("shifted", "follow_forecast").unwrap().profit.absolute.value, 0.0);
    assert!(summary.gap("B", "B_table").unwrap().certainty_equivalent.percent.unwrap().value.abs() < 0.02);

    let broken = base.with_strategy(Shifted(f64::NAN)).unwrap().evaluate(&[], &()).unwrap_err();
    assert!(broken.to_string().contains("shifted wants a position that is not a number"), "{broken}");
}

#[test]
fn the_plant_curtails_on_what_it_can_know() {
    for method in ["lsmc", "exact", "paper"] {
        // It delivers all if the price and the expected spread add up to more than 0, and otherwise nothing.
        for (price, spread, profit) in [("100", "0", 50.0), ("-10", "30", 10.0), ("10", "-30", 30.0)] {
            let changes =
                [("solver.method", method), ("market.price", price), ("market.imbalance_spread_mean", spread)];
            let score =
                input("foresight", &changes).run(&RunOptions::default(), &()).unwrap().summary.strategies.remove(0);
            assert_estimates(score.profit, profit);
            assert_near(score.solver_value.unwrap(), profit, if method == "paper" { 1.5 } else { 1e-3 });
        }
    }
}

#[test]
fn uncertainty_is_converted_between_kinds() {
    for world in ["A", "N"] {
        let summary = input("two-kinds", &[("evaluation.world", world), ("solver.paths", "50000")])
            .run(&RunOptions::default(), &())
            .unwrap()
            .summary;
        let watching = if world == "A" { "N" } else { "A" };
        let gain = summary.gap(watching, "N0").unwrap().certainty_equivalent.absolute;
        assert!(gain.value > 4.0 * gain.std_error, "in {world}: {gain:?}");
    }
    // A range of 0.01 to 0.1 for log-nig is one of 0.81 to 8.5 for nig, at a forecast of 9.
    let wide = input("two-kinds", &[("solver.start", "{ uncertainty = [0.01, 0.1] }"), ("solver.paths", "50000")]);
    let outside = |model: &str, values: [f64; 2]| {
        let state = [("hour", &[0.0; 2][..]), ("price", &[60.0; 2]), ("forecast", &[9.0; 2]), ("uncertainty", &values)];
        wide.solve(model, &()).unwrap().decide(&state).unwrap().outside
    };
    assert_eq!([outside("A", [0.09, 1.0]), outside("N", [8.0, 0.1])], [[false, true]; 2]);
}
