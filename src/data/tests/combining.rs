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
fn each_joined_file_keeps_its_own_codes_for_missing_values() {
    let coded = named("b", "time,y\n2024-01-31T00:00Z,-1\n", r#"{"missing": [-1]}"#);
    let joined = Table::join(vec![file("a", "time,x", "00:00,-1"), coded]).unwrap();
    let first = |name| joined.column(name).unwrap().numbers_without_codes().unwrap()[0];
    assert!(first("x") == -1.0 && first("y").is_nan());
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
