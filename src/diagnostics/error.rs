//! The one error type of the crate.

use std::path::{Path, PathBuf};

use rayon::iter::IndexedParallelIterator;

use super::notice::Notice;

/// The result of any fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Collects parallel results. The error is the first in order, whichever thread met one first.
pub(crate) fn in_order<T: Send>(results: impl IndexedParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's input is wrong. The message names the cause and what is allowed.
    #[error("{0}")]
    Input(String),
    /// A setting that was given in Rust is wrong. One from a file is an [`Error::Input`] that names its line.
    #[error("{name} {complaint}")]
    #[non_exhaustive]
    Setting {
        /// Its name, which is also its key in a scenario file.
        name: &'static str,
        /// What is wrong with it, and what is allowed.
        complaint: String,
    },
    /// An output file or folder could not be written.
    #[error("cannot write {}: {source}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        source: std::io::Error,
    },
    /// The input was acceptable, but the computation did not succeed.
    #[error("{0}")]
    Failed(String),
    /// The caller asked for no result on doubtful data, and there are some.
    #[error("no orders are given, since the data are in doubt: {}", doubts(notices))]
    #[non_exhaustive]
    Doubtful {
        /// All the warnings of the call. One or more are about the data.
        notices: Vec<Notice>,
    },
    /// The caller's [`Monitor`](crate::Monitor) asked to stop.
    #[error("interrupted")]
    Interrupted,
}

fn doubts(notices: &[Notice]) -> String {
    let about_data = notices.iter().filter(|notice| notice.is_about_data());
    Vec::from_iter(about_data.map(|notice| format!("{notice} ({})", notice.code))).join("; ")
}

impl Error {
    /// An [`Error::Input`].
    pub fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    /// An [`Error::Setting`].
    pub fn setting(name: &'static str, complaint: impl Into<String>) -> Self {
        Self::Setting { name, complaint: complaint.into() }
    }

    pub(crate) fn not_allowed(name: &'static str, allowed: impl std::fmt::Display) -> Self {
        Self::setting(name, format!("is not allowed: it must be {allowed}"))
    }

    /// The same error, with `context` before its message. It is an [`Error::Input`] if the input is to blame.
    pub(crate) fn within(self, context: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(_) | Self::Setting { .. } => Self::Input(format!("{context}: {self}")),
            Self::Failed(cause) => Self::Failed(format!("{context}: {cause}")),
            other => other,
        }
    }

    /// An input file that cannot be read, which counts as bad input.
    pub(crate) fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }

    /// A file in a format that this build leaves out.
    #[cfg(not(all(feature = "parquet", feature = "xlsx")))]
    pub(crate) fn without_feature(file: impl std::fmt::Display, feature: &str) -> Self {
        Self::Input(format!(
            "{file} needs the Cargo feature `{feature}`, which this build of windbid lacks; turn it on, or use CSV"
        ))
    }

    /// An [`Error::Write`].
    pub fn write(path: &Path, source: std::io::Error) -> Self {
        Self::Write { path: path.to_owned(), source }
    }

    /// The kind of failure, as a word that stays the same in later releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Input(_) => "input",
            Self::Setting { .. } => "setting",
            Self::Write { .. } => "write",
            Self::Failed(_) => "failed",
            Self::Doubtful { .. } => "doubtful",
            Self::Interrupted => "interrupted",
        }
    }

    /// Whether the caller's input is to blame.
    pub fn is_input(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Setting { .. })
    }
}
