use super::*;

const CLEAN: &str = "time,site,power\n2024-01-31T00:00:00Z,A,1.5\n2024-01-31T01:00:00Z,B,-2\n";

#[test]
fn dialects_and_clutter_give_the_clean_table() {
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let files = [
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', ", "),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",,\r\n,,,,\r\n"),
        CLEAN.replace("A", " \"A\" "),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("Wind power, hourly\n\nSource,Elia\nExported,2024-02-01\nCapacity,877\n{CLEAN}"),
        format!("# a, b, c and d\n{CLEAN}# the end\n"),
        format!("Where,,What\n{CLEAN}"),
        format!("{header}\n-,,-\n{rows}"),
        format!("{CLEAN}{header}\n"),
        format!("{CLEAN}Total,,-0.5\nAll values are provisional\n"),
        format!("```csv\n{CLEAN}```\n"),
    ];
    for file in files {
        assert_eq!(clean(&table(&file)), CLEAN, "{file}");
    }
}

#[test]
fn what_is_skipped_is_reported() {
    let table = table(&format!("Title\n{CLEAN}2024-01-31T02:00:00Z,C\nSum,,3\n"));
    assert_warns(&table, "skipped 1 row above the header, from line 1");
    assert_warns(&table, "absent in 1 row and count as missing, from line 5");
    assert_warns(&table, "totals or remarks below the data, from line 6");
}

#[test]
fn an_export_detail_that_looks_like_a_row_is_not_the_header() {
    assert_eq!(clean(&table("Year,2024\nsite,x\nA,1\nB,2\n")), "site,x\nA,1\nB,2\n");
}

#[test]
fn a_site_called_total_is_data() {
    assert_eq!(table("site,time,x\nA,2024-01-31,1\nTotal,2024-01-31,2\n").row_count(), 2);
}

#[test]
fn units_and_groups_join_the_names() {
    let table = table("speed,power\nm/s,kW\n3,40\n4,177\n");
    assert_eq!(clean(&table), "speed [m/s],power [kW]\n3,40\n4,177\n");
    assert_eq!(table.column("power").unwrap().unit().unwrap(), "kw");
    let grouped = super::table(",North,,South,\nn,mean,sd,mean,sd\n1,2,3,4,5\n");
    assert_eq!(clean(&grouped), "n,North mean,North sd,South mean,South sd\n1,2,3,4,5\n");
}

#[test]
fn several_header_rows_give_one_name() {
    let cases = [
        ("time,speed,t\n,meters/second,Deg C\n,Avg,Smp", "time,speed [meters/second],t [Deg C]"),
        ("time,Wind,Wind\n,Forecast (MW),Actual (MW)", "time,Wind Forecast (MW),Wind Actual (MW)"),
        ("time,North,South\n,power,power", "time,North power,South power"),
        ("time,Wind,Price\ntime,MW,EUR/MWh", "time,Wind [MW],Price [EUR/MWh]"),
        (",A,B\n,forecast,observed\ntime,,", "time,A forecast,B observed"),
        (",A\n,forecast,observed\ntime,,", "time,A forecast,A observed"),
        ("site,A,A\nlevel,0.1,0.9\ntime,,", "time,A 0.1,A 0.9"),
        (",DK,DK\n,A,A\n,low,high\ntime,,", "time,DK A low,DK A high"),
    ];
    let rows =
        "\n2024-01-31T00:00:00Z,1,2\n2024-01-31T01:00:00Z,3,4\n".to_owned() + &"2024-01-31T02:00:00Z,5,6\n".repeat(3);
    for (header, names) in cases {
        assert_eq!(clean(&table(&format!("{header}{rows}"))), format!("{names}{rows}"));
    }
}

#[test]
fn names_may_be_numbers_or_absent() {
    for file in ["turbine,0.5,1\nE-101,0,3\nV90,0,4\n", "lead,0.1,0.9\n1,2,3\n2,3,4\n"] {
        assert_eq!(clean(&table(file)), file);
    }
    assert_eq!(clean(&table(",0,1\n0,5,6\n1,7,8\n")), "column 1,0,1\n0,5,6\n1,7,8\n");
    let bare = table("A,3\nB,4\nA,5\n");
    assert_eq!(bare.column("2").unwrap().numbers().unwrap(), [3.0, 4.0, 5.0]);
    assert_warns(&bare, "no header");
}

#[test]
fn one_column_is_not_split_at_commas_or_spaces() {
    assert_eq!(clean(&table("price\n1,5\n2,25\n")), "price\n1.5\n2.25\n");
    assert_eq!(clean(&table("start time\n2024-01-31 01:00\n")), "start time\n2024-01-31T01:00:00Z\n");
}

#[test]
fn spaces_separate_fields_only_if_each_has_a_name() {
    assert_eq!(clean(&table("# a b\n 1.500   2\n-3.250  40\n")), "a,b\n1.5,2\n-3.25,40\n");
    let misaligned = Table::from_bytes("t.csv", b"wind speed power\n1 2\n3 4\n".into(), &options("{}"));
    assert_refused(misaligned, &["line 2", "2 fields", "3 names"]);
}

#[test]
fn a_bad_first_row_is_an_error_and_not_a_header() {
    assert_refused(table("a,b\n1,oops\n2,3\n4,5\n").to_frame(), &["line 2", "oops"]);
}

#[test]
fn lines_are_counted_as_an_editor_does() {
    for end in ["\n", "\r\n", "\r"] {
        let file = "title\n\nsite,x\n\"two\nlines\",1\n\n\nb,2\nc,oops\n".replace('\n', end);
        assert_refused(table(&file).to_frame(), &["line 9"]);
    }
}

#[test]
fn a_table_may_be_allowed_to_have_no_rows() {
    let options = TableOptions { allows_no_rows: true, ..options(r#"{"filters": {"day": ["1"]}}"#) };
    let frame = crate::data::Frame::new().integers("year", []).integers("month", []).text("day", [""; 0]);
    assert_eq!(Table::from_frame("positions", frame, &options).unwrap().row_count(), 0);
}

#[test]
fn broken_files_are_refused() {
    let cases = [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3"),
        ("a,b\n1,\"x\n2,y\n", "line 2: a quotation mark"),
        ("<!DOCTYPE html>\n<p>Not found", "HTML"),
        ("%PDF-1.7", "PDF"),
        ("[\n  {\"a\": 1}\n]", "JSON"),
        ("<Prices><Point>1</Point></Prices>", "XML"),
        ("GRIB\0\0\0\x02", "GRIB"),
        ("CDF\x02", "NetCDF"),
        ("ARROW1", "Feather"),
    ];
    for (file, cause) in cases {
        assert_refused(Table::from_bytes("t.csv", file.into(), &options("{}")), &["t.csv", cause]);
    }
}

#[test]
fn a_web_page_gives_its_longest_table() {
    let page = "<html><style>td { }</style><table><tr><td>Menu</table><!-- <table> --><TABLE>\
        <tr><th>Date<th>Hour<th>Price &#8364;<tr><td rowspan='2'>2024-01-31<td>1<td><b>1&nbsp;200,5</b>\
        <tr><td>2</td><td>&minus;3</td></tr></TABLE>";
    let expected = "Date,Hour,Price €\n2024-01-31T01:00:00Z,1,1200.5\n2024-01-31T02:00:00Z,2,-3\n";
    assert_eq!(clean(&table(page)), expected);
    let cut = Table::from_bytes("t.xls", page.replace("</TABLE>", "").into(), &options("{}"));
    assert_refused(cut, &["cut short"]);
}

#[test]
fn hours_as_columns_become_rows_but_members_do_not() {
    let wide = |prefix: &str, other: &str| {
        let cells = |cell: &dyn Fn(usize) -> String| (1..=24).rev().map(cell).collect::<Vec<_>>().join(",");
        let (names, values) = (cells(&|hour| format!("{prefix}{hour}")), cells(&|hour| hour.to_string()));
        table(&format!("date,{names},{other}\n2024-01-31,{values},300"))
    };
    let hourly = wide("price_h", "Total");
    assert_eq!(hourly.numbers("price").unwrap(), Vec::from_iter((1..=24).map(f64::from)));
    assert_eq!(hourly.times().unwrap()[23], Some(utc("2024-01-31T23:00")));
    assert_eq!([wide("m", "Total").row_count(), wide("", "obs").row_count()], [1, 1]);
}

#[test]
fn decimal_commas_are_not_taken_for_the_names_of_rows() {
    for text in ["hour,price\n1,20,5\n2,21,3\n3,22,1", "time,x\n2024-01-30,20,5\n2024-01-31,21,3"] {
        assert_refused(Table::from_bytes("t.csv", text.into(), &options("{}")), &["quotation marks"]);
    }
}
