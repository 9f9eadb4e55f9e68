//! The kinds of model that a scenario can name.

use std::sync::Arc;

use super::dynamics::ForecastModel;
use super::law::LawKind;
use super::surroundings::Surroundings;
use super::{fixed_uncertainty, jacobi, moving_uncertainty};
use crate::Result;
use crate::data::keys::Keys;

type Reader = fn(&mut Keys, &Surroundings) -> Result<Arc<dyn ForecastModel>>;

const KINDS: &[(&str, Reader)] = &[
    ("log-nig", |keys, around| moving_uncertainty::read(keys, around, LawKind::LogNig)),
    ("lognormal", |keys, _| fixed_uncertainty::read(keys, LawKind::Lognormal)),
    ("nig", |keys, around| moving_uncertainty::read(keys, around, LawKind::Nig)),
    ("student", |keys, around| moving_uncertainty::read(keys, around, LawKind::Student)),
    ("log-gh", |keys, around| moving_uncertainty::read(keys, around, LawKind::LogGh)),
    ("normal", |keys, _| fixed_uncertainty::read(keys, LawKind::Normal)),
    ("jacobi", jacobi::trading::read),
];

/// Reads one table under `[models]`. `more_kinds` are defined in modules above this one.
pub fn read(keys: &mut Keys, around: &Surroundings, more_kinds: &[(&str, Reader)]) -> Result<Arc<dyn ForecastModel>> {
    keys.choice("kind", &[KINDS, more_kinds].concat(), None)?(keys, around)
}
