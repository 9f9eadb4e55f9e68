//! `jacobi`: output as a bounded diffusion around a point forecast.
//!
//! After Caballero, Kebaier, Scavino and Tempone (2020), *Stochastic wind power forecasting*. With X the
//! output and p the forecast, both as shares of the capacity, and time in days:
//!
//! ```text
//! dX = (ṗ − θ(X − p)) dt + √(2αθ₀ X(1 − X)) dW,    θ = max(θ₀, (αθ₀ + |ṗ|)/min(p, 1 − p))
//! ```
//!
//! Without derivative tracking the drift is −θ₀(X − p).

mod any_forecast;
mod diffusion;
pub mod keys;
pub mod marginal;
pub mod moments;
pub mod parameters;
pub mod path;
pub mod step;
#[cfg(test)]
pub mod tests;
pub mod trading;

pub use diffusion::{Diffusion, LONGEST_DELTA_DAYS, MOST_ALPHA, MOST_THETA0};
pub use parameters::{BiasCorrection, JacobiParameters};
