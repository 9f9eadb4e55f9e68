use super::*;

/// The column `x` of a file with these cells and this separator.
fn read(cells: &[&str], separator: char, json: &str) -> Result<Vec<f64>> {
    let rows: String = cells.iter().map(|cell| format!("a{separator}\"{cell}\"\n")).collect();
    named("t.csv", &format!("site{separator}x\n{rows}"), json).column("x")?.numbers()
}

#[test]
fn spellings_of_one_number() {
    let spellings = [
        "-1234.5",
        "-1234,5",
        "-1,234.5",
        "-1.234,5",
        "−1 234,5",
        "-1\u{202f}234.5",
        "-1'234.50",
        "(1,234.50)",
        "1234.5-",
        "-1.2345e3",
        "-1,2345E+03",
        "-１２３４.５",
        "-€1,234.50",
        "-1.234,50 €",
        " -1234.5 ",
    ];
    for spelling in spellings {
        assert_eq!(read(&["7", spelling], ';', "{}").unwrap(), [7.0, -1234.5], "{spelling}");
    }
}

#[test]
fn missing_values_are_counted() {
    let table = table("site,x\na,1\nb,\nc,NA\nd,-\ne,#N/A\nf,nan\ng,n/e\n");
    assert_eq!(table.column("x").unwrap().numbers().unwrap().iter().filter(|value| value.is_nan()).count(), 6);
    assert_eq!(table.warnings(), ["t.csv: 6 missing values: 6 in \"x\""]);
    assert_refused(table.column("x").unwrap().complete_numbers(), &["line 3", "missing"]);
}

#[test]
fn anything_else_is_refused_with_its_place() {
    for bad in ["inf", "1e999", "about 3", "1.2.3", "12,34.5", "1 2", "--1", "5%", "0x10", "e5", "€"] {
        assert_refused(read(&["1.5", "2.5", bad], ';', "{}"), &["t.csv, line 4, column \"x\"", bad]);
    }
    assert_refused(read(&["1.5", "2,5"], ';', "{}"), &["line 3", "decimal"]);
}

#[test]
fn three_digits_after_a_point_are_decimals_between_commas() {
    assert_eq!(read(&["5.380", "120"], ',', "{}").unwrap(), [5.38, 120.0]);
    assert_eq!(table("x\n5.380\n").column("x").unwrap().numbers().unwrap(), [5.38]);
}

#[test]
fn an_ambiguous_mark_is_settled_by_the_column_the_file_or_the_option() {
    assert_refused(read(&["9.557", "9.100"], ';', "{}"), &["9.557", "decimal"]);
    assert_refused(read(&["9,557", "9,100"], ',', "{}"), &["9,557", "decimal"]);
    assert_eq!(read(&["9.557", "0.100"], ';', "{}").unwrap(), [9.557, 0.1]);
    assert_eq!(read(&["9.557", "1.000.000"], ';', "{}").unwrap(), [9557.0, 1e6]);
    assert_eq!(read(&["9.557"], ';', r#"{"decimal": "comma"}"#).unwrap(), [9557.0]);
    assert_eq!(clean(&table("x;y\n9.557;1,5\n")), "x,y\n9557,1.5\n");
    assert_eq!(clean(&table("x;y\n9.557;1.5\n")), "x,y\n9.557,1.5\n");
    assert_refused(read(&["1.5"], ';', r#"{"decimal": "comma"}"#), &["decimal"]);
}

#[test]
fn whole_numbers_with_thousands_marks_are_recognised_and_reported() {
    let table = table(&format!("load;pumped\n9.557;873\n{}", "9.601;1.230\n".repeat(8)));
    assert!(clean(&table).starts_with("load,pumped\n9557,873\n9601,1230\n"));
    assert_warns(&table, "decimal = point");
}

#[test]
fn the_text_frame_keeps_cells_but_not_decimal_commas() {
    let mut csv = Vec::new();
    let table = table("id;day;a;b\n007;31.01.2024;1.50;1,50\n8;01.02.2024;NA;-\n");
    table.to_text_frame().numbers("new", [0.25, -1.0]).write_csv(&mut csv).unwrap();
    assert_eq!(String::from_utf8(csv).unwrap(), "id,day,a,b,new\n007,31.01.2024,1.50,1.5,0.25\n8,01.02.2024,NA,,-1\n");
    assert!(table.warnings().is_empty());
}
