//! The law around the corrected mean: its standard deviation, and quantiles that carry its skew and its bounds.

use serde::{Deserialize, Serialize};

use super::contest::{Contest, Pace, RunningMean};
use super::inputs::{Features, SIGNS};
use crate::Result;
use crate::history::RawForecast;
use crate::numerics::multilinear::Bracket;
use crate::numerics::recursive::{Grid, Recursive};
use crate::numerics::{normal, vector};
use crate::verify::pinball;

pub const LEVELS: [f64; 13] = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];
/// The probability that each level stands for.
const MASSES: [f64; 13] = [0.03, 0.045, 0.075, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.075, 0.045, 0.03];
/// The levels of output at which the errors' shape is learned. It changes fastest near the bounds.
const NODES: [f64; 5] = [0.0, 0.15, 0.5, 0.85, 1.0];
/// The signs of a case, and the distances of its mean from both bounds.
const SIZES: usize = SIGNS + 2;
/// Errors are counted in bins of equal width in asinh(error / scale).
const BINS: usize = 80;
const BIN_WIDTH: f64 = 0.08;
/// How many pieces of evidence the starting values are worth: a constant scale, and a normal shape.
const PRIOR_EVIDENCE: f64 = 5.0;
/// In typical sizes.
const LARGEST_SIZE: f64 = 20.0;
/// E|Z| of a standard normal Z.
const NORMAL_SCALE: f64 = 0.797_884_560_802_865_4;

type Quantiles = [f64; LEVELS.len()];

pub fn mean_of_quantiles(quantiles: &[f64]) -> f64 {
    vector::dot(quantiles, &MASSES)
}

/// Where quantiles come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum QuantileSource {
    /// The past errors at a like level of output.
    Errors,
    /// The provider's quantiles or members, as issued.
    Issued,
    /// Those, moved to the corrected mean.
    Moved,
    /// Halfway between the errors' and the moved ones.
    Both,
}

pub const SOURCES: [QuantileSource; 4] =
    [QuantileSource::Errors, QuantileSource::Issued, QuantileSource::Moved, QuantileSource::Both];

/// The scale is the expected size of the error, and its logarithm is linear in those of the sizes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SpreadRule {
    /// Rises to 1 with the first outcomes. The rest of the weight is on the provider's spread, or on a guess.
    pub trust: f64,
    /// The mean size of the errors.
    pub typical_scale: f64,
    pub typical_sizes: [f64; SIZES],
    pub coefficients: [f64; SIZES + 1],
    /// At each node, the mean square and the quantiles of the error in scales.
    pub mean_squares: [f64; NODES.len()],
    pub shapes: [Quantiles; NODES.len()],
    /// One for each of [`SOURCES`].
    pub weights: [f64; SOURCES.len()],
}

/// What was said about one case.
pub struct Statement {
    pub mean: f64,
    scale: f64,
    proposals: [Quantiles; SOURCES.len()],
}

fn sizes(case: &Features, mean: f64) -> impl Iterator<Item = Option<f64>> {
    let level = case.bounds.level(mean);
    case.signs.into_iter().chain([Some(level), Some(1.0 - level)])
}

impl SpreadRule {
    fn inputs(&self, case: &Features, mean: f64) -> [f64; SIZES + 1] {
        let mut inputs = [1.0; SIZES + 1];
        for ((input, size), &typical) in inputs.iter_mut().zip(sizes(case, mean)).zip(&self.typical_sizes) {
            // A size of 0 does not make the outcome certain.
            *input = size
                .filter(|_| typical > 0.0)
                .map_or(0.0, |size| (0.1 + 0.9 * (size / typical).min(LARGEST_SIZE)).ln());
        }
        inputs
    }

    fn scale(&self, inputs: &[f64]) -> f64 {
        self.typical_scale * vector::dot(&self.coefficients, inputs).clamp(-4.0, 2.5).exp()
    }

    pub fn state(&self, case: &Features, mean: f64) -> Statement {
        let guess = NORMAL_SCALE * case.forecast.spread().unwrap_or(0.1 * case.bounds.size());
        let scale = self.trust * self.scale(&self.inputs(case, mean)) + (1.0 - self.trust) * guess;
        let nodes = Bracket::around(&NODES, case.bounds.level(mean));
        let feasible = |value: &dyn Fn(usize) -> f64| std::array::from_fn(|level| case.bounds.feasible(value(level)));
        let own: Quantiles = feasible(&|level| mean + scale * nodes.blend(|node| self.shapes[node][level]));
        let proposals = case.quantiles.as_ref().map_or([own; SOURCES.len()], |issued| {
            let shift = mean - mean_of_quantiles(issued);
            let moved = feasible(&|level| issued[level] + shift);
            [own, feasible(&|level| issued[level]), moved, feasible(&|level| 0.5 * (own[level] + moved[level]))]
        });
        Statement { mean, scale, proposals }
    }

    pub fn forecast(&self, case: &Features, statement: &Statement) -> Result<RawForecast> {
        let mut quantiles = [0.0; LEVELS.len()];
        for (proposal, &weight) in statement.proposals.iter().zip(&self.weights) {
            vector::add_scaled(&mut quantiles, weight, proposal);
        }
        let quantiles = quantiles.map(|quantile| case.bounds.feasible(quantile));
        // No law between the bounds is wider than this.
        let widest = case.bounds.ceiling().map_or(f64::MAX, |_| 0.5 * case.bounds.size());
        let mean_square =
            Bracket::around(&NODES, case.bounds.level(statement.mean)).blend(|node| self.mean_squares[node]);
        let deviation = (mean_square.sqrt() * statement.scale).min(widest);
        RawForecast::with_spread(statement.mean, deviation)?.with_quantiles(&LEVELS, &quantiles)
    }
}

pub struct SpreadLearner {
    pub rule: SpreadRule,
    pub contest: Contest,
    pub squared_error: RunningMean,
    error_size: RunningMean,
    sizes: [RunningMean; SIZES],
    regression: Recursive,
    histograms: [[f64; BINS]; NODES.len()],
    pace: Pace,
}

/// The error, in scales, at a place among the bins.
fn error_at(place: f64) -> f64 {
    ((place - 0.5 * BINS as f64) * BIN_WIDTH).sinh()
}

fn quantiles_of(histogram: &[f64; BINS]) -> Quantiles {
    let (total, mut bin, mut below) = (vector::sum(histogram), 0, 0.0);
    LEVELS.map(|level| {
        while bin + 1 < BINS && below + histogram[bin] < level * total {
            (below, bin) = (below + histogram[bin], bin + 1);
        }
        error_at(bin as f64 + (level * total - below) / histogram[bin])
    })
}

impl SpreadLearner {
    pub fn new(pace: Pace) -> Self {
        let prior = PRIOR_EVIDENCE * pace.cases_alike();
        let below = |edge: usize| normal::cdf(NORMAL_SCALE * error_at(edge as f64));
        let histogram = std::array::from_fn(|bin| prior * (below(bin + 1) - below(bin)));
        let rule = SpreadRule {
            trust: 0.0,
            typical_scale: 0.0,
            typical_sizes: [0.0; SIZES],
            coefficients: [0.0; SIZES + 1],
            mean_squares: [NORMAL_SCALE.powi(-2); NODES.len()],
            shapes: [quantiles_of(&histogram); NODES.len()],
            weights: SOURCES.map(|source| f64::from(source == QuantileSource::Issued)),
        };
        Self {
            rule,
            contest: Contest::new(vec![1.0; SOURCES.len()]),
            squared_error: RunningMean::default(),
            error_size: RunningMean::default(),
            sizes: [RunningMean::default(); SIZES],
            regression: Recursive::new(Grid::Single, SIZES + 1, 1, pace.usual_forgetting(), prior),
            histograms: [histogram; NODES.len()],
            pace,
        }
    }

    pub fn learn(&mut self, case: &Features, statement: &Statement, outcome: f64) {
        let error = outcome - statement.mean;
        self.squared_error.add(error * error, self.pace);
        self.learn_scale(case, statement, error);
        if statement.scale > 0.0 {
            self.learn_shape(case.bounds.level(statement.mean), error / statement.scale);
        }
        if case.quantiles.is_some() {
            let loss = |quantiles: &Quantiles| {
                (0..LEVELS.len()).map(|level| MASSES[level] * pinball(LEVELS[level], quantiles[level], outcome)).sum()
            };
            self.contest.record(statement.proposals.iter().map(loss), self.pace);
            self.rule.weights.copy_from_slice(&self.contest.weights);
        }
    }

    fn learn_scale(&mut self, case: &Features, statement: &Statement, error: f64) {
        let (rule, pace) = (&mut self.rule, self.pace);
        rule.trust = (rule.trust + 1.0 / (PRIOR_EVIDENCE * pace.cases_alike())).min(1.0);
        self.error_size.add(error.abs(), pace);
        for (mean, size) in self.sizes.iter_mut().zip(sizes(case, statement.mean)) {
            let is_known = rule.trust >= 1.0 && mean.value() > 0.0;
            let most = if is_known { LARGEST_SIZE * mean.value() } else { f64::INFINITY };
            size.into_iter().for_each(|size| mean.add(size.min(most), pace));
        }
        (rule.typical_scale, rule.typical_sizes) = (self.error_size.value(), self.sizes.map(RunningMean::value));

        let inputs = rule.inputs(case, statement.mean);
        let scale = rule.scale(&inputs);
        if scale > 0.0 {
            // One step of Fisher scoring for a gamma regression with a logarithmic link.
            let working = (scale / rule.typical_scale).ln() + (error.abs() / scale).min(8.0) - 1.0;
            self.regression.update(0.0, &inputs, &[working]);
            rule.coefficients.copy_from_slice(self.regression.coefficients());
        }
    }

    fn learn_shape(&mut self, level: f64, error_in_scales: f64) {
        let bin = ((error_in_scales.asinh() / BIN_WIDTH + 0.5 * BINS as f64) as usize).min(BINS - 1);
        let Bracket { below, above, share } = Bracket::around(&NODES, level);
        for (node, weight) in [(below, 1.0 - share), (above, share)] {
            let kept = 1.0 - weight * (1.0 - self.pace.usual_forgetting());
            self.histograms[node].iter_mut().for_each(|count| *count *= kept);
            self.histograms[node][bin] += weight;
            self.rule.shapes[node] = quantiles_of(&self.histograms[node]);
            let square = error_in_scales.abs().min(error_at(BINS as f64)).powi(2);
            let mean_square = &mut self.rule.mean_squares[node];
            *mean_square += (square - *mean_square) * weight / vector::sum(&self.histograms[node]);
        }
    }
}
