use crate::data::{Frame, Role};

use super::*;

const SPEED: Role = Role::new("speed", &["wind speed", "ws"]);

#[test]
fn roles_ignore_case_punctuation_and_units() {
    for name in ["SPEED", "Wind Speed [m/s]", "wind_speed_m_s", "windSpeed", "wind-speed (m/s) at hub", "WS_mps"] {
        assert_eq!(table(&format!("x,{name}\n1,2\n")).require(SPEED).unwrap().index(), 1, "{name}");
    }
    assert!(table("speedy,wind speed sd\n1,2\n").find(SPEED).unwrap().is_none());
    let table = table("price_eur_per_mwh,actual_MW,power_kWh\n1,2,3\n");
    let units: Vec<_> =
        ["price", "actual", "power"].map(|name| table.require(Role::new(name, &[])).unwrap().unit().unwrap()).into();
    assert_eq!(units, ["eur/mwh", "mw", "kwh"]);
}

#[test]
fn two_equal_candidates_are_not_guessed() {
    let table = table("SpotPriceDKK;SpotPriceEUR\n7;1\n");
    assert_refused(table.require(Role::new("price", &["spot price"])), &["SpotPriceDKK", "columns = price="]);
}

#[test]
fn a_missing_column_lists_the_others_and_suggests_one() {
    assert_refused(
        table("hour,wnd speed\n1,2\n").require(SPEED),
        &["\"hour\"", "perhaps \"wnd speed\"", "columns = speed="],
    );
}

#[test]
fn a_mapping_takes_a_name_a_position_or_a_part() {
    let file = "speed;Denmark 1 [€/MWh] Original;Denmark 2 [€/MWh] Original\n1;2;3\n";
    let mapped = |wanted: &str| named("t.csv", file, &format!(r#"{{"columns": {{"speed": "{wanted}"}}}}"#));
    for wanted in ["3", "#3", "denmark 2", "Denmark 2 [€/MWh] Original", "mark2"] {
        assert_eq!(mapped(wanted).require(SPEED).unwrap().index(), 2, "{wanted}");
    }
    assert_refused(mapped("Denmark").require(SPEED), &["Denmark 1", "Denmark 2"]);
    assert_refused(mapped("Denmrak 2").find(SPEED), &["did you mean \"Denmark 2"]);
    assert_refused(mapped("1").check_roles(&[Role::new("speeds", &[])]), &["no role \"speed\"", "did you mean speeds"]);
}

#[test]
fn a_mapped_column_is_not_found_for_another_role() {
    let table = named("t.csv", "date,ws\n2009070100,2\n", r#"{"columns": {"issue": "date", "observed": "ws"}}"#);
    assert!(table.find(SPEED).unwrap().is_none() && table.find(Role::TIME).unwrap().is_none());
}

#[test]
fn filters_compare_text_in_any_case_and_numbers_by_value() {
    let file = "site,lead,x\nA,24.0,1\nB,24.0,2\na,48.0,oops\nC,24.0,4\n";
    let table = named("t.csv", file, r#"{"filters": {"Site": ["a", "C"], "lead": ["24"]}}"#);
    assert_eq!(table.column("x").unwrap().numbers().unwrap(), [1.0, 4.0]);
    assert_eq!(table.place(1), "t.csv, line 5");
    let read = |json| Table::from_bytes("t.csv", file.into(), &options(json));
    assert_refused(read(r#"{"filters": {"site": ["D"]}}"#), &["never \"D\"", "\"B\""]);
    assert_refused(read(r#"{"filters": {"farm": ["A"]}}"#), &["no column \"farm\"", "\"site\""]);
}

#[test]
fn dropped_rows_are_reported_once() {
    let table = table("x\n1\n2\n3\n");
    for _ in 0..2 {
        assert_eq!(table.keep_rows("that are late", |row| row == 0), [0]);
    }
    assert_eq!(table.warnings(), ["t.csv: dropped 2 rows that are late, the first at line 3"]);
}

#[test]
fn columns_in_memory_follow_the_same_rules() {
    let frame = Frame::new().times("when", [Some(utc("2024-01-31T01:00")), None]).text("a", [" 1,5", "NA"]);
    let read = |frame| Table::from_frame("history", frame, &options("{}"));
    let table = read(frame.clone().integers("n", [1, 2])).unwrap();
    assert_eq!(table.times().unwrap(), [Some(utc("2024-01-31T01:00")), None]);
    assert_eq!(clean(&table), "when,a,n\n2024-01-31T01:00:00Z,1.5,1\n,,2\n");
    assert_refused(read(frame.clone().numbers("x", [1.0])), &["\"x\" has 1"]);
    assert_refused(read(frame.numbers("x", [1.0, f64::INFINITY])).unwrap().to_frame(), &["history, row 2", "finite"]);
}
