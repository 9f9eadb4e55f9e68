//! The fitted joint model of all sites and leads.

use std::path::Path;

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use super::gaussian::Copula;
use super::marginals::Marginals;
use super::neighbours::Neighbours;
use super::precision::{Pattern, PrecisionParameters};
use crate::data::names::named_choices;
use crate::spacetime::grid::Layout;
use crate::spacetime::stored::Format;
use crate::{Error, Result};

const FORMAT: Format = Format { name: "windbid joint model", version: 1 };

/// How sites and leads depend on each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CopulaKind {
    /// Not at all.
    Independent,
    /// Each site on its own neighbouring leads.
    TimeOnly,
    /// On neighbouring leads and sites, as the product of one link in time and one in space.
    Separable,
    /// On neighbouring leads and sites, with errors that may travel.
    #[default]
    Full,
    /// As the sample correlation says. It is dense, and needs more forecast runs than sites times leads.
    Sample,
}

impl CopulaKind {
    /// Every kind, the simplest first.
    pub(crate) const ALL: &[Self] = &[Self::Independent, Self::TimeOnly, Self::Separable, Self::Full, Self::Sample];

    /// The number of free parameters for latent vectors of this `size`.
    pub(crate) fn parameter_count(self, size: usize) -> usize {
        match self {
            Self::Independent => 0,
            Self::TimeOnly => 1,
            Self::Separable => 5,
            Self::Full => 10,
            Self::Sample => size * size.saturating_sub(1) / 2,
        }
    }
}

named_choices!(CopulaKind, "copula", Self::ALL);

/// What defines a copula.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Structure {
    Sparse {
        parameters: PrecisionParameters,
        neighbours: Vec<Neighbours>,
    },
    /// The rows of the lower triangle of the latent covariance.
    Dense(Vec<Vec<f64>>),
}

impl Structure {
    /// The mean products of complete latent vectors, one a row.
    pub fn sample(latent: ArrayView2<f64>) -> Self {
        let products = latent.t().dot(&latent) / latent.nrows() as f64;
        Self::Dense(
            products.outer_iter().enumerate().map(|(i, row)| row.iter().take(i + 1).copied().collect()).collect(),
        )
    }

    /// `None` unless the structure is positive definite.
    pub fn copula(&self, leads: usize) -> Option<Copula> {
        match self {
            Self::Sparse { parameters, neighbours } => Pattern::new(neighbours, leads).copula(parameters),
            Self::Dense(rows) => {
                let matrix = Array2::from_shape_fn((rows.len(), rows.len()), |(i, j)| rows[i.max(j)][i.min(j)]);
                Copula::of_blocks(&[matrix.view()])
            }
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fitted {
    pub kind: CopulaKind,
    pub layout: Layout,
    pub structure: Structure,
    pub marginals: Marginals,
}

/// The joint law of the power of several sites over the leads of one forecast run, given their forecasts.
#[derive(Clone, Debug)]
pub struct JointModel {
    pub(crate) fitted: Fitted,
    pub(crate) copula: Copula,
}

impl JointModel {
    pub(crate) fn new(fitted: Fitted) -> Result<Self> {
        let copula = fitted.structure.copula(fitted.marginals.leads);
        Ok(Self {
            copula: copula.ok_or_else(|| Error::input("the joint model's copula is not positive definite"))?,
            fitted,
        })
    }

    /// Reads a model that was saved from [`to_json`](Self::to_json).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(FORMAT.load(path.as_ref())?)
    }

    pub(crate) fn from_json(text: &str, origin: &str) -> Result<Self> {
        Self::new(FORMAT.read(text, origin)?)
    }

    /// The model in its stored form, with a version and a checksum.
    pub fn to_json(&self) -> String {
        FORMAT.write(&self.fitted)
    }

    /// The names of the sites.
    pub(crate) fn sites(&self) -> Vec<String> {
        self.fitted.layout.sites.iter().map(|site| site.name.clone()).collect()
    }

    /// The number of leads in a forecast run.
    pub(crate) fn leads(&self) -> usize {
        self.fitted.marginals.leads
    }
}
