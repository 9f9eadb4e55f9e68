//! A step in which the uncertainty V gives off a random variance, and the forecast takes a shock of that variance.

use super::dynamics::{Batch, Transition};
use super::link::{self, Link};

/// Paths are stepped in chunks that fit on the stack.
pub const CHUNK: usize = 256;

/// At most [`CHUNK`] paths of V.
pub struct VarianceChunk<'a> {
    pub uncertainty: &'a mut [f64],
    /// The step's shocks. A step with one shock gets it twice.
    pub shocks: [&'a [f64]; 2],
    /// The variance given off, to be filled in.
    pub spent: &'a mut [f64],
    pub brownian_correlation: &'a mut [f64],
}

/// A step of V alone.
pub trait VarianceStep: Send + Sync {
    fn shocks(&self) -> usize;
    fn advance(&self, chunk: VarianceChunk<'_>);
}

pub struct MixtureStep {
    pub link: Link,
    pub variance: Box<dyn VarianceStep>,
}

impl Transition for MixtureStep {
    fn shocks(&self) -> usize {
        1 + self.variance.shocks()
    }

    fn advance(&self, batch: Batch<'_>) {
        let paths = batch.brownian_correlation.len();
        let mut spent = [0.0; CHUNK];
        for start in (0..paths).step_by(CHUNK) {
            let part = start..paths.min(start + CHUNK);
            let spent = &mut spent[..part.len()];
            self.variance.advance(VarianceChunk {
                uncertainty: &mut batch.state[1][part.clone()],
                shocks: [self.variance.shocks().min(1), self.variance.shocks()]
                    .map(|shock| &batch.shocks[shock][part.clone()]),
                spent,
                brownian_correlation: &mut batch.brownian_correlation[part.clone()],
            });
            link::shift_each(self.link, &mut batch.state[0][part.clone()], spent, &batch.shocks[0][part]);
        }
    }
}
