//! Reading and writing users' files.

mod atomic;

pub use atomic::write_file;
