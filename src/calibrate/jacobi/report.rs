//! The tables and pages of the Jacobi model.

use std::fmt;

use crate::calibrate::jacobi::{Band, Calibration, Candidate, HeldOutScores, Intervals, Likelihood, Simulation};
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::format::{count, counted, estimate, fixed, interval, or_dash, percent, significant, wrap};
use crate::{Estimate, Interval};

const PATHS_SHOWN: usize = 5;

fn form(candidate: &Candidate) -> String {
    let tracking = if candidate.parameters.tracking { "tracking" } else { "no tracking" };
    let corrected = if candidate.parameters.bias.is_some() { ", corrected" } else { "" };
    format!("{tracking}{corrected}{}", if candidate.chosen { " *" } else { "" })
}

fn in_percent(share: Estimate) -> String {
    estimate(Estimate::new(100.0 * share.value, 100.0 * share.std_error))
}

impl Band {
    fn mean_width(&self) -> f64 {
        self.high.iter().zip(&self.low).map(|(high, low)| high - low).sum::<f64>() / self.low.len() as f64
    }
}

impl Calibration {
    fn held_out(&self) -> Option<&HeldOutScores> {
        self.candidates.iter().find(|one| one.chosen)?.held_out.as_ref()
    }

    /// Whether the bands held on days that the fit has not seen.
    fn finding(&self) -> String {
        let Some(scores) = self.held_out() else {
            return "The Jacobi model was fitted, but no day was held out to check its bands on.".to_owned();
        };
        format!(
            "On {} that the fit has not seen, the model's 90% band held {}% of the outputs. On average it was {} of \
             the capacity wide.",
            counted(self.data.held_out_days, "day"),
            in_percent(scores.coverage_90),
            percent(scores.width_90, 1)
        )
    }

    /// What was fitted to what, in a few sentences.
    fn summary(&self) -> String {
        let (data, parameters) = (&self.data, self.model.parameters);
        let mut text = format!(
            "Jacobi model {} tracking for {:?}, by the {} likelihood: {}.\n\
             Fitted to {} transitions of {} minutes on {} days; the forecast has a value every {} minutes.\n\
             Gaps: {}. Curtailed days: {}.",
            if parameters.tracking { "with" } else { "without" },
            self.provider,
            self.likelihood,
            self.convergence,
            count(data.transitions),
            significant(data.step_minutes, 2),
            count(data.training_days),
            significant(data.forecast_step_minutes, 2),
            count(data.gaps),
            count(data.curtailed_days.len()),
        );
        text.extend(parameters.bias.map(|bias| {
            format!(
                "\nCorrected forecast, in shares of the capacity: {:.4} x forecast {:+.4}.",
                bias.slope, bias.intercept
            )
        }));
        text
    }

    /// How to read [`score_table`](Self::score_table).
    fn score_legend(&self) -> String {
        format!(
            "Scores on {} days from {} on, of models fitted before then, best first.\n\
             Each day is forecast whole. Sizes are in percent of the capacity, and ± gives the standard error.",
            count(self.data.held_out_days),
            self.held_out_from.unwrap_or_default()
        )
    }

    /// The estimates.
    fn parameter_table(&self) -> TextTable {
        let (own, start, other) = (self.model.parameters, self.start_values, self.other_likelihood);
        let other_name = if self.likelihood == Likelihood::Beta { Likelihood::Lamperti } else { Likelihood::Beta };
        let mut table =
            TextTable::new(["Parameter", "Estimate", "95% interval", &format!("By {other_name}"), "Start value"]);
        let mut line = |name: &str, values: [f64; 3], pick: fn(Intervals) -> Interval| {
            let [value, by_other, start] = values.map(|value| significant(value, 4));
            table.row([name.to_owned(), value, or_dash(self.intervals.map(pick), interval), by_other, start]);
        };
        line("theta0 (per day)", [own.theta0, other.theta0, start.theta0], |all| all.theta0);
        line("alpha", [own.alpha, other.alpha, start.alpha], |all| all.alpha);
        let products = [self.alpha_theta0, other.alpha_theta0, start.alpha_theta0];
        line("alpha*theta0 (per day)", products, |all| all.alpha_theta0);
        line("delta (days)", [own.delta, f64::NAN, f64::NAN], |all| all.delta);
        table.row(["epsilon", &own.epsilon.to_string(), "-", "-", "-"]);
        table
    }

    /// The candidates by AIC. A star marks the fitted model.
    fn ranking_table(&self) -> TextTable {
        let line = |candidate: &Candidate| {
            let [theta0, alpha] = [candidate.parameters.theta0, candidate.parameters.alpha];
            let [aic, bic] = [candidate.aic, candidate.bic].map(|criterion| fixed(criterion, 1));
            [
                candidate.provider.clone(),
                form(candidate),
                significant(theta0, 3),
                significant(alpha * theta0, 3),
                aic,
                bic,
            ]
        };
        TextTable::of(&["Forecast", "Model", "theta0", "alpha*theta0", "AIC", "BIC"], self.candidates.iter().map(line))
    }

    /// The candidates by their CRPS on the held-out days. None if no day was held out.
    fn score_table(&self) -> Option<TextTable> {
        let mut scored: Vec<_> = self.candidates.iter().filter_map(|one| Some((one, one.held_out.as_ref()?))).collect();
        scored.sort_by(|a, b| a.1.crps.value.total_cmp(&b.1.crps.value));
        let header = ["Forecast", "Model", "CRPS (%)", "RMSE (%)", "In 90% band (%)", "Width (%)"];
        let rows = scored.iter().map(|(one, scores)| {
            let [rmse, width] = [scores.errors.rmse, scores.width_90].map(|share| fixed(100.0 * share, 1));
            [one.provider.clone(), form(one), in_percent(scores.crps), rmse, in_percent(scores.coverage_90), width]
        });
        (!scored.is_empty()).then(|| TextTable::of(&header, rows))
    }

    /// The report as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        let mut page = Page::new("Calibration of the Jacobi model", &self.finding());
        page.warnings(&self.warnings).paragraph(&self.summary()).table(&self.parameter_table());
        page.heading("Models and forecasts")
            .paragraph("All on the same transitions, best first. A star marks the fitted model.")
            .table(&self.ranking_table());
        if let Some(scores) = self.score_table() {
            page.heading("Held-out days").paragraph(&self.score_legend()).table(&scores);
        }
        let title = if self.data.held_out_days > 0 { "The last held-out days" } else { "The last training days" };
        page.figure(
            "days",
            &fan_chart(title, &self.last_days),
            "Each day's bands start afresh from the forecast alone.",
        );
        if let Some(scores) = self.held_out() {
            let densities = scores.pit_histogram.iter().map(|share| share * scores.pit_histogram.len() as f64);
            let chart = Chart::new(
                "PIT histogram",
                Axis::linear("Forecast probability of a lower output"),
                Axis::linear("Density"),
            );
            let chart = chart.bins("Held-out outputs", 0.0, 1.0, densities).horizontal("Calibrated", 1.0);
            page.figure("pit", &chart, "High ends mean bands that are too narrow, and a slope means a bias.");
        }
        if !self.data.curtailed_days.is_empty() {
            page.details("Curtailed days", &self.data.curtailed_days.join("\n"));
        }
        page.details("Fitted model", &self.model.to_toml()).to_html()
    }
}

/// Bands, paths, forecast and output of one or more spans, with a break between them.
fn fan_chart(title: &str, spans: &[Simulation]) -> Chart {
    let series = |values: &dyn Fn(&Simulation) -> &[f64]| {
        let mut points = Vec::new();
        for span in spans {
            let known = span.times.iter().zip(values(span)).filter(|(_, value)| !value.is_nan());
            points.extend(known.map(|(time, &value)| (time.as_second() as f64, value)).chain([(f64::NAN, f64::NAN)]));
        }
        points
    };
    let first = &spans[0];
    let unit = if first.capacity_mw.is_some() { "Output (MW)" } else { "Output (share of capacity)" };
    let mut chart = Chart::new(title, Axis::time("Time (UTC)"), Axis::linear(unit).including(0.0)).wide();
    for (index, band) in first.bands.iter().enumerate() {
        let edges = series(&|span| &span.bands[index].low).into_iter().zip(series(&|span| &span.bands[index].high));
        let label = format!("{} band", percent(band.coverage, 0));
        chart = chart.band(&label, edges.map(|((x, low), (_, high))| Span { x, low, high })).colour(Colour::Sky);
    }
    if !first.paths.is_empty() {
        let paths = (0..first.paths.len().min(PATHS_SHOWN)).map(|index| series(&|span| &span.paths[index]));
        chart = chart.paths("Paths", paths).colour(Colour::Grey);
    }
    chart = chart.line("Mean", series(&|span| &span.mean)).colour(Colour::Blue);
    chart = chart.line("Forecast", series(&|span| &span.forecast)).colour(Colour::Black).dashed();
    if first.observed.iter().any(|value| !value.is_nan()) {
        chart = chart.line("Realised", series(&|span| &span.observed)).colour(Colour::Vermilion);
    }
    chart
}

impl Simulation {
    /// How far the output may stray from the forecast, by the band nearest to 90%.
    fn finding(&self) -> String {
        let distance = |band: &Band| (band.coverage - 0.9).abs();
        let Some(band) = self.bands.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
            return String::new();
        };
        let held =
            band.realised_coverage.map(|share| format!(" It held {} of the realised outputs.", percent(share, 1)));
        format!(
            "With {} probability, the output lies in a band that is on average {} {} wide.{}",
            percent(band.coverage, 0),
            significant(band.mean_width(), 3),
            if self.capacity_mw.is_some() { "MW" } else { "of the capacity" },
            held.unwrap_or_default()
        )
    }

    /// Each band's mean width and realised coverage.
    fn band_table(&self) -> TextTable {
        let width = if self.capacity_mw.is_some() { "Mean width (MW)" } else { "Mean width" };
        let rows = self.bands.iter().map(|band| {
            let inside = or_dash(band.realised_coverage, |share| percent(share, 1));
            [percent(band.coverage, 0), significant(band.mean_width(), 3), inside]
        });
        TextTable::of(&["Band", width, "Realised outputs inside"], rows)
    }

    /// The fan chart as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        let chart = fan_chart("Output around the forecast", std::slice::from_ref(self));
        let caption = "The Jacobi model's bands and first paths. They do not depend on the realised output.";
        Page::new("Simulated output", &self.finding())
            .warnings(&self.warnings)
            .figure("fan", &chart, caption)
            .table(&self.band_table())
            .to_html()
    }
}

impl fmt::Display for Calibration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n\n{}\n\n{}", wrap(&self.finding()), self.summary(), self.parameter_table())?;
        write!(
            out,
            "All models on the same transitions, best first; * marks the fitted one:\n\n{}",
            self.ranking_table()
        )?;
        self.score_table().map_or(Ok(()), |scores| write!(out, "\n{}\n\n{scores}", self.score_legend()))
    }
}

impl fmt::Display for Simulation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}\n\n{}", wrap(&self.finding()), self.band_table())
    }
}
