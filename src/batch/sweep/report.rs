//! The finding of a sweep, and its page: how the scores move along each thing that it varies.

use std::fmt;

use super::cases::{self, Cases, GridKey};
use super::gather::Scores;
use super::{FailedCase, SweepReport};
use crate::data::document::number;
use crate::market::price::Normal;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::format;
use crate::{Benchmark, Estimate, Problem, Strategy};

/// More names than this would not fit under a chart.
const MAX_CATEGORIES: usize = 24;
const MAX_FAILURES_SHOWN: usize = 5;

/// The cases that differ from one case in a single key, or in their entry of the list.
struct Slice {
    name: String,
    axis: Axis,
    /// The place on the axis and the index of each case.
    cases: Vec<(f64, usize)>,
    is_numeric: bool,
}

impl SweepReport {
    /// A warning for each of the first few cases that failed, and one for the rest.
    pub fn failure_warnings(&self) -> Vec<String> {
        let warning =
            |FailedCase { case, label, error, .. }: &FailedCase| format!("case {case} ({label}) failed: {error}");
        let (shown, rest) = self.failed.split_at(self.failed.len().min(MAX_FAILURES_SHOWN));
        let rest = (!rest.is_empty()).then(|| format!("{} more cases failed; cases.csv says why", rest.len()));
        shown.iter().map(warning).chain(rest).collect()
    }
}

impl fmt::Display for SweepReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cases, solved, reused, failed, finding, .. } = self;
        finding.iter().try_for_each(|finding| writeln!(out, "{}\n", format::wrap(finding)))?;
        write!(out, "Cases: {cases} ({solved} solved, {reused} reused, {} failed)", failed.len())
    }
}

/// The least and the greatest gain of the world model's strategy over following the forecast.
pub fn finding(cases: &Cases, scores: &Scores) -> String {
    let gaps = scores.column("gap").into_iter().flatten().zip(scores.column("gap_std_error").into_iter().flatten());
    let following = gaps.enumerate().filter(|(row, _)| scores.strategies[*row] == Benchmark::FollowForecast.name());
    let mut gains: Vec<(usize, Estimate)> =
        following.map(|(row, (&gap, &error))| (scores.case_indices[row], Estimate::new(-gap, error))).collect();
    gains.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
    let shown = |&(case, gain): &(usize, Estimate)| {
        format!("{} EUR in case {} ({})", format::estimate(gain), case + 1, cases.label(case))
    };
    let range = match &gains[..] {
        [] => return "No case has a result.".to_owned(),
        [only] => shown(only),
        [least, .., most] => format!("at least {} and at most {}", shown(least), shown(most)),
    };
    let is_bet = cases.scenario(gains[gains.len() - 1].0).is_ok_and(|scenario| has_drift(&scenario.problem));
    format!(
        "After a charge for risk, the solved strategy's lead over following the forecast is {range}.{}",
        if is_bet { " The highest gain includes a bet on the price's drift." } else { "" }
    )
}

fn has_drift(problem: &Problem) -> bool {
    let market = &problem.market;
    let drifts = |date: usize| {
        let mut law = Vec::new();
        market.price_model.law(&problem.step(date, market.price, 0.0), &mut law);
        Normal::like(&law).mean.abs() > 1e-6
    };
    market.settlement.expected().spread != 0.0 || (0..problem.dates.len()).any(drifts)
}

pub fn page(cases: &Cases, scores: &Scores, report: &SweepReport) -> Page {
    let mut page = Page::new("Sweep over scenarios", report.finding.as_deref().unwrap_or_default());
    page.warnings(&report.warnings).warnings(&report.failure_warnings()).paragraph(&format!(
        "{} of {} cases have results. results.csv holds their figures, and cases.csv their folders, warnings and \
         errors.",
        format::count(report.cases - report.failed.len()),
        format::count(report.cases)
    ));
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
