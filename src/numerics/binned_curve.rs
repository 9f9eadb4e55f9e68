//! An empirical power curve, for histories that have forecast wind and no forecast of power.

use serde::{Deserialize, Serialize};

use crate::numerics::multilinear::Bracket;

const MOST_BINS: usize = 30;
const FEWEST_IN_BIN: usize = 30;

/// Mean power against mean speed in equally filled bins of speed, linear between them and flat beyond.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PowerCurve {
    speeds: Vec<f64>,
    powers: Vec<f64>,
}

impl PowerCurve {
    /// From one or more pairs of a speed and a power.
    pub fn fit(mut cases: Vec<[f64; 2]>) -> Self {
        cases.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let bins = (cases.len() / FEWEST_IN_BIN).clamp(1, MOST_BINS);
        let mean = |bin: usize, part: usize| {
            let inside = &cases[bin * cases.len() / bins..(bin + 1) * cases.len() / bins];
            inside.iter().map(|case| case[part]).sum::<f64>() / inside.len() as f64
        };
        Self {
            speeds: (0..bins).map(|bin| mean(bin, 0)).collect(),
            powers: (0..bins).map(|bin| mean(bin, 1)).collect(),
        }
    }

    /// NaN for a missing speed.
    pub fn power(&self, speed: f64) -> f64 {
        if speed.is_nan() { speed } else { Bracket::around(&self.speeds, speed).blend(|bin| self.powers[bin]) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_recovers_a_ramp() {
        let ramp = |speed: f64| ((speed - 3.0) / 9.0).clamp(0.0, 1.0);
        let speeds = (0..3000).map(|case| f64::from(case * 7 % 3000) / 150.0);
        let curve = PowerCurve::fit(speeds.map(|speed| [speed, ramp(speed)]).collect());
        assert!([0.0, 5.2, 9.9, 30.0].iter().all(|&speed| (curve.power(speed) - ramp(speed)).abs() < 1e-9));
    }
}
