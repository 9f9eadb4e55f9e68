//! Functions of the state with one or more outputs: regressed by `lsmc`, interpolated by `exact`.

pub mod cell;
pub mod grid;
pub mod local;

use std::io;

use super::stored::{Reader, Writer};
use crate::forecast::Variable;
use crate::numerics::vector::{self, LANES};
use crate::paths::MAX_DIMENSION;
use grid::GridFit;
use local::LocalFit;

/// A state with each variable on its own scale, the price first. Unused entries are 0.
pub type Point = [f64; MAX_DIMENSION];

/// The point of one row of columns of states.
#[inline(always)]
pub fn point_of(variables: &[Variable], value: impl Fn(usize) -> f64) -> Point {
    std::array::from_fn(|index| variables.get(index).map_or(0.0, |variable| variable.scale.coordinate(value(index))))
}

#[derive(Clone, Debug)]
pub enum Surface {
    Local(LocalFit),
    Grid(GridFit),
}

/// The outputs at one state, of which only those are worked out that are asked for, and their neighbours.
pub struct Outputs<'a> {
    features: &'a [f64],
    /// A row for each feature, of `count` outputs.
    coefficients: &'a [f64],
    count: usize,
    /// The first of those at hand.
    first: usize,
    at_hand: [f64; LANES],
}

impl<'a> Outputs<'a> {
    #[inline(always)]
    fn new(features: &'a [f64], coefficients: &'a [f64], count: usize) -> Self {
        Self { features, coefficients, count, first: count, at_hand: [0.0; LANES] }
    }

    #[inline(always)]
    pub fn at(&mut self, index: usize) -> f64 {
        if index.wrapping_sub(self.first) >= LANES {
            let terms = self.features.iter().zip((0..).step_by(self.count));
            if self.count < LANES {
                return terms.map(|(feature, row)| feature * self.coefficients[row + index]).sum();
            }
            let (first, mut sums) = (index.saturating_sub(LANES / 2 - 1).min(self.count - LANES), [0.0; LANES]);
            for (&feature, row) in terms {
                vector::add_scaled(&mut sums, feature, &self.coefficients[row + first..][..LANES]);
            }
            (self.first, self.at_hand) = (first, sums);
        }
        self.at_hand[(index - self.first) % LANES]
    }
}

impl Surface {
    pub fn outputs(&self) -> usize {
        match self {
            Self::Local(fit) => fit.outputs,
            Self::Grid(fit) => fit.outputs,
        }
    }

    /// All outputs at `point` with each of `prices` as its price, price after price.
    pub fn along_prices(&self, point: Point, prices: &[f64], out: &mut [f64], scratch: &mut Vec<f64>) {
        match self {
            Self::Local(fit) => fit.along_prices(point, prices, out),
            Self::Grid(fit) => fit.along_prices(point, prices, out, scratch),
        }
    }

    /// All outputs for each row of `state`, row after row.
    pub fn evaluate(&self, variables: &[Variable], state: &[&[f64]], out: &mut [f64]) {
        match self {
            Self::Local(fit) if fit.outputs == 1 => fit.evaluate(variables, state, out),
            Self::Local(LocalFit { outputs, .. }) => {
                self.for_rows(variables, state, out.len() / outputs, |row, own| {
                    out[row * outputs..][..*outputs]
                        .iter_mut()
                        .enumerate()
                        .for_each(|(index, out)| *out = own.at(index));
                })
            }
            Self::Grid(fit) => fit.evaluate((0..).map(|row| point_of(variables, |index| state[index][row])), out),
        }
    }

    /// Calls `visit` for each of the first `rows` of `state`.
    #[inline(always)]
    pub fn for_rows(
        &self,
        variables: &[Variable],
        state: &[&[f64]],
        rows: usize,
        mut visit: impl FnMut(usize, &mut Outputs),
    ) {
        let (count, mut cells) = (self.outputs(), [0; local::BATCH]);
        let width = if let Self::Local(fit) = self { cell::feature_count(fit.dimension) } else { count };
        let mut table = vec![0.0; local::BATCH.min(rows) * width];
        for first in (0..rows).step_by(local::BATCH) {
            let table = &mut table[..local::BATCH.min(rows - first) * width];
            match self {
                Self::Local(fit) => fit.locate(variables, state, first, &mut cells, table),
                Self::Grid(fit) => {
                    fit.evaluate((first..).map(|row| point_of(variables, |index| state[index][row])), table)
                }
            }
            for (place, own) in table.chunks_exact(width).enumerate() {
                let mut outputs = match self {
                    Self::Local(fit) => Outputs::new(own, fit.coefficients_of(cells[place]), count),
                    Self::Grid(_) => Outputs::new(&[1.0], own, count),
                };
                visit(first + place, &mut outputs);
            }
        }
    }

    /// The same function to fewer digits, which are all that a regression has.
    pub fn shortened(mut self) -> Self {
        if let Self::Local(fit) = &mut self {
            fit.shorten();
        }
        self
    }

    pub fn write(&self, out: &mut Writer) -> io::Result<()> {
        match self {
            Self::Local(fit) => out.count(if fit.is_short { 2 } else { 0 }).and_then(|()| fit.write(out)),
            Self::Grid(fit) => out.count(1).and_then(|()| fit.write(out)),
        }
    }

    pub fn read(input: &mut Reader, dimension: usize) -> Option<Self> {
        match input.count()? {
            tag @ (0 | 2) => LocalFit::read(input, dimension, tag == 2).map(Self::Local),
            1 => GridFit::read(input, dimension).map(Self::Grid),
            _ => None,
        }
    }
}
