//! Mixtures of normal laws, fitted by likelihood to observations that depend on each other within days.
//!
//! Observations that are nearly alike share a cell, so that a long history costs little more than a short one.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2};

use super::moments::{Moments, sum_variance};
use crate::Estimate;
use crate::numerics::linalg::PseudoInverse;
use crate::numerics::minimize::Convergence;
use crate::numerics::{bfgs, normal};

/// A cell is this share of its distance from 0 wide.
const CELL_WIDTH: f64 = 0.1;
/// Cells are evenly spaced within so many units of 0.
const CORE: f64 = 0.3;
const CLASSES_PER_DOUBLING: f64 = 3.0;
/// A weak pull toward the start keeps a parameter finite where the data say nothing about it.
const PRIOR_VARIANCE: f64 = 25.0;
const DIFFERENCE: f64 = 1e-4;
/// The parameters that a mixture has beyond a normal law's.
const EXTRA_PARAMETERS: f64 = 3.0;

/// A value that built up over a span of time.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub day: usize,
    pub value: f64,
    pub span: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Component {
    pub log_weight: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Component {
    /// Its part of the probability below `x` if `side` is −1, or above `x` if it is 1.
    pub fn beyond(&self, x: f64, side: f64) -> f64 {
        self.log_weight.exp() * normal::cdf(side * (self.mean - x) / self.variance.sqrt())
    }

    /// The log of its weighted density at the mean, without the constant.
    fn log_peak(&self) -> f64 {
        self.log_weight - 0.5 * self.variance.ln()
    }
}

/// A family of mixtures over `N` free parameters, all on a scale of about 1.
pub trait Family<const N: usize> {
    fn start(&self) -> [f64; N];
    /// The parameters as they are reported.
    fn parameters(&self, free: [f64; N]) -> [f64; N];
    /// Their number may depend on the span alone.
    fn components(&self, free: [f64; N], span: f64) -> Vec<Component>;
}

/// The observations of about one span.
pub struct Class {
    pub span: f64,
    pub count: f64,
    cells: Vec<Cell>,
}

#[derive(Clone, Copy)]
struct Cell {
    count: f64,
    mean: f64,
    variance: f64,
}

impl Cell {
    fn of(sums: &Moments) -> Self {
        Self {
            count: sums.count,
            mean: sums.mean_x(),
            variance: (sums.xx / sums.count - sums.mean_x().powi(2)).max(0.0),
        }
    }

    /// The mean square of its values' distances from a centre.
    fn square_from(self, centre: f64) -> f64 {
        (self.mean - centre).powi(2) + self.variance
    }
}

/// Observations in units in which the usual value and span are about 1.
pub struct Cells {
    pub classes: Vec<Class>,
    /// The day and the cell of each observation. Cells are numbered through all classes.
    members: Vec<(usize, usize)>,
}

struct Evaluation<const N: usize> {
    /// By cell.
    log_densities: Vec<f64>,
    gradient: [f64; N],
}

fn nudged<const N: usize>(mut free: [f64; N], axis: usize, sign: f64) -> [f64; N] {
    free[axis] += sign * DIFFERENCE;
    free
}

impl Cells {
    pub fn new(observations: &[Observation]) -> Self {
        let key = |at: &Observation| {
            let class = (CLASSES_PER_DOUBLING * at.span.log2()).round();
            (class as i32, ((at.value / CORE).asinh() / CELL_WIDTH).round() as i32)
        };
        let keys: Vec<(i32, i32)> = observations.iter().map(key).collect();
        let mut sums: BTreeMap<(i32, i32), Moments> = BTreeMap::new();
        keys.iter().zip(observations).for_each(|(&key, at)| sums.entry(key).or_default().add(at.value, at.span));
        let sums: Vec<((i32, i32), Moments)> = sums.into_iter().collect();
        let class = |cells: &[((i32, i32), Moments)]| {
            let count: f64 = cells.iter().map(|(_, cell)| cell.count).sum();
            let span = cells.iter().map(|(_, cell)| cell.y).sum::<f64>() / count;
            Class { span, count, cells: cells.iter().map(|(_, cell)| Cell::of(cell)).collect() }
        };
        let member = |(key, at): (&(i32, i32), &Observation)| (at.day, sums.partition_point(|(own, _)| own < key));
        Self {
            classes: sums.chunk_by(|a, b| a.0.0 == b.0.0).map(class).collect(),
            members: keys.iter().zip(observations).map(member).collect(),
        }
    }

    /// Each cell with its span.
    fn all(&self) -> impl Iterator<Item = (Cell, f64)> {
        self.classes.iter().flat_map(|class| class.cells.iter().map(|&cell| (cell, class.span)))
    }

    fn total(&self, by_cell: &[f64]) -> f64 {
        self.all().zip(by_cell).map(|((cell, _), term)| cell.count * term).sum()
    }

    /// The variance of a sum over the observations: from whole days, and as if they were independent.
    fn variances(&self, by_cell: &[f64]) -> (f64, f64) {
        let mean = self.total(by_cell) / self.members.len() as f64;
        let error = |&(_, cell): &(usize, usize)| by_cell[cell] - mean;
        let mut daily = vec![0.0; self.members.iter().map(|&(day, _)| day + 1).max().unwrap_or(0)];
        self.members.iter().for_each(|member| daily[member.0] += error(member));
        daily.retain(|&sum| sum != 0.0);
        (sum_variance(&daily), self.members.iter().map(|member| error(member).powi(2)).sum())
    }

    fn evaluate<const N: usize>(&self, family: &impl Family<N>, free: [f64; N]) -> Evaluation<N> {
        let mut result = Evaluation { log_densities: Vec::new(), gradient: [0.0; N] };
        for class in &self.classes {
            let components = family.components(free, class.span);
            let shapes: Vec<_> = components.iter().map(|own| (own.log_peak(), own.mean, 0.5 / own.variance)).collect();
            // By component, the sums of 1, x and x² over the share of each observation that is likely its own.
            let (mut sums, mut terms) = (vec![[0.0; 3]; shapes.len()], vec![0.0; shapes.len()]);
            for cell in &class.cells {
                for (term, (peak, mean, steepness)) in terms.iter_mut().zip(&shapes) {
                    *term = peak - steepness * cell.square_from(*mean);
                }
                let largest = terms.iter().copied().fold(f64::MIN, f64::max);
                terms
                    .iter_mut()
                    .for_each(|term| *term = if *term > largest - 36.0 { (*term - largest).exp() } else { 0.0 });
                let density: f64 = terms.iter().sum();
                result.log_densities.push(largest + density.ln());
                for (sums, term) in sums.iter_mut().zip(&terms) {
                    let share = term * (cell.count / density);
                    *sums = [sums[0] + share, sums[1] + share * cell.mean, sums[2] + share * cell.square_from(0.0)];
                }
            }
            // With those shares held fixed, the likelihood has the same gradient and needs no pass over the cells.
            let held = |free: [f64; N]| -> f64 {
                let term = |(own, &[count, x, xx]): (Component, &[f64; 3])| {
                    count * own.log_peak() - 0.5 * (xx - own.mean * (2.0 * x - count * own.mean)) / own.variance
                };
                family.components(free, class.span).into_iter().zip(&sums).map(term).sum()
            };
            for (axis, slope) in result.gradient.iter_mut().enumerate() {
                *slope += (held(nudged(free, axis, 1.0)) - held(nudged(free, axis, -1.0))) / (2.0 * DIFFERENCE);
            }
        }
        result
    }

    /// The log densities of the likeliest normal law. Its variance grows with any power of the span up to the first,
    /// since spans of several lengths would otherwise pass for a mixture. Also its excess kurtosis.
    fn best_normal(&self, least_variance: f64) -> (Vec<f64>, f64) {
        let cases = self.members.len() as f64;
        let mean = self.all().map(|(cell, _)| cell.count * cell.mean).sum::<f64>() / cases;
        let law = |power: f64| {
            let squares: Vec<f64> = self.all().map(|(cell, span)| cell.square_from(mean) / span.powf(power)).collect();
            let variance = self.total(&squares) / cases;
            let fourth = self.total(&squares.iter().map(|square| square * square).collect::<Vec<_>>()) / cases;
            let wide = variance.max(least_variance);
            let log_density =
                |((.., span), square): ((Cell, f64), f64)| -0.5 * (square / wide + wide.ln() + power * span.ln());
            (self.all().zip(squares).map(log_density).collect::<Vec<_>>(), fourth / (variance * variance) - 3.0)
        };
        let better = |a: (Vec<f64>, f64), b: (Vec<f64>, f64)| if self.total(&b.0) > self.total(&a.0) { b } else { a };
        [0.75, 0.5, 0.25, 0.0].map(law).into_iter().fold(law(1.0), better)
    }

    /// The likeliest mixture, if its tails are heavy and it clearly beats a normal law: by Schwarz's criterion, with
    /// the likelihood ratio divided by as much as the dependence within days inflates it.
    pub fn fit<const N: usize>(&self, family: &impl Family<N>, least_variance: f64) -> Option<Mixture<N>> {
        let (cases, start) = (self.members.len() as f64, family.start());
        let (normal, kurtosis) = self.best_normal(least_variance);
        (kurtosis > 2.0 * (24.0 / cases).sqrt()).then_some(())?;
        let objective = |point: &Array1<f64>| {
            let free: [f64; N] = std::array::from_fn(|axis| point[axis]);
            free.iter().all(|value| value.abs() < 30.0).then_some(())?;
            let (at, pull) = (self.evaluate(family, free), point - &Array1::from_iter(start));
            let value = 0.5 * pull.dot(&pull) / PRIOR_VARIANCE - self.total(&at.log_densities);
            let gradient = pull / PRIOR_VARIANCE - Array1::from_iter(at.gradient);
            value.is_finite().then(|| (value / cases, gradient / cases))
        };
        let (point, convergence) = bfgs::minimize(objective, Array1::from_iter(start), |_, _| Ok(())).ok()?;
        (convergence != Convergence::Failed).then_some(())?;
        let free = std::array::from_fn(|axis| point[axis]);
        let log_densities = self.evaluate(family, free).log_densities;
        let gains: Vec<f64> = log_densities.iter().zip(normal).map(|(mixed, normal)| mixed - normal).collect();
        let (by_days, independent) = self.variances(&gains);
        let is_clear = 2.0 * self.total(&gains) / (by_days / independent).max(1.0) > EXTRA_PARAMETERS * cases.ln();
        is_clear.then(|| Some(Mixture { free, estimates: self.estimates(family, free)? }))?
    }

    /// The standard errors are the sandwich over days. They are no smaller than those of independent observations,
    /// since a handful of outliers fit their own component without any error.
    fn estimates<const N: usize>(&self, family: &impl Family<N>, free: [f64; N]) -> Option<[Estimate; N]> {
        let (mut curvature, mut slopes) = (Array2::<f64>::eye(N) / PRIOR_VARIANCE, Array2::<f64>::zeros((N, N)));
        let mut scores = Array2::<f64>::zeros((N, self.all().count()));
        for (axis, sign) in (0..N).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let (point, weight) = (nudged(free, axis, sign), sign / (2.0 * DIFFERENCE));
            let at = self.evaluate(family, point);
            scores.row_mut(axis).scaled_add(weight, &Array1::from(at.log_densities));
            curvature.row_mut(axis).scaled_add(-weight, &Array1::from_iter(at.gradient));
            slopes.column_mut(axis).scaled_add(weight, &Array1::from_iter(family.parameters(point)));
        }
        let inverse = PseudoInverse::new(((&curvature + &curvature.t()) / 2.0).view())?;
        let values = family.parameters(free);
        let estimates = std::array::from_fn(|index| {
            let direction = inverse.solve(slopes.row(index));
            let (by_days, _) = self.variances(&direction.dot(&scores).to_vec());
            Estimate::new(values[index], by_days.max(direction.dot(&slopes.row(index))).sqrt())
        });
        estimates.iter().all(|estimate| estimate.std_error.is_finite()).then_some(estimates)
    }
}

pub struct Mixture<const N: usize> {
    pub free: [f64; N],
    pub estimates: [Estimate; N],
}
