//! From the rows of a text file or a worksheet to columns, leaving out what is not data.

use std::collections::BTreeMap;

use super::header::{self, Record};
use crate::data::cells::{Cells, Texts};
use crate::data::names::quoted;
use crate::data::sheet::Contents;
use crate::data::time::{stamp, zone_cells};
use crate::data::{number, size};
use crate::setting::Setting;
use crate::text::format::counted;
use crate::{Error, Notice, Result, notice};

/// The rows from which the delimiter and the header are told.
pub const SAMPLE_ROWS: usize = 200;

const MAX_COLUMNS: usize = 20_000;

/// Rows that the user is told about.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Oddity {
    Title,
    Units,
    Comment,
    RepeatedHeader,
    Footer,
    Short,
    Beside,
    RowNames,
}

pub struct Grid<'a> {
    source: &'a str,
    /// An estimate, or 0 if there is none.
    expected_rows: usize,
    /// Whether a separator inside a cell can have pushed the others to the right.
    may_slip: bool,
    /// The first rows, until the header is known.
    sample: Vec<Record>,
    header_cells: Vec<String>,
    columns: Vec<Texts>,
    contents: Contents,
    /// The number of fields of each row.
    widths: Vec<u16>,
    text_bytes: usize,
    lines_by_oddity: BTreeMap<Oddity, Vec<usize>>,
}

impl<'a> Grid<'a> {
    pub fn new(source: &'a str, expected_rows: usize) -> Self {
        Self {
            source,
            expected_rows,
            may_slip: true,
            sample: Vec::new(),
            header_cells: Vec::new(),
            columns: Vec::new(),
            contents: Contents::default(),
            widths: Vec::new(),
            text_bytes: 0,
            lines_by_oddity: BTreeMap::new(),
        }
    }

    /// For a format that holds its cells apart by itself.
    pub fn of_cells(source: &'a str) -> Self {
        Self { may_slip: false, ..Self::new(source, 0) }
    }

    pub fn push<'c>(&mut self, line: usize, cells: impl Iterator<Item = &'c str> + Clone) -> Result<()> {
        if cells.clone().all(str::is_empty) {
            return Ok(());
        }
        if !self.columns.is_empty() {
            return self.push_data(line, cells);
        }
        if cells.clone().nth(MAX_COLUMNS).is_some() {
            return Err(Error::input(format!("{}, line {line}: more than {MAX_COLUMNS} columns", self.source)));
        }
        self.text_bytes += cells.clone().map(str::len).sum::<usize>();
        size::check(self.source, self.text_bytes as f64, 0.0)?;
        self.sample.push(Record { line, cells: cells.map(str::to_owned).collect() });
        if self.sample.len() == SAMPLE_ROWS { self.settle_header() } else { Ok(()) }
    }

    fn report(&mut self, oddity: Oddity, line: usize) {
        self.lines_by_oddity.entry(oddity).or_default().push(line);
    }

    fn settle_header(&mut self) -> Result<()> {
        let mut sample = std::mem::take(&mut self.sample);
        if let Some(index) = header::lacking_row_names(&sample).filter(|_| self.may_slip) {
            sample[index].cells.insert(0, String::new());
            self.report(Oddity::RowNames, sample[index].line);
        }
        let header = header::find(&sample);
        size::check(self.source, 0.0, self.expected_rows as f64 * header.names.len() as f64)?;
        self.columns = header.names.iter().map(|_| Texts::with_rows(self.expected_rows)).collect();
        self.contents.names = header.names;
        match header.record {
            Some(index) => {
                self.header_cells = sample[index].cells.clone();
                self.contents.storage.header_line = Some(sample[index].line);
                sample[index + 1..header.first_data].iter().for_each(|units| self.report(Oddity::Units, units.line));
            }
            None => self.contents.notes.push(notice!(
                "file.no_header",
                "there is no header; name the columns with {}",
                Setting("columns").with("ROLE=POSITION")
            )),
        }
        let above: Vec<&[String]> = sample[..header.titles].iter().map(|record| &record.cells[..]).collect();
        self.contents.zones_above = zone_cells::above_table(&above);
        self.contents.titles = above.iter().map(|cells| cells.join(" ").trim().to_owned()).collect();
        sample[..header.titles].iter().for_each(|record| self.report(Oddity::Title, record.line));
        (sample[header.first_data..].iter())
            .try_for_each(|record| self.push_data(record.line, record.cells.iter().map(String::as_str)))
    }

    fn push_data<'c>(&mut self, line: usize, mut cells: impl Iterator<Item = &'c str> + Clone) -> Result<()> {
        let first = cells.clone().next().unwrap_or_default();
        if cells.clone().eq(self.header_cells.iter().map(String::as_str)) {
            self.report(Oddity::RepeatedHeader, line);
            return Ok(());
        }
        if first.starts_with('#') && self.columns.len() > 1 && !cells.clone().any(header::is_value) {
            self.report(Oddity::Comment, line);
            return Ok(());
        }
        if !self.may_slip && cells.clone().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            self.report(Oddity::Beside, line);
            if cells.clone().take(self.columns.len()).all(str::is_empty) {
                return Ok(());
            }
        }
        let mut width = 0;
        for column in &mut self.columns {
            let cell = cells.next();
            width += u16::from(cell.is_some());
            self.text_bytes += cell.map_or(0, str::len);
            column.push(cell.unwrap_or_default());
        }
        if let Some(extra) = cells.find(|cell| self.may_slip && !cell.is_empty()) {
            return Err(Error::input(format!(
                "{}, line {line}: {} is beyond the {} of the header; a cell that contains the separator, such as a \
                 number with a comma, needs quotation marks",
                self.source,
                quoted(extra),
                counted(self.columns.len(), "column")
            )));
        }
        self.widths.push(width);
        self.contents.lines.push(line);
        size::check(self.source, self.text_bytes as f64, self.widths.len() as f64 * self.columns.len() as f64)
    }

    /// Whether the last row is a total or a remark.
    fn ends_in_footer(&self) -> bool {
        let Some(last) = self.widths.len().checked_sub(1).filter(|&last| last > 0) else { return false };
        let mut present = self.columns.iter().filter(|column| !column.get(last).is_empty());
        let Some(labels) = present.next() else { return false };
        let label = labels.get(last);
        let is_word = !header::is_value(label) && !label.starts_with(|letter: char| letter.is_ascii_digit());
        let is_misplaced = header::is_value(labels.get(0));
        let is_remark = self.columns.len() > 1 && present.next().is_none() && (is_misplaced || self.widths[last] == 1);
        let is_total = || {
            let is_time = |cell: &str| number::parse_either(cell).is_none() && stamp::parse(cell).is_some();
            let has_time = self.columns.iter().any(|column| is_time(column.get(last)));
            header::is_total(label) && !has_time && !labels.iter().take(last).any(|other| other == label)
        };
        is_word && (is_remark || is_total())
    }

    pub fn finish(mut self) -> Result<Contents> {
        if !self.sample.is_empty() {
            self.settle_header()?;
        }
        while self.ends_in_footer() {
            self.widths.pop();
            let cells: Vec<&str> = self.columns.iter().map(|column| column.get(self.widths.len())).collect();
            self.contents.titles.push(cells.join(" ").trim().to_owned());
            self.columns.iter_mut().for_each(|column| column.truncate(self.widths.len()));
            let line = self.contents.lines.pop().unwrap_or_default();
            self.report(Oddity::Footer, line);
        }
        // Some publishers leave out the last fields of every row; a row cut short is another matter.
        let is_used = |&column: &usize| self.columns[column].iter().any(|cell| !cell.is_empty());
        let used: Vec<usize> = (0..self.columns.len()).filter(is_used).collect();
        for row in 0..self.widths.len() {
            if used.last().is_some_and(|&last| usize::from(self.widths[row]) <= last) {
                self.report(Oddity::Short, self.contents.lines[row]);
            }
        }
        let mut contents = self.contents;
        contents.notes.extend(
            self.lines_by_oddity.iter().map(|(oddity, lines)| Notice::new("file.odd_lines", describe(*oddity, lines))),
        );
        for (index, (name, texts)) in std::mem::take(&mut contents.names).into_iter().zip(self.columns).enumerate() {
            if !name.is_empty() || used.binary_search(&index).is_ok() {
                contents.names.push(if name.is_empty() { format!("column {}", index + 1) } else { name });
                contents.columns.push(Cells::Text(texts));
            }
        }
        Ok(contents)
    }
}

fn describe(oddity: Oddity, lines: &[usize]) -> String {
    let rows = counted(lines.len(), "row");
    let what = match oddity {
        Oddity::Title => format!("skipped {rows} above the header"),
        Oddity::Units => format!("took {rows} below the header for units or parts of the names"),
        Oddity::Comment => format!("skipped {rows} of comments"),
        Oddity::RepeatedHeader => format!("skipped {rows} repeating the header"),
        Oddity::Footer => format!("skipped {rows} of totals or remarks below the data"),
        Oddity::Beside => format!("skipped the cells to the right of the table in {rows}"),
        Oddity::RowNames => "the header has no name for the first column, which is taken to name the rows".to_owned(),
        Oddity::Short => format!("the last fields are absent in {rows} and count as missing"),
    };
    format!("{what}, from line {}", lines.iter().min().unwrap_or(&0))
}
