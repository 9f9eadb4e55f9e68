//! What the readers of tables need to know about a scenario, and the solvers do not.

use serde_json::Value;

use super::{NamedModel, Scenario};
use crate::text::format::significant;

/// A meter, or a forecast for a fleet that has grown, may exceed the capacity by this factor.
const MOST_OF_CAPACITY: f64 = 1.1;

/// A checked scenario has all the keys that are read here.
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_default()
}

impl Scenario {
    pub(crate) fn capacity_mw(&self) -> f64 {
        number(&self.settings["plant"]["capacity_mw"])
    }

    pub(crate) fn period_hours(&self) -> f64 {
        number(&self.settings["plant"]["delivery_minutes"]) / 60.0
    }

    /// Whether forecasts are in MW, and not wind speeds.
    pub(crate) fn forecasts_power(&self) -> bool {
        self.settings["plant"]["curve"]["kind"] == "identity"
    }

    /// Whether a forecast or an outcome is more power than the plant can give.
    pub(crate) fn is_beyond_plant(&self, value: f64) -> bool {
        self.forecasts_power() && value > MOST_OF_CAPACITY * self.capacity_mw()
    }

    /// A warning for each first forecast that looks as if it were in another unit.
    pub(super) fn doubtful_forecasts(&self) -> Vec<String> {
        let last_corner = self.problem.plant.curve.corners().into_iter().fold(0.0, f64::max);
        let doubt = |named: &NamedModel| {
            let (name, forecast) = (&named.name, named.model.variables()[0].initial);
            let (is_doubtful, range) = match self.forecasts_power() {
                true => (self.is_beyond_plant(forecast), format!("the capacity of {last_corner} MW")),
                false => (
                    last_corner > 0.0 && forecast > 2.0 * last_corner,
                    format!("the power curve, which ends at {last_corner}"),
                ),
            };
            is_doubtful.then(|| {
                format!("the forecast of {name} is {}, far beyond {range}; check its unit", significant(forecast, 3))
            })
        };
        self.models.iter().filter_map(doubt).collect()
    }

    pub(crate) fn has_single_price(&self) -> bool {
        self.settings["market"]["settlement"] == "single-price"
    }

    pub(crate) fn first_fee_eur_per_mwh(&self) -> f64 {
        let fee = &self.settings["market"]["fee"];
        number(fee.get(0).unwrap_or(fee))
    }
}
