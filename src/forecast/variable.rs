//! State variables: their names, their scales and what they mean.

use serde::{Deserialize, Serialize};

use super::law::LawKind;

pub(crate) const FORECAST: &str = "forecast";
pub(crate) const UNCERTAINTY: &str = "uncertainty";

/// A state variable of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// Its column name in tables. Two models mean the same thing by the same name.
    pub name: String,
    /// Its value at the first trading hour.
    pub initial: f64,
    /// The scale on which values and positions are smooth in it.
    pub scale: Scale,
    /// How it measures the outcome's variance, if it does. Between two models that both say so, it is converted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variance_unit: Option<VarianceUnit>,
}

impl Variable {
    /// Describes a state variable.
    pub fn new(name: &str, initial: f64, scale: Scale) -> Self {
        Self { name: name.to_owned(), initial, scale, variance_unit: None }
    }

    /// The variable `uncertainty`, which measures the outcome's variance in this unit.
    pub fn uncertainty(initial: f64, unit: VarianceUnit) -> Self {
        Self { variance_unit: Some(unit), ..Self::new(UNCERTAINTY, initial, Scale::SquareRoot) }
    }
}

/// Where the variable of this name stands.
pub(crate) fn place_of(variables: &[Variable], name: &str) -> Option<usize> {
    variables.iter().position(|variable| variable.name == name)
}

/// How a model's uncertainty V measures the variance of the outcome, whose mean is m.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum VarianceUnit {
    /// V is the variance.
    Variance,
    /// V is the variance over m².
    Relative,
    /// V is ln(1 + variance/m²).
    Logarithmic,
}

impl VarianceUnit {
    /// A relative variance beyond this comes from a forecast of about 0, and says nothing more.
    const MOST_RELATIVE: f64 = 25.0;

    pub(crate) fn of(kind: LawKind) -> Self {
        match kind {
            LawKind::LogNig | LawKind::Lognormal => Self::Logarithmic,
            // Its outcome has no variance. This is the reading that calibration uses too.
            LawKind::LogGh => Self::Relative,
            _ => Self::Variance,
        }
    }

    pub(crate) fn variance(self, forecast: f64, uncertainty: f64) -> f64 {
        match self {
            Self::Variance => uncertainty,
            Self::Relative => forecast * forecast * uncertainty,
            Self::Logarithmic => forecast * forecast * uncertainty.exp_m1(),
        }
    }

    /// An `uncertainty` in `unit`, as one in this unit.
    pub(crate) fn convert(self, unit: Self, forecast: f64, uncertainty: f64) -> f64 {
        let variance = unit.variance(forecast, uncertainty);
        let relative = || (variance / (forecast * forecast).max(f64::MIN_POSITIVE)).min(Self::MOST_RELATIVE);
        match self {
            _ if self == unit => uncertainty,
            Self::Variance => variance,
            Self::Relative => relative(),
            Self::Logarithmic => relative().ln_1p(),
        }
    }
}

/// The scale on which the solvers fit and interpolate along a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scale {
    /// For a variable of either sign.
    Linear,
    /// For a positive variable that moves in proportion to its size.
    Log,
    /// For a variance, which may reach 0.
    SquareRoot,
}

impl Scale {
    /// Keeps a forecast that has collapsed to 0 at a finite coordinate.
    const SMALLEST: f64 = 1e-12;

    #[inline(always)]
    pub(crate) fn coordinate(self, value: f64) -> f64 {
        use crate::numerics::vector::{ln, max};
        match self {
            Self::Linear => value,
            Self::Log => ln(max(value, Self::SMALLEST)),
            Self::SquareRoot => max(value, 0.0).sqrt(),
        }
    }

    pub(crate) fn value(self, coordinate: f64) -> f64 {
        match self {
            Self::Linear => coordinate,
            Self::Log => coordinate.exp(),
            Self::SquareRoot => coordinate * coordinate,
        }
    }
}
