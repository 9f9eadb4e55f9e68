//! `normal`: dm = σ dW.

use std::sync::Arc;

use super::ForecastModel;
use super::fixed_uncertainty::FixedUncertainty;
use super::link::Link;
use super::registry::Setting;
use crate::Result;
use crate::data::keys::Keys;

pub fn read(keys: &mut Keys, _: &Setting) -> Result<Arc<dyn ForecastModel>> {
    Ok(Arc::new(FixedUncertainty::read(keys, Link::Additive)?))
}
