//! Excel workbooks.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Xlsx};

use super::delimited::clean;
use super::grid::Grid;
use super::{archive, damaged};
use crate::data::cells::Cells;
use crate::data::names::{self, listed, quoted};
use crate::data::number::{self, Shortest};
use crate::data::sheet::Contents;
use crate::data::time::{duration, is_calendar_name, is_time_name, stamp};
use crate::data::{DecimalMark, size};
use crate::setting::Setting;
use crate::{Error, Result, notice};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Marks the text of a cell that holds a number, which no decimal mark can then change.
const NUMBER_SUFFIX: &str = "e0";

/// Reads the wanted sheet, or else the first visible one with times, or else the first with values.
pub fn read(source: &str, bytes: &[u8], wanted: Option<&str>) -> Result<Contents> {
    let mut search = MergeSearch::default();
    archive::unpack_members(source, bytes, &mut search)?;
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged(source, cause))?;
    let sheets: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| {
            sheet.typ == SheetType::WorkSheet && (wanted.is_some() || sheet.visible == SheetVisible::Visible)
        })
        .map(|sheet| sheet.name.clone())
        .collect();
    if let Some(wanted) = wanted {
        let [index] = names::meant_by(&sheets, wanted)[..] else {
            return Err(Error::input(format!(
                "{source}: no sheet {}; the sheets are {}",
                quoted(wanted),
                listed(&sheets)
            )));
        };
        return read_sheet(source, &mut workbook, &sheets[index], search.is_found);
    }
    let mut fallback: Option<(bool, Contents)> = None;
    for name in &sheets {
        let mut contents = read_sheet(source, &mut workbook, name, search.is_found)?;
        if sheets.len() > 1 {
            contents.notes.push(notice!(
                "file.sheet_chosen",
                "read the sheet {} of {}; {} chooses another",
                quoted(name),
                listed(&sheets),
                Setting("sheet")
            ));
        }
        let has_values = |cells: &Cells| cells.present().take(10).any(|text| super::header::is_value(&text));
        let has_values = contents.columns.iter().any(has_values);
        if has_values && has_times(&contents) {
            return Ok(contents);
        } else if fallback.as_ref().is_none_or(|(had_values, _)| has_values && !had_values) {
            fallback = Some((has_values, contents));
        }
    }
    Ok(fallback.map(|(_, contents)| contents).unwrap_or_default())
}

/// Whether the rows have times. A summary may have a few dates among its other facts.
fn has_times(contents: &Contents) -> bool {
    let holds_times = |(name, cells): (&String, &Cells)| {
        let is_time =
            |text: &str| stamp::parse(text).is_some() && (is_time_name(name) || number::parse_either(text).is_none());
        let sample: Vec<bool> = cells.present().take(25).map(|text| is_time(&text)).collect();
        4 * sample.iter().filter(|&&is_time| is_time).count() > 3 * sample.len()
    };
    contents.names.iter().zip(&contents.columns).any(holds_times)
        || contents.names.iter().filter(|name| is_calendar_name(name)).count() >= 3
}

/// Looks for merged cells while the archive is checked, since listing them costs a further pass over a sheet.
#[derive(Default)]
struct MergeSearch {
    is_found: bool,
}

impl std::io::Write for MergeSearch {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        // The word occurs at least three times, so it does no harm that one may be cut in two.
        self.is_found = self.is_found || String::from_utf8_lossy(bytes).contains("mergeCell");
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Gives the text of a cell that is merged downwards to each of its rows.
struct Merged {
    /// The last row of each merged cell, by its first row and column.
    last_rows: BTreeMap<(u32, u32), u32>,
    /// By column, the last row and the text of the cell that reaches down from above.
    open: BTreeMap<usize, (u32, String)>,
}

impl Merged {
    fn new(regions: &[Dimensions]) -> Self {
        let tall = regions.iter().filter(|region| region.end.0 > region.start.0);
        Self { last_rows: tall.map(|region| (region.start, region.end.0)).collect(), open: BTreeMap::new() }
    }

    fn fill(&mut self, index: u32, row: &mut [String]) {
        self.open.retain(|_, (last, _)| index <= *last);
        if row.iter().any(|text| !text.is_empty()) {
            self.open.iter().for_each(|(&column, (_, text))| row[column].clone_from(text));
        }
        for (&(_, column), &last) in self.last_rows.range((index, 0)..=(index, u32::MAX)) {
            self.open.extend(row.get(column as usize).map(|text| (column as usize, (last, text.clone()))));
        }
    }
}

fn read_sheet(source: &str, workbook: &mut Workbook, name: &str, has_merged: bool) -> Result<Contents> {
    let regions = if has_merged { workbook.merge_cells_by_sheet_name(name) } else { Ok(Vec::new()) };
    let mut merged = Merged::new(&regions.map_err(|cause| damaged(source, cause))?);
    // Cell by cell, since one far cell would make a dense range enormous.
    let mut reader = workbook.worksheet_cells_reader(name).map_err(|cause| damaged(source, cause))?;
    let mut grid = Grid::of_cells(source);
    let mut row: Vec<String> = Vec::new();
    let (mut index, mut width, mut row_bytes) = (0, 0, 0);
    // Programs that write formulas leave a zero or nothing as each result. `None` once a formula has another.
    let mut blank_formulas = Some(0);
    loop {
        let cell = match blank_formulas {
            Some(count) => reader.next_cell_with_formula_metadata().map(|cell| {
                let cell = cell?;
                if cell.formula.is_some() {
                    blank_formulas = ["", "0"].contains(&text_of(&cell.value).as_str()).then_some(count + 1);
                }
                Some((cell.pos, text_of(&cell.value)))
            }),
            None => reader.next_cell().map(|cell| cell.map(|cell| (cell.get_position(), text_of(cell.get_value())))),
        };
        let cell = cell.map_err(|cause| damaged(source, cause))?;
        if cell.as_ref().is_none_or(|((own, _), _)| *own != index) {
            width = width.max(row.len());
            row.resize(width, String::new());
            merged.fill(index, &mut row);
            grid.push(index as usize + 1, row.iter().map(|text| clean(text)))?;
            row.clear();
            row_bytes = 0;
        }
        let Some(((own, column), text)) = cell else { break };
        index = own;
        let column = column as usize;
        if column >= 16_384 {
            return Err(damaged(source, "a cell lies beyond the last column of a worksheet"));
        }
        row_bytes += text.len();
        size::check(source, row_bytes as f64, 0.0)?;
        if !text.is_empty() {
            row.resize(row.len().max(column + 1), String::new());
            row[column] = text;
        }
    }
    let mut contents = grid.finish()?;
    if let Some(count @ 1..) = blank_formulas {
        contents.notes.push(notice!(
            "file.formulas_uncalculated",
            "the formulas were probably never calculated, since all {count} have 0 or nothing as their result; \
             recalculate the workbook in a spreadsheet program and save it"
        ));
    }
    contents.columns.iter_mut().for_each(restore_numbers);
    for name in &mut contents.names {
        *name = native_number(name).map_or(name.clone(), |value| Shortest(value).to_string());
    }
    contents.storage.format = "xlsx";
    contents.storage.sheet = Some(name.to_owned());
    Ok(contents)
}

fn text_of(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) if value.fract() == 0.0 || value.abs() < 1e-5 => Shortest(*value).to_string(),
        DataRef::Float(value) => format!("{value}{NUMBER_SUFFIX}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::DateTime(time) if time.is_duration() && time.as_f64() < 0.0 => {
            duration::written(i128::from((time.as_f64() * 86_400.0).round() as i64) * 1_000_000_000)
        }
        DataRef::DateTime(time) if !(0.0..3e6).contains(&time.as_f64()) => time.as_f64().to_string(),
        DataRef::DateTime(time) => {
            // Times that were filled down by adding 1/24 drift by fractions of a second.
            let seconds = (time.as_f64() * 86_400.0).round() as i64;
            let clock = |seconds: i64| format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
            if time.is_duration() || seconds <= 86_400 {
                return clock(seconds);
            }
            let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
            match seconds % 86_400 {
                0 if hour == 23 => format!("{year}-{month:02}-{day:02} 24:00:00"),
                0 => format!("{year}-{month:02}-{day:02}"),
                rest => format!("{year}-{month:02}-{day:02} {}", clock(rest)),
            }
        }
        DataRef::Error(_) => "#N/A".to_owned(),
        DataRef::Empty => String::new(),
    }
}

fn native_number(text: &str) -> Option<f64> {
    number::parse(text.strip_suffix(NUMBER_SUFFIX)?, DecimalMark::Point)
}

/// Stores a column of the workbook's own numbers as numbers.
fn restore_numbers(cells: &mut Cells) {
    let Cells::Text(texts) = cells else { return };
    let value = |text: &str| match text {
        _ if number::is_missing(text) => Some(f64::NAN),
        _ if text.contains('e') => number::parse(text, DecimalMark::Point),
        _ => text.parse::<i64>().ok().map(|whole| whole as f64),
    };
    if texts.iter().any(|text| native_number(text).is_some())
        && let Some(values) = texts.iter().map(value).collect()
    {
        *cells = Cells::Numbers(values);
    }
}
