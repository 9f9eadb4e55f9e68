//! A setting that may differ between trading dates.

use serde::{Deserialize, Serialize};
use toml::Value;

use crate::data::key_table::Key;
use crate::data::keys::{Allowed, Keys};
use crate::{Error, Result};

/// One number for all trading dates, or one for each. Make it with `0.5.into()` or `[2.0, 0.5].into()`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ByDate(Vec<f64>);

impl Key for ByDate {
    const EXPECTED: &'static str = "a number, or a list with one for each trading hour";

    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        match keys.raw(key).is_some_and(Value::is_array) {
            true => Key::read(keys, key).map(Self),
            false => f64::read(keys, key).map(Self::from),
        }
    }

    fn write(&self) -> Value {
        // JSON has no infinity, and no trade is as large as this.
        let values: Vec<f64> = self.0.iter().map(|value| if value.is_infinite() { 1e12 } else { *value }).collect();
        if let [value] = values[..] { value.write() } else { values.write() }
    }
}

impl ByDate {
    pub(crate) fn values(&self) -> &[f64] {
        &self.0
    }

    pub(crate) fn at(&self, date: usize) -> f64 {
        self.0[date.min(self.0.len() - 1)]
    }

    pub(crate) fn check(&self, name: &'static str, allowed: Allowed, dates: usize) -> Result<()> {
        match self.0[..] {
            [value] => allowed.check(name, value),
            _ if self.0.len() == dates && self.0.iter().all(|&value| allowed.contains(value)) => Ok(()),
            _ => Err(Error::not_allowed(
                name,
                format!("a number {allowed}, or a list of {dates} such numbers, one for each trading hour"),
            )),
        }
    }
}

impl Default for ByDate {
    fn default() -> Self {
        0.0.into()
    }
}

impl From<f64> for ByDate {
    fn from(value: f64) -> Self {
        Self(vec![value])
    }
}

impl From<Vec<f64>> for ByDate {
    fn from(values: Vec<f64>) -> Self {
        Self(values)
    }
}

impl<const DATES: usize> From<[f64; DATES]> for ByDate {
    fn from(values: [f64; DATES]) -> Self {
        Self(values.into())
    }
}
