//! The random numbers of a block of paths.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::Sampling;
use crate::numerics::random::{self, Normals};

/// Several numbered blocks may be stepped as one. Each still draws from its own streams, so its paths stay the same.
#[derive(Clone, Default)]
pub struct Draws {
    /// For each block: its normal values, and the uniform ones that pick the parts of mixtures.
    streams: Vec<(Normals, Xoshiro256PlusPlus)>,
    paths_each: usize,
}

impl Draws {
    /// For so many paths in blocks of `paths_each`, from block number `first` on.
    pub(super) fn restart(&mut self, sampling: &Sampling, first: usize, paths: usize, paths_each: usize) {
        let (&Sampling { seed, purpose, .. }, paths_each) = (sampling, paths_each.max(1));
        // Picks are counted down from the end, so that none shares a stream with any block's normals.
        let streams =
            |index: u64| (Normals::new(seed, purpose, index), random::stream(seed, purpose, u64::MAX - index));
        self.streams.clear();
        self.streams.extend((first as u64..).take(paths.div_ceil(paths_each)).map(streams));
        self.paths_each = paths_each;
    }

    pub(super) fn fill_normal(&mut self, values: &mut [f64]) {
        values.chunks_mut(self.paths_each).zip(&mut self.streams).for_each(|(part, (normals, _))| normals.fill(part));
    }

    /// A uniform value for a path.
    pub(super) fn pick(&mut self, path: usize) -> f64 {
        let block = if self.streams.len() == 1 { 0 } else { path / self.paths_each };
        self.streams[block].1.random()
    }
}
