//! Which terms pay for themselves.
//!
//! The goal is taken to be quadratic, and terms are let in one at a time. Each group of paths votes for a term with
//! its share of the goal's slope. The square of all votes, less each group's own square, is what the term gains on the
//! groups that did not weigh it. That must be several times the sum of those squares, which is the noise. One wild
//! group adds as much to the noise as to the gain, so it lets no term in.

use std::ops::Range;

use rayon::prelude::*;

use super::basis::{self, Factor, Term};
use super::fit::{BLOCK, Design, Local, MOST_TERMS, Offer};
use crate::numerics::vector::{self, vectorised};

const MOST_FACTORS: usize = 3;
/// The hurdle of the constant, which has no rivals.
const CONSTANT_HURDLE: f64 = 5.0;
/// The search ends when so many of the most promising terms have failed.
const MOST_FAILURES: usize = 3;
/// A term that the others explain to this share of its square adds nothing.
const COLLINEAR: f64 = 1e-6;

struct Candidate {
    term: Term,
    hurdle: f64,
    /// The goal's slope and curvature along the part of it that the terms so far do not explain.
    slope: f64,
    curvature: f64,
    least_curvature: f64,
}

impl Candidate {
    fn gain(&self) -> f64 {
        if self.curvature > self.least_curvature { 0.5 * self.slope * self.slope / self.curvature } else { 0.0 }
    }

    /// Takes out a direction, given its product with the term and the goal's slope along it.
    fn lose(&mut self, product: f64, slope: f64) {
        self.slope -= product * slope;
        self.curvature -= product * product;
    }
}

/// All columns are scaled by the root of the curvature, which turns the search into one of least squares.
pub struct Selection<'a> {
    design: &'a Design<'a>,
    offer: Offer,
    roots: Vec<f64>,
    /// The slopes that the terms so far leave.
    residuals: Vec<f64>,
    terms: Vec<Term>,
    /// An orthonormal basis of those terms.
    directions: Vec<Vec<f64>>,
    candidates: Vec<Candidate>,
}

impl<'a> Selection<'a> {
    pub fn new(design: &'a Design, terms: &[Term], local: &Local, offer: Offer) -> Self {
        let (roots, residuals) = scaled(&local.slopes, &local.curvatures);
        let (directions, candidates) = (Vec::new(), Vec::new());
        let mut selection = Self { design, offer, roots, residuals, terms: terms.to_vec(), directions, candidates };
        for term in terms {
            selection.direction(term).into_iter().for_each(|direction| selection.take(direction));
        }
        selection
    }

    /// The terms to add. `tolerance` is a gain on each path that is too small to matter.
    pub fn choose(mut self, tolerance: f64) -> Vec<Term> {
        let (had, least_gain) = (self.terms.len(), tolerance * self.design.rows as f64);
        if had < MOST_TERMS && !self.terms.contains(&Term::new()) {
            self.try_term(Term::new(), CONSTANT_HURDLE, least_gain);
        }
        self.propose(&[]);
        let (mut parents, mut failures) = (0, 0);
        while self.terms.len() < MOST_TERMS && failures < MOST_FAILURES {
            for parent in self.terms[parents..].to_vec().iter().filter(|parent| !parent.is_empty()) {
                self.propose(parent);
            }
            parents = self.terms.len();
            let promise = |place: &usize| self.candidates[*place].gain() / self.candidates[*place].hurdle;
            let worthy = (0..self.candidates.len()).filter(|&place| self.candidates[place].gain() > least_gain);
            let Some(best) = worthy.max_by(|a, b| promise(a).total_cmp(&promise(b))) else { break };
            let Candidate { term, hurdle, .. } = self.candidates.swap_remove(best);
            failures += usize::from(!self.try_term(term, hurdle, least_gain));
        }
        self.terms.split_off(had)
    }

    fn try_term(&mut self, term: Term, hurdle: f64, least_gain: f64) -> bool {
        let Some(direction) = self.direction(&term) else { return false };
        let (slope, noise) = votes(&direction, &self.residuals, self.design.groups);
        let pays = slope * slope > hurdle * noise && 0.5 * slope * slope > least_gain;
        if pays {
            self.terms.push(term);
            self.take(direction);
        }
        pays
    }

    /// The part of a term that those so far do not explain, at unit length.
    fn direction(&self, term: &[Factor]) -> Option<Vec<f64>> {
        let mut column = self.roots.clone();
        basis::multiply(&mut column, term, self.design.inputs, 0..self.design.rows);
        orthonormalise(&mut column, &self.directions).then_some(column)
    }

    fn take(&mut self, direction: Vec<f64>) {
        let slope = project_out(&mut self.residuals, &direction);
        let products = self.products(&self.candidates, &[&direction], false);
        self.candidates.iter_mut().zip(products).for_each(|(candidate, product)| candidate.lose(product, slope));
        self.directions.push(direction);
    }

    /// Offers the products of a term with one more factor. The more rivals a term has, the more it must gain.
    fn propose(&mut self, parent: &[Factor]) {
        if parent.len() >= if self.offer == Offer::All { MOST_FACTORS } else { 1 } {
            return;
        }
        let (inputs, mut new) = (self.design.factors.len() as f64, Vec::new());
        let has_bends = self.offer == Offer::All && parent.len() + 1 < MOST_FACTORS;
        for factors in self.design.factors {
            for (place, &factor) in factors.iter().enumerate().take(if has_bends { usize::MAX } else { 1 }) {
                let rivals = inputs.powi(1 + parent.len() as i32) * if place == 0 { 1.0 } else { factors.len() as f64 };
                let (term, hurdle) = ([parent, &[factor]].concat(), self.design.hurdle + 2.0 * rivals.ln());
                new.push(Candidate { term, hurdle, slope: 0.0, curvature: 0.0, least_curvature: 0.0 });
            }
        }
        let others: Vec<&[f64]> = [&self.residuals].into_iter().chain(&self.directions).map(Vec::as_slice).collect();
        let products = self.products(&new, &others, true);
        for (candidate, products) in new.iter_mut().zip(products.chunks_exact(others.len() + 1)) {
            (candidate.curvature, candidate.slope) = (products[0], products[1]);
            candidate.least_curvature = COLLINEAR * candidate.curvature;
            products[2..].iter().for_each(|&product| candidate.lose(product, 0.0));
        }
        self.candidates.extend(new);
    }

    /// For each candidate: its square if that is asked for, then its products with the `others`.
    fn products(&self, candidates: &[Candidate], others: &[&[f64]], with_square: bool) -> Vec<f64> {
        let mut sums = vec![0.0; candidates.len() * (others.len() + usize::from(with_square))];
        if !candidates.is_empty() {
            let part = |rows| block_products(self, candidates, others, with_square, rows);
            let parts: Vec<Vec<f64>> = self.design.blocks().map(part).collect();
            parts.iter().for_each(|part| vector::add_scaled(&mut sums, 1.0, part));
        }
        sums
    }
}

vectorised! {
    fn block_products(
        selection: &Selection,
        candidates: &[Candidate],
        others: &[&[f64]],
        with_square: bool,
        rows: Range<usize>,
    ) -> Vec<f64> {
        let (inputs, mut sums) = (selection.design.inputs, Vec::new());
        let (stem, column) = (&mut [0.0; BLOCK][..rows.len()], &mut [0.0; BLOCK][..rows.len()]);
        let mut in_stem = None;
        for (&last, parent) in candidates.iter().filter_map(|candidate| candidate.term.split_last()) {
            if in_stem.replace(parent) != Some(parent) {
                stem.copy_from_slice(&selection.roots[rows.clone()]);
                basis::multiply(stem, parent, inputs, rows.clone());
            }
            for ((value, stem), &input) in column.iter_mut().zip(&*stem).zip(&inputs[last.input][rows.clone()]) {
                *value = stem * last.at(input);
            }
            if with_square {
                sums.push(vector::dot(column, column));
            }
            for other in others {
                sums.push(vector::dot(column, &other[rows.clone()]));
            }
        }
        sums
    }
}

vectorised! {
    /// The roots of the curvatures, and the slopes over them.
    fn scaled(slopes: &[f64], curvatures: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut roots, mut slopes) = (curvatures.to_vec(), slopes.to_vec());
        for (root, slope) in roots.iter_mut().zip(&mut slopes) {
            *root = root.sqrt();
            *slope /= *root;
        }
        (roots, slopes)
    }
}

vectorised! {
    /// Takes a unit direction out of `values`, and returns how much of it there was.
    fn project_out(values: &mut [f64], direction: &[f64]) -> f64 {
        let product = vector::dot(values, direction);
        vector::add_scaled(values, -product, direction);
        product
    }
}

vectorised! {
    fn orthonormalise(column: &mut [f64], directions: &[Vec<f64>]) -> bool {
        let whole = vector::dot(column, column);
        for direction in directions {
            project_out(column, direction);
        }
        let rest = vector::dot(column, column);
        let scale = rest.sqrt().recip();
        column.iter_mut().for_each(|value| *value *= scale);
        rest > COLLINEAR * whole
    }
}

vectorised! {
    /// The sum of the groups' votes for a direction, and the sum of their squares.
    fn votes(direction: &[f64], residuals: &[f64], groups: &[usize]) -> (f64, f64) {
        let Some(&last) = groups.iter().max() else {
            return (vector::dot(direction, residuals), vector::sum_of(direction, residuals, |a, b| (a * b) * (a * b)));
        };
        let mut votes = vec![0.0; last + 1];
        for ((value, residual), &group) in direction.iter().zip(residuals).zip(groups) {
            votes[group] += value * residual;
        }
        (vector::sum(&votes), vector::dot(&votes, &votes))
    }
}
