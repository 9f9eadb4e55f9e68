//! What a run found. Serialised, it is `summary.json`. Money is in EUR and energy in MWh.

use serde::{Serialize, Serializer};

pub use super::portfolio::{BookGap, BookScore, PortfolioStudy};
use crate::evaluate::{Benchmark, Measure, Scores};
use crate::market::{Objective, RiskOn};
use crate::{Estimate, Fallbacks, Method, Notice};

/// The scores of a run, with all that is needed to run it again.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of windbid.
    pub version: String,
    /// The seed of learning and of scoring, which take separate streams from it.
    pub seed: u64,
    /// The model that every strategy was scored in.
    pub world: String,
    /// The number of test paths.
    pub paths: usize,
    /// The policies, any strategies of your own, then the benchmarks. In JSON this is an object keyed by name.
    #[serde(serialize_with = "by_name")]
    pub strategies: Vec<StrategyScore>,
    /// Each policy against each later policy, then against each benchmark.
    pub gaps: Vec<Gap>,
    /// Where the gaps come from, if the run was audited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audit: Option<Audit>,
    /// What trading the farms together is worth, if the world is a portfolio.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub portfolio: Option<PortfolioStudy>,
    /// The world model's policy at rising risk aversions, if the frontier was asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub frontier: Vec<FrontierPoint>,
    /// The result that certainty equivalents and risks are of.
    pub risk_on: RiskOn,
    /// How certainty equivalents weigh that risk.
    pub objective: Objective,
    /// On how many other seeds the policies were learned again.
    pub repeats: usize,
    /// What should be known before trusting the figures.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
    /// How long it took. This is the only part that differs between two runs.
    pub timings: Timings,
    pub(super) scenario: serde_json::Value,
    /// What the price's drift brings the first strategy beyond the best benchmark.
    #[serde(skip)]
    pub(super) drift_earnings: Option<Estimate>,
    #[serde(skip)]
    pub(super) is_on_given_paths: bool,
}

fn by_name<S: Serializer>(strategies: &[StrategyScore], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(strategies.iter().map(|strategy| (&strategy.name, strategy)))
}

/// How one strategy fared in the world model.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StrategyScore {
    /// The model's name, or the benchmark's.
    #[serde(skip)]
    pub name: String,
    /// The mean of sales and trading gains, before trading costs and imbalance charges.
    pub gross_profit: Estimate,
    /// The mean profit after them.
    pub profit: Estimate,
    /// The part of both that is the plant's premium, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub premium: Option<Estimate>,
    /// The sure amount that the trader would swap the profit for. This is what policies maximise.
    pub certainty_equivalent: Estimate,
    /// The standard deviation of the profit, or under the trading risk of the profit less the production valued at
    /// the first price.
    pub risk: Estimate,
    /// The mean size of the difference between the energy sold and delivered.
    pub imbalance_volume: Estimate,
    /// The profit that is undercut on 5% of the paths.
    pub value_at_risk: Estimate,
    /// The mean profit on those paths.
    pub expected_shortfall: Estimate,
    /// What to sell at the first trading hour. A purchase is negative.
    pub first_trade: f64,
    /// The position after that trade.
    pub first_position: f64,
    /// How many equally weighted paths the certainty equivalent is worth.
    pub effective_paths: f64,
    /// The share of decisions that ended at a position limit.
    pub share_at_limit: f64,
    /// How the policy was solved. A benchmark has none.
    pub method: Option<Method>,
    /// The solver's own certainty equivalent at the first date, in the strategy's model.
    pub solver_value: Option<f64>,
    /// The solver's estimate of the error in that value, from a coarser grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solver_error: Option<f64>,
    /// How often the solver's regressions fell back to a smaller basis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fallbacks: Option<Fallbacks>,
    /// The loss against the exact policy of the same model (for a benchmark, of the world), if audited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret: Option<Difference>,
    /// No strategy has a higher certainty equivalent in the world model. It is there if the run was certified, and
    /// is the same for all strategies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper_bound: Option<Estimate>,
    /// With 95% confidence, the best possible strategy beats this one by no more than this, if certified.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub most_regret: Option<f64>,
    /// The standard deviation of the certainty equivalent over learning seeds, if there were repeats.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub learning_sd: Option<f64>,
    /// The state variables of a policy.
    #[serde(skip)]
    pub(super) watches: Vec<String>,
}

/// One strategy's figures less another's, on the same paths.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// The strategy that is ahead when the gap is positive.
    pub strategy: String,
    /// The other one. Percentages are of the size of its figure.
    pub against: String,
    /// In mean gross profit, the measure of Tankov and Tinsi.
    pub gross_profit: Difference,
    /// In mean profit.
    pub profit: Difference,
    /// In certainty equivalent.
    pub certainty_equivalent: Difference,
}

/// A paired difference.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// In EUR.
    pub absolute: Estimate,
    /// In percent, unless the base is 0. Under the trading risk, the base of a certainty equivalent is the profit.
    pub percent: Option<Estimate>,
    /// Its standard deviation over learning seeds in EUR, if there were repeats.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub learning_sd: Option<f64>,
    /// Whether it clears both the noise of the test paths and that of learning, at the 95% level. It is
    /// unknown when it clears the first and the second was not measured.
    pub significant: Option<bool>,
}

/// The exact solutions behind the regrets, and the causes of the gaps.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// One for each model.
    pub optima: Vec<Optimum>,
    /// The world's strategy against each other model's.
    pub splits: Vec<GapSplit>,
}

/// The exact solution of one model.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Optimum {
    /// The model's name.
    pub model: String,
    /// The best certainty equivalent in that model.
    pub solver_value: f64,
    /// The change in it from a coarser grid.
    pub solver_error: f64,
    /// The certainty equivalent of its policy in the world model.
    pub certainty_equivalent: Estimate,
}

/// A gap in certainty equivalent, as the sum of three parts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GapSplit {
    /// The world model's strategy.
    pub strategy: String,
    /// The other model's.
    pub against: String,
    /// The whole gap.
    pub total: Estimate,
    /// The other strategy's regret less this one's.
    pub numerical_error: Estimate,
    /// What the other model loses against the world model with scheduled uncertainty (shape 0).
    pub variance_schedule: Estimate,
    /// What that model loses against the world model. It is an upper bound on the worth of watching the uncertainty
    /// move, since a policy that does not watch it may still do better than that model's.
    pub stochastic_uncertainty: Estimate,
}

impl GapSplit {
    /// The total, then its three parts.
    pub(crate) fn parts(&self) -> [Estimate; 4] {
        [self.total, self.numerical_error, self.variance_schedule, self.stochastic_uncertainty]
    }
}

/// One policy on the frontier.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct FrontierPoint {
    /// What it was solved with, per EUR.
    pub risk_aversion: f64,
    /// Its mean profit.
    pub profit: Estimate,
    /// As [`StrategyScore::risk`].
    pub risk: Estimate,
}

/// Wall-clock times.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Timings {
    /// Solving the models.
    pub solve_seconds: f64,
    /// Solving, scoring and repeating.
    pub total_seconds: f64,
}

impl Summary {
    /// The scores of the named strategy.
    pub fn strategy(&self, name: &str) -> Option<&StrategyScore> {
        self.strategies.iter().find(|strategy| strategy.name == name)
    }

    /// The gap of one strategy against another.
    pub fn gap(&self, strategy: &str, against: &str) -> Option<&Gap> {
        self.gaps.iter().find(|gap| gap.strategy == strategy && gap.against == against)
    }

    /// The strategies that are no benchmarks.
    pub(super) fn traders(&self) -> &[StrategyScore] {
        &self.strategies[..self.strategies.len().saturating_sub(Benchmark::ALL.len())]
    }

    pub(super) fn best_benchmark(&self) -> &StrategyScore {
        let value = |score: &StrategyScore| score.certainty_equivalent.value;
        let benchmarks = &self.strategies[self.traders().len()..];
        benchmarks.iter().fold(&benchmarks[0], |best, other| if value(other) >= value(best) { other } else { best })
    }
}

impl StrategyScore {
    /// [`Self::most_regret`] in percent of the upper bound, or under the trading risk of the profit.
    pub(super) fn most_regret_percent(&self, risk_on: RiskOn) -> Option<f64> {
        let base = if risk_on == RiskOn::Trading { self.profit } else { self.upper_bound? };
        Some(100.0 * self.most_regret? / base.value.abs()).filter(|share| share.is_finite())
    }
}

impl Difference {
    /// The first strategy less the second, in percent of the third. `is_learned` says whether seeds change it.
    pub(super) fn new(scores: &Scores, measure: Measure, [first, second, base]: [usize; 3], is_learned: bool) -> Self {
        let absolute = scores.gap(measure, first, second);
        let (low, high) = absolute.interval_95();
        let clears_test_noise = low > 0.0 || high < 0.0;
        Self {
            absolute,
            percent: scores.gap_percent(measure, first, second, base),
            learning_sd: None,
            significant: (!clears_test_noise || !is_learned).then_some(clears_test_noise),
        }
    }
}
