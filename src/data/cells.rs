//! The storage of one column.

use std::borrow::Cow;

use jiff::Timestamp;

use super::number;

/// Many short texts in one allocation.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Texts {
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn with_rows(rows: usize) -> Self {
        Self { joined: String::new(), ends: Vec::with_capacity(rows) }
    }

    pub fn push(&mut self, text: &str) {
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.joined[start..self.ends[row]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|row| self.get(row))
    }

    pub fn truncate(&mut self, rows: usize) {
        self.ends.truncate(rows);
        self.joined.truncate(self.ends.last().copied().unwrap_or(0));
    }
}

impl<S: AsRef<str>> FromIterator<S> for Texts {
    fn from_iter<I: IntoIterator<Item = S>>(items: I) -> Self {
        let mut texts = Self::default();
        items.into_iter().for_each(|text| texts.push(text.as_ref()));
        texts
    }
}

/// The cells of a column. NaN, `None` and the empty text stand for a missing value.
#[derive(Clone, Debug)]
pub(super) enum Cells {
    Text(Texts),
    Numbers(Vec<f64>),
    Integers(Vec<i64>),
    Times(Vec<Option<Timestamp>>),
}

impl Cells {
    pub fn len(&self) -> usize {
        match self {
            Self::Text(texts) => texts.len(),
            Self::Numbers(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Times(times) => times.len(),
        }
    }

    pub fn text(&self, row: usize) -> Cow<'_, str> {
        match self {
            Self::Text(texts) => texts.get(row).into(),
            Self::Numbers(values) => number::Shortest(values[row]).to_string().into(),
            Self::Integers(values) => values[row].to_string().into(),
            Self::Times(times) => times[row].map_or("".into(), |time| time.to_string().into()),
        }
    }

    /// The texts of the cells that are not missing.
    pub fn present(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(|row| self.text(row)).filter(|text| !number::is_missing(text))
    }

    /// Puts the cells of `more` below. Columns of different types become text.
    pub fn append(&mut self, more: &Self) {
        match (&mut *self, more) {
            (Self::Text(texts), _) => (0..more.len()).for_each(|row| texts.push(&more.text(row))),
            (Self::Numbers(values), Self::Numbers(more)) => values.extend(more),
            (Self::Numbers(values), Self::Integers(more)) => values.extend(more.iter().map(|&value| value as f64)),
            (Self::Integers(values), Self::Integers(more)) => values.extend(more),
            (Self::Times(times), Self::Times(more)) => times.extend(more),
            (Self::Integers(values), Self::Numbers(_)) => {
                *self = Self::Numbers(values.iter().map(|&value| value as f64).collect());
                self.append(more);
            }
            _ => {
                *self = Self::Text((0..self.len()).map(|row| self.text(row)).collect());
                self.append(more);
            }
        }
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        match self {
            Self::Text(texts) => Self::Text(rows.iter().map(|&row| texts.get(row)).collect()),
            Self::Numbers(values) => Self::Numbers(rows.iter().map(|&row| values[row]).collect()),
            Self::Integers(values) => Self::Integers(rows.iter().map(|&row| values[row]).collect()),
            Self::Times(times) => Self::Times(rows.iter().map(|&row| times[row]).collect()),
        }
    }
}
