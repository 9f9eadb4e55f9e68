//! Functions of the state with one or more outputs: regressed by `lsmc`, interpolated by `exact`.

pub mod cell;
pub mod grid;
pub mod local;

use std::io;

use super::stored::{Reader, Writer};
use crate::forecast::Variable;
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
            Self::Local(fit) => fit.evaluate(variables, state, out),
            Self::Grid(fit) => fit.evaluate((0..).map(|row| point_of(variables, |index| state[index][row])), out),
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
