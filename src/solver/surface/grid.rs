//! Cubic interpolation on a grid of states.

use std::io;

use super::Point;
use crate::numerics::cubic::Stencil;
use crate::numerics::vector::{self, vectorised};
use crate::solver::stored::{Reader, Writer};

/// Nodes along one variable: a single one, or four and more.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub nodes: usize,
    centre: f64,
    /// Nodes are dense within this distance of the centre and thin out beyond it. 0 spaces them evenly.
    width: f64,
    first: f64,
    spacing: f64,
}

impl Axis {
    const SINGLE: Self = Self { nodes: 1, centre: 0.0, width: 0.0, first: 0.0, spacing: 1.0 };

    pub fn even(range: [f64; 2], nodes: usize) -> Self {
        Self::stretched(range, nodes, range[0], 0.0)
    }

    pub fn stretched([low, high]: [f64; 2], nodes: usize, centre: f64, width: f64) -> Self {
        if high - low <= 1e-10 * low.abs() {
            return Self { centre: low, ..Self::SINGLE };
        }
        let axis = Self { nodes: nodes.max(4), centre, width, ..Self::SINGLE };
        Self {
            first: axis.stretch(low),
            spacing: (axis.stretch(high) - axis.stretch(low)) / (axis.nodes - 1) as f64,
            ..axis
        }
    }

    #[inline(always)]
    fn stretch(&self, coordinate: f64) -> f64 {
        let offset = coordinate - self.centre;
        if self.width == 0.0 {
            return offset;
        }
        let x = offset.abs() / self.width;
        vector::ln(x + (x * x + 1.0).sqrt()).copysign(offset)
    }

    pub fn node(&self, index: usize) -> f64 {
        let stretched = self.first + self.spacing * index as f64;
        self.centre + if self.width == 0.0 { stretched } else { self.width * stretched.sinh() }
    }

    /// The nodes that count at `coordinate`, with their weights.
    #[inline(always)]
    fn taps(&self, coordinate: f64) -> Taps {
        if self.nodes == 1 {
            return Taps { stencil: Stencil { first: 0, weights: [1.0; 4] }, count: 1 };
        }
        Taps { stencil: Stencil::at((self.stretch(coordinate) - self.first) / self.spacing, self.nodes), count: 4 }
    }
}

#[derive(Clone, Copy)]
struct Taps {
    stencil: Stencil,
    count: usize,
}

impl Taps {
    #[inline(always)]
    fn iter(self) -> impl Iterator<Item = (usize, f64)> {
        (0..self.count).map(move |tap| (self.stencil.first + tap, self.stencil.weights[tap]))
    }
}

/// The most axes of a grid.
pub const MAX_AXES: usize = 5;
/// A stored grid has at least these, some with a single node.
const STORED_AXES: usize = 3;

/// Values at the nodes of a grid. The output varies fastest, then the price, and then each further axis.
#[derive(Clone, Debug)]
pub struct GridFit {
    axes: Vec<Axis>,
    pub outputs: usize,
    values: Vec<f64>,
}

impl GridFit {
    pub fn new(axes: &[Axis], outputs: usize, values: Vec<f64>) -> Self {
        let mut axes = axes.to_vec();
        axes.resize(axes.len().max(STORED_AXES), Axis::SINGLE);
        Self { axes, outputs, values }
    }

    /// The same outputs in every state.
    pub fn constant(dimension: usize, values: Vec<f64>) -> Self {
        Self::new(&vec![Axis::SINGLE; dimension.min(MAX_AXES)], values.len(), values)
    }

    /// The rows of prices that count at a point, with their weights.
    #[inline(always)]
    fn for_rows(&self, point: &Point, mut visit: impl FnMut(&[f64], f64)) {
        let (axes, length) = (&self.axes, self.axes[0].nodes * self.outputs);
        let [inner_taps, outer_taps] = [axes[1].taps(point[1]), axes[2].taps(point[2])];
        // The slices of the first three axes that count. Most grids have just one.
        let (mut slices, mut count) = ([(0, 1.0); 1 << (2 * (MAX_AXES - STORED_AXES))], 1);
        for (axis, &coordinate) in axes.iter().zip(point).skip(STORED_AXES).rev() {
            let (taps, before) = (axis.taps(coordinate), slices);
            for (place, &(slice, weight)) in before[..count].iter().enumerate() {
                for (tap, (node, share)) in taps.iter().enumerate() {
                    slices[place * taps.count + tap] = (slice * axis.nodes + node, weight * share);
                }
            }
            count *= taps.count;
        }
        for &(slice, weight) in &slices[..count] {
            for (outer, outer_weight) in outer_taps.iter() {
                for (inner, inner_weight) in inner_taps.iter() {
                    let row = (slice * axes[2].nodes + outer) * axes[1].nodes + inner;
                    visit(&self.values[row * length..][..length], weight * outer_weight * inner_weight);
                }
            }
        }
    }

    pub fn along_prices(&self, point: Point, prices: &[f64], out: &mut [f64], row: &mut Vec<f64>) {
        along_prices(self, point, prices, out, row);
    }

    pub fn evaluate(&self, points: impl Iterator<Item = Point>, out: &mut [f64]) {
        out.chunks_mut(self.outputs).zip(points).for_each(|(out, point)| at_point(self, &point, out));
    }

    pub fn write(&self, out: &mut Writer) -> io::Result<()> {
        for axis in &self.axes {
            out.count(axis.nodes)?;
            out.words(&[axis.centre, axis.width, axis.first, axis.spacing])?;
        }
        out.count(self.outputs)?;
        out.words(&self.values)
    }

    pub fn read(input: &mut Reader, dimension: usize) -> Option<Self> {
        let axis = |_| {
            let nodes = input.count().filter(|&nodes| nodes == 1 || nodes >= 4)?;
            let [centre, width, first, spacing] = input.words(4)?.try_into().ok()?;
            Some(Axis { nodes, centre, width, first, spacing })
        };
        let axes: Vec<Axis> = (0..dimension.clamp(STORED_AXES, MAX_AXES)).map(axis).collect::<Option<_>>()?;
        let outputs = input.count()?;
        let size = axes.iter().try_fold(outputs, |size, axis| size.checked_mul(axis.nodes))?;
        Some(Self::new(&axes, outputs, input.words(size)?))
    }
}

vectorised! {
    fn along_prices(fit: &GridFit, point: Point, prices: &[f64], out: &mut [f64], row: &mut Vec<f64>) {
        row.clear();
        row.resize(fit.axes[0].nodes * fit.outputs, 0.0);
        fit.for_rows(
            &point,
            #[inline(always)]
            |values, weight| vector::add_scaled(row, weight, values),
        );
        if fit.outputs == 1 && row.len() > 1 {
            for (out, &price) in out.iter_mut().zip(prices) {
                *out = fit.axes[0].taps(price).stencil.apply(row);
            }
            return;
        }
        for (out, &price) in out.chunks_exact_mut(fit.outputs).zip(prices) {
            out.fill(0.0);
            for (node, weight) in fit.axes[0].taps(price).iter() {
                vector::add_scaled(out, weight, &row[node * fit.outputs..]);
            }
        }
    }
}

vectorised! {
    fn at_point(fit: &GridFit, point: &Point, out: &mut [f64]) {
        let price = fit.axes[0].taps(point[0]);
        if let [single] = out {
            let along = |row: &[f64]| price.iter().map(|(node, share)| share * row[node]).sum::<f64>();
            *single = 0.0;
            return fit.for_rows(point, |row, weight| *single += weight * along(row));
        }
        out.fill(0.0);
        fit.for_rows(
            point,
            #[inline(always)]
            |row, weight| {
                for (node, share) in price.iter() {
                    vector::add_scaled(out, weight * share, &row[node * fit.outputs..]);
                }
            },
        );
    }
}
