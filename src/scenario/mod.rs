//! The description of a task, and the checked scenario that it becomes. A file, flags and code all build the same one.

mod checked;
mod clock;
mod description;
mod draft;
mod fitted;
mod market;
mod models;
mod paths;
mod plant;
mod raw_states;
mod settings;

pub(crate) use checked::NamedModel;
pub use checked::Scenario;
pub(crate) use description::Description;
pub use draft::ScenarioDraft;
pub(crate) use fitted::Spread;
pub(crate) use market::MarketKeys;
pub(crate) use models::ModelKeys;
pub use paths::Paths;
pub(crate) use plant::PlantKeys;
pub(crate) use settings::{EvaluationKeys, SolverKeys};
