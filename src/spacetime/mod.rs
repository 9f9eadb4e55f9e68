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

pub(crate) mod copula;
pub(crate) mod correction;
pub(crate) mod density;
mod farms;
pub(crate) mod history;
pub(crate) mod portfolio;
mod recursive;
mod stored;

pub use copula::{
    CopulaKind, CopulaScore, JointFit, JointModel, JointOptions, JointSummary, PrecisionParameters, ScenarioOptions,
    ScenarioSummary, Scenarios, SiteNeighbours, fit_joint_model, read_neighbours,
};
pub use correction::{
    Correction, CorrectionModel, CorrectionOptions, CorrectionState, CorrectionSummary, DensityScore, ModelScore,
    Tuning, correct,
};
pub use density::Density;
pub use farms::{FarmOptions, SimulatedFarms, simulate_farms};
pub use history::HistoryOptions;

use crate::data::names::{key, nearest};
use crate::{Error, Result};

/// The typical size of the values that are not NaN, kept above 0 so that it can serve as a unit.
fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    crate::verify::PointErrors::of(values.filter(|value| !value.is_nan())).rmse.max(1e-6)
}

/// The choice that prints as `name`, whatever the letter case and punctuation.
fn by_name<T: Copy + std::fmt::Display>(noun: &str, name: &str, choices: &[T]) -> Result<T> {
    choices.iter().copied().find(|choice| key(&choice.to_string()) == key(name)).ok_or_else(|| {
        let names: Vec<String> = choices.iter().map(T::to_string).collect();
        let hint = nearest(names.iter().map(String::as_str), name).map(|near| format!(" (did you mean {near}?)"));
        Error::input(format!("{name:?} is not a {noun}{}; choose from {}", hint.unwrap_or_default(), names.join(", ")))
    })
}

/// Refuses an option outside its range.
fn check_range<T: PartialOrd + std::fmt::Display>(option: &str, value: Option<T>, low: T, high: T) -> Result<()> {
    match value.filter(|value| !(*value >= low && *value <= high)) {
        Some(value) => Err(Error::input(format!("{option} {value} is not allowed: it must be from {low} to {high}"))),
        None => Ok(()),
    }
}

#[cfg(test)]
fn normal_table(seed: u64, rows: usize, columns: usize) -> ndarray::Array2<f64> {
    let mut draws = ndarray::Array2::zeros((rows, columns));
    crate::numerics::random::Normals::new(seed, "test", 0).fill(draws.as_slice_mut().unwrap());
    draws
}
