//! Cubic interpolation on evenly spaced nodes.

/// Four neighbouring nodes and their weights.
#[derive(Clone, Copy, Debug)]
pub struct Stencil {
    pub first: usize,
    pub weights: [f64; 4],
}

impl Stencil {
    /// Interpolates at `place`, counted in nodes, among four or more. Past the ends it goes on in a line.
    #[inline(always)]
    pub fn at(place: f64, nodes: usize) -> Self {
        let first = (place as usize).saturating_sub(1).min(nodes - 4);
        let t = place - first as f64;
        let weights = if t < 0.0 {
            [1.0 - t, t, 0.0, 0.0]
        } else if t > 3.0 {
            [0.0, 0.0, 3.0 - t, t - 2.0]
        } else {
            let (low, high) = (t * (t - 1.0), (t - 2.0) * (t - 3.0));
            [(1.0 - t) * high * (1.0 / 6.0), t * high * 0.5, low * (3.0 - t) * 0.5, low * (t - 2.0) * (1.0 / 6.0)]
        };
        Self { first, weights }
    }

    #[inline(always)]
    pub fn apply(&self, values: &[f64]) -> f64 {
        let (v, w) = (&values[self.first..self.first + 4], self.weights);
        (v[0] * w[0] + v[1] * w[1]) + (v[2] * w[2] + v[3] * w[3])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cubics_are_reproduced_and_the_ends_go_on_in_a_line() {
        let cubic = |x: f64| 2.0 - x + 0.5 * x * x - 0.1 * x.powi(3);
        let values: Vec<f64> = (0..7).map(|node| cubic(f64::from(node))).collect();
        for place in [0.0, 0.3, 2.5, 5.9, 6.0] {
            assert!((Stencil::at(place, 7).apply(&values) - cubic(place)).abs() < 1e-12);
        }
        assert!((Stencil::at(-1.0, 7).apply(&values) - (2.0 * values[0] - values[1])).abs() < 1e-12);
        assert!((Stencil::at(7.0, 7).apply(&values) - (2.0 * values[6] - values[5])).abs() < 1e-12);
    }
}
