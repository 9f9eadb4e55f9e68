//! The plant's premium, in the solvers, the ledger and a day.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use windbid::data::{Frame, Table, TableOptions};
use windbid::day::{Day, DayOptions};
use windbid::{Policy, RunOptions, Scenario, ScenarioDraft};

use crate::market_fit::time;
use crate::support::{assert_estimates, assert_near, scenario};

fn farm(changes: &[&str]) -> Scenario {
    let base = [
        "market={ price = -25, volatility = 5, penalty_short = 20, penalty_long = 8, trading_hours = [0, 6], \
         delivery_hour = 9 }",
        "plant={ capacity_mw = 100, curtailment = true, premium = 30, curve = { kind = 'identity' } }",
        "trader={ risk_aversion = 0.001 }",
        "models={ A = { kind = 'normal', forecast = 50, volatility = 2 } }",
        "solver={ paths = 40000, resolution = 0.6 }",
        "evaluation={ paths = 50000 }",
    ];
    scenario("example", &[&base[..], changes].concat())
}

#[test]
fn a_plant_that_may_stop_holds_an_option_on_the_price_and_the_premium() {
    let plain = ["market.penalty_short=0", "market.penalty_long=0", "trader.risk_aversion=0", "models.A.volatility=0"];
    let contracts: [(&[&str], f64); 5] = [
        (&[], 30.0),
        (&["solver.method=exact", "solver.resolution=1"], 30.0),
        (&["plant.premium=-2", "plant.strike_price=12"], 35.0),
        (&["plant.premium=-2", "plant.strike_price=12", "plant.negative_price_hours=0"], -2.0),
        (&["plant.negative_price_hours=4"], 30.0),
    ];
    for (contract, premium) in contracts {
        let summary = farm(&[&plain[..], contract].concat()).run(&RunOptions::default(), &()).unwrap().summary;
        let (mean, sd, law) = (premium - 25.0, 15.0, Normal::standard());
        let value = 50.0 * (mean * law.cdf(mean / sd) + sd * law.pdf(mean / sd));
        // A fifth of a percent of the production times the price's deviation.
        assert_near(summary.strategies[0].solver_value.unwrap(), value, 0.002 * 50.0 * sd);
        let following = summary.strategy("follow_forecast").unwrap();
        assert_estimates(following.profit, value);
        assert_estimates(following.premium.unwrap(), premium * 50.0 * law.cdf(mean / sd));
        let is_unsure = summary.notices.iter().any(|notice| notice.code == "setting.premium_unsure");
        assert_eq!(is_unsure, contract == ["plant.negative_price_hours=4"]);
    }
}

#[test]
fn a_premium_earns_what_a_higher_price_does() {
    let mut options = RunOptions::default();
    for (case, certify) in [
        (&["market.initial_position=20", "market.half_spread=1", "trader.risk_on=trading"][..], false),
        (&["trader.objective=mean-variance", "plant.curtailment=false"], false),
        (&["solver.method=paper", "solver.cells=3", "solver.positions=21"], false),
        (&["trader.risk_on=trading", "plant.curtailment=false"], false),
        (&["trader.risk_on=trading"], true),
    ] {
        options.certify = certify;
        let [paid, higher] = [&[][..], &["plant.premium=0", "market.price=5"]].map(|changes| {
            let score = farm(&[case, changes].concat()).run(&options, &()).unwrap().summary.strategies.remove(0);
            let bound = score.upper_bound.map_or(0.0, |bound| bound.value);
            [score.first_position, score.profit.value, score.certainty_equivalent.value, score.risk.value, bound]
        });
        paid.into_iter().zip(higher).for_each(|(paid, higher)| assert_near(paid, higher, 1e-3));
    }
}

#[test]
fn one_stored_policy_serves_a_range_of_premiums() {
    let shared = ["trader.risk_on=trading", "solver.paths=200000"];
    let wide = farm(&[&shared[..], &["solver.start={ premium = [0, 60] }"]].concat()).solve("A", &()).unwrap();
    let wide = Policy::from_bytes(&wide.to_bytes()).unwrap();
    for premium in [0.0, 20.0, 60.0] {
        let scenario = farm(&[&shared[..], &[&format!("plant.premium={premium}")]].concat());
        let own = scenario.solve("A", &()).unwrap();
        let state = [("hour", &[0.0][..]), ("price", &[-25.0]), ("first_price", &[-25.0]), ("forecast", &[50.0])];
        let decided = wide.decide(&[&state[..], &[("premium", &[premium][..])]].concat()).unwrap();
        assert_eq!(decided.outside, [false]);
        assert_near(decided.positions[0], own.first_position(), 2.0);
        // A cent on each MWh.
        let loss = scenario.evaluate(&[&own, &wide], &()).unwrap().gaps[0].certainty_equivalent.absolute;
        assert!(loss.value < 0.5 + 4.0 * loss.std_error, "{loss:?} at {premium}");
    }
}

const PRICES: [f64; 10] = [20.0, -1.0, -9.0, 0.0, -5.0, -40.0, -5.0, 70.0, 3.0, -2.0];

/// The rows come newest first.
fn day(changes: &[&str], premiums: Option<f64>) -> Day {
    let frame = Frame::new().times("time", (0..10).rev().map(time)).numbers("forecast", [50.0; 10]);
    let mut frame = frame.numbers("price", PRICES.into_iter().rev());
    if let Some(premium) = premiums {
        frame = frame.numbers("premium", [premium; 10]);
    }
    let table = Table::from_frame("periods", frame, &TableOptions::default()).unwrap();
    farm(changes).solve_day(&table, &DayOptions::default(), &()).unwrap()
}

#[test]
fn a_day_pays_by_the_runs_of_negative_prices_and_solves_each_period_for_its_premium() {
    let premiums = |day: &Day| day.periods.iter().map(|period| period.premium).collect::<Vec<_>>();
    let is_unsure = |day: &Day| day.notices.iter().any(|notice| notice.code.ends_with("premium_unsure"));
    let any_hour = day(&["plant.premium=0", "plant.strike_price=50", "plant.negative_price_hours=0"], None);
    assert_eq!(premiums(&any_hour), [30.0, 0.0, 0.0, 50.0, 0.0, 0.0, 0.0, -20.0, 47.0, 0.0]);
    let by_column = day(&["plant.negative_price_hours=2"], Some(7.0));
    assert_eq!(premiums(&by_column), [7.0, 0.0, 0.0, 7.0, 0.0, 0.0, 0.0, 7.0, 7.0, 7.0]);
    assert_eq!([is_unsure(&any_hour), is_unsure(&by_column)], [false, true]);

    let shared = ["trader.risk_on=trading", "solver.paths=200000"];
    let day = day(&[&shared[..], &["plant.negative_price_hours=3"]].concat(), None);
    assert_eq!(premiums(&day), [30.0, 30.0, 30.0, 30.0, 0.0, 0.0, 0.0, 30.0, 30.0, 30.0]);
    for period in [2, 4, 5].map(|row| &day.periods[row]) {
        let own = [format!("market.price={}", period.price), format!("plant.premium={}", period.premium)];
        let alone = farm(&[&shared[..], &[&own[0], &own[1]]].concat()).solve("A", &()).unwrap();
        assert_near(period.first_position, alone.first_position(), 1.0);
        assert_near(period.solver_value, alone.solver_value(), 5.0);
    }
}

#[test]
fn a_contract_out_of_range_is_refused_by_name() {
    for (key, value) in [("plant.premium", "1e30"), ("plant.strike_price", "nan"), ("plant.negative_price_hours", "-1")]
    {
        let refusal = ScenarioDraft::example().set(key, value).and_then(|draft| draft.check()).unwrap_err();
        assert!(refusal.is_input() && refusal.to_string().contains(key), "{refusal}");
    }
}
