//! Warnings as values, each with a stable code.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::listed;

/// A notice names no more than so many of the others that it stands for.
const MOST_NAMED: usize = 6;

/// A [`Notice`] from its code and the arguments of `format!`.
macro_rules! notice {
    ($code:expr, $($message:tt)+) => {
        $crate::Notice::new($code, format!($($message)+))
    };
}
pub(crate) use notice;

/// A warning. Programs act on its code, and people read its message.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// The cause, as `area.cause`. It stays the same in later releases.
    pub code: Cow<'static, str>,
    /// The model, site or column that it concerns, if it concerns one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    /// What happened, in words that may change.
    pub message: String,
}

impl Notice {
    /// A notice without a subject.
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code: Cow::Borrowed(code), subject: None, message: message.into() }
    }

    /// The same notice, about this model, site or column.
    pub fn about(self, subject: impl Into<String>) -> Self {
        Self { subject: Some(subject.into()).filter(|name| !name.is_empty()), ..self }
    }

    /// Whether it tells of a false, unlikely, stale or missing value. Such codes begin with `data.`.
    pub fn is_about_data(&self) -> bool {
        self.code.starts_with("data.")
    }

    /// The same notice, with `prefix` before its message. The prefix brings its own punctuation.
    pub(crate) fn after(self, prefix: impl fmt::Display) -> Self {
        Self { message: format!("{prefix}{}", self.message), ..self }
    }

    /// What a field `warnings` holds.
    pub fn messages(notices: &[Self]) -> Vec<String> {
        notices.iter().map(|notice| notice.message.clone()).collect()
    }

    /// One notice for each code, however many models, leads or fits it touches. The first stands for all.
    ///
    /// Those about files each state an assumption of their own, so only their exact repeats are joined.
    pub(crate) fn joined(notices: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut groups: Vec<Vec<Self>> = Vec::new();
        for notice in notices {
            let is_alike = |first: &Self| {
                if notice.code.starts_with("file.") { *first == notice } else { first.code == notice.code }
            };
            match groups.iter_mut().find(|group| is_alike(&group[0])) {
                Some(group) if group.contains(&notice) => {}
                Some(group) => group.push(notice),
                None => groups.push(vec![notice]),
            }
        }
        groups.into_iter().map(|mut group| group.remove(0).standing_for(&group)).collect()
    }

    fn standing_for(mut self, others: &[Self]) -> Self {
        let mut named: Vec<&str> = Vec::new();
        for subject in others.iter().filter_map(|other| other.subject.as_deref()) {
            if Some(subject) != self.subject.as_deref() && !named.contains(&subject) {
                named.push(subject);
            }
        }
        self.message += &match others.len() {
            0 => String::new(),
            count if count == named.len() && count <= MOST_NAMED => format!(" (likewise for {})", listed(&named)),
            count => format!(" (and {count} more like it)"),
        };
        self
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_cause_gives_one_notice_whatever_its_words() {
        let notices = [
            notice!("solver.fallbacks", "3 cells fell back").after("in solving A, ").about("A"),
            notice!("fit.failed", "the first fit failed"),
            notice!("solver.fallbacks", "in solving B, most cells fell back").about("B"),
            notice!("fit.failed", "so did the second"),
            notice!("data.stale", "the price is old"),
            notice!("data.stale", "the price is old"),
        ];
        assert_eq!(
            Notice::messages(&Notice::joined(notices)),
            [
                "in solving A, 3 cells fell back (likewise for B)",
                "the first fit failed (and 1 more like it)",
                "the price is old"
            ]
        );
    }
}
