use crate::data::SignedDuration;

use super::*;

/// A table whose rows begin with a time on one day.
fn file(source: &str, header: &str, rows: &str) -> Table {
    let rows: String = rows.split(' ').map(|row| format!("2024-01-31 {row}\n")).collect();
    named(source, &format!("{header}\n{rows}"), r#"{"zone": "UTC"}"#)
}

fn short(table: &Table) -> String {
    clean(table).replace("2024-01-31T", "").replace(":00Z", "").trim().replace('\n', " ")
}

#[test]
fn a_join_keeps_every_time_and_repeats_hours_for_their_quarters() {
    let prices = || file("prices.csv", "start,price", "03:00,30 01:00,10 00:00,5");
    let wind = || file("wind.csv", "time,power", "00:30,1 00:45,2 01:00,3 02:00,4");
    let joined = Table::join(vec![wind(), prices()]).unwrap();
    assert_eq!(short(&joined), "time,power,price 00:30,1,5 00:45,2,5 01:00,3,10 02:00,4, 03:00,,30");
    assert_warns(&joined, "each row of prices.csv covers 1 h");
    assert_warns(&joined, "no partner in prices.csv for 1 row of wind.csv");
    assert_eq!(
        joined.column("price").unwrap().error(2, "is odd").to_string(),
        "prices.csv, line 3, column \"price\": \"10\" is odd"
    );
    let reversed = Table::join(vec![prices(), wind()]).unwrap();
    assert_eq!(short(&reversed), "time,price,power 00:30,5,1 00:45,5,2 01:00,10,3 02:00,,4 03:00,30,");
}

#[test]
fn samples_far_apart_are_not_repeated() {
    let tables = vec![file("a", "time,x", "00:00,1 01:00,2"), file("b", "time,y", "00:00,3 12:00,4")];
    assert_eq!(short(&Table::join(tables).unwrap()), "time,x,y 00:00,1,3 01:00,2, 12:00,,4");
}

#[test]
fn equal_names_merge_if_they_agree_and_are_tagged_if_not() {
    let lead = |source, forecast| file(source, "time,actual,forecast", &format!("00:00,1.50,{forecast}"));
    let joined = Table::join(vec![lead("4h.csv", 2), lead("12h.csv", 3), lead("24h.csv", 4)]).unwrap();
    assert_eq!(short(&joined), "time,actual,forecast (4h),forecast (12h),forecast (24h) 00:00,1.5,2,3,4");
    assert_eq!(joined.column("forecast (12h)").unwrap().numbers().unwrap(), [3.0]);
}

#[test]
fn rows_of_one_time_are_matched_by_their_labels() {
    let forecasts = || file("f", "time,site,lead,f", "00:00,A,1,1 00:00,A,2,2 00:00,B,1,3");
    let joined = Table::join(vec![forecasts(), file("o", "time,Site,o", "00:00,b,20 00:00,A,10")]).unwrap();
    assert_eq!(short(&joined), "time,site,lead,f,o 00:00,A,1,1,10 00:00,A,2,2,10 00:00,B,1,3,20");
    assert_refused(
        Table::join(vec![forecasts(), file("o", "time,o", "00:00,1 00:00,2")]),
        &["several rows", "filters"],
    );
    assert_refused(Table::join(vec![forecasts(), file("o", "time,o", "05:00,1")]), &["no time in common"]);
}

#[test]
fn stacked_files_keep_their_own_conventions_and_lines() {
    let german = named("in/north.csv", "x;Time\n1.000,5;31.01.2024 01:00\n", r#"{"zone": "CET"}"#);
    let stacked = Table::stack(vec![file("south.csv.gz", "time,x", "00:00,1.000"), german]).unwrap();
    assert_eq!(short(&stacked), "time,x,file 00:00,1,south 00:00,1000.5,north");
    assert_eq!(stacked.place(1), "in/north.csv, line 2");
    assert_refused(Table::stack(vec![table("a,b\n1,2"), table("a,c\n1,2")]), &["\"c\""]);
}

#[test]
fn a_series_is_looked_up_by_time() {
    let series = file("p", "time,p", "02:00,3 00:00,1 01:00, 00:00,1").column("p").unwrap().series().unwrap();
    let at = |clock: &str| utc(&format!("2024-01-31T{clock}"));
    assert_eq!((series.values(), series.step()), (&[1.0, 3.0][..], Some(SignedDuration::from_hours(1))));
    assert_eq!(["00:00", "00:15"].map(|clock| series.at(at(clock))), [Some(1.0), None]);
    assert_eq!(
        ["00:45", "01:15", "02:59", "03:00"].map(|clock| series.covering(at(clock))),
        [Some(1.0), None, Some(3.0), None]
    );
    assert_refused(
        file("p", "time,p", "00:00,1 00:00,2").column("p").unwrap().series(),
        &["line 3", "line 2", "filters"],
    );
}

#[test]
fn a_series_follows_a_change_from_hours_to_quarter_hours() {
    let start = utc("2025-09-30T00:00");
    let minutes = (0..24).map(|hour| 60 * hour).chain((96..192).map(|quarter| 15 * quarter));
    let rows: String =
        minutes.map(|minute| format!("{},{minute}\n", start + SignedDuration::from_mins(minute))).collect();
    let series = table(&format!("time,p\n{rows}")).column("p").unwrap().series().unwrap();
    assert_eq!(
        [110, 1490].map(|minute| series.covering(start + SignedDuration::from_mins(minute))),
        [Some(60.0), Some(1485.0)]
    );
}
