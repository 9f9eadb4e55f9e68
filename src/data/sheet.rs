//! The contents of one file, with what is needed to read values from it and to point at its lines.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::cells::Cells;
use super::decimal::{self, Custom, Verdict};
use super::names::{self, listed, quoted};
use super::time::{self, duration, stamp};
use super::{ColumnKind, DecimalMark, TableOptions, number};
use crate::setting::Setting;
use crate::text::format::counted;
use crate::{Error, Notice, Result, notice};

/// How a file is stored.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Storage {
    /// `text`, `xlsx`, `html`, `parquet` or `memory`.
    pub format: &'static str,
    /// `gzip` or `zip`.
    pub compression: Option<&'static str>,
    /// The encoding of a text file.
    pub encoding: Option<&'static str>,
    /// What separates the fields of a text file of several columns.
    pub delimiter: Option<char>,
    /// The sheet that was read from a workbook.
    pub sheet: Option<String>,
    /// The line that holds the names of the columns.
    pub header_line: Option<usize>,
}

/// What the reader of a format delivers.
#[derive(Default)]
pub(super) struct Contents {
    pub storage: Storage,
    pub names: Vec<String>,
    pub columns: Vec<Cells>,
    /// The line, or row number, of each row in the file.
    pub lines: Vec<usize>,
    pub notes: Vec<Notice>,
    /// The lines above and below the table.
    pub titles: Vec<String>,
    /// The different zones that the lines above the table state.
    pub zones_above: Vec<TimeZone>,
    /// The rows of `orders` below a table that has other columns.
    pub appended_orders: Vec<super::AppendedOrder>,
    /// How many of the last columns come from the names of folders.
    pub key_columns: usize,
    /// For a folder, each file and the number of rows before it.
    pub files: Vec<(usize, String)>,
}

/// What came up while columns were read. Sorted, so that threads cannot change the order.
#[derive(Default)]
struct Findings {
    notes: BTreeSet<Notice>,
    missing_by_column: BTreeMap<usize, usize>,
    placed_by_order: BTreeMap<usize, Vec<usize>>,
}

pub(super) struct Sheet {
    pub source: String,
    pub contents: Contents,
    pub options: TableOptions,
    pub zone: Option<TimeZone>,
    /// Whether the zone was given for this very file, so that it outranks a header.
    pub zone_is_own: bool,
    /// The column that says which time a row is about.
    pub time_column: Option<usize>,
    /// Whether the file had rows before any filter.
    had_rows: bool,
    decimals: Vec<Verdict>,
    kinds: Vec<OnceLock<ColumnKind>>,
    durations: Vec<OnceLock<bool>>,
    /// The times of `time_column`, which most tasks ask for several times.
    main_times: OnceLock<Vec<Option<Timestamp>>>,
    /// How those times were put together.
    pub time_parts: OnceLock<TimeParts>,
    findings: Mutex<Findings>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct TimeParts {
    /// The column with the time of day, or with the number of the period.
    pub clock_column: Option<usize>,
    pub were_ends: bool,
}

/// The codes of the assumptions that spoil a whole table if they are wrong.
const ROOT_CAUSES: [&str; 5] =
    ["file.encoding", "file.sheet_chosen", "file.no_header", "file.clock_column_unused", "file.periods_as_columns"];

impl Sheet {
    pub fn new(source: &str, mut contents: Contents, all_options: &TableOptions) -> Result<Self> {
        let (mut options, own) = (all_options.for_file(source), all_options.only_for(source));
        for (wanted, unit) in &options.units {
            for column in names::meant_by(&contents.names, wanted) {
                contents.names[column] += &format!(" [{unit}]");
            }
        }
        // A position that was given for this file must survive a join.
        for (role, wanted) in &own.columns {
            if let [column] = names::meant_by(&contents.names, wanted)[..] {
                options.columns.insert(role.clone(), contents.names[column].clone());
            }
        }
        let custom = match (contents.storage.format, contents.storage.delimiter) {
            ("xlsx" | "html", _) | (_, Some(';' | '\t' | '|')) => Custom::Either,
            _ => Custom::Points,
        };
        let decimals = match options.decimal {
            Some(mark) => vec![Verdict::Certain(mark); contents.columns.len()],
            None => decimal::settle(&contents.columns, custom),
        };
        let mut sheet = Self {
            source: source.to_owned(),
            zone: options.zone.as_deref().map(time::zone::named).transpose()?,
            zone_is_own: own.zone.is_some(),
            time_column: None,
            had_rows: !contents.lines.is_empty(),
            kinds: vec![OnceLock::new(); contents.columns.len()],
            durations: vec![OnceLock::new(); contents.columns.len()],
            main_times: OnceLock::new(),
            time_parts: OnceLock::new(),
            findings: Mutex::default(),
            contents,
            options,
            decimals,
        };
        sheet.time_column = time::main_column(&sheet);
        let has_times = (0..sheet.names().len()).any(|column| sheet.kind(column) == ColumnKind::Time);
        if !has_times
            && sheet.had_rows
            && let Some(dates) = time::date_from_parts(&sheet)
        {
            sheet.time_column = Some(sheet.names().len());
            sheet.contents.names.push("date".to_owned());
            sheet.contents.columns.push(dates);
            sheet.decimals.push(Verdict::Certain(DecimalMark::Point));
            sheet.kinds.push(ColumnKind::Time.into());
            sheet.durations.push(false.into());
        }
        Ok(sheet)
    }

    pub fn len(&self) -> usize {
        self.contents.lines.len()
    }

    /// False if filters have taken all its rows.
    pub fn is_kept(&self) -> bool {
        self.len() > 0 || !self.had_rows
    }

    pub fn names(&self) -> &[String] {
        &self.contents.names
    }

    pub fn cells(&self, column: usize) -> &Cells {
        &self.contents.columns[column]
    }

    /// `line 7` of a text file, or `row 7` of anything else.
    pub fn line(&self, row: usize) -> String {
        let unit = if self.contents.storage.format == "text" { "line" } else { "row" };
        let line = self.contents.lines[row];
        match self.contents.files.iter().rfind(|(before, _)| *before < line) {
            Some((before, file)) => format!("{unit} {} of {file}", line - before),
            None => format!("{unit} {line}"),
        }
    }

    /// An error that shows a cell, followed by `problem`.
    pub fn cell_error(&self, column: usize, row: usize, problem: impl Display) -> Error {
        let (name, text) = (quoted(&self.names()[column]), quoted(&self.cells(column).text(row)));
        Error::input(format!("{}, {}, column {name}: {text} {problem}{}", self.source, self.line(row), self.causes()))
    }

    /// The warnings that may explain a refusal, which would otherwise hide them.
    pub fn causes(&self) -> String {
        let findings = self.findings();
        let notes = self.contents.notes.iter().chain(&findings.notes);
        notes.filter(|note| ROOT_CAUSES.contains(&&*note.code)).map(|note| format!(". Note: {note}")).collect()
    }

    /// How the main times were put together, if they can be read.
    pub fn parts_of_times(&self) -> TimeParts {
        if let Some(column) = self.time_column.filter(|_| self.time_parts.get().is_none()) {
            // Whoever needs the times gets the error.
            _ = self.times(column);
        }
        *self.time_parts.get_or_init(TimeParts::default)
    }

    fn findings(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note(&self, note: Notice) {
        self.findings().notes.insert(note);
    }

    pub fn note_placed_by_order(&self, column: usize, rows: Vec<usize>) {
        self.findings().placed_by_order.insert(column, rows);
    }

    pub fn placed_by_order(&self, column: usize) -> Result<Vec<bool>> {
        let mut marks = vec![false; self.times(column)?.len()];
        self.findings().placed_by_order.get(&column).into_iter().flatten().for_each(|&row| marks[row] = true);
        Ok(marks)
    }

    pub fn notes(&self) -> Vec<Notice> {
        let findings = self.findings();
        let mut notes: Vec<Notice> = self.contents.notes.iter().chain(&findings.notes).cloned().collect();
        let missing = &findings.missing_by_column;
        if !missing.is_empty() {
            let describe = |(&column, count): (&usize, &usize)| format!("{count} in {}", quoted(&self.names()[column]));
            let mut places: Vec<String> = missing.iter().take(4).map(describe).collect();
            if missing.len() > 4 {
                places.push(format!("the rest in {}", counted(missing.len() - 4, "more column")));
            }
            notes.push(notice!(
                "file.missing_values",
                "{}: {}",
                counted(missing.values().sum(), "missing value"),
                places.join(", ")
            ));
        }
        notes
    }

    /// What most of the first values of a column are.
    pub fn kind(&self, column: usize) -> ColumnKind {
        *self.kinds[column].get_or_init(|| {
            let sample: Vec<_> = self.cells(column).present().take(25).collect();
            let mostly =
                |test: &dyn Fn(&str) -> bool| 2 * sample.iter().filter(|text| test(text)).count() > sample.len();
            let name = &self.names()[column];
            if sample.is_empty() {
                ColumnKind::Empty
            } else if time::has_lettered_hours(name, self.cells(column)) {
                ColumnKind::Text
            } else if mostly(&|text| number::parse_either(text).is_some() || text.parse::<f64>().is_ok()) {
                // `Data` is Italian for a date, but English for anything.
                let is_named =
                    time::is_time_name(name) || (names::key(name) == "data" && mostly(&|text| text.len() == 8));
                let is_time = is_named && mostly(&|text| stamp::parse(text).is_some());
                if is_time { ColumnKind::Time } else { ColumnKind::Number }
            } else if mostly(&|text| stamp::parse(text).is_some()) {
                ColumnKind::Time
            } else if self.holds_durations(column) && duration::is_quantity(name, &sample[0]) {
                ColumnKind::Number
            } else {
                ColumnKind::Text
            }
        })
    }

    /// Whether most of the first values of a column are durations, whose numbers are hours.
    pub fn holds_durations(&self, column: usize) -> bool {
        *self.durations[column].get_or_init(|| {
            let (name, Cells::Text(texts)) = (&self.names()[column], self.cells(column)) else { return false };
            let sample: Vec<&str> = texts.iter().filter(|text| !number::is_missing(text)).take(25).collect();
            2 * sample.iter().filter(|text| duration::is_one(name, text)).count() > sample.len()
        })
    }

    /// The times of a column in UTC.
    pub fn times(&self, column: usize) -> Result<Vec<Option<Timestamp>>> {
        let is_main = self.time_column == Some(column);
        if let Some(times) = self.main_times.get().filter(|_| is_main) {
            return Ok(times.clone());
        }
        let times = time::read_column(self, column)?;
        Ok(if is_main { self.main_times.get_or_init(|| times).clone() } else { times })
    }

    /// The values of a column, with NaN where one is missing.
    pub fn numbers_unreported(&self, column: usize) -> Result<Vec<f64>> {
        self.values(column, false)
    }

    fn values(&self, column: usize, keeps_infinite: bool) -> Result<Vec<f64>> {
        Ok(match self.cells(column) {
            Cells::Numbers(values) => match values.iter().position(|value| value.is_infinite() && !keeps_infinite) {
                Some(row) => return Err(self.cell_error(column, row, "is not a finite number")),
                None => values.clone(),
            },
            Cells::Integers(values) => values.iter().map(|&value| value as f64).collect(),
            _ if self.holds_durations(column) => {
                let hours = time::parse_cells(self, column, duration::NOT_A_DURATION, duration::hours)?;
                hours.into_iter().map(|hours| hours.unwrap_or(f64::NAN)).collect()
            }
            cells => {
                let mut values = Vec::with_capacity(self.len());
                for row in 0..self.len() {
                    let text = cells.text(row);
                    let is_infinite = keeps_infinite && number::is_infinite(&text);
                    values.push(if is_infinite { f64::INFINITY } else { self.number(column, row, &text)? });
                }
                values
            }
        })
    }

    /// The same, with a warning for missing values and for an inferred decimal mark.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        self.numbers_unreported(column).inspect(|values| self.report(column, values))
    }

    /// The same, with NaN also for the user's codes of a missing value, or else for infinity.
    pub fn numbers_without_codes(&self, column: usize) -> Result<Vec<f64>> {
        let mut values = self.values(column, self.options.missing.as_ref().is_none_or(|codes| !codes.is_empty()))?;
        self.report(column, &values);
        let (codes, mut infinite) = (self.options.missing.as_deref().unwrap_or_default(), 0);
        for value in values.iter_mut().filter(|value| value.is_infinite() || codes.contains(value)) {
            infinite += usize::from(value.is_infinite());
            *value = f64::NAN;
        }
        if infinite > 0 {
            let (name, rows) = (quoted(&self.names()[column]), counted(infinite, "row"));
            let option = Setting("missing").with("none");
            self.note(notice!(
                "file.missing_code",
                "{name} is infinite in {rows}, which is read as a missing value; {option} refuses it"
            ));
        }
        Ok(values)
    }

    fn report(&self, column: usize, values: &[f64]) {
        if let Verdict::Inferred(mark) = self.decimals[column] {
            let (example, other) = if mark == DecimalMark::Comma { ("1.234", "point") } else { ("1,234", "comma") };
            self.note(notice!(
                "file.decimal_mark",
                "numbers such as {example} are read as thousands, since those below 1000 have no mark; \
                 if they are decimals, pass {}",
                Setting("decimal").with(other)
            ));
        }
        let missing = values.iter().filter(|value| value.is_nan()).count();
        if missing > 0 {
            self.findings().missing_by_column.insert(column, missing);
        }
    }

    fn number(&self, column: usize, row: usize, text: &str) -> Result<f64> {
        let value = match self.decimals[column] {
            Verdict::Certain(mark) | Verdict::Inferred(mark) => number::parse(text, mark),
            Verdict::Ambiguous => number::parse(text, DecimalMark::Point)
                .filter(|&value| Some(value) == number::parse(text, DecimalMark::Comma)),
        };
        value.or_else(|| number::is_missing(text).then_some(f64::NAN)).ok_or_else(|| {
            let decimal = Setting("decimal");
            let problem = match self.decimals[column] {
                _ if number::parse_either(text).is_none() => {
                    "is not a finite number; leave the cell empty if it is missing".to_owned()
                }
                Verdict::Ambiguous => format!(
                    "may have a decimal mark or a thousands mark, and the file does not show which; pass {} or {}",
                    decimal.with("point"),
                    decimal.with("comma")
                ),
                _ if self.options.decimal.is_some() => format!("does not have the decimal mark that {decimal} gives"),
                _ => format!(
                    "has another decimal mark than the cells above it; a column must keep to one (see {decimal})"
                ),
            };
            self.cell_error(column, row, problem)
        })
    }

    /// Keeps the rows whose cell in `column` is one of `wanted`, as text in any case or as a number.
    pub fn filter(&mut self, column: usize, wanted: &[String]) {
        let wanted_texts: Vec<String> = wanted.iter().map(|text| text.trim().to_lowercase()).collect();
        let wanted_numbers: Vec<f64> = wanted_texts.iter().filter_map(|text| number::parse_either(text)).collect();
        let hours = |text: &String| number::parse_either(text).or_else(|| duration::hours(text));
        let wanted_hours: Vec<f64> = wanted.iter().filter(|_| self.holds_durations(column)).filter_map(hours).collect();
        let is_wanted = |&row: &usize| {
            let text = self.cells(column).text(row);
            wanted_texts.contains(&text.to_lowercase())
                || (!wanted_hours.is_empty() && duration::hours(&text).is_some_and(|own| wanted_hours.contains(&own)))
                || (!wanted_numbers.is_empty()
                    && number::parse_either(&text).is_some()
                    && self.number(column, row, &text).is_ok_and(|value| wanted_numbers.contains(&value)))
        };
        let rows: Vec<usize> = (0..self.len()).filter(is_wanted).collect();
        self.contents.columns.iter_mut().for_each(|cells| *cells = cells.select(&rows));
        self.main_times.take();
        self.time_parts.take();
        self.contents.lines = rows.iter().map(|&row| self.contents.lines[row]).collect();
    }

    /// The first distinct values of a column, for a message.
    pub fn some_values(&self, column: usize) -> String {
        listed(self.cells(column).present().take(100_000).collect::<BTreeSet<_>>())
    }

    /// The columns that the user gives to a role.
    pub fn mapped_columns(&self) -> Vec<usize> {
        self.options.columns.values().filter_map(|wanted| self.column_meant_by(wanted).ok()?).collect()
    }

    /// The column that the user's text means, if there is one.
    pub fn column_meant_by(&self, wanted: &str) -> Result<Option<usize>> {
        names::only_meant_by(&self.source, self.names(), wanted)
    }
}
