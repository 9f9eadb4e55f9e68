//! The two Belgian sets. The expected revenues are summed from the raw files by `tests/fixtures/belgian_revenues.py`.

use serde_json::Value;

use crate::support::{json, real_data};

fn run(files: &[&str], arguments: &str) -> Value {
    let prices = ["be-prices-2023/day_ahead.csv", "be-prices-2023/ods047.csv"].map(real_data);
    let files: Vec<String> = files.iter().map(|file| real_data(file)).collect();
    let mut line = vec!["backtest"];
    line.extend(files.iter().map(String::as_str));
    line.extend([
        "--prices",
        &prices[0],
        &prices[1],
        "--zone",
        "day_ahead.csv=Europe/Brussels",
        "--model",
        "nig,jacobi",
    ]);
    line.extend(arguments.split_whitespace());
    json(tempfile::tempdir().unwrap().path(), &line)
}

fn assert_revenues(summary: &Value, expected: [f64; 3]) {
    for (name, expected) in ["sell_once", "follow_forecast", "perfect_foresight"].into_iter().zip(expected) {
        let found = summary["strategies"][name]["revenue_per_mwh"]["value"].as_f64().unwrap();
        assert!((found - expected).abs() < 1e-5, "{name}: {found}");
    }
    assert!(summary["assumptions"].to_string().contains("day-ahead price stands in for it, with 2 EUR/MWh"));
}

#[test]
#[ignore = "needs the real data"]
fn offshore_bids_the_morning_forecast_and_trades_on_the_evening_one() {
    let files = ["be-offshore-2023/forecasts.csv", "be-offshore-2023/measurements.csv"];
    let summary = run(&files, "--issued s2=11:00,s1=18:00 --capacity 2262");
    assert_eq!((&summary["auction"], &summary["leads_hours"][0]), (&true.into(), &6.0.into()));
    assert_revenues(&summary, [122.046228, 122.264782, 137.977516]);
}

#[test]
#[ignore = "needs the real data"]
fn the_total_has_no_forecast_for_the_auction_and_one_false_spike() {
    let arguments = "--issued 6pm=18:00 --lead most_recent=1 --capacity 5000 --refit-days 49 --window-days 60 \
        --train-until 2023-01-10T23:00Z";
    let summary = run(&["be-wind-total-2022-2023/wind_q.csv.gz"], arguments);
    // 96 days, one of which has 92 quarter hours.
    assert_eq!((&summary["auction"], &summary["periods"]), (&false.into(), &(96 * 96 - 4).into()));
    assert!(summary["strategies"]["nig"]["decisions_outside_range"].as_u64().unwrap() < 900);
    assert!(summary["warnings"].to_string().contains("4 forecasts are far above the capacity"));
    assert_revenues(&summary, [98.397877, 100.463659, 105.121842]);
}
