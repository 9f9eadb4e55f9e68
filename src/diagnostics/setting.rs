//! How messages name a setting.
//!
//! A setting has one name, that of its field in Rust. The command spells it as a flag and Python as a keyword, in
//! errors and warnings alike.

use std::fmt;
use std::sync::OnceLock;

use crate::{Error, Result};

/// Writes a setting's name, with the value that a message quotes or advises, if there is one.
pub type Spelling = fn(name: &str, value: Option<&str>) -> String;

static SPELLING: OnceLock<Spelling> = OnceLock::new();

/// Chooses how this process's messages name settings. Only the first call counts, so it belongs in `main`.
///
/// Without it, messages say `` `zone` `` and `` `zone = Europe/Berlin` ``.
pub fn spell_settings(spelling: Spelling) {
    SPELLING.get_or_init(|| spelling);
}

fn spell(name: &str, value: Option<&str>) -> String {
    match (SPELLING.get(), value) {
        (Some(spelling), _) => spelling(name, value),
        (None, None) => format!("`{name}`"),
        (None, Some(value)) => format!("`{name} = {value}`"),
    }
}

/// An option of a task, for use in a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Setting(pub &'static str);

impl Setting {
    /// The setting together with a value.
    pub fn with(self, value: impl fmt::Display) -> String {
        spell(self.0, Some(&value.to_string()))
    }

    /// Refuses a value outside its range.
    pub fn check_range<T: PartialOrd + fmt::Display>(self, value: Option<T>, low: T, high: T) -> Result<()> {
        match value.filter(|value| !(*value >= low && *value <= high)) {
            Some(value) => {
                Err(Error::input(format!("{} is not allowed: it must be from {low} to {high}", self.with(value))))
            }
            None => Ok(()),
        }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&spell(self.0, None))
    }
}
