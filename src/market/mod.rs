//! The trading problem: the price, the plant, the costs of trading and the settlement.
//!
//! Time is in hours, money in EUR and energy in MWh. A position is the total sold so far.

mod by_date;
pub(crate) mod contract;
pub(crate) mod curve;
pub(crate) mod exchange;
pub(crate) mod plant;
pub mod price;
mod problem;
pub(crate) mod settlement;
pub(crate) mod trading;

pub use by_date::ByDate;
pub use plant::{Plant, PowerCurve};
pub use problem::{Objective, Problem, RiskOn, Trader};
pub use settlement::Settlement;
pub use trading::Market;

pub use jiff::civil::Time as TimeOfDay;

pub use crate::history::auction::Auction;
