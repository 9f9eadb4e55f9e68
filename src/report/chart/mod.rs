//! Declarative charts, which plotters renders to SVG.
//!
//! ```text
//! Chart::new("Output", Axis::time("Time (UTC)"), Axis::linear("Output (MW)").including(0.0))
//!     .band("90% band", band).colour(Colour::Blue)
//!     .line("Forecast", forecast).colour(Colour::Blue).dashed()
//!     .line("Observed", observed).colour(Colour::Black)
//! ```
//!
//! Series are drawn in the order they are added. An empty label keeps a series out of the legend.
//! A point that its axes cannot show, such as NaN, is left out, and breaks a line or a band.

mod axis;
mod frame;
mod marks;
#[cfg(test)]
mod tests;
mod ticks;

use crate::numerics::bootstrap::sorted_quantile;
pub use axis::Axis;
pub use frame::Width;

/// The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Colour {
    Blue,
    Vermilion,
    Green,
    Orange,
    Purple,
    Sky,
    Black,
    Grey,
}

impl Colour {
    const CYCLE: [Self; 8] =
        [Self::Blue, Self::Vermilion, Self::Green, Self::Orange, Self::Purple, Self::Sky, Self::Black, Self::Grey];

    /// The colour of item number `index`, so that an item looks the same in every chart.
    pub fn nth(index: usize) -> Self {
        Self::CYCLE[index % Self::CYCLE.len()]
    }
}

type Point = (f64, f64);

/// A stretch of the vertical axis at one `x`.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Debug)]
enum Mark {
    Line(Vec<Point>),
    Paths(Vec<Vec<Point>>),
    Points { centres: Vec<Point>, intervals: Vec<Span> },
    Band(Vec<Span>),
    Bins { edges: Vec<f64>, heights: Vec<f64> },
    Horizontal(f64),
}

#[derive(Clone, Debug)]
struct Series {
    label: String,
    mark: Mark,
    colour: Colour,
    dashed: bool,
}

/// A title, two axes and any number of series.
#[derive(Clone, Debug)]
#[must_use]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    pub(super) width: Width,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, series: Vec::new(), width: Width::Half }
    }

    /// Takes a whole row of a page instead of half of one.
    pub fn wide(self) -> Self {
        Self { width: Width::Whole, ..self }
    }

    pub fn line(self, label: &str, points: impl IntoIterator<Item = Point>) -> Self {
        self.with(label, Mark::Line(points.into_iter().collect()))
    }

    /// A line on which each value holds until the next point.
    pub fn steps(self, label: &str, points: impl IntoIterator<Item = Point>) -> Self {
        let mut corners: Vec<Point> = Vec::new();
        for (x, y) in points {
            corners.extend(corners.last().map(|&(_, held)| (x, held)));
            corners.push((x, y));
        }
        self.line(label, corners)
    }

    /// Many thin lines under one label.
    pub fn paths(self, label: &str, paths: impl IntoIterator<Item = impl IntoIterator<Item = Point>>) -> Self {
        self.with(label, Mark::Paths(paths.into_iter().map(|path| path.into_iter().collect()).collect()))
    }

    /// Dots. On a category axis those of several series stand side by side.
    pub fn points(self, label: &str, points: impl IntoIterator<Item = Point>) -> Self {
        self.with(label, Mark::Points { centres: points.into_iter().collect(), intervals: Vec::new() })
    }

    /// Dots with interval bars, from pairs of a value and its interval.
    pub fn intervals(self, label: &str, points: impl IntoIterator<Item = (f64, Span)>) -> Self {
        let (centres, intervals) = points.into_iter().map(|(y, span)| ((span.x, y), span)).unzip();
        self.with(label, Mark::Points { centres, intervals })
    }

    /// A translucent band. Nested bands of one colour make a fan: add the widest first.
    pub fn band(self, label: &str, spans: impl IntoIterator<Item = Span>) -> Self {
        self.with(label, Mark::Band(spans.into_iter().collect()))
    }

    /// The central 90% and 50% of the sample at each `x`.
    pub fn fan(self, samples: impl IntoIterator<Item = (f64, Vec<f64>)>) -> Self {
        let mut samples: Vec<(f64, Vec<f64>)> = samples.into_iter().collect();
        samples.iter_mut().for_each(|(_, values)| values.sort_unstable_by(f64::total_cmp));
        [("90%", 0.05), ("50%", 0.25)].into_iter().fold(self, |chart, (label, tail)| {
            let spans = samples.iter().map(|(x, values)| Span {
                x: *x,
                low: sorted_quantile(values, tail),
                high: sorted_quantile(values, 1.0 - tail),
            });
            chart.band(label, spans).colour(Colour::Blue)
        })
    }

    /// A histogram from the heights of equal bins between `low` and `high`.
    pub fn bins(self, label: &str, low: f64, high: f64, heights: impl IntoIterator<Item = f64>) -> Self {
        let heights: Vec<f64> = heights.into_iter().collect();
        let edges = (0..=heights.len()).map(|edge| low + (high - low) * edge as f64 / heights.len() as f64).collect();
        self.with(label, Mark::Bins { edges, heights })
    }

    /// A dashed reference line across the chart.
    pub fn horizontal(self, label: &str, y: f64) -> Self {
        self.with(label, Mark::Horizontal(y)).colour(Colour::Grey).dashed()
    }

    /// Sets the colour of the series added last. By default it is the first one not yet in use.
    pub fn colour(mut self, colour: Colour) -> Self {
        if let Some(series) = self.series.last_mut() {
            series.colour = colour;
        }
        self
    }

    /// Dashes the line added last.
    pub fn dashed(mut self) -> Self {
        if let Some(series) = self.series.last_mut() {
            series.dashed = true;
        }
        self
    }

    /// The chart as an SVG document, which can also stand inside HTML.
    pub fn to_svg(&self, width: Width) -> String {
        frame::render(self, width)
    }

    fn with(mut self, label: &str, mark: Mark) -> Self {
        let unused = Colour::CYCLE.into_iter().find(|&colour| self.series.iter().all(|series| series.colour != colour));
        let colour = unused.unwrap_or(Colour::nth(self.series.len()));
        self.series.push(Series { label: label.to_owned(), mark, colour, dashed: false });
        self
    }
}
