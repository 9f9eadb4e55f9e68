//! The files and the page of a space-time correction.

use std::fmt;
use std::path::Path;

use super::correlation::{Correlation, Weather};
use crate::Result;
use crate::data::StagedFiles;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::spacetime::density::QUANTILES;
use crate::spacetime::{Correction, CorrectionSummary, DensityScore, ModelScore};
use crate::text::TextTable;
use crate::text::finding::chance;
use crate::text::format::{count, counted, estimate, or_dash, percent, significant, wrap};
use crate::verify::{skill, verdict};

/// How many steps the chart of forecasts shows, and how many densities share a chart.
const STEPS_SHOWN: usize = 96;
const DENSITIES_SHOWN: usize = 4;

impl Correction {
    /// Writes `corrected.csv`, `correlations.csv`, `coefficients.csv`, `summary.json`, `report.html` and `state.json`.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, mut files) = (folder.as_ref(), StagedFiles::default());
        self.forecasts().stage(&mut files, &folder.join("corrected.csv"))?;
        self.correlations().stage(&mut files, &folder.join("correlations.csv"))?;
        self.coefficients().stage(&mut files, &folder.join("coefficients.csv"))?;
        files.add_json(&folder.join("summary.json"), &self.summary)?;
        page(self).stage(&mut files, &folder.join("report.html"))?;
        // The state comes last, so that a run that fails can be repeated from the old one.
        files.add(&folder.join("state.json"), |out| out.write_all(self.state.to_json().as_bytes()))?;
        files.commit()
    }
}

impl CorrectionSummary {
    fn finding(&self) -> String {
        let steps = counted(self.lead_steps, "step");
        if self.cases == 0 {
            return format!("Corrected by {}, {steps} ahead. There is no new observation to score.", self.model);
        }
        let gain = skill(self.rmse_corrected, self.rmse_base);
        let own = self.models.iter().find(|score| score.name == self.model.to_string());
        format!(
            "Corrected by {}, the error (RMSE) {steps} ahead is {} {}, {}. It is {} against {} for the base forecast, \
             over {} observations at {} from {} on.",
            self.model,
            percent(gain.abs(), 1),
            if gain < 0.0 { "higher" } else { "lower" },
            chance(own.and_then(|score| score.against_base).is_some_and(|test| test.is_clear())),
            significant(self.rmse_corrected, 4),
            significant(self.rmse_base, 4),
            count(self.cases),
            counted(self.sites.len(), "site"),
            self.scored_from
        )
    }

    fn model_table(&self) -> TextTable {
        let row = |score: &ModelScore| {
            let settings = or_dash(score.tuning, |tuning| {
                let bandwidth = tuning.bandwidth_degrees.map(|degrees| format!(", {degrees}°")).unwrap_or_default();
                format!("{}, {}{bandwidth}", tuning.lags, tuning.forgetting)
            });
            let errors = [score.errors.rmse, score.errors.mae].map(|error| significant(error, 4));
            let tests = [score.against_base, score.against_ar, score.against_var].map(verdict);
            let gain = percent(skill(score.errors.rmse, self.rmse_base), 2);
            [score.name.clone()].into_iter().chain(errors).chain([gain]).chain(tests).chain([settings])
        };
        let header =
            ["Model", "RMSE", "MAE", "Gain", "t vs base", "t vs ar", "t vs var", "Lags, forgetting, bandwidth"];
        TextTable::of(&header, self.models.iter().map(row))
    }

    fn density_table(&self) -> TextTable {
        let row = |score: &DensityScore| {
            vec![
                score.name.to_string(),
                or_dash(score.crps, estimate),
                verdict(score.against_first),
                significant(score.pinball, 4),
                significant(score.winkler_90, 4),
                percent(score.coverage_90, 1),
                significant(score.sharpness, 3),
            ]
        };
        let header = ["Density", "CRPS", "t vs first", "Pinball", "Winkler 90%", "Inside 90%", "Quartile width"];
        TextTable::of(&header, self.densities.iter().map(row))
    }
}

impl fmt::Display for CorrectionSummary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", wrap(&self.finding()))?;
        if self.cases == 0 {
            return Ok(());
        }
        write!(out, "\n{}", self.model_table())?;
        if !self.densities.is_empty() {
            write!(out, "\n{}", self.density_table())?;
        }
        writeln!(out, "\nt is the Diebold-Mariano statistic: below -2, the row is clearly the better one.")
    }
}

fn page(correction: &Correction) -> Page {
    let summary = &correction.summary;
    let mut page = Page::new("Space-time correction", &summary.finding());
    page.warnings(&summary.warnings);
    page.figure("forecasts", &forecast_chart(correction), "The last steps at the first site.");
    if summary.cases > 0 {
        page.heading("Point forecasts").table(&summary.model_table()).paragraph(
            "Figures are in the unit of the input. Each t is the Diebold-Mariano statistic of the squared errors: \
             below -2 the model is clearly the better one. Against ar it shows the worth of the other sites, and \
             against var that of the weather.",
        );
        page.figure("gain-by-site", &gain_chart(summary), "How much each model lowers the RMSE of the base forecast.");
    }
    add_correlations(&mut page, summary, &correction.correlation_list());
    if summary.cases > 0 && !summary.densities.is_empty() {
        page.heading("Predictive densities").table(&summary.density_table());
        add_density_charts(&mut page, &summary.densities[..summary.densities.len().min(DENSITIES_SHOWN)]);
    }
    page
}

fn forecast_chart(correction: &Correction) -> Chart {
    let (history, site) = (&correction.history, &correction.history.sites[0]);
    let end = history.rows().min(history.known + correction.summary.lead_steps);
    let rows = end.saturating_sub(STEPS_SHOWN).max(history.training)..end;
    let mut chart = Chart::new(format!("Site {}", site.name), Axis::time("Time (UTC)"), Axis::linear("Power")).wide();
    if let Some(predictions) = &correction.predictions {
        for (label, level) in [("90%", 0), ("50%", 4)] {
            let span = |row: usize| {
                let prediction = predictions[[row - history.training, 0]].as_ref();
                let [low, high] = [level, QUANTILES - 1 - level]
                    .map(|i| prediction.map_or(f64::NAN, |p| p.quantiles[i] * site.capacity));
                Span { x: history.seconds(row) as f64, low, high }
            };
            chart = chart.band(label, rows.clone().map(span)).colour(Colour::Blue);
        }
    }
    let series = [
        ("Base", &history.forecast, Colour::Orange),
        ("Corrected", &correction.corrected, Colour::Blue),
        ("Observed", &history.observed, Colour::Black),
    ];
    series.into_iter().fold(chart, |chart, (label, shares, colour)| {
        chart
            .line(label, rows.clone().map(|row| (history.seconds(row) as f64, shares[[row, 0]] * site.capacity)))
            .colour(colour)
    })
}

fn gain_chart(summary: &CorrectionSummary) -> Chart {
    let chart =
        Chart::new("Gain by site", Axis::categories("Site", &summary.sites), Axis::linear("Fall in RMSE (%)")).wide();
    summary.models[1..].iter().fold(chart, |chart, model| {
        let pairs = model.rmse_by_site.iter().zip(&summary.models[0].rmse_by_site).enumerate();
        chart.points(&model.name, pairs.map(|(site, (&own, &base))| (site as f64, 100.0 * skill(own, base))))
    })
}

/// Shows the pair of sites where one best foretells the other.
fn add_correlations(page: &mut Page, summary: &CorrectionSummary, all: &[Correlation]) {
    let between_sites =
        all.iter().filter(|entry| entry.site != entry.neighbour && entry.lag > 0 && entry.weather == Weather::Any);
    let Some(best) = between_sites.max_by(|a, b| a.value.total_cmp(&b.value)) else { return };
    let (site, neighbour) = (&summary.sites[best.site], &summary.sites[best.neighbour]);
    page.heading("How errors travel").paragraph(&format!(
        "The strongest echo: the error at {site} against earlier errors at {neighbour}. correlations.csv has the other \
         pairs."
    ));
    let pair: Vec<_> =
        all.iter().filter(|entry| (entry.site, entry.neighbour) == (best.site, best.neighbour)).collect();
    let mut figure = |title: &str, belongs: fn(Weather) -> bool| {
        let curves = pair.chunk_by(|a, b| a.weather == b.weather);
        let curves: Vec<_> =
            curves.filter(|curve| curve[0].weather == Weather::Any || belongs(curve[0].weather)).collect();
        let empty = Chart::new(title, Axis::linear("Lag (steps)"), Axis::linear("Correlation").including(0.0));
        let chart = curves.iter().fold(empty.horizontal("", best.band), |chart, curve| {
            chart.line(&curve[0].weather.label(), curve.iter().map(|entry| (entry.lag as f64, entry.value)))
        });
        page.figure(title, &chart, "In all weather, unrelated white noise would stay under the dashed line.");
    };
    figure("By wind direction", |weather| matches!(weather, Weather::Sector(_)));
    if pair.iter().any(|entry| matches!(entry.weather, Weather::SpeedClass(_))) {
        figure("By wind speed", |weather| matches!(weather, Weather::SpeedClass(_)));
    }
}

fn add_density_charts(page: &mut Page, densities: &[DensityScore]) {
    let mut figure = |title: &str, axes: [&str; 2], caption: &str, points: fn(&DensityScore) -> Vec<(f64, f64)>| {
        let empty = Chart::new(title, Axis::linear(axes[0]), Axis::linear(axes[1]).including(0.0));
        let chart = densities.iter().fold(empty, |chart, score| chart.line(&score.name.to_string(), points(score)));
        page.figure(title, &chart, caption);
    };
    fn numbered(values: &[f64]) -> Vec<(f64, f64)> {
        (1..).map(f64::from).zip(values.iter().copied()).collect()
    }
    figure(
        "Reliability",
        ["Level (%)", "Share below, less the level (%)"],
        "A calibrated density lies at 0.",
        |score| {
            let gap = |step: usize| 100.0 * score.pit_histogram[..step].iter().sum::<f64>() - 5.0 * step as f64;
            (0..=20).map(|step| (5.0 * step as f64, gap(step))).collect()
        },
    );
    figure(
        "Ranks of the outcomes",
        ["Twentieth of the density", "Share"],
        "A calibrated density has 0.05 in each.",
        |score| numbered(&score.pit_histogram),
    );
    figure("By level of the forecast", ["Class, from low to high", "CRPS"], "Equally filled classes.", |score| {
        numbered(&score.crps_by_forecast)
    });
    figure("By period", ["Fifth of the time scored", "CRPS"], "", |score| numbered(&score.crps_by_period));
}
