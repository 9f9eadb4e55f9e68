//! The results that a release corrected. A case that an earlier one solved is reused unless it is among them.

use crate::market::PowerCurve;
use crate::market::settlement::SettlementKind;
use crate::scenario::NamedModel;
use crate::{Method, Scenario};

struct Correction {
    /// The first release with the right result.
    since: &'static str,
    /// Whether it may change a case.
    touches: fn(&Scenario) -> bool,
    sentence: &'static str,
}

const CORRECTIONS: &[Correction] = &[
    Correction {
        since: "0.2.0",
        touches: |scenario| {
            scenario.problem.plant.curtailment
                && scenario.description.market.settlement == Some(SettlementKind::SinglePrice)
        },
        sentence: "under a single price, the plant no longer knows the imbalance price when it curtails",
    },
    Correction {
        since: "0.2.0",
        touches: reads_uncertainty_of_another_kind,
        sentence: "the uncertainty is now converted between models of different kinds",
    },
    Correction {
        since: "0.2.0",
        touches: |Scenario { problem, .. }| problem.trader.risk_aversion * problem.production.full_output_mwh > 0.02,
        sentence: "the methods lsmc and exact could collapse at a high risk aversion",
    },
    Correction {
        since: "0.2.0",
        touches: may_have_a_kink,
        sentence: "the methods lsmc and exact lost value near a cut-out, a price of 0 with curtailment, or a max_trade",
    },
    Correction {
        since: "0.3.0",
        touches: |Scenario { problem, .. }| problem.market.balance_band.is_some(),
        sentence: "the centre of the balance band could be several MWh off near a cut-out",
    },
    Correction {
        since: "0.3.0",
        touches: |Scenario { problem, .. }| {
            let has_jumps =
                |date| problem.market.price_model.brownian().is_some_and(|law| law.jump_rate.at(date) > 0.0);
            problem.market.settlement.imbalance_spike_share > 0.0 || has_jumps(problem.dates.len() - 1)
        },
        sentence: "under spikes or jumps, a certainty equivalent could be too high",
    },
];

/// This holds for any two kinds that both have an uncertainty, since the world is of one kind only.
fn reads_uncertainty_of_another_kind(scenario: &Scenario) -> bool {
    let kind = |named: &NamedModel| named.law.as_ref()?.law_keys().map(|(kind, _)| kind);
    let world = kind(&scenario.models[scenario.world]);
    scenario.models.iter().filter_map(kind).any(|own| own.has_shape() && Some(own) != world)
}

fn may_have_a_kink(Scenario { problem, solver, .. }: &Scenario) -> bool {
    let has_cut_out = matches!(problem.plant.curve, PowerCurve::Table { .. });
    let is_capped = problem.market.max_trade.values().iter().any(|most| most.is_finite());
    solver.method != Method::Paper && (problem.plant.curtailment || has_cut_out || is_capped)
}

/// What was corrected in this scenario's results after `version` solved it.
pub fn after(version: &str, scenario: &Scenario) -> Vec<&'static str> {
    let applies = |correction: &&Correction| is_before(version, correction.since) && (correction.touches)(scenario);
    CORRECTIONS.iter().filter(applies).map(|correction| correction.sentence).collect()
}

pub fn is_before(version: &str, other: &str) -> bool {
    let numbers = |version: &str| version.split(['.', '-']).map_while(|part| part.parse().ok()).collect::<Vec<u64>>();
    numbers(version) < numbers(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_correction_touches_only_the_releases_before_it() {
        let changed = |key, value| crate::ScenarioDraft::example().set(key, value).unwrap().check().unwrap();
        let changes = [("trader.risk_aversion", "0.03"), ("market.max_trade", "0.1"), ("plant.curtailment", "true")];
        for (key, value) in changes {
            let counts =
                ["0.1.0", "0.1.9", "0.2.0", "0.10.0"].map(|version| after(version, &changed(key, value)).len());
            assert_eq!(counts, [1, 1, 0, 0], "{key}");
        }
        assert!(after("0.1.0", &changed("market.drift", "0.1")).is_empty());
    }
}
