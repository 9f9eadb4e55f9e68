//! Reading and writing users' files.

mod atomic;

pub(crate) use atomic::StagedFiles;
pub use atomic::write_file;
