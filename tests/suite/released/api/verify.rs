//! `windbid::verify`

use std::fmt::Debug;

use serde::Serialize;
use windbid::verify as module;
use windbid::verify::{DieboldMariano, EnsembleForm, PointErrors};
use windbid::{Estimate, Result};

use super::Plain;

pin! { DieboldMariano: Copy, Debug, PartialEq, Serialize, Plain;
    fields { difference: Estimate, statistic: f64, p_value: f64 }
}
pin! { EnsembleForm: Copy, Debug, Eq, Plain; variants { Plain, Fair } }
pin! { PointErrors: Copy, Debug, PartialEq, Serialize, Plain; fields { bias: f64, mae: f64, rmse: f64 } }
calls! { module;
    fn diebold_mariano(scores: &[f64], reference_scores: &[f64], overlap: usize) -> Option<DieboldMariano>;
    fn ensemble_crps(members: &[f64], outcome: f64, form: EnsembleForm) -> f64;
    fn ensemble_crps_rows(members: &[f64], outcomes: &[f64], form: EnsembleForm) -> Result<Vec<f64>>;
    fn pinball(level: f64, quantile: f64, outcome: f64) -> f64;
    fn winkler(coverage: f64, lower: f64, upper: f64, outcome: f64) -> f64;
}
