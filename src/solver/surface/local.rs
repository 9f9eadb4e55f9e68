//! Local quadratics on equal-count cells whose shape follows the data.
//!
//! The states are halved again and again at a median, each time along the variable where that helps the
//! fit most. So cells end up thin where the function bends, whatever the model.

use std::io;

use rayon::prelude::*;

use super::Point;
use super::cell::{self, CellFit, Frame, Sample, feature_count};
use crate::forecast::Variable;
use crate::numerics::vector::{self, vectorised};
use crate::solver::settings::Fallbacks;
use crate::solver::stored::{Reader, Writer};

/// The targets carry no sampling noise, so a cell needs few states for each coefficient.
const STATES_PER_FEATURE: usize = 3;
/// A cut is chosen on this many of a cell's states, and on this many of the outputs.
const TRIAL_STATES: usize = 256;
const TRIAL_OUTPUTS: usize = 6;
/// So many states walk down the tree together, so that none waits for another.
pub const BATCH: usize = 64;
const MAX_DEPTH: usize = 14;
const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// States above the threshold go to the second half.
#[derive(Clone, Copy, Debug)]
struct Cut {
    variable: usize,
    threshold: f64,
}

impl Cut {
    /// Leaves the second half empty.
    const NONE: Self = Self { variable: 0, threshold: f64::INFINITY };
}

#[derive(Clone, Debug)]
pub struct LocalFit {
    pub dimension: usize,
    pub outputs: usize,
    depth: usize,
    /// A full binary tree, level after level.
    cuts: Vec<Cut>,
    frames: Vec<Frame>,
    /// For each cell, a row for each feature and a column for each output.
    coefficients: Vec<f64>,
    /// Whether [`LocalFit::shorten`] has rounded them.
    pub is_short: bool,
}

impl LocalFit {
    /// Fits the sample. With `bounds`, its single output is going to be held within them.
    pub fn new(sample: Sample, bounds: Option<[f64; 2]>, fallbacks: &mut Fallbacks) -> Self {
        let (states, features) = (sample.points.len(), feature_count(sample.dimension));
        let depth = ((states / (STATES_PER_FEATURE * features)).max(1).ilog2() as usize).min(MAX_DEPTH);
        let outputs = sample.outputs.min(TRIAL_OUTPUTS);
        let spread_out = |row: &[f64]| -> Vec<f64> {
            (0..outputs).map(|index| row[(2 * index + 1) * row.len() / (2 * outputs)]).collect()
        };
        let trial_targets: Vec<f64> = sample.targets.chunks(sample.outputs).flat_map(spread_out).collect();
        let trial = Sample { targets: &trial_targets, outputs, ..sample };

        let (mut cuts, mut cells) = (Vec::new(), vec![(0..states as u32).collect::<Vec<u32>>()]);
        for _ in 0..depth {
            let (level, halves): (Vec<Cut>, Vec<[Vec<u32>; 2]>) =
                cells.par_iter().map(|members| halve(&trial, members, bounds)).unzip();
            cuts.extend(level);
            cells = halves.into_flattened();
        }
        let fit_cell = |members: &Vec<u32>| match bounds {
            _ if members.is_empty() => {
                CellFit { coefficients: vec![0.0; features * sample.outputs], ..CellFit::default() }
            }
            Some(bounds) => sample.fit_within(members, bounds),
            None => sample.fit(members),
        };
        let fits: Vec<CellFit> = cells.par_iter().map(fit_cell).collect();
        if states > 1 {
            fits.iter().for_each(|fit| fallbacks.add(fit.fallbacks));
        }
        Self {
            dimension: sample.dimension,
            outputs: sample.outputs,
            depth,
            cuts,
            frames: fits.iter().map(|fit| fit.frame).collect(),
            coefficients: fits.iter().flat_map(|fit| &fit.coefficients).copied().collect(),
            is_short: false,
        }
    }

    /// Half the extent of the cell that holds a point, along each variable.
    pub fn half_widths_at(&self, point: &Point) -> Point {
        let node = (0..self.depth).fold(0, |node, _| self.descend(node, point));
        self.frames[node - self.cuts.len()]
            .inverse_half_width
            .map(|inverse| if inverse > 0.0 { inverse.recip() } else { 0.0 })
    }

    /// Rounds the coefficients to single precision, and to 16 bits where that errs far less than the fit itself.
    pub fn shorten(&mut self) {
        self.is_short = true;
        for cell in self.coefficients.chunks_mut(feature_count(self.dimension) * self.outputs) {
            let (levels, changes) = cell.split_at_mut(self.outputs);
            let size = |values: &[f64]| values.iter().fold(0.0, |most, value| vector::max(most, value.abs()));
            // Large coefficients cancel each other, and need their digits.
            let dropped_bits = if size(changes) <= size(levels) { 16 } else { 0 };
            let round = |value: &mut f64, dropped_bits: u32| {
                let bits = (vector::clamp(*value, -1e30, 1e30) as f32).to_bits() + ((1 << dropped_bits) >> 1);
                *value = f32::from_bits(bits >> dropped_bits << dropped_bits).into();
            };
            levels.iter_mut().for_each(|level| round(level, 0));
            changes.iter_mut().for_each(|change| round(change, dropped_bits));
        }
    }

    #[inline(always)]
    fn descend(&self, node: usize, point: &Point) -> usize {
        let cut = self.cuts[node];
        2 * node + 1 + usize::from(point[cut.variable.min(point.len() - 1)] > cut.threshold)
    }

    #[inline(always)]
    fn cell<const D: usize>(&self, node: usize) -> (&Frame, &[f64]) {
        let (cell, size) = (node - self.cuts.len(), feature_count(D) * self.outputs);
        (&self.frames[cell], &self.coefficients[cell * size..][..size])
    }

    pub fn along_prices(&self, point: Point, prices: &[f64], out: &mut [f64]) {
        with_dimension!(self.dimension, along_prices(self, point, prices, out));
    }

    /// From the row `first` on: each row's cell, and its features for as many rows as `features` has room for.
    pub fn locate(
        &self,
        variables: &[Variable],
        state: &[&[f64]],
        first: usize,
        cells: &mut [usize; BATCH],
        features: &mut [f64],
    ) {
        with_dimension!(self.dimension, locate(self, variables, state, first, cells, features));
    }

    #[inline(always)]
    pub fn coefficients_of(&self, cell: usize) -> &[f64] {
        let size = feature_count(self.dimension) * self.outputs;
        &self.coefficients[cell * size..][..size]
    }

    /// For a single output.
    pub fn evaluate(&self, variables: &[Variable], state: &[&[f64]], out: &mut [f64]) {
        with_dimension!(self.dimension, evaluate(self, variables, state, out));
    }

    pub fn write(&self, out: &mut Writer) -> io::Result<()> {
        out.count(self.outputs)?;
        out.count(self.depth)?;
        for cut in &self.cuts {
            out.words(&[cut.variable as u8])?;
            out.words(&[cut.threshold])?;
        }
        for frame in &self.frames {
            out.words(&frame.centre[..self.dimension])?;
            out.words(&frame.inverse_half_width[..self.dimension])?;
        }
        if !self.is_short {
            return out.words(&self.coefficients);
        }
        self.coefficients.chunks(feature_count(self.dimension) * self.outputs).try_for_each(|cell| {
            let (levels, changes) = cell.split_at(self.outputs);
            out.singles(levels).and_then(|()| out.singles(changes))
        })
    }

    pub fn read(input: &mut Reader, dimension: usize, is_short: bool) -> Option<Self> {
        let (outputs, depth) = (input.count()?, input.count().filter(|&depth| depth <= MAX_DEPTH)?);
        let cut = |_| Some(Cut { variable: input.words::<u8>(1)?[0].into(), threshold: input.words(1)?[0] });
        let cuts = (1..1 << depth).map(cut).collect::<Option<_>>()?;
        let mut point = || {
            input.words(dimension).map(|stored| std::array::from_fn(|index| stored.get(index).copied().unwrap_or(0.0)))
        };
        let frames = (0..1 << depth)
            .map(|_| Some(Frame { centre: point()?, inverse_half_width: point()? }))
            .collect::<Option<_>>()?;
        let coefficients = if is_short {
            let rows = (0..1 << depth).flat_map(|_| [1, feature_count(dimension) - 1]);
            rows.map(|rows| input.singles(rows * outputs)).collect::<Option<Vec<_>>>()?.concat()
        } else {
            input.words((feature_count(dimension) << depth).checked_mul(outputs)?)?
        };
        Some(Self { dimension, outputs, depth, cuts, frames, coefficients, is_short })
    }
}

/// Cuts a cell along the variable that leaves the least error.
fn halve(sample: &Sample, members: &[u32], bounds: Option<[f64; 2]>) -> (Cut, [Vec<u32>; 2]) {
    let split = |members: &[u32], variable: usize| {
        let value = |member: &u32| sample.points[*member as usize][variable];
        let mut values: Vec<f64> = members.iter().map(value).collect();
        let threshold = *values.select_nth_unstable_by((members.len() - 1) / 2, f64::total_cmp).1;
        let halves: [Vec<u32>; 2] = members.iter().partition::<Vec<u32>, _>(|member| value(member) <= threshold).into();
        // Equal values stay together, which can leave too few states on one side.
        halves
            .iter()
            .all(|half| half.len() >= 2 * feature_count(sample.dimension))
            .then_some((Cut { variable, threshold }, halves))
    };
    // The states are in the order of their drawing, so the first ones are a fair sample.
    let trial = &members[..members.len().min(TRIAL_STATES)];
    let error = |variable: usize| {
        let error = |half: &Vec<u32>| sample.squared_error(&sample.fit(half), half, bounds.unwrap_or(UNBOUNDED));
        Some((variable, split(trial, variable)?.1.iter().map(error).sum::<f64>()))
    };
    let variables = if members.is_empty() { 0 } else { sample.dimension };
    let best = (0..variables).filter_map(error).min_by(|a, b| a.1.total_cmp(&b.1));
    best.and_then(|(variable, _)| split(members, variable))
        .unwrap_or_else(|| (Cut::NONE, [members.to_vec(), Vec::new()]))
}

vectorised! {
    fn along_prices<const D: usize>(fit: &LocalFit, point: Point, prices: &[f64], out: &mut [f64]) {
        // Three at a time, so that their walks down the tree overlap.
        for (prices, out) in prices.chunks(3).zip(out.chunks_mut(3 * fit.outputs)) {
            let mut points = [point; 3];
            points.iter_mut().zip(prices).for_each(|(point, &price)| point[0] = price);
            let mut nodes = [0; 3];
            for _ in 0..fit.depth {
                nodes = std::array::from_fn(|index| fit.descend(nodes[index], &points[index]));
            }
            for ((out, node), point) in out.chunks_exact_mut(fit.outputs).zip(nodes).zip(&points) {
                let (frame, coefficients) = fit.cell::<D>(node);
                cell::combine::<D>(&frame.features::<D>(point), coefficients, out);
            }
        }
    }
}

/// The coordinates of some rows, variable by variable, and the node of the tree that each ends at.
#[inline(always)]
fn walk_down<const D: usize>(
    fit: &LocalFit,
    variables: &[Variable],
    state: &[&[f64]],
    rows: std::ops::Range<usize>,
) -> ([[f64; BATCH]; D], [usize; BATCH]) {
    let (mut coordinates, mut nodes) = ([[0.0; BATCH]; D], [0; BATCH]);
    for (index, column) in coordinates.iter_mut().enumerate() {
        for (coordinate, &value) in column.iter_mut().zip(&state[index][rows.clone()]) {
            *coordinate = variables[index].scale.coordinate(value);
        }
    }
    for _ in 0..fit.depth {
        for (row, node) in nodes.iter_mut().enumerate().take(rows.len()) {
            let cut = fit.cuts[*node];
            *node = 2 * *node + 1 + usize::from(coordinates[cut.variable.min(D - 1)][row] > cut.threshold);
        }
    }
    (coordinates, nodes)
}

#[inline(always)]
fn point_in<const D: usize>(coordinates: &[[f64; BATCH]; D], row: usize) -> Point {
    std::array::from_fn(|index| coordinates.get(index).map_or(0.0, |column| column[row % BATCH]))
}

vectorised! {
    fn evaluate<const D: usize>(fit: &LocalFit, variables: &[Variable], state: &[&[f64]], out: &mut [f64]) {
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            let (coordinates, nodes) = walk_down::<D>(fit, variables, state, batch * BATCH..batch * BATCH + out.len());
            for (row, (out, node)) in out.iter_mut().zip(nodes).enumerate() {
                let (frame, coefficients) = fit.cell::<D>(node);
                *out = cell::single_output::<D>(&frame.features::<D>(&point_in(&coordinates, row)), coefficients, 1);
            }
        }
    }
}

vectorised! {
    fn locate<const D: usize>(
        fit: &LocalFit,
        variables: &[Variable],
        state: &[&[f64]],
        first: usize,
        cells: &mut [usize; BATCH],
        features: &mut [f64],
    ) {
        let count = feature_count(D);
        let (coordinates, nodes) = walk_down::<D>(fit, variables, state, first..first + features.len() / count);
        for (row, (own, cell)) in features.chunks_exact_mut(count).zip(cells).enumerate() {
            *cell = nodes[row] - fit.cuts.len();
            own.copy_from_slice(&fit.frames[*cell].features::<D>(&point_in(&coordinates, row))[..count]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Normals;

    fn points(count: usize, block: u64) -> Vec<Point> {
        let mut draws = vec![0.0; 3 * count];
        Normals::new(1, "test", block).fill(&mut draws);
        draws.chunks(3).map(|draw| [draw[0], draw[1], draw[2], 0.0, 0.0, 0.0, 0.0]).collect()
    }

    fn value_at(fit: &LocalFit, point: Point) -> f64 {
        let mut value = [0.0];
        fit.along_prices(point, &point[..1], &mut value);
        value[0]
    }

    fn fitted(points: &[Point], bounds: Option<[f64; 2]>, function: impl Fn(&Point) -> f64) -> (LocalFit, Fallbacks) {
        let (targets, mut fallbacks) = (points.iter().map(function).collect::<Vec<_>>(), Fallbacks::default());
        (
            LocalFit::new(Sample { dimension: 3, points, targets: &targets, outputs: 1 }, bounds, &mut fallbacks),
            fallbacks,
        )
    }

    #[test]
    fn a_quadratic_is_reproduced() {
        let (points, quadratic) = (points(1000, 0), |p: &Point| 3.0 + p[0] * p[1] - 2.0 * p[2] * p[2] + p[1]);
        let (fit, fallbacks) = fitted(&points, None, quadratic);
        assert!(points.iter().all(|point| (value_at(&fit, *point) - quadratic(point)).abs() < 1e-9));
        assert_eq!(fallbacks, Fallbacks { cells: 32, ..Fallbacks::default() });
    }

    #[test]
    fn cuts_go_where_the_function_bends() {
        let (fit, _) = fitted(&points(2000, 0), None, |p| (3.0 * p[1]).sin() + p[0] * p[2]);
        assert!(fit.cuts.iter().filter(|cut| cut.variable == 1).count() > fit.cuts.len() * 9 / 10);
    }

    #[test]
    fn a_kink_at_a_bound_is_followed() {
        let (points, capped) = (points(100, 0), |p: &Point| (p[0] + p[1] - p[2]).min(1.0));
        let (fit, _) = fitted(&points, Some([-99.0, 1.0]), capped);
        assert!(points.iter().all(|point| (value_at(&fit, *point).min(1.0) - capped(point)).abs() < 1e-9));
    }

    #[test]
    fn a_constant_variable_is_dropped_and_counted() {
        let points: Vec<Point> = points(500, 0).iter().map(|p| [40.0, p[1], p[2], 0.0, 0.0, 0.0, 0.0]).collect();
        let (fit, fallbacks) = fitted(&points, None, |p| p[1] + p[2]);
        assert!((value_at(&fit, [41.0, 0.5, 0.25, 0.0, 0.0, 0.0, 0.0]) - 0.75).abs() < 1e-9);
        assert_eq!(fallbacks.constant_variable, fallbacks.cells);
    }
}
