//! Maps from a standard normal shock to other laws, quantile to quantile.
//!
//! A draw that is a smooth function of a shock serves simulation and quadrature alike.

use std::sync::LazyLock;

use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::cubic::Stencil;
use super::normal;

const SHOCK_REACH: f64 = 6.5;
const SHOCK_STEP: f64 = 0.25;
const SHOCK_NODES: usize = (2.0 * SHOCK_REACH / SHOCK_STEP) as usize + 1;

fn shock_nodes() -> impl Iterator<Item = f64> {
    (0..SHOCK_NODES).map(|node| node as f64 * SHOCK_STEP - SHOCK_REACH)
}

#[inline(always)]
fn shock_stencil(shock: f64) -> Stencil {
    Stencil::at((shock + SHOCK_REACH) * (1.0 / SHOCK_STEP), SHOCK_NODES)
}

/// A smooth function of one shock, tabulated.
#[derive(Debug)]
pub struct ShockCurve(Vec<f64>);

impl ShockCurve {
    pub fn new(function: impl Fn(f64) -> f64) -> Self {
        Self(shock_nodes().map(function).collect())
    }

    #[inline(always)]
    pub fn at(&self, shock: f64) -> f64 {
        shock_stencil(shock).apply(&self.0)
    }

    /// Inverts a rising function from values to shocks, stepping up from the value `lowest`.
    ///
    /// It is not `find_root`, because each root starts from the one before, and the function may be infinite.
    fn inverting(shock_of: impl Fn(f64) -> f64, lowest: f64, mut stride: f64) -> Self {
        let mut below = (lowest, shock_of(lowest));
        let solve = |shock: f64| {
            if below.1 >= shock {
                return lowest;
            }
            let start = below.0;
            let mut above = below;
            while above.1 < shock {
                below = above;
                above = (below.0 + stride, shock_of(below.0 + stride));
                stride *= 2.0;
            }
            for _ in 0..100 {
                let share = (shock - below.1) / (above.1 - below.1);
                let value = below.0 + (above.0 - below.0) * if share > 0.0 && share <= 1.0 { share } else { 0.5 };
                let trial = (value, shock_of(value));
                if trial.1 < shock + 1e-7 {
                    below = trial
                } else {
                    above = trial
                }
                if (trial.1 - shock).abs() < 1e-7 {
                    break;
                }
            }
            stride = (1.05 * (below.0 - start)).clamp(1e-3, stride);
            below.0
        };
        Self(shock_nodes().map(solve).collect())
    }
}

/// The shock with the given probabilities below and above it; the smaller one is the accurate one.
fn shock_between(below: f64, above: f64) -> f64 {
    if below < above { normal::quantile(below.max(0.0)) } else { -normal::quantile(above.max(0.0)) }
}

/// Shock curves for evenly spaced logarithms of a law's parameter.
struct ShockSurface {
    rows: Vec<ShockCurve>,
    rows_per_unit: f64,
}

impl ShockSurface {
    const LOWEST_LOG: f64 = -14.0;

    fn new(highest: f64, rows_per_unit: f64, row: impl Fn(f64) -> ShockCurve) -> Self {
        let count = ((highest.ln() - Self::LOWEST_LOG) * rows_per_unit) as usize + 3;
        Self {
            rows: (0..count).map(|index| row((Self::LOWEST_LOG + index as f64 / rows_per_unit).exp())).collect(),
            rows_per_unit,
        }
    }

    #[inline]
    fn at(&self, parameter: f64, shock: f64) -> f64 {
        let place = (parameter.ln() - Self::LOWEST_LOG).max(0.0) * self.rows_per_unit;
        let (across, along) = (Stencil::at(place, self.rows.len()), shock_stencil(shock));
        self.rows[across.first..].iter().zip(across.weights).map(|(row, weight)| weight * along.apply(&row.0)).sum()
    }
}

/// ln(X/shape) for X ~ Gamma(shape, 1), with a shape of 1 or more.
pub fn log_gamma(shape: f64) -> ShockCurve {
    if shape > 2000.0 {
        // Wilson and Hilferty's cube is by now more accurate than the incomplete gamma function.
        return ShockCurve::new(|shock| 3.0 * (shock / (9.0 * shape).sqrt() - 1.0 / (9.0 * shape)).ln_1p());
    }
    let shock_of = |log: f64| shock_between(gamma_lr(shape, shape * log.exp()), gamma_ur(shape, shape * log.exp()));
    ShockCurve::inverting(shock_of, -25.0 / shape - 7.0 / shape.sqrt(), 0.1 / shape.sqrt())
}

/// The inverse Gaussian law with mean 1, given by its variance.
pub mod inverse_gaussian {
    use super::*;

    /// Up to this variance, [`narrow`] is right to about 1e-4 standard deviations.
    pub const NARROW: f64 = 0.04;

    /// A Cornish-Fisher expansion of (√x − 1/√x)/√variance, which is nearly normal.
    #[inline(always)]
    pub fn narrow(variance: f64, shock: f64) -> f64 {
        let e = 0.5 * variance.sqrt();
        let square = shock * shock;
        let higher = (8.0 + square) * (1.0 / 6.0) + e * shock * (0.625 + 0.25 * square);
        let half_gap = e * (shock - e * (1.0 + e * (0.5 * shock - e * higher)));
        let root = half_gap + (1.0 + half_gap * half_gap).sqrt();
        root * root
    }

    pub fn wide(variance: f64, shock: f64) -> f64 {
        static LOG_QUANTILES: LazyLock<ShockSurface> = LazyLock::new(|| {
            ShockSurface::new(1.0 / NARROW, 4.0, |shape| {
                let shock_of = |log: f64| {
                    let (below, above) = tails(shape, log.exp());
                    shock_between(below, above)
                };
                ShockCurve::inverting(shock_of, (shape / (50.0 + 2.0 * shape)).ln(), 0.1)
            })
        });
        LOG_QUANTILES.at(1.0 / variance, shock).exp()
    }

    /// The probabilities below and above `x`, where `shape` is one over the variance.
    pub fn tails(shape: f64, x: f64) -> (f64, f64) {
        let scale = (shape / x).sqrt();
        let mirrored = (2.0 * shape).exp() * normal::cdf(-scale * (x + 1.0));
        (normal::cdf(scale * (x - 1.0)) + mirrored, normal::cdf(scale * (1.0 - x)) - mirrored)
    }
}

/// The sum of a Poisson number of unit exponentials, given by its mean. It is 0 with probability exp(−mean).
pub mod poisson_gamma {
    use super::*;

    /// From this mean on, [`large`] is right to about 1e-4 standard deviations.
    pub const LARGE: f64 = 50.0;

    /// A Cornish-Fisher expansion of √(2x), which is nearly normal.
    #[inline(always)]
    pub fn large(mean: f64, shock: f64) -> f64 {
        let start = (2.0 * mean).sqrt();
        let e = 1.0 / start;
        let root = start + shock - e * (0.5 - e * (0.25 * shock - e * (shock * shock + 1.25) * (1.0 / 6.0)));
        0.5 * root * root
    }

    pub fn small(mean: f64, shock: f64) -> f64 {
        static QUANTILES: LazyLock<ShockSurface> = LazyLock::new(|| ShockSurface::new(LARGE, 6.0, quantiles));
        if mean > 0.0 { QUANTILES.at(mean, shock).max(0.0) } else { 0.0 }
    }

    /// Below the atom the curve goes on into negative values, so that interpolation meets no kink.
    fn quantiles(mean: f64) -> ShockCurve {
        let shock_of = |x: f64| {
            let (below, above) = tails(mean, x);
            shock_between(below, above)
        };
        let mut curve = ShockCurve::inverting(shock_of, 0.0, 0.01);
        let atom_edge = shock_of(0.0);
        let slope = normal::pdf(atom_edge) / (mean * (-mean).exp());
        let bend = -slope * (atom_edge + slope * (0.5 * mean - 1.0));
        for (shock, value) in shock_nodes().zip(&mut curve.0).filter(|(shock, _)| *shock < atom_edge) {
            // This matches the slope and the bend at the edge, and never turns back up.
            let (depth, rate) = (shock - atom_edge, (bend / slope).max(1e-3));
            *value = slope * (rate * depth).exp_m1() / rate;
        }
        curve
    }

    /// The probabilities up to and above `x`: the sum exceeds x when Poisson(x) < Poisson(mean).
    pub fn tails(mean: f64, x: f64) -> (f64, f64) {
        let (mut own, mut rival) = ((-mean).exp(), (-x).exp());
        let (mut own_up_to, mut rival_below, mut below, mut above) = (0.0, 0.0, 0.0, 0.0);
        let most = mean.max(x);
        for count in 1..(most + 8.0 * most.sqrt() + 12.0) as u32 {
            own_up_to += own;
            below += rival * own_up_to;
            above += own * rival_below;
            rival_below += rival;
            let share = 1.0 / f64::from(count);
            (own, rival) = (own * mean * share, rival * x * share);
        }
        (below, above)
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::{Distribution, Gamma, InverseGaussian, Poisson};

    use super::*;
    use crate::numerics::random::{kolmogorov_statistic, stream};

    const SHOCKS: [f64; 7] = [-3.9, -2.1, -0.6, 0.0, 0.85, 2.2, 4.1];

    #[test]
    fn inverse_gaussian_quantiles_invert_the_law() {
        for variance in [0.005, 0.039, 0.041, 0.7, 13.0, 900.0] {
            let map =
                if variance < inverse_gaussian::NARROW { inverse_gaussian::narrow } else { inverse_gaussian::wide };
            for shock in SHOCKS {
                let (below, above) = inverse_gaussian::tails(1.0 / variance, map(variance, shock));
                assert!((shock_between(below, above) - shock).abs() < 1e-3, "{variance}, {shock}");
            }
        }
        let law = InverseGaussian::new(1.0, 0.7).unwrap();
        let draws: Vec<f64> = law.sample_iter(stream(1, "test", 0)).take(50_000).collect();
        assert!(kolmogorov_statistic(&draws, |x| inverse_gaussian::tails(0.7, x).0) < 1.95);
    }

    #[test]
    fn poisson_gamma_quantiles_invert_the_law() {
        for mean in [0.003, 0.4, 2.3, 9.0, 49.0, 51.0, 300.0] {
            let map = if mean < poisson_gamma::LARGE { poisson_gamma::small } else { poisson_gamma::large };
            for shock in SHOCKS {
                let (below, above) = poisson_gamma::tails(mean, map(mean, shock));
                let expected = shock.max(normal::quantile((-mean).exp()));
                assert!((shock_between(below, above) - expected).abs() < 2e-3, "{mean}, {shock}");
            }
        }
        let mut random = stream(1, "test", 0);
        let counts: Vec<f64> = Poisson::new(2.3).unwrap().sample_iter(&mut random).take(50_000).collect();
        let draws: Vec<f64> =
            counts.iter().filter(|&&n| n > 0.0).map(|&n| Gamma::new(n, 1.0).unwrap().sample(&mut random)).collect();
        let atom = (-2.3f64).exp();
        assert!(kolmogorov_statistic(&draws, |x| (poisson_gamma::tails(2.3, x).0 - atom) / (1.0 - atom)) < 1.95);
    }

    #[test]
    fn gamma_quantiles_invert_the_law() {
        for shape in [1.0, 3.2, 1633.0, 2500.0] {
            let curve = log_gamma(shape);
            for shock in SHOCKS {
                let probability = gamma_lr(shape, shape * curve.at(shock).exp());
                assert!((normal::quantile(probability) - shock).abs() < 3e-4, "{shape}, {shock}");
            }
        }
    }
}
