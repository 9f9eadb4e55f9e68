//! `log-gh`: dm = m√V ρ dW and dV = −Vρ²dt + bρV dW′.
//!
//! The logarithm of the outcome is generalized hyperbolic. The outcome has no second moment.

use std::sync::Arc;

use super::ForecastModel;
use super::link::Link;
use super::moving_uncertainty::{MovingUncertainty, Process};
use super::registry::Setting;
use crate::Result;
use crate::data::keys::Keys;

pub fn read(keys: &mut Keys, setting: &Setting) -> Result<Arc<dyn ForecastModel>> {
    Ok(Arc::new(MovingUncertainty::read(keys, setting, Link::Proportional, Process::Geometric)?))
}
