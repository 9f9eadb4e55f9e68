//! `day`

use std::fs;
use std::path::Path;

use serde_json::Value;
use windbid::{Policy, ScenarioDraft};

use crate::support::{json, refusal};

const SCENARIO: &str = "
[market]
price = 40
volatility = 5
trading_hours = [0, 3]
delivery_hour = 4
half_spread = 0.5
penalty_short = 20
penalty_long = 5
[plant]
capacity_mw = 100
delivery_minutes = 15
curve = { kind = 'identity' }
[trader]
risk_aversion = 0.001
[models.A]
kind = 'log-nig'
forecast = 50
uncertainty = 0.05
speed = 0.3
shape = 0.1
[models.'B.2']
kind = 'normal'
forecast = 50
volatility = 4
[solver]
paths = 2000
";

fn folder_with(periods: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("farm.toml"), SCENARIO).unwrap();
    fs::write(folder.path().join("periods.csv"), periods).unwrap();
    folder
}

fn day(folder: &Path, arguments: &[&str]) -> Vec<Value> {
    json(folder, &[&["day", "farm.toml", "periods.csv", "--out", "out"], arguments].concat())["periods"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn days_of_92_96_and_100_quarter_hours_get_a_policy_each() {
    for (date, hour_two, expected) in [("2025-03-30", 0, 92), ("2025-06-01", 1, 96), ("2025-10-26", 2, 100)] {
        let hours = (0..24).flat_map(|hour| vec![hour; if hour == 2 { hour_two } else { 1 }]);
        let rows = hours
            .flat_map(|hour| [0, 15, 30, 45].map(|minute| format!("{date} {hour:02}:{minute:02},{},-5\n", 20 + hour)));
        let folder = folder_with(&format!("time,forecast,price\n{}", rows.collect::<String>()));
        let periods = day(folder.path(), &["--zone", "Europe/Berlin", "--model", "B.2"]);
        assert_eq!(periods.len(), expected);
        assert_eq!(folder.path().join("out").read_dir().unwrap().count(), expected + 1);
        assert_eq!(fs::read_to_string(folder.path().join("out/trades.csv")).unwrap().lines().count(), expected + 1);
    }
}

#[test]
fn each_period_is_the_scenario_with_its_rows_values() {
    let folder = folder_with(
        "Time;Price [EUR/MWh];Forecast;SD;Held [MW]\n2025-06-01T10:15Z;-12,5;30;6;40\n2025-06-01T10:00Z;55,5;70;7;0\n",
    );
    let periods = day(folder.path(), &[]);
    assert_eq!(periods[1]["first_trade_time"], "2025-06-01T06:15:00Z");
    let uncertainty = (6.0f64 / 30.0).powi(2).ln_1p().to_string();
    let changes = [
        ("market.price", "-12.5"),
        ("models.A.forecast", "30"),
        ("models.A.uncertainty", &uncertainty),
        ("market.initial_position", "10"),
    ];
    let draft = changes
        .iter()
        .fold(ScenarioDraft::parse(SCENARIO).unwrap(), |draft, (key, value)| draft.set(key, value).unwrap());
    let expected = draft.check().unwrap().solve("A", &()).unwrap().first_position();
    let saved = Policy::load(folder.path().join("out/20250601T1015Z.policy")).unwrap();
    assert!((saved.first_position() - expected).abs() < 1e-6 && expected < 10.0);
    assert_eq!(periods[1]["first_trade"], saved.first_position() - 10.0);
}

#[test]
fn a_bad_row_is_refused_before_any_work() {
    for (last_row, expected) in [
        ("2025-06-01T10:30Z,,40,0.1", "line 4"),
        ("2025-06-01T10:30Z,-3,40,0.1", "line 4: this period does not fit"),
        ("2025-06-01T10:30Z,3000,40,0.1", "far above the plant's capacity"),
        ("2025-06-01T10:30Z,30,40,-0.1", "is negative"),
        ("2025-06-01T10:15Z,30,40,0.1", "time of another row"),
        ("2025-06-01T10:35Z,30,40,0.1", "20 minutes after the period before it, but plant.delivery_minutes is 15"),
        (",30,40,0.1", "needs a time"),
    ] {
        let folder = folder_with(&format!(
            "time,forecast,price,uncertainty\n2025-06-01T10:00Z,30,40,0.1\n2025-06-01T10:15Z,30,40,0.1\n{last_row}\n"
        ));
        let message = refusal(folder.path(), &["day", "farm.toml", "periods.csv", "--out", "out"]);
        assert!(message.contains(expected) && !folder.path().join("out").exists(), "{message}");
    }
    let hourly = folder_with("time,forecast,price\n2025-06-01T10:00Z,30,40\n2025-06-01T11:00Z,30,40\n");
    assert!(refusal(hourly.path(), &["day", "farm.toml", "periods.csv"]).contains("60 minutes after"));
}
