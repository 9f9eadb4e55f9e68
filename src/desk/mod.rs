//! A trading desk on a real history: what is known at a time, one refit step, and one decision step.
//!
//! A backtest takes those steps for every period, and today's orders take them once.

mod account;
mod aversion;
mod decide;
mod forecaster;
mod jacobi;
mod kept;
mod known;
mod mandate;
mod market;
mod models;
mod options;
mod outages;
mod own;
mod past;
mod paths;
mod plan;
mod premium;
mod refit;
mod screening;
mod states;
mod trader;
mod view;

pub use account::{Account, Track, production_mwh, real_terms};
pub use decide::{Bid, Bidder, Round};
pub use forecaster::Forecaster;
pub use known::{Desk, Source};
pub use models::Model;
pub use options::BacktestOptions;
pub use own::OwnStrategy;
pub use plan::TRAIN_UNTIL;
pub use refit::{Latest, Refit};
pub use states::States;
pub use trader::{Trader, Variant};
