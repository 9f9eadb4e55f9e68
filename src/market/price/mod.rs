//! Price models: how the intraday price moves from one trading date to the next.

mod brownian;
mod model;

pub use brownian::Brownian;
pub(crate) use brownian::PRICE_KEYS;
pub use model::{Normal, PriceModel, Step};
