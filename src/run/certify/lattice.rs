//! Evenly spread points that are each uniform, so that a mean over them is both quiet and unbiased.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

/// Korobov's lattice rule, shifted at random (Cranley and Patterson 1976), with each point's mirror image.
pub struct Lattice {
    prime: usize,
    generator: usize,
}

impl Lattice {
    /// Takes the generator with the least worst-case error over the first few coordinates.
    pub fn new(prime: usize) -> Self {
        let error = |generator: usize| -> f64 {
            let kernel = |(place, weight): (usize, f64)| {
                let share = place as f64 / prime as f64;
                1.0 + weight * (share * share - share + 1.0 / 6.0)
            };
            let places =
                |point: usize| std::iter::successors(Some(point), move |place| Some(place * generator % prime));
            (0..prime).map(|point| places(point).zip([6.0, 6.0, 3.0, 2.0, 1.0, 1.0]).map(kernel).product::<f64>()).sum()
        };
        Self { prime, generator: (2..prime / 2).min_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(1) }
    }

    pub fn points(&self) -> usize {
        2 * self.prime
    }

    /// Gives one coordinate of all points after another, the best first. They lie strictly between 0 and 1.
    pub fn coordinates<'a>(&'a self, shifts: &'a mut Xoshiro256PlusPlus) -> impl FnMut() -> Vec<f64> + 'a {
        let mut stride = 1;
        move || {
            let shift: f64 = shifts.random();
            let share = |point: usize| ((point * stride % self.prime) as f64 / self.prime as f64 + shift).fract();
            let shares = (0..self.prime).map(|point| share(point).clamp(1e-15, 1.0 - 1e-15));
            let column = shares.flat_map(|share| [share, 1.0 - share]).collect();
            stride = stride * self.generator % self.prime;
            column
        }
    }
}
