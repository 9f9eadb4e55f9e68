//! The regressions of one date: in each cell, an affine fit of the loss for every position.

use std::ops::Range;

use fearless_simd::Simd;
use rayon::prelude::*;

use super::Values;
use super::fits::{BATCH, Cell, CellFits, GROUP, PositionGrid, Reference};
use super::moments;
use super::partition::{Members, Partition, split_by_counts};
use super::response::{Line, Responses};
use crate::numerics::vector::{self, with_simd};
use crate::solver::Fallbacks;
use crate::solver::normal_equations::NormalEquations;

/// A cell with more paths is summed in parts of this size, which threads share.
const PART_PATHS: usize = 8192;

/// Fits every cell, and gives each path the value of its state.
pub fn regress(
    partition: Partition,
    members: &Members,
    responses: &Responses,
    grid: PositionGrid,
    fallbacks: &mut Fallbacks,
) -> (CellFits, Values) {
    let mut order = members.order.as_slice();
    let paths_by_cell: Vec<&[u32]> =
        members.counts.iter().map(|&count| order.split_off(..count).unwrap_or_default()).collect();
    let mut values_in_order = vec![0.0; members.order.len()];
    let (cells, counts): (Vec<Cell>, Vec<Fallbacks>) = (split_by_counts(&mut values_in_order, &members.counts)
        .into_par_iter())
    .zip(paths_by_cell)
    .enumerate()
    .map_init(Scratch::default, |scratch, (index, (values, paths))| {
        let job = CellJob { partition: &partition, index, paths, responses, grid };
        with_dimension!([2, 3], 4, partition.ranges.len(), fit_cell(&job, scratch, values))
    })
    .unzip();
    counts.into_iter().for_each(|count| fallbacks.add(count));
    let mut values = vec![0.0; values_in_order.len()];
    members.order.iter().zip(values_in_order).for_each(|(&path, value)| values[path as usize] = value);
    (CellFits { partition, grid, cells, risk_aversion_per_eur: responses.risk_aversion() }, Values(values))
}

struct CellJob<'a> {
    partition: &'a Partition,
    index: usize,
    paths: &'a [u32],
    responses: &'a Responses<'a>,
    grid: PositionGrid,
}

#[derive(Default)]
struct Scratch {
    lines: Vec<Line>,
    /// A column of ones, then each variable, scaled so that the cell spans −1 to 1.
    features: Vec<f64>,
    /// A row for each feature and a column for each position.
    coefficients: Vec<f64>,
    mean_losses: Vec<f64>,
}

fn fit_cell<const D: usize>(job: &CellJob, scratch: &mut Scratch, values: &mut [f64]) -> (Cell, Fallbacks) {
    with_simd!(simd => fit_cell_with::<D>(simd, job, scratch, values))
}

#[inline(always)]
fn fit_cell_with<const D: usize>(
    simd: impl Simd,
    job: &CellJob,
    scratch: &mut Scratch,
    values: &mut [f64],
) -> (Cell, Fallbacks) {
    let paths = job.paths.len();
    if paths == 0 {
        return (Cell::default(), Fallbacks::default());
    }
    let mut cell = Cell::spanning((0..D).map(|variable| job.partition.bounds(job.index, variable)));
    let Scratch { lines, features, coefficients, mean_losses } = scratch;
    lines.clear();
    job.responses.gather(job.paths, lines);
    features.clear();
    features.resize(paths, 1.0);
    for (variable, column) in job.responses.step.state.iter().enumerate() {
        features.extend(job.paths.iter().map(|&path| f64::from(cell.scaled(variable, column[path as usize]))));
    }

    let scaling = moments::scaling(lines, job.responses.lines(), job.grid);
    let width = scaling.finite.len().next_multiple_of(GROUP);
    coefficients.clear();
    coefficients.resize((D + 1) * width, 0.0);
    sum_losses::<D>(lines, features, job.grid, &scaling, coefficients);
    mean_losses.clear();
    mean_losses.extend(coefficients[..scaling.finite.len()].iter().map(|sum| sum / paths as f64));

    // Two paths a coefficient, or the cell gets a constant.
    let usable = if paths >= 2 * (D + 1) { D + 1 } else { 1 };
    let equations = NormalEquations::<5>::factor(features, D + 1, usable);
    equations.solve(coefficients);
    let mut fallbacks = if job.responses.date == 0 {
        Fallbacks::default()
    } else {
        Fallbacks::of_cell(D + 1, usable, equations.rank())
    };

    let candidates = candidates::<D>(coefficients, scaling.finite.len());
    let least_mean = vector::range(&mean_losses[candidates.clone()]).0;
    let reference = candidates.clone().find(|&index| mean_losses[index] == least_mean).unwrap_or(candidates.start);
    cell.first_position = (scaling.finite.start + candidates.start) as u32;
    cell.coefficients = pack::<D>(coefficients, candidates.clone(), reference);
    let fit = std::array::from_fn(|row| if row <= D { coefficients[row * width + reference] } else { 0.0 });
    cell.reference = Reference { fit, least_mean_loss: least_mean, shift: scaling.shift };

    // At the first date all paths share one state.
    let distinct = if job.responses.date == 0 { 1 } else { paths };
    let mut group = [[0.0; BATCH]; D];
    for (first, values) in (0..).step_by(BATCH).zip(values[..distinct].chunks_mut(BATCH)) {
        let column = |variable: usize| &features[(variable + 1) * paths + first..];
        for (variable, lanes) in group.iter_mut().enumerate() {
            lanes.iter_mut().zip(column(variable)).for_each(|(lane, &value)| *lane = value as f32);
        }
        for (lane, (value, best)) in values.iter_mut().zip(cell.least(simd, &group)).enumerate() {
            let best = candidates.start + best as usize;
            *value = coefficients[best];
            for variable in 0..D {
                *value += column(variable)[lane] * coefficients[(variable + 1) * width + best];
            }
            if *value <= 0.0 {
                *value = mean_losses[best];
                fallbacks.negative_values += 1;
            }
        }
    }
    let per_log = -1.0 / job.responses.risk_aversion();
    values[..distinct]
        .iter_mut()
        .for_each(|value| *value = (vector::ln(vector::max(*value, 1e-300)) + scaling.shift) * per_log);
    (cell, fallbacks)
}

fn sum_losses<const D: usize>(
    lines: &[Line],
    features: &[f64],
    grid: PositionGrid,
    scaling: &moments::Scaling,
    sums: &mut [f64],
) {
    let paths = features.len() / (D + 1);
    if paths <= PART_PATHS {
        return moments::accumulate::<D>(lines, features, grid, scaling, sums);
    }
    let size = sums.len();
    let sum_part = |(part, lines): (usize, &[Line])| {
        let range = part * PART_PATHS..paths.min((part + 1) * PART_PATHS);
        let features = features.chunks(paths).map(|column| &column[range.clone()]).collect::<Vec<_>>().concat();
        let mut sums = vec![0.0; size];
        moments::accumulate::<D>(lines, &features, grid, scaling, &mut sums);
        sums
    };
    let parts: Vec<Vec<f64>> = lines.par_chunks(PART_PATHS * lines.len() / paths).enumerate().map(sum_part).collect();
    parts.iter().for_each(|part| vector::add_scaled(sums, 1.0, part));
}

/// Trims from both ends the positions that a neighbour beats everywhere in the cell.
#[inline(always)]
fn candidates<const D: usize>(coefficients: &[f64], positions: usize) -> Range<usize> {
    let width = coefficients.len() / (D + 1);
    let beats = |winner: usize, loser: usize| {
        let gap = |row: usize| coefficients[row * width + loser] - coefficients[row * width + winner];
        gap(0) > (1..=D).map(|row| gap(row).abs()).sum::<f64>()
    };
    let first = (0..positions - 1).find(|&index| !beats(index + 1, index)).unwrap_or(positions - 1);
    let last = (first + 1..positions).rfind(|&index| !beats(index - 1, index)).unwrap_or(first);
    first..last + 1
}

/// The candidates' fits less that of `reference`, which leaves single precision for what tells them apart.
#[inline(always)]
fn pack<const D: usize>(coefficients: &[f64], candidates: Range<usize>, reference: usize) -> Vec<f32> {
    let mut packed = vec![0.0; candidates.len() * (D + 1)];
    for (index, row) in coefficients.chunks_exact(coefficients.len() / (D + 1)).enumerate() {
        for (fit, value) in packed.chunks_exact_mut(D + 1).zip(&row[candidates.clone()]) {
            fit[index] = vector::clamp(value - row[reference], -1e36, 1e36) as f32;
        }
    }
    packed
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::ScenarioDraft;
    use crate::numerics::linalg::least_squares;
    use crate::solver::paper::LearningPaths;

    #[test]
    fn values_and_positions_match_a_direct_solve_of_every_position() {
        let scenario = ScenarioDraft::example().check().unwrap();
        let paths = LearningPaths::simulate(&scenario.world_dynamics().unwrap(), 1200, 1);
        let (step, grid) = (&paths.steps[3], PositionGrid { limits_mwh: [-1.0, 1.0], count: 41 });
        let responses = Responses {
            dynamics: &scenario.world_dynamics().unwrap(),
            date: 3,
            step,
            delivery: &paths.delivery,
            later: &Values::default(),
        };
        let (partition, mut members) = Partition::build(&step.state, 2);
        let (fits, values) = regress(partition, &members, &responses, grid, &mut Fallbacks::default());

        for cell in split_by_counts(&mut members.order, &members.counts) {
            let state = |row: usize, variable: usize| f64::from(step.state[variable][cell[row] as usize]);
            let design = Array2::from_shape_fn(
                (cell.len(), 4),
                |(row, column)| if column == 0 { 1.0 } else { state(row, column - 1) },
            );
            let fitted_losses = |index: usize| {
                let loss = |(row, &path): (usize, &u32)| {
                    let (change, production) = (
                        f64::from(step.price_move[path as usize]),
                        f64::from(paths.delivery.production_mwh[path as usize]),
                    );
                    let position = grid.position(index);
                    (0.01
                        * (position * change - production * (state(row, 0) + change)
                            + 10.0 * (position - production).abs()))
                    .exp()
                };
                let losses: Array1<f64> = cell.iter().enumerate().map(loss).collect();
                design.dot(&least_squares(design.view(), losses.view()).unwrap())
            };
            let fitted: Vec<Array1<f64>> = (0..grid.count).map(fitted_losses).collect();
            for (row, &path) in cell.iter().enumerate() {
                let least = fitted.iter().map(|losses| losses[row]).fold(f64::MAX, f64::min);
                assert!(((-0.01 * values.0[path as usize]).exp() - least).abs() < 2e-6);
                let mut position = [0.0];
                fits.choose(&[&[state(row, 0)], &[state(row, 1)], &[state(row, 2)]], &mut position);
                assert!(fitted[((position[0] + 1.0) * 20.0).round() as usize][row] - least < 2e-6);
            }
        }
    }
}
