//! A problem with its forecast models, built in Rust or read from a scenario file.

mod checked;
mod draft;
mod fitted;
mod hours;
mod market;
mod models;
mod numerics;
mod outline;
mod plant;

pub(crate) use checked::NamedModel;
pub use checked::Scenario;
pub use draft::ScenarioDraft;
pub(crate) use fitted::{model_keys, scenario_kind};
pub(crate) use hours::KEYS as BY_HOUR_KEYS;
pub(crate) use market::Usual;
pub(crate) use outline::{ModelSource, Outline};
