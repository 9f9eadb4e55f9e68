//! The families of predictive laws.

use serde::{Deserialize, Serialize};

use crate::data::names::named_choices;

/// A family of predictive laws, named as the forecast model whose outcomes follow it.
///
/// With Z standard normal, the outcome is m + √G·Z, or m·exp(√G·Z − G/2) for the positive kinds. The kinds differ
/// in the law of the variance G.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LawKind {
    /// Student's t with 2 + 4/b² degrees of freedom and variance V.
    Student,
    /// Normal inverse Gaussian with variance V and excess kurtosis 3b²/V.
    Nig,
    /// Positive, with G as for `Student`. It has no variance unless b = 0.
    LogGh,
    /// Positive, with G inverse Gaussian. Its second moment is m²·exp(V) for b < √2.
    LogNig,
    /// Positive, with G = V. It has no shape.
    Lognormal,
    /// G = V. It has no shape.
    Normal,
}

impl LawKind {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Student, Self::Nig, Self::LogGh, Self::LogNig, Self::Lognormal, Self::Normal];

    /// The name in scenario files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Student => "student",
            Self::Nig => "nig",
            Self::LogGh => "log-gh",
            Self::LogNig => "log-nig",
            Self::Lognormal => "lognormal",
            Self::Normal => "normal",
        }
    }

    /// Whether outcomes are always above zero.
    pub fn is_positive(self) -> bool {
        matches!(self, Self::LogGh | Self::LogNig | Self::Lognormal)
    }

    /// Whether the kind has the parameter b.
    pub fn has_shape(self) -> bool {
        !matches!(self, Self::Lognormal | Self::Normal)
    }

    /// The kind with a moving uncertainty that has this law. For a kind without a shape, it has that at a shape of 0.
    pub(crate) fn moving(self) -> Self {
        match self {
            Self::Normal => Self::Nig,
            Self::Lognormal => Self::LogNig,
            other => other,
        }
    }

    /// κ: the mean of V decays as exp(−κρ²t), and the mean of G is V/κ.
    pub(crate) fn decay_factor(self, shape: f64) -> f64 {
        if self == Self::LogNig { 1.0 + 0.5 * shape * shape } else { 1.0 }
    }
}

named_choices!(LawKind, "kind of forecast law", Self::ALL);
