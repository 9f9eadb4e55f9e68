//! `log-nig`, model A of Tankov and Tinsi: dm = m√V ρ dW and dV = −(1 + b²/2)Vρ²dt + bρ√V dW′.
//!
//! The logarithm of the outcome is normal inverse Gaussian, and its second moment is m²·exp(V).

use std::sync::Arc;

use super::ForecastModel;
use super::link::Link;
use super::moving_uncertainty::{MovingUncertainty, Process};
use super::registry::Setting;
use crate::Result;
use crate::data::keys::Keys;

pub fn read(keys: &mut Keys, setting: &Setting) -> Result<Arc<dyn ForecastModel>> {
    Ok(Arc::new(MovingUncertainty::read(keys, setting, Link::Proportional, Process::SquareRoot)?))
}
