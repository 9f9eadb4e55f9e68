//! Settling whether `9.557` is about ten or about ten thousand.

use rayon::prelude::*;

use super::DecimalMark::{self, Comma, Point};
use super::cells::{Cells, Texts};
use super::number::{is_missing, parse};

/// What one column says about its decimal mark.
#[derive(Clone, Copy, PartialEq)]
enum Evidence {
    /// Both marks give the same values, or the column does not hold numbers.
    Indifferent,
    /// Some cell is a number under this mark only.
    Proves(DecimalMark),
    /// The cells are written as only whole numbers with thousands marks are.
    Suggests(DecimalMark),
    /// Cells such as `9.557` leave it open. Holds the mark that they show.
    Open(DecimalMark),
}

/// So many cells with exactly three digits after the mark, and none with fewer, are no accident.
const GROUPED_CELLS_NEEDED: usize = 8;

fn weigh(texts: &Texts) -> Evidence {
    let mut shown = None;
    let mut grouped = 0;
    let (mut padded, mut bare_hundreds) = (false, false);
    for text in texts.iter().filter(|text| !is_missing(text)) {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            bare_hundreds |= text.len() == 3;
            continue;
        }
        match (parse(text, Point), parse(text, Comma)) {
            (Some(_), None) => return Evidence::Proves(Point),
            (None, Some(_)) => return Evidence::Proves(Comma),
            (Some(by_point), Some(by_comma)) if by_point != by_comma => {
                shown = Some(if by_point.abs() < by_comma.abs() { Point } else { Comma });
                grouped += 1;
                padded |= text.ends_with('0');
            }
            _ => {}
        }
    }
    match shown {
        None => Evidence::Indifferent,
        // A writer of decimals that pads 6.660 would also pad 873, and one that does not would write 6.66.
        Some(mark) if padded && bare_hundreds && grouped >= GROUPED_CELLS_NEEDED => {
            Evidence::Suggests(if mark == Point { Comma } else { Point })
        }
        Some(mark) => Evidence::Open(mark),
    }
}

/// Whether a kind of file is written with decimal points unless it shows otherwise.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Custom {
    /// Files separated by commas or spaces, and typed sources.
    Points,
    /// Semicolons, tabs and text in workbooks are at home in both conventions.
    Either,
}

/// The decimal mark of a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Certain(DecimalMark),
    /// Concluded from the style of the numbers, which the user is told.
    Inferred(DecimalMark),
    Ambiguous,
}

/// Settles each column from its own cells, then from the other columns, then from the kind of file.
pub(super) fn settle(columns: &[Cells], custom: Custom) -> Vec<Verdict> {
    let evidence: Vec<Evidence> = (columns.par_iter())
        .map(|cells| if let Cells::Text(texts) = cells { weigh(texts) } else { Evidence::Indifferent })
        .collect();
    // A remark that happens to read as a number says nothing about the other columns.
    let witnesses: Vec<Evidence> = (evidence.iter().zip(columns))
        .filter(|(_, cells)| cells.present().take(20).all(|text| super::number::parse_either(&text).is_some()))
        .map(|(evidence, _)| *evidence)
        .collect();
    let shown_by = |kind: fn(DecimalMark) -> Evidence| -> Vec<DecimalMark> {
        [Point, Comma].into_iter().filter(|&mark| witnesses.contains(&kind(mark))).collect()
    };
    let (proved, suggested) = (shown_by(Evidence::Proves), shown_by(Evidence::Suggests));
    let from_file = |shown: DecimalMark| match (&proved[..], &suggested[..]) {
        ([mark], _) => Verdict::Certain(*mark),
        _ if custom == Custom::Points && shown == Point => Verdict::Certain(Point),
        ([], [mark]) => Verdict::Inferred(*mark),
        _ => Verdict::Ambiguous,
    };
    (evidence.iter())
        .map(|evidence| match *evidence {
            Evidence::Indifferent => Verdict::Certain(Point),
            Evidence::Proves(mark) => Verdict::Certain(mark),
            Evidence::Suggests(mark) => from_file(if mark == Point { Comma } else { Point }),
            Evidence::Open(shown) => from_file(shown),
        })
        .collect()
}
