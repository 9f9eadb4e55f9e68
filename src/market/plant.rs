//! The plant, as its owner describes it.

use super::curve::{Curve, Production};
use crate::data::keys::Allowed;
use crate::{Error, Result};

const SPEED: Allowed = Allowed::between(0.0, 1e3);
/// A meter, or a forecast for a fleet that has grown, may exceed the capacity by this factor.
const MOST_OF_CAPACITY: f64 = 1.1;

/// A wind farm: the `[plant]` table of a scenario.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plant {
    /// The most power that it gives.
    pub capacity_mw: f64,
    /// The length of a delivery period. The default is 60.
    pub delivery_minutes: f64,
    /// Whether it may deliver less than it could. By default it may not.
    pub curtailment: bool,
    /// From what is forecast to the output. By default the forecast is in MW.
    pub curve: PowerCurve,
    /// What each delivered MWh earns besides its price. A running cost is a negative one. The default is 0.
    pub premium: f64,
    /// A contract for difference, which adds this less the period's day-ahead price to the premium.
    pub strike_price: Option<f64>,
    /// No premium is paid in a run of negative day-ahead prices that lasts at least so many hours.
    pub negative_price_hours: Option<f64>,
}

/// How the outcome of a forecast becomes output.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PowerCurve {
    /// The outcome is power in MW, held between 0 and the capacity.
    Identity,
    /// The output rises in a line between two wind speeds, and then stays at the capacity.
    Ramp {
        /// Where it starts.
        cut_in: f64,
        /// Where it reaches the capacity.
        rated: f64,
    },
    /// Straight lines between points. The output is 0 below the first.
    Table {
        /// Rising wind speeds.
        speeds: Vec<f64>,
        /// The power at each, in any unit. The largest stands for the capacity.
        powers: Vec<f64>,
        /// The wind speed above which the output is 0.
        cut_out: f64,
    },
}

impl Plant {
    /// A plant of this capacity, with the other settings at their defaults.
    pub fn new(capacity_mw: f64) -> Self {
        Self {
            capacity_mw,
            delivery_minutes: 60.0,
            curtailment: false,
            curve: PowerCurve::Identity,
            premium: 0.0,
            strike_price: None,
            negative_price_hours: None,
        }
    }

    pub(crate) fn period_hours(&self) -> f64 {
        self.delivery_minutes / 60.0
    }

    /// Whether forecasts are in MW, and not wind speeds.
    pub(crate) fn forecasts_power(&self) -> bool {
        self.curve == PowerCurve::Identity
    }

    /// Whether a forecast or an outcome is more power than the plant can give.
    pub(crate) fn is_exceeded_by(&self, value: f64) -> bool {
        self.forecasts_power() && value > MOST_OF_CAPACITY * self.capacity_mw
    }

    /// Checks the settings, and gives the map from outcomes to energy.
    pub(crate) fn production(&self) -> Result<Production> {
        Allowed::between(1e-6, 1e7).check("plant.capacity_mw", self.capacity_mw)?;
        Allowed::between(1.0, 1440.0).check("plant.delivery_minutes", self.delivery_minutes)?;
        self.check_contract()?;
        let curve = match self.curve {
            PowerCurve::Identity => Curve::Ramp { from: 0.0, to: self.capacity_mw },
            PowerCurve::Ramp { cut_in, rated } => ramp(cut_in, rated)?,
            PowerCurve::Table { ref speeds, ref powers, cut_out } => table(speeds, powers, cut_out)?,
        };
        Ok(Production { full_output_mwh: self.capacity_mw * self.delivery_minutes / 60.0, curve })
    }
}

fn ramp(from: f64, to: f64) -> Result<Curve> {
    Allowed::within(1e9).check("plant.curve.cut_in", from)?;
    Allowed::within(1e9).check("plant.curve.rated", to)?;
    if to - from < 1e-9 {
        return Err(Error::not_allowed("plant.curve.rated", format!("above cut_in = {from}")));
    }
    Ok(Curve::Ramp { from, to })
}

fn table(speeds: &[f64], powers: &[f64], cut_out: f64) -> Result<Curve> {
    if let Some(fault) = table_fault(speeds, powers) {
        return Err(Error::setting("plant.curve.speeds", fault));
    }
    Allowed::between(speeds[1], 1e3).check("plant.curve.cut_out", cut_out)?;
    let most = powers.iter().copied().fold(0.0, f64::max);
    // A measured curve shows the idle turbine's own use as negative power, which is not for sale.
    let shares = powers.iter().map(|power| power.max(0.0) / most).collect();
    Ok(Curve::Table { speeds: speeds.to_vec(), shares, cut_out })
}

/// What keeps these points from being a power curve.
pub(crate) fn table_fault(speeds: &[f64], powers: &[f64]) -> Option<String> {
    let need = if speeds.len() != powers.len() || speeds.len() < 2 {
        "two or more wind speeds, each with a power".to_owned()
    } else if let Some(pair) = speeds.windows(2).find(|pair| pair[0] >= pair[1]) {
        format!("rising wind speeds, but {} follows {}", pair[1], pair[0])
    } else if !speeds.iter().all(|&speed| SPEED.contains(speed)) {
        format!("wind speeds {SPEED}")
    } else if !powers.iter().all(|power| power.is_finite()) || powers.iter().all(|&power| power <= 0.0) {
        "a power above 0".to_owned()
    } else {
        return None;
    };
    Some(format!("is not a power curve: it needs {need}"))
}
