//! Strategies replayed on history: fitted on the past only, traded on each forecast as it came out, and settled at
//! the real prices. `docs/backtest.md` describes the method.
//!
//! ```
//! use windbid::backtest::{BacktestOptions, backtest, synthetic_history};
//! use windbid::data::{Table, TableOptions};
//!
//! let history = synthetic_history(20, 1)?;
//! let forecasts = Table::from_frame("forecasts", history.forecasts, &TableOptions::default())?;
//! let prices = Table::from_frame("prices", history.prices, &TableOptions::default())?;
//! let mut options = BacktestOptions::default();
//! options.capacity = Some(history.capacity_mw);
//! let result = backtest(None, &[forecasts], &[prices], None, &options, &())?;
//! assert_eq!(result.summary.strategies[0].name, "nig");
//! # Ok::<(), windbid::Error>(())
//! ```

mod assumptions;
mod benchmarks;
mod books;
mod charts;
mod lineup;
mod orders;
mod report;
mod scores;
mod summary;
mod synthetic;
mod walk;

pub use crate::desk::BacktestOptions;
pub use orders::{Order, OrderOptions, Orders, orders};
pub use summary::{
    AutoStudy, BacktestSummary, BadDay, Figure, FrontierPoint, Gap, Refit, Role, StrategyScores, Totals,
};
pub use synthetic::{SyntheticHistory, synthetic_history};
pub use walk::{Backtest, backtest};
