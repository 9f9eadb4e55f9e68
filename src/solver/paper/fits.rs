//! The published policy at one date: the position whose fitted loss is least.

use std::io;

use super::partition::Partition;
use super::single;
use crate::numerics::vector::vectorised;
use crate::paths::MAX_DIMENSION;
use crate::solver::stored::{Reader, Writer};

/// Positions are compared this many at a time.
pub const GROUP: usize = 16;
/// The loss of the padding that fills a cell's last group.
pub const NEVER: f32 = f32::MAX;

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

    #[inline(always)]
    pub fn position(self, index: usize) -> f64 {
        let (steps, index) = ((self.count - 1) as f64, index as f64);
        (self.limits_mwh[0] * (steps - index) + self.limits_mwh[1] * index) / steps
    }
}

/// The fits of the positions that can win in one cell.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    centre: [f32; MAX_DIMENSION],
    inverse_half_width: [f32; MAX_DIMENSION],
    pub first_position: u32,
    /// For each group of positions: their intercepts, then their slopes along each variable.
    pub coefficients: Box<[f32]>,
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

    /// Which candidate has the least fit at a scaled point. Of equals, the first.
    #[inline(always)]
    pub fn least<const D: usize>(&self, point: [f32; D]) -> usize {
        let (mut least, mut first_of_group) = ([NEVER; GROUP], [0u32; GROUP]);
        for (index, group) in self.coefficients.as_chunks::<GROUP>().0.chunks_exact(D + 1).enumerate() {
            for lane in 0..GROUP {
                let mut loss = group[0][lane];
                for variable in 0..D {
                    loss += point[variable] * group[variable + 1][lane];
                }
                let better = loss < least[lane];
                least[lane] = if better { loss } else { least[lane] };
                first_of_group[lane] = if better { (index * GROUP) as u32 } else { first_of_group[lane] };
            }
        }
        // Integers in the floats' order, because their minimum vectorises.
        let keys = least.map(|loss| loss.to_bits() as i32).map(|bits| bits ^ ((bits >> 31) & i32::MAX));
        let lowest = keys.iter().fold(i32::MAX, |lowest, &key| lowest.min(key));
        let index = |lane: usize| if keys[lane] == lowest { first_of_group[lane] + lane as u32 } else { u32::MAX };
        (0..GROUP).map(index).fold(u32::MAX, u32::min) as usize
    }

    /// The logarithm of the least fitted loss at a scaled point.
    fn log_least_loss<const D: usize>(&self, point: [f32; D]) -> f64 {
        let (best, reference) = (self.least(point), &self.reference);
        let coefficient = |row: usize| {
            let stored = self.coefficients.get((best / GROUP * (D + 1) + row) * GROUP + best % GROUP);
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
        with_dimension!(state.len(), choose(self, state, positions_mwh));
    }

    /// The certainty equivalent of the least fitted loss, for each row of `state`.
    pub fn values(&self, state: &[&[f64]], values_eur: &mut [f64]) {
        with_dimension!(state.len(), values(self, state, values_eur));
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
        let partition = Partition::read(input, dimension)?;
        let grid = PositionGrid {
            limits_mwh: input.words(2)?.try_into().ok()?,
            count: input.count().filter(|&count| count > 1)?,
        };
        let risk_aversion_per_eur = input.words(1)?[0];
        let cell = |index: usize| {
            let bounds = (0..dimension).map(|variable| partition.bounds(index, variable));
            Some(Cell {
                first_position: input.words(1)?[0],
                coefficients: input.array()?.into(),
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
        let cell =
            &fits.cells[(0..D).fold(0, |cell, variable| fits.partition.descend(variable, cell, point[variable]))];
        let scaled: [f32; D] = std::array::from_fn(|variable| cell.scaled(variable, point[variable]));
        *value = -cell.log_least_loss(scaled) / fits.risk_aversion_per_eur;
    }
}

vectorised! {
    fn choose<const D: usize>(fits: &CellFits, state: &[&[f64]], positions_mwh: &mut [f64]) {
        // One variable at a time over many paths, so that no lookup waits for another.
        const BATCH: usize = 64;
        for (batch, positions_mwh) in positions_mwh.chunks_mut(BATCH).enumerate() {
            let count = positions_mwh.len();
            let (mut points, mut cells) = ([[0.0; BATCH]; D], [0; BATCH]);
            for variable in 0..D {
                let [low, high] = fits.partition.ranges[variable];
                for (point, &value) in points[variable].iter_mut().zip(&state[variable][batch * BATCH..][..count]) {
                    *point = single(value).max(low).min(high);
                }
                for (cell, &value) in cells[..count].iter_mut().zip(&points[variable]) {
                    *cell = fits.partition.descend(variable, *cell, value);
                }
            }
            for (path, position) in positions_mwh.iter_mut().enumerate() {
                let cell = &fits.cells[cells[path]];
                let best = cell.least::<D>(std::array::from_fn(|variable| cell.scaled(variable, points[variable][path])));
                *position = fits.grid.position(cell.first_position as usize + best);
            }
        }
    }
}
