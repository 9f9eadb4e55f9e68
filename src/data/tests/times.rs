use crate::data::parse_time;

use super::*;

const BERLIN: &str = r#"{"zone": "Europe/Berlin"}"#;

fn column(header: &str, cells: &[&str], json: &str) -> Table {
    let rows: String = cells.iter().map(|cell| format!("{cell};1\n")).collect();
    named("t.csv", &format!("{header};x\n{rows}"), json)
}

/// The times as `DD HH:MM` in UTC.
fn days(table: &Table) -> String {
    let shown = |time: Option<Timestamp>| time.map_or("none".into(), |time| time.strftime("%d %H:%M").to_string());
    table.times().unwrap().into_iter().map(shown).collect::<Vec<_>>().join(", ")
}

#[test]
fn spellings_of_one_time() {
    let spellings = [
        "2024-01-31T13:00:00Z",
        "2024-01-31 14:00:00.000+01:00",
        "2024-01-31 08:00-0500",
        "2024-01-31 13:00 UTC",
        "2024-01-31T14:00+01:00[Europe/Berlin]",
        "2024-01-31 14:00 (CET)",
        "2024/1/31 13:00",
        "31 01 2024 13:00",
        "31. 1. 2024 13:00",
        "31 ene 2024 13:00",
        "31.01.2024 13:00",
        "31.01.24 13.00 Uhr",
        "31-01-2024 13:00",
        "1/31/2024 1:00:00 PM",
        "Jan 31, 2024 1:00\u{202f}PM",
        "31 January 2024, 13h00",
        "31-Jan-24 1pm",
        "Wed, 31 Jan 2024 13:00:00 GMT",
        "31JAN2024:13:00:00",
        "20240131 13:00",
        "20240131T1300Z",
        "2024013113",
        "202401311300",
        "20240131130000",
        "45322.541666667",
        "45322,5417",
        "1706706000",
        "1706706000000",
        "31.01.2024 13:00 - 31.01.2024 14:00",
        "31.01.2024 13:00-31.01.2024 14:00",
        "2024-01-31 13:00 - 13:15",
        "2024-01-31T13:00Z/2024-01-31T14:00Z",
    ];
    for spelling in spellings {
        assert_eq!(column("time", &[spelling], "{}").times().unwrap(), [Some(utc("2024-01-31T13:00"))], "{spelling}");
        assert_eq!(parse_time(spelling, &options("{}")).unwrap(), utc("2024-01-31T13:00"), "{spelling}");
    }
    assert_eq!(
        days(&column("time", &["2024-01-30 24:00", "Jan 31, 2024 12:15 AM", "20240201"], "{}")),
        "31 00:00, 31 00:15, 01 00:00"
    );
    assert_eq!(
        days(&column("time", &["31.01.2024 00:00-01:00", "31.01.2024 01:00-02:00"], "{}")),
        "31 00:00, 31 01:00"
    );
}

#[test]
fn impossible_times_are_refused() {
    for bad in [
        "2023-02-29",
        "2024-01-31 25:00",
        "2024-01-31 24:01",
        "2024-01-31 12.5",
        "31.13.2024",
        "12",
        "2024-01-31 13:00 EST",
    ] {
        assert_refused(column("time", &["2024-01-30", "2024-01-30", bad], "{}").times(), &["line 4", bad]);
    }
}

#[test]
fn day_and_month_are_settled_by_the_column_or_the_option() {
    let first = |cells: &[&str], json| column("date", cells, json).times().map(|times| times[0].unwrap());
    assert_eq!(first(&["03/04/2023", "13/04/2023"], "{}").unwrap(), utc("2023-04-03T00:00"));
    assert_eq!(first(&["03/04/2023", "03/14/2023"], "{}").unwrap(), utc("2023-03-04T00:00"));
    assert_eq!(first(&["03/04/2023 23:00", "03/05/2023 00:00"], "{}").unwrap(), utc("2023-03-04T23:00"));
    assert_eq!(first(&["03/04/23"], r#"{"date_order": "ymd"}"#).unwrap(), utc("2003-04-23T00:00"));
    assert_refused(first(&["03/04/2023", "04/04/2023"], "{}"), &["line 2", "date_order"]);
    assert_refused(first(&["13/04/2023", "04/14/2023"], "{}"), &["line 3", "date_order"]);
    assert_refused(first(&["13/04/2023"], r#"{"date_order": "mdy"}"#), &["date_order"]);
    assert_refused(parse_time("03/04/2023", &options("{}")), &["date_order"]);
    assert_eq!(days(&table("time,issued\n01/05/2023,30/04/2023\n")), "01 00:00");
}

#[test]
fn a_date_is_completed_by_its_time_of_day() {
    assert_eq!(days(&table("Time,x,Date\n1:30 PM,1,2024-01-31\n")), "31 13:30");
    assert_eq!(days(&table("Datum;von;bis\n31.01.2024;23:45;00:00\n")), "31 23:45");
    assert_eq!(days(&table("date,hour\n2024-01-30,0\n2024-01-30,23\n")), "30 00:00, 30 23:00");
    assert_eq!(days(&table("date,hour\n2024-01-30,1\n2024-01-30,24\n")), "30 00:00, 30 23:00");
    assert_eq!(days(&table("date,hour,lead time\n2024-01-30,48,06:00\n")), "30 00:00");
    assert_eq!(days(&table("time,hour\n2024-01-30T00:00Z,6\n")), "30 00:00");
    assert_eq!(days(&table("Settlement Date,Settlement Period\n2023-10-29,1\n2023-10-29,50\n")), "28 23:00, 29 23:30");
}

#[test]
fn the_time_of_a_row_is_not_its_time_of_issue() {
    assert_eq!(days(&table("issued,target\n2024-01-30,2024-01-31\n")), "31 00:00");
    assert_eq!(days(&table("HourDK,x\n45322.5,1\n")), "31 11:00");
    assert_eq!(days(&table("lead_time,date\n43200,2024-01-31\n")), "31 00:00");
}

#[test]
fn a_zone_comes_from_the_cell_then_the_header_then_the_option() {
    let cases = [
        ("HourUTC", "12:00"),
        ("HourDK", "10:00"),
        ("MTU (CET/CEST)", "10:00"),
        ("Time (GMT/BST)", "11:00"),
        ("time (UTC+01:00)", "11:00"),
        ("time [America/New_York]", "16:00"),
        ("time", "03:00"),
    ];
    for (header, expected) in cases {
        let table = column(header, &["2024-07-01 12:00", "2024-07-01 12:00Z"], r#"{"zone": "asia/tokyo"}"#);
        assert_eq!(days(&table), format!("01 {expected}, 01 12:00"), "{header}");
    }
    assert_eq!(days(&column("time CET", &["2024-07-01 12:00"], r#"{"files": {"t": {"zone": "+01:00"}}}"#)), "01 11:00");
    assert_refused(parse_time("2024-07-01", &options(r#"{"zone": "Europe/Berln"}"#)), &["did you mean Europe/Berlin"]);
}

#[test]
fn times_without_a_zone_are_never_silently_utc() {
    let plain = column("time", &["2024-07-01 12:00"], "{}");
    assert_eq!(days(&plain), "01 12:00");
    assert_warns(&plain, "`zone`");
    let dates = column("time", &["2024-07-01"], "{}");
    assert_eq!((days(&dates), dates.warnings()), ("01 00:00".into(), vec![]));
    let spring = ["2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"];
    assert_refused(column("time", &spring, "{}").times(), &["skips", "`zone"]);
    assert_eq!(days(&column("time", &spring, BERLIN)), "30 23:00, 31 00:00, 31 01:00");
    assert_eq!(days(&column("time", &spring, r#"{"zone": "UTC"}"#)), "31 00:00, 31 01:00, 31 03:00");
}

#[test]
fn the_skipped_hour_may_only_be_an_empty_row() {
    let file = |value| named("t.csv", &format!("time,x\n2024-03-31 01:00,1\n2024-03-31 02:00,{value}\n"), BERLIN);
    assert_eq!(days(&file("")), "31 00:00, none");
    assert_refused(file("2").times(), &["line 3", "does not exist", "`zone"]);
}

fn autumn(rows: &str, json: &str) -> Table {
    let rows: String = rows.split(' ').map(|row| format!("2024-10-27 {row}\n")).collect();
    named("t.csv", &format!("time,site\n{rows}"), json)
}

#[test]
fn the_repeated_hour_is_told_apart_by_site_and_at_the_edges() {
    let by_site = autumn("01:00,1 01:00,2 02:00,1 02:00,1 02:00,2 02:00,2", BERLIN);
    assert_eq!(days(&by_site), "26 23:00, 26 23:00, 27 00:00, 27 01:00, 27 00:00, 27 01:00");
    assert_eq!(days(&autumn("01:00,A 02:00,A", BERLIN)), "26 23:00, 27 00:00");
    assert_eq!(days(&autumn("02:00,A 03:00,A", BERLIN)), "27 01:00, 27 02:00");
    let once = autumn("01:00,A 02:00,A 03:00,A", BERLIN);
    assert_eq!(days(&once), "26 23:00, 27 00:00, 27 02:00");
    assert_warns(&once, "only once");
    assert_refused(autumn("01:45,A 02:30,A 02:15,A 02:45,A 02:00,A 03:00,A", BERLIN).times(), &["sort the rows"]);
    assert_refused(parse_time("2024-10-27 02:30", &options(BERLIN)), &["offset"]);
}

#[test]
fn stamps_at_the_end_of_a_period_move_to_its_start() {
    let json = r#"{"zone": "Europe/Berlin", "stamps": "end"}"#;
    for rows in ["01:00,A 02:00,A 02:00,A 03:00,A 04:00,A", "01:00,A 02:00,A 03:00,A 03:00,A 04:00,A"] {
        assert_eq!(days(&autumn(rows, json)), "26 22:00, 26 23:00, 27 00:00, 27 01:00, 27 02:00", "{rows}");
        assert_refused(autumn(rows, "{}").times(), &["repeats", "`zone"]);
    }
    let table = named("t.csv", "time,issued\n2024-01-31T00:30Z,2024-01-30T12:00Z\n2024-01-31T01:00Z,\n", json);
    assert_eq!(clean(&table), "time,issued\n2024-01-31T00:00:00Z,2024-01-30T12:00:00Z\n2024-01-31T00:30:00Z,\n");
}
