//! Drawing the series, thinned to what the eye can tell apart.

use std::collections::HashSet;

use super::axis::Kind;
use super::canvas::Canvas;
use super::frame::Frame;
use super::{Chart, Mark, Point, Series, Span};

const LINE_WIDTH: f64 = 1.8;
const BAND_OPACITY: f64 = 0.2;
const BIN_OPACITY: f64 = 0.55;
const MOST_PATHS: usize = 200;
/// The most corners of a line, and the most dots or bars of a series.
const MOST_SHAPES: usize = 5000;

/// The values that the axes must show.
pub struct Extent {
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    /// Dots need room beside them; lines run from edge to edge.
    pub x_margin: f64,
}

pub fn extent(chart: &Chart) -> Extent {
    let (mut xs, mut ys, mut x_margin) = (Vec::new(), Vec::new(), 0.0);
    let ends = |span: &Span| [(span.x, span.low), (span.x, span.high)];
    for series in &chart.series {
        let mut add = |(x, y): Point| {
            xs.push(x);
            ys.push(y);
        };
        match &series.mark {
            Mark::Line(points) => points.iter().copied().for_each(add),
            Mark::Paths(paths) => paths.iter().take(MOST_PATHS).flatten().copied().for_each(add),
            Mark::Band(spans) => spans.iter().flat_map(ends).for_each(add),
            Mark::Points { centres, intervals } => {
                centres.iter().copied().chain(intervals.iter().flat_map(ends)).for_each(add);
                x_margin = 0.04;
            }
            Mark::Bins { edges, heights } => {
                edges.iter().copied().zip(heights.iter().copied().chain([0.0])).for_each(add);
            }
            Mark::Horizontal(y) => add((f64::NAN, *y)),
        }
    }
    Extent { xs, ys, x_margin }
}

/// Where a series stands among those that share a place on the x axis, in shares of the spacing.
fn side_offset(chart: &Chart, index: usize) -> f64 {
    let alike = |other: &&Series| same_mark(other, &chart.series[index]);
    let (before, all) = (chart.series[..index].iter().filter(alike).count(), chart.series.iter().filter(alike).count());
    let width = 0.8 / all as f64;
    (before as f64 + 0.5) * width - 0.4
}

fn same_mark(a: &Series, b: &Series) -> bool {
    std::mem::discriminant(&a.mark) == std::mem::discriminant(&b.mark)
}

pub fn draw(chart: &Chart, frame: &Frame, canvas: &Canvas) {
    for (index, series) in chart.series.iter().enumerate() {
        let colour = |opacity| series.colour.with_opacity(opacity);
        match &series.mark {
            Mark::Line(points) => {
                let width = if points.len() > 600 { 1.1 } else { LINE_WIDTH };
                for run in runs(points.iter().map(|&point| frame.place(point))) {
                    draw_line(series, canvas, &thin(&run), width);
                }
            }
            Mark::Paths(paths) => {
                let opacity = (2.0 / (paths.len().min(MOST_PATHS) as f64).sqrt()).min(0.7);
                for path in paths.iter().take(MOST_PATHS) {
                    for run in runs(path.iter().map(|&point| frame.place(point))) {
                        canvas.stroke(&thin(&run), colour(opacity), 0.7);
                    }
                }
            }
            Mark::Points { centres, intervals } => {
                let shift = if matches!(chart.x.kind, Kind::Categories(_)) { side_offset(chart, index) } else { 0.0 };
                draw_points(series, frame, canvas, centres, intervals, 0.7 * shift);
            }
            Mark::Band(spans) => draw_band(series, frame, canvas, spans),
            Mark::Bins { edges, heights } => {
                for (edges, &height) in edges.windows(2).zip(heights).step_by(stride(heights.len())) {
                    if let Some([corner, opposite]) = bar(frame, edges[0], edges[1], height) {
                        canvas.rectangle(corner, opposite, colour(BIN_OPACITY));
                    }
                }
            }
            Mark::Horizontal(y) => {
                if let Some(y) = frame.down(*y) {
                    draw_line(series, canvas, &[(frame.left, y), (frame.right, y)], 1.2);
                }
            }
        }
    }
}

/// The sample of a series in the legend, from `(x, y)` to the right.
pub fn draw_swatch(chart: &Chart, index: usize, canvas: &Canvas, (x, y): Point, width: f64) {
    let series = &chart.series[index];
    let patch = |opacity| canvas.rectangle((x, y - 5.0), (x + width, y + 5.0), series.colour.with_opacity(opacity));
    let line = [(x, y), (x + width, y)];
    match series.mark {
        Mark::Line(_) | Mark::Horizontal(_) => draw_line(series, canvas, &line, LINE_WIDTH),
        Mark::Paths(_) => canvas.stroke(&line, series.colour.with_opacity(0.7), 0.9),
        Mark::Points { .. } => canvas.dot((x + width / 2.0, y), 3.5, series.colour.with_opacity(1.0)),
        Mark::Bins { .. } => patch(BIN_OPACITY),
        // An inner band of a fan is seen through the outer ones.
        Mark::Band(_) => chart.series[..=index]
            .iter()
            .filter(|other| same_mark(other, series) && other.colour == series.colour)
            .for_each(|_| patch(BAND_OPACITY)),
    }
}

fn draw_line(series: &Series, canvas: &Canvas, points: &[Point], width: f64) {
    let colour = series.colour.with_opacity(1.0);
    match points {
        [alone] => canvas.dot(*alone, width, colour),
        _ if series.dashed => canvas.dashes(points, colour, width),
        _ => canvas.stroke(points, colour, width),
    }
}

fn draw_points(series: &Series, frame: &Frame, canvas: &Canvas, centres: &[Point], intervals: &[Span], shift: f64) {
    let (radius, opacity) = if centres.len() > 200 { (1.6, 0.45) } else { (3.5, 1.0) };
    let colour = series.colour.with_opacity(opacity);
    for span in spread(intervals) {
        if let (Some(x), Some(high)) = (frame.across(span.x + shift), frame.down(span.high)) {
            // On a logarithmic axis an interval that reaches zero runs off the bottom.
            let Some(low) = frame.down(span.low).or(span.low.is_finite().then_some(frame.bottom + 10.0)) else {
                continue;
            };
            let cap = |y| [(x, y), (x - radius, y), (x + radius, y), (x, y)];
            canvas.stroke(&[cap(low), cap(high)].concat(), colour, 1.4);
        }
    }
    let mut taken = HashSet::new();
    let mut dots: Vec<Point> = centres.iter().filter_map(|&(x, y)| frame.place((x + shift, y))).collect();
    if dots.len() > MOST_SHAPES {
        dots.retain(|&(x, y)| taken.insert(((x / radius) as i32, (y / radius) as i32)));
    }
    spread(&dots).for_each(|&dot| canvas.dot(dot, radius, colour));
}

fn draw_band(series: &Series, frame: &Frame, canvas: &Canvas, spans: &[Span]) {
    let ends = |span: &Span| frame.place((span.x, span.low)).zip(frame.place((span.x, span.high)));
    for run in runs(spans.iter().map(ends)) {
        let (lower, upper): (Vec<Point>, Vec<Point>) = run.into_iter().unzip();
        let outline = envelope(&lower, f64::max).into_iter().chain(envelope(&upper, f64::min).into_iter().rev());
        canvas.polygon(outline, series.colour.with_opacity(BAND_OPACITY));
    }
}

/// Two opposite corners of a bar, which leave a hairline between neighbours.
fn bar(frame: &Frame, from: f64, to: f64, height: f64) -> Option<[Point; 2]> {
    let (from, to, top) = (frame.across(from)?, frame.across(to)?, frame.down(height)?);
    let gap = ((to - from).abs() / 10.0).min(0.5);
    Some([(from.min(to) + gap, frame.down(0.0).unwrap_or(frame.bottom)), (from.max(to) - gap, top)])
}

fn stride(count: usize) -> usize {
    count.div_ceil(MOST_SHAPES).max(1)
}

/// At most [`MOST_SHAPES`] items, evenly spread.
fn spread<T>(items: &[T]) -> impl Iterator<Item = &T> {
    items.iter().step_by(stride(items.len()))
}

/// The stretches between missing items.
fn runs<T: Copy>(items: impl Iterator<Item = Option<T>>) -> Vec<Vec<T>> {
    let items: Vec<Option<T>> = items.collect();
    let runs: Vec<_> = items.split(Option::is_none).filter(|run| !run.is_empty()).collect();
    spread(&runs).map(|run| run.iter().flatten().copied().collect()).collect()
}

fn pixel_columns(points: &[Point]) -> impl Iterator<Item = &[Point]> {
    points.chunk_by(|a, b| a.0 as i32 == b.0 as i32)
}

/// Keeps the first, lowest, highest and last point of each pixel column, so that no spike is lost.
fn thin(points: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in pixel_columns(points) {
        if column.len() <= 4 {
            kept.extend(column);
        } else {
            let heights = column.iter().map(|point| point.1);
            let (first, last) = (column[0], column[column.len() - 1]);
            let (top, bottom) = (heights.clone().fold(first.1, f64::min), heights.fold(first.1, f64::max));
            kept.extend([first, (first.0, top), (last.0, bottom), last]);
        }
    }
    spread(&kept).copied().collect()
}

/// The edge of a band, with only the `outermost` height of each crowded pixel column.
fn envelope(points: &[Point], outermost: fn(f64, f64) -> f64) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in pixel_columns(points) {
        match column {
            [_] | [_, _] => kept.extend(column),
            _ => kept.push((column[0].0, column.iter().map(|point| point.1).fold(column[0].1, outermost))),
        }
    }
    spread(&kept).copied().collect()
}
