//! Seeded random streams. They are numbered by block of work, never by thread.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::vector::{self, LANES, vectorised};

/// The generator for block number `block` of the job called `purpose`.
///
/// Different purposes, such as learning and scoring, never share draws.
pub fn stream(seed: u64, purpose: &str, block: u64) -> Xoshiro256PlusPlus {
    let absorb = |key: u64, word: u64| Xoshiro256PlusPlus::seed_from_u64(key).next_u64() ^ word;
    Xoshiro256PlusPlus::seed_from_u64(absorb(purpose.bytes().map(u64::from).fold(seed, absorb), block))
}

/// Standard normal draws in bulk, from xoshiro256++ generators that run side by side.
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
        for chunk in out.chunks_mut(BATCH) {
            let (mut bits, mut normals) = ([0; BATCH], [0.0; BATCH]);
            let count = chunk.len().next_multiple_of(2 * LANES);
            fill_bits(&mut self.words, &mut bits[..count]);
            if count == chunk.len() {
                box_muller(&bits[..count], chunk);
            } else {
                box_muller(&bits[..count], &mut normals[..count]);
                chunk.copy_from_slice(&normals[..chunk.len()]);
            }
        }
    }
}

vectorised! {
    fn fill_bits(words: &mut [[u64; LANES]; 4], out: &mut [u64]) {
        let [mut a, mut b, mut c, mut d] = *words;
        for chunk in out.as_chunks_mut::<LANES>().0 {
            for lane in 0..LANES {
                chunk[lane] = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
                let shifted = b[lane] << 17;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(45);
            }
        }
        *words = [a, b, c, d];
    }
}

vectorised! {
    fn box_muller(bits: &[u64], out: &mut [f64]) {
        let one_to_two = |bits: u64| f64::from_bits(1f64.to_bits() | (bits >> 12));
        let (radial, angular) = bits.split_at(bits.len() / 2);
        let (first, second) = out.split_at_mut(radial.len());
        for (((first, second), &radial), &angular) in first.iter_mut().zip(second).zip(radial).zip(angular) {
            let radius = (-2.0 * vector::ln(2.0 - one_to_two(radial))).sqrt();
            let (sine, cosine) = vector::sin_cos_octant((one_to_two(angular) - 1.5) * std::f64::consts::FRAC_PI_2);
            // Two spare bits turn the quarter circle into any of the four.
            let cosine = f64::from_bits(cosine.to_bits() ^ (angular << 63));
            let (x, y) = if angular & 2 == 0 { (cosine, sine) } else { (sine, cosine) };
            (*first, *second) = (radius * x, radius * y);
        }
    }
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
        let mut draws = vec![0.0; 400_003];
        Normals::new(1, purpose, block).fill(&mut draws);
        draws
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
    fn each_lane_is_the_reference_generator() {
        let mut normals = Normals::new(5, "test", 2);
        let seed: Vec<u8> = normals.words.iter().flat_map(|word| word[3].to_le_bytes()).collect();
        let mut reference = Xoshiro256PlusPlus::from_seed(seed.try_into().unwrap());
        let mut bits = [0; 10 * LANES];
        fill_bits(&mut normals.words, &mut bits);
        assert!(bits.chunks(LANES).all(|chunk| chunk[3] == reference.next_u64()));
    }
}
