//! The mean: recursive regressions of the forecast's error, which differ in inputs, memory and shrinkage.

use serde::{Deserialize, Serialize};

use super::contest::{Contest, Pace};
use super::inputs::{Features, Input, InputSet, SITE_INPUTS};
use crate::numerics::recursive::{Grid, Recursive};
use crate::numerics::vector;

const MEMORIES_DAYS: [f64; 3] = [30.0, 120.0, 730.0];
/// Ridge penalties, as so many pieces of evidence that no input has any effect.
const SHRINKAGES: [f64; 2] = [1.0, 20.0];
/// Of an input, an error and the whole correction, in typical errors. A false reading must not undo months of learning.
const LARGEST_AMOUNT: f64 = 8.0;
/// An error below this share of the range is taken as it is, however exact the forecasts have been.
const HARMLESS_SHARE: f64 = 0.1;

/// One way to correct the forecast.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// What it looks at.
    pub inputs: InputSet,
    /// The age at which a case has lost 63% of its weight. The raw forecast has none.
    pub memory_days: Option<f64>,
    /// The ridge penalty at the start, worth so many independent cases of no effect.
    pub shrinkage: Option<f64>,
}

/// The correction as it stands: the weighted mean of all candidates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MeanRule {
    /// The typical error of the raw forecast, in which amounts are measured.
    pub unit: f64,
    pub coefficients: Vec<f64>,
}

impl MeanRule {
    fn standardised(&self, amount: f64) -> f64 {
        if self.unit > 0.0 { (amount / self.unit).clamp(-LARGEST_AMOUNT, LARGEST_AMOUNT) } else { 0.0 }
    }

    fn inputs(&self, case: &Features) -> Vec<f64> {
        let number = |input: &Input| match *input {
            Input::Amount(amount) => self.standardised(amount),
            Input::Number(number) => number,
        };
        case.inputs.iter().map(number).collect()
    }

    fn corrected(&self, case: &Features, inputs: &[f64], coefficients: &[f64]) -> f64 {
        let correction = vector::dot(coefficients, &inputs[..coefficients.len()]);
        case.bounds.feasible(case.forecast.mean() + self.unit * correction.clamp(-LARGEST_AMOUNT, LARGEST_AMOUNT))
    }

    /// The outcome to learn from. Before there is a typical error, only the plant's range bounds it.
    pub fn credible(&self, case: &Features, outcome: f64, knows_errors: bool) -> f64 {
        let (forecast, size) = (case.forecast.mean(), case.bounds.size());
        let most = match case.bounds.ceiling() {
            _ if knows_errors => (LARGEST_AMOUNT * self.unit).max(HARMLESS_SHARE * size),
            Some(_) => size,
            None => f64::INFINITY,
        };
        outcome.clamp(forecast - most, forecast + most)
    }

    pub fn mean(&self, case: &Features) -> f64 {
        self.corrected(case, &self.inputs(case), &self.coefficients)
    }
}

pub struct MeanLearner {
    pub rule: MeanRule,
    /// The raw forecast is the first.
    pub candidates: Vec<Candidate>,
    pub contest: Contest,
    /// One for each of the other candidates.
    regressions: Vec<Recursive>,
    pace: Pace,
}

impl MeanLearner {
    pub fn new(input_count: usize, pace: Pace) -> Self {
        let sets = [InputSet::Line, InputSet::Latest, InputSet::Site, InputSet::Neighbours];
        let mut candidates = vec![Candidate { inputs: InputSet::Raw, memory_days: None, shrinkage: None }];
        let mut regressions = Vec::new();
        for inputs in sets.into_iter().filter(|&set| set != InputSet::Neighbours || input_count > SITE_INPUTS) {
            for (days, shrinkage) in MEMORIES_DAYS.into_iter().flat_map(|days| SHRINKAGES.map(|own| (days, own))) {
                let (forgetting, penalty) = (pace.forgetting(24.0 * days), shrinkage * pace.cases_alike());
                candidates.push(Candidate { inputs, memory_days: Some(days), shrinkage: Some(shrinkage) });
                regressions.push(Recursive::new(Grid::Single, inputs.count(input_count), 1, forgetting, penalty));
            }
        }
        let rule = MeanRule { unit: 0.0, coefficients: vec![0.0; input_count] };
        // The raw forecast starts level with each whole set of inputs.
        let mut priors = vec![1.0; candidates.len()];
        priors[0] = (MEMORIES_DAYS.len() * SHRINKAGES.len()) as f64;
        Self { rule, contest: Contest::new(priors), candidates, regressions, pace }
    }

    /// What each candidate says now. It is judged by this, and not by what it would say once the outcome is in: by
    /// then it has seen the periods just before, which would flatter a short memory.
    pub fn proposals(&self, case: &Features) -> Vec<f64> {
        let inputs = self.rule.inputs(case);
        let corrected = self.regressions.iter().map(|own| self.rule.corrected(case, &inputs, own.coefficients()));
        [case.forecast.mean()].into_iter().chain(corrected).collect()
    }

    pub fn learn(&mut self, case: &Features, proposals: &[f64], outcome: f64) {
        self.contest.record(proposals.iter().map(|proposal| (outcome - proposal).powi(2)), self.pace);
        self.rule.unit = self.contest.loss(0).sqrt();
        let (inputs, error) = (self.rule.inputs(case), self.rule.standardised(outcome - case.forecast.mean()));
        self.rule.coefficients.fill(0.0);
        for (regression, &weight) in self.regressions.iter_mut().zip(&self.contest.weights[1..]) {
            let count = regression.coefficients().len();
            regression.update(0.0, &inputs[..count], &[error]);
            vector::add_scaled(&mut self.rule.coefficients[..count], weight, regression.coefficients());
        }
    }
}
