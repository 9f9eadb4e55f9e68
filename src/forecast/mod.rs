//! Forecast models: how a forecast and its uncertainty move as delivery nears.

mod clock;
mod dynamics;
mod fixed_uncertainty;
mod geometric;
pub(crate) mod jacobi;
pub(crate) mod law;
mod link;
mod log_gh;
mod log_nig;
mod lognormal;
mod moving_uncertainty;
mod nig;
mod normal;
pub(crate) mod registry;
mod square_root;
mod student;

pub use dynamics::{Batch, ForecastModel, Scale, Transition, Variable};
pub(crate) use dynamics::{MAX_SHOCKS, MAX_VARIABLES};
pub use law::{Law, LawKind};
