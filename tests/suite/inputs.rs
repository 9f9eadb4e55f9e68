//! Histories as publishers and users write them, each with its right result.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{json, repository_file, stdout, windbid, words};

/// What the commands and the checks below abbreviate.
const SHORT: &[(&str, &str)] = &[
    (" BT", " --prices bt-prices.csv --capacity 42 --train-until 2025-07-07 --no-auction --bootstrap 20 QUICK"),
    (" FARM", " --capacity 100 --bootstrap 20 QUICK"),
    (" QUICK", " --model normal --set solver.paths=5000 --out out"),
    ("fit ", "fit-market --bootstrap 20 "),
    ("day plant", "day --out out plant.toml"),
    ("CURVE:", "--set plant.curve={kind='table',file="),
    ("raw/", "forecasts/0/overall/"),
    ("lead/", "forecasts/0/leads/"),
    ("spread_", "parameters/imbalance_spread_"),
];

/// A command in the folder of the fixtures, and its checks: `POINTER=NUMBER` in the JSON, `~TEXT` in the JSON or the
/// warnings, `!TEXT` in a refusal, and `@TEXT` in the positions.
#[rustfmt::skip]
const HISTORIES: &[(&str, &[&str])] = &[
    // Periods
    ("score forecast-hourly.csv resolution-a.csv", &["raw/bias=0", "raw/mae=1", "~averaged over the period of 1 h"]),
    ("backtest bt-hourly-forecast.csv resolution-c.csv BT", &["production_mwh=1175", "periods=48"]),
    // Units
    ("backtest energy-a.csv BT", &["production_mwh=1175", "~MWh per 15 min are converted to MW"]),
    ("score forecast-hourly.csv unit-a.csv", &["raw/mae=1", "~kW are converted to MW"]),
    ("score issue-a.csv unit-a.csv", &["raw/mae=1"]),
    ("score issue-a.csv actual-hourly.csv --unit actual=GW", &["raw/mae=1000", "~their sizes show"]),
    ("score issue-a.csv actual-hourly.csv --unit actual=furlongs", &["!write a unit such as"]),
    ("score issue-a.csv actual-hourly.csv --unit actaul=kW", &["!no column \"actaul\""]),
    ("fit currency-a.csv", &["!--where Currency=PLN"]),
    ("fit currency-a.csv imbalance-eur.csv --where Currency=PLN", &["!is in PLN, but"]),
    ("fit price-unit-a.csv imbalance-eur.csv --column day-ahead=Spot", &["parameters/price/value=80", "spread_mean/value=5", "spread_sd/value=3.01575"]),
    ("fit price-unit-a.csv imbalance-eur.csv", &["parameters/price/value=80", "~ct/kWh are converted to EUR/MWh"]),
    // Times
    ("score issue-a.csv actual-hourly.csv", &["lead/0/lead_hours=4", "raw/cases=24", "raw/mae=1"]),
    ("score issue-a.csv actual-hourly.csv --lead 4", &["raw/cases=24", "raw/mae=1"]),
    ("score issue-c.csv actual-hourly.csv", &["lead/0/lead_hours=6", "raw/mae=1"]),
    ("score lead-a.csv", &["lead/0/lead_hours=6", "raw/mae=1"]),
    ("score forecast-hourly.csv actual-hourly.csv --issued forecast=11:00", &["lead/0/lead_hours=13", "~of 11:00 the day before"]),
    // Issued at 09:00 UTC, the forecasts up to 08:00 and those of the market's next day are under 24 hours old.
    ("score forecast-hourly.csv actual-hourly.csv --issued forecast=11:00 --at-leads 24", &["raw/cases=13"]),
    // Values
    ("score forecast-hourly.csv sentinel-a.csv", &["raw/cases=22", "raw/mae=1", "~-999 is read as a missing value"]),
    ("score forecast-hourly.csv sentinel-a.csv --missing none", &["raw/cases=24"]),
    ("score exceedance-a.csv --lead 24", &["raw/quantiles/3/level=0.5", "raw/quantiles/3/pinball=0.5", "~exceeded 90%"]),
    ("score members-a.csv actual-hourly.csv", &["lead/0/lead_hours=48", "lead/0/mae=3", "lead/1/lead_hours=24", "lead/1/mae=1"]),
    ("score members-a.csv actual-hourly.csv --lead day1=24,day2=48", &["lead/0/mae=3", "lead/1/mae=1"]),
    // Names
    ("fit names-d.csv", &["spread_mean/value=5", "spread_sd/value=3.01575", "~not used: \\\"Wind_MW"]),
    ("fit day-ahead-eur.csv names-a.csv", &["parameters/penalty_short/value=13", "parameters/penalty_long/value=7"]),
    ("fit day-ahead-eur.csv names-c.csv", &["parameters/penalty_short/value=13", "parameters/penalty_long/value=7"]),
    ("score speed-forecast-a.csv actual-hourly.csv --lead 24", &["raw/mae=1"]),
    ("score speed-forecast-b.csv --column observed=p --lead Ws1=1,Ws2=2", &["lead/0/mae=3", "lead/1/mae=1"]),
    ("score speed-forecast-b.csv --column observed=p", &["!may not be members"]),
    ("score speed-forecast-b.csv --column observed=p --column members=Ws", &["raw/mae=2", "~2 members"]),
    // Days and curves
    ("day plant one-period.csv CURVE:'curve-cp.csv'}", &["!is a coefficient, and not power"]),
    ("day plant unit-b.csv --set plant.curve={kind='identity'}", &["!takes MW"]),
];

/// Files that `day` must trade alike: one as it was published, and the values that it stands for.
#[rustfmt::skip]
const DAYS: &[(&str, &str, &str)] = &[
    ("energy-c.csv", "forecast,price|8,50", "--set plant.delivery_minutes=15 --set plant.curve={kind='identity'}"),
    ("unit-b.csv", "forecast,price|6,50", ""),
    ("unit-b.csv --column forecast=wind_speed", "forecast,price|6,50", ""),
    ("day-quantiles-a.csv", "forecast,spread,price|8,3.9015207,50", ""),
    ("one-period.csv CURVE:'curve-a.csv'}", "forecast,price|8,50", "PLAIN"),
    ("one-period.csv CURVE:'curve-b.csv'}", "forecast,price|8,50", "PLAIN"),
    ("one-period.csv CURVE:'curve-b.csv',speed_column='1',power_column='Leistung'}", "forecast,price|8,50", "PLAIN"),
];

#[rustfmt::skip]
const FORMATS: &[(&str, &[&str])] = &[
    ("backtest hourly_farm.csv --prices intraday_quarters.csv FARM", &["strategies/perfect_foresight/revenue_per_mwh/value=48"]),
    ("backtest quarter_farm.csv --prices intraday_switch.csv --train-until 2025-07-07T00:00Z --no-auction FARM", &["stand_in_prices=0", "strategies/perfect_foresight/revenue_per_mwh/value=68"]),
    ("backtest farm_MWh.csv FARM", &["@2025-07-10T20:00:00Z,sell_once,50,18.824"]),
    ("fit smard_day_ahead.csv rebap_utc.csv --zone Europe/Berlin --column imbalance=unterdeckt", &["spread_sd/value=0"]),
    ("fit day_ahead.csv rebap_cest.csv --column imbalance=unterdeckt", &["spread_sd/value=0"]),
    ("fit col_rebap.csv", &["spread_mean/value=1"]),
    ("fit spot_ct.csv imbalance_eur.csv", &["spread_mean/value=0"]),
    ("fit spot_eur_dkk.csv imbalance_dkk.csv", &["spread_mean/value=0", "~prices are in DKK/MWh"]),
    ("fit spot_ct.csv imbalance_dkk.csv", &["!is in DKK; all prices must be in one currency"]),
    ("fit trades_two_products.csv imbalance_flat.csv --forecasts forecasts_hourly.csv", &["spread_mean/value=0"]),
    ("fit ida_15_minutes.csv", &["~does not say when it was traded"]),
    ("fit nordic_system_price.csv", &["settlement=null", "~in the Nordic countries"]),
    ("fit day_ahead.csv entsoe_imbalance.csv", &["parameters/penalty_short/value=10", "parameters/penalty_long/value=10"]),
    ("fit entsoe_new_seq.csv", &["!--where \"Sequence=Sequence Sequence 1\""]),
    ("fit day_ahead.csv elia_134_api.csv", &["~the imbalance price is \\\"imbalanceprice"]),
    ("score elia_031_api.csv --lead 11h=13", &["lead/0/lead_hours=13", "~dayahead11hforecast\\\" with 2 quantiles"]),
    ("score elia_031_api.csv", &["!play the same part"]),
    ("score lead_duration_ns.parquet", &["lead/0/lead_hours=2", "lead/1/lead_hours=1"]),
    ("score lead_duration.xlsx", &["!may be hours, or days"]),
    ("score lead_duration.xlsx --unit lead=days", &["lead/0/lead_hours=36", "lead/1/lead_hours=6"]),
    ("score lead_duration.csv", &["lead/0/lead_hours=2", "lead/1/lead_hours=1"]),
];

fn expanded(text: &str) -> String {
    SHORT.iter().fold(text.to_owned(), |text, (short, long)| text.replace(short, long)).trim().to_owned()
}

fn copy_of(fixtures: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(repository_file(&format!("tests/fixtures/inputs/{fixtures}"))).unwrap() {
        let path = entry.unwrap().path();
        if path.is_file() {
            fs::copy(&path, folder.path().join(path.file_name().unwrap())).unwrap();
        }
    }
    folder
}

fn check(folder: &Path, cases: &[(&str, &[&str])]) {
    let mut failures = Vec::new();
    for (command, checks) in cases {
        let output = windbid(folder, &words(&format!("{} --json", expanded(command))));
        let [document, messages] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        let result: Value = serde_json::from_str(&document).unwrap_or_default();
        let holds = |check: &str| match check.split_at(1) {
            ("!", text) => output.status.code() == Some(2) && messages.contains(text),
            _ if !output.status.success() => false,
            ("~", text) => document.contains(text) || messages.contains(text),
            ("@", text) => fs::read_to_string(folder.join("out/positions.csv")).unwrap().contains(text),
            _ => expanded(check).split_once('=').is_some_and(|(pointer, expected)| {
                let found = result.pointer(&format!("/{pointer}")).map(Value::as_f64);
                found.is_some_and(|found| {
                    found
                        .zip(expected.parse::<f64>().ok())
                        .map_or(found.is_none() && expected == "null", |(a, b)| (a - b).abs() < 1e-5)
                })
            }),
        };
        failures
            .extend(checks.iter().filter(|check| !holds(check)).map(|check| format!("{command}: {check}\n{messages}")));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn histories_give_their_right_results() {
    check(copy_of("histories").path(), HISTORIES);
}

#[test]
fn publishers_formats_give_their_right_results() {
    check(copy_of("formats").path(), FORMATS);
}

#[test]
fn a_day_trades_what_its_table_stands_for() {
    let folder = copy_of("histories");
    let trade = |arguments: String| {
        let day = json(folder.path(), &words(&expanded(&format!("day plant {arguments}"))));
        day["periods"][0]["first_trade"].as_f64().unwrap()
    };
    for (published, plain, options) in DAYS {
        let (header, row) = plain.split_once('|').unwrap();
        fs::write(folder.path().join("plain.csv"), format!("time,{header}\n2025-06-01T10:00Z,{row}\n")).unwrap();
        let curve = "--set plant.curve={kind='table',speeds=[3,8,13,25],powers=[0,1,2,2]}";
        let found = trade(format!("{published} {}", options.replace("PLAIN", "")));
        let expected = trade(format!("plain.csv {}", options.replace("PLAIN", curve)));
        assert!((found - expected).abs() < 1e-4, "{published}: {found} against {expected}");
    }
}

#[test]
fn a_scenario_holds_the_files_and_flags_win_over_it() {
    let folder = copy_of("histories");
    let section =
        "inspect bt-hourly-forecast.csv resolution-c.csv bt-prices.csv --section --lead forecast=6 --zone UTC";
    let section = stdout(folder.path(), &words(section));
    assert!(section.contains("prices = [\"bt-prices.csv\"]"), "{section}");
    let plant = fs::read_to_string(folder.path().join("plant.toml")).unwrap();
    fs::write(folder.path().join("plant.toml"), plant + &section).unwrap();
    fs::write(folder.path().join("farm.toml"), &section).unwrap();
    fs::write(folder.path().join("typo.toml"), section.replace("zone", "zome")).unwrap();
    fs::create_dir(folder.path().join("elsewhere")).unwrap();
    check(
        &folder.path().join("elsewhere"),
        &[
            ("score --scenario ../farm.toml", &["lead/0/lead_hours=6", "raw/cases=192"]),
            ("score --scenario ../farm.toml --lead forecast=3", &["lead/0/lead_hours=3"]),
            ("score ../forecast-hourly.csv ../unit-a.csv --scenario ../farm.toml", &["raw/cases=24"]),
            ("calibrate --scenario ../farm.toml --model normal --bootstrap 0", &["leads/0/lead_hours=6"]),
            ("calibrate --scenario ../farm.toml --model jacobi --capacity 42 --bootstrap 0", &["data/step_minutes=15"]),
            ("fit --scenario ../farm.toml", &["periods=192", "~the outcome is"]),
            (
                "backtest --scenario ../farm.toml --capacity 42 --train-until 2025-07-07 --no-auction QUICK",
                &["production_mwh=1175", "leads_hours/0=6"],
            ),
            ("run ../plant.toml --set evaluation.paths=1000", &["~first_position"]),
            ("score --scenario ../typo.toml", &["!did you mean zone"]),
        ],
    );
}

#[test]
fn inspect_shows_roles_units_and_periods() {
    let folder = copy_of("histories");
    let report = json(folder.path(), &words("inspect energy-a.csv bt-prices.csv"));
    let facts = |column: &Value| ["role", "unit", "period"].map(|key| column[key].as_str().unwrap_or("-")).join(", ");
    let columns: Vec<String> = report["columns"].as_array().unwrap().iter().map(facts).collect();
    let expected = [
        "delivery, -, -",
        "forecast at 4 h, MWh to MW, 15 min",
        "observed, MWh to MW, 15 min",
        "day-ahead, -, 1 h",
        "imbalance, -, 1 h",
    ];
    assert_eq!(columns, expected);
}

#[test]
fn a_column_has_the_same_role_in_every_command() {
    let folder = tempfile::tempdir().unwrap();
    stdout(folder.path(), &words("simulate-farms --sites 1 --hours 400 --out farm.csv"));
    let (text, mut plain, mut issued) =
        (fs::read_to_string(folder.path().join("farm.csv")).unwrap(), String::new(), String::new());
    let times: Vec<&str> = text.lines().skip(1).map(|line| &line[..20]).collect();
    for (row, line) in text.lines().skip(1).enumerate().skip(9) {
        let [time, _, forecast, observed, ..] = line.split(',').collect::<Vec<_>>()[..] else { panic!("{line}") };
        plain += &format!("{time},{forecast},{observed}\n");
        for (age, value) in [(9, "0.5"), (5, forecast), (1, observed)] {
            issued += &format!("{},{time},{value},{observed}\n", times[row - age]);
        }
    }
    fs::write(folder.path().join("plain.csv"), format!("time,forecast,observed\n{plain}")).unwrap();
    fs::write(folder.path().join("issued.csv"), format!("ref_time,target_datetime,prediction,power\n{issued}"))
        .unwrap();
    for (command, pointer) in [
        ("score", "/forecasts/0/overall/rmse"),
        ("calibrate --model jacobi --bootstrap 0", "/theta0"),
        ("correct", "/rmse_corrected"),
    ] {
        let result = |files: &str| {
            json(folder.path(), &words(&format!("{command} {files}"))).pointer(pointer).unwrap().as_f64().unwrap()
        };
        assert_eq!(result("issued.csv --at-leads 4"), result("plain.csv"), "{command}");
    }
    check(
        folder.path(),
        &[
            ("correct farm.csv", &["~not used: \"ideal\""]),
            ("scenarios farm.csv --leads 4", &["~not used: \"ideal\""]),
            ("scenarios plain.csv --issued 11:00 --market-zone UTC --train-until 2024-01-17", &["fit/leads=24"]),
        ],
    );
}

#[test]
fn what_is_doubtful_is_asked_or_reported() {
    let folder = copy_of("histories");
    let rewrite = |name: &str, from: &str, changes: &[(&str, &str)]| {
        let text = fs::read_to_string(folder.path().join(from)).unwrap();
        fs::write(folder.path().join(name), changes.iter().fold(text, |text, (old, new)| text.replacen(old, new, 1)))
            .unwrap();
    };
    rewrite("unnamed.csv", "issue-c.csv", &[("time,valid_time", "t0,t1")]);
    rewrite("later.csv", "issue-c.csv", &[("valid_time", "forecast_time")]);
    rewrite("earlier.csv", "issue-c.csv", &[("time,valid_time", "forecast_time,time")]);
    rewrite("stray.csv", "sentinel-a.csv", &[("-999", "-1234"), ("-999", "-1234")]);
    rewrite("capped.csv", "imbalance-eur.csv", &[(",98", ",9999")]);
    rewrite("joined.csv", "imbalance-eur.csv", &[("Imbalance price [EUR/MWh]", "imbalance_eur_mwh")]);
    rewrite("meter.csv", "resolution-c.csv", &[("actual", "farm7")]);
    check(
        folder.path(),
        &[
            ("score unnamed.csv actual-hourly.csv", &["!could each be the time of delivery"]),
            ("score later.csv actual-hourly.csv", &["!could each be the time of delivery"]),
            (
                "score later.csv actual-hourly.csv --column delivery=forecast_time",
                &["lead/0/lead_hours=6", "raw/mae=1"],
            ),
            ("score earlier.csv actual-hourly.csv", &["lead/0/lead_hours=6", "raw/mae=1"]),
            ("score forecast-hourly.csv stray.csv", &["~give --missing -1234"]),
            ("score forecast-hourly.csv stray.csv --missing -1234", &["raw/cases=22", "raw/mae=1"]),
            ("fit day-ahead-eur.csv capped.csv", &["!may mark a missing price"]),
            ("fit day-ahead-eur.csv joined.csv", &["spread_mean/value=5"]),
            ("correct bt-hourly-forecast.csv meter.csv", &["cases=96", "~averaged over the period of 1 h"]),
        ],
    );
}
