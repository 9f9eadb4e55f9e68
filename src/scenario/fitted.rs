//! A model that a scenario takes from a fitted file and today's raw forecast.

use std::path::Path;
use std::sync::Arc;

use toml::{Table, Value};

use crate::Result;
use crate::auto::{AutoModel, StoredModel};
use crate::calibrate::jacobi::FittedJacobi;
use crate::calibrate::{FittedModel, ForecastState, RawForecast};
use crate::data::document::Document;
use crate::data::keys::{Allowed, Keys};
use crate::forecast::{ForecastModel, LawKind, MovingUncertainty, Surroundings, registry};
use crate::history::quantile_level;
use crate::setting::Setting;
use crate::text::format::significant;

/// The keys that a scenario may set over what the file gives.
const OVERRIDES: [&str; 4] = ["uncertainty", "shape", "speed", "at_delivery"];
const ANY_VALUE: Allowed = Allowed::within(1e9);

/// Reads a table under `[models]` that has the key `fitted`. It is recorded with the parameters that it comes to, so
/// that it needs the file no longer.
pub fn read(keys: &mut Keys, around: &Surroundings, warnings: &mut Vec<String>) -> Result<Arc<dyn ForecastModel>> {
    let path = keys.path("fitted")?;
    if Document::load(&path).is_ok_and(|file| file.table.get("kind").and_then(Value::as_str) == Some("jacobi")) {
        return read_jacobi(keys, &path, around);
    }
    let stored = StoredModel::load(&path).map_err(|cause| keys.error("fitted", format!("cannot be used: {cause}")))?;
    let (model, kind, own_keys) = match &stored {
        StoredModel::Law(model) => (model, model.kind().name(), &[][..]),
        StoredModel::Auto(auto) => (auto.dynamics(), "auto", &["metered_error", "site"][..]),
    };
    keys.allow(&[&["fitted", "kind", "forecast", "spread", "quantiles", "members"], own_keys, &OVERRIDES].concat())?;
    if keys.raw("kind").is_some_and(|given| given.as_str() != Some(kind)) {
        return Err(keys.error("kind", format!("contradicts the fitted file, whose kind is {kind}")));
    }
    if model.speeds().is_empty() && !keys.has("speed") {
        return Err(keys.error("speed", "is missing: the model was fitted at one lead only, so it has none"));
    }
    let (raw, lead_hours) = (raw_forecast(keys)?, around.first_lead_hours());
    let state = match &stored {
        StoredModel::Law(model) => model.state(lead_hours, &raw)?,
        StoredModel::Auto(auto) => auto_state(keys, auto, lead_hours, &raw, warnings)?,
    };

    let (leads, path) = (model.leads(), path.display());
    let (longest, shortest) = (leads[0].lead_hours, leads[leads.len() - 1].lead_hours);
    if !(shortest..=longest).contains(&lead_hours) {
        warnings.push(format!(
            "trading starts {lead_hours} h before delivery, outside the leads of {path} ({shortest} h to {longest} h)"
        ));
    }
    let needs_spread = own_keys.is_empty() && leads.iter().any(|lead| lead.d > 0.0);
    if raw.spread().is_none() && !keys.has("uncertainty") && needs_spread {
        warnings.push(format!(
            "the forecast has no `spread`, `quantiles` or `members`, so the typical spread of {path} is used"
        ));
    }

    let mut table = model_keys(model, state);
    table.extend(OVERRIDES.into_iter().filter_map(|key| Some((key.to_owned(), keys.raw(key)?.clone()))));
    keys.read_instead(&table, |keys| registry::read(keys, around, &[]))
}

impl FittedModel {
    /// Its dynamics, from a state at the first trading hour, which is `lead_hours` before delivery.
    ///
    /// A fit at one lead only has no speed, so its forecast does not move before delivery.
    pub fn dynamics(&self, lead_hours: f64, state: ForecastState) -> Result<MovingUncertainty> {
        let model = MovingUncertainty::new(scenario_kind(self), lead_hours, state.forecast, state.uncertainty)?;
        let speeds: Vec<(f64, f64)> =
            self.leads().iter().map(|lead| lead.lead_hours).zip(self.speeds().iter().copied()).collect();
        if speeds.is_empty() { Ok(model) } else { model.with_speed(speeds) }?.with_shape(self.shape())
    }
}

fn auto_state(
    keys: &mut Keys,
    auto: &AutoModel,
    lead_hours: f64,
    raw: &RawForecast,
    warnings: &mut Vec<String>,
) -> Result<ForecastState> {
    let site = keys.has("site").then(|| keys.text("site", None)).transpose()?;
    let given = keys.has("metered_error").then(|| keys.number("metered_error", ANY_VALUE, None)).transpose()?;
    let state_at = |error: f64| auto.state(site.as_deref(), lead_hours, raw, error);
    let state = state_at(given.unwrap_or(0.0)).map_err(|cause| keys.error("site", format!("does not fit: {cause}")))?;
    let deviation = state.uncertainty.sqrt();
    if given.is_none() && (state_at(-deviation)?.forecast - state_at(deviation)?.forecast).abs() > 0.4 * deviation {
        warnings.push("the model leans on the meter, but `metered_error` is not given and counts as 0".to_owned());
    }
    Ok(state)
}

/// The kind of model that a fit becomes.
pub fn scenario_kind(model: &FittedModel) -> LawKind {
    // With shape 0 these have just the normal and lognormal laws, and keep the fitted speeds as they are.
    match model.kind() {
        LawKind::Normal => LawKind::Nig,
        LawKind::Lognormal => LawKind::LogNig,
        other => other,
    }
}

/// For each model that a fit's correction gave its first state, what that state is.
pub fn corrections(document: &Document, settings: &serde_json::Value) -> Vec<String> {
    let models = document.table.get("models").and_then(Value::as_table).into_iter().flatten();
    let describe = |(name, keys): (&String, &Value)| {
        let (file, model) = (document.folder.join(keys.get("fitted")?.as_str()?), &settings["models"][name]);
        let [forecast, uncertainty] =
            [model["forecast"].as_f64()?, model["uncertainty"].as_f64()?].map(|value| significant(value, 4));
        let hint = format!("; `decide` with {} corrects later ones", Setting("fitted").with(file.display()));
        // An uncertainty that is set by hand is not one that the fit would give later.
        let hint =
            if keys.get("uncertainty").is_none() && FittedModel::load(&file).is_ok() { hint } else { String::new() };
        Some(format!("{name} starts from the corrected forecast {forecast}, with uncertainty {uncertainty}{hint}"))
    };
    models.filter_map(describe).collect()
}

/// The keys of a model's table that stand for a fit, in a first state.
pub fn model_keys(model: &FittedModel, state: ForecastState) -> Table {
    let piece = |(lead_hours, value): (f64, f64)| {
        Table::from_iter([("lead_hours".into(), lead_hours.into()), ("value".into(), value.into())])
    };
    let speed: Vec<Table> =
        model.leads().iter().map(|lead| lead.lead_hours).zip(model.speeds().iter().copied()).map(piece).collect();
    let fitted = [
        ("kind", Value::from(scenario_kind(model).name())),
        ("forecast", state.forecast.into()),
        ("uncertainty", state.uncertainty.into()),
        ("shape", model.shape().into()),
        ("speed", speed.into()),
    ];
    fitted.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

/// The scenario adds the forecast, and may set any parameter over the file's. The capacity is the plant's own.
fn read_jacobi(keys: &mut Keys, path: &Path, around: &Surroundings) -> Result<Arc<dyn ForecastModel>> {
    let model = FittedJacobi::load(path).map_err(|cause| keys.error("fitted", format!("cannot be used: {cause}")))?;
    if keys.raw("kind").is_some_and(|kind| kind.as_str() != Some("jacobi")) {
        return Err(keys.error("kind", "contradicts the fitted file, whose kind is jacobi"));
    }
    let mut table =
        Table::try_from(FittedJacobi { capacity_mw: None, ..model }).map_err(|cause| keys.error("fitted", cause))?;
    let own = keys.names().filter(|&key| key != "fitted");
    table.extend(own.filter_map(|key| Some((key.to_owned(), keys.raw(key)?.clone()))));
    keys.read_instead(&table, |keys| registry::read(keys, around, &[]))
}

fn raw_forecast(keys: &mut Keys) -> Result<RawForecast> {
    let given: Vec<&str> = ["spread", "quantiles", "members"].into_iter().filter(|key| keys.has(key)).collect();
    let forecast = match given[..] {
        [] => RawForecast::point(keys.number("forecast", ANY_VALUE, None)?),
        ["spread"] => RawForecast::with_spread(
            keys.number("forecast", ANY_VALUE, None)?,
            keys.number("spread", Allowed::between(0.0, 1e9), None)?,
        ),
        ["quantiles"] => {
            let point = keys.has("forecast").then(|| keys.number("forecast", ANY_VALUE, None)).transpose()?;
            RawForecast::from_quantiles(&keys.section("quantiles", quantiles)?, point)
        }
        ["members"] if !keys.has("forecast") => RawForecast::from_members(&keys.numbers("members", ANY_VALUE, None)?),
        [.., last] => {
            return Err(
                keys.error(last, "contradicts another key: give `members`, or `forecast` with `spread` or `quantiles`")
            );
        }
    };
    forecast.map_err(|cause| keys.error(given.first().unwrap_or(&"forecast"), format!("is not allowed: {cause}")))
}

fn quantiles(keys: &mut Keys) -> Result<Vec<(f64, f64)>> {
    let mut quantiles: Vec<(f64, f64)> = Vec::new();
    for name in keys.names() {
        let level =
            quantile_level(name).ok_or_else(|| keys.error(name, "names no level; write { p10 = 4.1, p90 = 6.8 }"))?;
        let value = keys.number(name, ANY_VALUE, None)?;
        if quantiles.iter().any(|other| (level - other.0) * (value - other.1) < 0.0) {
            return Err(keys.error(name, "is out of order: quantiles rise with their level"));
        }
        quantiles.push((level, value));
    }
    Ok(quantiles)
}
