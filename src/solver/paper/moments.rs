//! The sums of features times losses, for every position at once. This is the algorithm's inner loop.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::fits::{GROUP, PositionGrid};
use super::response::Line;
use crate::numerics::vector::{self, vectorised, with_simd};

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
    let middle = grid.count / 2;
    let (positions, mut worsts) = ([0, middle, grid.count - 1].map(|index| grid.position(index)), [f64::MIN; 3]);
    for line in lines {
        for (worst, position) in worsts.iter_mut().zip(positions) {
            *worst = vector::max(*worst, line.intercept + line.slope * position);
        }
    }
    let peak = worsts[0].max(worsts[2]);
    let floor = lines[..per_path].iter().map(|line| grid.limits_mwh.map(|end| line.intercept + line.slope * end));
    if peak - floor.map(|[a, b]| a.min(b)).fold(f64::MIN, f64::max) < WIDEST_EXPONENT {
        return Scaling { shift: worsts[1], finite: 0..grid.count };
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
    // Single precision needs losses that differ enough to be told apart, and not so much as to overflow.
    let steepest = lines.iter().fold(0.0, |steepest, line| vector::max(steepest, line.slope.abs()));
    if !(0.05..WIDEST_EXPONENT).contains(&(steepest * span)) {
        return accumulate_plainly(lines, features, paths, start, sums);
    }
    with_simd!(simd => match lines.len() / paths {
        1 => geometric::<D, 1>(simd, lines, features, start, sums),
        2 => geometric::<D, 2>(simd, lines, features, start, sums),
        _ => geometric::<D, 3>(simd, lines, features, start, sums),
    });
}

/// The first position of a row of sums, and the step to the next.
#[derive(Clone, Copy)]
pub struct Start {
    pub position: f64,
    pub spacing: f64,
    pub shift: f64,
}

vectorised! {
    /// One exponential for each path and position, in double precision.
    pub fn accumulate_plainly(lines: &[Line], features: &[f64], paths: usize, start: Start, sums: &mut [f64]) {
        let width = sums.len() * paths / features.len();
        let positions: Vec<f64> = (0..width).map(|index| start.position + start.spacing * index as f64).collect();
        let mut losses = vec![0.0; width];
        for (path, lines) in lines.chunks(lines.len() / paths).enumerate() {
            losses.fill(f64::MIN);
            for line in lines {
                for (loss, position) in losses.iter_mut().zip(&positions) {
                    *loss = vector::max(*loss, line.intercept + line.slope * position);
                }
            }
            for loss in &mut losses {
                *loss = vector::exp(vector::min(*loss - start.shift, 2.0 * WIDEST_EXPONENT));
            }
            for (row, column) in sums.chunks_mut(width).zip(features.chunks(paths)) {
                vector::add_scaled(row, column[path], &losses);
            }
        }
    }
}

/// Along an even grid each line's exponential is a geometric sequence: one product a position.
/// A tile of paths is summed in single precision, and the tiles in double.
#[inline(always)]
fn geometric<const D: usize, const LINES: usize>(
    simd: impl Simd,
    lines: &[Line],
    features: &[f64],
    start: Start,
    sums: &mut [f64],
) {
    let (paths, width, zero) = (lines.len() / LINES, sums.len() / (D + 1), f32x16::splat(simd, 0.0));
    let lanes = f32x16::from_fn(simd, |lane| lane as f32);
    let (mut losses, mut growths) = ([[zero; LINES]; TILE], [[0.0; LINES]; TILE]);
    let (mut firsts, mut ratios, mut points) = ([[0.0; LINES]; TILE], [[0.0; LINES]; TILE], [[0.0; TILE]; D]);
    for (tile, lines) in lines.chunks(TILE * LINES).enumerate() {
        let (firsts, ratios, growths) =
            (firsts.as_flattened_mut(), ratios.as_flattened_mut(), growths.as_flattened_mut());
        for (((line, first), ratio), growth) in lines.iter().zip(&mut *firsts).zip(&mut *ratios).zip(&mut *growths) {
            *first = vector::exp(line.intercept + line.slope * start.position - start.shift) as f32;
            let excess = vector::exp_m1(line.slope * start.spacing);
            // Ratios are kept less 1, since their rounding would otherwise build up along the grid.
            let square = |excess: f64| excess * (2.0 + excess);
            (*ratio, *growth) = (excess as f32, square(square(square(square(excess)))) as f32);
        }
        for ((loss, &first), &ratio) in losses.as_flattened_mut()[..lines.len()].iter_mut().zip(&*firsts).zip(&*ratios)
        {
            let (mut excess, mut rest, mut powers) = (zero, lanes, [ratio; 4]);
            for bit in 1..4 {
                powers[bit] = powers[bit - 1] * (2.0 + powers[bit - 1]);
            }
            for bit in (0..4).rev() {
                let is_set = rest.simd_ge((1 << bit) as f32);
                excess = is_set.select((excess + 1.0).mul_add(powers[bit], excess), excess);
                rest = is_set.select(rest - (1 << bit) as f32, rest);
            }
            *loss = excess * first + first;
        }
        let count = lines.len() / LINES;
        for (variable, points) in points.iter_mut().enumerate() {
            for (point, &value) in points.iter_mut().zip(&features[(variable + 1) * paths + tile * TILE..][..count]) {
                *point = value as f32;
            }
        }
        for offset in (0..width).step_by(GROUP) {
            let (mut level, mut slopes) = (zero, [zero; D]);
            for path in 0..count.min(TILE) {
                let mut loss = losses[path][0];
                for line in 0..LINES {
                    let running = losses[path][line];
                    loss = if line == 0 { loss } else { loss.max(running) };
                    losses[path][line] = running.mul_add(growths[path * LINES + line], running);
                }
                level += loss;
                for variable in 0..D {
                    slopes[variable] = loss.mul_add(points[variable][path], slopes[variable]);
                }
            }
            for row in 0..=D {
                let part = if row == 0 { level } else { slopes[row - 1] }.to_array();
                for (sum, part) in sums[row * width + offset..][..GROUP].iter_mut().zip(part) {
                    *sum += f64::from(part);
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
            let (mut fast, mut plain) = ([0.0; 3 * 48], [0.0; 3 * 48]);
            let grid = PositionGrid { limits_mwh: [-2.0, 1.9], count: 40 };
            accumulate::<2>(&lines, &features, grid, &Scaling { shift: 0.5, finite: 0..40 }, &mut fast);
            accumulate_plainly(&lines, &features, paths.len(), Start { position: -2.0, spacing: 0.1, shift: 0.5 }, &mut plain);
            prop_assert!(fast.iter().zip(plain).all(|(fast, plain)| (fast - plain).abs() < 1e-5 * paths.len() as f64));
        }
    }
}
