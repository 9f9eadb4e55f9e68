//! Values that each last for a period, and their means over other periods.

use jiff::Timestamp;

use crate::Error;
use crate::data::{Column, ColumnKind};
use crate::setting::Setting;

/// A value and its period, in seconds. A sample has no length.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: i64,
    pub seconds: i64,
    pub value: f64,
    /// The place of its column in the reader's list, and its row.
    pub origin: (usize, usize),
}

pub fn seconds(hours: f64) -> i64 {
    (3600.0 * hours).round() as i64
}

pub fn timestamp(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap_or(Timestamp::MAX)
}

/// The rows that have a time and a value.
pub fn spans<'a>(
    column: usize,
    times: &'a [Option<Timestamp>],
    hours: &'a [f64],
    values: &'a [f64],
) -> impl Iterator<Item = Span> + 'a {
    (0..values.len()).filter(|&row| !values[row].is_nan()).filter_map(move |row| {
        let start = times[row]?.as_second();
        Some(Span { start, seconds: seconds(hours[row]), value: values[row], origin: (column, row) })
    })
}

/// Periods of different lengths may overlap, and are kept apart.
#[derive(Default)]
pub struct Series {
    spans: Vec<Span>,
    longest: i64,
}

impl Series {
    /// A period may repeat with the same value, up to rounding. Pairs that differ go to `clash`, and the first is kept.
    pub fn new(mut spans: Vec<Span>, mut clash: impl FnMut(Span, Span)) -> Self {
        spans.sort_by_key(|span| (span.start, -span.seconds));
        spans.dedup_by(|later, kept| {
            let agrees = (later.value - kept.value).abs() <= 1e-6 * later.value.abs();
            let is_same = later.start == kept.start && (later.seconds == kept.seconds || later.seconds == 0);
            if is_same && !agrees {
                clash(*kept, *later);
            }
            // A join repeats a value on the finer rows inside its period.
            is_same || (agrees && later.seconds == kept.seconds && later.start < kept.start + kept.seconds)
        });
        Self { longest: spans.iter().map(|span| span.seconds).max().unwrap_or(0), spans }
    }

    /// Of the periods that start together, only the longest.
    pub fn without_overlaps(mut self) -> Self {
        self.spans.dedup_by_key(|span| span.start);
        self
    }

    pub fn longest(&self) -> i64 {
        self.longest
    }

    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// Of the periods that hold this second, the one whose length is nearest to `seconds`.
    pub fn at(&self, second: i64, seconds: i64) -> Option<&Span> {
        let earlier = self.spans[..self.spans.partition_point(|span| span.start <= second)].iter().rev();
        let near = earlier.take_while(|span| span.start == second || span.start > second - self.longest);
        near.filter(|span| span.start == second || second < span.start + span.seconds)
            .min_by_key(|span| (span.seconds - seconds).abs())
    }

    /// The mean over a period, if all of it has a value. A sample at its start stands for all of it.
    pub fn over(&self, start: i64, seconds: i64) -> Option<f64> {
        let (first, end) = (self.at(start, seconds)?, start + seconds);
        if first.seconds == 0 || end <= first.start + first.seconds {
            return Some(first.value);
        }
        // Added up as differences, so that one value throughout comes back exactly.
        let (mut second, mut excess) = (first.start + first.seconds, 0.0);
        while second < end {
            let span = self.at(second, first.seconds).filter(|span| span.seconds > 0)?;
            let until = end.min(span.start + span.seconds);
            excess += (span.value - first.value) * (until - second) as f64;
            second = until;
        }
        Some(first.value + excess / seconds as f64)
    }
}

/// The error for two rows of a column that are about the same time, with the column that tells them apart.
pub fn clash(column: Column, first: usize, second: usize, what: &str) -> Error {
    let table = column.table();
    let differs = |other: &Column| other.index() != column.index() && other.text(first) != other.text(second);
    let labels = || table.columns().filter(differs).filter(|other| !other.is_part_of_time());
    let label =
        labels().find(|other| other.kind() == ColumnKind::Text).or_else(|| labels().find(Column::repeats_values));
    let advice = match label {
        Some(label) => {
            let keep = Setting("filters").with(format!("{:?}", format!("{}={}", label.name(), label.text(first))));
            let add = Setting("columns").with(format!("{:?}", format!("turbines={}", label.name())));
            let add = if what == "price" { String::new() } else { format!(", or take their sum with {add}") };
            format!("keep one series with {keep}{add}")
        }
        None => format!(
            "no label tells the rows apart, so remove one, or name the column with their full times with {}",
            Setting("columns").with("time=NAME")
        ),
    };
    column.error(second, format!("differs from another {what} for the same time, at {}; {advice}", table.place(first)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_needs_the_whole_period_and_prefers_its_own_length() {
        let span = |&(start, seconds, value): &(i64, i64, f64)| Span { start, seconds, value, origin: (0, 0) };
        let given =
            [(0, 60, 1.0), (60, 15, 2.0), (75, 45, 6.0), (120, 15, 9.0), (0, 15, 7.0), (0, 60, 1.0), (60, 15, 3.0)];
        let mut clashes = 0;
        let series = Series::new(given.iter().map(span).collect(), |_, _| clashes += 1);
        assert_eq!(clashes, 1);
        let means = [(0, 60), (0, 15), (30, 15), (60, 60), (120, 60), (135, 15)]
            .map(|(start, length)| series.over(start, length));
        assert_eq!(means, [Some(1.0), Some(7.0), Some(1.0), Some(5.0), None, None]);
    }
}
