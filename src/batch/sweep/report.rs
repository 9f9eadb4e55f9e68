//! The page of a sweep: how the scores move along each thing that it varies.

use super::SweepReport;
use super::cases::{self, Cases, GridKey};
use super::gather::Scores;
use crate::Estimate;
use crate::data::document::number;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::format;

/// More names than this would not fit under a chart.
const MAX_CATEGORIES: usize = 24;
const MAX_FAILURES_SHOWN: usize = 20;

/// The cases that differ from one case in a single key, or in their entry of the list.
struct Slice {
    name: String,
    axis: Axis,
    /// The place on the axis and the index of each case.
    cases: Vec<(f64, usize)>,
    is_numeric: bool,
}

pub fn page(cases: &Cases, scores: &Scores, report: &SweepReport) -> Page {
    let mut page = Page::new("Sweep over scenarios");
    let failures = report.failed.iter().take(MAX_FAILURES_SHOWN);
    let failures =
        failures.map(|failure| format!("Case {} ({}) failed: {}", failure.case, failure.label, failure.error));
    page.paragraph(&format!(
        "{} of {} cases have results. results.csv holds their figures, and cases.csv their folders, warnings and \
         errors.",
        format::count(report.cases - report.failed.len()),
        format::count(report.cases)
    ))
    .warnings(&report.warnings.iter().cloned().chain(failures).collect::<Vec<_>>());
    let Some(&reference) = scores.case_indices.first() else { return page };
    let mut slices: Vec<Slice> = (0..cases.grid.len()).map(|place| Slice::along_key(cases, place, reference)).collect();
    slices.retain(|slice| slice.cases.len() > 1);
    if cases.listed.len() > 1 || slices.is_empty() {
        slices.insert(0, Slice::along_list(cases, reference));
    }
    for slice in &slices {
        let rest = match slices.len() {
            1 => String::new(),
            _ => format!(" All else is as in case {} ({}).", reference + 1, cases.label(reference)),
        };
        let (level, gap) = ("Certainty equivalent", "Gap to the world model's strategy");
        page.heading(&slice.name)
            .figure(
                &slice.name,
                &slice.chart(level, scores, "certainty_equivalent"),
                &format!("With 95% intervals.{rest}"),
            )
            .figure(
                &format!("{}-gap", slice.name),
                &slice.chart(gap, scores, "gap"),
                "In certainty equivalent, on shared paths.",
            );
    }
    page
}

impl Slice {
    fn along_key(cases: &Cases, place: usize, reference: usize) -> Self {
        let (GridKey { key, values }, stride) = (&cases.grid[place], cases.stride(place + 1));
        let first = reference - reference / stride % values.len() * stride;
        let indices = (0..values.len()).map(|step| first + step * stride);
        match values.iter().map(number).collect::<Option<Vec<f64>>>() {
            Some(numbers) => {
                let mut cases: Vec<_> = numbers.into_iter().zip(indices).collect();
                cases.sort_by(|a, b| a.0.total_cmp(&b.0));
                Self { name: key.clone(), axis: Axis::linear(key), cases, is_numeric: true }
            }
            None => Self::of_labels(key, values.iter().map(cases::plain).zip(indices).collect()),
        }
    }

    fn along_list(cases: &Cases, reference: usize) -> Self {
        let indices = (reference % cases.stride(0)..cases.count()).step_by(cases.stride(0));
        let label = |index: usize| cases.entry(index).name.clone().unwrap_or_else(|| (index + 1).to_string());
        Self::of_labels("case", indices.map(|index| (label(index), index)).collect())
    }

    fn of_labels(name: &str, labelled: Vec<(String, usize)>) -> Self {
        let (labels, indices): (Vec<String>, Vec<usize>) = labelled.into_iter().unzip();
        let (axis, cases) = match labels.len() <= MAX_CATEGORIES {
            true => (Axis::categories(name, labels), (0..).map(f64::from).zip(indices).collect()),
            false => (Axis::linear("case"), indices.into_iter().map(|index| (index as f64 + 1.0, index)).collect()),
        };
        Self { name: name.to_owned(), axis, cases, is_numeric: false }
    }

    fn chart(&self, title: &str, scores: &Scores, column: &str) -> Chart {
        let mut chart = Chart::new(title, self.axis.clone(), Axis::linear("EUR"));
        let (Some(values), Some(errors)) = (scores.column(column), scores.column(&format!("{column}_std_error")))
        else {
            return chart;
        };
        let mut series: Vec<(&str, Vec<(f64, Span)>)> = Vec::new();
        for &(x, index) in &self.cases {
            let rows_before = |index: usize| scores.case_indices.partition_point(|&case| case < index);
            for row in rows_before(index)..rows_before(index + 1) {
                let strategy = scores.strategies[row].as_str();
                let place = series.iter().position(|(name, _)| *name == strategy).unwrap_or_else(|| {
                    series.push((strategy, Vec::new()));
                    series.len() - 1
                });
                let (low, high) = Estimate::new(values[row], errors[row]).interval_95();
                series[place].1.extend(values[row].is_finite().then_some((values[row], Span { x, low, high })));
            }
        }
        for (place, (name, points)) in series.into_iter().enumerate().filter(|(_, (_, points))| !points.is_empty()) {
            if self.is_numeric {
                chart = chart.line("", points.iter().map(|&(y, span)| (span.x, y))).colour(Colour::nth(place));
            }
            chart = chart.intervals(name, points).colour(Colour::nth(place));
        }
        chart
    }
}
