//! What a caller can say about how tables are read.

use std::collections::BTreeMap;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::read::source_of;
use crate::{Error, Result};

/// How to read tables. Whatever is left unset is settled from the file, or refused by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TableOptions {
    /// The column of each role: its name, an unambiguous part of its name, or its position from 1.
    pub columns: BTreeMap<String, String>,
    /// Keeps the rows in which each named column has one of the listed values.
    pub filters: BTreeMap<String, Vec<String>>,
    /// The zone of times that state none: `UTC`, `Europe/Berlin` or `+01:00`.
    pub zone: Option<String>,
    /// The decimal mark of numbers.
    pub decimal: Option<DecimalMark>,
    /// The order of dates such as `03/04/2023`.
    pub date_order: Option<DateOrder>,
    /// Which end of its period a row's time marks. The default is the start, unless the column's name
    /// says otherwise, as `period_end` does.
    pub stamps: Option<PeriodEdge>,
    /// The encoding of text without a byte-order mark, such as `windows-1251`.
    pub encoding: Option<String>,
    /// The sheet of a workbook, by name or position from 1.
    pub sheet: Option<String>,
    /// The unit of the columns that each key means, such as `kW`, `MWh/15min` or `GBP/MWh`. It is added to their names.
    pub units: BTreeMap<String, String>,
    /// The numbers that mark a missing value in a history. By default these are codes such as -999 that stand out.
    pub missing: Option<Vec<f64>>,
    /// Options for the files whose path ends with the key, with or without the extension.
    pub files: BTreeMap<String, TableOptions>,
    /// For the trades so far, which may be none. No other task takes a table without rows.
    #[doc(hidden)]
    #[serde(skip)]
    pub allows_no_rows: bool,
}

impl TableOptions {
    /// Refuses options for a file that is not among `paths`, which would otherwise be ignored.
    pub fn check_files(&self, paths: &[impl AsRef<Path>]) -> Result<()> {
        let is_given = |key: &str| paths.iter().any(|path| names_file(key, &source_of(path.as_ref())));
        match self.files.keys().find(|key| !is_given(key)) {
            Some(key) => Err(Error::input(format!("an option is given for the file {key:?}, which is not an input"))),
            None => Ok(()),
        }
    }

    /// The options that are given for this file alone.
    pub(crate) fn only_for(&self, source: &str) -> Self {
        let mut named: Vec<_> = self.files.iter().filter(|(key, _)| names_file(key, source)).collect();
        named.sort_by_key(|(key, _)| key.len());
        named.into_iter().fold(Self::default(), |options, (_, closer)| options.overridden_by(closer.clone()))
    }

    /// The options in force for one file.
    pub(super) fn for_file(&self, source: &str) -> Self {
        self.overridden_by(self.only_for(source))
    }

    fn overridden_by(&self, own: Self) -> Self {
        Self {
            columns: self.columns.clone().into_iter().chain(own.columns).collect(),
            filters: self.filters.clone().into_iter().chain(own.filters).collect(),
            zone: own.zone.or_else(|| self.zone.clone()),
            decimal: own.decimal.or(self.decimal),
            date_order: own.date_order.or(self.date_order),
            stamps: own.stamps.or(self.stamps),
            encoding: own.encoding.or_else(|| self.encoding.clone()),
            sheet: own.sheet.or_else(|| self.sheet.clone()),
            units: self.units.clone().into_iter().chain(own.units).collect(),
            missing: own.missing.or_else(|| self.missing.clone()),
            files: BTreeMap::new(),
            allows_no_rows: own.allows_no_rows || self.allows_no_rows,
        }
    }
}

/// Whether `key` is the end of the path `source`, with or without its extensions.
fn names_file(key: &str, source: &str) -> bool {
    let (key, source) = (key.replace('\\', "/"), source.replace('\\', "/"));
    let name_start = source.rfind('/').map_or(0, |slash| slash + 1);
    let dots = source.match_indices('.').map(|(at, _)| at).filter(|&at| at > name_start);
    dots.chain([source.len()]).any(|end| Path::new(&source[..end]).ends_with(&key))
}

/// The mark between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The order of day, month and year in a date of three numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/01/2024`
    #[serde(rename = "dmy")]
    DayFirst,
    /// `01/31/2024`
    #[serde(rename = "mdy")]
    MonthFirst,
    /// `24/01/31`
    #[serde(rename = "ymd")]
    YearFirst,
}

/// An end of a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PeriodEdge {
    /// The period begins at the stamp.
    Start,
    /// The period ends at the stamp. The reader moves such stamps back by one step.
    End,
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(Error::input(format!("{text:?} is not a decimal mark: use point or comma"))),
        }
    }
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "dmy" | "day-first" => Ok(Self::DayFirst),
            "mdy" | "month-first" => Ok(Self::MonthFirst),
            "ymd" | "year-first" => Ok(Self::YearFirst),
            _ => Err(Error::input(format!("{text:?} is not a date order: use dmy, mdy or ymd"))),
        }
    }
}

impl FromStr for PeriodEdge {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "start" => Ok(Self::Start),
            "end" => Ok(Self::End),
            _ => Err(Error::input(format!("{text:?} is not an end of a period: use start or end"))),
        }
    }
}
