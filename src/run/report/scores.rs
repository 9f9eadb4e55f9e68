//! The charts of what the strategies earn.

use crate::Run;
use crate::numerics::vector;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::summary::{Gap, Summary};
use crate::text::format::count;

const MOST_GAPS: usize = 6;
const BINS: usize = 40;
const GAP_CAPTION: &str = "The 95% intervals cover the noise of the test paths, and not that of learning.";

impl Summary {
    /// Styles the line of strategy `index`. Good strategies lie close together, so all but the first are dashed.
    pub(super) fn styled(&self, chart: Chart, index: usize) -> Chart {
        let chart = chart.colour(Colour::nth(index));
        if (1..self.traders().len()).contains(&index) { chart.dashed() } else { chart }
    }

    /// The gaps among the traders, and those against the benchmarks.
    fn split_gaps(&self) -> (&[Gap], &[Gap]) {
        let traders = self.traders().len();
        self.gaps.split_at(traders * (traders - 1) / 2)
    }
}

impl Run {
    pub(super) fn add_score_charts(&self, page: &mut Page) {
        page.figure("gaps", &gap_chart("Gains over the benchmarks", self.summary.split_gaps().1), GAP_CAPTION);
        page.figure("profits", &self.profit_chart(), &self.sample_caption());
        if !self.summary.frontier.is_empty() {
            page.figure("frontier", &self.frontier_chart(), "The risk aversion rises from right to left.");
        }
    }

    /// `pair` names the first strategy less the second.
    pub(super) fn add_score_differences(&self, page: &mut Page, pair: &str) {
        page.figure(
            "difference-gaps",
            &gap_chart("Gaps between the strategies", self.summary.split_gaps().0),
            GAP_CAPTION,
        );
        let profits = &self.sample_profits_eur;
        let differences: Vec<f64> = profits[0].iter().zip(&profits[1]).map(|(first, second)| first - second).collect();
        let ([low, high], mut shares) = (central(&differences), [0.0; BINS]);
        for difference in differences.iter().filter(|difference| (low..=high).contains(*difference)) {
            let bin = ((difference - low) / (high - low) * BINS as f64) as usize;
            shares[bin.min(BINS - 1)] += 100.0 / differences.len() as f64;
        }
        let chart = Chart::new(
            format!("Profit of {pair}"),
            Axis::linear("Difference on one path (EUR)"),
            Axis::linear("Paths (%)"),
        );
        page.figure("difference-profits", &chart.bins("", low, high, shares), &self.sample_caption());
    }

    fn sample_caption(&self) -> String {
        format!("The central 99% of the first {} test paths.", count(self.sample_profits_eur[0].len()))
    }

    fn profit_chart(&self) -> Chart {
        let (low, high) =
            vector::range(&self.sample_profits_eur.iter().flat_map(|all| central(all)).collect::<Vec<_>>());
        let mut chart = Chart::new(
            "Distribution of the profit",
            Axis::linear("Profit (EUR)").within(low, high),
            Axis::linear("Paths at or below it (%)").within(0.0, 100.0),
        );
        // Cumulative curves, since one strategy's profit can be a hundred times narrower than another's.
        for (index, (score, profits)) in self.summary.strategies.iter().zip(&self.sample_profits_eur).enumerate() {
            let (mut counts, width) = ([0u32; 401], (high - low) / 400.0);
            profits
                .iter()
                .filter(|&&profit| profit <= high)
                .for_each(|profit| counts[(((profit - low) / width).ceil() as usize).min(400)] += 1);
            let shares = counts.iter().scan(0, |below, count| {
                *below += count;
                Some(100.0 * f64::from(*below) / profits.len() as f64)
            });
            chart = chart.line(&score.name, shares.enumerate().map(|(bin, share)| (low + width * bin as f64, share)));
            chart = self.summary.styled(chart, index);
        }
        chart
    }

    fn frontier_chart(&self) -> Chart {
        let summary = &self.summary;
        let points = || summary.frontier.iter().map(|point| (point.risk.value, point.profit.value));
        let chart = Chart::new("Profit against risk", Axis::linear("Risk (EUR)"), Axis::linear("Mean profit (EUR)"))
            .line(&format!("{} by risk aversion", summary.world), points())
            .colour(Colour::Grey)
            .points("", points())
            .colour(Colour::Grey);
        (summary.strategies.iter().enumerate()).fold(chart, |chart, (index, score)| {
            chart.points(&score.name, [(score.risk.value, score.profit.value)]).colour(Colour::nth(index))
        })
    }
}

/// The ends of the central 99% of `values`.
fn central(values: &[f64]) -> [f64; 2] {
    let (mut sample, edge) = (values.to_vec(), values.len() / 200);
    [edge, values.len() - 1 - edge].map(|rank| *sample.select_nth_unstable_by(rank, f64::total_cmp).1)
}

fn gap_chart(title: &str, gaps: &[Gap]) -> Chart {
    let gaps = &gaps[..gaps.len().min(MOST_GAPS)];
    let names = gaps.iter().map(|gap| format!("{} - {}", gap.strategy, gap.against));
    let mut chart = Chart::new(title, Axis::categories("", names), Axis::linear("Gap (EUR)")).horizontal("", 0.0);
    for (index, label) in ["Certainty equivalent", "Profit", "Gross profit"].into_iter().enumerate() {
        let points = gaps.iter().enumerate().map(|(place, gap)| {
            let estimate = [gap.certainty_equivalent, gap.profit, gap.gross_profit][index].absolute;
            let (low, high) = estimate.interval_95();
            (estimate.value, Span { x: place as f64, low, high })
        });
        chart = chart.intervals(label, points);
    }
    chart
}
