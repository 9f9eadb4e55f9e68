//! The layout of a chart. Plotters draws the title, the axes and the grid, and the viewer's browser sets the text.

use std::error::Error;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Chart;
use super::axis::Kind;
use super::marks::{self, Area, Frame, UNITS_PER_PIXEL, units};
use crate::report::page::escape;

/// With this size of text, a chart of half width can still be read on a phone.
const TEXT_SIZE: f64 = 13.0;
/// With no font to measure, every letter is taken to be this wide.
const LETTER_WIDTH: f64 = 0.6 * TEXT_SIZE;
const LINE_HEIGHT: f64 = 18.0;
const FRAME_HEIGHT: f64 = 260.0;
const MARGIN: f64 = 8.0;
/// This leaves room for half of the last label.
const RIGHT_MARGIN: f64 = 28.0;
const SWATCH_WIDTH: f64 = 20.0;
/// Plotters cannot wrap labels, so categories with longer names than this are listed down the side.
const LONGEST_NAME_ACROSS: usize = 6;
const WIDEST_NAME: f64 = 200.0;

const INK: RGBColor = RGBColor(28, 37, 48);
const FAINT_INK: RGBColor = RGBColor(88, 99, 112);
const GRID: RGBColor = RGBColor(228, 232, 237);

/// How much of a page's row a chart takes. The values are pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    Half = 440,
    Whole = 900,
}

fn font() -> FontDesc<'static> {
    // Plotters divides font sizes by 1.24.
    ("system-ui, Helvetica, Arial, sans-serif", 1.24 * TEXT_SIZE * UNITS_PER_PIXEL).into_font()
}

fn width_of(text: &str) -> f64 {
    LETTER_WIDTH * text.chars().count() as f64
}

/// `text` without the letters that XML forbids, and cut short if it is wider than `room`.
fn fitted(text: &str, room: f64) -> String {
    let text = text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ");
    if width_of(&text) <= room {
        return text;
    }
    text.chars().take((room / LETTER_WIDTH) as usize - 1).chain(['…']).collect()
}

pub fn render(chart: &Chart, width: Width) -> String {
    let width = f64::from(width as u16);
    let labelled: Vec<usize> = (0..chart.series.len()).filter(|&index| !chart.series[index].label.is_empty()).collect();
    let widest = labelled.iter().map(|&index| width_of(&chart.series[index].label)).fold(0.0, f64::max);
    let columns = (((width - 2.0 * MARGIN) / (widest + SWATCH_WIDTH + 2.0 * MARGIN)) as usize).max(1);
    let (rows, plot_height) = (labelled.len().div_ceil(columns), FRAME_HEIGHT + 5.0 * LINE_HEIGHT);
    let height = plot_height + LINE_HEIGHT * rows as f64 + MARGIN;

    let (mut drawn, across, down) = (String::new(), units(width), units(height));
    {
        let root = SVGBackend::with_string(&mut drawn, (across as u32, down as u32)).into_drawing_area();
        let (plot, legend) = root.split_vertically(units(plot_height));
        let cells = legend.margin(0, units(MARGIN), units(MARGIN), units(MARGIN)).split_evenly((rows.max(1), columns));
        // Drawing into a string cannot fail.
        let _ = root.fill(&WHITE);
        let _ = draw_plot(chart, &root, &plot, width);
        let _ = labelled.iter().zip(&cells).try_for_each(|(&index, cell)| draw_key(chart, index, cell, width));
    }
    // Plotters' root tag has no title, and no size apart from its units.
    let body = drawn.split_once('\n').map_or("</svg>", |(_root_tag, body)| body);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {across} {down}\" role=\"img\" stroke-linejoin=\"round\">\n<title>{}</title>\n{body}",
        escape(&chart.title)
    )
}

fn draw_plot(chart: &Chart, root: &Area, plot: &Area, width: f64) -> Result<(), Box<dyn Error>> {
    let is_long = |name: &String| name.chars().count() > LONGEST_NAME_ACROSS;
    let is_turned = matches!(&chart.x.kind, Kind::Categories(names) if names.iter().any(is_long));
    let x_axis = if is_turned { chart.x.clone().reversed() } else { chart.x.clone() };
    let (points, x_margin) = marks::extent(chart);
    let x = x_axis.fit(points.iter().map(|point| point.0), x_margin);
    let y = chart.y.fit(points.iter().map(|point| point.1), 0.05);
    let (across, up) = if is_turned { (y, x) } else { (x, y) };

    let mut up = up.with_ticks(FRAME_HEIGHT, |_| 1.1 * TEXT_SIZE);
    up.ticks.iter_mut().for_each(|tick| tick.1 = fitted(&tick.1, WIDEST_NAME));
    let left = up.ticks.iter().map(|tick| width_of(&tick.1)).fold(0.0, f64::max) + LINE_HEIGHT + 1.5 * MARGIN;
    let frame_width = width - MARGIN - left - RIGHT_MARGIN;
    let mut across = across.with_ticks(frame_width, |label| width_of(label) + 1.5 * MARGIN);
    across.ticks.iter_mut().for_each(|tick| tick.1 = fitted(&tick.1, WIDEST_NAME));

    let titled = plot.margin(units(MARGIN), 0, 0, 0);
    let titled = titled.titled(&fitted(&chart.title, 0.9 * width), font().style(FontStyle::Bold).color(&INK))?;
    let mut context = ChartBuilder::on(&titled)
        .margin(units(MARGIN))
        .margin_top(units(2.0 * MARGIN))
        .margin_right(units(RIGHT_MARGIN))
        .x_label_area_size(units(2.4 * LINE_HEIGHT))
        .y_label_area_size(units(left))
        .build_cartesian_2d(across.clone(), up.clone())?;
    context
        .configure_mesh()
        .x_desc(fitted(&across.label(), frame_width + 2.0 * RIGHT_MARGIN))
        .y_desc(fitted(&up.label(), FRAME_HEIGHT + 2.0 * LINE_HEIGHT))
        .axis_desc_style(font().color(&INK))
        .label_style(font().color(&FAINT_INK))
        .axis_style(FAINT_INK.stroke_width(units(1.0) as u32))
        .bold_line_style(GRID.stroke_width(units(1.0) as u32))
        .set_all_tick_mark_size(units(3.5))
        .draw()?;
    marks::draw(chart, &Frame { coordinates: context.as_coord_spec(), is_turned }, root);
    Ok(())
}

/// One entry of the legend. Plotters' own legend lies inside the frame, where it hides data.
fn draw_key(chart: &Chart, index: usize, cell: &Area, width: f64) -> Result<(), Box<dyn Error>> {
    let (middle, indent) = (units(LINE_HEIGHT / 2.0), SWATCH_WIDTH + 0.7 * MARGIN);
    marks::draw_swatch(chart, index, cell, (units(SWATCH_WIDTH), middle));
    let label = fitted(&chart.series[index].label, width - indent - 2.0 * MARGIN);
    Ok(cell.draw_text(&label, &font().color(&INK).pos(Pos::new(HPos::Left, VPos::Center)), (units(indent), middle))?)
}
