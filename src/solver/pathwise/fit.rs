//! Fitting an expansion to any concave goal: terms are let in while they pay, and Newton's method weighs them.

use std::ops::Range;

use rayon::prelude::*;

use super::basis::{self, Expansion, Factor, Term};
use super::selection::Selection;
use crate::numerics::vector::{self, vectorised};
use crate::solver::normal_equations::NormalEquations;

/// Rows are worked on this many at a time, and their sums are added in order.
pub const BLOCK: usize = 1024;
pub const MOST_TERMS: usize = 24;
const MOST_STEPS: usize = 16;
const MOST_HALVINGS: usize = 12;
/// A kink gives most paths no curvature at all, so each is lent this share of the mean.
const LENT_CURVATURE: f64 = 0.02;
/// Newton's method stops when its step would gain this share of what the noise in one coefficient loses.
const NOISE_SHARE: f64 = 0.1;

/// What a fit maximises: a sum over the paths, each a function of the value fitted there.
pub trait Goal: Sync {
    /// The sum over `rows`. It also writes each row's slope, and its curvature with the sign turned.
    fn assess(&self, rows: Range<usize>, fitted: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64;

    /// A gain on each path that is too small to matter.
    fn tolerance(&self) -> f64;
}

/// Least squares.
pub struct Mean<'a> {
    pub of: &'a [f64],
    /// An error that is too small to matter.
    pub accuracy: f64,
}

impl Goal for Mean<'_> {
    fn assess(&self, rows: Range<usize>, fitted: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        slopes.iter_mut().zip(&self.of[rows]).zip(fitted).for_each(|((slope, target), fit)| *slope = target - fit);
        curvatures.fill(1.0);
        -0.5 * vector::dot(slopes, slopes)
    }

    fn tolerance(&self) -> f64 {
        0.5 * self.accuracy * self.accuracy
    }
}

/// The logarithm of the mean of positive values, by the likelihood of an exponential law.
pub struct LogMean<'a>(pub &'a [f64]);

impl Goal for LogMean<'_> {
    fn assess(&self, rows: Range<usize>, fitted: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        relative_errors(&self.0[rows], fitted, slopes);
        curvatures.fill(1.0);
        -vector::sum(slopes) - vector::sum(fitted)
    }

    fn tolerance(&self) -> f64 {
        5e-4
    }
}

vectorised! {
    fn relative_errors(targets: &[f64], logarithms: &[f64], errors: &mut [f64]) {
        for ((error, target), &logarithm) in errors.iter_mut().zip(targets).zip(logarithms) {
            *error = target * vector::exp(-logarithm) - 1.0;
        }
    }
}

/// The paths that a fit sees, and the terms that it may choose from.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub inputs: &'a [&'a [f64]],
    /// Those of each input that varies.
    pub factors: &'a [Vec<Factor>],
    /// Only so many of the first paths are used.
    pub rows: usize,
    /// The group of each path, numbered from 0. Without any, each path is one.
    pub groups: &'a [usize],
    /// How many times the noise a term must gain, before its rivals are allowed for.
    pub hurdle: f64,
}

/// The goal's slope and curvature on each path, at some coefficients.
pub struct Local {
    total: f64,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

/// Which terms are on offer.
#[derive(Clone, Copy, PartialEq)]
pub enum Offer {
    /// The constant, and straight lines in one input.
    Lines,
    All,
}

impl Design<'_> {
    pub fn blocks(&self) -> impl IndexedParallelIterator<Item = Range<usize>> + use<> {
        let rows = self.rows;
        (0..rows.div_ceil(BLOCK)).into_par_iter().map(move |block| block * BLOCK..rows.min((block + 1) * BLOCK))
    }

    /// Lets in terms and weighs them, for at most so many `rounds` or until no further term pays.
    pub fn grow(&self, mut expansion: Expansion, goal: &dyn Goal, offer: Offer, rounds: usize) -> Expansion {
        let mut local = self.climb(&mut expansion, goal);
        for _ in 0..rounds {
            let added = Selection::new(self, &expansion.terms, &local, offer).choose(goal.tolerance());
            if added.is_empty() {
                break;
            }
            expansion.terms.extend(added);
            expansion.coefficients.resize(expansion.terms.len(), 0.0);
            local = self.climb_from(local, &mut expansion, goal);
        }
        expansion
    }

    /// Finds the best coefficients for the terms that it has.
    pub fn climb(&self, expansion: &mut Expansion, goal: &dyn Goal) -> Local {
        self.climb_from(self.assess(expansion, goal), expansion, goal)
    }

    fn climb_from(&self, mut local: Local, expansion: &mut Expansion, goal: &dyn Goal) -> Local {
        for _ in 0..if expansion.terms.is_empty() { 0 } else { MOST_STEPS } {
            let (step, gain) = self.newton_step(&expansion.terms, &local);
            let noise = vector::dot(&local.slopes, &local.slopes) / vector::sum(&local.curvatures);
            let least = 0.5 * NOISE_SHARE * noise + 0.1 * goal.tolerance() * self.rows as f64;
            let shares = (0..MOST_HALVINGS as i32).map(|halvings| 0.5f64.powi(halvings));
            let better = shares.take_while(|share| share * gain > least).find_map(|share| {
                let mut trial = expansion.clone();
                vector::add_scaled(&mut trial.coefficients, share, &step);
                let there = self.assess(&trial, goal);
                (there.total > local.total + 0.25 * share * gain).then_some((trial, there))
            });
            let Some(better) = better else { break };
            (*expansion, local) = better;
        }
        local
    }

    fn assess(&self, expansion: &Expansion, goal: &dyn Goal) -> Local {
        let (mut slopes, mut curvatures) = (vec![0.0; self.rows], vec![0.0; self.rows]);
        let parts = self.blocks().zip(slopes.par_chunks_mut(BLOCK)).zip(curvatures.par_chunks_mut(BLOCK));
        let totals: Vec<f64> = (parts.map(|((rows, slopes), curvatures)| {
            let fitted = &mut [0.0; BLOCK][..rows.len()];
            expansion.add_to(fitted, self.inputs, rows.start);
            goal.assess(rows, fitted, slopes, curvatures)
        }))
        .collect();
        let lent = LENT_CURVATURE * vector::sum(&curvatures) / self.rows as f64;
        curvatures.iter_mut().for_each(|curvature| *curvature = vector::max(*curvature, lent));
        Local { total: vector::sum(&totals), slopes, curvatures }
    }

    /// The step, and the gain that it promises.
    fn newton_step(&self, terms: &[Term], local: &Local) -> (Vec<f64>, f64) {
        let parts: Vec<Vec<f64>> = self.blocks().map(|rows| moments(terms, self.inputs, local, rows)).collect();
        let mut sums = vec![0.0; parts[0].len()];
        parts.iter().for_each(|part| vector::add_scaled(&mut sums, 1.0, part));
        let (slopes, products) = sums.split_at(terms.len());
        let equations =
            NormalEquations::<MOST_TERMS>::of_products(terms.len(), terms.len(), |i, j| products[i * terms.len() + j]);
        let mut step = slopes.to_vec();
        equations.solve(&mut step);
        let gain = 0.5 * vector::dot(&step, slopes);
        (step, gain)
    }
}

vectorised! {
    /// The goal's slope in each coefficient, then the lower half of its curvature in each pair.
    fn moments(terms: &[Term], inputs: &[&[f64]], local: &Local, rows: Range<usize>) -> Vec<f64> {
        let (count, length) = (terms.len(), rows.len());
        let (mut columns, mut sums) = (vec![1.0; count * length], vec![0.0; count * (count + 1)]);
        let weighted = &mut [0.0; BLOCK][..length];
        for (i, term) in terms.iter().enumerate() {
            let column = &mut columns[i * length..][..length];
            basis::multiply(column, term, inputs, rows.clone());
            sums[i] = vector::dot(column, &local.slopes[rows.clone()]);
            for ((weighted, value), curvature) in weighted.iter_mut().zip(&*column).zip(&local.curvatures[rows.clone()]) {
                *weighted = value * curvature;
            }
            for (j, other) in columns.chunks_exact(length).take(i + 1).enumerate() {
                sums[(i + 1) * count + j] = vector::dot(weighted, other);
            }
        }
        sums
    }
}
