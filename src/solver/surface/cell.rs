//! A quadratic fitted by least squares to the states of one cell.

use super::Point;
use crate::numerics::vector::{self, LANES, vectorised};
use crate::paths::MAX_DIMENSION;
use crate::solver::normal_equations::NormalEquations;
use crate::solver::settings::Fallbacks;

pub const fn feature_count(dimension: usize) -> usize {
    (dimension + 1) * (dimension + 2) / 2
}

pub const MAX_FEATURES: usize = feature_count(MAX_DIMENSION);

/// The box around a cell's states.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frame {
    pub centre: Point,
    pub inverse_half_width: Point,
}

impl Frame {
    fn around(points: impl Iterator<Item = Point>) -> Self {
        let (mut low, mut high): (Point, Point) = ([f64::INFINITY; _], [f64::NEG_INFINITY; _]);
        for point in points {
            low = std::array::from_fn(|index| vector::min(low[index], point[index]));
            high = std::array::from_fn(|index| vector::max(high[index], point[index]));
        }
        let inverse_half_width = |index: usize| match high[index] - low[index] {
            width if width > 1e-10 * low[index].abs() + 1e-100 => 2.0 / width,
            _ => 0.0,
        };
        Self {
            centre: std::array::from_fn(|index| 0.5 * (low[index] + high[index])),
            inverse_half_width: std::array::from_fn(inverse_half_width),
        }
    }

    /// The constant, the linear terms and the products. Outside the box a product follows its tangent
    /// plane, because a parabola would run away.
    #[inline(always)]
    pub fn features<const D: usize>(&self, point: &Point) -> [f64; MAX_FEATURES] {
        let scaled: [f64; D] =
            std::array::from_fn(|index| (point[index] - self.centre[index]) * self.inverse_half_width[index]);
        let inside = scaled.map(|value| vector::clamp(value, -1.0, 1.0));
        let mut features = [1.0; MAX_FEATURES];
        features[1..=D].copy_from_slice(&scaled);
        for i in 0..D {
            for j in 0..=i {
                features[1 + D + i * (i + 1) / 2 + j] = scaled[i] * inside[j] + inside[i] * (scaled[j] - inside[j]);
            }
        }
        features
    }
}

/// States and the values to be fitted at them.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub dimension: usize,
    pub points: &'a [Point],
    /// `outputs` values for each point.
    pub targets: &'a [f64],
    pub outputs: usize,
}

#[derive(Default)]
pub struct CellFit {
    pub frame: Frame,
    /// A row for each feature and a column for each output.
    pub coefficients: Vec<f64>,
    pub fallbacks: Fallbacks,
}

impl Sample<'_> {
    fn row(&self, member: u32) -> &[f64] {
        &self.targets[member as usize * self.outputs..][..self.outputs]
    }

    pub fn fit(&self, members: &[u32]) -> CellFit {
        with_dimension!(self.dimension, fit(self, members))
    }

    /// The squared error of a fit over `members`, once its values are held within `bounds`.
    pub fn squared_error(&self, fit: &CellFit, members: &[u32], bounds: [f64; 2]) -> f64 {
        with_dimension!(self.dimension, squared_error(self, fit, members, bounds))
    }

    /// Fits a single output that never leaves `bounds` and may pile up on them.
    ///
    /// A quadratic cannot follow the kink at such a bound, but one that is fitted to the other states
    /// and then cut off can. The better of the two is kept.
    pub fn fit_within(&self, members: &[u32], bounds: [f64; 2]) -> CellFit {
        let plain = self.fit(members);
        let is_inside = |&member: &u32| bounds[0] < self.row(member)[0] && self.row(member)[0] < bounds[1];
        let inside: Vec<u32> = members.iter().copied().filter(is_inside).collect();
        if inside.is_empty() || inside.len() + 1 >= members.len() {
            return plain;
        }
        let censored = CellFit { fallbacks: plain.fallbacks, ..self.fit(&inside) };
        let error = |fit: &CellFit| self.squared_error(fit, members, bounds);
        if error(&censored) < error(&plain) { censored } else { plain }
    }
}

/// Adds up the rows of `coefficients`, weighted by `features`.
#[inline(always)]
pub fn combine<const D: usize>(features: &[f64; MAX_FEATURES], coefficients: &[f64], out: &mut [f64]) {
    if let [single] = out {
        return *single = single_output::<D>(features, coefficients, 1);
    }
    // Whole vectors of outputs are summed in registers, and the rest one by one.
    let outputs = out.len();
    let (vectors, rest) = out.as_chunks_mut::<LANES>();
    for (index, out) in vectors.iter_mut().enumerate() {
        let mut sums = [0.0; LANES];
        for (row, &feature) in features[..feature_count(D)].iter().enumerate() {
            vector::add_scaled(&mut sums, feature, &coefficients[row * outputs + index * LANES..][..LANES]);
        }
        *out = sums;
    }
    for (out, index) in rest.iter_mut().zip(outputs / LANES * LANES..) {
        *out = single_output::<D>(features, &coefficients[index..], outputs);
    }
}

/// One output, whose coefficients are `stride` apart.
#[inline(always)]
pub fn single_output<const D: usize>(features: &[f64; MAX_FEATURES], coefficients: &[f64], stride: usize) -> f64 {
    let coefficients = &coefficients[..=(feature_count(D) - 1) * stride];
    let mut halves = [0.0; 2];
    for index in 0..feature_count(D) {
        halves[index % 2] += features[index] * coefficients[index * stride];
    }
    halves[0] + halves[1]
}

vectorised! {
    fn fit<const D: usize>(sample: &Sample, members: &[u32]) -> CellFit {
        let (count, rows) = (feature_count(D), members.len());
        let frame = Frame::around(members.iter().map(|&member| sample.points[member as usize]));
        let mut columns = vec![0.0; count * rows];
        let mut coefficients = vec![0.0; count * sample.outputs];
        // Fitting differences from one state keeps a constant output exactly constant.
        let origin = sample.row(members[0]);
        let mut differences = vec![0.0; sample.outputs];
        for (row, &member) in members.iter().enumerate() {
            let features = frame.features::<D>(&sample.points[member as usize]);
            for index in 0..count {
                columns[index * rows + row] = features[index];
            }
            if sample.outputs == 1 {
                vector::add_scaled(&mut coefficients[..count], sample.row(member)[0] - origin[0], &features);
                continue;
            }
            differences.copy_from_slice(sample.row(member));
            vector::add_scaled(&mut differences, -1.0, origin);
            for (sums, &feature) in coefficients.chunks_exact_mut(sample.outputs).zip(&features) {
                vector::add_scaled(sums, feature, &differences);
            }
        }
        let usable = [count, D + 1].into_iter().find(|terms| 2 * rows >= 3 * terms).unwrap_or(1);
        // Clearing the room for all features would take longer than a small fit.
        let rank = match D {
            ..=4 => NormalEquations::<{ feature_count(4) }>::fit(&columns, count, usable, &mut coefficients),
            _ => NormalEquations::<MAX_FEATURES>::fit(&columns, count, usable, &mut coefficients),
        };
        vector::add_scaled(&mut coefficients, 1.0, origin);
        CellFit { frame, coefficients, fallbacks: Fallbacks::of_cell(count, usable, rank) }
    }
}

fn squared_error<const D: usize>(sample: &Sample, fit: &CellFit, members: &[u32], [low, high]: [f64; 2]) -> f64 {
    let mut fitted = vec![0.0; sample.outputs];
    let error = |&member: &u32| {
        combine::<D>(&fit.frame.features::<D>(&sample.points[member as usize]), &fit.coefficients, &mut fitted);
        fitted
            .iter()
            .zip(sample.row(member))
            .map(|(&fitted, target)| (vector::clamp(fitted, low, high) - target).powi(2))
            .sum::<f64>()
    };
    members.iter().map(error).sum()
}
