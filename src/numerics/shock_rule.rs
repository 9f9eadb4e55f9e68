//! Quadrature over a few independent standard normal shocks.

use super::{normal, vector};

/// Weighted nodes. They come in runs along which shock 0 rises evenly and the others stand still.
pub struct ShockRule {
    /// One column a shock.
    pub shocks: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
    pub run_length: usize,
}

impl ShockRule {
    /// Evenly spaced nodes for shock 0, crossed with Gauss-Hermite nodes for each further shock.
    ///
    /// Payoffs have kinks along shock 0. Each run is shifted differently, so that their errors cancel.
    pub fn new(run_length: usize, mixing_nodes: &[usize]) -> Self {
        Self::of_runs(run_length, tensor(mixing_nodes))
    }

    /// The same for a step of so many `shocks`. Where `mixing_nodes` has too few counts for them, a tensor rule would
    /// be too large, and about as many quasi-random nodes serve them all.
    pub fn for_shocks(shocks: usize, run_length: usize, mixing_nodes: &[usize]) -> Self {
        match mixing_nodes.get(..shocks - 1) {
            Some(counts) => Self::new(run_length, counts),
            None => Self::of_runs(run_length, quasi_random(shocks - 1, mixing_nodes.iter().product())),
        }
    }

    /// For a border that lies this `share` of the way to `node` from the one before it in its run: how much more weight
    /// lies beyond it than the nodes there have. A payoff that jumps at the border needs that, or it sees too little spread.
    pub fn weight_missing_beyond(&self, node: usize, share: f64) -> f64 {
        let (passed, shocks) = (node % self.run_length, &self.shocks[0][node - 1..]);
        let run = &self.weights[node - passed..][..self.run_length];
        vector::sum(run) * normal::cdf(-shocks[0] - share * (shocks[1] - shocks[0])) - vector::sum(&run[passed..])
    }

    fn of_runs(run_length: usize, mut mixtures: Vec<(Vec<f64>, f64)>) -> Self {
        mixtures.retain(|(_, weight)| *weight > 1e-9);
        mixtures.sort_by(|a, b| b.1.total_cmp(&a.1));
        let total: f64 = mixtures.iter().map(|(_, weight)| weight).sum();

        let mut rule = Self { shocks: vec![Vec::new(); 1 + mixtures[0].0.len()], weights: Vec::new(), run_length };
        for (run, (mixing, weight)) in mixtures.iter().enumerate() {
            for (z, w) in even_nodes(run_length, stagger(run)) {
                rule.weights.push(weight / total * w);
                for (column, &shock) in rule.shocks.iter_mut().zip([z].iter().chain(mixing)) {
                    column.push(shock);
                }
            }
        }
        rule
    }
}

/// Every combination of Gauss-Hermite nodes, with its weight.
fn tensor(counts: &[usize]) -> Vec<(Vec<f64>, f64)> {
    counts.iter().fold(vec![(Vec::new(), 1.0)], |points, &count| {
        let nodes = gauss_hermite(count);
        let extend = |(point, weight): &(Vec<f64>, f64), &(z, w): &(f64, f64)| ([point, &[z][..]].concat(), weight * w);
        points.iter().flat_map(|point| nodes.iter().map(move |node| extend(point, node))).collect()
    })
}

/// Halton points in mirrored pairs, made orthonormal, so that all moments up to the third are exact.
fn quasi_random(dimension: usize, count: usize) -> Vec<(Vec<f64>, f64)> {
    let pairs = (count / 2).max(dimension + 1);
    let mut columns: Vec<Vec<f64>> = Vec::new();
    for base in [2, 3, 5, 7, 11, 13, 17].into_iter().take(dimension) {
        let digits = |index: usize| std::iter::successors(Some(index), move |rest| Some(rest / base)).take(20);
        let halton =
            |index| digits(index).zip(1..).map(|(rest, place)| (rest % base) as f64 / (base as f64).powi(place));
        // Past its first points, which lie on a line.
        let mut column: Vec<f64> = (20..20 + pairs).map(|index| normal::quantile(halton(index).sum())).collect();
        for earlier in &columns {
            let overlap = vector::dot(&column, earlier) / pairs as f64;
            vector::add_scaled(&mut column, -overlap, earlier);
        }
        let scale = (pairs as f64 / vector::dot(&column, &column)).sqrt();
        columns.push(column.iter().map(|z| z * scale).collect());
    }
    let point = |pair: usize, sign: f64| (columns.iter().map(|column| sign * column[pair]).collect(), 1.0);
    (0..pairs).flat_map(|pair| [point(pair, 1.0), point(pair, -1.0)]).collect()
}

/// Shifts within ±½ that fill that range evenly, starting from 0.
pub fn stagger(index: usize) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    (0.5 + GOLDEN * index as f64).fract() - 0.5
}

/// The trapezoid rule, shifted by a share of its spacing and scaled to mean 0 and variance 1.
pub fn even_nodes(count: usize, shift: f64) -> Vec<(f64, f64)> {
    // Few nodes balance the cut tails against aliasing; many reach 5.5 deviations.
    let spacing = (4.0 * std::f64::consts::PI / count as f64).sqrt().min(11.0 / count as f64);
    let places: Vec<f64> = (0..count).map(|node| (node as f64 + 0.5 + shift - count as f64 / 2.0) * spacing).collect();
    let moment = |power: i32| places.iter().map(|&z| z.powi(power) * normal::pdf(z)).sum::<f64>();
    let (mass, mean) = (moment(0), moment(1) / moment(0));
    let deviation = (moment(2) / mass - mean * mean).sqrt();
    places.iter().map(|&z| ((z - mean) / deviation, normal::pdf(z) / mass)).collect()
}

/// Nodes and weights that integrate polynomials up to degree 2·count − 1 against the normal law.
pub fn gauss_hermite(count: usize) -> Vec<(f64, f64)> {
    // The orthonormal polynomials of degree count − 1 and count.
    let hermite = |z: f64| {
        (0..count).fold((0.0, 1.0), |(lower, upper), degree| {
            (upper, (z * upper - (degree as f64).sqrt() * lower) / (degree as f64 + 1.0).sqrt())
        })
    };
    let mut nodes: Vec<(f64, f64)> = Vec::new();
    for _ in 0..count {
        // From beyond the largest root, Newton's method on the deflated polynomial cannot overshoot.
        let mut z = 2.0 * (count as f64).sqrt();
        for _ in 0..200 {
            let (lower, upper) = hermite(z);
            let found: f64 = nodes.iter().map(|(root, _)| 1.0 / (z - root)).sum();
            let step = upper / ((count as f64).sqrt() * lower - upper * found);
            z -= step;
            if step.abs() < 1e-14 {
                break;
            }
        }
        nodes.push((z, 1.0 / (count as f64 * hermite(z).0.powi(2))));
    }
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gauss_hermite_has_the_normal_moments() {
        for count in [4, 9, 24, 60] {
            let nodes = gauss_hermite(count);
            for (power, moment) in [(0, 1.0), (1, 0.0), (2, 1.0), (4, 3.0), (6, 15.0)] {
                let sum: f64 = nodes.iter().map(|(z, weight)| weight * z.powi(power)).sum();
                assert!((sum - moment).abs() < 1e-10, "{count} nodes, power {power}: {sum}");
            }
        }
    }

    #[test]
    fn many_shocks_get_few_nodes_with_the_right_covariances() {
        let rule = ShockRule::for_shocks(8, 8, &[3, 2, 2]);
        assert_eq!(rule.weights.len(), 8 * 16);
        for (first, second) in [(0, 0), (0, 7), (3, 3), (3, 6), (7, 7), (1, 7)] {
            let product = |k: usize| rule.weights[k] * rule.shocks[first][k] * rule.shocks[second][k];
            assert!(((0..128).map(product).sum::<f64>() - f64::from(first == second)).abs() < 1e-9);
        }
    }

    #[test]
    fn the_rule_integrates_a_lognormal() {
        let rule = ShockRule::new(12, &[5, 4]);
        let term = |k: usize| {
            rule.weights[k] * (0.5 * rule.shocks[0][k] + 0.3 * rule.shocks[1][k] - 0.1 * rule.shocks[2][k]).exp()
        };
        let mean: f64 = (0..rule.weights.len()).map(term).sum();
        assert!((mean / 0.175f64.exp() - 1.0).abs() < 1e-6);
    }
}
