//! The layout of a chart: title, legend, axes, and the frame that holds the data.

use super::axis::{Kind, Scale};
use super::canvas::{self, Canvas, FAINT_INK, GRID, PAPER, Role};
use super::ticks::Tick;
use super::{Chart, Point, marks};

const MARGIN: f64 = 10.0;
const LINE_HEIGHT: f64 = 18.0;
const TICK_LINE_HEIGHT: f64 = 14.0;
const FRAME_HEIGHT: f64 = 250.0;
const LEGEND_TOP: f64 = 40.0;
const SWATCH_WIDTH: f64 = 20.0;

/// The rectangle in which data are drawn, in pixels.
pub struct Frame<'a> {
    x: Scale<'a>,
    y: Scale<'a>,
    pub left: f64,
    pub right: f64,
    pub top: f64,
    pub bottom: f64,
}

impl Frame<'_> {
    pub fn across(&self, x: f64) -> Option<f64> {
        Some(self.left + self.x.share(x)? * (self.right - self.left))
    }

    pub fn down(&self, y: f64) -> Option<f64> {
        Some(self.bottom - self.y.share(y)? * (self.bottom - self.top))
    }

    pub fn place(&self, (x, y): Point) -> Option<Point> {
        Some((self.across(x)?, self.down(y)?))
    }
}

struct LegendEntry {
    series: usize,
    label: String,
    at: Point,
}

/// Flows the labels into rows under the title.
fn lay_out_legend(chart: &Chart, width: f64) -> Vec<LegendEntry> {
    let (mut x, mut y) = (MARGIN, LEGEND_TOP);
    let mut entries = Vec::new();
    for (index, series) in chart.series.iter().enumerate().filter(|(_, series)| !series.label.is_empty()) {
        let label = Role::Legend.shorten(&series.label, width - 2.0 * MARGIN - 2.0 * SWATCH_WIDTH);
        let entry_width = SWATCH_WIDTH + 6.0 + Role::Legend.width(&label);
        if x + entry_width > width - MARGIN && x > MARGIN {
            (x, y) = (MARGIN, y + LINE_HEIGHT);
        }
        entries.push(LegendEntry { series: index, label, at: (x, y) });
        x += entry_width + 12.0;
    }
    entries
}

/// The lines of a label under the x axis: broken between words, and cut to `room`.
fn tick_lines(label: &str, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in label.split_inclusive([' ', '-', '_']) {
        match lines.last_mut() {
            Some(line) if Role::XTick.width(line) + Role::XTick.width(word) <= room => line.push_str(word),
            _ => lines.push(word.to_owned()),
        }
    }
    if lines.len() > 3 {
        let rest = lines.split_off(2).concat();
        lines.push(rest);
    }
    lines.iter().map(|line| Role::XTick.shorten(line.trim_end(), room)).collect()
}

/// The ticks of the x axis with the lines of their labels, few enough not to collide.
fn lay_out_x_ticks(chart: &Chart, frame: &Frame) -> Vec<(f64, Vec<String>)> {
    let width = frame.right - frame.left;
    let mut ticks = frame.x.ticks(width / 75.0);
    let is_categories = matches!(chart.x.kind, Kind::Categories(_));
    if chart.x.kind == Kind::Linear && widest(&ticks) > 45.0 {
        ticks = frame.x.ticks(width / (1.7 * widest(&ticks)));
    }
    let room = width / ticks.len() as f64;
    let lines = |label: &str| match is_categories {
        true => tick_lines(label, room),
        false => label.lines().map(str::to_owned).collect(),
    };
    ticks.iter().filter_map(|tick| Some((frame.across(tick.value)?, lines(&tick.label)))).collect()
}

fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| Role::YTick.width(&tick.label)).fold(0.0, f64::max)
}

pub fn render(chart: &Chart) -> String {
    let width = if chart.wide { 1080.0 } else { 530.0 };
    let legend = lay_out_legend(chart, width);
    let extent = marks::extent(chart);
    let (x, y) = (chart.x.fit(extent.xs.into_iter(), extent.x_margin), chart.y.fit(extent.ys.into_iter(), 0.05));
    let y_ticks = y.ticks(5.0);
    let y_tick_room = widest(&y_ticks).clamp(20.0, 150.0);
    let top = legend.last().map_or(LEGEND_TOP, |entry| entry.at.1 + LINE_HEIGHT);
    let left = MARGIN + LINE_HEIGHT + y_tick_room + 10.0;
    let frame = Frame { x, y, left, right: width - 2.4 * MARGIN, top, bottom: top + FRAME_HEIGHT };
    let x_ticks = lay_out_x_ticks(chart, &frame);
    let tick_rows = x_ticks.iter().map(|(_, lines)| lines.len()).max().unwrap_or(0);
    let height = frame.bottom + TICK_LINE_HEIGHT * tick_rows as f64 + 2.0 * LINE_HEIGHT + 2.0;

    canvas::document(&chart.title, width, height, |canvas| {
        canvas.rectangle((0.0, 0.0), (width, height), PAPER);
        for y in y_ticks.iter().filter_map(|tick| frame.down(tick.value)) {
            canvas.stroke(&[(frame.left, y), (frame.right, y)], GRID, 1.0);
        }
        if !matches!(chart.x.kind, Kind::Categories(_)) {
            x_ticks.iter().for_each(|&(x, _)| canvas.stroke(&[(x, frame.top), (x, frame.bottom)], GRID, 1.0));
        }
        marks::draw(chart, &frame, canvas);
        cover_margins(canvas, &frame, width, height);

        canvas.stroke(&[(frame.left, frame.bottom), (frame.right, frame.bottom)], FAINT_INK, 1.0);
        for tick in &y_ticks {
            let at = (frame.left - 6.0, frame.down(tick.value).unwrap_or(frame.bottom));
            canvas.text(&Role::YTick.shorten(&tick.label, y_tick_room), at, Role::YTick);
        }
        for (x, lines) in &x_ticks {
            canvas.stroke(&[(*x, frame.bottom), (*x, frame.bottom + 4.0)], FAINT_INK, 1.0);
            for (row, line) in lines.iter().enumerate() {
                let x = x.min(width - Role::XTick.width(line) / 2.0);
                canvas.text(line, (x, frame.bottom + TICK_LINE_HEIGHT * (row + 1) as f64), Role::XTick);
            }
        }
        let label = |text: &str, room, at, role: Role| canvas.text(&role.shorten(text, room), at, role);
        label(&chart.title, width - MARGIN, (MARGIN, 17.0), Role::Title);
        label(&chart.x.label, width - left, ((frame.left + frame.right) / 2.0, height - 15.0), Role::XLabel);
        label(&chart.y.label, FRAME_HEIGHT + 70.0, (MARGIN + 6.0, top + FRAME_HEIGHT / 2.0), Role::YLabel);
        for LegendEntry { series, label, at: (x, y) } in &legend {
            marks::draw_swatch(chart, *series, canvas, (*x, *y), SWATCH_WIDTH);
            canvas.text(label, (x + SWATCH_WIDTH + 6.0, *y), Role::Legend);
        }
    })
}

/// Hides data outside the frame. A clip path would need an id that is unique in the page.
fn cover_margins(canvas: &Canvas, frame: &Frame, width: f64, height: f64) {
    const OVERHANG: f64 = 4.0;
    canvas.rectangle((0.0, 0.0), (width, frame.top - OVERHANG), PAPER);
    canvas.rectangle((0.0, frame.bottom + OVERHANG), (width, height), PAPER);
    canvas.rectangle((0.0, 0.0), (frame.left - OVERHANG, height), PAPER);
    canvas.rectangle((frame.right + OVERHANG, 0.0), (width, height), PAPER);
}
