//! Work in batch: lookup tables of policies, and sweeps over many scenarios.
//!
//! ```
//! use windbid::{ScenarioDraft, batch::LookupOptions};
//!
//! let scenario = ScenarioDraft::example().set("evaluation.paths", "10000")?.check()?;
//! let table = scenario.solve("B", &())?.table(&LookupOptions::default(), &())?;
//! assert!(table.summary.interpolation_loss.absolute.value < 0.01);
//! # Ok::<(), windbid::Error>(())
//! ```

mod sweep;
mod table;

pub use sweep::{FailedCase, Job, Shard, Sweep, SweepOptions, SweepPlan, SweepReport, TableFormat};
pub use table::{InterpolationLoss, LookupOptions, LookupSummary, LookupTable};
