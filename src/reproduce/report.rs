//! The tables, figures and page of a reproduction.

use std::fmt;
use std::path::Path;

use super::{Case, Comparison, DRIFTS, METHODS, PUBLISHED, Reproduction};
use crate::data::{Frame, StagedFiles};
use crate::numerics::estimate::student_95;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::format::{count, estimate, wrap};
use crate::{Estimate, Method, Result};

type Figure = (&'static str, fn(&Comparison) -> Estimate);

const FIGURES: [Figure; 6] = [
    ("gross_profit_a", |row| row.gross_profit_a),
    ("gross_profit_b", |row| row.gross_profit_b),
    ("gross_gap_percent", |row| row.gross_gap_percent),
    ("certainty_equivalent_a", |row| row.certainty_equivalent_a),
    ("certainty_equivalent_b", |row| row.certainty_equivalent_b),
    ("certainty_equivalent_gap", |row| row.certainty_equivalent_gap),
];
const OVERLAP: &str = "Where A and B earn nearly the same, one line hides the other. The chart before has their gap.";
const PARTS: [&str; 4] = ["total", "numerical_error", "variance_schedule", "stochastic_uncertainty"];

impl Reproduction {
    /// Writes `report.html`, its plots under `plots/`, and the tables as CSV.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, mut files) = (folder.as_ref(), StagedFiles::default());
        for (name, rows) in [
            ("study", &self.study),
            ("learning-paths", &self.learning_paths),
            ("drifts", &self.drifts),
            ("placebo", &self.placebo),
        ] {
            self.frame(rows).stage(&mut files, &folder.join(format!("{name}.csv")))?;
        }
        self.audit_frame().stage(&mut files, &folder.join("audit.csv"))?;
        let page = self.page();
        page.stage(&mut files, &folder.join("report.html"))?;
        page.stage_charts(&mut files, &folder.join("plots"))?;
        files.commit()
    }

    /// The 95% interval of a mean over the seeds.
    fn interval(&self, x: f64, mean: Estimate) -> (f64, Span) {
        let half_width = student_95(self.seeds - 1) * mean.std_error;
        (mean.value, Span { x, low: mean.value - half_width, high: mean.value + half_width })
    }

    fn frame(&self, rows: &[Comparison]) -> Frame {
        let cases = Frame::new()
            .text("method", rows.iter().map(|row| row.case.method.to_string()))
            .numbers("drift", rows.iter().map(|row| row.case.drift))
            .numbers("uncertainty", rows.iter().map(|row| row.case.uncertainty))
            .integers(
                "learning_paths",
                rows.iter()
                    .map(|row| if row.case.method == Method::Exact { 0 } else { row.case.learning_paths as i64 }),
            );
        FIGURES.iter().fold(cases, |frame, (name, figure)| {
            let spans = || rows.iter().map(|row| self.interval(0.0, figure(row)).1);
            with_estimates(frame, name, &rows.iter().map(figure).collect::<Vec<_>>())
                .numbers(format!("{name}_low_95"), spans().map(|span| rounded(span.low)))
                .numbers(format!("{name}_high_95"), spans().map(|span| rounded(span.high)))
        })
    }

    fn audit_frame(&self) -> Frame {
        let cases = Frame::new()
            .text("scenario", self.audits.iter().map(|audit| &audit.scenario))
            .text("method", self.audits.iter().map(|audit| audit.method.to_string()));
        let column = |part: usize| self.audits.iter().map(|audit| audit.split.parts()[part]).collect::<Vec<_>>();
        PARTS.iter().enumerate().fold(cases, |frame, (part, name)| with_estimates(frame, name, &column(part)))
    }

    /// A's lead in the published case, under the published algorithm, the placebo and the exact solver.
    fn finding(&self) -> String {
        let lead = |rows: &[Comparison], method: Method| {
            let is_published =
                |row: &&Comparison| row.case == Case { method, learning_paths: row.case.learning_paths, ..PUBLISHED };
            rows.iter().find(is_published).map_or(Estimate::new(f64::NAN, f64::NAN), |row| row.gross_gap_percent)
        };
        let (published, placebo) = (lead(&self.study, Method::Paper), lead(&self.placebo, Method::Paper));
        let exact = lead(&self.study, Method::Exact);
        let is_clear = self.interval(0.0, published).1.low > 0.0;
        let conclusion = match placebo.value > 0.5 * published.value && exact.value < 0.5 * published.value {
            _ if self.quick => "This is a quick trial, and with so few paths its figures are not the paper's.",
            _ if !is_clear => "A's published lead is not clear on these seeds.",
            true => "A's published lead comes from the noise of the regressions, and not from what A knows.",
            false => "A's published lead is not explained by the placebo.",
        };
        let [published, placebo, exact] = [published, placebo, exact].map(estimate);
        format!(
            "{conclusion} In gross profit, A leads B by {published}% under the published algorithm, by {placebo}% when \
             its extra state is pure noise, and by {exact}% when both are solved exactly."
        )
    }

    fn introduction(&self) -> String {
        format!(
            "This is a reconstruction from the text of Tankov and Tinsi, \"Decision making with dynamic \
             probabilistic forecasts\". The drifts and the levels of uncertainty are our choice. Figures are means over {} seeds, each with its own learning and test paths, \
             and ± is one standard error. Money is in EUR, and CE is the certainty equivalent.",
            self.seeds
        )
    }

    /// The title and the table of each part. The study is cut to the paper's fitted uncertainty.
    fn tables(&self) -> [(&'static str, TextTable); 5] {
        let mut audits =
            TextTable::new(["Case", "Gap in CE", "Numerical error", "Variance schedule", "Stochastic uncertainty"]);
        for audit in &self.audits {
            audits.row(
                [format!("{}, {}", audit.scenario, audit.method)].into_iter().chain(audit.split.parts().map(estimate)),
            );
        }
        let by_drift = |row: &Comparison| format!("{}, drift {}", row.case.method, row.case.drift);
        let by_paths = |row: &Comparison| format!("{}, {} paths", row.case.method, count(row.case.learning_paths));
        [
            (
                "The published case under each method",
                table(self.study.iter().filter(|row| row.case.uncertainty == PUBLISHED.uncertainty), by_drift),
            ),
            ("More learning paths", table(self.learning_paths.iter(), by_paths)),
            ("Other drifts", table(self.drifts.iter(), by_drift)),
            ("Placebo: A is B with a state variable of pure noise", table(self.placebo.iter(), by_drift)),
            ("Where the gap comes from, on the first seed", audits),
        ]
    }

    /// One series of intervals for each group that has rows.
    fn chart(&self, chart: Chart, groups: impl IntoIterator<Item = (String, Vec<(f64, Estimate)>)>) -> Chart {
        groups.into_iter().filter(|(_, points)| !points.is_empty()).enumerate().fold(
            chart,
            |chart, (index, (label, points))| {
                chart
                    .line("", points.iter().map(|(x, mean)| (*x, mean.value)))
                    .colour(Colour::nth(index))
                    .intervals(&label, points.iter().map(|&(x, mean)| self.interval(x, mean)))
                    .colour(Colour::nth(index))
            },
        )
    }

    fn page(&self) -> Page {
        let select = |rows: &[Comparison],
                      keep: &dyn Fn(&Comparison) -> bool,
                      point: &dyn Fn(&Comparison) -> (f64, Estimate)| {
            rows.iter().filter(|row| keep(row)).map(point).collect::<Vec<_>>()
        };
        let (gap_axis, level_axis) = (
            || Axis::linear("A's lead in gross profit (%)").including(0.0),
            || Axis::logarithmic("First uncertainty V (variance of log wind speed)"),
        );
        let [published, sizes, drifts, placebo, audits] = self.tables();
        let mut page = Page::new("Model A against model B: a reproduction and its audit", &self.finding());
        page.paragraph(&self.introduction()).heading(published.0).table(&published.1);
        for drift in DRIFTS {
            let of = |method: Method, figure: fn(&Comparison) -> Estimate| {
                select(&self.study, &|row| row.case.method == method && row.case.drift == drift, &|row| {
                    (row.case.uncertainty, figure(row))
                })
            };
            let gaps = METHODS.map(|method| (method.to_string(), of(method, |row| row.gross_gap_percent)));
            let profits = METHODS.into_iter().flat_map(|method| {
                [("A", FIGURES[0].1), ("B", FIGURES[1].1)]
                    .map(|(name, figure)| (format!("{name}, {method}"), of(method, figure)))
            });
            let name = if drift == 0.0 {
                "flat"
            } else if drift > 0.0 {
                "rising"
            } else {
                "falling"
            };
            let caption = "Bars are 95% intervals. lsmc and exact lie on top of each other where they agree.";
            page.figure(
                &format!("gap-{name}"),
                &self.chart(Chart::new(format!("The gap at drift {drift}"), level_axis(), gap_axis()), gaps),
                caption,
            );
            let chart = Chart::new(
                format!("Gross profit at drift {drift}"),
                level_axis(),
                Axis::linear("Mean gross profit (EUR)"),
            );
            page.figure(&format!("profit-{name}"), &self.chart(chart, profits), OVERLAP);
        }

        let by_paths = |method: Method, figure: fn(&Comparison) -> Estimate| {
            select(&self.learning_paths, &|row| row.case.method == method, &|row| {
                (row.case.learning_paths as f64, figure(row))
            })
        };
        let paths_axis = || Axis::logarithmic("Learning paths");
        page.heading(sizes.0)
            .paragraph("A real advantage would stay as the regressions get more paths. Noise fades.")
            .table(&sizes.1);
        let gaps = METHODS.map(|method| (method.to_string(), by_paths(method, |row| row.gross_gap_percent)));
        page.figure(
            "gap-by-paths",
            &self.chart(Chart::new("The gap against the learning paths", paths_axis(), gap_axis()), gaps),
            "",
        );
        let values = METHODS.into_iter().flat_map(|method| {
            [("A", FIGURES[3].1), ("B", FIGURES[4].1)]
                .map(|(name, figure)| (format!("{name}, {method}"), by_paths(method, figure)))
        });
        let chart =
            Chart::new("What the strategies are worth", paths_axis(), Axis::linear("Certainty equivalent (EUR)"));
        page.figure("value-by-paths", &self.chart(chart, values), OVERLAP);
        page.heading(drifts.0).table(&drifts.1);
        let gaps = METHODS.map(|method| {
            let point = |row: &Comparison| (row.case.drift, row.gross_gap_percent);
            (method.to_string(), select(&self.drifts, &|row| row.case.method == method, &point))
        });
        let chart = Chart::new("The gap against the drift", Axis::logarithmic("Drift (EUR/MWh an hour)"), gap_axis());
        page.figure("gap-by-drift", &self.chart(chart, gaps), "The one drift that the paper's text cites is 0.0433.");
        page.heading(placebo.0)
            .paragraph("Here A knows nothing that B does not, so its true lead is 0.")
            .table(&placebo.1);
        page.heading(audits.0).table(&audits.1);
        page.paragraph("The harsh case has a large, erratic uncertainty, unequal penalties, a steeper power curve, twice the risk aversion and \
             no drift. The last column is an upper bound on the worth of watching the uncertainty.");
        let by_level =
            |row: &Comparison| format!("{}, drift {}, V {}", row.case.method, row.case.drift, row.case.uncertainty);
        page.heading("The whole study").table(&table(self.study.iter(), by_level));
        page
    }
}

/// Six significant digits keep the tables small.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

fn with_estimates(frame: Frame, name: &str, estimates: &[Estimate]) -> Frame {
    frame
        .numbers(name, estimates.iter().map(|estimate| rounded(estimate.value)))
        .numbers(format!("{name}_std_error"), estimates.iter().map(|estimate| rounded(estimate.std_error)))
}

fn table<'a>(rows: impl Iterator<Item = &'a Comparison>, label: impl Fn(&Comparison) -> String) -> TextTable {
    let cells = |row| [label(row)].into_iter().chain(FIGURES[2..].iter().map(move |(_, figure)| estimate(figure(row))));
    TextTable::of(&["Case", "Gross gap, %", "CE of A", "CE of B", "Gap in CE"], rows.map(cells))
}

impl fmt::Display for Reproduction {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n\n{}", wrap(&self.finding()), wrap(&self.introduction()))?;
        self.tables().iter().try_for_each(|(title, table)| write!(out, "\n{title}\n{table}"))
    }
}
