//! CSV and JSON records.

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;
use serde::ser::{Error as _, SerializeMap};
use serde::{Serialize, Serializer};

use crate::data::Frame;
use crate::data::cells::Cells;
use crate::data::number::{self, Shortest};

const CELLS_PER_BLOCK: usize = 1 << 15;
const BLOCKS_AT_ONCE: usize = 32;

pub fn write_delimited(frame: &Frame, delimiter: u8, out: &mut dyn Write) -> io::Result<()> {
    let rows = frame.checked_row_count().map_err(io::Error::other)?;
    let mut header = writer(delimiter);
    header.write_record(frame.names.iter().map(|name| [guard(name), name].concat()))?;
    out.write_all(&finish(header)?)?;
    // Turning numbers into digits is the slow part, so blocks of rows are formatted in parallel.
    let block_rows = CELLS_PER_BLOCK.div_ceil(frame.columns.len().max(1));
    let starts: Vec<usize> = (0..rows).step_by(block_rows).collect();
    for starts in starts.chunks(BLOCKS_AT_ONCE) {
        let format = |&start: &usize| format_rows(frame, delimiter, start..rows.min(start + block_rows));
        for block in starts.par_iter().map(format).collect::<Vec<_>>() {
            out.write_all(&block?)?;
        }
    }
    Ok(())
}

fn writer(delimiter: u8) -> csv::Writer<Vec<u8>> {
    csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new())
}

fn finish(writer: csv::Writer<Vec<u8>>) -> io::Result<Vec<u8>> {
    writer.into_inner().map_err(|failure| failure.into_error())
}

fn format_rows(frame: &Frame, delimiter: u8, rows: Range<usize>) -> io::Result<Vec<u8>> {
    let mut writer = writer(delimiter);
    let mut field = Vec::new();
    for row in rows {
        for cells in &frame.columns {
            field.clear();
            match cells {
                Cells::Numbers(values) => write!(field, "{}", Shortest(values[row]))?,
                Cells::Integers(values) => write!(field, "{}", values[row])?,
                Cells::Times(times) => times[row].map_or(Ok(()), |time| write!(field, "{time}"))?,
                Cells::Text(texts) => write!(field, "{}{}", guard(texts.get(row)), texts.get(row))?,
            }
            writer.write_field(&field)?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    finish(writer)
}

/// The prefix that keeps a spreadsheet from running a text as a formula.
fn guard(text: &str) -> &'static str {
    let is_live = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if is_live && !number::is_missing(text) && number::parse_either(text).is_none() { "'" } else { "" }
}

struct Record<'a> {
    names: &'a [String],
    columns: &'a [Cells],
    row: usize,
}

impl Serialize for Record<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut record = serializer.serialize_map(Some(self.names.len()))?;
        for (name, cells) in self.names.iter().zip(self.columns) {
            match cells {
                Cells::Numbers(values) => {
                    record.serialize_entry(name, &Some(values[self.row]).filter(|value| !value.is_nan()))
                }
                Cells::Integers(values) => record.serialize_entry(name, &values[self.row]),
                Cells::Times(times) => record.serialize_entry(name, &times[self.row]),
                Cells::Text(texts) => record.serialize_entry(name, texts.get(self.row)),
            }?;
        }
        record.end()
    }
}

impl Serialize for Frame {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (rows, names) = (self.checked_row_count().map_err(S::Error::custom)?, self.distinct_names());
        serializer.collect_seq((0..rows).map(|row| Record { names: &names, columns: &self.columns, row }))
    }
}
