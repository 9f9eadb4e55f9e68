//! The table of a Jacobi model under `[models]`.

use std::sync::Arc;

use toml::Value;

use super::any_forecast::AnyForecast;
use super::parameters::{BiasCorrection, DEFAULT_EPSILON, JacobiParameters};
use super::trading::{JacobiTrading, METER_TOLERANCE, PowerAt};
use crate::data::key_table::{Key, key_table, required};
use crate::data::keys::{Allowed, Keys};
use crate::forecast::{ForecastModel, Surroundings};
use crate::{Error, Result};

key_table! {
    JacobiKeys {
        theta0: f64,
        tracking: bool,
        alpha: f64,
        delta: f64,
        epsilon: f64,
        bias: BiasKeys,
        forecast: Course,
        observed: f64,
    }
}

key_table! { BiasKeys { intercept: f64, slope: f64 } }

key_table! { Point { hour: f64, value: f64 } }

/// The forecast in MW, from the first trading hour to delivery.
#[derive(Clone, Debug, PartialEq)]
pub enum Course {
    Level(f64),
    Hourly(Vec<f64>),
    Points(Vec<Point>),
    /// Level, at whatever the state says. One policy then serves every period.
    Any,
}

impl Key for Course {
    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        let point = |keys: &mut Keys| keys.allow(Point::KEYS).and_then(|()| Point::read_own(keys));
        match keys.raw(key) {
            Some(Value::Array(entries)) if entries.iter().any(Value::is_table) => {
                keys.sections(key, point).map(Self::Points)
            }
            Some(Value::Array(_)) => Key::read(keys, key).map(Self::Hourly),
            Some(Value::String(word)) if word == "any" => Ok(Self::Any),
            _ => Key::read(keys, key).map(Self::Level),
        }
    }

    fn write(&self) -> Value {
        match self {
            Self::Level(mw) => mw.write(),
            Self::Hourly(values) => values.write(),
            Self::Points(points) => points.iter().map(Key::write).collect::<Vec<_>>().into(),
            Self::Any => "any".into(),
        }
    }
}

impl JacobiKeys {
    pub fn of(&JacobiParameters { theta0, alpha, delta, epsilon, tracking, bias }: &JacobiParameters) -> Self {
        Self {
            theta0: Some(theta0),
            tracking: Some(tracking),
            alpha: Some(alpha),
            delta: Some(delta),
            epsilon: Some(epsilon),
            bias: bias.map(|bias| BiasKeys { intercept: Some(bias.intercept), slope: Some(bias.slope) }),
            ..Self::default()
        }
    }

    pub fn parameters(&self) -> Result<JacobiParameters> {
        let bias = |bias: &BiasKeys| BiasCorrection {
            intercept: bias.intercept.unwrap_or(0.0),
            slope: bias.slope.unwrap_or(1.0),
        };
        let parameters = JacobiParameters {
            theta0: required(&self.theta0, "theta0")?,
            alpha: required(&self.alpha, "alpha")?,
            delta: self.delta.unwrap_or(0.0),
            epsilon: self.epsilon.unwrap_or(DEFAULT_EPSILON),
            tracking: self.tracking.unwrap_or(true),
            bias: self.bias.as_ref().map(bias),
        };
        parameters.check().map(|()| parameters)
    }

    pub fn model(&self, around: &Surroundings) -> Result<Arc<dyn ForecastModel>> {
        let (parameters, capacity_mw, first) = (self.parameters()?, around.capacity_mw, around.trading_hours[0]);
        let hourly = (around.delivery_hour - first).ceil() + 1.0;
        let points: Vec<(f64, f64)> = match required(&self.forecast, "forecast")? {
            Course::Any => return Ok(Arc::new(AnyForecast::new(&parameters, capacity_mw))),
            Course::Level(mw) => vec![(first, mw)],
            Course::Hourly(values) if values.len() as f64 != hourly => {
                let complaint = format!(
                    "has {} values, and needs {hourly}: one for each hour from the first trading hour to delivery. \
                     For other times write [{{ hour = H, value = MW }}, ...]",
                    values.len()
                );
                return Err(Error::setting("forecast", complaint));
            }
            Course::Hourly(values) => (0..).map(|hours| first + f64::from(hours)).zip(values).collect(),
            Course::Points(points) => {
                (points.iter().map(|point| point.hour.zip(point.value)).collect::<Option<_>>())
                    .ok_or_else(|| Error::setting("forecast", "needs an `hour` and a `value` in each entry"))?
            }
        };
        if !points.is_sorted_by(|a, b| a.0 < b.0) || points.iter().any(|point| point.0.abs() > 1e6) {
            return Err(Error::setting("forecast", "is not allowed: its hours must rise, and lie within ±1e6"));
        }
        points.iter().try_for_each(|point| Allowed::between(0.0, capacity_mw).check("forecast", point.1))?;
        let metered = Allowed::between(-METER_TOLERANCE * capacity_mw, (1.0 + METER_TOLERANCE) * capacity_mw);
        self.observed.map(|mw| metered.check("observed", mw)).transpose()?;

        let at = |(hour, mw)| PowerAt { lead_hours: around.delivery_hour - hour, mw };
        let forecast: Vec<PowerAt> = points.into_iter().map(at).collect();
        let model = JacobiTrading::new(&parameters, capacity_mw, &forecast, around.first_lead_hours());
        Ok(Arc::new(if let Some(mw) = self.observed { model.having_seen(at((first, mw))) } else { model }))
    }
}

impl JacobiParameters {
    pub(crate) const KEYS: [&str; 6] = ["theta0", "alpha", "delta", "epsilon", "tracking", "bias"];

    pub(crate) fn read(keys: &mut Keys) -> Result<Self> {
        let parameters = JacobiKeys::read_own(keys)?.parameters();
        keys.locate(parameters)
    }
}
