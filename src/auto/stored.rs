//! The file of an `auto` model.

use std::path::Path;

use toml::{Table, Value};

use super::inputs::input_count;
use super::model::{AutoModel, Learned, SiteModel, StoredModel};
use crate::calibrate::FittedModel;
use crate::calibrate::stored::{HEADING, Label};
use crate::data::document::read_text;
use crate::{Error, Result};

const VERSION: i64 = 1;

impl AutoModel {
    /// The text of its file. Reading it gives back the same model, bit for bit.
    pub fn to_toml(&self) -> String {
        // The dynamics come last and end in a bracket, so that a copy that is cut short cannot be read.
        let (learned, dynamics) = (toml::to_string(&self.learned).unwrap_or_default(), self.dynamics.to_toml());
        let dynamics = &dynamics[HEADING.len()..];
        format!("{HEADING}version = {VERSION}\nkind = \"auto\"\n{learned}\n[dynamics]\n{dynamics}")
    }

    fn from_toml(text: &str) -> Result<Self> {
        let damaged = |cause: &str| Error::input(format!("the auto model is damaged: {}", cause.trim_end()));
        let mut table = text.parse::<Table>().map_err(|cause| damaged(&cause.to_string()))?;
        table.retain(|key, _| !["version", "kind"].contains(&key));
        let Some(Value::Table(dynamics)) = table.remove("dynamics") else {
            return Err(damaged("it has no `dynamics`"));
        };
        let dynamics = FittedModel::from_toml(&dynamics.to_string()).map_err(|cause| damaged(&cause.to_string()))?;
        if let Some(key) = table.iter().find_map(|(key, value)| unusable(key, value)) {
            return Err(damaged(&format!("`{key}` has a value that no fit gives")));
        }
        let learned: Learned = table.try_into().map_err(|cause: toml::de::Error| damaged(&cause.to_string()))?;
        learned.flaw().map_or(Ok(()), |flaw| Err(damaged(flaw)))?;
        Ok(Self { learned, dynamics })
    }
}

/// The first key with a number that is out of its range, or with a curve whose lists do not pair up.
fn unusable<'a>(key: &'a str, value: &'a Value) -> Option<&'a str> {
    let allowed = match key {
        "step_hours" => 1e-4..=1e7,
        "known_after_hours" | "leads_hours" => 0.0..=1e6,
        "capacity" => 1e-6..=1e20,
        "lowest" => -1e20..=0.0,
        "highest" | "unit" | "typical_scale" | "typical_sizes" | "mean_squares" => 0.0..=1e20,
        "trust" | "weights" => 0.0..=1.0,
        _ => -1e20..=1e20,
    };
    match value {
        Value::Float(number) => (!allowed.contains(number)).then_some(key),
        Value::Integer(number) => (!allowed.contains(&(*number as f64))).then_some(key),
        Value::Array(values) => values.iter().find_map(|value| unusable(key, value)),
        Value::Table(table) => {
            let length = |name: &str| table.get(name).and_then(Value::as_array).map_or(0, Vec::len);
            let is_unpaired = key == "curve" && (length("speeds") == 0 || length("speeds") != length("powers"));
            is_unpaired.then_some(key).or_else(|| table.iter().find_map(|(key, value)| unusable(key, value)))
        }
        _ => None,
    }
}

impl Learned {
    fn flaw(&self) -> Option<&'static str> {
        let fits = |site: &SiteModel| {
            let inputs = input_count(self.neighbours());
            site.rules.len() == self.leads_hours.len()
                && site.rules.iter().all(|rule| rule.mean.coefficients.len() == inputs)
        };
        if self.leads_hours.is_empty() || !self.leads_hours.is_sorted_by(|longer, shorter| longer > shorter) {
            Some("`leads_hours` must list one or more different leads, longest first")
        } else if self.sites.is_empty() || !self.targets().iter().all(fits) {
            Some("each site needs a rule for each lead, with a coefficient for each input")
        } else {
            None
        }
    }
}

impl StoredModel {
    /// Reads the text of either kind of file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let label = Label::of(text)?;
        if !label.is_auto() {
            return FittedModel::from_toml(text).map(Self::Law);
        }
        label.check_version(VERSION)?;
        Ok(Self::Auto(Box::new(AutoModel::from_toml(text)?)))
    }

    /// Reads either kind of file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_toml(&read_text(path)?).map_err(|cause| Error::unreadable(path, cause))
    }
}
