//! Any bytes are read as a table or refused as bad input.

#![no_main]

use libfuzzer_sys::fuzz_target;
use windbid::data::{Frame, PeriodEdge, Table, TableOptions, inspect};

fn exercise(bytes: &[u8], options: &TableOptions) -> windbid::Result<()> {
    let read = || Table::from_bytes("input", bytes.to_vec(), options);
    let table = read()?;
    assert_eq!(inspect(&table)?.rows, table.row_count());
    table.to_text_frame().write_csv(&mut std::io::sink()).unwrap();
    let other = Frame::new().text("time", ["2024-01-01T00:00Z", "2024-01-01T01:00Z"]).numbers("other", [1.0, 2.0]);
    Table::combine(vec![table, read()?, Table::from_frame("other", other, options)?])?.to_frame().map(drop)
}

// The reader catches the panics of the Parquet and xlsx decoders, on which libFuzzer's hook would abort.
fuzz_target!(init: drop(std::panic::take_hook()), |bytes: &[u8]| {
    // The length picks the options, so that real files serve as a corpus unchanged.
    let mut options = TableOptions::default();
    options.zone = (bytes.len() % 2 == 1).then(|| "Europe/Berlin".to_owned());
    options.stamps = (bytes.len() % 3 == 1).then_some(PeriodEdge::End);
    if let Err(error) = exercise(bytes, &options) {
        assert!(error.is_input(), "{error}");
    }
});
