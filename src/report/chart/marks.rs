//! Drawing the series. Plotters would draw every point, so they are first thinned to what the eye can tell apart.

use std::collections::HashSet;

use plotters::coord::{CoordTranslate, Shift};
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::{Kind, Scale};
use super::{Chart, Colour, Mark, Point, Series, Span};

/// Plotters has whole coordinates only, so it draws this much larger and the viewer scales down.
pub const UNITS_PER_PIXEL: f64 = 10.0;
const LINE_WIDTH: f64 = 1.6;
const BAND_OPACITY: f64 = 0.2;
const BIN_OPACITY: f64 = 0.55;
const MOST_PATHS: usize = 200;
/// The most corners of a line, and the most dots or bars of a series.
const MOST_SHAPES: usize = 5000;

/// Drawing on it cannot fail, so plotters' results are dropped.
pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
/// A point in plotters' units.
type Place = (i32, i32);

pub fn units(pixels: f64) -> i32 {
    (pixels * UNITS_PER_PIXEL).round() as i32
}

impl Colour {
    fn with_opacity(self, opacity: f64) -> RGBAColor {
        match self {
            Self::Blue => RGBColor(0, 114, 178),
            Self::Vermilion => RGBColor(213, 94, 0),
            Self::Green => RGBColor(0, 158, 115),
            Self::Orange => RGBColor(230, 159, 0),
            Self::Purple => RGBColor(204, 121, 167),
            Self::Sky => RGBColor(86, 180, 233),
            Self::Black => RGBColor(20, 20, 20),
            Self::Grey => RGBColor(125, 125, 125),
        }
        .mix(opacity)
    }

    fn stroke(self, opacity: f64, width: f64) -> ShapeStyle {
        self.with_opacity(opacity).stroke_width(units(width) as u32)
    }
}

/// The rectangle in which the data are drawn.
pub struct Frame<'a> {
    pub coordinates: &'a Cartesian2d<Scale<'a>, Scale<'a>>,
    /// Whether x runs down the side.
    pub is_turned: bool,
}

impl Frame<'_> {
    fn turned(&self, (x, y): Point) -> Point {
        if self.is_turned { (y, x) } else { (x, y) }
    }

    fn place(&self, point: Point) -> Option<Place> {
        let (across, up) = self.turned(point);
        let shares = self.coordinates.x_spec().share(across).and(self.coordinates.y_spec().share(up));
        shares.map(|_| self.coordinates.translate(&(across, up)))
    }

    /// As [`Self::place`], but a point outside the frame is moved to its edge.
    fn nearest(&self, point: Point) -> Option<Place> {
        let (across, up) = self.turned(point);
        self.place(self.turned((self.coordinates.x_spec().nearest(across), self.coordinates.y_spec().nearest(up))))
    }

    fn ends(&self, span: &Span) -> Option<(Place, Place)> {
        self.nearest((span.x, span.low)).zip(self.nearest((span.x, span.high)))
    }
}

/// The points that the axes must show, and the share of the x axis to leave free: dots need room beside them.
pub fn extent(chart: &Chart) -> (Vec<Point>, f64) {
    let (mut all, mut x_margin) = (Vec::new(), 0.0);
    let ends = |span: &Span| [(span.x, span.low), (span.x, span.high)];
    for series in &chart.series {
        match &series.mark {
            Mark::Line(points) => all.extend(points),
            Mark::Paths(paths) => all.extend(paths.iter().take(MOST_PATHS).flatten()),
            Mark::Band(spans) => all.extend(spans.iter().flat_map(ends)),
            Mark::Points { centres, intervals } => {
                all.extend(centres.iter().copied().chain(intervals.iter().flat_map(ends)));
                x_margin = 0.04;
            }
            Mark::Bins { edges, heights } => {
                all.extend(edges.iter().copied().zip(heights.iter().copied().chain([0.0])))
            }
            Mark::Horizontal(y) => all.push((f64::NAN, *y)),
        }
    }
    (all, x_margin)
}

/// Where a series stands among those that share a category, in shares of the spacing.
fn side_offset(chart: &Chart, index: usize) -> f64 {
    let count = |among: &[Series]| among.iter().filter(|other| same_mark(other, &chart.series[index])).count() as f64;
    0.6 * ((count(&chart.series[..index]) + 0.5) / count(&chart.series) - 0.5)
}

fn same_mark(a: &Series, b: &Series) -> bool {
    std::mem::discriminant(&a.mark) == std::mem::discriminant(&b.mark)
}

pub fn draw(chart: &Chart, frame: &Frame, area: &Area) {
    let lines =
        |points: &[Point]| runs(points.iter().map(|&point| frame.place(point))).into_iter().map(|run| thin(&run));
    for (index, series) in chart.series.iter().enumerate() {
        let fill = |opacity| series.colour.with_opacity(opacity).filled();
        match &series.mark {
            Mark::Line(points) => {
                let width = if points.len() > 600 { 1.0 } else { LINE_WIDTH };
                lines(points).for_each(|line| draw_line(series, area, line, width));
            }
            Mark::Paths(paths) => {
                let opacity = (2.0 / (paths.len().min(MOST_PATHS) as f64).sqrt()).min(0.7);
                for line in paths.iter().take(MOST_PATHS).flat_map(|path| lines(path)) {
                    let _ = area.draw(&PathElement::new(line, series.colour.stroke(opacity, 0.7)));
                }
            }
            Mark::Points { centres, intervals } => {
                let shift = if matches!(chart.x.kind, Kind::Categories(_)) { side_offset(chart, index) } else { 0.0 };
                for (low, high) in few_of(intervals).filter_map(|span| frame.ends(&Span { x: span.x + shift, ..*span }))
                {
                    let _ = area.draw(&PathElement::new([low, high], series.colour.stroke(1.0, LINE_WIDTH)));
                }
                draw_dots(series, area, centres.iter().filter_map(|&(x, y)| frame.place((x + shift, y))).collect());
            }
            Mark::Band(spans) => {
                for run in runs(spans.iter().map(|span| frame.ends(span))) {
                    let (lower, upper): (Vec<Place>, Vec<Place>) = run.into_iter().unzip();
                    let outline =
                        envelope(&lower, i32::max).into_iter().chain(envelope(&upper, i32::min).into_iter().rev());
                    let _ = area.draw(&Polygon::new(outline.collect::<Vec<_>>(), fill(BAND_OPACITY)));
                }
            }
            Mark::Bins { edges, heights } => {
                for (edges, &height) in edges.windows(2).zip(heights).step_by(stride(heights.len())) {
                    let gap = (edges[1] - edges[0]) / 30.0;
                    if let Some(corners) =
                        frame.nearest((edges[0] + gap, height)).zip(frame.nearest((edges[1] - gap, 0.0)))
                    {
                        let _ = area.draw(&Rectangle::new(corners.into(), fill(BIN_OPACITY)));
                    }
                }
            }
            Mark::Horizontal(y) => {
                let ends = [f64::MIN, f64::MAX].into_iter().filter_map(|x| frame.nearest((x, *y)));
                draw_line(series, area, ends.collect(), 1.1);
            }
        }
    }
}

/// The sample of a series in the legend, from the left edge of `area` to the place given.
pub fn draw_swatch(chart: &Chart, index: usize, area: &Area, (right, y): Place) {
    let series = &chart.series[index];
    let opacity = match series.mark {
        Mark::Line(_) | Mark::Horizontal(_) => return draw_line(series, area, vec![(0, y), (right, y)], LINE_WIDTH),
        Mark::Paths(_) => return draw_line(series, area, vec![(0, y), (right, y)], 0.7),
        Mark::Points { .. } => return draw_dots(series, area, vec![(right / 2, y)]),
        Mark::Bins { .. } => BIN_OPACITY,
        // An inner band of a fan is seen through the outer ones.
        Mark::Band(_) => {
            let is_layer = |other: &&Series| same_mark(other, series) && other.colour == series.colour;
            1.0 - (1.0 - BAND_OPACITY).powi(chart.series[..=index].iter().filter(is_layer).count() as i32)
        }
    };
    let corners = [(0, y - units(5.0)), (right, y + units(5.0))];
    let _ = area.draw(&Rectangle::new(corners, series.colour.with_opacity(opacity).filled()));
}

fn draw_line(series: &Series, area: &Area, line: Vec<Place>, width: f64) {
    let style = series.colour.stroke(1.0, width);
    let length: i32 = line.windows(2).map(|pair| (pair[1].0 - pair[0].0).abs() + (pair[1].1 - pair[0].1).abs()).sum();
    let _ = match line[..] {
        [] => Ok(()),
        [alone] => area.draw(&Circle::new(alone, units(width), style.filled())),
        // Each dash is a shape of its own, so those of a very long line would swell the file.
        _ if series.dashed && length < units(10_000.0) => {
            area.draw(&DashedPathElement::new(line, units(6.0), units(4.0), style))
        }
        _ => area.draw(&PathElement::new(line, style)),
    };
}

fn draw_dots(series: &Series, area: &Area, mut dots: Vec<Place>) {
    let (radius, opacity) = if dots.len() > 200 { (units(1.5), 0.45) } else { (units(3.0), 1.0) };
    if dots.len() > MOST_SHAPES {
        let mut taken = HashSet::new();
        dots.retain(|&(x, y)| taken.insert((x / radius, y / radius)));
    }
    for &dot in few_of(&dots) {
        let _ = area.draw(&Circle::new(dot, radius, series.colour.with_opacity(opacity).filled()));
    }
}

fn stride(count: usize) -> usize {
    count.div_ceil(MOST_SHAPES).max(1)
}

/// At most [`MOST_SHAPES`] items, at even steps.
fn few_of<T>(items: &[T]) -> impl Iterator<Item = &T> {
    items.iter().step_by(stride(items.len()))
}

/// The stretches between missing items.
fn runs<T: Copy>(items: impl Iterator<Item = Option<T>>) -> Vec<Vec<T>> {
    let items: Vec<Option<T>> = items.collect();
    let runs: Vec<_> = items.split(Option::is_none).filter(|run| !run.is_empty()).collect();
    few_of(&runs).map(|run| run.iter().flatten().copied().collect()).collect()
}

/// Replaces the points of each pixel column that has more than `most` by what `summary` keeps of them.
fn by_column(points: &[Place], most: usize, summary: impl Fn(&[Place]) -> Vec<Place>) -> Vec<Place> {
    let columns = points.chunk_by(|a, b| a.0 / units(1.0) == b.0 / units(1.0));
    let kept: Vec<Place> =
        columns.flat_map(|column| if column.len() > most { summary(column) } else { column.to_vec() }).collect();
    few_of(&kept).copied().collect()
}

fn outermost(column: &[Place], outer: fn(i32, i32) -> i32) -> Place {
    (column[0].0, column.iter().map(|point| point.1).fold(column[0].1, outer))
}

/// Keeps the first, highest, lowest and last point of each pixel column, so that no spike is lost.
fn thin(line: &[Place]) -> Vec<Place> {
    by_column(line, 4, |all| vec![all[0], outermost(all, i32::min), outermost(all, i32::max), all[all.len() - 1]])
}

/// The edge of a band, with only the `outer` height of each crowded pixel column.
fn envelope(edge: &[Place], outer: fn(i32, i32) -> i32) -> Vec<Place> {
    by_column(edge, 2, |all| vec![outermost(all, outer)])
}
