//! The published policy at one date: the position whose fitted loss is least.

use std::io;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::partition::MAX_DIMENSION;
use super::partition::{Partition, sort_by_key};
use super::single;
use crate::numerics::vector::{self, with_simd};
use crate::solver::stored::{Reader, Writer};

/// Single-precision numbers are handled this many at a time.
pub const GROUP: usize = 16;
/// Two groups share each fit that is fetched, and each fills the time that the other waits for a result.
pub const BATCH: usize = 2 * GROUP;

/// Evenly spaced positions, both limits included.
#[derive(Clone, Copy, Debug)]
pub struct PositionGrid {
    pub limits_mwh: [f64; 2],
    pub count: usize,
}

impl PositionGrid {
    pub fn spacing(self) -> f64 {
        (self.limits_mwh[1] - self.limits_mwh[0]) / (self.count - 1) as f64
    }

    pub fn position(self, index: usize) -> f64 {
        self.position_at(index as f64)
    }

    #[inline(always)]
    fn position_at(self, index: f64) -> f64 {
        let steps = (self.count - 1) as f64;
        (self.limits_mwh[0] * (steps - index) + self.limits_mwh[1] * index) / steps
    }
}

/// The fits of the positions that can win in one cell.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    centre: [f32; MAX_DIMENSION],
    inverse_half_width: [f32; MAX_DIMENSION],
    pub first_position: u32,
    /// For each position: its intercept, then its slope along each variable.
    pub coefficients: Vec<f32>,
    pub reference: Reference,
}

/// What turns a cell's fits, which are differences between scaled losses, into certainty equivalents.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reference {
    /// The intercept and the slopes that were taken off every fit.
    pub fit: [f64; MAX_DIMENSION + 1],
    /// Stands in for a fitted loss that is not positive.
    pub least_mean_loss: f64,
    /// The logarithm of the losses' unit.
    pub shift: f64,
}

impl Cell {
    pub fn spanning(bounds: impl Iterator<Item = [f32; 2]>) -> Self {
        let mut cell = Self::default();
        for (variable, [low, high]) in bounds.enumerate() {
            cell.centre[variable] = 0.5 * (low + high);
            cell.inverse_half_width[variable] = if high - low > 1e-30 { 2.0 / (high - low) } else { 0.0 };
        }
        cell
    }

    #[inline(always)]
    pub fn scaled(&self, variable: usize, value: f32) -> f32 {
        (value - self.centre[variable]) * self.inverse_half_width[variable]
    }

    /// Which candidate has the least fit at each of a batch of scaled points. Of equals, the first.
    #[inline(always)]
    pub fn least<const D: usize>(&self, simd: impl Simd, points: &[[f32; BATCH]; D]) -> [f32; BATCH] {
        let zero = f32x16::splat(simd, 0.0);
        let (mut columns, mut least, mut best, mut index) = ([[zero; D]; 2], [zero + f32::MAX; 2], [zero; 2], zero);
        for variable in 0..D {
            for (half, group) in points[variable].as_chunks().0.iter().enumerate() {
                columns[half][variable] = f32x16::load_array_ref(simd, group);
            }
        }
        for fit in self.coefficients.chunks_exact(D + 1) {
            for half in 0..2 {
                let mut loss = f32x16::splat(simd, fit[0]);
                for variable in 0..D {
                    loss = columns[half][variable].mul_add(fit[variable + 1], loss);
                }
                best[half] = loss.simd_lt(least[half]).select(index, best[half]);
                least[half] = least[half].min(loss);
            }
            index += 1.0;
        }
        let mut indices = [0.0; BATCH];
        indices[..GROUP].copy_from_slice(&best[0].to_array());
        indices[GROUP..].copy_from_slice(&best[1].to_array());
        indices
    }

    /// The logarithm of the least fitted loss at a scaled point.
    fn log_least_loss<const D: usize>(&self, point: [f32; D]) -> f64 {
        let (best, reference) =
            (with_simd!(simd => self.least(simd, &point.map(|value| [value; BATCH])))[0] as usize, &self.reference);
        let coefficient = |row: usize| {
            let stored = self.coefficients.get(best * (D + 1) + row);
            reference.fit[row] + stored.copied().map_or(0.0, f64::from)
        };
        let loss = coefficient(0) + (0..D).map(|index| f64::from(point[index]) * coefficient(index + 1)).sum::<f64>();
        libm::log(if loss > 0.0 { loss } else { reference.least_mean_loss.max(1e-300) }) + reference.shift
    }
}

#[derive(Clone, Debug)]
pub struct CellFits {
    pub partition: Partition,
    pub grid: PositionGrid,
    pub cells: Vec<Cell>,
    /// That of the exponential loss which was fitted.
    pub risk_aversion_per_eur: f64,
}

impl CellFits {
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        self.partition.ranges.iter().map(|range| range.map(f64::from)).collect()
    }

    /// The position for each row of `state`. A state outside the learned range counts as the nearest inside.
    pub fn choose(&self, state: &[&[f64]], positions_mwh: &mut [f64]) {
        if self.partition.ranges.iter().all(|[low, high]| low == high) {
            return positions_mwh.fill(self.grid.position(self.cells[0].first_position as usize));
        }
        with_dimension!([2, 3], 4, state.len(), choose(self, state, positions_mwh));
    }

    /// The certainty equivalent of the least fitted loss, for each row of `state`.
    pub fn values(&self, state: &[&[f64]], values_eur: &mut [f64]) {
        with_dimension!([2, 3], 4, state.len(), values(self, state, values_eur));
    }

    pub fn write(&self, out: &mut Writer) -> io::Result<()> {
        self.partition.write(out)?;
        out.words(&self.grid.limits_mwh)?;
        out.count(self.grid.count)?;
        out.words(&[self.risk_aversion_per_eur])?;
        self.cells.iter().try_for_each(|cell| {
            out.words(&[cell.first_position])?;
            out.array(&cell.coefficients)?;
            out.words(&cell.reference.fit)?;
            out.words(&[cell.reference.least_mean_loss, cell.reference.shift])
        })
    }

    pub fn read(input: &mut Reader, dimension: usize) -> Option<Self> {
        let partition = Partition::read(input, Some(dimension).filter(|&dimension| dimension <= MAX_DIMENSION)?)?;
        let grid = PositionGrid {
            limits_mwh: input.words(2)?.try_into().ok()?,
            count: input.count().filter(|&count| count > 1)?,
        };
        let risk_aversion_per_eur = input.words(1)?[0];
        let cell = |index: usize| {
            let bounds = (0..dimension).map(|variable| partition.bounds(index, variable));
            Some(Cell {
                first_position: input.words(1)?[0],
                coefficients: input.array()?,
                reference: Reference {
                    fit: input.words(MAX_DIMENSION + 1)?.try_into().ok()?,
                    least_mean_loss: input.words(1)?[0],
                    shift: input.words(1)?[0],
                },
                ..Cell::spanning(bounds)
            })
        };
        let cells = (0..partition.cells()).map(cell).collect::<Option<_>>()?;
        Some(Self { partition, grid, cells, risk_aversion_per_eur })
    }
}

fn values<const D: usize>(fits: &CellFits, state: &[&[f64]], values_eur: &mut [f64]) {
    for (row, value) in values_eur.iter_mut().enumerate() {
        let point: [f32; D] = std::array::from_fn(|variable| {
            let [low, high] = fits.partition.ranges[variable];
            single(state[variable][row]).max(low).min(high)
        });
        let cell = &fits.cells[fits.partition.locate(&point)];
        let scaled: [f32; D] = std::array::from_fn(|variable| cell.scaled(variable, point[variable]));
        *value = -cell.log_least_loss(scaled) / fits.risk_aversion_per_eur;
    }
}

fn choose<const D: usize>(fits: &CellFits, state: &[&[f64]], positions_mwh: &mut [f64]) {
    with_simd!(simd => choose_with::<D>(simd, fits, state, positions_mwh));
}

/// A state, and the row that it came from.
#[derive(Clone, Copy)]
struct Located<const D: usize> {
    row: u32,
    point: [f32; D],
}

/// Sorts the states by cell, so that each cell's fits are fetched once and serve whole vectors of states.
#[inline(always)]
fn choose_with<const D: usize>(simd: impl Simd, fits: &CellFits, state: &[&[f64]], positions_mwh: &mut [f64]) {
    let (mut cells, mut counts) = (vec![0u32; positions_mwh.len()], vec![0; fits.cells.len()]);
    let mut columns = [(); D].map(|()| vec![0.0; cells.len()]);
    for (variable, column) in columns.iter_mut().enumerate() {
        let [low, high] = fits.partition.ranges[variable].map(f64::from);
        for (single, &value) in column.iter_mut().zip(state[variable]) {
            *single = vector::clamp(value, low, high) as f32;
        }
        fits.partition.descend(simd, variable, &mut cells, column);
    }
    let located = |row: usize| Located { row: row as u32, point: columns.each_ref().map(|column| column[row]) };
    let sorted: Vec<Located<D>> = sort_by_key((0..cells.len()).map(located), &cells, &mut counts);
    let (mut rest, mut group) = (sorted.as_slice(), [[0.0; BATCH]; D]);
    for (cell, count) in fits.cells.iter().zip(counts) {
        for states in rest.split_off(..count).unwrap_or_default().chunks(BATCH) {
            for (lane, state) in states.iter().enumerate() {
                for (variable, lanes) in group.iter_mut().enumerate() {
                    lanes[lane] = cell.scaled(variable, state.point[variable]);
                }
            }
            for (state, best) in states.iter().zip(cell.least(simd, &group)) {
                positions_mwh[state.row as usize] = f64::from(cell.first_position) + f64::from(best);
            }
        }
    }
    for position in positions_mwh {
        *position = fits.grid.position_at(*position);
    }
}
