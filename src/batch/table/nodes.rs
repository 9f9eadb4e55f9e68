//! Placing nodes where linear interpolation would miss the policy most, on the states that it reaches.

use crate::forecast::Scale;
use crate::numerics::multilinear::Bracket;

/// Every axis starts with these quantiles, so that the values are covered even where the position is level.
const FIRST_QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];
/// Those, both ends, three corners of a power curve and the first state.
pub const MOST_FIRST_NODES: usize = FIRST_QUANTILES.len() + 6;
/// A round of refinement halves one in so many of an axis's intervals.
const INTERVALS_PER_CUT: usize = 6;
/// A root mean square error in MWh that is not worth another node.
const NEGLIGIBLE_ERROR: f64 = 1e-9;

pub enum Axis {
    Given(Vec<f64>),
    /// Intervals are halved on the variable's own scale: by roots for an uncertainty that can reach 0.
    Automatic {
        nodes: Vec<f64>,
        scale: Scale,
    },
}

impl Axis {
    /// The first nodes: the ends of the range, the landmarks inside it, and quantiles of the states reached.
    pub fn over([low, high]: [f64; 2], scale: Scale, reached: &[f64], landmarks: &[f64]) -> Self {
        let mut sorted = reached.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let quantiles = FIRST_QUANTILES.map(|level| sorted[(level * sorted.len() as f64) as usize]);
        // A range can be a single value, blurred by single precision.
        if high - low <= 1e-6 * low.abs() {
            return Self::Given(vec![quantiles[1]]);
        }
        let step = 0.01 * (quantiles[2] - quantiles[0]);
        let inner = quantiles.map(|quantile| tidy(quantile, step, f64::round));
        let inner = inner.iter().chain(landmarks).copied().filter(|node| (low..=high).contains(node));
        let ends =
            [tidy(low, step.min(0.01 * low.abs()), f64::ceil), tidy(high, step.min(0.01 * high.abs()), f64::floor)];
        Self::Automatic { nodes: rising(inner.chain(ends).collect()), scale }
    }

    fn nodes(&self) -> &Vec<f64> {
        let (Self::Given(nodes) | Self::Automatic { nodes, .. }) = self;
        nodes
    }
}

pub fn rising(mut nodes: Vec<f64>) -> Vec<f64> {
    nodes.sort_unstable_by(f64::total_cmp);
    nodes.dedup();
    nodes
}

/// Rounds to a power of ten no larger than `step`, so that nodes are short to write.
fn tidy(value: f64, step: f64, round: fn(f64) -> f64) -> f64 {
    let exponent = libm::log10(step).floor();
    // Parsing gives the nearest number to the decimal, which multiplying by a power of ten does not.
    let tidied = format!("{}e{exponent}", round(value / libm::exp10(exponent)) + 0.0).parse();
    tidied.unwrap_or(value)
}

/// A node that could be added, and the sum of squared errors in its interval.
struct Cut {
    node: f64,
    error: f64,
}

/// Refines the axis with the largest error, round after round, while the grid has at most `rows` points.
///
/// `reached` has a column for each axis, and `function` takes such columns.
pub fn refine(
    mut axes: Vec<Axis>,
    reached: &[Vec<f64>],
    rows: usize,
    function: impl Fn(&[Vec<f64>]) -> Vec<f64>,
) -> Vec<Vec<f64>> {
    let wanted = function(reached);
    let cuts_of = |index: usize, axis: &Axis| match axis {
        Axis::Given(_) => Vec::new(),
        Axis::Automatic { nodes, scale } => {
            cuts(nodes, *scale, &errors_along(index, nodes, reached, &wanted, &function))
        }
    };
    let mut cuts: Vec<Vec<Cut>> = axes.iter().enumerate().map(|(index, axis)| cuts_of(index, axis)).collect();
    loop {
        let size: usize = axes.iter().map(|axis| axis.nodes().len()).product();
        let room = |index: usize| rows.saturating_sub(size) / (size / axes[index].nodes().len());
        let error = |index: usize| cuts[index].iter().map(|cut| cut.error).sum::<f64>();
        let is_open = |&index: &usize| room(index) > 0 && error(index) > NEGLIGIBLE_ERROR.powi(2) * wanted.len() as f64;
        let Some(worst) = (0..axes.len()).filter(is_open).max_by(|&a, &b| error(a).total_cmp(&error(b))) else {
            return axes.iter().map(|axis| axis.nodes().clone()).collect();
        };
        let count = room(worst).min(cuts[worst].len().div_ceil(INTERVALS_PER_CUT));
        if let Axis::Automatic { nodes, .. } = &mut axes[worst] {
            nodes.extend(cuts[worst][..count].iter().map(|cut| cut.node));
            nodes.sort_unstable_by(f64::total_cmp);
        }
        cuts[worst] = cuts_of(worst, &axes[worst]);
    }
}

/// For each interval of one axis, the sum of the squared errors of interpolating along that axis alone.
fn errors_along(
    axis: usize,
    nodes: &[f64],
    reached: &[Vec<f64>],
    wanted: &[f64],
    function: impl Fn(&[Vec<f64>]) -> Vec<f64>,
) -> Vec<f64> {
    let brackets: Vec<Bracket> = reached[axis].iter().map(|&value| Bracket::around(nodes, value)).collect();
    let mut moved = reached.to_vec();
    let mut at = |side: fn(&Bracket) -> usize| {
        moved[axis] = brackets.iter().map(|bracket| nodes[side(bracket)]).collect();
        function(&moved)
    };
    let (below, above) = (at(|bracket| bracket.below), at(|bracket| bracket.above));
    let mut errors = vec![0.0; nodes.len() - 1];
    for (row, bracket) in brackets.iter().enumerate().filter(|(_, bracket)| bracket.below < bracket.above) {
        errors[bracket.below] += (bracket.between(below[row], above[row]) - wanted[row]).powi(2);
    }
    errors
}

/// The middles of the intervals that have an error and can be halved, the worst first.
fn cuts(nodes: &[f64], scale: Scale, errors: &[f64]) -> Vec<Cut> {
    let cut = |(ends, &error): (&[f64], &f64)| {
        let middle = scale.value(0.5 * (scale.coordinate(ends[0]) + scale.coordinate(ends[1])));
        let node = tidy(middle, 0.2 * (middle - ends[0]), f64::round);
        (error > 0.0 && ends[0] < node && node < ends[1]).then_some(Cut { node, error })
    };
    let mut cuts: Vec<Cut> = nodes.windows(2).zip(errors).filter_map(cut).collect();
    cuts.sort_by(|a, b| b.error.total_cmp(&a.error));
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tidy_nodes_are_short_decimals() {
        assert_eq!(tidy(0.300_012_3, 0.002, f64::round), 0.3);
        assert_eq!(tidy(-1234.5, 30.0, f64::ceil), -1230.0);
        assert_eq!(tidy(0.123, 0.0, f64::round), 0.123);
    }

    #[test]
    fn nodes_gather_at_a_kink_and_spare_a_linear_axis() {
        let even = |stride: usize| (0..1000).map(|row| (row * stride % 1000) as f64 / 1000.0).collect::<Vec<_>>();
        let reached = [even(1), even(377)];
        let axes = reached.iter().map(|column| Axis::over([0.0, 1.0], Scale::Linear, column, &[])).collect();
        let function = |at: &[Vec<f64>]| at[0].iter().zip(&at[1]).map(|(x, y)| x + (y - 0.3137).abs()).collect();
        let axes = refine(axes, &reached, 60, function);
        assert_eq!(axes[0], [0.0, 0.05, 0.5, 0.95, 1.0]);
        assert!(axes[1].len() <= 12 && axes[1].iter().any(|node| (node - 0.3137).abs() < 0.005), "{axes:?}");
    }
}
