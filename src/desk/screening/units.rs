//! Holding the units and the sizes of whole series against the plant.

use crate::desk::mandate::Mandate;
use crate::history::forecasts::Forecasts;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

impl Mandate {
    /// Refuses wind speeds that would be traded as MW, and warns of the reverse, where columns state their units.
    pub fn check_units(&self, forecasts: &Forecasts, notices: &mut Vec<Notice>) -> Result<()> {
        let needs_power = self.problem.plant.forecasts_power();
        let misfit = forecasts.columns.iter().find(|(_, unit)| unit.is_output() != needs_power);
        let misfit = misfit.map(|(name, unit)| format!("{name:?} is in {}", unit.label));
        match misfit {
            Some(misfit) if needs_power => Err(Error::input(format!(
                "{misfit}, but the plant's curve is the identity, which takes MW; give its power curve as plant.curve"
            ))),
            _ => {
                notices.extend(misfit.map(|misfit| {
                    notice!(
                        "setting.curve_unit",
                        "{misfit}, but goes through the plant's power curve; for power, the curve is the identity"
                    )
                }));
                Ok(())
            }
        }
    }

    /// Refuses outcomes of which so many are above the capacity that the unit or the capacity must be wrong.
    pub fn check_sizes(&self, forecasts: &Forecasts, notices: &mut Vec<Notice>) -> Result<()> {
        let (plant, capacity) = (&self.problem.plant, self.problem.plant.capacity_mw);
        if !forecasts.sites.is_empty() && !plant.forecasts_power() {
            let pick = Setting("filters").with("COLUMN=VALUE");
            return Err(Error::input(format!("the wind speeds of several sites have no total; pick one with {pick}")));
        }
        let outcomes: Vec<f64> = forecasts.deliveries.values().filter_map(|delivery| delivery.outcome).collect();
        let too_high = outcomes.iter().filter(|&&outcome| plant.is_exceeded_by(outcome)).count();
        let highest = outcomes.iter().copied().fold(0.0, f64::max);
        if too_high * 100 > outcomes.len() {
            return Err(Error::input(format!(
                "{too_high} outcomes are far above the capacity of {capacity} MW, up to {highest}; check {} and that \
                 the data are in MW",
                Setting("capacity")
            )));
        }
        if plant.forecasts_power() && highest < 0.2 * capacity {
            notices.push(notice!(
                "setting.capacity_unreached",
                "no outcome is above {highest}, but the capacity is {capacity} MW; check that the data are in MW"
            ));
        }
        Ok(())
    }
}
