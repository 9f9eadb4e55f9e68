//! The results that a release corrected. A case that an earlier one solved is reused unless it is among them.

use serde_json::Value;

struct Correction {
    /// The first release with the right result.
    since: &'static str,
    /// Whether it may change a case, given the full scenario that the earlier release stored.
    touches: fn(&Value) -> bool,
    sentence: &'static str,
}

const CORRECTIONS: &[Correction] = &[
    Correction {
        since: "0.2.0",
        touches: |scenario| {
            scenario["plant"]["curtailment"] == true && scenario["market"]["settlement"] == "single-price"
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
        touches: |scenario| aversion_times_energy(scenario) > 0.02,
        sentence: "the methods lsmc and exact could collapse at a high risk aversion",
    },
];

/// This holds for any two kinds that both have an uncertainty, since the world is of one kind only.
fn reads_uncertainty_of_another_kind(scenario: &Value) -> bool {
    let models = &scenario["models"];
    let world = &models[scenario["evaluation"]["world"].as_str().unwrap_or_default()];
    let is_misread = |model: &Value| model.get("uncertainty").is_some() && model["kind"] != world["kind"];
    models.as_object().is_some_and(|models| models.values().any(is_misread))
}

/// The risk aversion times the energy of a period at full output, in MWh/EUR.
fn aversion_times_energy(scenario: &Value) -> f64 {
    let number = |table: &str, key: &str| scenario[table][key].as_f64().unwrap_or(f64::INFINITY);
    number("trader", "risk_aversion") * number("plant", "capacity_mw") * (number("plant", "delivery_minutes") / 60.0)
}

/// What was corrected in this scenario's results after `version` solved it.
pub fn after(version: &str, scenario: &Value) -> Vec<&'static str> {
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
        let averse = serde_json::json!({
            "trader": { "risk_aversion": 0.01 },
            "plant": { "capacity_mw": 12.0, "delivery_minutes": 15.0 },
        });
        let counts = ["0.1.0", "0.1.9", "0.2.0", "0.10.0"].map(|version| after(version, &averse).len());
        assert_eq!(counts, [1, 1, 0, 0]);
    }
}
