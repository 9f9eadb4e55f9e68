//! Checked reading of a settings table. Each value read, or its default, is also recorded.

use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use toml::{Table, Value};

use super::document::{Document, number};
use crate::{Error, Result};

/// The numbers that a key accepts.
#[derive(Clone, Copy, Debug)]
pub struct Allowed {
    low: f64,
    high: f64,
    includes_low: bool,
}

impl Allowed {
    /// For a key whose range is checked where its typed value is put to use.
    pub const FINITE: Self = Self::within(f64::MAX);
    pub const PRICE: Self = Self::within(1e6);
    pub const DEVIATION: Self = Self::between(0.0, 1e6);
    pub const COST: Self = Self::between(0.0, 1e9);
    pub const CORRELATION: Self = Self::within(1.0);

    pub const fn between(low: f64, high: f64) -> Self {
        Self { low, high, includes_low: true }
    }

    pub const fn positive_up_to(high: f64) -> Self {
        Self { low: 0.0, high, includes_low: false }
    }

    pub fn counts(range: RangeInclusive<u64>) -> Self {
        Self::between(*range.start() as f64, *range.end() as f64)
    }

    pub const fn within(magnitude: f64) -> Self {
        Self::between(-magnitude, magnitude)
    }

    pub fn contains(self, number: f64) -> bool {
        number <= self.high && (number > self.low || self.includes_low && number == self.low)
    }

    pub fn check(self, name: &'static str, number: f64) -> Result<()> {
        if self.contains(number) { Ok(()) } else { Err(Error::not_allowed(name, format!("a number {self}"))) }
    }

    fn accept(self, value: &Value) -> Option<f64> {
        number(value).filter(|&number| self.contains(number))
    }
}

impl fmt::Display for Allowed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |x: f64| if x != 0.0 && !(1e-4..1e5).contains(&x.abs()) { format!("{x:e}") } else { x.to_string() };
        let (low, high) = (short(self.low), short(self.high));
        if self.high == f64::MAX {
            out.write_str("of finite size")
        } else if self.high.is_infinite() {
            write!(out, "of {low} or more")
        } else if self.includes_low {
            write!(out, "from {low} to {high}")
        } else {
            write!(out, "above {low} and at most {high}")
        }
    }
}

/// One table of a [`Document`]. A `default` of `None` makes a key required.
pub struct Keys<'a> {
    document: &'a Document,
    prefix: String,
    table: &'a Table,
    resolved: Table,
}

impl<'a> Keys<'a> {
    pub fn root(document: &'a Document) -> Self {
        Self { document, prefix: String::new(), table: &document.table, resolved: Table::new() }
    }

    /// Everything that was read, with defaults filled in.
    pub fn resolved(&self) -> &Table {
        &self.resolved
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    /// The value as written, unchecked and unrecorded.
    pub fn raw(&self, key: &str) -> Option<&'a Value> {
        self.table.get(key)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.table.keys().map(String::as_str)
    }

    pub fn record(&mut self, key: &str, value: impl Into<Value>) {
        self.resolved.insert(key.to_owned(), value.into());
    }

    /// An error that names the file, the line, the key and its value, followed by `complaint`.
    pub fn error(&self, key: &str, complaint: impl fmt::Display) -> Error {
        let path = format!("{}{key}", self.prefix);
        let place = self.document.locate(&path);
        let mut parts = key.split('.');
        let nested = || parts.next().and_then(|first| parts.try_fold(self.raw(first)?, Value::get));
        let shown = self.raw(key).or_else(nested).filter(|value| !value.is_table()).map(Value::to_string);
        match shown.filter(|text| text.len() <= 120) {
            Some(value) => Error::input(format!("{place}: {path} = {value} {complaint}")),
            None => Error::input(format!("{place}: {path} {complaint}")),
        }
    }

    /// Gives the refusal of a typed setting the place of its key, which is named from this table on.
    pub fn locate<T>(&self, checked: Result<T>) -> Result<T> {
        checked.map_err(|cause| match cause {
            Error::Setting { name, complaint } => self.error(name, complaint),
            other => other,
        })
    }

    /// Refuses any other key. Call it first, so that a misspelt key is not reported as a missing one.
    pub fn allow(&self, known: &[&str]) -> Result<()> {
        match self.names().find(|name| !known.contains(name)) {
            None => Ok(()),
            Some(name) => Err(self.error(name, format!("is an unknown key. {}", suggest(name, known)))),
        }
    }

    fn read<T: Clone + Into<Value>>(
        &mut self,
        key: &str,
        default: Option<T>,
        expected: impl fmt::Display,
        accept: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<T> {
        let value = match self.raw(key) {
            Some(value) => {
                accept(value).ok_or_else(|| self.error(key, format!("is not allowed: it must be {expected}")))
            }
            None => default.ok_or_else(|| self.error(key, format!("is missing: it must be {expected}"))),
        }?;
        self.record(key, value.clone());
        Ok(value)
    }

    pub fn number(&mut self, key: &str, allowed: Allowed, default: Option<f64>) -> Result<f64> {
        self.read(key, default, format_args!("a number {allowed}"), |value| allowed.accept(value))
    }

    /// A whole number, which may be written as `1e6`.
    pub fn count(&mut self, key: &str, allowed: RangeInclusive<u64>, default: Option<u64>) -> Result<u64> {
        let expected = format!("a whole number from {} to {}", allowed.start(), allowed.end());
        let count = self.read(key, default.map(|count| count as i64), expected, |value| {
            let from_float = value.as_float().filter(|x| x.fract() == 0.0 && x.abs() < 1e15).map(|x| x as i64);
            value.as_integer().or(from_float).filter(|&n| u64::try_from(n).is_ok_and(|n| allowed.contains(&n)))
        })?;
        Ok(count as u64)
    }

    /// Refuses a `version` above the `newest` that is known. Without the key it is the first.
    pub fn check_version(&mut self, newest: u64) -> Result<()> {
        if self.count("version", 1..=u64::from(u32::MAX), Some(1))? > newest {
            return Err(self.error("version", format!("needs a newer windbid: this one reads version {newest}")));
        }
        Ok(())
    }

    pub fn numbers(&mut self, key: &str, allowed: Allowed, default: Option<Vec<f64>>) -> Result<Vec<f64>> {
        self.read(key, default, format_args!("a list of numbers {allowed}"), |value| list(value, allowed))
    }

    /// A list of two numbers, the lower one first.
    pub fn interval(&mut self, key: &str, allowed: Allowed, default: Option<[f64; 2]>) -> Result<[f64; 2]> {
        let expected = format!("[low, high]: two numbers {allowed}, the lower one first");
        let ordered = |value: &Value| list(value, allowed).filter(|ends| ends.len() == 2 && ends[0] <= ends[1]);
        self.read(key, default.map(Vec::from), expected, ordered).map(|ends| [ends[0], ends[1]])
    }

    pub fn flag(&mut self, key: &str, default: bool) -> Result<bool> {
        self.read(key, Some(default), "true or false", Value::as_bool)
    }

    pub fn text(&mut self, key: &str, default: Option<&str>) -> Result<String> {
        self.read(key, default.map(str::to_owned), "a text in quotes", |value| value.as_str().map(str::to_owned))
    }

    /// The option whose name is given.
    pub fn choice<T: Clone>(&mut self, key: &str, options: &[(&str, T)], default: Option<&str>) -> Result<T> {
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        if !self.has(key) && default.is_none() {
            return Err(self.error(key, format!("is missing. Choose from: {}", names.join(", "))));
        }
        let given = self.text(key, default)?;
        let chosen = options.iter().find(|(name, _)| *name == given).map(|(_, option)| option.clone());
        chosen.ok_or_else(|| self.error(key, format!("is not allowed. {}", suggest(&given, &names))))
    }

    /// A path relative to the document. It is not recorded: record what the file held instead.
    pub fn path(&mut self, key: &str) -> Result<PathBuf> {
        let relative = self.text(key, None)?;
        self.resolved.remove(key);
        Ok(self.document.folder.join(relative))
    }

    /// Reads an inner table, which counts as empty if it is absent.
    pub fn section<T>(&mut self, key: &str, read: impl FnOnce(&mut Keys) -> Result<T>) -> Result<T> {
        let absent = Value::Table(Table::new());
        let (result, resolved) = self.nested(key, key, self.raw(key).unwrap_or(&absent), read)?;
        self.record(key, resolved);
        Ok(result)
    }

    /// Reads a list of one or more tables.
    pub fn sections<T>(&mut self, key: &str, mut read: impl FnMut(&mut Keys) -> Result<T>) -> Result<Vec<T>> {
        let entries = self.raw(key).and_then(Value::as_array).filter(|entries| !entries.is_empty());
        let entries = entries.ok_or_else(|| self.error(key, "must be a list of one or more tables"))?;
        let (results, resolved): (Vec<T>, Vec<Table>) = (entries.iter().enumerate())
            .map(|(index, entry)| self.nested(key, &format!("{key}[{index}]"), entry, &mut read))
            .collect::<Result<_>>()?;
        self.record(key, resolved);
        Ok(results)
    }

    fn nested<T>(
        &self,
        key: &str,
        label: &str,
        value: &Value,
        read: impl FnOnce(&mut Keys) -> Result<T>,
    ) -> Result<(T, Table)> {
        let table = value.as_table().ok_or_else(|| self.error(key, "is not allowed: a table of keys belongs here"))?;
        let prefix = format!("{}{label}.", self.prefix);
        let mut keys = Keys { document: self.document, prefix, table, resolved: Table::new() };
        Ok((read(&mut keys)?, keys.resolved))
    }
}

fn list(value: &Value, allowed: Allowed) -> Option<Vec<f64>> {
    value.as_array()?.iter().map(|entry| allowed.accept(entry)).collect()
}

pub fn suggest(given: &str, known: &[&str]) -> String {
    let likeness = |name: &str| strsim::jaro_winkler(&given.to_lowercase(), &name.to_lowercase());
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|name| likeness(name) > 0.7);
    let hint = nearest.map_or(String::new(), |name| format!("Did you mean `{name}`? "));
    format!("{hint}Choose from: {}", known.join(", "))
}
