//! Elementary functions without branches or calls, so that loops over them vectorise.
//!
//! None uses a fused multiply-add, so every instruction set gives the same bits.

/// Compiles a function once for each instruction set and picks the best one at run time.
macro_rules! vectorised {
    ($function:item) => {
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512dq+avx512vl+avx512bw+avx2+bmi2+popcnt",
            "x86_64+avx2+bmi2+popcnt"
        ))]
        $function
    };
}
pub(crate) use vectorised;

/// Runs an expression with `$simd` as the token of the best instruction set. It is for the few kernels that
/// need explicit vector types, because the compiler does not find their shape by itself.
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $body)
    };
}
pub(crate) use with_simd;

/// The width of the partial sums. It is fixed, so that sums do not depend on the processor.
pub const LANES: usize = 8;

/// Adding this to a small float leaves the nearest integer in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// Σ cₖ xᵏ for an even number of coefficients, as two chains that the processor overlaps.
#[inline(always)]
pub fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    let square = x * x;
    let (mut even, mut odd) = (coefficients[N - 2], coefficients[N - 1]);
    for pair in (0..N / 2 - 1).rev() {
        even = even * square + coefficients[2 * pair];
        odd = odd * square + coefficients[2 * pair + 1];
    }
    even + odd * x
}

/// 1/1!, 1/2! and so on.
const fn inverse_factorials<const N: usize>() -> [f64; N] {
    let (mut coefficients, mut k) = ([1.0; N], 1);
    while k < N {
        coefficients[k] = coefficients[k - 1] / (k + 1) as f64;
        k += 1;
    }
    coefficients
}

/// 2/1, 2/3, 2/5 and so on.
const TWICE_ATANH: [f64; 10] = {
    let (mut coefficients, mut k) = ([2.0; 10], 0);
    while k < coefficients.len() {
        coefficients[k] /= (2 * k + 1) as f64;
        k += 1;
    }
    coefficients
};

/// The larger of two numbers, as one instruction: `f64::max` spends two more on NaN.
#[inline(always)]
pub fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers, as one instruction.
#[inline(always)]
pub fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// `x` brought into `[low, high]`, without the assertion of `f64::clamp`.
#[inline(always)]
pub fn clamp(x: f64, low: f64, high: f64) -> f64 {
    min(max(x, low), high)
}

/// Splits eˣ into a power of two and a small excess: eˣ = power·(1 + excess).
#[inline(always)]
fn split_exp(x: f64) -> (f64, f64) {
    let x = clamp(x, -700.0, 700.0);
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let rest = x - doublings * LN_2_HIGH - doublings * LN_2_LOW;
    let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    (power, rest * polynomial(rest, const { inverse_factorials::<12>() }))
}

/// eˣ, saturating beyond |x| = 700.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (power, excess) = split_exp(x);
    power + power * excess
}

/// eˣ − 1, accurate near 0.
#[inline(always)]
pub fn exp_m1(x: f64) -> f64 {
    let (power, excess) = split_exp(x);
    (power - 1.0) + power * excess
}

/// The logarithm of a positive normal number.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const SQRT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const MANTISSA: u64 = (1 << 52) - 1;
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - SQRT_HALF);
    let doublings = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - (ROUNDER + 1023.0);
    let near_one = f64::from_bits((bits & MANTISSA) + SQRT_HALF);
    let s = (near_one - 1.0) / (near_one + 1.0);
    doublings * std::f64::consts::LN_2 + s * polynomial(s * s, TWICE_ATANH)
}

/// ln(1 + x)/x for x ≥ 0, accurate near 0: the rounding of the sum cancels between the two.
#[inline(always)]
pub fn ln_1p_ratio(x: f64) -> f64 {
    let sum = 1.0 + x;
    if sum > 1.0 { ln(sum) / (sum - 1.0) } else { 1.0 }
}

/// Folds `term(a, b)` over two slices in [`LANES`] independent chains.
#[inline(always)]
fn fold_lanes(a: &[f64], b: &[f64], start: f64, term: impl Fn(f64, f64) -> f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut lanes = [start; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
        }
    }
    let whole = lanes.into_iter().fold(start, &join);
    a_rest.iter().zip(b_rest).fold(whole, |total, (&a, &b)| join(total, term(a, b)))
}

#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    fold_lanes(values, values, 0.0, |a, _| a, |a, b| a + b)
}

/// It is exact for values that are all alike. There must be at least one.
#[inline(always)]
pub fn mean(values: &[f64]) -> f64 {
    values[0] + sum_of(values, values, |value, _| value - values[0]) / values.len() as f64
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    fold_lanes(a, b, 0.0, |a, b| a * b, |a, b| a + b)
}

/// Σ term(aᵢ, bᵢ).
#[inline(always)]
pub fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    fold_lanes(a, b, 0.0, term, |a, b| a + b)
}

/// The smallest and the largest value.
#[inline(always)]
pub fn range(values: &[f64]) -> (f64, f64) {
    (
        fold_lanes(values, values, f64::INFINITY, |a, _| a, min),
        fold_lanes(values, values, f64::NEG_INFINITY, |a, _| a, max),
    )
}

/// Adds `factor` times `source` to `target`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    vectorised! {
        fn elementary(xs: &[f64]) -> Vec<[f64; 3]> {
            xs.iter().map(|&x| [exp(x), exp_m1(x), ln(exp(x))]).collect()
        }
    }

    vectorised! {
        fn reductions(a: &[f64], b: &[f64]) -> (f64, f64, (f64, f64)) {
            (sum(a), dot(a, b), range(a))
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn elementary_functions_match_the_standard_library(
            xs in prop::collection::vec(prop_oneof![-700.0..700.0, -1.0..1.0, -1e-9..1e-9], 0..67)
        ) {
            for (&x, [power, excess, logarithm]) in xs.iter().zip(elementary(&xs)) {
                prop_assert!((power / x.exp() - 1.0).abs() < 1e-15);
                prop_assert!((excess - x.exp_m1()).abs() <= 2e-15 * x.exp_m1().abs());
                prop_assert!((logarithm - power.ln()).abs() <= 1e-15 * power.ln().abs());
                prop_assert_eq!(power.to_bits(), exp(x).to_bits());
            }
        }

        #[test]
        fn reductions_match_plain_loops(pairs in prop::collection::vec((-1e3..1e3, -1e3..1e3), 1..67)) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            let (total, product, (low, high)) = reductions(&a, &b);
            prop_assert!((total - a.iter().sum::<f64>()).abs() < 1e-10);
            prop_assert!((product - pairs.iter().map(|(a, b)| a * b).sum::<f64>()).abs() < 1e-7);
            prop_assert_eq!(Some(low), a.iter().copied().reduce(f64::min));
            prop_assert_eq!(Some(high), a.iter().copied().reduce(f64::max));
        }
    }

    #[test]
    fn the_exponential_saturates() {
        assert_eq!(exp(f64::INFINITY), exp(700.0));
        assert_eq!(exp(-1e300), exp(-700.0));
    }
}
