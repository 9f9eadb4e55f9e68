//! The JSON envelope of saved states and fitted models: what it is, its version, and a checksum.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::data::document::read_at_most;
use crate::{Error, Result, VERSION};

/// Parsed, JSON takes about ten times its size.
const MOST_BYTES: u64 = 400 << 20;

pub struct Format {
    pub name: &'static str,
    pub version: u64,
}

/// Of the values alone, so that spacing, the order of keys and the spelling of numbers may change.
fn checksum(content: &Value) -> u32 {
    fn absorb(sum: &mut crc32fast::Hasher, value: &Value) {
        match value {
            Value::Null => sum.update(b"-"),
            Value::Bool(flag) => sum.update(&[u8::from(*flag)]),
            // Adding 0 turns -0 into 0.
            Value::Number(number) => sum.update(&(number.as_f64().unwrap_or_default() + 0.0).to_le_bytes()),
            Value::String(text) => sum.update(text.as_bytes()),
            Value::Array(values) => values.iter().for_each(|value| absorb(sum, value)),
            Value::Object(fields) => {
                for (key, value) in fields.iter().collect::<BTreeMap<_, _>>() {
                    sum.update(key.as_bytes());
                    absorb(sum, value);
                }
            }
        }
        sum.update(b";");
    }
    let mut sum = crc32fast::Hasher::new();
    absorb(&mut sum, content);
    sum.finalize()
}

impl Format {
    pub fn write(&self, content: &impl Serialize) -> String {
        let content = json!(content);
        let envelope = json!({
            "format": self.name, "version": self.version, "written_by": VERSION,
            "checksum": checksum(&content), "content": content,
        });
        format!("{envelope}\n")
    }

    /// `origin` names the text in messages.
    pub fn read<T: DeserializeOwned>(&self, text: &str, origin: &str) -> Result<T> {
        let refuse = |problem: String| Error::input(format!("{origin} {problem}"));
        let mut envelope: Value = serde_json::from_str(text)
            .map_err(|cause| refuse(format!("is damaged, or is not a {}: {cause}", self.name)))?;
        if envelope["format"] != self.name {
            return Err(refuse(format!("is not a {}", self.name)));
        }
        if envelope["version"] != self.version {
            let (found, known) = (&envelope["version"], self.version);
            return Err(refuse(format!(
                "has format version {found}, and this windbid reads version {known}: upgrade it"
            )));
        }
        if envelope["checksum"] != checksum(&envelope["content"]) {
            return Err(refuse("is damaged or was edited: its checksum does not match".to_owned()));
        }
        serde_json::from_value(envelope["content"].take()).map_err(|cause| refuse(format!("is damaged: {cause}")))
    }

    pub fn load<T: DeserializeOwned>(&self, path: &Path) -> Result<T> {
        let bytes = read_at_most(path, MOST_BYTES, &format!("a {}", self.name))?;
        self.read(&encoding_rs::UTF_8.decode(&bytes).0, &path.display().to_string())
    }
}
