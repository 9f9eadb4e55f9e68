//! The sums of features times losses, for every position at once. This is the algorithm's inner loop.

use super::fits::PositionGrid;
use super::response::Line;
use crate::numerics::vector::{self, LANES, vectorised};

/// Paths whose running losses stay in the first-level cache together.
const TILE: usize = 64;
/// The widest span of exponents that single precision holds safely.
const WIDEST_EXPONENT: f64 = 60.0;

/// How losses were scaled to keep them finite.
pub struct Scaling {
    /// Subtracted from every exponent.
    pub shift: f64,
    /// The positions whose losses are comparable with the least. The others are left out.
    pub finite: std::ops::Range<usize>,
}

/// A scaling for the paths with these lines, `per_path` each.
pub fn scaling(lines: &[Line], per_path: usize, grid: PositionGrid) -> Scaling {
    let worst = |index: usize| {
        let position = grid.position(index);
        lines.iter().fold(f64::MIN, |worst, line| vector::max(worst, line.intercept + line.slope * position))
    };
    // The worst exponent is convex in the position, so it peaks at an end.
    let (peak, middle) = (worst(0).max(worst(grid.count - 1)), grid.count / 2);
    let floor = lines[..per_path].iter().map(|line| grid.limits_mwh.map(|end| line.intercept + line.slope * end));
    if peak - floor.map(|[a, b]| a.min(b)).fold(f64::MIN, f64::max) < WIDEST_EXPONENT {
        return Scaling { shift: worst(middle), finite: 0..grid.count };
    }
    let worsts: Vec<f64> = (0..grid.count).map(worst).collect();
    let shift = vector::range(&worsts).0;
    let is_finite = |worst: &f64| worst - shift < WIDEST_EXPONENT;
    let first = worsts.iter().position(is_finite).unwrap_or(middle);
    Scaling { shift, finite: first..worsts.iter().rposition(is_finite).unwrap_or(middle) + 1 }
}

/// Adds to `sums`, which has a row for each feature and a column for each of the `finite` positions,
/// padded to whole vectors. `features` has one column of all paths for each feature; the first is all 1.
pub fn accumulate<const D: usize>(
    lines: &[Line],
    features: &[f64],
    grid: PositionGrid,
    scaling: &Scaling,
    sums: &mut [f64],
) {
    let start = Start { position: grid.position(scaling.finite.start), spacing: grid.spacing(), shift: scaling.shift };
    let paths = features.len() / (D + 1);
    let span = start.spacing * (sums.len() / (D + 1)) as f64;
    // A sequence that starts below the smallest float would never come back up.
    if lines.iter().fold(0.0, |steepest, line| vector::max(steepest, line.slope.abs())) * span > 500.0 {
        return accumulate_plainly(lines, features, paths, start, sums);
    }
    match lines.len() / paths {
        1 => geometric::<D, 1>(lines, features, start, sums),
        2 => geometric::<D, 2>(lines, features, start, sums),
        _ => geometric::<D, 3>(lines, features, start, sums),
    }
}

/// The first position of a row of sums, and the step to the next.
#[derive(Clone, Copy)]
pub struct Start {
    pub position: f64,
    pub spacing: f64,
    pub shift: f64,
}

/// One exponential for each path and position.
pub fn accumulate_plainly(lines: &[Line], features: &[f64], paths: usize, start: Start, sums: &mut [f64]) {
    let width = sums.len() * paths / features.len();
    for (path, lines) in lines.chunks(lines.len() / paths).enumerate() {
        for index in 0..width {
            let position = start.position + start.spacing * index as f64;
            let exponent = lines.iter().map(|line| line.intercept + line.slope * position).fold(f64::MIN, f64::max);
            let loss = (exponent - start.shift).min(2.0 * WIDEST_EXPONENT).exp();
            for (row, column) in sums.chunks_mut(width).zip(features.chunks(paths)) {
                row[index] += column[path] * loss;
            }
        }
    }
}

vectorised! {
    /// Along an even grid each line's exponential is a geometric sequence: one product a position.
    fn geometric<const D: usize, const LINES: usize>(lines: &[Line], features: &[f64], start: Start, sums: &mut [f64]) {
        let (paths, width) = (lines.len() / LINES, sums.len() / (D + 1));
        let mut losses = [[[0.0; LANES]; LINES]; TILE];
        let (mut firsts, mut ratios) = ([[0.0; LINES]; TILE], [[0.0; LINES]; TILE]);
        let mut points = [[0.0; D]; TILE];
        for (tile, lines) in lines.chunks(TILE * LINES).enumerate() {
            let count = lines.len() / LINES;
            for ((first, ratio), line) in firsts.as_flattened_mut().iter_mut().zip(ratios.as_flattened_mut()).zip(lines) {
                *first = vector::exp(line.intercept + line.slope * start.position - start.shift);
                *ratio = vector::exp(line.slope * start.spacing);
            }
            for ((lanes, &first), ratio) in losses.as_flattened_mut().iter_mut().zip(firsts.as_flattened()).zip(&mut ratios.as_flattened_mut()[..lines.len()]) {
                let mut power = 1.0;
                for lane in lanes {
                    *lane = first * power;
                    power *= *ratio;
                }
                *ratio = power;
            }
            for variable in 0..D {
                let column = &features[(variable + 1) * paths + tile * TILE..][..count];
                points.iter_mut().zip(column).for_each(|(point, &value)| point[variable] = value);
            }
            for offset in (0..width).step_by(LANES) {
                let (mut level, mut slopes) = ([0.0; LANES], [[0.0; LANES]; D]);
                for ((losses, ratios), point) in losses[..count].iter_mut().zip(&ratios).zip(&points) {
                    let mut loss = losses[0];
                    for line in 0..LINES {
                        for lane in 0..LANES {
                            loss[lane] = vector::max(loss[lane], losses[line][lane]);
                            losses[line][lane] *= ratios[line];
                        }
                    }
                    vector::add_scaled(&mut level, 1.0, &loss);
                    for variable in 0..D {
                        vector::add_scaled(&mut slopes[variable], point[variable], &loss);
                    }
                }
                vector::add_scaled(&mut sums[offset..][..LANES], 1.0, &level);
                for variable in 0..D {
                    vector::add_scaled(&mut sums[(variable + 1) * width + offset..][..LANES], 1.0, &slopes[variable]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..ProptestConfig::default() })]

        #[test]
        fn geometric_sequences_match_plain_exponentials(
            paths in prop::collection::vec(prop::array::uniform8(-1.0..1.0), 1..150), per_path in 1..=3usize
        ) {
            let line = |path: &[f64; 8], index: usize| Line { intercept: path[2 * index], slope: path[2 * index + 1] };
            let lines: Vec<Line> = paths.iter().flat_map(|path| (0..per_path).map(|index| line(path, index))).collect();
            let column = |index: usize| paths.iter().map(move |path| path[index]);
            let features: Vec<f64> = paths.iter().map(|_| 1.0).chain(column(6)).chain(column(7)).collect();
            let (mut fast, mut plain) = ([0.0; 3 * 40], [0.0; 3 * 40]);
            let grid = PositionGrid { limits_mwh: [-2.0, 1.9], count: 40 };
            accumulate::<2>(&lines, &features, grid, &Scaling { shift: 0.5, finite: 0..40 }, &mut fast);
            accumulate_plainly(&lines, &features, paths.len(), Start { position: -2.0, spacing: 0.1, shift: 0.5 }, &mut plain);
            prop_assert!(fast.iter().zip(plain).all(|(fast, plain)| (fast - plain).abs() < 1e-10));
        }
    }
}
