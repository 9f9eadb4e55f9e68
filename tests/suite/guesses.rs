//! Files that invite a wrong guess. A folder's `cases.json` lists each with its command and its right result.

use std::collections::BTreeSet;
use std::fs;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde::Deserialize;
use serde_json::Value;
use windbid::calibrate::{HistoryOptions, read_history};
use windbid::data::{Table, TableOptions, Timestamp};

use crate::support::{copy_folder, json, real_data, refusal, windbid, words};

#[derive(Deserialize)]
struct Case {
    file: String,
    command: Vec<String>,
    check: Option<Check>,
    /// Where the file leaves something open, a refusal or a warning with this word is right too.
    refusal_ok_if_names: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Check {
    Field { json: String, equals: Value },
    Cell { csv_column: String, row: usize, equals: Value },
    Times { times: usize, first: Timestamp },
}

fn agree(found: &Value, wanted: &Value) -> bool {
    found.as_f64().zip(wanted.as_f64()).map_or(found == wanted, |(a, b)| (a - b).abs() <= 1e-6 * b.abs().max(1.0))
}

impl Check {
    fn holds(&self, output: &[u8]) -> Option<bool> {
        let table = || Table::from_bytes("output", output.into(), &TableOptions::default()).ok();
        Some(match self {
            Self::Field { json, equals } => {
                let document: Value = serde_json::from_slice(output).ok()?;
                agree(document.pointer(&format!("/{}", json.replace('.', "/")))?, equals)
            }
            Self::Cell { csv_column, row, equals } => {
                agree(&Value::from(*table()?.numbers(csv_column).ok()?.get(*row)?), equals)
            }
            Self::Times { times, first } => {
                let cells = str::from_utf8(output).ok()?.lines().skip(1).map(|line| line.split(','));
                let stamps = cells.filter_map(|mut cells| cells.find_map(|cell| cell.parse::<Timestamp>().ok()));
                let distinct: BTreeSet<Timestamp> = stamps.collect();
                distinct.len() == *times && distinct.first() == Some(first)
            }
        })
    }
}

fn has_word(text: &str, word: &str) -> bool {
    let (text, word) = (text.to_lowercase(), word.to_lowercase());
    text.match_indices(&word).any(|(at, _)| {
        !text[..at].ends_with(char::is_alphanumeric) && !text[at + word.len()..].starts_with(char::is_alphanumeric)
    })
}

fn assert_all_right(source: &str) {
    let folder = tempfile::tempdir().unwrap();
    copy_folder("tests/fixtures/inputs/histories", folder.path());
    copy_folder(source, folder.path());
    let cases: Vec<Case> = serde_json::from_slice(&fs::read(folder.path().join("cases.json")).unwrap()).unwrap();
    let fault = |case: &Case| {
        let output = windbid(folder.path(), &Vec::from_iter(case.command.iter().map(String::as_str)));
        let said = String::from_utf8_lossy(&output.stderr).replace(&case.file, "FILE");
        let is_said = case.refusal_ok_if_names.as_ref().is_some_and(|word| has_word(&said, word));
        let is_right = case.check.as_ref().and_then(|check| check.holds(&output.stdout)) == Some(true);
        match output.status.code() {
            Some(0) if is_said || is_right => None,
            Some(2) if is_said => None,
            _ => Some(format!("{}: {:?}\n{said}", case.file, case.check)),
        }
    };
    let faults: Vec<String> = cases.iter().filter_map(fault).collect();
    assert!(cases.len() >= 42 && faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn each_kind_of_misleading_file_is_read_right() {
    assert_all_right("tests/fixtures/inputs/guesses");
}

#[test]
#[ignore = "needs the real data"]
fn real_data_reports_are_read_right() {
    assert_all_right(&real_data("../inputs/guesses"));
}

type Column = (String, Vec<String>);
type Columns = Vec<Column>;
const ROWS: usize = 48;

fn hours(shift: i64) -> Vec<String> {
    let time = |row: usize| Timestamp::from_second(1_752_537_600 + 3600 * (row as i64 + shift)).unwrap().to_string();
    (0..ROWS).map(time).collect()
}

fn noise(random: &mut Xoshiro256PlusPlus, low: f64) -> Vec<String> {
    (0..ROWS).map(|_| format!("{:.1}", low + random.random_range(0.0..9.0))).collect()
}

/// One or more columns that have nothing to do with wind power or its prices.
fn strangers(random: &mut Xoshiro256PlusPlus) -> Columns {
    const NUMBERS: &str = "avg|average|mean|temperature_avg|Temp mean [°C]|pressure|humidity_std|solar forecast|\
        load_actual|forecast_error|signal2|Kr.sand|value|availability [%]|x|id|number|step|level|Reactive power [kW]|\
        lag1,lag2,lag3,lag4|x1,x2,x3,x4,x5|10,50,90|rain_24h|Oslo,Bergen|count|price of gas|hours since service|f1,f2,f3,f4|h|rain forecast";
    let names = match random.random_range(0..20) {
        0 => return vec![("updated".to_owned(), hours(30))],
        1 => return vec![("checked".to_owned(), hours(-7))],
        2 => return vec![("status".to_owned(), (0..ROWS).map(|row| ["actual", "estimate"][row % 2].into()).collect())],
        3 => return vec![(String::new(), (0..ROWS).map(|row| row.to_string()).collect())],
        4 => return vec![("id".to_owned(), (0..ROWS).map(|row| (row % 3).to_string()).collect())],
        _ => *NUMBERS.split('|').collect::<Vec<_>>().choose(random).unwrap(),
    };
    names.split(',').map(|name| (name.to_owned(), noise(random, 1.0))).collect()
}

fn table(columns: &Columns) -> Table {
    let line = |cell: &dyn Fn(&Column) -> String| Vec::from_iter(columns.iter().map(cell)).join(",");
    let rows = (0..ROWS).map(|row| line(&|(_, cells)| cells[row].clone()));
    let lines: Vec<String> = [line(&|(name, _)| name.clone())].into_iter().chain(rows).collect();
    Table::from_bytes("farm.csv", lines.join("\n").into(), &TableOptions::default()).unwrap()
}

/// What is read and the warnings, or nothing for a refusal.
type Outcome = Option<(String, Vec<String>)>;
type Reader = fn(Table) -> Outcome;

fn history(table: Table) -> Outcome {
    let reading = read_history(&[table], &HistoryOptions::default()).ok()?;
    Some((format!("{:?}", reading.history), reading.warnings))
}

fn market(table: Table) -> Outcome {
    let mut options = windbid::prices::MarketOptions::default();
    options.bootstrap = 20;
    let fit = serde_json::to_value(windbid::prices::fit_market(&[table], &[], &options, &()).ok()?).unwrap();
    Some((fit["parameters"].to_string(), serde_json::from_value(fit["warnings"].clone()).unwrap()))
}

#[test]
fn other_columns_and_another_order_change_no_result_without_a_word() {
    let layouts: [(&str, Reader); 7] = [
        ("forecast,actual", history),
        ("Prognose [MW],Leistung [MW]", history),
        ("forecast_4h,forecast_24h,measured", history),
        ("q10,q50,q90,obs", history),
        ("mean,sd,observed", history),
        ("m1,m2,m3,m4,obs", history),
        ("day_ahead,Imbalance price", market),
    ];
    let (mut random, mut unchanged) = (Xoshiro256PlusPlus::seed_from_u64(25), 0);
    for (names, read) in layouts {
        let mut plain: Columns = vec![("time".to_owned(), hours(0))];
        plain.extend(
            names.split(',').zip(2..).map(|(name, place)| (name.into(), noise(&mut random, 9.0 * f64::from(place)))),
        );
        let (result, warnings) = read(table(&plain)).unwrap();
        for round in 0..60 {
            let mut columns = plain.clone();
            columns.extend(if round < 5 { Vec::new() } else { strangers(&mut random) });
            columns.shuffle(&mut random);
            let header = Vec::from_iter(columns.iter().map(|(name, _)| name.clone()));
            match read(table(&columns)) {
                Some((own, _)) if own == result => unchanged += 1,
                _ if round < 5 => panic!("the order {header:?} matters"),
                Some((_, own)) => {
                    assert!(own.iter().any(|warning| !warnings.contains(warning)), "{header:?} is silent")
                }
                None => {}
            }
        }
    }
    // Refusing everything would say a word too.
    assert!(unchanged > 350, "only {unchanged} of 420 results are unchanged");
}

/// A file whose cells are made from the number of each row.
fn file(name: &str, header: &str, rows: usize, line: impl Fn(usize) -> String) -> Table {
    let text: Vec<String> = [header.to_owned()].into_iter().chain((0..rows).map(line)).collect();
    Table::from_bytes(name, text.join("\n").into(), &TableOptions::default()).unwrap()
}

fn power(hour: usize) -> usize {
    20 + hour * 7 % 11
}

/// The outcomes that are read beside a forecast of `power`, and the codes of the warnings.
fn outcomes(meter: Table) -> (Vec<Option<f64>>, Vec<String>) {
    let forecast = file("a", "time,forecast_4h [MW]", ROWS, |row| format!("{},{}", hours(0)[row], power(row)));
    let reading = read_history(&[forecast, meter], &HistoryOptions::default()).unwrap();
    let codes = reading.notices.iter().map(|notice| notice.code.to_string()).collect();
    (reading.history.records().iter().map(|record| record.observed).collect(), codes)
}

#[test]
fn a_meter_is_repaired_only_where_its_values_show_the_need() {
    let (times, wanted) = (hours(0), Vec::from_iter((0..ROWS).map(|hour| Some(power(hour) as f64))));
    let total = |hours: usize| 5000 + (0..hours).map(power).sum::<usize>();
    let register = file("b", "period end,reading [MWh]", ROWS, |row| format!("{},{}", hours(1)[row], total(row + 1)));
    assert_eq!(outcomes(register).0[1..], wanted[1..]);

    let shares =
        file("b", "time,actual [%],capacity [MW]", ROWS, |row| format!("{},{},50", times[row], 2 * power(row)));
    assert_eq!(outcomes(shares).0, wanted);
    let shares = file("b", "time,actual [% of 50 MW]", ROWS, |row| format!("{},{}", times[row], 2 * power(row)));
    assert_eq!(outcomes(shares).0, wanted);

    let (idle, codes) =
        outcomes(file("b", "time,actual [MW]", ROWS, |row| format!("{},-0.0{}", times[row], power(row))));
    assert!(idle[0] == Some(-0.02) && codes.contains(&"file.negative_output".to_owned()), "{codes:?}");

    let logged = |row: usize| format!("{},{},1,40,{}", times[row], power(row), row % 3);
    assert_eq!(outcomes(file("b", "time,Power avg,Power min,Power max,Power std", ROWS, logged)).0, wanted);

    let turbine = |row: usize| format!("{},WTG{},{}", times[row / 2], row % 2, power(row / 2) as f64 / 2.0);
    let (summed, _) = outcomes(file("b", "time,asset,actual", 2 * ROWS - 1, turbine));
    assert_eq!((&summed[..ROWS - 1], summed[ROWS - 1]), (&wanted[..ROWS - 1], None));
}

#[test]
fn a_site_with_two_spellings_is_one_site() {
    let (times, names) = (hours(0), ["Horns Rev", "Anholt", "horns_rev", "Anholt"]);
    let line = |row: usize| format!("{},{},4,{},1", times[row / 2], names[row % 2 + 2 * (row / ROWS)], power(row));
    let forecasts = file("a", "time,site,lead,forecast,actual", 2 * ROWS, line);
    let reading = read_history(&[forecasts], &HistoryOptions::default()).unwrap();
    let sites: BTreeSet<&str> = reading.history.records().iter().map(|record| &*record.site).collect();
    assert_eq!(sites, BTreeSet::from(["Anholt", "Horns Rev"]));
    assert!(reading.notices.iter().any(|notice| notice.code == "file.site_spellings"));
}

#[test]
fn inspect_says_why_and_a_refusal_shows_the_warning_behind_it() {
    let folder = tempfile::tempdir().unwrap();
    let lines =
        (0..ROWS).map(|row| format!("{},{},{},{}\n", hours(0)[row], hours(-6)[row], power(row), power(row + 1)));
    fs::write(folder.path().join("a.csv"), format!("time,t,Expected MW,power\n{}", String::from_iter(lines))).unwrap();
    let report = json(folder.path(), &words("inspect a.csv --column delivery=time"));
    let reasons = Vec::from_iter(report["columns"].as_array().unwrap().iter().map(|column| column["reason"].clone()));
    assert_eq!(reasons, ["chosen", "its values", "its name says \"expected\"", "no other column fits"]);

    fs::write(folder.path().join("b.csv"), b"\xc4\xe0\xf2\xe0,x\n\xe4\xe0,1\n\xed\xe5\xf2,2\n").unwrap();
    assert!(refusal(folder.path(), &words("score b.csv")).contains("--encoding"));
}
