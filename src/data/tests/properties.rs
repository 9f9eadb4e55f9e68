use crate::data::{Frame, SignedDuration, inspect, parse_time};
use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::formats::{fixture, gzip, zip};
use super::*;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::with_cases(cases) }
}

/// Hundredths written with these marks.
fn written(hundredths: i64, decimal: &str, thousands: &str) -> String {
    let digits = (hundredths.abs() / 100).to_string();
    let groups: Vec<&str> =
        digits.as_bytes().rchunks(3).rev().map(|group| std::str::from_utf8(group).unwrap()).collect();
    format!("{}{}{decimal}{:02}", if hundredths < 0 { "-" } else { "" }, groups.join(thousands), hundredths.abs() % 100)
}

fn samples() -> Vec<Vec<u8>> {
    let texts = [
        "Title\n\nDatum;Uhrzeit;Last [MWh]\n30.10.2022;01:45;9.549\n30.10.2022;02:00;-\n30.10.2022;02:00;1,5\nSumme;;3\n",
        "\"MTU (CET/CEST)\",\"Price\"\n\"27.03.2022 01:00 - 27.03.2022 02:00\",\"2\"\n\"27.03.2022 02:00 - 03:00\",\"\"\n",
        "time,site,x\nUTC,,MW\n2024-01-31T00:00:00.5+01:00,Å,(1 200)\n\"Jan 3, 2024 1:00 PM\",B,1e3\n",
        "# date hour x\n03/04/23 1 45322.5\n04/04/23 24 2009070100\n",
    ];
    let mut samples: Vec<Vec<u8>> = texts.map(Vec::from).into();
    samples.extend([
        gzip(&samples[0]),
        zip("a.csv", &samples[1]),
        fixture("openpyxl.xlsx"),
        fixture("pyarrow.parquet"),
    ]);
    samples
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn written_tables_read_back_to_the_bit(
        rows in prop::collection::vec((-2_000_000_000_000_000i64..4_000_000_000_000_000, "[a-z][a-zé ,;\t\"\n]{0,6}x", any::<f64>()), 1..20),
        name in select(&["t.csv", "t.csv.gz", "t.parquet"][..]),
    ) {
        let times: Vec<_> = rows.iter().map(|row| Timestamp::from_microsecond(row.0).ok()).collect();
        let frame = Frame::new().times("time", times.clone()).text("site", rows.iter().map(|row| &row.1));
        let folder = tempfile::tempdir().unwrap();
        frame.numbers("x", rows.iter().map(|row| row.2)).write(&folder.path().join(name)).unwrap();
        let table = Table::read(folder.path().join(name), &options("{}")).unwrap();
        prop_assert_eq!(table.times().unwrap(), times);
        let values = table.column("x").unwrap().numbers().unwrap();
        for (index, row) in rows.iter().enumerate() {
            prop_assert_eq!(table.column("site").unwrap().text(index), &row.1[..]);
            prop_assert_eq!(values[index].to_bits(), row.2.to_bits());
        }
    }

    #[test]
    fn every_convention_gives_the_same_numbers(
        hundredths in prop::collection::vec(prop_oneof![-999i64..999, -999_999_999i64..999_999_999], 1..20),
        (decimal, thousands) in select(&[(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u{a0}")][..]),
        separator in select(&[',', ';', '\t'][..]),
    ) {
        let rows: String = hundredths.iter().map(|&value| format!("1{separator}\"{}\"\n", written(value, decimal, thousands))).collect();
        let expected: Vec<f64> = hundredths.iter().map(|&value| value as f64 / 100.0).collect();
        prop_assert_eq!(table(&format!("n{separator}x\n{rows}")).column("x").unwrap().numbers().unwrap(), expected);
    }

    #[test]
    fn local_times_around_a_clock_change_come_back_as_utc(
        zone_name in select(&["Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney"][..]),
        change in 0usize..8,
        minutes in select(&[15i64, 30, 60][..]),
        (hours_before, hours_after) in (2i64..30, 2i64..30),
        sites in 1usize..4,
        (by_site, newest_first) in any::<(bool, bool)>(),
        format in select(&["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%b %-d, %Y %-I:%M %p", "%Y%m%d%H%M"][..]),
    ) {
        let zone = TimeZone::get(zone_name).unwrap();
        let change = zone.following(utc("2021-01-01T00:00")).nth(change).unwrap().timestamp();
        let steps = -hours_before * 60 / minutes..hours_after * 60 / minutes;
        let times = steps.map(|step| change + SignedDuration::from_mins(step * minutes));
        let mut rows: Vec<(Timestamp, usize)> = times.flat_map(|time| (0..sites).map(move |site| (time, site))).collect();
        if by_site {
            rows.sort_by_key(|&(_, site)| site);
        }
        if newest_first {
            rows.reverse();
        }
        let lines: String = rows.iter().map(|(time, site)| format!("{};{site}\n", zone.to_datetime(*time).strftime(format))).collect();
        let file = format!("time;site\n{lines}");
        let expected: Vec<_> = rows.iter().map(|&(time, _)| Some(time)).collect();
        prop_assert_eq!(named("t.csv", &file, &format!(r#"{{"zone": "{zone_name}"}}"#)).times().unwrap(), expected);
        assert_refused(table(&file).times(), &["`zone"]);
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn damaged_files_are_read_or_refused_as_bad_input(
        mut bytes in select(samples()),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(&b"019,;.:-+/\"\n #e"[..])], 0..3), 1..5),
        json in select(&["{}", r#"{"zone": "Europe/Berlin"}"#, r#"{"zone": "CET", "stamps": "end", "date_order": "dmy"}"#][..]),
    ) {
        for (place, byte, edit) in edits {
            let place = place.index(bytes.len());
            match edit {
                0 => bytes[place] = byte,
                1 => bytes.insert(place, byte),
                _ => drop(bytes.remove(place)),
            }
        }
        let read = || Table::from_bytes("t", bytes.clone(), &options(json));
        let outcome = read().and_then(|table| {
            assert!(inspect(&table).map_or_else(|error| error.is_input(), |found| found.rows == table.to_text_frame().row_count()));
            Table::join(vec![table, read()?])?.to_frame()
        });
        prop_assert!(outcome.err().is_none_or(|error| error.is_input()));
    }

    #[test]
    fn whatever_reads_as_a_time_reads_the_same_once_written(
        text in "([0-9]{1,4}[-./ ]){0,2}(Jan |März )?[0-9]{1,20}([ T][0-9]{1,2}(:[0-9]{2}){0,2})?( PM|Z|[-+−][0-9]{1,4}| - é)?",
    ) {
        if let Ok(time) = parse_time(&text, &options("{}")) {
            prop_assert_eq!(parse_time(&time.to_string(), &options("{}")).unwrap(), time);
        }
    }
}
