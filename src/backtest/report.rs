//! A backtest as text, as tables and as a page.

use std::fmt;
use std::path::Path;

use super::{Account, BENCHMARKS, Backtest, BacktestSummary, Figure, Gap, StrategyScores};
use crate::data::{Frame, StagedFiles};
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::format::{count, counted, fixed, interval, percent, wrap};
use crate::{Interval, Result};

/// A cumulative line has about this many points.
const LINE_POINTS: usize = 1500;
const LEGEND: &str = "Money is in EUR per MWh produced, and volumes are shares of the production. Risk is the standard \
    deviation over the periods, and drawdown the largest cumulative fall, of the revenue less that of perfect \
    foresight, in EUR.";
const BENCHMARK_LEGEND: &str = "sell_once sells the first forecast, follow_forecast trades to each new one, and \
    follow_corrected removes its past bias first. best_quantile sells once, at the quantile that earned most in the \
    past. perfect_foresight sells the actual production; where imbalances can earn money, others can beat it.";

/// A column of the table of scores.
struct Measure {
    title: &'static str,
    figure: fn(&StrategyScores) -> Figure,
    show: fn(f64) -> String,
}

const MEASURES: [Measure; 7] = [
    Measure { title: "Revenue", figure: |scores| scores.revenue_per_mwh, show: |value| fixed(value, 2) },
    Measure { title: "Imbalance cost", figure: |scores| scores.imbalance_cost_per_mwh, show: |value| fixed(value, 2) },
    Measure { title: "Trading cost", figure: |scores| scores.trading_cost_per_mwh, show: |value| fixed(value, 2) },
    Measure { title: "Imbalance", figure: |scores| scores.imbalance_share, show: |value| percent(value, 1) },
    Measure { title: "Turnover", figure: |scores| scores.turnover_share, show: |value| percent(value, 0) },
    Measure {
        title: "Risk",
        figure: |scores| scores.risk_eur,
        show: |value| fixed(value, if value < 100.0 { 1 } else { 0 }),
    },
    Measure { title: "Drawdown", figure: |scores| scores.drawdown_eur, show: |value| fixed(value, 0) },
];

impl BacktestSummary {
    fn headline(&self) -> String {
        let day = |time: jiff::Timestamp| time.strftime("%Y-%m-%d %H:%M");
        format!(
            "{} periods on {} days, from {} to {} UTC, with {} MWh produced, traded on {}.",
            count(self.periods),
            count(self.days),
            day(self.first_delivery),
            day(self.last_delivery),
            fixed(self.production_mwh, 0),
            counted(self.refits.len(), "fit")
        )
    }

    fn score_table(&self, measures: &[Measure], cell: impl Fn(&Measure, Figure) -> String) -> TextTable {
        let mut table = TextTable::new(["Strategy"].into_iter().chain(measures.iter().map(|measure| measure.title)));
        for scores in &self.strategies {
            table.row(
                [scores.name.clone()]
                    .into_iter()
                    .chain(measures.iter().map(|measure| cell(measure, (measure.figure)(scores)))),
            );
        }
        table
    }

    fn gap_table(&self) -> TextTable {
        let mut table = TextTable::new(["Paired gap", "Revenue", "95% interval", "Earns", "Risk", "95% interval"]);
        let range = |figure: Figure| figure.interval.map_or("-".to_owned(), interval);
        for gap @ Gap { revenue_per_mwh: revenue, risk_eur: risk, .. } in &self.gaps {
            let verdict = match revenue.interval {
                Some(ends) if ends.low > 0.0 => "more",
                Some(ends) if ends.high < 0.0 => "less",
                _ => "unclear",
            };
            let risk_change = fixed(risk.value, usize::from(risk.value.abs() < 100.0));
            table.row([
                gap_name(gap),
                fixed(revenue.value, 2),
                range(*revenue),
                verdict.to_owned(),
                risk_change,
                range(*risk),
            ]);
        }
        table
    }

    fn bootstrap_note(&self) -> String {
        let outside = self
            .strategies
            .iter()
            .filter(|scores| self.refits.iter().any(|refit| refit.models.contains_key(&scores.name)));
        let outside: Vec<String> =
            outside.map(|scores| format!("{} for {}", count(scores.decisions_outside_range), scores.name)).collect();
        format!(
            "Intervals come from {} resamples of runs of {} days. Of {} decisions, those outside the policy's learned \
             range: {}.",
            count(self.options.bootstrap),
            self.block_days,
            count(self.decisions),
            outside.join(", ")
        )
    }
}

fn gap_name(gap: &Gap) -> String {
    format!("{} - {}", gap.strategy, gap.against)
}

impl fmt::Display for BacktestSummary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n", self.layout.join("\n"))?;
        self.assumptions.iter().try_for_each(|line| writeln!(out, "- {}", wrap(line).replace('\n', "\n  ")))?;
        let scores = self.score_table(&MEASURES, |measure, figure| (measure.show)(figure.value));
        writeln!(out, "\n{}\n\n{scores}\n{}\n", self.headline(), wrap(LEGEND))?;
        writeln!(out, "{}\n{}", self.gap_table(), wrap(&self.bootstrap_note()))
    }
}

impl Backtest {
    /// Every decision: `delivery,decided,strategy,price,position`. It can be read back as positions of one's own.
    pub fn positions_frame(&self) -> Frame {
        let dates = self.periods[0].moments.len();
        let moments = self.periods.iter().flat_map(|period| period.moments.iter().map(move |moment| (period, moment)));
        let open = moments.enumerate().filter(|(_, (_, moment))| moment.is_open());
        let rows = || {
            open.clone()
                .flat_map(|(place, at)| (0..self.positions_mwh.len()).map(move |strategy| (place, at.1, strategy)))
        };
        Frame::new()
            .times("delivery", rows().map(|(place, ..)| self.periods[place / dates].start))
            .times("decided", rows().map(|(_, moment, _)| moment.time))
            .text("strategy", rows().map(|(.., strategy)| &self.summary.strategies[strategy].name))
            .numbers("price", rows().map(|(_, moment, _)| moment.quote.map_or(f64::NAN, |quote| quote.price)))
            .numbers("position", rows().map(|(place, _, strategy)| self.positions_mwh[strategy][place]))
    }

    /// Every strategy's account in every period that is scored.
    pub fn periods_frame(&self) -> Frame {
        let rows = || {
            self.settled.iter().flat_map(|period| (0..period.accounts.len()).map(move |strategy| (period, strategy)))
        };
        let column =
            |value: fn(&Account) -> f64| rows().map(move |(period, strategy)| value(&period.accounts[strategy]));
        Frame::new()
            .times("delivery", rows().map(|(period, _)| self.periods[period.period].start))
            .text("strategy", rows().map(|(_, strategy)| &self.summary.strategies[strategy].name))
            .numbers("production_mwh", rows().map(|(period, _)| period.production_mwh))
            .numbers("revenue_eur", column(|account| account.revenue_eur))
            .numbers("imbalance_cost_eur", column(|account| account.imbalance_cost_eur))
            .numbers("trading_cost_eur", column(|account| account.trading_cost_eur))
            .numbers("imbalance_mwh", column(|account| account.imbalance_mwh))
            .numbers("turnover_mwh", column(|account| account.turnover_mwh))
    }

    /// Writes `summary.json`, `report.html`, its plots under `plots/`, `positions.csv` and `periods.csv`.
    ///
    /// Older files are replaced only once all new ones are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, page, mut files) = (folder.as_ref(), self.page(), StagedFiles::default());
        page.stage(&mut files, &folder.join("report.html"))?;
        page.stage_charts(&mut files, &folder.join("plots"))?;
        self.positions_frame().stage(&mut files, &folder.join("positions.csv"))?;
        self.periods_frame().stage(&mut files, &folder.join("periods.csv"))?;
        files.add_json(&folder.join("summary.json"), &self.summary)?;
        files.commit()
    }

    fn page(&self) -> Page {
        let (summary, mut page) = (&self.summary, Page::new("Backtest"));
        page.paragraph(&summary.headline());
        page.figure(
            "cumulative",
            &self.cumulative_chart(),
            "Each strategy's revenue less that of perfect foresight, added up over time.",
        );
        page.heading("What the scores rest on");
        for line in &summary.assumptions {
            page.paragraph(line);
        }
        page.heading("Scores")
            .text_table(&summary.score_table(&MEASURES, |measure, figure| (measure.show)(figure.value)));
        page.paragraph(LEGEND).paragraph(BENCHMARK_LEGEND);
        page.heading("Gaps").text_table(&summary.gap_table()).paragraph(&summary.bootstrap_note());
        page.figure("gaps", &self.gap_chart(), "With 95% intervals. Above 0, the first strategy earned more.");
        page.heading("95% intervals of the scores");
        for measures in MEASURES.chunks(4) {
            page.text_table(&summary.score_table(measures, |measure, figure| {
                let shown = |ends: Interval| format!("{} to {}", (measure.show)(ends.low), (measure.show)(ends.high));
                figure.interval.map_or("-".to_owned(), shown)
            }));
        }
        page.warnings(&summary.warnings).details("Columns", &summary.layout.join("\n"));
        page
    }

    fn cumulative_chart(&self) -> Chart {
        let chart = Chart::new(
            "Cumulative revenue against perfect foresight",
            Axis::time("Delivery (UTC)"),
            Axis::linear("EUR").including(0.0),
        );
        let (strategies, last) = (&self.summary.strategies, self.settled.len() - 1);
        let stride = self.settled.len().div_ceil(LINE_POINTS);
        strategies[..strategies.len() - 1].iter().enumerate().fold(
            chart.wide().horizontal("", 0.0),
            |chart, (strategy, scores)| {
                let points = self.settled.iter().scan(0.0, |total, period| {
                    *total += period.excess_eur(strategy);
                    Some((self.periods[period.period].start.as_second() as f64, *total))
                });
                let shown = points
                    .enumerate()
                    .filter(|(index, _)| index % stride == 0 || *index == last)
                    .map(|(_, point)| point);
                let chart = chart.line(&scores.name, shown).colour(Colour::nth(strategy));
                if strategy + BENCHMARKS.len() >= strategies.len() { chart.dashed() } else { chart }
            },
        )
    }

    fn gap_chart(&self) -> Chart {
        let (summary, traders) = (&self.summary, self.summary.strategies.len() - BENCHMARKS.len());
        let chart = Chart::new(
            "Revenue against each benchmark",
            Axis::categories("Benchmark", BENCHMARKS),
            Axis::linear("EUR/MWh").including(0.0),
        );
        summary.strategies[..traders].iter().enumerate().fold(
            chart.wide().horizontal("", 0.0),
            |chart, (strategy, scores)| {
                let points = summary.gaps.iter().filter(|gap| gap.strategy == scores.name).filter_map(|gap| {
                    let (x, Figure { value, interval, .. }) =
                        (BENCHMARKS.iter().position(|name| *name == gap.against)? as f64, gap.revenue_per_mwh);
                    let (low, high) = interval.map_or((value, value), |ends| (ends.low, ends.high));
                    Some((value, Span { x, low, high }))
                });
                chart.intervals(&scores.name, points).colour(Colour::nth(strategy))
            },
        )
    }
}
