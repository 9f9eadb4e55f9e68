//! `windbid::data`

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::io::Write;
use std::path::Path;
use std::str::FromStr;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::data as module;
use windbid::data::{
    ColumnKind, ColumnSummary, DateOrder, DecimalMark, FileSummary, Frame, Inspection, PeriodEdge, SignedDuration,
    Storage, Table, TableOptions, TimeSummary, Timestamp, Values,
};
use windbid::{Error, Result};

use super::Plain;

pin! { ColumnKind: Copy, Debug, Eq, Serialize, Plain; variants { Number, Time, Text, Empty } }
pin! { Frame: Clone, Debug, Default, Serialize, Plain;
    fn new() -> Frame;
    fn make_room_for(this: Frame, name: &str) -> Frame;
    fn numbers(this: Frame, name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Frame;
    fn integers(this: Frame, name: impl Into<String>, values: impl IntoIterator<Item = i64>) -> Frame;
    fn text(this: Frame, name: impl Into<String>, values: impl IntoIterator<Item = impl AsRef<str>>) -> Frame;
    fn times(this: Frame, name: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<Option<Timestamp>>>) -> Frame;
    fn metadata(this: Frame, key: impl Into<String>, value: impl Into<String>) -> Frame;
    fn row_count(this: &Frame) -> usize;
    fn columns(this: &Frame) -> impl ExactSizeIterator<Item = (&str, Values<'_>)>;
    fn check_path(path: &Path) -> Result<()>;
    fn write(this: &Frame, path: &Path) -> Result<()>;
    fn write_csv(this: &Frame, out: &mut dyn Write) -> std::io::Result<()>;
}
pin! { Values<'static>: Clone, Debug, PartialEq, Plain;
    variants {
        Numbers { 0: &'static [f64] }, Integers { 0: &'static [i64] }, Times { 0: &'static [Option<Timestamp>] },
        Text { 0: Vec<&'static str> }
    }
}
pin! { ColumnSummary: Clone, Debug, Serialize, Plain;
    fields {
        name: String, kind: ColumnKind, missing: usize, least: Option<String>, greatest: Option<String>,
        problem: Option<String>
    }
}
pin! { FileSummary: Clone, Debug, Serialize, Plain; fields { source: String, rows: usize, storage: Storage } }
pin! { Inspection: Clone, Debug, Display, Serialize, Plain;
    fields {
        files: Vec<FileSummary>, rows: usize, time: Option<TimeSummary>, columns: Vec<ColumnSummary>,
        warnings: Vec<String>
    }
}
pin! { TimeSummary: Clone, Debug, Serialize, Plain;
    fields { column: String, first: Timestamp, last: Timestamp, distinct: usize, step: Option<String>, gaps: usize }
}
const _: fn(SignedDuration) -> jiff::SignedDuration = |same| same;
const _: fn(Timestamp) -> jiff::Timestamp = |same| same;
pin! { DateOrder: Copy, Debug, Eq, DeserializeOwned, FromStr<Err = Error>, Serialize, Plain;
    variants { DayFirst, MonthFirst, YearFirst }
}
pin! { DecimalMark: Copy, Debug, Eq, DeserializeOwned, FromStr<Err = Error>, Serialize, Plain;
    variants { Point, Comma }
}
pin! { PeriodEdge: Copy, Debug, Eq, DeserializeOwned, FromStr<Err = Error>, Serialize, Plain; variants { Start, End } }
pin! { TableOptions: Clone, Debug, Default, PartialEq, DeserializeOwned, Serialize, Plain;
    fields {
        columns: BTreeMap<String, String>, filters: BTreeMap<String, Vec<String>>, zone: Option<String>,
        decimal: Option<DecimalMark>, date_order: Option<DateOrder>, stamps: Option<PeriodEdge>,
        encoding: Option<String>, sheet: Option<String>, files: BTreeMap<String, TableOptions>
    }
    fn check_files(this: &TableOptions, paths: &[impl AsRef<Path>]) -> Result<()>;
}
pin! { Storage: Clone, Debug, Default, Serialize, Plain;
    fields {
        format: &'static str, compression: Option<&'static str>, encoding: Option<&'static str>,
        delimiter: Option<char>, sheet: Option<String>, header_line: Option<usize>
    }
}
pin! { Table: Debug, Plain;
    fn to_frame(this: &Table) -> Result<Frame>;
    fn to_text_frame(this: &Table) -> Frame;
    fn read(path: impl AsRef<Path>, options: &TableOptions) -> Result<Table>;
    fn read_all(paths: &[impl AsRef<Path>], options: &TableOptions) -> Result<Table>;
    fn combine(tables: Vec<Table>) -> Result<Table>;
    fn read_each(paths: &[impl AsRef<Path>], options: &TableOptions) -> Result<Vec<Table>>;
    fn from_bytes(source: &str, bytes: Vec<u8>, options: &TableOptions) -> Result<Table>;
    fn from_frame(source: &str, frame: Frame, options: &TableOptions) -> Result<Table>;
    fn source(this: &Table) -> &str;
    fn row_count(this: &Table) -> usize;
    fn times(this: &Table) -> Result<Vec<Option<Timestamp>>>;
    fn numbers(this: &Table, column: &str) -> Result<Vec<f64>>;
    fn place(this: &Table, row: usize) -> String;
    fn warnings(this: &Table) -> Vec<String>;
}
calls! { module;
    fn check_writable(folder: &Path) -> Result<()>;
    fn write_file(path: &Path, bytes: &[u8]) -> Result<()>;
    fn inspect(table: &Table) -> Result<Inspection>;
    fn parse_time(text: &str, options: &TableOptions) -> Result<Timestamp>;
}
