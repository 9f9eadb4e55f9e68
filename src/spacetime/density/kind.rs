//! The names of the predictive densities.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::law::Family;
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScaleModel {
    Smoothing,
    Garch,
    CpArch,
    Markov,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Parametric(Family, ScaleModel),
    /// Quantile regression around the corrected forecast.
    Quantiles,
    /// Quantile regression around the base forecast.
    BaseQuantiles,
    TruncatedJoint,
}

/// A kind of predictive density, made from its name.
///
/// | Name | Density |
/// | --- | --- |
/// | `cn-SCALE`, `gln-SCALE` | Censored normal, generalized logit-normal; `SCALE` is `smoothing`, `garch`, `cp-arch` or `markov` |
/// | `qr`, `qr-base` | Adaptive quantile regression around the corrected forecast, or the base forecast |
/// | `truncated` | The truncated multivariate normal over all sites |
///
/// `qr` and the scales `garch`, `cp-arch` and `markov` take the ending `-x`, which adds a neighbour's error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Density {
    pub(crate) form: Form,
    pub(crate) uses_neighbour: bool,
}

impl Density {
    /// Every kind, `qr` first.
    pub fn all() -> Vec<Self> {
        let scales = [ScaleModel::Smoothing, ScaleModel::Garch, ScaleModel::CpArch, ScaleModel::Markov];
        let parametric = Family::ALL.into_iter().flat_map(|family| scales.map(|scale| Form::Parametric(family, scale)));
        let mut all = Vec::new();
        for form in [Form::Quantiles, Form::BaseQuantiles].into_iter().chain(parametric).chain([Form::TruncatedJoint]) {
            all.push(Self { form, uses_neighbour: false });
            if !matches!(form, Form::Parametric(_, ScaleModel::Smoothing) | Form::BaseQuantiles | Form::TruncatedJoint)
            {
                all.push(Self { form, uses_neighbour: true });
            }
        }
        all
    }
}

impl fmt::Display for Density {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (family, scale) = match self.form {
            Form::Quantiles => ("qr", ""),
            Form::BaseQuantiles => ("qr", "-base"),
            Form::TruncatedJoint => ("truncated", ""),
            Form::Parametric(family, scale) => (
                if family == Family::CensoredNormal { "cn" } else { "gln" },
                match scale {
                    ScaleModel::Smoothing => "-smoothing",
                    ScaleModel::Garch => "-garch",
                    ScaleModel::CpArch => "-cp-arch",
                    ScaleModel::Markov => "-markov",
                },
            ),
        };
        write!(out, "{family}{scale}{}", if self.uses_neighbour { "-x" } else { "" })
    }
}

impl FromStr for Density {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        crate::data::names::by_name("density", name, &Self::all())
    }
}

impl TryFrom<String> for Density {
    type Error = Error;

    fn try_from(name: String) -> Result<Self, Error> {
        name.parse()
    }
}

impl From<Density> for String {
    fn from(density: Density) -> Self {
        density.to_string()
    }
}
