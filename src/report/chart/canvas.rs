//! Drawing in pixels, through plotters. No font is read: the viewer's browser sets the text.

use plotters::coord::Shift;
use plotters::prelude::{
    Circle, Color, DrawingArea, FontStyle, FontTransform, IntoDrawingArea, IntoFont, PathElement, Polygon, RGBAColor,
    RGBColor, Rectangle, SVGBackend, Text,
};
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Colour, Point};
use crate::report::page::escape;

/// Plotters has whole coordinates only, so it draws this much larger and the viewer scales down.
const UNITS_PER_PIXEL: f64 = 10.0;
/// Plotters divides font sizes by this.
const FONT_SCALE: f64 = 1.24;
const FONT: &str = "system-ui, Helvetica, Arial, sans-serif";

pub const PAPER: RGBAColor = RGBAColor(255, 255, 255, 1.0);
pub const INK: RGBAColor = RGBAColor(28, 37, 48, 1.0);
pub const FAINT_INK: RGBAColor = RGBAColor(88, 99, 112, 1.0);
pub const GRID: RGBAColor = RGBAColor(228, 232, 237, 1.0);

impl Colour {
    pub(super) fn with_opacity(self, opacity: f64) -> RGBAColor {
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
}

/// What a piece of text is for, which settles its looks and which of its points is given.
#[derive(Clone, Copy)]
pub enum Role {
    Title,
    Legend,
    XLabel,
    YLabel,
    XTick,
    YTick,
}

impl Role {
    fn size(self) -> f64 {
        match self {
            Self::Title => 15.0,
            Self::Legend | Self::XLabel | Self::YLabel => 12.5,
            Self::XTick | Self::YTick => 11.5,
        }
    }

    /// A generous guess at the width of `text`.
    pub fn width(self, text: &str) -> f64 {
        let ems = |letter: char| match letter {
            ' ' | ',' | '.' | ':' | 'i' | 'j' | 'l' | 't' | 'f' | 'r' | '(' | ')' | '-' => 0.38,
            'm' | 'w' | 'M' | 'W' | '%' | '\u{2e80}'.. => 1.0,
            _ => 0.65,
        };
        text.chars().map(ems).sum::<f64>() * self.size() * if matches!(self, Self::Title) { 1.1 } else { 1.0 }
    }

    /// `text`, cut short if it is wider than `room`.
    pub fn shorten(self, text: &str, room: f64) -> String {
        let width = self.width(text);
        if width <= room {
            return text.to_owned();
        }
        let kept = (text.chars().count() as f64 * room / width) as usize;
        text.chars().take(kept.saturating_sub(1)).chain(['…']).collect()
    }
}

/// Drawing into a string cannot fail, so the methods drop plotters' results.
pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

fn units(pixels: f64) -> i32 {
    (pixels * UNITS_PER_PIXEL).round() as i32
}

fn place((x, y): Point) -> (i32, i32) {
    (units(x), units(y))
}

/// The SVG document of what `draw` draws.
pub fn document(title: &str, width: f64, height: f64, draw: impl FnOnce(&Canvas)) -> String {
    let (across, down) = place((width, height));
    let mut drawn = String::new();
    draw(&Canvas(SVGBackend::with_string(&mut drawn, (across as u32, down as u32)).into_drawing_area()));
    let body = drawn.split_once('\n').map_or("</svg>", |(_root_tag, body)| body);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {across} {down}\" role=\"img\" stroke-linejoin=\"round\">\n<title>{}</title>\n{body}",
        escape(title)
    )
}

impl Canvas<'_> {
    pub fn stroke(&self, points: &[Point], colour: RGBAColor, width: f64) {
        let path: Vec<_> = points.iter().copied().map(place).collect();
        let _ = self.0.draw(&PathElement::new(path, colour.stroke_width(units(width) as u32)));
    }

    /// A dashed line, or a solid one if it is so long that its dashes would swell the file.
    pub fn dashes(&self, points: &[Point], colour: RGBAColor, width: f64) {
        const DASH: f64 = 6.0;
        const GAP: f64 = 4.0;
        let length = |pair: &[Point]| (pair[1].0 - pair[0].0).hypot(pair[1].1 - pair[0].1);
        if points.windows(2).map(length).sum::<f64>() > 1000.0 * (DASH + GAP) {
            return self.stroke(points, colour, width);
        }
        let mut dash: Vec<Point> = points.first().copied().into_iter().collect();
        let mut until_switch = DASH;
        for pair in points.windows(2) {
            let (from, to, length) = (pair[0], pair[1], length(pair));
            while until_switch < length {
                let share = until_switch / length;
                dash.push((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)));
                if dash.len() > 1 {
                    self.stroke(&std::mem::take(&mut dash), colour, width);
                }
                until_switch += if dash.is_empty() { GAP } else { DASH };
            }
            until_switch -= length;
            if !dash.is_empty() {
                dash.push(to);
            }
        }
        if dash.len() > 1 {
            self.stroke(&dash, colour, width);
        }
    }

    pub fn polygon(&self, points: impl Iterator<Item = Point>, colour: RGBAColor) {
        let _ = self.0.draw(&Polygon::new(points.map(place).collect::<Vec<_>>(), colour.filled()));
    }

    pub fn rectangle(&self, corner: Point, opposite: Point, colour: RGBAColor) {
        let _ = self.0.draw(&Rectangle::new([place(corner), place(opposite)], colour.filled()));
    }

    pub fn dot(&self, centre: Point, radius: f64, colour: RGBAColor) {
        let _ = self.0.draw(&Circle::new(place(centre), units(radius), colour.filled()));
    }

    pub fn text(&self, text: &str, at: Point, role: Role) {
        let font = (FONT, role.size() * UNITS_PER_PIXEL * FONT_SCALE).into_font();
        let (style, anchor) = match role {
            Role::Title => (font.style(FontStyle::Bold).color(&INK), HPos::Left),
            Role::Legend => (font.color(&INK), HPos::Left),
            Role::XLabel => (font.color(&INK), HPos::Center),
            Role::YLabel => (font.transform(FontTransform::Rotate270).color(&INK), HPos::Center),
            Role::XTick => (font.color(&FAINT_INK), HPos::Center),
            Role::YTick => (font.color(&FAINT_INK), HPos::Right),
        };
        // Plotters escapes markup, but XML also forbids these.
        let text = text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ");
        let _ = self.0.draw(&Text::new(text, place(at), style.pos(Pos::new(anchor, VPos::Center))));
    }
}
