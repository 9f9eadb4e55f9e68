//! Each strategy's certainty equivalent under the trader's objective, from results that come block by block.

use super::extremes::Extremes;
use super::ledger::Ledger;
use super::moments::Moments;
use super::variates::{Luck, slope};
use crate::Estimate;
use crate::market::{Objective, Trader};
use crate::numerics::utility::{self, utility_of};
use crate::numerics::vector::{self, vectorised};

/// Where fewer paths than this carry the pilot's exponential weights, a regression on them means nothing.
const FEW_PATHS: f64 = 50.0;

/// A certainty equivalent follows from the mean of a *term* for each path. With x the result less the strategy's
/// origin, that is (1 − exp(−α·x))/α under the utility, and x − α/2·x² under mean and variance.
#[derive(Clone, Debug)]
pub(super) struct Equivalents {
    trader: Trader,
    /// The risk aversion, kept above 0.
    aversion: f64,
    pub terms: Moments,
    /// Under the utility, the lowest result so far, so that no term overflows. Otherwise the pilot's mean.
    origins: Vec<f64>,
    /// Under mean and variance, the sum of x.
    sums: Vec<f64>,
    /// Under the utility the lowest results, and otherwise the lowest terms.
    extremes: Vec<Extremes>,
    /// One for each strategy, or none in plain scoring.
    controls: Vec<Control>,
}

/// How much of its luck is taken off a strategy's terms, if they are measured from `origin_eur`.
#[derive(Clone, Copy, Debug)]
struct Control {
    share: f64,
    origin_eur: f64,
}

impl Equivalents {
    /// See [`Scores::empty`](super::Scores::empty).
    pub fn empty(trader: Trader, pilot: &[Ledger], lucky: &[Ledger]) -> Self {
        let (aversion, count) = (utility::positive_aversion(trader.risk_aversion), pilot.len());
        let origin = |sample: &Ledger| match trader.objective {
            Objective::Utility => vector::range(sample.scored_eur(trader.risk_on)).0,
            Objective::MeanVariance => Estimate::mean_of(sample.scored_eur(trader.risk_on)).value,
        };
        let origins: Vec<f64> = pilot.iter().map(origin).collect();
        let control = |(sample, &origin): (&Ledger, &f64)| match trader.objective {
            Objective::Utility => Control::of_utility(sample.scored_eur(trader.risk_on), &sample.luck, aversion),
            Objective::MeanVariance => {
                let terms =
                    quadratic_terms(sample.scored_eur(trader.risk_on), origin, &sample.integrated.variance, aversion);
                Control { share: slope(&terms, &quadratic_luck(&sample.luck, aversion)), origin_eur: origin }
            }
        };
        let controls = lucky.iter().zip(&origins).map(control).collect();
        let (sums, extremes) = (vec![0.0; count], vec![Extremes::NONE; count]);
        Self { trader, aversion, terms: Moments::empty(count), origins, sums, extremes, controls }
    }

    pub fn add_block(&mut self, ledgers: &[Ledger]) {
        let terms_of = |(strategy, ledger)| match self.trader.objective {
            Objective::Utility => self.utility_terms(strategy, ledger),
            Objective::MeanVariance => self.mean_variance_terms(strategy, ledger),
        };
        let terms: Vec<Vec<f64>> = ledgers.iter().enumerate().map(terms_of).collect();
        self.terms.merge(&Moments::of(&terms.iter().map(Vec::as_slice).collect::<Vec<_>>()));
    }

    fn utility_terms(&mut self, strategy: usize, ledger: &Ledger) -> Vec<f64> {
        let (worst, mut terms) =
            utilities_of(ledger.scored_eur(self.trader.risk_on), self.origins[strategy], self.aversion);
        self.lower_origin(strategy, worst);
        self.extremes[strategy].add(ledger.scored_eur(self.trader.risk_on));
        if let Some(control) = self.controls.get(strategy).filter(|control| control.share != 0.0) {
            let factor = -control.share * (self.aversion * (worst - control.origin_eur)).exp();
            add_utilities(&mut terms, factor, &ledger.luck.judged_eur, self.aversion);
        }
        terms
    }

    fn mean_variance_terms(&mut self, strategy: usize, ledger: &Ledger) -> Vec<f64> {
        let (results, origin) = (ledger.scored_eur(self.trader.risk_on), self.origins[strategy]);
        self.sums[strategy] += vector::sum_of(results, results, |result, _| result - origin);
        let mut terms = quadratic_terms(results, origin, &ledger.integrated.variance, self.aversion);
        self.extremes[strategy].add(&terms);
        if let Some(control) = self.controls.get(strategy) {
            vector::add_scaled(&mut terms, -control.share, &quadratic_luck(&ledger.luck, self.aversion));
        }
        terms
    }

    fn lower_origin(&mut self, strategy: usize, origin: f64) {
        if origin < self.origins[strategy] {
            let exponent = self.aversion * (origin - self.origins[strategy]);
            self.terms.rescale(strategy, exponent.exp(), -exponent.exp_m1() / self.aversion);
            self.origins[strategy] = origin;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        let mut other = other.clone();
        for strategy in 0..self.origins.len() {
            self.lower_origin(strategy, other.origins[strategy]);
            other.lower_origin(strategy, self.origins[strategy]);
            self.extremes[strategy].merge(&other.extremes[strategy]);
        }
        vector::add_scaled(&mut self.sums, 1.0, &other.sums);
        self.terms.merge(&other.terms);
    }

    /// A strategy's certainty equivalent, and its derivative in the mean of the terms.
    pub fn figure(&self, strategy: usize) -> (f64, f64) {
        let (origin, mean, count) = (self.origins[strategy], self.terms.means[strategy], self.terms.count);
        match self.trader.objective {
            Objective::Utility => {
                // The mean of exp(−α·x), less 1. The worst path alone keeps it above −1.
                let excess = (-self.aversion * mean).max(1.0 / count - 1.0);
                (origin - excess.ln_1p() / self.aversion, 1.0 / (1.0 + excess))
            }
            // The origin is so close to the mean that the last term adds no error to speak of.
            Objective::MeanVariance => {
                (origin + mean + 0.5 * self.aversion * (self.sums[strategy] / count).powi(2), 1.0)
            }
        }
    }

    /// Whether paths that are too rare to be drawn may move it by more than its standard error.
    pub fn is_ruled_by_tail(&self, strategy: usize) -> bool {
        let (value, _) = self.figure(strategy);
        let loss = |low: f64| match self.trader.objective {
            Objective::Utility => -utility_of(low - value, self.aversion),
            Objective::MeanVariance => self.terms.means[strategy] - low,
        };
        self.extremes[strategy].rule_the_mean(self.terms.count, 1e-6 * (1.0 + value.abs()), loss)
    }

    /// How many equally weighted paths would give this standard error: Kish's effective size.
    pub fn effective_paths(&self, std_error: f64) -> f64 {
        let relative_error = if self.trader.objective == Objective::Utility { self.aversion * std_error } else { 0.0 };
        self.terms.count / (1.0 + relative_error * relative_error * (self.terms.count - 1.0))
    }
}

impl Control {
    fn of_utility(judged: &[f64], luck: &Luck, aversion: f64) -> Self {
        let origin_eur = certainty_equivalent(judged, aversion);
        let [results, luck] = [(judged, origin_eur), (&luck.judged_eur[..], 0.0)].map(|(amounts, origin)| {
            amounts.iter().map(|amount| utility_of(amount - origin, aversion)).collect::<Vec<_>>()
        });
        // The weights of the luck have mean 1, so their sum shows whether the pilot has seen the paths that matter.
        let weights: Vec<f64> = luck.iter().map(|luck| 1.0 - aversion * luck).collect();
        let (sum, squares) = (vector::sum(&weights), vector::dot(&weights, &weights));
        let is_seen = sum * sum > FEW_PATHS * squares && sum > 0.5 * weights.len() as f64;
        Self { share: if is_seen { slope(&results, &luck) } else { 0.0 }, origin_eur }
    }
}

/// `variances` is what each amount stands for beyond itself, and may be empty.
fn quadratic_terms(amounts: &[f64], origin: f64, variances: &[f64], aversion: f64) -> Vec<f64> {
    let term = |amount: &f64| (amount - origin) * (1.0 - 0.5 * aversion * (amount - origin));
    let mut terms: Vec<f64> = amounts.iter().map(term).collect();
    terms.iter_mut().zip(variances).for_each(|(term, variance)| *term -= 0.5 * aversion * variance);
    terms
}

/// The terms of the luck, with mean 0.
fn quadratic_luck(luck: &Luck, aversion: f64) -> Vec<f64> {
    let mut terms = quadratic_terms(&luck.judged_eur, 0.0, &[], aversion);
    vector::add_scaled(&mut terms, 0.5 * aversion, &luck.judged_variance);
    terms
}

fn certainty_equivalent(results: &[f64], aversion: f64) -> f64 {
    let worst = vector::range(results).0;
    let mean = |term: fn(f64) -> f64| {
        results.iter().map(|result| term(aversion * (worst - result))).sum::<f64>() / results.len() as f64
    };
    utility::certainty_equivalent(worst, mean(f64::exp), mean(f64::exp_m1), aversion)
}

vectorised! {
    /// The new worst result, and the utilities measured from it.
    fn utilities_of(results: &[f64], worst_so_far: f64, aversion: f64) -> (f64, Vec<f64>) {
        let (worst, factor) = (vector::range(results).0.min(worst_so_far), -1.0 / aversion);
        let mut utilities = results.to_vec();
        for value in &mut utilities {
            *value = factor * vector::exp_m1(aversion * (worst - *value));
        }
        (worst, utilities)
    }
}

vectorised! {
    fn add_utilities(sums: &mut [f64], factor: f64, amounts_eur: &[f64], aversion: f64) {
        for (sum, &amount) in sums.iter_mut().zip(amounts_eur) {
            *sum += factor * utility_of(amount, aversion);
        }
    }
}
