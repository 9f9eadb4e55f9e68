//! The `[models]` table.

use super::{NamedModel, fitted};
use crate::data::keys::Keys;
use crate::evaluate::Benchmark;
use crate::forecast::registry::{self, Setting};
use crate::forecast::{MAX_VARIABLES, Scale, Variable};
use crate::market::Problem;
use crate::market::curve::Curve;
use crate::spacetime::portfolio;
use crate::{Error, Result};

const MAX_MODELS: usize = 16;
const MAX_NAME_LETTERS: usize = 60;

/// The models of the file, then those that were added in code.
pub fn read(
    keys: &mut Keys,
    problem: &Problem,
    capacity_mw: f64,
    own_models: &[NamedModel],
    warnings: &mut Vec<String>,
) -> Result<Vec<NamedModel>> {
    let trading_hours: Vec<f64> = problem.dates.iter().map(|date| date.hour).collect();
    let setting = Setting { trading_hours: &trading_hours, delivery_hour: problem.delivery_hour, capacity_mw };
    let mut models: Vec<NamedModel> = keys.section("models", |keys| {
        let names = keys.names();
        let read = |name: &str| {
            let model = keys.section(name, |keys| {
                let model = match keys.has("fitted") {
                    true => fitted::read(keys, &setting, warnings),
                    false => registry::read_with(keys, &setting, &[("portfolio", portfolio::read)]),
                }?;
                check_curve(keys, &problem.plant.curve, capacity_mw).map(|()| model)
            })?;
            Ok(NamedModel { name: name.to_owned(), model })
        };
        names.map(read).collect()
    })?;
    models.extend_from_slice(own_models);
    if !(1..=MAX_MODELS).contains(&models.len()) {
        return Err(
            keys.error("models", format!("must hold 1 to {MAX_MODELS} models, each in a table such as [models.A]"))
        );
    }
    for (index, NamedModel { name, model }) in models.iter().enumerate() {
        let is_taken = models[..index].iter().any(|other| other.name.to_lowercase() == name.to_lowercase())
            || Benchmark::ALL.iter().any(|benchmark| benchmark.name() == name);
        if is_taken || !(1..=MAX_NAME_LETTERS).contains(&name.chars().count()) {
            let complaint = format!(
                "is not allowed: a name has 1 to {MAX_NAME_LETTERS} letters, and is not that of a benchmark or, in any \
                 letter case, of another model"
            );
            return Err(keys.error(&format!("models.{name}"), complaint));
        }
        check_variables(name, &model.variables())?;
    }
    Ok(models)
}

/// A power curve would take the MW of a jacobi or portfolio model for a wind speed.
fn check_curve(keys: &Keys, curve: &Curve, capacity_mw: f64) -> Result<()> {
    let is_identity = matches!(*curve, Curve::Ramp { from, to } if from == 0.0 && to == capacity_mw);
    if keys.recorded("kind").is_some_and(|kind| matches!(kind.as_str(), Some("jacobi" | "portfolio"))) && !is_identity {
        return Err(keys.error("kind", "forecasts the output in MW, so it needs plant.curve = { kind = \"identity\" }"));
    }
    Ok(())
}

/// Guards against a faulty model from outside the crate.
fn check_variables(model: &str, variables: &[Variable]) -> Result<()> {
    let is_sound = |(index, variable): (usize, &Variable)| {
        variable.initial.is_finite()
            && (variable.scale == Scale::Linear || variable.initial >= 0.0)
            && !["hour", "price", "held", "position"].contains(&variable.name.as_str())
            && variables[..index].iter().all(|earlier| earlier.name != variable.name)
    };
    if (1..=MAX_VARIABLES).contains(&variables.len())
        && variables[0].name == "forecast"
        && variables.iter().enumerate().all(is_sound)
    {
        return Ok(());
    }
    Err(Error::input(format!(
        "model {model} must have 1 to {MAX_VARIABLES} variables, the first named `forecast`, each with a name of its \
         own (not hour, price, held or position) and a finite initial value that fits its scale"
    )))
}
