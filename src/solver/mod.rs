//! Backward induction: from a problem and a forecast model to a policy.

/// Calls a function that is generic over the number of state variables.
macro_rules! with_dimension {
    ([$($fewer:literal),*], $most:literal, $dimension:expr, $function:ident $arguments:tt) => {
        match $dimension {
            $($fewer => $function::<$fewer> $arguments,)*
            _ => $function::<$most> $arguments,
        }
    };
    ($dimension:expr, $function:ident $arguments:tt) => {
        with_dimension!([2, 3, 4, 5, 6], 7, $dimension, $function $arguments)
    };
}

mod nested;
mod normal_equations;
pub mod paper;
pub mod pathwise;
pub mod policy;
mod settings;
mod solve;
mod stakes;
mod stored;
mod surface;
mod task;

pub use policy::{Decisions, Policy};
pub use settings::{Fallbacks, Method, SolverSettings};
pub use task::Task;
