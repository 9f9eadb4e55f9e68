//! The table of a model of Tankov and Tinsi under `[models]`.

use std::sync::Arc;

use toml::Value;

use super::clock::ByLead;
use super::dynamics::ForecastModel;
use super::fixed_uncertainty::FixedUncertainty;
use super::law::LawKind;
use super::moving_uncertainty::MovingUncertainty;
use super::stated::{AtDelivery, LawKeys};
use crate::Result;
use crate::data::key_table::required;
use crate::data::keys::Keys;

impl LawKeys {
    /// Reads the keys that a model of this kind has.
    pub fn read_kind(keys: &mut Keys, kind: LawKind) -> Result<Self> {
        keys.allow(match kind.has_shape() {
            true => &["kind", "forecast", "uncertainty", "speed", "shape", "at_delivery", "watch_uncertainty"],
            false => &["kind", "forecast", "volatility", "delivery_variance"],
        })?;
        Self::read_own(keys)
    }

    /// The model, in its state at the first trading hour, which is `lead_hours` before delivery.
    pub fn model(&self, kind: LawKind, lead_hours: f64) -> Result<Arc<dyn ForecastModel>> {
        let forecast = required(&self.forecast, "forecast")?;
        if !kind.has_shape() {
            let model = FixedUncertainty::new(kind, forecast, required(&self.volatility, "volatility")?)?;
            return Ok(Arc::new(model.with_delivery_variance(self.delivery_variance.unwrap_or_default())?));
        }
        let mut model =
            MovingUncertainty::new(kind, lead_hours, forecast, required(&self.uncertainty, "uncertainty")?)?
                .with_speed(required::<ByLead>(&self.speed, "speed")?)?
                .with_shape(required(&self.shape, "shape")?)?;
        if self.at_delivery == Some(AtDelivery::Truncated) {
            model = model.truncated();
        }
        Ok(Arc::new(if self.watch_uncertainty == Some(true) { model.watched() } else { model }))
    }
}

/// A model's table, with its kind first.
pub fn with_kind(kind: &str, keys: toml::Table) -> toml::Table {
    [("kind".to_owned(), Value::from(kind))].into_iter().chain(keys).collect()
}
