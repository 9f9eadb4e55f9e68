//! Chooses the settings of a recursive model by replaying the training period.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::corrector::Corrector;
use super::{CorrectionModel, CorrectionOptions};
use crate::spacetime::grid::SiteGrid;
use crate::{Monitor, Result};

/// More inputs than this are not tried: they cost much and cannot be learned from a year of hours.
const MOST_INPUTS_TRIED: usize = 160;

/// The settings of a recursive model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tuning {
    /// How many past errors of each site enter.
    pub lags: usize,
    /// The share of the past's weight that is kept at each step.
    pub forgetting: f64,
    /// How far from a direction a case still counts for it, if the model follows the direction.
    pub bandwidth_degrees: Option<f64>,
    /// The ridge penalty at the start, worth about that many cases of no effect.
    pub penalty: f64,
}

/// Tries each setting in turn, and keeps the value with the least squared error in the training period's second half.
pub fn choose(
    model: CorrectionModel,
    history: &SiteGrid,
    options: &CorrectionOptions,
    monitor: &dyn Monitor,
) -> Result<Tuning> {
    let turns = matches!(model, CorrectionModel::CpVar | CorrectionModel::LogitCp) && history.has_direction;
    let start = Tuning {
        lags: options.lags.unwrap_or(1),
        forgetting: options.forgetting.unwrap_or(0.999),
        bandwidth_degrees: turns.then_some(options.bandwidth_degrees.unwrap_or(90.0)),
        penalty: 1.0,
    };
    let loss = |tuning: Tuning| {
        let mut corrector = Corrector::recursive(model, history, options.lead_steps, tuning);
        let corrected = corrector.run(history, 0..history.training, monitor)?;
        let later = corrected.iter().zip(&history.observed).skip(corrected.len() / 2);
        Ok(later.map(|(forecast, seen)| (seen - forecast).powi(2)).filter(|square| !square.is_nan()).sum::<f64>())
    };
    let mut best = (start, loss(start)?);
    let mut consider = |is_free: bool, values: &[f64], set: fn(&mut Tuning, f64)| -> Result<()> {
        let changed = |&value: &f64| {
            let mut tuning = best.0;
            set(&mut tuning, value);
            tuning
        };
        let rivals: Vec<Tuning> = values.iter().filter(|_| is_free).map(changed).collect();
        let scored: Vec<_> = rivals.into_par_iter().map(|tuning| Ok((tuning, loss(tuning)?))).collect::<Result<_>>()?;
        best = scored.into_iter().fold(best, |best, rival| if rival.1 < best.1 { rival } else { best });
        Ok(())
    };
    let inputs_a_lag = if model == CorrectionModel::Ar { 1 } else { history.sites.len() };
    let more_lags = &[2.0, 3.0][..(MOST_INPUTS_TRIED / inputs_a_lag).clamp(1, 3) - 1];
    consider(options.lags.is_none(), more_lags, |tuning, lags| tuning.lags = lags as usize)?;
    let (is_free, bandwidths) = (turns && options.bandwidth_degrees.is_none(), [30.0, 45.0, 60.0, 135.0, 180.0, 360.0]);
    consider(is_free, &bandwidths, |tuning, degrees| tuning.bandwidth_degrees = Some(degrees))?;
    consider(options.forgetting.is_none(), &[0.99, 0.997, 0.9997, 1.0], |tuning, share| tuning.forgetting = share)?;
    consider(true, &[10.0, 100.0], |tuning, penalty| tuning.penalty = penalty)?;
    Ok(best.0)
}
