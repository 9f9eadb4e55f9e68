//! Seeded random streams. They are numbered by block of work, never by thread.

use fearless_simd::prelude::*;
use fearless_simd::{u32x16, u64x8};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::vector::{LANES, vectorised, with_simd};

/// The generator for block number `block` of the job called `purpose`.
///
/// Different purposes, such as learning and scoring, never share draws.
pub fn stream(seed: u64, purpose: &str, block: u64) -> Xoshiro256PlusPlus {
    let absorb = |key: u64, word: u64| Xoshiro256PlusPlus::seed_from_u64(key).next_u64() ^ word;
    Xoshiro256PlusPlus::seed_from_u64(absorb(purpose.bytes().map(u64::from).fold(seed, absorb), block))
}

/// Standard normal draws in bulk, from xoshiro256++ generators that run side by side.
///
/// They are made in single precision, which doubles the speed: right to about 1e-6, and out to 6.6 deviations.
#[derive(Clone, Default)]
pub struct Normals {
    words: [[u64; LANES]; 4],
}

impl Normals {
    /// See [`stream`].
    pub fn new(seed: u64, purpose: &str, block: u64) -> Self {
        let mut source = stream(seed, purpose, block);
        Self { words: std::array::from_fn(|_| std::array::from_fn(|_| source.next_u64())) }
    }

    pub fn fill(&mut self, out: &mut [f64]) {
        const BATCH: usize = 32 * LANES;
        let mut bits = [0; BATCH];
        for chunk in out.chunks_mut(BATCH) {
            let count = chunk.len().next_multiple_of(2 * LANES);
            with_simd!(simd => fill_bits(simd, &mut self.words, &mut bits[..count]));
            if count == chunk.len() {
                box_muller(&bits[..count], chunk);
            } else {
                let mut normals = [0.0; BATCH];
                box_muller(&bits[..count], &mut normals);
                chunk.copy_from_slice(&normals[..chunk.len()]);
            }
        }
    }
}

#[inline(always)]
fn fill_bits<S: Simd>(simd: S, words: &mut [[u64; LANES]; 4], out: &mut [u32]) {
    let (mut a, mut b) = (u64x8::load_array(simd, words[0]), u64x8::load_array(simd, words[1]));
    let (mut c, mut d) = (u64x8::load_array(simd, words[2]), u64x8::load_array(simd, words[3]));
    for chunk in out.as_chunks_mut::<{ 2 * LANES }>().0 {
        let (sum, shifted) = (a + d, b << 17);
        (((sum << 23) | (sum >> 41)) + a).bitcast::<u32x16<S>>().store_array(chunk);
        c ^= a;
        d ^= b;
        b ^= c;
        a ^= d;
        c ^= shifted;
        d = (d << 45) | (d >> 19);
    }
    *words = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
}

vectorised! {
    /// The first half of the words gives the radii, and the second the angles.
    fn box_muller(bits: &[u32], out: &mut [f64]) {
        const SQRT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
        let (radial, angular) = bits.split_at(bits.len() / 2);
        let (first, second) = out.split_at_mut(radial.len());
        for (((first, second), &radial), &angular) in first.iter_mut().zip(second).zip(radial).zip(angular) {
            let uniform = ((radial >> 1) as i32 as f32 + 0.5) * (1.0 / 2_147_483_648.0);
            // Its logarithm, from its exponent and the series of atanh.
            let scaled = uniform.to_bits().wrapping_sub(SQRT_HALF);
            let near_one = f32::from_bits((scaled & 0x7f_ffff).wrapping_add(SQRT_HALF));
            let s = (near_one - 1.0) / (near_one + 1.0);
            let s2 = s * s;
            let series = s * (2.0 + s2 * (2.0 / 3.0 + s2 * (2.0 / 5.0 + s2 * (2.0 / 7.0))));
            let radius = (-2.0 * ((scaled as i32 >> 23) as f32 * std::f32::consts::LN_2 + series)).sqrt();

            let angle = (f32::from_bits(1f32.to_bits() | (angular >> 9)) - 1.5) * std::f32::consts::FRAC_PI_2;
            let a2 = angle * angle;
            let sine = angle * (1.0 - a2 * (1.0 / 6.0 - a2 * (1.0 / 120.0 - a2 * (1.0 / 5040.0))));
            let cosine = 1.0 - a2 * (0.5 - a2 * (1.0 / 24.0 - a2 * (1.0 / 720.0 - a2 * (1.0 / 40320.0))));
            // Two spare bits turn that quarter of the circle into any of the four.
            let cosine = f32::from_bits(cosine.to_bits() ^ (angular << 31));
            let (x, y) = if angular & 2 == 0 { (cosine, sine) } else { (sine, cosine) };
            (*first, *second) = (f64::from(radius * x), f64::from(radius * y));
        }
    }
}

/// The first `count` draws of [`Normals::new`].
#[cfg(test)]
pub fn normals(seed: u64, purpose: &str, block: u64, count: usize) -> Vec<f64> {
    let mut draws = vec![0.0; count];
    Normals::new(seed, purpose, block).fill(&mut draws);
    draws
}

#[cfg(test)]
pub fn normal_table(seed: u64, rows: usize, columns: usize) -> ndarray::Array2<f64> {
    ndarray::Array2::from_shape_vec((rows, columns), normals(seed, "test", 0, rows * columns)).unwrap()
}

/// The Kolmogorov-Smirnov distance between a sample and a law, times the root of the sample size.
/// Under that law it exceeds 1.95 once in a thousand samples.
#[cfg(test)]
pub fn kolmogorov_statistic(samples: &[f64], cdf: impl Fn(f64) -> f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let count = sorted.len() as f64;
    let distance = |(rank, &x): (usize, &f64)| (cdf(x) - (rank as f64 + 0.5) / count).abs() + 0.5 / count;
    sorted.iter().enumerate().map(distance).fold(0.0, f64::max) * count.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Estimate;
    use crate::numerics::normal;

    fn draws(purpose: &str, block: u64) -> Vec<f64> {
        normals(1, purpose, block, 400_003)
    }

    #[test]
    fn draws_are_standard_normal() {
        assert!(kolmogorov_statistic(&draws("test", 0), normal::cdf) < 1.95);
    }

    #[test]
    fn draws_are_uncorrelated_within_and_between_streams() {
        let base = draws("test", 0);
        for other in [&draws("test", 1)[..], &draws("other", 0), &base[1..], &base[8..], &base[128..]] {
            for power in [1, 2] {
                let products: Vec<f64> = base.iter().zip(other).map(|(a, b)| (a * b).powi(power)).collect();
                let mean = Estimate::mean_of(&products);
                assert!((mean.value - f64::from(power - 1)).abs() < 4.0 * mean.std_error);
            }
        }
    }

    #[test]
    fn the_transform_matches_the_standard_library() {
        let mut random = stream(1, "test", 0);
        let bits: Vec<u32> = [0].into_iter().chain((1..2000).map(|_| random.next_u32() & !3)).collect();
        let mut normals = vec![0.0; 2000];
        box_muller(&bits, &mut normals);
        for index in 0..1000 {
            let radius = (-2.0 * ((f64::from(bits[index] >> 1) + 0.5) / 2f64.powi(31)).ln()).sqrt();
            let angle = (f64::from(bits[1000 + index]) / 2f64.powi(32) - 0.5) * std::f64::consts::FRAC_PI_2;
            assert!((normals[index] - radius * angle.cos()).hypot(normals[1000 + index] - radius * angle.sin()) < 5e-6);
        }
    }

    #[test]
    fn each_lane_is_the_reference_generator() {
        let mut normals = Normals::new(5, "test", 2);
        let seed: Vec<u8> = normals.words.iter().flat_map(|word| word[3].to_le_bytes()).collect();
        let mut reference = Xoshiro256PlusPlus::from_seed(seed.try_into().unwrap());
        let mut bits = [0; 20 * LANES];
        with_simd!(simd => fill_bits(simd, &mut normals.words, &mut bits));
        assert!(
            bits.chunks(2 * LANES).all(|chunk| u64::from(chunk[6]) | u64::from(chunk[7]) << 32 == reference.next_u64())
        );
    }
}
