//! The experiment of Tankov and Tinsi, and the audit of its result.

mod placebo;
mod report;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::monitor::{Quiet, checkpoint};
use crate::setting::Setting;
use crate::summary::{GapSplit, Summary};
use crate::{Estimate, Method, Monitor, Policy, Result, RunOptions, Scenario, ScenarioDraft};
use placebo::Placebo;

const METHODS: [Method; 3] = [Method::Paper, Method::Lsmc, Method::Exact];
/// These are our choice. The one drift that the paper's text cites is the first of the [`RISING_DRIFTS`].
const DRIFTS: [f64; 3] = [-0.5, 0.0, 0.5];
const RISING_DRIFTS: [f64; 6] = [0.0433, 0.125, 0.25, 0.5, 1.0, 2.0];
/// The paper does not list its levels. These lie around its fitted 0.032.
const UNCERTAINTIES: [f64; 5] = [0.008, 0.016, 0.032, 0.064, 0.128];
const LEARNING_PATHS: [usize; 4] = [50_000, 200_000, 800_000, 3_200_000];
const PUBLISHED: Case = Case { method: Method::Paper, drift: 0.5, uncertainty: 0.032, learning_paths: 200_000 };
const SPEED: f64 = 0.16;
/// With control variates, these are as precise as the paper's million. The policies of `paper` need twice as many.
const TEST_PATHS: usize = 65_536;
const CASES_AT_ONCE: usize = 8;

/// How thoroughly to reproduce.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReproduceOptions {
    /// Every case is learned and scored on this many seeds, from 2 to 100. The default is 5.
    pub seeds: usize,
    /// A trial of the machinery with two levels of uncertainty and a twentieth of the paths. Its figures
    /// are not the paper's.
    pub quick: bool,
}

impl Default for ReproduceOptions {
    fn default() -> Self {
        Self { seeds: 5, quick: false }
    }
}

/// One setting of the published experiment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Case {
    /// The solver.
    pub method: Method,
    /// The price's drift, in EUR/MWh per hour.
    pub drift: f64,
    /// Model A's first uncertainty. B's volatility matches it.
    pub uncertainty: f64,
    /// The learning paths, where the method has any.
    pub learning_paths: usize,
}

/// A against B in one case. Each figure is a mean over seeds, so its error covers learning and scoring.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The setting.
    #[serde(flatten)]
    pub case: Case,
    /// The mean gross profit of A, in EUR.
    pub gross_profit_a: Estimate,
    /// That of B.
    pub gross_profit_b: Estimate,
    /// The paper's measure: A's lead in gross profit, in percent of B's.
    pub gross_gap_percent: Estimate,
    /// The certainty equivalent of A, in EUR.
    pub certainty_equivalent_a: Estimate,
    /// That of B.
    pub certainty_equivalent_b: Estimate,
    /// A's lead in certainty equivalent, in EUR.
    pub certainty_equivalent_gap: Estimate,
}

/// The causes of the gap in one audited run.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AuditedCase {
    /// `published` or `harsh`.
    pub scenario: String,
    /// The solver.
    pub method: Method,
    /// The gap in certainty equivalent and its parts, on the first seed.
    pub split: GapSplit,
}

/// All that [`reproduce`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reproduction {
    /// The version of windbid.
    pub version: String,
    /// The number of seeds behind each comparison.
    pub seeds: usize,
    /// Whether this was only a trial.
    pub quick: bool,
    /// Each method, drift and level of uncertainty.
    pub study: Vec<Comparison>,
    /// The published case with more and fewer learning paths.
    pub learning_paths: Vec<Comparison>,
    /// The published case at other drifts.
    pub drifts: Vec<Comparison>,
    /// The published case with A replaced by B plus a state variable of noise.
    pub placebo: Vec<Comparison>,
    /// The published case and the harsh one, audited.
    pub audits: Vec<AuditedCase>,
}

/// Runs the study of Tankov and Tinsi under all three methods, and the checks that explain its result.
pub fn reproduce(options: &ReproduceOptions, monitor: &dyn Monitor) -> Result<Reproduction> {
    Setting("seeds").check_range(Some(options.seeds), 2, 100)?;
    let lab = Lab { options, monitor };
    let published = Case { learning_paths: lab.scaled(PUBLISHED.learning_paths), ..PUBLISHED };
    let levels = if options.quick { &UNCERTAINTIES[1..3] } else { &UNCERTAINTIES };
    let study = METHODS.iter().flat_map(|&method| {
        DRIFTS.iter().flat_map(move |&drift| {
            levels.iter().map(move |&uncertainty| Case { method, drift, uncertainty, ..published })
        })
    });
    let sizes = [Method::Paper, Method::Lsmc]
        .into_iter()
        .flat_map(|method| LEARNING_PATHS.map(|paths| Case { method, learning_paths: lab.scaled(paths), ..published }));
    let placebos = METHODS[..2].iter().flat_map(|&method| DRIFTS.map(|drift| Case { method, drift, ..published }));
    let drifts = METHODS[..2].iter().flat_map(|&method| RISING_DRIFTS.map(|drift| Case { method, drift, ..published }));
    Ok(Reproduction {
        version: crate::VERSION.to_owned(),
        seeds: options.seeds,
        quick: options.quick,
        study: lab.compare_all("study", study, |_| ())?,
        learning_paths: lab.compare_all("learning paths", sizes, |_| ())?,
        drifts: lab.compare_all("drifts", drifts, |_| ())?,
        placebo: lab.compare_all("placebo", placebos, |scenario| {
            scenario.models[0].law = scenario.models[1].law.clone().map(|model| Arc::new(Placebo(model)) as _)
        })?,
        audits: lab.audits(published)?,
    })
}

struct Lab<'a> {
    options: &'a ReproduceOptions,
    monitor: &'a dyn Monitor,
}

impl Lab<'_> {
    fn scaled(&self, paths: usize) -> usize {
        if self.options.quick { paths / 20 } else { paths }
    }

    fn sized(&self, draft: ScenarioDraft, method: Method, learning_paths: usize) -> Result<Scenario> {
        draft
            .set("solver.method", &method.to_string())?
            .set("solver.paths", &learning_paths.to_string())?
            .set("solver.resolution", if self.options.quick { "0.5" } else { "1" })?
            .set("evaluation.paths", &self.scaled(1_000_000).to_string())?
            .check()
    }

    fn scenario(&self, case: Case) -> Result<Scenario> {
        let draft = ScenarioDraft::example()
            .set("market.drift", &case.drift.to_string())?
            .set("market.position_limits", if case.drift == 0.0 { "[-1, 1]" } else { "[-5, 5]" })?
            .set("models.A.uncertainty", &case.uncertainty.to_string())?
            .set("models.B.volatility", &(SPEED * case.uncertainty.sqrt()).to_string())?;
        self.sized(draft, case.method, case.learning_paths)
    }

    fn compare_all(
        &self,
        stage: &str,
        cases: impl Iterator<Item = Case>,
        alter: impl Fn(&mut Scenario) + Sync,
    ) -> Result<Vec<Comparison>> {
        let (cases, started): (Vec<Case>, _) = (cases.collect(), AtomicUsize::new(0));
        let compare = |&case: &Case| {
            checkpoint(self.monitor, stage, started.fetch_add(1, Ordering::Relaxed), cases.len())?;
            let mut scenario = self.scenario(case)?;
            alter(&mut scenario);
            Ok(Comparison::of(case, &self.summaries(scenario)?))
        };
        // Side by side, cases fill each other's serial parts. The memory bounds how many may be.
        let parts =
            cases.par_chunks(cases.len().div_ceil(CASES_AT_ONCE)).flat_map_iter(|part| part.iter().map(compare));
        parts.collect()
    }

    /// One summary for each seed.
    fn summaries(&self, mut scenario: Scenario) -> Result<Vec<Summary>> {
        let mut policies: Vec<Policy> = Vec::new();
        let paths = if scenario.solver.method == Method::Paper { 2 * TEST_PATHS } else { TEST_PATHS };
        (scenario.evaluation.paths, scenario.evaluation.is_controlled) = (self.scaled(paths), true);
        let on_seed = |seed: u64| {
            scenario.evaluation.seed = seed;
            // The exact policies do not depend on the seed.
            if policies.is_empty() || scenario.solver.method != Method::Exact {
                policies = scenario.solve_all(seed, &Quiet(self.monitor))?;
            }
            scenario.evaluate(&policies.iter().collect::<Vec<_>>(), &Quiet(self.monitor))
        };
        (1..=self.options.seeds as u64).map(on_seed).collect()
    }

    fn audits(&self, published: Case) -> Result<Vec<AuditedCase>> {
        let harsh = ScenarioDraft::parse(include_str!("../../scenarios/harsh.toml"))?;
        let scenarios = [
            ("published", self.scenario(published)?),
            ("published", self.scenario(Case { method: Method::Lsmc, ..published })?),
            ("harsh", self.sized(harsh.clone(), Method::Paper, published.learning_paths)?),
            ("harsh", self.sized(harsh, Method::Lsmc, published.learning_paths)?),
        ];
        let mut audited = Vec::new();
        for (index, (name, scenario)) in scenarios.iter().enumerate() {
            checkpoint(self.monitor, "audit", index, scenarios.len())?;
            let audit =
                scenario.run(&RunOptions { audit: true, ..RunOptions::default() }, &Quiet(self.monitor))?.summary.audit;
            let splits = audit.into_iter().flat_map(|audit| audit.splits);
            audited.extend(splits.map(|split| AuditedCase {
                scenario: (*name).to_owned(),
                method: scenario.solver.method,
                split,
            }));
        }
        Ok(audited)
    }
}

impl Comparison {
    fn of(case: Case, summaries: &[Summary]) -> Self {
        let mean = |figure: fn(&Summary) -> f64| Estimate::mean_of(&summaries.iter().map(figure).collect::<Vec<_>>());
        Self {
            case,
            gross_profit_a: mean(|run| run.strategies[0].gross_profit.value),
            gross_profit_b: mean(|run| run.strategies[1].gross_profit.value),
            gross_gap_percent: mean(|run| run.gaps[0].gross_profit.percent.map_or(f64::NAN, |percent| percent.value)),
            certainty_equivalent_a: mean(|run| run.strategies[0].certainty_equivalent.value),
            certainty_equivalent_b: mean(|run| run.strategies[1].certainty_equivalent.value),
            certainty_equivalent_gap: mean(|run| run.gaps[0].certainty_equivalent.absolute.value),
        }
    }
}
