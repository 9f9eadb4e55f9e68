//! A settings file as it was written, with overrides applied and nothing checked yet.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use toml::de::DeTable;
use toml::{Table, Value};

use crate::{Error, Result};

/// Settings files are small; a larger file is some other kind of file.
const MAX_BYTES: u64 = 16 << 20;

/// TOML settings that remember where each key came from.
#[derive(Clone, Debug)]
pub struct Document {
    pub table: Table,
    /// The file's name, for messages.
    pub origin: String,
    /// Where relative paths start.
    pub folder: PathBuf,
    lines: HashMap<String, usize>,
}

/// The bytes of a file that holds `what`, unless there are too many. A pipe or a device does not tell its size.
pub fn read_at_most(path: &Path, most_bytes: u64, what: &str) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::unreadable(path, cause);
    let (file, mut bytes) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
    let stated = file.metadata().map_err(unreadable)?.len();
    if stated > most_bytes || file.take(most_bytes + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > most_bytes
    {
        return Err(Error::unreadable(path, format!("it is too large: {what} may have {} MiB", most_bytes >> 20)));
    }
    Ok(bytes)
}

/// The text of a settings file, in whatever encoding an editor has saved it.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = read_at_most(path, MAX_BYTES, "settings")?;
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    Ok(if malformed { encoding_rs::WINDOWS_1252.decode(&bytes).0 } else { text }.into_owned())
}

impl Document {
    /// Reads TOML, or JSON if the text starts with a brace.
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&read_text(path)?, &path.display().to_string(), path.parent().unwrap_or(Path::new("")))
    }

    pub fn parse(text: &str, origin: &str, folder: &Path) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let mut document = Self::from_table(Table::new(), origin, folder);
        if text.trim_start().starts_with('{') {
            let invalid = |cause: serde_json::Error| Error::input(format!("{origin}: {cause}"));
            let mut json: serde_json::Value = serde_json::from_str(text).map_err(invalid)?;
            // A summary carries its scenario, so that it can be run again.
            let settings = json.get_mut("scenario").filter(|part| part.is_object()).map(serde_json::Value::take);
            if settings.is_none() && json.get("warnings").is_some() {
                return Err(Error::input(format!(
                    "{origin} is a summary without a scenario; only that of `run` can be run again"
                )));
            }
            document.table = serde_json::from_value(settings.unwrap_or(json)).map_err(invalid)?;
        } else {
            let invalid = |cause: toml::de::Error| Error::input(format!("{origin}: {}", cause.to_string().trim_end()));
            document.table = text.parse().map_err(invalid)?;
            let line_ends: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
            document.note_lines(DeTable::parse(text).map_err(invalid)?.get_ref(), "", &line_ends);
        }
        Ok(document)
    }

    pub fn from_table(table: Table, origin: &str, folder: &Path) -> Self {
        Self { table, origin: origin.to_owned(), folder: folder.to_owned(), lines: HashMap::new() }
    }

    fn note_lines(&mut self, table: &DeTable, prefix: &str, line_ends: &[usize]) {
        for (key, value) in table {
            let path = format!("{prefix}{}", key.get_ref());
            if let Some(inner) = value.get_ref().as_table() {
                self.note_lines(inner, &format!("{path}."), line_ends);
            }
            self.lines.insert(path, 1 + line_ends.partition_point(|&end| end < key.span().start));
        }
    }

    /// Replaces or adds the value at a dotted key.
    pub fn set(&mut self, key: &str, value: Value) -> Result<()> {
        let parts: Vec<&str> = key.split('.').map(|part| part.trim().trim_matches('"')).collect();
        if parts.len() > 8 || parts.contains(&"") {
            return Err(Error::input(format!("`{key}` is not a key; write one such as market.drift")));
        }
        let mut table = &mut self.table;
        for &part in &parts[..parts.len() - 1] {
            table = (table.entry(part).or_insert_with(|| Table::new().into()).as_table_mut())
                .ok_or_else(|| Error::input(format!("cannot set {key}: `{part}` is a value and has no keys")))?;
        }
        table.insert(parts[parts.len() - 1].to_owned(), value);
        let (path, prefix) = (parts.join("."), parts.join(".") + ".");
        self.lines.retain(|known, _| *known != path && !known.starts_with(&prefix));
        Ok(())
    }

    /// The file and, if the key stands in it, the line.
    pub fn locate(&self, key: &str) -> String {
        match self.lines.get(key) {
            Some(line) => format!("{}, line {line}", self.origin),
            None => self.origin.clone(),
        }
    }
}

/// The value of a dotted key, with the paths in it made absolute from `folder`.
pub fn anchored(key: &str, value: &Value, folder: &Path) -> Value {
    match value {
        Value::Array(paths) if matches!(key.rsplit('.').next(), Some("forecasts" | "prices")) => {
            paths.iter().map(|path| anchored(key, path, folder)).collect::<Vec<_>>().into()
        }
        Value::Table(table) => {
            Value::Table(table.iter().map(|(key, value)| (key.clone(), anchored(key, value, folder))).collect())
        }
        Value::String(path)
            if matches!(
                key.rsplit('.').next(),
                Some("file" | "fitted" | "joint" | "forecasts" | "prices" | "positions")
            ) =>
        {
            std::path::absolute(folder.join(path))
                .map_or_else(|_| value.clone(), |path| path.display().to_string().into())
        }
        _ => value.clone(),
    }
}

/// A TOML number, whole or not.
pub fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}
