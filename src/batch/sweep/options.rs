//! What a caller can say about one run of a sweep.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Which cases to run, and what to keep beyond what the sweep file asks for.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SweepOptions {
    /// Run only this share of the cases, and gather nothing.
    pub shard: Option<Shard>,
    /// Keep a lookup table of each policy.
    pub tables: Option<TableFormat>,
    /// Keep each policy.
    pub policies: bool,
}

/// How a sweep stores lookup tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TableFormat {
    /// CSV, with the description in a second file.
    Csv,
    /// Parquet.
    Parquet,
}

impl FromStr for TableFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "parquet" => Ok(Self::Parquet),
            _ => Err(Error::input(format!("{text:?} is not a format of tables: use csv or parquet"))),
        }
    }
}

/// Every N-th case from case I on, written `I/N`.
///
/// `0/N` is the same as `N/N`, so job arrays may count from 0 or from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Shard {
    pub(super) fn has(self, case_index: usize) -> bool {
        (case_index + 1) % self.count == self.number % self.count
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |(number, count): (&str, &str)| {
            Some(Self { number: number.trim().parse().ok()?, count: count.trim().parse().ok()? })
        };
        text.split_once('/').and_then(parse).filter(|shard| shard.count > 0 && shard.number <= shard.count).ok_or_else(
            || {
                Error::input(format!(
                    "{text:?} is not a shard: write I/N, with I from 1 to N or from 0 to N-1, such as 2/8"
                ))
            },
        )
    }
}

impl TryFrom<String> for Shard {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.number, self.count)
    }
}
