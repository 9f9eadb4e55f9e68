//! How much is at stake in each step. That sets how finely it is solved, and whether it can be.

use crate::numerics::vector;
use crate::paths::{Dynamics, Sampling, Starts};

const PATHS: usize = 4096;
/// The share of paths whose surprise is beyond the extreme one.
const RARE: f64 = 0.002;

/// How far the production ends up from that at one date's forecast.
#[derive(Clone, Copy, Debug)]
pub struct Surprise {
    pub mean_mwh: f64,
    pub extreme_mwh: f64,
}

/// One for each date.
pub fn surprises(dynamics: &Dynamics, starts: Starts, seed: u64) -> Vec<Surprise> {
    let walk = dynamics.walk(&Sampling { starts, ..Sampling::plain(seed, "ladder") }, PATHS);
    let at_date = |state: &Vec<Vec<f64>>| {
        let anchors =
            state[dynamics.space.forecast].iter().map(|&forecast| dynamics.problem.production.anchor_mwh(forecast));
        let mut errors: Vec<f64> =
            anchors.zip(&walk.production_mwh).map(|(anchor, mwh)| (anchor - mwh).abs()).collect();
        let mean_mwh = vector::sum(&errors) / PATHS as f64;
        let rank = ((1.0 - RARE) * PATHS as f64) as usize;
        Surprise { mean_mwh, extreme_mwh: *errors.select_nth_unstable_by(rank, f64::total_cmp).1 }
    };
    walk.states.iter().map(at_date).collect()
}

/// How many standard deviations of a price move an extreme surprise shifts it by, as a risk-averse trader weighs it.
/// This is the most over the steps that lead to a learned value, for a risk aversion of 1.
pub fn tilt_per_aversion(dynamics: &Dynamics, surprises: &[Surprise]) -> f64 {
    let tilts = (0..surprises.len() - 1).map(|date| dynamics.typical_move(date).sd * surprises[date].extreme_mwh);
    tilts.fold(0.0, f64::max)
}
