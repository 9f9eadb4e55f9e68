//! Functions of the state as sums of local terms.
//!
//! A knot splits an input in two, and a term that bends there acts on one side alone. Products of such factors act on
//! smaller cells, and the sum stays continuous (Friedman, *Multivariate adaptive regression splines*, 1991).

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::numerics::vector::{self, vectorised};

/// The knots of an input, as shares of the paths. Each bend acts on the nearer tail.
const KNOTS: [f64; 7] = [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98];
/// So many paths place the knots.
const KNOT_PATHS: usize = 2048;
/// A range leaves out the extremes of so many groups of paths.
const WILD_GROUPS: usize = 2;

/// How far one input lies from a knot. It is level outside its bounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Factor {
    pub input: usize,
    knot: f64,
    bounds: [f64; 2],
}

impl Factor {
    /// The straight line of an input, then its bends. A constant input has none.
    pub fn all_of(input: usize, values: &[f64], [low, high]: [f64; 2]) -> Vec<Self> {
        if high - low <= 1e-9 * low.abs().max(high.abs()) {
            return Vec::new();
        }
        let mut sorted = values[..values.len().min(KNOT_PATHS)].to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let knot_at = |share: f64| vector::clamp(sorted[(share * sorted.len() as f64) as usize], low, high);
        let mut factors = vec![Self { input, knot: knot_at(0.5), bounds: [low, high] }];
        let mut previous = low;
        for (share, knot) in KNOTS.map(|share| (share, knot_at(share))) {
            if previous < knot && knot < high {
                factors.push(Self { input, knot, bounds: if share < 0.5 { [low, knot] } else { [knot, high] } });
                previous = knot;
            }
        }
        factors
    }

    #[inline(always)]
    pub fn at(&self, value: f64) -> f64 {
        vector::clamp(value, self.bounds[0], self.bounds[1]) - self.knot
    }
}

/// A product of factors. Without any it is the constant 1.
pub type Term = Vec<Factor>;

vectorised! {
    /// Multiplies `values` by a term at these rows of the inputs.
    pub fn multiply(values: &mut [f64], term: &[Factor], inputs: &[&[f64]], rows: Range<usize>) {
        for &factor in term {
            for (value, &input) in values.iter_mut().zip(&inputs[factor.input][rows.clone()]) {
                *value *= factor.at(input);
            }
        }
    }
}

/// A sum of terms, each with its coefficient.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Expansion {
    pub terms: Vec<Term>,
    pub coefficients: Vec<f64>,
}

impl Expansion {
    pub fn constant(value: f64) -> Self {
        Self { terms: vec![Term::new()], coefficients: vec![value] }
    }

    /// Its value at each of the first `rows` of the inputs.
    pub fn at(&self, inputs: &[&[f64]], rows: usize) -> Vec<f64> {
        let mut values = vec![0.0; rows];
        self.add_to(&mut values, inputs, 0);
        values
    }

    /// Adds its value at the rows from `first` on.
    pub fn add_to(&self, values: &mut [f64], inputs: &[&[f64]], first: usize) {
        add_expansion(self, values, inputs, first);
    }

    /// Whether a stored one can be evaluated on so many inputs.
    pub fn is_whole(&self, inputs: usize) -> bool {
        self.terms.len() == self.coefficients.len() && self.terms.iter().flatten().all(|factor| factor.input < inputs)
    }
}

vectorised! {
    fn add_expansion(expansion: &Expansion, values: &mut [f64], inputs: &[&[f64]], first: usize) {
        const CHUNK: usize = 512;
        let mut products = [0.0; CHUNK];
        for (start, values) in (first..).step_by(CHUNK).zip(values.chunks_mut(CHUNK)) {
            let (rows, products) = (start..start + values.len(), &mut products[..values.len()]);
            for (term, &coefficient) in expansion.terms.iter().zip(&expansion.coefficients) {
                let Some((&last, rest)) = term.split_last() else {
                    values.iter_mut().for_each(|value| *value += coefficient);
                    continue;
                };
                let each = values.iter_mut().zip(&inputs[last.input][rows.clone()]);
                if rest.is_empty() {
                    each.for_each(|(value, &input)| *value += coefficient * last.at(input));
                } else {
                    products.fill(coefficient);
                    multiply(products, rest, inputs, rows.clone());
                    each.zip(&*products).for_each(|((value, &input), product)| *value += product * last.at(input));
                }
            }
        }
    }
}

/// The least and the greatest value outside the most extreme groups, so that one wild path or week sets neither.
///
/// Without `groups`, each path is one.
pub fn tame_range(values: &[f64], groups: &[usize]) -> [f64; 2] {
    [-1.0, 1.0].map(|sign| {
        let mut leaders = [(f64::NEG_INFINITY, usize::MAX); WILD_GROUPS + 1];
        for (row, value) in values.iter().map(|value| sign * value).enumerate() {
            if value > leaders[WILD_GROUPS].0 {
                let group = groups.get(row).copied().unwrap_or(row);
                let place = leaders.iter().position(|leader| leader.1 == group).unwrap_or(WILD_GROUPS);
                leaders[place] = (value.max(leaders[place].0), group);
                leaders.sort_by(|a, b| b.0.total_cmp(&a.0));
            }
        }
        sign * leaders.iter().rev().map(|leader| leader.0).find(|value| value.is_finite()).unwrap_or(0.0)
    })
}

/// The values, brought within twice their [tame range](tame_range). That keeps real spikes, and bounds a false one.
pub fn tamed(mut values: Vec<f64>, groups: &[usize]) -> Vec<f64> {
    let [a, b] = tame_range(&values, groups);
    let (low, high, margin) = (a.min(b), a.max(b), 0.5 * (b - a).abs());
    values.iter_mut().for_each(|value| *value = vector::clamp(*value, low - margin, high + margin));
    values
}
