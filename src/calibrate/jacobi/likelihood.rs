//! The two approximate likelihoods of a day's transitions. Both are densities of the output's share, so they compare.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::days::Day;
use crate::forecast::jacobi::Diffusion;
use crate::forecast::jacobi::moments::Flow;
use crate::forecast::jacobi::path::{ForecastPath, Piece};
use crate::numerics::vector::{self, vectorised};

const LONGEST_PIECE_DAYS: f64 = 30.0 / 1440.0;

/// The law that stands in for the diffusion's unknown transition law.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Likelihood {
    /// A Beta law on [−1, 1] for the error, with its exact mean and variance.
    #[default]
    Beta,
    /// A normal law in the coordinate in which the noise is constant.
    Lamperti,
}

impl std::fmt::Display for Likelihood {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::Beta => "Beta",
            Self::Lamperti => "Lamperti",
        })
    }
}

/// A move of the output between two neighbouring observations, in shares of the capacity.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub days: f64,
    pub from: f64,
    pub to: f64,
    pub from_forecast: f64,
    pub to_forecast: f64,
}

/// The transitions of one day, laid out for quick evaluation.
#[derive(Default)]
pub struct DaySample {
    pub moves: Vec<Move>,
    pieces: Vec<Piece>,
    /// Where the pieces of each move end.
    piece_ends: Vec<usize>,
}

impl DaySample {
    pub fn new(day: &Day, path: &ForecastPath) -> Self {
        let mut sample = Self::default();
        for [from, to] in day.transitions() {
            path.cut(from.day, to.day, LONGEST_PIECE_DAYS, &mut sample.pieces);
            sample.piece_ends.push(sample.pieces.len());
            let (from_forecast, to_forecast) = (path.at(from.day), path.at(to.day));
            sample.moves.push(Move {
                days: to.day - from.day,
                from: from.share,
                to: to.share,
                from_forecast,
                to_forecast,
            });
        }
        sample
    }

    pub fn log_likelihood(&self, diffusion: Diffusion, likelihood: Likelihood) -> f64 {
        vector::sum(&self.log_densities(diffusion, likelihood))
    }

    pub fn log_densities(&self, diffusion: Diffusion, likelihood: Likelihood) -> Vec<f64> {
        let mut flows = vec![Flow::default(); self.pieces.len()];
        fill_flows(diffusion, likelihood, &self.pieces, &mut flows);
        let mut first = 0;
        let carry = |(step, &end): (&Move, &usize)| {
            let own = &flows[std::mem::replace(&mut first, end)..end];
            own.iter().fold((step.from, 0.0), |(mean, variance), flow| flow.apply(mean, variance))
        };
        let (means, mut variances): (Vec<f64>, Vec<f64>) = self.moves.iter().zip(&self.piece_ends).map(carry).unzip();
        replace_by_log_densities(likelihood, &self.moves, &means, &mut variances);
        variances
    }
}

vectorised! {
    fn fill_flows(diffusion: Diffusion, likelihood: Likelihood, pieces: &[Piece], flows: &mut [Flow]) {
        if likelihood == Likelihood::Beta {
            for (flow, &piece) in flows.iter_mut().zip(pieces) {
                *flow = Flow::new(diffusion, piece);
            }
        } else {
            for (flow, &piece) in flows.iter_mut().zip(pieces) {
                *flow = Flow::lamperti(diffusion, piece);
            }
        }
    }
}

vectorised! {
    fn replace_by_log_densities(likelihood: Likelihood, moves: &[Move], means: &[f64], variances: &mut [f64]) {
        let rows = variances.iter_mut().zip(means).zip(moves);
        if likelihood == Likelihood::Beta {
            for ((variance, mean), step) in rows {
                *variance = beta_log_density(step.to - step.to_forecast, mean - step.to_forecast, *variance);
            }
        } else {
            for ((variance, &mean), step) in rows {
                *variance = lamperti_log_density(step.to, mean, *variance);
            }
        }
    }
}

/// ln Γ(x) less Stirling's formula, by Stieltjes' continued fraction: good to 1e-4 at x = 1 and 1e-8 at x = 5.
#[inline(always)]
fn stirling_remainder(x: f64) -> f64 {
    const PARTS: [f64; 4] = [1.0 / 12.0, 1.0 / 30.0, 53.0 / 210.0, 195.0 / 371.0];
    let inner = x * x + PARTS[3];
    let outer = x * (inner + PARTS[2]);
    PARTS[0] * outer / (x * outer + PARTS[1] * inner)
}

/// The log density at `error` of the Beta law on [−1, 1] with this mean and variance.
///
/// Its shape parameters run into the millions, so the large terms of the gamma functions are cancelled by hand.
#[inline(always)]
pub fn beta_log_density(error: f64, mean: f64, variance: f64) -> f64 {
    let room = (1.0 + mean) * (1.0 - mean);
    let total = vector::max(room / variance - 1.0, 0.1);
    let (a, b) = (0.5 * total * (1.0 + mean), 0.5 * total * (1.0 - mean));
    let edge = (1.0 + error) * (1.0 - error);
    a * vector::ln((1.0 + error) / (1.0 + mean))
        + b * vector::ln((1.0 - error) / (1.0 - mean))
        + 0.5 * vector::ln(total * room / (TAU * edge * edge))
        + (stirling_remainder(total) - stirling_remainder(a) - stirling_remainder(b))
}

/// The log density at `share` of a normal law in arcsin √share, Jacobian included. See [`Flow::lamperti`].
#[inline(always)]
fn lamperti_log_density(share: f64, centre: f64, variance: f64) -> f64 {
    let angle = libm::asin((share * (1.0 - centre)).sqrt() - (centre * (1.0 - share)).sqrt());
    let precision = 4.0 * centre * (1.0 - centre) / variance;
    0.5 * (vector::ln(precision / (4.0 * TAU * share * (1.0 - share))) - precision * angle * angle)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Beta, Continuous, Normal};

    use super::*;
    use crate::forecast::jacobi::tests::{UNTRACKED, URUGUAY};

    #[test]
    fn the_beta_density_is_that_of_statrs_halved() {
        for (a, b) in [(5.0, 9.0), (40.0, 30.0), (3000.0, 3100.0)] {
            let (mean, variance) = (a / (a + b), a * b / ((a + b) * (a + b) * (a + b + 1.0)));
            let at = mean + 1.5 * f64::sqrt(variance);
            let expected = Beta::new(a, b).unwrap().ln_pdf(at) - 2f64.ln();
            assert!((beta_log_density(2.0 * at - 1.0, 2.0 * mean - 1.0, 4.0 * variance) - expected).abs() < 1e-7);
        }
    }

    #[test]
    fn the_lamperti_density_solves_its_equations_in_z() {
        let (days, from, to, slope, k) = (1.0 / 144.0, 0.26, 0.3, 3.0, URUGUAY.noise);
        let z_of = |x: f64| -(2.0 / k).sqrt() * (1.0 - x).sqrt().asin();
        for diffusion in [URUGUAY, UNTRACKED] {
            let drift = |z: f64, day: f64| {
                let (x, p) = (1.0 - (z * (k / 2.0).sqrt()).sin().powi(2), 0.2 + slope * day);
                let (lead, theta) = if diffusion.tracking { (slope, (k + slope) / p) } else { (0.0, 1.93) };
                (lead - theta * (x - p) - k * (1.0 - 2.0 * x) / 2.0) / (2.0 * k * x * (1.0 - x)).sqrt()
            };
            let (mut mean, mut variance, dt) = (z_of(from), 0.0, days / 1e4);
            for day in (0..10_000).map(|step| f64::from(step) * dt) {
                variance += dt * ((drift(mean + 1e-5, day) - drift(mean - 1e-5, day)) / 1e-5 * variance + 1.0);
                mean += dt * drift(mean, day);
            }
            let jacobian = 1.0 / (2.0 * k * to * (1.0 - to)).sqrt();
            let expected = Normal::new(mean, variance.sqrt()).unwrap().ln_pdf(z_of(to)) + jacobian.ln();
            let forecast = |part: i32| 0.2 + slope * days * f64::from(part) / 20.0;
            let flows = (0..20)
                .map(|part| Flow::lamperti(diffusion, Piece::new(days / 20.0, forecast(part), forecast(part + 1))));
            let (centre, spread) = flows.fold((from, 0.0), |(centre, spread), flow| flow.apply(centre, spread));
            assert!((lamperti_log_density(to, centre, spread) - expected).abs() < 1e-4, "{diffusion:?}");
        }
    }
}
