//! Finding the names of the columns among titles, export details, group names and units.

use super::header_rows::{add_unit, is_unit_row, named_by};
use crate::data::time::{is_time_name, stamp};
use crate::data::{names, number};

/// A row near the top of a file.
pub struct Record {
    pub line: usize,
    pub cells: Vec<String>,
}

pub struct Header {
    pub names: Vec<String>,
    /// The record with the names, unless the file has none.
    pub record: Option<usize>,
    /// The number of records above the header.
    pub titles: usize,
    pub first_data: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Missing,
    Number,
    Time,
    Word,
}

pub fn content(cell: &str) -> Content {
    if number::is_missing(cell) {
        Content::Missing
    } else if number::parse_either(cell).is_some() {
        Content::Number
    } else if stamp::parse(cell).is_some() || stamp::parse_clock(cell).is_some() {
        Content::Time
    } else {
        Content::Word
    }
}

/// Whether a cell is a number or a time.
pub fn is_value(cell: &str) -> bool {
    matches!(content(cell), Content::Number | Content::Time)
}

pub fn filled(record: &Record) -> usize {
    record.cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// Whether a label marks a row of totals.
pub fn is_total(label: &str) -> bool {
    const TOTALS: &[&str] = &["total", "totals", "grandtotal", "sum", "summe", "gesamt", "totaal", "average", "mean"];
    TOTALS.contains(&names::key(label).as_str())
}

/// The header that is one cell short because each row starts with its own name, as R's `write.table` has it.
pub fn lacking_row_names(records: &[Record]) -> Option<usize> {
    let (above, below) = records.split_at(records.len() / 2);
    let width = below.first()?.cells.len();
    let index = above.iter().rposition(|record| record.cells.len() != width)?;
    let (header, rows) = (&records[index].cells, &records[index + 1..]);
    let rows: Vec<&Record> = rows.iter().take_while(|record| record.cells.len() == width).collect();
    let mut seen = std::collections::HashSet::new();
    let is_name = |cell: &str| !cell.is_empty() && number::parse_either(cell).is_none_or(|value| value.fract() == 0.0);
    let fits = header.len() + 1 == width
        && rows.len() > 1
        && header.iter().any(|cell| content(cell) == Content::Word)
        && rows.iter().all(|row| row.cells.iter().any(|cell| is_value(cell)))
        && rows.iter().any(|row| !row.cells[width - 1].is_empty())
        && rows.iter().all(|row| is_name(&row.cells[0]) && seen.insert(&row.cells[0]));
    let names_times = |cells: &[String]| {
        header.iter().zip(cells).any(|(name, cell)| is_time_name(name) && content(cell) == Content::Time)
    };
    // A decimal comma without quotation marks adds a cell to each row too.
    let is_split = |pair: &[String]| pair[0].parse::<i64>().is_ok() && pair[1].parse::<u64>().is_ok();
    let may_be_split = rows.iter().all(|row| row.cells.windows(2).any(is_split));
    (fits && !names_times(&rows[0].cells) && (names_times(&rows[0].cells[1..]) || !may_be_split)).then_some(index)
}

/// What each column mostly holds in these rows.
fn usual_contents(rows: &[Vec<Content>]) -> Vec<Content> {
    let usual = |column: usize| {
        let count = |kind: Content| rows.iter().filter(|row| row.get(column) == Some(&kind)).count();
        match [Content::Word, Content::Number, Content::Time].map(count) {
            [0, 0, 0] => Content::Missing,
            // In a short table, titles and the header are among these rows.
            [words, numbers, times] if words > 2 * (numbers + times) => Content::Word,
            [_, numbers, times] if numbers > times => Content::Number,
            _ => Content::Time,
        }
    };
    (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(usual).collect()
}

/// The header is the last wide row with words where the rows below have values. `records` is not empty.
pub fn find(records: &[Record]) -> Header {
    if let Some(header) = of_known_layout(records) {
        return header;
    }
    let rows: Vec<Vec<Content>> =
        records.iter().map(|record| record.cells.iter().map(|cell| content(cell)).collect()).collect();
    let body = records.len() / 2;
    let usual = usual_contents(&rows[body..]);
    let mut widths: Vec<usize> = records[body..].iter().map(filled).collect();
    widths.sort_unstable();
    let is_wide = |index: usize| 2 * filled(&records[index]) > widths[widths.len() / 2];

    let count = |index: usize, found: &[Content], expected: &[Content]| {
        rows[index].iter().zip(&usual).filter(|(cell, usual)| found.contains(cell) && expected.contains(usual)).count()
    };
    const VALUES: &[Content] = &[Content::Number, Content::Time];
    let misplaced_words = |index: usize| count(index, &[Content::Word], VALUES);
    // A block of details above the table, such as a site's position, has plain numbers where the table has times.
    let lacks_time = |index: usize| {
        let mut cells = records[index].cells.iter().zip(&rows[index]).zip(&usual);
        cells.any(|((cell, &found), &usual)| {
            (found, usual) == (Content::Number, Content::Time) && stamp::parse(cell).is_none()
        })
    };
    let is_data = |index: usize| {
        let has_time = count(index, &[Content::Time], &[Content::Time]) > 0;
        has_time && is_wide(index) && rows[index][0] == usual[0]
            || is_wide(index) && count(index, VALUES, VALUES) > 0 && misplaced_words(index) == 0 && !lacks_time(index)
    };
    let Some(first_data) = (0..records.len()).find(|&index| is_data(index)) else {
        return named_by(records, (0..records.len()).find(|&index| is_wide(index)).unwrap_or(0));
    };
    // A row with a bad cell has words too, but fewer than the header.
    let candidates = (0..first_data).filter(|&index| misplaced_words(index) > 0 && !is_unit_row(records, index));
    let best = candidates
        .filter(|&index| is_wide(index) || records[index].cells[0].is_empty())
        .max_by_key(|&index| misplaced_words(index));
    let is_all_words = |index: usize| {
        is_wide(index) && rows[index].iter().all(|&cell| cell == Content::Word) && !is_unit_row(records, index)
    };
    match best {
        Some(index) => named_by(records, index),
        // Above a table of labels and numbers, a detail such as `Year,2024` looks like a row.
        None if first_data + 2 < rows.len() && is_all_words(first_data + 1) => named_by(records, first_data + 1),
        None if has_numbers_as_names(&records[first_data..]) => named_by(records, first_data),
        None if first_data > 0 && filled(&records[first_data - 1]) > 1 => named_by(records, first_data - 1),
        None => Header {
            names: (1..=usual.len()).map(|position| format!("column {position}")).collect(),
            record: None,
            titles: first_data,
            first_data,
        },
    }
}

/// The layouts that announce themselves in their first row.
fn of_known_layout(records: &[Record]) -> Option<Header> {
    let names_time = |record: &Record| record.cells.iter().any(|cell| cell == "time");
    match records[0].cells[0].as_str() {
        // Campbell's loggers write names, units and the kind of statistic. `TS` and `RN` are no units.
        "TOA5" if records.len() >= 4 => {
            let mut names = records[1].cells.clone();
            let units = names.iter_mut().zip(&records[2].cells);
            units
                .filter(|(_, unit)| !["TS", "RN"].contains(&unit.as_str()))
                .for_each(|(name, unit)| add_unit(name, unit));
            Some(Header { names, record: Some(1), titles: 1, first_data: 4 })
        }
        // OMIE's day-ahead prices have no names.
        "MARGINALPDBC" if records.get(1).is_some_and(|first| filled(first) == 6 && is_value(&first.cells[0])) => {
            let names = ["year", "month", "day", "period", "day-ahead PT [EUR/MWh]", "day-ahead ES [EUR/MWh]"];
            Some(Header { names: names.map(str::to_owned).into(), record: Some(0), titles: 0, first_data: 1 })
        }
        // Open-Meteo describes its sites in a table of their own.
        _ if records[0].cells.iter().any(|cell| cell == "utc_offset_seconds") && !names_time(&records[0]) => {
            Some(named_by(records, records.iter().position(names_time)?))
        }
        _ => None,
    }
}

/// Whether the first record is a header although its names are numbers, as the wind speeds of a power curve are.
fn has_numbers_as_names(records: &[Record]) -> bool {
    let recurs = |column: usize, cell: &String| records[1..].iter().any(|below| below.cells.get(column) == Some(cell));
    // A data frame leaves the corner above its index empty.
    let is_name = |(column, cell): (usize, &String)| {
        (content(cell) == Content::Word || (column == 0 && cell.is_empty())) && !recurs(column, cell)
    };
    let cells = &records[0].cells;
    cells.iter().enumerate().any(is_name) && !cells.iter().any(|cell| content(cell) == Content::Time)
}
