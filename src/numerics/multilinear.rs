//! Multilinear interpolation on a rectangular grid.

/// Values at all combinations of the nodes of some axes. The last axis varies fastest.
#[derive(Clone, Debug)]
pub struct Multilinear {
    /// Each has one or more rising nodes.
    pub axes: Vec<Vec<f64>>,
    pub values: Vec<f64>,
}

/// The nodes either side of a coordinate. Beyond the ends, all the weight is on the end.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    pub below: usize,
    pub above: usize,
    /// The weight of the node above.
    pub share: f64,
}

impl Bracket {
    pub fn around(nodes: &[f64], coordinate: f64) -> Self {
        let passed = nodes.partition_point(|&node| node <= coordinate);
        let (below, above) = (passed.saturating_sub(1), passed.min(nodes.len() - 1));
        let share = if below == above { 0.0 } else { (coordinate - nodes[below]) / (nodes[above] - nodes[below]) };
        Self { below, above, share }
    }

    /// Interpolates what `at` gives for the two nodes.
    pub fn blend(self, at: impl Fn(usize) -> f64) -> f64 {
        if self.below == self.above { at(self.below) } else { self.between(at(self.below), at(self.above)) }
    }

    /// Interpolates the values at the two nodes.
    pub fn between(self, below: f64, above: f64) -> f64 {
        below + self.share * (above - below)
    }
}

/// One column for each axis, with a row for each point of the grid.
pub fn grid_points(axes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let rows: usize = axes.iter().map(Vec::len).product();
    let mut stride = rows;
    let column = |nodes: &Vec<f64>| {
        stride /= nodes.len();
        (0..rows).map(|row| nodes[row / stride % nodes.len()]).collect()
    };
    axes.iter().map(column).collect()
}

impl Multilinear {
    /// The value at each row of `columns`, which has one column for each axis.
    pub fn interpolate(&self, columns: &[&[f64]], out: &mut [f64]) {
        let mut brackets = Vec::new();
        for (row, out) in out.iter_mut().enumerate() {
            brackets.clear();
            brackets.extend(self.axes.iter().zip(columns).map(|(nodes, column)| Bracket::around(nodes, column[row])));
            *out = self.blend(&brackets, 0, 0);
        }
    }

    /// Interpolates along `axis` and all later ones, in the slice that the earlier ones picked.
    fn blend(&self, brackets: &[Bracket], axis: usize, slice: usize) -> f64 {
        let Some(bracket) = brackets.get(axis) else { return self.values[slice] };
        bracket.blend(|node| self.blend(brackets, axis + 1, slice * self.axes[axis].len() + node))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bilinear_function_is_reproduced_inside_and_held_level_outside() {
        let function = |x: f64, y: f64| 1.0 + 2.0 * x - y + 0.5 * x * y;
        let axes = vec![vec![0.0, 1.0, 4.0], vec![7.0], vec![-2.0, 2.0]];
        let points = grid_points(&axes);
        let values = points[0].iter().zip(&points[2]).map(|(&x, &y)| function(x, y)).collect();
        let mut out = [0.0; 3];
        Multilinear { axes, values }.interpolate(&[&[2.5, 4.0, -9.0], &[0.0; 3], &[1.0, 2.0, 5.0]], &mut out);
        assert_eq!(out, [function(2.5, 1.0), function(4.0, 2.0), function(0.0, 2.0)]);
    }
}
