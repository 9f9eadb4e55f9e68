//! The options of every command that reads tables.

use std::path::{Path, PathBuf};

use clap::Args;
use windbid::data::{Table, TableOptions};
use windbid::{Error, Result};

/// Add to a command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
#[command(next_help_heading = "Reading tables")]
pub struct TableArguments {
    /// Take a role from the column with this name, part of a name, or position
    #[arg(long = "column", value_name = "[FILE:]ROLE=NAME")]
    columns: Vec<String>,
    /// Keep the rows with this value; repeat it to allow more values or to test more columns
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    filters: Vec<String>,
    /// Zone of times that state none: UTC, Europe/Berlin, +01:00
    #[arg(long, value_name = "[FILE=]ZONE", allow_hyphen_values = true)]
    zone: Vec<String>,
    /// Decimal mark, where the file does not show it: point or comma
    #[arg(long, value_name = "[FILE=]MARK")]
    decimal: Vec<String>,
    /// Order of dates like 03/04/2023, where the file does not show it: dmy, mdy or ymd
    #[arg(long, value_name = "[FILE=]ORDER")]
    date_order: Vec<String>,
    /// Whether times mark the start or the end of their period [default: start, or as the name says]
    #[arg(long, value_name = "[FILE=]EDGE")]
    stamps: Vec<String>,
    /// Encoding of text that is neither Unicode nor Windows-1252
    #[arg(long, value_name = "[FILE=]NAME")]
    encoding: Vec<String>,
    /// Sheet of a workbook, by name or position [default: the first with times]
    #[arg(long, value_name = "[FILE=]SHEET")]
    sheet: Vec<String>,
    /// Unit of the columns with this name or part of a name: kW, MWh, MWh/15min, km/h, GBP/MWh, ct/kWh
    #[arg(long = "unit", value_name = "[FILE:]NAME=UNIT")]
    units: Vec<String>,
    /// Numbers that mark a missing value, or none [default: codes such as -999 that stand out]
    #[arg(long, value_name = "[FILE=]CODE,...", allow_hyphen_values = true)]
    missing: Vec<String>,
}

impl TableArguments {
    /// The files as one table: stacked where they have the same columns, and otherwise joined by time.
    pub fn read(&self, paths: &[impl AsRef<Path>]) -> Result<Table> {
        Table::read_all(paths, &self.options()?)
    }

    pub fn options(&self) -> Result<TableOptions> {
        self.options_for(&[])
    }

    /// `others` are the input files that the command line does not name.
    pub fn options_for(&self, others: &[&PathBuf]) -> Result<TableOptions> {
        let mut options = TableOptions::default();
        for entry in &self.columns {
            let (role, name) = split(entry, "--column", "ROLE=NAME")?;
            let (target, role) = for_file(&mut options, role, ':');
            if target.columns.insert(role.to_owned(), name.to_owned()).is_some_and(|earlier| earlier != name) {
                return Err(Error::input(format!("--column gives two columns for {role:?}")));
            }
        }
        for entry in &self.filters {
            let (column, value) = split(entry, "--where", "COLUMN=VALUE")?;
            options.filters.entry(column.to_owned()).or_default().push(value.to_owned());
        }
        for entry in &self.units {
            let (name, unit) = split(entry, "--unit", "NAME=UNIT")?;
            let (target, name) = for_file(&mut options, name, ':');
            target.units.insert(name.to_owned(), unit.to_owned());
        }
        for entry in &self.missing {
            let (target, codes) = for_file(&mut options, entry, '=');
            let code = |text: &str| text.trim().parse().ok().filter(|code: &f64| code.is_finite());
            let codes: Option<Vec<f64>> = codes.split(',').filter(|&text| text != "none").map(code).collect();
            let codes = codes.ok_or_else(|| Error::input(format!("--missing {entry}: write numbers, or none")))?;
            target.missing.get_or_insert_default().extend(codes);
        }
        assign(&mut options, "--zone", &self.zone, |options| &mut options.zone)?;
        assign(&mut options, "--decimal", &self.decimal, |options| &mut options.decimal)?;
        assign(&mut options, "--date-order", &self.date_order, |options| &mut options.date_order)?;
        assign(&mut options, "--stamps", &self.stamps, |options| &mut options.stamps)?;
        assign(&mut options, "--encoding", &self.encoding, |options| &mut options.encoding)?;
        assign(&mut options, "--sheet", &self.sheet, |options| &mut options.sheet)?;
        let own_entries = [
            &self.columns,
            &self.zone,
            &self.decimal,
            &self.date_order,
            &self.stamps,
            &self.encoding,
            &self.sheet,
            &self.units,
            &self.missing,
        ];
        let mut paths = possible_paths();
        paths.retain(|path| !own_entries.iter().any(|entries| entries.contains(path)));
        paths.extend(others.iter().map(|path| path.display().to_string()));
        options.check_files(&paths)?;
        Ok(options)
    }
}

fn split<'a>(entry: &'a str, option: &str, form: &str) -> Result<(&'a str, &'a str)> {
    let parts = entry.split_once('=').filter(|(name, _)| !name.trim().is_empty());
    parts.ok_or_else(|| Error::input(format!("{option} {entry:?} must have the form {form}")))
}

/// The options that an entry is meant for, and the entry without its file.
fn for_file<'o, 'e>(options: &'o mut TableOptions, entry: &'e str, mark: char) -> (&'o mut TableOptions, &'e str) {
    match entry.rsplit_once(mark) {
        Some((file, rest)) => (options.files.entry(file.to_owned()).or_default(), rest),
        None => (options, entry),
    }
}

/// Everything on the command line that could be a path. A command may read its files in several calls.
fn possible_paths() -> Vec<String> {
    let path = |argument: String| match argument.split_once('=') {
        Some((option, value)) if option.starts_with("--") => value.to_owned(),
        _ => argument,
    };
    std::env::args_os().skip(1).map(|argument| path(argument.to_string_lossy().into_owned())).collect()
}

/// Sets an option for all files, or for one where the entry begins with `FILE=`.
fn assign<T: std::str::FromStr<Err: std::fmt::Display>>(
    options: &mut TableOptions,
    option: &str,
    entries: &[String],
    field: fn(&mut TableOptions) -> &mut Option<T>,
) -> Result<()> {
    for entry in entries {
        let (target, text) = for_file(options, entry, '=');
        let value = text.parse().map_err(|cause| Error::input(format!("{option}: {cause}")))?;
        if field(target).replace(value).is_some() {
            return Err(Error::input(format!("{option} is given twice; for one file, write {option} FILE={text}")));
        }
    }
    Ok(())
}
