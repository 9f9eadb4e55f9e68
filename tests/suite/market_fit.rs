//! `fit-market`

use std::fs;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};
use windbid::Scenario;
use windbid::data::{Frame, SignedDuration, Table, TableOptions, Timestamp};
use windbid::prices::{MarketFit, MarketOptions, SettlementKind, fit_market};

use crate::support::{json, real_data, refusal, stdout};

const HOURS: usize = 200 * 24;
const TRUTH: [(&str, f64); 6] = [
    ("drift", 0.4),
    ("volatility", 5.0),
    ("wind_correlation", -0.3),
    ("imbalance_spread_mean", 6.0),
    ("imbalance_spread_sd", 40.0),
    ("imbalance_correlation", -0.5),
];
const REST_OF_SCENARIO: &str = "trading_hours = [0]\n\
    delivery_hour = 1\n\
    [plant]\n\
    capacity_mw = 1\n\
    curve = { kind = 'identity' }\n\
    [trader]\n\
    risk_aversion = 0.1\n\
    [models.A]\n\
    kind = 'normal'\n\
    forecast = 0.5\n\
    volatility = 0.1\n";

pub fn time(hour: usize) -> Timestamp {
    Timestamp::UNIX_EPOCH + SignedDuration::from_hours(480_000 + hour as i64)
}

pub fn table(source: &str, frame: Frame) -> Table {
    Table::from_frame(source, frame, &TableOptions::default()).unwrap()
}

/// Independent periods of the market in [`TRUTH`], traded 5 hours and 1 hour before delivery.
fn known_market() -> MarketFit {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let [revision, own_move, error, own_spread]: [Vec<f64>; 4] =
        std::array::from_fn(|_| StandardNormal.sample_iter(&mut random).take(HOURS).collect());
    let last = |hour: usize| 50.0 + 0.4 * 4.0 + 5.0 * 2.0 * (-0.3 * revision[hour] + 0.91f64.sqrt() * own_move[hour]);
    let trades = Frame::new()
        .times("time", (0..2 * HOURS).map(|row| time(row / 2) - SignedDuration::from_hours([5, 1][row % 2])))
        .times("delivery", (0..2 * HOURS).map(|row| time(row / 2)))
        .numbers("price", (0..2 * HOURS).map(|row| [50.0, last(row / 2)][row % 2]));
    let by_hour = || Frame::new().times("time", (0..HOURS).map(time));
    let imbalance =
        (0..HOURS).map(|hour| last(hour) + 6.0 + 40.0 * (-0.5 * error[hour] + 0.75f64.sqrt() * own_spread[hour]));
    let forecasts = by_hour()
        .numbers("forecast_5h", vec![30.0; HOURS])
        .numbers("forecast_1h", revision.iter().map(|revision| 30.0 + revision))
        .numbers("observed", (0..HOURS).map(|hour| 30.0 + revision[hour] + 2.0 * error[hour]));
    let prices = [table("trades", trades), table("imbalance.csv", by_hour().numbers("value", imbalance))];
    fit_market(&prices, &[table("wind", forecasts)], &MarketOptions::default(), &()).unwrap()
}

#[test]
fn a_known_market_is_recovered_with_the_standard_errors_of_theory() {
    let fit = known_market();
    let errors =
        [5.0 / 2.0, 5.0 / 2f64.sqrt(), 0.91, 40.0, 40.0 / 2f64.sqrt(), 0.75].map(|scale| scale / (HOURS as f64).sqrt());
    for ((key, truth), error) in TRUTH.into_iter().zip(errors) {
        let found = fit.parameters[key];
        // A standard error from 200 days in runs of 6 is itself good to 10%.
        assert!(
            (found.value - truth).abs() < 4.0 * error && (found.std_error / error - 1.0).abs() < 0.35,
            "{key}: {found:?}"
        );
    }
    assert!(fit.unidentified.keys().eq(&["fee", "half_spread", "impact"]));
    assert_eq!(fit.settlement, Some(SettlementKind::SinglePrice));
    let scenario = Scenario::parse(&(fit.to_string() + REST_OF_SCENARIO)).unwrap().to_toml();
    assert!(
        scenario.contains("settlement = \"single-price\"") && scenario.contains("imbalance_correlation = -0."),
        "{scenario}"
    );
}

/// Four days of hourly prices of 50, and imbalance prices by the quarter hour.
fn folder_of_two_prices() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let quarters = (0..4 * 96).map(|quarter| time(0) + SignedDuration::from_mins(15 * quarter));
    Frame::new()
        .times("time", (0..96).map(time))
        .numbers("SpotPriceDKK", [370.0; 96])
        .numbers("SpotPriceEUR", [50.0; 96])
        .write(&folder.path().join("a.csv"))
        .unwrap();
    let imbalance = Frame::new()
        .times("time", quarters)
        .numbers("System imbalance", [-200.0; 384])
        .numbers("Positive imbalance price", [50.0, 30.0].repeat(192))
        .numbers("Negative imbalance price", [110.0, 50.0].repeat(192));
    imbalance.write(&folder.path().join("b.csv")).unwrap();
    folder
}

#[test]
fn without_intraday_prices_it_says_what_it_cannot_identify() {
    let folder = folder_of_two_prices();
    let text = stdout(folder.path(), &["fit-market", "a.csv", "b.csv", "--out", "market.toml"]);
    let written = fs::read_to_string(folder.path().join("market.toml")).unwrap();
    for line in [
        "penalty_short = 30.0",
        "penalty_long = 10.0",
        "volatility = 0.0  # not identified",
        "# drift is not identified",
        "# impact is not",
    ] {
        assert!(text.contains(line) && written.contains(line), "{text}");
    }
    Scenario::parse(&(written + REST_OF_SCENARIO)).unwrap();
    let alone = json(folder.path(), &["fit-market", "a.csv"]);
    assert!(alone["settlement"].is_null() && alone["unidentified"]["penalty_short"].is_string());
}

#[test]
fn prices_that_cannot_be_told_apart_are_refused() {
    let folder = folder_of_two_prices();
    fs::write(folder.path().join("c.csv"), format!("time,spot price A,spot price B\n{},1,2\n", time(0))).unwrap();
    for (arguments, expected) in [
        (&["b.csv"][..], "no day-ahead or intraday price"),
        (&["c.csv"], "--column day-ahead=NAME"),
        (&["c.csv", "--column", "day-ahead=2"], "3 days or more"),
        (&["a.csv", "c.csv", "--column", "c.csv:day-ahead=2"], "different day-ahead prices"),
        (&["a.csv", "--column", "dayhead=2"], "did you mean day-ahead"),
        (&["a.csv", "--column", "imbalance=nothing"], "no column \"nothing\""),
    ] {
        let message = refusal(folder.path(), &[&["fit-market"], arguments].concat());
        assert!(message.contains(expected), "{arguments:?}: {message}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn real_data_of_four_countries_need_no_editing() {
    let folder = tempfile::tempdir().unwrap();
    for (files, arguments, periods) in [
        (
            &["be-prices-2023/day_ahead.csv", "be-prices-2023/ods047.csv"][..],
            &["--zone", "Europe/Brussels"][..],
            10_172,
        ),
        (&["de-prices/day_ahead.csv", "de-prices/imbalance.csv"], &["--zone", "Europe/Berlin"], 52_508),
        (&["gb-prices/detsysprices.csv"], &["--stamps", "end"], 18_621 - 245),
        (
            &[
                "raw-exports/energinet-2024-autumn/Elspotprices.csv",
                "raw-exports/energinet-2024-autumn/RegulatingBalancePowerdata.csv",
            ],
            &[],
            70 * 24 + 1,
        ),
    ] {
        let files: Vec<String> = files.iter().map(|file| real_data(file)).collect();
        let fit = json(
            folder.path(),
            &[&["fit-market"], &files.iter().map(String::as_str).collect::<Vec<_>>()[..], arguments].concat(),
        );
        assert_eq!((&fit["periods"], &fit["settlement"]), (&periods.into(), &"single-price".into()), "{files:?}");
        assert!(fit["unidentified"]["volatility"].is_string());
    }
}
