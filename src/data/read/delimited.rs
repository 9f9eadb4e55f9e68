//! Text with fields that are separated by commas, semicolons, tabs, bars or spaces.

use std::collections::BTreeMap;

use super::appended::Appended;
use super::encoding::Decoded;
use super::grid::{Grid, SAMPLE_ROWS};
use super::header::is_value;
use super::{foreign, html};
use crate::data::sheet::Contents;
use crate::data::{number, size};
use crate::text::format::counted;
use crate::{Error, Result, notice};

/// A byte that never occurs in UTF-8, which makes each line one field.
const NO_DELIMITER: u8 = 0xFF;

pub fn read(source: &str, decoded: Decoded) -> Result<Contents> {
    let whole = decoded.text.trim_end_matches(['\0', '\x1A']);
    let (declared, text) = match whole.as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', mark, b'\r' | b'\n', ..] => (Some(*mark), &whole[5..]),
        _ => (None, whole),
    };
    if let Some(what) = foreign::of_text(text) {
        let table = if text.trim_start().starts_with('<') { html::read(source, text)? } else { None };
        let mut contents = table.ok_or_else(|| foreign::refusal(source, what))?;
        contents.notes.extend(decoded.note);
        return Ok(contents);
    }
    let delimiter = declared.or_else(|| sniff(text));
    let line_end = if text.contains('\n') { b'\n' } else { b'\r' };
    let is_spaced = delimiter == Some(b' ');
    let separators = delimiter.filter(|_| !is_spaced).map_or(0, |delimiter| count(text.as_bytes(), delimiter));
    let lines = count(text.as_bytes(), line_end);
    size::check(source, text.len() as f64, (separators + lines) as f64)?;

    let mut grid = Grid::new(source, lines);
    let mut reader = reader(text, delimiter.unwrap_or(NO_DELIMITER));
    let mut record = csv::StringRecord::new();
    let (mut spaced_widths, mut appended) = (Vec::new(), Appended::default());
    let (mut line, mut start) = (1, 0);
    while reader.read_record(&mut record).map_err(|cause| super::damaged(source, cause))? {
        // The reader's own count of lines is off after blank lines and with Windows line ends.
        let claimed = record.position().map_or(0, |position| position.byte() as usize);
        let next = claimed + text.as_bytes()[claimed..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        line += count(&text.as_bytes()[start..next], line_end);
        start = next;
        if reader.position().byte() as usize == text.len() && has_open_quote(&text[start..], &record) {
            return Err(Error::input(format!("{source}, line {line}: a quotation mark is opened and never closed")));
        }
        if is_spaced {
            // NumPy writes the header as a comment.
            let fields = record.iter().filter(|field| !field.is_empty()).skip_while(|&field| field == "#").map(clean);
            spaced_widths.push((line, fields.clone().count()));
            grid.push(line, fields)?;
        } else if !appended.takes(line, record.iter().map(clean), record.len()) {
            grid.push(line, record.iter().map(clean))?;
        }
    }
    let mut contents = grid.finish()?;
    let is_uneven =
        |(line, width): &&(usize, usize)| *width != contents.names.len() && contents.lines.binary_search(line).is_ok();
    if let Some((line, width)) = spaced_widths.iter().find(is_uneven) {
        return Err(Error::input(format!(
            "{source}, line {line}: {width} fields stand under {} names, and spaces do not show which are absent; \
             separate the fields by commas",
            contents.names.len()
        )));
    }
    contents.storage.format = "text";
    contents.storage.encoding = Some(decoded.encoding);
    contents.storage.delimiter = delimiter.map(char::from);
    contents.notes.extend(decoded.note);
    if let Some(first) = appended.orders.first() {
        let (rows, line) = (counted(appended.orders.len(), "row"), first.line);
        contents.notes.push(notice!(
            "file.orders_appended",
            "took {rows} for orders, which count only as positions, from line {line}"
        ));
    }
    contents.appended_orders = appended.orders;
    Ok(contents)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).buffer_capacity(1 << 16).from_reader(text.as_bytes())
}

fn count(bytes: &[u8], wanted: u8) -> usize {
    // Sums of single bytes vectorise well.
    bytes
        .chunks(255)
        .map(|chunk| usize::from(chunk.iter().fold(0u8, |sum, &byte| sum.wrapping_add(u8::from(byte == wanted)))))
        .sum()
}

/// Whether the last field has swallowed the rest of the file.
fn has_open_quote(raw: &str, record: &csv::StringRecord) -> bool {
    record.iter().next_back().is_some_and(|field| field.contains(['\n', '\r'])) && count(raw.as_bytes(), b'"') % 2 == 1
}

/// Removes padding, and the quotation marks that padding hid from the CSV reader.
pub fn clean(field: &str) -> &str {
    match field.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => field,
        _ => {
            let trimmed =
                field.trim_matches(|letter: char| letter.is_whitespace() || "\0\u{feff}\u{200b}".contains(letter));
            let unquoted = trimmed.strip_prefix('"').and_then(|inner| inner.strip_suffix('"'));
            unquoted.filter(|_| field.starts_with(' ')).unwrap_or(trimmed)
        }
    }
}

/// The delimiter that gives the most rows the same number of fields, or none for a single column.
fn sniff(text: &str) -> Option<u8> {
    let score = |delimiter: u8| {
        let start = &text[..(0..=text.len().min(1 << 20)).rfind(|&end| text.is_char_boundary(end))?];
        let mut rows_by_width = BTreeMap::new();
        let (mut rows, mut splits_names, mut has_lone_name) = (0, false, false);
        for record in reader(start, delimiter).records().take(SAMPLE_ROWS).flatten() {
            let fields: Vec<&str> =
                record.iter().map(clean).filter(|field| delimiter != b' ' || !field.is_empty()).collect();
            let has_name =
                fields.iter().any(|field| !number::is_missing(field) && number::parse_either(field).is_none());
            rows += usize::from(fields.iter().any(|field| !field.is_empty()));
            if fields.len() > 1 {
                *rows_by_width.entry(fields.len()).or_insert(0) += 1;
                splits_names |= has_name;
            } else {
                has_lone_name |= has_name;
            }
        }
        // One name above numbers that all split in two is a single column with decimal commas.
        let agreeing: usize = rows_by_width.into_values().max()?;
        (3 * agreeing >= rows && (splits_names || !has_lone_name)).then_some((agreeing, delimiter))
    };
    // The last of equals wins: commas also occur inside numbers and names.
    let best = b",|;\t".iter().filter_map(|&delimiter| score(delimiter)).max_by_key(|&(agreeing, _)| agreeing);
    // Spaces also stand inside dates, numbers and names.
    let by_spaces = || {
        let is_split =
            |line: &str| !is_value(line.trim()) && line.split_whitespace().filter(|field| is_value(field)).count() > 1;
        score(b' ').filter(|_| text.lines().take(SAMPLE_ROWS).any(is_split))
    };
    best.or_else(by_spaces).map(|(_, delimiter)| delimiter)
}
