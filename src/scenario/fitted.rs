//! A model that a scenario takes from a fitted file and today's raw forecast.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Value;

use crate::auto::{AutoModel, StoredModel};
use crate::calibrate::jacobi::{FittedJacobi, JacobiParameters};
use crate::calibrate::{FittedModel, ForecastState, RawForecast};
use crate::data::document::Document;
use crate::data::key_table::required;
use crate::data::keys::{Allowed, Keys};
use crate::forecast::jacobi::keys::JacobiKeys;
use crate::forecast::{LawKeys, LawKind, MovingUncertainty};
use crate::history::quantile_level;
use crate::setting::Setting;
use crate::text::format::significant;
use crate::{Error, Notice, Result, notice};

const ANY_VALUE: Allowed = Allowed::within(1e9);

/// How uncertain a forecast is said to be.
#[derive(Clone, Copy)]
pub enum Spread {
    /// The outcome's standard deviation, as the provider gives it.
    Deviation(f64),
    /// In the model's own unit.
    Uncertainty(f64),
}

/// A table under `[models]` that has the key `fitted`. It is recorded with the parameters that it comes to, so that it
/// needs the file no longer.
#[derive(Clone, Debug)]
pub struct FittedKeys {
    path: PathBuf,
    pub stored: Arc<StoredModel>,
    raw: Option<RawForecast>,
    /// Unlike quantiles and members, it holds for any forecast.
    stated_spread: Option<f64>,
    site: Option<String>,
    metered_error: Option<f64>,
    /// What the scenario sets over the fit.
    pub stated: LawKeys,
}

impl FittedKeys {
    pub(super) fn read(keys: &mut Keys, path: PathBuf) -> Result<Self> {
        let stored =
            StoredModel::load(&path).map_err(|cause| keys.error("fitted", format!("cannot be used: {cause}")))?;
        let (kind, own_keys) = match &stored {
            StoredModel::Law(model) => (model.kind().name(), &[][..]),
            StoredModel::Auto(_) => ("auto", &["metered_error", "site"][..]),
        };
        let (raw_keys, overrides) =
            (["forecast", "spread", "quantiles", "members"], ["uncertainty", "shape", "speed", "at_delivery"]);
        keys.allow(&[&["fitted", "kind"], &raw_keys[..], own_keys, &overrides].concat())?;
        check_kind(keys, kind)?;
        Ok(Self {
            path,
            stored: stored.into(),
            raw: raw_keys.iter().any(|key| keys.has(key)).then(|| raw_forecast(keys)).transpose()?,
            stated_spread: keys.optional("spread")?,
            site: keys.optional("site")?,
            metered_error: keys.optional("metered_error")?,
            stated: LawKeys { forecast: None, ..LawKeys::read_own(keys)? },
        })
    }

    /// With another raw forecast. Without a new spread, it keeps the one that it has.
    pub(super) fn restarted(mut self, forecast: f64, spread: Option<Spread>) -> Result<Self> {
        let (deviation, uncertainty) = match spread {
            None => (self.stated_spread, self.stated.uncertainty),
            Some(Spread::Deviation(deviation)) => (Some(deviation), None),
            Some(Spread::Uncertainty(uncertainty)) => (None, Some(uncertainty)),
        };
        let raw = deviation.map_or_else(|| RawForecast::point(forecast), |own| RawForecast::with_spread(forecast, own));
        (self.raw, self.stated.uncertainty) = (Some(raw?), uncertainty);
        Ok(self)
    }

    /// The model that it comes to at the first trading hour, which is `lead_hours` before delivery.
    pub(super) fn law_keys(&self, lead_hours: f64, notices: &mut Vec<Notice>) -> Result<(LawKind, LawKeys)> {
        let (model, auto) = match self.stored.as_ref() {
            StoredModel::Law(model) => (model, None),
            StoredModel::Auto(auto) => (auto.dynamics(), Some(auto)),
        };
        if model.speeds().is_empty() && self.stated.speed.is_none() {
            return Err(Error::setting("speed", "is missing: the model was fitted at one lead only, so it has none"));
        }
        let raw = self.raw.as_ref().ok_or_else(|| Error::setting("forecast", "is missing: it must be a number"))?;
        let state = match auto {
            None => model.state(lead_hours, raw)?,
            Some(auto) => self.auto_state(auto, lead_hours, raw, notices)?,
        };

        let (leads, path) = (model.leads(), self.path.display());
        let (longest, shortest) = (leads[0].lead_hours, leads[leads.len() - 1].lead_hours);
        if !(shortest..=longest).contains(&lead_hours) {
            notices.push(notice!(
                "setting.lead_outside_fit",
                "trading starts {lead_hours} h before delivery, outside the leads of {path} ({shortest} h to {longest} h)"
            ));
        }
        let needs_spread = auto.is_none() && leads.iter().any(|lead| lead.d > 0.0);
        if raw.spread().is_none() && self.stated.uncertainty.is_none() && needs_spread {
            notices.push(notice!(
                "setting.no_spread",
                "the forecast has no `spread`, `quantiles` or `members`, so the typical spread of {path} is used"
            ));
        }
        Ok((model.kind().moving(), self.stated.clone().or(model.law_keys(state))))
    }

    fn auto_state(
        &self,
        auto: &AutoModel,
        lead_hours: f64,
        raw: &RawForecast,
        notices: &mut Vec<Notice>,
    ) -> Result<ForecastState> {
        let error = self.metered_error.unwrap_or(0.0);
        ANY_VALUE.check("metered_error", error)?;
        let state_at = |error: f64| auto.state(self.site.as_deref(), lead_hours, raw, error);
        let state = state_at(error).map_err(|cause| Error::setting("site", format!("does not fit: {cause}")))?;
        let deviation = state.uncertainty.sqrt();
        let swing = (state_at(-deviation)?.forecast - state_at(deviation)?.forecast).abs();
        if self.metered_error.is_none() && swing > 0.4 * deviation {
            notices.push(notice!(
                "setting.no_metered_error",
                "the model leans on the meter, but `metered_error` is not given and counts as 0"
            ));
        }
        Ok(state)
    }

    /// What first state the fit's correction gave the model of this name.
    pub(super) fn note(&self, name: &str, resolved: &LawKeys) -> Option<String> {
        let [forecast, uncertainty] = [resolved.forecast?, resolved.uncertainty?].map(|value| significant(value, 4));
        // An uncertainty that is set by hand is not one that the fit would give later.
        let hint = match (self.stored.as_ref(), self.stated.uncertainty) {
            (StoredModel::Law(_), None) => {
                format!("; `decide` with {} corrects later ones", Setting("fitted").with(self.path.display()))
            }
            _ => String::new(),
        };
        Some(format!("{name} starts from the corrected forecast {forecast}, with uncertainty {uncertainty}{hint}"))
    }
}

impl FittedModel {
    /// Its dynamics, from a state at the first trading hour, which is `lead_hours` before delivery.
    ///
    /// A fit at one lead only has no speed, so its forecast does not move before delivery.
    pub fn dynamics(&self, lead_hours: f64, state: ForecastState) -> Result<MovingUncertainty> {
        let model = MovingUncertainty::new(self.kind().moving(), lead_hours, state.forecast, state.uncertainty)?;
        model.with_speed(required(&self.law_keys(state).speed, "speed")?)?.with_shape(self.shape())
    }

    /// The keys that stand for it in a first state.
    pub(crate) fn law_keys(&self, state: ForecastState) -> LawKeys {
        let speeds: Vec<(f64, f64)> =
            self.leads().iter().map(|lead| lead.lead_hours).zip(self.speeds().iter().copied()).collect();
        LawKeys {
            forecast: Some(state.forecast),
            uncertainty: Some(state.uncertainty),
            speed: Some(if speeds.is_empty() { 0.0.into() } else { speeds.into() }),
            shape: Some(self.shape()),
            ..LawKeys::default()
        }
    }
}

fn check_kind(keys: &Keys, kind: &str) -> Result<()> {
    match keys.raw("kind").is_some_and(|given| given.as_str() != Some(kind)) {
        true => Err(keys.error("kind", format!("contradicts the fitted file, whose kind is {kind}"))),
        false => Ok(()),
    }
}

/// The scenario adds the forecast, and may set any parameter over the file's. The capacity is the plant's own.
/// It is `None` for a file of another kind.
pub fn read_jacobi(keys: &mut Keys, path: &Path) -> Result<Option<JacobiParameters>> {
    if !Document::load(path).is_ok_and(|file| file.table.get("kind").and_then(Value::as_str) == Some("jacobi")) {
        return Ok(None);
    }
    let model = FittedJacobi::load(path).map_err(|cause| keys.error("fitted", format!("cannot be used: {cause}")))?;
    check_kind(keys, "jacobi")?;
    keys.allow(&[&["fitted", "kind"], JacobiKeys::KEYS].concat())?;
    Ok(Some(model.parameters))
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
