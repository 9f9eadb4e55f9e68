//! The file of a fitted Jacobi model.

use std::path::Path;

use serde::Serialize;

use super::{BiasCorrection, JacobiParameters};
use crate::calibrate::stored::HEADING;
use crate::data::document::Document;
use crate::data::keys::{Allowed, Keys};
use crate::setting::Setting;
use crate::{Error, Result};

const VERSION: u64 = 1;

/// A fitted Jacobi model, as it is saved.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename = "jacobi")]
#[non_exhaustive]
pub struct FittedJacobi {
    /// The parameters. They refer to shares of the capacity, and so serve a plant of any size.
    #[serde(flatten)]
    pub parameters: JacobiParameters,
    /// The capacity of the history, unless that was in shares.
    pub capacity_mw: Option<f64>,
}

impl FittedJacobi {
    /// The text of the file. Reading it gives back the same model, bit for bit.
    pub fn to_toml(&self) -> String {
        let JacobiParameters { theta0, alpha, delta, epsilon, tracking, bias } = self.parameters;
        let mut text = format!(
            "{HEADING}\
             kind = \"jacobi\"\n\
             theta0 = {theta0:?}  # per day\n\
             alpha = {alpha:?}\n\
             delta = {delta:?}  # days\n\
             epsilon = {epsilon:?}\n\
             tracking = {tracking}\n"
        );
        text.extend(bias.map(|BiasCorrection { intercept, slope }| {
            format!("bias = {{ intercept = {intercept:?}, slope = {slope:?} }}  # in shares of the capacity\n")
        }));
        text.extend(self.capacity_mw.map(|mw| format!("capacity_mw = {mw:?}\n")));
        // The version comes last, so that a copy that is cut short is refused.
        text + &format!("version = {VERSION}\n")
    }

    /// Reads the text of a file.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::read(&Document::parse(text, "the fitted model", Path::new(""))?)
    }

    /// Reads a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(&Document::load(path.as_ref())?)
    }

    fn read(document: &Document) -> Result<Self> {
        let keys = &mut Keys::root(document);
        if keys.has("market") {
            return Err(Error::input(format!(
                "{} is a scenario; a calibration with {} writes a fitted model",
                document.origin,
                Setting("models").with("jacobi")
            )));
        }
        keys.choice("kind", &[("jacobi", ())], None)?;
        if !keys.has("version") {
            return Err(keys.error("version", "is missing: the file is cut short, or not from `windbid calibrate`"));
        }
        keys.check_version(VERSION)?;
        keys.allow(&[&["kind", "version", "capacity_mw"], &JacobiParameters::KEYS[..]].concat())?;
        let capacity =
            keys.has("capacity_mw").then(|| keys.number("capacity_mw", Allowed::positive_up_to(f64::MAX), None));
        Ok(Self { parameters: JacobiParameters::read(keys)?, capacity_mw: capacity.transpose()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../../tests/fixtures/fitted-jacobi-v1.toml");

    #[test]
    fn a_version_1_file_opens_and_is_written_back_unchanged() {
        let model = FittedJacobi::from_toml(VERSION_1).unwrap();
        let JacobiParameters { theta0, alpha, delta, bias, .. } = model.parameters;
        assert_eq!((theta0, alpha, delta, bias.unwrap().slope), (1.93, 0.05, 0.054, 0.9));
        assert_eq!(model.to_toml(), VERSION_1);
    }

    #[test]
    fn a_file_that_is_cut_newer_or_damaged_is_refused() {
        let text = VERSION_1.trim_end();
        assert!((0..text.len()).all(|length| FittedJacobi::from_toml(&text[..length]).is_err()));
        for (from, to, expected) in
            [("version = 1", "version = 2", "newer"), ("1.93", "nan", "line 3"), ("alpha", "alfa", "`alpha`")]
        {
            let message = FittedJacobi::from_toml(&text.replace(from, to)).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
