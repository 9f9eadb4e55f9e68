//! Policy files, and what must hold for every valid scenario.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use windbid::{Policy, RunOptions, Scenario};

use crate::support::{assert_near, repository_file, scenario};

/// One for each kind of rule that a policy file can hold.
const KINDS: [(&str, &[&str]); 5] = [
    ("paper", &["solver.method=paper", "solver.cells=2", "solver.positions=21"]),
    ("lsmc", &[]),
    ("exact", &["solver.method=exact", "solver.resolution=0.5", "models.A.shape=0"]),
    ("lsmc-costs", &["market.half_spread=0.5"]),
    (
        "exact-costs",
        &["solver.method=exact", "solver.resolution=0.5", "market.impact=1", "market.volatility=0", "models.A.shape=0"],
    ),
];

fn small_policy(changes: &[&str]) -> Policy {
    scenario("harsh", &[changes, &["solver.paths=6000", "market.trading_hours=[0, 12]"]].concat())
        .solve("A", &())
        .unwrap()
}

fn positions(policy: &Policy) -> Vec<f64> {
    let hours = policy.trading_hours();
    let hour = [hours[0], hours[hours.len() - 1], hours[hours.len() - 1], hours[hours.len() - 1]];
    let columns = [
        ("hour", &hour[..]),
        ("price", &[40.0, 31.0, 55.0, -900.0]),
        ("forecast", &[9.0, 7.5, 11.0, 60.0]),
        ("uncertainty", &[0.06, 0.0, 0.09, 3.0]),
        ("held", &[0.0, 0.5, 0.3, 0.0]),
    ];
    policy.decide(&columns).map_or(Vec::new(), |decisions| decisions.positions)
}

#[test]
fn a_reloaded_policy_decides_as_before_and_a_damaged_one_is_refused() {
    for (_, changes) in KINDS {
        let policy = small_policy(changes);
        let bytes = policy.to_bytes();
        assert_eq!(positions(&policy).len(), 4);
        assert_eq!(positions(&Policy::from_bytes(&bytes).unwrap()), positions(&policy));
        for place in (0..bytes.len()).step_by(bytes.len() / 97) {
            let mut flipped = bytes.clone();
            flipped[place] ^= 4;
            assert!(Policy::from_bytes(&flipped).unwrap_err().is_input());
            assert!(Policy::from_bytes(&bytes[..place]).unwrap_err().is_input());
        }
    }
}

/// The fixtures were written by the release that introduced their format. They are never written again.
#[test]
fn stored_policies_and_scenarios_still_open() {
    for (folder, count) in [("policy-v1", KINDS.len()), ("policy-v2", 4), ("policy-v3", 2)] {
        let file = |name: &str| repository_file(&format!("tests/fixtures/{folder}/{name}"));
        let expected: BTreeMap<String, [f64; 4]> =
            serde_json::from_slice(&std::fs::read(file("positions.json")).unwrap()).unwrap();
        assert_eq!(expected.len(), count);
        for (name, expected) in expected {
            let found = positions(&Policy::load(file(&format!("{name}.policy"))).unwrap());
            (0..4).for_each(|row| assert_near(found[row], expected[row], 1e-12));
        }
    }
    for name in ["scenario-v1.toml", "summary-v1.json"] {
        assert_eq!(Scenario::load(repository_file(&format!("tests/fixtures/{name}"))).unwrap().models(), ["A", "B"]);
    }
}

#[test]
fn a_state_beyond_the_learned_range_is_read_at_its_edge_and_named() {
    for (_, changes) in [KINDS[1], KINDS[2], KINDS[3]] {
        let policy = small_policy(changes);
        let decide = |price: &[f64]| {
            let others = [("hour", 12.0), ("forecast", 9.0), ("uncertainty", 0.044), ("held", 0.5)];
            let others = others.map(|(name, value)| (name, vec![value; price.len()]));
            let columns = others.iter().map(|(name, column)| (*name, &column[..]));
            policy.decide(&columns.chain([("price", price)]).collect::<Vec<_>>()).unwrap()
        };
        let wild = decide(&[1e3, 9998.0, -1e3, -9998.0]);
        assert_eq!([wild.positions[0], wild.positions[2]], [wild.positions[1], wild.positions[3]]);
        assert_eq!((wild.outside, wild.notices[0].subject.as_deref()), (vec![true; 4], Some("price")));
        assert!(wild.notices[0].message.contains("row 1, where price is"), "{:?}", wild.notices);
        // The edge is where the positions stop moving, and nothing jumps there.
        let prices: Vec<f64> = (400..10_000).map(|tenths| f64::from(tenths) / 10.0).collect();
        let rising = decide(&prices);
        if let Some(last_inside) = rising.outside.iter().rposition(|&outside| !outside) {
            assert_near(rising.positions[last_inside], wild.positions[0], 0.002);
        } else {
            assert_eq!(policy.method(), windbid::Method::Exact, "its uncertainty has one value");
        }
    }
}

#[test]
fn with_costs_the_position_follows_a_forecast_beyond_the_learned_range() {
    let changes = [
        "plant={ capacity_mw = 100, curve = { kind = 'identity' } }",
        "models={ A = { kind = 'normal', forecast = 20, volatility = 0.5 } }",
        "market={ price = 40, volatility = 3, penalty_short = 20, penalty_long = 20, half_spread = 1, \
         trading_hours = [0, 10], delivery_hour = 12 }",
        "trader={ risk_aversion = 1e-4, risk_on = 'trading' }",
        "solver.paths=20000",
    ];
    let policy = scenario("example", &changes).solve("A", &()).unwrap();
    let decided = policy.decide(&[("hour", &[10.0]), ("price", &[40.0]), ("forecast", &[45.0]), ("held", &[20.0])]);
    let decided = decided.unwrap();
    assert_eq!(decided.outside, [true]);
    assert_near(decided.positions[0], 45.0, 0.5);
}

#[test]
fn a_first_price_that_a_policy_cannot_use_is_named() {
    let state = [("hour", 12.0), ("price", 42.0), ("first_price", 90.0), ("forecast", 5.0), ("uncertainty", 0.03)];
    let state = state.each_ref().map(|(name, value)| (*name, std::slice::from_ref(value)));
    let is_named = |changes: &[&str]| {
        let policy = small_policy(&[&["trader.risk_on=trading"], changes].concat());
        policy.decide(&state).unwrap().notices.iter().any(|notice| notice.code == "policy.first_price_unused")
    };
    let (curtails, range) = ("plant.curtailment=true", "solver.start={ price = [20, 100] }");
    assert_eq!([&[][..], &[curtails], &[curtails, range]].map(is_named), [false, true, false]);
}

#[test]
fn text_in_a_first_price_that_a_policy_cannot_use_stops_nothing() {
    use windbid::data::{Frame, Table, TableOptions};

    let numbers = [("hour", 12.0), ("price", 42.0), ("forecast", 5.0), ("uncertainty", 0.03)];
    let plain = numbers.into_iter().fold(Frame::new(), |frame, (name, value)| frame.numbers(name, [value]));
    let policy = small_policy(&[]);
    let [with, without] = [plain.clone().text("first_price", ["high"]), plain].map(|frame| {
        policy.decide_table(&Table::from_frame("states", frame, &TableOptions::default()).unwrap()).unwrap().positions
    });
    assert_eq!(with, without);
}

#[test]
fn every_shipped_scenario_is_valid() {
    for entry in std::fs::read_dir(repository_file("scenarios")).unwrap() {
        let path = entry.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap_or_default();
        // The others are sweeps, or wait for a fitted file.
        if text.contains("[market]") && !text.contains("fitted =") {
            Scenario::load(&path).unwrap();
        }
    }
}

fn any_model() -> impl Strategy<Value = String> {
    let moving = (
        select(&["log-nig", "nig", "student", "log-gh"][..]),
        select(&[0.0, 1e-9, 0.05, 2.0][..]),
        select(&[0.0, 1e-6, 0.3, 1.4][..]),
        select(&[0.0, 0.16, 3.0][..]),
        select(&["resolved", "truncated"][..]),
    )
        .prop_map(|(kind, uncertainty, shape, speed, reading)| {
            format!(
                "kind = '{kind}', uncertainty = {uncertainty}, shape = {shape}, speed = {speed}, at_delivery = \
                 '{reading}'"
            )
        });
    let fixed = (select(&["lognormal", "normal"][..]), select(&[0.0, 0.03, 2.0][..]))
        .prop_map(|(kind, volatility)| format!("kind = '{kind}', volatility = {volatility}"));
    (prop_oneof![3 => moving, 1 => fixed], select(&[0.01, 7.0, 40.0][..]))
        .prop_map(|(keys, forecast)| format!("models.A={{ {keys}, forecast = {forecast} }}"))
}

fn any_changes() -> impl Strategy<Value = Vec<String>> {
    const CHOICES: [(&str, &[&str]); 13] = [
        ("market.price", &["-50", "0", "4000"]),
        ("market.drift", &["0", "-3", "0.5"]),
        ("market.volatility", &["0", "6", "300"]),
        ("market.wind_correlation", &["-1", "0.3"]),
        ("market.trading_hours", &["[0]", "[-5, 23.999]", "[0, 0.001, 12]"]),
        ("market.penalty_short", &["0", "10", "1e6"]),
        ("market.position_limits", &["[-5, 5]", "[0.25, 0.25]", "[-1000, 0]"]),
        ("plant.capacity_mw", &["0.001", "1", "900"]),
        ("plant.curtailment", &["false", "false", "true"]),
        ("plant.curve", &["{ kind = 'identity' }", "{ kind = 'table', speeds = [3, 12], powers = [1, 9] }"]),
        ("trader.risk_aversion", &["0", "1e-12", "0.01", "50"]),
        ("solver.paths", &["1", "500", "5000"]),
        ("evaluation.world", &["A", "B"]),
    ];
    let solver = select(
        &[
            ["solver.method=paper", "market.fee=0"],
            ["solver.method=lsmc", "market.fee=0"],
            ["solver.method=exact", "market.fee=0"],
            ["market.impact=2", "market.fee=1"],
            ["market.max_trade=0.3", "market.fee=0"],
        ][..],
    );
    let choices = CHOICES.map(|(key, values)| select(values).prop_map(move |value| format!("{key}={value}")));
    (choices, any_model(), solver).prop_map(|(choices, model, solver)| {
        choices.into_iter().chain([model]).chain(solver.map(String::from)).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 200, failure_persistence: None, max_shrink_iters: 60, ..ProptestConfig::default() })]

    #[test]
    fn a_valid_scenario_gives_finite_figures_and_positions_within_limits(changes in any_changes()) {
        let sizes = ["solver.cells=3", "solver.positions=33", "solver.resolution=0.5", "evaluation.paths=500"];
        let scenario = scenario("example", &changes.iter().map(String::as_str).chain(sizes).collect::<Vec<_>>());
        let run = match scenario.run(&RunOptions::default(), &()) {
            Err(refusal) if refusal.is_input() && refusal.to_string().contains("trader.risk_aversion") => return Ok(()),
            run => run.unwrap(),
        };
        let summary = serde_json::to_value(&run.summary).unwrap();
        let figures = format!("{:?} {:?}", run.summary.strategies, run.summary.gaps);
        prop_assert!(!figures.contains("NaN") && !figures.contains("inf"), "{figures}");
        let limit = |end: usize| summary["scenario"]["market"]["position_limits"][end].as_f64().unwrap();
        let has_trade_limit = summary["scenario"]["market"]["max_trade"].is_number();
        for policy in &run.policies {
            let positions = positions(&Policy::from_bytes(&policy.to_bytes()).unwrap());
            prop_assert_eq!(positions.len(), 4);
            for (position, held) in positions.into_iter().zip([0.0, 0.5, 0.3, 0.0]) {
                // From outside the limits, one limited trade may not get back in.
                let is_returning = has_trade_limit && !(limit(0)..=limit(1)).contains(&held);
                prop_assert!(is_returning || (limit(0)..=limit(1)).contains(&position), "{position}");
                prop_assert!(!has_trade_limit || (position - held).abs() <= 0.3 + 1e-12);
            }
        }
    }

    /// With the checksum mended, the reader's own checks are all that stands between a bad file and a panic.
    #[test]
    fn a_forged_policy_is_refused_or_answers(kind in 0..KINDS.len(), edits in prop::collection::vec((0.0..1.0, any::<u8>()), 1..6)) {
        let mut bytes = std::fs::read(repository_file(&format!("tests/fixtures/policy-v1/{}.policy", KINDS[kind].0))).unwrap();
        bytes.truncate(bytes.len() - 4);
        for (place, byte) in edits {
            let index = (place * bytes.len() as f64) as usize;
            bytes[index] = byte;
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        match Policy::from_bytes(&bytes) {
            Ok(policy) => prop_assert!(positions(&policy).iter().all(|position| position.is_finite())),
            Err(error) => prop_assert!(error.is_input()),
        }
    }
}
