//! What Parquet's own types leave out, and Arrow and pandas note in the file's metadata.

use std::collections::HashMap;

use base64::Engine;
use parquet::file::metadata::KeyValue;

#[derive(Clone, Copy, PartialEq)]
pub enum Hint {
    /// A length of time, in ticks of so many nanoseconds.
    Duration { tick: i128 },
    /// A time without a zone.
    WallClock,
}

/// The hint of each column that has one. `None` if there is no such metadata, or it cannot be read.
pub fn by_column(metadata: &[KeyValue]) -> Option<HashMap<String, Hint>> {
    let value = |key: &str| metadata.iter().find(|entry| entry.key == key)?.value.as_deref();
    value("ARROW:schema").and_then(of_arrow).or_else(|| of_pandas(value("pandas")?))
}

const TICKS: [(&str, i128); 4] = [("[s]", 1_000_000_000), ("[ms]", 1_000_000), ("[us]", 1000), ("[ns]", 1)];

fn of_pandas(json: &str) -> Option<HashMap<String, Hint>> {
    let hint = |column: &serde_json::Value| {
        let hint = match column["numpy_type"].as_str()?.strip_prefix("timedelta64") {
            Some(unit) => Hint::Duration { tick: TICKS.iter().find(|(name, _)| *name == unit)?.1 },
            None => (column["pandas_type"] == "datetime").then_some(Hint::WallClock)?,
        };
        Some((column["field_name"].as_str().or(column["name"].as_str())?.to_owned(), hint))
    };
    let document: serde_json::Value = serde_json::from_str(json).ok()?;
    Some(document["columns"].as_array()?.iter().filter_map(hint).collect())
}

/// Follows `Message.header`, `Schema.fields` and `Field.type` of Arrow's FlatBuffers schema, by their slots.
///
/// Arrow's own crates would do this too, but take minutes to build.
fn of_arrow(encoded: &str) -> Option<HashMap<String, Hint>> {
    const TIMESTAMP: usize = 10;
    const DURATION: usize = 18;
    const MOST_NAME_BYTES: usize = 1000;
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    let message = Place { bytes: bytes.strip_prefix(&[0xFF; 4]).unwrap_or(&bytes).get(4..)?, at: 0 }.follow()?;
    let fields = message.slot(2)?.follow()?.slot(1)?.follow()?;
    let hint = |field: Place<'_>| {
        let details = field.slot(3)?.follow()?;
        let hint = match field.slot(2)?.number(1)? {
            DURATION => Hint::Duration { tick: TICKS.get(details.slot(0).map_or(Some(1), |unit| unit.number(2))?)?.1 },
            TIMESTAMP if details.slot(1).and_then(|zone| zone.follow()?.number(4)).unwrap_or(0) == 0 => Hint::WallClock,
            _ => return None,
        };
        let name = field.slot(0)?.follow()?;
        let name = name.bytes.get(name.at + 4..)?.get(..name.number(4)?.min(MOST_NAME_BYTES))?;
        Some((String::from_utf8_lossy(name).into_owned(), hint))
    };
    let fields = (0..fields.number(4)?).map_while(|index| fields.plus(4 + 4 * index).follow());
    Some(fields.filter_map(hint).collect())
}

/// A position in a FlatBuffer.
#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Place<'_> {
    fn plus(self, distance: usize) -> Self {
        Self { at: self.at.saturating_add(distance), ..self }
    }

    fn number(self, length: usize) -> Option<usize> {
        let little_endian = self.bytes.get(self.at..)?.get(..length)?;
        Some(little_endian.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    fn follow(self) -> Option<Self> {
        Some(self.plus(self.number(4)?))
    }

    /// A field of the table that starts here, unless it has its default value.
    fn slot(self, slot: usize) -> Option<Self> {
        let back = (self.number(4)? as u32).cast_signed() as isize;
        let (slots, entry) = (Self { at: self.at.checked_add_signed(-back)?, ..self }, 4 + 2 * slot);
        let distance = slots.plus(entry).number(2).filter(|&distance| distance > 0)?;
        (entry < slots.number(2)?).then(|| self.plus(distance))
    }
}
