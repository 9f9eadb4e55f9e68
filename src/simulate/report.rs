//! The page of fan charts.

use crate::numerics::vector;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::simulate::Fans;
use crate::text::format::significant;

impl Fans {
    /// How the 90% interval changes from the first lead to the last.
    fn finding(&self) -> String {
        let at = |date: usize| {
            let widths: Vec<f64> =
                self.paths.iter().map(|path| path.quantiles[date][3] - path.quantiles[date][0]).collect();
            let [least, most] = <[f64; 2]>::from(vector::range(&widths)).map(|width| significant(width, 2));
            let width = if least == most { least } else { format!("{least} to {most}") };
            format!("{width} wide at {} h", (self.leads_hours[date] * 100.0).round() / 100.0)
        };
        let last = self.leads_hours.iter().rposition(|&lead| lead > 0.0).unwrap_or_default();
        format!("On these paths, the outcome's 90% interval is {} before delivery, and {}.", at(0), at(last))
    }

    /// One fan chart for each path, and the paths' prices, as a self-contained page.
    pub fn to_html(&self) -> String {
        let lead_axis = || Axis::linear("Hours before delivery").including(0.0).reversed();
        let along = |values: &[f64]| self.leads_hours.iter().copied().zip(values.iter().copied()).collect::<Vec<_>>();
        let all = self.paths.iter().flat_map(|path| path.quantiles.iter().flatten().chain([&path.outcome]));
        let shared_axis = all.fold(Axis::linear("Forecast and outcome"), |axis, &value| axis.including(value));

        let mut page = Page::new(&format!("Simulated forecasts of model {}", self.model), &self.finding());
        page.paragraph(
            "Each chart follows one delivery. The bands hold the outcome with 50% and 90% probability, given what is \
             known at that hour. They move with the forecast, and their width moves with its uncertainty.",
        );
        let mut prices = Chart::new("Price", lead_axis(), Axis::linear("EUR/MWh")).wide();
        for (index, path) in self.paths.iter().enumerate() {
            let band = |low: usize, high: usize| {
                self.leads_hours.iter().zip(&path.quantiles).map(move |(&x, ends)| Span {
                    x,
                    low: ends[low],
                    high: ends[high],
                })
            };
            let name = format!("Path {}", index + 1);
            let fan = Chart::new(&name, lead_axis(), shared_axis.clone())
                .band("90% and 50% intervals", band(0, 3))
                .colour(Colour::Blue)
                .band("", band(1, 2))
                .colour(Colour::Blue)
                .line("Forecast", along(&path.forecasts))
                .colour(Colour::Blue)
                .points("Outcome", [(0.0, path.outcome)])
                .colour(Colour::Black);
            page.figure(&name, &fan, "");
            prices = prices.line(&name, along(&path.prices));
        }
        page.figure("price", &prices, "").to_html()
    }
}
