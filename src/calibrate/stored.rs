//! The fitted-model file.

use std::path::Path;

use serde::Deserialize;

use super::{Coefficients, FittedModel};
use crate::data::document::read_text;
use crate::forecast::LawKind;
use crate::setting::Setting;
use crate::{Error, Result};

const VERSION: i64 = 1;
/// The first line of every file of a fitted forecast model.
pub const HEADING: &str =
    "# A forecast model fitted by `windbid calibrate`. A scenario includes it with `fitted = \"<this file>\"`.\n";

/// What a file of a fitted model says that it is.
#[derive(Deserialize)]
pub struct Label {
    version: Option<i64>,
    kind: Option<String>,
}

impl Label {
    pub fn of(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(malformed)
    }

    pub fn is_auto(&self) -> bool {
        self.kind.as_deref() == Some("auto")
    }

    pub fn check_version(&self, known: i64) -> Result<()> {
        match self.version {
            Some(version) if version == known => Ok(()),
            Some(other) => Err(Error::input(format!(
                "the fitted model has version {other}, but this windbid reads version {known}; upgrade windbid or \
                 calibrate again"
            ))),
            None => Err(Error::input("not a fitted model: it has no `version`; `windbid calibrate` writes one")),
        }
    }
}

fn malformed(cause: toml::de::Error) -> Error {
    Error::input(format!("not a fitted model: {}", cause.to_string().trim_end()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    #[serde(rename = "version")]
    _version: i64,
    kind: LawKind,
    shape: f64,
    floor: Option<f64>,
    speed: Vec<Speed>,
    leads: Vec<Coefficients>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Speed {
    lead_hours: f64,
    value: f64,
}

impl FittedModel {
    /// The text of the fitted-model file. Reading it gives back the same model, bit for bit.
    pub fn to_toml(&self) -> String {
        let Self { kind, shape, .. } = self;
        let mut text = format!("{HEADING}version = {VERSION}\nkind = \"{kind}\"\nshape = {shape:?}\n");
        text.extend(self.floor.map(|floor| format!("floor = {floor:?}  # the lowest corrected forecast\n")));
        text += "\n# Per sqrt(hour), from each lead down to the next.\nspeed = [\n";
        for (lead, value) in self.leads.iter().zip(&self.speeds) {
            text += &format!("    {{ lead_hours = {:?}, value = {value:?} }},\n", lead.lead_hours);
        }
        // The file ends in a bracket, so that a copy that is cut short cannot be read as a smaller model.
        text += "]\n\n# The forecast is a0 + a1 * mean, and its variance follows from c + d * spread^2.\nleads = [\n";
        for Coefficients { lead_hours, a0, a1, c, d, typical_spread } in &self.leads {
            text += &format!(
                "    {{ lead_hours = {lead_hours:?}, a0 = {a0:?}, a1 = {a1:?}, c = {c:?}, d = {d:?}, \
                 typical_spread = {typical_spread:?} }},\n"
            );
        }
        text + "]\n"
    }

    /// Reads the text of a fitted-model file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let label = Label::of(text)?;
        if label.is_auto() {
            return Err(Error::input(format!(
                "an auto model corrects whole histories, not single rows; take `forecast` and `uncertainty` from the \
                 {} of its calibration",
                Setting("forecasts")
            )));
        }
        label.check_version(VERSION)?;
        Self::checked(toml::from_str(text).map_err(malformed)?).map_err(Error::Input)
    }

    /// Reads a fitted-model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_toml(&read_text(path)?).map_err(|cause| Error::unreadable(path, cause))
    }

    fn checked(stored: Stored) -> std::result::Result<Self, String> {
        let Stored { kind, shape, floor, speed, leads, .. } = stored;
        let at_least = |key: &str, value: f64, lowest: f64| match value.is_finite() && value >= lowest {
            true => Ok(()),
            false if value.is_finite() => Err(format!("{key} = {value} must be {lowest} or more")),
            false => Err(format!("{key} = {value} must be a finite number")),
        };
        at_least("shape", shape, 0.0)?;
        speed.iter().try_for_each(|speed| at_least("speed", speed.value, 0.0))?;
        for lead in &leads {
            at_least("a0", lead.a0, f64::MIN).and(at_least("a1", lead.a1, f64::MIN))?;
            let sizes = [
                ("lead_hours", lead.lead_hours),
                ("c", lead.c),
                ("d", lead.d),
                ("typical_spread", lead.typical_spread),
            ];
            sizes.into_iter().try_for_each(|(key, value)| at_least(key, value, 0.0))?;
        }
        let hours: Vec<f64> = leads.iter().map(|lead| lead.lead_hours).collect();
        if !kind.has_shape() && shape != 0.0 {
            Err(format!("shape = {shape} must be 0 for a {kind} model"))
        } else if kind.is_positive() != floor.is_some()
            || floor.is_some_and(|floor| !(floor > 0.0 && floor.is_finite()))
        {
            Err("log-nig, log-gh and lognormal models need a `floor` above 0, and the others take none".to_owned())
        } else if hours.is_empty() || !hours.is_sorted_by(|longer, shorter| longer > shorter) {
            Err(format!("`leads` must list one or more different leads, longest first, not {hours:?}"))
        } else if !speed.iter().map(|speed| &speed.lead_hours).eq(&hours[..hours.len() - 1]) {
            Err(format!("`speed` needs one entry for each of the leads {:?}", &hours[..hours.len() - 1]))
        } else {
            Ok(Self { kind, shape, floor, leads, speeds: speed.iter().map(|speed| speed.value).collect() })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::calibrate::RawForecast;

    const VERSION_1: &str = include_str!("../../tests/fixtures/fitted-v1.toml");

    #[test]
    fn a_version_1_file_opens_and_is_written_back_unchanged() {
        let model = FittedModel::from_toml(VERSION_1).unwrap();
        let state = model.state(24.0, &RawForecast::with_spread(5.0, 1.0).unwrap()).unwrap();
        assert!((state.forecast - 5.0).abs() < 1e-15 && (state.uncertainty - 1.08f64.ln()).abs() < 1e-15);
        assert_eq!((model.kind(), model.shape(), model.speeds()), (LawKind::LogNig, 0.035, &[0.16][..]));
        assert_eq!(model.to_toml(), VERSION_1);
    }

    #[test]
    fn a_file_cut_anywhere_is_refused() {
        let text = VERSION_1.trim_end();
        assert!((0..text.len()).all(|length| FittedModel::from_toml(&text[..length]).is_err()));
    }

    #[test]
    fn damage_is_named() {
        for (from, to, expected) in [
            ("version = 1", "version = 2", "version 2"),
            ("c = 0.5", "c = -0.5", "c = -0.5 must be 0 or more"),
            ("a1 = 0.95", "a1 = nan", "finite"),
            ("log-nig", "nig", "floor"),
            ("log-nig", "lognormal", "must be 0"),
            ("lead_hours = 12.0", "lead_hours = 24.0", "longest first"),
            ("24.0, value", "25.0, value", "one entry for each"),
            ("shape", "shap", "unknown field `shap`"),
        ] {
            let message = FittedModel::from_toml(&VERSION_1.replace(from, to)).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
