//! Intraday bidding strategies for wind power.
//!
//! windbid finds how much to sell at each trading time, as the price, the forecast and the forecast's own
//! uncertainty move. The problem and the (m, V) models are those of Tankov and Tinsi, *Decision making with
//! dynamic probabilistic forecasts* (arXiv:2106.16047). The Jacobi model is from Caballero, Kebaier, Scavino
//! and Tempone, *Stochastic wind power forecasting*, and the space-time methods from Tastu, *Short-term wind
//! power forecasting: probabilistic and space-time aspects* (2013).
//!
//! Solving, asking and scoring are separate calls:
//!
//! ```
//! let scenario = windbid::ScenarioDraft::example().set("evaluation.paths", "20000")?.check()?;
//! let policy = scenario.solve("B", &())?;
//!
//! let decided = policy.decide(&[("hour", &[12.0]), ("price", &[44.0]), ("forecast", &[5.9])])?;
//! // The price is rising, so the trader buys now and sells later.
//! assert!(decided.positions[0] < 0.0);
//!
//! let summary = scenario.evaluate(&[&policy], &())?;
//! let gain = summary.gap("B", "follow_forecast").unwrap().certainty_equivalent.absolute;
//! assert!(gain.value > 4.0 * gain.std_error);
//! # Ok::<(), windbid::Error>(())
//! ```
//!
//! [`Scenario::run`] does all three for every model. [`Scenario::new`] builds a scenario from a typed [`Problem`],
//! without a file. Three traits add parts of your own: [`forecast::ForecastModel`], [`market::price::PriceModel`] and
//! [`Strategy`].

// Some helpers serve only the readers of formats that a build may leave out.
#![cfg_attr(not(all(feature = "parquet", feature = "xlsx")), allow(dead_code))]

pub mod auto;
pub mod backtest;
pub mod batch;
pub mod calibrate;
pub mod data;
pub mod day;
mod desk;
mod diagnostics;
mod evaluate;
pub mod forecast;
pub mod history;
pub mod market;
mod numerics;
mod paths;
pub mod prices;
mod report;
pub mod reproduce;
mod run;
mod scenario;
pub mod simulate;
mod solver;
pub mod spacetime;
mod text;
pub mod verify;

pub use diagnostics::error::{Error, Result};
pub use diagnostics::monitor::Monitor;
pub use diagnostics::notice::Notice;
use diagnostics::notice::notice;
pub use diagnostics::setting::{Spelling, spell_settings};
use diagnostics::{error, monitor, setting};
pub use evaluate::{Benchmark, EvaluationSettings, Known, Strategy};
pub use market::Problem;
pub use numerics::bootstrap::Interval;
pub use numerics::estimate::Estimate;
pub use numerics::minimize::Convergence;
#[doc(hidden)]
pub use run::internals;
pub use run::{Run, RunOptions, summary};
pub use scenario::{Paths, Scenario, ScenarioDraft};
pub use solver::{Decisions, Fallbacks, Method, Policy, SolverSettings};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryGuide;

/// The version of this crate, as written into summaries and stored files.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
