//! The coefficients of the diffusion, and their bounds.

use super::path::Piece;
use crate::numerics::vector;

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
