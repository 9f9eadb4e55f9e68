//! What a caller can ask of a correction.

use serde::{Deserialize, Serialize};

use crate::data::names::named_choices;
use crate::setting::Setting;
use crate::spacetime::grid::SiteGrid;
use crate::spacetime::{Density, SiteOptions};
use crate::{Error, Result};

/// A model of each site's next error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CorrectionModel {
    /// Recursive, on the site's own errors.
    Ar,
    /// Recursive, on the errors of all sites.
    Var,
    /// `Var` with coefficients that follow the region's wind direction.
    CpVar,
    /// `CpVar` on the generalized logit of power. Without directions its coefficients do not turn.
    LogitCp,
    /// Fitted once, on lags of the site and its neighbours chosen by AIC.
    Arx,
    /// One `Arx` for each quarter of the compass.
    Tarx,
    /// `Tarx` with coefficients that follow the wind speed.
    CpTarx,
}

impl CorrectionModel {
    /// Every model.
    pub const ALL: &[Self] = &[Self::Ar, Self::Var, Self::CpVar, Self::LogitCp, Self::Arx, Self::Tarx, Self::CpTarx];

    pub(super) fn is_recursive(self) -> bool {
        !matches!(self, Self::Arx | Self::Tarx | Self::CpTarx)
    }

    /// Names the column that the model needs and the history lacks.
    pub(super) fn check(self, history: &SiteGrid) -> Result<()> {
        let lacking = match self {
            Self::CpVar | Self::Tarx | Self::CpTarx if !history.has_direction => "direction",
            Self::CpTarx if !history.has_speed => "speed",
            _ => return Ok(()),
        };
        Err(Error::input(format!("{self} needs the forecast wind's {lacking}: give a column {lacking}, or u and v")))
    }
}

named_choices!(CorrectionModel, "correction model", Self::ALL);

/// The settings of [`correct`](super::correct). A setting left at `None` is chosen on the training period.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CorrectionOptions {
    /// By default the first half of the steps is for training, but no more than 5,000.
    pub history: SiteOptions,
    /// By default `CpVar` if there are directions, and otherwise `Var`.
    pub model: Option<CorrectionModel>,
    /// More models to score beside it. `Ar`, `Var` and `CpVar` always are, where they apply.
    pub compare: Vec<CorrectionModel>,
    /// Predictive densities to score. The first gives the quantiles and is kept in the state.
    pub densities: Vec<Density>,
    /// How many steps ahead to forecast. Default 1.
    pub lead_steps: usize,
    /// See [`Tuning`](super::Tuning).
    pub lags: Option<usize>,
    /// See [`Tuning`](super::Tuning).
    pub forgetting: Option<f64>,
    /// See [`Tuning`](super::Tuning).
    pub bandwidth_degrees: Option<f64>,
    /// Refits for the bands of a model that is fitted once. Default 0.
    pub bootstrap: usize,
    /// For the bootstrap and the truncated normal law. Default 1.
    pub seed: u64,
}

impl Default for CorrectionOptions {
    fn default() -> Self {
        Self {
            history: SiteOptions::default(),
            model: None,
            compare: Vec::new(),
            densities: Vec::new(),
            lead_steps: 1,
            lags: None,
            forgetting: None,
            bandwidth_degrees: None,
            bootstrap: 0,
            seed: 1,
        }
    }
}

impl CorrectionOptions {
    pub(super) fn check(&self) -> Result<()> {
        Setting("lead_steps").check_range(Some(self.lead_steps), 1, 1000)?;
        Setting("lags").check_range(self.lags, 1, 24)?;
        Setting("forgetting").check_range(self.forgetting, 0.9, 1.0)?;
        Setting("bandwidth").check_range(self.bandwidth_degrees, 10.0, 360.0)?;
        Setting("bootstrap").check_range(Some(self.bootstrap), 0, 10_000)?;
        if self.bootstrap > 0 && self.model.is_none_or(CorrectionModel::is_recursive) {
            return Err(Error::input(format!(
                "{} gives bands to a model that is fitted once: {}, tarx or cp-tarx",
                Setting("bootstrap"),
                Setting("model").with("arx")
            )));
        }
        Ok(())
    }
}
