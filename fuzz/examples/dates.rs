//! The first line is a column's name and the others are its cells. Any text gives times, durations or a refusal.

#![no_main]

use libfuzzer_sys::fuzz_target;
use windbid::data::{Frame, PeriodEdge, Table, TableOptions, parse_time};

fuzz_target!(|text: &str| {
    let Some((name, cells)) = text.split_once('\n') else { return };
    let mut options = TableOptions::default();
    options.zone = (text.len() % 2 == 1).then(|| "Europe/Berlin".to_owned());
    options.stamps = (text.len() % 3 == 1).then_some(PeriodEdge::End);
    options.columns.insert("time".to_owned(), "#1".to_owned());
    for cell in cells.lines() {
        assert!(parse_time(cell, &options).err().is_none_or(|error| error.is_input()));
    }
    let Ok(table) = Table::from_frame("input", Frame::new().text(name, cells.lines()), &options) else { return };
    assert!(table.numbers("#1").err().is_none_or(|error| error.is_input()));
    match table.times() {
        Ok(times) => assert_eq!(times.len(), table.row_count()),
        Err(error) => assert!(error.is_input(), "{error}"),
    }
});
