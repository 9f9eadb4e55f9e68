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

pub mod marginal;
pub mod moments;
pub mod parameters;
pub mod path;
pub mod step;
#[cfg(test)]
pub mod tests;
pub mod trading;

use crate::numerics::vector;
pub use parameters::{BiasCorrection, JacobiParameters};
use path::Piece;

/// With tracking θ is at least 2αθ₀, so beyond this α a change of θ₀ alone changes nothing.
/// Without tracking the output would pile up at the bounds.
pub const MOST_ALPHA: f64 = 0.5;
/// Per day: an error that fades within seconds.
pub const MOST_THETA0: f64 = 1e4;
pub const LONGEST_DELTA_DAYS: f64 = 10.0;

/// The parameters of the diffusion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Diffusion {
    /// θ₀, per day.
    pub theta0: f64,
    /// αθ₀, per day.
    pub noise: f64,
    pub tracking: bool,
}

impl Diffusion {
    /// The mean of θ over a piece of the forecast.
    #[inline(always)]
    pub fn reversion(self, piece: Piece) -> f64 {
        let needed = (self.noise + piece.slope.abs()) * piece.inverse_room;
        vector::max(self.theta0, if self.tracking { needed } else { 0.0 })
    }

    /// The drift that the error X − p has besides its reversion.
    #[inline(always)]
    pub fn lag(self, piece: Piece) -> f64 {
        if self.tracking { 0.0 } else { -piece.slope }
    }
}
