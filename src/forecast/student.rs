//! `student`: dm = √V ρ dW and dV = −Vρ²dt + bρV dW′.
//!
//! The outcome follows a Student t law with variance V and 2 + 4/b² degrees of freedom.

use std::sync::Arc;

use super::ForecastModel;
use super::link::Link;
use super::moving_uncertainty::{MovingUncertainty, Process};
use super::registry::Setting;
use crate::Result;
use crate::data::keys::Keys;

pub fn read(keys: &mut Keys, setting: &Setting) -> Result<Arc<dyn ForecastModel>> {
    Ok(Arc::new(MovingUncertainty::read(keys, setting, Link::Additive, Process::Geometric)?))
}
