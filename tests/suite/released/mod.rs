//! What version 0.1.0 offered, and every later version must keep. Additions pass; removals and changes fail.

mod api;
mod flags;
mod outputs;
mod stored;

pub use outputs::assert_outputs_are_kept;
