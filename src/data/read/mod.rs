//! From paths and bytes to tables. The format is told by the content, never by the name.

mod appended;
mod archive;
mod delimited;
mod encoding;
mod folder;
mod foreign;
mod grid;
mod header;
mod header_rows;
mod html;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "parquet")]
mod parquet_hints;
mod wide;
#[cfg(feature = "xlsx")]
mod workbook;

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use super::cells::Cells;
use super::names::{self, listed, quoted};
use super::sheet::{Contents, Sheet, Storage};
use super::{Frame, Table, TableOptions, combine, size};
use crate::setting::Setting;
use crate::{Error, Result, notice};

pub use appended::AppendedOrder;

const FILTERS: Setting = Setting("filters");

impl Table {
    /// Reads delimited text, an xlsx workbook, an HTML table or Parquet, compressed or not. The path `-` is standard input.
    ///
    /// A folder of Parquet files is one table, and the keys of folders such as `site=A` are columns.
    pub fn read(path: impl AsRef<Path>, options: &TableOptions) -> Result<Self> {
        Self::read_all(&[path], options)
    }

    /// Reads several files as one table: those with the same columns are stacked,
    /// and the rest is joined by time.
    pub fn read_all(paths: &[impl AsRef<Path>], options: &TableOptions) -> Result<Self> {
        combine::all(Self::read_each(paths, options)?)
    }

    /// Makes one table of several, as [`read_all`](Self::read_all) does with files.
    pub fn combine(tables: Vec<Self>) -> Result<Self> {
        combine::all(tables)
    }

    /// Reads several files as separate tables. A filter applies to those that have its column,
    /// and a file that it leaves without rows is left out.
    pub fn read_each(paths: &[impl AsRef<Path>], options: &TableOptions) -> Result<Vec<Self>> {
        let mut cells = 0.0;
        let mut sheets = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            let source = source_of(path);
            let sheet = with_rows(&source, contents_at(path, &options.for_file(&source))?, options)?;
            cells += (sheet.len() * sheet.names().len()) as f64;
            size::check(&format!("{source} and the files before it"), 4.0 * cells, cells)?;
            sheets.push(sheet);
        }
        check_units(&sheets)?;
        filtered(sheets)
    }

    /// Reads the bytes of a file. Messages call it `source`.
    pub fn from_bytes(source: &str, bytes: Vec<u8>, options: &TableOptions) -> Result<Self> {
        let contents = decode(source, bytes, &options.for_file(source))?;
        combine::all(filtered(vec![with_rows(source, contents, options)?])?)
    }

    /// Takes columns from memory. Text is read as it would be in a file. Messages call the table `source`.
    pub fn from_frame(source: &str, frame: Frame, options: &TableOptions) -> Result<Self> {
        let mut contents = frame.into_contents()?;
        for cells in &mut contents.columns {
            if let Cells::Text(texts) = cells {
                *texts = texts.iter().map(delimited::clean).collect();
            }
        }
        combine::all(filtered(vec![with_rows(source, contents, options)?])?)
    }
}

impl Frame {
    pub(super) fn into_contents(self) -> Result<Contents> {
        Ok(Contents {
            lines: (1..=self.checked_row_count()?).collect(),
            storage: Storage { format: "memory", ..Storage::default() },
            names: self.names,
            columns: self.columns,
            ..Contents::default()
        })
    }
}

/// What messages and options call a file.
pub fn source_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

fn load(path: &Path, source: &str) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::unreadable(Path::new(source), cause);
    let mut bytes = Vec::new();
    let mut input: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin().lock())
    } else {
        let file = std::fs::File::open(path).map_err(unreadable)?;
        let length = file.metadata().map_err(unreadable)?.len();
        size::check(source, length as f64, 0.0)?;
        bytes.reserve_exact(length as usize + 1);
        Box::new(file)
    };
    // A pipe does not tell its length.
    while input.by_ref().take(archive::STEP_BYTES).read_to_end(&mut bytes).map_err(unreadable)? > 0 {
        size::check(source, bytes.len() as f64, 0.0)?;
    }
    Ok(bytes)
}

fn contents_at(path: &Path, options: &TableOptions) -> Result<Contents> {
    let read_file = |path: &Path| {
        let source = source_of(path);
        decode(&source, load(path, &source)?, options)
    };
    if path != Path::new("-") && path.is_dir() {
        return folder::read(path, read_file);
    }
    let mut contents = read_file(path)?;
    if contents.storage.format == "parquet" {
        folder::add_keys(path, &mut contents);
    }
    Ok(contents)
}

/// `options` are those in force for this file.
fn decode(source: &str, bytes: Vec<u8>, options: &TableOptions) -> Result<Contents> {
    let archive::Unpacked { bytes, compression } = archive::unpack(source, bytes)?;
    if let Some(what) = foreign::of_bytes(&bytes) {
        return Err(foreign::refusal(source, what));
    }
    let mut contents = match (bytes.starts_with(archive::ZIP_MAGIC), bytes.starts_with(b"PAR1")) {
        (false, false) => delimited::read(source, encoding::decode(source, bytes, options.encoding.as_deref())?)?,
        #[cfg(feature = "xlsx")]
        (true, _) => guarded(source, || workbook::read(source, &bytes, options.sheet.as_deref()))?,
        #[cfg(not(feature = "xlsx"))]
        (true, _) => return Err(Error::without_feature(source, "xlsx")),
        #[cfg(feature = "parquet")]
        (_, true) => guarded(source, || parquet::read(source, bytes, options.zone.is_some()))?,
        #[cfg(not(feature = "parquet"))]
        (_, true) => return Err(Error::without_feature(source, "parquet")),
    };
    contents.storage.compression = compression;
    Ok(contents)
}

/// The decoders of binary formats panic on some damaged files.
fn guarded(source: &str, read: impl FnOnce() -> Result<Contents> + std::panic::UnwindSafe) -> Result<Contents> {
    std::panic::catch_unwind(read).unwrap_or_else(|_| Err(damaged(source, "it cannot be decoded")))
}

fn damaged(source: &str, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("{source} is damaged or cut short: {cause}"))
}

fn with_rows(source: &str, mut contents: Contents, options: &TableOptions) -> Result<Sheet> {
    if contents.names.is_empty() {
        return Err(Error::input(format!("{source} is empty")));
    }
    if contents.lines.is_empty() && !options.for_file(source).allows_no_rows {
        return Err(Error::input(format!("{source} has no rows below its header {}", listed(&contents.names))));
    }
    wide::unfold(&mut contents, &options.for_file(source));
    Sheet::new(source, contents, options)
}

fn filtered(mut sheets: Vec<Sheet>) -> Result<Vec<Table>> {
    let filters: BTreeSet<String> = sheets.iter().flat_map(|sheet| sheet.options.filters.keys().cloned()).collect();
    for name in &filters {
        apply_filter(&mut sheets, name)?;
    }
    let (mut kept, emptied): (Vec<Sheet>, Vec<Sheet>) = sheets.into_iter().partition(Sheet::is_kept);
    if let Some(first) = kept.first_mut().filter(|_| !emptied.is_empty()) {
        let sources: Vec<&str> = emptied.iter().map(|sheet| sheet.source.as_str()).collect();
        first.contents.notes.push(notice!(
            "file.filtered_out",
            "{FILTERS} leaves no rows of {}",
            names::files(&sources)
        ));
    }
    Ok(kept.into_iter().map(Table::of_sheet).collect())
}

/// Filters the sheets that have the column. One of them must keep a row.
fn apply_filter(sheets: &mut [Sheet], name: &str) -> Result<()> {
    let has_whole_name = |sheet: &Sheet| names::called(sheet.names(), name).is_some();
    let needs_whole_name = sheets.iter().any(has_whole_name);
    let mut refusal = format!(
        "{FILTERS}: no column {}; the columns are {}",
        quoted(name),
        listed(sheets.iter().flat_map(Sheet::names))
    );
    let mut has_rows = false;
    for sheet in sheets.iter_mut().filter(|sheet| !needs_whole_name || has_whole_name(sheet)) {
        let Some(wanted) = sheet.options.filters.get(name).cloned() else { continue };
        let Some(column) = sheet.column_meant_by(name)? else { continue };
        refusal = format!(
            "{}: {FILTERS} leaves no rows, since {} is never {}; it has {}",
            sheet.source,
            quoted(&sheet.names()[column]),
            listed(&wanted),
            sheet.some_values(column)
        );
        sheet.filter(column, &wanted);
        has_rows |= sheet.is_kept();
    }
    if has_rows { Ok(()) } else { Err(Error::input(refusal)) }
}

/// Refuses a unit for a column that no file has, which would otherwise be ignored.
fn check_units(sheets: &[Sheet]) -> Result<()> {
    let is_used = |wanted: &str| sheets.iter().any(|sheet| !names::meant_by(sheet.names(), wanted).is_empty());
    match sheets.iter().flat_map(|sheet| sheet.options.units.keys()).find(|wanted| !is_used(wanted)) {
        Some(wanted) => {
            let (option, columns) = (Setting("units"), listed(sheets.iter().flat_map(Sheet::names)));
            Err(Error::input(format!("{option}: no column {}; the columns are {columns}", quoted(wanted))))
        }
        None => Ok(()),
    }
}
