//! Forecast models: how a forecast and its uncertainty move as delivery nears.

mod clock;
mod dynamics;
mod fixed_uncertainty;
mod geometric;
pub(crate) mod jacobi;
pub(crate) mod law;
mod law_keys;
mod link;
mod moving_uncertainty;
mod square_root;
mod stated;
mod surroundings;
mod variable;
mod variance;

pub use clock::ByLead;
pub use dynamics::{Batch, ForecastModel, Transition};
pub(crate) use dynamics::{MAX_SHOCKS, MAX_VARIABLES};
pub use fixed_uncertainty::FixedUncertainty;
pub use jacobi::trading::JacobiTrading as Jacobi;
pub use law::{Law, LawKind};
pub(crate) use law_keys::with_kind;
pub use moving_uncertainty::MovingUncertainty;
pub(crate) use stated::LawKeys;
pub(crate) use surroundings::Surroundings;
pub(crate) use variable::{FORECAST, UNCERTAINTY, place_of};
pub use variable::{Scale, Variable, VarianceUnit};
