//! From the scores of a scenario's strategies to their summary.

use super::sample::{self, Sample};
use super::summary::{Difference, Gap, StrategyScore, Summary, Timings};
use crate::evaluate::{Benchmark, Measure, Scores, Strategy, World};
use crate::text::format;
use crate::{Error, Fallbacks, Method, Notice, Policy, Result, Scenario, notice};

/// Below this many effective paths, the normal approximation behind a standard error is not to be trusted.
const FEW_PATHS: f64 = 1000.0;
/// Above this share of decisions at a limit, the limits shape the result.
const OFTEN_AT_LIMIT: f64 = 0.02;

/// The strategies of a summary: the policies, the user's own, then the benchmarks.
pub(super) struct Lineup<'a> {
    pub policies: Vec<&'a Policy>,
    pub strategies: Vec<&'a dyn Strategy>,
}

impl Scenario {
    pub(super) fn lineup<'a>(&'a self, policies: impl IntoIterator<Item = &'a Policy>) -> Lineup<'a> {
        let policies: Vec<&Policy> = policies.into_iter().collect();
        let strategies = (policies.iter().map(|&policy| policy as &dyn Strategy))
            .chain(self.description.strategies.iter().map(AsRef::as_ref))
            .chain(Benchmark::ALL.iter().map(|benchmark| benchmark as &dyn Strategy));
        Lineup { strategies: strategies.collect(), policies }
    }
}

impl Summary {
    /// `scores` may hold further strategies after these.
    pub(super) fn new(scenario: &Scenario, lineup: &Lineup, scores: &Scores) -> Result<Self> {
        let (world, strategies) = (scenario.test_world(sample::PATHS)?, &lineup.strategies);
        let first_positions = sample::first_positions_mwh(&world, strategies)?;
        let held_mwh = scenario.problem.market.initial_position;
        let mut scored: Vec<StrategyScore> = Vec::new();
        for (index, &strategy) in strategies.iter().enumerate() {
            let (policy, first_position) = (lineup.policies.get(index).copied(), first_positions[index]);
            let mut score = StrategyScore::new(strategy.name(), policy, index, scores, [held_mwh, first_position]);
            if ![score.profit, score.certainty_equivalent]
                .iter()
                .all(|figure| (figure.value + figure.std_error).is_finite())
            {
                return Err(Error::Failed(format!(
                    "the profit of {} is not finite: the world model's states overflow",
                    score.name
                )));
            }
            // Policies from different scenarios may share a name.
            while scored.iter().any(|earlier| earlier.name == score.name) {
                score.name.push('\'');
            }
            scored.push(score);
        }
        let gap = |(first, second): (usize, usize)| {
            let is_learned =
                [first, second].iter().any(|&index| scored[index].method.is_some_and(|method| method != Method::Exact));
            let difference = |measure: Measure| Difference::new(scores, measure, [first, second, second], is_learned);
            Gap {
                strategy: scored[first].name.clone(),
                against: scored[second].name.clone(),
                gross_profit: difference(Measure::GrossProfit),
                profit: difference(Measure::Profit),
                certainty_equivalent: difference(Measure::CertaintyEquivalent),
            }
        };
        let gaps = pairs(strategies.len()).into_iter().map(gap).collect();
        // Whatever else is wrong with a policy that should not be traded on has that one cause.
        let is_doubted =
            |index: usize| lineup.policies.get(index).is_some_and(|policy| policy.header.provenance.doubt.is_some());
        let trusted = scored.iter().enumerate().filter(|(index, _)| !is_doubted(*index));
        let of_policies = lineup.policies.iter().flat_map(|policy| policy.notices());
        let of_scores = trusted.flat_map(|(index, score)| score.notices(scenario, scores, index));
        let notices = Notice::joined(scenario.notices.iter().cloned().chain(of_policies).chain(of_scores));
        let mut summary = Self {
            version: crate::VERSION.to_owned(),
            seed: scenario.evaluation.seed,
            world: scenario.world().to_owned(),
            paths: scores.paths(),
            warnings: Notice::messages(&notices),
            notices,
            strategies: scored,
            gaps,
            audit: None,
            portfolio: None,
            frontier: Vec::new(),
            risk_on: scenario.problem.trader.risk_on,
            objective: scenario.problem.trader.objective,
            repeats: 0,
            timings: Timings::default(),
            scenario: scenario.record.clone(),
            drift_earnings: None,
            is_on_given_paths: matches!(world, World::Given(..)),
        };
        let best = summary.strategies.iter().position(|score| score.name == summary.best_benchmark().name);
        if let (Some(best), World::Law(dynamics)) = (best.filter(|_| !summary.traders().is_empty()), &world) {
            let sample = Sample::play(&world, &[strategies[0], strategies[best]], summary.seed)?;
            summary.drift_earnings = Some(sample.drift_earnings(dynamics));
        }
        Ok(summary)
    }
}

/// The indices of the strategies in each gap.
fn pairs(strategies: usize) -> Vec<(usize, usize)> {
    let traders = strategies - Benchmark::ALL.len();
    let mut pairs: Vec<_> =
        (0..traders).flat_map(|first| (first + 1..strategies).map(move |second| (first, second))).collect();
    pairs.sort_by_key(|&(_, second)| second >= traders);
    pairs
}

impl StrategyScore {
    fn new(
        name: &str,
        policy: Option<&Policy>,
        index: usize,
        scores: &Scores,
        [held_mwh, first_position]: [f64; 2],
    ) -> Self {
        let provenance = policy.map(|policy| &policy.header.provenance);
        Self {
            name: name.to_owned(),
            risk: scores.risk_eur(index),
            gross_profit: scores.level(Measure::GrossProfit, index),
            profit: scores.level(Measure::Profit, index),
            premium: scores.premium_eur(index),
            certainty_equivalent: scores.level(Measure::CertaintyEquivalent, index),
            imbalance_volume: scores.imbalance_mwh(index),
            value_at_risk: scores.tails[index].value_at_risk(),
            expected_shortfall: scores.tails[index].expected_shortfall(),
            first_trade: first_position - held_mwh,
            first_position,
            effective_paths: scores.effective_paths(index),
            share_at_limit: scores.share_at_limit(index),
            method: provenance.map(|solved| solved.method),
            solver_value: provenance.map(|solved| solved.solver_value_eur),
            solver_error: provenance.and_then(|solved| solved.solver_error_eur),
            fallbacks: (provenance
                .filter(|solved| solved.method != Method::Exact || solved.fallbacks != Fallbacks::default()))
            .map(|solved| solved.fallbacks),
            regret: None,
            upper_bound: None,
            most_regret: None,
            learning_sd: None,
            watches: policy.iter().flat_map(|policy| &policy.header.variables).map(|own| own.name.clone()).collect(),
        }
    }

    fn notices(&self, scenario: &Scenario, scores: &Scores, index: usize) -> Vec<Notice> {
        let (name, paths, mut notices) = (&self.name, scores.paths(), Vec::new());
        let reached = self.certainty_equivalent.std_error;
        if let Some(aim) = scenario.evaluation.std_error.filter(|&aim| reached > aim) {
            notices.push(notice!(
                "score.error_above_aim",
                "after {} paths the certainty equivalent of {name} has a standard error of {}, and not the {aim} of \
                 evaluation.std_error; raise evaluation.paths",
                format::count(paths),
                format::significant(reached, 2)
            ));
        }
        if self.effective_paths < FEW_PATHS.min(0.1 * paths as f64) {
            notices.push(notice!(
                "score.few_effective_paths",
                "the certainty equivalent of {name} rests on a few paths (effectively {:.0}), so it and its standard \
                 error are unreliable; lower trader.risk_aversion or raise evaluation.paths",
                self.effective_paths
            ));
        } else if scores.is_ruled_by_tail(index) {
            let or_else =
                if scenario.problem.is_mean_variance() { "" } else { ", or set trader.objective = \"mean-variance\"" };
            notices.push(notice!(
                "score.heavy_tail",
                "rare paths rule the certainty equivalent of {name}, so it may be too high by more than its standard \
                 error; lower trader.risk_aversion or raise evaluation.paths{or_else}"
            ));
        }
        if self.method.is_some() && self.share_at_limit > OFTEN_AT_LIMIT {
            let (share, [low, high]) =
                (format::percent(self.share_at_limit, 0), scenario.problem.dates[0].rules.position_limits_mwh);
            notices.push(notice!(
                "score.at_position_limit",
                "{share} of the positions of {name} sit at a limit of [{low}, {high}] MWh, so the limits shape its \
                 result"
            ));
        }
        notices.into_iter().map(|notice| notice.about(name)).collect()
    }
}
