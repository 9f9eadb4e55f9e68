//! The files and the page of a joint model and its scenarios.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::Serialize;

use crate::data::StagedFiles;
use crate::numerics::bootstrap::sorted_quantile;
use crate::report::chart::{Axis, Chart, Colour};
use crate::report::page::Page;
use crate::spacetime::{CopulaScore, JointFit, JointModel, JointSummary, ScenarioSummary, Scenarios};
use crate::text::TextTable;
use crate::text::finding::chance;
use crate::text::format::{count, estimate, fixed, or_dash, significant, wrap};
use crate::verify::verdict;
use crate::{Notice, Result};

const PATHS_SHOWN: usize = 12;
const SITES_SHOWN: usize = 6;

/// Scenarios, with the fit that they were drawn from if it is new. It serializes as the two summaries.
#[derive(Clone, Copy, Serialize)]
pub struct ScenarioReport<'a> {
    fit: Option<&'a JointSummary>,
    scenarios: &'a ScenarioSummary,
    #[serde(skip)]
    model: Option<&'a JointModel>,
    #[serde(skip)]
    drawn: &'a Scenarios,
}

impl<'a> ScenarioReport<'a> {
    /// Puts the two together.
    pub fn new(fit: Option<&'a JointFit>, drawn: &'a Scenarios) -> Self {
        Self { fit: fit.map(|fit| &fit.summary), scenarios: &drawn.summary, model: fit.map(|fit| &fit.model), drawn }
    }

    /// Writes `scenarios.csv`, `summary.json` and `report.html`, and the model of a new fit as `joint.json`.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, mut files) = (folder.as_ref(), StagedFiles::default());
        if let Some(model) = self.model {
            files.add(&folder.join("joint.json"), |out| out.write_all(model.to_json().as_bytes()))?;
        }
        self.drawn.frame().stage(&mut files, &folder.join("scenarios.csv"))?;
        files.add_json(&folder.join("summary.json"), self)?;
        page(self).stage(&mut files, &folder.join("report.html"))?;
        files.commit()
    }

    /// How much power the scenarios give, and whether a new fit gains from linking the sites.
    fn finding(&self) -> String {
        let totals = sums_by_time(self.drawn, |_| true);
        let mean = |path: usize| totals.values().map(|sum| sum[2 + path]).sum::<f64>() / totals.len() as f64;
        let mut means: Vec<f64> = (0..self.scenarios.paths).map(mean).collect();
        means.sort_unstable_by(f64::total_cmp);
        let [low, high] = [0.05, 0.95].map(|level| significant(sorted_quantile(&means, level), 3));
        format!(
            "In 90% of the scenarios, the power of all sites together averages {low} to {high} over the forecast run.{}",
            self.fit.and_then(JointSummary::finding).unwrap_or_default()
        )
    }

    /// The warnings of both, each once.
    pub fn warnings(&self) -> Vec<String> {
        Notice::messages(&self.notices())
    }

    /// The same, each with its code.
    pub fn notices(&self) -> Vec<Notice> {
        let earlier = self.fit.map_or(&[][..], |fit| &fit.notices);
        earlier
            .iter()
            .chain(self.scenarios.notices.iter().filter(|notice| !earlier.contains(notice)))
            .cloned()
            .collect()
    }
}

impl ScenarioSummary {
    fn extent(&self) -> String {
        let Self { copula, from, conditioned_on, .. } = self;
        let (paths, values) = (count(self.paths), count(self.values));
        format!(
            "Drew {paths} scenarios of {values} values from {from}, by the {copula} copula, given {conditioned_on} \
             observations."
        )
    }
}

impl JointSummary {
    fn finding(&self) -> Option<String> {
        let test = self.copulas.iter().find(|score| score.name == self.copula)?.log_score_against_time_only?;
        Some(format!(
            " By its log score, the {} copula fits later runs {} than independent sites do, {}.",
            self.copula,
            if test.statistic < 0.0 { "better" } else { "worse" },
            chance(test.is_clear())
        ))
    }

    fn extent(&self) -> String {
        let (sites, fitted, scored) = (self.neighbours.len(), count(self.runs_fitted), count(self.runs_scored));
        format!(
            "Fitted on {fitted} forecast runs of {} leads, and scored on {scored} later ones; sites: {sites}.",
            self.leads
        )
    }

    fn copula_table(&self) -> TextTable {
        let row = |score: &CopulaScore| {
            let [log, energy, total] =
                [score.log_score, score.energy_score, score.total_crps].map(|mean| or_dash(mean, estimate));
            let tests = [score.log_score_against_time_only, score.energy_score_against_time_only];
            let [log_test, energy_test] = tests.map(verdict);
            vec![score.name.to_string(), count(score.parameter_count), log, log_test, energy, energy_test, total]
        };
        TextTable::of(
            &["Copula", "Parameters", "Log score", "t", "Energy score", "t", "CRPS of the total"],
            self.copulas.iter().map(row),
        )
    }
}

impl fmt::Display for ScenarioReport<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n\n{}", wrap(&self.finding()), wrap(&self.scenarios.extent()))?;
        if let Some(fit) = self.fit {
            let note =
                "t is the Diebold-Mariano statistic against time-only: below -2, the row is clearly the better one.";
            writeln!(out, "{}\n\n{}\n{note}", fit.extent(), fit.copula_table())?;
        }
        Ok(())
    }
}

fn page(report: &ScenarioReport) -> Page {
    let (mut page, scenarios) = (Page::new("Joint scenarios", &report.finding()), report.drawn);
    page.warnings(&report.warnings()).paragraph(&report.scenarios.extent());
    page.figure(
        "total",
        &fan("All sites together", scenarios, |_| true).wide(),
        "The sum over the sites that have a forecast.",
    );
    for (index, site) in scenarios.history.sites.iter().enumerate().take(SITES_SHOWN) {
        if scenarios.cells.iter().any(|cell| cell[1] == index) {
            page.figure(&site.name, &fan(&format!("Site {}", site.name), scenarios, |other| other == index), "");
        }
    }
    if let Some(fit) = report.fit {
        page.heading("Copulas").paragraph(&fit.extent()).table(&fit.copula_table()).paragraph(&format!(
            "Lower is better. Each t is the Diebold-Mariano statistic of the score to its left against time-only, \
             which takes the sites to be independent. The energy score separates copulas poorly, so judge by the log \
             score too. The latent values have a mean square of {}; calibrated marginals give 1.",
            fixed(fit.latent_variance, 3)
        ));
        let name = |site: &Option<String>| or_dash(site.clone(), |name| name);
        let links = fit.neighbours.iter().map(|own| [own.site.clone(), name(&own.west), name(&own.north)]);
        page.heading("Neighbours").table(&TextTable::of(&["Site", "First (west)", "Second (north)"], links));
    }
    page
}

/// At each time the forecast, the outcome and then each path, summed over the sites that are `included`.
fn sums_by_time(scenarios: &Scenarios, included: impl Fn(usize) -> bool) -> BTreeMap<i64, Vec<f64>> {
    let history = &scenarios.history;
    let mut sums: BTreeMap<i64, Vec<f64>> = BTreeMap::new();
    for (&at, shares) in scenarios.cells.iter().zip(scenarios.shares.columns()).filter(|(at, _)| included(at[1])) {
        let sum = sums.entry(history.seconds(at[0])).or_insert_with(|| vec![0.0; 2 + shares.len()]);
        let values = [&history.forecast[at], &history.observed[at]].into_iter().chain(shares);
        sum.iter_mut().zip(values).for_each(|(sum, share)| *sum += share * history.sites[at[1]].capacity);
    }
    sums
}

fn fan(title: &str, scenarios: &Scenarios, included: impl Fn(usize) -> bool) -> Chart {
    let sums = sums_by_time(scenarios, included);
    let series = |place: usize| sums.iter().map(move |(&time, sum)| (time as f64, sum[place]));
    let chart = Chart::new(title, Axis::time("Time (UTC)"), Axis::linear("Power").including(0.0))
        .fan(sums.iter().map(|(&time, sum)| (time as f64, sum[2..].to_vec())));
    let chart =
        chart.paths("Scenarios", (2..2 + scenarios.summary.paths.min(PATHS_SHOWN)).map(series)).colour(Colour::Blue);
    chart.line("Forecast", series(0)).colour(Colour::Orange).line("Observed", series(1)).colour(Colour::Black)
}
