//! The modified Bessel function K, in forms that neither overflow nor cancel.

use std::f64::consts::{FRAC_2_PI, LN_2};

use super::vector::{self, polynomial};

const SERIES_TERMS: usize = 12;

/// The coefficients in t = z²/4 of the two parts of z·K₁(z) = 1 + t·(ln t·first + second).
const ASCENDING: [[f64; SERIES_TERMS]; 2] = {
    const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
    let mut parts = [[0.0; SERIES_TERMS]; 2];
    let (mut k, mut factor, mut digamma) = (0, 1.0, -EULER_GAMMA);
    while k < SERIES_TERMS {
        let next = (k + 1) as f64;
        parts[0][k] = factor;
        parts[1][k] = -factor * (2.0 * digamma + 1.0 / next);
        digamma += 1.0 / next;
        factor /= next * (next + 1.0);
        k += 1;
    }
    parts
};

/// The Chebyshev fit of [`k1_over_asymptote`] for z ≥ 2, as a polynomial in 4/z − 1.
#[rustfmt::skip]
const DESCENDING: [f64; 22] = [
    1.0876378473565338, 0.08246116011683413, -0.004441607825461359, 0.0005870229442024383,
    -0.00011137688143929152, 2.6205613551411853e-05, -7.150002532958036e-06, 2.1782533579469816e-06,
    -7.235013502682505e-07, 2.577372954551677e-07, -9.7120516771891e-08, 3.850306516867556e-08,
    -1.653578238507753e-08, 7.183246690146703e-09, -2.0951223184608432e-09, 8.551997193156428e-10,
    -1.7102090873242828e-09, 9.109399374654012e-10, 5.207833227270156e-10, -3.025342496584795e-10,
    -2.5097102037467085e-10, 1.3877294365485754e-10,
];

/// K₁(z)·eᶻ·√(2z/π), which tends to 1, from `inverse` = 1/z ≥ 0. It has no branch, so that likelihoods vectorise.
#[inline(always)]
pub fn k1_over_asymptote(inverse: f64) -> f64 {
    let far = polynomial(4.0 * vector::min(inverse, 0.5) - 1.0, DESCENDING);
    let z = 1.0 / vector::max(inverse, 0.5);
    let t = vector::max(0.25 * z * z, f64::MIN_POSITIVE);
    let series = 1.0 + t * (vector::ln(t) * polynomial(t, ASCENDING[0]) + polynomial(t, ASCENDING[1]));
    let near = series * vector::exp(z) * (FRAC_2_PI * inverse).sqrt();
    if inverse <= 0.5 { far } else { near }
}

/// The logarithm of the Matérn function 2(z/2)ⁿKₙ(z)/Γ(n), which falls from 1 at z = 0, for one order n ≥ 1.
pub struct LogMatern {
    order: f64,
    method: Method,
}

enum Method {
    Direct {
        log_gamma: f64,
    },
    /// Debye's expansion Σ(−1)ᵏuₖ(p)/nᵏ as a polynomial in p, divided by its value at p = 1.
    Debye(Box<[f64; DEBYE_SIZE]>),
}

/// Room for u₀ to u₉, which leave an error below 10⁻¹⁰ from [`DEBYE_FROM_ORDER`] on.
const DEBYE_SIZE: usize = 28;
const DEBYE_FROM_ORDER: f64 = 12.0;

fn debye_polynomial(order: f64) -> [f64; DEBYE_SIZE] {
    let mut term = [0.0; DEBYE_SIZE];
    term[0] = 1.0;
    let mut sum = term;
    for _ in 0..DEBYE_SIZE / 3 {
        // uₖ₊₁ = ½p²(1 − p²)uₖ′ + ⅛∫(1 − 5p²)uₖ
        let previous = std::mem::take(&mut term);
        for (power, coefficient) in previous[..DEBYE_SIZE - 3].iter().enumerate() {
            let (degree, coefficient) = (power as f64, -coefficient / order);
            term[power + 1] += coefficient * (0.5 * degree + 0.125 / (degree + 1.0));
            term[power + 3] -= coefficient * (0.5 * degree + 0.625 / (degree + 3.0));
        }
        vector::add_scaled(&mut sum, 1.0, &term);
    }
    let at_one = polynomial(1.0, sum);
    sum.map(|coefficient| coefficient / at_one)
}

impl LogMatern {
    pub fn of_order(order: f64) -> Self {
        let method = if order < DEBYE_FROM_ORDER {
            Method::Direct { log_gamma: libm::lgamma(order) }
        } else {
            Method::Debye(Box::new(debye_polynomial(order)))
        };
        Self { order, method }
    }

    pub fn at(&self, z: f64) -> f64 {
        match self.method {
            // Here K would overflow, and the logarithm is of the size of z².
            Method::Direct { .. } if z < 1e-10 => 0.0,
            Method::Direct { log_gamma } => {
                let asymptote = || (FRAC_2_PI * z).sqrt().recip();
                let scaled =
                    complex_bessel::besselk_scaled(self.order, z.into()).map_or_else(|_| asymptote(), |k| k.re);
                LN_2 + self.order * (0.5 * z).ln() + scaled.ln() - z - log_gamma
            }
            Method::Debye(ref correction) => {
                let square = (z / self.order).powi(2);
                let root = (1.0 + square).sqrt();
                let excess = square / (1.0 + root);
                self.order * ((0.5 * excess).ln_1p() - excess)
                    + (polynomial(1.0 / root, **correction) / root.sqrt()).ln()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scaled_k(order: f64, z: f64) -> f64 {
        complex_bessel::besselk_scaled(order, z.into()).unwrap().re
    }

    #[test]
    fn the_first_order_matches_the_library() {
        for z in (-200..140).map(|step| (0.1 * f64::from(step)).exp()).chain([2.0]) {
            let expected = scaled_k(1.0, z) * (FRAC_2_PI * z).sqrt();
            assert!((k1_over_asymptote(1.0 / z) / expected - 1.0).abs() < 1e-14, "z = {z}");
        }
        assert!((k1_over_asymptote(0.0) - 1.0).abs() < 1e-15);
    }

    #[test]
    fn the_expansion_for_large_orders_matches_the_library() {
        for order in [DEBYE_FROM_ORDER, 20.5, 60.0] {
            let direct = LogMatern { order, method: Method::Direct { log_gamma: libm::lgamma(order) } };
            for z in (-20..70).map(|step| (0.1 * f64::from(step)).exp()) {
                assert!((LogMatern::of_order(order).at(z) - direct.at(z)).abs() < 1e-10, "order {order}, z = {z}");
            }
        }
    }
}
