//! The JSON envelope of saved states and fitted models: what it is, its version, and a checksum.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{Error, Result, VERSION};

pub struct Format {
    pub name: &'static str,
    pub version: u64,
}

/// Of the values alone, so that spacing and line endings may change.
fn checksum(content: &Value) -> u32 {
    crc32fast::hash(content.to_string().as_bytes())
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
        let bytes = std::fs::read(path).map_err(|cause| Error::unreadable(path, cause))?;
        self.read(&encoding_rs::UTF_8.decode(&bytes).0, &path.display().to_string())
    }
}
