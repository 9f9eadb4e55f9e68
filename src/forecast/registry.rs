//! The kinds of model that a scenario can name.

use std::sync::Arc;

use super::{ForecastModel, jacobi, log_gh, log_nig, lognormal, nig, normal, student};
use crate::Result;
use crate::data::keys::Keys;

type Reader = fn(&mut Keys, &Setting) -> Result<Arc<dyn ForecastModel>>;

const KINDS: &[(&str, Reader)] = &[
    ("log-nig", log_nig::read),
    ("lognormal", lognormal::read),
    ("nig", nig::read),
    ("student", student::read),
    ("log-gh", log_gh::read),
    ("normal", normal::read),
    ("jacobi", jacobi::trading::read),
];

/// What a model may need to know about the rest of its scenario.
pub struct Setting<'a> {
    pub trading_hours: &'a [f64],
    pub delivery_hour: f64,
    pub capacity_mw: f64,
}

/// Reads one table under `[models]`.
pub fn read(keys: &mut Keys, setting: &Setting) -> Result<Arc<dyn ForecastModel>> {
    read_with(keys, setting, &[])
}

/// As [`read`], with `more_kinds` that are defined in modules above this one.
pub fn read_with(keys: &mut Keys, setting: &Setting, more_kinds: &[(&str, Reader)]) -> Result<Arc<dyn ForecastModel>> {
    keys.choice("kind", &[KINDS, more_kinds].concat(), None)?(keys, setting)
}
