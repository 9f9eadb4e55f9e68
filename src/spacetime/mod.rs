//! Several farms at once: correcting each by the others' errors, joint scenarios, and the law of their total.
//!
//! The methods are those of Tastu (2013), *Short-term wind power forecasting: probabilistic and space-time
//! aspects*. An error is the outcome minus the forecast.
//!
//! ```
//! use windbid::data::{Table, TableOptions};
//! use windbid::spacetime::{CorrectionOptions, FarmOptions, correct, simulate_farms};
//!
//! let farms = simulate_farms(&FarmOptions::default(), &())?;
//! let table = Table::from_frame("farms", farms.frame, &TableOptions::default())?;
//! let summary = correct(&table, &CorrectionOptions::default(), &())?.summary;
//! assert!(summary.rmse_corrected < summary.rmse_base);
//! # Ok::<(), windbid::Error>(())
//! ```

mod copula;
mod correction;
mod density;
mod farms;
mod grid;
pub(crate) mod portfolio;
mod stored;

pub use copula::{
    CopulaKind, CopulaScore, DrawOptions, JointFit, JointModel, JointOptions, JointSummary, PrecisionParameters,
    ScenarioReport, ScenarioSummary, Scenarios, SiteNeighbours, fit_and_draw, fit_joint_model, read_neighbours,
};
pub use correction::{
    Correction, CorrectionModel, CorrectionOptions, CorrectionState, CorrectionSummary, DensityScore, ModelScore,
    Tuning, correct,
};
pub use density::Density;
pub use farms::{FarmOptions, SimulatedFarms, simulate_farms};
pub use grid::SiteOptions;

/// The typical size of the values that are not NaN, kept above 0 so that it can serve as a unit.
fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    crate::verify::PointErrors::of(values.filter(|value| !value.is_nan())).rmse.max(1e-6)
}
