//! The `[models]` table.

use super::checked::NamedModel;
use super::fitted;
use crate::Result;
use crate::data::keys::Keys;
use crate::forecast::{Surroundings, registry};
use crate::market::Problem;
use crate::market::curve::Curve;
use crate::spacetime::portfolio;

pub fn read(keys: &mut Keys, problem: &Problem, warnings: &mut Vec<String>) -> Result<Vec<NamedModel>> {
    let (market, capacity_mw) = (&problem.market, problem.plant.capacity_mw);
    let around =
        Surroundings { trading_hours: &market.trading_hours, delivery_hour: market.delivery_hour, capacity_mw };
    let names = keys.names();
    let read = |name: &str| {
        let model = keys.section(name, |keys| {
            let model = match keys.has("fitted") {
                true => fitted::read(keys, &around, warnings),
                false => registry::read(keys, &around, &[("portfolio", portfolio::read)]),
            }?;
            check_curve(keys, &problem.production.curve, capacity_mw).map(|()| model)
        })?;
        Ok(NamedModel { name: name.to_owned(), model })
    };
    names.map(read).collect()
}

/// A power curve would take the MW of a jacobi or portfolio model for a wind speed.
fn check_curve(keys: &Keys, curve: &Curve, capacity_mw: f64) -> Result<()> {
    let is_identity = matches!(*curve, Curve::Ramp { from, to } if from == 0.0 && to == capacity_mw);
    if keys.recorded("kind").is_some_and(|kind| matches!(kind.as_str(), Some("jacobi" | "portfolio"))) && !is_identity {
        return Err(keys.error("kind", "forecasts the output in MW, so it needs plant.curve = { kind = \"identity\" }"));
    }
    Ok(())
}
