//! The charts of a backtest.

use super::summary::{BacktestSummary, Figure, Role};
use super::walk::Backtest;
use crate::report::chart::{Axis, Chart, Colour, Span};

/// A cumulative line has about this many points.
const LINE_POINTS: usize = 1500;

impl Backtest {
    pub(super) fn cumulative_chart(&self) -> Chart {
        let chart = Chart::new(
            "Gain over following the forecast",
            Axis::time("Delivery (UTC)"),
            Axis::linear(self.summary.currency).including(0.0),
        );
        let (strategies, last) = (&self.summary.strategies, self.scored.len() - 1);
        let stride = self.scored.len().div_ceil(LINE_POINTS);
        let following = self.summary.following();
        let revenue_eur = |strategy: usize, period: usize| self.tracks[strategy].accounts[period].revenue_eur;
        strategies[..strategies.len() - 1]
            .iter()
            .enumerate()
            .filter(|(strategy, own)| *strategy != following && own.role != Role::BestQuantile)
            .fold(chart.wide().horizontal("", 0.0), |chart, (strategy, scores)| {
                let points = self.scored.iter().scan(0.0, |total, period| {
                    *total += revenue_eur(strategy, period.period) - revenue_eur(following, period.period);
                    Some((self.periods[period.period].start.as_second() as f64, *total))
                });
                let shown = points
                    .enumerate()
                    .filter(|(index, _)| index % stride == 0 || *index == last)
                    .map(|(_, point)| point);
                let chart = chart.line(&scores.name, shown).colour(Colour::nth(strategy));
                if scores.role.is_benchmark() { chart.dashed() } else { chart }
            })
    }

    pub(super) fn frontier_chart(&self) -> Chart {
        let BacktestSummary { frontier, strategies, currency, .. } = &self.summary;
        let axes = [format!("Risk ({currency})"), format!("Revenue ({currency}/MWh)")].map(Axis::linear);
        let [risk, revenue] = axes;
        let mut chart = Chart::new("Revenue against risk", risk, revenue).wide();
        // Perfect foresight has no risk, and would squeeze the rest into a corner.
        for (index, scores) in
            strategies[..strategies.len() - 1].iter().enumerate().filter(|(_, own)| self.summary.is_shown(own))
        {
            let own = frontier.iter().filter(|point| point.strategy == scores.name);
            let line: Vec<(f64, f64)> =
                own.clone().map(|point| (point.risk_eur.value, point.revenue_per_mwh.value)).collect();
            if !line.is_empty() {
                // Each bar is the paired interval, set round the point.
                let bar = |point: &super::FrontierPoint| {
                    let (gap, revenue) = (point.gap.revenue_per_mwh, point.revenue_per_mwh.value);
                    let [low, high] =
                        gap.interval.map_or([0.0; 2], |ends| [ends.low - gap.value, ends.high - gap.value]);
                    (revenue, Span { x: point.risk_eur.value, low: revenue + low, high: revenue + high })
                };
                chart = chart
                    .line("", line)
                    .colour(Colour::nth(index))
                    .intervals("", own.map(bar))
                    .colour(Colour::nth(index));
            }
            chart = chart
                .points(&scores.name, [(scores.risk_eur.value, scores.revenue_per_mwh.value)])
                .colour(Colour::nth(index));
        }
        chart
    }

    pub(super) fn gap_chart(&self) -> Chart {
        let (summary, benchmarks) = (&self.summary, Role::BENCHMARKS.map(|(name, _)| name));
        let chart = Chart::new(
            "Revenue against each benchmark",
            Axis::categories("Benchmark", benchmarks),
            Axis::linear(format!("{}/MWh", summary.currency)).including(0.0),
        );
        summary.strategies.iter().filter(|scores| !scores.role.is_benchmark()).enumerate().fold(
            chart.wide().horizontal("", 0.0),
            |chart, (strategy, scores)| {
                let points = summary.gaps.iter().filter(|gap| gap.strategy == scores.name).filter_map(|gap| {
                    let (x, Figure { value, interval, .. }) =
                        (benchmarks.iter().position(|name| *name == gap.against)? as f64, gap.revenue_per_mwh);
                    let (low, high) = interval.map_or((value, value), |ends| (ends.low, ends.high));
                    Some((value, Span { x, low, high }))
                });
                chart.intervals(&scores.name, points).colour(Colour::nth(strategy))
            },
        )
    }
}
