//! From the forecast's outcome to energy.

use serde::{Deserialize, Serialize};

use crate::numerics::vector::{self, vectorised};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Production {
    /// The capacity times the length of the delivery period.
    pub full_output_mwh: f64,
    pub curve: Curve,
}

/// Output as a share of the capacity.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Curve {
    /// A straight rise from 0 to 1.
    Ramp { from: f64, to: f64 },
    /// Straight lines between points. Output is 0 below the first point and above the cut-out speed.
    Table { speeds: Vec<f64>, shares: Vec<f64>, cut_out: f64 },
}

impl Production {
    pub fn production_mwh(&self, outcome: f64) -> f64 {
        self.full_output_mwh * self.curve.share(outcome)
    }

    /// [`Self::production_mwh`] for a column of outcomes.
    pub fn produce(&self, outcomes: &[f64], production_mwh: &mut [f64]) {
        match self.curve {
            Curve::Ramp { from, to } => ramp(from, to, self.full_output_mwh, outcomes, production_mwh),
            Curve::Table { .. } => {
                for (production, &outcome) in production_mwh.iter_mut().zip(outcomes) {
                    *production = self.production_mwh(outcome);
                }
            }
        }
    }

    /// The production at a forecast, without the jumps at cut-in and cut-out. Grids of positions centre on it.
    pub fn anchor_mwh(&self, forecast: f64) -> f64 {
        match &self.curve {
            Curve::Ramp { .. } => self.production_mwh(forecast),
            Curve::Table { speeds, shares, .. } => self.full_output_mwh * interpolate(speeds, shares, forecast),
        }
    }

    /// The nearest forecast whose production is its anchor.
    pub fn between_jumps(&self, forecast: f64) -> f64 {
        match &self.curve {
            Curve::Ramp { .. } => forecast,
            Curve::Table { speeds, cut_out, .. } => vector::clamp(forecast, speeds[0], *cut_out),
        }
    }
}

impl Curve {
    fn share(&self, outcome: f64) -> f64 {
        match self {
            Self::Ramp { from, to } => ramp_share(*from, *to, outcome),
            Self::Table { speeds, cut_out, .. } if outcome < speeds[0] || outcome > *cut_out => 0.0,
            Self::Table { speeds, shares, .. } => interpolate(speeds, shares, outcome),
        }
    }

    /// The outcomes at which output starts, levels off and stops.
    pub fn corners(&self) -> Vec<f64> {
        match self {
            Self::Ramp { from, to } => vec![*from, *to],
            Self::Table { speeds, shares, cut_out } => {
                let first = |reached: fn(&f64) -> bool| shares.iter().position(reached).unwrap_or(0);
                let (start, rated) = (first(|&share| share > 0.0).saturating_sub(1), first(|&share| share >= 1.0));
                vec![speeds[start], speeds[rated], *cut_out]
            }
        }
    }

    /// The outcomes at which the output jumps.
    pub fn jumps(&self) -> impl Iterator<Item = f64> {
        let jumps = match self {
            Self::Ramp { .. } => [None, None],
            Self::Table { speeds, shares, cut_out } => [(shares[0] > 0.0).then_some(speeds[0]), Some(*cut_out)],
        };
        jumps.into_iter().flatten()
    }

    /// Whether a stored curve can be evaluated.
    pub fn is_whole(&self) -> bool {
        match self {
            Self::Ramp { from, to } => from < to,
            Self::Table { speeds, shares, .. } => {
                speeds.len() >= 2 && speeds.len() == shares.len() && speeds.is_sorted_by(|a, b| a < b)
            }
        }
    }
}

/// Linear between the points and level beyond them.
fn interpolate(speeds: &[f64], shares: &[f64], speed: f64) -> f64 {
    // Counting beats a binary search on a short table, because it has no chain of dependent loads.
    let passed = if speeds.len() <= 32 {
        speeds.iter().filter(|&&point| point <= speed).count()
    } else {
        speeds.partition_point(|&point| point <= speed)
    };
    let above = passed.clamp(1, speeds.len() - 1);
    shares[above - 1] + (shares[above] - shares[above - 1]) * ramp_share(speeds[above - 1], speeds[above], speed)
}

#[inline(always)]
fn ramp_share(from: f64, to: f64, outcome: f64) -> f64 {
    vector::clamp((outcome - from) / (to - from), 0.0, 1.0)
}

vectorised! {
    fn ramp(from: f64, to: f64, full_output_mwh: f64, outcomes: &[f64], production_mwh: &mut [f64]) {
        for (production, &outcome) in production_mwh.iter_mut().zip(outcomes) {
            *production = full_output_mwh * ramp_share(from, to, outcome);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_interpolates_holds_its_last_value_and_cuts_out() {
        let curve = Curve::Table { speeds: vec![3.0, 5.0, 12.0], shares: vec![0.1, 0.3, 1.0], cut_out: 25.0 };
        let farm = Production { full_output_mwh: 10.0, curve };
        let mut production = [0.0; 6];
        farm.produce(&[2.9, 3.0, 4.0, 12.0, 25.0, 25.1], &mut production);
        assert_eq!(production, [0.0, 1.0, 2.0, 10.0, 10.0, 0.0]);
        assert_eq!([farm.anchor_mwh(0.0), farm.anchor_mwh(30.0)], [1.0, 10.0]);
    }
}
