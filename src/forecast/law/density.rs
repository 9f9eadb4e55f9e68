//! The densities of Tankov and Tinsi's propositions 1 to 4, rearranged so that b = 0 is an ordinary value.

use std::f64::consts::TAU;

use super::LawKind;
use crate::numerics::bessel::{LogMatern, k1_over_asymptote};
use crate::numerics::vector::{self, vectorised};

/// Below this b, log-gh is lognormal to rounding, and its Bessel order would soon overflow.
const NEGLIGIBLE_SHAPE: f64 = 1e-30;

/// The log densities of deviations (see [`LawKind::deviation`]), each under its own uncertainty V > 0.
pub fn log_densities(kind: LawKind, shape: f64, deviations: &[f64], uncertainties: &[f64], out: &mut [f64]) {
    match kind {
        LawKind::Normal => student(0.0, deviations, uncertainties, out),
        LawKind::Student => student(shape, deviations, uncertainties, out),
        LawKind::Nig => nig(shape, 1.0, 0.0, deviations, uncertainties, out),
        LawKind::LogNig => nig(shape, kind.decay_factor(shape), -0.5, deviations, uncertainties, out),
        LawKind::LogGh if shape > NEGLIGIBLE_SHAPE => skew_student(shape, deviations, uncertainties, out),
        LawKind::LogGh | LawKind::Lognormal => {
            student(0.0, deviations, uncertainties, out);
            vector::add_scaled(out, -0.5, deviations);
            vector::add_scaled(out, -0.125, uncertainties);
        }
    }
}

/// ln(Γ(ν + ½)/(Γ(ν)·√ν)), which tends to 0, from 1/ν.
fn log_gamma_ratio(inverse: f64) -> f64 {
    if inverse < 0.025 {
        inverse * vector::polynomial(inverse * inverse, [-1.0 / 8.0, 1.0 / 192.0, -1.0 / 640.0, 17.0 / 14336.0])
    } else {
        libm::lgamma(1.0 / inverse + 0.5) - libm::lgamma(1.0 / inverse) + 0.5 * inverse.ln()
    }
}

vectorised! {
    fn student(shape: f64, deviations: &[f64], uncertainties: &[f64], out: &mut [f64]) {
        let b2 = shape * shape;
        let constant = log_gamma_ratio(b2 / (b2 + 2.0)) + 0.5 * ((1.0 + 0.5 * b2) / TAU).ln();
        for ((out, &x), &v) in out.iter_mut().zip(deviations).zip(uncertainties) {
            let quadratic = vector::min(0.25 * x * x / v, 1e300);
            let damping = vector::ln_1p_ratio(b2 * quadratic);
            *out = constant - 0.5 * vector::ln(v) - (2.0 + 1.5 * b2) * quadratic * damping;
        }
    }
}

/// Student's density, tilted by exp(−x/2) and by the mean of exp(−G/8) given x, which is a Matérn function.
fn skew_student(shape: f64, deviations: &[f64], uncertainties: &[f64], out: &mut [f64]) {
    student(shape, deviations, uncertainties, out);
    let matern = LogMatern::of_order(1.5 + 2.0 / (shape * shape));
    for ((out, &x), &v) in out.iter_mut().zip(deviations).zip(uncertainties) {
        *out += matern.at((v / (shape * shape) + 0.25 * x * x).sqrt()) - 0.5 * x;
    }
}

vectorised! {
    /// The law with δ = V/b, γ = κ/b and β = `skew`. Below, `steepness` is αb and `radius` is b·√(δ² + x²).
    fn nig(shape: f64, kappa: f64, skew: f64, deviations: &[f64], uncertainties: &[f64], out: &mut [f64]) {
        let b2 = shape * shape;
        let steepness = (kappa * kappa + skew * skew * b2).sqrt();
        for ((out, &x), &v) in out.iter_mut().zip(deviations).zip(uncertainties) {
            let radius = (v * v + b2 * x * x).sqrt();
            let inverse = 1.0 / radius;
            let bessel = k1_over_asymptote(b2 / steepness * inverse);
            // δγ − α√(δ² + x²), without the difference of two terms that grow as 1/b².
            let exponent = -((skew * v).powi(2) + (steepness * x).powi(2)) / (steepness * radius + kappa * v);
            *out = vector::ln(v * inverse * bessel * (steepness / TAU * inverse).sqrt()) + exponent + skew * x;
        }
    }
}
