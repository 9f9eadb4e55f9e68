//! A fit of the market as a page, with the fitted tails over the data.

use super::mixture::Component;
use super::tails::Tail;
use crate::prices::MarketFit;
use crate::report::chart::{Axis, Chart, Colour};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::format::estimate;

const CURVE_POINTS: u32 = 200;

impl Tail {
    fn chart(&self, title: &str, label: String) -> Chart {
        let (low, high) = (self.data[0], self.data[self.data.len() - 1]);
        let curve = |law: &[Component]| -> Vec<(f64, f64)> {
            let beyond = |x: f64, side: f64| law.iter().map(|component| component.beyond(x, side)).sum::<f64>();
            let along =
                (0..=CURVE_POINTS).map(|step| low.0 + (high.0 - low.0) * f64::from(step) / f64::from(CURVE_POINTS));
            along.map(|x| (x, beyond(x, -1.0).min(beyond(x, 1.0)))).collect()
        };
        let shares = Axis::logarithmic("Share that lies further out").within(0.5 * low.1, 0.7);
        let mut chart = Chart::new(title, Axis::linear(label), shares);
        chart = chart.line("Normal law", curve(&self.normal)).colour(Colour::Vermilion).dashed();
        if !self.mixture.is_empty() {
            chart = chart.line("Mixture", curve(&self.mixture)).colour(Colour::Blue);
        }
        chart.points("Data", self.data.iter().copied()).colour(Colour::Black)
    }
}

impl MarketFit {
    /// A self-contained page with the fitted tails over the data, the pattern by hour of day and the estimates.
    pub fn to_html(&self) -> String {
        let (mut page, unit) = (Page::new("The market's fit", &self.finding()), format!("{}/MWh", self.currency));
        page.warnings(&self.warnings).paragraph(&format!("Fitted to {}.", self.extent()));
        if !self.tails.is_empty() {
            page.heading("Tails").paragraph(
                "Each chart shows the share of the data that lies beyond a value, on that value's side. A law fits \
                 where its line follows the dots. A mixture is drawn where the evidence for jumps or spikes is clear. \
                 Moves are shown as they were recorded, before any correction for averaging.",
            );
        }
        for (date, tail) in &self.tails {
            let (title, label) = match date {
                Some(date) => (format!("Price move, {}", self.steps[*date].name()), "Move"),
                None => ("Imbalance price less the last price".to_owned(), "Imbalance spread"),
            };
            page.figure(&title, &tail.chart(&title, format!("{label} ({unit})")), "");
        }
        if !self.by_hour.is_empty() {
            let axes = (Axis::linear("Hour of day"), Axis::linear(format!("Offset from the mean ({unit})")));
            let chart = self
                .by_hour
                .iter()
                .fold(Chart::new("Expected imbalance costs", axes.0, axes.1), |chart, (key, offsets)| {
                    chart.steps(key, (0..=24).map(|hour| (hour as f64, offsets[hour.min(23)])))
                });
            page.heading("By hour of day").figure(
                "by hour",
                &chart.horizontal("", 0.0).wide(),
                "Shrunk toward 0 by their noise.",
            );
        }
        page.heading("Estimates");
        let rows = self.parameters.iter().map(|(key, &value)| vec![(*key).to_owned(), estimate(value)]);
        page.table(&TextTable::of(&["Key", "Estimate"], rows));
        for table in self.tables() {
            page.table(&table);
        }
        page.details("The [market] table", &self.to_toml()).details("The columns", &self.layout.join("\n")).to_html()
    }
}
